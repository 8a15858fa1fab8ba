//! Signs that the grid or the boundary conditions do not fit the problem.

use super::aliasing::{Aliasing, FUNCTION_NOISE};
use super::settings::Settings;
use crate::C64;
use crate::engine::Goal;
use crate::error::Warning;
use crate::model::Basis;
use crate::numeric::{largest, norm, peak, size, spread};
use crate::problem::DiscreteProblem;
use crate::results::Snapshot;
use crate::space::Grid;

/// Under `.steps(n)`, spatial errors below this are taken for harmless.
const FIXED_STEP_LEVEL: f64 = 1e-5;
/// Under a tolerance, those up to this multiple of it are, since the signs overrate them; but the level
/// stays above rounding, and below what a plot would show.
const HARMLESS: f64 = 10.0;
const LEVELS: [f64; 2] = [1e-12, 1e-3];
/// Data of this relative size at a wall break its condition. Their slope is taken at this share of the axis.
const AT_WALL: f64 = 1e-6;
const NEAR_WALL: f64 = 1e-5;
/// A pure slope gives 2 in the test for one, and a pure curvature 0.
const SLOPED: f64 = 0.1;
/// These counts keep the checks cheaper than a step: the saved states that are examined, the points that size the
/// data, and those on each wall.
const EXAMINED: usize = 8;
const SIZE_SAMPLES: u32 = 32;
const WALL_POINTS: u32 = 8;

pub struct Diagnostics {
    aliasing: Option<Aliasing>,
    /// The relative error that deserves a warning, if the grid is the user's choice.
    level: Option<f64>,
    /// The largest coefficient norm met, and the first sign of trouble.
    scale: f64,
    at_start: Option<String>,
}

impl Diagnostics {
    pub fn new(settings: &Settings<'_>, problem: &DiscreteProblem<'_>, values: &[C64]) -> Self {
        let (grid, span) = (&problem.layout.grid, &problem.span);
        let given = settings.points.is_some() || settings.state.is_some();
        let level = match settings.goal {
            Goal::Steps(_) => FIXED_STEP_LEVEL,
            Goal::Tolerance(tolerance) => (HARMLESS * tolerance).clamp(LEVELS[0], LEVELS[1]),
        };
        let level = (given && settings.is_examined && !grid.is_matrix()).then_some(level);
        let aliasing = level.and_then(|_| Aliasing::new(&settings.model, problem));
        let mut diagnostics = Self { aliasing, level, scale: 0.0, at_start: None };
        let walls = (0..grid.names.unknowns().len()).find_map(|unknown| breaks_walls(settings, unknown, span.from));
        let (scale, trouble) = diagnostics.examine(settings, grid, values, span.from, true);
        (diagnostics.scale, diagnostics.at_start) = (scale, walls.or(trouble));
        diagnostics.at_start =
            diagnostics.at_start.take().or_else(|| diagnostics.missed_data(settings, grid, values, span.from));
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
    fn missed_data(&self, settings: &Settings<'_>, grid: &Grid, values: &[C64], time: f64) -> Option<String> {
        let (level, point, values) = (self.level?, settings.model.point(spread(1)), &values[..grid.covered()]);
        let (coefficients, functions) = (grid.coefficients(values), grid.functions(&point));
        let miss = |(unknown, own): (usize, &[C64])| {
            Some(size(grid.evaluate(own, &functions) - settings.initial_field(unknown)?(point, time)))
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
        let aliasing = self.aliasing.as_ref().filter(|_| products);
        let aliased =
            aliasing.and_then(|own| own.find(&settings.model, [values, &coefficients], time, HARMLESS * level * scale));
        (scale, aliased.or_else(coarse))
    }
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
