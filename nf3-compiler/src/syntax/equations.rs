//! The `equation` clause: one equation for each unknown, which its left side names.

use super::parser::expression;
use super::scope::{CONSTANTS, Scope};
use super::{Field, items, level, sides};
use crate::algebra::{Expr, Kind, Operand};
use crate::limits;
use crate::place::Place;
use proc_macro2::{Group, Ident, TokenTree};
use syn::ext::IdentExt;

pub struct Equation {
    pub unknown: String,
    pub order: Order,
    pub left: Expr,
    pub right: Expr,
}

/// The order of an equation in time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    First,
    Second,
}

impl Order {
    /// The `t`s in the highest derivative, and so the number of initial values.
    pub fn count(self) -> usize {
        self as usize + 1
    }
}

/// An equation before its sides are read, which needs the names of all unknowns.
pub struct Declaration {
    pub unknown: String,
    sides: [Vec<TokenTree>; 2],
    place: Place,
}

pub fn declarations(clause: &Group, fields: &[Field], axes: &[Ident]) -> syn::Result<Vec<Declaration>> {
    let (mut found, mut list) = (Vec::<Declaration>::new(), items(clause.stream())?);
    list.resize(list.len().max(1), Vec::new());
    for tokens in &list {
        let place = if list.len() == 1 { Place::from(clause.span()) } else { Place::of(tokens) };
        let (left, right) = sides(tokens).ok_or_else(|| place.error("an equation needs `=`, as in `u_t = u_xx`"))?;
        let highest = time_derivatives(left, fields).into_iter().rev().max_by_key(|found| found.1);
        let Some((unknown, _, token)) = highest else {
            let place = if left.is_empty() { place } else { Place::of(left) };
            return Err(place.error("the left side names the unknown by its time derivative; write `u_t` or `u_tt`"));
        };
        if axes.iter().any(|axis| axis == &unknown) || CONSTANTS.contains(&unknown.as_str()) {
            return Err(Place::of(left).error(format!("the name `{unknown}` is taken; give the unknown another")));
        }
        if found.iter().any(|other| other.unknown == unknown) {
            return Err(token.error(format!("`{unknown}` has two equations; remove one, or rename its unknown")));
        }
        if found.len() == limits::COUPLED_FIELDS {
            let most = limits::COUPLED_FIELDS;
            return Err(
                token.error(format!("more than {most} coupled fields; eliminate some, or use an `#[operator]`"))
            );
        }
        found.push(Declaration { unknown, sides: [left.to_vec(), right.to_vec()], place });
    }
    Ok(found)
}

/// The names that end in `_t`, `_tt`, …: what precedes that, the number of `t`s, and where it stands.
fn time_derivatives(tokens: &[TokenTree], fields: &[Field]) -> Vec<(String, usize, Place)> {
    let of_name = |ident: &Ident| {
        let name = ident.unraw().to_string();
        let (stem, suffix) = name.rsplit_once('_')?;
        let in_time = !stem.is_empty() && !suffix.is_empty() && suffix.chars().all(|letter| letter == 't');
        in_time.then(|| (stem.to_owned(), suffix.len(), ident.span().into()))
    };
    let of_token = |token: &TokenTree| match token {
        TokenTree::Group(group) => time_derivatives(&level(group.stream()), fields),
        TokenTree::Ident(ident) if fields.iter().all(|field| field.name != *ident) => Vec::from_iter(of_name(ident)),
        _ => Vec::new(),
    };
    tokens.iter().flat_map(of_token).collect()
}

impl Declaration {
    pub fn read(&self, index: usize, scope: &Scope<'_>) -> syn::Result<Equation> {
        let left = expression(&self.sides[0], self.place, scope)?;
        let right = expression(&self.sides[1], self.place, scope)?;
        let second = |expr: &Expr| matches!(expr.kind(), Kind::Unknown(Operand::Acceleration, _, own) if *own == index);
        let order = if left.find(&second).is_some() { Order::Second } else { Order::First };
        Ok(Equation { unknown: self.unknown.clone(), order, left, right })
    }
}
