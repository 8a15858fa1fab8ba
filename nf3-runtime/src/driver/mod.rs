//! From a builder to a solution. `solver` collects the `settings`; `refine` decides which runs are
//! needed, `grid` among them; and a `run` takes one engine over the span and records what it passes.

mod aliasing;
mod density;
mod diagnostics;
mod floquet;
mod gradient;
mod grid;
mod modes;
mod modulation;
mod pass;
mod period;
mod propagator;
mod refine;
mod repeat;
mod run;
mod settings;
mod solver;
mod steady;
mod stepper;
mod trail;

#[cfg(feature = "files")]
pub use run::{Run, Store};
pub use solver::Solver;
pub use stepper::Stepper;
