//! Small problems of the kinds that break other solvers.

use crate::problems::Lattice;
use crate::support::*;

#[nf3::problem(equation(i * psi_t = (h0 + envelope(t) * h1 + amplitude * sin(w * t + phase) * h1) * psi))]
pub struct TwoLevel<F: Fn(f64) -> f64> {
    #[operator]
    h0: DMatrix<f64>,
    #[operator]
    h1: DMatrix<f64>,
    #[frequency]
    w: f64,
    amplitude: f64,
    phase: f64,
    envelope: F,
}

/// `H = p(t) σ_x`, which turns the state by the area of `p`.
pub fn pulsed<F: Fn(f64) -> f64>(envelope: F) -> TwoLevel<F> {
    TwoLevel { h0: DMatrix::zeros(2, 2), h1: sigma_x(), w: 0.0, amplitude: 0.0, phase: 0.0, envelope }
}

pub fn turned_by(area: f64) -> [Complex64; 2] {
    [area.cos().into(), -I * area.sin()]
}

fn end(solver: Solver<'_, 0>, time: f64) -> Vec<Complex64> {
    solver.initial_state(&UP).tolerance(1e-10).solve(0.0, time).unwrap().u().to_vec()
}

#[test]
fn a_pulse_after_a_quiet_stretch() {
    let pulse =
        pulsed(|t| if (70.0..90.0).contains(&t) { PI / 20.0 * (PI * (t - 70.0) / 20.0).sin().powi(2) } else { 0.0 });
    assert_below(distance(&end(pulse.solver(), 100.0), &turned_by(PI / 2.0)), 1e-10);
}

#[test]
fn no_false_damping_over_many_periods() {
    let w = 1e4 * PI;
    let qubit = TwoLevel { h0: sigma_z() * (w / 2.0), w, amplitude: TAU, ..pulsed(|_| 0.0) };
    assert_below(
        distance(
            &end(qubit.solver(), 10.25),
            &[Complex64::new(0.70710680965, -0.00010606602), (-0.70710674477).into()],
        ),
        1e-9,
    );
}

#[test]
fn repeated_eigenvalues() {
    let qubit = TwoLevel { h0: DMatrix::identity(2, 2), w: 1.0, amplitude: 1.0, phase: PI / 2.0, ..pulsed(|_| 0.0) };
    assert_below(distance(&end(qubit.solver(), 7.0), &turned_by(7f64.sin()).map(|z| z * Complex64::cis(-7.0))), 1e-10);
}

problem!(Exponential: equation(u_t = exp(i * w * t) * u), initial(u = 1));
problem!(Cosine: equation(u_t = cos(w * t) * u), initial(u = 1));

#[test]
fn a_frequency_at_or_near_zero() {
    for w in [0.0f64, 1e-12, 1e-6, 1e-3, -5.0] {
        let right = [(Complex64::cis(w / 2.0) * if w == 0.0 { 1.0 } else { (w / 2.0).sin() / (w / 2.0) }).exp()];
        assert_below(distance(Exponential { w }.solver().tolerance(1e-12).solve(0.0, 1.0).unwrap().u(), &right), 1e-12);
        assert_below(distance(Exponential { w }.solver().steps(1000).solve(0.0, 1.0).unwrap().u(), &right), 1e-10);
    }
}

#[test]
fn a_start_other_than_zero() {
    let right = [((1000f64.sin() - (1000.0 * -20.3f64).sin()) / 1000.0).exp().into()];
    assert_below(distance(Cosine { w: 1e3 }.solver().tolerance(1e-11).solve(-20.3, 1.0).unwrap().u(), &right), 1e-11);
    assert_below(distance(Cosine { w: 1e3 }.solver().steps(10).solve(-20.3, 1.0).unwrap().u(), &right), 1e-9);
}

#[test]
fn going_backwards() {
    let lattice = Lattice { omega: 200.0, depth: 5.0 };
    for (solver, bound) in [(lattice.solver().tolerance(1e-10), 2e-10), (lattice.solver().steps(400), 1e-6)] {
        let there = solver.clone().points([64]).save_at([0.0]).solve(0.0, 1.0).unwrap();
        let back = solver.initial_state(there.u()).solve(1.0, 0.0).unwrap();
        assert_below(distance(back.u(), there.snapshots()[0].u()), bound);
    }
}

problem!(Highest: domain(x in periodic(0, 2 * pi)), equation(u_t = u_xx), exact(u = exp(-9 * t) * cos(3 * x)));
problem!(Aliasing: domain(x in periodic(0, 2 * pi)), equation(u_t = cos(6 * x) * cos(w * t) * u), exact(u = cos(5 * x) * exp(cos(6 * x) * sin(w * t) / w)));
problem!(Rough: domain(x in dirichlet(0, pi)), equation(u_t = u_xx), initial(u = 1));

#[test]
fn the_highest_mode_of_an_even_grid() {
    assert_below(error(Highest { w: 0.0 }.solver().points([6])), 1e-11);
    let solution = Highest { w: 0.0 }.solver().points([6]).steps(1).solve(0.0, 0.1).unwrap();
    assert_below((solution.end().at([0.3]).unwrap() - (-0.9f64).exp() * 0.9f64.cos()).norm(), 1e-14);
}

#[test]
fn a_product_that_aliases() {
    for w in [3.0, 100.0 * PI] {
        assert_warns(Aliasing { w }.solver().points([16]).solve(0.0, 1.0), "too coarse");
        assert_warns(Aliasing { w }.solver().points([16]).steps(10).solve(0.0, 1.0), "too coarse");
    }
    assert_below(error(Aliasing { w: 3.0 }.solver()), 1e-8);
}

#[test]
fn data_that_break_the_boundary_condition_still_converge() {
    let [coarse, fine] = [7, 63].map(|n| {
        let solution = Rough { w: 0.0 }.solver().points([n]).solve(0.0, 0.1).unwrap();
        assert_eq!(solution.warnings().len(), 1);
        (solution.end().at([PI / 2.0]).unwrap() - 0.999111866445).norm() + (solution.norm() - 1.460253391355).abs()
    });
    assert!(fine < 1e-10 && fine < coarse / 50.0, "{coarse:e} {fine:e}");
}
