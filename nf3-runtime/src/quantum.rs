//! The usual operators and states of quantum systems, as sparse matrices and as vectors.
//!
//! Levels count from 0. A spin's level 0 is up. In a tensor product the last factor's index runs fastest.
//!
//! ```
//! # use nf3_runtime::api::quantum;
//! let sizes = [3, 12];
//! let cavity = quantum::embed(&quantum::lowering(12)?, 1, &sizes)?;
//! let position = &cavity + cavity.transpose();
//! let start = quantum::tensor_states(&[&quantum::basis(3, 1)?, &quantum::coherent(12, 0.5)?])?;
//! assert_eq!((position.nrows(), start.len()), (36, 36));
//! # Ok::<(), nf3_runtime::api::Error>(())
//! ```

use crate::error::{Result, ensure, failure};
use crate::numeric::scalar::Scalar;
use crate::numeric::{largest, norm, size};
use crate::{C64, limits};
use nalgebra::DMatrix;
use nalgebra_sparse::CsrMatrix;
use std::ops::Mul;

/// Refuses a matrix or a state that is past the limits, or that would not fit in memory.
fn check_size(levels: usize, entries: usize, what: &str) -> Result<()> {
    ensure!(levels > 0, Input, "{what} has no levels; give it at least one");
    ensure!(
        levels <= limits::POINTS && entries <= limits::ENTRIES,
        TooLarge,
        "{what} is too large for memory, with more than {} levels or {} entries; keep fewer levels",
        limits::POINTS,
        limits::ENTRIES
    );
    limits::check_memory(2, levels.max(entries), what)
}

fn product(sizes: impl IntoIterator<Item = usize>) -> usize {
    sizes.into_iter().fold(1, usize::saturating_mul)
}

/// The matrix that has the given entries of each row on the diagonals with these rising offsets.
fn banded<T: Scalar>(levels: usize, offsets: &[isize], entry: impl Fn(usize, usize) -> T) -> Result<CsrMatrix<T>> {
    check_size(levels, levels.saturating_mul(offsets.len()), "this operator")?;
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for row in 0..levels {
        let inside =
            offsets.iter().filter_map(|&offset| row.checked_add_signed(offset).filter(|&column| column < levels));
        for (column, value) in
            inside.map(|column| (column, entry(row, column))).filter(|each| each.1.complex() != C64::ZERO)
        {
            columns.push(column);
            values.push(value);
        }
        starts.push(columns.len());
    }
    assemble((levels, levels), starts, columns, values)
}

fn assemble<T>(shape: (usize, usize), starts: Vec<usize>, columns: Vec<usize>, values: Vec<T>) -> Result<CsrMatrix<T>> {
    CsrMatrix::try_from_csr_data(shape.0, shape.1, starts, columns, values)
        .map_err(|cause| failure!(Input, "a sparse matrix is malformed: {cause}"))
}

/// The identity.
pub fn identity(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[0], |_, _| 1.0)
}

/// The annihilation operator `a`.
pub fn lowering(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[1], |_, column| (column as f64).sqrt())
}

/// The creation operator `a†`.
pub fn raising(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[-1], |row, _| (row as f64).sqrt())
}

/// The number operator `a†a`.
pub fn number(levels: usize) -> Result<CsrMatrix<f64>> {
    diagonal(levels, |level| level as f64)
}

/// The diagonal operator with a function of the level, such as a transmon's energies.
pub fn diagonal<T: Scalar>(levels: usize, entry: impl Fn(usize) -> T) -> Result<CsrMatrix<T>> {
    banded(levels, &[0], |level, _| entry(level))
}

/// The entry of `S₊` between level `upper` and the next.
fn spin_step(levels: usize, upper: usize) -> f64 {
    ((upper + 1) as f64 * (levels - 1 - upper) as f64).sqrt()
}

/// `S₊` of a spin `j`, which has `2j + 1` levels, from `m = j` down.
pub fn spin_plus(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[1], |row, _| spin_step(levels, row))
}

/// `S₋`, with the levels of [`spin_plus`].
pub fn spin_minus(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[-1], |_, column| spin_step(levels, column))
}

