//! Intervals, with data and Robin conditions at their ends.

use crate::support::*;
use std::time::Duration;

problem!(Heated: domain(x in interval(0, 1)), equation(u_t = u_xx),
    boundary(x = 0: u = cos(w * t), x = 1: u_x + 2 * u = 0), initial(u = 0));

/// The periodic part, and the series of the modes `sin(kx)` with `k cos k + 2 sin k = 0`.
fn heated(w: f64, x: f64, t: f64) -> f64 {
    let q = (I * w).sqrt();
    let profile =
        ((q + 2.0) * (-q * x).exp() + (q - 2.0) * (q * (x - 2.0)).exp()) / (q + 2.0 + (q - 2.0) * (-2.0 * q).exp());
    let mode = |n: u32| {
        let k = (0..60).fold(1.0, |k: f64, _| f64::from(n) * PI - (k / 2.0).atan());
        (k / (k * k + I * w)).re / (0.5 - (2.0 * k).sin() / (4.0 * k)) * (k * x).sin() * (-k * k * t).exp()
    };
    (profile * Complex64::cis(w * t)).re - (1..20).map(mode).sum::<f64>()
}

#[test]
fn a_wall_that_is_switched_on_heats_a_rod_at_any_frequency() {
    let cost = |w: f64| {
        let solution = Heated { w }.solver().solve(0.0, 0.5).unwrap();
        for x in [0.0, 0.003, 0.4, 1.0] {
            assert_below((solution.end().at([x]).unwrap() - heated(w, x, 0.5)).norm(), 1e-8);
        }
        Heated { w }.solver().points([96]).tolerance(1e-6).solve(0.0, 0.5).unwrap().stats().transforms
    };
    let costs = [3.0, 100.0, 1e5].map(cost);
    assert!(costs[2] <= 3 * costs[1], "{costs:?}");
}

problem!(Shaken: domain(x in interval(-1, 2)), equation(u_tt = u_xx),
    boundary(x = -1: u = sin(w * (t + 1)), x = 2: u_x = -w * cos(w * t - w * x)), exact(u = sin(w * (t - x))));
problem!(Plate: domain(x in interval(0, 1), y in interval(0, 2)), equation(u_t = u_xx + u_yy),
    boundary(x = 0: u = exp(i * w * t) * cos(y) + t, x = 1: u_x = 1 + sqrt(1 + i * w) * exp(i * w * t + sqrt(1 + i * w)) * cos(y),
        y = 0: u_y = 0, y = 2: u = exp(i * w * t + sqrt(1 + i * w) * x) * cos(2) + t + x^2 / 2),
    exact(u = exp(i * w * t + sqrt(1 + i * w) * x) * cos(y) + t + x^2 / 2));
problem!(Sliding: domain(x in interval(0, 1), y in periodic(0, 2 * pi)), equation(u_t = u_xx - u_y),
    boundary(x = 0: u = exp(cos(y - t)), x = 1: u = 2 * exp(cos(y - t))), exact(u = (1 + x) * exp(cos(y - t))));

#[test]
fn data_may_depend_on_time_and_on_the_other_axes() {
    assert_below(error(Shaken { w: 5.0 }.solver()), 2e-8);
    assert_below(error(Plate { w: 20.0 }.solver()), 1e-8);
    let sliding = Sliding { w: 0.0 }.solver().points([6, 24]).tolerance(1e-7);
    assert!(sliding.solve(0.0, 1.0).unwrap().stats().steps < 20);
    assert_below(error(sliding.clone().engine("method of lines")), 1e-7);
    assert_below(error(sliding), 1e-7);
    assert_below(error(Plate { w: 2.0 }.solver().points([12, 12]).steps(10)), 1e-8);
}

problem!(Leaky { leak }: domain(x in interval(0, 1)), equation(u_t = u_xx),
    boundary(x = 0: u_x = 0, x = 1: leak * u_x + leak^2 * u = 0), initial(u = 1));

#[test]
fn a_condition_without_coefficients_is_refused_and_a_checkpoint_knows_its_walls() {
    assert_refused(Leaky { w: 0.0, leak: 0.0 }.solver().solve(0.0, 1.0), ErrorKind::Input, "not both zero");
    let folder = tempfile::tempdir().unwrap();
    let solve = |leak: f64| {
        Leaky { w: 0.0, leak }
            .solver()
            .points([16])
            .checkpoint(folder.path().join("run"), Duration::ZERO)
            .solve(0.0, 1.0)
    };
    assert_below(distance(solve(1.0).unwrap().u(), solve(1.0).unwrap().u()), 1e-14);
    assert_refused(solve(2.0), ErrorKind::File, "different problem");
}
