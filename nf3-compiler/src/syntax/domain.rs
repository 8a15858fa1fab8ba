//! The `domain` clause.

use super::parser::expression;
use super::scope::{CONSTANTS, Scope};
use super::{items, level};
use crate::algebra::Expr;
use crate::place::Place;
use proc_macro2::{Group, Ident, TokenStream, TokenTree};

pub struct Axis {
    pub name: Ident,
    pub basis: Basis,
    pub bounds: [Expr; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Fourier,
    Sine,
    Cosine,
    Dirichlet,
    Neumann,
    /// Its conditions are in the `boundary` clause.
    Interval,
}

/// One `name in kind(…)`, before its bounds are read.
pub struct Declaration {
    pub name: Ident,
    kind: Ident,
    arguments: Group,
}

pub fn declarations(clause: &Group) -> syn::Result<Vec<Declaration>> {
    let mut found: Vec<Declaration> = Vec::new();
    for item in items(clause.stream())? {
        let usage = || Place::of(&item).error("write an axis as `x in periodic(a, b)`");
        let [TokenTree::Ident(name), TokenTree::Ident(word), TokenTree::Ident(kind), TokenTree::Group(arguments)] =
            &item[..]
        else {
            return Err(usage());
        };
        if word != "in" {
            return Err(usage());
        }
        if CONSTANTS.iter().any(|taken| name == taken) || found.iter().any(|other| other.name == *name) {
            return Err(Place::from(name.span()).error(format!("the name `{name}` is taken; give this axis another")));
        }
        if found.len() == 3 {
            return Err(Place::of(&item).error("a domain has at most three axes"));
        }
        found.push(Declaration { name: name.clone(), kind: kind.clone(), arguments: arguments.clone() });
    }
    if found.is_empty() {
        return Err(
            Place::from(clause.span()).error("name an axis, as in `x in periodic(a, b)`, or leave `domain` out")
        );
    }
    Ok(found)
}

impl Declaration {
    pub fn read(&self, scope: &Scope<'_>) -> syn::Result<Axis> {
        let place = Place::from(self.arguments.span());
        let arguments = items(self.arguments.stream())?;
        let kind = self.kind.to_string();
        let (plain, fast) = match kind.as_str() {
            "periodic" => (Basis::Fourier, None),
            "dirichlet" => (Basis::Dirichlet, Some(("sine", Basis::Sine))),
            "neumann" => (Basis::Neumann, Some(("cosine", Basis::Cosine))),
            "interval" => (Basis::Interval, None),
            _ => {
                let message = format!(
                    "unknown boundary condition `{kind}`; use `periodic`, `dirichlet`, `neumann` or `interval`"
                );
                return Err(Place::from(self.kind.span()).error(message));
            }
        };
        let basis = match (&arguments[..], fast) {
            ([_, _], _) => plain,
            ([_, _, third], Some((word, basis))) => match &third[..] {
                [TokenTree::Ident(given)] if given == word => basis,
                _ => return Err(Place::of(third).error(format!("the fast basis for `{kind}` is `{word}`"))),
            },
            _ => return Err(place.error(format!("write the two bounds: `{kind}(a, b)`"))),
        };
        let bound = |tokens: &[TokenTree]| match expression(tokens, place, scope)? {
            complex if complex.uses().complex => Err(complex.place.error("a bound must be real")),
            real => Ok(real),
        };
        Ok(Axis { name: self.name.clone(), basis, bounds: [bound(&arguments[0])?, bound(&arguments[1])?] })
    }
}

/// The number of axes that a faulty attribute seems to mean, for the stub that replaces it.
pub fn count_axes(attribute: TokenStream) -> usize {
    let is_in = |token: &TokenTree| matches!(token, TokenTree::Ident(word) if word == "in");
    let count = |token: TokenTree| match token {
        TokenTree::Group(group) => group.stream().into_iter().filter(is_in).count(),
        _ => 0,
    };
    level(attribute).into_iter().map(count).max().unwrap_or(0)
}
