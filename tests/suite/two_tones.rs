//! Functions with two frequencies inside them, and drives whose frequencies share a period.

use crate::support::*;
use fastrand::Rng;

/// Declares a problem with two frequencies and two amplitudes. `s` is the unit of time, and `t0` the start.
macro_rules! two_tones {
    ($name:ident: $($attribute:tt)*) => {
        #[nf3::problem($($attribute)*)]
        struct $name<'a> {
            #[frequency]
            w: f64,
            #[frequency]
            v: f64,
            a: f64,
            b: f64,
            s: f64,
            t0: f64,
            f: &'a dyn Fn(f64) -> f64,
        }
    };
}

two_tones!(Flux: initial(y = 1), equation(s * y_t = i * f((t - t0) / s) * cos(1 + a * sin(w * t) + b * cos(v * t)) * y));
two_tones!(Gated: initial(y = 1),
    equation(s * y_t = i * f(a * sin(w * t)) * exp(b * cos(v * t) / 2) * (1 + (t - t0) / s) * y));
two_tones!(Moving: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(s * u_t = i * f((t - t0) / s) * exp(sin(x - a * sin(w * t) / 8 - b * cos(v * t) / 8)) * u));

/// The error over the tolerance. At each point, the phase is the integral of the potential.
fn error_of(seed: u64) -> f64 {
    let mut rng = Rng::with_seed(seed);
    let [direction, sign] = [rng.bool(), rng.bool()].map(|own| if own { 1.0 } else { -1.0 });
    let (shape, kind) = (rng.usize(..3), rng.usize(..8));
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, a, b, periods) = (between(1e-9, 1e9), between(0.1, 4.0), between(0.1, 4.0), between(50.0, 1500.0));
    let (t0, tolerance, unit) = (s * between(1e-3, 1e2), between(1e-9, 1e-3), f64::from((TAU * periods / s) as f32));
    // Exact ratios, one that a rounding spoils, one that is nearly exact, and any other.
    let ratios = [1.0, 0.5, 0.75, 1.25, 1.0 / 3.0, 0.5 + 1e-7, between(0.2, 2.0), between(1e-3, 0.2)];
    let (w, v) = (sign * unit, ratios[kind] * unit);
    let shapes: [&dyn Fn(f64) -> f64; 3] =
        [&|_| 1.5, &|own| 2.0 / (2.0 + (3.0 * own).sin()), &|own| 0.2 + (-(4.0 * own - 1.0).powi(2)).exp()];
    let f = shapes[shape];
    let swings = |time: f64| [a * (w * (t0 + s * time)).sin(), b * (v * (t0 + s * time)).cos()];
    let turned = |rate: &dyn Fn(f64, [f64; 2]) -> f64| {
        Complex64::cis(direction * integral(|time| rate(time, swings(time)), 2.0 * periods))
    };
    let (from, to) = if direction < 0.0 { (t0 + s, t0) } else { (t0, t0 + s) };
    let off = |end: Result<Solution, Error>, right: &[Complex64]| distance(end.unwrap().u(), right) / tolerance;
    match seed % 3 {
        0 => off(
            Flux { w, v, a, b, s, t0, f }.solver().tolerance(tolerance).solve(from, to),
            &[turned(&|time, [p, q]| f(time) * (1.0 + p + q).cos())],
        ),
        1 => off(
            Gated { w, v, a, b, s, t0, f }.solver().tolerance(tolerance).solve(from, to),
            &[turned(&|time, [p, q]| f(p) * (q / 2.0).exp() * (1.0 + time))],
        ),
        _ => off(
            Moving { w, v, a, b, s, t0, f }.solver().points([4]).tolerance(tolerance).solve(from, to),
            &[0.0, 0.25, 0.5, 0.75].map(|x| turned(&|time, [p, q]| f(time) * (TAU * x - (p + q) / 8.0).sin().exp())),
        ),
    }
}

#[test]
fn a_phase_is_the_integral_under_two_tones() {
    assert_meet_their_tolerance(0..5, error_of);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_it_is_under_many_more() {
    assert_meet_their_tolerance(5..120, error_of);
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x - 0.6 * sin(w * t) - 0.4 * sin(v * t)) * u))]
struct Shaken {
    #[frequency]
    w: f64,
    #[frequency]
    v: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x) * u + i * (0.6 * w * cos(w * t) + 0.4 * v * cos(v * t)) * u_x))]
struct Comoving {
    #[frequency]
    w: f64,
    #[frequency]
    v: f64,
}

#[test]
fn a_lattice_shaken_by_two_tones_is_a_drift_in_its_own_frame() {
    // The frames meet at whole periods of both.
    for periods in [[256.0, 512.0], [301.0, 187.0], [300.0, 2.0]] {
        let [w, v] = periods.map(|own| TAU * own);
        let right = Comoving { w, v }.solver().points([32]).tolerance(1e-9).solve(0.0, 1.0).unwrap();
        let own = Shaken { w, v }.solver().points([32]).tolerance(1e-7).solve(0.0, 1.0).unwrap();
        assert_below(distance(own.u(), right.u()), 1e-7);
    }
}

#[test]
fn a_thousand_times_the_periods_cost_no_more() {
    let check = |cost: &dyn Fn(f64) -> Result<Solution, Error>| {
        let [few, many] = [1e4, 1e7].map(|w| cost(w).unwrap().stats().transforms);
        assert!(many <= few, "{many} against {few}");
    };
    for ratio in [2.0, 0.5f64.sqrt()] {
        check(&|w| Shaken { w, v: ratio * w }.solver().points([32]).tolerance(1e-7).solve(0.0, 1.0));
        check(&|w| Flux { w, v: ratio * w, a: 1.0, b: 0.5, s: 1.0, t0: 0.0, f: &f64::cos }.solver().solve(0.0, 1.0));
    }
    check(&|w| Shaken { w, v: 30.0 }.solver().points([32]).tolerance(1e-7).solve(0.0, 1.0));
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(u_t = exp(sin(x - 0.4 * sin(w * t) - 0.1 * sin(v * t))) * u_xx / 5))]
struct Stirred {
    #[frequency]
    w: f64,
    #[frequency]
    v: f64,
}

#[test]
fn a_beat_of_a_few_roundings_does_not_frighten_the_plan() {
    let stirred = Stirred { w: 5e3, v: 7.5e3f64.next_up() };
    assert_eq!(stirred.solver().points([32]).tolerance(1e-6).plan(0.0, 1.0).unwrap().engine, "carrier series");
}

#[nf3::problem(initial(y = 1), equation(y_t = i * (abs(sin(w * t)) + 3 * cos(v * t)^2) * y))]
struct Rectified {
    #[frequency]
    w: f64,
    #[frequency]
    v: f64,
}

#[test]
fn frequencies_share_a_period_only_if_they_do_so_exactly() {
    let solve = |w: f64, v: f64| Rectified { w, v }.solver().engine("dense propagator").solve(0.0, 1.0);
    let w = 3e6f64;
    for v in [w, 6e6, -1e6, 4.2e6] {
        let (halves, rest) = ((w / PI).floor(), w.rem_euclid(PI));
        let phase = (2.0 * halves + 1.0 - rest.cos()) / w + 1.5 + 0.75 * (2.0 * v).sin() / v;
        assert_below(distance(solve(w, v).unwrap().u(), &[Complex64::cis(phase)]), 1e-8);
    }
    assert!(solve(w, (2.0 * w).next_up()).is_err_and(|error| error.to_string().contains("period")));
}
