//! A whole run on one grid, repeated more tightly if it missed its share of the tolerance.

use super::pass::Pass;
use super::run::Run;
use super::settings::Settings;
use crate::engine::{Accuracy, Goal};
use crate::error::Result;

/// A repeat aims this far below what the last run missed, since errors follow the tolerance loosely.
const MARGIN: f64 = 4.0;
const MOST_REPEATS: usize = 3;
/// An error that falls by less than this is rounding. One in a small part that grows falls only slowly at first, until the
/// steps are tight enough to see that part.
const STALLED: f64 = 0.9;
/// Up to this excess, one tighter run costs less than the two or three that would measure the growth of errors.
const WORTH_A_REPEAT: f64 = 100.0;

/// By how much truncation must fall for the tolerance to hold however errors grow. Zero if that is not the way.
fn excess_by_growth(accuracy: Accuracy, tolerance: f64, share: f64) -> f64 {
    let fixed = Accuracy { truncation: 0.0, ..accuracy }.amplified();
    let excess = (accuracy.amplified() - fixed) / (share * (tolerance - fixed));
    if fixed < tolerance / 2.0 && excess <= WORTH_A_REPEAT { excess } else { 0.0 }
}

/// A run misses if the solution stays smaller than its errors were measured against.
pub fn complete<'a>(settings: &Settings<'a>, mut run: Run<'a>) -> Result<Run<'a>> {
    let (share, mut last_excess) = (run.pass.share, f64::INFINITY);
    for _ in 0..MOST_REPEATS {
        run = run.run_out()?;
        let (Goal::Tolerance(tolerance), Some(accuracy)) = (settings.goal, run.integrator.accuracy()) else { break };
        let allowed = tolerance - accuracy.rounding / 2.0;
        // What the rounding of `t` takes from the tolerance, time stepping must give up.
        let allowed =
            if accuracy.timing < allowed { (share * allowed).min(allowed - accuracy.timing) } else { share * allowed };
        let excess = (accuracy.truncation / allowed).max(excess_by_growth(accuracy, tolerance, share));
        if excess <= 1.0 || excess > STALLED * last_excess {
            break;
        }
        let (pass, earlier) =
            (Pass { share: run.pass.share / (MARGIN * excess), ..run.pass.clone() }, run.transforms());
        drop(run);
        // It gets no checkpoint: that holds the finished run, which a repeat must not resume from.
        run = Run::new(settings, pass)?.0;
        (run.earlier, last_excess) = (run.earlier + earlier, excess);
    }
    run.run_out()
}
