//! Real problems: half the transforms, for the answer that complex arithmetic gives.

use crate::problems::{Medium, as_complex, random, whole};
use crate::support::*;
use fastrand::Rng;

fn is_real(solution: &Solution) -> bool {
    let saved = solution.snapshots().iter().flat_map(|state| state.u());
    whole(solution).iter().chain(saved).all(|value| value.im == 0.0)
}

/// Asserts that the answer is real and agrees, and gives its share of the complex transforms.
#[track_caller]
fn share<const D: usize>(solver: Solver<'_, D>, end: f64, bound: f64) -> f64 {
    let [real, complex] = [solver.clone(), as_complex(&solver)].map(|each| each.solve(0.0, end).unwrap());
    assert!(is_real(&real));
    let saved = real.snapshots().iter().zip(complex.snapshots()).map(|(a, b)| distance(a.u(), b.u()));
    assert_below(saved.fold(distance(real.u(), complex.u()), f64::max), bound);
    assert_below(distance(&whole(&real), &whole(&complex)), 30.0 * bound);
    real.stats().transforms as f64 / complex.stats().transforms as f64
}

problem!(Heat: domain(x in dirichlet(0, pi)), equation(u_t = u_xx / 4 + 5 * cos(x) * cos(w * t) * u), initial(u = sin(x)^3));
problem!(Travelling: domain(x in periodic(0, 2 * pi)), equation(u_tt = 100 * u_xx + 50 * cos(x - w * t) * u), initial(u = exp(cos(x)), u_t = 0));
problem!(Stirred: domain(x in periodic(0, 2 * pi), y in neumann(0, pi, cosine)),
    equation(u_t = (u_xx + u_yy) / 4 + 3 * u_x + 2 * cos(y) * sin(w * t) * u_x), initial(u = exp(cos(x) + cos(y))));

#[test]
fn a_real_problem_takes_about_half_the_transforms() {
    fn check<const D: usize>(solver: Solver<'_, D>) {
        assert_below(share(solver.clone().tolerance(1e-10), 1.0, 2e-10), 0.57);
        assert_below(share(solver.clone().generic().tolerance(1e-10), 1.0, 2e-10), 0.57);
        assert_below(share(solver.steps(20), 1.0, 1e-12), 0.62);
    }
    for w in [20.0, 2e3] {
        check(Heat { w }.solver().points([24]));
        check(Medium { omega: w }.solver().points([32]));
        check(Travelling { w }.solver().points([32]));
        check(Stirred { w }.solver().points([24, 13]));
    }
}

problem!(Sponge { gain }: domain(x in periodic(0, 2 * pi), y in neumann(0, 1, cosine)), initial(u = exp(cos(x)) * cos(pi * y), u_t = 0),
    equation(u_tt + exp(-4 * (x - 3)^2) * u_t = (3 + sin(x)) * (u_xx + u_yy) + gain * cos(x) * u + 30 * cos(w * t) * sin(2 * x)));
// The source keeps the end about as large as the start, which the tolerance is relative to.
problem!(Washed { gain }: domain(x in dirichlet(0, 1)), initial(u = sin(pi * x)),
    equation(u_t = u_xx / 50 - (1 + x) * u_x + gain * x * u + 30 * sin(w * t) * sin(pi * x)^4));
problem!(Wrinkled { seed }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), v = seed * cos(2 * x)),
    equation(u_t = (2 + cos(x)) * u_xx / 8 + v + cos(w * t), v_t = 9 * v_x - 10 * v_xx - 1.25 * v_xxxx));

