//! A reference for problems with pulses: `y′ = Σ s_j(τ) (M_j y + b_j)` with sparse `M_j`, by DOP853
//! with steps that stop at every pulse. A field is its Fourier coefficients.

use crate::C64;
use crate::tableau::{ERRORS, NODES, STAGES, WEIGHTS};
use std::f64::consts::{PI, TAU};

/// The error allowed in one step.
const TOLERANCE: f64 = 1e-15;

#[derive(Clone, Copy, Debug)]
pub enum Envelope {
    One,
    /// `sin²(πτ)`
    Arch,
    Gaussian {
        centre: f64,
        width: f64,
    },
    /// `count` Gaussians, one in the middle of each equal part of the span.
    Train {
        count: f64,
        width: f64,
    },
    /// A Gaussian dip at a quarter of the span, and as large a peak at three quarters.
    DipThenPeak {
        width: f64,
    },
    Box {
        from: f64,
        to: f64,
    },
}

impl Envelope {
    /// At `start + lapse`, which is not rounded. The lapse must not cross the edge of a box.
    pub fn at(self, start: f64, lapse: f64) -> f64 {
        let bell = |centre: f64, width: f64| (-(((start - centre) + lapse) / width).powi(2)).exp();
        match self {
            Self::One => 1.0,
            Self::Arch => (PI * (start + lapse)).sin().powi(2),
            Self::Gaussian { centre, width } => bell(centre, width),
            Self::Train { count, width } => bell((((start + lapse) * count).floor() + 0.5) / count, width),
            Self::DipThenPeak { width } => bell(0.75, width) - bell(0.25, width),
            Self::Box { from, to } => f64::from((from..to).contains(&start)),
        }
    }

    fn stops(self) -> Vec<f64> {
        let around = |centre: f64, width: f64| (-4..=4).map(move |k| centre + 1.6 * width * f64::from(k));
        match self {
            Self::One | Self::Arch => Vec::new(),
            Self::Gaussian { centre, width } => around(centre, width).collect(),
            Self::Train { count, width } => {
                (0..count as u32).flat_map(|k| around((f64::from(k) + 0.5) / count, width)).collect()
            }
            Self::DipThenPeak { width } => around(0.25, width).chain(around(0.75, width)).collect(),
            Self::Box { from, to } => vec![from, to],
        }
    }
}

/// `amplitude · envelope(τ) · cos(frequency · τ + phase)`
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub amplitude: C64,
    pub envelope: Envelope,
    pub frequency: f64,
    pub phase: f64,
}

impl Signal {
    pub fn constant(amplitude: C64) -> Self {
        Self { amplitude, envelope: Envelope::One, frequency: 0.0, phase: 0.0 }
    }

    fn at(&self, start: f64, lapse: f64) -> C64 {
        let angle = phase(self.frequency, start) + self.frequency * lapse + self.phase;
        self.amplitude * (self.envelope.at(start, lapse) * angle.cos())
    }
}

/// `frequency · time` modulo 2π, without rounding the product.
pub fn phase(frequency: f64, time: f64) -> f64 {
    let high = frequency * time;
    let turns = (high / TAU).round();
    turns.mul_add(-TAU, high) - turns * 2.449_293_598_294_706_4e-16 + frequency.mul_add(time, -high)
}

/// A matrix by its entries. One in the column `SOURCE` multiplies 1.
pub type Entries = Vec<(usize, usize, C64)>;
pub const SOURCE: usize = usize::MAX;

/// The states at these rising times, and the largest norm that the first `measured` entries reach.
pub fn evolve(terms: &[(Signal, Entries)], initial: &[C64], times: &[f64], measured: usize) -> (Vec<Vec<C64>>, f64) {
    let (n, end) = (initial.len(), times.last().copied().unwrap_or(0.0));
    let mut stops: Vec<f64> =
        terms.iter().flat_map(|term| term.0.envelope.stops()).chain(times.iter().copied()).collect();
    stops.retain(|stop| (0.0..=end).contains(stop));
    stops.sort_by(f64::total_cmp);
    let norm = |values: &[C64]| values.iter().map(C64::norm_sqr).sum::<f64>().sqrt();
    let add = |sum: &mut [C64], slopes: &[C64], weights: &[f64], step: f64| {
        for (slope, weight) in slopes.chunks(n).zip(weights).filter(|(_, weight)| **weight != 0.0) {
            sum.iter_mut().zip(slope).for_each(|(sum, slope)| *sum += slope * (weight * step));
        }
    };
    let (mut state, mut slopes, mut point) = (initial.to_vec(), vec![C64::ZERO; 12 * n], initial.to_vec());
    let (mut time, mut length, mut largest, mut saved) = (0.0, 1e-3, norm(&initial[..measured]), Vec::new());
    // A source may raise the state from zero, where no relative error can be kept.
    let pushed = if terms.iter().flat_map(|term| &term.1).any(|entry| entry.1 == SOURCE) { 1e-6 } else { 0.0 };
    for stop in stops {
        while time < stop {
            let next = f64::min(time + length, stop);
            let step = next - time;
            for (stage, (weights, node)) in STAGES.iter().zip(NODES).enumerate() {
                point.copy_from_slice(&state);
                add(&mut point, &slopes, weights, step);
                let slope = &mut slopes[stage * n..][..n];
                slope.fill(C64::ZERO);
                for (signal, entries) in terms {
                    let value = signal.at(time, node * step);
                    for &(row, column, entry) in entries.iter().filter(|_| value != C64::ZERO) {
                        slope[row] += value * entry * point.get(column).unwrap_or(&C64::ONE);
                    }
                }
            }
            let [fifth, third] = ERRORS.map(|weights| {
                point.fill(C64::ZERO);
                add(&mut point, &slopes, &weights, step);
                norm(&point)
            });
            let scale = norm(&state) + pushed;
            let excess = fifth * fifth / (fifth.hypot(0.1 * third) + 1e-300) / (TOLERANCE * scale);
            if excess <= 1.0 {
                add(&mut state, &slopes, &WEIGHTS, step);
                (time, largest) = (next, largest.max(norm(&state[..measured])));
            }
            length = (if excess <= 1.0 { length.min(4.0 * step) } else { step }
                * (0.8 / excess.powf(0.125)).clamp(0.2, 4.0))
            .clamp(1e-15, 0.01);
        }
        while times.get(saved.len()) == Some(&stop) {
            saved.push(state.clone());
        }
    }
    (saved, largest)
}

/// The coefficients of `e^{ikξ}` for `|k| ≤ highest`, of a function with period 2π.
pub fn analyse(function: &dyn Fn(f64) -> C64, highest: usize) -> Vec<C64> {
    let count = (4 * highest).next_power_of_two();
    let mut values: Vec<C64> = (0..count).map(|j| function(TAU * j as f64 / count as f64) / count as f64).collect();
    rustfft::FftPlanner::new().plan_fft_forward(count).process(&mut values);
    (0..=2 * highest).map(|mode| values[(mode + count - highest) % count]).collect()
}

/// The function with those coefficients.
pub fn synthesise(coefficients: &[C64], at: f64) -> C64 {
    let (wave, highest) = (C64::cis(at), coefficients.len() / 2);
    coefficients.iter().rev().fold(C64::ZERO, |sum, value| sum * wave + value) * C64::cis(-phase(highest as f64, at))
}
