//! Whether a function with carriers inside it is periodic. The runtime finds the harmonics of one that is.

use super::part::Frequency;
use crate::algebra::gcd;

#[derive(Clone, Copy, PartialEq)]
pub enum Rhythm {
    Constant,
    /// With this fundamental frequency: a unit, and the steps of it.
    Periodic(usize, i64),
    /// It has several base frequencies, or slow time too. The steps must resolve it, as they do an envelope.
    Irregular,
}

impl Rhythm {
    pub fn of(carrier: &Frequency) -> Self {
        let each = |(&unit, &steps): (&usize, &i64)| {
            steps.checked_abs().map_or(Self::Irregular, |steps| Self::Periodic(unit, steps))
        };
        carrier.iter().map(each).fold(Self::Constant, Self::with)
    }

    /// That of a function of both.
    pub fn with(self, other: Self) -> Self {
        match (self, other) {
            (Self::Constant, only) | (only, Self::Constant) => only,
            (Self::Periodic(unit, a), Self::Periodic(same, b)) if unit == same => Self::Periodic(unit, gcd(a, b)),
            _ => Self::Irregular,
        }
    }
}
