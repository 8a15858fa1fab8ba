//! Chooses the engine by predicted cost, and records why.

use crate::engine::{Engine, Goal, OUTBID, Outlook, SERIES_FIRST};
use crate::error::{Error, Result, failure};
use crate::problem::{Coverage, DiscreteProblem};
use crate::{engines, limits};
use std::fmt::{self, Display};

/// How a problem will be solved, or was. Printed, it also says why each other engine lost.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// Such as `"carrier series"`. The manual lists them under "The plan"; later versions will have more.
    pub engine: &'static str,
    /// The points along each axis, or the levels of a matrix problem.
    pub points: Vec<usize>,
    /// Where those numbers come from.
    pub grid: GridChoice,
    /// The cost on that grid, on one nominal core. It is computed from counts, never from a clock. It ranks
    /// the engines, and may be off by a factor of ten.
    pub predicted_seconds: f64,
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
    /// Its predicted seconds, or the reason why it does not apply.
    pub prediction: std::result::Result<f64, &'static str>,
}

/// Which engines a plan may take.
#[derive(Clone, Default)]
pub struct Choice {
    /// The one that the user named.
    pub named: Option<&'static str>,
    /// Those that have tried the problem, and refused it.
    pub refused: Vec<&'static str>,
    /// The most predicted seconds that another attempt is worth.
    pub patience: Option<f64>,
}

impl Choice {
    fn allows(&self, engine: &str) -> bool {
        self.named.is_none_or(|named| named == engine)
    }

    /// Leaves out the engine that took the first step from `start`, whose errors any successor has inherited.
    pub fn refuse(&mut self, plan: &Plan, start: f64) {
        self.refused.push(plan.replaced.filter(|&(_, time)| time != start).map_or(plan.engine, |(first, _)| first));
        // With no rival to bound it, one that has stood back could take minutes to come to the same refusal.
        if plan.alternatives.iter().all(|other| other.prediction.is_err()) {
            let has_stood_back = |other: &&Alternative| other.prediction == Err(SERIES_FIRST);
            self.refused.extend(plan.alternatives.iter().filter(has_stood_back).map(|other| other.engine));
        }
    }

    /// Why no engine is left.
    fn failure(&self, problem: &DiscreteProblem<'_>, tried: &[Alternative]) -> Error {
        let reason = |each: &Alternative| Some(format!("{} does not apply: {}", each.engine, each.prediction.err()?));
        let reasons: Vec<String> = tried.iter().filter(|each| self.allows(each.engine)).filter_map(reason).collect();
        let (reasons, size) = (reasons.join("; "), problem.layout.grid.size);
        match (self.named, problem.layout.grid.is_matrix() && size > limits::DENSE_LEVELS) {
            (Some(_), _) => failure!(Input, "{reasons}; name another engine, or leave the choice to the plan"),
            (None, true) => failure!(TooLarge, "no engine takes these {size} unknowns ({reasons}); keep fewer levels"),
            (None, false) => failure!(Input, "no engine applies to this problem ({reasons})"),
        }
    }
}

impl Plan {
    /// The plan for what is left of a run, and its engine.
    pub(crate) fn new(
        problem: &DiscreteProblem<'_>,
        goal: Goal,
        mut outlook: Outlook,
        grid: GridChoice,
        choice: &Choice,
    ) -> Result<(Self, &'static dyn Engine)> {
        let predict = |engine: &&dyn Engine| {
            let prediction = match engine.name() {
                name if !choice.allows(name) => Err("another engine was named"),
                name if choice.refused.contains(&name) => Err("it has tried, and could not reach the tolerance"),
                name if problem.coverage == Coverage::OnePeriod && !engines::passes_over_jumps(name) => Err(OUTBID),
                name if outlook.running.is_some_and(|running| engines::is_no_relief(running, name)) => {
                    Err("its steps would be no longer than those of the engine that runs")
                }
                _ => engine.predict(problem, goal, outlook),
            };
            let is_too_long = |seconds: f64| choice.patience.is_some_and(|most| seconds > most);
            let prediction = prediction.and_then(|own| {
                if is_too_long(own) { Err("it would take far longer than the engine that refused") } else { Ok(own) }
            });
            if let Some(seconds) = prediction.ok().filter(|&own| own < outlook.to_beat) {
                (outlook.to_beat, outlook.is_series_ahead) = (seconds, engines::is_series(engine.name()));
            }
            Alternative { engine: engine.name(), prediction }
        };
        let mut alternatives: Vec<Alternative> = engines::ALL.iter().map(predict).collect();
        let costs = alternatives.iter().enumerate().filter_map(|(index, each)| Some((index, each.prediction.ok()?)));
        let (best, predicted_seconds) = costs
            .reduce(|best, next| if next.1 < best.1 { next } else { best })
            .ok_or_else(|| choice.failure(problem, &alternatives))?;
        let own = &problem.layout.grid;
        let (points, grid) = match own.is_matrix() {
            true => (vec![own.square.unwrap_or(own.size)], GridChoice::Levels),
            false => (own.shape(), grid),
        };
        let engine = alternatives.remove(best).engine;
        Ok((Self { engine, points, grid, predicted_seconds, alternatives, replaced: None }, engines::ALL[best]))
    }

    /// The least prediction among the other engines that step a field through its periods.
    pub(crate) fn seconds_of_stepping(&self) -> f64 {
        let steps = |other: &&Alternative| engines::FIELD_STEPPING.iter().any(|engine| engine.name() == other.engine);
        self.alternatives.iter().filter(steps).filter_map(|other| other.prediction.ok()).fold(f64::INFINITY, f64::min)
    }

    /// Whether another engine might take the problem.
    pub(crate) fn has_rival(&self) -> bool {
        self.alternatives.iter().any(|other| other.prediction.is_ok() || other.prediction == Err(OUTBID))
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
        write!(out, "\ngrid: {shape} {grid}\ncost: about {:.1e} s", self.predicted_seconds)?;
        self.alternatives.iter().try_for_each(|other| match other.prediction {
            Ok(seconds) => write!(out, "\n{} would take about {seconds:.1e} s", other.engine),
            Err(reason) => write!(out, "\n{} does not apply: {reason}", other.engine),
        })
    }
}
