//! The adaptive solver's cost, by its transform counter.

use crate::problems::{Lattice, Method, Qubit, TwoTones, solve};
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

problem!(Raised { e }: domain(x in periodic(-20, 20)), initial(u = exp(-x^2 / 4)),
    equation(i * u_t = -u_xx / 2 + (e - 1 / sqrt(x^2 + 2) - 3i * (x / 20)^8 + x * exp(-x^2 / 40) * sin(t)^2 * cos(w * t)) * u));

#[test]
fn the_zero_of_energy_does_not_change_the_cost() {
    for w in [30.0, 2000.0] {
        let cost = |e: f64| Raised { w, e }.solver().points([192]).tolerance(1e-6).solve(0.0, 2.0).unwrap().stats();
        for e in [-100.0, 2e3, 1e5] {
            assert_below(cost(e).transforms as f64, 2.0 * cost(0.0).transforms as f64);
        }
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
    }
}

/// Spans up to 8,192, grids of 32 to 2,048 points, and strengths from `ω/64` to `16ω`.
fn assert_no_rung_costs_over_four_times_the_last(w: f64, tolerance: f64) {
    let cost = |span: f64, points: usize, a: f64| {
        let solution =
            Lattice { omega: w, depth: a }.solver().points([points]).tolerance(tolerance).solve(0.0, span).unwrap();
        (solution.stats().transforms, solution.warnings().len())
    };
    let ladders: [Vec<(usize, usize)>; 7] = [
        (0..14).map(|k| cost(f64::from(1 << k), 64, 5.0)).collect(),
        (5..12).map(|k| cost(1.0, 1 << k, 5.0)).collect(),
        (5..12).map(|k| cost(2.0, 1 << k, 5.0)).collect(),
        (5..12).map(|k| cost(8.0, 1 << k, 5.0)).collect(),
        (5..11).map(|k| cost(512.0, 1 << k, f64::min(w / 4.0, 50.0))).collect(),
        (0..10).map(|k| cost(2.0, 96, w * f64::from(1 << k) / 64.0)).collect(),
        (0..11).map(|k| cost(2.0, 160, w * f64::from(1 << k) / 64.0)).collect(),
    ];
    for ladder in ladders {
        // The last rung may be too much for its grid, and then says so.
        let rungs = &ladder[..ladder.len() - usize::from(ladder[ladder.len() - 1].1 > 0)];
        assert!(rungs.windows(2).all(|pair| pair[1].0 <= 4 * pair[0].0), "ω = {w}, {tolerance:e}: {ladder:?}");
    }
}

#[test]
fn twice_the_span_the_points_or_the_strength_costs_at_most_four_times_as_much() {
    // The splitting, the series, its frame and the Floquet subspace all take rungs of these.
    for (w, tolerance) in [(20.0, 1e-4), (200.0, 1e-7), (2e4, 1e-10)] {
        assert_no_rung_costs_over_four_times_the_last(w, tolerance);
    }
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_it_does_at_other_frequencies_and_tolerances() {
    for w in [20.0, 24.0, 30.0, 40.0, 60.0, 100.0, 200.0, 300.0, 500.0, 1e3, 2e3, 2e4] {
        for tolerance in [1e-4, 1e-7, 1e-10] {
            assert_no_rung_costs_over_four_times_the_last(w, tolerance);
        }
    }
}

// The ground state of this potential is `exp(cos x)`, at zero energy. The uniform drive only adds a phase.
problem!(Resting: domain(x in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx + (sin(x)^2 - cos(x) + cos(w * t)) * u), exact(u = exp(cos(x) - i * sin(w * t) / w)));
// The two bound states of a Pöschl–Teller well.
problem!(Bound: domain(x in periodic(-36, 36)),
    equation(i * u_t = -u_xx + (cos(w * t) - 6 * sech(x)^2) * u),
    exact(u = sech(x) * (sech(x) * exp(4 * i * t) + tanh(x) * exp(i * t)) * exp(-i * sin(w * t) / w)));
// A coherent state, in a trap whose walls are thirty times as high as its energy.
problem!(Swinging: domain(x in periodic(-12, 12)), equation(i * u_t = -u_xx / 2 + (x^2 / 2 + cos(w * t)) * u),
    exact(u = exp(-(x - 2 * cos(t))^2 / 2 - i * (t / 2 + 2 * x * sin(t) - sin(2 * t) + sin(w * t) / w))));

// Ground states like the first: on a plane, where `c` keeps the potential from separating; of a complex potential;
// and of two coupled fields.
problem!(Plane { c }: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx - u_yy + ((sin(x)^2 + sin(y)^2) / 25 - (cos(x) + cos(y)) / 5 + cos(w * t)
        + c * (2 * c * sin(x - y)^2 - 2 * cos(x - y) + 0.4 * sin(x - y) * (sin(x) - sin(y)))) * u),
    exact(u = exp((cos(x) + cos(y)) / 5 + c * cos(x - y) - i * sin(w * t) / w)));
