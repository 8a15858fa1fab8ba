//! The result of a run.

use super::Snapshot;
use crate::C64;
use crate::error::{Error, Warning};
use crate::plan::Plan;
use std::fmt::{self, Debug};

/// The result of a run: the state at its end, and what was recorded on the way.
#[derive(Clone)]
pub struct Solution {
    pub(crate) last: Snapshot,
    pub(crate) times: Vec<f64>,
    pub(crate) snapshots: Vec<Snapshot>,
    pub(crate) observables: Vec<(String, Vec<f64>)>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) stats: Stats,
    pub(crate) plan: Plan,
    pub(crate) exact: Option<f64>,
    /// The error that the run answers for, and the part of that which the solution is unlikely to have.
    pub(crate) estimate: Option<f64>,
    pub(crate) overrated: f64,
    /// What the tolerance was relative to.
    pub(crate) largest: f64,
    #[cfg(feature = "files")]
    pub(crate) description: Description,
}

/// What a saved solution says about its problem.
#[cfg(feature = "files")]
#[derive(Clone)]
pub struct Description {
    pub equation: String,
    pub names: Vec<&'static str>,
    pub values: Vec<C64>,
}

#[cfg(feature = "files")]
impl Description {
    pub fn new(model: &crate::model::Model<'_>) -> Self {
        let (names, values) = model.parameters.iter().map(|&(name, value, _)| (name, value)).unzip();
        Self { equation: model.text.to_owned(), names, values }
    }
}

/// Counters of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The steps taken.
    pub steps: usize,
    /// The steps that the adaptive solver began and then shortened.
    pub rejected: usize,
    /// Changes of basis of one vector, either way, over all trial grids and rejected steps.
    pub transforms: usize,
}

impl Solution {
    /// The state at the end, for interpolation and expectation values.
    pub fn end(&self) -> &Snapshot {
        &self.last
    }

    /// The time reached.
    pub fn time(&self) -> f64 {
        self.last.time()
    }

    /// The values at the end, with the last axis fastest, whatever the unknown is called. Of coupled
    /// fields, this is the first.
    pub fn u(&self) -> &[C64] {
        self.last.u()
    }

    /// The values at the end of the unknown with this name; see [`Snapshot::field`].
    pub fn field(&self, name: &str) -> Option<&[C64]> {
        self.last.field(name)
    }

    /// The time derivative at the end for a second-order equation; empty for a first-order one.
    pub fn u_t(&self) -> &[C64] {
        self.last.u_t()
    }

    /// The grid points of an axis; empty if there is no such axis.
    pub fn axis(&self, axis: usize) -> &[f64] {
        self.last.axis(axis)
    }

    /// The L² norm over the domain at the end.
    pub fn norm(&self) -> f64 {
        self.last.norm()
    }

    /// The L² distance to the `exact` clause at the end, if there is one.
    pub fn error(&self) -> Option<f64> {
        self.exact
    }

    /// The adaptive solver's estimate of its error, in the measure of the tolerance. It includes
    /// the spatial error only if the solver chose the grid.
    pub fn estimated_error(&self) -> Option<f64> {
        self.estimate.map(|own| own - self.overrated)
    }

    /// What may make this result untrustworthy, and the fix.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The saved times that the run reached, in the order in which they were given.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each of [`times`](Self::times).
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The values of the observable with this name, at each of [`times`](Self::times).
    pub fn observable(&self, name: &str) -> Option<&[f64]> {
        self.observables.iter().find(|(known, _)| known == name).map(|(_, values)| &values[..])
    }

    /// The plan that ran, with the grid that it ended on.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The work that the run took.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl Error {
    pub(crate) fn with_partial(mut self, partial: Solution) -> Self {
        self.partial = Some(std::sync::Arc::new(partial));
        self
    }

    /// The solution up to the time reached, if the run ended on the way.
    pub fn partial(&self) -> Option<&Solution> {
        self.partial.as_deref()?.downcast_ref()
    }
}

impl Debug for Solution {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = out.debug_struct("Solution");
        fields
            .field("end", &self.last)
            .field("stats", &self.stats)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
