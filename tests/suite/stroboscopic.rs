//! Drives that jump in each period, while the equation changes slowly.

use crate::jumping::*;
use crate::support::*;
use fastrand::Rng;
use std::time::Duration;

const LEAPS: &str = "stroboscopic leaps";
const DOUBLING: &str = "stroboscopic doubling";
/// The kinds from this one on have their envelope inside a function.
const FIRST_JOINT: u64 = 11;

/// The error over the tolerance. The reference steps through all periods, unless another engine is named for it.
fn error_of(seed: u64, kind: u64, (engine, other): (&str, Option<&str>), periods: [f64; 2]) -> f64 {
    let mut rng = Rng::with_seed(seed);
    let waves = if kind < FIRST_JOINT { 4 } else { 5 };
    let (wave, envelope, p, late) =
        (rng.u8(0..waves), rng.u8(0..5), TAU * f64::from(rng.bool()) * rng.f64(), rng.bool());
    let (sign, tone, is_backwards) = (if rng.bool() { 1.0 } else { -1.0 }, rng.u8(0..4), rng.u8(0..4) == 0);
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (s, periods) = (between(1e-9, 1e9), between(periods[0], periods[1]));
    let (tolerance, a) = (between(1e-8, 1e-3), between(1.0, 10.0));
    let (w, start) = (sign * TAU * periods / s, f64::from(late) * s * between(0.01, 10.0));
    let v = [0.0, 2.0 * w, between(1.0, 30.0) / s, w + between(1.0, 30.0) / s][usize::from(tone)];
    let case = Case { w, v, p, a, s, start, wave, envelope };
    let span = if is_backwards && ![3, 9].contains(&kind) { [start + s, start] } else { [start, start + s] };
    macro_rules! compare {
        ($name:ident, $points:expr, $stepping:expr) => {{
            let problem = $name::new(case);
            let solver = problem.solver().points($points);
            let reference = solver.clone().engine(other.unwrap_or($stepping)).tolerance((tolerance / 30.0).min(1e-7));
            let own = states_of(solver.engine(engine).tolerance(tolerance), span);
            largest_distance(&own, &states_of(reference, span)) / tolerance
        }};
    }
    match kind {
        0 => compare!(Lattice, [16], "spectral stepping"),
        1 => compare!(Hopping, [8], "method of lines"),
        2 => compare!(Medium, [12], "method of lines"),
        3 => compare!(Heated, [11], "method of lines"),
        4 => compare!(Spinor, [8], "method of lines"),
        5 => compare!(Regained, [12], "spectral stepping"),
        6 => compare!(Crystal, [16], "method of lines"),
        7 => compare!(Qubit, [], "sparse stepping"),
        8 => compare!(Swing, [], "sparse stepping"),
        9 => compare!(Rod, [8], "method of lines"),
        10 => compare!(Well, [8], "method of lines"),
        11 => compare!(Shaken, [8], "spectral stepping"),
        12 => compare!(Keyed, [8], "method of lines"),
        13 => compare!(Passing, [8], "method of lines"),
        _ => compare!(Flux, [], "sparse stepping"),
    }
}

/// Against steps through the periods: the leaps on fields, and the doubling on all kinds.
fn error_against_steps(seed: u64) -> f64 {
    let (kind, engine) = if seed % 18 < 7 { (seed % 18, LEAPS) } else { (seed % 18 - 7, DOUBLING) };
    error_of(seed, kind, (engine, None), [150.0, if kind == 1 { 300.0 } else { 1e3 }])
}

/// The two engines share only the fits.
fn error_between_the_engines(seed: u64) -> f64 {
    let engines = if seed.is_multiple_of(2) { (LEAPS, Some(DOUBLING)) } else { (DOUBLING, Some(LEAPS)) };
    error_of(seed, [0, 2, 4, 5][seed as usize / 2 % 4], engines, [2e3, 1e10])
}

fn error_with_an_inner_envelope(seed: u64) -> f64 {
    let (kind, engine) =
        [(3, DOUBLING), (0, LEAPS), (1, LEAPS), (1, DOUBLING), (2, LEAPS), (2, DOUBLING)][seed as usize % 6];
    error_of(seed, FIRST_JOINT + kind, (engine, None), [400.0, 600.0])
}

