//! Functions with both a carrier and slow time inside them.

use crate::support::*;
use fastrand::Rng;
use nf3::Pulse;
use std::time::Duration;

// `s` is the unit of time, and `t0` the start.
#[nf3::problem(equation(s * y_t = i * (1 + ramp((t - t0) / s)) * cos(1 + ramp((t - t0) / s) * sin(w * t)) * y), initial(y = 1))]
struct Ramped<'a> {
    #[frequency]
    w: f64,
    s: f64,
    t0: f64,
    ramp: &'a dyn Fn(f64) -> f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi * s)), initial(u = 1),
    equation(s * u_t = i * exp(sin(x / s - ramp((t - t0) / s) * sin(w * t) / 3)) * u))]
struct Moving<'a> {
    #[frequency]
    w: f64,
    s: f64,
    t0: f64,
    ramp: &'a dyn Fn(f64) -> f64,
}

/// The error over the tolerance. At each point, the phase is the integral of the potential.
fn error_of(seed: u64) -> f64 {
    let (mut rng, moves) = (Rng::with_seed(seed), seed.is_multiple_of(4));
    let (is_backwards, sign) = (rng.bool(), if rng.bool() { 1.0 } else { -1.0 });
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, height, periods) = (between(1e-9, 1e9), between(0.1, 6.0), between(if moves { 90.0 } else { 30.0 }, 1e3));
    let (t0, tolerance, knot) = (s * between(1e-3, 1e2), between(1e-9, 1e-3), between(100.0, 900.0).round() / 1e3);
    let shapes: [&dyn Fn(f64) -> f64; 5] = [
        &|time| (PI * time).sin().powi(2),
        &|time| (time / knot).min(1.0),
        &|time| if time < knot { 0.3 } else { time },
        &|time| 0.2 + (-((time - knot) / 2e-3).powi(2)).exp(),
        &|time| (20.0 * time).cos(),
    ];
    let ramp = &|time: f64| height * shapes[seed as usize % shapes.len()](time);
    let w = sign * TAU * periods / s;
    let swing = |time: f64| ramp(time) * (w * (t0 + s * time)).sin();
    let (from, to, direction) = if is_backwards { (t0 + s, t0, -1.0) } else { (t0, t0 + s, 1.0) };
    let turned = |rate: &dyn Fn(f64) -> f64| Complex64::cis(direction * integral(rate, periods));
    if moves {
        let end = Moving { w, s, t0, ramp }.solver().points([4]).tolerance(tolerance).solve(from, to).unwrap();
        let right = Vec::from_iter(end.axis(0).iter().map(|x| turned(&|time| (x / s - swing(time) / 3.0).sin().exp())));
        return distance(end.u(), &right) / tolerance;
    }
    let end = Ramped { w, s, t0, ramp }.solver().tolerance(tolerance).solve(from, to).unwrap();
    distance(end.u(), &[turned(&|time| (1.0 + ramp(time)) * (1.0 + swing(time)).cos())]) / tolerance
}

#[test]
fn a_phase_is_the_integral_under_any_ramp() {
    assert_meet_their_tolerance(0..10, error_of);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_it_is_under_many_more() {
    assert_meet_their_tolerance(10..300, error_of);
}

// A lattice that slides at the speed `v` while its shaking is ramped up and down, and the same in its own frame.
problem!(Shaken { a, v }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x - v * t - a * sin(pi * t)^2 * sin(w * t)) * u));
problem!(Sliding { a, v }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x - v * t - a * sin(w * t)) * u));
problem!(Comoving { a, v }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x) * u
        + i * (v + a * pi * sin(2 * pi * t) * sin(w * t) + a * w * sin(pi * t)^2 * cos(w * t)) * u_x));

#[test]
fn a_ramped_shaking_is_a_ramped_drift_in_the_lattices_frame() {
    let (w, a, v) = (800.0, 1.3, TAU);
    let right = Comoving { w, a, v }.solver().points([32]).tolerance(1e-9).solve(0.0, 1.0).unwrap();
    for engine in ["carrier series", "splitting", "spectral stepping"] {
        let own = Shaken { w, a, v }.solver().points([32]).tolerance(1e-7).engine(engine).solve(0.0, 1.0).unwrap();
        assert_below(distance(own.u(), right.u()), 1e-7);
    }
}

problem!(Well { a }: domain(x in periodic(-8, 8)), initial(u = exp(-x^2)),
    equation(i * u_t = -u_xx / 2 - 3 * exp(-(x - a * sin(pi * t)^2 * sin(w * t))^2) * u));
problem!(Resting { a }: domain(x in periodic(-8, 8)), initial(u = exp(-x^2)),
    equation(i * u_t = -u_xx / 2 - 3 * exp(-x^2) * u
        + i * a * (pi * sin(2 * pi * t) * sin(w * t) + w * sin(pi * t)^2 * cos(w * t)) * u_x));

