//! From a builder to a solution: settings, runs over the span, and what they record.

mod diagnostics;
mod floquet;
mod grid;
mod refine;
mod run;
mod settings;
mod snapshot;
mod solution;
mod solver;
mod stepper;
mod trail;

pub use floquet::Floquet;
#[cfg(feature = "files")]
pub use run::Run;
#[cfg(feature = "files")]
pub use settings::Method;
pub use settings::Settings;
pub use snapshot::Snapshot;
pub use solution::{Solution, Stats};
pub use solver::Solver;
pub use stepper::Stepper;

use crate::error::Result;
use crate::model::Model;
use crate::system::System;
use crate::{C64, Warning};

#[derive(Clone, Copy)]
pub struct Progress {
    pub time: f64,
    pub steps: usize,
    pub rejected: usize,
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
    /// The logarithm of the growth that the drive may cause.
    pub driven_growth: f64,
    /// The largest root mean square of the solution.
    pub largest: f64,
}

impl Accuracy {
    /// The error if none grows after it is made.
    pub fn direct(&self) -> f64 {
        self.truncation + self.rounding / 2.0 + self.timing
    }

    /// The error if all grow as much as they can.
    pub fn amplified(&self) -> f64 {
        (self.truncation * self.condition + self.rounding / 2.0) * self.amplification + self.timing
    }
}

/// A method of stepping. Values are those of `u` on the grid, then those of `u_t`.
pub trait Engine {
    /// Settles the next step and gives its end. `wanted` is the next time to be saved.
    fn prepare(
        &mut self,
        system: &System,
        model: &Model<'_>,
        progress: &mut Progress,
        wanted: Option<f64>,
    ) -> Result<f64>;
    /// The solution within the prepared step.
    fn values_inside(&self, system: &System, model: &Model<'_>, progress: &Progress, time: f64) -> Result<Vec<C64>>;
    fn commit(&mut self, system: &System, model: &Model<'_>, progress: &mut Progress) -> Result<()>;
    fn is_done(&self, progress: &Progress) -> bool;
    fn values(&self, system: &System) -> Vec<C64>;
    fn load(&mut self, system: &System, values: &[C64]);

    fn warnings(&self, _: &System, _: &Model<'_>) -> Vec<Warning> {
        Vec::new()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        None
    }

    /// What a checkpoint must hold besides the state.
    #[cfg(feature = "files")]
    fn memory(&self) -> Vec<f64> {
        Vec::new()
    }

    #[cfg(feature = "files")]
    fn recall(&mut self, _: &[f64]) {}
}
