//! The carrier series in the frame of a strong drive. A potential that oscillates is mostly a phase: with
//! `u = e^φ v` and `φ = ∫ f dt`, what drives `v` is smaller by the frequency.

mod phase;

use super::series::{CarrierSeries, SeriesIntegrator};
use crate::C64;
use crate::engine::{
    Accuracy, Attempt, Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, Outlook, Prediction, Progress,
};
use crate::error::{Result, Warning, failure};
use crate::problem::DiscreteProblem;
use phase::Phase;
use std::rc::Rc;

pub struct DriveFrame;

fn phase(problem: &DiscreteProblem<'_>, goal: Goal) -> std::result::Result<Phase, &'static str> {
    let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
    Phase::new(problem, tolerance)
}

impl Engine for DriveFrame {
    fn name(&self) -> &'static str {
        "drive's frame"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        CarrierSeries.predict(&phase(problem, goal)?.transformed(problem), goal, Outlook::over(outlook.remaining))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let phase =
            phase(&problem, effort.goal).map_err(|reason| failure!(Input, "this engine does not apply: {reason}"))?;
        let (time, framed) = (problem.span.from, Rc::new(phase.transformed(&problem)));
        let series = SeriesIntegrator::new(framed, effort, &phase.turned(time, -1.0, initial.to_vec()))?;
        Ok(Box::new(FramedIntegrator { series, phase, time }))
    }
}

/// The phase is unitary, so errors have the same size in both frames.
struct FramedIntegrator<'a> {
    series: SeriesIntegrator<'a>,
    phase: Phase,
    time: f64,
}

impl Integrator for FramedIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        self.series.attempt(progress, wanted)
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        Ok(self.phase.turned(time, 1.0, self.series.values_inside(progress, time)?))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let outcome = self.series.commit(progress);
        self.time = progress.time;
        outcome
    }

    fn is_done(&self, progress: &Progress) -> bool {
        self.series.is_done(progress)
    }

    fn values(&self) -> Vec<C64> {
        self.phase.turned(self.time, 1.0, self.series.values())
    }

    fn transforms(&self) -> usize {
        self.series.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.series.warnings()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.time = time;
        self.series.resume(time, memory, &self.phase.turned(time, -1.0, values.to_vec()));
    }

    fn memory(&self) -> Vec<f64> {
        self.series.memory()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        self.series.accuracy().map(|own| Accuracy { rounding: own.rounding + self.phase.rounding(), ..own })
    }
}
