//! Real problems against themselves in complex arithmetic.

use crate::problems::{Medium, as_complex};
use crate::report::{Report, duration, least, number, once};
use crate::steps::step_timer;
use nf3::Solver;

#[nf3::problem(
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx / 2 + 5 * cos(x) * cos(w * t) * u),
    initial(u = exp(cos(x))),
)]
struct Heat {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
    equation(u_t = (u_xx + u_yy) / 2 + 5 * cos(x) * cos(y) * cos(w * t) * u),
    initial(u = exp(cos(x) + cos(y))),
)]
struct PlaneHeat {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in dirichlet(0, pi)),
    equation(u_t = u_xx / 2 + 5 * cos(x) * cos(w * t) * u),
    initial(u = sin(x) * exp(cos(x))),
)]
struct WalledHeat {
    #[frequency]
    w: f64,
}

fn row<const D: usize>(report: &Report, label: &str, solver: Solver<'_, D>, points: [usize; D]) -> String {
    let (real, seconds) = (solver.points(points), if report.quick { 0.0 } else { 0.5 });
    let both = [real.clone(), as_complex(&real)];
    let solve = |k: usize| once(|| both[k].clone().tolerance(1e-10).solve(0.0, 1.0).unwrap().stats().transforms);
    let solves = least(seconds, || [solve(0).1, solve(1).1]);
    let batch = (20_000 / points.iter().product::<usize>()).max(1);
    let [(mut own, count), (mut baseline, other)] = both.clone().map(|solver| step_timer(solver, batch));
    let steps = least(seconds, || [own(), baseline()]);
    let cells = |[own, baseline]: [f64; 2], count: usize, other: usize| {
        format!("{} | {count}, {other} | {}", duration(own), number(baseline / own))
    };
    format!("{label} | {points:?} | {} | {}", cells(solves, solve(0).0, solve(1).0), cells(steps, count, other))
}

pub fn against_complex(report: &Report) {
    let (w, mut rows) = (200.0, Vec::new());
    let (heat, walled, medium) = (Heat { w }, WalledHeat { w }, Medium { omega: w });
    rows.extend([64, 4096].map(|points| row(report, "heat", heat.solver(), [points])));
    rows.extend((!report.quick).then(|| row(report, "heat", PlaneHeat { w }.solver(), [256, 256])));
    rows.push(row(report, "heat, Chebyshev", walled.solver(), [64]));
    rows.extend([64, 4096].map(|points| row(report, "medium", medium.solver(), [points])));
    report.table("real", "problem | points | solve | transforms | gain | NF3 step | transforms | gain", rows);
}
