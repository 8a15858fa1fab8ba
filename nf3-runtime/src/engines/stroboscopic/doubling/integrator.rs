//! The steps of a run: each applies one propagator, of a segment or of a single period.

use super::segment::{Builder, STEP_SHARE, Segment};
use super::window::Windows;
use crate::C64;
use crate::engine::{Accuracy, Attempt, Integrator, Progress};
use crate::engines::ladder::{bound, identity, product};
use crate::engines::ledger::{Ledger, amplification, ensure_finite};
use crate::engines::lines::{Lines, without_noise};
use crate::engines::pace::Pace;
use crate::error::{Result, Warning};
use crate::numeric::norm;
use crate::problem::Place;
use faer::Mat;
use std::cell::Cell;

/// The share of the tolerance for truncation, and for the fits. The rest is for rounding and for growth.
pub const SHARE: f64 = 0.3;
/// The share of the steps' allowance that the way to a saved time may take. The run does not go on from there.
const SAVED_SHARE: f64 = 0.01;
/// The shares of a period at which the solution's size is taken, while it may be far larger there.
const LOOKS: [f64; 2] = [0.27, 0.61];
/// Steps between two looks at the pace.
const WINDOW: usize = 1 << 16;

pub struct Doubled<'a> {
    windows: Windows<'a>,
    /// Any window's view, which converts between values and states.
    lines: Lines<'a>,
    /// The relative error for the whole span, and the radians by which a carrier turns in a period.
    allowance: f64,
    beat: f64,
    rounding: f64,
    segment: Option<Segment>,
    /// No segment begins before this period.
    single_until: u64,
    /// The state with the weight of its sources, at the latest place that is not past the time.
    state: Mat<C64>,
    place: Place,
    time: f64,
    settled: Option<(Stride, f64)>,
    ledger: Ledger,
    /// With `U` the propagator from an earlier time and `u` the state then, the mean of `|u|² U U†` over those times. By
    /// Cauchy's inequality its norm bounds what errors have grown by. Like the largest root of that norm, it is relative
    /// to the largest state.
    spread: Mat<C64>,
    growth: f64,
    pace: Pace,
    transforms: Cell<usize>,
}

struct Stride {
    increment: Mat<C64>,
    to: Place,
    error: f64,
}

impl<'a> Doubled<'a> {
    pub fn new(windows: Windows<'a>, [allowance, beat, rounding]: [f64; 3], initial: &[C64]) -> Self {
        let (time, lines) = (windows.problem.span.from, windows.lines(0, [0.0, windows.clocks.period.length.high]));
        let mut integrator = Self {
            segment: None,
            single_until: 0,
            state: Mat::new(),
            place: Place::start_of(0),
            settled: None,
            ledger: Ledger::default(),
            spread: Mat::new(),
            growth: 1.0,
            pace: Pace::new(WINDOW, time),
            transforms: Cell::new(0),
            windows,
            lines,
            allowance,
            beat,
            rounding,
            time,
        };
        integrator.load(time, initial);
        integrator
    }

    fn load(&mut self, time: f64, values: &[C64]) {
        let (mut tiles, span) = (self.lines.analyse(values, 1.0), &self.windows.problem.span);
        let numbers =
            Vec::from_iter(self.lines.numbers(&mut tiles).map(|own| *own).chain([self.lines.rates.response.into()]));
        self.spread = identity(values.len(), values.len()) * ((time - span.from).abs() / span.length());
        (self.state, self.time, self.place) =
            (Mat::from_fn(numbers.len(), 1, |row, _| numbers[row]), time, self.windows.clocks.place(time));
        self.ledger.largest = self.ledger.largest.max(self.size_of(&self.state));
    }

    /// The numbers that the tolerance covers.
    fn covered(&self) -> usize {
        self.windows.problem.layout.grid.size
    }

    fn size_of(&self, state: &Mat<C64>) -> f64 {
        norm(&state.col_as_slice(0)[..self.covered()])
    }

    fn allowed_in_a_period(&self) -> f64 {
        self.allowance * self.windows.clocks.period.length.high / self.windows.problem.span.length()
    }

    /// The longest way at hand from one place towards another. `allowed` is the error of a period that takes steps.
    fn stride(&self, from: Place, to: Place, allowed: f64) -> Result<Stride> {
        let segment = self.segment.as_ref().filter(|_| from.offset == 0.0);
        if let Some((own, (increment, periods))) =
            segment.and_then(|own| Some((own, own.stride(from.period, to.period)?)))
        {
            self.transforms.set(self.transforms.get() + 1);
            return Ok(Stride {
                increment,
                to: Place::start_of(from.period + periods),
                error: periods as f64 * own.error,
            });
        }
        let (to, end) = match to.period > from.period {
            true => (Place::start_of(from.period + 1), self.windows.clocks.period.length.high),
            false => (to, to.offset),
        };
        let [first, last] = [from.offset, end].map(|offset| self.windows.clocks.fast_time(offset));
        if first == last {
            return Ok(Stride { increment: Mat::zeros(self.state.nrows(), self.state.nrows()), to, error: 0.0 });
        }
        let one = self.windows.propagator(from.period, [from.offset, end], allowed)?;
        self.transforms.set(self.transforms.get() + one.lines.transforms.get());
        Ok(Stride { increment: one.whole, to, error: one.error })
    }

