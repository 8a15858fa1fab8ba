//! Doubles the propagator over one period. Under slow envelopes that propagator is a smooth function
//! `P(τ)` of when the period begins, and so is `P(τ + T) P(τ)`. The cost grows with the logarithm of the
//! periods, for any strength of drive, with or without loss.
//!
//! The `schedule` picks the period and cuts the span. A `segment` steps one period at a few times, and keeps
//! each doubling as an `interpolant`. What has too few periods is left to sparse stepping.

mod interpolant;
mod schedule;
mod segment;

pub use schedule::{BEAT_MARGIN, beat};

use super::pace::shortest_step;
use super::sparse::{Storage, View};
use super::stepping::{Stepping, SteppingIntegrator};
use crate::C64;
use crate::engine::{Accuracy, Attempt, Effort, Engine, Goal, Integrator, Outlook, Prediction, Progress};
use crate::engines::ledger::amplification;
use crate::error::{Result, Warning};
use crate::problem::DiscreteProblem;
use schedule::Schedule;
use segment::Segment;
use std::rc::Rc;

/// The propagators of more numbers than this would fill hundreds of megabytes.
const MOST_NUMBERS: usize = 256;
/// The logarithm of the growth that a propagator may have. Its entries share one scale.
const MOST_GROWTH: f64 = 20.0;

pub struct PeriodDoubling;

impl Engine for PeriodDoubling {
    fn name(&self) -> &'static str {
        "period doubling"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        Stepping::Sparse.check(problem, goal, outlook)?;
        let view = View::of(problem, goal)?;
        match view.system.storage {
            Storage::Lifted(_) => return Err("it is for equations of first order without a source"),
            storage if storage.propagated() > MOST_NUMBERS => {
                return Err("its propagator would have more than 256 rows");
            }
            _ if view.system.growth > MOST_GROWTH => return Err("errors may grow too much"),
            _ => {}
        }
        let (span, schedule) = (problem.span.length(), Schedule::best(&view, problem.span.length()));
        if !schedule.doubles(&view) {
            return Stepping::Sparse.predict(problem, goal, outlook);
        }
        let share = if span > 0.0 { outlook.remaining / span } else { 0.0 };
        if schedule.step < shortest_step(&problem.span) {
            return Err("its steps would be shorter than the rounding of `t`");
        }
        let floor = view.floor(share * schedule.rounded_steps(span), outlook.remaining);
        if !view.has_room_for(floor * amplification(view.system.growth)) {
            return Err("its many periods would lose the tolerance to rounding");
        }
        Ok(schedule.work.set_up() + share * schedule.seconds)
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let mut view = View::for_run(&problem, effort)?;
        let mut schedule = Schedule::best(&view, problem.span.length());
        schedule.step *= effort.first_step;
        if let Storage::Square(_) = view.system.storage {
            view.system = view.system.flattened(&problem).into();
        }
        let stepped_until = problem.span.from;
        let stepping = SteppingIntegrator::new(problem, view, effort, initial)?;
        Ok(Box::new(DoublingIntegrator { stepping, schedule, segment: None, stepped_until, end: None, products: 0 }))
    }
}

struct DoublingIntegrator<'a> {
    /// It holds the state between segments, adds up the error, and steps where doubling would not pay.
    stepping: SteppingIntegrator<'a>,
    schedule: Schedule,
    /// With the time that the run has reached in it.
    segment: Option<(Segment, f64)>,
    /// No segment begins before this time.
    stepped_until: f64,
    /// That of the settled step, if it lies in a segment.
    end: Option<f64>,
    /// The products of propagators in earlier segments.
    products: usize,
}

impl DoublingIntegrator<'_> {
    /// The longest segment from here that pays and whose propagator is smooth enough.
    fn begin_segment(&mut self, from: f64) {
        let pieces = self.stepping.view.pieces.clone();
        let piece = pieces.after(from);
        let (stop, mut most) = (pieces.edges[piece + 1], f64::INFINITY);
        while let Some(cut) = self.schedule.cut(pieces.degree(piece), (stop - from).abs(), most) {
            let to = if cut.length >= (stop - from).abs() { stop } else { from + cut.length.copysign(stop - from) };
            if let Some(segment) = Segment::new(&self.stepping, &mut self.schedule, [from, to], cut.nodes) {
                self.segment = Some((segment, from));
                return;
            }
            most = cut.length / 2.0;
        }
        self.stepped_until = stop;
    }
}

impl Integrator for DoublingIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        if self.segment.is_none()
            && (progress.time - self.stepped_until) * self.stepping.problem.span.direction() >= 0.0
        {
            self.begin_segment(progress.time);
        }
        self.end = self.segment.as_ref().map(|(segment, _)| segment.stop_after(progress.time));
        self.end.map_or_else(|| self.stepping.attempt(progress, wanted), |end| Ok(Attempt::Ready(end)))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        match &self.segment {
            Some((segment, _)) => Ok(self.stepping.values_of(&segment.state_at(&self.stepping, time))),
            None => self.stepping.values_inside(progress, time),
        }
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let (Some((segment, reached)), Some(to)) = (&mut self.segment, self.end.take()) else {
            return self.stepping.commit(progress);
        };
        // The same error recurs in every period, so none of it cancels.
        let (norm, share) = (segment.advance(to), (to - *reached) / (segment.to - segment.from));
        self.stepping.book(norm, share * segment.error, share * segment.rounded_steps);
        (*reached, progress.time, progress.steps) = (to, to, progress.steps + 1);
        if to == segment.to {
            let state = segment.state_at(&self.stepping, to);
            self.stepping.jump_to(state);
            self.products += self.segment.take().map_or(0, |(segment, _)| segment.products);
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        self.stepping.is_done(progress)
    }

    fn values(&self) -> Vec<C64> {
        match &self.segment {
            Some((segment, reached)) => self.stepping.values_of(&segment.state_at(&self.stepping, *reached)),
            None => self.stepping.values(),
        }
    }

    fn transforms(&self) -> usize {
        self.stepping.transforms() + self.products + self.segment.as_ref().map_or(0, |(segment, _)| segment.products)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.stepping.warnings()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.stepping.resume(time, memory, values);
    }

    fn memory(&self) -> Vec<f64> {
        self.stepping.memory()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        self.stepping.accuracy()
    }
}
