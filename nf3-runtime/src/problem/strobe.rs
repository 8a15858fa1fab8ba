//! A drive that jumps in each of many periods, on two clocks. The fast one runs through a single period, and the slow one
//! through the span, so neither meets more than a few jumps.

use super::Period;
use crate::error::Result;
use crate::model::scan::{Detail, Scan};
use crate::model::{Clock, Model, Span, Varying};
use crate::numeric::{DoubleDouble, FEW_ROUNDINGS};
use std::sync::Arc;

/// The scans of both parts. They do not depend on the grid.
#[derive(Clone)]
pub struct Clocks {
    pub period: Period,
    /// Where the first period begins. It may be a little before the span does.
    origin: DoubleDouble,
    /// With the breakpoints that do not recur.
    pub slow_span: Span,
    pub slow_scan: Arc<Scan>,
}

/// Each list has an entry for each slow function of the problem.
pub struct Strobe<'a> {
    pub clocks: Clocks,
    pub fast: Vec<Varying<'a>>,
    pub slow: Vec<Varying<'a>>,
}

/// A time, as whole periods from the origin and the distance past them.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Place {
    pub period: u64,
    pub offset: f64,
}

impl Place {
    pub fn start_of(period: u64) -> Self {
        Self { period, offset: 0.0 }
    }
}

/// The whole periods in a time, and the rest, which is not negative.
fn divided(time: DoubleDouble, period: DoubleDouble) -> (f64, DoubleDouble) {
    let periods = time.divided_by(period).high.floor();
    // The quotient is rounded, and may have reached the next period early.
    let periods = if (time - period * periods).high < 0.0 { periods - 1.0 } else { periods };
    (periods, time - period * periods)
}

impl Clocks {
    /// `period` has the scan of the fast part, and begins at any phase.
    pub fn new(model: &Model<'_>, period: Period, slow_span: Span, detail: Detail) -> Result<Self> {
        let slow_scan = Scan::new(&model.on_clock(Clock::Slow), &slow_span, detail)?.into();
        let (from, direction) = (DoubleDouble::from(slow_span.from), slow_span.direction());
        let early = divided((from - period.span.from) * direction, period.length).1;
        // A period that begins at the phase of the start does so only to a rounding.
        let is_aligned = early.high.min((period.length - early).high) <= FEW_ROUNDINGS * period.length.high;
        Ok(Self { origin: if is_aligned { from } else { from - early * direction }, period, slow_span, slow_scan })
    }

    pub fn place(&self, time: f64) -> Place {
        let (periods, rest) = divided((-self.origin + time) * self.slow_span.direction(), self.period.length);
        Place { period: periods as u64, offset: rest.high }
    }

    pub fn time(&self, Place { period, offset }: Place) -> DoubleDouble {
        (self.period.length * period as f64 + offset) * self.slow_span.direction() + self.origin
    }

    /// What the fast clock shows at a distance from the start of a period.
    pub fn fast_time(&self, offset: f64) -> f64 {
        let Period { length, span, .. } = &self.period;
        if offset < length.high { span.from + offset * span.direction() } else { span.to }
    }

    /// What the slow clock is ahead of the fast one by, during a period.
    pub fn lead(&self, period: u64) -> DoubleDouble {
        self.time(Place::start_of(period)) - self.period.span.from
    }

    /// The scan of the functions as they are written. It has each slow pulse, and a period at each summit.
    pub fn joint_scan(&self, model: &Model<'_>) -> Scan {
        let (slow, fast) = (&self.slow_scan, &self.period.scan);
        let last = self.place(self.slow_span.to).period.saturating_sub(1);
        let summits =
            slow.signals.iter().map(|signal| self.lead(self.place(slow.times[signal.summit()]).period.clamp(1, last)));
        let samples = || fast.quadrature.iter().map(|node| node.0).chain(fast.signals.iter().map(|own| own.summit()));
        let times = summits.flat_map(|lead| samples().map(move |sample| (lead + fast.times[sample]).high));
        slow.times_scan_of(fast, model, &self.slow_span, times.collect())
    }

    pub fn strobe<'a>(&self, model: &Model<'a>) -> Strobe<'a> {
        let [fast, slow] =
            [Clock::Fast, Clock::Slow].map(|own| model.on_clock(own).slow_functions().cloned().collect());
        Strobe { clocks: self.clone(), fast, slow }
    }
}
