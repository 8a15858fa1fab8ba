//! Symbolic differentiation.

use super::{Expr, Function, Kind};
use num_complex::Complex64;

pub fn time_derivative(expr: &Expr) -> Expr {
    derivative(expr, &Expr::new(Kind::Time), 1.0.into())
}

/// The rate of change when `variable`, which may be any subexpression, moves in this direction of the complex plane.
pub fn derivative(expr: &Expr, variable: &Expr, direction: Complex64) -> Expr {
    let is_variable = |own: &Expr| own.fingerprint() == variable.fingerprint();
    let depends =
        if matches!(variable.kind(), Kind::Time) { expr.uses().time } else { expr.find(&is_variable).is_some() };
    if !depends || is_variable(expr) {
        return Expr::number(direction * f64::from(depends));
    }
    let inner = |expr: &Expr| derivative(expr, variable, direction);
    match expr.kind() {
        Kind::Sum(terms) => Expr::sum(terms.iter().map(inner)),
        Kind::Product(factors) => product_rule(factors, &inner),
        Kind::Power(base, exponent) => {
            let lowered = base.clone().power(Expr::sum([exponent.clone(), Expr::number(-1.0)]));
            let logarithm = base.clone().apply(Function::Ln);
            Expr::sum([
                Expr::product([exponent.clone(), lowered, inner(base)]),
                Expr::product([expr.clone(), logarithm, inner(exponent)]),
            ])
        }
        Kind::Apply(function, argument) => chain_rule(*function, argument, inner(argument)),
        Kind::Call(callee, arguments) => Expr::sum(arguments.iter().enumerate().map(|(k, argument)| {
            let partial = Expr::new(Kind::Partial(callee.clone(), arguments.clone(), k));
            Expr::product([partial.at(expr.place), inner(argument)])
        })),
        _ => Expr::number(1.0),
    }
}

/// Splits in halves, so that the result has `n log n` factors rather than `n²`.
fn product_rule(factors: &[Expr], inner: &dyn Fn(&Expr) -> Expr) -> Expr {
    if let [only] = factors {
        return inner(only);
    }
    let (left, right) = factors.split_at(factors.len() / 2);
    let term =
        |varied: &[Expr], fixed: &[Expr]| Expr::product(fixed.iter().cloned().chain([product_rule(varied, inner)]));
    Expr::sum([term(left, right), term(right, left)])
}

fn chain_rule(function: Function, argument: &Expr, slope: Expr) -> Expr {
    use Function::*;
    let of = |function: Function| argument.clone().apply(function);
    let outer = match function {
        Sin => of(Cos),
        Cos => of(Sin).scaled(-1.0),
        Tan => of(Cos).powi(-2),
        Exp => of(Exp),
        Ln => argument.clone().powi(-1),
        Sqrt => of(Sqrt).powi(-1).scaled(0.5),
        Sinh => of(Cosh),
        Cosh => of(Sinh),
        Tanh => of(Sech).powi(2),
        Sech => Expr::product([of(Sech), of(Tanh)]).scaled(-1.0),
        Abs => of(Direction),
        Conj => return slope.apply(Conj),
        // Only first derivatives are taken, so these never occur.
        Direction | RealPart => Expr::number(f64::NAN),
    };
    let derivative = Expr::product([outer, slope]);
    if function == Abs { derivative.apply(RealPart) } else { derivative }
}
