//! Eigenbases of dense operators, refused when they are too ill-conditioned to use.

use super::{EPSILON, largest, norm, normalised, peak, power_of_two, size};
use crate::C64;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};

/// The rounding error of computed eigenvalues, relative to the largest.
pub const EIGENVALUE_ERROR: f64 = 4.0 * EPSILON;

/// Matrices that are in memory at once while one is decomposed.
pub const EIGENPROBLEM_MATRICES: usize = 12;
/// The largest residual `‖Av − λv‖ / ‖A‖` of a sound eigenvector. A converged one has a few
/// roundings, and a failed iteration leaves millions.
const RESIDUAL: f64 = 1e3 * EPSILON;

/// Enough for a norm to within a few percent, whatever the gaps in the spectrum are.
const POWER_ITERATIONS: usize = 12;
/// A graded matrix is inverted about this multiple of its lowest scale. It is no simple fraction, so
/// it is no eigenvalue; and it is at least `LEAST_SHIFT` of the norm, so the inverse keeps its digits.
const SHIFT: f64 = 1.37;
const LEAST_SHIFT: f64 = 1e-9;
/// Imaginary parts below these are rounding errors of a real spectrum, and of real vectors. They are near
/// the square root of a rounding, which is what two close eigenvalues suffer.
const REAL_VALUE: f64 = 1e-7;
const REAL_VECTOR: f64 = 1e-6;
/// A matrix of up to this size is decomposed faster than it is looked up.
const UNSHARED: usize = 8;
/// The largest condition number of vectors that count as orthogonal: a non-normality of this size adds
/// only its square to a norm.
const ORTHOGONAL: f64 = 1.0 + 1e-10;

pub struct Eigenbasis {
    pub values: Vec<C64>,
    /// The columns have unit norm in the given weights.
    pub vectors: Mat<C64>,
    pub inverse: Mat<C64>,
    pub condition: f64,
    /// The size of the rounding errors in the smaller eigenvalues.
    pub uncertainty: f64,
}

impl Eigenbasis {
    /// The conjugate of each vector, if each is real or stands beside its conjugate.
    pub fn partners(&self) -> Option<Vec<u32>> {
        let (vectors, n) = (&self.vectors, self.values.len());
        let mirrors =
            |j: usize, k: usize| k < n && vectors.col(j).iter().zip(vectors.col(k).iter()).all(|(a, b)| *a == b.conj());
        (0..n).map(|j| [j, j + 1, j.wrapping_sub(1)].into_iter().find(|&k| mirrors(j, k)).map(|k| k as u32)).collect()
    }
}

/// The latest decompositions of a group of related problems, such as the points of a sweep.
#[derive(Default)]
pub struct Shared(Mutex<Vec<Known>>);

/// A matrix, its weights, and its eigenbasis if it has one.
type Known = (Mat<C64>, Vec<f64>, Option<Arc<Eigenbasis>>);

thread_local! {
    /// A sweep cannot pass its store in: the user's own function stands between it and the solver.
    static SHARED: RefCell<Option<Arc<Shared>>> = const { RefCell::new(None) };
}

impl Shared {
    /// This many matrices, and older ones up to that many entries in all. Each sector of a lattice has its own.
    const KEPT: usize = 6;
    const KEPT_ENTRIES: usize = 1 << 17;

    /// Runs `work` with this thread's decompositions looked up here first.
    pub fn lend<R>(self: &Arc<Self>, work: impl FnOnce() -> R) -> R {
        struct Restore(Option<Arc<Shared>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                SHARED.set(self.0.take());
            }
        }
        let _restore = Restore(SHARED.replace(Some(self.clone())));
        work()
    }
}

/// `weights` define the inner product. A `graded` matrix is a Chebyshev operator, whose small
/// eigenvalues survive only if they are computed from its inverse; the value is their scale.
pub fn decompose(matrix: &Mat<C64>, weights: &[f64], graded: Option<f64>) -> Option<Arc<Eigenbasis>> {
    let Some(shared) = SHARED.with_borrow(Clone::clone).filter(|_| weights.len() > UNSHARED) else {
        return compute(matrix, weights, graded).map(Arc::new);
    };
    let lock = || shared.0.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((.., basis)) = lock().iter().find(|(known, scaled, _)| scaled == weights && known == matrix) {
        return basis.clone();
    }
    let basis = compute(matrix, weights, graded).map(Arc::new);
    let mut known = lock();
    known.insert(0, (matrix.clone(), weights.to_vec(), basis.clone()));
    let (mut matrices, mut entries) = (0, 0);
    known.retain(|(_, weights, _)| {
        (matrices, entries) = (matrices + 1, entries + weights.len().pow(2));
        matrices <= Shared::KEPT || entries <= Shared::KEPT_ENTRIES
    });
    basis
}

