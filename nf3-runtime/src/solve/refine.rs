//! Repeats a run where one is not enough: to choose the grid, or to meet a tolerance that it missed.

use super::diagnostics::breaks_walls;
use super::run::{Pass, Run};
use super::settings::Method;
use super::{Settings, Solution};
use crate::error::{Result, failure};
use crate::model::{Basis, Factor, Field, Interval};
use crate::numeric::{largest, norm, spread};
use crate::space::Grid;
use crate::{C64, limits};

const FIRST_POINTS: usize = 16;
const MOST_PASSES: usize = 16;

pub fn solve(settings: &Settings<'_>, from: f64, to: f64) -> Result<Solution> {
    settings.validate(from, to)?;
    let Some(points) = settings.fixed_points()? else {
        let (run, spatial) = choose_grid(settings, from, to)?;
        return run
            .finish()
            .map(|solution| Solution { estimate: solution.estimate.map(|temporal| temporal + spatial), ..solution });
    };
    complete(settings, from, to, Pass { points, share: 1.0, disturbance: 0 })?.finish()
}

pub fn start<'a>(settings: &Settings<'a>, from: f64, to: f64) -> Result<Run<'a>> {
    settings.validate(from, to)?;
    let pass = match settings.fixed_points()? {
        Some(points) => Pass { points, share: 1.0, disturbance: 0 },
        None => choose_grid(settings, from, to)?.0.pass,
    };
    Run::new(settings, from, to, pass)
}

/// A whole run. It is repeated if the solution stayed smaller than its errors were measured against.
fn complete<'a>(settings: &Settings<'a>, from: f64, to: f64, pass: Pass) -> Result<Run<'a>> {
    let run = Run::new(settings, from, to, pass.clone())?.run_out()?;
    let (Method::Tolerance(tolerance), Some(accuracy)) = (settings.method, run.engine.accuracy()) else {
        return Ok(run);
    };
    let excess = accuracy.truncation / (pass.share * (tolerance - accuracy.rounding / 2.0));
    if excess <= 1.0 {
        return Ok(run);
    }
    // The checkpoint now holds the finished run, which the repeat must not resume from.
    #[cfg(feature = "files")]
    let settings = &Settings { checkpoint: None, ..settings.clone() };
    let earlier = run.transforms();
    drop(run);
    let mut again = Run::new(settings, from, to, Pass { share: pass.share / (4.0 * excess), ..pass })?.run_out()?;
    again.earlier += earlier;
    Ok(again)
}

/// The next of 16, 24, 32, 48, …; a sine transform is fastest with one point fewer.
fn finer(axis: &Interval, points: usize) -> usize {
    let short = usize::from(axis.basis == Basis::Sine);
    let gaps = points + short;
    (if gaps.is_power_of_two() { gaps * 3 / 2 } else { gaps.next_power_of_two() }) - short
}

fn within_limits(axes: &[Interval], points: &[usize]) -> bool {
    let most = |axis: &Interval| match axis.basis {
        Basis::Dirichlet | Basis::Neumann => limits::AXIS_EIGENPROBLEM / 2,
        _ => limits::CHOSEN_POINTS,
    };
    axes.iter().zip(points).all(|(axis, &n)| n <= most(axis))
        && points.iter().product::<usize>() <= limits::CHOSEN_POINTS
}

/// Each axis's finest modes, relative to `scale` or else to all of them.
fn tails(grid: &Grid, values: &[C64], scale: Option<f64>) -> [f64; 3] {
    let coefficients = grid.coefficients(values);
    grid.tails(&coefficients).map(|tail| tail / scale.unwrap_or_else(|| norm(&coefficients)).max(1e-300))
}

