//! The derivatives of the right side and of the initial data by each `#[parameter]`.

use super::carrier::Units;
use super::part::{Action, Part};
use super::walls::Wall;
use crate::algebra::{Callee, Expr, Function, Kind, derivative};
use crate::syntax::{Field, Source};
use num_complex::Complex64;
use proc_macro2::Ident;
use quote::ToTokens;
use syn::ext::IdentExt;

#[derive(Default)]
pub struct Tangent {
    /// Each with whether it is a sampled pulse.
    pub parameters: Vec<(Ident, bool)>,
    pub variations: Vec<Variation>,
    /// A parameter, a component, and the derivative of its initial data.
    pub initial: Vec<(usize, usize, Expr)>,
    /// Why there is no gradient, if so. The problem can still be solved.
    pub obstacle: Option<String>,
}

/// `signal(t) · carrier · profile · action`, a term of the derivative by one parameter.
pub struct Variation {
    pub parameter: usize,
    pub action: Action,
    pub harmonic: Vec<i32>,
    pub signal: Expr,
    pub profile: Expr,
    pub sample: Sample,
}

/// For a pulse, the derivative is by its value at this argument: 0 for the real part, and 1 for the imaginary.
type Sample = Option<(Expr, usize)>;

/// Whether an expression is this field's value, or a call of it.
fn is_use(expr: &Expr, field: &Field) -> bool {
    match expr.kind() {
        Kind::Parameter(own) => own.name.unraw() == field.name.unraw(),
        Kind::Call(Callee::Closure(own), _) => own.unraw() == field.name.unraw(),
        _ => false,
    }
}

/// The distinct uses of a field in an expression.
fn uses(expr: &Expr, field: &Field) -> Vec<Expr> {
    let mut found: Vec<Expr> = Vec::new();
    while let Some(own) =
        expr.find(&|own| is_use(own, field) && found.iter().all(|known| known.fingerprint() != own.fingerprint()))
    {
        found.push(own.clone());
    }
    found
}

pub fn derive<'p>(
    source: &Source,
    units: &Units,
    walls: &[Wall],
    parts: impl Iterator<Item = (&'p Part, &'p Vec<i32>)> + Clone,
) -> Tangent {
    let mut tangent = Tangent::default();
    let data = || source.initial.iter().zip(&source.exact).map(|(given, exact)| given.as_ref().or(exact.as_ref()));
    for (parameter, field) in source.fields.iter().filter(|field| field.is_parameter).enumerate() {
        let is_called = |expr: &Expr| is_use(expr, field) && matches!(expr.kind(), Kind::Call(..));
        let is_pulse = field.ty.to_token_stream().to_string().contains("Pulse")
            || source.statements().any(|side| side.find(&is_called).is_some());
        tangent.parameters.push((field.name.clone(), is_pulse));
        let fixed = source.axes.iter().flat_map(|axis| &axis.bounds).chain(walls.iter().flat_map(|wall| &wall.weights));
        let fixed = fixed.chain(data().flatten().filter(|_| is_pulse)).any(|expr| !uses(expr, field).is_empty());
        let name = field.name.unraw();
        let obstacle = match fixed {
            true => Some(format!(
                "`{name}` sets a bound, a condition's coefficient or sampled initial data; unmark it, or rescale the axis so that it is a coefficient"
            )),
            false => source.statements().chain(data().flatten()).find_map(|expr| obstacle(expr, field)),
        };
        tangent.obstacle = tangent.obstacle.or(obstacle);
        if tangent.obstacle.is_some() {
            continue;
        }
        for (part, harmonic) in parts.clone() {
            tangent.variations.extend(vary(part, &units.value(&part.frequency), field).into_iter().map(
                |(signal, profile, sample)| Variation {
                    parameter,
                    action: part.action.clone(),
                    harmonic: harmonic.clone(),
                    signal,
                    profile,
                    sample,
                },
            ));
        }
        for (component, expr) in data().enumerate().filter_map(|(component, expr)| Some((component, expr?))) {
            tangent.initial.extend(
                uses(expr, field).iter().map(|own| (parameter, component, derivative(expr, own, Complex64::ONE))),
            );
        }
    }
    tangent
}

