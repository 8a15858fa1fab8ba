//! What the propagator of one period will take, from the norms of the terms.

use super::probes::MIXTURES;
use super::stepper::{LONGEST_TURN, Stepper};
use crate::engines::controller::ORDER;
use crate::engines::ladder::{SMALL, TAYLOR_PRODUCTS};
use crate::engines::lines::Lines;
use crate::engines::lines::rates::Rates;
use crate::engines::radau;
use crate::engines::tableau::NODES;
use crate::model::Operand;
use crate::numeric::EPSILON;
use crate::problem::{DiscreteProblem, Period, Term};

/// The error for each radian of a wave, in steps of one radian. Like the next two figures, it is fitted to waves, lattices
/// and reactions under rectified sines.
const UNIT_ERROR: f64 = 5e-8;
/// Under diffusion, a piece whose error may be one takes this many steps, however stiff it is.
const DAMPED_STEPS: f64 = 1.2;
/// Those that the shape of the drive adds to each piece.
const SHAPE_STEPS: f64 = 3.0;
/// The steps of all attempts of a probe, over those that it finds.
const ATTEMPTS: f64 = 3.0;
/// The implicit steps of a piece.
const IMPLICIT_STEPS: f64 = 7.0;

pub struct Work {
    /// For the steps of all columns, and for those of one more state.
    pub seconds_of_columns: f64,
    pub seconds_per_state: f64,
    /// Those of two full blocks.
    pub products: f64,
    /// Implicit steps are the cheaper if they can be this long.
    least_implicit_step: Option<f64>,
}

/// That of all terms but diffusion, on the usual waves.
fn undamped_rate(problem: &DiscreteProblem<'_>) -> f64 {
    let counts = |term: &&Term| problem.operand(term) != Operand::Source && !problem.diffuses(term);
    let rate = |term: &Term| term.peak * problem.size_on(term, &|orders| problem.layout.grid.usual_stretch(orders));
    problem.static_operator.iter().chain(&problem.drive).filter(counts).map(rate).sum()
}

impl Work {
    /// The cheaper kind of steps. `allowed` is the error of a period.
    pub fn stepper(&self, lines: &Lines<'_>, allowed: f64) -> Stepper {
        let implicit = |least: f64| Stepper::implicit(lines, allowed).filter(|own| own.longest >= least);
        self.least_implicit_step.and_then(implicit).unwrap_or_else(|| Stepper::explicit(lines))
    }

    /// A block has this `size`, and the period this `allowed` error. An envelope that `drifts` is constant in no piece.
    pub fn of(
        problem: &DiscreteProblem<'_>,
        (period, drifts): (&Period, &dyn Fn(usize) -> bool),
        rates: &Rates,
        size: f64,
        allowed: f64,
    ) -> Self {
        let pieces = period.pieces();
        let is_held = |term: &Term| {
            term.frequency.high == 0.0
                && problem.couplings[term.coupling].moving.is_none()
                && term.envelope.is_none_or(|envelope| !drifts(envelope) && period.is_stepwise(envelope))
        };
        let (turn, allowed) = (rates.highest * period.length.high, allowed.max(EPSILON));
        let squarings = pieces * (f64::from(TAYLOR_PRODUCTS) + (1.0 + turn / SMALL).log2());
        let mut moving = problem.drive.iter().filter(|term| !is_held(term)).peekable();
        if moving.peek().is_none() {
            let seconds_per_state = pieces * rates.seconds_per_evaluation;
            return Self {
                seconds_of_columns: size * seconds_per_state,
                seconds_per_state,
                products: squarings,
                least_implicit_step: None,
            };
        }
        let (columns, products) = match moving.all(|term| problem.operand(term) == Operand::Source) {
            true => (ATTEMPTS, squarings),
            false => (size + ATTEMPTS * size.min(MIXTURES as f64), pieces),
        };
        let steps_for = |turn: f64| turn * (UNIT_ERROR * turn / allowed).powf(1.0 / (ORDER + 1.0));
        let mut accurate = steps_for(turn);
        if problem.has_diffusion() {
            let damped = pieces * DAMPED_STEPS * allowed.powf(-1.0 / (ORDER + 1.0));
            accurate = accurate.min(damped + steps_for(undamped_rate(problem) * period.length.high));
        }
        let steps = SHAPE_STEPS * pieces + accurate + (turn + rates.carrier * period.length.high) / LONGEST_TURN;
        let explicit = steps * NODES.len() as f64 * rates.seconds_per_evaluation;
        let may_be_implicit = problem.layout.grid.is_stiff() && problem.has_diffusion();
        let per_step = if may_be_implicit { radau::seconds_per_step(problem) } else { f64::INFINITY };
        let implicit = per_step * (IMPLICIT_STEPS * pieces + period.length.high / radau::longest_step(rates));
        Self {
            seconds_of_columns: columns * explicit.min(implicit),
            seconds_per_state: explicit.min(implicit),
            products,
            least_implicit_step: (implicit < explicit).then(|| period.length.high * per_step / explicit),
        }
    }
}
