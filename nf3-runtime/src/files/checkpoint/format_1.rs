//! How a checkpoint of format 1 describes its equation and its data. This is frozen: it must go on
//! giving the numbers that are in those files.

use crate::C64;
use crate::model::{Coupling, Model, Operand, Span};
use crate::numeric::{EPSILON, largest, peak, size, spread};

const PROBES: u32 = 256;
/// Sums of function values may round differently on another machine.
const SLACK: f64 = 1e-12;

/// A weight that differs for every index.
pub fn scatter(index: usize) -> C64 {
    C64::cis((index as f64 * 0.754_877_666).fract() * (index % 1009) as f64)
}

/// The right side applied to a fixed test pattern at scattered points and times. It does not
/// depend on how the macro splits the equation into terms, which later versions may change.
fn right_side(model: &Model<'_>, span: &Span) -> Vec<C64> {
    let action = |coupling: &Coupling<'_>| {
        let columns =
            coupling.action.operators.last().map_or(model.levels(), |&index| model.operators[index].1.shape().1);
        let start = (1..=columns).map(scatter).collect::<Vec<C64>>();
        let image = coupling
            .action
            .operators
            .iter()
            .rev()
            .fold(start, |vector, &index| model.operators[index].1.apply(&vector));
        let kind = [Operand::State, Operand::Rate, Operand::Source]
            .iter()
            .position(|&operand| operand == coupling.action.operand)
            .unwrap_or(0);
        let code = coupling.action.derivative.iter().fold(kind, |code, &order| 9 * code + usize::from(order));
        (0..image.len()).map(|row| image[row] * scatter(row + 5000)).sum::<C64>() * scatter(code + 2)
    };
    let actions: Vec<C64> = model.couplings.iter().map(action).collect();
    let sample = |index: u32| {
        let time = span.from + (span.to - span.from) * (f64::from(index) - 0.5) / f64::from(PROBES);
        let x = model.point(spread(index));
        let terms = model.terms.iter().map(|term| {
            let envelope = term.envelope.map_or(C64::ONE, |index| (model.envelopes[index].value)(x, time));
            term.coefficient
                * envelope
                * (model.frequency(&term.harmonic) * time).cis()
                * model.couplings[term.coupling].factor.at(x, time)
                * actions[term.coupling]
        });
        Some(terms.sum::<C64>()).filter(|sum| sum.is_finite()).unwrap_or_default()
    };
    (1..=PROBES).map(sample).collect()
}

pub fn same_equation(stored: &[C64], model: &Model<'_>, span: &Span) -> bool {
    // These files were written with a constant phase such as `ωt₀` rounded to sixteen digits.
    let fastest = largest(model.terms.iter().map(|term| model.frequency(&term.harmonic).high.abs()));
    agree(stored, &right_side(model, span), SLACK + 4.0 * EPSILON * fastest * span.from.abs().max(span.to.abs()))
}

pub fn same_data(stored: &[C64], initial: &[C64]) -> bool {
    let digest = |shift: usize| initial.iter().enumerate().map(|(index, value)| value * scatter(index + shift)).sum();
    agree(stored, &(0..8).map(digest).collect::<Vec<C64>>(), SLACK)
}

fn agree(stored: &[C64], own: &[C64], slack: f64) -> bool {
    stored.len() == own.len() && stored.iter().zip(own).all(|(a, b)| a == b || size(a - b) <= slack * peak(own))
}
