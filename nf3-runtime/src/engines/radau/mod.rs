//! Implicit steps for a small field with a Chebyshev axis, whose second derivative is as stiff as the fourth power of its
//! points. They need no eigenbasis and no period. The cost grows with the periods, and not with stiffness.

mod collocation;
mod mean;
mod nodes;

pub use collocation::Collocation;
pub use mean::Mean;

use super::lines::rates::{Rates, seconds_per_evaluation};
use super::lines::{Frame, Lines, LinesIntegrator, for_steps, refusal_of_steps, steps_left};
use crate::engine::{Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, OUTBID, Outlook, Prediction};
use crate::error::{Result, failure};
use crate::model::Operand;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use collocation::MOST_PRODUCTS;
use nodes::STAGES;
use std::rc::Rc;

/// Past this, the reduction of the mean matrix takes many seconds.
const MOST_NUMBERS: usize = 1024;
/// The full matrices that are held while it is reduced.
const MATRICES: usize = 6;
/// The radians by which a carrier, or a mode that may grow, turns in a step at the most. Up to there the end of a step is right to
/// 2e-8. Far beyond, a step would damp a seed that the equation amplifies.
const MOST_TURN: f64 = 6.0;
/// The radians of a step whose error per radian is one, by extrapolation from the benchmark `stiff`.
const UNIT_TURN: f64 = 25.0;
/// The short steps after the start and after each jump, and those of a narrow pulse at a tolerance of one. Like the next
/// figures, they are fitted to random problems of that benchmark's kinds.
const STEPS_PER_START: f64 = 15.0;
const STEPS_PER_PULSE: f64 = 3.0;
/// The products for all stages in a step, with those for the errors: if only sources depend on time, if potentials do, and
/// if derivatives do.
const PRODUCTS: [f64; 3] = [4.5, 8.0, 16.0];
/// Nominal seconds: for the set-up and each cube in it, and for each stage's guess, each of its numbers and each square.
const SET_UP: [f64; 2] = [2e-4, 4e-9];
const PER_GUESS: [f64; 3] = [1e-6, 6e-8, 5e-10];

pub struct Radau;

pub fn seconds_per_step(problem: &DiscreteProblem<'_>) -> f64 {
    let numbers = problem.layout.numbers() as f64;
    let moving = problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source);
    let products = moving.map(|term| PRODUCTS[1 + usize::from(problem.degree(term) > 0)]).fold(PRODUCTS[0], f64::max);
    let per_stage = PER_GUESS[0] + numbers * (PER_GUESS[1] + numbers * PER_GUESS[2]) + seconds_per_evaluation(problem);
    products * STAGES as f64 * per_stage
}

pub fn longest_step(rates: &Rates) -> f64 {
    MOST_TURN / rates.carrier.max(rates.passing_gain)
}

/// The step that meets the tolerance, as far as norms can tell.
fn usual_step(problem: &DiscreteProblem<'_>, rates: &Rates, tolerance: f64) -> f64 {
    let (span, rate) = (problem.span.length(), rates.usual_carrier + rates.undamped);
    let turn = UNIT_TURN * (tolerance / (rate * span).max(1.0)).powf(1.0 / STAGES as f64);
    (turn / rate).min(longest_step(rates)).min(span).max(f64::MIN_POSITIVE)
}

/// About the most by which the equation amplifies a faint part. Any term that moves may pump a wave or coupled fields.
fn amplification(lines: &Lines<'_>, mean: &Mean) -> f64 {
    let problem = &lines.problem;
    match lines.fields > 1 && problem.drive.iter().any(|term| problem.operand(term) != Operand::Source) {
        true => f64::INFINITY,
        false => (mean.growth + lines.rates.passing_gain * problem.span.length()).exp(),
    }
}

impl Engine for Radau {
    fn name(&self) -> &'static str {
        "implicit stepping"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
        let (grid, numbers) = (&problem.layout.grid, problem.layout.numbers() as f64);
        let set_up = SET_UP[0] + SET_UP[1] * numbers.powi(3);
        match () {
            () if !grid.is_stiff() => return Err("it is for fields with a Chebyshev axis"),
            () if problem.layout.numbers() > MOST_NUMBERS => return Err("it takes at most 1024 numbers"),
            () if outlook.to_beat < set_up => return Err(OUTBID),
            () => {}
        }
        let (rates, span) = (Rates::new(problem, Frame::None), &problem.span);
        let step = usual_step(problem, &rates, tolerance);
        let in_pulses =
            STEPS_PER_PULSE * tolerance.powf(-1.0 / STAGES as f64) * problem.narrow_pulses(outlook.remaining);
        let starts = 1.0 + span.breakpoints_between(span.from, span.to).count() as f64;
        let steps = outlook.remaining / step + in_pulses + STEPS_PER_START * starts;
        refusal_of_steps(span, step, steps, tolerance).map_or(Ok(()), Err)?;
        Ok(set_up + steps_left(steps, outlook.of(self)) * seconds_per_step(problem))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let (numbers, tolerance) = (problem.layout.numbers(), effort.share * effort.goal.tolerance()?);
        limits::check_memory(MATRICES * numbers + 2 * MOST_PRODUCTS * STAGES, numbers, "these points")?;
        let lines = for_steps(problem, Frame::None, effort)?;
        let mean = Mean::new(&lines)
            .ok_or_else(|| failure!(Tolerance, "the mean operator has no finite eigenvalues; rescale the equation"))?;
        let longest = longest_step(&lines.rates);
        let first = usual_step(&lines.problem, &lines.rates, tolerance).min(longest);
        let amplification = amplification(&lines, &mean);
        let scheme = Box::new(Collocation::new(mean, amplification));
        Ok(Box::new(LinesIntegrator::new(lines, scheme, effort, [first, longest], initial)?))
    }
}
