//! The paper's scheme: three Neumann integrals, Filon's rule on each simplex, and equal steps.

mod fused;
pub mod kernels;
pub mod moments;
mod ordered;
mod stepper;
mod weights;

pub use kernels::Kernels;
pub use moments::MomentTable;
pub use stepper::FixedSteps;

use crate::C64;
use crate::numeric::{Tile, size};
use crate::system::System;

/// The commutator sees no eigenvalue farther than this over the step from the state's own. In
/// modes that the step cannot resolve, the true one would only amplify rounding errors.
const COMMUTATOR_CUT: f64 = 100.0;

/// The eigenvalues as the commutator sees them.
fn clipped_rates(system: &System, rates: &[Tile], centre: C64, step: f64) -> Vec<Tile> {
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
