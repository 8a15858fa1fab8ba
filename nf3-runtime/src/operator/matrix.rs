//! A user's matrix, stored by the pattern of its zeros.

use super::{LinearOperator, Sparse};
use crate::numeric::scalar::Scalar;
use crate::{C64, limits};
use faer::Mat;
use nalgebra::{Dim, Matrix, RawStorage};
use nalgebra_sparse::CsrMatrix;
use std::rc::Rc;
use std::sync::Arc;

/// A matrix is dense if it has more than one entry in this many. The packed dense product handles
/// about that many entries in the time that a sparse one takes for one.
const DENSE_FILL: usize = 8;

/// A real or complex matrix: dense, of any nalgebra type, or a `CsrMatrix`.
#[diagnostic::on_unimplemented(
    message = "an `#[operator]` is a matrix, and `{Self}` is not",
    label = "make this field a `DMatrix` or a `CsrMatrix`, of `f64` or `Complex64`"
)]
pub trait Operator {
    /// A complex copy.
    #[doc(hidden)]
    fn linear(&self) -> LinearOperator;
}

impl<T: Scalar, R: Dim, C: Dim, S: RawStorage<T, R, C>> Operator for Matrix<T, R, C, S> {
    fn linear(&self) -> LinearOperator {
        by_structure(self.shape(), &|row, column| self[(row, column)].complex())
    }
}

impl<T: Scalar> Operator for CsrMatrix<T> {
    fn linear(&self) -> LinearOperator {
        let (shape, (starts, columns, values)) = ((self.nrows(), self.ncols()), self.csr_data());
        if shape.0.max(shape.1) > limits::POINTS || self.nnz() > limits::ENTRIES {
            return LinearOperator::TooLarge(shape);
        }
        let row = |row: usize| (starts[row]..starts[row + 1]).map(|k| (columns[k], values[k].complex()));
        let sparse = Sparse::from_rows(shape, self.nnz(), row);
        match shape.0 == shape.1 && sparse.is_diagonal() {
            true => LinearOperator::diagonal(sparse.diagonal()),
            false => LinearOperator::Sparse(Arc::new(sparse)),
        }
    }
}

macro_rules! pointers {
    ($($pointer:ty),*) => {$(
        impl<T: Operator> Operator for $pointer {
            fn linear(&self) -> LinearOperator {
                T::linear(self)
            }
        }
    )*};
}
pointers!(&T, Box<T>, Rc<T>, Arc<T>);

fn by_structure((rows, columns): (usize, usize), entry: &dyn Fn(usize, usize) -> C64) -> LinearOperator {
    let is_dense = |count: usize| count.saturating_mul(DENSE_FILL) > rows.saturating_mul(columns);
    if rows.max(columns) > limits::POINTS {
        return LinearOperator::TooLarge((rows, columns));
    }
    let (mut count, mut is_used) = (0, vec![false; rows + columns]);
    for column in 0..columns {
        for row in (0..rows).filter(|&row| entry(row, column) != C64::ZERO) {
            (count, is_used[rows + column - row]) = (count + 1, true);
        }
        if rows.min(columns) > limits::DENSE_LEVELS && is_dense(count) {
            return LinearOperator::TooLarge((rows, columns));
        }
    }
    let offsets: Vec<isize> = (0..rows + columns).filter(|&k| is_used[k]).map(|k| k as isize - rows as isize).collect();
    let band = |offset: isize| -> Vec<C64> {
        (0..rows - offset.unsigned_abs())
            .map(|k| Banded::place(offset, k))
            .map(|(row, column)| entry(row, column))
            .collect()
    };
    if rows == columns && offsets.iter().all(|&offset| offset == 0) {
        LinearOperator::diagonal(band(0))
    } else if rows != columns || is_dense(count) {
        LinearOperator::dense(Mat::from_fn(rows, columns, entry))
    } else if offsets.len() * rows <= 2 * count {
        LinearOperator::Banded(Arc::new(Banded {
            size: rows,
            bands: offsets.into_iter().map(|offset| (offset, band(offset))).collect(),
        }))
    } else {
        let row = |row: usize| (0..columns).map(move |column| (column, entry(row, column)));
        LinearOperator::Sparse(Arc::new(Sparse::from_rows((rows, columns), count, row)))
    }
}

/// A few diagonals, at least half full, as ladder operators have.
#[derive(PartialEq)]
pub struct Banded {
    pub size: usize,
    /// Each with its column less its row.
    bands: Vec<(isize, Vec<C64>)>,
}

impl Banded {
    /// The row and column of a band's entry.
    fn place(offset: isize, index: usize) -> (usize, usize) {
        (index + (-offset).max(0) as usize, index + offset.max(0) as usize)
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, C64)> {
        self.bands.iter().flat_map(|(offset, band)| {
            let (row, column) = Self::place(*offset, 0);
            band.iter().enumerate().map(move |(k, &entry)| (row + k, column + k, entry))
        })
    }

    pub fn multiply(&self, vector: &[C64], image: &mut [C64]) {
        image.fill(C64::ZERO);
        for (offset, band) in &self.bands {
            let (row, column) = Self::place(*offset, 0);
            image[row..]
                .iter_mut()
                .zip(band.iter().zip(&vector[column..]))
                .for_each(|(sum, (entry, value))| *sum += entry * value);
        }
    }
}
