//! Whether a function with carriers inside it is periodic. The runtime finds the harmonics of one that is.

use super::part::Frequency;
use crate::algebra::{Expr, Function, Kind, gcd};

#[derive(Clone, Default)]
pub struct Rhythm {
    /// Its fundamental frequency in each unit.
    pub tones: Frequency,
    /// Whether it also depends on time through no carrier. Its harmonics then have envelopes.
    pub is_slow: bool,
}

/// Whether a periodic factor is better not merged with those of other frequencies. One that moves then has fewer profiles, and one
/// that may jump keeps its knots.
pub fn stands_apart(factor: &Expr) -> bool {
    let is_kinked = |own: &Expr| matches!(own.kind(), Kind::Apply(Function::Abs, _));
    factor.uses().space || factor.uses().calls || factor.find(&is_kinked).is_some()
}

impl Rhythm {
    pub const SLOW: Self = Self { tones: Frequency::new(), is_slow: true };

    /// `None` on overflow.
    pub fn of(carrier: &Frequency) -> Option<Self> {
        let tones = carrier.iter().map(|(&unit, &steps)| Some((unit, steps.checked_abs()?)));
        Some(Self { tones: tones.collect::<Option<_>>()?, is_slow: false })
    }

    pub fn is_periodic(&self) -> bool {
        self.tones.len() == 1 && !self.is_slow
    }

    /// That of a function of both.
    pub fn with(mut self, other: &Self) -> Self {
        for (&unit, &steps) in &other.tones {
            self.tones.entry(unit).and_modify(|own| *own = gcd(*own, steps)).or_insert(steps);
        }
        Self { is_slow: self.is_slow || other.is_slow, ..self }
    }
}
