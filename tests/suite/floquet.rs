//! Floquet spectra: orthonormal states, and an error for each quasi-energy.

use crate::support::*;

type Matrix = DMatrix<Complex64>;

/// `i ψ_t = (h0 + cos ωt · h1) ψ`
fn driven<'a>(h0: &Matrix, h1: &Matrix, w: f64) -> Equation<'a, 0> {
    let fixed = Equation::first_order([], &[w]).plus(Drive::new(-I).matrix(h0));
    [1, -1].into_iter().fold(fixed, |equation, n| equation.plus(Drive::new(-I / 2.0).matrix(h1).harmonic([n])))
}

#[test]
fn coinciding_quasi_energies_get_orthonormal_states_in_any_units() {
    let [x, z] = [sigma_x(), sigma_z()].map(|pauli| pauli.cast::<Complex64>());
    let y = &x * &z * I;
    let on = |site: usize, pauli: &Matrix| {
        Matrix::identity(1 << site, 1 << site).kronecker(pauli).kronecker(&Matrix::identity(8 >> site, 8 >> site))
    };
    let ring = |a: &Matrix, b: &Matrix| (0..4).map(|site| on(site, a) * on((site + 1) % 4, b)).sum::<Matrix>();
    let (h0, h1) = (
        ring(&z, &z) + (ring(&x, &y) - ring(&y, &x)).scale(0.4),
        (0..4).map(|site| on(site, &x).scale(0.9)).sum::<Matrix>(),
    );
    let spectra = [1.0, 1e-30, 1e30].map(|s| {
        let (solver, period) = (driven(&h0.scale(s), &h1.scale(s), 20.0 * s).solver(), TAU / (20.0 * s));
        let (floquet, propagator) =
            (solver.floquet(period).unwrap(), solver.tolerance(1e-12).propagator(0.0, period).unwrap());
        assert_below((floquet.states.adjoint() * &floquet.states - Matrix::identity(16, 16)).norm(), 1e-13);
        let turned = &floquet.states * Matrix::from_diagonal(&DVector::from_vec(floquet.multipliers.clone()));
        assert_below((propagator * &floquet.states - turned).norm(), 1e-7);
        floquet.quasi_energies.iter().map(|energy| energy / s).collect::<Vec<_>>()
    });
    spectra.iter().for_each(|spectrum| assert_below(distance(spectrum, &spectra[0]), 1e-8));
}

#[test]
fn a_decay_that_rounding_swallows_is_announced() {
    let spectrum = |r: f64| {
        let exchange = Drive::new(r / 2.0).matrix(&dmatrix![-1.0, 1.0; 1.0, -1.0]);
        let floquet = Equation::first_order([], &[]).plus(exchange).solver().floquet(TAU).unwrap();
        let fast = usize::from(floquet.quasi_energies[1].im < floquet.quasi_energies[0].im);
        assert_below(floquet.quasi_energies[1 - fast].norm(), floquet.errors[1 - fast].min(1e-8));
        (floquet.quasi_energies[fast], floquet.errors[fast], floquet.warnings)
    };
    for r in [0.5, 3.0, 4.0] {
        let (energy, error, warnings) = spectrum(r);
        assert!((energy + r * I).norm() <= error && error < 1e-2 && warnings.is_empty(), "{r}: {energy} ± {error}");
    }
    for r in [10.0, 200.0] {
        let (energy, error, warnings) = spectrum(r);
        assert!(
            energy.im == f64::NEG_INFINITY
                && error.is_infinite()
                && warnings[0].to_string().contains("lost to rounding")
        );
    }
}

#[test]
fn each_quasi_energy_lies_within_its_error() {
    // A circular drive on resonance: ω/2 ± the Rabi frequency, modulo ω.
    for (w, rabi) in [(40.0, 3.0), (1e9, 3.0), (1e-20, 1e-21)] {
        let raise = dmatrix![0.0, 1.0; 0.0, 0.0];
        let equation = Equation::first_order([], &[w])
            .plus(Drive::new(-I * w / 2.0).matrix(&sigma_z()))
            .plus(Drive::new(-rabi * I).matrix(&raise).harmonic([-1]))
            .plus(Drive::new(-rabi * I).matrix(&raise.transpose()).harmonic([1]));
        for (solver, accuracy) in [
            (equation.solver(), 1e-8),
            (equation.solver().tolerance(1e-12), 1e-12),
            (equation.solver().steps(30), 1e-4),
        ] {
            let floquet = solver.floquet(TAU / w).unwrap();
            for (energy, error) in floquet.quasi_energies.iter().zip(floquet.errors) {
                assert_below((energy - (w / 2.0 - rabi).copysign(energy.re)).norm(), error);
                assert_below(error * TAU / w, 3.0 * accuracy);
            }
        }
    }
}

problem!(Mathieu: equation(y_tt + w^2 * (0.25 + 0.2 * cos(w * t)) * y = 0));

#[test]
fn a_parametric_resonance_in_any_unit_of_time() {
    let growth = |w: f64| {
        let floquet = Mathieu { w }.solver().floquet(TAU / w).unwrap();
        assert!(floquet.errors.iter().all(|error| error / w < 1e-7), "{:?}", floquet.errors);
        floquet.quasi_energies.iter().map(|energy| energy.im / w).fold(0.0, f64::max)
    };
    assert!((0.09..0.1).contains(&growth(1.0)));
    [1e-30, 1e9, 1e30].into_iter().for_each(|w| assert_below((growth(w) - growth(1.0)).abs(), 1e-8));
}
