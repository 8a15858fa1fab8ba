//! The plan says which engine runs, and why.

use crate::chebyshev::Case;
use crate::problems::laboratory::{Body, Draw, trial};
use crate::problems::{Lattice, Qubit};
use crate::support::*;
use nf3::GridChoice;

#[test]
fn a_plan_names_the_engine_the_grid_the_cost_and_the_losers() {
    let lattice = Lattice { omega: 2e3, depth: 5.0 };
    let solver = lattice.solver().points([64]).tolerance(1e-11);
    let (plan, solution) = (solver.plan(0.0, 1.0).unwrap(), solver.solve(0.0, 1.0).unwrap());
    let text = "engine: carrier series\n\
                grid: 64 points, as given\n\
                cost: about 1.1e-3 s\n\
                drive's frame does not apply: no potential is as strong as its frequency\n\
                propagator power does not apply: it is for matrix problems\n\
                sparse stepping does not apply: it is for matrix problems\n\
                spectral stepping would take about 4.8e-2 s\n\
                splitting does not apply: its many steps would lose the tolerance to rounding\n\
                Floquet subspace would take about 1.1e-2 s\n\
                period doubling does not apply: it is for matrix problems\n\
                method of lines does not apply: spectral stepping takes the same steps faster\n\
                implicit stepping does not apply: it is for fields with a Chebyshev axis\n\
                dense propagator does not apply: the series may well beat its prediction, and goes first\n\
                stroboscopic leaps does not apply: it is for a drive that jumps in each of many periods\n\
                stroboscopic doubling does not apply: it is for a drive that jumps in each of many periods\n\
                NF3 does not apply: it cannot tell its own error, so it runs only under `.steps(n)`";
    assert_eq!((plan.to_string().as_str(), solution.plan()), (text, &plan));
    assert_eq!(solver.steps(10).solve(0.0, 1.0).unwrap().plan().engine, "NF3");
}

#[test]
fn a_plan_needs_no_solve_and_refuses_what_a_solve_would() {
    let lattice = Lattice { omega: 50.0, depth: 5.0 };
    // This span would take hours.
    let plan = lattice.solver().plan(0.0, 2e7).unwrap();
    assert!(plan.grid == GridChoice::Tentative && plan.predicted_seconds > 1e2, "{plan}");
    let solution = lattice.solver().solve(0.0, 1.0).unwrap();
    assert_eq!((solution.plan().grid, &solution.plan().points), (GridChoice::Chosen, &vec![solution.axis(0).len()]));
    assert!(plan.points[0] <= solution.axis(0).len());
    assert_refused(lattice.solver().steps(4).plan(0.0, 1.0), ErrorKind::Input, "needs a grid");
    assert_refused(lattice.solver().plan(0.0, f64::NAN), ErrorKind::Input, "not both finite");
}

#[test]
fn long_resonant_spans_go_to_a_propagator_and_short_ones_do_not() {
    let qubit = Qubit { h0: dmatrix![0.0, 0.0; 0.0, 1001.0], h1: sigma_x(), omega: 1e3 };
    let solver = qubit.solver().initial_state(&UP);
    let [short, long, longest] = [3e-3, 1e2, 1e4].map(|end| solver.solve(0.0, end).unwrap());
    // Doubling would lose the tolerance to the rounding of a million periods.
    let engines = [&short, &long, &longest].map(|solution| solution.plan().engine);
    assert_eq!(engines, ["carrier series", "period doubling", "propagator power"]);
    assert_eq!(long.plan(), &solver.plan(0.0, 1e2).unwrap());
    assert!(short.plan().to_string().contains("propagator power would take about"), "{}", short.plan());
    assert!(longest.stats().transforms < 20_000, "{:?}", longest.stats());
}

#[test]
fn a_run_changes_its_engine_when_the_first_turns_out_dearer_and_keeps_its_tolerance() {
    let is_replaced = |seed: &u64| trial(*seed).is_ok_and(|outcome| outcome.was_replaced && outcome.error <= 1.0);
    let is_matrix = |seed: &u64| matches!(Draw::new(*seed).problem().body, Body::Matrix(..));
    assert!((0..300).filter(is_matrix).any(|seed| is_replaced(&seed)));
}

