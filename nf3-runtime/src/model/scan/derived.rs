//! Scans that are made from others, and look for nothing new.

use super::{Scan, Signal, narrow_pulses, reversals};
use crate::C64;
use crate::model::{Model, Span, Varying};
use crate::numeric::enclosure::Bounds;
use crate::numeric::{largest, size};

impl Scan {
    /// With further envelopes after the others. It takes no more samples, so its times must show their features.
    pub fn with_envelopes(&self, functions: &[Varying<'_>]) -> Self {
        let weights: Vec<f64> =
            self.weights(Bounds { low: self.times[0], high: self.times[self.times.len() - 1] }, &[]).collect();
        let signal = |function: &Varying<'_>| {
            let values: Vec<C64> = self.times.iter().map(|&time| (function.value)([0.0; 3], time)).collect();
            let sizes = || values.iter().map(|&value| size(value));
            let (peak, mean) = (largest(sizes()), sizes().zip(&weights).map(|(size, weight)| size * weight).sum());
            let (narrow_pulses, reversals) = (narrow_pulses(&values, mean, peak), reversals(&values, peak));
            Signal { probes: vec![([0.0; 3], C64::ONE)], values, peak, mean, narrow_pulses, reversals }
        };
        let (mut scan, end) = (self.clone(), self.signals.len() - self.moving.len());
        scan.signals.splice(end..end, functions.iter().map(signal));
        scan
    }

    /// That of a model whose functions are those of this scan times their cycles, at this one's times and some further ones.
    pub fn times_scan_of(&self, cycles: &Self, model: &Model<'_>, span: &Span, further: Vec<f64>) -> Self {
        let (mut scan, functions) = (self.clone(), Vec::from_iter(model.slow_functions()));
        for ((signal, cycle), function) in scan.signals.iter_mut().zip(&cycles.signals).zip(&functions) {
            let Some(cyclic) = &function.value.cyclic else { continue };
            if cyclic.joint.is_none() {
                signal.probes.clone_from(&cycle.probes);
            }
            signal.values = self.times.iter().map(|&time| signal.at(function, time)).collect();
        }
        scan.insert(&functions, further);
        let whole = Bounds::between(span.from, span.to);
        scan.measure(whole, &[]);
        scan.summarise(&functions, whole);
        for (index, signal) in scan.signals.iter_mut().enumerate() {
            let (slow, cycle) = (&self.signals[index], &cycles.signals[index]);
            signal.narrow_pulses = slow.narrow_pulses;
            // Outlines tell where a function changes, but not how large it is.
            if !functions[index].value.is_joint() {
                signal.peak = slow.peak * cycle.peak;
                signal.mean = match (&functions[index].value.cyclic, index < model.envelopes.len()) {
                    (None, _) => slow.mean,
                    (Some(_), true) => slow.mean * cycle.mean,
                    (Some(_), false) => slow.peak * cycle.mean,
                };
            }
        }
        scan.warnings.extend(cycles.warnings.iter().cloned());
        scan
    }
}
