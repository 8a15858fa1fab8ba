//! Instabilities that grow from a seed far below the tolerance. They must be followed, or the tolerance refused.

use crate::support::*;
use fastrand::Rng;

const POINTS: usize = 32;

// The solution itself is a slow wave, or decays. `a` pumps the modes that hold the seed.
problem!(Stiffness { a, q, m }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = u_xx + (a * cos(q * x) * cos(w * t) - m) * u));
problem!(Travelling { a, q, m }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = u_xx + (a * cos(q * x - w * t) - m) * u));
problem!(Speed { a, q }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = (1 + a * cos(q * x) * cos(w * t)) * u_xx - u));
problem!(Damping { a, q }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = u_xx - u + a * cos(q * x) * sin(w * t) * u_t));
problem!(Imaginary { a }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = u_xx + i * a * cos(w * t) * u));
problem!(Beats { a }: domain(x in periodic(0, 2 * pi)), initial(u_t = 0),
    equation(u_tt = u_xx + (a * cos(5 * w * t) + a * sin(6 * w * t) - 1) * u));
problem!(Maxwell { a }: domain(x in periodic(0, 2 * pi)), initial(v = 0),
    equation(u_t = v_x, v_t = (1 + a * cos(w * t)) * u_x));
problem!(GainAndLoss { a, b }: domain(x in periodic(0, 2 * pi)),
    equation(u_t = i * u_xx + (a * cos(2 * x) + i * b * cos(2 * x)) * cos(w * t) * u));
problem!(Balanced { a, b }: domain(x in dirichlet(0, pi, sine)),
    equation(i * u_t = -u_xx + (i * b + a * cos(w * t)) * cos(x) * u));
problem!(Heat { a }: domain(x in periodic(0, 2 * pi)), equation(u_t = u_xx + a * cos(x) * cos(w * t) * u));

#[nf3::problem(equation(y_t = (l + cos(w * t) * a + sin(w * t) * b) * y))]
struct Levels {
    #[frequency]
    w: f64,
    #[operator]
    l: DMatrix<Complex64>,
    #[operator]
    a: DMatrix<f64>,
    #[operator]
    b: DMatrix<f64>,
}

/// The errors of the plan and of the series over the tolerance, if the reference can tell. A refusal has none.
fn errors<const D: usize>(
    solver: Solver<'_, D>,
    span: f64,
    tolerance: f64,
    reference: &str,
) -> Option<[Option<f64>; 2]> {
    let states = |solver: Solver<'_, D>| {
        let solution = solver.save_at((0..=8).map(|k| span * f64::from(k) / 8.0)).solve(0.0, span).ok()?;
        Some(
            solution
                .snapshots()
                .iter()
                .map(|state| state.field(state.names()[0]).unwrap().to_vec())
                .collect::<Vec<_>>(),
        )
    };
    let right = states(solver.clone().tolerance(tolerance / 10.0).engine(reference))?;
    let error = |solver| states(solver).map(|own| largest_distance(&own, &right) / tolerance);
    let solver = solver.tolerance(tolerance);
    Some([error(solver.clone()), error(solver.engine("carrier series"))])
}