#[test]
fn an_engine_that_is_unknown_or_does_not_apply_is_refused() {
    let lattice = Lattice { omega: 50.0, depth: 5.0 };
    assert_refused(
        lattice.solver().engine("fast").solve(0.0, 1.0),
        ErrorKind::Input,
        "choose among [\"carrier series\"",
    );
    assert_refused(lattice.solver().engine("period doubling").solve(0.0, 1.0), ErrorKind::Input, "for matrix problems");
}

#[test]
fn banded_and_sparse_drives_give_what_a_dense_one_does() {
    let n = 48;
    let levels = DMatrix::from_fn(n, n, |j, k| if j == k { 30.0 * j as f64 } else { 0.0 });
    let patterns: [fn(usize, usize) -> bool; 3] = [|j, k| j == k, |j, k| j.abs_diff(k) == 1, |j, k| j + k == 47];
    for is_filled in patterns {
        let [structured, dense] = [0.0, 1e-100].map(|rest| {
            let drive =
                DMatrix::from_fn(n, n, |j, k| if is_filled(j, k) { ((j + k) as f64).cos() / 3.0 } else { rest });
            Qubit { h0: levels.clone(), h1: drive, omega: 31.0 }
                .solver()
                .initial_state(&vec![I; n])
                .solve(0.0, 1.0)
                .unwrap()
        });
        assert_below(distance(structured.u(), dense.u()), 1e-8);
    }
}

// A lattice of twenty cells in a trap, which leaves it no sectors, under a pulse that shakes it.
problem!(Trapped: domain(x in periodic(-10 * pi, 10 * pi)), initial(u = exp(-x^2 / 20)),
    equation(i * u_t = -u_xx + (4 * sin(x)^2 + x^2 / 200) * u - 2i * sin(pi * t / 4)^2 * cos(w * t) * u_x));

#[test]
fn a_drive_within_the_bands_of_a_wide_lattice_is_stepped_from_the_start() {
    let plan = |w: f64| Trapped { w }.solver().points([400]).tolerance(1e-6).solve(0.0, 4.0).unwrap().plan().clone();
    let [within, far_above] = [30.0, 3e4].map(plan);
    assert_eq!((within.engine, within.replaced, far_above.engine), ("splitting", None, "carrier series"));
}

problem!(Packet: domain(x in periodic(0, 2 * pi)), initial(u = exp(4 * cos(x) + 120 * i * x)),
    equation(i * u_t = -u_xx / 120 + 2 * cos(x) * (1 + cos(w * t)) * u));
problem!(Emitter: domain(x in periodic(0, 2 * pi)), initial(u = 0),
    equation(i * u_t = -u_xx / 2 + cos(x) * cos(w * t) * u + exp(cos(x)) * cos(w * t)));

#[test]
fn a_narrow_pulse_a_fast_packet_and_a_source_leave_the_series_its_place() {
    let solvers = [
        (Packet { w: 900.0 }.solver().points([384]), "packet"),
        (Emitter { w: 400.0 }.solver().points([384]), "source"),
    ];
    for (solver, name) in solvers {
        let solution = solver.tolerance(1e-9).solve(0.0, 1.0).unwrap();
        assert!(solution.stats().transforms < 4000, "{name}: {:?}\n{}", solution.stats(), solution.plan());
    }
    // A kick of a thousandth of the span, between walls.
    let kicked = trial(2756).unwrap();
    assert!(kicked.error <= 1.0 && kicked.transforms < 20_000, "{kicked:?}");
}

problem!(Guide: domain(x in interval(0, 1)), equation(e_t = -b_x, b_t = -e_x),
    boundary(x = 0: e = cos(w * t), x = 1: b = cos(w * t - w * x)), exact(e = cos(w * t - w * x), b = cos(w * t - w * x)));

problem!(Horn: domain(x in interval(0, 1)), equation(u_tt = u_xx),
    boundary(x = 0: u_x = w * sin(w * t), x = 1: u_x = w * sin(w * t - w * x)), exact(u = cos(w * t - w * x)));

#[test]
fn short_steps_at_a_driven_wall_are_foreseen_or_end_in_a_change_of_engine() {
    let foreseen = Guide { w: 20.0 }.solver().points([48]).tolerance(1e-9).solve(0.0, 0.3).unwrap();
    let noticed = Horn { w: 150.0 }.solver().points([160]).tolerance(1e-10).solve(0.0, 0.12).unwrap();
    let engines = [&foreseen, &noticed].map(|own| (own.plan().replaced.map(|(first, _)| first), own.plan().engine));
    assert_eq!(engines, [(None, "carrier series"), (Some("method of lines"), "carrier series")]);
    assert_below(foreseen.error().unwrap() / foreseen.norm(), 1e-9);
    assert_below(noticed.error().unwrap() / noticed.norm(), 1e-10);
}

