//! Chooses the engine by predicted cost, and records why.

use crate::engine::{Engine, Goal, Outlook};
use crate::engines;
use crate::error::{Result, failure};
use crate::problem::DiscreteProblem;
use std::fmt::{self, Display};

/// How a problem will be solved, or was. Printed, it also says why each other engine lost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// `"carrier series"`, `"propagator power"` or `"NF3"`. Later versions will have more.
    pub engine: &'static str,
    /// The points along each axis, or the levels of a matrix problem.
    pub points: Vec<usize>,
    /// Where those numbers come from.
    pub grid: GridChoice,
    /// The cost on that grid, as [`Stats::transforms`](crate::api::Stats) counts it. It ranks the engines, and may
    /// be off by a factor of ten.
    pub predicted_transforms: f64,
    /// The other engines.
    pub alternatives: Vec<Alternative>,
    /// The engine that began the run and turned out dearer, and the time at which it was replaced.
    pub replaced: Option<(&'static str, f64)>,
}

/// Where the grid of a [`Plan`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GridChoice {
    /// A matrix problem has none.
    Levels,
    /// The user gave it.
    Given,
    /// The least that the inputs need. A solve refines it if the solution needs more.
    Tentative,
    /// A solve has found it fine enough.
    Chosen,
}

/// An engine that a [`Plan`] did not take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Alternative {
    /// As in the plan.
    pub engine: &'static str,
    /// Its predicted transforms, or the reason why it does not apply.
    pub prediction: std::result::Result<f64, &'static str>,
}

impl Plan {
    /// The plan for what is left of a run, and its engine.
    pub(crate) fn new(
        problem: &DiscreteProblem<'_>,
        goal: Goal,
        outlook: Outlook,
        grid: GridChoice,
    ) -> Result<(Self, &'static dyn Engine)> {
        let predict = |engine: &&dyn Engine| Alternative {
            engine: engine.name(),
            prediction: engine.predict(problem, goal, outlook),
        };
        let mut alternatives: Vec<Alternative> = engines::ALL.iter().map(predict).collect();
        let costs = alternatives.iter().enumerate().filter_map(|(index, each)| Some((index, each.prediction.ok()?)));
        let (best, predicted_transforms) = costs
            .reduce(|best, next| if next.1 < best.1 { next } else { best })
            .ok_or_else(|| failure!(Input, "no engine applies to this problem; use `.tolerance(…)`"))?;
        let own = &problem.layout.grid;
        let (points, grid) = match own.is_matrix() {
            true => (vec![own.size], GridChoice::Levels),
            false => (own.axes.iter().map(|axis| axis.len()).collect(), grid),
        };
        let engine = alternatives.remove(best).engine;
        Ok((Self { engine, points, grid, predicted_transforms, alternatives, replaced: None }, engines::ALL[best]))
    }

    /// Whether a run may still change its engine. It does so at most once.
    pub(crate) fn has_rival(&self) -> bool {
        self.replaced.is_none() && self.alternatives.iter().any(|other| other.prediction.is_ok())
    }
}

impl Display for Plan {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "engine: {}", self.engine)?;
        if let Some((first, time)) = self.replaced {
            write!(out, ", from t = {time:?} on, when the {first} had turned out dearer")?;
        }
        let shape = self.points.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
        let grid = match self.grid {
            GridChoice::Levels => "levels",
            GridChoice::Given => "points, as given",
            GridChoice::Tentative => "points, or more if the solution needs them",
            GridChoice::Chosen => "points, chosen to meet the tolerance",
        };
        write!(out, "\ngrid: {shape} {grid}\ncost: about {:.1e} transforms", self.predicted_transforms)?;
        self.alternatives.iter().try_for_each(|other| match other.prediction {
            Ok(transforms) => write!(out, "\n{} would take about {transforms:.1e}", other.engine),
            Err(reason) => write!(out, "\n{} does not apply: {reason}", other.engine),
        })
    }
}