#[test]
fn random_problems_meet_the_tolerance() {
    assert_meet_their_tolerance(0..18, error_against_steps);
    assert_meet_their_tolerance(0..8, error_between_the_engines);
    assert_meet_their_tolerance(0..3, error_with_an_inner_envelope);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn many_random_problems_meet_the_tolerance() {
    assert_meet_their_tolerance(18..72, error_against_steps);
    assert_meet_their_tolerance(8..32, error_between_the_engines);
    assert_meet_their_tolerance(3..12, error_with_an_inner_envelope);
}

fn square(sine: f64) -> f64 {
    1f64.copysign(sine)
}

/// The integral of `square(sin φ)` over the phase.
fn triangle(w: f64, time: f64) -> f64 {
    (Complex64::cis(w * time) * Complex64::cis(0.7)).arg().abs()
}

// At each point the phase is an integral, which the envelope `t` leaves in closed form over whole periods.
problem!(Ramped: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * (1 + w * t * square(sin(w * t))) * cos(x) * u));
problem!(RampedPhase: equation(y_t = i * (1 + w * t * square(sin(w * t))) * y), initial(y = 1));

#[test]
fn a_ramped_square_wave_turns_the_phase_by_its_integral() {
    for periods in [17.0, 123.0, 124.0, 247.0, 600.0, 1e5] {
        // Each period adds −wT²/4 = −πT/2.
        let (w, phase) = (TAU * periods, 1.0 - PI / 2.0);
        let solution = Ramped { w }.solver().points([16]).engine(LEAPS).tolerance(1e-7).solve(0.0, 1.0).unwrap();
        let right = Vec::from_iter(solution.axis(0).iter().map(|x| Complex64::cis(phase * x.cos())));
        assert_below(distance(solution.u(), &right), 1e-7);
        let solution = RampedPhase { w }.solver().engine(DOUBLING).tolerance(1e-7).solve(0.0, 1.0).unwrap();
        assert_below(distance(solution.u(), &[Complex64::cis(phase)]), 1e-7);
    }
}

problem!(Hopped: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * exp(cos(x - 2 * t * square(sin(w * t + 0.7)))) * u));

#[test]
fn a_potential_that_hops_ever_further_acts_by_the_mean_of_its_two_places() {
    let right = |x: &f64| Complex64::cis(integral(|share| (x + 2.0 - 4.0 * share).cos().exp(), 30.0));
    for engine in [LEAPS, DOUBLING] {
        let solution = Hopped { w: 1e10 }.solver().points([8]).engine(engine).tolerance(1e-6).solve(0.0, 1.0).unwrap();
        assert_below(distance(solution.u(), &Vec::from_iter(solution.axis(0).iter().map(right))), 1e-6);
    }
}

problem!(Gated: equation(y_t = i * sin(bump(t) * kick(sin(w * t))) * y), initial(y = 1));

fn kick(sine: f64) -> f64 {
    f64::from(sine > (0.01 * PI).cos())
}

#[test]
fn slow_time_may_show_only_within_a_narrow_kick() {
    let phase = 0.01 * integral(|time| bump(time).sin(), 30.0);
    let solution = Gated { w: 1e9 }.solver().tolerance(1e-9).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), &[Complex64::cis(phase)]), 1e-9);
}

fn bump(time: f64) -> f64 {
    (-((time - 0.437) / 0.004).powi(2)).exp()
}

problem!(Widened { depth }: equation(y_t = 100i * square(sin(w * t) - depth * bump(t)) * y), initial(y = 1));

#[test]
fn a_jump_that_moves_only_briefly_or_slightly_is_not_taken_to_stand_still() {
    for depth in [0.5, 1e-3, 1e-6] {
        let mean = |time: f64| -2.0 / PI * (depth * bump(time)).asin();
        let phase = 100.0 * integral(mean, 30.0);
        let solution = Widened { w: TAU * 1500.0, depth }.solver().tolerance(1e-8).solve(0.0, 1.0).unwrap();
        assert_below(distance(solution.u(), &[Complex64::cis(phase)]), 1e-8);
    }
}

