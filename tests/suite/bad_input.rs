//! Each bad setting is an error that names its cause.

use crate::support::*;
use ErrorKind::*;

problem!(Plain { a, end }: domain(x in periodic(0, end)), equation(u_t = a * u_xx + cos(w * t) / a * u), initial(u = 1));
problem!(Blank: domain(x in periodic(0, 1), y in periodic(0, 1)), equation(u_tt = u_xx + u_yy));
problem!(Pole: domain(x in periodic(0, 1)), equation(u_t = cos(w * t) / x * u), initial(u = 1));
problem!(Root: equation(u_t = self.root(t) * u), initial(u = 1));
problem!(Growing { a }: equation(u_t = (a + cos(w * t)) * u), initial(u = 1));

impl Root {
    fn root(&self, t: f64) -> f64 {
        (0.5 - t).sqrt()
    }
}

const PLAIN: Plain = Plain { w: 1.0, a: 1.0, end: 1.0 };

fn both(solver: Solver<'_, 1>, from: f64, to: f64, kind: ErrorKind, words: &str) {
    assert_refused(solver.solve(from, to), kind, words);
    assert_refused(solver.steps(4).solve(from, to), kind, words);
}

#[test]
fn parameters_bounds_and_times() {
    for bad in [f64::NAN, f64::INFINITY] {
        both(Plain { w: bad, ..PLAIN }.solver().points([8]), 0.0, 1.0, Input, "`w` is not finite");
        both(Plain { a: bad, ..PLAIN }.solver().points([8]), 0.0, 1.0, Input, "`a` is not finite");
        both(PLAIN.solver().points([8]), 0.0, bad, Input, "not both finite");
        both(PLAIN.solver().points([8]).save_at([bad]), 0.0, 1.0, Input, "`save_at` has a time that is not finite");
        both(PLAIN.solver().points([8]).breakpoints([bad]), 0.0, 1.0, Input, "`breakpoints` has a time");
        both(PLAIN.solver().points([8]).initial(|_| bad), 0.0, 1.0, Input, "initial data is not finite");
    }
    both(Plain { a: 0.0, ..PLAIN }.solver().points([8]), 0.0, 1.0, Input, "coefficient of the equation is not finite");
    both(Pole { w: 1.0 }.solver().points([8]), 0.0, 1.0, Input, "not finite at x = 0");
    [0.0, -1.0]
        .into_iter()
        .for_each(|end| both(Plain { end, ..PLAIN }.solver().points([8]), 0.0, 1.0, Input, "empty or reversed"));
    both(PLAIN.solver().points([8]).save_at([2.0]), 0.0, 1.0, Input, "outside the span");
    assert_refused(Root { w: 0.0 }.solver().steps(4).solve(0.0, 1.0), Input, "`self.root(t)` is not finite at t = 0.");
}

#[test]
fn grids_steps_and_initial_data() {
    both(PLAIN.solver().points([0]), 0.0, 1.0, Input, "zero points along `x`");
    both(PLAIN.solver().points([usize::MAX]), 0.0, 1.0, TooLarge, "too large for memory");
    both(PLAIN.solver().points([8]).save_at(std::iter::repeat(0.5)), 0.0, 1.0, TooLarge, "more than 10000000 times");
    both(PLAIN.solver().points([8]).initial_state(&UP), 0.0, 1.0, Input, "length 2; this problem needs 8");
    assert_refused(PLAIN.solver().points([8]).steps(0).solve(0.0, 1.0), Input, "zero steps");
    assert_refused(PLAIN.solver().steps(4).solve(0.0, 1.0), Input, "needs a grid");
    let blank = Blank { w: 0.0 };
    assert_refused(blank.solver().points([1 << 40, 1 << 40]).solve(0.0, 1.0), TooLarge, "too large for memory");
    assert_refused(blank.solver().solve(0.0, 1.0), Input, "initial data are missing");
    assert_refused(blank.solver().initial(|_| 1.0).solve(0.0, 1.0), Input, "`u_t` is missing");
    assert_refused(
        Equation::first_order([], &[1.0]).plus(Drive::new(1.0).harmonic([1, 2])).solver().solve(0.0, 1.0),
        Input,
        "one integer for each",
    );
}

#[test]
fn ill_posed_problems() {
    both(Plain { a: -1.0, ..PLAIN }.solver().points([8]), 0.0, 1.0, IllPosed, "ill-posed");
    both(PLAIN.solver().points([8]), 1.0, 0.0, IllPosed, "backwards in time");
    let advection = Equation::first_order([Boundary::Sine(0.0, 1.0)], &[]).plus(Drive::new(1.0).derivative([1]));
    both(advection.solver().points([8]), 0.0, 1.0, IllPosed, "no odd derivatives");
}

#[test]
fn a_result_that_overflows() {
    let growing = Growing { w: 3.0, a: 1e3 };
    for solver in [growing.solver(), growing.solver().steps(10)] {
        assert_refused(solver.solve(0.0, 1.0), Unstable, "not finite");
    }
}

#[test]
fn an_empty_span_returns_the_initial_data() {
    for solver in [PLAIN.solver(), PLAIN.solver().points([8]).steps(3)] {
        let solution = solver.save_at([2.0]).solve(2.0, 2.0).unwrap();
        assert_below((solution.norm() - 1.0).abs(), 1e-15);
        assert_eq!(solution.snapshots().len(), 1);
    }
}

problem!(Overdriven { a }: equation(i * u_t = a * cos(w * t) * u), initial(u = 1));

#[test]
fn a_drive_too_strong_for_any_digit() {
    for a in [1e20, 1e300] {
        assert_refused(Overdriven { w: 1.0, a }.solver().solve(0.0, 1.0), Tolerance, "too strong for this span");
    }
}