#[test]
fn so_is_that_of_a_well() {
    let (w, a) = (700.0, 0.2);
    let right = Resting { w, a }.solver().points([96]).tolerance(1e-9).solve(0.0, 1.0).unwrap();
    let own = Well { w, a }.solver().points([96]).tolerance(1e-7).solve(0.0, 1.0).unwrap();
    assert_below(distance(own.u(), right.u()), 1e-7);
}

// Only the formula shows the kicks.
problem!(Kicked { k }: initial(y = 1),
    equation(y_t = i * abs(4 + t * sin(w * t) + k * exp(-(k * sin(w * t - 1))^2)) * y));

#[test]
fn a_kick_in_each_period_is_not_taken_for_a_smooth_drive() {
    let (w, k) = (120.0 * TAU, 1e5);
    let end = Kicked { w, k }.solver().tolerance(1e-5).solve(0.0, 1.0).unwrap();
    assert_below(distance(end.u(), &[Complex64::cis(4.0 - 1.0 / w + 1.0 / PI.sqrt())]), 1e-5);
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), u_t = 0),
    equation(u_tt = u_xx / (1 + depth(t) * cos(w * t))))]
struct Medium {
    #[frequency]
    w: f64,
    depth: Pulse<f64>,
}

#[test]
fn a_thousand_times_the_periods_cost_no_more() {
    let check = |cost: &dyn Fn(f64) -> Solution| {
        // A source alone takes steps, but no transforms.
        let [few, many] = [1e3, 1e6].map(|w| cost(w).stats()).map(|stats| stats.transforms + stats.steps);
        assert!(many <= few, "{many} against {few}");
    };
    let solve = |solver: Solver<'_, 1>| solver.points([32]).tolerance(1e-7).solve(0.0, 1.0).unwrap();
    check(&|w| solve(Shaken { w, a: 1.0, v: 0.5 }.solver()));
    check(&|w| solve(Sliding { w, a: 1.0, v: 0.5 }.solver()));
    check(&|w| solve(Well { w, a: 0.2 }.solver()));
    check(&|w| solve(Stirred { w, a: 0.3 }.solver()));
    check(&|w| solve(Heated { w, a: 0.7, s: 1.0 }.solver()));
    let depth = Pulse::linear(&[0.0, 0.3, 0.8, 1.0], &[0.0, 0.3, 0.3, 0.1]).unwrap();
    check(&|w| solve(Medium { w, depth: depth.clone() }.solver()));
}

problem!(Heated { a, s }: domain(x in periodic(0, 2 * pi)), initial(u = 0),
    equation(s * u_t = 1e-3 * exp(cos(x - a * sin(pi * t / s)^2 * sin(w * t)))));
problem!(Stirred { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(u_t = 0.1 * u_xx + t * exp(sin(x - a * t * sin(w * t))) * u_x + exp(-t) * exp(cos(x + a * t * cos(w * t))) * u));

#[test]
fn a_ramped_source_is_integrated() {
    for (s, periods, tolerance) in [(1.0, 300.0, 1e-8), (2e-9, 1e3, 1e-5), (3e4, 150.0, 1e-11)] {
        let (w, a) = (TAU * periods / s, 0.7);
        let end = Heated { w, a, s }.solver().points([32]).tolerance(tolerance).solve(0.0, s).unwrap();
        let rate = |x: f64, t: f64| 1e-3 * (x - a * (PI * t).sin().powi(2) * (w * s * t).sin()).cos().exp();
        let right = Vec::from_iter(end.axis(0).iter().map(|&x| Complex64::from(integral(|t| rate(x, t), periods))));
        assert_below(distance(end.u(), &right), tolerance);
    }
}

#[test]
fn a_ramped_flow_gives_what_parts_of_its_span_do_that_are_too_short_for_harmonics() {
    let stirred = Stirred { w: 900.0, a: 0.3 };
    let solver = stirred.solver().points([48]);
    let half = solver.clone().tolerance(1e-10).solve(0.0, 0.5).unwrap();
    let right = solver.clone().tolerance(1e-10).initial_state(half.u()).solve(0.5, 1.0).unwrap();
    assert_below(distance(solver.tolerance(1e-7).solve(0.0, 1.0).unwrap().u(), right.u()), 1e-7);
}

#[test]
fn a_checkpoint_resumes_among_the_harmonics() {
    let folder = tempfile::tempdir().unwrap();
    let (path, shaken) = (folder.path().join("run.npz"), Shaken { w: 5e3, a: 1.0, v: 0.0 });
    let solver = shaken.solver().points([32]).breakpoints([0.4]);
    let stored = solver.clone().checkpoint(&path, Duration::ZERO);
    assert!(stored.stepper(0.0, 1.0).unwrap().step().unwrap());
    assert_below(distance(stored.solve(0.0, 1.0).unwrap().u(), solver.solve(0.0, 1.0).unwrap().u()), 2e-8);
}