#[test]
fn the_errors_of_a_static_problem_take_no_steps_of_their_own() {
    fn check<const D: usize>(solver: Solver<'_, D>, tolerance: f64) {
        let solver = solver.engine("method of lines").tolerance(tolerance).save_at([0.3, 0.7]);
        assert_below(share(solver.clone(), 1.0, tolerance), 0.55);
        let [real, complex] = [solver.clone(), as_complex(&solver)].map(|own| own.solve(0.0, 1.0).unwrap());
        assert_below((real.estimated_error().unwrap() / complex.estimated_error().unwrap()).ln().abs(), 1.0);
        let right = solver.engine("dense propagator").tolerance(tolerance / 10.0).solve(0.0, 1.0).unwrap();
        assert_below(distance(real.u(), right.u()), tolerance);
    }
    for mut random in (0..6).map(Rng::with_seed) {
        let (w, gain, tolerance) = (10.0 + 30.0 * random.f64(), 3.0 * random.f64(), 1e-3 * 1e-2f64.powf(random.f64()));
        check(Sponge { w, gain }.solver().points([random.usize(6..10), 3]), tolerance);
        // On more points the steps would hover at the edge of stability, where a rounding changes them all.
        check(Washed { w, gain }.solver().points([random.usize(8..12)]), tolerance);
        check(Wrinkled { w, seed: 1e-8 }.solver().points([random.usize(6..10)]), tolerance);
    }
}

problem!(EightFactors: domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + (cos(x) * cos(w * t) + sin(x) * cos(2 * w * t) + cos(2 * x) * cos(3 * w * t) + sin(2 * x) * cos(4 * w * t)
        + cos(3 * x) * cos(5 * w * t) + sin(3 * x) * cos(6 * w * t) + cos(4 * x) * cos(7 * w * t) + sin(4 * x) * cos(8 * w * t)) * u),
    initial(u = exp(cos(x))));

#[test]
fn polynomials_too_long_to_inline_give_what_the_loops_give() {
    let problem = EightFactors { w: 30.0 };
    let real = problem.solver().points([64]).steps(3);
    for solver in [as_complex(&real), real] {
        let [own, loops] = [solver.clone(), solver.generic()].map(|each| each.solve(0.0, 1.0).unwrap());
        assert_below(distance(own.u(), loops.u()), 1e-12);
    }
}

#[test]
fn a_real_step_takes_the_transforms_that_the_macro_announces() {
    let (heat, wave) = (Heat { w: 50.0 }, Travelling { w: 50.0 });
    for (solver, explanation, count) in
        [(heat.solver(), Heat::explain(), 17), (wave.solver(), Travelling::explain(), 10)]
    {
        assert_eq!(solver.points([16]).steps(3).solve(0.0, 1.0).unwrap().stats().transforms, 3 * count);
        assert!(explanation.contains(&format!("if all values are real: {count}\n")), "{explanation}");
    }
}

/// `Re(drive · e^{iφ})` for the phase `k x + n·ω t + chirp t²`, as two conjugate terms.
fn plus_cosine<'a, const D: usize>(
    equation: Equation<'a, D>,
    drive: Drive<'a, D>,
    harmonic: [i32; 2],
    [k, chirp]: [f64; 2],
) -> Equation<'a, D> {
    [1, -1].into_iter().fold(equation, |equation, sign| {
        let (drive, side) = (drive.clone().harmonic(harmonic.map(|n| sign * n)), f64::from(sign));
        let drive =
            if D == 0 { drive } else { drive.profile(move |x| Complex64::cis(side * k * x.iter().sum::<f64>())) };
        equation.plus(if chirp == 0.0 { drive } else { drive.envelope(move |t| Complex64::cis(side * chirp * t * t)) })
    })
}

