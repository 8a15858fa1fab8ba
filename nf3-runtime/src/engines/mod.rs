//! The engines, one folder each. `modal` is no engine but the view that these three share: the
//! problem in the eigenbasis of its static operator.

mod modal;
pub mod nf3;
mod power;
mod series;

use crate::engine::Engine;

/// The planner takes the cheapest that applies, and of equals the first.
pub const ALL: &[&dyn Engine] = &[&series::CarrierSeries, &power::PropagatorPower, &nf3::Nf3];
