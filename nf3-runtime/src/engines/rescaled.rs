//! Starts an engine. For coupled fields, it stands between the user's units and those that the engine sees.

use crate::C64;
use crate::engine::{Accuracy, Attempt, Effort, Engine, Integrator, Progress};
use crate::error::{Result, Warning};
use crate::numeric::largest;
use crate::problem::{DiscreteProblem, StateLayout};
use std::rc::Rc;

/// The solution's size in the user's units is looked at after this many steps, which keeps that cheap.
const STEPS_PER_LOOK: usize = 8;
/// The fields may trade their sizes during the run, so errors first count this many times more than at the start.
const MARGIN: f64 = 2.0;

pub fn start<'a>(
    engine: &dyn Engine,
    problem: &Rc<DiscreteProblem<'a>>,
    effort: Effort,
    initial: &[C64],
) -> Result<Box<dyn Integrator + 'a>> {
    let layout = &problem.layout;
    if layout.units.iter().all(|&unit| unit == 1.0) && layout.grid.covered() == layout.grid.size {
        return engine.start(problem.clone(), effort, initial);
    }
    let (scaled, largest) =
        (converted(layout, initial.to_vec(), -1), layout.grid.root_mean_square(&initial[..layout.grid.covered()]));
    let weight = weight(layout, layout.grid.root_mean_square(&scaled), largest);
    let inner = engine.start(problem.clone(), Effort { share: effort.share / (MARGIN * weight), ..effort }, &scaled)?;
    Ok(Box::new(Rescaled { inner, layout: layout.clone(), largest }))
}

/// The values times this power of their units.
fn converted(layout: &StateLayout, mut values: Vec<C64>, power: i32) -> Vec<C64> {
    for (field, unit) in values.chunks_mut(layout.grid.field_size()).zip(&layout.units) {
        field.iter_mut().for_each(|value| *value *= unit.powi(power));
    }
    values
}

/// By how much a relative error can be larger for the user, given the solution's size in both units.
fn weight(layout: &StateLayout, scaled: f64, own: f64) -> f64 {
    let unit = largest(layout.units[..layout.grid.names.unknowns().len()].iter().copied());
    if own > 0.0 { (scaled / own * unit).max(1.0) } else { 1.0 }
}

struct Rescaled<'a> {
    inner: Box<dyn Integrator + 'a>,
    layout: StateLayout,
    /// The largest size of the unknowns that was seen, in the user's units.
    largest: f64,
}

impl Rescaled<'_> {
    fn look(&mut self, values: &[C64]) {
        self.largest = self.largest.max(self.layout.grid.root_mean_square(&values[..self.layout.grid.covered()]));
    }
}

impl Integrator for Rescaled<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        self.inner.attempt(progress, wanted)
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        Ok(converted(&self.layout, self.inner.values_inside(progress, time)?, 1))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        self.inner.commit(progress)?;
        if progress.steps < STEPS_PER_LOOK || progress.steps.is_multiple_of(STEPS_PER_LOOK) || self.is_done(progress) {
            self.look(&self.values());
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        self.inner.is_done(progress)
    }

    fn values(&self) -> Vec<C64> {
        converted(&self.layout, self.inner.values(), 1)
    }

    fn transforms(&self) -> usize {
        self.inner.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.inner.warnings()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        let (largest, memory) = memory.split_last().unwrap_or((&0.0, memory));
        self.largest = *largest;
        self.inner.resume(time, memory, &converted(&self.layout, values.to_vec(), -1));
    }

    fn memory(&self) -> Vec<f64> {
        [self.inner.memory(), vec![self.largest]].concat()
    }

    fn next_step(&self, progress: &Progress) -> Option<f64> {
        self.inner.next_step(progress)
    }

    fn seconds_per_transform(&self) -> Option<f64> {
        self.inner.seconds_per_transform()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let (own, largest) = (self.inner.accuracy()?, self.largest);
        Some(Accuracy { largest, ..own.weighted(weight(&self.layout, own.largest, largest)) })
    }
}
