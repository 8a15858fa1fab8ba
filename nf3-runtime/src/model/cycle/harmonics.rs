//! The harmonics of a periodic function at one point, and those that it needs at any.

use super::{NOISE, Periodic};
use crate::C64;
use crate::numeric::transform::plan;
use crate::numeric::{OFF_CENTRE, largest, peak};
use rustfft::FftDirection;
use std::f64::consts::TAU;

/// The samples at each probe of a function that moves, before any is refined.
const FIRST_SAMPLES: usize = 32;
/// Fewer samples than the first have more noise in each harmonic, so their top ones must be this many times below the limit.
const QUIET: (usize, f64) = (256, 8.0);
/// A point between the probes may have this many times the noise beyond the harmonics that were kept, and so may any time
/// between the samples.
pub const LEEWAY: f64 = 100.0;

/// The order of a harmonic, with 0 for its cosine and 1 for its sine.
pub type Harmonic = (usize, usize);

/// Even samples of a period at one point.
pub struct Spectrum {
    point: [f64; 3],
    /// The share of a period at which the first lies.
    offset: f64,
    values: Vec<C64>,
    /// Of `cos nθ` and `sin nθ`.
    pub weights: Vec<[C64; 2]>,
}

/// What the function holds at all of some points.
pub struct Census {
    /// Rising, and above the noise.
    pub kept: Vec<Harmonic>,
    pub height: f64,
    /// A point that has more harmonics than are allowed.
    pub rough: Option<[f64; 3]>,
}

impl Spectrum {
    pub fn new(function: &Periodic<'_>, point: [f64; 3], count: usize) -> Self {
        Self::from(function, point, OFF_CENTRE / count as f64, count)
    }

    fn from(function: &Periodic<'_>, point: [f64; 3], offset: f64, count: usize) -> Self {
        let at = |sample: usize| function.at(point, offset + sample as f64 / count as f64);
        Self::of(point, offset, (0..count).map(at).collect())
    }

    /// The weights of even samples, which lie as those of `new` do.
    pub fn weights_of(values: Vec<C64>) -> Vec<[C64; 2]> {
        Self::of([0.0; 3], OFF_CENTRE / values.len() as f64, values).weights
    }

    /// The two parts of the values are analysed apart, so that conjugate functions get conjugate weights to the last bit,
    /// and their sum stays real.
    fn of(point: [f64; 3], offset: f64, values: Vec<C64>) -> Self {
        let (count, turn) = (values.len(), C64::cis(TAU * offset));
        let mut weights = vec![[C64::ZERO; 2]; count / 2];
        for (unit, part) in [(C64::ONE, (|own| own.re) as fn(&C64) -> f64), (C64::I, |own| own.im)] {
            if values.iter().all(|value| part(value) == 0.0) {
                continue;
            }
            let mut spectrum: Vec<C64> = values.iter().map(|value| part(value).into()).collect();
            plan(count, FftDirection::Forward).process(&mut spectrum);
            weights[0][0] += unit * spectrum[0].re / count as f64;
            let mut shift = C64::from(1.0 / count as f64);
            for (n, [cosine, sine]) in weights.iter_mut().enumerate().skip(1) {
                shift *= turn;
                let twice = (spectrum[n].conj() + spectrum[count - n]) * shift;
                (*cosine, *sine) = (*cosine + unit * twice.re, *sine + unit * twice.im);
            }
        }
        Self { point, offset, values, weights }
    }

    fn doubled(self, function: &Periodic<'_>) -> Self {
        let count = self.values.len() as f64;
        let between = |sample: u32| function.at(self.point, self.offset + (f64::from(sample) + 0.5) / count);
        Self::of(self.point, self.offset, self.values.iter().zip(0..).flat_map(|(&own, k)| [own, between(k)]).collect())
    }

    fn height(&self) -> f64 {
        if self.values.iter().all(|value| value.is_finite()) { peak(&self.values) } else { f64::INFINITY }
    }

