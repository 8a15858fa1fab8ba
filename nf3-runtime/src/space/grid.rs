//! The product of the axes. A matrix problem has none, only levels.

use super::Axis;
use crate::error::{Result, ensure};
use crate::model::{Model, Names, Unknown};
use crate::numeric::eigen::EIGENPROBLEM_MATRICES;
use crate::numeric::simd::sum_of_products;
use crate::numeric::transform::{AxisMap, Transform};
use crate::numeric::{Block, Scratch, TINY, norm, peak};
use crate::operator::LinearOperator;
use crate::{C64, limits};
use std::sync::Arc;

/// Vectors that every engine holds, besides three for each coupling of a field.
const LEAST_VECTORS: usize = 16;
/// The time of an entry of a full matrix, over that of one number in one pass of an FFT. Measured on 100 sine points.
const HALVINGS_PER_ENTRY: f64 = 0.8;

pub struct Grid {
    pub axes: Vec<Axis>,
    /// The numbers in the unknown. Coupled fields follow each other, and all of them count.
    pub size: usize,
    pub names: Names,
    /// If fields are coupled, a grid for each alone, with its own conditions at the walls.
    pub fields: Vec<Arc<Grid>>,
    /// The rows of an unknown that is a square matrix.
    pub square: Option<usize>,
}

impl Grid {
    pub fn new(model: &Model<'_>, points: &[usize]) -> Result<Self> {
        Self::nudged(model, points, 0)
    }

    /// Each `draw` but zero has other roundings in the matrices of its Chebyshev axes, so that a check sees what those do.
    pub fn nudged(model: &Model<'_>, points: &[usize], draw: u32) -> Result<Self> {
        for (axis, &n) in model.axes.iter().zip(points) {
            let (name, most) = (axis.name, limits::AXIS_EIGENPROBLEM);
            ensure!(n > 0, Input, "the grid has zero points along `{name}`; give it at least one");
            ensure!(
                !axis.basis.is_chebyshev() || n <= most,
                TooLarge,
                "a Chebyshev axis takes at most {most} points, and `{name}` has {n}; use fewer, or a sine or cosine axis"
            );
        }
        let (size, most) = (points.iter().fold(model.unknowns(), |size, &n| size.saturating_mul(n)), limits::POINTS);
        ensure!(
            size <= most,
            TooLarge,
            "the grid {points:?} is too large for memory, with more than {most} points; use fewer"
        );
        limits::check_memory(
            model.order.components() * (LEAST_VECTORS + if points.is_empty() { 0 } else { 3 * model.couplings.len() }),
            size,
            if points.is_empty() { "these levels" } else { "these points" },
        )?;
        for (_, &n) in model.axes.iter().zip(points).filter(|(axis, _)| axis.basis.is_chebyshev()) {
            limits::check_memory(n * EIGENPROBLEM_MATRICES * model.fields(), n, "the matrices of this Chebyshev axis")?;
        }
        let of_field = |field: usize| {
            let wall = |axis: usize, end: usize| {
                model.walls.iter().find(|own| (own.axis, own.end, own.field) == (axis, end, field))
            };
            let axis = |(index, &n): (usize, &usize)| {
                let ends = [0, 1].map(|end| wall(index, end).map(|wall| wall.weights));
                Axis::nudged(model.axes[index], n, model.order_along(index), draw).with_ends(ends, draw)
            };
            let (size, names) = (size / model.fields(), Names::new(&model.names.all()[field..=field], 1));
            Self { size, names, ..Self::of(points.iter().enumerate().map(axis).collect()) }
        };
        let mut fields: Vec<Arc<Self>> = Vec::new();
        fields.extend((0..model.fields()).filter(|_| model.fields() > 1).map(|field| of_field(field).into()));
        let square = (model.unknown == Unknown::Matrix).then(|| model.levels());
        Ok(Self { size, square, names: model.names.clone(), fields, ..of_field(0) })
    }

    /// For one field on these axes.
    pub fn of(axes: Vec<Axis>) -> Self {
        let size = axes.iter().map(Axis::len).product();
        Self { axes, size, names: Names::default(), fields: Vec::new(), square: None }
    }

    pub fn is_coupled(&self) -> bool {
        !self.fields.is_empty()
    }

    /// The grid of one field alone.
    pub fn field(self: &Arc<Self>, field: usize) -> &Arc<Self> {
        self.fields.get(field).unwrap_or(self)
    }

    /// The numbers in one field.
    pub fn field_size(&self) -> usize {
        self.size / self.fields.len().max(1)
    }

    /// The numbers at the start of a state that the tolerance covers: all but the rates.
    pub fn covered(&self) -> usize {
        self.field_size() * self.names.unknowns().len()
    }

    /// Whether the unknown is a vector or a matrix of levels, and no field.
    pub fn is_matrix(&self) -> bool {
        self.axes.is_empty()
    }

    /// Whether it is that of a field whose axes are all Fourier, sine or cosine ones.
    pub fn has_modes(&self) -> bool {
        !self.is_matrix() && self.axes.iter().all(Axis::is_trigonometric)
    }

