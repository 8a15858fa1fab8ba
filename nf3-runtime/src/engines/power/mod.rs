//! The propagator power, for long spans of a small and strictly periodic problem. The series gives
//! the propagator `U` of a few periods, from every level in turn, and `U, U², U⁴, …` cover the rest.
//! The cost grows only with the logarithm of the span.

mod powers;

use super::series::cost::Forecast;
use super::series::{Outcome, SeriesIntegrator, Settled, TIE};
use crate::C64;
use crate::engine::{
    Accuracy, Attempt, Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, Outlook, Prediction, Progress,
};
use crate::engines::modal::cost::{Cost, Remainder};
use crate::error::{Result, Warning};
use crate::model::Operand;
use crate::numeric::DoubleDouble;
use crate::order::Order;
use crate::problem::DiscreteProblem;
use powers::Powers;
use std::rc::Rc;

/// Each step within the propagator's periods is kept for every level, so these two bound the memory.
const MOST_LEVELS: usize = 64;
const MOST_PARTS: f64 = 32.0;
/// A step of the propagator costs about this many of the series' for each level and one more: it is
/// kept for saved times, and its errors do not cancel. Measured on the benchmark qubits.
const COST_PER_LEVEL: f64 = 2.0;
/// The logarithm of the growth that one step may have, so that the state can be rescaled in time.
const MOST_GROWTH: f64 = 64.0;

pub struct PropagatorPower;

/// The drive's period, or why there is none that this engine can use.
fn period(problem: &DiscreteProblem<'_>) -> std::result::Result<DoubleDouble, &'static str> {
    let is_used = |base: &usize| problem.drive.iter().any(|term| term.harmonic[*base] != 0);
    let mut bases = (0..problem.bases.len()).filter(is_used).map(|base| problem.bases[base]);
    match (bases.next().filter(|base| base.high != 0.0), bases.next()) {
        _ if !problem.layout.grid.is_matrix() => Err("it is for matrix problems"),
        _ if problem.layout.order == Order::Second => Err("it is for equations of first order"),
        _ if problem.layout.grid.size > MOST_LEVELS => Err("there are more than 64 levels"),
        _ if !problem.slow_functions.is_empty() => Err("the drive has an envelope"),
        _ if problem.drive.iter().any(|term| problem.operand(term) == Operand::Source) => Err("there is a source"),
        (Some(base), None) => Ok(DoubleDouble::TAU.divided_by(base * base.high.signum())),
        _ => Err("the drive does not have exactly one base frequency"),
    }
}

/// The whole periods that the propagator covers: those in one step of the series, or else one.
fn stride(period: DoubleDouble, step: f64) -> std::result::Result<DoubleDouble, &'static str> {
    let length = period * (step * TIE / period.high).floor().max(1.0);
    if length.high <= MOST_PARTS * step { Ok(length) } else { Err("one period takes the series too many steps") }
}

impl Engine for PropagatorPower {
    fn name(&self) -> &'static str {
        "propagator power"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
        let (period, forecast) = (period(problem)?, Forecast::new(problem, Remainder::default(), outlook));
        let steps = stride(period, forecast.step)?.high / forecast.step;
        let per_step = COST_PER_LEVEL
            * (problem.layout.grid.size + 1) as f64
            * forecast.transforms_per_step(problem, tolerance, outlook);
        Ok(Cost::new(problem, goal)?.seconds(TIE * steps * per_step))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let period = period(&problem).ok();
        Ok(Box::new(PowerIntegrator {
            series: SeriesIntegrator::new(problem, effort, initial)?,
            period,
            powers: None,
            end: None,
        }))
    }
}

struct PowerIntegrator<'a> {
    /// It holds the state and adds up the error. It also steps on where the powers cannot.
    series: SeriesIntegrator<'a>,
    period: Option<DoubleDouble>,
    powers: Option<Powers>,
    /// That of the settled step, if the powers take it.
    end: Option<f64>,
}

impl Integrator for PowerIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        let (from, span) = (progress.time, self.series.problem.span.clone());
        if self.powers.is_none() {
            // The plan's step is the better guess until the series has failed at one.
            let outlook = Outlook::over((span.to - from).abs());
            let step = self.series.proposal(from)?;
            let step = if progress.rejected == 0 {
                step.min(Forecast::new(&self.series.problem, Remainder::default(), outlook).step)
            } else {
                step
            };
            let length = self.period.and_then(|period| stride(period, step).ok());
            match length
                .filter(|length| length.high < outlook.remaining)
                .map(|length| Powers::new(&self.series, from, length, step))
            {
                Some(Ok(powers)) => self.powers = Some(powers),
                Some(Err(shorten)) => return Ok(self.series.reject(step, shorten)),
                None => {}
            }
        }
        let Some(powers) = &self.powers else { return self.series.attempt(progress, wanted) };
        self.series.real &= powers.real;
        // Doubling leaves a callback something to watch.
        let length = (from - span.from).abs().max(powers.length.high.abs());
        let (length, stop) =
            (length.min(MOST_GROWTH * span.length() / self.series.growth.likely), self.series.stop_after(from));
        let to = if length >= (stop - from).abs() { stop } else { from + length.copysign(stop - from) };
        self.end = Some(to);
        Ok(Attempt::Ready(to))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        match &self.powers {
            Some(powers) => Ok(self.series.on_grid(&powers.at(&self.series.system, time))),
            None => self.series.values_inside(progress, time),
        }
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let (Some(powers), Some(to)) = (&self.powers, self.end.take()) else { return self.series.commit(progress) };
        // The same error recurs in every period, so none of it cancels.
        let error = powers.error * ((to - progress.time) / powers.length.high);
        let outcome = Outcome {
            end: powers.at(&self.series.system, to),
            inside: None,
            scale: self.series.scale(),
            error,
            leak: 0.0,
            work: 0.0,
        };
        let unit = self.series.unit;
        self.series.advance(Settled { to, outcome, scatter: 0.0, jump: 0.0 }, progress)?;
        if self.series.unit != unit {
            self.powers = None;
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        self.series.is_done(progress)
    }

    fn values(&self) -> Vec<C64> {
        self.series.values()
    }

    fn transforms(&self) -> usize {
        self.series.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.series.warnings()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.powers = None;
        self.series.resume(time, memory, values);
    }

    fn memory(&self) -> Vec<f64> {
        self.series.memory()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        self.series.accuracy()
    }
}
