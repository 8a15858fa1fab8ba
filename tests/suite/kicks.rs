//! A fast drive that starts as a sine gives a lasting kick. So does all that the series drops of it, and in phase.

use crate::support::*;

problem!(Stiffened { a, k }: domain(x in periodic(0, 2 * pi)), initial(u = cos(k * x), u_t = 0),
    equation(u_tt = u_xx - (sin(w * t) + sin(2 * w * t)) * cos(a * t) * u));
problem!(Pushed { a }: domain(x in periodic(0, 2 * pi)), initial(u = 1, u_t = 0),
    equation(u_tt = u_xx + exp(-3 * t) * sin(w * t) / (1 + a^2 - 2 * a * cos(w * t)) * cos(x)));
problem!(Sawing { a }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(i * u_t = -u_xx / 2 + exp(-3 * t) * sin(w * t) / (1 + a^2 - 2 * a * cos(w * t)) * u));

/// Only a tolerance that falls just above a row's effect shows what dropping it does, so the rungs are close.
#[track_caller]
fn assert_meets_each_tolerance(solver: Solver<'_, 1>, stepping: &str) {
    let solver = solver.points([8]);
    let right = states_of(solver.clone().engine(stepping).tolerance(3e-10), [0.0, 1.0]);
    for tolerance in (0..40).map(|rung| 1e-8 * 1.3f64.powi(rung)) {
        let states = states_of(solver.clone().engine("carrier series").tolerance(tolerance), [0.0, 1.0]);
        assert_below(largest_distance(&states, &right), tolerance);
    }
}

#[test]
fn a_slow_wave_has_the_whole_span_to_follow_a_kick() {
    for (w, a, k) in [(300.0, 0.0, 1.0), (2500.0, 0.0, 1.0), (2500.0, 1.0, 0.0), (900.0, 2.0, 0.0)] {
        assert_meets_each_tolerance(Stiffened { w, a, k }.solver(), "method of lines");
    }
}

problem!(Swaying { g }: domain(x in periodic(0, 2 * pi)), initial(u = 1, u_t = 0),
    equation(u_tt = u_xx - g * (1 + sin(w * t)) * cos(19 * t) * u));

#[test]
fn a_uniform_drive_leaves_the_slowest_mode_all_its_errors() {
    for (w, g) in [(2850.0, 40.0), (2850.0, 150.0), (900.0, 80.0)] {
        assert_meets_each_tolerance(Swaying { w, g }.solver(), "method of lines");
    }
}

#[test]
fn the_kicks_of_many_harmonics_add_up() {
    for (w, a) in [(700.0, 0.3), (400.0, 0.58)] {
        assert_meets_each_tolerance(Pushed { w, a }.solver(), "method of lines");
        assert_meets_each_tolerance(Sawing { w, a }.solver(), "spectral stepping");
    }
}
