//! A drive that jumps under an envelope, over ever more periods.

use crate::jumping::*;
use crate::report::{Report, duration, least, number, once};
use nf3::Solver;

const PERIODS: [f64; 4] = [1e2, 1e3, 1e5, 1e6];
/// Steps through this many periods still take only seconds.
const STEPPED_PERIODS: f64 = 1e4;
const TOLERANCE: f64 = 1e-7;

fn seconds<const D: usize>(solver: Solver<'_, D>) -> f64 {
    let solver = solver.tolerance(TOLERANCE);
    least(0.1, || [once(|| solver.solve(0.0, 1.0).unwrap()).1])[0]
}

pub fn over_periods(report: &Report) {
    // The last argument is the fastest engine that steps through each period.
    macro_rules! row {
        ($title:literal, $name:ident, $points:expr, $wave:literal, $stepping:literal) => {{
            let problem = |periods: f64| $name::new(Case { wave: $wave, ..Case::usual(periods) });
            let times = PERIODS.map(|periods| duration(seconds(problem(periods).solver().points($points))));
            let problem = problem(if report.quick { PERIODS[1] } else { STEPPED_PERIODS });
            let solver = problem.solver().points($points);
            let gain = seconds(solver.clone().engine($stepping)) / seconds(solver.clone());
            let engine = solver.tolerance(TOLERANCE).plan(0.0, 1.0).unwrap().engine;
            format!("{} | {} | {} | {engine}", $title, times.join(" | "), number(gain))
        }};
    }
    let rows = [
        row!("lattice, 64 points", Lattice, [64], 0, "spectral stepping"),
        row!("the same on 1,024", Lattice, [1024], 0, "spectral stepping"),
        row!("the first under a rectified sine", Lattice, [64], 1, "spectral stepping"),
        row!("a lattice that is shaken ever further", Shaken, [64], 0, "splitting"),
        row!("medium, 64 points", Medium, [64], 0, "method of lines"),
        row!("spinor, 64 points", Spinor, [64], 0, "method of lines"),
        row!("rod with a driven wall, 24 points", Rod, [24], 0, "carrier series"),
        row!("well between walls, 32 points", Well, [32], 0, "method of lines"),
        row!("resonant qubit", Qubit, [], 0, "sparse stepping"),
        row!("qubit whose flux is modulated", Flux, [], 0, "sparse stepping"),
    ];
    report.table("jumps", "periods: | 100 | 1e3 | 1e5 | 1e6 | gain at 1e4 | engine there", rows);
}