#[test]
fn a_drift_that_diffusion_smooths_goes_to_the_series() {
    let case = Case { frequency: 300.0, ..Case::usual("drift") };
    let solution = case.with(|solver, [from, to]| solver.points([96]).tolerance(1e-7).solve(from, to).unwrap());
    assert_eq!((solution.plan().engine, solution.plan().replaced), ("carrier series", None));
}

#[test]
fn a_frame_that_cannot_apply_is_not_called_outbid() {
    problem!(Pulsed: domain(x in dirichlet(0, pi, sine)), initial(u = sin(x)),
        equation(u_t = u_xx + exp(-((t - 0.5) / 1e-3)^2) * cos(x) * cos(w * t) * u));
    let plan = Pulsed { w: 1e4 }.solver().points([16]).tolerance(1e-3).plan(0.0, 1.0).unwrap();
    let frame = plan.alternatives.iter().find(|own| own.engine == "drive's frame").unwrap();
    assert_eq!(frame.prediction, Err("it is for periodic fields of first order"), "{plan}");
}

problem!(Lossy: domain(x in periodic(-2 * pi, 2 * pi), y in periodic(-2 * pi, 2 * pi)), initial(u = exp(-(x^2 + y^2) / 2), u_t = 0),
    equation(u_tt = (1 + 0.4 * sin(y)) * (u_xx + u_yy) - sin(x / 4)^16 * u_t));
problem!(Layered: domain(x in periodic(-6 * pi, 6 * pi)), initial(u = exp(-(x + 1)^2 / 2), u_t = 0),
    equation(u_tt = (1 + 0.4 * sin(x)^2) * u_xx - 3 * sin(x / 12)^16 * u_t + exp(-x^2) * cos(w * t)));
problem!(Switched: domain(x in periodic(-10 * pi, 10 * pi)), initial(u = exp(-x^2 / 1.5), u_t = 0),
    equation(u_tt = (1 + 0.15 * sin(x) * tanh(2 * sin(w * t))) * u_xx - 4 * sin(x / 20)^16 * u_t));
problem!(Stirred: domain(x in periodic(-6 * pi, 6 * pi)), initial(u = exp(-x^2 / 2)),
    equation(u_t = 0.07 * (1 + sin(x) * cos(w * t) / 2) * u_xx - u_x + 0.2 * cos(x) * cos(w * t) * u + exp(-x^2) * sin(w * t)));

#[test]
fn a_sponge_a_medium_many_harmonics_or_a_check_of_growth_cost_little_more_than_the_method_of_lines() {
    fn check<const D: usize>(solver: Solver<'_, D>, end: f64) {
        let [own, lines] = [solver.clone(), solver.engine("method of lines")].map(|own| own.solve(0.0, end).unwrap());
        assert_below(own.stats().transforms as f64 / lines.stats().transforms as f64, 1.5);
        assert_below(distance(own.u(), lines.u()), 1e-6);
    }
    check(Lossy { w: 0.0 }.solver().points([48, 48]), 9.0);
    check(Layered { w: 50.0 }.solver().points([512]).tolerance(1e-6), 3.0);
    check(Switched { w: 35.0 }.solver().points([512]), 6.0);
    check(Stirred { w: 5.4 }.solver().points([384]).tolerance(1e-6), 16.0);
}

problem!(Swung: domain(x in periodic(-10 * pi, 10 * pi)), initial(u = exp(-x^2 / 20)),
    equation(i * u_t = -u_xx / 2 + 3 * cos(x - sin(w * t) / 2) * u));

#[test]
fn the_harmonics_of_a_fast_drive_leave_a_short_span_to_the_series() {
    let solution = Swung { w: 1500.0 }.solver().points([320]).tolerance(1e-6).solve(0.0, 3.0).unwrap();
    assert_eq!((solution.plan().engine, solution.plan().replaced), ("carrier series", None));
    assert!(solution.stats().transforms < 2000, "{:?}", solution.stats());
}
