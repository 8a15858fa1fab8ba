//! The structure of an expression, in postfix order, from which the runtime finds narrow features.

use super::expression::{complex, field, knots};
use crate::algebra::{Callee, Expr, Function, Kind, time_derivative};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

/// From this power on, `cos(t)^n` and its like are pulses. The runtime uses the same bound.
const STEEP_POWER: i32 = 8;

/// A closure of position and time, with its formula. That is empty if it can have no narrow feature.
pub fn visible_field(expr: &Expr) -> TokenStream {
    let (field, mut nodes) = (field(expr), Vec::new());
    if expr.find(&may_be_narrow).is_some() {
        append(expr, &mut nodes);
    }
    quote!(#field.with_formula(&[#(__nf3::Node::#nodes),*]))
}

/// The field and the argument of a call that may be of a sampled pulse, and that time runs through evenly.
pub fn pulse_call(expr: &Expr) -> Option<(&Ident, &Expr)> {
    let Kind::Call(Callee::Closure(name), arguments) = expr.kind() else { return None };
    let [argument] = &arguments[..] else { return None };
    let uses = argument.uses();
    (uses.time && !uses.space && !time_derivative(argument).uses().time).then_some((name, argument))
}

fn varies(expr: &Expr) -> bool {
    expr.uses().time || expr.uses().space
}

pub fn may_be_narrow(expr: &Expr) -> bool {
    varies(expr)
        && match expr.kind() {
            Kind::Apply(function, _) => !matches!(function, Function::Sin | Function::Cos | Function::Conj),
            Kind::Power(_, exponent) => exponent.integer().is_none_or(|n| !(0..STEEP_POWER).contains(&n)),
            Kind::Call(..) | Kind::Partial(..) => true,
            _ => false,
        }
}

fn append(expr: &Expr, nodes: &mut Vec<TokenStream>) {
    if !varies(expr) {
        let value = complex(expr);
        return nodes.push(quote!(Constant(#value)));
    }
    let children = expr.kind().children();
    let count = children.len();
    children.into_iter().for_each(|child| append(child, nodes));
    nodes.push(match expr.kind() {
        Kind::Time => quote!(Time),
        Kind::Axis(axis, _) => quote!(Axis(#axis)),
        Kind::Sum(_) => quote!(Sum(#count)),
        Kind::Product(_) => quote!(Product(#count)),
        Kind::Power(..) => quote!(Power),
        Kind::Apply(function, _) if Function::BUILT_IN.contains(function) => {
            let name = format_ident!("{function:?}");
            quote!(#name)
        }
        Kind::Apply(Function::Conj, _) => quote!(Conj),
        _ => match pulse_call(expr).map(|(name, _)| knots(name)) {
            Some(knots) => quote!(call(#knots)),
            None => quote!(Call(#count)),
        },
    });
}
