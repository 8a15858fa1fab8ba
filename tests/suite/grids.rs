//! The automatic grid resolves all that it is given, or says what it cannot.

use crate::support::*;

#[track_caller]
fn assert_exact<const D: usize>(solver: Solver<'_, D>, end: f64) {
    let solution = solver.solve(0.0, end).unwrap();
    assert_below(solution.error().unwrap() / solution.norm(), 1e-8);
}

problem!(PlaneWave { k }: domain(x in periodic(0, 2 * pi)), equation(u_t = i * u_xx / 2), exact(u = exp(i * k * x - i * k^2 * t / 2)));
problem!(Packet { k }: domain(x in periodic(-20, 20)), equation(u_t = i * u_xx / 2),
    exact(u = exp(-(x - k * t)^2 / (8 + 2i * t) + i * k * x - i * k^2 * t / 2) / sqrt(1 + i * t / 4)));

#[test]
fn fast_waves_do_not_pass_for_slow_ones() {
    (1..=200).chain([2025, 3072]).for_each(|k| assert_exact(PlaneWave { w: 0.0, k: k.into() }.solver(), 1.0));
    for k in [29.0, 7.54, -60.3] {
        assert_exact(Packet { w: 0.0, k }.solver(), 0.1);
    }
    assert_warns(PlaneWave { w: 0.0, k: 50.0 }.solver().points([16]).solve(0.0, 1.0), "alias");
}

problem!(Rippled: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + 5 * cos(50 * x) * cos(w * t) * u), initial(u = 1));

#[test]
fn a_fine_coefficient() {
    let rippled = Rippled { w: 100.0 };
    let [chosen, right] =
        [rippled.solver(), rippled.solver().points([1024])].map(|solver| solver.solve(0.0, 1.0).unwrap().u()[0]);
    assert_below((chosen - right).norm(), 3e-8);
    assert_below((chosen - Complex64::new(1.0003, 0.0062)).norm(), 1e-4);
}

#[test]
fn a_small_bump_on_smooth_data() {
    for (height, width) in [(0.5, 0.02), (1e-4, 0.004)] {
        let right = |x: f64, t: f64| {
            let spread = width * width + 4.0 * t;
            x.cos() * (-t).exp() + height * width / spread.sqrt() * (-(x - 2.2f64).powi(2) / spread).exp()
        };
        let heat = Equation::first_order([Boundary::Periodic(0.0, TAU)], &[]).plus(Drive::new(1.0).derivative([2]));
        let solution = heat.solver().initial(|[x]| right(x, 0.0)).solve(0.0, 0.01).unwrap();
        assert_below((solution.end().at([2.2]).unwrap() - right(2.2, 0.01)).norm(), 1e-8);
    }
}

problem!(Kicked: domain(x in periodic(0, 2 * pi)), equation(u_t = 10i * w * cos(x) * cos(w * t) * u), initial(u = 1));

#[test]
fn a_state_that_is_fine_only_at_a_saved_time() {
    let kicked = Kicked { w: 200.0 * PI };
    let solver = kicked.solver().save_at([0.0025]).observe("re", |state| state.at([0.3]).unwrap().re).without_states();
    assert_below(
        (solver.solve(0.0, 1.0).unwrap().observable("re").unwrap()[0] - (10.0 * 0.3f64.cos()).cos()).abs(),
        2e-8,
    );
}

problem!(Flash: domain(x in dirichlet(0, 1, sine)), initial(u = 0),
    equation(u_t = u_xx + 1000 * exp(-((x - 0.4) / 0.01)^2 - ((t - 0.05) / 0.01)^2) * (1 + cos(w * t))));

#[test]
fn a_source_that_is_narrow_in_space_and_time() {
    let flash = |[x]: [f64; 1], t: f64| 1000.0 * (-((x - 0.4) / 0.01).powi(2) - ((t - 0.05) / 0.01).powi(2)).exp();
    let heat = Equation::first_order([Boundary::Sine(0.0, 1.0)], &[2000.0]).plus(Drive::new(1.0).derivative([2]));
    let closures = [(0, 1.0), (1, 0.5), (-1, 0.5)]
        .into_iter()
        .fold(heat, |heat, (n, weight)| heat.plus(Drive::new(weight).harmonic([n]).moving(flash).source()));
    for solver in [Flash { w: 2000.0 }.solver(), closures.solver().initial(|_| 0.0)] {
        let solution = solver.save_at([0.055]).solve(0.0, 3.0).unwrap();
        assert_below((solution.snapshots()[0].at([0.4]).unwrap() - 0.959000043549).norm(), 1e-8);
    }
}

problem!(Insulated: domain(x in neumann(0, 1, cosine)), equation(u_t = u_xx));

#[test]
fn data_that_jump_get_a_right_answer_or_a_refusal_that_names_the_jump() {
    let heat = Insulated { w: 0.0 };
    let solver = |low: f64, high: f64| heat.solver().initial(move |[x]| f64::from(low < x && x < high));
    let error = assert_refused(
        solver(0.33, 0.65).solve(0.0, 2.0),
        ErrorKind::Tolerance,
        "a jump in the initial data at x = 0.",
    );
    assert!(error.to_string().contains(".points(["), "{error}");
    let mut rng = fastrand::Rng::with_seed(2);
    for tolerance in [1e-2, 1e-2, 3e-3, 1e-3, 1e-3, 3e-4, 1e-4, 1e-4] {
        let (low, high) = (0.1 + 0.3 * rng.f64(), 0.6 + 0.3 * rng.f64());
        let solution = solver(low, high).tolerance(tolerance).solve(0.0, 2.0).unwrap();
        assert_below((solution.u()[0].re - (high - low)).abs(), tolerance * (high - low).sqrt());
    }
}

