//! Observables, interpolation, stepping by hand, propagators and threads.

use crate::cases::{pulsed, turned_by};
use crate::problems::{Lattice, Qubit, heat_2d::Heat2d};
use crate::support::*;
use std::ops::ControlFlow;

#[test]
fn observables_need_no_states() {
    let (qubit, times, z) = (pulsed(|_| 1.0), [0.9, 0.0, 0.4], sigma_z());
    let solver = qubit.solver().initial_state(&UP).save_at(times).without_states();
    let solver = solver
        .observe("p1", |state| state.population(1))
        .observe("z", |state| state.expectation(&z).re)
        .observe("norm", nf3::Snapshot::norm);
    let solution = solver.solve(0.0, 1.0).unwrap();
    assert!(solution.snapshots().is_empty() && solution.times() == times && solution.observable("other").is_none());
    for (name, right) in
        [("p1", times.map(|t| t.sin().powi(2))), ("z", times.map(|t| (2.0 * t).cos())), ("norm", [1.0; 3])]
    {
        solution
            .observable(name)
            .unwrap()
            .iter()
            .zip(right)
            .for_each(|(value, right)| assert_below((value - right).abs(), 2e-8));
    }
    assert_refused(solver.observe("z", |_| 0.0).solve(0.0, 1.0), ErrorKind::Input, "two observables");
}

#[test]
fn the_solution_between_the_grid_points() {
    let solution = Heat2d { ω: 500.0 }.solver().points([20, 21]).tolerance(1e-9).solve(0.0, 1.0).unwrap();
    let (x, y) = (0.3 * PI, -0.81 * PI);
    assert_below(
        (solution.end().at([0.3, -0.81]).unwrap()
            - (Complex64::cis(500.0) * x.cos() * y.cos() / 500.0).exp() * x.sin() * y.sin())
        .norm(),
        1e-9,
    );
    assert_below((solution.end().mean(|[_, _]| 1.0) - solution.norm().powi(2)).norm(), 1e-14);
    assert_refused(solution.end().at([0.3, 1.5]), ErrorKind::Input, "y = 1.5 is outside");
    assert_refused(solution.end().at([0.3]), ErrorKind::Input, "2 coordinates");
    let chebyshev = Equation::first_order([Boundary::Dirichlet(0.0, PI)], &[])
        .solver()
        .initial(|[x]| x * x.sin())
        .solve(0.0, 1.0)
        .unwrap();
    assert_below((chebyshev.end().at([1.0]).unwrap() - 1f64.sin()).norm(), 1e-8);
}

#[test]
fn a_callback_stops_the_run_and_keeps_what_it_has() {
    let qubit = pulsed(|_| 1.0);
    let solver = qubit.solver().initial_state(&UP).save_at([1.0, 99.0]);
    let solution =
        solver
            .solve_with(0.0, 100.0, |state| {
                if state.time() > 10.0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })
            .unwrap();
    assert!((10.0..50.0).contains(&solution.time()) && solution.times() == [1.0]);
    assert_below(distance(solution.u(), &turned_by(solution.time())), 1e-8);

    let mut stepper = solver.stepper(0.0, 100.0).unwrap();
    while stepper.step().unwrap() {
        assert_below(distance(stepper.state().u(), &turned_by(stepper.time())), 1e-8);
    }
    assert_eq!(stepper.finish().unwrap().u(), solver.solve(0.0, 100.0).unwrap().u());
}

#[test]
fn the_propagator_and_its_quasi_energies() {
    // A circular drive: the quasi-energies are ω/2 ± the Rabi frequency, modulo ω.
    let (w, raise) = (40.0, dmatrix![0.0, 1.0; 0.0, 0.0]);
    let equation = Equation::first_order([], &[w])
        .plus(Drive::new(-I * w / 2.0).matrix(&sigma_z()))
        .plus(Drive::new(-3.0 * I).matrix(&raise).harmonic([-1]))
        .plus(Drive::new(-3.0 * I).matrix(&raise.transpose()).harmonic([1]));
    let floquet = equation.solver().tolerance(1e-11).floquet(TAU / w).unwrap();
    assert_below(distance(&floquet.quasi_energies, &[(-17.0).into(), 17.0.into()]), 1e-10);
    let propagator = equation.solver().tolerance(1e-11).propagator(0.0, TAU / w).unwrap();
    assert_below(
        (propagator * floquet.states.column(0) - floquet.states.column(0) * floquet.multipliers[0]).norm(),
        1e-10,
    );
    assert_refused(equation.solver().floquet(1.0), ErrorKind::Input, "give a period of the whole drive");
    assert_refused(pulsed(|t| t).solver().floquet(1.0), ErrorKind::Input, "does not have the period");
    assert_refused(equation.plus(Drive::new(1.0).source()).solver().propagator(0.0, 1.0), ErrorKind::Input, "source");

    let qubit = Qubit { h0: sigma_z() * 500.0, h1: sigma_x(), omega: 1e3 };
    let propagator = qubit.solver().propagator(0.3, 2.0).unwrap();
    assert_below((propagator.adjoint() * &propagator - DMatrix::identity(2, 2)).norm(), 1e-7);
}

problem!(Plane: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)), equation(i * u_t = -u_xx - u_yy + cos(x + y) * cos(w * t) * u), initial(u = exp(cos(x) + sin(y))));

#[test]
fn threads_do_not_change_the_result() {
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let plane = Plane { w: 1e3 };
            [plane.solver().generic().steps(1), plane.solver().tolerance(1e-6)]
                .map(|solver| solver.points([256, 160]).solve(0.0, 0.1).unwrap().u().to_vec())
        })
    };
    assert!(on(1) == on(3));
    assert_eq!(Lattice { omega: 9.0, depth: 1.0 }.solver().points([8]).solve(0.0, 0.1).unwrap().u_t(), []);
}
