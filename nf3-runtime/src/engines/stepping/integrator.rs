//! Steps over a span: where each one ends, and the error that they add up to.

use super::products::Products;
use super::stepper::{Length, Stepper};
use super::{Moment, cost};
use crate::engine::{Accuracy, Attempt, Effort, Integrator, Progress};
use crate::engines::controller::Controller;
use crate::engines::ledger::{Ledger, SAFE_NORMS, amplification, ensure_finite};
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::engines::pace::{Pace, equal_step, seen_step, shortest_step};
use crate::engines::sparse::{Rate, View};
use crate::error::{Error, Result, Warning};
use crate::numeric::pack::{self, ComplexPack, LANES};
use crate::numeric::{DoubleDouble, EPSILON, power_of_two};
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use std::cell::RefCell;
use std::rc::Rc;

/// The slopes, the phases of two frames with their gains, the diagonal, and the states at hand.
const STATES_HELD: usize = 54;
/// Steps between two looks at the pace.
const WINDOW: usize = 1 << 20;

pub struct SteppingIntegrator<'a> {
    pub problem: Rc<DiscreteProblem<'a>>,
    pub view: View,
    pub stepper: RefCell<Stepper>,
    /// In multiples of `unit`, so that squares neither overflow nor vanish.
    pub state: Vec<ComplexPack>,
    next: Vec<ComplexPack>,
    norm: f64,
    unit: f64,
    is_real: bool,
    first_norm: f64,
    /// The relative error allowed in unit time.
    pub allowed_rate: f64,
    /// The least share of the largest norm that errors are measured against.
    remembered: f64,
    controller: Controller,
    ledger: Ledger,
    /// The steps whose rounding is in the state.
    rounded_steps: f64,
    settled: Option<Settled>,
    pace: Pace,
}

/// A step whose end is in `next`.
struct Settled {
    to: f64,
    norm: f64,
    error: f64,
}

impl<'a> SteppingIntegrator<'a> {
    pub fn new(problem: Rc<DiscreteProblem<'a>>, view: View, effort: Effort, initial: &[C64]) -> Result<Self> {
        let span = problem.span.length();
        limits::check_memory(
            STATES_HELD + Products::operands(&view.system.parts),
            problem.layout.numbers(),
            if problem.layout.grid.is_matrix() { "these levels" } else { "these points" },
        )?;
        let floor = view.floor(span / cost::longest_step(&view.system), span);
        if view.tolerance.is_nan() || view.tolerance < floor / 2.0 {
            let finest = View { tolerance: floor, ..view.clone() };
            return Err(Error::unattainable(
                view.tolerance,
                2.0 * view.floor(span / cost::usual_step(&finest, span), span),
            ));
        }
        let mut integrator = Self {
            stepper: Stepper::new(&view, span).into(),
            state: Vec::new(),
            next: Vec::new(),
            norm: 0.0,
            unit: 1.0,
            is_real: false,
            first_norm: 0.0,
            allowed_rate: effort.share * view.allowance() / span,
            remembered: (-view.system.growth).exp(),
            controller: Controller::new(effort.first_step * cost::usual_step(&view, span)),
            ledger: Ledger::default(),
            rounded_steps: 0.0,
            settled: None,
            pace: Pace::new(WINDOW, problem.span.from),
            problem,
            view,
        };
        integrator.load(initial);
        integrator.first_norm =
            integrator.view.system.storage.norm_of_unknown(&integrator.state, integrator.norm) * integrator.unit;
        integrator.ledger.largest = integrator.first_norm;
        Ok(integrator)
    }

    fn load(&mut self, values: &[C64]) {
        let (storage, numbers) = (self.view.system.storage, self.view.system.analyse(values));
        self.unit = power_of_two(storage.peak(&numbers));
        self.state = storage.packed(&numbers, self.unit);
        self.next.resize(self.state.len(), ComplexPack::default());
        self.norm = pack::norm(&self.state);
        self.is_real = is_real(values) && self.view.is_real();
    }

    pub fn values_of(&self, state: &[ComplexPack]) -> Vec<C64> {
        let mut values = self.view.system.synthesise(self.view.system.storage.unpacked(state, self.unit));
        if self.is_real {
            drop_imaginary(&mut values);
        }
        values
    }

    /// Records a state of this norm, with the relative error and the rounded steps that led to it.
    pub fn book(&mut self, norm: f64, error: f64, steps: f64) {
        self.ledger.largest = self.ledger.largest.max(norm * self.unit);
        self.ledger.reference = self.ledger.reference.max(self.ledger.largest);
        self.ledger.error += error;
        self.rounded_steps += steps;
    }

