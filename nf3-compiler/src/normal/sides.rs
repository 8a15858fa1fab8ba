//! Solves each equation for its highest time derivative.

use super::Unknown;
use super::expand::Expander;
use super::part::{Action, Part, merge, without_cancelled};
use crate::algebra::{Expr, Kind, Operand};
use crate::syntax::{Equation, Source};

/// The right sides of all equations.
pub fn solved(source: &Source, expander: &mut Expander<'_>) -> syn::Result<Vec<Part>> {
    let mut parts = Vec::new();
    for (index, equation) in source.equations.iter().enumerate() {
        let own = right_side(source, index, expander)?;
        check_matrices(source, equation, &own, expander.shape)?;
        parts.extend(if source.is_coupled() { of_first_order(source, index, own) } else { own });
    }
    Ok(parts)
}

fn highest(equation: &Equation) -> (Operand, String) {
    let name = format!("{}_{}", equation.unknown, "t".repeat(equation.order.count()));
    ([Operand::Rate, Operand::Acceleration][equation.order as usize], name)
}

fn right_side(source: &Source, index: usize, expander: &mut Expander<'_>) -> syn::Result<Vec<Part>> {
    let equation = &source.equations[index];
    let ((operand, name), left, right) =
        (highest(equation), expander.expand(&equation.left)?, expander.expand(&equation.right)?);
    let (lead, moved): (Vec<_>, Vec<_>) =
        left.into_iter().partition(|part| (part.action.operand, part.action.from) == (operand, index));
    for (other, (limit, name)) in source.equations.iter().map(highest).enumerate() {
        let misplaced = |expr: &Expr| matches!(expr.kind(), Kind::Unknown(own, _, of) if *own >= limit && *of == other);
        let on_left = equation.left.find(&misplaced).filter(|_| other != index);
        if let Some(found) = equation.right.find(&misplaced).or(on_left) {
            return Err(found.place.error(match other == index {
                true => format!("the highest time derivative goes on the left only, and that is `{name}`"),
                false => format!("`{name}` belongs to its own equation; write that equation's right side in its place"),
            }));
        }
    }
    let constant = |part: &Part| {
        let plain = Action { operand, from: index, ..Action::default() };
        part.action == plain && part.is_static() && !part.coefficient().uses().space
    };
    let divisor = Expr::sum(lead.iter().map(Part::coefficient));
    if !lead.iter().all(constant) || divisor.value() == Some(0.0.into()) {
        let message = format!("`{name}` may only carry a constant that is not zero; divide the right side by the rest");
        return Err(equation.left.place.error(message));
    }
    let inverse = expander.expand(&divisor.powi(-1))?;
    let all = right.into_iter().chain(moved.into_iter().map(|part| part.scaled((-1.0).into())));
    Ok(without_cancelled(expander.multiply(&merge(all), &inverse, equation.right.place)?))
}

fn check_matrices(source: &Source, equation: &Equation, parts: &[Part], shape: Unknown) -> syn::Result<()> {
    let (unknown, mut sources) =
        (&equation.unknown, parts.iter().filter(|part| part.action.operand == Operand::Source));
    if shape == Unknown::Matrix && source.is_coupled() {
        let message = "coupled unknowns are fields or vectors; keep the operators to their left, or write one equation";
        return Err(equation.right.place.error(message));
    }
    if let Some(part) = sources.clone().next().filter(|_| shape == Unknown::Matrix) {
        let message = format!("an equation for a matrix takes no source; multiply this term by `{unknown}`");
        return Err(part.place.error(message));
    }
    match sources.find(|part| part.action.ends_in_matrix(source)) {
        Some(part) => Err(part.place.error(format!("this matrix acts on nothing; multiply it by `{unknown}`"))),
        None => Ok(()),
    }
}

/// One of several equations, with each rate as a field of its own.
fn of_first_order(source: &Source, index: usize, mut parts: Vec<Part>) -> Vec<Part> {
    for Part { action, .. } in &mut parts {
        action.to = source.rate_of(index).unwrap_or(index);
        if let (Operand::Rate, Some(rate)) = (action.operand, source.rate_of(action.from)) {
            (action.operand, action.from) = (Operand::State, rate);
        }
    }
    parts.extend(source.rate_of(index).map(|from| Part {
        action: Action { operand: Operand::State, to: index, from, ..Action::default() },
        ..Part::number(1.0.into(), source.equations[index].left.place)
    }));
    parts
}
