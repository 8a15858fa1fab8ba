//! The Neumann–Filon solver of any order, which works to a tolerance.

mod budget;
mod carriers;
pub mod coefficients;
mod control;
mod convolve;
mod drive;
mod envelopes;
mod flow;
mod free;
mod integrate;
mod interior;
mod leap;
mod nodes;
mod products;
mod series;
mod stepper;
mod taps;

pub use coefficients::Kernel;
pub use flow::Flow;
pub use stepper::Adaptive;
