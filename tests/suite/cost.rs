//! The adaptive solver's cost, by its transform counter.

use crate::problems::{Lattice, Method, Qubit, solve};
use crate::support::*;
use nf3_peers::catalogue::BENCHMARKS;

/// For each benchmark, the transforms of SciPy's DOP853 at `ω = 20` and of a direct implementation
/// of the series, with twelve nodes throughout, at `ω` = 200, 2e3, 2e4 and 2e6.
const OTHERS: [(usize, [usize; 4]); 7] = [
    (2266, [12996, 9852, 8460, 6540]),
    (2602, [141924, 90240, 80112, 24180]),
    (2242, [40752, 24948, 18372, 12012]),
    (1066, [2520, 2064, 1824, 1512]),
    (2530, [9372, 7308, 6048, 4680]),
    (2122, [2112, 1056, 648, 336]),
    (3634, [152724, 140460, 135684, 130404]),
];

#[test]
fn the_cost_does_not_grow_with_the_frequency() {
    for (name, (stepping, direct)) in BENCHMARKS.into_iter().zip(OTHERS) {
        let cost = |omega: f64| {
            let tolerance = if name == "strong lattice" && omega > 1e6 { 1e-8 } else { 1e-10 };
            solve(name, omega, Method::Tolerance(tolerance), false).unwrap().stats().transforms
        };
        let costs = [200.0, 2e3, 2e4, 2e6].map(cost);
        assert!(
            costs[3] <= costs[1] && costs.iter().zip(direct).all(|(&own, other)| 2 * own <= other),
            "{name}: {costs:?}"
        );
        assert!(cost(20.0) <= 3 * stepping, "{name}: {}", cost(20.0));
    }
}

#[test]
fn the_cost_is_linear_in_the_span() {
    for omega in [20.0, 2e3] {
        let qubit = Qubit { h0: dmatrix![0.0, 0.0; 0.0, omega + 1.0], h1: sigma_x(), omega };
        let cost = |solver: Solver<'_, 0>, end: f64| {
            solver.initial_state(&UP).tolerance(1e-10).solve(0.0, end).unwrap().stats().transforms as f64
        };
        // Ten times the span also asks each step for one more digit.
        assert_below(cost(qubit.solver(), 200.0) / cost(qubit.solver(), 20.0), 10.0 * 1.3);
        let cost = |end: f64| {
            Lattice { omega, depth: 5.0 }
                .solver()
                .points([64])
                .tolerance(1e-10)
                .solve(0.0, end)
                .unwrap()
                .stats()
                .transforms as f64
        };
        assert_below(cost(10.0) / cost(1.0), 10.0 * 1.3);
        // Spans long enough to keep the potential out of the eigenbasis.
        assert_below(cost(320.0) / cost(160.0), 2.0 * 1.3);
    }
}

#[test]
fn refining_a_resolved_grid_adds_no_steps() {
    for (omega, depth) in [(20.0, 5.0), (200.0, 5.0), (2e3, 5.0), (2e3, 2e3)] {
        let steps = |n: usize| {
            Lattice { omega, depth }.solver().points([n]).tolerance(1e-10).solve(0.0, 1.0).unwrap().stats().steps
        };
        assert!(steps(1024) <= steps(64), "ω = {omega}: {} and {}", steps(1024), steps(64));
    }
}
