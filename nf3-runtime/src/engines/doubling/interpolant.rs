//! A square matrix that depends smoothly on one number, kept at Chebyshev points of the first kind.

use crate::C64;
use crate::numeric::pack::{self, ComplexPack, Complexes, LANES, Reals};
use crate::numeric::simd::vectorised;
use std::f64::consts::PI;

pub struct Interpolant {
    /// The number runs from zero to this.
    reach: f64,
    /// `cos θ` and `(−1)^k sin θ`, which is the barycentric weight.
    nodes: Vec<[f64; 2]>,
    /// The packs of one matrix.
    size: usize,
    values: Vec<ComplexPack>,
}

impl Interpolant {
    /// All zero.
    pub fn new(reach: f64, count: usize, size: usize) -> Self {
        let node = |k: usize| {
            let (sine, cosine) = (PI * (k as f64 + 0.5) / count as f64).sin_cos();
            [cosine, if k.is_multiple_of(2) { sine } else { -sine }]
        };
        Self { reach, nodes: (0..count).map(node).collect(), size, values: vec![ComplexPack::default(); count * size] }
    }

    /// All zero, at the same nodes.
    pub fn blank(&self) -> Self {
        Self { nodes: self.nodes.clone(), values: vec![ComplexPack::default(); self.values.len()], ..*self }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The number at a node, and the matrix there.
    pub fn node_mut(&mut self, node: usize) -> (f64, &mut [ComplexPack]) {
        (self.reach * (1.0 + self.nodes[node][0]) / 2.0, &mut self.values[node * self.size..][..self.size])
    }

    /// The share of a node in a mean.
    pub fn share(&self, node: usize) -> f64 {
        self.nodes[node][1].abs() / self.nodes.iter().map(|node| node[1].abs()).sum::<f64>()
    }

    /// The matrix at a number. It may be put in `buffer`.
    pub fn at<'a>(&'a self, number: f64, buffer: &'a mut Vec<ComplexPack>) -> &'a [ComplexPack] {
        let position = 2.0 * number / self.reach - 1.0;
        if let Some(node) = self.nodes.iter().position(|node| self.count() == 1 || node[0] == position) {
            return &self.values[node * self.size..][..self.size];
        }
        let mut weights: Vec<f64> = self.nodes.iter().map(|[node, weight]| weight / (position - node)).collect();
        let scale = 1.0 / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        buffer.resize(self.size, ComplexPack::default());
        weighted_sum(&weights, &self.values, buffer);
        buffer
    }

    /// The norms of the last two Chebyshev coefficients, which bound the error of a series that converges.
    pub fn tail(&self) -> f64 {
        let coefficient = |weight: fn(&[f64; 2]) -> f64| {
            let mut sum = vec![ComplexPack::default(); self.size];
            weighted_sum(&self.nodes.iter().map(weight).collect::<Vec<_>>(), &self.values, &mut sum);
            pack::norm(&sum) * 2.0 / self.count() as f64
        };
        if self.count() == 1 { 0.0 } else { coefficient(|node| node[1]) + coefficient(|node| 2.0 * node[0] * node[1]) }
    }
}

vectorised! {
    fn weighted_sum<'a>(simd: S, weights: &'a [f64], matrices: &'a [ComplexPack], sum: &'a mut [ComplexPack]) {
        let size = sum.len();
        // Two packs at a time keep the multipliers busy. An odd last one is done twice.
        for first in (0..size).step_by(2) {
            let (second, mut sums) = ((first + 1).min(size - 1), [Complexes::splat(simd, C64::ZERO); 2]);
            for (&weight, matrix) in weights.iter().zip(matrices.chunks_exact(size)) {
                sums[0] = Complexes::new(simd, &matrix[first]).scale_plus(Reals::splat(simd, weight), sums[0]);
                sums[1] = Complexes::new(simd, &matrix[second]).scale_plus(Reals::splat(simd, weight), sums[1]);
            }
            (sum[first], sum[second]) = (sums[0].pack(), sums[1].pack());
        }
    }
}

vectorised! {
    /// `rows · square`, where every row has `slices` packs.
    pub fn multiply<'a>(simd: S, rows: &'a [ComplexPack], square: &'a [ComplexPack], slices: usize, product: &'a mut [ComplexPack]) {
        for (row, product) in rows.chunks_exact(slices).zip(product.chunks_exact_mut(slices)) {
            for (slice, product) in product.iter_mut().enumerate() {
                let [mut by_real, mut by_imaginary] = [Complexes::splat(simd, C64::ZERO); 2];
                for (inner, other) in square.chunks_exact(slices).enumerate() {
                    let (entry, other) = (row[inner / LANES].get(inner % LANES), Complexes::new(simd, &other[slice]));
                    by_real = other.scale_plus(Reals::splat(simd, entry.re), by_real);
                    by_imaginary = other.scale_plus(Reals::splat(simd, entry.im), by_imaginary);
                }
                *product = Complexes { re: by_real.re - by_imaginary.im, im: by_real.im + by_imaginary.re }.pack();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tail_bounds_the_error_between_the_nodes() {
        for count in [8, 15, 24] {
            let mut interpolant = Interpolant::new(7.0, count, 3);
            for node in 0..count {
                let (number, matrix) = interpolant.node_mut(node);
                matrix[2].set(5, C64::cis(number));
            }
            let error = |number: f64| (interpolant.at(number, &mut Vec::new())[2].get(5) - C64::cis(number)).norm();
            let worst = [0.0, 1.3, 3.5, 7.0].map(error).into_iter().fold(0.0, f64::max);
            assert!(worst < interpolant.tail() + 1e-14 && interpolant.tail() < 1e3 * worst + 1e-14);
        }
    }
}
