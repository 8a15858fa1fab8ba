//! Adaptive steps over a span: where each one ends, and the error that they add up to.

mod breaks;

use super::control::{Control, TIE};
use super::drive::Drive;
use super::envelopes::Envelopes;
use super::leap::{self, Leap};
use super::series::{Outcome, Request, Shorten, take_step};
use crate::error::{Result, ensure, failure};
use crate::model::{Model, Operand, Span};
use crate::numeric::block::on_pool;
use crate::numeric::{Block, EPSILON, Wide, largest, power_of_two};
use crate::solve::{Accuracy, Engine, Progress};
use crate::system::growth::Growth;
use crate::system::real::{drop_imaginary, is_real};
use crate::system::{Frequencies, Half, System};
use crate::{C64, Error, limits};

/// The shares of the tolerance for the series and for the envelopes. The rest is a margin, since
/// the series adds its drops as if they were independent.
const SERIES_SHARE: f64 = 0.58;
const ENVELOPE_SHARE: f64 = 0.2;
/// A wave's gains take every force for a lasting kick to the slowest mode, which few are.
const WAVE_SLACK: f64 = 2.5;
/// A real step keeps or drops conjugate terms in pairs, and so keeps more than it must.
const REAL_SLACK: f64 = 1.5;
/// The series' estimates assume that errors are small.
const LOOSEST: f64 = 1e-2;
/// The tightest that growth makes a matrix problem's tolerance: the square of a rounding. Its levels
/// keep their digits however small they get, which the modes of a field do not.
const TIGHTEST: f64 = EPSILON * EPSILON;
/// Independent errors count with this many standard deviations.
const DEVIATIONS: f64 = 3.0;
/// Steps between two looks at the pace.
const WINDOW: usize = 2048;

pub struct Adaptive {
    span: Span,
    tolerance: f64,
    frequencies: Frequencies,
    envelopes: Envelopes,
    growth: Growth,
    floor: f64,
    /// The least error that one step is asked for.
    finest: f64,
    /// How much larger an error may be on the grid than in the eigenbasis.
    condition: f64,
    /// The norm at the start.
    start: f64,
    /// The longest step over which the static operator's own growth is harmless.
    longest: f64,
    /// In multiples of `memory.unit`, so that squares neither overflow nor vanish.
    state: Block,
    /// Whether the state is real, and the drive has been so far.
    real: bool,
    memory: Memory,
    /// The drive's period if leaps may use it, and the propagator once they do.
    period: Option<Wide>,
    leap: Option<Leap>,
    ready: Option<Prepared>,
    /// The time at the last look at the pace.
    mark: f64,
}

struct Prepared {
    to: f64,
    outcome: Outcome,
    /// Whether the solution's size is also to be taken inside the step.
    probes: bool,
    /// As in the fits.
    scatter: f64,
    jump: f64,
}

/// What a run carries from step to step, besides its state.
#[derive(Clone, Copy)]
struct Memory {
    control: Control,
    unit: f64,
    /// The largest norm seen, and the largest that errors were measured against.
    largest: f64,
    reference: f64,
    /// The sum of the steps' relative errors.
    error: f64,
    /// The longest step that the envelopes are expected to allow.
    smooth: f64,
    /// From the rounding of `t`: the variance of the envelopes' errors, and the sum of those of jumps.
    variance: f64,
    jumps: f64,
}

/// The relative error that rounding alone may cause. Terms of the size of the drive cancel, each
/// with its own rounding, and computed eigenvalues put the phases off.
fn rounding_floor(system: &System, span: f64, felt: f64) -> f64 {
    let (split, reach) = if system.order == 2 { (4.0, system.reach.min(span / 2.0)) } else { (1.0, system.reach) };
    let condition = system.spectrum.condition * split;
    EPSILON * condition * (32.0 + 4.0 * felt * span) + system.spectrum.uncertainty * span * reach
}

/// By how much the series overrates its error. A matrix problem has too few modes to count on that.
fn field_slack(system: &System, real: bool) -> f64 {
    let slack = if system.order == 2 { WAVE_SLACK } else { 1.0 } * if real { REAL_SLACK } else { 1.0 };
    if system.grid.axes.is_empty() { 1.0 } else { slack }
}

