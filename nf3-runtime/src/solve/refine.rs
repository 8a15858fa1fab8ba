//! Repeats a run where one is not enough: to meet a tolerance that it missed, or to measure what
//! growth makes of its errors.

use super::run::{Pass, Run};
use super::settings::Method;
use super::{Accuracy, Settings, Solution, grid};
use crate::Error;
use crate::error::Result;
use crate::numeric::EPSILON;

/// The series ignores amplitudes at the level of rounding. Where the drive can amplify them by more
/// than `e^DRIVEN_GROWTH`, one check starts from data that are off by `LOUD` roundings.
const DRIVEN_GROWTH: f64 = 10.0;
const LOUD: f64 = 1024.0;

pub fn solve(settings: &Settings<'_>, from: f64, to: f64) -> Result<Solution> {
    settings.validate(from, to)?;
    solve_pass(settings, &Pass::first(settings, from, to)?)
}

/// With settings that are known to be valid.
pub fn solve_pass(settings: &Settings<'_>, first: &Pass) -> Result<Solution> {
    let (run, spatial) = match settings.fixed_points()? {
        Some(points) => (complete(settings, Pass { points, ..first.clone() })?, 0.0),
        None => grid::choose(settings, first)?,
    };
    finish(run, spatial)
}

/// A run that has taken no step yet, and the error of its grid if that was chosen.
pub fn start<'a>(settings: &Settings<'a>, from: f64, to: f64) -> Result<(Run<'a>, f64)> {
    settings.validate(from, to)?;
    let first = Pass::first(settings, from, to)?;
    let (pass, spatial) = match settings.fixed_points()? {
        Some(points) => (Pass { points, ..first }, 0.0),
        None => {
            grid::choose(settings, &first).map(|(run, spatial)| (Pass { chooses_grid: false, ..run.pass }, spatial))?
        }
    };
    Ok((Run::new(settings, pass)?, spatial))
}

/// A whole run. It is repeated if the solution stayed smaller than its errors were measured against.
pub fn complete<'a>(settings: &Settings<'a>, pass: Pass) -> Result<Run<'a>> {
    let run = Run::new(settings, pass.clone())?.run_out()?;
    let (Method::Tolerance(tolerance), Some(accuracy)) = (settings.method, run.engine.accuracy()) else {
        return Ok(run);
    };
    let excess = accuracy.truncation / (pass.share * (tolerance - accuracy.rounding / 2.0));
    // What the rounding of `t` takes from the tolerance, time stepping must give up.
    let room = tolerance - accuracy.rounding / 2.0 - accuracy.timing;
    let excess = if room > 0.0 { excess.max(accuracy.truncation / room) } else { excess };
    if excess <= 1.0 {
        return Ok(run);
    }
    // The checkpoint now holds the finished run, which the repeat must not resume from.
    #[cfg(feature = "files")]
    let settings = &Settings { checkpoint: None, ..settings.clone() };
    let earlier = run.transforms();
    drop(run);
    let mut again = Run::new(settings, Pass { share: pass.share / (4.0 * excess), ..pass })?.run_out()?;
    again.earlier += earlier;
    Ok(again)
}

/// The solution so far, if it meets its tolerance. `spatial` is the error of a chosen grid.
pub fn finish(mut run: Run<'_>, spatial: f64) -> Result<Solution> {
    let mut solution = run.conclude()?;
    let (Method::Tolerance(tolerance), Some(accuracy)) = (run.settings.method, run.engine.accuracy()) else {
        return Ok(solution);
    };
    let mut estimate = accuracy.amplified() + spatial;
    // The amplification is a bound, and mostly far too high. Before it refuses a result, it is measured.
    if estimate > tolerance && accuracy.amplified() > accuracy.direct() && run.progress.steps > 0 {
        let (spread, transforms) = measure_spread(&run, accuracy)?;
        estimate = accuracy.direct().max(spread) + spatial;
        solution.stats.transforms += transforms;
    }
    solution.estimate = Some(estimate);
    if estimate <= tolerance {
        return Ok(solution);
    }
    let error = Error::unattainable(tolerance, 4.0 * estimate);
    let (from, to) = (run.pass.span.from, run.pass.span.to);
    let time = if from.abs() > to.abs() { from } else { to };
    let error = match accuracy.timing > estimate / 2.0 {
        true => error.with_remark(format!(
            "`t` itself is rounded by {:.0e} near {time:e}, and the envelopes show that; count time from nearer the start, \
             or give the times of jumps with `.breakpoints(…)`",
            time.abs().next_up() - time.abs()
        )),
        false if accuracy.amplification > 1.0 => error.with_remark("this equation lets errors grow far more than its solution"),
        false => error,
    };
    Err(error.with_partial(solution))
}

/// The error, from runs with other steps, other tolerances and disturbed data; and their transforms.
fn measure_spread(run: &Run<'_>, accuracy: Accuracy) -> Result<(f64, usize)> {
    let (trail, scale) = (run.close_trail(), run.scale());
    let settings = Settings { save_at: run.settings.save_at.clone(), keeps_states: false, ..run.settings.bare() };
    let (mut spread, mut transforms) = (0.0f64, 0);
    let louder = (accuracy.driven_growth > DRIVEN_GROWTH && !run.system.grid.axes.is_empty()).then_some(LOUD);
    for (variant, loudness) in (1..).zip([1.0, 1.0].into_iter().chain(louder)) {
        let share = run.pass.share / f64::from(1 + variant);
        let pass = Pass { variant, disturbance: loudness * EPSILON / 2.0, share, ..run.pass.clone() };
        let other = Run::new(&settings, pass.until(run.progress.time))?.run_out()?;
        spread = spread.max(2.0 * trail.distance(&other.close_trail()) / scale / loudness);
        transforms += other.transforms();
    }
    Ok((spread, transforms))
}
