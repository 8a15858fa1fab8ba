//! Floquet modes within the period, and their Fourier components.

use super::propagator::{exported, propagate};
use super::solver::Solver;
use crate::C64;
use crate::error::{Error, Result, ensure};
use crate::numeric::transform::plan;
use crate::numeric::{OFF_CENTRE, largest};
use crate::results::{Floquet, FloquetHarmonics, FloquetModes};
use faer::Mat;
use nalgebra::DMatrix;
use rustfft::FftDirection;
use std::f64::consts::TAU;

/// The samples of a period at the first attempt, and at the last. Each has four times those of the one before.
const SAMPLES: [usize; 2] = [32, 1 << 13];
/// A Fourier sum may miss a mode by this many tolerances: the mode has an error of its own, and so has its phase.
const LEEWAY: f64 = 8.0;

impl Solver<'_, 0> {
    /// The Floquet spectrum, and its modes at any times.
    pub fn floquet_modes(&self, period: f64, times: &[f64]) -> Result<FloquetModes> {
        let spectrum = self.floquet(period)?;
        Ok(FloquetModes { modes: self.modes_of(&spectrum, times)?.iter().map(exported).collect(), spectrum })
    }

    fn modes_of(&self, spectrum: &Floquet, times: &[f64]) -> Result<Vec<Mat<C64>>> {
        ensure!(times.iter().all(|time| time.is_finite()), Input, "a time of a mode is not finite; remove it");
        ensure!(
            spectrum.quasi_energies.iter().all(|energy| energy.is_finite()),
            Tolerance,
            "a state decays to nothing within the period, so its mode is lost to rounding; leave out the fastest levels"
        );
        let (period, n) = (spectrum.period, spectrum.states.nrows());
        let times: Vec<f64> = times.iter().map(|time| time.rem_euclid(period)).collect();
        let states = Mat::from_fn(n, n, |j, k| spectrum.states[(j, k)]);
        let modes = |(propagator, time): (&Mat<C64>, &f64)| {
            let (moved, phases) =
                (propagator * &states, spectrum.quasi_energies.iter().map(|energy| (C64::I * energy * time).exp()));
            let phases: Vec<C64> = phases.collect();
            Mat::from_fn(n, n, |j, k| moved[(j, k)] * phases[k])
        };
        Ok(propagate(&self.settings, 0.0, period, &times)?.saved.iter().zip(&times).map(modes).collect())
    }

    /// The Floquet spectrum, with the Fourier components of its modes and their mean energies.
    pub fn floquet_harmonics(&self, period: f64) -> Result<FloquetHarmonics> {
        let (spectrum, tolerance, mut count) = (self.floquet(period)?, self.settings.tolerance(), SAMPLES[0]);
        let allowed = LEEWAY * (tolerance + period * largest(spectrum.errors.iter().copied()));
        loop {
            // A harmonic beyond the samples would pass for a low one, except at a time between them.
            let between = [OFF_CENTRE.sqrt(), OFF_CENTRE.ln().abs()];
            let shares = (0..count).map(|sample| sample as f64 / count as f64).chain(between);
            let mut modes = self.modes_of(&spectrum, &shares.map(|share| share * period).collect::<Vec<_>>())?;
            let (checks, components) = (modes.split_off(count), components(&modes));
            let miss = |(share, right): (&f64, &Mat<C64>)| {
                let rest = components.iter().fold(right.clone(), |rest, (order, own)| {
                    rest - own * faer::Scale(C64::cis(TAU * f64::from(*order) * share))
                });
                largest(rest.col_iter().map(|column| column.norm_l2()))
            };
            let error = largest(between.iter().zip(&checks).map(miss));
            if error <= allowed {
                return Ok(harmonics(spectrum, components, tolerance));
            }
            count *= 4;
            if count > SAMPLES[1] {
                let remark = "the modes have too many harmonics, from a drive that jumps or from energies far above its frequency";
                return Err(Error::unattainable(tolerance, error).with_remark(remark));
            }
        }
    }
}

/// Of equally spaced samples, by rising order.
fn components(samples: &[Mat<C64>]) -> Vec<(i32, Mat<C64>)> {
    let (count, n) = (samples.len(), samples[0].nrows());
    let mut lines: Vec<C64> =
        (0..n * n).flat_map(|place| samples.iter().map(move |own| own[(place / n, place % n)])).collect();
    plan(count, FftDirection::Forward).process(&mut lines);
    let of_order = |order: i32| {
        Mat::from_fn(n, n, |j, k| lines[(j * n + k) * count + order.rem_euclid(count as i32) as usize] / count as f64)
    };
    (-(count as i32) / 2..count as i32 / 2).map(|order| (order, of_order(order))).collect()
}

fn harmonics(spectrum: Floquet, mut all: Vec<(i32, Mat<C64>)>, tolerance: f64) -> FloquetHarmonics {
    let mean_energy = |(mode, energy): (usize, &C64)| {
        let weights = || all.iter().map(|(order, own)| (f64::from(*order), own.col(mode).squared_norm_l2()));
        let order =
            weights().map(|(order, weight)| order * weight).sum::<f64>() / weights().map(|own| own.1).sum::<f64>();
        energy.re - order * TAU / spectrum.period
    };
    let mean_energies = spectrum.quasi_energies.iter().enumerate().map(mean_energy).collect();
    let matters = |(_, own): &(i32, Mat<C64>)| own.norm_max() > tolerance / LEEWAY;
    all.truncate(all.iter().rposition(matters).map_or(0, |last| last + 1));
    all.drain(..all.iter().position(matters).unwrap_or(0));
    let (orders, components): (Vec<i32>, Vec<DMatrix<C64>>) =
        all.iter().map(|(order, own)| (*order, exported(own))).unzip();
    FloquetHarmonics { spectrum, orders, components, mean_energies }
}
