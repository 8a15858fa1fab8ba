//! Larger grids, and more threads.

use crate::allocator::measure;
use crate::problems::{Cube, Lattice, PlaneLattice};
use crate::report::{Report, duration, least, number, on_threads, once};
use crate::steps::{Wave2, step_timer};
use nf3::Solver;
use nf3_runtime::measure::transforms;

fn grid_row<const D: usize>(solver: Solver<'_, D>, points: [usize; D]) -> String {
    let (solver, size) = (solver.points(points), points.iter().product::<usize>() as f64);
    nf3_runtime::measure::forget_spares();
    let peak = measure(|| solver.clone().steps(1).solve(0.0, 0.01).unwrap()).peak as f64;
    let ((mut step, count), mut bare) = (step_timer(solver, 1), transforms(&points));
    let [own, alone] = least(1.0, || [step(), once(|| bare(count)).1]);
    format!(
        "{points:?} | {} | {} | {} MiB | {}",
        duration(own),
        number(own / alone),
        (peak / 1048576.0).round(),
        (peak / size).round()
    )
}

pub fn grids(report: &Report) {
    let (w, sizes) = (500.0, if report.quick { 1 } else { 3 });
    let lines = [10_000, 100_000, 1_000_000].into_iter().take(sizes).map(|n| grid_row(Wave2 { w }.solver(), [n]));
    let cubes = [32, 64, 128].into_iter().take(sizes).map(|n| grid_row(Cube { w }.solver(), [n; 3]));
    report.table("scaling", "points | step | step / transforms | peak memory | bytes a point", lines.chain(cubes));
}

pub fn threads(report: &Report) {
    let w = 2e4;
    let sweep = || {
        nf3::sweep((0..1000).map(|k| Lattice { omega: 2e3 + f64::from(k), depth: 5.0 }))
            .run(|lattice| Ok(lattice.solver().points([64]).solve(0.0, 1.0)?.norm()))
    };
    let step = |mut timer: Box<dyn FnMut() -> f64 + '_>| least(0.5, || [timer()])[0];
    let cases: [(&str, &(dyn Fn() -> f64 + Sync)); 7] = [
        ("NF3 step, 256²", &|| {
            step(Box::new(step_timer(crate::steps::CosinePlane1 { w }.solver().points([256; 2]), 4).0))
        }),
        ("NF3 step, 64³", &|| step(Box::new(step_timer(Cube { w }.solver().points([64; 3]), 2).0))),
        ("splitting, 256²", &|| {
            once(|| PlaneLattice { w: 30.0 }.solver().points([256; 2]).tolerance(1e-6).solve(0.0, 1.0).unwrap()).1
        }),
        ("series, 256²", &|| {
            once(|| PlaneLattice { w }.solver().points([256; 2]).tolerance(1e-6).solve(0.0, 1.0).unwrap()).1
        }),
        ("series, 64³", &|| once(|| Cube { w }.solver().points([64; 3]).solve(0.0, 1.0).unwrap()).1),
        ("sweep of 1,000 lattices", &|| once(sweep).1),
        // The machine's own limit: this needs no memory and no coordination.
        ("1,000 independent batches of FFTs", &|| {
            once(|| nf3::sweep(0..1000).run(|_| Ok(once(|| transforms(&[1024])(100)).1))).1
        }),
    ];
    let rows = cases.into_iter().take(if report.quick { 1 } else { 7 }).map(|(label, time)| {
        let [one, two] = least(15.0, || [1, 2].map(|threads| on_threads(threads, time)));
        format!("{label} | {} | {}", duration(one), number(one / two))
    });
    report.table("threads", "work | one thread | speed-up on two", rows);
}
