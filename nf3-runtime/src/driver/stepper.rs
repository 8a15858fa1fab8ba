//! A run in the user's hands.

use super::refine;
use super::run::Run;
use crate::error::Result;
use crate::results::{Snapshot, Solution};

/// A run that advances one step at a time; [`Solver::stepper`](crate::api::Solver::stepper) starts one.
pub struct Stepper<'a> {
    pub(super) run: Run<'a>,
    /// The error of a grid that was chosen.
    pub(super) spatial: f64,
}

impl Stepper<'_> {
    /// Takes a step, or returns `false` if the end was already reached.
    pub fn step(&mut self) -> Result<bool> {
        self.run.step()
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.run.progress.time
    }

    /// The solution at the time reached.
    pub fn state(&self) -> Snapshot {
        self.run.state()
    }

    /// The solution up to the time reached, with its warnings.
    pub fn finish(self) -> Result<Solution> {
        refine::finish(self.run, self.spatial)
    }
}