fn errors_of(seed: u64) -> Option<[Option<f64>; 2]> {
    let mut rng = Rng::with_seed(seed);
    let (k, q, side) = (f64::from(rng.u8(4..13)), f64::from(rng.u8(0..3)), 2.4 * rng.f64() - 1.2);
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (tolerance, growth) = (between(1e-5, 1e-3), between(9.0, 18.0));
    let size = tolerance * between(1e2, 1e4) * f64::exp(-growth);
    let (rate, m, ratio) = (between(0.03, 0.3), between(0.01, 4.0), between(0.3, 3.0));
    let noise: Vec<f64> = (0..POINTS).map(|_| size * (rng.f64() - 0.5)).collect();
    let check = |solver: Solver<'_, 1>, slow: fn(f64) -> f64, rate: f64| {
        let data = |[x]: [f64; 1]| slow(x) + noise[(x / TAU * POINTS as f64).round() as usize % POINTS];
        errors(solver.points([POINTS]).initial(data), growth / rate, tolerance, "dense propagator")
    };
    // A pump of `a` at the sum of two frequencies gives `rate`, within a gap of twice that.
    let level = |k: f64, m: f64| (k * k + m).sqrt();
    let tuned = |sum: f64| sum + 2.0 * side * rate;
    let (pair, split) = (tuned(level(k, m) + level(k + q, m)), if q > 0.0 { 2.0 } else { 1.0 });
    let unit = tuned(level(k, 1.0) + level(k + q, 1.0));
    match seed % 14 {
        0 => check(Stiffness { w: pair, a: 2.0 * split * rate * pair, q, m }.solver(), f64::cos, rate),
        1 => {
            // Two quanta, at `a²/8w³`.
            let (w, rate) = (level(k, m), rate / 4.0);
            let a = (8.0 * rate * w.powi(3)).sqrt();
            check(Stiffness { w: w - (2.0 / 3.0 + side) * rate, a, q: 0.0, m }.solver(), f64::cos, rate)
        }
        2 => {
            let (w, a) = (tuned(m.sqrt() + level(k, m)), 4.0 * rate * (m.sqrt() * k).sqrt());
            check(Travelling { w, a, q: k, m }.solver(), |x| (2.0 * x).cos(), rate)
        }
        3 => check(Speed { w: unit, a: 8.0 * split * rate / unit, q }.solver(), f64::cos, rate),
        4 => {
            let (w, rate) = (level(k, 1.0), rate / 10.0);
            let a = (8.0 * rate / w).sqrt();
            check(Speed { w: w - (2.0 / 3.0 + side) * rate, a, q: 0.0 }.solver(), f64::cos, rate)
        }
        5 => check(Damping { w: unit, a: 4.0 * split * rate, q }.solver(), f64::cos, rate),
        6 => check(Imaginary { w: 100.0 * ratio, a: 141.0 * ratio * rate }.solver(), f64::cos, rate),
        7 => {
            // The mean stiffness moves the pair by eight times the rate.
            let (w, rate) = (2.0 * level(k, 1.0) + (8.1 + side) * rate / 4.0, rate / 4.0);
            check(Beats { w, a: (120.0 * rate * w.powi(3)).sqrt() }.solver(), f64::cos, rate)
        }
        8 => check(Maxwell { w: tuned(2.0 * k), a: 4.0 * rate / k }.solver(), f64::cos, rate),
        9 => check(GainAndLoss { w: tuned(4.0 * k + 4.0), a: 4.0 * rate, b: 0.0 }.solver(), |_| 1.0, rate),
        10 => {
            // Off resonance the levels get an imaginary shift, which is largest beside it.
            let (w, a) = (4.0 * k + 4.0 + ratio.copysign(side), ratio * rate.sqrt());
            check(GainAndLoss { w, a, b: a }.solver(), |_| 1.0, a * a / (8.0 * ratio))
        }
        11 => check(
            Balanced { w: 2.0 * k + 1.0 + side * rate, a: 8.0 * rate, b: 1.0 + ratio / 2.0 }.solver(),
            f64::sin,
            rate / 2.0,
        ),
        12 => check(Heat { w: 50.0 * k, a: 100.0 * k * rate.sqrt() }.solver(), f64::sin, rate),
        _ => {
            let (w, mut pumps) = (10.0 * k, [(); 2].map(|()| DMatrix::<f64>::zeros(3, 3)));
            pumps
                .iter_mut()
                .for_each(|own| own.view_mut((1, 1), (2, 2)).apply(|entry| *entry = 4.0 * (rng.f64() - 0.5)));
            let l = DMatrix::from_diagonal(&DVector::from_vec(vec![I, 0.0 * I, I * (q * w + side * rate)]));
            let (levels, data) =
                (Levels { w, l, a: pumps[0].clone(), b: pumps[1].clone() }, [1.0, size, -size].map(Complex64::from));
            let span = growth * if q == 1.0 { 2.0 } else { w };
            errors(levels.solver().initial_state(&data), span, tolerance, "sparse stepping")
        }
    }
}

/// Few may be refused.
fn assert_seeds_are_followed(seeds: &[u64], errors_of: fn(u64) -> Option<[Option<f64>; 2]>) {
    let each = |&seed: &u64| errors_of(seed).into_iter().flatten().flatten().map(move |error| (seed, error));
    let known: Vec<(u64, f64)> = seeds.iter().flat_map(each).collect();
    let missed: Vec<_> = known.iter().filter(|(_, error)| error.is_nan() || *error > 1.0).collect();
    assert!(missed.is_empty() && 2 * known.len() > 3 * seeds.len(), "of {}: {missed:?}", known.len());
}

