//! Linear operators that know their structure, so that an engine can apply one in its cheapest form.

mod matrix;
mod routed;
mod sides;
mod sliced;
mod sparse;

pub use matrix::Operator;
pub use routed::Routed;
pub use sides::Sides;
pub use sliced::{Sliced, Summand};
pub use sparse::Sparse;

use crate::C64;
use crate::numeric::dense::Dense;
use crate::numeric::simd::{flat, multiply};
use crate::numeric::transform::Transform;
use crate::numeric::{Block, Scratch, Tile, eigen, peak};
use faer::Mat;
use matrix::Banded;
use std::sync::{Arc, OnceLock};

/// Cloning one shares its numbers.
#[derive(Clone)]
pub enum LinearOperator {
    Identity(usize),
    /// On a grid, the multiplication by a function of position.
    Diagonal(usize, Arc<[Tile]>),
    Banded(Arc<Banded>),
    Sparse(Arc<Sparse>),
    Dense(Arc<DenseMatrix>),
    /// A Fourier multiplier on trigonometric axes, and a small matrix along each Chebyshev axis.
    Derivative(Arc<Derivative>),
    /// The last factor acts first.
    Product(Vec<LinearOperator>),
    /// Products from the left and the right of a matrix, which is stored row by row.
    Sides(Arc<Sides>),
    /// From one of several coupled fields to another.
    Routed(Arc<Routed>),
    /// The shape of a matrix that was not copied, since it will be refused.
    TooLarge((usize, usize)),
}

/// A profile, if there is one, and the orders of a derivative.
pub type FieldForm<'o> = (Option<&'o Arc<[Tile]>>, [u8; 3]);

pub struct DenseMatrix {
    entries: Mat<C64>,
    packed: OnceLock<Dense>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Plain,
    Adjoint,
}

pub struct Derivative {
    pub orders: [u8; 3],
    points: usize,
    bound: f64,
    /// An engine that diagonalises the derivative never applies it, so this is called on first use.
    build: Box<dyn Fn(Form) -> Transform + Send + Sync>,
    transforms: [OnceLock<Transform>; 2],
}

impl LinearOperator {
    pub fn diagonal(values: Vec<C64>) -> Self {
        Self::Diagonal(values.len(), Tile::pack(values).into())
    }

    /// A matrix that is kept dense whatever its entries are.
    pub fn dense(entries: Mat<C64>) -> Self {
        Self::Dense(Arc::new(DenseMatrix { entries, packed: OnceLock::new() }))
    }

    /// A derivative on this many points, whose norm is at most about `bound`.
    pub fn derivative(
        orders: [u8; 3],
        points: usize,
        bound: f64,
        build: impl Fn(Form) -> Transform + Send + Sync + 'static,
    ) -> Self {
        Self::Derivative(Arc::new(Derivative {
            orders,
            points,
            bound,
            build: Box::new(build),
            transforms: Default::default(),
        }))
    }

    /// The product of these factors on vectors of this length.
    pub fn product(mut factors: Vec<Self>, size: usize) -> Self {
        if factors.len() > 1 { Self::Product(factors) } else { factors.pop().unwrap_or(Self::Identity(size)) }
    }

    /// The factors of a product; any other operator is its own only factor.
    pub fn factors(&self) -> &[Self] {
        if let Self::Product(factors) = self { factors } else { std::slice::from_ref(self) }
    }