impl Adaptive {
    /// Time stepping may use `share` of the tolerance. The first step is at most `first_step` times
    /// the usual one.
    pub fn new(
        system: &mut System,
        model: &Model<'_>,
        span: Span,
        tolerance: f64,
        share: f64,
        first_step: f64,
        values: &[C64],
    ) -> Result<Self> {
        limits::check_memory((limits::ENVELOPE_ROWS + 32) * system.order, system.grid.size, "these points")?;
        let half = Half::new(system, values);
        system.split_waves(&span, values);
        system.half = half.map(|half| half.with_rates_of(system));
        let frequencies = Frequencies::new(system);
        let growth = Growth::new(system, model, &span, values, &frequencies);
        let floor = rounding_floor(system, span.length(), growth.felt);
        if tolerance.is_nan() || tolerance < floor {
            let phase =
                (growth.felt * span.length()).max(system.spectrum.uncertainty / EPSILON * span.length() * system.reach);
            ensure!(
                floor < 1.0,
                Tolerance,
                "the equation is too strong for this span: it turns the state by {phase:.0e} radians, and rounding leaves no digit of that; \
                 check the amplitudes and their units, or shorten the span"
            );
            // A grid that is still to be refined has a lower floor than the last one will.
            return Err(Error::unattainable(tolerance, floor / share.sqrt()));
        }
        let control = Control::new(system, span.length(), growth.felt);
        // Errors are measured in the eigenbasis, and may grow after they are made.
        let (condition, amplification) = (system.spectrum.condition, (growth.likely.exp() / 3.0).max(1.0));
        let wanted = (tolerance - floor / 2.0).min(LOOSEST) / (condition * amplification);
        let depth = if system.grid.axes.is_empty() && wanted < floor / 8.0 {
            (wanted * 8.0 / floor).max(1.0 / amplification).max(TIGHTEST / EPSILON)
        } else {
            1.0
        };
        let smooth = if first_step < 1.0 { first_step * control.step } else { f64::INFINITY };
        let mut adaptive = Self {
            tolerance: share * wanted.max(depth * floor / 8.0),
            finest: 2.0 * EPSILON * depth,
            condition,
            floor,
            start: 0.0,
            frequencies,
            envelopes: Envelopes::new(system, span.length()),
            longest: if system.tones.is_empty() { f64::INFINITY } else { 4.0 * span.length() / growth.free.max(1e-9) },
            growth,
            state: Block::zeros(1, system.rates.len()),
            real: false,
            memory: Memory {
                control,
                unit: 1.0,
                largest: 0.0,
                reference: 0.0,
                error: 0.0,
                smooth,
                variance: 0.0,
                jumps: 0.0,
            },
            period: leap::period(system, model),
            leap: None,
            ready: None,
            mark: span.from,
            span,
        };
        adaptive.load(system, values);
        adaptive.start = system.norm(&adaptive.state) * adaptive.memory.unit;
        adaptive.memory.largest = adaptive.start;
        Ok(adaptive)
    }

    /// What errors are measured against now, in the state's units. Where growth may return, that
    /// is not the largest norm so far but the present one.
    fn scale(&self, system: &System) -> f64 {
        let mut present = system.norm(&self.state);
        if system.order == 2 {
            let rate = system.operand(Operand::Rate, &self.state);
            let swing = |(rate, inlet): (&C64, &C64)| {
                rate.norm_sqr() * inlet.norm_sqr().min((self.span.length() / 4.0).powi(2))
            };
            present = present.max(
                rate.values(0).iter().zip(crate::numeric::simd::flat(&system.inlet)).map(swing).sum::<f64>().sqrt(),
            );
        }
        present.max(self.memory.largest / self.memory.unit * (-self.growth.likely).exp())
    }

