//! Chooses the grid: the first one from a survey of the inputs, then finer ones until the solutions
//! on two of them agree, at the end and at the saved times, and leave their finest modes empty.

mod lattice;
mod leaps;
mod line;
mod seeds;
mod spectrum;
mod survey;

use super::pass::Pass;
use super::repeat::complete;
use super::run::Run;
use super::settings::Settings;
use super::trail::Trail;
use crate::engine::Goal;
use crate::error::{Error, Result, failure};
use crate::limits;
use crate::model::{Basis, Interval};
use crate::numeric::{EPSILON, largest};
use crate::plan::GridChoice;
use crate::results::Solution;
use leaps::Landing;
use survey::Survey;

const FIRST_POINTS: usize = 16;
/// The shares of the tolerance for time stepping on each grid, and for the difference of two.
const TIME_SHARE: f64 = 0.2;
const GRID_SHARE: f64 = 1.0 / 3.0;
/// A solution that converges like a power of the grid size is given up if this many times the
/// points would still not do.
const HOPELESS_GROWTH: f64 = 64.0;
/// That is judged only from this many points along an axis and below this error, where the errors have
/// settled into their power. One above `SPECTRAL_ORDER` is the start of an exponential fall.
const ASYMPTOTIC_SIDE: f64 = 128.0;
const ASYMPTOTIC_ERROR: f64 = 0.01;
const SPECTRAL_ORDER: f64 = 5.0;
/// A tail this many times another number does not count beside it.
const NEGLIGIBLE: f64 = 1e-3;
/// The grid that a refusal advises is visibly larger than the last, and its size still fits an integer.
const ADVISED_GROWTH: [f64; 2] = [1.2, 1e12];

/// The next of 16, 24, 32, 48, …, or of a multiple of those; a sine transform is fastest with one point fewer.
fn finer(axis: &Interval, points: usize) -> usize {
    let short = usize::from(axis.basis == Basis::Sine);
    let gaps = points + short;
    (if gaps.is_multiple_of(3) { gaps / 3 * 4 } else { gaps / 2 * 3 }) - short
}

fn successor(axes: &[Interval], points: &[usize]) -> Vec<usize> {
    axes.iter().zip(points).map(|(axis, &n)| finer(axis, n)).collect()
}

/// The first size of the ladder for these cells that has at least this many points.
fn at_least(axis: &Interval, cells: usize, points: usize) -> usize {
    let short = usize::from(axis.basis == Basis::Sine);
    let mut sizes = std::iter::successors(Some(2 * cells - short), |&n| Some(finer(axis, n)));
    sizes.find(|&n| n >= points.max(FIRST_POINTS - short)).unwrap_or(points)
}

/// Whether a grid has at most `[on a Chebyshev axis, in all]` points.
fn fits(axes: &[Interval], points: &[usize], most: [usize; 2]) -> bool {
    axes.iter().zip(points).all(|(axis, &n)| !axis.basis.is_chebyshev() || n <= most[0])
        && points.iter().fold(1, |size: usize, &n| size.saturating_mul(n)) <= most[1]
}

fn within_reach(axes: &[Interval], points: &[usize]) -> bool {
    fits(axes, points, [limits::AXIS_EIGENPROBLEM / 2, limits::CHOSEN_POINTS])
}

/// What to tell a user whose problem needs this grid.
fn advice(axes: &[Interval], points: &[usize]) -> String {
    match fits(axes, points, [limits::AXIS_EIGENPROBLEM, limits::POINTS]) {
        true => format!("about `.points({points:?})` would do"),
        false => format!("it would take about `.points({points:?})`, which is past the limits"),
    }
}

