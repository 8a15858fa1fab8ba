//! What one run adds to the settings. A solve may take several: on other grids, tighter, or as a check.

use super::settings::Settings;
use crate::engine::{Effort, Engine, Goal, Outlook};
use crate::error::Result;
use crate::model::Span;
use crate::model::scan::{Detail, Scan};
use crate::order::Order;
use crate::plan::{Choice, GridChoice, Plan};
use crate::problem::DiscreteProblem;
use crate::space::Grid;
use std::sync::Arc;

/// Each check starts with this share of the first step of the one before. It is no simple fraction.
const OTHER_STEPS: f64 = 0.77;

#[derive(Clone)]
pub struct Pass {
    pub span: Span,
    pub scan: Arc<Scan>,
    pub points: Vec<usize>,
    /// A tentative grid will be compared with another.
    pub grid: GridChoice,
    /// The part of the tolerance that time stepping may use.
    pub share: f64,
    pub check: Option<Check>,
    pub choice: Choice,
}

/// A run that measures the error of another, with other steps and disturbed data.
#[derive(Clone, Copy)]
pub struct Check {
    /// From 1 on.
    pub number: u32,
    /// The relative size of the errors in its initial data.
    pub disturbance: f64,
}

impl Pass {
    pub fn first(settings: &Settings<'_>, from: f64, to: f64) -> Result<Self> {
        let span = Span::new(from, to, &[&settings.breakpoints[..], &settings.model.knots.between(from, to)?].concat());
        // A wave's time scale depends on the peaks of its envelopes.
        let is_rough = matches!(settings.goal, Goal::Steps(_)) && settings.model.order == Order::First;
        let scan = Arc::new(Scan::new(&settings.model, &span, if is_rough { Detail::Rough } else { Detail::Fine })?);
        let choice = Choice { named: settings.engine, refused: Vec::new() };
        Ok(Self { span, scan, choice, points: Vec::new(), grid: GridChoice::Given, share: 1.0, check: None })
    }

    pub fn problem<'a>(&self, settings: &Settings<'a>) -> Result<DiscreteProblem<'a>> {
        let grid = Arc::new(Grid::new(&settings.model, &self.points)?);
        DiscreteProblem::new(&settings.model, grid, self.span.clone(), self.scan.clone())
    }

    pub fn effort(&self, goal: Goal) -> Effort {
        Effort {
            goal,
            share: self.share,
            first_step: OTHER_STEPS.powi(self.check.map_or(0, |check| check.number as i32)),
        }
    }

    /// The plan at the start, and its engine.
    pub fn plan(&self, problem: &DiscreteProblem<'_>, goal: Goal) -> Result<(Plan, &'static dyn Engine)> {
        Plan::new(problem, goal, Outlook::over(self.span.length()), self.grid, &self.choice)
    }
}
