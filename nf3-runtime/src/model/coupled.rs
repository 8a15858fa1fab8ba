//! Whether coupled fields are well posed, from the matrix of their symbols.

use super::{Basis, Factor, Model, Operand, Term};
use crate::C64;
use crate::error::{Result, ensure};
use crate::numeric::eigen::{eigenpairs, norm_bound};
use crate::numeric::{OFF_CENTRE, balance, size, spread};
use faer::Mat;
use std::f64::consts::TAU;

/// The points and times at which variable coefficients are looked at.
const SAMPLES: u32 = 23;
/// Growth is compared between waves of which this many fit into the domain, and those a tenth as many.
const SHORT_WAVES: f64 = 1e5;
/// Double eigenvalues are off by the root of a rounding; this leaves a margin.
const NOISE: f64 = 1e-7;
/// The logarithm of a growth that makes rounding errors as large as the solution.
const RUINOUS: f64 = 36.0;

impl Model<'_> {
    /// `Σ coefficient · weight(orders)` over the terms without a carrier, in units that balance the fields.
    fn symbol(&self, point: [f64; 3], time: f64, weight: impl Fn([u8; 3]) -> C64) -> Mat<C64> {
        let (count, is_slow) = (self.fields(), |term: &&Term| self.frequency(&term.harmonic).high == 0.0);
        let mut matrix = Mat::<C64>::zeros(count, count);
        for (term, coupling) in self.terms.iter().filter(is_slow).map(|term| (term, &self.couplings[term.coupling])) {
            let envelope = term.envelope.map_or(C64::ONE, |index| (self.envelopes[index].value)(point, time));
            let value = term.coefficient * envelope * coupling.factor.at(point, time);
            if coupling.action.operand != Operand::Source && value.is_finite() {
                matrix[(coupling.action.to, coupling.action.from)] += value * weight(coupling.action.derivative);
            }
        }
        let rates: Vec<Vec<f64>> = matrix.row_iter().map(|row| row.iter().map(|&own| size(own)).collect()).collect();
        let round_trips = (0..count).flat_map(|j| (0..count).map(move |k| (j, k)));
        let fastest = round_trips.map(|(j, k)| rates[j][k].sqrt() * rates[k][j].sqrt()).fold(0.0, f64::max);
        let units = balance::units(&rates, (NOISE * fastest).max(f64::MIN_POSITIVE.sqrt().sqrt()));
        Mat::from_fn(count, count, |to, from| matrix[(to, from)] * (units[from] / units[to]))
    }

    /// Refuses coupled fields in which short waves grow without bound.
    pub(super) fn check_coupled_growth(&self, from: f64, to: f64, directions: &[[f64; 3]]) -> Result<()> {
        let is_plain = |term: &Term| {
            let coupling = &self.couplings[term.coupling];
            coupling.action.degree() == 0 || matches!(coupling.factor, Factor::One) && term.envelope.is_none()
        };
        let samples = if self.terms.iter().all(is_plain) { 1 } else { SAMPLES };
        for (sample, direction) in (1..=samples).flat_map(|sample| directions.iter().map(move |own| (sample, own))) {
            let time = from + (f64::from(sample) - OFF_CENTRE) / f64::from(samples) * (to - from);
            let growth = |waves: f64| {
                let factor = |orders: [u8; 3]| {
                    let along = self.axes.iter().zip(direction).zip(orders).map(|((axis, share), order)| {
                        C64::new(0.0, TAU * waves * share / (axis.bounds[1] - axis.bounds[0])).powi(order.into())
                    });
                    along.product::<C64>() * (to - from)
                };
                let matrix = self.symbol(self.point(spread(sample)), time, factor);
                let values = eigenpairs(&matrix).map(|pairs| pairs.0).unwrap_or_default();
                let highest = values.iter().map(|value| value.re).fold(0.0, f64::max);
                if highest > NOISE * norm_bound(&matrix) { highest } else { 0.0 }
            };
            let short = growth(SHORT_WAVES);
            ensure!(
                short == 0.0
                    || short < 2.0 * growth(SHORT_WAVES / 10.0)
                    || growth(SHORT_WAVES * 1e6).max(short) < RUINOUS,
                IllPosed,
                "this coupled system is ill-posed{}: the shorter a wave, the faster it grows; check the signs of the highest derivatives",
                if to < from { " backwards in time" } else { "" }
            );
        }
        (0..self.axes.len()).try_for_each(|axis| self.check_inflow(axis, from, to))
    }

    /// With only first derivatives along an interval, each end needs conditions that fix the waves which enter there.
    fn check_inflow(&self, axis: usize, from: f64, to: f64) -> Result<()> {
        if self.axes[axis].basis != Basis::Interval || self.order_along(axis) != 1 {
            return Ok(());
        }
        for (end, inwards) in [(0, 1.0), (1, -1.0)] {
            let mut point = self.point(spread(1));
            point[axis] = self.axes[axis].bounds[end];
            let sign = inwards * if to < from { -1.0 } else { 1.0 };
            let is_across = |orders: [u8; 3]| orders[axis] == 1 && orders.iter().sum::<u8>() == 1;
            let matrix = self.symbol(point, from + OFF_CENTRE * (to - from), |own| f64::from(is_across(own)).into());
            let Some((speeds, waves)) = eigenpairs(&matrix) else { continue };
            let entering: Vec<usize> =
                (0..speeds.len()).filter(|&k| -sign * speeds[k].re > NOISE * norm_bound(&matrix)).collect();
            let walls = self.walls.iter().filter(|wall| (wall.axis, wall.end) == (axis, end));
            let fixed: Vec<usize> =
                walls.map(|wall| wall.field).filter(|&own| own < self.names.unknowns().len()).collect();
            let seen = Mat::from_fn(fixed.len(), entering.len(), |j, k| waves[(fixed[j], entering[k])]);
            let (name, count) = (self.axes[axis].name, entering.len());
            ensure!(
                fixed.len() == count && size(seen.determinant()) > NOISE,
                IllPosed,
                "this coupled system is ill-posed: at {name} = {}, {count} wave(s) enter, and the {} condition(s) there do not fix \
                 exactly those; give one for each, on a field that it carries",
                point[axis],
                fixed.len()
            );
        }
        Ok(())
    }
}
