//! A square matrix as a polynomial in the number of a period.

use crate::C64;
use crate::numeric::chebyshev;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

pub struct Interpolant {
    /// The numbers run from zero to this.
    pub reach: f64,
    /// The nodes between −1 and 1, and their barycentric weights.
    nodes: Vec<[f64; 2]>,
    /// Each column has the entries of one matrix.
    values: Mat<C64>,
}

/// Chebyshev's points of the second kind. Those of 5, 9, 17 and 33 hold each other.
pub fn nodes(reach: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |node| reach * (1.0 + chebyshev::node(node, (count - 1).max(1))) / 2.0)
}

impl Interpolant {
    /// The numbers must differ, and lie near those of [`nodes`].
    pub fn new(reach: f64, numbers: &[f64], matrices: &[&Mat<C64>]) -> Self {
        let positions = Vec::from_iter(numbers.iter().map(|number| 2.0 * number / reach.max(f64::MIN_POSITIVE) - 1.0));
        // With the factor of two, the weights are those of the highest Chebyshev coefficient.
        let weight = |own: f64| {
            2.0 / positions.iter().filter(|&&other| other != own).map(|other| 2.0 * (own - other)).product::<f64>()
        };
        let size = matrices[0].nrows();
        let mut values = Mat::zeros(size * size, matrices.len());
        for (node, matrix) in matrices.iter().enumerate() {
            let columns = values.col_as_slice_mut(node).chunks_mut(size);
            columns.enumerate().for_each(|(column, own)| own.copy_from_slice(matrix.col_as_slice(column)));
        }
        Self { reach, nodes: positions.iter().map(|&own| [own, weight(own)]).collect(), values }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    fn shares(&self, number: f64) -> Vec<f64> {
        let position = 2.0 * number / self.reach - 1.0;
        if let Some(own) = self.nodes.iter().position(|node| self.count() == 1 || node[0] == position) {
            return (0..self.count()).map(|node| f64::from(node == own)).collect();
        }
        let weights = Vec::from_iter(self.nodes.iter().map(|[node, weight]| weight / (position - node)));
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / sum).collect()
    }

    fn sums(&self, weights: &[Vec<f64>]) -> Mat<C64> {
        let (mut sums, weights) = (
            Mat::zeros(self.values.nrows(), weights.len()),
            Mat::from_fn(self.count(), weights.len(), |j, k| C64::from(weights[k][j])),
        );
        matmul(&mut sums, Accum::Replace, &self.values, &weights, C64::ONE, Par::Seq);
        sums
    }

    pub fn at(&self, numbers: impl IntoIterator<Item = f64>) -> Vec<Mat<C64>> {
        let (sums, size) =
            (self.sums(&Vec::from_iter(numbers.into_iter().map(|own| self.shares(own)))), self.values.nrows().isqrt());
        (0..sums.ncols())
            .map(|own| MatRef::from_column_major_slice(sums.col_as_slice(own), size, size).to_owned())
            .collect()
    }

    /// The norms of the last two Chebyshev coefficients, which bound the error of a series that converges.
    pub fn tail(&self) -> f64 {
        let total: f64 = self.nodes.iter().map(|node| node[0]).sum();
        let last = self.nodes.iter().map(|node| node[1]).collect();
        let before = self.nodes.iter().map(|[node, weight]| 2.0 * weight * (node - total)).collect();
        if self.count() == 1 { 0.0 } else { self.sums(&[last, before]).col_iter().map(|own| own.norm_l2()).sum() }
    }

    /// The root mean square of the matrices' norms.
    pub fn size(&self) -> f64 {
        self.values.norm_l2() / (self.count() as f64).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_bounds_the_error_at_nodes_that_are_rounded_to_whole_periods() {
        for (count, reach) in [(9, 17.0), (17, 65.0), (33, 257.0), (33, 1e9)] {
            let right = |number: f64| Mat::from_fn(2, 2, |j, k| C64::cis((j + 5 * k) as f64 * number / reach));
            let numbers = Vec::from_iter(nodes(reach, count).map(f64::round));
            let matrices = Vec::from_iter(numbers.iter().copied().map(right));
            let interpolant = Interpolant::new(reach, &numbers, &Vec::from_iter(&matrices));
            let error = |share: f64| (&interpolant.at([share * reach])[0] - right(share * reach)).norm_l2();
            let worst = [0.0, 0.013, 0.41, 0.77].map(error).into_iter().fold(0.0, f64::max);
            assert!(worst < interpolant.tail() + 1e-14 && interpolant.tail() < 1e3 * worst + 1e-14);
        }
    }
}