    /// Goes on from a state that was reached by other means.
    pub fn jump_to(&mut self, state: Vec<ComplexPack>) {
        (self.norm, self.state) = (pack::norm(&state), state);
        self.book(self.norm, 0.0, 0.0);
    }

    /// What errors are measured against, in the state's units. Where growth may return, that is not
    /// the largest norm so far but the present one.
    fn scale(&self) -> f64 {
        self.norm.max(self.ledger.largest / self.unit * self.remembered)
    }

    fn moment(&self, time: f64) -> Moment<'static> {
        Moment::at(&self.view.pieces, self.view.pieces.after(time), time)
    }
}

/// The end of a step of at most this length towards `stop`, from a state whose errors are measured against `scale`.
pub fn aim(view: &View, moment: &Moment<'_>, stop: f64, length: f64, state: &[ComplexPack], scale: f64) -> f64 {
    let mut longest = length.min(view.pieces.longest_step(moment.piece));
    // For a matrix, the bound on every step sees all that moves.
    if view.system.has_potential() {
        let mode = |(mode, rate): (usize, &Rate)| (rate.frequency.high, state[mode / LANES].get(mode % LANES));
        longest = longest.min(seen_step(view.system.diagonal.iter().enumerate().map(mode), view.allowance(), scale));
    }
    equal_step(moment.time.high, stop, longest)
}

impl Integrator for SteppingIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        let (from, span) = (progress.time, &self.problem.span);
        self.pace.check(progress, span, self.controller.step)?;
        let moment = self.moment(from);
        let to = aim(
            &self.view,
            &moment,
            self.view.pieces.edges[moment.piece + 1],
            self.controller.step,
            &self.state,
            self.scale(),
        );
        let length = DoubleDouble::from(to) - from;
        let outcome = self.stepper.get_mut().step(moment, Length::Usual(length), &self.state, &mut self.next);
        let error = if outcome.error == 0.0 { 0.0 } else { outcome.error / self.scale() };
        let load = error / (self.allowed_rate * length.high.abs()).max(EPSILON);
        let is_sliver = self.controller.is_sliver(length.high.abs(), shortest_step(span));
        if !is_sliver && !self.controller.accepts(length.high.abs(), load, cost::longest_step(&self.view.system)) {
            return Ok(Attempt::Rejected);
        }
        ensure_finite(outcome.norm * self.unit, to)?;
        self.settled = Some(Settled { to, norm: outcome.norm, error });
        Ok(Attempt::Ready(to))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        let (mut inside, length) = (self.state.clone(), Length::Once(DoubleDouble::from(time) - progress.time));
        self.stepper.borrow_mut().step(self.moment(progress.time), length, &self.state, &mut inside);
        Ok(self.values_of(&inside))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some(Settled { to, norm, error }) = self.settled.take() else { return Ok(()) };
        self.ledger.reference = self.ledger.reference.max(self.scale() * self.unit);
        std::mem::swap(&mut self.state, &mut self.next);
        self.norm = norm;
        self.book(self.view.system.storage.norm_of_unknown(&self.state, norm), error, 1.0);
        (progress.time, progress.steps) = (to, progress.steps + 1);
        if norm > SAFE_NORMS.end || norm > 0.0 && self.scale() < SAFE_NORMS.start {
            self.load(&self.values());
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.values_of(&self.state)
    }

    fn transforms(&self) -> usize {
        // On a grid, an evaluation goes there and back.
        self.stepper.borrow().evaluations * if self.problem.layout.grid.is_matrix() { 1 } else { 2 }
    }

    fn warnings(&self) -> Vec<Warning> {
        self.problem.scan.warnings.clone()
    }

    fn resume(&mut self, _: f64, memory: &[f64], values: &[C64]) {
        self.ledger = Ledger::read(memory);
        if let Some(&[step, load, samples, rounded_steps]) = memory.get(Ledger::LENGTH..) {
            (self.controller, self.rounded_steps) = (Controller { step, load, samples }, rounded_steps);
        }
        self.load(values);
    }

    fn memory(&self) -> Vec<f64> {
        let Controller { step, load, samples } = self.controller;
        [&self.ledger.memory()[..], &[step, load, samples, self.rounded_steps]].concat()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let (ledger, system) = (self.ledger, &self.view.system);
        let is_free = self.first_norm > 0.0 && system.storage.constant().is_none();
        let achieved = if is_free { (ledger.largest / self.first_norm).ln() } else { 0.0 };
        Some(Accuracy {
            truncation: ledger.relative(ledger.error + self.view.pieces.error + self.stepper.borrow().blur()),
            rounding: ledger.relative(self.view.floor(self.rounded_steps, self.problem.span.length())),
            timing: ledger.timing(),
            condition: 1.0,
            amplification: amplification(system.growth - achieved),
            blind_spot: 0.0,
            largest: ledger.largest,
        })
    }
}
