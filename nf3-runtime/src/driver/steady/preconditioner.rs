//! `(1 − e^{LT})⁻¹` for the part of the static operator that is diagonal, on levels or on modes. What is left for
//! the iteration is the drive and the couplings.

use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::size;
use crate::order::Order;
use crate::problem::DiscreteProblem;
use crate::space::{Axis, Grid};
use std::sync::Arc;

/// No multiplier is taken to be nearer to 1 than this, where nothing else tells.
const NEAREST: f64 = 1e-6;

pub struct Preconditioner {
    grid: Arc<Grid>,
    /// For each level or mode, a matrix by rows: 1 × 1, or 2 × 2 for a wave. Empty for the identity.
    inverses: Vec<[C64; 4]>,
}

/// Of the terms on `u`, and of those on `u_t`. A profile counts with its mean.
fn diagonals(problem: &DiscreteProblem<'_>) -> [Vec<C64>; 2] {
    let grid = &problem.layout.grid;
    let mut sums = [(); 2].map(|()| vec![C64::ZERO; grid.size]);
    for term in &problem.static_operator {
        let coupling = &problem.couplings[term.coupling];
        let sum = &mut sums[usize::from(coupling.operand == Operand::Rate)];
        match problem.profile_and_derivative(coupling) {
            Some((profile, orders)) => {
                let mean = profile.map_or(C64::ONE, |own| flat(own).iter().sum::<C64>() / grid.size as f64);
                sum.iter_mut()
                    .zip(grid.symbols(orders))
                    .for_each(|(sum, symbol)| *sum += term.coefficient * mean * symbol);
            }
            None => coupling.operator.for_each_entry(&mut |row, column, entry| {
                sum[row] += if row == column { term.coefficient * entry } else { C64::ZERO };
            }),
        }
    }
    sums
}

impl Preconditioner {
    /// A wave's rate is in multiples of `pace`.
    pub fn new(problem: &DiscreteProblem<'_>, pace: f64) -> Self {
        let (grid, period) = (problem.layout.grid.clone(), problem.span.length());
        if problem.has_coupled_fields() || !grid.axes.iter().all(Axis::is_trigonometric) {
            return Self { grid, inverses: Vec::new() };
        }
        let [stiffness, friction] = diagonals(problem);
        let decays = stiffness.iter().map(|rate| -rate.re * period).filter(|decay| *decay > 0.0);
        let slowest = decays.reduce(f64::min).filter(|_| problem.layout.order == Order::First);
        let nearest = slowest.map_or(NEAREST, |slowest| slowest.min(1.0) / 2.0);
        let inverse = |rate: C64| {
            let gap = 1.0 - C64::new(rate.re.min(0.0) * period, rate.im * period).exp();
            if size(gap) < nearest { C64::from(1.0 / nearest) } else { gap.inv() }
        };
        let of_mode = |(&spring, &damping): (&C64, &C64)| {
            if problem.layout.order == Order::First {
                return [inverse(spring), C64::ZERO, C64::ZERO, C64::ZERO];
            }
            // A function of a 2 × 2 matrix is a line through its values at the two eigenvalues.
            let half_gap = Some((damping * damping / 4.0 + spring).sqrt()).filter(|gap| size(*gap) > NEAREST * pace);
            let half_gap = half_gap.unwrap_or((NEAREST * pace).into());
            let [upper, lower] = [1.0, -1.0].map(|sign| inverse(damping / 2.0 + sign * half_gap));
            let (mean, slope) = ((upper + lower) / 2.0, (upper - lower) / (2.0 * half_gap));
            [mean - slope * damping / 2.0, slope * pace, slope * spring / pace, mean + slope * damping / 2.0]
        };
        Self { inverses: stiffness.iter().zip(&friction).map(of_mode).collect(), grid }
    }

    pub fn apply(&self, values: &[C64]) -> Vec<C64> {
        if self.inverses.is_empty() {
            return values.to_vec();
        }
        let (grid, is_field) = (&self.grid, !self.grid.is_matrix());
        let parts: Vec<Vec<C64>> =
            values.chunks(grid.size).map(|own| if is_field { grid.coefficients(own) } else { own.to_vec() }).collect();
        let of_row = |row: usize| {
            let entry = |(mode, matrix): (usize, &[C64; 4])| {
                parts.iter().zip(&matrix[2 * row..]).map(|(part, entry)| entry * part[mode]).sum()
            };
            let image: Vec<C64> = self.inverses.iter().enumerate().map(entry).collect();
            if is_field { grid.values_of(&image) } else { image }
        };
        (0..parts.len()).flat_map(of_row).collect()
    }
}