/// The signal, the profile and the sample of each variation of a part.
fn vary(part: &Part, frequency: &Expr, field: &Field) -> Vec<(Expr, Expr, Sample)> {
    let (signal, profile) = (part.select(|uses| !uses.space).scaled(part.number), part.select(|uses| uses.space));
    let mut all = Vec::new();
    for variable in uses(
        &Expr::product([signal.clone(), profile.clone(), Expr::sum([frequency.clone(), Expr::number(1.0)])]),
        field,
    ) {
        let argument = variable.kind().children().first().copied().cloned();
        for (side, direction) in
            [Complex64::ONE, Complex64::I].into_iter().enumerate().take(1 + usize::from(argument.is_some()))
        {
            let (by, sample) =
                (|expr: &Expr| derivative(expr, &variable, direction), argument.clone().map(|own| (own, side)));
            let of_carrier =
                Expr::product([Expr::number(Complex64::I), Expr::new(Kind::Time), by(frequency), signal.clone()]);
            all.push((Expr::sum([by(&signal), of_carrier]), profile.clone(), sample.clone()));
            all.push(match by(&profile) {
                own if own.uses().space => (signal.clone(), own, sample),
                own => (Expr::product([signal.clone(), own]), Expr::number(1.0), sample),
            });
        }
    }
    all.retain(|(signal, ..)| signal.value() != Some(Complex64::ZERO));
    all
}

/// Why an expression cannot be differentiated by a field, if so.
fn obstacle(expr: &Expr, field: &Field) -> Option<String> {
    let (name, holds) = (field.name.unraw(), |expr: &Expr| !uses(expr, field).is_empty());
    let is_opaque = |own: &Expr| match own.kind() {
        Kind::Call(Callee::Method(_), _) | Kind::Partial(Callee::Method(_), ..) => true,
        Kind::Call(_, arguments) | Kind::Partial(_, arguments, _) => arguments.iter().any(holds),
        _ => false,
    };
    if let Some(Kind::Call(callee, _) | Kind::Partial(callee, ..)) = expr.find(&is_opaque).map(Expr::kind) {
        let function = callee.name();
        return Some(match callee {
            Callee::Method(_) => format!(
                "`{function}` may read `{name}`, unseen; make it a free function, or write it out in the equation"
            ),
            _ => format!(
                "`{name}` passes through `{function}`, which cannot be differentiated; write that out with the built-in functions"
            ),
        });
    }
    // `abs(z) / z` is flat on both sides of its jump.
    let is_divided_by = |kinked: &Expr| {
        let divides = |own: &Expr| match own.kind() {
            Kind::Power(base, exponent) if exponent.value().is_some_and(|power| power.re < 0.0) => {
                base.factors().iter().any(|factor| core(factor).fingerprint() == core(kinked).fingerprint())
            }
            _ => false,
        };
        expr.find(&divides).is_some()
    };
    let jumps = |own: &Expr| {
        let is_kinked = match own.kind() {
            Kind::Apply(Function::Abs, _) => true,
            Kind::Apply(Function::Sqrt, inner) | Kind::Power(inner, _) => matches!(inner.kind(), Kind::Power(..)),
            _ => false,
        };
        is_kinked && (own.uses().time || own.uses().space) && holds(own) && is_divided_by(own)
    };
    expr.find(&jumps).map(|own| format!("`{name}` moves a jump, at `{own}`; smooth that with `tanh`"))
}

/// What vanishes where this expression does.
fn core(expr: &Expr) -> &Expr {
    match expr.kind() {
        Kind::Apply(Function::Abs | Function::Sqrt, inner) | Kind::Power(inner, _) => core(inner),
        _ => expr,
    }
}