fn random_field<const D: usize>(rng: &mut Rng) -> Solver<'static, D> {
    let kinds = [
        Boundary::Periodic,
        Boundary::Periodic,
        Boundary::Sine,
        Boundary::Cosine,
        Boundary::Dirichlet,
        Boundary::Neumann,
    ];
    let chosen: [usize; D] = std::array::from_fn(|_| rng.usize(..kinds.len()));
    let (is_wave, omega) = (rng.bool(), 10f64.powf(3.0 * rng.f64()));
    let start = if is_wave { Equation::second_order } else { Equation::first_order };
    let mut equation = start(chosen.map(|kind| kinds[kind](0.0, TAU)), &[omega, 1.37 * omega]);
    let along = |axis: usize, order: usize| std::array::from_fn(|k| if k == axis { order } else { 0 });
    for axis in 0..D {
        equation =
            equation.plus(Drive::new(0.1 + rng.f64() * if is_wave { 50.0 } else { 0.3 }).derivative(along(axis, 2)));
    }
    let (periodic, size) = (chosen[0] < 2, 3.0 * rng.f64() - 1.0);
    equation = match rng.u8(..7) {
        0 if periodic && !is_wave => equation.plus(Drive::new(30.0 * size).derivative(along(0, 1))),
        1 if periodic => equation.plus(Drive::new(size).profile(|x| 1.5 + x[0].sin()).derivative(along(0, 1))),
        2 if is_wave => equation.plus(Drive::new(-4.0 * size.abs()).on_rate()),
        3 => equation.plus(Drive::new(4.0 * size).profile(|x| x.iter().sum::<f64>().cos())),
        _ => equation,
    };
    for harmonic in [[1, 0], [[2, 0], [0, 1], [0, 0]][rng.usize(..3)]].into_iter().take(rng.usize(1..3)) {
        let drive = Drive::new(0.2 + rng.f64());
        let drive = match rng.u8(..10) {
            0 => drive.source(),
            1 if periodic => drive.derivative(along(0, 1)),
            2 if is_wave => drive.on_rate(),
            _ => drive,
        };
        equation = plus_cosine(equation, drive, harmonic, [f64::from(rng.u8(..3)), f64::from(rng.u8(..3) / 2)]);
    }
    if rng.u8(..6) == 0 {
        equation = [1, -1].into_iter().fold(equation, |equation, n| {
            equation.plus(Drive::new(0.5).harmonic([n, 0]).moving(|x, t| (x[0] - t).sin().exp()))
        });
    }
    let points: [usize; D] = std::array::from_fn(|_| rng.usize(1..=[14, 7, 4][D - 1]));
    let values = (0..(1 + usize::from(is_wave)) * points.iter().product::<usize>()).map(|_| (0.3 + rng.f64()).into());
    equation.solver().points(points).initial_state(&values.collect::<Vec<Complex64>>())
}

fn random_matrices(rng: &mut Rng) -> Solver<'static, 0> {
    let (n, is_wave, omega) = (rng.usize(1..7), rng.u8(..3) == 0, 10f64.powf(3.0 * rng.f64()));
    let [fixed, driven] = [(); 2].map(|()| DMatrix::from_fn(n, n, |_, _| 2.0 * rng.f64() - 1.0));
    let fixed = match rng.u8(..3) {
        0 if !is_wave => (&fixed - fixed.transpose()) * omega.min(30.0),
        1 => &fixed + fixed.transpose(),
        _ => fixed,
    };
    let start = if is_wave { Equation::second_order } else { Equation::first_order };
    let mut equation = start([], &[omega, 1.37 * omega]).plus(Drive::new(1.0).matrix(&fixed));
    equation = plus_cosine(equation, Drive::new(1.0).matrix(&driven), [1, 0], [0.0, f64::from(rng.u8(..3) / 2)]);
    if rng.u8(..4) == 0 {
        equation = plus_cosine(equation, Drive::new(1.0).matrix(&driven.column(0)).source(), [0, 1], [0.0; 2]);
    }
    let values: Vec<Complex64> = (0..(1 + usize::from(is_wave)) * n).map(|_| (0.3 + rng.f64()).into()).collect();
    equation.solver().initial_state(&values)
}