/// The coarser of the first two grids.
fn first_grid(settings: &Settings<'_>, first: &Pass, survey: &Survey<'_, '_>) -> Result<Vec<usize>> {
    let axes = &settings.model.axes;
    let needs: Vec<_> = (0..axes.len()).map(|axis| survey.need(axis)).collect();
    let cells: Vec<usize> =
        (0..axes.len()).map(|axis| lattice::odd_cells(&settings.model, axis, first.span.from)).collect();
    let grid = |points: fn(&survey::Need) -> usize| -> Vec<usize> {
        (0..axes.len()).map(|k| at_least(&axes[k], cells[k], points(&needs[k]))).collect()
    };
    let [wanted, least] = [grid(|need| need.wanted.max(need.least)), grid(|need| need.least)];
    let has_successor = |points: &&Vec<usize>| within_reach(axes, &successor(axes, points));
    let (faint, next) = (grid(|need| need.faint.max(need.wanted).max(need.least)), successor(axes, &wanted));
    let holds_more = faint.iter().zip(&next).any(|(own, next)| own > next) && has_successor(&&faint);
    // The look is only a precaution, so what is wrong with the input is left to the runs.
    if holds_more && seeds::finer_waves_grow(settings, first, [&next, &faint]).unwrap_or(false) {
        return Ok(faint);
    }
    [&wanted, &least].into_iter().find(has_successor).cloned().ok_or_else(|| {
        let input = needs.iter().max_by_key(|need| need.least).map_or("", |need| need.input);
        let resolving = grid(|need| need.wanted.max(2 * need.least));
        failure!(
            Tolerance,
            "no grid within reach resolves the finest features of {input}; {}",
            advice(axes, &resolving)
        )
    })
}

fn surveyed<'c, 'a>(settings: &'c Settings<'a>, first: &Pass) -> Result<(Survey<'c, 'a>, f64)> {
    let Goal::Tolerance(tolerance) = settings.goal else {
        return Err(failure!(Input, "`.steps(n)` needs a grid; add `.points(…)`"));
    };
    Ok((Survey::new(settings, &first.scan, [first.span.from, first.span.to], tolerance)?, tolerance))
}

/// A pass on the given grid, or else on the coarsest that `choose` can return.
pub fn least(settings: &Settings<'_>, first: Pass) -> Result<Pass> {
    if let Some(points) = settings.fixed_points()? {
        return Ok(Pass { points, ..first });
    }
    let points = successor(&settings.model.axes, &first_grid(settings, &first, &surveyed(settings, &first)?.0)?);
    Ok(Pass { points, grid: GridChoice::Tentative, ..first })
}

/// Ever finer grids within reach, from the first that the inputs allow.
pub fn ladder(settings: &Settings<'_>, first: &Pass) -> Result<Vec<Vec<usize>>> {
    let axes = &settings.model.axes;
    let next = |points: &Vec<usize>| Some(successor(axes, points));
    let all = std::iter::successors(Some(first_grid(settings, first, &surveyed(settings, first)?.0)?), next);
    Ok(all.take_while(|points| within_reach(axes, points)).collect())
}

/// The relative difference of two solutions at their end and their saved times, or what the finer has in its
/// finest modes if that is more.
pub fn disagreement(coarser: &Solution, finer: &Solution) -> f64 {
    let trail = |solution: &Solution| {
        let mut trail = Trail::new(solution.snapshots.len(), solution.last.values.len());
        solution.snapshots.iter().enumerate().for_each(|(place, state)| trail.add(place, state));
        trail.add_end(&solution.last);
        trail
    };
    let fine = trail(finer);
    trail(coarser).distance(&fine).max(largest(fine.tails)) / finer.largest
}

fn tentative<'a>(settings: &Settings<'a>, first: &Pass, points: &[usize]) -> Result<Run<'a>> {
    let pass = Pass { points: points.to_vec(), share: TIME_SHARE, grid: GridChoice::Tentative, ..first.clone() };
    Ok(Run::new(settings, pass)?.0)
}

