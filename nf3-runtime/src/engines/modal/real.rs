//! Finds out whether a drive is real, from the numbers that a step uses. It is if it can be
//! written with real profiles, each times a real function of time.

use super::{Coupling, ModalSystem, Profile, Tone};
use crate::C64;
use crate::numeric::simd::flat;
use crate::numeric::{DoubleDouble, EPSILON, OFF_CENTRE, Tile, largest, size};
use crate::problem::DiscreteProblem;
use std::borrow::Cow;

/// What counts as a rounding error, relative to the numbers that it arose in.
const NOISE: f64 = 4.0 * EPSILON;

pub fn is_real(values: &[C64]) -> bool {
    values.iter().all(|value| value.im == 0.0)
}

pub fn drop_imaginary(values: &mut [C64]) {
    values.iter_mut().for_each(|value| value.im = 0.0);
}

/// Whether opposite frequencies have conjugate amplitudes, each of which is a list of numbers.
pub fn sums_to_real<'a>(tones: impl Iterator<Item = (DoubleDouble, &'a [C64])> + Clone) -> bool {
    let cancels = |frequency: DoubleDouble, index: usize| {
        let (mut defect, mut scale) = (C64::ZERO, 0.0);
        for (other, amplitude) in tones.clone().filter(|&(other, _)| other == frequency || other == -frequency) {
            let value = amplitude.get(index).copied().unwrap_or_default();
            defect += if other == frequency { value } else { C64::ZERO };
            defect -= if other == -frequency { value.conj() } else { C64::ZERO };
            scale += value.l1_norm() + amplitude[0].l1_norm();
        }
        defect.l1_norm() <= NOISE * scale
    };
    tones.clone().all(|(frequency, amplitude)| (0..amplitude.len()).all(|index| cancels(frequency, index)))
}

pub struct RealProfile<'p, K> {
    /// Only profiles with the same key stand in for each other.
    pub key: K,
    /// Absent for the constant 1.
    pub values: Option<Cow<'p, [Tile]>>,
    /// Where it is largest, and its value there.
    pivot: (usize, f64),
}

impl<K> RealProfile<'_, K> {
    pub fn peak(&self) -> f64 {
        self.pivot.1.abs()
    }
}

/// The distinct real and imaginary parts of some profiles, up to constant factors.
pub struct RealProfiles<'p, K>(pub Vec<RealProfile<'p, K>>);

impl<'p, K: Copy + PartialEq> RealProfiles<'p, K> {
    /// A profile as a sum of real ones: their indices, with their weights.
    pub fn add(&mut self, key: K, profile: Option<&'p [Tile]>) -> impl Iterator<Item = (usize, C64)> + use<K> {
        let Some(tiles) = profile else {
            let known = self.0.iter().position(|known| known.key == key && known.values.is_none());
            let index = known.unwrap_or_else(|| self.push(RealProfile { key, values: None, pivot: (0, 1.0) }));
            return [Some((index, C64::ONE)), None].into_iter().flatten();
        };
        let (values, noise) = (flat(tiles), NOISE * largest(flat(tiles).iter().map(C64::l1_norm)));
        let parts = [C64::ONE, C64::I].map(|unit| {
            let part = |value: &C64| if unit == C64::ONE { value.re } else { value.im };
            let larger = |best: (usize, f64), next: (usize, f64)| if next.1.abs() > best.1.abs() { next } else { best };
            let pivot =
                Some(values.iter().map(part).enumerate().fold((0, 0.0), larger)).filter(|top| top.1.abs() > noise)?;
            let multiple = |(index, known): (usize, &RealProfile<'_, K>)| {
                let (own, ratio) = (flat(known.values.as_ref()?), part(&values[known.pivot.0]) / known.pivot.1);
                let matches = |(value, own): (&C64, &C64)| (part(value) - ratio * own.re).abs() <= noise;
                (known.key == key && values.iter().zip(own).all(matches)).then_some((index, unit * ratio))
            };
            self.0.iter().enumerate().find_map(multiple).or_else(|| {
                let copy = || Cow::Owned(Tile::pack(values.iter().map(|value| part(value).into())));
                let values = Some(if is_real(values) { Cow::Borrowed(tiles) } else { copy() });
                Some((self.push(RealProfile { key, values, pivot }), unit))
            })
        });
        parts.into_iter().flatten()
    }

    fn push(&mut self, profile: RealProfile<'p, K>) -> usize {
        self.0.push(profile);
        self.0.len() - 1
    }
}

impl ModalSystem {
    /// The same drive with real profiles, if it is real at one time in the span. Moving factors
    /// stay as they are.
    pub fn real_drive(&self, problem: &DiscreteProblem<'_>) -> Option<(Vec<Coupling>, Vec<Tone>)> {
        let (mut profiles, mut tones) = (RealProfiles(Vec::new()), Vec::new());
        for (index, coupling) in self.couplings.iter().enumerate() {
            let own = || self.tones.iter().filter(move |tone| tone.coupling == index);
            let (signal, profile) = match &coupling.profile {
                Profile::One => (None, None),
                Profile::Fixed(values) => (None, Some(&values[..])),
                Profile::Moving(signal) => (Some(*signal), None),
            };
            for (coupling, weight) in profiles.add((coupling.map, signal, own().any(|tone| tone.is_static)), profile) {
                tones.extend(own().map(|tone| Tone {
                    coupling,
                    coefficient: tone.coefficient * weight,
                    ..tone.clone()
                }));
            }
        }
        let time = problem.span.at(OFF_CENTRE);
        let envelope =
            |tone: &Tone| tone.envelope.map_or(C64::ONE, |index| (problem.envelopes()[index].value)([0.0; 3], time));
        let amplitudes: Vec<[C64; 1]> = tones.iter().map(|tone| [tone.coefficient * envelope(tone)]).collect();
        let is_real_on = |coupling: usize| {
            let own = tones.iter().zip(&amplitudes).filter(move |(tone, _)| tone.coupling == coupling);
            sums_to_real(own.map(|(tone, amplitude)| (tone.frequency, &amplitude[..])))
        };
        if !(0..profiles.0.len()).all(is_real_on) || amplitudes.iter().any(|[value]| !size(*value).is_finite()) {
            return None;
        }
        let coupling = |real: RealProfile<'_, (usize, Option<usize>, bool)>| {
            let ((map, signal, _), peak) = (real.key, real.peak());
            let fixed = real.values.map_or(Profile::One, |values| Profile::Fixed(values.into()));
            Coupling {
                map,
                profile: signal.map_or(fixed, Profile::Moving),
                peak,
                real: signal.is_none(),
                conserves: false,
            }
        };
        Some((profiles.0.into_iter().map(coupling).collect(), tones))
    }
}
