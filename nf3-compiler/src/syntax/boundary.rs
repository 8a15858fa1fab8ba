//! The `boundary` clause: conditions at the ends of `interval` axes.

use super::parser::expression;
use super::scope::{Clause, Scope};
use super::{Axis, Basis, is_punct, items, sides};
use crate::algebra::Expr;
use crate::place::Place;
use proc_macro2::{Group, TokenTree};

/// `x = bound: left = right`
pub struct Condition {
    pub axis: usize,
    /// 0 at the lower bound, and 1 at the upper.
    pub end: usize,
    /// The left side less the right.
    pub residual: Expr,
}

pub fn read(clause: &Group, axes: &[Axis], scope: &Scope<'_>) -> syn::Result<Vec<Condition>> {
    let list = items(clause.stream())?;
    if list.is_empty() {
        return Err(Place::from(clause.span()).error("name a condition, as in `x = 0: u = 1`, or leave `boundary` out"));
    }
    list.iter().map(|tokens| condition(tokens, axes, scope)).collect()
}

fn condition(tokens: &[TokenTree], axes: &[Axis], scope: &Scope<'_>) -> syn::Result<Condition> {
    let place = Place::of(tokens);
    let usage = || place.error("write a condition as `x = 0: u_x + 2 * u = 1`");
    let is_colon = |index: usize| tokens.get(index).is_some_and(|token| is_punct(token, ':'));
    let is_alone = |&index: &usize| is_colon(index) && !is_colon(index + 1) && !is_colon(index - 1);
    let colon = (1..tokens.len()).find(is_alone).ok_or_else(usage)?;
    let (Some((token @ [TokenTree::Ident(name)], position)), Some((left, right))) =
        (sides(&tokens[..colon]), sides(&tokens[colon + 1..]))
    else {
        return Err(usage());
    };
    let Some(axis) = axes.iter().position(|axis| axis.name == *name && axis.basis == Basis::Interval) else {
        let message = format!("only an `interval` takes conditions; write `{name} in interval(a, b)` in `domain`");
        return Err(Place::of(token).error(message));
    };
    let position = expression(position, place, &Scope { clause: Clause::Bounds, ..*scope })?;
    let bounds @ [low, high] = &axes[axis].bounds;
    let end = bounds.iter().position(|bound| bound.fingerprint() == position.fingerprint()).ok_or_else(|| {
        position.place.error(format!("this is no end of `{name}`; write `{name} = {low}` or `{name} = {high}`"))
    })?;
    let (left, right) = (expression(left, place, scope)?, expression(right, place, scope)?);
    let moved = right.clone().scaled(-1.0).at(right.place);
    Ok(Condition { axis, end, residual: Expr::sum([left, moved]).at(place) })
}
