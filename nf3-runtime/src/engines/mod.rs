//! The engines, one folder each, and what they share. `modal` is the problem in the eigenbasis of its
//! static operator, for the series, its powers and NF3. `sparse` is the problem in the frame of its
//! diagonal, for stepping and doubling. The `ledger` adds up errors.

mod doubling;
mod drive_frame;
mod ledger;
mod modal;
pub mod nf3;
mod power;
mod series;
mod sparse;
mod stepping;

#[cfg(feature = "files")]
pub use ledger::Ledger;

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
    &nf3::Nf3,
];

pub fn named(name: &str) -> Result<&'static dyn Engine> {
    ALL.iter().copied().find(|engine| engine.name() == name).ok_or_else(|| {
        let names: Vec<_> = ALL.iter().map(|engine| engine.name()).collect();
        failure!(Input, "there is no engine `{name}`; choose among {names:?}, or leave the choice to the plan")
    })
}