/// `S_x`, with the levels of [`spin_plus`].
pub fn spin_x(levels: usize) -> Result<CsrMatrix<f64>> {
    banded(levels, &[-1, 1], |row, column| spin_step(levels, row.min(column)) / 2.0)
}

/// `S_y`, with the levels of [`spin_plus`].
pub fn spin_y(levels: usize) -> Result<CsrMatrix<C64>> {
    banded(levels, &[-1, 1], |row, column| {
        C64::I * (row as f64 - column as f64) * spin_step(levels, row.min(column)) / 2.0
    })
}

/// `S_z`, with the levels of [`spin_plus`].
pub fn spin_z(levels: usize) -> Result<CsrMatrix<f64>> {
    diagonal(levels, |level| (levels - 1) as f64 / 2.0 - level as f64)
}

fn pauli<T: Scalar + Copy>(entries: [[T; 2]; 2]) -> CsrMatrix<T> {
    banded(2, &[-1, 0, 1], |row, column| entries[row][column]).unwrap_or_else(|_| CsrMatrix::zeros(2, 2))
}

/// `σ_x`
pub fn sigma_x() -> CsrMatrix<f64> {
    pauli([[0.0, 1.0], [1.0, 0.0]])
}

/// `σ_y`
pub fn sigma_y() -> CsrMatrix<C64> {
    pauli([[C64::ZERO, -C64::I], [C64::I, C64::ZERO]])
}

/// `σ_z`, which is 1 on level 0.
pub fn sigma_z() -> CsrMatrix<f64> {
    pauli([[1.0, 0.0], [0.0, -1.0]])
}

/// `σ₊`, which takes level 1 to level 0.
pub fn sigma_plus() -> CsrMatrix<f64> {
    pauli([[0.0, 1.0], [0.0, 0.0]])
}

/// `σ₋`, which takes level 0 to level 1.
pub fn sigma_minus() -> CsrMatrix<f64> {
    pauli([[0.0, 0.0], [1.0, 0.0]])
}

/// A real operator with complex entries, so that it can be added to a complex one or multiplied by it.
pub fn complex(operator: &CsrMatrix<f64>) -> CsrMatrix<C64> {
    let values = operator.values().iter().map(C64::from).collect();
    CsrMatrix::try_from_pattern_and_values(operator.pattern().clone(), values)
        .unwrap_or_else(|_| CsrMatrix::zeros(operator.nrows(), operator.ncols()))
}

/// The tensor product of operators.
pub fn tensor<T: Copy + Mul<Output = T>>(factors: &[&CsrMatrix<T>]) -> Result<CsrMatrix<T>> {
    let Some((&first, rest)) = factors.split_first() else {
        return Err(failure!(Input, "a tensor product has no factors; give it at least one"));
    };
    let levels = product(factors.iter().map(|factor| factor.nrows().max(factor.ncols())));
    check_size(levels, product(factors.iter().map(|factor| factor.nnz().max(1))), "this tensor product")?;
    rest.iter().try_fold(first.clone(), |outer, inner| {
        let (shape, count) =
            ((outer.nrows() * inner.nrows(), outer.ncols() * inner.ncols()), outer.nnz() * inner.nnz());
        let (mut starts, mut columns, mut values) = (vec![0], Vec::with_capacity(count), Vec::with_capacity(count));
        for (slow, fast) in (0..shape.0).map(|row| (outer.row(row / inner.nrows()), inner.row(row % inner.nrows()))) {
            for (&block, &weight) in slow.col_indices().iter().zip(slow.values()) {
                columns.extend(fast.col_indices().iter().map(|column| block * inner.ncols() + column));
                values.extend(fast.values().iter().map(|&value| weight * value));
            }
            starts.push(columns.len());
        }
        assemble(shape, starts, columns, values)
    })
}