pub fn entries(matrix: &Mat<C64>) -> impl Iterator<Item = C64> {
    matrix.col_iter().flat_map(|column| column.iter().copied())
}

pub fn is_real(matrix: &Mat<C64>) -> bool {
    entries(matrix).all(|entry| entry.im == 0.0)
}

pub fn real_part(matrix: &Mat<C64>) -> Mat<f64> {
    faer::zip!(matrix).map(|faer::unzip!(entry)| entry.re)
}

pub fn complex(matrix: &Mat<f64>) -> Mat<C64> {
    faer::zip!(matrix).map(|faer::unzip!(entry)| C64::from(*entry))
}

/// An upper bound on the 2-norm.
pub fn norm_bound(matrix: &Mat<C64>) -> f64 {
    norm_bound_of(matrix.shape(), &|visit| {
        for (column, entries) in matrix.col_iter().enumerate() {
            entries.iter().enumerate().for_each(|(row, &entry)| visit(row, column, entry));
        }
    })
}

/// What is called with each row, column and entry of a matrix.
pub type Visit<'v> = &'v mut dyn FnMut(usize, usize, C64);

/// `√(‖A‖₁ ‖A‖∞)`
pub fn norm_bound_of(shape: (usize, usize), for_each_entry: &dyn Fn(Visit<'_>)) -> f64 {
    let (mut rows, mut columns) = (vec![0.0; shape.0], vec![0.0; shape.1]);
    for_each_entry(&mut |row, column, entry| {
        let entry = size(entry);
        rows[row] += entry;
        columns[column] += entry;
    });
    largest(rows).sqrt() * largest(columns).sqrt()
}

/// 1 for a Hermitian matrix, and `i` for a skew-Hermitian one.
fn symmetry(matrix: &Mat<C64>) -> Option<C64> {
    let noise = 4.0 * EPSILON * largest(entries(matrix).map(size));
    [C64::ONE, C64::I].into_iter().find(|phase| {
        let gap = |j: usize, k: usize| size(matrix[(j, k)] * phase.conj() - matrix[(k, j)].conj() * phase);
        (0..matrix.nrows()).all(|j| (0..=j).all(|k| gap(j, k) <= noise))
    })
}

/// The matrix in a unit near its largest entry, and that unit. The eigensolvers have thresholds
/// that do not follow the matrix's scale.
fn in_own_unit(matrix: &Mat<C64>) -> (Mat<C64>, f64) {
    let unit = power_of_two(largest(entries(matrix).map(|entry| entry.l1_norm())));
    (Mat::from_fn(matrix.nrows(), matrix.ncols(), |j, k| matrix[(j, k)] / unit), unit)
}

/// Whether `AV = VΛ`, tried on two mixtures of all the vectors. The eigensolvers do not always
/// report that their iteration failed.
fn has_small_residual(matrix: &Mat<C64>, values: &[C64], vectors: &Mat<C64>) -> bool {
    let (n, lengths) = (values.len(), vectors.col_iter().map(|column| column.norm_l2()).collect::<Vec<_>>());
    let mixtures = Mat::from_fn(n, 2, |j, k| C64::cis((j * j + k * (j + 1)) as f64) / lengths[j]);
    let residual = matrix * (vectors * &mixtures) - vectors * Mat::from_fn(n, 2, |j, k| values[j] * mixtures[(j, k)]);
    residual.norm_l2() <= RESIDUAL * (2.0 * n as f64).sqrt() * norm_bound(matrix)
}

fn compute(matrix: &Mat<C64>, weights: &[f64], graded: Option<f64>) -> Option<Eigenbasis> {
    let (n, roots) = (weights.len(), weights.iter().map(|weight| weight.sqrt()).collect::<Vec<_>>());
    let (mut weighted, unit) = in_own_unit(matrix);
    let is_weighted = weights.iter().any(|&weight| weight != 1.0);
    if is_weighted {
        weighted = Mat::from_fn(n, n, |j, k| weighted[(j, k)] * (roots[j] / roots[k]));
    }
    let mut basis = match symmetry(&weighted) {
        Some(C64::I) if is_real(&weighted) => rotation(&weighted).or_else(|| hermitian(&weighted, C64::I))?,
        Some(phase) => hermitian(&weighted, phase)?,
        None => general(&weighted, graded.map(|scale| scale / unit))?,
    };
    basis.values.iter_mut().for_each(|value| *value *= unit);
    basis.uncertainty *= unit;
    if is_weighted {
        basis.vectors = Mat::from_fn(n, n, |j, k| basis.vectors[(j, k)] / roots[j]);
        basis.inverse = Mat::from_fn(n, n, |j, k| basis.inverse[(j, k)] * roots[k]);
    }
    Some(basis)
}

/// For a matrix that is `phase` times a Hermitian one, with entries of at most about one.
pub fn hermitian(matrix: &Mat<C64>, phase: C64) -> Option<Eigenbasis> {
    let n = matrix.nrows();
    let turned = Mat::from_fn(n, n, |j, k| matrix[(j, k)] * phase.conj());
    let (values, vectors): (Vec<f64>, _) = if is_real(&turned) {
        let eigen = real_part(&turned).self_adjoint_eigen(Side::Lower).ok()?;
        ((0..n).map(|k| eigen.S()[k]).collect(), Mat::from_fn(n, n, |j, k| C64::from(eigen.U()[(j, k)])))
    } else {
        let eigen = turned.self_adjoint_eigen(Side::Lower).ok()?;
        ((0..n).map(|k| eigen.S()[k].re).collect(), eigen.U().to_owned())
    };
    let uncertainty = EIGENVALUE_ERROR * largest(values.iter().map(|value| value.abs()));
    let values: Vec<C64> = values.iter().map(|&value| phase * value).collect();
    has_small_residual(matrix, &values, &vectors).then(|| Eigenbasis {
        values,
        inverse: vectors.adjoint().to_owned(),
        vectors,
        condition: 1.0,
        uncertainty,
    })
}

/// A real skew-symmetric matrix in exactly conjugate pairs, which the Hermitian solver does not
/// give. Repeated eigenvalues may leave the vectors oblique, and then there is no result.
fn rotation(matrix: &Mat<C64>) -> Option<Eigenbasis> {
    let basis = general(matrix, None).filter(|basis| basis.condition < ORTHOGONAL)?;
    let values: Vec<C64> = basis.values.iter().map(|value| C64::new(0.0, value.im)).collect();
    Some(Eigenbasis { uncertainty: EIGENVALUE_ERROR * peak(&values), values, condition: 1.0, ..basis })
}

/// The eigenvalues and vectors, in real arithmetic if the matrix is real or imaginary.
pub fn eigenpairs(matrix: &Mat<C64>) -> Option<(Vec<C64>, Mat<C64>)> {
    let (n, (matrix, unit)) = (matrix.nrows(), &in_own_unit(matrix));
    let phase =
        [C64::ONE, C64::I].into_iter().find(|phase| entries(matrix).all(|entry| (entry * phase.conj()).im == 0.0));
    let eigen = match phase {
        Some(phase) => Mat::from_fn(n, n, |j, k| (matrix[(j, k)] * phase.conj()).re).eigen().ok()?,
        None => matrix.eigen().ok()?,
    };
    let (values, vectors): (Vec<C64>, _) =
        ((0..n).map(|k| eigen.S()[k] * phase.unwrap_or(C64::ONE)).collect(), eigen.U().to_owned());
    has_small_residual(matrix, &values, &vectors).then(|| (values.iter().map(|value| value * unit).collect(), vectors))
}

fn general(matrix: &Mat<C64>, graded: Option<f64>) -> Option<Eigenbasis> {
    let (n, bound) = (matrix.nrows(), norm_bound(matrix));
    let trace: C64 = (0..n).map(|k| matrix[(k, k)]).sum();
    // On the far side of zero from the bulk of the spectrum.
    let shift = graded
        .filter(|_| trace != C64::ZERO)
        .map(|scale| -trace / trace.norm() * (SHIFT * scale).max(LEAST_SHIFT * bound));
    let (mut values, mut vectors) = match shift {
        Some(shift) => {
            let shifted = Mat::from_fn(n, n, |j, k| matrix[(j, k)] - if j == k { shift } else { C64::ZERO });
            eigenpairs(&Some(shifted.partial_piv_lu().inverse()).filter(|inverse| inverse.is_all_finite())?)?
        }
        None => eigenpairs(matrix)?,
    };
    values.iter_mut().for_each(|value| *value = shift.map_or(*value, |shift| shift + value.inv()));
    for mut column in vectors.col_iter_mut() {
        let leading = column.as_ref().iter().copied().max_by(|a, b| a.norm_sqr().total_cmp(&b.norm_sqr()))?;
        column *= faer::Scale(leading.conj() / (size(leading) * column.norm_l2()));
    }
    // A real or imaginary operator with such a spectrum keeps it exactly, and gets a real basis.
    let one_phase = |phase: &C64| {
        let on_line =
            |value: &C64| (value * phase.conj()).im.abs() <= REAL_VALUE * (size(*value) + shift.map_or(0.0, size));
        entries(matrix).all(|entry| (entry * phase.conj()).im == 0.0) && values.iter().all(on_line)
    };
    if let Some(phase) = [C64::ONE, C64::I].into_iter().find(one_phase)
        && entries(&vectors).all(|entry| entry.im.abs() < REAL_VECTOR)
    {
        values.iter_mut().for_each(|value| *value = phase * (*value * phase.conj()).re);
        vectors = Mat::from_fn(n, n, |j, k| vectors[(j, k)].re.into());
    }
    let inverse = vectors.partial_piv_lu().inverse();
    let condition = two_norm(&vectors) * two_norm(&inverse);
    let uncertainty = EPSILON
        * condition
        * shift.map_or(bound, |shift| size(shift) + (n * n) as f64 * graded.unwrap_or(0.0).min(size(shift)) / 16.0);
    let sound = condition.is_finite() && values.iter().all(|value| value.is_finite());
    sound.then_some(Eigenbasis { values, vectors, inverse, condition, uncertainty })
}

/// From below, to within a few percent.
pub fn two_norm(matrix: &Mat<C64>) -> f64 {
    let column = |vector: &[C64]| faer::ColRef::from_slice(vector).to_owned();
    let values = |image: faer::Col<C64>| image.iter().copied().collect();
    two_norm_of(matrix.ncols(), &|vector| values(matrix * column(vector)), &|vector| {
        values(matrix.adjoint() * column(vector))
    })
}

/// The same of any operator, by power iteration on `A†A`.
pub fn two_norm_of(
    columns: usize,
    apply: &dyn Fn(&[C64]) -> Vec<C64>,
    apply_adjoint: &dyn Fn(&[C64]) -> Vec<C64>,
) -> f64 {
    // A start without any pattern that an operator might share.
    let start = (0..columns).map(|j| C64::cis((j * j) as f64) * (1.0 + 0.3 * (j as f64).sin())).collect();
    norm(&(0..POWER_ITERATIONS).fold(start, |vector, _| apply_adjoint(&normalised(apply(&normalised(vector))))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::noise;

    #[test]
    fn every_kind_of_matrix_is_rebuilt_from_its_eigenbasis_in_any_units() {
        for (n, unit) in [(2, 1.0), (9, 1e-30), (20, 1e30)] {
            let numbers = noise(n as u64, n * n);
            let entry = |j: usize, k: usize| numbers[j * n + k];
            let kinds: [&dyn Fn(usize, usize) -> C64; 4] =
                [&entry, &|j, k| entry(j, k).re.into(), &|j, k| entry(j, k) + entry(k, j).conj(), &|j, k| {
                    (entry(j, k).re - entry(k, j).re).into()
                }];
            for kind in kinds {
                let basis = decompose(&Mat::from_fn(n, n, |j, k| kind(j, k) * unit), &vec![1.0; n], None).unwrap();
                let scaled = Mat::from_fn(n, n, |j, k| basis.vectors[(j, k)] * basis.values[k] / unit);
                assert!((scaled * &basis.inverse - Mat::from_fn(n, n, kind)).norm_l2() < 1e-13 * basis.condition);
            }
        }
    }

    #[test]
    fn the_norm_lies_between_its_estimate_and_its_bound() {
        let matrix = Mat::from_fn(2, 2, |j, k| C64::from([[3.0, 0.0], [4.0, 5.0]][j][k]));
        let exact = 45f64.sqrt();
        assert!((two_norm(&matrix) / exact - 1.0).abs() < 1e-9 && norm_bound(&matrix) >= exact);
    }
}