#[test]
fn real_and_complex_arithmetic_agree_on_every_kind_of_problem() {
    fn check<const D: usize>(solver: Solver<'_, D>, end: f64) -> f64 {
        let solver = solver.save_at([0.37 * end]);
        // NF3's count is left alone: it stays complex where the weights outweigh the transforms.
        match [solver.clone(), as_complex(&solver)].map(|each| each.steps(6).solve(0.0, end / 8.0)) {
            [Ok(real), Ok(complex)] => assert_below(distance(&whole(&real), &whole(&complex)), 1e-10),
            [real, complex] => assert_eq!(real.unwrap_err().kind(), complex.unwrap_err().kind()),
        }
        // Only the series saves transforms, but the plan's answer must be real too.
        assert!(is_real(&solver.solve(0.0, end).unwrap()));
        share(solver.engine("carrier series").tolerance(1e-9), end, 1e-8)
    }
    let trial = |seed: u64| {
        let (mut rng, end) = (Rng::with_seed(seed), 0.8);
        match seed % 8 {
            0..4 => check(random_field::<1>(&mut rng), end),
            4 => check(random_field::<2>(&mut rng), end),
            5 => check(random_field::<3>(&mut rng), end),
            _ => check(random_matrices(&mut rng), if seed % 16 < 8 { end } else { -end }),
        }
    };
    let mut shares: Vec<f64> = (0..160).map(trial).collect();
    shares.sort_by(f64::total_cmp);
    assert!(shares[80] < 0.55 && shares[150] < 0.8, "{shares:?}");
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn random_real_problems_meet_the_tolerance() {
    let mut errors: Vec<f64> = (0..200).map(|seed| random::real_trial(seed).error).collect();
    errors.sort_by(f64::total_cmp);
    assert!(errors[199] <= 1.0 && errors[100] >= 1.0 / 30.0, "{errors:?}");
}

/// `u_t = u_xx + (cos 50t + extra) u` from `cos x`, on a path that collapses and on one that does not.
fn nearly_real(extra: Drive<'static, 1>) -> Vec<Solver<'static, 1>> {
    let heat =
        Equation::first_order([Boundary::Periodic(0.0, TAU)], &[50.0, 0.0]).plus(Drive::new(1.0).derivative([2]));
    let heat = plus_cosine(heat, Drive::new(0.5), [1, 0], [0.0; 2]).plus(extra);
    let ordered = plus_cosine(heat.clone(), Drive::new(1e-300).derivative([2]), [1, 0], [0.0; 2]);
    let solvers =
        [heat, ordered].map(|equation| equation.solver().points([16]).initial(|[x]| x.cos()).breakpoints([0.75]));
    solvers.into_iter().flat_map(|solver| [solver.clone().tolerance(1e-12), solver.steps(400)]).collect()
}

#[test]
fn a_small_or_late_imaginary_part_is_kept() {
    let late = |t: f64| I * (t - 0.75).max(0.0);
    for (extra, phase) in [
        (Drive::new(1e-11 * I), 1e-11),
        (Drive::new(1e-11 * I).envelope(|t| 2.0 * t), 1e-11),
        (Drive::new(1.0).envelope(|t| 1e-11 * I * t).profile(|_| 2.0), 1e-11),
        (Drive::new(1e-6).harmonic([1, 0]), 1e-6 * (1.0 - 50f64.cos()) / 50.0),
        (Drive::new(1.0).envelope(late), 1.0 / 32.0),
        (Drive::new(1.0).moving(move |_, t| late(t)), 1.0 / 32.0),
    ] {
        for solver in nearly_real(extra) {
            let found = solver.solve(0.0, 1.0).unwrap().u()[0].arg();
            assert!((found - phase).abs() < 1e-3 * phase.min(1e-2), "{found:e} for {phase:e}");
        }
    }
    // A source that turns complex: the mean of `u` gains `i ∫ (t − 3/4)₊ e^{(sin 50 − sin 50t)/50} dt`.
    let growth = |t: f64| ((50f64.sin() - (50.0 * t).sin()) / 50.0).exp();
    let mean: f64 = (0..1000).map(|k| 0.75 + (f64::from(k) + 0.5) / 4e3).map(|t| (t - 0.75) * growth(t) / 4e3).sum();
    for solver in nearly_real(Drive::new(1.0).envelope(late).source()) {
        assert_below((solver.solve(0.0, 1.0).unwrap().u()[4].im - mean).abs(), 1e-6);
    }
}

#[test]
fn fields_that_share_a_transform_keep_their_digits_in_any_units() {
    for (is_wave, damping) in [(false, 0.0), (true, 0.0), (true, 0.5)] {
        let in_units = |time: f64, profile: f64, size: f64| {
            let start = if is_wave { Equation::second_order } else { Equation::first_order };
            let rate = time.powi(if is_wave { -2 } else { -1 });
            let frequencies = [40.0 / time, 0.0];
            let mut equation =
                start([Boundary::Periodic(0.0, TAU)], &frequencies[..]).plus(Drive::new(rate).derivative([2]));
            if damping > 0.0 {
                equation = equation.plus(Drive::new(-damping / time).on_rate());
            }
            equation = plus_cosine(equation, Drive::new(rate / profile).profile(move |_| profile), [1, 0], [1.0, 0.0]);
            equation = plus_cosine(equation, Drive::new(rate).profile(|[x]| (2.0 * x).sin()), [2, 0], [0.0; 2]);
            let values = (0..32 * (1 + u32::from(is_wave)))
                .map(|j| f64::from(u32::from(j < 32)) * size * (TAU * f64::from(j) / 32.0).cos().exp());
            let solver = equation.solver().points([32]).initial_state(&values.map(Complex64::from).collect::<Vec<_>>());
            [solver.clone().steps(50), solver.tolerance(1e-12)].map(|solver| {
                let solution = solver.solve(0.0, time).unwrap();
                assert!(is_real(&solution));
                solution.u().iter().map(|value| value / size).collect::<Vec<_>>()
            })
        };
        let plain = in_units(1.0, 1.0, 1.0);
        for (time, profile, size) in [(1e-12, 1e9, 1e-100), (1e9, 1e-12, 1e100)] {
            in_units(time, profile, size)
                .iter()
                .zip(&plain)
                .for_each(|(own, right)| assert_below(distance(own, right), 2e-12));
        }
    }
}

#[nf3::problem(equation(y_t = (a + cos(w * t) * b) * y))]
struct Spun {
    #[frequency]
    w: f64,
    #[operator]
    a: DMatrix<f64>,
    #[operator]
    b: DMatrix<f64>,
}

#[test]
fn a_real_matrix_problem_stays_real_over_a_long_span() {
    let turn = dmatrix![0.0, -1.0; 1.0, 0.0];
    // The drive commutes with either static part, so the angle is its integral.
    for (a, rate, decay) in [(&turn * 7.0, 7.0, 0.0), (DMatrix::identity(2, 2) * -1e-4, 0.0, 1e-4)] {
        let spun = Spun { w: 3.0, a, b: &turn * 2.0 };
        let solution = spun.solver().initial_state(&UP).tolerance(1e-8).solve(0.0, 5e3).unwrap();
        let right = Complex64::from_polar((-decay * 5e3f64).exp(), rate * 5e3 + 2.0 * 15e3f64.sin() / 3.0);
        assert!(is_real(&solution) && solution.stats().steps < 100);
        assert_below(distance(solution.u(), &[right.re.into(), right.im.into()]), 1e-8);
    }
}

#[test]
fn threads_do_not_change_a_real_result() {
    let on = |threads: usize| {
        let (pool, omega) = (rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap(), 1e3);
        pool.install(|| {
            let medium = Medium { omega };
            let solver = medium.solver().generic().points([40_000]);
            [solver.clone().steps(1), solver.tolerance(1e-6)].map(|solver| whole(&solver.solve(0.0, 0.1).unwrap()))
        })
    };
    assert!(on(1) == on(3));
}