#[test]
fn seeds_in_a_gap_and_off_resonance_are_followed() {
    assert_seeds_are_followed(&[28, 20, 82], errors_of);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_are_those_of_every_kind() {
    assert_seeds_are_followed(&Vec::from_iter(0..28), errors_of);
}

// Gain and loss too slow to average out, on a time `s`. `b` adds a second tone, under an envelope.
problem!(Breathing { a, b, s }: domain(x in periodic(0, 2 * pi)),
    equation(u_t = (u_xx + cos(2 * x) * (a * cos(w * t) + b * cos(t / s)^2 * sin(2 * w * t)) * u) / s));
problem!(Walled { a, b, s }: domain(x in dirichlet(-pi, pi, sine)),
    equation(u_t = (u_xx + (a * cos(2 * x) * cos(w * t) + b * cos(4 * x) * exp(i * w * t)) * u) / s));
problem!(Insulated { a, b, s }: domain(x in neumann(-pi, pi, cosine)),
    equation(u_t = (u_xx + (a * cos(2 * x) * cos(w * t) + b * cos(2 * x)^3) * u) / s));

fn errors_under_slow_gain(seed: u64) -> Option<[Option<f64>; 2]> {
    let mut rng = Rng::with_seed(seed);
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, tolerance, excess) = (between(1e-9, 1e9), between(1e-5, 1e-3), between(3.0, 300.0));
    let (w, a, b, span) = (between(2.0, 8.0) / s, between(6.0, 8.0), between(0.01, 2.0), s * between(10.0, 14.0));
    let check = |solver: Solver<'_, 1>, points: usize| {
        // The data are odd and decay. The seed is even, and grows to a few times the tolerance or more.
        let (solver, even) = (solver.points([points]), |x: f64| (x / 2.0).cos().powi(2));
        let grown = solver.clone().initial(move |[x]| even(x)).tolerance(1e-3).solve(0.0, span).unwrap();
        let size = tolerance * excess / grown.norm();
        errors(solver.initial(move |[x]| (2.0 * x).sin() + size * even(x)), span, tolerance, "spectral stepping")
    };
    match seed % 3 {
        0 => check(Breathing { w, a, b, s }.solver(), 48),
        1 => check(Walled { w, a, b, s }.solver(), 63),
        _ => check(Insulated { w, a, b, s }.solver(), 64),
    }
}