    /// A field's coupling is a profile times a derivative, and either may be absent. The adjoint of one with both
    /// has no such form.
    pub fn profile_and_derivative(&self) -> Option<FieldForm<'_>> {
        match self.factors() {
            [Self::Identity(_)] => Some((None, [0; 3])),
            [Self::Diagonal(_, profile)] => Some((Some(profile), [0; 3])),
            [Self::Derivative(derivative)] => Some((None, derivative.orders)),
            [Self::Diagonal(_, profile), Self::Derivative(derivative)] => Some((Some(profile), derivative.orders)),
            _ => None,
        }
    }

    /// Such a coupling with another profile in the place of its own.
    pub fn with_profile(&self, values: Vec<C64>) -> Self {
        let size = values.len();
        Self::product([&[Self::diagonal(values)], &self.factors()[1..]].concat(), size)
    }

    pub fn adjoint(&self) -> Self {
        match self {
            Self::Identity(_) | Self::TooLarge(_) => self.clone(),
            Self::Diagonal(size, values) => Self::diagonal(flat(values)[..*size].iter().map(C64::conj).collect()),
            Self::Dense(dense) => Self::dense(dense.entries.adjoint().to_owned()),
            Self::Product(factors) => Self::Product(factors.iter().rev().map(Self::adjoint).collect()),
            Self::Sides(sides) => Self::Sides(sides.adjoint().into()),
            Self::Derivative(own) => {
                let (inner, other) =
                    (own.clone(), |form: Form| if form == Form::Plain { Form::Adjoint } else { Form::Plain });
                Self::derivative(own.orders, own.points, own.bound, move |form| inner.transform(other(form)).clone())
            }
            Self::Banded(_) | Self::Sparse(_) | Self::Routed(_) => Self::Sparse(self.to_sparse().adjoint().into()),
        }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Identity(size) | Self::Diagonal(size, _) => (*size, *size),
            Self::Banded(banded) => (banded.size, banded.size),
            Self::Sparse(sparse) => sparse.shape,
            Self::Sides(sides) => (sides.levels * sides.levels, sides.levels * sides.levels),
            Self::Routed(routed) => (routed.size(), routed.size()),
            Self::TooLarge(shape) => *shape,
            Self::Dense(dense) => dense.entries.shape(),
            Self::Derivative(derivative) => (derivative.points, derivative.points),
            Self::Product(factors) => (factors[0].shape().0, factors[factors.len() - 1].shape().1),
        }
    }

    pub fn apply(&self, vector: &[C64]) -> Vec<C64> {
        self.apply_as(Form::Plain, vector)
    }

    pub fn apply_adjoint(&self, vector: &[C64]) -> Vec<C64> {
        self.apply_as(Form::Adjoint, vector)
    }

    fn apply_as(&self, form: Form, vector: &[C64]) -> Vec<C64> {
        match (self, form) {
            (Self::Product(factors), Form::Plain) => {
                factors.iter().rfold(vector.to_vec(), |image, factor| factor.apply(&image))
            }
            (Self::Product(factors), Form::Adjoint) => {
                factors.iter().fold(vector.to_vec(), |image, factor| factor.apply_adjoint(&image))
            }
            (Self::Derivative(derivative), _) => {
                let mut block = Block::from_values(vector);
                derivative.transform(form).apply_all(&mut block, &Scratch::new());
                block.values(0)[..vector.len()].to_vec()
            }
            (Self::Routed(routed), _) => routed.apply(form, vector),
            (_, Form::Plain) => {
                let mut image = vec![C64::ZERO; self.shape().0];
                self.for_each_entry(&mut |row, column, entry| image[row] += entry * vector[column]);
                image
            }
            (_, Form::Adjoint) => {
                let mut image = vec![C64::ZERO; self.shape().1];
                self.for_each_entry(&mut |row, column, entry| image[column] += entry.conj() * vector[row]);
                image
            }
        }
    }

    /// Applies a square operator to every row of a block, in place and without allocating.
    pub fn apply_to_rows(&self, block: &mut Block, scratch: &Scratch) {
        let (rows, stride) = (block.rows(), 4 * block.stride());
        let mut through_copy = |product: &dyn Fn(&[C64], &mut [C64])| {
            let mut copy = scratch.dirty(1, block.width());
            for row in 0..rows {
                copy.row_mut(0).copy_from_slice(block.row(row));
                product(copy.values(0), block.values_mut(row));
            }
        };
        match self {
            Self::Identity(_) | Self::TooLarge(_) => {}
            Self::Sides(sides) => through_copy(&|vector, image| {
                image.fill(C64::ZERO);
                sides.for_each_entry(&mut |row, column, entry| image[row] += entry * vector[column]);
            }),
            Self::Routed(routed) => routed.apply_to_rows(block, scratch),
            Self::Banded(banded) => through_copy(&|vector, image| banded.multiply(vector, image)),
            Self::Sparse(sparse) => through_copy(&|vector, image| sparse.multiply(vector, image)),
            Self::Diagonal(_, values) => (0..rows).for_each(|row| multiply(block.row_mut(row), values)),
            Self::Dense(dense) => {
                let packed = dense.packed.get_or_init(|| Dense::new(dense.entries.as_ref()));
                scratch.with_buffers(|[buffer, _]| {
                    packed.apply(bytemuck::cast_slice_mut(block.tiles_mut(0..rows)), stride, buffer)
                });
            }
            Self::Derivative(derivative) => derivative.transform(Form::Plain).apply_all(block, scratch),
            Self::Product(factors) => factors.iter().rev().for_each(|factor| factor.apply_to_rows(block, scratch)),
        }
    }

    /// Visits the entries that are not zero, as row, column and value. Only `Sides` gives one in several parts.
    pub fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, C64)) {
        let mut unless_zero = |row: usize, column: usize, entry: C64| {
            if entry != C64::ZERO {
                visit(row, column, entry);
            }
        };
        match self {
            Self::Identity(size) => (0..*size).for_each(|k| unless_zero(k, k, C64::ONE)),
            Self::Diagonal(size, values) => (0..*size).for_each(|k| unless_zero(k, k, flat(values)[k])),
            Self::Banded(banded) => banded.entries().for_each(|(row, column, entry)| unless_zero(row, column, entry)),
            Self::Sparse(sparse) => sparse.entries().for_each(|(row, column, entry)| unless_zero(row, column, entry)),
            Self::Sides(sides) => sides.for_each_entry(&mut unless_zero),
            Self::Routed(routed) => routed.for_each_entry(&mut unless_zero),
            Self::TooLarge(_) => {}
            Self::Product(_) if !self.factors().iter().any(|factor| matches!(factor, Self::Derivative(_))) => {
                self.to_sparse().entries().for_each(|(row, column, entry)| unless_zero(row, column, entry));
            }
            Self::Dense(dense) => {
                for (column, entries) in dense.entries.col_iter().enumerate() {
                    entries.iter().enumerate().for_each(|(row, &entry)| unless_zero(row, column, entry));
                }
            }
            Self::Derivative(_) | Self::Product(_) => {
                for column in 0..self.shape().1 {
                    let unit: Vec<C64> = (0..self.shape().1).map(|k| f64::from(k == column).into()).collect();
                    self.apply(&unit).into_iter().enumerate().for_each(|(row, entry)| unless_zero(row, column, entry));
                }
            }
        }
    }

    pub fn to_dense(&self) -> Mat<C64> {
        if let [first, rest @ ..] = self.factors()
            && !rest.is_empty()
        {
            return rest.iter().fold(first.to_dense(), |product, factor| product * factor.to_dense());
        }
        let mut matrix = Mat::zeros(self.shape().0, self.shape().1);
        self.for_each_entry(&mut |row, column, entry| matrix[(row, column)] += entry);
        matrix
    }

    /// A user's matrix, or a product of them, by rows.
    pub fn to_sparse(&self) -> Arc<Sparse> {
        match self {
            Self::Sparse(sparse) => sparse.clone(),
            Self::Product(factors) => {
                let rest = factors[1..].iter().map(Self::to_sparse);
                rest.fold(factors[0].to_sparse(), |product, factor| Arc::new(product.times(&factor)))
            }
            Self::Dense(dense) => {
                let (rows, columns) = dense.entries.shape();
                let row = |row: usize| (0..columns).map(move |column| (column, dense.entries[(row, column)]));
                Arc::new(Sparse::from_rows((rows, columns), rows, row))
            }
            _ => {
                let mut entries = Vec::new();
                self.for_each_entry(&mut |row, column, entry| entries.push((row, column, entry)));
                Arc::new(Sparse::from_entries(self.shape(), entries))
            }
        }
    }

    /// An upper bound on the 2-norm.
    pub fn norm_bound(&self) -> f64 {
        match self {
            Self::Identity(_) => 1.0,
            Self::Diagonal(_, values) => peak(flat(values)),
            Self::Derivative(derivative) => derivative.bound,
            Self::Routed(routed) => routed.inner.norm_bound(),
            Self::Product(factors) => factors.iter().map(Self::norm_bound).product(),
            _ => eigen::norm_bound_of(self.shape(), &|visit| self.for_each_entry(visit)),
        }
    }

    /// The 2-norm, from below to within a few percent.
    pub fn norm(&self) -> f64 {
        eigen::two_norm_of(self.shape().1, &|vector| self.apply(vector), &|vector| self.apply_adjoint(vector))
    }

    pub fn is_real(&self) -> bool {
        self.factors()
            .iter()
            .all(|factor| matches!(factor, Self::Derivative(_)) || factor.all_entries(|entry| entry.im == 0.0))
    }

    pub fn all_entries(&self, holds: impl Fn(C64) -> bool) -> bool {
        let mut all = true;
        self.for_each_entry(&mut |_, _, entry| all &= holds(entry));
        all
    }

    /// Whether two matrices are the same, factor by factor.
    pub fn equals(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Identity(_), Self::Identity(_)) => true,
            (Self::Diagonal(_, a), Self::Diagonal(_, b)) => flat(a) == flat(b),
            (Self::Banded(a), Self::Banded(b)) => a == b,
            (Self::Sparse(a), Self::Sparse(b)) => a == b,
            (Self::Sides(a), Self::Sides(b)) => a == b,
            (Self::Dense(a), Self::Dense(b)) => a.entries == b.entries,
            (Self::Product(a), Self::Product(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.equals(b)),
            _ => false,
        }
    }
}

