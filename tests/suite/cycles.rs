//! Carriers inside functions, and chirps.

use crate::support::*;
use fastrand::Rng;

fn integral_to_two(function: impl Fn(f64) -> f64) -> f64 {
    2.0 * integral(|share| function(2.0 * share), 30.0)
}

fn square(value: f64) -> f64 {
    if value > 0.3 { 1.0 } else { -0.5 }
}

problem!(Bell { phi }: equation(y_t = i * exp(cos(w * t + phi)) * sin(w * t / 2)^2 * y), initial(y = 1));
problem!(Fraction: equation(y_t = i * t * y / (2 + sin(2 * pi * w * t))), initial(y = 1));
problem!(Modulated: equation(y_t = i * cos(3 * w * t + 2 * sin(w * t)) * y), initial(y = 1));
problem!(Chirp: equation(y_t = i * cos(w * t^2) * y), initial(y = 1));
problem!(Fading: equation(y_t = i * tanh(t * cos(w * t)) * y), initial(y = 1));
problem!(Kinked: equation(y_t = i * abs(sin(w * t)) * y), initial(y = 1));
problem!(Square: equation(y_t = i * square(sin(w * t)) * y), initial(y = 1));
problem!(Kicked: equation(y_t = 1e5 * i * exp(-(1e5 * sin(w * t - 1))^2) * y), initial(y = 1));

// The harmonics fall by half from one to the next, so there are some fifty above rounding.
problem!(Rich { a }: domain(x in periodic(0, 2 * pi)), initial(u = 1), equation(u_t = i * a * cos(x) / (1.25 + cos(w * t)) * u));
problem!(RichSource { a }: domain(x in dirichlet(-1, 1)), initial(u = 0), equation(u_t = a * (1 - x^2) / (1.25 + cos(w * t))));

#[test]
fn steps_pass_over_the_faintest_harmonics_and_keep_the_tolerance() {
    for mut rng in (0..8).map(Rng::with_seed) {
        let (w, tolerance) = (log_uniform(&mut rng, 1e-6, 1e9), log_uniform(&mut rng, 1e-6, 1e-3));
        let (a, periods) = (w * log_uniform(&mut rng, 0.003, 0.03), f64::from(rng.u8(10..30)));
        let check = |solver: Solver<'_, 1>, engine: &str, right: &dyn Fn(f64, f64) -> Complex64| {
            let end = solver.points([16]).tolerance(tolerance).engine(engine).solve(0.0, periods * TAU / w).unwrap();
            let sum = a * end.time() / 0.75;
            assert_below(distance(end.u(), &Vec::from_iter(end.axis(0).iter().map(|&x| right(x, sum)))), tolerance);
            assert_below(end.stats().steps as f64 / periods, 40.0);
        };
        check(Rich { w, a }.solver(), "spectral stepping", &|x, sum| Complex64::cis(sum * x.cos()));
        for engine in ["method of lines", "implicit stepping"] {
            check(RichSource { w, a }.solver(), engine, &|x, sum| (sum * (1.0 - x * x)).into());
        }
    }
}

#[test]
fn a_phase_is_the_integral_of_any_drive() {
    let check = |solver: Solver<'_, 0>, phase: f64| {
        assert_below(distance(solver.tolerance(1e-9).solve(0.0, 2.0).unwrap().u(), &[Complex64::cis(phase)]), 1e-9);
    };
    for w in [0.0, 1.3, -17.0] {
        check(
            Bell { w, phi: 0.4 }.solver(),
            integral_to_two(|t| (w * t + 0.4).cos().exp() * (w * t / 2.0).sin().powi(2)),
        );
        check(Fraction { w }.solver().generic(), integral_to_two(|t| t / (2.0 + (TAU * w * t).sin())));
        check(Modulated { w }.solver(), integral_to_two(|t| (3.0 * w * t + 2.0 * (w * t).sin()).cos()));
        check(Chirp { w }.solver(), integral_to_two(|t| (w * t * t).cos()));
        check(Fading { w }.solver(), integral_to_two(|t| (t * (w * t).cos()).tanh()));
    }
    for w in [PI, -40.0 * PI] {
        let high = 0.5 - 0.3f64.asin() / PI;
        check(Kinked { w }.solver(), 4.0 / PI);
        check(Square { w }.solver(), 2.0 * (1.5 * high - 0.5));
    }
    let kicked = Kicked { w: 3.0 * PI }.solver().tolerance(1e-6).solve(0.0, 2.0).unwrap();
    assert_below(distance(kicked.u(), &[Complex64::cis(2.0 / PI.sqrt())]), 1e-6);
}

