//! Refining the grid must not ruin a result.

use crate::support::*;

problem!(Shaken { a }: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + 2 * a * cos(x) * cos(w * t) * u), initial(u = exp(cos(x))));
problem!(Gauge: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + i * cos(w * t) * u_x + cos(x) * u), initial(u = exp(cos(x))));

fn assert_refines(solver: Solver<'_, 1>, points: usize, end: f64, bound: f64) {
    let [coarse, fine] = [64, points].map(|n| solver.clone().points([n]).solve(0.0, end).unwrap());
    let sampled: Vec<Complex64> = fine.u().iter().step_by(points / 64).copied().collect();
    assert_below(distance(&sampled, coarse.u()), bound);
}

#[test]
#[ignore = "full size; `.ci/run` runs it"]
fn fine_grids_give_the_coarse_answer() {
    assert_refines(Shaken { w: 20.0, a: 1.0 }.solver().steps(40), 8192, 10.0, 1e-9);
    assert_refines(Shaken { w: 500.0, a: 10.0 }.solver().generic().steps(640), 8192, 10.0, 1e-9);
    assert_refines(Gauge { w: 50.0 }.solver().steps(100), 2048, 1.0, 1e-5);
    assert_refines(Gauge { w: 50.0 }.solver().tolerance(1e-9), 2048, 1.0, 2e-9);
}

#[test]
fn a_solution_that_outgrows_its_equation_is_an_error() {
    assert_refused(
        Shaken { w: 1.0, a: 30.0 }.solver().points([64]).steps(4).solve(0.0, 10.0),
        ErrorKind::Unstable,
        "outgrown",
    );
}
