//! The answer and its cost do not depend on the units.

use crate::problems::Method;
use crate::problems::laboratory::{Draw, Outcome, Problem, Units, solve};
use crate::support::*;
use rayon::prelude::*;
use std::ops::Range;

/// A random problem in plain units, and in others that `factor` gives from a number in `[−1, 1]`.
fn pairs(
    seeds: Range<u64>,
    method: impl Fn(&Problem) -> Method + Sync,
    factor: fn(f64) -> f64,
) -> Vec<(u64, f64, [Outcome; 2])> {
    let pair = |seed: u64| {
        let (mut problem, mut rng) = (Draw::new(seed).problem(), fastrand::Rng::with_seed(seed));
        let method = method(&problem);
        if let Method::Tolerance(tolerance) = method {
            problem.tolerance = tolerance;
        }
        let mut factor = || factor(if rng.bool() { 2.0 * rng.f64() - 1.0 } else { [-1.0, 1.0][rng.usize(..2)] });
        let units = Units { time: factor(), length: factor(), state: factor(), start: 0.0 };
        // Fixed steps may be unstable, in any units.
        let plain = solve(&problem, Units::PLAIN, method).ok()?;
        Some((seed, problem.tolerance, [plain, solve(&problem, units, method).unwrap()]))
    };
    let solved: Vec<_> = seeds.clone().into_par_iter().filter_map(pair).collect();
    assert!(2 * solved.len() > seeds.count());
    solved
}

/// Powers of four change no digit of the input, so any difference is a threshold of the solver's own.
#[test]
fn rescaling_by_powers_of_four_changes_nothing() {
    let factor = |share: f64| 4f64.powi((50.0 * share) as i32);
    let adaptive = pairs(20_000..20_070, |problem| Method::Tolerance(problem.tolerance), factor);
    for (seed, _, [plain, scaled]) in adaptive.into_iter().chain(pairs(20_070..20_100, |_| Method::Steps(12), factor)) {
        let is_same = plain.transforms == scaled.transforms && (plain.error - scaled.error).abs() <= 1e-3 * plain.error;
        assert!(is_same, "seed {seed}: {plain:?}, {scaled:?}");
    }
}

/// Other factors round the input, and the steps of a run that works near its floor follow that noise.
#[test]
#[ignore = "many; `.ci/run` runs it"]
fn rescaling_by_any_factor_keeps_the_error_and_the_cost() {
    let factor = |share: f64| 10f64.powf(30.0 * share);
    let mut changes = Vec::new();
    for (seed, _, [plain, scaled]) in
        pairs(20_100..20_170, |problem| Method::Tolerance(problem.tolerance.max(1e-8)), factor)
    {
        assert!(scaled.error <= 1.0, "seed {seed}: {scaled:?}");
        changes.push((scaled.transforms.max(1) as f64 / plain.transforms.max(1) as f64).ln().abs());
    }
    changes.sort_by(f64::total_cmp);
    assert!(changes[changes.len() * 9 / 10] < 0.02 && changes[changes.len() - 1] < 0.3, "{changes:?}");
    for (seed, tolerance, [plain, scaled]) in pairs(20_170..20_200, |_| Method::Steps(12), factor) {
        assert!(
            (plain.error - scaled.error).abs() <= 1e-9 / tolerance + 1e-4 * plain.error,
            "seed {seed}: {plain:?}, {scaled:?}"
        );
    }
}

fn unit_vector(n: usize, k: usize) -> Vec<Complex64> {
    (0..n).map(|j| f64::from(j == k).into()).collect()
}

#[test]
fn a_chain_on_either_side_of_the_eigensolvers_threshold() {
    for (n, s) in [(129, 1e12), (129, 1e-15), (129, 1e-30), (128, 1e30)] {
        let hopping = DMatrix::from_fn(n, n, |j, k| s * f64::from(j.abs_diff(k) == 1));
        let solver = Equation::first_order([], &[]).plus(Drive::new(-I).matrix(&hopping)).solver();
        let solution = solver.initial_state(&unit_vector(n, 64)).tolerance(1e-10).solve(0.0, 10.0 / s).unwrap();
        assert_below((solution.u()[64] - 0.167024664340583).norm(), 1e-10);
    }
}

problem!(Trap { s }: domain(x in periodic(-10, 10)), equation(i * u_t = s * (-u_xx / 2 + x^2 * u / 2)), exact(u = exp(-x^2 / 2 - i * s * t / 2)));

#[test]
fn a_trap_in_any_unit_of_energy() {
    for s in [1e9, 1e-30] {
        let solution = Trap { w: 0.0, s }.solver().points([256]).tolerance(1e-10).solve(0.0, 10.0 / s).unwrap();
        assert!(solution.error().unwrap() < 1e-10 * solution.norm() && solution.warnings().is_empty(), "{solution:?}");
    }
}

#[test]
fn a_general_matrix_of_tiny_entries() {
    let mut rng = fastrand::Rng::with_seed(1);
    let matrix = DMatrix::from_fn(64, 64, |_, _| (rng.f64() - 0.5) / 4.0);
    let right = matrix.scale(10.0).exp().column(0).into_owned().cast::<Complex64>();
    let solver = Equation::first_order([], &[]).plus(Drive::new(1.0).matrix(&matrix.scale(1e-12))).solver();
    assert_below(
        distance(solver.initial_state(&unit_vector(64, 0)).solve(0.0, 1e13).unwrap().u(), right.as_slice()),
        1e-8,
    );
}

problem!(Fed { s }: equation(y_t = -y + s), initial(y = 0));

#[test]
fn a_source_whose_square_is_out_of_range() {
    for s in [1e-165, 1e155] {
        let (fed, right) = (Fed { w: 0.0, s }, 1.0 - (-1f64).exp());
        let closure =
            Equation::first_order([], &[]).plus(Drive::new(-1.0)).plus(Drive::new(1.0).envelope(move |_| s).source());
        for solver in [fed.solver(), closure.solver().initial(|_| 0.0)] {
            for solver in [solver.clone(), solver.steps(3)] {
                assert_below((solver.solve(0.0, 1.0).unwrap().u()[0].re / s - right).abs(), 1e-8);
            }
        }
    }
}

fn swing(phase: f64) -> f64 {
    (phase + 0.5).sin()
}
problem!(Spring { pace }: equation(y_tt = -pace^2 * y), exact(y = swing(pace * t)));

#[test]
fn the_rate_of_a_users_function_in_any_unit_of_time() {
    for pace in [1e-30, 1.0, 1e15, 1e30] {
        assert_below(Spring { w: 0.0, pace }.solver().solve(0.0, 3.0 / pace).unwrap().error().unwrap(), 1e-8);
    }
}