    /// Looks for a segment from here, if the last has ended.
    fn prepare(&mut self) -> Result<()> {
        let (first, Windows { clocks, slow, .. }) = (self.place.period, &self.windows);
        self.segment.take_if(|own| first >= own.first + own.periods);
        if self.segment.is_some() || self.place.offset > 0.0 || first < self.single_until {
            return Ok(());
        }
        let piece = slow.edges[1..slow.count()].partition_point(|&edge| clocks.place(edge) <= self.place);
        let end = clocks.place(slow.edges[piece + 1]).period;
        let mut builder =
            Builder { windows: &self.windows, allowed: self.allowed_in_a_period(), beat: self.beat, transforms: 0 };
        // A function may change where its outline does not, and a single node would not show that.
        let degree = slow.degree(piece).max(usize::from(!self.lines.outlined.is_empty()));
        self.segment = builder.longest(first, end - first, degree)?;
        self.single_until = if self.segment.is_some() { 0 } else { end };
        self.transforms.set(self.transforms.get() + builder.transforms);
        Ok(())
    }

    fn state_at(&self, end: Place) -> Result<Mat<C64>> {
        let (mut state, mut place) = (self.state.clone(), self.place);
        while place < end {
            let Stride { increment, to, .. } = self.stride(place, end, SAVED_SHARE * self.allowance)?;
            (state, place) = (product(&increment, &state) + &state, to);
        }
        Ok(state)
    }

    /// A source may leave next to nothing at whole periods, and make the solution far larger between them.
    fn look_inside(&mut self) -> Result<()> {
        let Windows { clocks, problem, .. } = &self.windows;
        let places = LOOKS.map(|share| Place { offset: share * clocks.period.length.high, ..self.place });
        for place in places.into_iter().filter(|&own| own <= clocks.place(problem.span.to)) {
            if self.ledger.largest < self.lines.rates.response {
                self.ledger.largest = self.ledger.largest.max(self.size_of(&self.state_at(place)?));
            }
        }
        Ok(())
    }

    fn values_at(&self, time: f64) -> Result<Vec<C64>> {
        let state = self.state_at(self.windows.clocks.place(time))?;
        let values = self.lines.synthesise(&self.lines.tiles(state.col_as_slice(0)), 1.0);
        Ok(without_noise(values, self.lines.points, self.rounding))
    }

    /// Takes the errors through a stride, whose own are made on a state of this size.
    fn spread_errors(&mut self, increment: &Mat<C64>, size: f64, share_of_span: f64) {
        let (count, before) = (self.spread.nrows(), self.ledger.largest);
        self.ledger.largest = before.max(self.size_of(&self.state));
        let [kept, new] = [before, size].map(|own| if own > 0.0 { (own / self.ledger.largest).min(1.0) } else { 0.0 });
        let propagator = identity(count, count) + increment.submatrix(0, 0, count, count);
        let earlier = &self.spread * (kept * kept) + identity(count, count) * (share_of_span * new * new);
        self.spread = product(&product(&propagator, &earlier), &propagator.adjoint().to_owned());
        let norm = bound(&self.spread.submatrix(0, 0, self.covered(), self.covered()).to_owned());
        self.growth = if norm.is_nan() { f64::INFINITY } else { (kept * self.growth).max(norm.sqrt()) };
    }
}

impl Integrator for Doubled<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        self.pace.arrives(progress, &self.windows.problem.span)?;
        self.prepare()?;
        self.look_inside()?;
        let (span, clocks) = (&self.windows.problem.span, &self.windows.clocks);
        let stride = self.stride(self.place, clocks.place(span.to), STEP_SHARE * self.allowed_in_a_period())?;
        let end =
            if stride.to == clocks.place(span.to) { span.to } else { span.just_past(clocks.time(stride.to).high) };
        self.settled = Some((stride, end));
        Ok(Attempt::Ready(end))
    }

    fn values_inside(&self, _: &Progress, time: f64) -> Result<Vec<C64>> {
        self.values_at(time)
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some((Stride { increment, to, error }, end)) = self.settled.take() else { return Ok(()) };
        let size = self.size_of(&self.state).hypot(self.lines.rates.response);
        self.state += product(&increment, &self.state);
        self.spread_errors(&increment, size, (end - self.time).abs() / self.windows.problem.span.length());
        self.ledger.add(error, size.max(self.size_of(&self.state)));
        (self.place, self.time, progress.time, progress.steps) = (to, end, end, progress.steps + 1);
        ensure_finite(self.size_of(&self.state), end)
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.windows.problem.span.to
    }

    /// If the last roundings of `t` cannot be stepped, no value is finite, and the driver says so.
    fn values(&self) -> Vec<C64> {
        self.values_at(self.time).unwrap_or_else(|_| vec![f64::NAN.into(); self.spread.nrows()])
    }

    fn transforms(&self) -> usize {
        self.transforms.get()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.windows.problem.scan.warnings.clone()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.ledger = Ledger::read(memory);
        self.load(time, values);
        if let Some(&[growth]) = memory.get(Ledger::LENGTH..) {
            (self.spread, self.growth) = (&self.spread * (growth * growth), growth);
        }
    }

    fn memory(&self) -> Vec<f64> {
        [&self.ledger.memory()[..], &[self.growth]].concat()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let [spent, allowed] =
            [self.ledger.error + self.windows.slow.error, self.allowance].map(|own| self.ledger.relative(own));
        Some(Accuracy {
            // Where the solution has stayed too small, a repeat must cut the whole allowance: errors may lie far below it.
            truncation: if spent > self.allowance / SHARE { spent.max(allowed) } else { spent },
            rounding: self.rounding + self.lines.rates.recurring_rounding(self.ledger.largest),
            timing: self.ledger.timing(),
            condition: 1.0,
            amplification: amplification(self.growth.ln()),
            blind_spot: self.lines.rates.seed_of_sources(self.ledger.largest),
            largest: self.ledger.largest,
        })
    }
}