#[test]
fn a_run_may_start_and_end_within_a_rounding_of_a_jump() {
    for (periods, from) in [(1e3, 1.0), (1e4, 3.0), (777.0, 2.0), (-300.0, 1.0)] {
        for (span, sign) in [([from, from + 1.0], 1.0), ([from + 1.0, from], -1.0)] {
            let (w, phase) = (TAU * periods, sign * (1.0 - PI / 2.0));
            for engine in [LEAPS, DOUBLING] {
                let solution = Ramped { w }.solver().points([4]).engine(engine).tolerance(1e-6).solve(span[0], span[1]);
                assert_below(distance(&solution.unwrap().u()[..1], &[Complex64::cis(phase)]), 2e-6);
            }
        }
    }
}

problem!(Late { start }: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * (t - start) * abs(sin(w * t)) * cos(x) * u));

#[test]
fn periods_may_be_shorter_than_the_rounding_of_time() {
    let solve = |w: f64, start: f64| Late { w, start }.solver().points([4]).tolerance(1e-6).solve(start, start + 1.0);
    for (w, start) in [(1e14, 0.0), (1e11, 1e6)] {
        assert_below(distance(&solve(w, start).unwrap().u()[..1], &[Complex64::cis(1.0 / PI)]), 1e-6);
    }
    assert_refused(solve(1e17, 0.0), ErrorKind::TooLarge, "jumps, kinks or kicks");
}

#[test]
fn a_thousand_times_the_periods_cost_at_most_three_times_as_much() {
    macro_rules! check {
        ($name:ident, $points:expr, $fewest:expr) => {
            let [few, many] = [$fewest, 1e3 * $fewest].map(|periods| {
                let solution =
                    $name::new(Case::usual(periods)).solver().points($points).tolerance(1e-6).solve(0.0, 1.0);
                solution.unwrap().stats().transforms
            });
            assert!(many <= 3 * few, "{}: {few}, then {many}", stringify!($name));
        };
    }
    check!(Lattice, [64], 100.0);
    check!(Medium, [64], 300.0);
    check!(Spinor, [64], 100.0);
    check!(Qubit, [], 1e3);
    check!(Swing, [], 1e3);
    check!(Rod, [24], 300.0);
    check!(Shaken, [64], 1e3);
    check!(Flux, [], 1e3);
}

#[test]
fn saved_times_change_no_step_and_meet_the_tolerance() {
    let lattice = Lattice::new(Case { v: 3.0, ..Case::usual(2000.0) });
    // Whole periods, neighbours within one, and gaps of all the lengths that the two leaps can take.
    let times = || (1..40).map(|k| f64::from(k * k) / 1600.0).chain([0.5, 0.5 + 1e-9, 0.5001]);
    let solver = lattice.solver().points([16]).tolerance(1e-7);
    let right = solver.clone().engine("spectral stepping").tolerance(1e-9).save_at(times()).solve(0.0, 1.0).unwrap();
    for engine in [LEAPS, DOUBLING] {
        let saved = solver.clone().engine(engine).save_at(times()).solve(0.0, 1.0).unwrap();
        assert_eq!(saved.u(), solver.clone().engine(engine).solve(0.0, 1.0).unwrap().u());
        for (own, right) in saved.snapshots().iter().zip(right.snapshots()) {
            assert_below(distance(own.u(), right.u()), 1e-7);
        }
    }
}

#[test]
fn a_run_goes_on_from_its_checkpoint() {
    let (medium, folder) = (Medium::new(Case { v: 3.0, ..Case::usual(1e6) }), tempfile::tempdir().unwrap());
    let whole = medium.solver().points([12]).tolerance(1e-9).solve(0.0, 1.0).unwrap();
    for engine in [LEAPS, DOUBLING] {
        let solver = medium.solver().points([12]).engine(engine).tolerance(1e-7);
        let solver = solver.checkpoint(folder.path().join(engine), Duration::ZERO);
        let mut first = solver.stepper(0.0, 1.0).unwrap();
        assert!(first.step().unwrap() && first.step().unwrap());
        let reached = first.state().time();
        assert!(reached < 1.0 && solver.stepper(0.0, 1.0).unwrap().state().time() == reached);
        assert_below(distance(solver.solve(0.0, 1.0).unwrap().u(), whole.u()), 1e-7);
    }
}

