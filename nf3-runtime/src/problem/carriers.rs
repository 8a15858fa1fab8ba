//! Which carriers of the drive a step has to follow. A function with a carrier inside has harmonics down to rounding, and the
//! highest are far too faint to matter.

use super::{DiscreteProblem, Term};
use crate::numeric::largest;
use std::f64::consts::PI;

/// A harmonic of frequency `ν` errs in proportion to its strength and to at most this power of `νh`, in steps of order eight.
const ORDER: i32 = 8;
/// The highest harmonics need not be resolved if they make less than this share of the error. The estimate of the others then
/// covers them.
const FAINT_SHARE: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Carriers {
    /// The highest frequency that the stages of a step must resolve.
    pub resolved: f64,
    /// That of a single tone with the same error.
    pub usual: f64,
}

impl Carriers {
    pub fn single(frequency: f64) -> Self {
        Self { resolved: frequency, usual: frequency }
    }

    /// From frequencies and strengths in one unit.
    fn of_alike(mut tones: Vec<(f64, f64)>) -> Self {
        tones.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (highest, strongest) = (tones[0].0, largest(tones.iter().map(|own| own.1)));
        let error = |&(frequency, strength): &(f64, f64)| (frequency / highest).powi(ORDER) * (strength / strongest);
        let all: f64 = tones.iter().map(error).sum();
        let mut left = FAINT_SHARE * all;
        let counts = |tone: &&(f64, f64)| {
            left -= error(tone);
            left < 0.0
        };
        let resolved = tones.iter().find(counts).map_or(highest, |own| own.0);
        Self { resolved, usual: (highest * all.powf(1.0 / f64::from(ORDER))).min(resolved) }
    }
}

impl DiscreteProblem<'_> {
    pub fn fastest_carrier(&self) -> f64 {
        largest(self.drive.iter().map(|term| term.frequency.high.abs()))
    }

    /// About the frequency of the liveliest envelope, such as a chirp's. Jumps and narrow pulses take steps of their own.
    pub fn pace_of_envelopes(&self) -> f64 {
        let (span, signals) = (&self.span, self.scan.signals.iter());
        if self.strobe.is_some() || span.breakpoints_between(span.from, span.to).next().is_some() {
            return 0.0;
        }
        let most = signals.filter(|own| own.narrow_pulses == 0).map(|own| own.reversals).max().unwrap_or(0);
        if most > 1 { PI * (most - 1) as f64 / span.length() } else { 0.0 }
    }

    /// Terms are compared only with those that act alike, so no unit of a field or a source matters.
    pub fn carriers(&self) -> Carriers {
        let (fastest, frequency) = (self.fastest_carrier(), |term: &Term| term.frequency.high.abs());
        let oscillating = || self.drive.iter().filter(|term| frequency(term) > 0.0);
        if self.layout.grid.is_matrix() || oscillating().all(|term| frequency(term) == fastest) {
            return Carriers::single(fastest);
        }
        let action = |term: &&Term| {
            let coupling = &self.couplings[term.coupling];
            let orders = self.profile_and_derivative(coupling).map(|form| form.1);
            (coupling.operand as u8, coupling.sets_wall, coupling.to, coupling.from, orders)
        };
        let mut terms = Vec::from_iter(oscillating());
        terms.sort_by_cached_key(action);
        let tone = |term: &&Term| (frequency(term), self.height(term));
        let groups =
            terms.chunk_by(|a, b| action(a) == action(b)).map(|own| Carriers::of_alike(own.iter().map(tone).collect()));
        groups.fold(Carriers::single(0.0), |most, own| Carriers {
            resolved: most.resolved.max(own.resolved),
            usual: most.usual.max(own.usual),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn faint_harmonics_are_spared_and_a_weak_fast_tone_is_not() {
        let falling = Carriers::of_alike((1..=50).map(|n| (f64::from(n), 0.5f64.powi(n))).collect());
        assert!((18.0..=20.0).contains(&falling.resolved) && (4.0..7.0).contains(&falling.usual));
        assert_eq!(Carriers::of_alike(vec![(1.0, 1.0), (30.0, 1e-9)]).resolved, 30.0);
        assert_eq!(Carriers::of_alike(vec![(1.0, 0.0), (3.0, 0.0)]).usual, 3.0);
    }
}
