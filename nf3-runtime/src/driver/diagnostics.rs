//! Signs that the grid or the boundary conditions do not fit the problem.

use super::pass::Pass;
use super::settings::Settings;
use crate::C64;
use crate::engine::Goal;
use crate::error::Warning;
use crate::model::{Basis, Factor, Interval, Operand, Span, Term};
use crate::numeric::{TINY, largest, norm, peak, size, spread};
use crate::order::Order;
use crate::results::Snapshot;
use crate::space::Grid;
use std::f64::consts::TAU;

/// Under `.steps(n)`, spatial errors below this are taken for harmless.
const FIXED_STEP_LEVEL: f64 = 1e-5;
/// Under a tolerance, those up to this multiple of it are, since the signs overrate them; but the level
/// stays above rounding, and below what a plot would show.
const HARMLESS: f64 = 10.0;
const LEVELS: [f64; 2] = [1e-12, 1e-3];
/// Relative differences below these are rounding: in a transform, and in a function far from its axis.
const TRANSFORM_NOISE: f64 = 1e-13;
const FUNCTION_NOISE: f64 = 1e-9;
/// Data of this relative size at a wall break its condition. Their slope is taken at this share of the axis.
const AT_WALL: f64 = 1e-6;
const NEAR_WALL: f64 = 1e-5;
/// A pure slope gives 2 in the test for one, and a pure curvature 0.
const SLOPED: f64 = 0.1;
/// These counts keep the checks cheaper than a step: the saved states that are examined, the points
/// between the grid's (half as many on a large one), those that size the data, and those on each wall.
const EXAMINED: usize = 8;
const PROBES: u32 = 4;
const LARGE_GRID: usize = 1 << 14;
const SIZE_SAMPLES: u32 = 32;
const WALL_POINTS: u32 = 8;

pub struct Diagnostics {
    span: Span,
    /// The mean size of each envelope.
    envelopes: Vec<f64>,
    /// The relative error that deserves a warning, if the grid is the user's choice.
    level: Option<f64>,
    /// The largest coefficient norm met, and the first sign of trouble.
    scale: f64,
    at_start: Option<String>,
}

impl Diagnostics {
    pub fn new(settings: &Settings<'_>, grid: &Grid, pass: &Pass, values: &[C64]) -> Self {
        let span = &pass.span;
        let given = settings.points.is_some() || settings.state.is_some();
        let level = match settings.goal {
            Goal::Steps(_) => FIXED_STEP_LEVEL,
            Goal::Tolerance(tolerance) => (HARMLESS * tolerance).clamp(LEVELS[0], LEVELS[1]),
        };
        let mut diagnostics = Self {
            span: span.clone(),
            envelopes: pass.scan.signals.iter().map(|signal| signal.mean).collect(),
            level: (given && settings.is_examined && !grid.is_matrix()).then_some(level),
            scale: 0.0,
            at_start: None,
        };
        let walls = (0..grid.names.unknowns().len()).find_map(|unknown| breaks_walls(settings, unknown, span.from));
        let (scale, trouble) = diagnostics.examine(settings, grid, values, span.from, true);
        (diagnostics.scale, diagnostics.at_start) = (scale, walls.or(trouble));
        diagnostics.at_start = diagnostics.at_start.take().or_else(|| diagnostics.missed_data(settings, grid, values));
        diagnostics
    }

    pub fn warnings(&self, settings: &Settings<'_>, last: &Snapshot, snapshots: &[Snapshot]) -> Vec<Warning> {
        let examine = |state: &Snapshot, products: bool| {
            self.examine(settings, &state.grid, &state.values, state.time, products).1
        };
        let some = snapshots.iter().step_by(snapshots.len() / EXAMINED + 1);
        let later = || examine(last, true).or_else(|| some.into_iter().find_map(|state| examine(state, false)));
        self.at_start.clone().or_else(later).map(Warning).into_iter().collect()
    }

    /// Compares the initial data with their interpolant between the grid points, where a fine wave
    /// cannot pass for a coarse one.
    fn missed_data(&self, settings: &Settings<'_>, grid: &Grid, values: &[C64]) -> Option<String> {
        let (level, point, values) = (self.level?, settings.model.point(spread(1)), &values[..grid.covered()]);
        let (coefficients, functions) = (grid.coefficients(values), grid.functions(&point));
        let miss = |(unknown, own): (usize, &[C64])| {
            Some(size(grid.evaluate(own, &functions) - settings.initial_field(unknown)?(point, self.span.from)))
        };
        let misses = coefficients[..values.len()].chunks(grid.field_size()).enumerate().filter_map(miss);
        (largest(misses) > HARMLESS * HARMLESS * level * peak(values))
            .then(|| "the grid is too coarse: the initial data alias on it; use more points".to_owned())
    }

    /// The norm of a state's coefficients, and what is wrong with its grid.
    fn examine(
        &self,
        settings: &Settings<'_>,
        grid: &Grid,
        values: &[C64],
        time: f64,
        products: bool,
    ) -> (f64, Option<String>) {
        let Some(level) = self.level else { return (0.0, None) };
        let coefficients = grid.coefficients(&values[..grid.covered()]);
        let scale = norm(&coefficients).max(self.scale);
        let coarse = || {
            let (axis, tail) =
                grid.axes.iter().zip(grid.tails(&coefficients)).find(|(_, tail)| *tail > level * scale)?;
            let (name, share) = (axis.interval.name, tail / scale);
            Some(format!(
                "the grid is too coarse along `{name}`: at t = {time} its finest modes hold {share:.0e} of the solution; use more points"
            ))
        };
        let aliased = products
            .then(|| self.aliasing(settings, grid, values, &coefficients, time, HARMLESS * level * scale))
            .flatten();
        (scale, aliased.or_else(coarse))
    }

