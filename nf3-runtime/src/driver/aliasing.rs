//! Compares each coefficient times the solution with its interpolant, between the grid points.

use crate::C64;
use crate::model::{Basis, Coupling, Factor, Interval, Model, Operand, Term};
use crate::numeric::simd::flat;
use crate::numeric::{TINY, Tile, largest, norm, peak, size, spread};
use crate::order::Order;
use crate::problem::DiscreteProblem;
use crate::space::Grid;
use std::borrow::Cow;
use std::f64::consts::TAU;
use std::sync::Arc;

/// Relative differences below these are rounding: in a transform, and in a function far from its axis.
const TRANSFORM_NOISE: f64 = 1e-13;
pub const FUNCTION_NOISE: f64 = 1e-9;
/// The points between the grid's, and half as many on a large one. This keeps the check cheaper than a step.
const PROBES: u32 = 4;
const LARGE_GRID: usize = 1 << 14;
/// On a longer axis, the basis functions at the probes would add several states to a run's memory.
const SHORT_AXIS: usize = 1 << 10;

pub struct Aliasing {
    grid: Arc<Grid>,
    probes: Vec<[f64; 3]>,
    /// The basis functions at each probe, if they are few.
    functions: Option<Vec<Vec<Vec<C64>>>>,
    factors: Vec<Watched>,
}

/// A coupling whose coefficient varies in space.
struct Watched {
    coupling: usize,
    /// That coefficient on the grid, if it is fixed.
    profile: Option<Arc<[Tile]>>,
    /// What an error in its product with the solution does to the solution.
    exposure: f64,
}

impl Aliasing {
    /// `None` if nothing can alias.
    pub fn new(model: &Model<'_>, problem: &DiscreteProblem<'_>) -> Option<Self> {
        let grid = problem.layout.grid.clone();
        let watched = |(index, own): (usize, &Coupling<'_>)| {
            let is_sampled = matches!(own.factor, Factor::Fixed(_)) && own.action.wall.is_none();
            let form = problem.profile_and_derivative(&problem.couplings[index]).filter(|_| is_sampled);
            (!matches!(own.factor, Factor::One) && own.action.from < grid.names.unknowns().len()).then(|| Watched {
                coupling: index,
                profile: form.and_then(|form| form.0.cloned()),
                exposure: exposure(model, problem, index),
            })
        };
        let factors: Vec<Watched> = model.couplings.iter().enumerate().filter_map(watched).collect();
        if factors.is_empty() || !grid.axes.iter().any(|axis| axis.is_trigonometric()) {
            return None;
        }
        // A product need not meet the wall conditions, so Chebyshev axes are probed at their nodes.
        let coordinate = |k: usize, index: u32| match (grid.axes.get(k), spread(index)[k]) {
            (Some(axis), fraction) if axis.is_trigonometric() => axis.interval.bounds[0] + fraction * axis.length(),
            (Some(axis), fraction) => axis.points[(fraction * axis.len() as f64) as usize],
            (None, _) => 0.0,
        };
        let count = if grid.size > LARGE_GRID { PROBES / 2 } else { PROBES };
        let probes: Vec<[f64; 3]> = (1..=count).map(|index| std::array::from_fn(|k| coordinate(k, index))).collect();
        let is_short = grid.axes.iter().all(|axis| axis.len() <= SHORT_AXIS);
        Some(Self { functions: is_short.then(|| functions_at(&grid, &probes)), grid, probes, factors })
    }

