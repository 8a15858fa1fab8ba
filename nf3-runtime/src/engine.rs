//! What every method of stepping offers. An [`Engine`] says whether it applies to a problem and what it
//! would cost, and starts an [`Integrator`], which takes the steps.
//!
//! Under a tolerance, an integrator owes: the global error within it, at the end and at saved times,
//! which do not change the steps; an honest [`Accuracy`]; no step across a breakpoint or over a pulse
//! of the scan; and the same bits on any number of threads.

use crate::C64;
use crate::error::{Result, Warning, failure};
use crate::model::Span;
use crate::problem::DiscreteProblem;
use std::rc::Rc;

/// What the user asked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Steps(usize),
    Tolerance(f64),
}

impl Goal {
    /// For an engine that is started only if it has one.
    pub fn tolerance(self) -> Result<f64> {
        let Self::Tolerance(tolerance) = self else {
            return Err(failure!(Input, "this engine does not apply: {NEEDS_TOLERANCE}"));
        };
        Ok(tolerance)
    }
}

/// How one run is to pursue its goal.
#[derive(Clone, Copy)]
pub struct Effort {
    pub goal: Goal,
    /// The part of the tolerance that time stepping may use.
    pub share: f64,
    /// The first step, relative to the usual one. A run that checks another takes other steps.
    pub first_step: f64,
    /// What the plan predicts for the cheapest engine that steps a field through its periods.
    pub rival_seconds: f64,
}

/// What is left to do, and what a run has learnt so far.
#[derive(Clone, Copy)]
pub struct Outlook {
    pub remaining: f64,
    /// The engine that is running, and the step that it would take next.
    pub running: Option<&'static str>,
    pub step: Option<f64>,
    /// The transforms that it has needed for each step, and the nominal seconds of each.
    pub transforms_per_step: Option<f64>,
    pub seconds_per_transform: Option<f64>,
    /// The least time that another engine has predicted, and whether that is the series, in a frame or not.
    pub to_beat: f64,
    pub is_series_ahead: bool,
}

/// The fewest steps through a field's periods rule an engine out if they take this many times as long as another. The second
/// figure holds where a prediction costs next to nothing beside that other, which is from so many set-ups on: the series is
/// given up by that prediction if it turns out far dearer than its own.
const FAR: [f64; 2] = [2.0, 50.0];
const MANY_SET_UPS: f64 = 40.0;

impl Outlook {
    /// Whether an engine with these least seconds is not worth a prediction.
    pub fn outbids(self, set_up: f64, fewest_steps: f64) -> bool {
        self.to_beat < set_up + fewest_steps / FAR[usize::from(self.to_beat > MANY_SET_UPS * set_up)]
    }

    /// With what the run has learnt only if that is about this engine.
    pub fn of(self, engine: &dyn Engine) -> Self {
        if self.running == Some(engine.name()) {
            self
        } else {
            Self { to_beat: self.to_beat, is_series_ahead: self.is_series_ahead, ..Self::over(self.remaining) }
        }
    }

    /// Before a run has learnt anything.
    pub fn over(remaining: f64) -> Self {
        Self {
            remaining,
            running: None,
            step: None,
            transforms_per_step: None,
            seconds_per_transform: None,
            to_beat: f64::INFINITY,
            is_series_ahead: false,
        }
    }
}

pub const NEEDS_TOLERANCE: &str = "it chooses its own steps, and `.steps(n)` was asked for";
pub const SERIES_FIRST: &str = "the series may well beat its prediction, and goes first";
pub const TOO_MANY_PERIODS: &str = "there are more than 1e14 periods";
pub const OUTBID: &str = "even its set-up and its fewest steps would take longer";

/// The predicted seconds on a nominal core, or why the engine does not apply. A reason completes "it does not apply: …".
pub type Prediction = std::result::Result<f64, &'static str>;

pub trait Engine: Sync {
    fn name(&self) -> &'static str;
    /// Must be quick, and must not depend on a clock.
    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction;
    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>>;

    /// If the truncation that it answers for is that of a companion or of a formula of lower order: by how much that is
    /// usually above the solution's own, at the least. No tolerance relies on it.
    fn overrating(&self) -> f64 {
        1.0
    }
}

#[derive(Clone, Copy)]
pub struct Progress {
    pub time: f64,
    pub steps: usize,
    pub rejected: usize,
}

impl Progress {
    /// It is zero at the start.
    pub fn mean_step(&self, span: &Span) -> f64 {
        (self.time - span.from).abs() / self.steps.max(1) as f64
    }
}

pub enum Attempt {
    /// The step is settled, and ends at this time.
    Ready(f64),
    /// It was too long; the next attempt will be shorter.
    Rejected,
}

/// States come and go as the problem's `StateLayout` has them.
pub trait Integrator {
    /// Tries the next step. `wanted` is the next time to be saved.
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt>;
    /// The solution within the settled step.
    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>>;
    /// Moves to the end of the settled step.
    fn commit(&mut self, progress: &mut Progress) -> Result<()>;
    fn is_done(&self, progress: &Progress) -> bool;
    fn values(&self) -> Vec<C64>;
    fn transforms(&self) -> usize;
    fn warnings(&self) -> Vec<Warning>;

    /// Goes on from a checkpoint or from another engine: its time, its `memory` and its state.
    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]);

    /// What must be handed over besides the state. `docs/files.md` lists the numbers.
    fn memory(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The length that the next attempt would have, if it is free to choose.
    fn next_step(&self, _: &Progress) -> Option<f64> {
        None
    }

    /// What each further transform will cost the solve, if it knows that better than its engine did.
    fn seconds_per_transform(&self) -> Option<f64> {
        None
    }

    fn accuracy(&self) -> Option<Accuracy> {
        None
    }
}

/// What an adaptive run knows of its error, relative to the largest norm.
#[derive(Clone, Copy)]
pub struct Accuracy {
    pub truncation: f64,
    pub rounding: f64,
    /// From the rounding of `t` itself.
    pub timing: f64,
    /// How much larger an error may be on the grid than in the eigenbasis.
    pub condition: f64,
    /// By how much more than the solution an error may have grown.
    pub amplification: f64,
    /// The root mean square of a seed that may grow greatly, and that a rounding of the data would not stand for. Else zero.
    pub blind_spot: f64,
    /// The largest root mean square of the solution.
    pub largest: f64,
}

impl Accuracy {
    /// With errors that count this many times.
    pub fn weighted(self, weight: f64) -> Self {
        let [truncation, rounding, timing] = [self.truncation, self.rounding, self.timing].map(|error| weight * error);
        Self { truncation, rounding, timing, ..self }
    }

    /// The error if none grows after it is made.
    pub fn direct(&self) -> f64 {
        self.truncation + self.rounding / 2.0 + self.timing
    }

    /// The error if all grow as much as they can.
    pub fn amplified(&self) -> f64 {
        (self.truncation * self.condition + self.rounding / 2.0) * self.amplification + self.timing
    }
}
