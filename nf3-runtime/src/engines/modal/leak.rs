//! A bound on the error that a truncated eigenbasis makes of some amplitudes.

use super::ModalSystem;
use crate::C64;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile};

/// A free amplitude that moves in the wrong way is still wrong by no more than this many times itself.
const MOST_ERROR: f64 = 2.0;

/// The error for a unit amplitude of each mode: in a whole state, and in a half one.
pub struct Leak([Vec<Tile>; 2]);

impl Leak {
    /// For amplitudes that evolve freely over the span. `None` if the eigenbasis is whole.
    pub fn of_state(system: &ModalSystem) -> Option<Self> {
        Self::new(system, |rate| (rate * system.span).min(MOST_ERROR))
    }

    /// For those that are driven during a step, and leave free ones behind at both its ends.
    pub fn of_step(system: &ModalSystem, step: f64) -> Option<Self> {
        Self::new(system, |rate| rate * step.abs() + 2.0 * (rate * system.span).min(MOST_ERROR))
    }

    fn new(system: &ModalSystem, error: impl Fn(f64) -> f64) -> Option<Self> {
        let leaks = Some(&system.spectrum.leaks).filter(|leaks| !leaks.is_empty())?;
        let weight = |mode: usize| C64::new(1.0, 1.0) * error(leaks[mode] * system.kick_response);
        let half = system.half.iter().flat_map(|half| half.mirror.weighted()).map(|(own, ..)| weight(own));
        let components = [Tile::pack((0..leaks.len()).map(weight)), Tile::pack(half)];
        Some(Self(components.map(|own| own.repeat(system.order.components()))))
    }

    /// Of the sum of the rows, each times a function that is at most one.
    pub fn error(&self, rows: &Block, is_half: bool) -> f64 {
        (0..rows.rows()).map(|row| weighted_squares(rows.row(row), &self.0[usize::from(is_half)]).sqrt()).sum()
    }
}

vectorised! {
    fn weighted_squares<'a>(simd: S, values: &'a [Tile], weights: &'a [Tile]) -> f64 {
        let mut sum = Lanes::real(simd, 0.0);
        for (&value, &weight) in values.iter().zip(weights) {
            let weighted = Lanes::new(simd, value).scale(Lanes::new(simd, weight));
            sum = weighted.scale_plus(weighted, sum);
        }
        sum.total()
    }
}
