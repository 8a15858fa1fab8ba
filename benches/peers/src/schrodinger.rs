//! Blanes and Moan's splitting for a Schrödinger equation on a periodic box, with the drive integrated exactly.

use crate::C64;
use crate::splitting::FOURTH_ORDER;
use rustfft::FftPlanner;
use std::f64::consts::TAU;

/// `i u_t = −kinetic · Δu + (potential + force′(t) · profile) u − i shift′(t) u_x`. At most one of the two
/// drives may be there. The box is a line or a square, centred on zero.
pub struct Schrodinger {
    pub axes: u32,
    pub points: usize,
    pub length: f64,
    pub end: f64,
    pub kinetic: f64,
    pub potential: fn([f64; 2]) -> f64,
    pub profile: fn([f64; 2]) -> f64,
    pub force: fn(f64) -> f64,
    pub shift: fn(f64) -> f64,
    pub initial: fn([f64; 2]) -> f64,
}

impl Schrodinger {
    /// The state at the end, after twelve transforms for each step.
    pub fn split(&self, steps: usize) -> Vec<C64> {
        let (n, size, step) = (self.points, self.points.pow(self.axes), self.end / steps as f64);
        let indices = |place: usize| if self.axes == 1 { [place, 0] } else { [place / n, place % n] };
        let sampled = |function: fn([f64; 2]) -> f64| -> Vec<f64> {
            (0..size).map(|place| function(indices(place).map(|j| self.length * (j as f64 / n as f64 - 0.5)))).collect()
        };
        let wavenumber = |j: usize| TAU / self.length * if 2 * j > n { j as f64 - n as f64 } else { j as f64 };
        let energies: Vec<f64> =
            (0..size).map(|place| indices(place).map(|j| self.kinetic * wavenumber(j).powi(2)).iter().sum()).collect();
        let slopes: Vec<f64> = (0..size).map(|j| if 2 * j == n { 0.0 } else { wavenumber(j % n) }).collect();
        let (potential, profile) = (sampled(self.potential), sampled(self.profile));
        let ffts = [FftPlanner::new().plan_fft_forward(n), FftPlanner::new().plan_fft_inverse(n)];
        // A square is left transposed in its modes, whose energies are symmetric.
        let transform = |state: &mut Vec<C64>, direction: usize| {
            ffts[direction].process(state);
            if self.axes == 2 {
                *state = (0..size).map(|place| state[place % n * n + place / n]).collect();
                ffts[direction].process(state);
            }
        };
        let turn =
            |state: &mut [C64], fixed: &[f64], driven: &[f64], integral: fn(f64) -> f64, [from, lapse]: [f64; 2]| {
                let drive = integral(from + lapse) - integral(from);
                state.iter_mut().zip(fixed).zip(driven).for_each(|((u, a), b)| *u *= C64::cis(-a * lapse - b * drive));
            };
        let (mut state, (drifts, kicks)): (Vec<C64>, _) =
            (sampled(self.initial).iter().map(C64::from).collect(), FOURTH_ORDER);
        transform(&mut state, 0);
        for index in 0..steps {
            let mut clocks = [index as f64 * step; 2];
            for (stage, drift) in drifts.iter().enumerate() {
                turn(&mut state, &energies, &slopes, self.shift, [clocks[0], drift * step]);
                let Some(kick) = kicks.get(stage) else { break };
                transform(&mut state, 1);
                turn(&mut state, &potential, &profile, self.force, [clocks[1], kick * step]);
                state.iter_mut().for_each(|value| *value /= size as f64);
                transform(&mut state, 0);
                clocks = [clocks[0] + drift * step, clocks[1] + kick * step];
            }
        }
        transform(&mut state, 1);
        state.iter().map(|value| value / size as f64).collect()
    }
}