problem!(Complex: domain(x in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx + ((1 + 1e-4i)^2 * sin(x)^2 - (1 + 1e-4i) * cos(x) + cos(w * t)) * u),
    exact(u = exp((1 + 1e-4i) * cos(x) - i * sin(w * t) / w)));
problem!(Spinor: domain(x in periodic(0, 2 * pi)),
    equation(
        i * u_t = -u_xx + (sin(x)^2 + cos(w * t)) * u - cos(x) * v,
        i * v_t = -v_xx + (sin(x)^2 + cos(w * t)) * v - cos(x) * u,
    ),
    exact(u = exp(cos(x) - i * sin(w * t) / w), v = exp(cos(x) - i * sin(w * t) / w)));

#[test]
fn a_static_potential_keeps_its_phases_and_its_low_cost_over_a_long_span() {
    let runs = [
        Resting { w: 1e4 }.solver().points([128]).tolerance(1e-10).solve(0.0, 4096.0).unwrap(),
        Bound { w: 1e4 }.solver().points([512]).tolerance(1e-10).solve(0.0, 1024.0).unwrap(),
        Swinging { w: 1e4 }.solver().points([128]).tolerance(1e-10).solve(0.0, 2048.0).unwrap(),
        Plane { w: 1e4, c: 0.0 }.solver().points([48, 40]).tolerance(1e-10).solve(0.0, 2048.0).unwrap(),
        Plane { w: 1e4, c: 0.1 }.solver().points([20, 20]).tolerance(1e-10).solve(0.0, 2048.0).unwrap(),
        Complex { w: 1e4 }.solver().points([64]).tolerance(1e-10).solve(0.0, 512.0).unwrap(),
        Spinor { w: 1e4 }.solver().points([64]).tolerance(1e-10).solve(0.0, 1024.0).unwrap(),
    ];
    for solution in runs {
        assert_below(solution.error().unwrap() / solution.norm(), 1e-10);
        assert!(solution.stats().transforms < 5000, "{:?}", solution.stats());
    }
}

