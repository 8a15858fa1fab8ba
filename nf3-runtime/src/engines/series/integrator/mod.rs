//! Steps of the series over a span: where each one ends, and the error that they add up to.

mod allowance;
mod breaks;
mod rivalry;
mod widening;

use super::envelopes::Envelopes;
use super::long_step::LongStep;
use super::step::{BEST_TURN, Caps, Outcome, Request, Shorten, StepDrive, WAVE_SLACK, take_step};
use super::step_size::{StepSize, TIE};
use crate::engine::{Accuracy, Attempt, Effort, Integrator, Progress};
use crate::engines::ledger::{Ledger, SAFE_NORMS, amplification, collapse, ensure_finite};
use crate::engines::modal::confinement::met_potential;
use crate::engines::modal::cost::mild_turn;
use crate::engines::modal::growth::Growth;
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::engines::modal::waves::Waves;
use crate::engines::modal::{Frequencies, Half, ModalSystem, Preference};
use crate::engines::pace::Pace;
use crate::error::{Result, Warning};
use crate::model::Operand;
use crate::numeric::block::on_pool;
use crate::numeric::eigen::EIGENVALUE_ERROR;
use crate::numeric::simd::flat;
use crate::numeric::{Block, DoubleDouble, EPSILON, largest, power_of_two};
use crate::order::Order;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use allowance::Allowance;
use rivalry::Rivalry;
use std::rc::Rc;
use widening::{LEAK_SHARE, Truncation};

/// The shares of the allowance for the series and for the envelopes. The rest is a margin, since
/// the series adds its drops as if they were independent; the estimate is raised by `MARGIN` likewise.
/// These and the slacks are calibrated on the table of true errors in `docs/performance.md`.
const SERIES_SHARE: f64 = 0.58;
const ENVELOPE_SHARE: f64 = 0.2;
const MARGIN: f64 = 1.2;
/// A real step keeps or drops conjugate terms in pairs, and so keeps more than it must.
const REAL_SLACK: f64 = 1.5;
/// The errors of `n` steps partly cancel, by `n` to this power, but by at most `MOST_CANCELLED`.
const CANCELLING: f64 = 0.4;
const MOST_CANCELLED: f64 = 2.0;
/// Steps between two looks at the pace.
const WINDOW: usize = 2048;
/// A step below this share of the span is a few roundings of the time.
const SHORTEST: f64 = 1e-15;
/// States that a run holds besides the envelopes of its step, as measured by the memory tests.
const OTHER_ROWS: usize = 32;
/// A solution that has stayed below this share of what errors are measured against may be larger within its steps.
const UNSEEN_PEAK: f64 = 0.9;
/// The logarithm of the growth in one step that keeps the square of a state's norm finite.
const MOST_COMMON_GROWTH: f64 = 200.0;
/// Below this share of the error that eigenvalues may have, that of the whole potential does not matter.
const NOTICED_SHARE: f64 = 0.1;
/// A field's series ignores amplitudes below a rounding, or below this share of all that it drops. Those matter if the logarithm
/// of their growth may pass the second figure. A static operator keeps those of the data, but not those of a source.
const UNNOTICED_SHARE: f64 = 1.0 / 32.0;
const GREAT_GROWTH: f64 = 10.0;

pub struct SeriesIntegrator<'a> {
    pub problem: Rc<DiscreteProblem<'a>>,
    pub system: ModalSystem,
    pub frequencies: Frequencies,
    pub growth: Growth,
    /// In multiples of `unit`, so that squares neither overflow nor vanish.
    pub state: Block,
    pub unit: f64,
    /// Whether the state is real, and the drive has been so far.
    pub real: bool,
    allowance: Allowance,
    truncation: Truncation,
    envelopes: Envelopes,
    /// The norm at the start, and what errors were measured against then.
    first_norm: f64,
    first_scale: f64,
    memory: Memory,
    settled: Option<Settled>,
    rivalry: Rivalry,
    pace: Pace,
}

/// A step that is ready to be committed.
pub struct Settled {
    pub to: f64,
    pub outcome: Outcome,
    /// As in the fits of its envelopes.
    pub scatter: f64,
    pub jump: f64,
}

/// What a run carries from step to step, besides its state.
#[derive(Clone, Copy)]
struct Memory {
    step_size: StepSize,
    /// The longest step that the envelopes are expected to allow.
    smooth: f64,
    ledger: Ledger,
}

