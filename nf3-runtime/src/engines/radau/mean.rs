//! The mean of `A(t)` as a full matrix. Its equations are solved directly, and are the guesses for those of a step.

use super::nodes::{NODES, STAGES};
use crate::C64;
use crate::engines::lines::Lines;
use crate::numeric::eigen::real_part;
use crate::numeric::krylov::add_multiple;
use crate::numeric::resolvent::Resolvent;
use crate::numeric::{largest, norm, power_of_two, size};
use faer::{Mat, MatRef};

/// An imaginary part below this share does not improve a guess. Without it, a real problem stays real.
const NEGLIGIBLE: f64 = 1e-9;
/// A mode that grows by a lower logarithm over the span cannot lift an error that a step has missed past the tolerance.
const HARMLESS: f64 = 0.5;
/// A mode rings if it turns by more radians than this while it fades by a factor `e`.
const RINGING: f64 = 2.0;

pub struct Mean {
    /// Of the matrix in multiples of `unit`.
    resolvent: Resolvent,
    unit: f64,
    numbers: usize,
    is_real: bool,
    /// The logarithm of the most growth of a mode over the span, and the largest size of an eigenvalue whose mode grows.
    pub growth: f64,
    pub fastest_growing: f64,
    /// The largest size of an eigenvalue whose mode rings.
    pub fastest_ringing: f64,
}

fn is_nearly_real(values: &[C64]) -> bool {
    largest(values.iter().map(|value| value.im.abs())) <= NEGLIGIBLE * norm(values)
}

impl Mean {
    /// There is none if the eigenvalues cannot be found.
    pub fn new(lines: &Lines<'_>) -> Option<Self> {
        let (columns, span) = (lines.mean_columns(), &lines.problem.span);
        let (numbers, unit) = (columns.len(), power_of_two(largest(columns.iter().map(|column| norm(column)))));
        let is_real = columns.iter().all(|column| is_nearly_real(column));
        let entry = |j: usize, k: usize| if is_real { columns[k][j].re.into() } else { columns[k][j] } / unit;
        let matrix = Mat::from_fn(numbers, numbers, entry);
        let eigenvalues = match is_real {
            true => real_part(&matrix).eigenvalues().ok()?,
            false => matrix.eigenvalues().ok()?,
        };
        let growth_at = |rate: &C64| rate.re * unit * (span.to - span.from);
        let growth = largest(eigenvalues.iter().map(growth_at));
        let ringing = eigenvalues.iter().filter(|rate| rate.im.abs() > RINGING * rate.re.abs());
        let fastest_ringing = unit * largest(ringing.copied().map(size));
        let growing = eigenvalues.into_iter().filter(|rate| growth_at(rate) > HARMLESS);
        let fastest_growing = unit * largest(growing.map(size));
        Some(Self {
            resolvent: Resolvent::new(&matrix),
            unit,
            numbers,
            is_real,
            growth,
            fastest_growing,
            fastest_ringing,
        })
    }

    /// Runs `solve` on the vectors in the basis of the resolvent.
    fn in_basis(&self, right: &[C64], length: f64, solve: impl Fn(&mut Vec<C64>, f64)) -> Vec<C64> {
        let (scale, mut scratch) = ((length * self.unit).recip(), Vec::new());
        let mut values: Vec<C64> = right.iter().map(|value| value * scale).collect();
        self.resolvent.into_basis.apply(&mut values, self.numbers, &mut scratch);
        solve(&mut values, scale);
        self.resolvent.out_of_basis.apply(&mut values, self.numbers, &mut scratch);
        if self.is_real && is_nearly_real(right) {
            values.iter_mut().for_each(|value| value.im = 0.0);
        }
        values
    }

    /// `(shift − length · A)⁻¹ right`
    pub fn shifted(&self, shift: f64, length: f64, right: &[C64]) -> Vec<C64> {
        self.in_basis(right, length, |values, scale| self.resolvent.solve((shift * scale).into(), values))
    }

    /// The same for all stages, with the derivative over the step in place of the shift.
    pub fn collocated(&self, length: f64, right: &[C64]) -> Vec<C64> {
        let mixed = |values: &[C64], weights: MatRef<'_, C64>| -> Vec<C64> {
            let product = MatRef::from_column_major_slice(values, self.numbers, STAGES) * weights;
            (0..STAGES).flat_map(|stage| product.col_as_slice(stage)).copied().collect()
        };
        self.in_basis(right, length, |values, scale| {
            let mut turned = mixed(values, NODES.unitary.conjugate().to_owned().as_ref());
            for stage in (0..STAGES).rev() {
                let (earlier, own) = turned[..(stage + 1) * self.numbers].split_at_mut(stage * self.numbers);
                self.resolvent.solve(NODES.triangle[(stage, stage)] * scale, own);
                for (row, other) in earlier.chunks_mut(self.numbers).enumerate() {
                    add_multiple(other, -NODES.triangle[(row, stage)] * scale, own);
                }
            }
            *values = mixed(&turned, NODES.unitary.transpose());
        })
    }
}
