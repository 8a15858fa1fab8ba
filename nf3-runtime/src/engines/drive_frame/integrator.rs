//! The series in a frame, seen from outside it.

use super::phase::GATHERING;
use super::{Frame, Framed};
use crate::C64;
use crate::engine::{Accuracy, Attempt, Effort, Goal, Integrator, Progress};
use crate::engines::ledger::Ledger;
use crate::engines::series::SeriesIntegrator;
use crate::error::{Error, Result, Warning};
use crate::numeric::{EPSILON, norm};
use crate::problem::DiscreteProblem;
use crate::space::HeldWaves;

/// Modes that hold less than this share of the tolerance are within the series' own margin, whatever they hold.
const ALIAS_SHARE: f64 = 0.2;
/// The sizes of `u` and `v` drift apart during a run, so errors first count this many times more than at the start.
const DRIFT_MARGIN: f64 = 2.0;

pub struct FramedIntegrator<'a> {
    series: SeriesIntegrator<'a>,
    frame: Frame,
    /// The relative error of what the equation in the frame leaves out.
    left_out: f64,
    time: f64,
    /// The modes in which errors could grow unforeseen, the most that they have held, and how much of the solution is harmless.
    aliased: Vec<usize>,
    alias: f64,
    most_alias: f64,
    /// Under gain and loss: the largest root mean square of `u` that was seen.
    largest: Option<f64>,
}

impl<'a> FramedIntegrator<'a> {
    pub fn new(
        problem: &DiscreteProblem<'a>,
        Framed { frame, inner, left_out }: Framed<'a>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Self> {
        let (time, grid, tolerance) = (problem.span.from, &problem.layout.grid, effort.goal.tolerance()?);
        let aliased = match &frame {
            Frame::Phase(phase) if inner.is_in_conserving_frame => {
                let fastest = problem.static_size(&|orders| HeldWaves::ALL.stretch(grid, orders));
                phase.aliased_modes(grid, fastest * problem.span.length())
            }
            _ => Vec::new(),
        };
        let (turned, magnified) = (frame.turned(time, -1.0, initial.to_vec()), frame.magnification());
        let largest = (magnified > 1.0).then(|| grid.root_mean_square(initial));
        let crest =
            frame.crest_times(time, problem.span.to).into_iter().map(|time| frame.turned(time, 1.0, turned.clone()));
        let crest = crest.fold(largest.unwrap_or(0.0), |most, values| most.max(grid.root_mean_square(&values)));
        let drift = magnified.powf(1.0 + GATHERING) * grid.root_mean_square(&turned) / crest;
        let weight = if crest > 0.0 { DRIFT_MARGIN * drift.max(1.0) } else { 1.0 };
        let series = SeriesIntegrator::new(
            inner.into(),
            Effort { goal: Goal::Tolerance(tolerance / weight), ..effort },
            &turned,
        )
        .map_err(|error| error.best_tolerance().map_or(error, |best| Error::unattainable(tolerance, weight * best)))?;
        Ok(Self { series, frame, left_out, time, aliased, alias: 0.0, most_alias: ALIAS_SHARE * tolerance, largest })
    }

    fn look(&mut self, values: &[C64]) {
        self.largest = self.largest.map(|own| own.max(self.series.system.grid.root_mean_square(values)));
    }

    /// A ledger from one side of the frame, for the other, where the solution has had this `largest` size.
    fn converted(&self, ledger: Ledger, largest: f64) -> Ledger {
        let magnified = self.frame.magnification();
        let weight = if largest > 0.0 { magnified * ledger.largest / largest } else { 1.0 };
        Ledger {
            largest,
            reference: magnified * ledger.reference.max(ledger.largest),
            error: ledger.error,
            variance: weight * weight * ledger.variance,
            jumps: weight * ledger.jumps,
        }
    }
}

impl Integrator for FramedIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        if self.largest.is_none() {
            return self.series.attempt(progress, wanted);
        }
        // The ends of a step may miss the crests of `u` by many digits, so it is also read inside.
        let attempt = self.series.attempt(progress, Some(progress.time))?;
        if let Attempt::Ready(end) = attempt {
            for time in self.frame.crest_times(end, progress.time) {
                self.look(&self.values_inside(progress, time)?);
            }
        }
        Ok(attempt)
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
        if self.largest.is_some() {
            self.look(&self.values());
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
        let (turned, outer) = (self.frame.turned(time, -1.0, values.to_vec()), Ledger::read(memory));
        let inner = match memory.get(Ledger::LENGTH..) {
            _ if self.largest.is_none() => memory.to_vec(),
            Some(own) if own.len() == Ledger::LENGTH => own.to_vec(),
            _ => {
                let ledger = self.converted(outer, self.series.system.grid.root_mean_square(&turned));
                ledger.written_into(self.series.memory())
            }
        };
        (self.time, self.largest) = (time, self.largest.map(|own| own.max(outer.largest)));
        self.series.resume(time, &inner, &turned);
    }

    /// Under gain and loss the ledger of `u` comes first, and then all of the series' memory.
    fn memory(&self) -> Vec<f64> {
        let inner = self.series.memory();
        let Some(largest) = self.largest else { return inner };
        [&self.converted(Ledger::read(&inner), largest).memory()[..], &inner].concat()
    }

    fn next_step(&self, progress: &Progress) -> Option<f64> {
        self.series.next_step(progress)
    }

    fn seconds_per_transform(&self) -> Option<f64> {
        self.series.seconds_per_transform()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let mut own = self.series.accuracy()?;
        if self.alias > self.most_alias * own.largest {
            // No bound is known, so the driver measures the growth.
            own.amplification = own.amplification.max(1.0 / EPSILON);
        }
        if let Some(largest) = self.largest.filter(|&largest| largest > 0.0) {
            let weight = self.frame.magnification() * own.largest / largest;
            own = Accuracy { largest, ..own.weighted(weight) };
        }
        own.rounding += self.frame.rounding() + 2.0 * self.left_out;
        Some(own)
    }
}
