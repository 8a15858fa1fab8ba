//! The solution at one time, and what can be measured on it.

use crate::C64;
use crate::error::{Result, ensure};
use crate::model::Basis;
use crate::numeric::scalar::Scalar;
use crate::operator::{LinearOperator, Operator};
use crate::space::Grid;
use std::fmt::{self, Debug};
use std::sync::Arc;

/// The solution at one time.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) time: f64,
    /// Each of the grid's names in turn.
    pub(crate) values: Vec<C64>,
    pub(crate) grid: Arc<Grid>,
}

impl Snapshot {
    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The values on the grid, with the last axis fastest, or the vector of a matrix problem. A density
    /// matrix comes row by row. Of coupled fields, this is the first.
    pub fn u(&self) -> &[C64] {
        self.component(0)
    }

    pub(crate) fn component(&self, index: usize) -> &[C64] {
        &self.values[index * self.grid.field_size()..][..self.grid.field_size()]
    }

    /// All unknowns, without their rates.
    pub(crate) fn unknowns(&self) -> &[C64] {
        &self.values[..self.grid.covered()]
    }

    /// The names of the unknowns, in the order of their equations.
    pub fn names(&self) -> &[&str] {
        self.grid.names.unknowns()
    }

    /// The values of the unknown with this name, or of a rate such as `"v_t"` in an equation of second order.
    pub fn field(&self, name: &str) -> Option<&[C64]> {
        let is_held = |index: &usize| index * self.grid.field_size() < self.values.len();
        self.grid.names.position(name).filter(is_held).map(|index| self.component(index))
    }

    /// One [`field`](Self::field) alone, to interpolate or to measure.
    pub fn of(&self, name: &str) -> Option<Self> {
        let (index, values) = (self.grid.names.position(name)?, self.field(name)?.to_vec());
        Some(Self { time: self.time, values, grid: self.grid.field(index).clone() })
    }

    /// The time derivative for a second-order equation; empty for a first-order one.
    pub fn u_t(&self) -> &[C64] {
        let rate = self.grid.names.rate_of(0).filter(|_| self.values.len() > self.grid.field_size());
        rate.map_or(&[], |rate| self.component(rate))
    }

    /// The grid points of an axis; empty if there is no such axis.
    pub fn axis(&self, axis: usize) -> &[f64] {
        self.grid.axes.get(axis).map_or(&[], |axis| &axis.points)
    }

    /// The L² norm over the domain, the Euclidean norm of a vector, or the Frobenius norm of a matrix.
    /// It covers coupled fields together.
    pub fn norm(&self) -> f64 {
        self.grid.norm(self.unknowns().iter().copied())
    }

    /// `|u[level]|²`, or the diagonal entry of a density matrix; NaN if there is no such level.
    pub fn population(&self, level: usize) -> f64 {
        match self.grid.square {
            Some(levels) if level < levels => self.u()[level * (levels + 1)].re,
            Some(_) => f64::NAN,
            None => self.u().get(level).map_or(f64::NAN, C64::norm_sqr),
        }
    }

    /// `u† A u`, not divided by the norm, or `tr(Aρ)` for a density matrix; NaN unless `A` is square and
    /// has a row for each level.
    pub fn expectation(&self, operator: &impl Operator) -> C64 {
        let (matrix, u) = (operator.linear(), self.u());
        let levels = self.grid.square.unwrap_or(u.len());
        if matrix.shape() != (levels, levels) || matches!(matrix, LinearOperator::TooLarge(_)) {
            return C64::new(f64::NAN, f64::NAN);
        }
        let mut sum = C64::ZERO;
        matrix.for_each_entry(&mut |row, column, entry| {
            sum +=
                entry * if self.grid.square.is_some() { u[column * levels + row] } else { u[row].conj() * u[column] };
        });
        sum
    }

    /// `∫ f(x) |u|² dx`, not divided by the norm; NaN unless `f` takes one coordinate for each axis.
    pub fn mean<const D: usize, T: Scalar>(&self, f: impl Fn([f64; D]) -> T) -> C64 {
        if D != self.grid.axes.len() {
            return C64::new(f64::NAN, f64::NAN);
        }
        let densities = self.u().iter().zip(self.grid.weights()).map(|(value, weight)| weight * value.norm_sqr());
        self.grid.points().zip(densities).map(|(x, density)| f(std::array::from_fn(|k| x[k])).complex() * density).sum()
    }

    /// The solution at any point of the domain, by spectral interpolation.
    pub fn at<const D: usize>(&self, point: [f64; D]) -> Result<C64> {
        self.at_each([point]).map(|values| values[0])
    }

    /// [`at`](Self::at) for many points, which share one transform.
    pub fn at_each<const D: usize>(&self, points: impl IntoIterator<Item = [f64; D]>) -> Result<Vec<C64>> {
        let count = self.grid.axes.len();
        ensure!(count > 0, Input, "a matrix problem has no points to interpolate between; read `u()`");
        ensure!(D == count, Input, "a point of this domain has {count} coordinates, not {D}; give one for each axis");
        let coefficients = self.grid.field(0).coefficients(self.u());
        let value = |point: [f64; D]| {
            for (axis, x) in self.grid.axes.iter().zip(point) {
                let (name, [low, high], margin) = (axis.interval.name, axis.interval.bounds, 1e-14 * axis.length());
                let inside = (low - margin..=high + margin).contains(&x)
                    || axis.interval.basis == Basis::Fourier && x.is_finite();
                ensure!(inside, Input, "{name} = {x} is outside the domain; keep it between {low} and {high}");
            }
            Ok(self.grid.evaluate(&coefficients, &self.grid.functions(&point)))
        };
        points.into_iter().map(value).collect()
    }

    /// The L² distance to a state on the same grid or a finer one.
    pub(crate) fn distance(&self, finer: &Self) -> f64 {
        let own = self.grid.resample(self.unknowns(), &finer.grid);
        finer.grid.norm(own.iter().zip(finer.unknowns()).map(|(a, b)| a - b))
    }
}

impl Debug for Snapshot {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Snapshot").field("time", &self.time).field("norm", &self.norm()).finish_non_exhaustive()
    }
}
