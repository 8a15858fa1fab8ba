//! Ends a step where an envelope jumps, has a kink, or outruns its series.

use super::{Adaptive, ENVELOPE_SHARE};
use crate::adaptive::envelopes::{Fits, Misfit};
use crate::error::{Result, failure};
use crate::model::{Model, just_inside};
use crate::numeric::EPSILON;
use crate::system::System;

impl Adaptive {
    /// The step that the envelopes allow, up to `to`, with its fits.
    pub(super) fn fit(
        &mut self,
        system: &System,
        model: &Model<'_>,
        from: f64,
        to: f64,
        steps: usize,
    ) -> Result<(f64, Fits)> {
        // A step across a kink is tiny, so it draws on a share that does not shrink with it.
        let tolerance = |end: f64| {
            self.tolerance
                * (ENVELOPE_SHARE * (end - from).abs() / self.span.length() + 0.5 / (10.0 + steps as f64).powi(2))
        };
        let attempt = |end: f64| self.envelopes.fit(system, model, from, end, tolerance(end));
        let mut misfit = match attempt(to) {
            Ok(fits) => {
                self.memory.smooth *= 1.3;
                return Ok((to, fits));
            }
            Err(misfit) => misfit,
        };
        let resolution = 4.0 * EPSILON * from.abs().max(1e-3 * self.span.length());
        let (mut best, mut good, mut bad): (Option<Fits>, _, _) = (None, from, to);
        loop {
            let middle = good + (bad - good) / 2.0;
            // A long series means that the function is merely wide; a short one, that a jump or a kink is near.
            let length = |fits: &Fits| {
                fits.envelopes.iter().map(Vec::len).chain(fits.moving.iter().map(|each| each.1.rows())).max()
            };
            let wide = best.as_ref().and_then(length).is_some_and(|length| length > 16);
            if wide || middle == good || middle == bad || (bad - from).abs() < resolution / 64.0 {
                self.memory.smooth = if wide { (good - from).abs() } else { f64::INFINITY };
                break;
            }
            match attempt(middle) {
                Ok(fits) => (best, good) = (Some(fits), middle),
                Err(reason) => (misfit, bad) = (reason, middle),
            }
        }
        if self.memory.smooth == f64::INFINITY && best.is_some() {
            // The last sample lies a little inside its step, so `good` is that far past a jump.
            let last = just_inside(good, from);
            let edge = if to > from { last.next_up() } else { last.next_down() };
            if let Some(Ok(fits)) = ((edge - from).abs() >= resolution).then(|| attempt(edge)) {
                let jump = self.envelopes.jump_at(system, model, edge, [from, to]) * (edge - last).abs();
                return Ok((edge, Fits { jump, ..fits }));
            }
        }
        match best {
            Some(fits) if (good - from).abs() >= resolution => Ok((good, fits)),
            _ => self.jump(system, model, from, resolution, misfit),
        }
    }

    /// Crosses a jump in one step of a few roundings, whose whole effect counts as error.
    fn jump(
        &self,
        system: &System,
        model: &Model<'_>,
        from: f64,
        resolution: f64,
        misfit: Misfit<'_>,
    ) -> Result<(f64, Fits)> {
        let to = from + resolution.min((self.span.to - from).abs()).copysign(self.span.to - from);
        let stalled = || {
            let cause = if misfit.finite { "is singular" } else { "is not finite" };
            failure!(
                Stalled,
                "the envelope `{}` {cause} at t = {from}, where the run ends; remove the singularity, or stop before it",
                misfit.text
            )
        };
        let mut fits = self.envelopes.fit(system, model, from, to, f64::INFINITY).map_err(|_| stalled())?;
        fits.error = fits.error.max(self.envelopes.effect(&fits) * (to - from).abs());
        if fits.error > self.tolerance / 4.0 || !misfit.finite { Err(stalled()) } else { Ok((to, fits)) }
    }
}
