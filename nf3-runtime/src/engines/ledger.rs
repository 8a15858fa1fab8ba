//! What every adaptive engine records of its errors, and hands to the next one or to a checkpoint.

use crate::error::{Error, Result, ensure, failure};
use crate::limits;

/// A state is rescaled when its norm leaves this range, long before its squares would.
pub const SAFE_NORMS: std::ops::Range<f64> = 1e-50..1e50;
/// Few errors are made at the worst time and in the worst direction. Calibrated on random problems.
const GROWTH_DISCOUNT: f64 = 3.0;
/// Independent errors count with this many standard deviations.
const DEVIATIONS: f64 = 3.0;
/// Where an integrator's memory has the ledger's numbers. The places between are the series'.
const PLACES: [usize; 5] = [4, 5, 6, 8, 9];

#[derive(Clone, Copy, Default)]
pub struct Ledger {
    /// The largest norm seen, and the largest that errors were measured against.
    pub largest: f64,
    pub reference: f64,
    /// The sum of the steps' relative errors.
    pub error: f64,
    /// From the rounding of `t`: the variance of the envelopes' errors, and the sum of those of jumps.
    pub variance: f64,
    pub jumps: f64,
}

/// By how much errors are taken to outgrow the solution, if they may do so by `e^exponent`.
pub fn amplification(exponent: f64) -> f64 {
    (exponent.exp() / GROWTH_DISCOUNT).max(1.0)
}

impl Ledger {
    /// The numbers that the memory of every adaptive engine begins with.
    pub const LENGTH: usize = 10;

    pub fn read(memory: &[f64]) -> Self {
        let [largest, reference, error, variance, jumps] =
            PLACES.map(|place| memory.get(place).copied().unwrap_or(0.0));
        Self { largest, reference, error, variance, jumps }
    }

    /// A memory that has zeros in the series' own places.
    pub fn memory(self) -> [f64; Self::LENGTH] {
        self.written_into([0.0; Self::LENGTH])
    }

    pub fn written_into<M: AsMut<[f64]>>(self, mut memory: M) -> M {
        let numbers = [self.largest, self.reference, self.error, self.variance, self.jumps];
        PLACES.into_iter().zip(numbers).for_each(|(place, number)| memory.as_mut()[place] = number);
        memory
    }

    /// Adds an error that is relative to this size. The sum is relative to the largest, so that errors made while the solution was
    /// small count little.
    pub fn add(&mut self, error: f64, size: f64) {
        if size > self.reference {
            (self.error, self.reference) = (self.error * (self.reference / size), size);
        }
        self.error += if error > 0.0 && size > 0.0 { error * (size / self.reference) } else { 0.0 };
    }

    /// An error relative to what it was measured against, as one relative to the largest norm.
    pub fn relative(self, error: f64) -> f64 {
        if self.largest > 0.0 { error * (self.reference / self.largest).max(1.0) } else { 0.0 }
    }

    pub fn timing(self) -> f64 {
        DEVIATIONS * self.variance.sqrt() + self.jumps
    }
}

pub fn collapse(time: f64) -> Error {
    failure!(
        Stalled,
        "the step collapsed at t = {time:?}, and the rest would take over {} steps; look for a singular coefficient, or mark a fast frequency `#[frequency]`",
        limits::STEPS
    )
}

pub fn ensure_finite(norm: f64, time: f64) -> Result<()> {
    ensure!(
        norm.is_finite(),
        Unstable,
        "the solution is not finite by t = {time:?}; use a shorter span, or rescale the equation"
    );
    Ok(())
}
