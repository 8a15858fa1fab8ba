//! A user's matrix, stored by the pattern of its zeros.

use super::LinearOperator;
use crate::numeric::scalar::Scalar;
use crate::{C64, limits};
use faer::Mat;
use nalgebra::{Dim, Matrix, RawStorage};
use std::rc::Rc;
use std::sync::Arc;

/// A matrix is dense if it has more than one entry in this many. The packed dense product handles
/// about that many entries in the time that a sparse one takes for one.
const DENSE_FILL: usize = 8;

/// A matrix of any nalgebra type.
#[diagnostic::on_unimplemented(
    message = "an `#[operator]` is a matrix, and `{Self}` is not",
    label = "make this field `DMatrix<f64>` or `DMatrix<Complex64>`"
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
    if rows.max(columns) > limits::MATRIX_SIZE {
        // Its shape is enough to refuse it.
        let shape = (rows.max(columns), columns);
        return LinearOperator::Sparse(Arc::new(Sparse { shape, entries: Vec::new() }));
    }
    let places = || (0..columns).flat_map(|column| (0..rows).map(move |row| (row, column)));
    let (mut count, mut is_used) = (0, vec![false; rows + columns]);
    for (row, column) in places().filter(|&(row, column)| entry(row, column) != C64::ZERO) {
        (count, is_used[rows + column - row]) = (count + 1, true);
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
    } else if rows != columns || count * DENSE_FILL > rows * columns {
        LinearOperator::dense(Mat::from_fn(rows, columns, entry))
    } else if offsets.len() * rows <= 2 * count {
        LinearOperator::Banded(Arc::new(Banded {
            size: rows,
            bands: offsets.into_iter().map(|offset| (offset, band(offset))).collect(),
        }))
    } else {
        let entries = places()
            .map(|(row, column)| (row as u32, column as u32, entry(row, column)))
            .filter(|each| each.2 != C64::ZERO);
        LinearOperator::Sparse(Arc::new(Sparse { shape: (rows, columns), entries: entries.collect() }))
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

/// Entries with their rows and columns.
#[derive(PartialEq)]
pub struct Sparse {
    pub shape: (usize, usize),
    entries: Vec<(u32, u32, C64)>,
}

impl Sparse {
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, C64)> {
        self.entries.iter().map(|&(row, column, entry)| (row as usize, column as usize, entry))
    }

    pub fn multiply(&self, vector: &[C64], image: &mut [C64]) {
        image.fill(C64::ZERO);
        self.entries().for_each(|(row, column, entry)| image[row] += entry * vector[column]);
    }
}
