//! Derivatives at the interior Chebyshev points of an interval with linear conditions at its ends.
//!
//! A function is the polynomial through those points and through each end that has a condition. The conditions
//! give its values at the ends from those inside and from the data.

use crate::C64;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use std::f64::consts::PI;

/// For the lower and the upper end: the weights of the value and of the slope in its condition, if it has one.
pub type Ends = [Option<[C64; 2]>; 2];

pub struct Walls {
    /// For the first and the second derivative: a column for each interior value, then one for the data at each end.
    derivatives: [Mat<C64>; 2],
}

impl Walls {
    pub fn new(points: usize, length: f64, ends: Ends) -> Self {
        // The interior points come first.
        let last = points + 1;
        let closed = (0..2).filter(|&end| ends[end].is_some());
        let nodes: Vec<usize> = (1..last).chain(closed.clone().map(|end| end * last)).collect();
        let half_angle = |j: usize| PI * j as f64 / (2 * last) as f64;
        let gap = |j: usize, k: usize| {
            let apart = half_angle(j.abs_diff(k)).sin() * if j < k { -1.0 } else { 1.0 };
            length * half_angle((j + k).min(2 * last - j - k)).sin() * apart
        };
        let weight = |&j: &usize| {
            let lobatto = if j % 2 == 0 { 1.0 } else { -1.0 } * if j % last == 0 { 0.5 } else { 1.0 };
            (0..2).filter(|&end| ends[end].is_none()).fold(lobatto, |weight, end| weight * gap(j, end * last) / length)
        };
        let (weights, count): (Vec<f64>, _) = (nodes.iter().map(weight).collect(), nodes.len());
        let first = with_zero_row_sums(count, &|j, k| weights[k] / weights[j] / gap(nodes[j], nodes[k]));
        let second = with_zero_row_sums(count, &|j, k| {
            2.0 * first[(j, k)].re * (first[(j, j)].re - 1.0 / gap(nodes[j], nodes[k]))
        });

        let (closed, given): (Vec<usize>, Vec<[C64; 2]>) = (closed.collect(), ends.into_iter().flatten().collect());
        let scale = |end: usize| 1.0 / (given[end][0].l1_norm() + given[end][1].l1_norm() / length);
        let conditions = Mat::from_fn(given.len(), count, |end, k| {
            (given[end][0] * f64::from(k == points + end) + given[end][1] * first[(points + end, k)]) * scale(end)
        });
        let known = Mat::from_fn(given.len(), points + 2, |end, k| match k.checked_sub(points) {
            None => -conditions[(end, k)],
            Some(data) => (f64::from(data == closed[end]) * scale(end)).into(),
        });
        let at_ends = conditions.subcols(points, given.len()).partial_piv_lu().inverse() * known;
        let eliminated = |whole: Mat<C64>| {
            let inside = Mat::from_fn(points, points + 2, |j, k| if k < points { whole[(j, k)] } else { C64::ZERO });
            inside + whole.submatrix(0, points, points, given.len()) * &at_ends
        };
        Self { derivatives: [first, second].map(eliminated) }
    }

    /// A derivative when the data are zero.
    pub fn derivative(&self, order: u8) -> Mat<C64> {
        let matrix = &self.derivatives[usize::from(order) - 1];
        matrix.subcols(0, matrix.nrows()).to_owned()
    }

    /// What unit data at one end add to it.
    pub fn response(&self, order: u8, end: usize) -> &[C64] {
        let matrix = &self.derivatives[usize::from(order) - 1];
        matrix.col_as_slice(matrix.nrows() + end)
    }
}

/// Such a diagonal makes the derivative of a constant vanish whatever the rounding is.
fn with_zero_row_sums(count: usize, entry: &dyn Fn(usize, usize) -> f64) -> Mat<C64> {
    let mut matrix = Mat::from_fn(count, count, |j, k| C64::from(if j == k { 0.0 } else { entry(j, k) }));
    (0..count).for_each(|j| matrix[(j, j)] = -matrix.row(j).iter().sum::<C64>());
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exponential_has_its_derivatives_under_any_conditions() {
        let (points, length, rate) = (20, 3.0, C64::new(0.4, 1.0));
        let x = |j: usize| length * (PI * (j + 1) as f64 / (2 * points + 2) as f64).sin().powi(2);
        let [value, slope, robin] = [[1.0, 0.0], [0.0, 1.0], [2.0, 0.7]].map(|own| Some(own.map(C64::from)));
        for ends in [[value, value], [slope, robin], [None, value], [robin, None], [None, None]] {
            let (walls, u) = (Walls::new(points, length, ends), Mat::from_fn(points, 1, |j, _| (rate * x(j)).exp()));
            let data =
                |end: usize| ends[end].map_or(C64::ZERO, |[a, b]| (a + b * rate) * (rate * length * end as f64).exp());
            for order in 1..=2 {
                let inside = walls.derivative(order) * &u;
                for j in 0..points {
                    let own = inside[(j, 0)] + (0..2).map(|end| walls.response(order, end)[j] * data(end)).sum::<C64>();
                    assert!((own - u[(j, 0)] * rate.powi(order.into())).norm() < 1e-9, "{ends:?}");
                }
            }
        }
    }
}
