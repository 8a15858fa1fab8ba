//! Propagators as what they add to the identity, so that a short one keeps all its digits. One that is made of equal blocks
//! along its diagonal is stored as those blocks, one below the other.

use crate::C64;
use crate::numeric::eigen::{complex, is_real, norm_bound, real_part, two_norm_of};
use crate::numeric::largest;
use faer::linalg::matmul::matmul;
use faer::traits::ComplexField;
use faer::{Accum, Mat, MatRef, Par};

/// With `‖A‖ ≤ SMALL`, this many terms give `e^A − 1` to a rounding. Summed in threes, they take so many products.
pub const TAYLOR_TERMS: u32 = 9;
pub const TAYLOR_PRODUCTS: u32 = 1 + TAYLOR_TERMS / 3;
pub const SMALL: f64 = 1.0 / 16.0;

/// `W`, `(1 + W)² − 1`, `(1 + W)⁴ − 1`, … Real rungs take a quarter of the work and half of the memory.
pub enum Ladder {
    Real(Vec<Mat<f64>>),
    Complex(Vec<Mat<C64>>),
}

fn blocks<T>(matrix: &Mat<T>) -> impl Iterator<Item = MatRef<'_, T>> {
    (0..matrix.nrows()).step_by(matrix.ncols()).map(|first| matrix.subrows(first, matrix.ncols()))
}

/// Adds each block of `left`, or its adjoint, times its own rows of `right`.
fn plus_product<T: ComplexField>(mut sum: Mat<T>, left: &Mat<T>, is_adjoint: bool, right: &Mat<T>) -> Mat<T> {
    let size = left.ncols();
    for (block, first) in blocks(left).zip((0..).step_by(size)) {
        let (target, right) = (sum.subrows_mut(first, size), right.subrows(first, size));
        match is_adjoint {
            true => matmul(target, Accum::Add, block.adjoint(), right, T::one_impl(), Par::Seq),
            false => matmul(target, Accum::Add, block, right, T::one_impl(), Par::Seq),
        }
    }
    sum
}

fn block_product<T: ComplexField>(left: &Mat<T>, right: &Mat<T>) -> Mat<T> {
    plus_product(Mat::zeros(right.nrows(), right.ncols()), left, false, right)
}

pub fn identity(rows: usize, size: usize) -> Mat<C64> {
    Mat::from_fn(rows, size, |j, k| f64::from(j % size == k).into())
}

/// An upper bound on the 2-norm.
pub fn bound(matrix: &Mat<C64>) -> f64 {
    largest(blocks(matrix).map(|block| norm_bound(&block.to_owned())))
}

pub fn product(left: &Mat<C64>, right: &Mat<C64>) -> Mat<C64> {
    match is_real(left) && is_real(right) {
        true => complex(&block_product(&real_part(left), &real_part(right))),
        false => block_product(left, right),
    }
}

/// `(1 + later)(1 + earlier) − 1`
pub fn composed(later: &Mat<C64>, earlier: &Mat<C64>) -> Mat<C64> {
    product(later, earlier) + later + earlier
}

/// `e^A − 1` of a small matrix, by Horner's rule in `A³` (Paterson and Stockmeyer, SIAM J. Comput. 2, 1973).
fn exponential<T: ComplexField>(matrix: &Mat<T>) -> Mat<T> {
    let square = block_product(matrix, matrix);
    let cube = block_product(matrix, &square);
    let three_terms = |before: u32| {
        let [first, second, third] =
            [1, 2, 3].map(|power| T::from_f64_impl((1..=before + power).map(f64::from).product::<f64>().recip()));
        faer::zip!(matrix, &square, &cube).map(|faer::unzip!(a, b, c)| a * &first + b * &second + c * &third)
    };
    let inner = (0..TAYLOR_TERMS - 3).step_by(3).rev();
    inner.fold(three_terms(TAYLOR_TERMS - 3), |inner, before| plus_product(three_terms(before), &cube, false, &inner))
}

fn squares<T: ComplexField>(first: Mat<T>, most: u64) -> Vec<Mat<T>> {
    let mut rungs = vec![first];
    for last in 0..most.max(1).ilog2() as usize {
        rungs.push(plus_product(&rungs[last] + &rungs[last], &rungs[last], false, &rungs[last]));
    }
    rungs
}