    fn harmonics(&self) -> impl Iterator<Item = (Harmonic, f64)> {
        self.weights.iter().enumerate().flat_map(|(n, own)| [0, 1].map(|kind| ((n, kind), own[kind].l1_norm())))
    }

    /// The largest weight in the top quarter.
    fn tail(&self) -> f64 {
        largest(self.weights[self.weights.len() * 3 / 4..].iter().flatten().map(C64::l1_norm))
    }

    /// Whether the harmonics also give the function between two samples. One that they mistake for a lower does not.
    fn predicts(&self, function: &Periodic<'_>, noise: f64) -> bool {
        let share = self.offset + OFF_CENTRE / self.values.len() as f64;
        let (turn, mut phase, mut sum) = (C64::cis(TAU * share), C64::ONE, C64::ZERO);
        for [cosine, sine] in &self.weights {
            (sum, phase) = (sum + cosine * phase.re + sine * phase.im, phase * turn);
        }
        (sum - function.at(self.point, share)).l1_norm() <= LEEWAY * noise
    }

    fn is_resolved(&self, function: &Periodic<'_>, noise: f64) -> bool {
        self.tail() <= noise / if self.values.len() < QUIET.0 { QUIET.1 } else { 1.0 } && self.predicts(function, noise)
    }

    /// Whether these harmonics are all that it has.
    pub fn has_only(&self, function: &Periodic<'_>, kept: &[Harmonic], noise: f64) -> bool {
        self.harmonics().all(|(own, size)| size <= LEEWAY * noise || kept.binary_search(&own).is_ok())
            && self.predicts(function, noise)
    }
}

impl Census {
    /// Of a function of time alone, which may have harmonics up to the `highest`.
    pub fn of_signal(function: &Periodic<'_>, count: usize, highest: usize) -> Self {
        let spectrum = Spectrum::new(function, [0.0; 3], count);
        let mut census = Self { kept: Vec::new(), height: spectrum.height(), rough: None };
        census.rough = (!spectrum.predicts(function, census.noise())).then_some(spectrum.point);
        census.add(&spectrum, highest);
        census
    }

    /// Each probe is a point, and a share of the period at which it is sampled among others. It takes only the samples that it needs.
    pub fn at_probes(function: &Periodic<'_>, probes: impl Iterator<Item = ([f64; 3], f64)>, highest: usize) -> Self {
        let first = |(point, share): ([f64; 3], f64)| {
            let spectrum = Spectrum::from(function, point, share.rem_euclid(1.0 / FIRST_SAMPLES as f64), FIRST_SAMPLES);
            (spectrum.tail(), spectrum)
        };
        let mut spectra = Vec::from_iter(probes.map(first));
        spectra.sort_by(|a, b| b.0.total_cmp(&a.0));
        let height = largest(spectra.iter().map(|own| own.1.height()));
        let mut census = Self { kept: Vec::new(), height, rough: None };
        for (_, mut spectrum) in spectra {
            while census.rough.is_none() && !spectrum.is_resolved(function, census.noise()) {
                census.rough = (spectrum.values.len() >= 4 * highest).then_some(spectrum.point);
                spectrum = spectrum.doubled(function);
                census.height = census.height.max(spectrum.height());
            }
            census.add(&spectrum, highest);
            if census.rough.is_some() {
                break;
            }
        }
        census
    }

    pub fn highest(&self) -> usize {
        self.kept.last().map_or(0, |last| last.0)
    }

    pub fn noise(&self) -> f64 {
        NOISE * self.height
    }

    fn add(&mut self, spectrum: &Spectrum, highest: usize) {
        let noise = self.noise();
        for (harmonic, _) in spectrum.harmonics().filter(|own| own.1 > noise) {
            if let Err(place) = self.kept.binary_search(&harmonic) {
                self.kept.insert(place, harmonic);
            }
        }
        self.rough = self.rough.or((self.highest() > highest).then_some(spectrum.point));
    }
}