#[test]
fn so_are_those_that_a_slow_gain_raises_under_diffusion() {
    assert_seeds_are_followed(&[15, 16, 23], errors_under_slow_gain);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn and_many_more_of_them() {
    assert_seeds_are_followed(&Vec::from_iter(0..24), errors_under_slow_gain);
}

// Neither tone alone leaves any growth. Together they do, at third order.
#[nf3::problem(equation(y_t = (cos(w * t) * a + cos(2 * w * t + c) * b) * y))]
struct Octaves {
    #[frequency]
    w: f64,
    c: f64,
    #[operator]
    a: DMatrix<f64>,
    #[operator]
    b: DMatrix<f64>,
}

fn errors_under_two_tones(seed: u64) -> Option<[Option<f64>; 2]> {
    let mut rng = Rng::with_seed(seed);
    let (c, growth, tolerance) = (rng.f64() - 0.5, 9.0 + 9.0 * rng.f64(), 1e-5 * 100f64.powf(rng.f64()));
    let (w, [a, b]) = (10.0, [(); 2].map(|()| 0.8 + 0.8 * rng.f64()));
    // The first tone turns or stretches the last two levels, and the second stretches them.
    let sign = if seed.is_multiple_of(2) { 1.0 } else { -1.0 };
    let (first, second) =
        (dmatrix![0.0, 0.0, 0.0; 0.0, 0.0, a; 0.0, sign * a, 0.0], dmatrix![0.0, 0.0, 0.0; 0.0, b, 0.0; 0.0, 0.0, -b]);
    let (size, rate) = (1e3 * tolerance * f64::exp(-growth), a * a * b / (2.0 * w * w));
    let (levels, data) = (Octaves { w, c, a: first, b: second }, [1.0, size, size].map(Complex64::from));
    errors(levels.solver().initial_state(&data), growth / rate, tolerance, "sparse stepping")
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn so_are_those_that_two_tones_pump_together() {
    assert_seeds_are_followed(&Vec::from_iter(0..8), errors_under_two_tones);
}

problem!(Uniform { a }: domain(x in periodic(0, 2 * pi)), initial(u = cos(x) + 1e-9 * cos(12 * x), u_t = 0),
    equation(u_tt = u_xx + (a * cos(w * t) - 0.01) * u));

#[test]
fn a_solution_that_is_all_amplified_rounding_is_refused() {
    // The eighth wave holds only the rounding of the data, and grows by `e^96`.
    for engine in ["dense propagator", "method of lines"] {
        let solver = Uniform { w: 16.0, a: 16.0 }.solver().points([POINTS]).tolerance(1e-4).engine(engine);
        assert_refused(solver.solve(0.0, 192.0), ErrorKind::Tolerance, "out of reach");
    }
}

#[test]
fn a_pump_beside_the_gaps_costs_no_further_runs() {
    // Many pairs of waves add up to this frequency, but the pump couples none of them.
    let solver = Stiffness { w: 24.1, a: 5.0, q: 1.0, m: 1.0 }.solver().initial(|[x]| x.cos().exp());
    let stats = solver.points([64]).tolerance(1e-6).solve(0.0, 200.0).unwrap().stats();
    assert!(stats.transforms < 6000, "{stats:?}");
}

// Waves near `k` grow at the rate `a`: in the gap of a pump, and in a pattern that forms.
problem!(Gap { a, k }: domain(x in periodic(0, 2 * pi)), initial(u = cos(x) + 1e-8 * cos(k * x), u_t = 0),
    equation(u_tt = u_xx + 2 * a * w * cos(w * t) * u));
problem!(Pattern { a, k }: domain(x in periodic(0, 2 * pi)), initial(u = 1 + 1e-8 * cos(k * x)),
    equation(u_t = (a - 1 + cos(w * t)) * u - 2 * u_xx / k^2 - u_xxxx / k^4));

#[test]
fn a_chosen_grid_has_room_for_a_seed_that_grows() {
    let (a, k) = (0.1, 29.0);
    let (gap, pattern) = (Gap { w: 2.0 * k, a, k }, Pattern { w: 50.0, a, k });
    for solver in [gap.solver(), pattern.solver()] {
        let [own, right] =
            [solver.clone(), solver.points([96])].map(|own| own.tolerance(1e-3).solve(0.0, 160.0).unwrap());
        assert!(own.plan().points[0] > 58 && right.norm() > 0.05, "{}, {}", own.plan(), right.norm());
        assert_below((own.u()[0] - right.u()[0]).norm(), 4e-3);
    }
}

/// A time crystal whose frequency is not marked, so that its drive is an envelope.
#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = cos(x) + 1e-9 * cos(200 * x), u_t = 0),
    equation(u_tt = (1 + depth * cos(400 * t)) * u_xx))]
