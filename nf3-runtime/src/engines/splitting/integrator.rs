//! The solution and a companion, which takes one step for its two. Their distance counts as the error.

use super::budget::Budget;
use super::exponent::TILES;
use super::integrals::Stretch;
use super::stepper::Stepper;
use super::{allowance, longest_step, scheme_for, states_held, usual_step};
use crate::engine::{Accuracy, Attempt, Effort, Integrator, Progress};
use crate::engines::ledger::{Ledger, ensure_finite};
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::engines::pace::{Pace, equal_step, passing_step, seen_step};
use crate::engines::sparse::View;
use crate::engines::sparse::field::passing_rates;
use crate::error::{Result, Warning};
use crate::numeric::simd::{add_scaled, flat};
use crate::numeric::{Block, DoubleDouble, peak, power_of_two};
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

/// Steps between two looks at the pace.
const WINDOW: usize = 1 << 16;
/// After another engine, at least this share of the allowance is left for each share of the span.
const LEAST_LEFT: f64 = 0.05;

pub struct SplittingIntegrator<'a> {
    problem: Rc<DiscreteProblem<'a>>,
    view: View,
    stepper: RefCell<Stepper>,
    /// The modes of the solution and of its companion in multiples of `unit`, and both after the attempt.
    states: [Block; 2],
    next: [Block; 2],
    difference: Block,
    unit: f64,
    is_real: bool,
    allowance: f64,
    budget: Budget,
    longest: f64,
    passing_rates: OnceCell<Option<Vec<f64>>>,
    /// What came before the companion set out.
    ledger: Ledger,
    /// The kicks whose rounding is in the state, and those of one step.
    rounded_kicks: f64,
    kicks: f64,
    settled: Option<f64>,
    pace: Pace,
}

impl<'a> SplittingIntegrator<'a> {
    pub fn new(problem: Rc<DiscreteProblem<'a>>, view: View, effort: Effort, initial: &[C64]) -> Result<Self> {
        limits::check_memory(states_held(&view.system), initial.len(), "these points")?;
        let (span, scheme) = (problem.span.length(), scheme_for(&problem, &view));
        let allowance = effort.share * allowance(&problem, &view);
        let block = || Block::zeros(1, TILES * view.system.storage.slices());
        let mut integrator = Self {
            stepper: Stepper::new(&view, scheme).into(),
            states: [block(), block()],
            next: [block(), block()],
            difference: block(),
            unit: 1.0,
            is_real: false,
            allowance,
            budget: Budget::new(effort.first_step * usual_step(&view, span), allowance, span),
            longest: longest_step(&view),
            passing_rates: OnceCell::new(),
            ledger: Ledger::default(),
            rounded_kicks: 0.0,
            kicks: 2.0 * scheme.stages() as f64,
            settled: None,
            pace: Pace::new(WINDOW, problem.span.from),
            problem,
            view,
        };
        integrator.load(initial);
        Ok(integrator)
    }

    fn load(&mut self, values: &[C64]) {
        let modes = self.view.system.analyse(values);
        self.unit = power_of_two(peak(&modes));
        for state in &mut self.states {
            state.values_mut(0).iter_mut().zip(&*modes).for_each(|(slot, mode)| *slot = mode / self.unit);
        }
        // Nothing grows, so no later norm is larger.
        self.ledger.largest = self.ledger.largest.max(self.states[0].norm(0) * self.unit);
        self.ledger.reference = self.ledger.reference.max(self.ledger.largest);
        self.is_real = is_real(values) && self.view.is_real();
    }

    fn values_of(&self, modes: &Block) -> Vec<C64> {
        let mut values = self.view.system.grid.values_of(&modes.values(0)[..self.view.system.grid.size]);
        values.iter_mut().for_each(|value| *value *= self.unit);
        if self.is_real {
            drop_imaginary(&mut values);
        }
        values
    }

    fn stretch(&self, from: f64, to: f64) -> Stretch {
        Stretch { piece: self.view.pieces.after(from), from: from.into(), length: DoubleDouble::from(to) - from }
    }

