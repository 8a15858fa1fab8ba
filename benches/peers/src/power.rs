//! The propagator of one period, raised to a power.

use crate::dop853::Stages;
use crate::{C64, Problem};
use faer::{Mat, MatRef};
use std::f64::consts::TAU;

/// With this many DOP853 steps in a period. The problem must be strictly periodic.
pub fn power(problem: &Problem, steps: usize) -> Vec<C64> {
    let (omega, n) = (problem.period.expect("a periodic problem"), problem.initial.len());
    let mut periods = (omega / TAU + 1e-6).floor();
    let rest = (periods.mul_add(-TAU, omega) - periods * 2.449_293_598_294_706_4e-16) / omega;
    let mut columns: Vec<C64> = (0..n * n).map(|k| f64::from(k % (n + 1) == 0).into()).collect();
    let owed = Stages::new(problem, n).march(&mut columns, TAU / omega / steps as f64, steps);
    // The difference from the identity keeps its digits through the squarings.
    let mut change = Mat::from_fn(n, n, |j, k| columns[k * n + j] - f64::from(j == k) + owed[k * n + j]);
    let mut stages = Stages::new(problem, 1);
    let mut state = MatRef::from_column_major_slice(&stages.side.initial_modes(), n, 1).to_owned();
    while periods > 0.0 {
        // A few products with the vector are cheaper than one more squaring.
        let direct = if periods <= n as f64 / 2.0 { periods } else { periods % 2.0 };
        (0..direct as usize).for_each(|_| state += &change * &state);
        periods = (periods - direct) / 2.0;
        if periods > 0.0 {
            change = &change * &change + &change * 2.0;
        }
    }
    let mut state = state.col_as_slice(0).to_vec();
    let last = (rest.abs() * omega / TAU * steps as f64).ceil().max(1.0);
    stages.march(&mut state, rest / last, last as usize);
    stages.side.values(state)
}

/// With about `density` steps per unit of time.
pub(crate) fn compensated(problem: &Problem, density: f64) -> Vec<C64> {
    power(problem, (density * TAU / problem.period.unwrap_or(1.0)).ceil() as usize)
}