/// The state with these values, and the unit that it is measured in.
fn in_units(system: &ModalSystem, growth: &Growth, values: &[C64]) -> (Block, f64) {
    let unit = power_of_two(largest(values.iter().map(|value| value.l1_norm())).max(growth.forcing));
    (system.analyse(&values.iter().map(|value| value / unit).collect::<Vec<_>>()), unit)
}

impl<'a> SeriesIntegrator<'a> {
    pub fn new(problem: Rc<DiscreteProblem<'a>>, effort: Effort, initial: &[C64]) -> Result<Self> {
        let waves = Waves::for_tolerance(&problem, effort.goal.tolerance()?);
        let mut integrator = Self::with_waves(problem, effort, initial, waves)?;
        // A wider eigenbasis may refuse the tolerance, and only at the start can another engine then take over.
        integrator.cover_state().map(|()| integrator)
    }

    fn with_waves(problem: Rc<DiscreteProblem<'a>>, effort: Effort, initial: &[C64], waves: Waves) -> Result<Self> {
        let (layout, span, tolerance) = (&problem.layout, problem.span.length(), effort.goal.tolerance()?);
        limits::check_memory(
            (limits::ENVELOPE_ROWS + OTHER_ROWS) * layout.order.components(),
            layout.grid.size,
            "these points",
        )?;
        let mild_turn = mild_turn(&problem, waves, tolerance, effort.rival_seconds);
        let mut preference = Preference::to_meet(tolerance, span, layout.order, mild_turn);
        (preference.held, preference.waves) = (problem.held, waves.0);
        if problem.static_size(&|_| 0.0) * EIGENVALUE_ERROR > NOTICED_SHARE * preference.uncertainty {
            preference.met_potential = met_potential(&problem, initial);
        }
        let mut system = ModalSystem::new(&problem, preference)?;
        let half = Half::new(&system, initial);
        system.split_waves(span, initial);
        let frequencies = Frequencies::new(&system);
        let growth = Growth::new(&system, &problem, initial, Some(&frequencies));
        if growth.foreseen > 0.0 && !layout.grid.is_matrix() {
            system.take_out_rate(growth.foreseen / span * problem.span.direction());
        }
        system.half = half.map(|half| half.with_rates_of(&system));
        let allowance = Allowance::new(&system, &growth, span, tolerance, effort)?;
        let (state, unit) = in_units(&system, &growth, initial);
        let long = LongStep::new(&system, &growth, &state, span, allowance.whole);
        let step_size = StepSize::new(&system, span, growth.turn_rate, long);
        let smooth = if effort.first_step < 1.0 { effort.first_step * step_size.step } else { f64::INFINITY };
        let first_norm = system.norm(&state) * unit;
        let integrator = Self {
            rivalry: Rivalry::new(&problem, &system, effort, allowance.needs_checks),
            envelopes: Envelopes::new(&system, span),
            real: system.half.is_some() && is_real(initial),
            memory: Memory { step_size, smooth, ledger: Ledger { largest: first_norm, ..Ledger::default() } },
            settled: None,
            truncation: Truncation::new(waves, effort),
            pace: Pace::new(WINDOW, problem.span.from),
            problem,
            system,
            frequencies,
            growth,
            allowance,
            state,
            unit,
            first_norm,
            first_scale: first_norm,
        };
        Ok(Self { first_scale: integrator.scale() * unit, ..integrator })
    }

    fn load(&mut self, values: &[C64]) {
        (self.state, self.unit) = in_units(&self.system, &self.growth, values);
        self.real = self.system.half.is_some() && is_real(values);
        self.truncation.is_state_checked = false;
    }

    pub fn on_grid(&self, state: &Block) -> Vec<C64> {
        let mut values = self.system.synthesise(state);
        values.iter_mut().for_each(|value| *value *= self.unit);
        if self.real {
            drop_imaginary(&mut values);
        }
        values
    }

    /// What errors are measured against now, in the state's units. Where growth may return, that
    /// is not the largest norm so far but the present one.
    pub fn scale(&self) -> f64 {
        let mut present = self.system.norm(&self.state);
        if self.system.order == Order::Second {
            // How far `u_t` will swing `u`, in a quarter of a period or of the span.
            let quarter = (self.problem.span.length() / 4.0).min(1.0 / self.growth.ripple_rate);
            let rates = self.system.operand(Operand::Rate, &self.state);
            let swing = |(rate, share): (&C64, &C64)| rate.norm_sqr() * share.norm_sqr().min(quarter * quarter);
            present = present
                .max(rates.values(0).iter().zip(flat(self.system.force_shares())).map(swing).sum::<f64>().sqrt());
        }
        present.max(self.memory.ledger.largest / self.unit * (-self.growth.likely).exp())
    }

