//! Coupled fields.

use crate::problems::language::{KINDS, trial};
use crate::support::*;
use std::time::Duration;

#[test]
fn random_problems_of_the_whole_language_meet_the_tolerance() {
    // The last two start on a jump.
    for seed in (0..2 * KINDS.len() as u64).chain([823, 855]) {
        let outcome = trial(None, seed).unwrap().unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        assert!(outcome.error <= 1.0, "seed {seed}: {outcome:?}");
    }
}

#[test]
fn a_square_wave_is_no_singularity_however_loose_the_bound_on_growth() {
    assert_below(trial(Some("carrier series"), 15).unwrap().unwrap().error, 1.0);
}

problem!(Spinor: domain(x in periodic(0, 2 * pi)),
    equation(i * up_t = -up_xx / 2 + 3 * cos(w * t) * down, i * down_t = -down_xx / 2 + 3 * cos(w * t) * up),
    exact(up = exp(i * (x - t / 2)) * cos(3 * sin(w * t) / w), down = -i * exp(i * (x - t / 2)) * sin(3 * sin(w * t) / w)));

#[test]
fn a_spinor_costs_no_more_at_a_thousand_times_the_frequency() {
    let cost = |w: f64| {
        let solution = Spinor { w }.solver().tolerance(1e-10).solve(0.0, 1.0).unwrap();
        assert_below(solution.error().unwrap() / solution.norm(), 1e-10);
        solution.stats().transforms
    };
    assert!(cost(1e6) <= cost(1e3));
}

problem!(Plane { c }: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
    equation(e_z_t = c^2 * (b_y_x - b_x_y), b_x_t = -e_z_y, b_y_t = e_z_x),
    exact(e_z = cos(3 * x + 4 * y - 5 * c * t), b_x = 0.8 / c * cos(3 * x + 4 * y - 5 * c * t),
        b_y = -0.6 / c * cos(3 * x + 4 * y - 5 * c * t)));

#[test]
fn maxwell_in_the_plane_and_in_si_units() {
    let problem = Plane { w: 0.0, c: 299_792_458.0 };
    for engine in ["carrier series", "method of lines"] {
        let solution = problem.solver().engine(engine).solve(0.0, 1e-8).unwrap();
        assert_below(solution.error().unwrap() / solution.norm(), 1e-8);
        let magnetic = solution.end().of("b_x").unwrap().at([0.1, 0.2]).unwrap() * problem.c;
        assert_below((magnetic - 0.8 * (1.1 - 5e-8 * problem.c).cos()).norm(), 1e-7);
    }
}

problem!(Reaction: domain(x in neumann(0, pi), y in dirichlet(0, pi)),
    equation(a_t = (a_xx + a_yy) / 2 + (2 + cos(w * t)) * b, b_t = (b_xx + b_yy) / 2 - (2 + cos(w * t)) * a),
    exact(a = exp(-t) * cos(x) * sin(y) * cos(2 * t + sin(w * t) / w), b = -exp(-t) * cos(x) * sin(y) * sin(2 * t + sin(w * t) / w)));

#[test]
fn reaction_and_diffusion_on_both_sides_of_the_size_of_one_eigenproblem() {
    for points in [[12, 12], [24, 24]] {
        assert_below(error(Reaction { w: 300.0 }.solver().points(points)), 1e-8);
    }
}

problem!(Oscillator: equation(q_t = p, p_t = -q + cos(w * t)), exact(q = cos(w * t) / (1 - w^2), p = -w * sin(w * t) / (1 - w^2)));
problem!(Strings: domain(x in dirichlet(0, pi, sine)), equation(u_tt = u_xx + 3 * v, v_tt = 4 * v_xx),
    exact(u = -sin(x) * cos(2 * t), v = sin(x) * cos(2 * t)));

#[test]
fn numbers_and_waves_can_be_coupled_too() {
    assert_below(error(Oscillator { w: 7.0 }.solver()), 1e-8);
    let solution = Strings { w: 0.0 }.solver().solve(0.0, 1.0).unwrap();
    let rate: Vec<Complex64> = solution.axis(0).iter().map(|x| (2.0 * x.sin() * 2f64.sin()).into()).collect();
    assert_below(solution.error().unwrap() / solution.norm(), 1e-7);
    assert_below(distance(solution.u_t(), &rate), 1e-7);
    assert_eq!(solution.field("u_t"), Some(solution.u_t()));
    assert_eq!((solution.end().names(), solution.field("w")), (&["u", "v"][..], None));
}

