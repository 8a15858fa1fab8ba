//! The attribute's clauses.

use super::parser::expression;
use super::scope::{Clause, Scope};
use super::{Axis, Field, domain, fields, is_punct, items, level, suggestion};
use crate::algebra::{Expr, Kind, Operand};
use crate::limits;
use crate::place::Place;
use proc_macro2::{Group, TokenStream, TokenTree};
use syn::ext::IdentExt;

const CLAUSES: [&str; 5] = ["domain", "equation", "initial", "exact", "resonance"];

/// A problem as it was written.
pub struct Source {
    pub fields: Vec<Field>,
    pub axes: Vec<Axis>,
    pub unknown: String,
    pub order: Order,
    pub left: Expr,
    pub right: Expr,
    pub text: String,
    /// The unknown and its rate.
    pub initial: [Option<Expr>; 2],
    pub exact: Option<Expr>,
    pub resonance: Resonance,
}

/// The order of the equation in time.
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

#[derive(Clone, Copy, PartialEq)]
pub enum Resonance {
    Correct,
    Allow,
    Deny,
}

pub fn read(attribute: TokenStream, item: &syn::ItemStruct) -> syn::Result<Source> {
    check_size(attribute.clone())?;
    let fields = fields::read(item)?;
    let [domain, equation, initial, exact, resonance] = find_clauses(attribute)?;
    let equation =
        equation.ok_or_else(|| Place::call_site().error("the equation is missing; add `equation(u_t = …)`"))?;
    let declared = domain.as_ref().map_or(Ok(Vec::new()), domain::declarations)?;
    let names: Vec<_> = declared.iter().map(|axis| axis.name.clone()).collect();

    let (tokens, place) = (level(equation.stream()), Place::from(equation.span()));
    let tokens = match &tokens[..] {
        [rest @ .., comma] if is_punct(comma, ',') => rest,
        all => all,
    };
    let (left, right) = sides(tokens).ok_or_else(|| place.error("an equation needs `=`, as in `u_t = u_xx`"))?;
    let unknown = find_unknown(left, &fields).ok_or_else(|| {
        let place = if left.is_empty() { place } else { Place::of(left) };
        place.error("the left side names the unknown by its time derivative; write `u_t` or `u_tt`")
    })?;
    if names.iter().any(|axis| axis == &unknown) || super::scope::CONSTANTS.contains(&unknown.as_str()) {
        return Err(Place::of(left).error(format!("the name `{unknown}` is taken; give the unknown another")));
    }
    let scope = |clause: Clause| Scope { fields: &fields, axes: &names, unknown: &unknown, clause };
    let axes = declared.iter().map(|axis| axis.read(&scope(Clause::Bounds))).collect::<syn::Result<_>>()?;
    let left = expression(left, place, &scope(Clause::Equation))?;
    let right = expression(right, place, &scope(Clause::Equation))?;
    let second = |expr: &Expr| matches!(expr.kind(), Kind::Unknown(Operand::Acceleration, _));
    let order = if left.find(&second).is_some() { Order::Second } else { Order::First };
    let initial = values(initial.as_ref(), order.count(), &scope(Clause::Values))?;
    let [exact, _] = values(exact.as_ref(), 1, &scope(Clause::Values))?;
    let resonance = resonance.as_ref().map_or(Ok(Resonance::Correct), policy)?;
    let text = equation.stream().to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    Ok(Source { fields, axes, unknown, order, left, right, text, initial, exact, resonance })
}

/// Walks without recursion, so that no input can exhaust the stack before it is refused.
fn check_size(attribute: TokenStream) -> syn::Result<()> {
    let (mut pending, mut count) = (vec![(attribute, 0)], 0);
    while let Some((stream, depth)) = pending.pop() {
        for token in stream {
            count += 1;
            let (limit, what) = match depth > limits::NESTING + 2 {
                true => (limits::NESTING, "levels of nesting"),
                false if count > limits::TOKENS => (limits::TOKENS, "tokens"),
                false => {
                    if let TokenTree::Group(group) = token {
                        pending.push((group.stream(), depth + 1));
                    }
                    continue;
                }
            };
            let message = format!("more than {limit} {what}; move part of the expression into a function");
            return Err(Place::from(token.span()).error(message));
        }
    }
    Ok(())
}

fn find_clauses(attribute: TokenStream) -> syn::Result<[Option<Group>; 5]> {
    let mut found: [Option<Group>; 5] = Default::default();
    for item in items(attribute)? {
        let [TokenTree::Ident(name), TokenTree::Group(body), rest @ ..] = &item[..] else {
            return Err(Place::of(&item).error("expected a clause, such as `equation(u_t = u_xx)`"));
        };
        let place = Place::from(name.span());
        let Some(index) = CLAUSES.iter().position(|clause| name == clause) else {
            let fix = suggestion(&name.to_string(), CLAUSES.map(String::from))
                .unwrap_or_else(|| format!("the clauses are `{}`", CLAUSES.join("`, `")));
            return Err(place.error(format!("unknown clause `{name}`; {fix}")));
        };
        if found[index].replace(body.clone()).is_some() {
            return Err(place.error(format!("`{name}` appears twice; merge the two clauses or remove one")));
        }
        if let Some(extra) = rest.first() {
            return Err(Place::from(extra.span()).error("missing `,` between clauses"));
        }
    }
    Ok(found)
}

fn sides(tokens: &[TokenTree]) -> Option<(&[TokenTree], &[TokenTree])> {
    let sign = tokens.iter().position(|token| is_punct(token, '='))?;
    Some((&tokens[..sign], &tokens[sign + 1..]))
}

fn find_unknown(tokens: &[TokenTree], fields: &[Field]) -> Option<String> {
    tokens.iter().find_map(|token| match token {
        TokenTree::Group(group) => find_unknown(&level(group.stream()), fields),
        TokenTree::Ident(ident) if fields.iter().all(|field| field.name != *ident) => {
            let name = ident.unraw().to_string();
            let (stem, suffix) = name.rsplit_once('_')?;
            let in_time = !stem.is_empty() && !suffix.is_empty() && suffix.chars().all(|letter| letter == 't');
            in_time.then(|| stem.to_owned())
        }
        _ => None,
    })
}

/// The `u = …` and, if `count` is two, the `u_t = …` of a clause.
fn values(clause: Option<&Group>, count: usize, scope: &Scope<'_>) -> syn::Result<[Option<Expr>; 2]> {
    let mut found = [None, None];
    let Some(clause) = clause else { return Ok(found) };
    let names = &[scope.unknown.to_owned(), format!("{}_t", scope.unknown)][..count];
    let usage = format!("this clause takes `{} = …`", names.join(" = …` and `"));
    let list = items(clause.stream())?;
    if list.is_empty() {
        return Err(Place::from(clause.span()).error(usage));
    }
    for item in list {
        let Some((name @ [TokenTree::Ident(ident)], value)) = sides(&item) else {
            return Err(Place::of(&item).error(usage));
        };
        let index = names.iter().position(|known| ident == known).ok_or_else(|| Place::of(name).error(&usage))?;
        if found[index].replace(expression(value, Place::of(&item), scope)?).is_some() {
            return Err(Place::of(name).error(format!("`{ident}` is given twice; remove one")));
        }
    }
    Ok(found)
}

fn policy(clause: &Group) -> syn::Result<Resonance> {
    match clause.stream().to_string().as_str() {
        "correct" => Ok(Resonance::Correct),
        "allow" => Ok(Resonance::Allow),
        "deny" => Ok(Resonance::Deny),
        _ => Err(Place::from(clause.span()).error("write `correct`, `allow` or `deny`")),
    }
}
