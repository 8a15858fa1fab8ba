//! Pulse trains, narrow pulses, late starts, and loss followed by gain.

use crate::cases::{pulsed, turned_by};
use crate::problems::laboratory::trial;
use crate::support::*;
use rayon::prelude::*;

#[test]
fn random_laboratory_problems_meet_their_tolerance_and_know_their_error() {
    let solved: Vec<_> = (0..300).into_par_iter().filter_map(|seed| Some((seed, trial(seed).ok()?))).collect();
    assert!(solved.len() >= 297, "{}", solved.len());
    for (seed, outcome) in &solved {
        assert!(outcome.error <= 1.0 && outcome.is_estimated && outcome.warning.is_none(), "seed {seed}: {outcome:?}");
    }
    let close = solved.iter().filter(|(_, outcome)| outcome.error > outcome.estimate / 100.0).count();
    assert!(2 * close > solved.len(), "only {close} estimates are within a hundred times the error");
}

#[test]
fn every_kick_of_a_train_is_found() {
    let kicks = Drive::new(-15.0 * I).matrix(&sigma_x()).envelope(|t: f64| f64::from(t % 1.0 > 0.5 && t % 1.0 < 0.52));
    let solver = Equation::first_order([], &[]).plus(Drive::new(-0.7 * I).matrix(&sigma_z())).plus(kicks).solver();
    let solution = solver.initial_state(&UP).solve(0.0, 40.0).unwrap();
    assert_below((solution.u()[0] - Complex64::new(0.227495238813, 0.877915900318)).norm(), 1e-8);
    assert_eq!(solution.warnings(), []);
}

#[test]
fn a_short_pulse_after_a_long_wait() {
    for (length, end) in [(2e-7, 1e-3 + 2e-7), (2e-7, 1.7e-3), (1e-8, 3e-3), (1e-11, 1e-3 + 1e-11)] {
        let pulse = pulsed(|t| {
            if (1e-3..1e-3 + length).contains(&t) {
                PI / 2.0 / length * (PI * (t - 1e-3) / length).sin().powi(2)
            } else {
                0.0
            }
        });
        assert_below(
            distance(pulse.solver().initial_state(&UP).solve(0.0, end).unwrap().u(), &turned_by(PI / 4.0)),
            1e-8,
        );
    }
}

#[test]
fn what_a_closure_may_still_hide_gets_a_warning() {
    let hidden = pulsed(|t| if (0.3..0.3 + 1e-11).contains(&t) { 1e10 } else { 0.0 });
    assert_warns(hidden.solver().initial_state(&UP).solve(0.0, 1.0), "was zero at each");
}

problem!(Gaussian { at, width }: equation(y_t = i * (cos(t) + exp(-((t - at) / width)^2) / width) * y), initial(y = 1));
problem!(Lorentzian { at, width }: equation(y_t = i * width / ((t - at)^2 + width^2) * y), initial(y = 1));
problem!(Window { at, width }: equation(y_t = i * (tanh((t - at) / width) - tanh((t - at) / width - 5)) / width * y), initial(y = 1));
problem!(Comb { at, width }: equation(y_t = i * sech(sin(pi * (t - at) * 20) / width) / width * cos(pi * (t - at) * 20)^2 * y), initial(y = 1));
problem!(Called { at, width }: equation(y_t = i * (cos(t) + bell((t - at) / width) / width) * y), initial(y = 1));

fn bell(x: f64) -> f64 {
    (-x * x).exp()
}

#[test]
fn an_expression_hides_nothing() {
    let turned = |solver: Solver<'_, 0>, angle: f64| {
        let solution = solver.solve(0.0, 1.0).unwrap();
        assert_below((solution.u()[0] - Complex64::cis(angle)).norm(), 1e-8);
        assert_eq!(solution.warnings(), []);
    };
    for (w, at, width) in [(0.0, 0.3217, 1e-5), (0.0, 0.77, 1e-8), (0.0, 0.5, 1e-11)] {
        turned(Gaussian { w, at, width }.solver(), 1f64.sin() + PI.sqrt());
        turned(Called { w, at, width }.solver(), 1f64.sin() + PI.sqrt());
        turned(Lorentzian { w, at, width }.solver(), ((1.0 - at) / width).atan() + (at / width).atan());
        turned(Window { w, at, width }.solver(), 10.0);
    }
    // Each of the 20 teeth has the area 1/20, to within the square of its width.
    turned(Comb { w: 0.0, at: 0.013, width: 1e-5 }.solver(), 1.0);
    turned(Gaussian { w: 0.0, at: 7.0, width: 1e-3 }.solver(), 1f64.sin());
}

problem!(Travelling { width }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * exp(-((t - 0.4 - width * cos(x)) / width)^2) / width * u));

#[test]
fn a_narrow_pulse_that_does_not_separate() {
    let solution = Travelling { w: 0.0, width: 1e-6 }.solver().points([8]).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), &[Complex64::cis(PI.sqrt()); 8]), 1e-8);
}

problem!(Dip { depth, width }: initial(y = 1),
    equation(y_t = depth * (exp(-((t - 0.75) / width)^2) - exp(-((t - 0.25) / width)^2)) / (width * sqrt(pi)) * y));
problem!(FieldDip { depth, width }: domain(x in periodic(0, 2 * pi)), exact(u = exp(i * (x - t))),
    equation(u_t = i * u_xx + depth * (exp(-((t - 0.75) / width)^2) - exp(-((t - 0.25) / width)^2)) / (width * sqrt(pi)) * u));

