//! `(shift − A)⁻¹` for any shift, in as few operations as a few products with `A`. It rests on the form `A = Q H Q†`, where `H`
//! has nothing below its subdiagonal.

use super::dense::Dense;
use super::eigen::{complex, is_real, real_part};
use super::simd::{add_scaled, flat, flat_mut};
use super::{Tile, size};
use crate::C64;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::hessenberg::{hessenberg_in_place, hessenberg_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_right_in_place_scratch as reflections_scratch,
    apply_block_householder_sequence_on_the_right_in_place_with_conj as apply_reflections,
};
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::traits::ComplexField;
use faer::{Conj, Mat, Par};

pub struct Resolvent {
    /// The columns of `−H`, each down to the subdiagonal.
    columns: Vec<Vec<Tile>>,
    /// `Q†` and `Q`.
    pub into_basis: Dense,
    pub out_of_basis: Dense,
}

/// `H`, with leftovers below its subdiagonal, and `Q`.
fn hessenberg<T: ComplexField>(mut matrix: Mat<T>) -> [Mat<T>; 2] {
    let (n, inner) = (matrix.nrows(), matrix.nrows() - 1);
    let (block, mut basis) = (recommended_block_size::<T>(inner, inner), Mat::identity(n, n));
    if inner > 0 {
        let needs = hessenberg_in_place_scratch::<T>(n, block, Par::Seq, Default::default());
        let mut memory = MemBuffer::new(needs.or(reflections_scratch::<T>(inner, block, inner)));
        let (stack, mut factors) = (MemStack::new(&mut memory), Mat::zeros(block, inner));
        hessenberg_in_place(matrix.as_mut(), factors.as_mut(), Par::Seq, stack, Default::default());
        let (reflections, corner) = (matrix.submatrix(1, 0, inner, inner), basis.submatrix_mut(1, 1, inner, inner));
        apply_reflections(reflections, factors.as_ref(), Conj::No, corner, Par::Seq, stack);
    }
    [matrix, basis]
}

impl Resolvent {
    /// The entries should be within a few dozen decades of one.
    pub fn new(matrix: &Mat<C64>) -> Self {
        let n = matrix.nrows();
        let [reduced, basis] = match is_real(matrix) {
            true => hessenberg(real_part(matrix)).map(|real| complex(&real)),
            false => hessenberg(matrix.clone()),
        };
        Self {
            columns: (0..n).map(|k| Tile::pack((0..n.min(k + 2)).map(|j| -reduced[(j, k)]))).collect(),
            into_basis: Dense::new(basis.adjoint().to_owned().as_ref()),
            out_of_basis: Dense::new(basis.as_ref()),
        }
    }

    /// Multiplies by `(shift − H)⁻¹`. Columns are combined from the last to the first, each time with the larger as the pivot,
    /// so that no factor has to be kept (after Henry, "The shifted Hessenberg system solve computation", Cornell, 1994).
    pub fn solve(&self, shift: C64, values: &mut [C64]) {
        let shifted = |k: usize, target: &mut [Tile]| {
            target[..self.columns[k].len()].copy_from_slice(&self.columns[k]);
            flat_mut(target)[k] += shift;
        };
        let (last, mut right) = (values.len() - 1, Tile::pack(values.iter().copied()));
        let [mut pivot, mut other] = [(); 2].map(|()| vec![Tile::ZERO; right.len()]);
        let mut combinations = vec![(false, C64::ZERO); values.len()];
        shifted(last, &mut pivot);
        for k in (1..=last).rev() {
            shifted(k - 1, &mut other);
            let is_swapped = size(flat(&other)[k]) > size(flat(&pivot)[k]);
            if is_swapped {
                std::mem::swap(&mut pivot, &mut other);
            }
            let (inverse, above) = (flat(&pivot)[k].finv(), ..k.div_ceil(4));
            (values[k], combinations[k]) = (flat(&right)[k] * inverse, (is_swapped, flat(&other)[k] * inverse));
            add_scaled(&mut right[above], -values[k], &pivot[above]);
            add_scaled(&mut other[above], -combinations[k].1, &pivot[above]);
            std::mem::swap(&mut pivot, &mut other);
        }
        values[0] = flat(&right)[0] * flat(&pivot)[0].finv();
        for (k, (is_swapped, weight)) in combinations.into_iter().enumerate().skip(1) {
            values[k] -= weight * values[k - 1];
            if is_swapped {
                values.swap(k - 1, k);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise, norm};

    #[test]
    fn it_inverts_real_and_complex_matrices_of_any_size() {
        for (n, imaginary) in [(1, 1.0), (2, 0.0), (7, 1.0), (40, 0.0), (301, 1.0)] {
            let (entries, right, shift) = (noise(1, n * n), noise(2, n), C64::new(0.3, -0.2));
            let matrix = Mat::from_fn(n, n, |j, k| C64::new(entries[j * n + k].re, imaginary * entries[j * n + k].im));
            let (resolvent, mut values) = (Resolvent::new(&matrix), right.clone());
            resolvent.into_basis.apply(&mut values, n, &mut Vec::new());
            resolvent.solve(shift, &mut values);
            resolvent.out_of_basis.apply(&mut values, n, &mut Vec::new());
            let row = |j: usize| shift * values[j] - (0..n).map(|k| matrix[(j, k)] * values[k]).sum::<C64>();
            assert!(distance(&Vec::from_iter((0..n).map(row)), &right) < 1e-12 * norm(&values), "{n}");
        }
    }
}