// An atom in the frame of its quivering electron, and in that of its nucleus.
problem!(Quivering { a }: domain(x in periodic(-4 * pi, 4 * pi)), initial(u = exp(-x^2)),
    equation(i * u_t = -u_xx / 2 - u / sqrt(1 + 64 * sin((x - a * sin(w * t)) / 8)^2)));
problem!(Resting { a }: domain(x in periodic(-4 * pi, 4 * pi)), initial(u = exp(-x^2)),
    equation(i * u_t = -u_xx / 2 + i * a * w * cos(w * t) * u_x - u / sqrt(1 + 64 * sin(x / 8)^2)));

#[test]
fn a_wide_swing_has_a_hundred_harmonics_and_costs_no_more_at_a_higher_frequency() {
    let (a, periods) = (4.0, 2.0);
    let solve = |solver: Solver<'_, 1>, w: f64| solver.points([192]).tolerance(1e-7).solve(0.0, periods * TAU / w);
    let right = solve(Resting { w: 20.0, a }.solver(), 20.0).unwrap();
    for engine in ["splitting", "carrier series"] {
        let own = solve(Quivering { w: 20.0, a }.solver().engine(engine), 20.0).unwrap();
        assert_below(distance(own.u(), right.u()), 2e-7);
    }
    let cost = |w: f64| Quivering { w, a }.solver().points([192]).solve(0.0, 1.0).unwrap().stats().transforms;
    assert!(cost(4e5) <= cost(400.0) && cost(400.0) < 5000);
}

// At each point the phase is the integral of the potential. `k` is the order of a lone harmonic, or the sharpness of a kick.
problem!(Overtone { k }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * sum_of(sin(x) * cos(w * t), cos(x) * cos(128 * w * t)^2) * k * u));
problem!(Grazed { k }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * kicked(sin(x) * cos(w * t), k * sin(w * t - 1), k * cos(x)) * u));
problem!(Struck { k }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * (abs(4 + sin(x) * cos(w * t) + k * (1 + cos(x)) * exp(-(k * sin(w * t - 1))^2)) - 4 - 1 / sqrt(pi)) * u));

fn sum_of(first: f64, second: f64) -> f64 {
    first + second
}

fn kicked(background: f64, distance: f64, height: f64) -> f64 {
    background + height * (-distance * distance).exp()
}

#[track_caller]
fn assert_turns_by(solver: Solver<'_, 1>, mean: f64) {
    let solution = solver.points([24]).tolerance(1e-6).solve(0.0, 1.0).unwrap();
    let right = Vec::from_iter(solution.axis(0).iter().map(|x| Complex64::cis(mean * x.cos())));
    assert_below(distance(solution.u(), &right), 1e-6);
}