    /// Prepares a step of many periods towards `stop`, if that is cheaper than steps of `step`.
    fn prepare_leap(
        &mut self,
        system: &System,
        from: f64,
        stop: f64,
        step: f64,
        scale: f64,
    ) -> std::result::Result<Option<f64>, Shorten> {
        // The same error recurs in every period, so none of it cancels.
        let rate = SERIES_SHARE * self.tolerance / self.span.length();
        let block = self
            .period
            .filter(|_| self.leap.is_none())
            .and_then(|period| leap::block(system, period, step, (self.span.to - from).abs()));
        if let Some(length) = block {
            self.leap = Some(Leap::new(
                system,
                &self.frequencies,
                &self.state,
                [from, self.span.to],
                length,
                step,
                [rate, self.finest],
            )?);
        }
        let Some(leap) = &self.leap else { return Ok(None) };
        self.real &= leap.real;
        // Doubling leaves a callback something to watch, and a growing solution time to be rescaled.
        let length = (from - self.span.from)
            .abs()
            .max(leap.length.high.abs())
            .min(64.0 * self.span.length() / self.growth.likely);
        let to = if length >= (stop - from).abs() { stop } else { from + length.copysign(stop - from) };
        let outcome = Outcome {
            end: leap.at(system, to),
            inside: None,
            scale,
            error: leap.error * (to - from).abs() / leap.length.high.abs(),
            work: 0.0,
        };
        self.ready = Some(Prepared { to, outcome, probes: false, scatter: 0.0, jump: 0.0 });
        Ok(Some(to))
    }

    fn on_grid(&self, system: &System, state: &Block) -> Vec<C64> {
        let mut values = in_units(system.synthesise(state), self.memory.unit);
        if self.real {
            drop_imaginary(&mut values);
        }
        values
    }

    fn collapse(&self, time: f64) -> Error {
        failure!(
            Stalled,
            "the step collapsed at t = {time}, and the rest would take over {} steps; look for a singular coefficient, or mark a fast frequency `#[frequency]`",
            limits::STEPS
        )
    }
}

impl Engine for Adaptive {
    fn prepare(
        &mut self,
        system: &System,
        model: &Model<'_>,
        progress: &mut Progress,
        wanted: Option<f64>,
    ) -> Result<f64> {
        let (from, span) = (progress.time, self.span.length());
        if progress.steps % WINDOW == WINDOW - 1 {
            let pace = (from - std::mem::replace(&mut self.mark, from)).abs() / WINDOW as f64;
            if (self.span.to - from).abs() > pace * limits::STEPS as f64 {
                return Err(self.collapse(from));
            }
        }
        let stop = self.span.breakpoints_between(from, self.span.to).next().unwrap_or(self.span.to);
        let scale = self.scale(system);
        ensure!(
            (scale * self.memory.unit).is_finite(),
            Unstable,
            "the solution is not finite by t = {from}; use a shorter span, or rescale the equation"
        );
        loop {
            let remaining = (stop - from).abs();
            let length = self.memory.control.propose(remaining).min(self.longest).min(self.memory.smooth);
            let to = if length * TIE >= remaining { stop } else { from + length.copysign(stop - from) };
            if to == from || self.memory.control.step < 1e-15 * span {
                return Err(self.collapse(from));
            }
            match self.prepare_leap(system, from, stop, length, scale) {
                Ok(Some(to)) => return Ok(to),
                Ok(None) => {}
                Err(Shorten(fraction)) => {
                    progress.rejected += 1;
                    self.memory.control.reject(length, fraction);
                    continue;
                }
            }
            let (to, fits) = self.fit(system, model, from, to, progress.steps)?;
            let step = Wide::from(to) - from;
            let drive = Drive::new(system, system.tones.iter(), &fits, from, self.memory.unit, self.real);
            let probes = self.growth.forcing > 0.0 || self.memory.largest < scale * self.memory.unit * 0.9;
            let allowed = SERIES_SHARE * self.tolerance * step.high.abs() / span;
            // The errors of different steps partly cancel.
            let slack = (span / step.high.abs()).powf(0.4).min(2.0) * field_slack(system, drive.real);
            let request = Request {
                state: &self.state,
                step,
                scale,
                tolerance: (slack * allowed).max(self.finest),
                most_work: self.memory.control.most_work(step.high.abs()),
                dense: probes || wanted.is_some_and(|time| (time - from).abs() < step.high.abs()),
            };
            let frequencies = &self.frequencies;
            match on_pool(system.grid.size, || take_step(system, frequencies, &drive, &request)) {
                Ok(mut outcome) => {
                    outcome.error = 1.2 * outcome.error / slack + fits.error;
                    let (scatter, jump) = (fits.scatter, fits.jump);
                    (self.ready, self.real) = (Some(Prepared { to, outcome, probes, scatter, jump }), drive.real);
                    return Ok(to);
                }
                Err(Shorten(fraction)) => {
                    progress.rejected += 1;
                    self.memory.control.reject(step.high.abs(), fraction);
                }
            }
        }
    }