#[test]
fn loss_followed_by_gain() {
    for (depth, width, tolerance) in
        [(20.0, 0.002, 1e-8), (20.0, 0.002, 1e-4), (60.0, 1e-5, 1e-10), (60.0, 1e-3, 1e-10)]
    {
        assert_below(
            (Dip { w: 0.0, depth, width }.solver().tolerance(tolerance).solve(0.0, 1.0).unwrap().u()[0] - 1.0).norm(),
            tolerance,
        );
        assert_below(error(FieldDip { w: 0.0, depth, width }.solver().tolerance(tolerance)), tolerance);
    }
}

#[test]
fn a_level_that_is_fed_while_it_is_nearly_empty() {
    let equation = Equation::first_order([], &[200.0])
        .plus(Drive::new(-18.0 * PI).matrix(&dmatrix![1.0, 0.0; 0.0, 0.0]).envelope(|t| (PI * t).cos()))
        .plus(Drive::new(1e-7).matrix(&dmatrix![0.0, 1.0; 0.0, 0.0]).harmonic([1]));
    let solution = equation.solver().initial_state(&[Complex64::ONE; 2]).tolerance(1e-10).solve(0.0, 1.0).unwrap();
    assert_below((solution.u()[0] - Complex64::new(0.9999999994, 3.5e-10)).norm(), 1.4e-10);
}

problem!(Late { start }: equation(y_t = i * cos(t - start) * y), initial(y = 1));
problem!(Rounded: equation(y_t = i * cos(0.3 * t) * y), initial(y = 1));
problem!(Phased { start }: initial(y = 1),
    equation(y_t = i * (w * cos(2 * pi * w * (t - start) / 3) + exp(i * w * (t - start) - (t - start) / 0.5)) * y));

#[test]
fn a_late_start() {
    let start = 1.7e9;
    let late = Late { w: 0.0, start }.solver().tolerance(1e-11).solve(start, start + 10.0).unwrap();
    assert_below((late.u()[0] - Complex64::cis(10f64.sin())).norm(), 1e-11);

    let (w, rate) = (1234.567, Complex64::new(-2.0, 1234.567));
    let phased = Phased { w, start }.solver().tolerance(1e-10).solve(start, start + 1.0).unwrap();
    let right = (I * ((TAU * w / 3.0).sin() * 3.0 / TAU + (rate.exp() - 1.0) / rate)).exp();
    assert_below((phased.u()[0] - right).norm(), 1e-10);
}

#[test]
fn the_rounding_of_time_counts_in_the_floor() {
    let (start, rounded) = (1.7e9, Rounded { w: 0.0 });
    let solve = |tolerance: f64| rounded.solver().tolerance(tolerance).solve(start, start + 10.0);
    let best = assert_refused(solve(1e-11), ErrorKind::Tolerance, "`t` itself is rounded").best_tolerance().unwrap();
    let sine = |time: f64| nf3_peers::modal::phase(0.3, time).sin() / 0.3;
    assert_below((solve(best).unwrap().u()[0] - Complex64::cis(sine(start + 10.0) - sine(start))).norm(), best);
    assert_below(best, 2e-6);

    let step = pulsed(|t| f64::from(t > start + 0.5));
    let solver = step.solver().initial_state(&UP);
    assert_refused(solver.solve(start, start + 1.0), ErrorKind::Tolerance, "`.breakpoints(…)`");
    assert_below(
        distance(solver.breakpoints([start + 0.5]).solve(start, start + 1.0).unwrap().u(), &turned_by(0.5)),
        1e-8,
    );
}

#[test]
fn a_refusal_for_the_rounding_of_a_late_time_says_so() {
    let kick =
        Drive::new(-I).matrix(&sigma_x()).envelope(|t: f64| 1e3 * (-((0.3 * t - 3e8 - 0.1) / 1e-4).powi(2)).exp());
    let solver = Equation::first_order([], &[]).plus(kick).solver().initial_state(&UP).tolerance(1e-9);
    let errors = [solver.solve(1e9, 1e9 + 1.0).unwrap_err(), trial(3023).unwrap_err(), trial(8258).unwrap_err()];
    errors.iter().for_each(|error| assert!(error.to_string().contains("`t` itself is rounded"), "{error}"));
}

#[nf3::problem(equation(y_t = i * self.switch(t) * y), initial(y = 1))]
struct Switched {
    cycles: f64,
    calls: std::cell::Cell<usize>,
}

impl Switched {
    fn switch(&self, time: f64) -> f64 {
        self.calls.set(self.calls.get() + 1);
        f64::from((self.cycles * time).fract() < 0.3)
    }
}

#[test]
fn a_jump_that_nothing_foretells_is_found_in_few_calls() {
    for engine in ["sparse stepping", "carrier series"] {
        let [few, many] = [20.0, 70.0].map(|cycles| {
            let switched = Switched { cycles, calls: 0.into() };
            let solution = switched.solver().engine(engine).tolerance(1e-9).solve(0.0, 1.0).unwrap();
            assert_below(distance(solution.u(), &[Complex64::cis(0.3)]), 1e-9);
            switched.calls.get()
        });
        assert!(many < few + 100 * 500, "{engine}: {few}, then {many}");
    }
}
