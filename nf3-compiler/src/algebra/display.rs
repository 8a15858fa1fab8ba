//! Expressions as text, in the attribute's own notation.

use super::{Expr, Kind, rational};
use num_complex::Complex64;
use std::f64::consts::PI;
use std::fmt::{self, Display};

fn show_real(value: f64) -> String {
    let over = |denominator: i64| if denominator == 1 { String::new() } else { format!("/{denominator}") };
    match (rational(value, 10_000), rational(value / PI, 64)) {
        (Some((numerator, denominator)), _) => format!("{numerator}{}", over(denominator)),
        (_, Some((1, denominator))) => format!("pi{}", over(denominator)),
        (_, Some((numerator, denominator))) => format!("{numerator}*pi{}", over(denominator)),
        _ => format!("{value:?}"),
    }
}

pub fn show_number(value: Complex64) -> String {
    let imaginary = match value.im {
        1.0 => "i".to_owned(),
        -1.0 => "-i".to_owned(),
        other => format!("{}*i", show_real(other)),
    };
    match (value.re, value.im) {
        (_, 0.0) => show_real(value.re),
        (0.0, _) => imaginary,
        _ => format!("({} + {imaginary})", show_real(value.re)).replace("+ -", "- "),
    }
}

fn join(parts: impl Iterator<Item = String>, separator: &str) -> String {
    parts.collect::<Vec<_>>().join(separator)
}

fn tight(expr: &Expr) -> String {
    match expr.kind() {
        Kind::Sum(_) | Kind::Product(_) | Kind::Power(..) => format!("({expr})"),
        Kind::Number(_) if expr.integer().is_none() => format!("({expr})"),
        _ => expr.to_string(),
    }
}

impl Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self.kind() {
            Kind::Number(value) => show_number(*value),
            Kind::Time => "t".to_owned(),
            Kind::Axis(_, name) => name.to_string(),
            Kind::Parameter(parameter) => parameter.name.to_string(),
            Kind::Unknown(..) | Kind::Operator(_) | Kind::Dissipator(..) => "_".to_owned(),
            Kind::Sum(terms) => join(terms.iter().map(Self::to_string), " + ").replace("+ -", "- "),
            Kind::Product(factors) => {
                let show = |factor: &Self| match factor.kind() {
                    Kind::Sum(_) => tight(factor),
                    _ => factor.to_string(),
                };
                let text = join(factors.iter().map(show), "*").replace("*1/", "/");
                text.strip_prefix("-1*").map_or(text.clone(), |rest| format!("-{rest}"))
            }
            Kind::Power(base, exponent) => match exponent.integer() {
                Some(-1) => format!("1/{}", tight(base)),
                Some(n) if n < 0 => format!("1/{}^{}", tight(base), -n),
                _ => format!("{}^{}", tight(base), tight(exponent)),
            },
            Kind::Apply(function, argument) => format!("{}({argument})", function.name()),
            Kind::Call(callee, arguments) | Kind::Partial(callee, arguments, _) => {
                format!("{}({})", callee.name(), join(arguments.iter().map(Self::to_string), ", "))
            }
        };
        out.write_str(&text)
    }
}
