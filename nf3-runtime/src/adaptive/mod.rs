//! The Neumann–Filon solver of any order, which works to a tolerance.

mod budget;
mod carriers;
mod control;
mod convolve;
mod drive;
mod envelopes;
mod flow;
mod free;
mod integrate;
mod leap;
mod series;
mod stepper;

pub use flow::Flow;
pub use stepper::Adaptive;
