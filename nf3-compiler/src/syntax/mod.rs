//! Tokens to trees: the struct's fields, the attribute's clauses and their expressions.

mod boundary;
mod clauses;
mod conditions;
mod domain;
mod equations;
mod fields;
mod parser;
mod scope;

pub use boundary::Condition;
pub use clauses::{Resonance, Source, read};
pub use conditions::first_condition;
pub use domain::{Axis, Basis, count_axes};
pub use equations::{Equation, Order};
pub use fields::{Field, Role};

use crate::place::Place;
use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The tokens of one level. Invisible groups, which `macro_rules!` leaves, become parentheses
/// unless they hold a single token.
fn level(stream: TokenStream) -> Vec<TokenTree> {
    let reveal = |token: TokenTree| match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            let mut inner = level(group.stream());
            if inner.len() == 1 {
                return inner.remove(0);
            }
            let mut visible = proc_macro2::Group::new(Delimiter::Parenthesis, group.stream());
            visible.set_span(group.span());
            visible.into()
        }
        other => other,
    };
    stream.into_iter().map(reveal).collect()
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

/// The two sides of the first `=`.
fn sides(tokens: &[TokenTree]) -> Option<(&[TokenTree], &[TokenTree])> {
    let sign = tokens.iter().position(|token| is_punct(token, '='))?;
    Some((&tokens[..sign], &tokens[sign + 1..]))
}

/// The comma-separated items of a list, which may end in a comma.
fn items(stream: TokenStream) -> syn::Result<Vec<Vec<TokenTree>>> {
    let tokens = level(stream);
    let item = |run: &[TokenTree]| match run {
        [comma] if is_punct(comma, ',') => Err(Place::of(run).error("nothing before this comma; remove it")),
        [rest @ .., comma] if is_punct(comma, ',') => Ok(rest.to_vec()),
        _ => Ok(run.to_vec()),
    };
    tokens.split_inclusive(|token| is_punct(token, ',')).map(item).collect()
}

/// "; did you mean `…`?" for the closest candidate, if one is close.
fn suggestion(name: &str, candidates: impl IntoIterator<Item = String>) -> Option<String> {
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let nearest = candidates.into_iter().min_by_key(|other| distance(other))?;
    (distance(&nearest) <= name.chars().count().div_ceil(3)).then(|| format!("did you mean `{nearest}`?"))
}
