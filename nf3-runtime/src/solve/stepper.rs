//! A run in the user's hands.

use super::run::Run;
use super::{Snapshot, Solution};
use crate::error::Result;

/// A run that advances one step at a time; [`Solver::stepper`](super::Solver::stepper) starts one.
pub struct Stepper<'a>(pub(super) Run<'a>);

impl Stepper<'_> {
    /// Takes a step, or returns `false` if the end was already reached.
    pub fn step(&mut self) -> Result<bool> {
        self.0.step()
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.0.progress.time
    }

    /// The solution at the time reached.
    pub fn state(&self) -> Snapshot {
        self.0.state()
    }

    /// The solution up to the time reached, with its warnings.
    pub fn finish(self) -> Result<Solution> {
        let solution = self.0.finish();
        crate::numeric::Block::release_spares();
        solution
    }
}
