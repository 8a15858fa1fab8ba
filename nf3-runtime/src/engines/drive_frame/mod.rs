//! The carrier series in the frame of a strong drive. A potential that oscillates is mostly a phase: with
//! `u = e^φ v` and `φ = ∫ f dt`, what drives `v` is smaller by the frequency. A first derivative that
//! oscillates is a shift: in its frame the potentials move, and nothing is left of it.

mod phase;
mod pulsed;
mod shift;

use super::series::{SeriesIntegrator, predicted_seconds};
use crate::C64;
use crate::engine::{
    Accuracy, Attempt, Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, Outlook, Prediction, Progress,
};
use crate::error::{Result, Warning, failure};
use crate::numeric::{EPSILON, norm};
use crate::order::Order;
use crate::problem::DiscreteProblem;
use crate::space::{Axis, HeldWaves};
use phase::Phase;
use shift::Shift;
use std::rc::Rc;

/// Modes that hold less than this share of the tolerance are within the series' own margin, whatever they hold.
const ALIAS_SHARE: f64 = 0.2;

pub struct DriveFrame;

/// Both are unitary, so errors have the same size in the frame.
enum Frame {
    Phase(Phase),
    Shift(Shift),
}

impl Frame {
    fn turned(&self, time: f64, sign: f64, values: Vec<C64>) -> Vec<C64> {
        match self {
            Self::Phase(phase) => phase.turned(time, sign, values),
            Self::Shift(shift) => shift.moved(time, sign, &values),
        }
    }

    fn rounding(&self) -> f64 {
        match self {
            Self::Phase(phase) => phase.rounding(),
            Self::Shift(shift) => shift.rounding(),
        }
    }
}

/// The frame, and the problem in it.
fn framed<'a>(
    problem: &DiscreteProblem<'a>,
    goal: Goal,
) -> std::result::Result<(Frame, DiscreteProblem<'a>), &'static str> {
    let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
    let grid = &problem.layout.grid;
    if grid.is_matrix()
        || grid.is_coupled()
        || problem.layout.order == Order::Second
        || !grid.axes.iter().all(Axis::is_periodic)
    {
        return Err("it is for one periodic field of first order");
    }
    if let Some(shift) = Shift::new(problem) {
        return shift.transformed(problem, tolerance).map(|moved| (Frame::Shift(shift), moved));
    }
    let phase = Phase::new(problem, tolerance)?;
    let turned = phase.transformed(problem);
    Ok((Frame::Phase(phase), turned))
}

impl Engine for DriveFrame {
    fn name(&self) -> &'static str {
        "drive's frame"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        predicted_seconds(&framed(problem, goal)?.1, goal, outlook.of(self))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let (frame, inner) =
            framed(&problem, effort.goal).map_err(|reason| failure!(Input, "this engine does not apply: {reason}"))?;
        let (time, grid) = (problem.span.from, &problem.layout.grid);
        let aliased = match &frame {
            Frame::Phase(phase) if inner.is_in_conserving_frame() => {
                let fastest = problem.static_size(&|orders| HeldWaves::ALL.stretch(grid, orders));
                phase.aliased_modes(grid, fastest * problem.span.length())
            }
            _ => Vec::new(),
        };
        let series = SeriesIntegrator::new(inner.into(), effort, &frame.turned(time, -1.0, initial.to_vec()))?;
        Ok(Box::new(FramedIntegrator {
            series,
            frame,
            time,
            aliased,
            alias: 0.0,
            most_alias: ALIAS_SHARE * effort.goal.tolerance()?,
        }))
    }
}

struct FramedIntegrator<'a> {
    series: SeriesIntegrator<'a>,
    frame: Frame,
    time: f64,
    /// The modes in which errors could grow unforeseen, the most that they have held, and how much of the solution is harmless.
    aliased: Vec<usize>,
    alias: f64,
    most_alias: f64,
}

impl Integrator for FramedIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        self.series.attempt(progress, wanted)
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        Ok(self.frame.turned(time, 1.0, self.series.values_inside(progress, time)?))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let outcome = self.series.commit(progress);
        self.time = progress.time;
        if !self.aliased.is_empty() {
            let modes = self.series.system.grid.coefficients(&self.series.values());
            self.alias = self.alias.max(norm(&self.aliased.iter().map(|&mode| modes[mode]).collect::<Vec<_>>()));
        }
        outcome
    }

    fn is_done(&self, progress: &Progress) -> bool {
        self.series.is_done(progress)
    }

    fn values(&self) -> Vec<C64> {
        self.frame.turned(self.time, 1.0, self.series.values())
    }

    fn transforms(&self) -> usize {
        self.series.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.series.warnings()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.time = time;
        self.series.resume(time, memory, &self.frame.turned(time, -1.0, values.to_vec()));
    }

    fn memory(&self) -> Vec<f64> {
        self.series.memory()
    }

    fn next_step(&self, progress: &Progress) -> Option<f64> {
        self.series.next_step(progress)
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let mut own = self.series.accuracy()?;
        own.rounding += self.frame.rounding();
        if self.alias > self.most_alias * own.largest {
            // No bound is known, so the driver measures the growth.
            own.amplification = own.amplification.max(1.0 / EPSILON);
        }
        Some(own)
    }
}