fn climb<T: ComplexField>(rungs: &[Mat<T>], power: u64, is_adjoint: bool, state: Mat<T>) -> Mat<T> {
    let taken = rungs.iter().enumerate().filter(|(bit, _)| power >> bit & 1 == 1);
    taken.fold(state, |state, (_, rung)| plus_product(state.clone(), rung, is_adjoint, &state))
}

impl Ladder {
    /// For powers up to `most`.
    pub fn new(first: Mat<C64>, most: u64) -> Self {
        if is_real(&first) { Self::Real(squares(real_part(&first), most)) } else { Self::Complex(squares(first, most)) }
    }

    /// The same from the logarithm of the first propagator, whose norm is at most [`SMALL`].
    pub fn of_exponential(small: &Mat<C64>, most: u64) -> Self {
        match is_real(small) {
            true => Self::Real(squares(exponential(&real_part(small)), most)),
            false => Self::Complex(squares(exponential(small), most)),
        }
    }

    pub fn height(&self) -> usize {
        match self {
            Self::Real(rungs) => rungs.len(),
            Self::Complex(rungs) => rungs.len(),
        }
    }

    pub fn top(&self) -> Mat<C64> {
        match self {
            Self::Real(rungs) => complex(&rungs[rungs.len() - 1]),
            Self::Complex(rungs) => rungs[rungs.len() - 1].clone(),
        }
    }

    /// Whether the Frobenius norm of each rung is at most this.
    pub fn stays_within(&self, size: f64) -> bool {
        match self {
            Self::Real(rungs) => rungs.iter().all(|rung| rung.norm_l2() <= size),
            Self::Complex(rungs) => rungs.iter().all(|rung| rung.norm_l2() <= size),
        }
    }

    pub fn apply(&self, power: u64, state: Mat<C64>) -> Mat<C64> {
        self.image(power, false, state)
    }

    fn image(&self, power: u64, is_adjoint: bool, state: Mat<C64>) -> Mat<C64> {
        match self {
            Self::Complex(rungs) => climb(rungs, power, is_adjoint, state),
            Self::Real(rungs) => {
                let (rows, columns) = state.shape();
                let part = |j: usize, k: usize| if k < columns { state[(j, k)].re } else { state[(j, k - columns)].im };
                let parts = climb(rungs, power, is_adjoint, Mat::from_fn(rows, 2 * columns, part));
                Mat::from_fn(rows, columns, |j, k| C64::new(parts[(j, k)], parts[(j, columns + k)]))
            }
        }
    }

    /// The 2-norm of a power without the last number of each block, which must not depend on the others.
    pub fn norm(&self, power: u64) -> f64 {
        let (rows, size) = match self {
            Self::Real(rungs) => rungs[0].shape(),
            Self::Complex(rungs) => rungs[0].shape(),
        };
        let without_last = |row: usize, value: C64| if row % size + 1 < size { value } else { C64::ZERO };
        let image = |vector: &[C64], is_adjoint: bool| {
            let end = self.image(power, is_adjoint, Mat::from_fn(rows, 1, |row, _| without_last(row, vector[row])));
            (0..rows).map(|row| without_last(row, end[(row, 0)])).collect()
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
        let turn = Mat::from_fn(1, 1, |_, _| C64::new(0.0, angle));
        let end = Ladder::of_exponential(&turn, count).apply(count, Mat::identity(1, 1));
        assert!((end[(0, 0)] - C64::cis(count as f64 * angle)).norm() < 1e-14);
    }

    #[test]
    fn real_rungs_turn_a_complex_state_by_steps_of_the_largest_size() {
        let ladder = Ladder::of_exponential(&Mat::from_fn(2, 2, |j, k| (SMALL * (j as f64 - k as f64)).into()), 45);
        let end = ladder.apply(45, Mat::from_fn(2, 1, |j, _| [C64::ONE, -C64::I][j]));
        assert!(matches!(ladder, Ladder::Real(_)));
        assert!((end[(0, 0)] - C64::cis(45.0 * SMALL)).norm() + (end[(1, 0)] + C64::I * end[(0, 0)]).norm() < 2e-15);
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