#[test]
fn neither_a_high_harmonic_nor_a_kick_hides_between_the_samples_of_a_moving_function() {
    assert_turns_by(Overtone { w: TAU, k: 1.0 }.solver(), 0.5);
    for k in [300.0, 1500.0] {
        assert_turns_by(Grazed { w: TAU, k }.solver(), (1.0 + 0.25 / (k * k)) / PI.sqrt());
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn nor_does_a_kick_that_only_the_formula_shows() {
    assert_turns_by(Struck { w: 20.0 * TAU, k: 1e5 }.solver(), 1.0 / PI.sqrt());
}

problem!(Shaken { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + (cos(x - a * sin(w * t)) + exp(sin(x - a * sin(w * t)))) * u));
problem!(Comoving { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + i * a * w * cos(w * t) * u_x + (cos(x) + exp(sin(x))) * u));

#[test]
fn a_shaken_potential_is_a_fixed_one_in_a_moving_frame() {
    let (w, a, end) = (40.0, 0.7, 0.5);
    let moving = Comoving { w, a }.solver().points([64]).tolerance(1e-10).solve(0.0, end).unwrap();
    let shaken = Shaken { w, a }.solver().solve(0.0, end).unwrap();
    let shifted = shaken.axis(0).iter().map(|x| [(x - a * (w * end).sin()).rem_euclid(TAU)]);
    assert_below(distance(shaken.u(), &moving.end().at_each(shifted).unwrap()), 1e-8);
    assert!(Shaken::explain().contains("no FREQUENCIES"));
}

#[test]
fn a_thousand_times_the_periods_of_a_smooth_drive_cost_no_more() {
    let cost =
        |w: f64| Shaken { w, a: 0.7 }.solver().points([32]).tolerance(1e-6).solve(0.0, 1.0).unwrap().stats().transforms;
    assert!(cost(1e6) <= cost(1e3), "{} and {}", cost(1e6), cost(1e3));
}

problem!(Flashing: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * square(sin(w * t)) * cos(x) * u));
problem!(Averaged { mean }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + 3 * mean * cos(x) * u));

#[test]
fn a_thousand_times_the_periods_of_a_drive_that_jumps_cost_at_most_three_times_as_much() {
    let mean = 1.5 * (0.5 - 0.3f64.asin() / PI) - 0.5;
    let of_qubit = |periods: f64| {
        let solution = Square { w: TAU * periods }.solver().solve(0.0, 1.0).unwrap();
        assert_below(distance(solution.u(), &[Complex64::cis(mean)]), 1e-8);
        solution.stats().transforms
    };
    let of_field = |periods: f64| Flashing { w: TAU * periods }.solver().points([32]).solve(0.0, 1.0).unwrap();
    assert!(of_qubit(1e9) <= 3 * of_qubit(1e6) && of_qubit(1e4) <= 3 * of_qubit(10.0));
    assert!(of_field(1e5).stats().transforms <= 3 * of_field(100.0).stats().transforms);
    let averaged = Averaged { w: 0.0, mean }.solver().points([32]).solve(0.0, 1.0).unwrap();
    assert_below(distance(of_field(1e9).u(), averaged.u()), 2e-8);
    let fine = Flashing { w: 1e9 }.solver().points([2048]).solve(0.0, 1.0).unwrap();
    assert_below(distance(&fine.u().iter().step_by(64).copied().collect::<Vec<_>>(), averaged.u()), 2e-8);
}

#[test]
fn a_square_wave_takes_a_few_steps_for_each_jump() {
    let solution = Square { w: 10.0 * TAU }.solver().engine("sparse stepping").solve(0.0, 1.0).unwrap();
    assert!(solution.stats().steps < 100, "{:?}", solution.stats());
}

problem!(Walled: domain(x in dirichlet(-1, 1), y in dirichlet(-1, 1)), initial(u = (1 - x^2) * (1 - y^2)),
    equation(u_t = u_xx + u_yy + t * x * square(sin(w * t)) * u));

#[test]
fn too_many_jumps_on_too_many_points_are_refused_at_once() {
    let outcome = Walled { w: 1e9 }.solver().points([32, 32]).solve(0.0, 1.0);
    assert_refused(outcome, ErrorKind::TooLarge, "jumps, kinks or kicks");
}

fn rectified(value: f64) -> f64 {
    value.max(0.0)
}

