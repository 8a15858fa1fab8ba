//! The engines, one folder each, and what they share. `modal` is the problem in the eigenbasis of its
//! static operator, for the series, its powers and NF3. `sparse` is the problem in the frame of its
//! diagonal, for stepping and doubling. `lines` is any problem as a plain system of ODEs, for the method of lines
//! and the dense propagator. The `ledger` adds up errors, and `tableau` and `controller` are those of DOP853.

mod controller;
mod dense_propagator;
mod doubling;
mod drive_frame;
mod ledger;
mod lines;
mod method_of_lines;
mod modal;
pub mod nf3;
mod power;
mod rescaled;
mod series;
mod sparse;
mod stepping;
mod tableau;

pub use dense_propagator::DensePropagator;
#[cfg(feature = "files")]
pub use ledger::Ledger;
pub use rescaled::start;

use crate::engine::Engine;
use crate::error::{Result, failure};

/// The planner takes the cheapest that applies, and of equals the first.
pub const ALL: &[&dyn Engine] = &[
    &series::CarrierSeries,
    &drive_frame::DriveFrame,
    &power::PropagatorPower,
    &stepping::Stepping::Sparse,
    &stepping::Stepping::Spectral,
    &doubling::PeriodDoubling,
    &method_of_lines::MethodOfLines,
    &DensePropagator,
    &nf3::Nf3,
];

pub fn named(name: &str) -> Result<&'static dyn Engine> {
    ALL.iter().copied().find(|engine| engine.name() == name).ok_or_else(|| {
        let names: Vec<_> = ALL.iter().map(|engine| engine.name()).collect();
        failure!(Input, "there is no engine `{name}`; choose among {names:?}, or leave the choice to the plan")
    })
}