    /// What is wrong, if a product's error may add more than `most` to a state with these values and coefficients.
    pub fn find(&self, model: &Model<'_>, [values, coefficients]: [&[C64]; 2], time: f64, most: f64) -> Option<String> {
        let (grid, count) = (self.grid.field(0), self.grid.field_size());
        let functions =
            self.functions.as_ref().map_or_else(|| Cow::Owned(functions_at(grid, &self.probes)), Cow::Borrowed);
        let at_probes = |own: &[C64]| -> Vec<C64> { functions.iter().map(|at| grid.evaluate(own, at)).collect() };
        let solution: Vec<Vec<C64>> =
            coefficients.chunks(count).take(self.grid.names.unknowns().len()).map(at_probes).collect();
        let aliases = |watched: &&Watched| {
            let Coupling { action, factor } = &model.couplings[watched.coupling];
            let operand = |value: &C64| if action.operand == Operand::Source { C64::ONE } else { *value };
            let values = values[action.from * count..][..count].iter().map(operand);
            let product = match &watched.profile {
                Some(profile) => grid.coefficients_of(flat(profile).iter().zip(values).map(|(own, value)| own * value)),
                None => {
                    grid.coefficients_of(grid.points().zip(values).map(|(point, value)| factor.at(point, time) * value))
                }
            };
            let right = self
                .probes
                .iter()
                .zip(&solution[action.from])
                .map(|(&probe, own)| factor.at(probe, time) * operand(own));
            let (mismatch, peak) =
                (largest(at_probes(&product).iter().zip(right).map(|(own, right)| size(own - right))), peak(&product));
            mismatch > TRANSFORM_NOISE * peak
                && mismatch * watched.exposure.min(norm(coefficients).max(most) / peak.max(TINY)) > most
        };
        let factor = &model.couplings[self.factors.iter().find(aliases)?.coupling].factor;
        let broken =
            model.axes.iter().enumerate().find(|(k, axis)| !is_continued(factor, axis, *k, time, &self.probes));
        Some(match broken {
            Some((_, axis)) if axis.basis == Basis::Fourier => format!(
                "a coefficient is not periodic in `{}` where the solution is not negligible, or the grid is too coarse for it; \
                 widen the domain, make it periodic, or use more points",
                axis.name
            ),
            Some((_, axis)) => format!(
                "a coefficient is not even about the walls of `{}`, or the grid is too coarse for it; use a Chebyshev axis, or more points",
                axis.name
            ),
            None => {
                "the grid is too coarse: a coefficient times the solution aliases on it; use more points".to_owned()
            }
        })
    }
}

fn functions_at(grid: &Grid, probes: &[[f64; 3]]) -> Vec<Vec<Vec<C64>>> {
    probes.iter().map(|probe| grid.functions(probe)).collect()
}

/// The strength of a coupling's terms, with times and lengths in the powers that make it a pure number.
fn exposure(model: &Model<'_>, problem: &DiscreteProblem<'_>, coupling: usize) -> f64 {
    let (grid, action) = (&problem.layout.grid, &model.couplings[coupling].action);
    let is_stiffness =
        action.operand != Operand::Rate && (model.order == Order::Second || action.to >= grid.names.unknowns().len());
    let slope: f64 =
        grid.axes.iter().zip(action.derivative).map(|(axis, order)| (TAU / axis.length()).powi(order.into())).product();
    let of_term = |term: &Term| {
        let lasts = problem.span.length().min(2.0 / model.frequency(&term.harmonic).high.abs());
        let envelope = term.envelope.map_or(1.0, |index| problem.scan.signals[index].mean);
        size(term.coefficient) * envelope * slope * lasts.powi(1 + i32::from(is_stiffness))
    };
    model.terms.iter().filter(|term| term.coupling == coupling).map(of_term).sum()
}

/// Whether a coefficient has the symmetry that a trigonometric axis gives it beyond its ends.
fn is_continued(factor: &Factor<'_>, axis: &Interval, k: usize, time: f64, probes: &[[f64; 3]]) -> bool {
    let [low, high] = axis.bounds;
    let scale = largest(probes.iter().map(|&point| size(factor.at(point, time))));
    probes.iter().all(|&point| {
        let images = match axis.basis {
            Basis::Fourier => [point[k] + (high - low); 2],
            Basis::Sine | Basis::Cosine => [2.0 * low - point[k], 2.0 * high - point[k]],
            _ => return true,
        };
        let at = |x: f64| factor.at(std::array::from_fn(|j| if j == k { x } else { point[j] }), time);
        images.into_iter().all(|image| size(at(image) - at(point[k])) <= FUNCTION_NOISE * scale.max(size(at(image))))
    })
}