/// An operator on one part of a system whose parts have these sizes, as an operator on the whole.
pub fn embed<T>(operator: &CsrMatrix<T>, part: usize, sizes: &[usize]) -> Result<CsrMatrix<T>>
where
    T: Scalar + Copy + Mul<Output = T> + From<f64>,
{
    let (rows, columns) = (operator.nrows(), operator.ncols());
    ensure!(
        sizes.get(part) == Some(&rows) && rows == columns,
        Input,
        "an operator of {rows} × {columns} does not fit part {part} of the sizes {sizes:?}; parts count from 0"
    );
    let (before, after) = (product(sizes[..part].iter().copied()), product(sizes[part + 1..].iter().copied()));
    check_size(product([before, rows, after]), product([before, operator.nnz(), after]), "this tensor product")?;
    tensor(&[&diagonal(before, |_| 1.0.into())?, operator, &diagonal(after, |_| 1.0.into())?])
}

/// The state that is all in one level.
pub fn basis(levels: usize, level: usize) -> Result<Vec<C64>> {
    check_size(levels, 0, "this state")?;
    ensure!(level < levels, Input, "there is no level {level} among {levels}; levels count from 0");
    Ok((0..levels).map(|other| f64::from(other == level).into()).collect())
}

/// The coherent state `|α⟩`, cut to this many levels and normalised again.
pub fn coherent(levels: usize, alpha: impl Scalar) -> Result<Vec<C64>> {
    check_size(levels, 0, "this state")?;
    let alpha = alpha.complex();
    ensure!(alpha.is_finite(), Input, "the amplitude of a coherent state is not finite; give a finite one");
    // By logarithms, since `αⁿ` and `n!` overflow long before their quotient does.
    let mut logarithms = vec![0.0];
    for level in 1..levels {
        logarithms.push(logarithms[level - 1] + size(alpha).ln() - (level as f64).ln() / 2.0);
    }
    let highest = largest(logarithms.iter().copied());
    let amplitude =
        |(level, logarithm): (usize, &f64)| C64::from_polar((logarithm - highest).exp(), level as f64 * alpha.arg());
    let state: Vec<C64> = logarithms.iter().enumerate().map(amplitude).collect();
    let length = norm(&state);
    Ok(state.into_iter().map(|value| value / length).collect())
}

/// The tensor product of pure states.
pub fn tensor_states(factors: &[&[C64]]) -> Result<Vec<C64>> {
    check_size(product(factors.iter().map(|factor| factor.len())), 0, "this tensor product")?;
    let extend = |outer: Vec<C64>, inner: &&[C64]| {
        outer.iter().flat_map(|slow| inner.iter().map(move |fast| slow * fast)).collect()
    };
    Ok(factors.iter().fold(vec![C64::ONE], extend))
}

/// The density matrix of the parts that are kept, in the order given, of a system whose parts have these
/// sizes. The state is a pure one, or a density matrix row by row.
pub fn partial_trace(state: &[C64], sizes: &[usize], kept: &[usize]) -> Result<DMatrix<C64>> {
    let (levels, length) = (product(sizes.iter().copied()), state.len());
    ensure!(
        levels > 0 && (length == levels || length == levels.saturating_mul(levels)),
        Input,
        "a state of length {length} does not fit the sizes {sizes:?}; it needs their product, or the square of that"
    );
    ensure!(
        kept.iter().enumerate().all(|(index, part)| *part < sizes.len() && !kept[..index].contains(part)),
        Input,
        "the parts {kept:?} cannot be kept of {}; name each once, counting from 0",
        sizes.len()
    );
    // The index in the whole system of each basis state of some parts.
    let offsets = |parts: &mut dyn Iterator<Item = usize>| {
        parts.fold(vec![0], |offsets, part| {
            let stride = product(sizes[part + 1..].iter().copied());
            offsets.iter().flat_map(|offset| (0..sizes[part]).map(move |level| offset + level * stride)).collect()
        })
    };
    let (own, traced) =
        (offsets(&mut kept.iter().copied()), offsets(&mut (0..sizes.len()).filter(|part| !kept.contains(part))));
    check_size(own.len(), own.len() * own.len(), "this reduced density matrix")?;
    let entry = |row: usize, column: usize| {
        if length == levels { state[row] * state[column].conj() } else { state[row * levels + column] }
    };
    Ok(DMatrix::from_fn(own.len(), own.len(), |j, k| {
        traced.iter().map(|rest| entry(own[j] + rest, own[k] + rest)).sum()
    }))
}
