//! The way back over the span, for any equation. It is cut into segments of about the root of all nodes, so that the checkpoints
//! and the states of one segment take equally little memory.

use super::integrand::Integrand;
use super::panels::{Panel, lay, nodes_for};
use super::variations::{Sums, Variations};
use crate::driver::pass::Pass;
use crate::driver::run::Run;
use crate::driver::settings::Settings;
use crate::engine::Goal;
use crate::error::{Result, ensure};
use crate::model::Model;
use crate::numeric::largest;
use crate::results::Solution;
use crate::{C64, engines, limits};

/// With fewer nodes, the set-up of a segment's runs would outweigh their steps.
const LEAST_NODES: f64 = 400.0;
/// The frequency that panels are laid for exceeds the last one seen by this factor, and falls by at most the second.
const CAUTION: [f64; 2] = [1.2, 2.0];
/// This many refinements close in on a jump to rounding.
const MOST_REFINEMENTS: usize = 64;

/// One of the two equations, over any part of the span.
struct Flow<'a> {
    settings: Settings<'a>,
    pass: Pass,
}

impl<'a> Flow<'a> {
    fn new(given: &Settings<'a>, model: Model<'a>, [from, to]: [f64; 2], points: &[usize]) -> Result<Self> {
        let goal = Goal::Tolerance(given.tolerance());
        let settings = Settings { model, goal, engine: None, is_examined: false, ..given.bare() };
        Ok(Self { pass: Pass::divisible(&settings, from, to, points.to_vec())?, settings })
    }

    /// The states at these times, and after them that at the end.
    fn states(&self, [from, to]: [f64; 2], state: &[C64], times: &[f64], is_dense: bool) -> Result<Vec<Vec<C64>>> {
        let settings = Settings { state: Some(state.into()), save_at: times.into(), ..self.settings.clone() };
        let mut pass = Pass { share: (to - from).abs() / self.pass.span.length(), ..self.pass.clone() };
        (pass.span.from, pass.span.to) = (from, to);
        pass.choice.refused.extend(engines::SLOW_INSIDE.iter().filter(|_| is_dense).map(|engine| engine.name()));
        let solution = Run::new(&settings, pass)?.0.run_out()?.conclude()?;
        Ok(solution.snapshots.into_iter().chain([solution.last]).map(|own| own.values).collect())
    }
}

struct Sweep<'a> {
    forward: Flow<'a>,
    backward: Flow<'a>,
    /// Those of the smooth pieces, in the order of the run.
    edges: Vec<f64>,
    integrand: Integrand<'a>,
    /// That of the integrand, as last seen.
    frequency: f64,
    /// `λ` at the earliest time that the sweep has reached.
    adjoint: Vec<C64>,
}

/// Adds up the variations over the span of a solution, and returns `λ` at its start.
pub fn integrate<'a>(
    settings: &Settings<'a>,
    from: f64,
    solution: &Solution,
    weights: Vec<C64>,
    variations: Variations<'a>,
    sums: Sums,
) -> Result<(Vec<C64>, Sums)> {
    let (to, grid, model) = (solution.time(), &solution.last.grid, settings.model.of_first_order());
    let (points, span) = (grid.shape(), (to - from).abs());
    let mut forward = Flow::new(settings, settings.model.clone(), [from, to], &points)?;
    let carrier = largest(model.terms.iter().map(|term| model.frequency(&term.harmonic).high.abs()));
    let mut sweep = Sweep {
        edges: engines::smooth_pieces(&forward.pass.problem(&forward.settings)?, settings.tolerance())?,
        backward: Flow::new(settings, model.adjoint(), [to, from], &points)?,
        integrand: Integrand::new(variations, sums, settings.tolerance(), span),
        // A resonant drive meets its own frequency in the states.
        frequency: (2.0 * carrier).max(solution.stats.steps as f64 / span),
        adjoint: weights,
        forward,
    };
    if span > 0.0 {
        sweep.cover([from, to], &settings.initial_values(grid, from)?)?;
    }
    Ok((sweep.adjoint, sweep.integrand.sums))
}

