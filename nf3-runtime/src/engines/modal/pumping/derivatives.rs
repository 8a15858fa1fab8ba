//! A drive on a derivative is weak on a smooth state, and far stronger on the short waves that it pumps.

use crate::engines::modal::{Frequencies, ModalSystem, Tone};
use crate::model::Operand;
use crate::numeric::{OFF_CENTRE, largest, peak, size};
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};

/// A strong tone is still resonant at up to this many times the width of the spectrum.
const BEYOND_SPECTRUM: f64 = 1.5;
/// A wave's amplitude changes by at most a quarter of the logarithm of its stiffness. A deep drive takes twice that.
const GROWTH_PER_VARIATION: f64 = 0.5;
/// A slope is taken over this share of the gap between two samples.
const SLOPE_SHARE: f64 = 1e-4;

/// That of the static operator, and what slow derivatives may add to it.
pub fn spectral_width(system: &ModalSystem, levels: &Frequencies) -> f64 {
    levels.width() + 2.0 * slow_rate(system)
}

/// The highest frequency that the derivatives outside the eigenbasis give to a wave, or to coupled fields.
pub fn slow_rate(system: &ModalSystem) -> f64 {
    let is_slow = |tone: &&Tone| tone.frequency.high == 0.0 && system.map_for(tone.coupling).derivative != [0; 3];
    let strength: f64 = system.tones.iter().filter(is_slow).map(|tone| system.strength(tone)).sum();
    match system.order {
        Order::Second => strength.sqrt(),
        Order::First => strength * f64::from(system.grid.is_coupled()),
    }
}

/// The part of its bound that a tone's derivative has on the modes that it is resonant with, if there are any.
pub fn resonant_share(system: &ModalSystem, problem: &DiscreteProblem<'_>, width: f64, tone: &Tone) -> f64 {
    let (degree, share) =
        (system.map_for(tone.coupling).derivative.iter().sum::<u8>(), tone.frequency.high.abs() / width);
    if degree == 0 || share > BEYOND_SPECTRUM || share.is_nan() {
        return 0.0;
    }
    let highest = problem.static_operator.iter().map(|term| problem.degree(term)).fold(degree, u8::max);
    share.min(1.0).powf(f64::from(degree) * system.order.components() as f64 / f64::from(highest))
}

/// The logarithm of the growth of short waves whose speed has an envelope. It may well oscillate, unmarked.
pub fn growth_under_envelopes(problem: &DiscreteProblem<'_>) -> f64 {
    let kind = |term: &Term| {
        let coupling = &problem.couplings[term.coupling];
        (coupling.to, coupling.from, coupling.operand, problem.degree(term))
    };
    let sets_speed = |term: &&Term| {
        let (to, from, operand, degree) = kind(term);
        let is_wave = problem.layout.order == Order::Second || to != from;
        is_wave && operand == Operand::State && degree > 0 && term.frequency.high == 0.0
    };
    let strength = |term: &Term| term.peak * problem.size_on(term, &|_| 1.0);
    let of_term = |term: &Term| {
        let alike = problem.static_operator.iter().chain(&problem.drive).filter(|own| kind(own) == kind(term));
        let signals = term.envelope.into_iter().chain(problem.couplings[term.coupling].moving);
        let variation: f64 = signals.map(|signal| relative_variation(problem, signal)).sum();
        if strength(term) > 0.0 { variation * strength(term) / largest(alike.map(strength)) } else { 0.0 }
    };
    GROWTH_PER_VARIATION * problem.drive.iter().filter(sets_speed).map(of_term).sum::<f64>()
}

/// The total variation of a slow function over its peak. The scan shows its jumps, but may alias a smooth oscillation.
fn relative_variation(problem: &DiscreteProblem<'_>, index: usize) -> f64 {
    let (scan, signal, length) = (&problem.scan, &problem.scan.signals[index], problem.span.length());
    let sampled: f64 = signal.values.windows(2).map(|pair| size(pair[1] - pair[0])).sum();
    let slope = |pair: &[f64]| {
        let [first, second] = [0.0, SLOPE_SHARE].map(|share| pair[0] + (OFF_CENTRE + share) * (pair[1] - pair[0]));
        let at = |time: f64| signal.at(&problem.slow_functions[index], time);
        let change = size(at(second) - at(first)) / (second - first) * (pair[1] - pair[0]);
        if change.is_finite() { change } else { 0.0 }
    };
    let (scanned, height) = (scan.times[scan.times.len() - 1] - scan.times[0], peak(&signal.values));
    let variation = sampled.max(scan.times.windows(2).map(slope).sum());
    if variation > 0.0 && height > 0.0 { variation / height * length / scanned } else { 0.0 }
}
