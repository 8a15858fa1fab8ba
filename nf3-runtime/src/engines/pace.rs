//! Ends a run whose steps have become too short to arrive.

use super::ledger::collapse;
use crate::engine::Progress;
use crate::error::Result;
use crate::limits;
use crate::model::Span;
use crate::numeric::EPSILON;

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

    /// `step` is the length that the run would take next.
    pub fn check(&mut self, progress: &Progress, span: &Span, step: f64) -> Result<()> {
        let from = progress.time;
        if progress.steps % self.window == self.window - 1 && self.mark != from {
            let pace = (from - std::mem::replace(&mut self.mark, from)).abs() / self.window as f64;
            if (span.to - from).abs() > pace * limits::STEPS as f64 {
                return Err(collapse(from));
            }
        }
        if step < EPSILON * from.abs().max(EPSILON * span.length()) { Err(collapse(from)) } else { Ok(()) }
    }
}