impl Derivative {
    fn transform(&self, form: Form) -> &Transform {
        self.transforms[form as usize].get_or_init(|| (self.build)(form))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::DMatrix;

    fn pattern(n: usize, is_filled: impl Fn(usize, usize) -> bool) -> DMatrix<C64> {
        DMatrix::from_fn(n, n, |j, k| {
            if is_filled(j, k) { C64::cis((j * j + 3 * k) as f64) * (1 + j % 3) as f64 } else { C64::ZERO }
        })
    }

    #[test]
    fn every_structure_is_found_and_acts_like_its_matrix() {
        let n = 41;
        let matrices = [
            pattern(n, |j, k| j == k),
            pattern(n, |j, k| j + 1 == k || k + 7 == j),
            pattern(n, |j, k| k == j * j % n),
            pattern(n, |j, k| (j + k) % 3 > 0),
        ];
        let operators = matrices.each_ref().map(Operator::linear);
        use LinearOperator::*;
        assert!(matches!(operators, [Diagonal(..), Banded(_), Sparse(_), Dense(_)]));
        let product = (
            &matrices[1] * &matrices[2] * &matrices[0],
            LinearOperator::product([1, 2, 0].map(|k| operators[k].clone()).to_vec(), n),
        );
        let vector = pattern(n, |_, _| true).column(5).into_owned();
        for (matrix, operator) in matrices.into_iter().zip(operators).chain([product]) {
            let is_near = |values: &[C64], right: &[C64]| values.iter().zip(right).all(|(a, b)| (a - b).norm() < 1e-12);
            let (mut block, image) = (Block::from_values(vector.as_slice()), &matrix * &vector);
            operator.apply_to_rows(&mut block, &Scratch::dirtied());
            assert!(
                is_near(block.values(0), image.as_slice())
                    && is_near(&operator.apply(vector.as_slice()), image.as_slice())
            );
            assert!(is_near(&operator.apply_adjoint(vector.as_slice()), (matrix.adjoint() * &vector).as_slice()));
            let norm = operator.to_dense().singular_values().unwrap()[0];
            assert!(
                0.9 * norm < operator.norm()
                    && operator.norm() <= norm * 1.000001
                    && norm <= operator.norm_bound() * 1.000001
            );
        }
    }
}
