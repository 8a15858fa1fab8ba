//! Takes a larger eigenproblem when the solution reaches the waves that a truncated one leaves out.

use super::SeriesIntegrator;
use crate::engine::{Effort, Integrator};
use crate::engines::modal::Leak;
use crate::engines::modal::waves::Waves;
use crate::error::Result;

/// The share of the series' allowance that leaks may add, for a loaded state and in each step.
pub const LEAK_SHARE: f64 = 0.1;
/// The waves grow by this factor, and the cost of their eigenproblem by its cube.
const WIDENING: f64 = 1.5;

pub struct Truncation {
    waves: Waves,
    effort: Effort,
    /// Whether the ledger has the leak of the state that was loaded last.
    pub is_state_checked: bool,
    /// Those of narrower eigenbases.
    pub earlier_transforms: usize,
}

impl Truncation {
    pub fn new(waves: Waves, effort: Effort) -> Self {
        Self { waves, effort, is_state_checked: false, earlier_transforms: 0 }
    }
}

impl SeriesIntegrator<'_> {
    /// Widens the eigenbasis until it holds the state.
    pub(super) fn cover_state(&mut self) -> Result<()> {
        while !self.truncation.is_state_checked {
            let leaked = Leak::of_state(&self.system).map_or(0.0, |leak| leak.error(&self.state, false));
            let leak = if leaked > 0.0 { leaked / self.scale() } else { 0.0 };
            if leak > LEAK_SHARE * self.allowed_in(self.problem.span.length()) {
                self.widen()?;
            } else {
                (self.memory.ledger.error, self.truncation.is_state_checked) = (self.memory.ledger.error + leak, true);
            }
        }
        Ok(())
    }

    pub(super) fn widen(&mut self) -> Result<()> {
        let (values, Truncation { waves, effort, .. }) = (self.values(), &self.truncation);
        let mut wider =
            Self::with_waves(self.problem.clone(), *effort, &values, waves.widened(&self.system.grid, WIDENING))?;
        // If the static operator has joined the drive, the steps so far say nothing about the next.
        let step_size = if wider.system.tones.len() == self.system.tones.len() {
            self.memory.step_size
        } else {
            wider.memory.step_size
        };
        wider.memory = super::Memory { step_size, ..self.memory };
        (wider.first_norm, wider.first_scale) = (self.first_norm, self.first_scale);
        (wider.pace, wider.rivalry.lost) = (self.pace, self.rivalry.lost);
        wider.truncation.earlier_transforms = self.transforms();
        *self = wider;
        Ok(())
    }
}
