//! The dense propagator under drives that it must step through.

use crate::support::*;
use fastrand::Rng;

const DENSE: &str = "dense propagator";

fn sign(value: f64) -> f64 {
    value.signum()
}

// `a` is the drive, `d` a diffusivity, and `l` and `s` are the units of length and time.
problem!(Wave { a, d, l, s }: domain(x in periodic(0, 2 * pi * l)), initial(u = l * exp(cos(x / l)), u_t = 0),
    equation(s^2 * u_tt = l^2 * u_xx - (3 + a * cos(x / l) * abs(sin(w * t))) * u - d * s * u_t));
problem!(Forced { a, d, l, s }: domain(x in dirichlet(0, pi * l, sine)), initial(u = 0, u_t = 0),
    equation(s^2 * u_tt = l^2 * u_xx - (2 + sign(cos(w * t)) * d) * u + l * a * sin(x / l)^3 * abs(sin(w * t))));
problem!(Reaction { a, d, l, s }: domain(x in neumann(0, pi * l, cosine)), initial(u = 2 + sign(cos(x / l) - 0.3), v = 1),
equation(
    s * u_t = d * l^2 * u_xx + a * (abs(sin(w * t)) - 0.7) * u - cos(x / l) * v,
    s * v_t = l^2 * v_xx + cos(x / l) * u - v / 10,
));
problem!(Wall { a, d, l, s }: domain(x in interval(0, l)), initial(u = 0),
    boundary(x = 0: u = a * abs(sin(w * t)), x = l: l * u_x + u = 0), equation(s * u_t = d * l^2 * u_xx - u));
problem!(Inlet { a, d, l, s }: domain(x in interval(0, l)), initial(u = 1),
    boundary(x = 0: u = sign(sin(w * t)), x = l: u_x = 0),
    equation(s * u_t = d * l^2 * u_xx - a * (1 + cos(w * t)) * l * u_x / 10));
// Its short waves ring for many radians before they fade.
problem!(Ringing { a, d, l, s }: domain(x in interval(0, l)), initial(u = x / l * (1 - x / l)),
    boundary(x = 0: u = 0, x = l: u = 0),
    equation(s * u_t = (d / 30 + 0.01i) * l^2 * u_xx + i * a * x / l * abs(cos(w * t)) * u));

/// The largest error over the tolerance, against steps through every period.
fn error_of(seed: u64) -> f64 {
    let mut rng = Rng::with_seed(seed);
    let mut between = |low: f64, high: f64| log_uniform(&mut rng, low, high);
    let (l, s, a, d) = (between(1e-9, 1e9), between(1e-9, 1e9), between(0.3, 5.0), between(0.01, 0.3));
    let (w, tolerance, points) = (between(10.0, 300.0) / s, between(1e-7, 1e-2), between(6.0, 30.0) as usize);
    let (period, first) = (TAU / w, between(1.0, 100.0).floor());
    let [from, to] = [first + between(0.01, 0.9), first + between(2.0, 12.0)].map(|periods| periods * period);
    // Short waves are alive just after the start and after a jump.
    let early = [from, (first + 1.5) * period].map(|start| [(); 3].map(|()| start + between(1e-5, 0.3) * period));
    let times = [early.as_flattened(), &[from, to]].concat();
    let (wave, forced, reaction) = (Wave { w, a, d, l, s }, Forced { w, a, d, l, s }, Reaction { w, a, d, l, s });
    let (wall, inlet, ringing) = (Wall { w, a, d, l, s }, Inlet { w, a, d, l, s }, Ringing { w, a, d, l, s });
    let solvers = [wave.solver(), forced.solver(), reaction.solver(), wall.solver(), inlet.solver(), ringing.solver()];
    let solver = solvers[seed as usize % solvers.len()].clone().points([points]).save_at(times);
    let [own, right] = [(DENSE, tolerance), ("method of lines", tolerance / 10.0)].map(|(engine, tolerance)| {
        let solution = solver.clone().engine(engine).tolerance(tolerance).solve(from, to).unwrap();
        Vec::from_iter(solution.snapshots().iter().map(|state| state.u().to_vec()))
    });
    largest_distance(&own, &right) / tolerance
}

#[test]
fn random_problems_meet_their_tolerance() {
    assert_meet_their_tolerance(0..12, error_of);
}

#[test]
#[ignore = "many; `.ci/run` runs it"]
fn many_random_problems_meet_their_tolerance() {
    assert_meet_their_tolerance(12..300, error_of);
}

#[test]
fn a_driven_wall_costs_the_same_on_any_grid_and_over_any_span() {
    let wall = Wall { w: 30.0, a: 1.0, d: 0.05, l: 1.0, s: 1.0 };
    let cost = |points: usize, periods: f64| {
        let solver = wall.solver().points([points]).tolerance(1e-5).engine(DENSE);
        solver.solve(0.0, periods * TAU / wall.w).unwrap().stats().transforms as f64
    };
    assert_below(cost(64, 20.3).max(cost(32, 20_000.3)), 3.0 * cost(32, 20.3));
}

#[test]
fn diffusion_takes_steps_near_their_limit_of_stability() {
    let (reaction, points) = (Reaction { w: 10.0, a: 1.0, d: 0.1, l: 1.0, s: 1.0 }, 24);
    let stats = reaction.solver().points([points]).tolerance(1e-6).engine(DENSE).solve(0.0, 100.0).unwrap().stats();
    // Each of two fields has a column for each point, and takes two transforms in each of twelve stages.
    let radians = (points * points) as f64 * TAU / reaction.w;
    assert_below(stats.transforms as f64, (2 * points * 4 * 12) as f64 * radians / 2.0);
}