    /// Whether it has a Chebyshev axis, whose points crowd at the walls.
    pub fn is_stiff(&self) -> bool {
        !self.is_matrix() && !self.has_modes()
    }

    /// The points along each axis.
    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(Axis::len).collect()
    }

    /// The position of every point along each axis, in storage order.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = [usize; 3]> + use<> {
        let shape: [usize; 3] = std::array::from_fn(|k| self.axes.get(k).map_or(1, Axis::len));
        let mut next = [0; 3];
        (0..self.size).map(move |_| {
            let current = next;
            for k in (0..3).rev() {
                next[k] = if next[k] + 1 == shape[k] { 0 } else { next[k] + 1 };
                if next[k] > 0 {
                    break;
                }
            }
            current
        })
    }

    pub fn point(&self, index: [usize; 3]) -> [f64; 3] {
        std::array::from_fn(|k| self.axes.get(k).map_or(0.0, |axis| axis.points[index[k]]))
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = [f64; 3]> {
        self.indices().map(|index| self.point(index))
    }

    /// The values of a function on the grid; `what` names it if one is not finite.
    pub fn sample(&self, what: &str, function: impl Fn([f64; 3]) -> C64) -> Result<Vec<C64>> {
        let mut values = vec![C64::ZERO; self.size];
        self.sample_into(&mut values, what, function).map(|()| values)
    }

    pub fn sample_into(&self, values: &mut [C64], what: &str, function: impl Fn([f64; 3]) -> C64) -> Result<()> {
        values.iter_mut().zip(self.points()).for_each(|(slot, point)| *slot = function(point));
        if let Some(point) =
            values.iter().position(|value| !value.is_finite()).and_then(|index| self.points().nth(index))
        {
            let place = self.axes.iter().zip(point).map(|(axis, x)| format!(" at {} = {x}", axis.interval.name));
            ensure!(
                false,
                Input,
                "{what} is not finite{}; remove the singularity",
                place.collect::<Vec<_>>().join(",")
            );
        }
        Ok(())
    }

    /// Quadrature weights for the integral over the domain.
    pub fn weights(&self) -> impl Iterator<Item = f64> {
        self.indices()
            .map(|index| self.axes.iter().zip(index).map(|(axis, j)| axis.weight(j) * axis.length()).product())
    }

    /// The work of a transform for each point. A sine or cosine transform is an FFT of twice the length, with copies, or a
    /// full matrix where that length has a large prime factor.
    pub fn halvings(&self) -> f64 {
        let along = |axis: &Axis| match (axis.len() as f64, axis.forward.entries()) {
            (points, 0) => points.log2() * if axis.is_periodic() { 1.0 } else { 3.0 },
            (points, entries) => HALVINGS_PER_ENTRY * entries as f64 / points,
        };
        self.axes.iter().map(along).sum()
    }

    pub fn volume(&self) -> f64 {
        self.axes.iter().map(Axis::length).product()
    }

    /// The L² norm.
    pub fn norm(&self, values: impl Iterator<Item = C64> + Clone) -> f64 {
        let scale = crate::numeric::largest(values.clone().map(|value| value.l1_norm())).max(TINY);
        scale
            * values.zip(self.weights()).map(|(value, weight)| weight * (value / scale).norm_sqr()).sum::<f64>().sqrt()
    }

    pub fn root_mean_square(&self, values: &[C64]) -> f64 {
        self.norm(values.iter().copied()) / self.volume().sqrt()
    }

    pub fn transform(&self, line: impl Fn(usize, &Axis) -> Option<AxisMap>) -> Transform {
        let lines = self.axes.iter().enumerate().map(|(k, axis)| (axis.len(), line(k, axis)));
        Transform { axes: self.is_coupled().then_some((self.fields.len(), None)).into_iter().chain(lines).collect() }
    }

    /// A mixed derivative on the grid, whose symbol saturates near `cap`.
    pub fn derivative(self: &Arc<Self>, orders: [u8; 3], cap: f64) -> LinearOperator {
        let bound = self.axes.iter().zip(orders).map(|(axis, order)| axis.derivative_bound(order)).product();
        let (grid, share) = (self.clone(), move |k: usize| f64::from(orders[k]) / f64::from(orders.iter().sum::<u8>()));
        LinearOperator::derivative(orders, self.size, bound, move |form| {
            grid.transform(|k, axis| (orders[k] > 0).then(|| axis.derivative(orders[k], cap.powf(share(k)), form)))
        })
    }

    /// The size of a mixed derivative of a wave that is halfway, on a logarithmic scale, to the shortest.
    pub fn usual_stretch(&self, orders: [u8; 3]) -> f64 {
        let wavenumber = |axis: &Axis| std::f64::consts::PI * (axis.len() as f64).sqrt() / axis.length();
        self.axes.iter().zip(orders).map(|(axis, order)| wavenumber(axis).powi(order.into())).product()
    }

    /// The eigenvalues of a mixed derivative, on axes that are all trigonometric.
    pub fn symbols(&self, orders: [u8; 3]) -> Vec<C64> {
        self.axes.iter().zip(orders).fold(vec![C64::ONE], |outer, (axis, order)| {
            let own: Vec<C64> = (0..axis.len()).map(|mode| axis.symbol(mode, order)).collect();
            outer.iter().flat_map(|outer| own.iter().map(move |own| outer * own)).collect()
        })
    }

    /// The grid values that have these coefficients.
    pub fn values_of(&self, coefficients: &[C64]) -> Vec<C64> {
        let mut block = Block::from_values(coefficients);
        self.transform(|_, axis| Some(axis.backward.clone())).apply_all(&mut block, &Scratch::new());
        block.values(0)[..self.size].to_vec()
    }

    /// The coefficients of grid values in the axes' own bases.
    pub fn coefficients(&self, values: &[C64]) -> Vec<C64> {
        self.coefficients_of(values.iter().copied())
    }

    pub fn coefficients_of(&self, values: impl Iterator<Item = C64>) -> Vec<C64> {
        let mut block = Block::zeros(1, self.size.div_ceil(4));
        block.values_mut(0).iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        self.transform(|_, axis| Some(axis.forward.clone())).apply_all(&mut block, &Scratch::new());
        let scale: f64 = self.axes.iter().map(|axis| axis.scale).product();
        block.values(0)[..self.size].iter().map(|value| value * scale).collect()
    }

    /// Each axis's basis functions at a point.
    pub fn functions(&self, point: &[f64]) -> Vec<Vec<C64>> {
        self.axes.iter().zip(point).map(|(axis, &x)| axis.functions(x)).collect()
    }

    /// The function with these coefficients, at the point that gave `functions`.
    pub fn evaluate(&self, coefficients: &[C64], functions: &[Vec<C64>]) -> C64 {
        match functions {
            [] => coefficients[0],
            [last] => sum_of_products(coefficients, last),
            [first, rest @ ..] => coefficients
                .chunks(coefficients.len() / first.len())
                .zip(first)
                .map(|(slab, value)| self.evaluate(slab, rest) * value)
                .sum(),
        }
    }

    /// The interpolant of grid values, on a grid of the same domain that is no coarser.
    pub fn resample(&self, values: &[C64], finer: &Self) -> Vec<C64> {
        if self.size == finer.size {
            return values.to_vec();
        }
        if let (Some(own), Some(finer)) = (self.fields.first(), finer.fields.first()) {
            return values.chunks(own.size).flat_map(|field| own.resample(field, finer)).collect();
        }
        let mut padded = Block::zeros(1, finer.size.div_ceil(4));
        for (index, coefficient) in self.indices().zip(self.coefficients(values)) {
            let mut places = vec![(0, coefficient)];
            for ((axis, fine), mode) in self.axes.iter().zip(&finer.axes).zip(index) {
                let images = axis.images(mode, fine.len());
                let onward =
                    |(place, value): (usize, C64)| images.map(|image| (place * fine.len() + image, value / 2.0));
                places = places.into_iter().flat_map(onward).collect();
            }
            places.into_iter().for_each(|(place, value)| padded.values_mut(0)[place] += value);
        }
        finer.transform(|_, axis| Some(axis.backward.clone())).apply_all(&mut padded, &Scratch::new());
        padded.values(0)[..finer.size].to_vec()
    }

    /// Entry `k` is the norm of the modes with at least `k` half-waves along an axis.
    pub fn remainders(&self, axis: usize, coefficients: &[C64]) -> Vec<f64> {
        let (along, inner) = (&self.axes[axis], self.axes[axis + 1..].iter().map(Axis::len).product());
        let (mut squares, unit) = (vec![0.0; along.len() + 2], peak(coefficients).max(f64::MIN_POSITIVE));
        for (values, mode) in coefficients.chunks(inner).zip((0..along.len()).cycle()) {
            squares[along.half_waves(mode).abs() as usize] +=
                values.iter().map(|own| (own / unit).norm_sqr()).sum::<f64>();
        }
        (1..squares.len()).rev().for_each(|k| squares[k - 1] += squares[k]);
        squares.into_iter().map(|square| unit * f64::sqrt(square)).collect()
    }

    /// For each axis, the norm of the coefficients of its finest modes.
    pub fn tails(&self, coefficients: &[C64]) -> [f64; 3] {
        let (mut tails, mut fine) = ([0.0; 3], Vec::new());
        for (k, axis) in self.axes.iter().enumerate() {
            // The finest modes lie side by side.
            let mut modes = (0..axis.len()).filter(|&mode| axis.is_fine(mode));
            let Some(first) = modes.next() else { continue };
            let (last, inner) =
                (modes.next_back().unwrap_or(first), self.axes[k + 1..].iter().map(Axis::len).product::<usize>());
            let slabs = coefficients[..self.size.min(coefficients.len())].chunks_exact(inner * axis.len());
            fine.clear();
            slabs.for_each(|slab| fine.extend_from_slice(&slab[first * inner..(last + 1) * inner]));
            tails[k] = norm(&fine);
        }
        tails
    }
}