/// Refines until two successive grids agree. Returns the finer run and their relative difference.
fn choose_grid<'a>(settings: &Settings<'a>, from: f64, to: f64) -> Result<(Run<'a>, f64)> {
    #[cfg(feature = "files")]
    crate::error::ensure!(settings.checkpoint.is_none(), Input, "a checkpoint needs a fixed grid; add `.points(…)`");
    let (axes, Method::Tolerance(tolerance)) = (&settings.model.axes, settings.method) else {
        return Err(failure!(Input, "`.steps(n)` needs a grid; add `.points(…)`"));
    };
    let mut points = grid_for_data(settings, from, to, tolerance)?;
    let (mut coarse, mut earlier, mut history) = (None::<super::Snapshot>, 0, Vec::<(f64, f64)>::new());
    for _ in 0..MOST_PASSES {
        let mut run = complete(settings, from, to, Pass { points: points.clone(), share: 0.2, disturbance: 0 })?;
        run.earlier += earlier;
        let (end, scale) = (run.state(), run.engine.accuracy().map_or(0.0, |accuracy| accuracy.largest));
        let tails = tails(&end.grid, end.u(), Some(scale));
        let mut difference = largest(tails);
        if let Some(coarse) = &coarse {
            difference = difference.max(coarse.distance(&end) / (scale * end.grid.volume().sqrt()).max(1e-300));
            if difference <= tolerance / 3.0 {
                return Ok((run, difference));
            }
        }
        // While only some axes fall short, the others wait: the last comparison must refine all.
        let short = |k: usize| tails[k] > tolerance / 3.0 && tails[k] > 1e-3 * largest(tails);
        let all = !(0..axes.len()).any(short) || (0..axes.len()).all(short);
        history.push((end.grid.size as f64, difference));
        points = axes
            .iter()
            .zip(points)
            .enumerate()
            .map(|(k, (axis, n))| if all || short(k) { finer(axis, n) } else { n })
            .collect();
        (coarse, earlier) = (all.then_some(end), run.transforms());
        if !within_limits(axes, &points) || is_hopeless(&history, tolerance, axes.len()) {
            break;
        }
    }
    let reached = history.last().map_or(f64::NAN, |last| last.1);
    Err(failure!(
        Tolerance,
        "no grid within reach meets the tolerance {tolerance:e}: the last two differ by {reached:.1e}. Check that the data and \
         coefficients are smooth and fit the boundary conditions, loosen the tolerance, or fix the grid with `.points(…)`"
    ))
}

/// Whether the differences fall like a power of the grid size that is too low to arrive.
fn is_hopeless(history: &[(f64, f64)], tolerance: f64, dimensions: usize) -> bool {
    let [.., (first_size, first), _, (size, last)] = *history else { return false };
    let (order, side) = ((first / last).ln() / (size / first_size).ln(), size.powf(1.0 / dimensions as f64));
    side >= 128.0 && last < 0.01 && order * (dimensions as f64) < 5.0 && last * 64f64.powf(-order) > tolerance
}

/// The first grid that sees every feature of the data and the coefficients, and resolves the data.
fn grid_for_data(settings: &Settings<'_>, from: f64, to: f64, tolerance: f64) -> Result<Vec<usize>> {
    let (model, axes) = (&settings.model, &settings.model.axes);
    let data = (0..model.order).filter_map(|component| Some((settings.initial_field(component)?, from)));
    let factors = model.channels.iter().flat_map(|channel| match &channel.factor {
        Factor::One => Vec::new(),
        Factor::Fixed(field) => vec![(field, from)],
        Factor::Moving(factor) => {
            [0.0, 0.437, 1.0].map(|fraction| (&factor.value, from + fraction * (to - from))).to_vec()
        }
    });
    let scattered = |index: u32| model.point(spread(index));
    let range = |(field, time): (&Field<'_>, f64), points: &mut dyn Iterator<Item = [f64; 3]>| {
        let sums =
            points.map(|point| field(point, time)).map(|value| value.re + 0.7 * value.im).filter(|sum| sum.is_finite());
        let (low, high) = sums.fold((f64::MAX, f64::MIN), |(low, high), sum| (low.min(sum), high.max(sum)));
        high - low - 1e-9 * high.abs()
    };
    let fields: Vec<_> = data
        .chain(factors)
        .map(|field| (field, range(field, &mut (1..=2048 << (2 * axes.len() - 2)).map(scattered))))
        .collect();
    let smooth = breaks_walls(settings, from).is_none();

    let mut points: Vec<usize> =
        axes.iter().map(|axis| FIRST_POINTS - usize::from(axis.basis == Basis::Sine)).collect();
    loop {
        let grid = Grid::new(model, &points)?;
        let blind = grid.size < 4096 << (2 * axes.len() - 2)
            && fields.iter().any(|&(field, whole)| whole > 0.0 && range(field, &mut grid.points()) < whole / 2.0);
        let values = settings.initial_values(&grid, from)?;
        let tails: Vec<[f64; 3]> = values.chunks(grid.size).map(|component| tails(&grid, component, None)).collect();
        // Rough data never resolve, and need not if the equation smooths them.
        let enough = |n: usize| if n >= 256 / axes.len() { 0.02 } else { tolerance.max(1e-13) };
        let short = |k: usize| blind || smooth && tails.iter().any(|tails| tails[k] > enough(points[k]));
        let next: Vec<usize> = axes
            .iter()
            .enumerate()
            .map(|(k, axis)| if short(k) { finer(axis, points[k]) } else { points[k] })
            .collect();
        let after: Vec<usize> = axes.iter().zip(&next).map(|(axis, &n)| finer(axis, n)).collect();
        if next == points || !within_limits(axes, &after) {
            return Ok(points);
        }
        points = next;
    }
}
