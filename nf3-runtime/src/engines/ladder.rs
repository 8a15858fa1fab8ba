//! Propagators as what they add to the identity, so that a short one keeps all its digits.

use crate::C64;
use crate::numeric::eigen::{is_real, two_norm_of};
use faer::{ColRef, Mat};

/// With `‖A‖ ≤ SMALL`, this many terms give `e^A − 1` to a rounding.
pub const TAYLOR_TERMS: u32 = 9;
pub const SMALL: f64 = 1.0 / 16.0;

/// `W`, `(1 + W)² − 1`, `(1 + W)⁴ − 1`, …
pub struct Ladder(pub Vec<Mat<C64>>);

fn product(left: &Mat<C64>, right: &Mat<C64>) -> Mat<C64> {
    if !(is_real(left) && is_real(right)) {
        return left * right;
    }
    let [left, right] = [left, right].map(|own| Mat::from_fn(own.nrows(), own.ncols(), |j, k| own[(j, k)].re));
    let real = left * right;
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
        self.rungs(power).fold(state, |state, rung| rung * &state + state)
    }

    /// The 2-norm of a power on the first `size` numbers, which the others must not depend on.
    pub fn norm(&self, power: u64, size: usize) -> f64 {
        let image = |vector: &[C64], is_adjoint: bool| {
            let blocks = self.rungs(power).map(|rung| rung.submatrix(0, 0, size, size));
            let image = blocks.fold(ColRef::from_slice(vector).to_owned(), |state, block| match is_adjoint {
                true => block.adjoint() * &state + state,
                false => block * &state + state,
            });
            image.iter().copied().collect()
        };
        let norm = two_norm_of(size, &|vector| image(vector, false), &|vector| image(vector, true));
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
}
