//! Both solvers against their own transforms, and generated against generic.

use crate::problems::{Lattice, PlaneLattice};
use crate::report::{Report, duration, least, number, once};
use nf3::Solver;
use nf3_runtime::measure::{transforms, without_kernel};

/// The same drive on a line and on a plane.
macro_rules! driven {
    ($([$line:ident, $plane:ident, $drive:tt])*) => {$(
        #[nf3::problem(domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + $drive * u), initial(u = exp(cos(x))))]
        pub struct $line {
            #[frequency]
            pub w: f64,
        }

        #[nf3::problem(
            domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
            equation(i * u_t = -(u_xx + u_yy) / 2 + cos(y) * $drive * u),
            initial(u = exp(cos(x) + cos(y))),
        )]
        pub struct $plane {
            #[frequency]
            pub w: f64,
        }
    )*};
}

driven! {
    [Cosine1, CosinePlane1, (5 * cos(x) * cos(w * t))]
    [Cosine2, CosinePlane2, (5 * cos(x) * cos(w * t) + sin(x) * cos(2 * w * t))]
    [Cosine4, CosinePlane4, (5 * cos(x) * cos(w * t) + sin(x) * cos(2 * w * t) + cos(2 * x) * cos(3 * w * t) + sin(2 * x) * cos(4 * w * t))]
    [Wave2, WavePlane2, (cos(x) * exp(i * w * t) + sin(x) * exp(2i * w * t))]
    [Wave4, WavePlane4, (cos(x) * exp(i * w * t) + sin(x) * exp(2i * w * t) + cos(2 * x) * exp(3i * w * t) + sin(2 * x) * exp(4i * w * t))]
}

/// A function that times one step, without the set-up, and the transforms of a step.
pub fn step_timer<'a, const D: usize>(
    solver: Solver<'a, D>,
    batch: usize,
) -> (impl FnMut() -> f64 + use<'a, D>, usize) {
    let count = solver.clone().steps(1).solve(0.0, 0.01).unwrap().stats().transforms;
    let mut stepper = solver.steps(10_000_000).stepper(0.0, 1e5).unwrap();
    (move || once(|| (0..batch).for_each(|_| assert!(stepper.step().unwrap()))).1 / batch as f64, count)
}

fn fixed_row<const D: usize>(report: &Report, label: &str, solver: Solver<'_, D>, points: [usize; D]) -> String {
    let (batch, solver) = ((20_000 / points.iter().product::<usize>()).max(1), solver.points(points));
    let ((mut generated, count), (mut generic, other), mut bare) =
        (step_timer(solver.clone(), batch), step_timer(solver.generic(), batch), transforms(&points));
    let [own, baseline, alone] = least(if report.quick { 0.1 } else { 1.0 }, || {
        [generated(), generic(), once(|| bare(count * batch)).1 / batch as f64]
    });
    format!(
        "{label} | {points:?} | {} | {count}, {other} | {} | {}",
        duration(own),
        number(own / alone),
        number(baseline / own)
    )
}

pub fn fixed(report: &Report) {
    let (w, mut rows) = (500.0, Vec::new());
    let mut add = |label: &str, line: Solver<'_, 1>, plane: Solver<'_, 2>| {
        rows.extend([128, 4096].map(|points| fixed_row(report, label, line.clone(), [points])));
        rows.push(fixed_row(report, label, plane, [256, 256]));
    };
    add("2, as a cosine", Cosine1 { w }.solver(), CosinePlane1 { w }.solver());
    add("4, as cosines", Cosine2 { w }.solver(), CosinePlane2 { w }.solver());
    add("8, as cosines", Cosine4 { w }.solver(), CosinePlane4 { w }.solver());
    add("2, one-sided", Wave2 { w }.solver(), WavePlane2 { w }.solver());
    add("4, one-sided", Wave4 { w }.solver(), WavePlane4 { w }.solver());
    report.table(
        "steps",
        "harmonics | points | step | transforms: generated, generic | step / transforms | generic / generated",
        rows,
    );
}

fn adaptive_row<const D: usize>(report: &Report, label: &str, solver: Solver<'_, D>, points: [usize; D]) -> String {
    let solver = solver.points(points).tolerance(1e-10);
    let (generic, mut bare, mut count) = (solver.clone().generic(), transforms(&points), 0);
    nf3_runtime::measure::forget_spares();
    let peak = crate::allocator::measure(|| count = solver.solve(0.0, 1.0).unwrap().stats().transforms).peak;
    let loops = without_kernel(solver.clone());
    let time = |solver: &Solver<'_, D>| once(|| solver.solve(0.0, 1.0).unwrap()).1;
    let [own, plain, baseline, alone] = least(if report.quick { 0.0 } else { 1.0 }, || {
        [time(&solver), time(&loops), time(&generic), once(|| bare(count)).1]
    });
    format!(
        "{label} | {points:?} | {} | {} | {} | {} | {} MiB",
        duration(own),
        number(own / alone),
        number(plain / own),
        number(baseline / own),
        number(peak as f64 / 1048576.0)
    )
}

pub fn adaptive(report: &Report) {
    let mut rows = Vec::new();
    for omega in [20.0, 2e3, 2e6] {
        let (label, lattice) = (format!("lattice | {omega}"), Lattice { omega, depth: 5.0 });
        rows.extend([64, 4096].map(|points| adaptive_row(report, &label, lattice.solver(), [points])));
        rows.extend(
            (!report.quick).then(|| adaptive_row(report, &label, PlaneLattice { w: omega }.solver(), [256, 256])),
        );
    }
    for w in [20.0, 2e3] {
        let (label, rich) = (format!("4 cosines | {w}"), Cosine4 { w });
        rows.extend([64, 4096].map(|points| adaptive_row(report, &label, rich.solver(), [points])));
    }
    report.table(
        "series",
        "problem | ω | points | solve | solve / transforms | loops / kernel | generic / generated | peak memory",
        rows,
    );
}
