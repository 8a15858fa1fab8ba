//! Two engines for a drive that jumps in each period while the equation changes slowly. Seen once in each period, the
//! solution is smooth, so they step through only some of the periods.

mod doubling;
mod leaps;

pub use doubling::Doubling;
pub use leaps::Leaps;

use super::sparse::pieces::SlowFunctions;
use crate::engine::{Goal, NEEDS_TOLERANCE, Outlook, TOO_MANY_PERIODS};
use crate::limits;
use crate::numeric::{DoubleDouble, largest};
use crate::problem::{DiscreteProblem, Strobe};

const NO_JUMPS: &str = "it is for a drive that jumps in each of many periods";
/// Besides those that breakpoints make. Each plan fits them, and must stay quick.
const MOST_STRETCHES: usize = 4096;

/// An error estimate that falls by less than this with more nodes or columns has stalled. It is then taken for noise, if it is
/// below so many roundings of all that acts on the state. Most of that may cancel, and a steep envelope has dozens in each value.
const STALLED: f64 = 0.1;
const STALLED_NOISE: f64 = 4096.0;

/// The two clocks, and the tolerance.
fn applicable<'p, 'a>(problem: &'p DiscreteProblem<'a>, goal: Goal) -> Result<(&'p Strobe<'a>, f64), &'static str> {
    let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
    let strobe = problem.strobe.as_ref().ok_or(NO_JUMPS)?;
    let are_countable = problem.span.length() <= limits::PERIODS * strobe.clocks.period.length.high;
    are_countable.then_some((strobe, tolerance)).ok_or(TOO_MANY_PERIODS)
}

/// The fastest rate at which a carrier turns from one period to the next.
fn beat(problem: &DiscreteProblem<'_>, strobe: &Strobe<'_>) -> f64 {
    let fundamental = DoubleDouble::TAU.divided_by(strobe.clocks.period.length);
    largest(problem.drive.iter().map(|term| super::doubling::beat(term.frequency, fundamental).high.abs()))
}

/// About the number of stretches that are left in which the slow factors are smooth.
fn slow_stretches(
    Strobe { clocks, slow, .. }: &Strobe<'_>,
    tolerance: f64,
    outlook: Outlook,
) -> Result<f64, &'static str> {
    let functions = SlowFunctions::new(slow, &clocks.slow_scan, &clocks.slow_span);
    let pieces = SlowFunctions { most_pieces: MOST_STRETCHES, ..functions }.pieces(tolerance);
    let pieces = pieces.map_err(|_| "an envelope is singular, too rough for the tolerance, or not slow")?;
    Ok(1.0 + (pieces.count() - 1) as f64 * outlook.remaining / clocks.slow_span.length())
}