problem!(Plate { width }: domain(x in neumann(0, 0.2, cosine), y in neumann(0, 0.2, cosine)), initial(u = 300),
    equation(u_t = 4e-6 * (u_xx + u_yy) + 500 * exp(-((x - 0.06)^2 + (y - 0.082)^2) / width^2)));

#[test]
#[ignore = "full size; `.ci/run` runs it"]
fn a_hot_spot_on_a_plate() {
    let solution = Plate { w: 0.0, width: 1e-3 }.solver().tolerance(1e-6).solve(0.0, 2.0).unwrap();
    assert_below((solution.end().at([0.06, 0.082]).unwrap().re - (300.0 + 31.25 * 33f64.ln())).abs(), 1e-2);
    assert_refused(Plate { w: 0.0, width: 3e-5 }.solver().solve(0.0, 2.0), ErrorKind::Tolerance, "in a source near");
    assert_refused(Plate { w: 0.0, width: 1e-8 }.solver().solve(0.0, 2.0), ErrorKind::Tolerance, "a source");
}

#[test]
fn a_hot_spot_in_a_closure() {
    let right = |[x, y]: [f64; 2], t: f64| {
        1.0 + 4e-4 / (4e-4 + 4.0 * t) * (-((x - 0.31).powi(2) + (y - 0.58).powi(2)) / (4e-4 + 4.0 * t)).exp()
    };
    let plate = Equation::first_order([Boundary::Cosine(0.0, 1.0); 2], &[]);
    let plate = plate.plus(Drive::new(1.0).derivative([2, 0])).plus(Drive::new(1.0).derivative([0, 2]));
    let solution = plate.solver().initial(|point| right(point, 0.0)).solve(0.0, 5e-4).unwrap();
    assert_below((solution.end().at([0.3, 0.6]).unwrap() - right([0.3, 0.6], 5e-4)).norm(), 1e-8);
}

problem!(Quench { depth }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(i * u_t = -u_xx / 2 + depth * cos(x) * (1 + 0.3 * cos(w * t)) * u));

#[test]
fn grids_that_the_solution_overflows_cost_little() {
    for (depth, tolerance) in [(150.0, 1e-5), (400.0, 1e-8), (1500.0, 1e-6)] {
        let quench = Quench { w: 30.0, depth };
        let solver = quench.solver().engine("splitting").tolerance(tolerance);
        let chosen = solver.solve(0.0, 1.0).unwrap();
        let points = chosen.axis(0).len();
        let given = solver.clone().points([points]).solve(0.0, 1.0).unwrap();
        assert!(points >= 96 && chosen.stats().transforms <= 3 * given.stats().transforms, "{depth}: {points} points");
        let right = solver.points([2 * points]).tolerance(tolerance / 100.0).solve(0.0, 1.0).unwrap();
        let errors = chosen.u().iter().zip(right.u().iter().step_by(2)).map(|(own, right)| (own - right).norm_sqr());
        assert_below((errors.sum::<f64>() / points as f64).sqrt(), tolerance);
    }
}

problem!(Funnel { a }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(u_t = u_xx / 1000 - (a * sin(x) + cos(w * t)) * u_x));
problem!(Spreading: domain(x in periodic(-10, 10)), initial(u = exp(-4 * x^2)),
    equation(u_t = u_xx / 1e6 - (sin(pi * x / 10) + cos(w * t)) * u_x));

#[test]
fn a_static_potential_or_drift_tells_which_grids_to_pass_over() {
    let check = |solver: Solver<'_, 1>, span: f64| {
        let chosen = solver.solve(0.0, span).unwrap();
        let given = solver.points([chosen.axis(0).len()]).solve(0.0, span).unwrap();
        assert_below(chosen.stats().transforms as f64, 3.0 * given.stats().transforms as f64);
        chosen.axis(0).len()
    };
    check(Quench { w: 300.0, depth: 400.0 }.solver().engine("Floquet subspace").tolerance(1e-5), 2.0);
    check(Funnel { w: 30.0, a: 1.0 }.solver().engine("method of lines").tolerance(1e-5), 2.5);
    // In a short time neither gets far.
    assert!(check(Quench { w: 300.0, depth: 4000.0 }.solver().tolerance(1e-5), 1e-3) <= 64);
    assert!(check(Funnel { w: 30.0, a: 1.0 }.solver().tolerance(1e-5), 0.1) <= 32);
    // This one converges far from the data.
    assert!(check(Spreading { w: 30.0 }.solver().tolerance(1e-5), 3.0) <= 192);
}

problem!(Cooled: domain(x in dirichlet(0, 1)), initial(u = x * (1 - x)), equation(u_t = u_xx + cos(w * t) * u));
problem!(Wound: domain(x in neumann(0, 1)), initial(u = 1), equation(u_t = 2000i * w * x^2 * (3 - 2 * x) * cos(w * t) * u));

#[test]
fn fine_features_that_pass_need_no_fine_grid() {
    assert!(Cooled { w: 50.0 }.solver().solve(0.0, 0.1).unwrap().axis(0).len() <= 32);
    let unwound = Wound { w: PI }.solver().tolerance(1e-5).solve(0.0, 1.0).unwrap();
    assert!(unwound.axis(0).len() <= 32);
    assert_below((unwound.end().at([0.4]).unwrap() - 1.0).norm(), 1e-4);
}