// A pulse within one period, and a kick in each period of a potential that is shaken ever further.
problem!(Struck: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * 1e8 * exp(-(1e8 * (t - 0.500002))^2) * square(sin(w * t)) * cos(x) * u));
problem!(Nudged: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(u_t = i * abs(1e4 * exp(-(1e4 * sin(w * t))^2)) * cos(x - t * sin(1.5 * w * t + 1)) * u));

#[test]
fn neither_clock_hides_a_narrow_feature() {
    for engine in [LEAPS, DOUBLING] {
        let solution =
            Struck { w: TAU * 1e5 }.solver().points([8]).engine(engine).tolerance(1e-5).solve(0.0, 1.0).unwrap();
        let right = Vec::from_iter(solution.axis(0).iter().map(|x| Complex64::cis(PI.sqrt() * x.cos())));
        assert_below(distance(solution.u(), &right), 1e-5);
    }
    let (kicks, solution) =
        (400, Nudged { w: TAU * 200.0 }.solver().points([8]).tolerance(1e-5).solve(0.001, 1.001).unwrap());
    let at_kick = |x: f64, k: u32| (x - f64::from(k) / f64::from(kicks) * (1.5 * PI * f64::from(k) + 1.0).sin()).cos();
    let phase = |x: f64| (1..=kicks).map(|k| at_kick(x, k)).sum::<f64>() / f64::from(kicks) / PI.sqrt();
    assert_below(
        distance(solution.u(), &Vec::from_iter(solution.axis(0).iter().map(|&x| Complex64::cis(phase(x))))),
        1e-5,
    );
}

// The drive is resonant with the waves that it scatters into, and grows to a third of its frequency.
problem!(Scattered: domain(x in periodic(0, 2 * pi)), initial(u = 1),
    equation(i * u_t = -25 * u_xx + 3 * t * cos(2 * x) * square(sin(w * t)) * u));

#[test]
fn leaps_that_diverge_give_way_to_steps() {
    let scattered = Scattered { w: 100.0 };
    let solver = scattered.solver().points([16]).tolerance(1e-6);
    let [own, right] = [LEAPS, "splitting"].map(|engine| solver.clone().engine(engine).solve(0.0, 20.0).unwrap());
    assert_below(distance(own.u(), right.u()), 2e-6);
    assert!(own.stats().transforms < 3 * right.stats().transforms, "{:?}", own.stats());
}

problem!(Ripple: equation(y_t = square(sin(w * t + 0.7))), initial(y = 0));
problem!(FadingRipple: domain(x in periodic(0, 2 * pi)), initial(u = 0),
    equation(u_t = u_xx + exp(-t) * cos(x) * square(sin(w * t + 0.7))));

#[test]
fn a_source_that_cancels_meets_the_tolerance_of_its_ripple_or_is_refused() {
    for (w, tolerance, is_in_reach) in
        [(65536.0, 1e-7, true), (2f64.powi(28), 1e-4, true), (2f64.powi(28), 1e-10, false)]
    {
        let ripple = (triangle(w, 1.0) - triangle(w, 0.0)) / w;
        let check = |outcome: Result<Solution, Error>, right: f64| match is_in_reach {
            true => assert_below((outcome.unwrap().u()[0] - right).norm(), tolerance * PI / 2.0 / w),
            false => _ = assert_refused(outcome, ErrorKind::Tolerance, "rounding"),
        };
        check(Ripple { w }.solver().tolerance(tolerance).solve(0.0, 1.0), ripple);
        for engine in [LEAPS, DOUBLING] {
            let outcome = FadingRipple { w }.solver().points([4]).engine(engine).tolerance(tolerance).solve(0.0, 1.0);
            check(outcome, ripple / 1f64.exp());
        }
    }
}

#[test]
fn the_grid_is_chosen_under_a_drive_that_jumps_a_billion_times() {
    let solution = Lattice::new(Case::usual(1e9)).solver().tolerance(1e-6).solve(0.0, 1.0).unwrap();
    let undriven = Lattice::new(Case { a: 0.0, ..Case::usual(1.0) });
    let right = undriven.solver().points([solution.u().len()]).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), right.u()), 1e-6);
}
