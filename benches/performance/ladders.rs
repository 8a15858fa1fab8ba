//! What twice the span, the points or the strength costs at worst.

use crate::problems::Lattice;
use crate::report::{Report, least, number, once};

const FREQUENCIES: [f64; 8] = [20.0, 30.0, 40.0, 60.0, 200.0, 500.0, 2e3, 2e4];
const TOLERANCES: [f64; 3] = [1e-4, 1e-7, 1e-10];
/// A ladder ends with the first run that takes this many seconds.
const LONGEST: f64 = 1.0;

/// The span, the points and the strength.
type Rung = (f64, usize, f64);

/// The largest rise from one rung to the next, in transforms and in time.
fn steepest(omega: f64, tolerance: f64, rungs: &[Rung]) -> [f64; 2] {
    let (mut last, mut most) = ([f64::INFINITY; 2], [0.0f64; 2]);
    for &(span, points, depth) in rungs {
        let cost = least(0.05, || {
            let (solution, seconds) =
                once(|| Lattice { omega, depth }.solver().points([points]).tolerance(tolerance).solve(0.0, span));
            [solution.unwrap().stats().transforms as f64, seconds]
        });
        (most, last) = ([0, 1].map(|k| most[k].max(cost[k] / last[k])), cost);
        if cost[1] > LONGEST {
            break;
        }
    }
    most
}

pub fn doubling(report: &Report) {
    let tolerances = &TOLERANCES[..if report.quick { 1 } else { TOLERANCES.len() }];
    let row = |omega: f64| {
        let ladders: [Vec<Rung>; 3] = [
            (0..14).map(|k| (f64::from(1 << k), 64, 5.0)).collect(),
            (5..12).map(|k| (8.0, 1 << k, 5.0)).collect(),
            (0..11).map(|k| (2.0, 160, omega * f64::from(1 << k) / 64.0)).collect(),
        ];
        let cells = ladders.map(|rungs| {
            let rises = tolerances.iter().map(|&tolerance| steepest(omega, tolerance, &rungs));
            rises.fold([0.0f64; 2], |most, own| [0, 1].map(|k| most[k].max(own[k]))).map(number).join(", ")
        });
        format!("{omega} | {}", cells.join(" | "))
    };
    report.table("ladders", "ω | span | points | strength", FREQUENCIES.map(row));
}
