//! Whether a function with carriers inside it is periodic. The runtime finds the harmonics of one that is.

use super::part::Frequency;
use crate::algebra::gcd;

#[derive(Clone, Copy, PartialEq)]
pub enum Rhythm {
    Constant,
    /// It depends on time, but through no carrier.
    Slow,
    /// With this fundamental frequency: a unit, and the steps of it.
    Periodic(usize, i64),
    /// The same, and slow too. Its harmonics have envelopes.
    Modulated(usize, i64),
    /// It has several base frequencies. The steps must resolve it, as they do an envelope.
    Irregular,
}

impl Rhythm {
    pub fn of(carrier: &Frequency) -> Self {
        let each = |(&unit, &steps): (&usize, &i64)| {
            steps.checked_abs().map_or(Self::Irregular, |steps| Self::Periodic(unit, steps))
        };
        carrier.iter().map(each).fold(Self::Constant, Self::with)
    }

    pub fn fundamental(self) -> Option<(usize, i64)> {
        match self {
            Self::Periodic(unit, steps) | Self::Modulated(unit, steps) => Some((unit, steps)),
            _ => None,
        }
    }

    /// That of a function of both.
    pub fn with(self, other: Self) -> Self {
        let is_slow = [self, other].iter().any(|own| matches!(own, Self::Slow | Self::Modulated(..)));
        let (unit, steps) = match (self.fundamental(), other.fundamental()) {
            _ if [self, other].contains(&Self::Irregular) => return Self::Irregular,
            (None, None) => return if is_slow { Self::Slow } else { Self::Constant },
            (Some(only), None) | (None, Some(only)) => only,
            (Some((unit, a)), Some((same, b))) if unit == same => (unit, gcd(a, b)),
            _ => return Self::Irregular,
        };
        if is_slow { Self::Modulated(unit, steps) } else { Self::Periodic(unit, steps) }
    }
}
