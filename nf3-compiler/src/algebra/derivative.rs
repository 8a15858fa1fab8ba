//! Symbolic differentiation in time.

use super::{Expr, Function, Kind};

pub fn time_derivative(expr: &Expr) -> Expr {
    if !expr.uses().time {
        return Expr::number(0.0);
    }
    match expr.kind() {
        Kind::Sum(terms) => Expr::sum(terms.iter().map(time_derivative)),
        Kind::Product(factors) => product_rule(factors),
        Kind::Power(base, exponent) => {
            let lowered = base.clone().power(Expr::sum([exponent.clone(), Expr::number(-1.0)]));
            let logarithm = base.clone().apply(Function::Ln);
            Expr::sum([
                Expr::product([exponent.clone(), lowered, time_derivative(base)]),
                Expr::product([expr.clone(), logarithm, time_derivative(exponent)]),
            ])
        }
        Kind::Apply(function, argument) => chain_rule(*function, argument),
        Kind::Call(callee, arguments) => Expr::sum(arguments.iter().enumerate().map(|(k, argument)| {
            let partial = Expr::new(Kind::Partial(callee.clone(), arguments.clone(), k));
            Expr::product([partial.at(expr.place), time_derivative(argument)])
        })),
        _ => Expr::number(1.0),
    }
}

/// Splits in halves, so that the result has `n log n` factors rather than `n²`.
fn product_rule(factors: &[Expr]) -> Expr {
    if let [only] = factors {
        return time_derivative(only);
    }
    let (left, right) = factors.split_at(factors.len() / 2);
    let term = |varied: &[Expr], fixed: &[Expr]| Expr::product(fixed.iter().cloned().chain([product_rule(varied)]));
    Expr::sum([term(left, right), term(right, left)])
}

fn chain_rule(function: Function, argument: &Expr) -> Expr {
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
        Conj => return time_derivative(argument).apply(Conj),
        // Only first derivatives are taken, so these never occur.
        Direction | RealPart => Expr::number(f64::NAN),
    };
    let derivative = Expr::product([outer, time_derivative(argument)]);
    if function == Abs { derivative.apply(RealPart) } else { derivative }
}
