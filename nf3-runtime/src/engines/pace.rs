//! The bounds on a step that all stepping engines share, and the end of a run whose steps are too short to arrive.

use super::ledger::collapse;
use crate::engine::Progress;
use crate::error::Result;
use crate::model::Span;
use crate::numeric::EPSILON;
use crate::{C64, limits};

/// In roundings of `t`.
const SHORTEST_STEP: f64 = 8.0;
/// A piece may take this much more than a whole number of steps, so that rounding adds none.
const OVERRUN: f64 = 1e-3;
/// The radians by which the modes that a field holds may part in one step. With more, a packet could cross a
/// barrier between two stages, which are up to 0.27 of a step apart.
const SEEN_TURN: f64 = 12.0;
/// A field may hold this much in all its modes from the rounding of many steps.
const NOISE: f64 = 1e-12;

pub fn shortest_step(span: &Span) -> f64 {
    SHORTEST_STEP * EPSILON * span.from.abs().max(span.to.abs())
}

/// The longest step that sees how a field moves. `modes` has the frequency and the amplitude of each, and those count
/// that could add up to `allowance` times `scale`.
pub fn seen_step(modes: impl ExactSizeIterator<Item = (f64, C64)>, allowance: f64, scale: f64) -> f64 {
    let [low, high] = held_range(modes, allowance, scale);
    SEEN_TURN / if high > low { high - low } else { 0.0 }
}

/// The same from the rate at which each mode passes the potentials' finest wave.
pub fn passing_step(modes: impl ExactSizeIterator<Item = (f64, C64)>, allowance: f64, scale: f64) -> f64 {
    SEEN_TURN / held_range(modes, allowance, scale)[1].max(0.0)
}

fn held_range(modes: impl ExactSizeIterator<Item = (f64, C64)>, allowance: f64, scale: f64) -> [f64; 2] {
    let least = (allowance.max(NOISE) * scale).powi(2) / modes.len() as f64;
    let held = modes.filter(|(_, amplitude)| amplitude.norm_sqr() > least);
    held.fold([f64::MAX, f64::MIN], |[low, high], (own, _)| [low.min(own), high.max(own)])
}

/// The end of the first of equal steps up to `stop`. They are whole roundings of `t` long, so that their phases serve again.
pub fn equal_step(from: f64, stop: f64, longest: f64) -> f64 {
    let (count, latest) = (((stop - from).abs() / longest - OVERRUN).ceil(), from.abs().max(stop.abs()));
    let rounding = latest.next_up() - latest;
    if count <= 1.0 {
        stop
    } else {
        from + (((stop - from).abs() / count / rounding).ceil() * rounding).copysign(stop - from)
    }
}

#[derive(Clone, Copy)]
pub struct Pace {
    /// Steps between two looks.
    window: usize,
    /// The time at the last look.
    mark: f64,
}

impl Pace {
    pub fn new(window: usize, start: f64) -> Self {
        Self { window, mark: start }
    }

    /// Whether the latest steps would reach the end.
    pub fn arrives(&mut self, progress: &Progress, span: &Span) -> Result<()> {
        let from = progress.time;
        if progress.steps % self.window == self.window - 1 && self.mark != from {
            let pace = (from - std::mem::replace(&mut self.mark, from)).abs() / self.window as f64;
            if (span.to - from).abs() > pace * limits::STEPS as f64 {
                return Err(collapse(from));
            }
        }
        Ok(())
    }

    /// The same, and whether `t` can show a next step of this length.
    pub fn check(&mut self, progress: &Progress, span: &Span, step: f64) -> Result<()> {
        self.arrives(progress, span)?;
        let from = progress.time;
        if step < EPSILON * from.abs().max(EPSILON * span.length()) { Err(collapse(from)) } else { Ok(()) }
    }
}