    /// The relative error that the series may make in this much time.
    pub fn allowed_in(&self, time: f64) -> f64 {
        SERIES_SHARE * self.allowance.whole * (time / self.problem.span.length())
    }

    /// The least error that one step is asked for.
    pub fn finest(&self) -> f64 {
        self.allowance.finest
    }

    /// The next breakpoint, or the end.
    pub fn stop_after(&self, time: f64) -> f64 {
        let span = &self.problem.span;
        span.breakpoints_between(time, span.to).next().unwrap_or(span.to)
    }

    /// The length to try next, or an error if the steps have become too short to arrive.
    pub fn proposal(&self, from: f64) -> Result<f64> {
        let span = self.problem.span.length();
        // Errors that are made early in a step must not grow much within it.
        let common = self.system.common_rate.abs();
        let longest = match self.system.tones.is_empty() {
            true => f64::INFINITY,
            false => BEST_TURN / (self.growth.free / span - common).max(0.0),
        }
        .min(MOST_COMMON_GROWTH / common);
        let length =
            self.memory.step_size.propose((self.stop_after(from) - from).abs()).min(longest).min(self.memory.smooth);
        if from + length == from || self.memory.step_size.step < SHORTEST * span {
            Err(collapse(from))
        } else {
            Ok(length)
        }
    }

    pub fn reject(&mut self, step: f64, Shorten(fraction): Shorten) -> Attempt {
        self.memory.step_size.reject(step, fraction);
        Attempt::Rejected
    }

    /// Moves to the end of a step, however that was computed.
    pub fn advance(&mut self, Settled { to, outcome, scatter, jump }: Settled, progress: &mut Progress) -> Result<()> {
        let norm = self.system.norm(&outcome.end);
        ensure_finite(norm * self.unit, to)?;
        let inside = outcome.inside.as_ref().filter(|_| self.may_peak_inside(outcome.scale));
        let inside = inside.map_or(0.0, |inside| inside.probe(&self.system));
        let ledger = &mut self.memory.ledger;
        ledger.largest = ledger.largest.max(norm.max(inside) * self.unit);
        ledger.reference = ledger.reference.max(outcome.scale * self.unit);
        ledger.error += outcome.error;
        ledger.variance += scatter * scatter;
        ledger.jumps += jump;
        self.state = outcome.end;
        (progress.time, progress.steps) = (to, progress.steps + 1);
        if norm > SAFE_NORMS.end || norm > 0.0 && self.scale() < SAFE_NORMS.start {
            self.load(&self.values());
        }
        Ok(())
    }

    /// As in [`Accuracy`]. A solution that starts from rest is soon as large as its sources make it.
    fn blind_spot(&self) -> f64 {
        let (ledger, growth) = (self.memory.ledger, &self.growth);
        let unchecked_growth = growth.likely - if growth.forcing > 0.0 { 0.0 } else { growth.free };
        if unchecked_growth <= GREAT_GROWTH {
            return 0.0;
        }
        let forced = growth.forcing * self.system.response(self.problem.span.length());
        let early_size = self.first_scale.max(forced).min(ledger.largest);
        (UNNOTICED_SHARE * ledger.relative(ledger.error)).max(EPSILON / 2.0) * early_size
    }

    /// Whether the solution's size must also be taken inside the step.
    fn may_peak_inside(&self, scale: f64) -> bool {
        self.growth.forcing > 0.0 || self.memory.ledger.largest < UNSEEN_PEAK * scale * self.unit
    }

    /// By how much the series overrates its error. A matrix problem has too few modes to count on much, and so has a wave whose
    /// drive is uniform, since that leaves each mode alone.
    fn slack(&self, step: f64, drive: &StepDrive<'_>) -> f64 {
        let is_mixed = self.system.order == Order::Second && drive.couplings.iter().any(|own| own.profile.is_some());
        let of_field = if is_mixed { WAVE_SLACK } else { 1.0 } * if drive.real { REAL_SLACK } else { 1.0 };
        (self.problem.span.length() / step).powf(CANCELLING).min(MOST_CANCELLED)
            * if self.system.grid.is_matrix() { 1.0 } else { of_field }
    }
}

