//! An eigensolver gives every eigenvalue an error in proportion to the largest, which over a long span puts the
//! phases off. Here each gets one in proportion to itself. Applied through the FFT, the operator `L` gives
//! `V⁻¹LV` to that accuracy, and a few Jacobi rotations remove what is left beside its diagonal.

use crate::C64;
use crate::numeric::eigen::{EIGENVALUE_ERROR, Eigenbasis, is_real, two_norm};
use crate::numeric::{EPSILON, FEW_ROUNDINGS, size};
use faer::Mat;
use std::sync::Arc;

/// Each sweep squares what is left; the later ones serve clusters of more than two eigenvalues.
const MOST_SWEEPS: usize = 8;
/// An entry below this many roundings of half its gap turns the vectors by a few roundings only.
const GAP_ROUNDINGS: f64 = 16.0;
/// No rotation of a Hermitian matrix has an entry above one. One with a larger than this is too near a Jordan block.
const MOST_SHEAR: f64 = 4.0;

/// The same basis, polished if it is more uncertain than is wanted and that helps. `operator` applies `L` on
/// trigonometric axes, and `held` is its size on the waves that the solution holds.
pub fn polished(
    basis: Arc<Eigenbasis>,
    wanted: f64,
    held: f64,
    operator: &dyn Fn(&[C64]) -> Vec<C64>,
) -> Arc<Eigenbasis> {
    let (n, uncertainty) = (basis.values.len(), EIGENVALUE_ERROR * basis.condition * held);
    if basis.uncertainty <= wanted.max(uncertainty) {
        return basis;
    }
    let images: Vec<Vec<C64>> = (0..n).map(|k| operator(basis.vectors.col_as_slice(k))).collect();
    let mut matrix = &basis.inverse * Mat::from_fn(n, n, |j, k| images[k][j]);
    drop(images);
    (0..n).for_each(|k| matrix[(k, k)] /= basis.inverse.row(k) * basis.vectors.col(k));
    let hermitian_phase = restore_symmetry(&mut matrix, &basis, uncertainty);
    let is_hermitian = hermitian_phase.is_some();
    let (vectors, inverse, noise) = (basis.vectors.clone(), basis.inverse.clone(), uncertainty / 8.0);
    let rounding = if is_hermitian { EPSILON } else { EIGENVALUE_ERROR * basis.condition };
    let mut jacobi = Jacobi { matrix, vectors, inverse, noise, rounding };
    if jacobi.converge().is_none() {
        return basis;
    }
    let Jacobi { matrix, vectors, inverse, .. } = jacobi;
    let condition = if is_hermitian { 1.0 } else { (two_norm(&vectors) * two_norm(&inverse)).max(basis.condition) };
    let on_line = |value: C64| hermitian_phase.map_or(value, |phase| phase * (value * phase.conj()).re);
    let values = (0..n).map(|k| on_line(matrix[(k, k)])).collect();
    Arc::new(Eigenbasis { values, vectors, inverse, condition, uncertainty: uncertainty * condition / basis.condition })
}

/// Makes the matrix exactly 1 or `i` times a real or a Hermitian one, if it is so but for rounding. In the latter
/// case it gives that factor.
fn restore_symmetry(matrix: &mut Mat<C64>, basis: &Eigenbasis, uncertainty: f64) -> Option<C64> {
    let (values, n) = (&basis.values, basis.values.len());
    let is_on_line = |phase: &C64| values.iter().all(|value| (value * phase.conj()).im == 0.0);
    let phase = [C64::ONE, C64::I].into_iter().find(is_on_line)?;
    let entry = |j: usize, k: usize| matrix[(j, k)] * phase.conj();
    let holds = |defect: &dyn Fn(usize, usize) -> f64| {
        let noise = |j: usize, k: usize| 2.0 * FEW_ROUNDINGS * basis.condition * size(values[j]).max(size(values[k]));
        (0..n).all(|k| (0..n).all(|j| defect(j, k) <= uncertainty + noise(j, k)))
    };
    let is_hermitian = basis.condition == 1.0 && holds(&|j, k| size(entry(j, k) - entry(k, j).conj()));
    let real = is_real(&basis.vectors) && holds(&|j, k| entry(j, k).im.abs());
    *matrix = Mat::from_fn(n, n, |j, k| {
        // The row of the slower mode is the more accurate, since the transforms' rounding lies in the fast ones.
        let is_slower = (size(values[j]), j) <= (size(values[k]), k);
        let own = if is_slower || !is_hermitian { entry(j, k) } else { entry(k, j).conj() };
        phase * if real || is_hermitian && j == k { own.re.into() } else { own }
    });
    is_hermitian.then_some(phase)
}

struct Jacobi {
    matrix: Mat<C64>,
    vectors: Mat<C64>,
    inverse: Mat<C64>,
    /// Entries may stay that are below the first, or below the second relative to their eigenvalues.
    noise: f64,
    rounding: f64,
}

impl Jacobi {
    fn converge(&mut self) -> Option<()> {
        for _ in 0..MOST_SWEEPS {
            let mut has_rotated = false;
            for pair in (0..self.matrix.nrows()).flat_map(|j| (0..j).map(move |k| (k, j))) {
                has_rotated |= self.rotate(pair)?;
            }
            if !has_rotated {
                return Some(());
            }
        }
        None
    }

    /// Removes two entries beside the diagonal, and tells whether that was needed; `None` if it cannot be done.
    fn rotate(&mut self, (p, q): (usize, usize)) -> Option<bool> {
        let Self { matrix, vectors, inverse, noise, rounding } = self;
        let [first, above, below, second] = [(p, p), (p, q), (q, p), (q, q)].map(|place| matrix[place]);
        let (coupling, half_gap) = (size(above).max(size(below)), (second - first) / 2.0);
        if coupling <= noise.max(*rounding * size(first).min(size(second)).max(GAP_ROUNDINGS * size(half_gap))) {
            return Some(false);
        }
        let unit = coupling.max(size(half_gap));
        let [above, below, half_gap] = [above, below, half_gap].map(|entry| entry / unit);
        let root = (half_gap * half_gap + above * below).sqrt();
        let larger = if (half_gap * root.conj()).re < 0.0 { half_gap - root } else { half_gap + root };
        // The new vectors are the old ones times `[[1, x], [−y, 1]] / √(1 + xy)`.
        let (x, y) = (above / larger, below / larger);
        let cosine = (1.0 + x * y).sqrt().inv();
        [x, y, cosine].iter().all(|&entry| size(entry) <= MOST_SHEAR).then_some(())?;
        for columns in [&mut *matrix, vectors] {
            for row in 0..columns.nrows() {
                let (a, b) = (columns[(row, p)], columns[(row, q)]);
                (columns[(row, p)], columns[(row, q)]) = (cosine * (a - y * b), cosine * (x * a + b));
            }
        }
        for rows in [&mut *matrix, inverse] {
            for column in 0..rows.ncols() {
                let (a, b) = (rows[(p, column)], rows[(q, column)]);
                (rows[(p, column)], rows[(q, column)]) = (cosine * (a - x * b), cosine * (y * a + b));
            }
        }
        let shift = above * below / larger * unit;
        (matrix[(p, p)], matrix[(q, q)]) = (first - shift, second + shift);
        (matrix[(p, q)], matrix[(q, p)]) = (C64::ZERO, C64::ZERO);
        Some(true)
    }
}
