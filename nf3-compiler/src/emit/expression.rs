//! Expressions as Rust, in real arithmetic wherever they are sure to be real.

use crate::algebra::{Callee, Expr, Function, Kind, Numeric, exact_parts};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

/// Code of type `f64` or `C64`.
struct Value {
    code: TokenStream,
    real: bool,
}

impl Value {
    fn complex(self) -> TokenStream {
        let code = self.code;
        if self.real { quote!(__nf3::C64::new(#code, 0.0)) } else { code }
    }
}

pub fn complex(expr: &Expr) -> TokenStream {
    value(expr).complex()
}

/// NaN, which the solver reports, if the value turns out complex.
pub fn real(expr: &Expr) -> TokenStream {
    let Value { code, real } = value(expr);
    if real { code } else { quote!(__nf3::real_argument(#code)) }
}

/// A closure of position and time.
pub fn field(expr: &Expr) -> TokenStream {
    let code = complex(expr);
    quote!(__nf3::field(move |__x, __t| #code))
}

pub fn float(value: f64) -> TokenStream {
    let bits = value.to_bits();
    if value.is_finite() { quote!((#value)) } else { quote!(f64::from_bits(#bits)) }
}

/// `self` belongs to the generated method, whichever macro wrote the user's tokens.
pub fn member(name: &Ident) -> TokenStream {
    let this = Ident::new("self", Span::call_site().located_at(name.span()));
    quote_spanned!(name.span()=> #this.#name)
}

/// Converts through a trait, so that a wrong type is reported at the user's token.
pub fn convert(trait_name: &str, method: &str, code: &TokenStream, span: Span) -> TokenStream {
    let [trait_name, method] = [trait_name, method].map(|name| Ident::new(name, span));
    let runtime = Ident::new("__nf3", Span::call_site().located_at(span));
    quote_spanned!(span=> #runtime::#trait_name::#method(&#code))
}

pub fn parameter(name: &Ident) -> TokenStream {
    convert("Scalar", "complex", &member(name), name.span())
}

pub fn operator(name: &Ident) -> TokenStream {
    convert("Operator", "linear", &member(name), name.span())
}

/// Code for the knots of a field that is called, which are `None` unless it is a sampled pulse.
pub fn knots(name: &Ident) -> TokenStream {
    let field = member(name);
    quote!({
        use __nf3::*;
        (&Callable(&#field)).__knots()
    })
}

fn call(callee: &Callee, arguments: &[TokenStream]) -> TokenStream {
    let (function, span) = match callee {
        Callee::Function(path) => (quote!(#(#path)::*), path[0].span()),
        Callee::Method(name) => (member(name), name.span()),
        Callee::Closure(name) => {
            let field = member(name);
            (quote!((#field)), name.span())
        }
    };
    convert("Scalar", "complex", &quote_spanned!(span=> #function(#(#arguments),*)), span)
}

/// Balanced, so that a long sum does not nest deeply in the compiler.
fn fold(all: &[Expr], operator: &TokenStream) -> Value {
    if let [only] = all {
        return value(only);
    }
    let (left, right) = all.split_at(all.len() / 2);
    let (Value { code: left, real: left_real }, Value { code: right, real: right_real }) =
        (fold(left, operator), fold(right, operator));
    let real = left_real && right_real;
    let name = |real: bool| if real { quote!(f64) } else { quote!(__nf3::C64) };
    let (left_type, right_type, method) =
        (name(left_real), name(right_real), Ident::new(&operator.to_string().to_lowercase(), Span::call_site()));
    let code = match real {
        true if method == "add" => quote!((#left + #right)),
        true => quote!((#left * #right)),
        // Spelled out, because inferring the operator among all its impls is slow.
        false => quote!(<#left_type as ::core::ops::#operator<#right_type>>::#method(#left, #right)),
    };
    Value { code, real }
}

fn value(expr: &Expr) -> Value {
    let (code, real) = match expr.kind() {
        Kind::Number(number) if number.im == 0.0 => (float(number.re), true),
        Kind::Number(number) => {
            let (re, im) = (float(number.re), float(number.im));
            (quote!(__nf3::C64::new(#re, #im)), false)
        }
        Kind::Time => (quote!(__t), true),
        Kind::Axis(axis, _) => (quote!(__x[#axis]), true),
        Kind::Parameter(field) if field.numeric == Numeric::Real => {
            (convert("Real", "real", &member(&field.name), field.name.span()), true)
        }
        Kind::Parameter(field) => (parameter(&field.name), false),
        // The normal form keeps these out of coefficients.
        Kind::Unknown(..) | Kind::Operator(_) | Kind::Dissipator(..) => (float(f64::NAN), true),
        Kind::Sum(terms) => return fold(terms, &quote!(Add)),
        Kind::Product(factors) => return fold(factors, &quote!(Mul)),
        Kind::Power(base, exponent) => match (value(base), exponent.integer()) {
            (Value { code, real: true }, Some(n)) if n.abs() <= 16 => (quote!(f64::powi(#code, #n)), true),
            (Value { code, real: true }, Some(n)) => (quote!(f64::powf(#code, #n as f64)), true),
            (Value { code, .. }, Some(n)) => (quote!(__nf3::C64::powi(&#code, #n)), false),
            (base, None) => {
                let (base, exponent) = (base.complex(), complex(exponent));
                (quote!(__nf3::power(#base, #exponent)), false)
            }
        },
        Kind::Apply(Function::Exp, exponent) if !exponent.uses().time && !exponent.uses().space => {
            match angle(exponent) {
                Some(angle) => (quote!(#angle.cis()), false),
                None => return apply(Function::Exp, value(exponent)),
            }
        }
        Kind::Apply(function, argument) => return apply(*function, value(argument)),
        Kind::Call(callee, arguments) => (call(callee, &arguments.iter().map(real).collect::<Vec<_>>()), false),
        Kind::Partial(callee, arguments, index) => {
            let mut arguments: Vec<_> = arguments.iter().map(real).collect();
            let at = std::mem::replace(&mut arguments[*index], quote!(__s));
            let call = call(callee, &arguments);
            (quote!(__nf3::derivative(|__s| #call, #at)), false)
        }
    };
    Value { code, real }
}

fn apply(function: Function, argument: Value) -> Value {
    let name =
        Ident::new(&if function == Function::Sech { "cosh".to_owned() } else { function.name() }, Span::call_site());
    let stays_real = argument.real && !matches!(function, Function::Ln | Function::Sqrt | Function::Direction);
    let inner = if stays_real { argument.code } else { argument.complex() };
    let (code, real) = match function {
        Function::RealPart | Function::Conj if stays_real => (inner, true),
        Function::Conj => (quote!((#inner).conj()), false),
        Function::RealPart => (quote!((#inner).re), true),
        Function::Direction => (quote!(__nf3::direction(#inner)), false),
        Function::Sech if stays_real => (quote!((1.0 / f64::cosh(#inner))), true),
        Function::Sech => (quote!(__nf3::apply(#inner, |__x| 1.0 / __x.cosh(), |__z| __z.cosh().finv())), false),
        _ if stays_real => (quote!(f64::#name(#inner)), true),
        Function::Abs => (quote!(__nf3::C64::norm(#inner)), true),
        _ => (quote!(__nf3::apply(#inner, f64::#name, __nf3::C64::#name)), false),
    };
    Value { code, real }
}

/// A real constant, as code of type `DoubleDouble`. In `cos(ω (t − t₀))` the carrier and the phase `ωt₀`
/// are computed apart, and at a late start they cancel in their first sixteen digits.
pub fn precise(expr: &Expr) -> TokenStream {
    match expr.kind() {
        Kind::Number(value) => exact_number(value.re),
        Kind::Sum(terms) if expr.is_real() => joined(terms.iter().map(precise), &quote!(+)),
        Kind::Product(factors) if expr.is_real() => joined(factors.iter().map(precise), &quote!(*)),
        Kind::Power(base, exponent) if base.is_real() && exponent.integer() == Some(-1) => {
            let divisor = precise(base);
            quote!(__nf3::DoubleDouble::from(1.0).divided_by(#divisor))
        }
        _ => {
            let value = real(expr);
            quote!(__nf3::DoubleDouble::from(#value))
        }
    }
}

/// The angle `φ` of an exponent that is sure to be `iφ`, as code of type `DoubleDouble`.
fn angle(exponent: &Expr) -> Option<TokenStream> {
    match exponent.kind() {
        Kind::Number(value) if value.re == 0.0 => Some(exact_number(value.im)),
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

fn exact_number(value: f64) -> TokenStream {
    let [above, scale, below] = exact_parts(value).map(float);
    quote!(__nf3::base(__nf3::DoubleDouble::from(#above), #scale, #below))
}