impl Integrator for SeriesIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, wanted: Option<f64>) -> Result<Attempt> {
        self.cover_state()?;
        let (from, scale) = (progress.time, self.scale());
        self.pace.arrives(progress, &self.problem.span)?;
        ensure_finite(scale * self.unit, from)?;
        let (length, stop) = (self.proposal(from)?, self.stop_after(from));
        let to = if length * TIE >= (stop - from).abs() { stop } else { from + length.copysign(stop - from) };
        let (to, fits) = self.fit(from, to, progress.steps)?;
        let (system, frequencies, step) = (&self.system, &self.frequencies, DoubleDouble::from(to) - from);
        let (drive, length) =
            (StepDrive::new(system, system.tones.iter(), &fits, from, self.unit, self.real), step.high.abs());
        let (slack, span, earlier) = (self.slack(length, &drive), self.problem.span.length(), system.transforms());
        let tolerance = (slack * self.allowed_in(length)).max(self.allowance.finest);
        let caps = Caps { leak: LEAK_SHARE * tolerance / slack, ..Caps::of(system) };
        let request = Request {
            state: &self.state,
            step,
            scale,
            tolerance,
            caps: match self.memory.step_size.spans_periods(length) {
                true => Caps {
                    work: self.memory.step_size.most_work(length, (stop - from).abs()),
                    seconds: self.rivalry.most_seconds(length / span),
                    rows: system.most_rows.over_periods,
                    ..caps
                },
                false => caps,
            },
            dense: self.may_peak_inside(scale) || wanted.is_some_and(|time| (time - from).abs() < length),
        };
        let outcome = on_pool(system.grid.size, || take_step(system, frequencies, &drive, &request));
        if outcome.is_err() && self.memory.step_size.spans_periods(length) {
            self.rivalry.lose(system.transforms() - earlier);
        }
        match outcome {
            Ok(mut outcome) => {
                outcome.error = MARGIN * outcome.error / slack + fits.error + outcome.leak;
                (self.settled, self.real) =
                    (Some(Settled { to, outcome, scatter: fits.scatter, jump: fits.jump }), drive.real);
                Ok(Attempt::Ready(to))
            }
            Err(Shorten::LEAKS) => self.widen().map(|()| Attempt::Rejected),
            Err(shorten) => Ok(self.reject(length, shorten)),
        }
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        let interior = self.settled.as_ref().and_then(|settled| settled.outcome.inside.as_ref());
        let inside = interior.map(|interior| interior.at(&self.system, DoubleDouble::from(time) - progress.time));
        Ok(self.on_grid(inside.as_ref().unwrap_or(&self.state)))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some(settled) = self.settled.take() else { return Ok(()) };
        self.memory.step_size.accept((settled.to - progress.time).abs(), settled.outcome.work, progress.steps + 1);
        self.advance(settled, progress)
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.on_grid(&self.state)
    }

    fn transforms(&self) -> usize {
        self.truncation.earlier_transforms + self.system.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.problem.scan.warnings.clone()
    }

    fn resume(&mut self, _: f64, memory: &[f64], values: &[C64]) {
        self.memory.ledger = Ledger::read(memory);
        if let [step, factor, cost, ceiling, _, _, _, smooth, _, _] = *memory {
            self.memory.step_size = self.memory.step_size.resumed([step, factor, cost, ceiling]);
            self.memory.smooth = smooth;
        }
        self.load(values);
    }

    fn memory(&self) -> Vec<f64> {
        let Memory { step_size: StepSize { step, factor, cost, ceiling, .. }, smooth, ledger } = self.memory;
        let [_, _, _, _, largest, reference, error, _, variance, jumps] = ledger.memory();
        vec![step, factor, cost, ceiling, largest, reference, error, smooth, variance, jumps]
    }

    fn next_step(&self, progress: &Progress) -> Option<f64> {
        let (problem, step) = (&self.problem, self.proposal(progress.time).ok()?);
        // The steps within a narrow pulse say nothing of those after it, nor do those after a jump on a stiff grid.
        let is_uneven = problem.narrow_pulses(problem.span.length()) > 0.0 || problem.layout.grid.is_stiff();
        Some(if is_uneven { step.max(progress.mean_step(&problem.span)) } else { step })
    }

    fn seconds_per_transform(&self) -> Option<f64> {
        (!self.system.grid.is_matrix()).then_some(self.rivalry.seconds_per_transform)
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let (ledger, largest) = (self.memory.ledger, self.memory.ledger.largest);
        let achieved =
            if self.first_norm > 0.0 && self.growth.forcing == 0.0 { (largest / self.first_norm).ln() } else { 0.0 };
        Some(Accuracy {
            truncation: ledger.relative(ledger.error),
            rounding: self.allowance.floor,
            timing: ledger.timing(),
            condition: self.system.spectrum.condition,
            amplification: amplification(self.growth.likely - achieved),
            blind_spot: self.blind_spot(),
            largest,
        })
    }
}
