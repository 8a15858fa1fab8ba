//! The engines, one folder each. `modal` is no engine but the view that these three share: the
//! problem in the eigenbasis of its static operator.

mod modal;
pub mod nf3;
mod power;
mod series;

use crate::engine::Engine;
use crate::error::{Result, failure};

/// The planner takes the cheapest that applies, and of equals the first.
pub const ALL: &[&dyn Engine] = &[&series::CarrierSeries, &power::PropagatorPower, &nf3::Nf3];

pub fn named(name: &str) -> Result<&'static dyn Engine> {
    ALL.iter().copied().find(|engine| engine.name() == name).ok_or_else(|| {
        let names: Vec<_> = ALL.iter().map(|engine| engine.name()).collect();
        failure!(Input, "there is no engine `{name}`; choose among {names:?}, or leave the choice to the plan")
    })
}