#[test]
fn two_tones_keep_their_long_step_when_it_takes_thousands_of_carriers() {
    let lattice = TwoTones { omega: 128.6, other: 128.6 * 2f64.sqrt() };
    let solve = |span, tolerance| lattice.solver().points([64]).tolerance(tolerance).solve(0.0, span).unwrap();
    let [short, long] = [950.0, 1900.0].map(|span| solve(span, 4e-10));
    assert_below(distance(long.u(), solve(1900.0, 1e-6).u()), 1e-6);
    assert!(long.stats().transforms < 2 * short.stats().transforms, "{:?}, {:?}", short.stats(), long.stats());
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

#[test]
fn the_frame_takes_one_run_unless_its_finest_modes_hold_something() {
    let deep = Lattice { omega: 200.0, depth: 400.0 };
    let solver = deep.solver().points([96]).tolerance(1e-10).engine("drive's frame");
    let smooth = solver.solve(0.0, 2.0).unwrap();
    assert_below(distance(smooth.u(), solver.clone().engine("splitting").solve(0.0, 2.0).unwrap().u()), 2e-10);
    let rough = solver.initial(|[x]| x.cos().exp() + 2e-10 * (44.0 * x).cos()).solve(0.0, 2.0).unwrap();
    let [smooth, rough] = [smooth, rough].map(|solution| solution.stats().transforms);
    assert!(smooth < 25_000 && rough > 3 * smooth, "{smooth}, {rough}");
}

#[test]
#[ignore = "a million transforms; `.ci/run` runs it"]
fn the_splitting_meets_a_tolerance_of_which_rounding_takes_much() {
    let deep = Lattice { omega: 200.0, depth: 3200.0 };
    let solver = deep.solver().points([160]).tolerance(1e-10);
    let [own, right] =
        ["splitting", "spectral stepping"].map(|engine| solver.clone().engine(engine).solve(0.0, 2.0).unwrap());
    assert_below(distance(own.u(), right.u()), 1e-10);
}

#[test]
fn a_smooth_potential_lets_fast_waves_take_long_steps() {
    let deep = Lattice { omega: 40.0, depth: 640.0 };
    let solver = deep.solver().points([256]);
    let own = solver.clone().engine("splitting").tolerance(1e-4).solve(0.0, 2.0).unwrap();
    assert_below(
        distance(own.u(), solver.engine("spectral stepping").tolerance(1e-6).solve(0.0, 2.0).unwrap().u()),
        1e-4,
    );
    assert!(own.stats().steps < 130, "{:?}", own.stats());
}

problem!(Medium { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), u_t = 0),
    equation(u_tt = u_xx + (a * cos(x) * cos(w * t) - 1) * u));

#[test]
fn a_strongly_pumped_wave_takes_one_run() {
    // Above its spectrum `u_t` is mostly ripple. Within it, the series would need three further runs.
    for (w, a, tolerance, most) in [(1900.0, 29_000.0, 5e-8, 16_000), (129.0, 940.0, 4e-10, 70_000)] {
        let stats = Medium { w, a }.solver().points([256]).tolerance(tolerance).solve(0.0, 2.0).unwrap().stats();
        assert!(stats.transforms < most, "ω = {w}: {stats:?}");
    }
}

#[test]
fn a_wave_that_a_fast_drive_stiffens_takes_steps_of_about_one_swing() {
    let [weaker, stronger] = [3.5, 7.0].map(|ratio| {
        let solver = Medium { w: 2600.0, a: 2600.0 * ratio };
        solver.solver().points([256]).tolerance(3e-6).solve(0.0, 2.0).unwrap().stats().transforms
    });
    assert!(stronger < 3 * weaker, "{weaker}, {stronger}");
    // Short waves hardly feel that stiffness.
    let solver = Medium { w: 2600.0, a: 2600.0 };
    let short =
        solver.solver().points([256]).initial(|[x]| (60.0 * x).cos()).tolerance(1e-5).solve(0.0, 200.0).unwrap();
    assert!(short.stats().steps < 4, "{:?}", short.stats());
}

problem!(Mixed { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), v = 0),
equation(
    i * u_t = -u_xx / 2 + (cos(2 * x) + a * cos(x) * cos(w * t)) * u + i * v_x + sin(x) * v,
    i * v_t = -v_xx / 2 - cos(x) * v + i * u_x + sin(x) * u,
));

#[test]
fn a_full_eigenbasis_does_not_make_the_series_give_up_early() {
    let solution = Mixed { w: 77.0, a: 5.0 }.solver().points([64]).tolerance(1e-9).solve(0.0, 11.6).unwrap();
    assert!(solution.plan().replaced.is_none() && solution.stats().transforms < 10_000, "{:?}", solution.stats());
}

#[test]
fn coupled_fields_that_heat_are_left_to_the_splitting() {
    for (ratio, is_cheaper) in [(2.0, true), (15.0, false)] {
        let plan = Mixed { w: 600.0, a: 600.0 * ratio }.solver().points([256]).tolerance(2e-5).plan(0.0, 2.0).unwrap();
        let cost = |name: &str| {
            let other = plan.alternatives.iter().find(|own| own.engine == name);
            other.map_or(plan.predicted_seconds, |own| own.prediction.unwrap_or(f64::INFINITY))
        };
        assert_eq!(cost("Floquet subspace") < cost("splitting"), is_cheaper, "{ratio}");
    }
}
