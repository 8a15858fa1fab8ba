//! What a run gives back.

mod branches;
mod floquet;
mod gradient;
mod snapshot;
mod solution;

pub use branches::Branches;
pub use floquet::{Floquet, FloquetHarmonics, FloquetModes};
pub use gradient::Gradient;
pub use snapshot::Snapshot;
#[cfg(feature = "files")]
pub use solution::Description;
pub use solution::{Solution, Stats};
