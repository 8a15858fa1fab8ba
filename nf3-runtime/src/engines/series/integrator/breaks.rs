//! Ends a step where an envelope jumps, has a kink, or outruns its polynomial.

use super::{ENVELOPE_SHARE, SeriesIntegrator};
use crate::engines::bisection::Bisection;
use crate::engines::series::envelopes::{Fits, Misfit};
use crate::error::{Result, failure};
use crate::model::just_inside;
use crate::numeric::EPSILON;

/// The envelopes' longest step rises by this factor after each success, so a failure costs little.
const RECOVERY: f64 = 1.3;
/// A polynomial with more coefficients than this belongs to a function that is merely wide. A shorter
/// one, beside a step that has no fit, means that a jump or a kink is near.
const WIDE: usize = 16;
/// A step across a kink is tiny, so step `n` also gets `1 / 2(n + RESERVE)²` of the allowance,
/// whatever its length. Those shares sum to a twentieth.
const RESERVE: f64 = 10.0;
/// Near `t = 0`, times are told apart as finely as at this share of the span.
const NEAR_ZERO: f64 = 1e-3;
/// From this many spans on, the rounding of `t` is a likelier cause of a misfit than a singularity.
const LATE: f64 = 1e4;

impl SeriesIntegrator<'_> {
    /// The step that the envelopes allow, up to `to`, with its fits.
    pub(super) fn fit(&mut self, from: f64, to: f64, steps: usize) -> Result<(f64, Fits)> {
        let (system, problem, span) = (&self.system, &*self.problem, self.problem.span.length());
        let share = |end: f64| ENVELOPE_SHARE * (end - from).abs() / span + 0.5 / (RESERVE + steps as f64).powi(2);
        let attempt = |end: f64| self.envelopes.fit(system, problem, from, end, self.allowance.whole * share(end));
        let mut misfit = match attempt(to) {
            Ok(fits) => {
                self.memory.smooth *= RECOVERY;
                return Ok((to, fits));
            }
            Err(misfit) => misfit,
        };
        let resolution = 4.0 * EPSILON * from.abs().max(NEAR_ZERO * span);
        let usual = (from - problem.span.from).abs() / steps as f64;
        let (mut best, mut search) =
            (None::<Fits>, Bisection::new(&problem.slow_functions, &system.scan, [from, to], usual));
        loop {
            let middle = search.middle();
            if middle == search.good || middle == search.bad || (search.bad - from).abs() < resolution / 2.0 {
                break;
            }
            match attempt(middle) {
                Ok(fits) if fits.longest() > WIDE && (middle - from).abs() >= resolution => {
                    self.memory.smooth = (middle - from).abs();
                    return Ok((middle, fits));
                }
                Ok(fits) => (best, search.good) = (Some(fits), middle),
                Err(reason) => (misfit, search.bad) = (reason, middle),
            }
        }
        let good = search.good;
        self.memory.smooth = f64::INFINITY;
        let Some(fits) = best.filter(|_| (good - from).abs() >= resolution) else {
            return self.cross(from, resolution, misfit);
        };
        // The last sample lies a little inside its step, so `good` is that far past a jump.
        let last = just_inside(good, from);
        let edge = if to > from { last.next_up() } else { last.next_down() };
        match ((edge - from).abs() >= resolution).then(|| attempt(edge)) {
            Some(Ok(fits)) => {
                let jump = self.envelopes.jump_at(system, problem, edge, [from, to]) * (edge - last).abs();
                Ok((edge, Fits { jump, ..fits }))
            }
            _ => Ok((good, fits)),
        }
    }

    /// Crosses what has no fit in one step of a few roundings, unless it is a singularity.
    fn cross(&self, from: f64, resolution: f64, misfit: Misfit<'_>) -> Result<(f64, Fits)> {
        let (system, problem, stop) = (&self.system, &*self.problem, self.stop_after(from));
        let to = if (stop - from).abs() <= resolution { stop } else { from + resolution.copysign(stop - from) };
        let stalled = || {
            if misfit.finite && from.abs() > LATE * self.problem.span.length() {
                return failure!(
                    Stalled,
                    "`t` itself is rounded by {:.0e} near {from:e}, where the run ends, and the envelope `{}` changes too much \
                     within that; count time from nearer the start, give the times of jumps with `.breakpoints(…)`, or remove a singularity",
                    from.abs().next_up() - from.abs(),
                    misfit.text
                );
            }
            let cause = if misfit.finite { "is singular" } else { "is not finite" };
            failure!(
                Stalled,
                "the envelope `{}` {cause} at t = {from:?}, where the run ends; remove the singularity, or stop before it",
                misfit.text
            )
        };
        let fits = self
            .envelopes
            .fit(system, problem, from, to, f64::INFINITY)
            .ok()
            .filter(|_| misfit.finite)
            .ok_or_else(stalled)?;
        // Where growth leaves next to no allowance, this counts as what the time of any jump is uncertain by.
        match self.envelopes.effect(&fits) * (to - from).abs() {
            error if error <= self.allowance.whole / 4.0 => Ok((to, Fits { error, ..fits })),
            jump if jump <= self.allowance.without_growth / 4.0 => Ok((to, Fits { jump, ..fits })),
            _ => Err(stalled()),
        }
    }
}