/// Returns the run on the finer of the two grids that agree, and its spatial error.
pub fn choose<'a>(settings: &Settings<'a>, first: &Pass) -> Result<(Run<'a>, f64)> {
    let (axes, (survey, tolerance)) = (&settings.model.axes, surveyed(settings, first)?);
    let allowed = GRID_SHARE * tolerance;
    let Landing { mut points, mut ready, passed, transforms: mut earlier } =
        Landing::new(settings, first, &survey, first_grid(settings, first, &survey)?, allowed)?;
    let (mut coarser, mut history) = (None::<(Vec<usize>, Trail)>, Vec::<Attempt>::new());
    loop {
        let mut run = match ready.take_if(|run| run.pass.points == points) {
            Some(run) => run,
            None => complete(settings, tentative(settings, first, &points)?)?,
        };
        run.earlier += earlier;
        let (trail, scale) = (run.close_trail(), run.scale());
        let tails = trail.tails.map(|tail| tail / scale);
        let mut attempt = Attempt { points: points.clone(), tail: largest(tails), difference: None };
        if let Some((before, other)) = &coarser {
            let mut difference = other.distance(&trail) / scale;
            // The error at a jump is erratic, so one small difference may be luck.
            if survey.is_rough() {
                difference = difference.max(history.last().map_or(0.0, Attempt::error) / 3.0);
            }
            let difference = difference.max(attempt.tail);
            let error = if difference <= allowed {
                difference.max(EPSILON) * survey.distrust(before, &points)
            } else {
                difference
            };
            // Past the first two grids, a difference that their finest modes cannot explain is rounding.
            let is_noise = passed + history.len() > 2
                && survey.flaw().is_none()
                && history.last().is_some_and(|last| last.tail < NEGLIGIBLE * allowed);
            if error <= 2.0 * allowed && difference <= allowed || is_noise && attempt.tail < NEGLIGIBLE * allowed {
                run.plan.grid = GridChoice::Chosen;
                return Ok((run, error));
            }
            attempt.difference = Some(difference);
        }
        // While only some axes fall short, the others wait: the last comparison must refine all.
        let is_short = |k: usize| tails[k] > allowed && tails[k] > NEGLIGIBLE * attempt.tail;
        let all = ready.is_some() || !(0..axes.len()).any(is_short) || (0..axes.len()).all(is_short);
        let next = |(k, axis): (usize, &Interval)| if all || is_short(k) { finer(axis, points[k]) } else { points[k] };
        let next: Vec<usize> = axes.iter().enumerate().map(next).collect();
        history.push(attempt);
        if !within_reach(axes, &next) || survey.flaw().is_some() && is_hopeless(&history, allowed) {
            return Err(refusal(axes, &survey, &history, tolerance));
        }
        (coarser, earlier, points) = (all.then_some((points, trail)), run.transforms(), next);
    }
}

struct Attempt {
    points: Vec<usize>,
    tail: f64,
    difference: Option<f64>,
}

impl Attempt {
    fn error(&self) -> f64 {
        self.difference.unwrap_or(self.tail)
    }

    /// The geometric mean of the points along the axes.
    fn side(&self) -> f64 {
        (self.points.iter().product::<usize>() as f64).powf(1.0 / self.points.len() as f64)
    }
}

/// The last error, and the power of the side with which the errors fall. A jump gives the first.
fn convergence(history: &[Attempt]) -> (f64, f64) {
    let (last, earlier) = (&history[history.len() - 1], &history[history.len().saturating_sub(3)]);
    let order = ((earlier.error() / last.error()).ln() / (last.side() / earlier.side()).ln()).max(1.0);
    (last.error(), order)
}

/// Whether the errors fall like a power of the grid size that is too low to arrive.
fn is_hopeless(history: &[Attempt], allowed: f64) -> bool {
    let ((error, order), last) = (convergence(history), &history[history.len() - 1]);
    let growth = HOPELESS_GROWTH.powf(1.0 / last.points.len() as f64);
    history.len() >= 4
        && last.side() >= ASYMPTOTIC_SIDE
        && (error < ASYMPTOTIC_ERROR || history.len() >= 8)
        && order < SPECTRAL_ORDER
        && error * growth.powf(-order) > allowed / GRID_SHARE
}

fn refusal(axes: &[Interval], survey: &Survey<'_, '_>, history: &[Attempt], tolerance: f64) -> Error {
    let ((error, order), last) = (convergence(history), &history[history.len() - 1].points);
    let growth = (error / (GRID_SHARE * tolerance)).powf(1.0 / order).clamp(ADVISED_GROWTH[0], ADVISED_GROWTH[1]);
    let needed: Vec<usize> =
        axes.iter().zip(last).map(|(axis, &n)| at_least(axis, 1, (n as f64 * growth) as usize)).collect();
    let cause = survey.flaw().unwrap_or_else(|| "the solution forms finer features than its data have".to_owned());
    failure!(
        Tolerance,
        "no grid within reach meets the tolerance {tolerance:e}: {cause}. `.points({last:?})` has an error near {error:.0e}, and for the \
         tolerance {}. Smooth the input, loosen the tolerance, or fix the grid",
        advice(axes, &needed)
    )
}
