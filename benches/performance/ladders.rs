//! What twice the span, the points or the strength costs.

use crate::problems::Lattice;
use crate::report::{Report, least, number, once};
use nf3::{Solution, Solver};

/// A ladder ends with the first run that takes this many seconds, or is refused.
const LONGEST: f64 = 0.3;
/// The ladders of each kind for each problem.
const DRAWS: u32 = 40;
const MOST_RISE: f64 = 4.0;

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x - 2) + i * x)),
    equation(i * u_t = -u_xx / 2 + (2 * cos(x) + sin(2 * x) / 2 + a * (sin(x - 1) + cos(2 * x) / 4) * sin(w * t + 1)) * u))]
struct Lopsided {
    #[frequency]
    w: f64,
    a: f64,
}

#[nf3::problem(domain(x in periodic(-12, 12)), initial(u = exp(-(x - 2)^2 / 2)),
    equation(i * u_t = -u_xx / 2 + (x^2 / 2 + a * exp(-x^2 / 4) * cos(w * t)) * u))]
struct Trap {
    #[frequency]
    w: f64,
    a: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + (cos(2 * x) + a * sin(pi * t / span)^2 * cos(x) * cos(w * t)) * u))]
struct Pulsed {
    #[frequency]
    w: f64,
    a: f64,
    span: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(i * u_t = -u_xx / 2 + (cos(2 * x) + a * cos(x) * cos(w * t) + a / 2 * sin(x) * cos(other * t)) * u))]
struct TwoTones {
    #[frequency]
    w: f64,
    #[frequency]
    other: f64,
    a: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), v = 0),
    equation(
        i * u_t = -u_xx / 2 + (cos(2 * x) + a * cos(x) * cos(w * t)) * u + i * v_x + sin(x) * v,
        i * v_t = -v_xx / 2 - cos(x) * v + i * u_x + sin(x) * u,
    ))]
struct Spinor {
    #[frequency]
    w: f64,
    a: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x)), u_t = 0),
    equation(u_tt = u_xx + (a * cos(x) * cos(w * t) - 1) * u))]
struct Medium {
    #[frequency]
    w: f64,
    a: f64,
}

#[nf3::problem(domain(x in periodic(0, 2 * pi)), initial(u = exp(cos(x))),
    equation(u_t = u_xx + a * cos(x) * cos(w * t) * u))]
struct Heat {
    #[frequency]
    w: f64,
    a: f64,
}

const PROBLEMS: [&str; 8] =
    ["lattice", "lopsided lattice", "trap", "pulsed lattice", "two tones", "spinor", "medium", "heat"];

/// The span, the points and the strength.
type Rung = (f64, usize, f64);

fn solve(name: &str, w: f64, tolerance: f64, (span, points, a): Rung) -> Option<Solution> {
    let run = |solver: Solver<'_, 1>, points: usize| solver.points([points]).tolerance(tolerance).solve(0.0, span).ok();
    match name {
        "lattice" => run(Lattice { omega: w, depth: a }.solver(), points),
        "lopsided lattice" => run(Lopsided { w, a }.solver(), points),
        "trap" => run(Trap { w, a }.solver(), 2 * points),
        "pulsed lattice" => run(Pulsed { w, a, span }.solver(), points),
        "two tones" => run(TwoTones { w, other: w * 2f64.sqrt(), a }.solver(), points),
        "spinor" => run(Spinor { w, a }.solver(), points),
        "heat" => run(Heat { w, a }.solver(), points),
        _ => run(Medium { w, a }.solver(), points),
    }
}

/// The rise from each rung to the next, in transforms and in time.
fn rises(name: &str, omega: f64, tolerance: f64, rungs: Vec<Rung>) -> Vec<[f64; 2]> {
    let mut costs: Vec<[f64; 2]> = Vec::new();
    for rung in rungs {
        let cost = least(0.01, || {
            let (solution, seconds) = once(|| solve(name, omega, tolerance, rung));
            [solution.map_or(0.0, |own| own.stats().transforms as f64), seconds]
        });
        costs.extend((cost[0] > 0.0).then_some(cost));
        if cost[0] == 0.0 || cost[1] > LONGEST {
            break;
        }
    }
    costs.windows(2).map(|pair| [0, 1].map(|k| pair[1][k] / pair[0][k])).collect()
}

/// Frequencies, tolerances and first rungs fill their ranges evenly, by multiples of three irrational numbers.
fn ladder(name: &str, kind: usize, draw: u32) -> Vec<[f64; 2]> {
    let [fast, tight, low] = [0.618_034, 0.414_214, 0.732_051].map(|step: f64| (f64::from(draw) * step).fract());
    let (omega, tolerance, first) = (20.0 * 300f64.powf(fast), 10f64.powf(-4.0 - 6.0 * tight), 0.5f64.powf(low));
    let rungs = match kind {
        0 => (0..14).map(|k| (first * f64::from(1 << k), 64, 5.0)).collect(),
        1 => (5..12).map(|k| (8.0 * first, 1 << k, 5.0)).collect(),
        _ => (0..11).map(|k| (2.0, 256, first * omega * f64::from(1 << k) / 64.0)).collect(),
    };
    rises(name, omega, tolerance, rungs)
}

pub fn doubling(report: &Report) {
    let cell = |name: &str, kind: usize| {
        let all: Vec<[f64; 2]> =
            (1..=if report.quick { 1 } else { DRAWS }).flat_map(|draw| ladder(name, kind, draw)).collect();
        let most = [0, 1].map(|k| number(all.iter().map(|rise| rise[k]).fold(0.0, f64::max)));
        format!("{} of {} | {}", all.iter().filter(|rise| rise[0] > MOST_RISE).count(), all.len(), most.join(", "))
    };
    let rows = PROBLEMS.map(|name| format!("{name} | {}", [0, 1, 2].map(|kind| cell(name, kind)).join(" | ")));
    report.table("ladders", "problem | span: over 4 | most | points: over 4 | most | strength: over 4 | most", rows);
}
