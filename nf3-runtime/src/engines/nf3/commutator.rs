//! The commutator `[L, α]` is unbounded, so it is formed with clipped eigenvalues.

use crate::C64;
use crate::engines::modal::ModalSystem;
use crate::numeric::{Tile, size};

/// The commutator sees no eigenvalue farther than this over the step from the state's own. In
/// modes that the step cannot resolve, the true one would only amplify rounding errors.
pub const COMMUTATOR_CUT: f64 = 100.0;

/// The eigenvalues as the commutator sees them.
pub fn clipped_rates(system: &ModalSystem, rates: &[Tile], centre: C64, step: f64) -> Vec<Tile> {
    let clip = |rate: C64| {
        // A real state is as large in the conjugate mode, and a real operator must stay real.
        let side = if rate.im == 0.0 { 0.0 } else { rate.im.signum() };
        let centre = if system.half.is_some() { C64::new(centre.re, side * centre.im.abs()) } else { centre };
        match size(rate - centre) * step.abs() / COMMUTATOR_CUT {
            excess if excess > 1.0 => centre + (rate - centre) / excess,
            _ => rate,
        }
    };
    rates.iter().map(|tile| Tile(tile.0.map(clip))).collect()
}