// `s` is the unit of time, and `k` the sharpness of a spike on a kink or of a kick between two.
problem!(FullWave { p, s, k }: equation(s * y_t = i * abs(sin(w * t + p)) * y), initial(y = 1));
problem!(HalfWave { p, s, k }: equation(s * y_t = i * rectified(sin(3 * w * t + p)) * y), initial(y = 1));
problem!(Cubed { p, s, k }: equation(s * y_t = i * abs(sin(w * t + p))^3 * y), initial(y = 1));
problem!(Spiked { p, s, k }: equation(s * y_t = i * k * exp(-k * abs(sin(w * t + p))) * y), initial(y = 1));
problem!(Flanked { p, s, k }: initial(y = 1),
    equation(s * y_t = i * abs(sin(w * t + p) * (1 + k * exp(-(k * cos(w * t + p))^2))) * y));

fn assert_turns_by_its_mean(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let (p, sign) = (if rng.bool() { 0.0 } else { TAU * rng.f64() }, if rng.bool() { 1.0 } else { -1.0 });
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, k, periods) = (between(1e-9, 1e9), between(3e2, 1e5), between(1.0, 3e3).round());
    let (w, from, tolerance) = (sign * TAU * periods / s, s * between(1e-3, 10.0), between(1e-7, 1e-4));
    macro_rules! end {
        ($name:ident) => {
            $name { w, p, s, k }.solver().tolerance(tolerance).solve(from, from + s).unwrap().u()[0]
        };
    }
    let (end, mean) = match seed % 5 {
        0 => (end!(FullWave), 2.0 / PI),
        1 => (end!(HalfWave), 1.0 / PI),
        2 => (end!(Cubed), 4.0 / (3.0 * PI)),
        3 => (end!(Spiked), 2.0 / PI * (1.0 + k.powi(-2) + 9.0 * k.powi(-4))),
        _ => (end!(Flanked), 2.0 / PI + 1.0 / PI.sqrt()),
    };
    assert!((end - Complex64::cis(mean)).norm() <= tolerance, "seed {seed}: {} for {mean}", end.arg());
}

#[test]
fn kinks_hide_no_kick_beside_them() {
    (0..15).for_each(assert_turns_by_its_mean);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn many_kinks_hide_no_kick_beside_them() {
    (15..300).for_each(assert_turns_by_its_mean);
}

#[test]
fn a_kink_takes_a_few_steps() {
    for p in [0.0, 0.7] {
        let drive = FullWave { w: 10.0 * TAU, p, s: 1.0, k: 0.0 };
        let stats = drive.solver().engine("sparse stepping").tolerance(1e-6).solve(0.0, 1.0).unwrap().stats();
        assert!(stats.steps < 100, "{stats:?}");
    }
}

fn arcsine(value: f64) -> f64 {
    value.asin()
}

problem!(Triangle { p }: equation(y_t = i * (1 + arcsine(sin(w * t + p))) * y), initial(y = 1));

#[test]
fn the_noise_at_the_apex_of_a_triangle_wave_takes_a_few_steps() {
    // The integral of the wave from a zero at which it rises.
    let area = |phase: f64| match phase.rem_euclid(TAU) {
        own if own.cos() > 0.0 => own.min(TAU - own).powi(2) / 2.0,
        own => PI * PI / 4.0 - (own - PI).powi(2) / 2.0,
    };
    for (p, tolerance) in [(0.0, 1e-7), (0.7, 1e-10), (2.0, 1e-12)] {
        let (w, end) = (40.0, 1.0);
        let triangle = Triangle { w, p };
        let solver = triangle.solver().engine("sparse stepping").tolerance(tolerance);
        let solution = solver.solve(0.0, end).unwrap();
        assert_below(distance(solution.u(), &[Complex64::cis(end + (area(w * end + p) - area(p)) / w)]), tolerance);
        assert_below(solution.stats().steps as f64, 100.0 * w * end / PI);
    }
}

#[test]
fn the_dense_propagator_takes_no_steps_through_a_square_wave() {
    for w in [30.0, 47.3, 311.0] {
        let stats = Flashing { w }.solver().points([32]).engine("dense propagator").solve(0.0, 30.0).unwrap().stats();
        assert!(stats.transforms < 1500, "{stats:?}");
    }
}
