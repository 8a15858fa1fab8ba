//! Floquet modes, their harmonics, and branches through a sweep.

use crate::support::*;
use nf3::Branches;

/// A circular drive, which a rotating frame makes constant.
#[nf3::problem(equation(i * y_t = (w0 / 2 * z + rabi / 2 * (exp(-i * w * t) * up + exp(i * w * t) * down)) * y))]
struct Circular {
    #[operator]
    z: DMatrix<f64>,
    #[operator]
    up: DMatrix<f64>,
    #[operator]
    down: DMatrix<f64>,
    #[frequency]
    w: f64,
    w0: f64,
    rabi: f64,
}

fn circular(w: f64, w0: f64, rabi: f64) -> Circular {
    Circular { z: sigma_z(), up: dmatrix![0.0, 1.0; 0.0, 0.0], down: dmatrix![0.0, 0.0; 1.0, 0.0], w, w0, rabi }
}

#[test]
fn a_circular_drive_has_two_harmonics_and_known_mean_energies() {
    // The second has harmonics that would alias on the first samples.
    for (w, w0, rabi) in [(5.0, 5.6, 0.8), (1e9, 130.3e9, 2e9)] {
        let (problem, period) = (circular(w, w0, rabi), TAU / w);
        let harmonics = problem.solver().tolerance(1e-10).floquet_harmonics(period).unwrap();
        let (split, time) = (f64::hypot(w0 - w, rabi), -2.71 * period);
        let mut means = harmonics.mean_energies.clone();
        means.sort_by(f64::total_cmp);
        let right = (w0 * (w0 - w) + rabi * rabi) / split / 2.0;
        assert_below((means[1] - right).abs().max((means[0] + right).abs()), 1e-8 * w0);
        let terms = harmonics
            .orders
            .iter()
            .zip(&harmonics.components)
            .map(|(&n, own)| own * Complex64::cis(f64::from(n) * w * time));
        let modes = problem.solver().tolerance(1e-10).floquet_modes(period, &[time, period]).unwrap();
        assert_below((terms.sum::<DMatrix<Complex64>>() - &modes.modes[0]).norm(), 1e-7);
        assert_below((&modes.modes[1] - &modes.spectrum.states).norm(), 1e-9);
        assert_eq!(harmonics.components.iter().filter(|own| own.column(0).norm() > 1e-6).count(), 2);
    }
}

#[test]
fn a_branch_follows_a_crossing_that_the_sweep_resolves_and_is_doubted_in_one_that_it_does_not() {
    let follow = |frequencies: Vec<f64>| {
        let spectra: Vec<_> =
            frequencies.iter().map(|&w| circular(w, 5.0, 0.1).solver().floquet(TAU / w).unwrap()).collect();
        (Branches::follow(&spectra).unwrap(), spectra)
    };
    let frequencies: Vec<f64> = (0..=80).map(|k| 4.0 + f64::from(k) / 40.0).collect();
    let (branches, spectra) = follow(frequencies.clone());
    assert!(branches.doubtful.iter().flatten().all(|doubt| !doubt));
    assert!(spectra[80].states[(1, branches.indices[80][0])].norm() > 0.99);
    for (w, energies) in frequencies.iter().zip(&branches.quasi_energies) {
        assert_below((energies[0] - (f64::hypot(5.0 - w, 0.1) - w) / 2.0).norm(), 1e-7);
    }
    assert_eq!(follow(vec![4.0, 5.0]).0.doubtful, [[false; 2], [true; 2]]);
}