    /// This length, or as much of it as sees how the solution moves. A smooth potential has no barrier to be missed.
    fn seen(&self, length: f64, scale: f64) -> f64 {
        let (system, modes) = (&self.view.system, flat(self.states[0].row(0)).iter().copied());
        let mut seen = 2.0 * seen_step(system.mode_frequencies().zip(modes.clone()), self.allowance, scale);
        if seen < length
            && let Some(rates) = self.passing_rates.get_or_init(|| passing_rates(system))
        {
            seen = seen.max(passing_step(rates.iter().copied().zip(modes), self.allowance, scale));
        }
        length.min(seen)
    }

    fn ledger(&self) -> Ledger {
        Ledger { error: self.ledger.error + self.budget.spent, ..self.ledger }
    }
}

impl Integrator for SplittingIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        let (from, pieces) = (progress.time, &self.view.pieces);
        self.pace.check(progress, &self.problem.span, self.budget.step)?;
        let (piece, scale) = (pieces.after(from), self.ledger.largest / self.unit);
        let longest = self.budget.step.min(self.longest).min(pieces.longest_step(piece));
        let to = equal_step(from, pieces.edges[piece + 1], self.seen(longest, scale));
        let stretch = self.stretch(from, to);
        for (next, state) in self.next.iter_mut().zip(&self.states) {
            next.row_mut(0).copy_from_slice(state.row(0));
        }
        let [solution, companion] = &mut self.next;
        self.stepper.get_mut().take(stretch, Some(solution), Some(companion));
        self.difference.row_mut(0).copy_from_slice(self.next[0].row(0));
        add_scaled(self.difference.row_mut(0), -C64::ONE, self.next[1].row(0));
        let distance = self.difference.norm(0);
        let noise = self.view.floor(self.kicks, stretch.length.high.abs());
        if !self.budget.accepts(stretch.length.high.abs(), if distance == 0.0 { 0.0 } else { distance / scale }, noise)
        {
            return Ok(Attempt::Rejected);
        }
        ensure_finite(distance * self.unit, to)?;
        self.settled = Some(to);
        Ok(Attempt::Ready(to))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        let (mut inside, stretch) = (self.states[0].clone(), self.stretch(progress.time, time));
        let stepper = &mut *self.stepper.borrow_mut();
        match self.settled.is_some_and(|to| 2.0 * stretch.length.high.abs() <= (to - progress.time).abs()) {
            true => stepper.take(stretch, None, Some(&mut inside)),
            false => stepper.take(stretch, Some(&mut inside), None),
        }
        Ok(self.values_of(&inside))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some(to) = self.settled.take() else { return Ok(()) };
        std::mem::swap(&mut self.states, &mut self.next);
        self.rounded_kicks += self.kicks;
        (progress.time, progress.steps) = (to, progress.steps + 1);
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.values_of(&self.states[0])
    }

    fn transforms(&self) -> usize {
        self.stepper.borrow().transforms
    }

    fn warnings(&self) -> Vec<Warning> {
        self.problem.scan.warnings.clone()
    }

    /// A new companion sets out from here.
    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.ledger = Ledger::read(memory);
        if let Some(&[step, rounded_kicks]) = memory.get(Ledger::LENGTH..) {
            (self.budget.step, self.rounded_kicks) = (step, rounded_kicks);
        }
        let remaining = (self.problem.span.to - time).abs();
        let least = LEAST_LEFT * self.allowance * remaining / self.problem.span.length();
        self.budget = Budget::new(self.budget.step, (self.allowance - self.ledger.error).max(least), remaining);
        self.load(values);
    }

    fn memory(&self) -> Vec<f64> {
        [&self.ledger().memory()[..], &[self.budget.step, self.rounded_kicks]].concat()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let ledger = self.ledger();
        Some(Accuracy {
            truncation: ledger.relative(ledger.error + self.view.pieces.error),
            rounding: ledger.relative(self.view.floor(self.rounded_kicks, self.problem.span.length())),
            timing: ledger.timing(),
            condition: 1.0,
            amplification: 1.0,
            blind_spot: 0.0,
            largest: ledger.largest,
        })
    }
}
