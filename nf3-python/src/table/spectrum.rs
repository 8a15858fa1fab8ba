//! The carriers of a function, from its spectrum over a few dozen periods around its peak. Fits over ever longer
//! windows then sharpen them, so the cost grows with the logarithm of the periods.

use super::{Scouted, evaluate, modulated, plain};
use nf3_runtime::api::Complex64 as C64;
use std::f64::consts::TAU;

/// What is below this share of the peak does not count here. It is fitted all the same.
const FAINT: f64 = 1e-3;
const SAMPLES: usize = 512;
/// A series of degree 64 resolves at most 30 radians on each side of its middle; this many samples there do too.
const SAMPLES_PER_REACH: f64 = 24.0;
/// The window is a Gaussian, this many of whose widths fit on each side. A line is then a few bins wide.
const WIDTHS: f64 = 4.5;
const LEAST_BINS: usize = 10;
const MOST_CARRIERS: usize = 4;
const SHARPENING_DEGREE: usize = 4;
const GROWTH: f64 = 16.0;
/// Frequencies that part by fewer radians over the span are taken for one.
const SAME: f64 = 1e-2;

/// A window of this half-length around a time, moved to lie within the span.
fn window(scouted: &Scouted<'_>, centre: f64, reach: f64) -> [f64; 2] {
    let [start, end] = scouted.span;
    let from = (centre - reach).min(end - 2.0 * reach).max(start);
    [from, (from + 2.0 * reach).min(end)]
}

pub fn carriers(scouted: &Scouted<'_>, known: &mut Vec<f64>) -> Vec<f64> {
    let span = scouted.span[1] - scouted.span[0];
    let highest = scouted.samples.iter().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
    let centre = highest.map_or(scouted.span[0], |own| own.0);
    let is_resolved = |&reach: &f64| {
        plain::interpolate(scouted, window(scouted, centre, reach), |_, tail| tail < FAINT * FAINT * scouted.peak)
            .is_ok()
    };
    let Some(reach) =
        (0..24).map(|level| span / 2.0 / 3f64.powi(level)).find(is_resolved).filter(|&reach| reach < span / 2.0)
    else {
        return Vec::new();
    };
    let mut reach = reach * SAMPLES as f64 / SAMPLES_PER_REACH / 2.0;
    let mut frequencies = lines(scouted, window(scouted, centre, reach));
    let mut wholes = 0;
    while wholes < 2
        && modulated::shortest(&frequencies) <= span
        && sharpen(scouted, &mut frequencies, window(scouted, centre, reach))
    {
        (wholes, reach) = (wholes + usize::from(2.0 * reach >= span), GROWTH * reach);
    }
    for frequency in &mut frequencies {
        let simple = known.iter().flat_map(|own| [1.0, 2.0, 3.0, 4.0, 0.5].map(|ratio| own * ratio));
        *frequency = simple.into_iter().find(|own| (own - *frequency).abs() * span < SAME).unwrap_or(*frequency);
        known.push(*frequency);
    }
    if modulated::shortest(&frequencies) <= span { frequencies } else { Vec::new() }
}

/// The peaks of the spectrum over a window, unless there are too many.
fn lines(scouted: &Scouted<'_>, [from, to]: [f64; 2]) -> Vec<f64> {
    let sample = |index: usize| {
        let share = (index as f64 + 0.5) / SAMPLES as f64;
        (scouted.function)(from + (to - from) * share) / scouted.peak
            * (-(WIDTHS * (2.0 * share - 1.0)).powi(2) / 2.0).exp()
    };
    let mut values: Vec<C64> = (0..SAMPLES).map(sample).collect();
    rustfft::FftPlanner::new().plan_fft_forward(SAMPLES).process(&mut values);
    let heights: Vec<f64> =
        (0..SAMPLES / 2).map(|bin| values[bin].norm().hypot(values[(SAMPLES - bin) % SAMPLES].norm())).collect();
    let least = FAINT * heights.iter().copied().fold(0.0, f64::max);
    let is_line = |&bin: &usize| {
        heights[bin] > least
            && heights[bin - LEAST_BINS..(bin + LEAST_BINS).min(heights.len())].iter().all(|&own| own <= heights[bin])
    };
    // The logarithm of a Gaussian is a parabola.
    let frequency = |bin: usize| {
        let [below, own, above] = [bin - 1, bin, bin + 1].map(|bin| heights[bin].ln());
        TAU * (bin as f64 + (above - below) / (2.0 * (2.0 * own - above - below))) / (to - from)
    };
    let all: Vec<f64> =
        (LEAST_BINS..heights.len() - 1).filter(is_line).map(frequency).filter(|own| own.is_finite()).collect();
    if all.len() > MOST_CARRIERS { Vec::new() } else { all }
}

/// Adds to each frequency the rate at which its amplitude turns, unless the fit over this window is poor.
fn sharpen(scouted: &Scouted<'_>, frequencies: &mut [f64], [from, to]: [f64; 2]) -> bool {
    let (series, miss) = modulated::least_squares(scouted, frequencies, [from, to], SHARPENING_DEGREE);
    if miss > FAINT * scouted.peak {
        return false;
    }
    for (frequency, pair) in frequencies.iter_mut().zip(series[1..].chunks(2)) {
        // The amplitudes of `e^{iνt}` and of `e^{−iνt}` turn opposite ways.
        let turn = |sign: f64| {
            let [before, after] =
                [-0.5, 0.5].map(|at| (evaluate(&pair[0], at) - sign * C64::I * evaluate(&pair[1], at)) / scouted.peak);
            let own = after * before.conj();
            if sign > 0.0 { own } else { own.conj() }
        };
        // An amplitude that passes through zero changes its sign, and has not turned.
        let angle = (turn(1.0) + turn(-1.0)).powi(2).arg() / 2.0;
        *frequency += angle / ((to - from) / 2.0);
    }
    true
}
