//! The carrier series: the Neumann series of the drive, to any order and to a tolerance, with each
//! term kept as a few carriers `e^{iμt}` times polynomials. `docs/method.md` has the formulas.
//!
//! The `integrator` asks `step_size` for a length and `envelopes` for their polynomials over it,
//! and `step` sums the series. What is known of a `long_step` saves some that would fail.

pub mod cost;
mod envelopes;
mod flow;
mod integrator;
mod long_step;
mod step;
mod step_size;

pub use envelopes::Fits;
pub use flow::Flow;
pub use integrator::{SeriesIntegrator, Settled};
pub use step::{Caps, Interior, Outcome, Request, Shorten, StepDrive, take_step};
pub use step_size::TIE;

use crate::C64;
use crate::engine::{Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, Outlook, Prediction};
use crate::engines::modal::cost::Cost;
use crate::error::Result;
use crate::problem::DiscreteProblem;
use std::rc::Rc;

/// On one axis without diffusion, the forecast counts at this share. A stepping engine of equal time takes up to five times
/// the transforms there, so without it the count would jump where that takes over. Tuned on the ladders of the benchmarks.
const HEAD_START: f64 = 0.75;

pub struct CarrierSeries;

pub fn predicted_seconds(problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
    let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
    // The size comes first: a large problem is not worth a look at its entries.
    let cost = Cost::new(problem, goal)?;
    let forecast = cost::Forecast::new(problem, cost.remainder, outlook);
    let steps = outlook.remaining / forecast.step;
    let (span, to) = (&problem.span, problem.span.to);
    let breaks = span.breakpoints_between(to - span.direction() * outlook.remaining, to).count();
    let transforms = steps.max(1.0 + breaks as f64) * forecast.transforms_per_step(problem, tolerance, outlook)
        + cost::transforms_in_pulses(problem, tolerance, outlook);
    Ok(if problem.layout.grid.axes.len() == 1 && cost::is_undamped(problem) { HEAD_START } else { 1.0 }
        * outlook.seconds_per_transform.map_or(cost.seconds(transforms), |each| each * transforms))
}

impl Engine for CarrierSeries {
    fn name(&self) -> &'static str {
        "carrier series"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        predicted_seconds(problem, goal, outlook.of(self))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        Ok(Box::new(SeriesIntegrator::new(problem, effort, initial)?))
    }
}
