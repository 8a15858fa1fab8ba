//! How much work a step over many periods may take before an engine that steps through them is the better way.

use crate::engine::Effort;
use crate::engines::modal::ModalSystem;
use crate::engines::modal::cost::seconds_per_transform;
use crate::engines::sparse::field;
use crate::order::Order;
use crate::problem::DiscreteProblem;

/// Any one step may take this share of the time that the rival would need for all, since it may hold a pulse.
const LEAST_SHARE: f64 = 0.25;
/// That time counts this many times, since the series was predicted to be the cheaper. Tuned on the ladders of the benchmarks.
const PATIENCE: f64 = 1.5;
/// Failed steps use up that patience, down to this.
const LEAST_PATIENCE: f64 = 0.25;
/// A run with its checks, over the run alone: they are tighter, and one fills every mode. So it is on the benchmark medium in
/// its gap, and on heat under a driven drift. The method of lines needs none, but spectral stepping does.
const CHECKED_WAVE: f64 = 16.0;
const CHECKED: f64 = 6.0;

pub struct Rivalry {
    /// What a transform costs the solve, with its checks.
    pub seconds_per_transform: f64,
    /// The rival's time for the span, in those transforms and in the seconds of this run alone.
    transforms: f64,
    seconds: f64,
    /// The share of that which failed steps have taken.
    pub lost: f64,
}

impl Rivalry {
    pub fn new(problem: &DiscreteProblem<'_>, system: &ModalSystem, effort: Effort, needs_checks: bool) -> Self {
        let runs = match system.order {
            Order::Second if needs_checks => CHECKED_WAVE,
            Order::First if needs_checks && !system.grid.is_matrix() && field::check(problem).is_err() => CHECKED,
            _ => 1.0,
        };
        let (seconds_per_transform, rival) = (runs * seconds_per_transform(system), effort.rival_seconds);
        Self { seconds_per_transform, transforms: rival / seconds_per_transform, seconds: rival / runs, lost: 0.0 }
    }

    /// For a step that covers this share of the span.
    pub fn most_seconds(&self, share: f64) -> f64 {
        (PATIENCE - self.lost).max(LEAST_PATIENCE) * self.seconds * share.max(LEAST_SHARE)
    }

    pub fn lose(&mut self, transforms: usize) {
        self.lost += transforms as f64 / self.transforms;
    }
}
