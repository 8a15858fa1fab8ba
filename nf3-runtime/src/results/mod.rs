//! What a run gives back.

mod floquet;
mod snapshot;
mod solution;

pub use floquet::Floquet;
pub use snapshot::Snapshot;
#[cfg(feature = "files")]
pub use solution::Description;
pub use solution::{Solution, Stats};
