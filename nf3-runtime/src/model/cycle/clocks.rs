//! An equation whose drive jumps in each period, as two: one has those cycles and repeats exactly, and the other has
//! all that changes slowly. Each function of time is the product of its two parts, or is outlined by them.

use crate::C64;
use crate::model::{Field, Model, Varying, field};
use crate::numeric::DoubleDouble;

#[derive(Clone, Copy, PartialEq)]
pub enum Clock {
    Fast,
    Slow,
}

impl<'a> Field<'a> {
    fn part_on(&self, clock: Clock) -> Self {
        let part = match (&self.cyclic, clock) {
            (Some(own), Clock::Fast) => Some(own.cycle.clone()),
            (Some(own), Clock::Slow) => own.slow.clone(),
            (None, _) => (clock == Clock::Slow).then(|| self.clone()),
        };
        part.unwrap_or_else(|| field(|_, _| C64::ONE).with_formula(&[]))
    }
}

impl Model<'_> {
    /// The period of all cycles that have no harmonics.
    pub fn period_of_cycles(&self) -> Option<DoubleDouble> {
        let cycles = self.slow_functions().filter_map(|own| Some(own.value.cyclic.as_ref()?.fundamental.clone()));
        self.period_with_carriers(cycles.collect())
    }

    /// The same terms, with the part of each function of time that runs on this clock.
    pub fn on_clock(&self, clock: Clock) -> Self {
        let mut model = self.clone();
        for own in model.slow_functions_mut() {
            *own = Varying { value: own.value.part_on(clock), slope: None, ..*own };
        }
        model
    }
}
