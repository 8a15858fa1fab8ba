//! Propagators as what they add to the identity, so that a short one keeps all its digits. One that is made of equal blocks
//! along its diagonal is stored as those blocks, one below the other.

use crate::C64;
use crate::numeric::eigen::{is_real, norm_bound, two_norm_of};
use crate::numeric::largest;
use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// With `‖A‖ ≤ SMALL`, this many terms give `e^A − 1` to a rounding.
pub const TAYLOR_TERMS: u32 = 9;
pub const SMALL: f64 = 1.0 / 16.0;

/// `W`, `(1 + W)² − 1`, `(1 + W)⁴ − 1`, …
pub struct Ladder(pub Vec<Mat<C64>>);

fn blocks<T>(matrix: &Mat<T>) -> impl Iterator<Item = MatRef<'_, T>> {
    (0..matrix.nrows()).step_by(matrix.ncols()).map(|first| matrix.subrows(first, matrix.ncols()))
}

/// Each block times its own rows of `right`.
fn block_product<T: ComplexField>(left: &Mat<T>, right: MatRef<'_, T>) -> Mat<T> {
    let (mut product, size) = (Mat::zeros(right.nrows(), right.ncols()), left.ncols());
    for (block, first) in blocks(left).zip((0..).step_by(size)) {
        let target = product.subrows_mut(first, size);
        matmul(target, Accum::Replace, block, right.subrows(first, size), T::one_impl(), Par::Seq);
    }
    product
}

pub fn identity(rows: usize, size: usize) -> Mat<C64> {
    Mat::from_fn(rows, size, |j, k| f64::from(j % size == k).into())
}

/// An upper bound on the 2-norm.
pub fn bound(matrix: &Mat<C64>) -> f64 {
    largest(blocks(matrix).map(|block| norm_bound(&block.to_owned())))
}

fn column(vector: &[C64]) -> MatRef<'_, C64> {
    MatRef::from_column_major_slice(vector, vector.len(), 1)
}

pub fn product(left: &Mat<C64>, right: &Mat<C64>) -> Mat<C64> {
    if !(is_real(left) && is_real(right)) {
        return block_product(left, right.as_ref());
    }
    let [left, right] = [left, right].map(|own| Mat::from_fn(own.nrows(), own.ncols(), |j, k| own[(j, k)].re));
    let real = block_product(&left, right.as_ref());
    Mat::from_fn(real.nrows(), real.ncols(), |j, k| real[(j, k)].into())
}

/// `(1 + later)(1 + earlier) − 1`
pub fn composed(later: &Mat<C64>, earlier: &Mat<C64>) -> Mat<C64> {
    product(later, earlier) + later + earlier
}

/// `e^A − 1` of a small matrix.
pub fn exponential(matrix: &Mat<C64>) -> Mat<C64> {
    let innermost = matrix * (1.0 / f64::from(TAYLOR_TERMS));
    (1..TAYLOR_TERMS).rev().fold(innermost, |inner, k| (product(matrix, &inner) + matrix) * (1.0 / f64::from(k)))
}

impl Ladder {
    /// For powers up to `most`.
    pub fn new(first: Mat<C64>, most: u64) -> Self {
        let mut rungs = vec![first];
        (0..most.max(1).ilog2() as usize).for_each(|last| rungs.push(composed(&rungs[last], &rungs[last])));
        Self(rungs)
    }

    fn rungs(&self, power: u64) -> impl Iterator<Item = &Mat<C64>> {
        self.0.iter().enumerate().filter(move |(bit, _)| power >> bit & 1 == 1).map(|(_, rung)| rung)
    }

    pub fn apply(&self, power: u64, state: Mat<C64>) -> Mat<C64> {
        self.rungs(power).fold(state, |state, rung| block_product(rung, state.as_ref()) + state)
    }

    /// The 2-norm of a power without the last number of each block, which must not depend on the others.
    pub fn norm(&self, power: u64) -> f64 {
        let (rows, size) = self.0[0].shape();
        let image = |vector: &[C64], is_adjoint: bool| {
            let (mut state, mut given) = (vector.to_vec(), Vec::new());
            for rung in self.rungs(power) {
                given.clone_from(&state);
                for ((block, own), given) in blocks(rung).zip(state.chunks_mut(size)).zip(given.chunks(size)) {
                    let (block, given) = (block.submatrix(0, 0, size - 1, size - 1), column(&given[..size - 1]));
                    let target = MatMut::from_column_major_slice_mut(&mut own[..size - 1], size - 1, 1);
                    match is_adjoint {
                        true => matmul(target, Accum::Add, block.adjoint(), given, C64::ONE, Par::Seq),
                        false => matmul(target, Accum::Add, block, given, C64::ONE, Par::Seq),
                    }
                }
            }
            state.iter_mut().skip(size - 1).step_by(size).for_each(|last| *last = C64::ZERO);
            state
        };
        let norm = two_norm_of(rows, &|vector| image(vector, false), &|vector| image(vector, true));
        if norm.is_nan() { f64::INFINITY } else { norm }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_billion_tiny_turns_keep_their_digits() {
        let (count, angle) = (1_000_000_007, 1e-9);
        let turn = exponential(&Mat::from_fn(1, 1, |_, _| C64::new(0.0, angle)));
        let end = Ladder::new(turn, count).apply(count, Mat::identity(1, 1));
        assert!((end[(0, 0)] - C64::cis(count as f64 * angle)).norm() < 1e-14);
    }

    #[test]
    fn each_block_has_its_own_powers_and_the_largest_gives_the_norm() {
        // Block `b` shears by `b`, and its last number feeds the first.
        let entry = |j: usize, k: usize| if j.is_multiple_of(3) { [0.0, (j / 3) as f64, 100.0][k] } else { 0.0 };
        let ladder = Ladder::new(Mat::from_fn(9, 3, |j, k| C64::I * entry(j, k)), 50);
        let power = ladder.apply(50, identity(9, 3)) - identity(9, 3);
        assert_eq!(power, Mat::from_fn(9, 3, |j, k| C64::I * 50.0 * entry(j, k)));
        assert!((ladder.norm(50) / 100.0 - 1.0).abs() < 1e-3);
        assert!(bound(&power) >= 5000f64.hypot(100.0));
    }
}
