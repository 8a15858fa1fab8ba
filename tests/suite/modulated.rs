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

/// The error over the tolerance, against Gauss's rule on pieces that end at each jump and kink.
fn error_of(seed: u64) -> f64 {
    let mut rng = Rng::with_seed(seed);
    let (is_backwards, sign) = (rng.bool(), if rng.bool() { 1.0 } else { -1.0 });
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, height, periods) = (between(1e-9, 1e9), between(0.1, 6.0), between(30.0, 2e3));
    let (t0, tolerance, knot) = (s * between(1e-3, 1e2), between(1e-9, 1e-3), between(100.0, 900.0).round() / 1e3);
    let shapes: [&dyn Fn(f64) -> f64; 5] = [
        &|time| (PI * time).sin().powi(2),
        &|time| (time / knot).min(1.0),
        &|time| if time < knot { 0.3 } else { time },
        &|time| 0.2 + (-((time - knot) / 2e-3).powi(2)).exp(),
        &|time| (20.0 * time).cos(),
    ];
    let ramp = &|time: f64| height * shapes[seed as usize % shapes.len()](time);
    let problem = Ramped { w: sign * TAU * periods / s, s, t0, ramp };
    let rate = |time: f64| (1.0 + ramp(time)) * (1.0 + ramp(time) * (problem.w * (t0 + s * time)).sin()).cos();
    let count = 1000 * (periods / 5.0).ceil() as u32;
    let nodes = [(-0.6f64.sqrt(), 5.0), (0.0, 8.0), (0.6f64.sqrt(), 5.0)];
    let piece =
        |k: u32| nodes.map(|(node, weight)| weight * rate((f64::from(k) + 0.5 + node / 2.0) / f64::from(count)));
    let phase = (0..count).flat_map(piece).sum::<f64>() / 18.0 / f64::from(count);
    let (from, to, phase) = if is_backwards { (t0 + s, t0, -phase) } else { (t0, t0 + s, phase) };
    let end = problem.solver().tolerance(tolerance).solve(from, to).unwrap().u()[0];
    (end - Complex64::cis(phase)).norm() / tolerance
}

fn assert_meet_their_tolerance(seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let error = error_of(seed);
        assert!(error <= 1.0, "seed {seed}: {error}");
    }
}

#[test]
fn a_phase_is_the_integral_under_any_ramp() {
    assert_meet_their_tolerance(0..10);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_it_is_under_many_more() {
    assert_meet_their_tolerance(10..400);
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
        let [few, many] = [1e3, 1e6].map(|w| cost(w).stats().transforms);
        assert!(many <= few, "{many} against {few}");
    };
    let solve = |solver: Solver<'_, 1>| solver.points([32]).tolerance(1e-7).solve(0.0, 1.0).unwrap();
    check(&|w| solve(Shaken { w, a: 1.0, v: 0.5 }.solver()));
    check(&|w| solve(Sliding { w, a: 1.0, v: 0.5 }.solver()));
    let depth = Pulse::linear(&[0.0, 0.3, 0.8, 1.0], &[0.0, 0.3, 0.3, 0.1]).unwrap();
    check(&|w| solve(Medium { w, depth: depth.clone() }.solver()));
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
