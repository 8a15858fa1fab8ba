//! From a builder to a solution: settings, runs over the span, and what they record.

mod diagnostics;
mod floquet;
mod refine;
mod run;
mod settings;
mod snapshot;
mod solution;
mod solver;
mod stepper;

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
use std::sync::Arc;

#[derive(Clone)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    /// Times the direction of the run, sorted.
    breakpoints: Arc<[f64]>,
}

impl Span {
    fn new(from: f64, to: f64, breakpoints: &[f64]) -> Self {
        let sign = if to < from { -1.0 } else { 1.0 };
        let mut sorted: Vec<f64> = breakpoints.iter().map(|time| sign * time).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        Self { from, to, breakpoints: sorted.into() }
    }

    pub fn length(&self) -> f64 {
        (self.to - self.from).abs()
    }

    pub fn direction(&self) -> f64 {
        if self.to < self.from { -1.0 } else { 1.0 }
    }

    /// In the order of the run, without the two ends.
    pub fn breakpoints_between(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let sign = self.direction();
        let later = &self.breakpoints[self.breakpoints.partition_point(|&time| time <= sign * from)..];
        later.iter().take_while(move |&&time| time < sign * to).map(move |time| sign * time)
    }
}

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
    /// By how much more than the solution an error may have grown.
    pub amplification: f64,
    /// The largest root mean square of the solution.
    pub largest: f64,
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
