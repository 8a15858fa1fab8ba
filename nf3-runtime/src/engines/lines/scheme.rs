//! What explicit steps, implicit ones and leaps have in common, and what their engines do.

use super::{Frame, Lines, Start};
use crate::engine::{Effort, Outlook};
use crate::engines::controller::Controller;
use crate::engines::pace::shortest_step;
use crate::engines::sparse::allowance::floor;
use crate::engines::tableau::LEAST_PARTS;
use crate::error::{Error, Result, failure};
use crate::limits;
use crate::model::Span;
use crate::numeric::Tile;
use crate::problem::DiscreteProblem;
use std::rc::Rc;

/// The part of the tolerance that is kept for rounding and for the envelopes' fits.
const KEPT_SHARE: f64 = 0.3;
/// A run's own steps count once they are this many times those that were foretold. Short of that, no change of engine pays.
const MISJUDGED: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Step {
    pub start: Start,
    /// Below zero in a run backwards.
    pub length: f64,
    /// The weight of the sources, and the error that is aimed at.
    pub forcing: f64,
    pub allowed: f64,
}

pub trait Scheme {
    /// Where a step should end that may go as far as `to`.
    fn end_of_step(&self, _: &Lines<'_>, _: Start, to: f64) -> f64 {
        to
    }
    /// From the state and its earlier errors, gives the state at the end and the step's error. Returns the size of that.
    fn take(&mut self, lines: &Lines<'_>, step: Step, from: [&[Tile]; 2], to: [&mut Vec<Tile>; 2]) -> f64;
    /// Takes those earlier errors through the latest step.
    fn carry(&mut self, lines: &Lines<'_>, errors: &mut Vec<Tile>);
    /// The state at the end of a first part of the latest step.
    fn inside(&self, lines: &Lines<'_>, part: Step, state: &[Tile]) -> Vec<Tile>;
    /// The longest step in a piece whose error can be estimated in a faint part too, which may grow later.
    fn longest_for_seeds(&self, lines: &Lines<'_>, piece: usize) -> f64;
    fn longest_stable(&self, lines: &Lines<'_>) -> f64;
    /// As [`Controller::accepts`].
    fn accepts(&self, controller: &mut Controller, length: f64, load: f64, longest: f64) -> bool;
    /// The largest size of the solution that was seen within the latest step.
    fn peak_inside(&self) -> f64 {
        0.0
    }
    /// As [`LEAST_PARTS`].
    fn least_parts(&self) -> f64 {
        LEAST_PARTS
    }
    fn is_implicit(&self) -> bool;
    fn carries_only_real_errors(&self) -> bool {
        false
    }
}

/// The relative error for all steps of the span.
pub fn allowance(effort: Effort) -> Result<f64> {
    Ok(effort.share * (1.0 - KEPT_SHARE) * effort.goal.tolerance()?)
}

pub fn for_steps(problem: Rc<DiscreteProblem<'_>>, frame: Frame, effort: Effort) -> Result<Lines<'_>> {
    Lines::new(problem, frame, allowance(effort)?, effort.first_step).map_err(rough_envelope)
}

pub fn rough_envelope(reason: &str) -> Error {
    failure!(Tolerance, "{reason}; smooth it, or loosen the tolerance")
}

/// Why so many steps of about this length cannot be taken.
pub fn refusal_of_steps(span: &Span, step: f64, steps: f64, tolerance: f64) -> Option<&'static str> {
    match () {
        () if tolerance.is_nan() || steps.is_nan() || steps > limits::STEPS as f64 => {
            Some("it would take more than 1e9 steps")
        }
        () if step < shortest_step(span) => Some("its steps would be shorter than the rounding of `t`"),
        () if floor(steps, 0.0) > KEPT_SHARE * tolerance => Some("its many steps would lose the tolerance to rounding"),
        () => None,
    }
}

/// The steps that were foretold, or those that the run's own suggest.
pub fn steps_left(foretold: f64, outlook: Outlook) -> f64 {
    foretold.max(outlook.step.map_or(0.0, |own| outlook.remaining / own / MISJUDGED))
}
