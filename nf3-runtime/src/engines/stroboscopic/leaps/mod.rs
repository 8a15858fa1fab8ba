//! Fields under a drive that jumps, by FFTs alone. Where a period changes the state little, a few periods tell what
//! hundreds or millions do. Elsewhere it steps through them, without a search for each jump.
//!
//! The `scheme` sends a state on a `journey`, which passes single `periods`.

mod journey;
mod periods;
mod scheme;

use super::{NO_JUMPS, applicable, beat, slow_stretches};
use crate::engine::{Effort, Engine, Goal, Integrator, OUTBID, Outlook, Prediction};
use crate::engines::lines::rates::{Rates, seconds_per_evaluation};
use crate::engines::lines::{Frame, Lines, LinesIntegrator, allowance, refusal_of_steps, rough_envelope};
use crate::engines::method_of_lines::{self, EVALUATION_SHARE, OCCUPIED, SEED_TURN};
use crate::engines::tableau::{NODES, merson};
use crate::error::{Result, failure};
use crate::problem::{DiscreteProblem, Strobe, Term};
use crate::{C64, limits};
use journey::LONG;
use periods::Periods;
use scheme::{Leaping, ORDER};
use std::rc::Rc;

/// A leap of four or six columns is stable up to 3.38 radians on the imaginary axis, and further on the real one.
const STABLE: f64 = 3.0;
/// The radians of a leap whose error for each radian is one. Fitted to pulsed lattices.
const UNIT_TURN: f64 = 12.0;
/// Merson's method is mostly enough in a period below this share of a step of DOP853. From the same problems.
const LIGHT_PERIOD: f64 = 0.1;
/// Nominal seconds for the set-up.
const SET_UP: f64 = 2e-4;
/// The states that a run holds, and those of the phases for each piece of a period.
const STATES_HELD: [usize; 2] = [48, 48];

pub struct Leaps;

/// The leap that meets the tolerance, as far as norms can tell.
fn usual_leap(problem: &DiscreteProblem<'_>, strobe: &Strobe<'_>, rates: &Rates, tolerance: f64) -> f64 {
    let (period, beat, grid) = (strobe.clocks.period.length.high, beat(problem, strobe), &problem.layout.grid);
    let is_fast = |term: &Term| {
        let mut functions = term.envelope.into_iter().chain(problem.couplings[term.coupling].moving);
        functions.any(|own| problem.slow_functions[own].value.cyclic.is_some())
            || term.frequency.high.abs() > 2.0 * beat
    };
    let slow = rates.weighted(problem, Frame::Diagonal, &|term| f64::from(!is_fast(term)));
    let derivatives = problem.static_operator.iter().filter(|term| problem.degree(term) > 0);
    let held = derivatives.map(|term| problem.size_on(term, &|orders| problem.held.stretch(grid, orders)));
    let framed = rates.framed.min(held.sum());
    // Of a drive that turns the state to and fro, a period leaves only what the other terms stir up.
    let lasting = rates.usual.min(slow + rates.usual * period * (slow + framed));
    let rate = beat + OCCUPIED * (lasting + framed);
    let turn = UNIT_TURN * (tolerance / (lasting * problem.span.length()).max(1.0)).powf(1.0 / ORDER);
    (turn / rate).min(STABLE / rates.stiffness).min(problem.span.length())
}

impl Engine for Leaps {
    fn name(&self) -> &'static str {
        "stroboscopic leaps"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let (strobe, tolerance) = applicable(problem, goal)?;
        let (period, fewest) = (&strobe.clocks.period, merson::NODES.len() as f64);
        let (periods, pieces) = (outlook.remaining / period.length.high, period.pieces());
        match () {
            () if !problem.layout.grid.has_modes() => return Err("it is for fields on Fourier, sine or cosine axes"),
            () if outlook.to_beat
                < SET_UP
                    + periods.min(LONG.cost() as f64) * fewest * EVALUATION_SHARE * seconds_per_evaluation(problem) =>
            {
                return Err(OUTBID);
            }
            () => {}
        }
        let rates = Rates::new(problem, Frame::Diagonal);
        let (step, leap) =
            (method_of_lines::usual_step(problem, &rates, tolerance), usual_leap(problem, strobe, &rates, tolerance));
        let leaps = outlook.remaining / leap + slow_stretches(strobe, tolerance, outlook)?;
        let stepped = periods.min(leaps * LONG.cost() as f64 + LONG.multiple as f64 / 2.0);
        let steps = stepped * pieces.max(pieces / 2.0 + period.length.high / step);
        refusal_of_steps(&problem.span, step.max(leap), steps, tolerance).map_or(Ok(()), Err)?;
        let states = if problem.never_amplifies() { 1.0 } else { 2.0 };
        let is_light =
            period.length.high < LIGHT_PERIOD * step && (0..strobe.fast.len()).all(|own| period.is_stepwise(own));
        let stages = if is_light { fewest } else { NODES.len() as f64 };
        Ok(SET_UP + steps * states * stages * EVALUATION_SHARE * rates.seconds_per_evaluation)
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let lines = Lines::on_two_clocks(problem.clone(), allowance(effort)?).map_err(rough_envelope)?;
        let (Some(strobe), Some(cycles), rates) = (&problem.strobe, &lines.cycles, &lines.rates) else {
            return Err(failure!(Input, "this engine does not apply: {NO_JUMPS}"));
        };
        let phases = if lines.frequencies.is_empty() { 0 } else { STATES_HELD[1] * (1 + cycles.count()) };
        limits::check_memory(STATES_HELD[0] + phases, problem.layout.numbers(), "these points")?;
        let for_seeds = if rates.has_strong_gain(&problem) { SEED_TURN / rates.carrier } else { f64::INFINITY };
        let step = effort.first_step * method_of_lines::longest_step(&problem, rates).min(for_seeds);
        let (clocks, longest) = (&strobe.clocks, STABLE / rates.stiffness);
        let periods = Periods::new(&lines, clocks.clone(), cycles.clone(), step);
        let scheme = Box::new(Leaping::new(&lines, clocks.clone(), periods, [longest, beat(&problem, strobe)]));
        let first = usual_leap(&problem, strobe, rates, effort.share * effort.goal.tolerance()?);
        let [first, longest] = [first, longest].map(|own| own.max(Leaping::shortest_leap(clocks)));
        Ok(Box::new(LinesIntegrator::new(lines, scheme, effort, [first, longest], initial)?))
    }
}
