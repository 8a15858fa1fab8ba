//! The shape of the adaptive solver's kernel: which factors it applies, and to how many harmonics.

use super::Analysis;
use crate::algebra::Operand;
use crate::limits;
use crate::syntax::Order;
use std::collections::BTreeSet;

/// The cheapest way to multiply by a factor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Multiplier {
    One,
    Real,
    Complex,
}

/// In the order in which the runtime lists its couplings. What does not fit, and any factor that
/// moves with time, is left to the runtime's loops.
pub fn shape(analysis: &Analysis) -> Vec<(Multiplier, usize)> {
    let (form, has_space) = (&analysis.form, !analysis.source.axes.is_empty());
    let mut shape = Vec::new();
    if analysis.source.is_coupled() || !form.walls.is_empty() {
        return shape;
    }
    for (index, coupling) in form.couplings.iter().enumerate().filter(|(_, coupling)| !coupling.factor.uses().time) {
        let (uses, terms) = (coupling.factor.uses(), form.terms.iter().filter(|term| term.coupling == index));
        let harmonics = terms.map(|term| &term.harmonic).collect::<BTreeSet<_>>().len();
        // A static part joins the drive if it varies in space and stays out of the eigenbasis.
        shape.extend(match () {
            () if index >= form.driven && !uses.space => None,
            () if !has_space && coupling.action.operand == Operand::Source => Some((Multiplier::Complex, harmonics)),
            () if !uses.space => Some((Multiplier::One, harmonics)),
            () if !uses.complex => Some((Multiplier::Real, harmonics)),
            // A real equation has the conjugate factor too. The two become real ones, with the harmonics of both.
            () if analysis.may_be_real => Some((Multiplier::Real, 2 * harmonics)),
            () => Some((Multiplier::Complex, harmonics)),
        });
    }
    // The shift that parts a wave's equal roots.
    shape.extend((analysis.source.order() == Order::Second && form.driven > 0).then_some((Multiplier::One, 1)));
    let mut room = limits::UNROLLED_ARRIVALS;
    shape.retain(|&(_, arrivals)| room.checked_sub(arrivals).inspect(|&left| room = left).is_some());
    shape.truncate(limits::UNROLLED_FACTORS);
    shape
}