    fn values_inside(&self, system: &System, _: &Model<'_>, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        let series = self.ready.as_ref().and_then(|ready| ready.outcome.inside.as_ref());
        let inside = series.map(|series| series.at(system, Wide::from(time) - progress.time));
        let inside = inside.or_else(|| self.leap.as_ref().map(|leap| leap.at(system, time)));
        Ok(self.on_grid(system, inside.as_ref().unwrap_or(&self.state)))
    }

    fn commit(&mut self, system: &System, _: &Model<'_>, progress: &mut Progress) -> Result<()> {
        let Some(Prepared { to, outcome, probes, scatter, jump }) = self.ready.take() else { return Ok(()) };
        let (memory, norm) = (&mut self.memory, system.norm(&outcome.end));
        ensure!(
            (norm * memory.unit).is_finite(),
            Unstable,
            "the solution is not finite by t = {to}; use a shorter span, or rescale the equation"
        );
        let inside = outcome.inside.as_ref().filter(|_| probes).map_or(0.0, |inside| inside.probe(system));
        memory.largest = memory.largest.max(norm.max(inside) * memory.unit);
        memory.reference = memory.reference.max(outcome.scale * memory.unit);
        memory.error += outcome.error;
        memory.variance += scatter * scatter;
        memory.jumps += jump;
        if self.leap.is_none() {
            memory.control.accept((to - progress.time).abs(), outcome.work, progress.steps + 1);
        }
        self.state = outcome.end;
        (progress.time, progress.steps) = (to, progress.steps + 1);
        if norm > 1e50 || norm > 0.0 && self.scale(system) < 1e-50 {
            self.load(system, &self.values(system));
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.span.to
    }

    fn values(&self, system: &System) -> Vec<C64> {
        self.on_grid(system, &self.state)
    }

    fn load(&mut self, system: &System, values: &[C64]) {
        let extent = largest(values.iter().map(|value| value.l1_norm())).max(self.growth.forcing);
        let unit = power_of_two(extent);
        self.state = system.analyse(&in_units(values.to_vec(), 1.0 / unit));
        (self.memory.unit, self.leap, self.real) = (unit, None, system.half.is_some() && is_real(values));
    }

    fn warnings(&self, system: &System, _: &Model<'_>) -> Vec<crate::Warning> {
        system.scan.warnings.clone()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let Memory { error, reference, largest, variance, jumps, .. } = self.memory;
        let achieved = if self.start > 0.0 && self.growth.forcing == 0.0 { (largest / self.start).ln() } else { 0.0 };
        Some(Accuracy {
            truncation: if largest > 0.0 { error * (reference / largest).max(1.0) } else { 0.0 },
            rounding: self.floor,
            timing: DEVIATIONS * variance.sqrt() + jumps,
            condition: self.condition,
            amplification: ((self.growth.likely - achieved).exp() / 3.0).max(1.0),
            driven_growth: self.growth.likely - self.growth.free,
            largest,
        })
    }

    #[cfg(feature = "files")]
    fn memory(&self) -> Vec<f64> {
        let Memory { control, largest, reference, error, smooth, variance, jumps, .. } = self.memory;
        vec![
            control.step,
            control.factor,
            control.cost,
            control.ceiling,
            largest,
            reference,
            error,
            smooth,
            variance,
            jumps,
        ]
    }

    #[cfg(feature = "files")]
    fn recall(&mut self, memory: &[f64]) {
        if let [step, factor, cost, ceiling, largest, reference, error, smooth, variance, jumps] = *memory {
            let control = self.memory.control.resumed([step, factor, cost, ceiling]);
            self.memory = Memory { control, largest, reference, error, smooth, variance, jumps, ..self.memory };
        }
    }
}

fn in_units(mut values: Vec<C64>, unit: f64) -> Vec<C64> {
    values.iter_mut().for_each(|value| *value *= unit);
    values
}
