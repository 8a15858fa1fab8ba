//! The way back for a plain equation `u′ = A u` that stepping can take. The solve itself leaves the checkpoints.

use super::stages::StageSums;
use super::variations::{Sums, Term, Variations};
use crate::C64;
use crate::driver::pass::Pass;
use crate::driver::refine;
use crate::driver::settings::Settings;
use crate::engine::Goal;
use crate::engines::Retracing;
use crate::error::{Result, ensure};
use crate::model::scan::Scan;
use crate::problem::Coverage;
use crate::results::Solution;
use crate::space::Grid;
use std::sync::Arc;

pub struct Retraced<'a> {
    retracing: Retracing,
    variations: Variations<'a>,
    scan: Arc<Scan>,
    /// `u` at the first cuts.
    checkpoints: Vec<Vec<C64>>,
}

impl<'a> Retraced<'a> {
    /// On this grid, for the span of a pass. There is none where the `sweep` must serve.
    pub fn new(settings: &Settings<'a>, pass: &Pass, points: Vec<usize>) -> Result<Option<Self>> {
        let (from, to) = (pass.span.from, pass.span.to);
        let variations = Variations::new(&settings.model, Grid::new(&settings.model, &points)?.into())?;
        if from == to
            || variations.overlaps.iter().any(|own| own.moving.is_some())
            || variations.terms.iter().any(Term::moves)
        {
            return Ok(None);
        }
        let adaptive = Settings { goal: Goal::Tolerance(settings.tolerance()), ..settings.bare() };
        let mut pass = match pass.coverage == Coverage::Whole && settings.goal == adaptive.goal {
            true => Pass { points, ..pass.clone() },
            false => Pass::divisible(&adaptive, from, to, points)?,
        };
        let start = settings.initial_values(&variations.grid, from)?;
        let operators: Vec<_> = variations.overlaps.iter().map(|own| &own.coupling).collect();
        let problem = pass.problem(&adaptive)?.starting_from(&start);
        let retracing = Retracing::new(&problem, &operators, variations.fastest_carrier(), settings.tolerance());
        Ok(retracing.map(|retracing| Self { retracing, variations, scan: pass.scan, checkpoints: vec![start] }))
    }

    /// Solves with settings that save nothing, and keeps the states at the cuts.
    pub fn solve(&mut self, settings: &Settings<'a>, pass: &Pass) -> Result<Solution> {
        let cuts = &self.retracing.cuts;
        let saving = Settings { save_at: cuts[1..cuts.len() - 1].into(), keeps_states: true, ..settings.clone() };
        let mut solution = refine::solve(&saving, pass, None)?;
        self.checkpoints.extend(solution.snapshots.drain(..).map(|state| state.values));
        solution.times.clear();
        Ok(solution)
    }

    /// Adds up the variations, and returns `λ` at the start.
    pub fn integrate(mut self, settings: &Settings<'a>, weights: &[C64], sums: &mut Sums) -> Result<Vec<C64>> {
        let (cuts, tolerance) = (&self.retracing.cuts, settings.tolerance());
        let (from, to) = (cuts[0], cuts[cuts.len() - 1]);
        if self.checkpoints.len() + 1 < cuts.len() {
            let (goal, points) = (Goal::Tolerance(tolerance), Some(self.variations.grid.shape()));
            let bare = Settings { goal, points, engine: None, is_examined: false, ..settings.bare() };
            self.solve(&bare, &Pass::first(&bare, from, to)?)?;
        }
        let watch = |time: f64| {
            ensure!(
                settings.watch.iter().all(|watch| watch((to - time) / (to - from))),
                Stalled,
                "the run was stopped"
            );
            Ok(())
        };
        let mut quadrature = StageSums::new(&self.variations, sums, &self.scan, tolerance, (to - from).abs());
        self.retracing.run(self.checkpoints, weights, &mut quadrature, &watch)
    }
}