impl Sweep<'_> {
    /// The edges strictly between two times.
    fn edges_within(&self, [from, to]: [f64; 2]) -> &[f64] {
        let sign = self.forward.pass.span.direction();
        let later = &self.edges[self.edges.partition_point(|edge| (edge - from) * sign <= 0.0)..];
        &later[..later.partition_point(|edge| (edge - to) * sign < 0.0)]
    }

    fn nodes_within(&self, [from, to]: [f64; 2]) -> f64 {
        let least = lay(from, to, 0.0).map(|panel| panel.nodes()).sum::<usize>();
        nodes_for(self.frequency, (to - from).abs()) + (least * self.edges_within([from, to]).len()) as f64
    }

    /// Takes `λ` from the end of a part of the span to its start, where `u` is this state.
    fn cover(&mut self, [from, to]: [f64; 2], state: &[C64]) -> Result<()> {
        let (all, most) = (self.nodes_within([self.forward.pass.span.from, self.forward.pass.span.to]), limits::STEPS);
        ensure!(
            all <= most as f64,
            TooLarge,
            "a gradient resolves every oscillation, here at over {most} times; shorten the span"
        );
        let (nodes, segment) = (self.nodes_within([from, to]), all.sqrt().max(LEAST_NODES));
        let count = (nodes / segment).ceil();
        let cuts: Vec<f64> =
            (0..count as usize).map(|index| from + (to - from) * (index as f64 / count)).chain([to]).collect();
        if nodes <= 4.0 * segment || cuts.windows(2).any(|pair| pair[0] == pair[1]) {
            return self.integrate([from, to], state);
        }
        let mut checkpoints = self.forward.states([from, to], state, &cuts[..cuts.len() - 1], false)?;
        checkpoints.pop();
        cuts.windows(2).zip(checkpoints).rev().try_for_each(|(pair, state)| self.cover([pair[0], pair[1]], &state))
    }

    fn integrate(&mut self, ends @ [from, to]: [f64; 2], state: &[C64]) -> Result<()> {
        let edges = [&[from], self.edges_within(ends), &[to]].concat();
        let panels = edges.windows(2).flat_map(|pair| lay(pair[0], pair[1], self.frequency)).collect();
        let (start, seen) = self.add_panels(ends, [state, &self.adjoint.clone()], panels, 0)?;
        (self.adjoint, self.frequency) = (start, (CAUTION[0] * seen).max(self.frequency / CAUTION[1]));
        Ok(())
    }

    /// Given `u` at the start and `λ` at the end, returns `λ` at the start, and the mean frequency of the integrand.
    fn add_panels(
        &mut self,
        [from, to]: [f64; 2],
        [state, adjoint]: [&[C64]; 2],
        panels: Vec<Panel>,
        depth: usize,
    ) -> Result<(Vec<C64>, f64)> {
        ensure!(
            depth < MOST_REFINEMENTS,
            Tolerance,
            "the gradient does not converge near t = {from:?}; look for a singular coefficient, or loosen the tolerance"
        );
        let times: Vec<f64> = panels.iter().flat_map(|panel| panel.times()).collect();
        let states = self.forward.states([from, to], state, &times, true)?;
        let mut adjoints = self.backward.states([to, from], adjoint, &times, true)?;
        let (mut first, mut turn, mut failed) = (0, 0.0, Vec::new());
        for panel in panels {
            let nodes = first..first + panel.nodes();
            match self.integrand.add(panel, &states[nodes.clone()], &adjoints[nodes.clone()]) {
                Some(frequency) => turn += frequency * (panel.to - panel.from),
                None => failed.push((panel, states[nodes.start].clone(), adjoints[nodes.end - 1].clone())),
            }
            first = nodes.end;
        }
        let start = adjoints.swap_remove(times.len());
        drop((states, adjoints));
        for (panel, state, adjoint) in failed {
            let (_, frequency) =
                self.add_panels([panel.from, panel.to], [&state, &adjoint], panel.refined(), depth + 1)?;
            turn += frequency * (panel.to - panel.from);
        }
        Ok((start, turn / (to - from)))
    }
}
