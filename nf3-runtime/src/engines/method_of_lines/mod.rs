//! DOP853 on any field problem: waves, sources, coupled fields, moving and variable coefficients, Chebyshev axes.
//! Each mode's own oscillation is taken out exactly. The cost grows with the periods, and with stiffness.

mod explicit;
mod passenger;

pub use explicit::SEED_TURN;

use super::controller::{ORDER, TARGET};
use super::lines::rates::Rates;
use super::lines::rates::seconds_per_evaluation;
use super::lines::{Frame, LinesIntegrator, for_steps, refusal_of_steps, steps_left};
use super::modal::real::is_real;
use super::sparse::field;
use super::stepping::cost::{ERROR_CONSTANT, MOST_TURN};
use super::tableau::NODES;
use crate::engine::{Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, OUTBID, Outlook, Prediction};
use crate::error::Result;
use crate::numeric::largest;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use explicit::{Explicit, has_real_errors};
use std::rc::Rc;

/// DOP853 is stable up to 5.96 on the imaginary axis and 6.39 on the real one, and to this between them.
pub const STABLE: f64 = 5.5;
/// Nominal seconds for the set-up.
const SET_UP: f64 = 5e-5;
/// The slopes and the phases of the steps and of those to saved times, and the states at hand.
const STATES_HELD: usize = 84;
/// A resolved solution holds waves of up to about this many times the usual rate.
pub const OCCUPIED: f64 = 2.0;
/// The time of an evaluation over its nominal one. This makes the forecast as much too high as those of the other stepping
/// engines, on the benchmark medium and spinor.
pub const EVALUATION_SHARE: f64 = 0.6;
/// The steps of a narrow pulse at a tolerance of one. Fitted to the random problems.
const STEPS_PER_PULSE: f64 = 4.0;
/// The factor of the steps at a driven wall. Fitted to the inlet of the benchmark `stiff`, on 16 to 64 points.
const WALL_TURN: f64 = 6.8;

pub struct MethodOfLines;

/// No longer step is stable or sees the carriers. A Chebyshev axis has too loose a bound, and relies on the errors.
pub fn longest_step(problem: &DiscreteProblem<'_>, rates: &Rates) -> f64 {
    (MOST_TURN / rates.carrier).min(if problem.layout.grid.has_modes() {
        STABLE / rates.stiffness
    } else {
        f64::INFINITY
    })
}

/// A wall that oscillates drives the stiffest modes, which lie beside it. That leaves the steps only the fifth order.
fn step_at_driven_walls(problem: &DiscreteProblem<'_>, rates: &Rates, tolerance: f64) -> f64 {
    let at_walls = problem.drive.iter().filter(|term| problem.couplings[term.coupling].sets_wall);
    let frequency = largest(at_walls.map(|term| term.frequency.high.abs()));
    let points = largest(problem.layout.grid.axes.iter().map(|axis| axis.len() as f64));
    let error = (frequency / rates.highest).powi(2) * rates.highest * problem.span.length() / points;
    if error > 0.0 { WALL_TURN * (tolerance / error).powf(0.2) / rates.highest } else { f64::INFINITY }
}

/// The step that meets the tolerance, as far as norms can tell.
pub fn usual_step(problem: &DiscreteProblem<'_>, rates: &Rates, tolerance: f64) -> f64 {
    let span = problem.span.length();
    let turn = (TARGET * tolerance / (ERROR_CONSTANT * (rates.usual * span).max(1.0))).powf(1.0 / ORDER);
    let step = turn / (rates.usual_carrier + OCCUPIED * (rates.usual + rates.framed));
    let step = step.min(step_at_driven_walls(problem, rates, tolerance));
    step.min(STABLE / rates.highest).min(longest_step(problem, rates)).min(span).max(f64::MIN_POSITIVE)
}

impl Engine for MethodOfLines {
    fn name(&self) -> &'static str {
        "method of lines"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
        let fewest_evaluations = || NODES.len() as f64 * problem.carriers().resolved * outlook.remaining / MOST_TURN;
        match () {
            () if problem.layout.grid.is_matrix() => return Err("it is for fields"),
            () if field::check(problem).is_ok() => return Err("spectral stepping takes the same steps faster"),
            () if outlook.outbids(SET_UP, fewest_evaluations() * seconds_per_evaluation(problem)) => {
                return Err(OUTBID);
            }
            () => {}
        }
        let (rates, span) = (Rates::new(problem, Frame::Diagonal), &problem.span);
        let step = usual_step(problem, &rates, tolerance);
        let in_pulses = STEPS_PER_PULSE * tolerance.powf(-1.0 / ORDER) * problem.narrow_pulses(outlook.remaining);
        let steps =
            outlook.remaining / step + in_pulses + 1.0 + span.breakpoints_between(span.from, span.to).count() as f64;
        refusal_of_steps(span, step, steps, tolerance).map_or(Ok(()), Err)?;
        let is_single = problem.never_amplifies() || problem.starts_real && has_real_errors(problem, &rates);
        let states = if is_single { 1.0 } else { 2.0 };
        let evaluations = steps_left(steps, outlook.of(self)) * states * NODES.len() as f64;
        Ok(SET_UP + evaluations * EVALUATION_SHARE * rates.seconds_per_evaluation)
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        limits::check_memory(STATES_HELD, problem.layout.numbers(), "these points")?;
        let lines = for_steps(problem, Frame::Diagonal, effort)?;
        let step = usual_step(&lines.problem, &lines.rates, effort.share * effort.goal.tolerance()?);
        let (longest, scheme) =
            (longest_step(&lines.problem, &lines.rates), Box::new(Explicit::new(&lines, is_real(initial))));
        Ok(Box::new(LinesIntegrator::new(lines, scheme, effort, [step, longest], initial)?))
    }
}
