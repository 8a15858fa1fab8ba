//! Frequencies and constant phases in double-double arithmetic. In `cos(ω (t − t₀))` the carrier and
//! the phase `ωt₀` are computed apart, and at a late start they cancel in their first sixteen digits.

use super::expression::{float, real};
use crate::algebra::{Expr, Kind, rational};
use proc_macro2::TokenStream;
use quote::quote;
use std::f64::consts::TAU;

/// Numbers up to this size are read as fractions with denominators up to it, as weights of carriers are.
const SIMPLE_FRACTION: i64 = 1000;

/// A real constant, as code of type `Wide`.
pub fn precise(expr: &Expr) -> TokenStream {
    match expr.kind() {
        Kind::Number(value) => number(value.re),
        Kind::Sum(terms) if expr.is_real() => joined(terms.iter().map(precise), &quote!(+)),
        Kind::Product(factors) if expr.is_real() => joined(factors.iter().map(precise), &quote!(*)),
        Kind::Power(base, exponent) if base.is_real() && exponent.integer() == Some(-1) => {
            let divisor = precise(base);
            quote!(__nf3::Wide::from(1.0).divided_by(#divisor))
        }
        _ => {
            let value = real(expr);
            quote!(__nf3::Wide::from(#value))
        }
    }
}

/// The angle `φ` of an exponent that is sure to be `iφ`, as code of type `Wide`.
pub fn angle(exponent: &Expr) -> Option<TokenStream> {
    match exponent.kind() {
        Kind::Number(value) if value.re == 0.0 => Some(number(value.im)),
        Kind::Sum(terms) => Some(joined(terms.iter().map(angle).collect::<Option<Vec<_>>>()?, &quote!(+))),
        Kind::Product(factors) if factors[1..].iter().all(Expr::is_real) => {
            Some(joined([angle(&factors[0])?].into_iter().chain(factors[1..].iter().map(precise)), &quote!(*)))
        }
        _ => None,
    }
}

fn joined(parts: impl IntoIterator<Item = TokenStream>, operator: &TokenStream) -> TokenStream {
    parts.into_iter().reduce(|left, right| quote!((#left #operator #right))).unwrap_or_default()
}

/// `0.1` is a tenth, and `2*pi` a whole turn.
fn number(value: f64) -> TokenStream {
    let largest = if value.abs() <= SIMPLE_FRACTION as f64 { SIMPLE_FRACTION } else { 1 };
    let in_units =
        |scale: f64| rational(value / scale, largest).map(|(above, below)| [above as f64, scale, below as f64]);
    let [above, scale, below] = in_units(1.0).or_else(|| in_units(TAU)).unwrap_or([value, 1.0, 1.0]).map(float);
    quote!(__nf3::base(__nf3::Wide::from(#above), #scale, #below))
}
