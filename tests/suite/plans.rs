//! The plan says which engine runs, and why.

use crate::problems::{Lattice, Qubit};
use crate::support::*;
use nf3::GridChoice;

#[test]
fn a_plan_names_the_engine_the_grid_the_cost_and_the_losers() {
    let lattice = Lattice { omega: 2e3, depth: 5.0 };
    let solver = lattice.solver().points([64]).tolerance(1e-10);
    let (plan, solution) = (solver.plan(0.0, 1.0).unwrap(), solver.solve(0.0, 1.0).unwrap());
    let text = "engine: carrier series\n\
                grid: 64 points, as given\n\
                cost: about 1.0e3 transforms\n\
                propagator power does not apply: it is for matrix problems\n\
                NF3 does not apply: it cannot tell its own error, so it runs only under `.steps(n)`";
    assert_eq!((plan.to_string().as_str(), solution.plan()), (text, &plan));
    assert_eq!(solver.steps(10).solve(0.0, 1.0).unwrap().plan().engine, "NF3");
}

#[test]
fn a_plan_needs_no_solve_and_refuses_what_a_solve_would() {
    let lattice = Lattice { omega: 50.0, depth: 5.0 };
    // This span would take hours.
    let plan = lattice.solver().plan(0.0, 1e7).unwrap();
    assert!(plan.grid == GridChoice::Tentative && plan.predicted_seconds > 1e2, "{plan}");
    let solution = lattice.solver().solve(0.0, 1.0).unwrap();
    assert_eq!((solution.plan().grid, &solution.plan().points), (GridChoice::Chosen, &vec![solution.axis(0).len()]));
    assert!(plan.points[0] <= solution.axis(0).len());
    assert_refused(lattice.solver().steps(4).plan(0.0, 1.0), ErrorKind::Input, "needs a grid");
    assert_refused(lattice.solver().plan(0.0, f64::NAN), ErrorKind::Input, "not both finite");
}

#[test]
fn powers_take_long_resonant_spans_and_leave_short_ones() {
    let qubit = Qubit { h0: dmatrix![0.0, 0.0; 0.0, 1001.0], h1: sigma_x(), omega: 1e3 };
    let [short, long] = [0.3, 1e4].map(|end| qubit.solver().initial_state(&UP).solve(0.0, end).unwrap());
    assert_eq!([short.plan().engine, long.plan().engine], ["carrier series", "propagator power"]);
    assert_eq!(long.plan(), &qubit.solver().plan(0.0, 1e4).unwrap());
    assert!(short.plan().to_string().contains("propagator power would take about"), "{}", short.plan());
    assert!(long.stats().transforms < 20 * short.stats().transforms, "{:?}", long.stats());
}

#[test]
fn a_run_changes_its_engine_when_it_meets_a_resonance_that_the_plan_could_not_see() {
    // The same qubit, in a basis that hides its levels.
    let [plain, turned] =
        [(sigma_z(), sigma_x(), UP), (sigma_x(), sigma_z(), [0.5f64.sqrt().into(); 2])].map(|(h0, h1, start)| {
            Qubit { h0: h0 * 5e5, h1, omega: 1e6 }
                .solver()
                .initial_state(&start)
                .tolerance(1e-6)
                .solve(0.0, 100.0)
                .unwrap()
        });
    assert_eq!((turned.plan().engine, turned.plan().replaced), ("propagator power", Some(("carrier series", 0.0))));
    let [up, down] = [turned.u()[0], turned.u()[1]].map(|value| value * 0.5f64.sqrt());
    assert_below(distance(&[up + down, up - down], plain.u()), 2e-6);
}

#[test]
fn banded_and_sparse_drives_give_what_a_dense_one_does() {
    let n = 48;
    let levels = DMatrix::from_fn(n, n, |j, k| if j == k { 30.0 * j as f64 } else { 0.0 });
    let patterns: [fn(usize, usize) -> bool; 3] = [|j, k| j == k, |j, k| j.abs_diff(k) == 1, |j, k| j + k == 47];
    for is_filled in patterns {
        let [structured, dense] = [0.0, 1e-100].map(|rest| {
            let drive =
                DMatrix::from_fn(n, n, |j, k| if is_filled(j, k) { ((j + k) as f64).cos() / 3.0 } else { rest });
            Qubit { h0: levels.clone(), h1: drive, omega: 31.0 }
                .solver()
                .initial_state(&vec![I; n])
                .solve(0.0, 1.0)
                .unwrap()
        });
        assert_below(distance(structured.u(), dense.u()), 1e-8);
    }
}