struct Unmarked {
    depth: f64,
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn an_envelope_pumps_the_waves_that_match_it() {
    for (depth, engine) in [(0.3, "carrier series"), (0.1, "method of lines")] {
        // The seed grows by `e^18`.
        let (problem, span) = (Unmarked { depth }, 0.36 / depth);
        let [own, right] = [(engine, 1e-4), ("method of lines", 1e-7)].map(|(engine, tolerance)| {
            problem.solver().points([512]).engine(engine).tolerance(tolerance).solve(0.0, span).unwrap()
        });
        assert_below(distance(own.u(), right.u()) * right.norm() / PI.sqrt(), 1e-4);
    }
}

problem!(Crystal { a, k, seed }: domain(x in periodic(0, 2 * pi)), initial(u = cos(x) + seed * cos(k * x), v = 0),
    equation(u_t = v_x, v_t = (1 + a * cos(w * t)) * u_x));

#[test]
fn the_method_of_lines_knows_its_error_anywhere_in_a_gap() {
    for step in 0..40 {
        let (a, k) = (0.3, 12.0);
        let (w, span) = (2.0 * k * (1.0 + a * (f64::from(step) / 160.0 - 0.125)), 13.0 / (a * k / 4.0));
        let [own, right] = [1e-4, 1e-7].map(|tolerance| {
            let problem = Crystal { w, a, k, seed: 1e-6 };
            problem.solver().points([POINTS]).engine("method of lines").tolerance(tolerance).solve(0.0, span).unwrap()
        });
        let error = distance(own.u(), right.u()) * right.norm() / right.norm().max(PI.sqrt());
        assert_below(error, own.estimated_error().unwrap());
    }
}

// The pumps meet only modes beside the walls, where the data and the sources are zero.
problem!(FromRest: domain(x in dirichlet(-1, 1)), initial(u = 0, u_t = 0),
    equation(u_tt = (1 + 0.3 * x^2 * cos(w * t)) * u_xx + exp(-40 * x^2) * sin(5 * t)));
// Here the error of the eigenvalues is far above that of the steps.
problem!(Rattled: domain(x in dirichlet(-1, 1)), initial(u = exp(-(x + 0.07)^2 / 0.013), u_t = 0),
    equation(u_tt = (1 + 0.15 * x * cos(w * t)) * u_xx));

fn assert_refused_alike(solver: Solver<'_, 1>, span: f64) {
    let best =
        |engine: &str| solver.clone().tolerance(1e-6).engine(engine).solve(0.0, span).unwrap_err().best_tolerance();
    assert_below((best("carrier series").unwrap() / best("method of lines").unwrap()).log10().abs(), 2.0);
}

#[test]
fn rounding_that_grows_from_rest_is_refused() {
    assert_refused_alike(FromRest { w: 770.0 }.solver().points([64]), 1.2);
}

// The source is odd and leads to no growth. Only its rounding is even, and that grows by `e^{28}`.
problem!(Buckling { s }: domain(x in periodic(-pi, pi)), initial(u = 0, u_t = 0),
    equation(s^2 * u_tt = 196 * (u_xx + u) + sin(2 * x) * cos(w * t)));

#[test]
fn so_is_the_rounding_of_a_source() {
    for s in [1e-9, 1.0, 1e6] {
        let problem = Buckling { w: 0.4 / s, s };
        let solver = problem.solver().points([16]).tolerance(1e-6);
        for engine in ["carrier series", "method of lines"] {
            let solve = |end: f64| solver.clone().engine(engine).solve(0.0, end * s);
            assert_eq!(solve(2.0).unwrap_err().kind(), ErrorKind::Tolerance, "{engine}");
            let end = solve(1.0).unwrap();
            let height = (0.4f64.cos() - 588f64.sqrt().cos()) / (588.0 - 0.16);
            let right = Vec::from_iter(end.axis(0).iter().map(|x| Complex64::from(height * (2.0 * x).sin())));
            assert_below(distance(end.u(), &right), 1e-6);
        }
    }
}

// The data decay. The rounding of the derivative's matrix feeds the constant, which grows.
problem!(Runaway { s }: domain(x in neumann(-pi / 2, pi / 2)), initial(u = sin(x)), exact(u = exp(-0.3 * t / s) * sin(x)),
    equation(s * u_t = 1.3 * u_xx + u));

#[test]
fn and_that_of_a_chebyshev_derivative() {
    for mut rng in (0..6).map(Rng::with_seed) {
        let (s, tolerance) = (log_uniform(&mut rng, 1e-9, 1e9), log_uniform(&mut rng, 1e-6, 1e-3));
        let problem = Runaway { w: 0.0, s };
        let solver = problem.solver().points([rng.usize(32..64)]).tolerance(tolerance);
        for engine in ["carrier series", "implicit stepping"] {
            // The error of a single rounding would grow to this share of the tolerance.
            let solve =
                |share: f64| solver.clone().engine(engine).solve(0.0, s * (share * tolerance / f64::EPSILON).ln());
            assert_eq!(solve(0.1).unwrap_err().kind(), ErrorKind::Tolerance, "{engine}");
            assert_below(solve(1e-6).unwrap().error().unwrap(), tolerance);
        }
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn so_is_that_which_grows_far_from_the_data() {
    assert_refused_alike(Rattled { w: 4130.0 }.solver().points([96]), 0.5);
}