    /// Compares each coefficient times the solution with its interpolant, between the grid points.
    fn aliasing(
        &self,
        settings: &Settings<'_>,
        grid: &Grid,
        values: &[C64],
        coefficients: &[C64],
        time: f64,
        most: f64,
    ) -> Option<String> {
        let model = &settings.model;
        if !grid.axes.iter().any(|axis| axis.is_trigonometric())
            || model.couplings.iter().all(|coupling| matches!(coupling.factor, Factor::One))
        {
            return None;
        }
        let count = if grid.size > LARGE_GRID { PROBES / 2 } else { PROBES };
        // A product need not meet the wall conditions, so Chebyshev axes are probed at their nodes.
        let coordinate = |k: usize, index: u32| match (&grid.axes[k], spread(index)[k]) {
            (axis, fraction) if axis.is_trigonometric() => axis.interval.bounds[0] + fraction * axis.length(),
            (axis, fraction) => axis.points[(fraction * axis.len() as f64) as usize],
        };
        let probes: Vec<[f64; 3]> = (1..=count)
            .map(|index| std::array::from_fn(|k| if k < grid.axes.len() { coordinate(k, index) } else { 0.0 }))
            .collect();
        let functions: Vec<_> = probes.iter().map(|probe| grid.functions(probe)).collect();
        let (count, alone) = (grid.field_size(), grid.fields.first().map_or(grid, |own| own));
        let is_covered = |field: usize| field < grid.names.unknowns().len();
        model.couplings.iter().enumerate().filter(|(_, coupling)| !matches!(coupling.factor, Factor::One) && is_covered(coupling.action.from)).find_map(|(index, coupling)| {
            let [values, own] = [values, coefficients].map(|all| &all[coupling.action.from * count..][..count]);
            let solution: Vec<C64> = functions.iter().map(|functions| grid.evaluate(own, functions)).collect();
            let source = coupling.action.operand == Operand::Source;
            let factor = |point: [f64; 3], value: C64| coupling.factor.at(point, time) * if source { C64::ONE } else { value };
            let product = alone.coefficients_of(grid.points().zip(values).map(|(point, &value)| factor(point, value)));
            let mismatch = largest((0..probes.len()).map(|k| size(grid.evaluate(&product, &functions[k]) - factor(probes[k], solution[k]))));
            let terms = model.terms.iter().filter(|term| term.coupling == index);
            let lasts = |harmonic: &[i32]| self.span.length().min(2.0 / model.frequency(harmonic).high.abs());
            // Times and lengths in the powers that make this a pure number.
            let is_stiffness = coupling.action.operand != Operand::Rate && (model.order == Order::Second || !is_covered(coupling.action.to));
            let power = 1 + i32::from(is_stiffness);
            let slope: f64 = grid.axes.iter().zip(coupling.action.derivative).map(|(axis, order)| (TAU / axis.length()).powi(order.into())).product();
            let envelope = |term: &Term| term.envelope.map_or(1.0, |index| self.envelopes[index]);
            let exposure: f64 = terms.map(|term| size(term.coefficient) * envelope(term) * slope * lasts(&term.harmonic).powi(power)).sum();
            if mismatch <= TRANSFORM_NOISE * peak(&product) || mismatch * exposure.min(1.0 / peak(&product).max(TINY) * norm(coefficients).max(most)) <= most {
                return None;
            }
            let broken = model.axes.iter().enumerate().find(|(k, axis)| !is_continued(&coupling.factor, axis, *k, time, &probes));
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
                None => "the grid is too coarse: a coefficient times the solution aliases on it; use more points".to_owned(),
            })
        })
    }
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

/// Says which boundary condition the initial data break, if any.
fn breaks_walls(settings: &Settings<'_>, unknown: usize, time: f64) -> Option<String> {
    let (axes, field) = (&settings.model.axes, settings.initial_field(unknown)?);
    let inside = |index: u32| settings.model.point(spread(index));
    let scale = largest((1..=SIZE_SAMPLES * axes.len().pow(3) as u32).map(|index| size(field(inside(index), time))));
    axes.iter().enumerate().find_map(|(k, axis)| {
        let ([low, high], clamped) = (axis.bounds, settings.model.order_along(k) > 2);
        let broken = (1..=if axes.len() == 1 { 1 } else { WALL_POINTS }).map(inside).any(|point: [f64; 3]| {
            let at = |x: f64| field(std::array::from_fn(|j| if j == k { x } else { point[j] }), time);
            // A slope counts if the first difference is not explained by the curvature.
            let sloped = |wall: f64, other: f64| {
                let [near, far] = [NEAR_WALL, 2.0 * NEAR_WALL].map(|fraction| at(wall + fraction * (other - wall)) - at(wall));
                size(4.0 * near - far) > (FUNCTION_NOISE * scale).max(SLOPED * size(near))
            };
            let (slope, value) = (|| sloped(low, high) || sloped(high, low), || size(at(low)).max(size(at(high))) > AT_WALL * scale);
            match axis.basis {
                Basis::Fourier => size(at(low) - at(high)) > AT_WALL * scale,
                Basis::Sine | Basis::Dirichlet => value() || clamped && slope(),
                Basis::Cosine | Basis::Neumann => slope(),
                // A wall that is switched on at the start is the usual case there.
                Basis::Interval => false,
            }
        });
        broken.then(|| format!("the initial data break the boundary condition along `{}`, so the result converges slowly; make them fit, or check it on a finer grid", axis.name))
    })
}
