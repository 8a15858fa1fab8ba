//! The runs that one solve needs: on the given grid or on those that are tried, and further ones to
//! measure what growth makes of the errors.

use super::grid;
use super::pass::{Check, Pass};
use super::repeat::complete;
use super::run::Run;
use super::settings::Settings;
use crate::C64;
use crate::engine::{Accuracy, Goal};
use crate::engines;
use crate::error::{ADVICE_MARGIN, Error, ErrorKind, Result, ensure};
use crate::plan::GridChoice;
use crate::results::Solution;
use std::rc::Rc;

/// Given a run at its start and the initial values, moves it to where a checkpoint left off.
pub type Resume = Rc<dyn Fn(&mut Run<'_>, &[C64]) -> Result<()>>;

/// Two runs differ by about the error of each.
const SPREAD_MARGIN: f64 = 2.0;
/// If the engine has a blind spot, one check starts with noise that is this many times as large.
const LOUD: f64 = 1024.0;
/// On a Chebyshev axis, where plain steps can take for ever, a refused run is followed only by one that is predicted
/// to take this many times as long, or this many seconds.
const PATIENCE: [f64; 2] = [30.0, 0.2];

pub fn solve(settings: &Settings<'_>, first: &Pass, resume: Option<&Resume>) -> Result<Solution> {
    let (run, spatial) = match fixed_points(settings, resume)? {
        Some(points) => (complete(settings, begin(settings, Pass { points, ..first.clone() }, resume)?)?, 0.0),
        None => grid::choose(settings, first)?,
    };
    let has_rival = run.plan.has_rival();
    let mut choice = run.pass.choice.clone();
    choice.refuse(&run.plan, run.pass.span.from);
    choice.refused.extend(engines::fails_alike(run.plan.engine, &run.problem));
    let is_stiff = run.problem.layout.grid.is_stiff();
    choice.patience = is_stiff.then(|| (PATIENCE[0] * run.plan.predicted_seconds).max(PATIENCE[1]));
    match finish(run, spatial) {
        // Another engine loses other digits. It gets no checkpoint, which holds the refused run.
        Err(error) if has_rival && error.kind() == ErrorKind::Tolerance => {
            solve(settings, &Pass { choice, ..first.clone() }, None).map_err(|later| error.or_better(later))
        }
        outcome => outcome,
    }
}

/// A run that has taken no step yet, and the error of its grid if that was chosen.
pub fn start<'a>(settings: &Settings<'a>, first: Pass, resume: Option<&Resume>) -> Result<(Run<'a>, f64)> {
    let (pass, spatial) = match fixed_points(settings, resume)? {
        Some(points) => (Pass { points, ..first }, 0.0),
        None => grid::choose(settings, &first)
            .map(|(run, spatial)| (Pass { grid: GridChoice::Chosen, ..run.pass }, spatial))?,
    };
    Ok((begin(settings, pass, resume)?, spatial))
}

fn fixed_points(settings: &Settings<'_>, resume: Option<&Resume>) -> Result<Option<Vec<usize>>> {
    let points = settings.fixed_points()?;
    ensure!(points.is_some() || resume.is_none(), Input, "a checkpoint needs a fixed grid; add `.points(…)`");
    Ok(points)
}

fn begin<'a>(settings: &Settings<'a>, pass: Pass, resume: Option<&Resume>) -> Result<Run<'a>> {
    let (mut run, initial) = Run::new(settings, pass)?;
    resume.into_iter().try_for_each(|resume| resume(&mut run, &initial))?;
    Ok(run)
}

/// The solution so far, if it meets its tolerance. `spatial` is the error of a chosen grid.
pub fn finish(mut run: Run<'_>, spatial: f64) -> Result<Solution> {
    let mut solution = run.conclude()?;
    let (Goal::Tolerance(tolerance), Some(accuracy)) = (run.settings.goal, run.integrator.accuracy()) else {
        return Ok(solution);
    };
    let mut estimate = accuracy.amplified() + spatial;
    // The amplification is a bound, and mostly far too high. Before it refuses a result, it is measured.
    if estimate > tolerance && accuracy.amplified() > accuracy.direct() && run.progress.steps > 0 {
        let (spread, transforms) = measure_spread(&run, accuracy)?;
        estimate = accuracy.direct().max(spread) + spatial;
        solution.stats.transforms += transforms;
    } else if run.plan.replaced.is_none_or(|(_, time)| time == run.pass.span.from) {
        let truncation = accuracy.truncation / engines::named(run.plan.engine)?.overrating();
        solution.overrated = (accuracy.amplified() - Accuracy { truncation, ..accuracy }.amplified()).max(0.0);
    }
    solution.estimate = Some(estimate);
    if estimate <= tolerance {
        return Ok(solution);
    }
    let error = Error::unattainable(tolerance, ADVICE_MARGIN * estimate);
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
    // Levels keep their digits however small they are, which the modes of a field do not.
    let louder = (accuracy.blind_spot > 0.0 && !run.problem.layout.grid.is_matrix())
        .then_some((LOUD, LOUD * accuracy.blind_spot));
    for (number, (loudness, noise)) in (1..).zip([(1.0, 0.0); 2].into_iter().chain(louder)) {
        let share = run.pass.share / f64::from(1 + number);
        let mut pass = Pass { check: Some(Check { number, noise }), share, ..run.pass.clone() };
        pass.span.to = run.progress.time;
        // Being tighter, a check might hand over to another engine, and would then show that one's error.
        pass.choice.named = pass.choice.named.or(run.plan.replaced.is_none().then_some(run.plan.engine));
        let other = Run::new(&settings, pass)?.0.run_out()?;
        spread = spread.max(SPREAD_MARGIN * trail.distance(&other.close_trail()) / scale / loudness);
        transforms += other.transforms();
    }
    Ok((spread, transforms))
}
