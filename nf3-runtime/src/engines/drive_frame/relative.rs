//! Between two fields, a coupling gets the factor `e^{φ_from − φ_to}`. If the two differ, that is a sum of harmonics.

use super::phase::Phase;
use super::shift::{LEAST_PERIODS, MOST_HARMONICS};
use crate::numeric::transform::plan;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, peak, size};
use crate::problem::{DiscreteProblem, Term};
use crate::{C64, limits};
use rustfft::FftDirection;
use std::f64::consts::TAU;

/// Each harmonic makes up to three couplings each way, of which the series keeps a copy for all fields.
const COPIES: usize = 8;

/// `φ_from − φ_to`
pub struct RelativePhase {
    /// Each carrier, with its amplitude on the grid.
    tones: Vec<(Term, Vec<C64>)>,
}

impl RelativePhase {
    /// There is none if the fields have the same phase.
    pub fn new(phase: &Phase, to: usize, from: usize) -> Option<Self> {
        let (mut tones, mut scale) = (Vec::<(Term, Vec<C64>)>::new(), 0.0);
        let signed =
            [(from, 1.0), (to, -1.0)].map(|(field, sign)| phase.terms[field].iter().map(move |own| (own, sign)));
        for (term, sign) in signed.into_iter().flatten().filter(|_| to != from) {
            let is_like = |(own, _): &(Term, _)| (&own.harmonic, own.envelope) == (&term.harmonic, term.envelope);
            let place = tones.iter().position(is_like).unwrap_or_else(|| {
                tones.push((term.clone(), vec![C64::ZERO; phase.grid.size]));
                tones.len() - 1
            });
            let profile = &phase.profiles[term.coupling][0];
            tones[place].1.iter_mut().zip(profile).for_each(|(sum, own)| *sum += sign * term.coefficient * own);
            scale += size(term.coefficient) * peak(profile);
        }
        tones.retain(|(_, amplitude)| peak(amplitude) > EPSILON * scale);
        (!tones.is_empty()).then_some(Self { tones })
    }

    /// The highest order whose harmonic may pass `least`, by Cauchy's bound on lines beside the real axis.
    fn highest_order(&self, base: usize, gain: f64, least: f64) -> f64 {
        let on_line = |distance: f64| {
            let exponent = |(term, amplitude): &(Term, Vec<C64>)| {
                let shift = f64::from(term.harmonic[base].abs()) * distance;
                peak(amplitude) * if gain > 0.0 { shift.exp() } else { shift.sinh() }
            };
            (self.tones.iter().map(exponent).sum::<f64>() - least.ln()) / distance
        };
        (-8..8).map(|k| on_line(f64::from(k).exp2().sqrt())).fold(f64::INFINITY, f64::min).ceil()
    }

    /// The harmonics of its exponential down to `least`, each as a carrier and a profile.
    pub fn harmonics(
        &self,
        problem: &DiscreteProblem<'_>,
        phase: &Phase,
        least: f64,
    ) -> Result<Vec<(Term, Vec<C64>)>, &'static str> {
        const UNFIT: &str =
            "two coupled fields differ by a drive that is pulsed, has two frequencies or has few periods";
        let (first, points, least) = (&self.tones[0].0, phase.grid.size, least.max(FEW_ROUNDINGS));
        let base = first.harmonic.iter().position(|&n| n != 0).ok_or(UNFIT)?;
        let is_periodic = self.tones.iter().all(|(term, _)| term.envelope.is_none() && term.has_only_base(base));
        if !is_periodic || problem.bases[base].high.abs() * problem.span.length() < TAU * LEAST_PERIODS {
            return Err(UNFIT);
        }
        let highest = self.highest_order(base, phase.gain, least);
        if highest > MOST_HARMONICS as f64 {
            return Err("two coupled fields differ by too strong a drive");
        }
        let (highest, count) = (highest as i32, (2 * highest as usize + 2).next_power_of_two());
        limits::check_memory(COPIES * count, problem.layout.numbers(), "")
            .map_err(|_| "the harmonics of a coupling would not fit in memory")?;

        let (fft, place) = (plan(count, FftDirection::Forward), |order: i32| order.rem_euclid(count as i32) as usize);
        let circle: Vec<C64> = (0..count).map(|sample| C64::cis(TAU * sample as f64 / count as f64)).collect();
        let mut harmonics: Vec<(i32, Vec<C64>)> = (-highest..=highest).map(|order| (order, Vec::new())).collect();
        for point in 0..points {
            let sample = |sample: i32| {
                let part = |(term, own): &(Term, Vec<C64>)| own[point] * circle[place(term.harmonic[base] * sample)];
                let exponent: C64 = self.tones.iter().map(part).sum();
                (if phase.gain > 0.0 { exponent.exp() } else { C64::cis(exponent.im) }) / count as f64
            };
            let mut samples: Vec<C64> = (0..count as i32).map(sample).collect();
            fft.process(&mut samples);
            harmonics.iter_mut().for_each(|(order, profile)| profile.push(samples[place(*order)]));
        }
        harmonics.retain(|(_, profile)| peak(profile) > least);
        Ok(harmonics.into_iter().map(|(order, profile)| (problem.carrier(base, order), profile)).collect())
    }
}