problem!(Crossed { sign }: domain(x in periodic(0, 1)), equation(u_t = v_x, v_t = sign * u_x), initial(u = 1));
problem!(Mixing { cross }: domain(x in periodic(0, 1)), equation(u_t = u_xx + cross * v_xx, v_t = cross * u_xx + v_xx), initial(u = 1, v = 1));
problem!(Backwards: domain(x in interval(0, 1)), equation(u_t = -u_x, v_t = v_x), boundary(x = 0: v = 0, x = 1: u = 0), initial(u = 0, v = 0));

#[test]
fn an_ill_posed_system_is_named_and_missing_data_too() {
    assert_refused(Crossed { w: 0.0, sign: -1.0 }.solver().solve(0.0, 1.0), ErrorKind::IllPosed, "ill-posed");
    assert_refused(Mixing { w: 0.0, cross: 1.1 }.solver().solve(0.0, 1.0), ErrorKind::IllPosed, "ill-posed");
    assert_refused(Mixing { w: 0.0, cross: 0.9 }.solver().solve(1.0, 0.0), ErrorKind::IllPosed, "backwards");
    assert_refused(Backwards { w: 0.0 }.solver().solve(0.0, 1.0), ErrorKind::IllPosed, "1 wave(s) enter");
    let problem = Crossed { w: 0.0, sign: 1.0 };
    assert_refused(problem.solver().solve(0.0, 1.0), ErrorKind::Input, "`v` are missing");
    assert_refused(problem.solver().initial_field("z", |_| 0.0).solve(0.0, 1.0), ErrorKind::Input, "no field `z`");
    assert_refused(Spinor { w: 1.0 }.solver().points([8]).steps(5).solve(0.0, 1.0), ErrorKind::Input, "tolerance");
    assert_below(
        distance(
            problem.solver().points([16]).initial_field("v", |_| 2.0).solve(0.0, 1.0).unwrap().u(),
            &[1.0.into(); 16],
        ),
        1e-12,
    );
}

#[test]
fn files_checkpoints_and_plots_know_the_fields() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), Plane { w: 0.0, c: 1e3 });
    let solver = problem.solver().points([12, 12]).engine("method of lines").save_at([1e-3]);
    let kept = solver.clone().checkpoint(folder.path().join("run.npz"), Duration::ZERO);
    let mut stepper = kept.stepper(0.0, 2e-3).unwrap();
    (0..20).for_each(|_| assert!(stepper.step().unwrap()));
    drop(stepper);
    let (resumed, whole) = (kept.solve(0.0, 2e-3).unwrap(), solver.solve(0.0, 2e-3).unwrap());
    assert_eq!(resumed.stats().steps, whole.stats().steps);
    assert_below(distance(resumed.field("b_y").unwrap(), whole.field("b_y").unwrap()), 1e-12);
    whole.save_npz(folder.path().join("fields.npz")).unwrap();
    let bytes = std::fs::read(folder.path().join("fields.npz")).unwrap();
    assert!(String::from_utf8_lossy(&bytes).contains("field_b_y_states.npy"));
    Spinor { w: 3.0 }.solver().solve(0.0, 1.0).unwrap().plot(folder.path().join("end.svg")).unwrap();
    assert!(std::fs::read_to_string(folder.path().join("end.svg")).unwrap().contains("|down|"));
}

// `g` is a gain, or below zero a loss.
problem!(Leaky { g }: domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), v = 0),
equation(
    i * u_t = -u_xx / 2 + cos(x) * cos(w * t) * u + i * v_x + sin(x) * v,
    i * v_t = -v_xx / 2 + i * g * sin(x)^2 * v + i * u_x + sin(x) * u,
));

#[test]
fn the_method_of_lines_follows_its_errors_only_where_they_can_grow() {
    let per_step = |g: f64, end: f64| {
        let problem = Leaky { w: 9.0, g };
        let solver = problem.solver().points([24]);
        let [own, right] = [("method of lines", 1e-7), ("dense propagator", 1e-9)]
            .map(|(engine, tolerance)| solver.clone().engine(engine).tolerance(tolerance).solve(0.0, end).unwrap());
        assert_below(distance(own.u(), right.u()), 2e-7);
        own.stats().transforms as f64 / own.stats().steps as f64
    };
    let [none, loss, gain, loss_backwards] =
        [(0.0, 3.0), (-0.1, 3.0), (1e-6, 3.0), (-0.1, -3.0)].map(|(g, end)| per_step(g, end));
    assert_below(none.max(loss), 0.55 * gain.min(loss_backwards));
}
