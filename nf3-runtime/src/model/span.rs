//! The times that a run covers.

use crate::error::{Result, ensure};
use crate::limits;
use crate::numeric::{DoubleDouble, EPSILON};
use std::sync::Arc;

/// Only rounding parts a knot within this share of a period from its end, and the sliver between them would cost steps.
const AT_END: f64 = 2.0 * EPSILON;

/// The breakpoints that an equation brings itself.
#[derive(Clone, Default)]
pub struct Knots {
    /// Where sampled pulses pass from one sample to the next.
    pub single: Vec<f64>,
    /// Where a periodic drive jumps: one such time, and the period.
    pub recurring: Vec<[f64; 2]>,
    /// The couplings whose envelopes and moving factors are such a drive, each with its fundamental harmonic.
    pub periodic: Vec<(usize, Vec<i32>)>,
}

impl Knots {
    /// Those of one period of the drive, without the ones at its ends.
    pub fn within_period(&self, from: f64, to: f64) -> Result<Vec<f64>> {
        let mut knots = self.between(from, to)?;
        knots.retain(|knot| (knot - from).abs().min((knot - to).abs()) > AT_END * (to - from).abs());
        Ok(knots)
    }

    /// All that lie between two times, and perhaps more.
    pub fn between(&self, from: f64, to: f64) -> Result<Vec<f64>> {
        let (count, most) =
            (self.recurring.iter().map(|[_, period]| (to - from).abs() / period).sum::<f64>(), limits::TIMES);
        ensure!(
            count <= most as f64,
            TooLarge,
            "the drive has more than {most} jumps, kinks or kicks in this span, and each takes a step; \
             smooth it, shorten the span, or loosen the tolerance so that an engine can pass over them"
        );
        let recurrences = |&[first, period]: &[f64; 2]| {
            let [low, high] = [from.min(to), from.max(to)].map(|time| ((time - first) / period).round() as i64);
            (low..=high).map(move |periods| (periods as f64).mul_add(period, first))
        };
        Ok(self.recurring.iter().flat_map(recurrences).chain(self.single.iter().copied()).collect())
    }
}

#[derive(Clone)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    /// Times the direction of the run, sorted.
    breakpoints: Arc<[f64]>,
}

/// A time, as whole periods from the start of a span and the length of the rest.
#[derive(Clone, Copy)]
pub struct Phase {
    pub periods: u64,
    pub rest: DoubleDouble,
}

impl Span {
    pub fn new(from: f64, to: f64, breakpoints: &[f64]) -> Self {
        let sign = if to < from { -1.0 } else { 1.0 };
        let mut sorted: Vec<f64> = breakpoints.iter().map(|time| sign * time).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        Self { from, to, breakpoints: sorted.into() }
    }

    pub fn length(&self) -> f64 {
        (self.to - self.from).abs()
    }

    pub fn phase(&self, period: DoubleDouble, time: f64) -> Phase {
        let elapsed = (DoubleDouble::from(time) - self.from) * self.direction();
        let periods = elapsed.divided_by(period).high.floor();
        Phase { periods: periods as u64, rest: elapsed - period * periods }
    }

    pub fn direction(&self) -> f64 {
        if self.to < self.from { -1.0 } else { 1.0 }
    }

    /// The time at this fraction of the span.
    pub fn at(&self, fraction: f64) -> f64 {
        self.from + (self.to - self.from) * fraction
    }

    /// The next time that `f64` has, unless that is past the end.
    pub fn just_past(&self, time: f64) -> f64 {
        if self.to < self.from { time.next_down().max(self.to) } else { time.next_up().min(self.to) }
    }

    /// Its ends, and the breakpoints between them.
    pub fn edges(&self) -> Vec<f64> {
        [self.from].into_iter().chain(self.breakpoints_between(self.from, self.to)).chain([self.to]).collect()
    }

    /// In the order of the run, without the two ends.
    pub fn breakpoints_between(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let sign = self.direction();
        let later = &self.breakpoints[self.breakpoints.partition_point(|&time| time <= sign * from)..];
        later.iter().take_while(move |&&time| time < sign * to).map(move |time| sign * time)
    }
}

/// `from`, moved a few roundings towards `to`, so that a jump at `from` is seen from that side.
pub fn just_inside(from: f64, to: f64) -> f64 {
    let nudge = (2.0 * f64::EPSILON * from.abs()).max(1e-20 * (to - from).abs());
    from + nudge.min((to - from).abs() / 2.0).copysign(to - from)
}
