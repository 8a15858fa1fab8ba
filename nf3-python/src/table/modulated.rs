//! The amplitudes of known carriers over a piece of many periods, by least squares on scattered samples.

use super::{Scouted, evaluate, scattered, trimmed};
use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use nf3_runtime::api::Complex64 as C64;
use nf3_runtime::embedding::chebyshev;
use nf3_runtime::generated::DoubleDouble;
use std::f64::consts::PI;

const DEGREES: [usize; 3] = [1, 12, 24];
/// The samples for each unknown. With random phases, this keeps the condition number near ten.
const OVERSAMPLING: usize = 3;
/// Two carriers must part by this many radians over a piece for each degree, or their amplitudes are not unique.
const PARTING: f64 = 4.0;

/// The least length of a piece.
pub fn shortest(frequencies: &[f64]) -> f64 {
    let gaps = frequencies
        .iter()
        .enumerate()
        .flat_map(|(k, own)| frequencies[..k].iter().chain(&[0.0]).map(move |other| (own - other).abs()));
    gaps.reduce(f64::min).map_or(f64::INFINITY, |gap| PARTING * DEGREES[DEGREES.len() - 1] as f64 / gap)
}

/// What each amplitude multiplies.
fn waves(frequencies: &[f64], time: f64) -> impl Iterator<Item = f64> {
    let phases = frequencies.iter().map(move |&frequency| (DoubleDouble::from(frequency) * time).cis());
    [1.0].into_iter().chain(phases.flat_map(|phase| [phase.re, phase.im]))
}

/// The series of the amplitudes, and their largest miss at the samples.
pub fn least_squares(
    scouted: &Scouted<'_>,
    frequencies: &[f64],
    [from, to]: [f64; 2],
    degree: usize,
) -> (Vec<Vec<C64>>, f64) {
    let unknowns = (1 + 2 * frequencies.len()) * (degree + 1);
    let count = OVERSAMPLING * unknowns + 8;
    let angle = |index: usize| PI * (index as f64 + 0.05 + 0.9 * scattered(index * index)) / count as f64;
    // Two lie at the very ends, where a kink could otherwise hide.
    let shares = (0..count).map(|index| (1.0 - angle(index).cos()) / 2.0).chain([1e-9, 1.0 - 1e-9]);
    let samples: Vec<(f64, C64)> =
        shares.map(|share| from + (to - from) * share).map(|time| (time, (scouted.function)(time))).collect();
    let mut design = Mat::<f64>::zeros(samples.len(), unknowns);
    for (row, &(time, _)) in samples.iter().enumerate() {
        let position = 2.0 * (time - from) / (to - from) - 1.0;
        let entries = waves(frequencies, time)
            .flat_map(|wave| chebyshev::basis(position).take(degree + 1).map(move |own| wave * own));
        entries.enumerate().for_each(|(column, entry)| design[(row, column)] = entry);
    }
    let right = Mat::from_fn(samples.len(), 2, |row, part| [samples[row].1.re, samples[row].1.im][part] / scouted.peak);
    let weights = design.qr().solve_lstsq(&right);
    let all: Vec<C64> =
        (0..unknowns).map(|row| C64::new(weights[(row, 0)], weights[(row, 1)]) * scouted.peak).collect();
    let series: Vec<Vec<C64>> = all.chunks(degree + 1).map(<[C64]>::to_vec).collect();
    let miss = misfit(frequencies, &series, [from, to], &samples);
    (series, miss)
}

fn misfit(frequencies: &[f64], series: &[Vec<C64>], [from, to]: [f64; 2], samples: &[(f64, C64)]) -> f64 {
    let miss = |&(time, value): &(f64, C64)| {
        let position = 2.0 * (time - from) / (to - from) - 1.0;
        (waves(frequencies, time).zip(series).map(|(wave, own)| evaluate(own, position) * wave).sum::<C64>() - value)
            .norm()
    };
    samples.iter().map(miss).fold(0.0, |most, own| if own.is_nan() { f64::INFINITY } else { own.max(most) })
}

pub fn fit(scouted: &Scouted<'_>, frequencies: &[f64], from: f64, to: f64) -> Option<Vec<Vec<C64>>> {
    let allowed = scouted.noise(frequencies.iter().copied().fold(0.0, f64::max), to);
    DEGREES.into_iter().find_map(|degree| {
        let (series, miss) = least_squares(scouted, frequencies, [from, to], degree);
        let series: Vec<Vec<C64>> =
            (miss <= allowed).then_some(series)?.into_iter().map(|own| trimmed(own, allowed / 4.0)).collect();
        (misfit(frequencies, &series, [from, to], scouted.within(from, to)) <= 4.0 * allowed).then_some(series)
    })
}
