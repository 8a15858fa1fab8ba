//! Finds the carriers in text, which has no `#[frequency]` marks but comes with its numbers and its span.
//!
//! In each fast wave, `t` becomes `t · ω/c`, where `ω` is a new frequency field whose value is `c`. That changes
//! no number, and the later stages find the harmonics as they do for a struct.

use super::{Binding, Meaning, Run};
use crate::algebra::{Callee, Expr, Function, Kind, Numeric, Parameter, rational, time_derivative};
use crate::limits;
use crate::syntax::{Field, Resonance, Role, Source};
use num_complex::Complex64;
use proc_macro2::Ident;
use quote::format_ident;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use syn::ext::IdentExt;

/// A wave with fewer cycles in the span is an envelope. It is just under one, so that one period holds its drive.
const LEAST_CYCLES: f64 = 0.99;
/// Frequencies share a base if their ratio is a fraction of numbers up to this.
const SIMPLE_RATIO: i64 = 12;

/// `cosine · cos(frequency t) + sine · sin(frequency t)`
#[derive(Clone, Copy)]
pub struct Tone {
    pub frequency: f64,
    pub amplitudes: [Amplitude; 2],
}

#[derive(Clone, Copy)]
pub enum Amplitude {
    Constant(Complex64),
    /// A function of time that has knots, by an index that no binding has.
    Sampled(usize),
}

/// What each name is in the program.
#[derive(Default)]
pub struct Values {
    /// Each with its index among the bindings, unless it is a new frequency.
    pub numbers: BTreeMap<String, (Complex64, Option<usize>)>,
    pub deciding: BTreeSet<usize>,
    /// An index into the bindings, and whether the function has knots.
    pub others: BTreeMap<String, (usize, bool)>,
}

struct Finder<'f> {
    values: Values,
    run: Run<'f>,
    least_rate: f64,
    /// The values of the new fields, and the distinct rates that have become carriers.
    bases: Vec<f64>,
    rates: Vec<f64>,
    sums: BTreeMap<usize, Option<Expr>>,
}

fn base_name(index: usize) -> Ident {
    format_ident!("__frequency{index}")
}

pub fn find(mut source: Source, bindings: &[Binding], run: Run<'_>) -> (Source, Values) {
    let mut values = Values::default();
    for (index, Binding { name, meaning, .. }) in bindings.iter().enumerate() {
        match *meaning {
            Meaning::Real(value) => _ = values.numbers.insert(name.clone(), (value.into(), Some(index))),
            Meaning::Complex(value) => _ = values.numbers.insert(name.clone(), (value, Some(index))),
            other => _ = values.others.insert(name.clone(), (index, matches!(other, Meaning::Pulse))),
        }
    }
    let least_rate = if source.resonance == Resonance::Deny { 0.0 } else { LEAST_CYCLES * TAU / run.span };
    let mut finder = Finder { values, run, least_rate, bases: Vec::new(), rates: Vec::new(), sums: BTreeMap::new() };
    let sides = source.equations.iter_mut().flat_map(|equation| [&mut equation.left, &mut equation.right]);
    for side in sides.chain(source.conditions.iter_mut().map(|condition| &mut condition.residual)) {
        let expanded = side.replaced(&mut |expr| finder.as_tones(expr));
        *side = expanded.replaced(&mut |expr| finder.as_carrier(expr));
    }
    for (index, &value) in finder.bases.iter().enumerate() {
        let (name, ty) = (base_name(index), syn::parse_quote!(f64));
        finder.values.numbers.insert(name.to_string(), (value.into(), None));
        source.fields.push(Field { name, ty, role: Role::Frequency(index), is_parameter: false });
    }
    (source, finder.values)
}

fn is_simple(ratio: f64) -> bool {
    rational(ratio, SIMPLE_RATIO).is_some_and(|(above, _)| (1..=SIMPLE_RATIO).contains(&above))
}

fn is_time(expr: &Expr) -> bool {
    matches!(expr.kind(), Kind::Time)
}

impl Values {
    /// Without the new frequency fields, which the user does not know.
    pub fn as_written(&self, expr: &Expr) -> Expr {
        expr.replaced(&mut |own| {
            let Kind::Parameter(Parameter { name, frequency: Some(_), .. }) = own.kind() else { return None };
            Some(Expr::number(self.numbers.get(&name.to_string())?.0))
        })
    }
}

impl Finder<'_> {
    fn as_tones(&mut self, expr: &Expr) -> Option<Expr> {
        let Kind::Call(Callee::Closure(name), arguments) = expr.kind() else { return None };
        let [time] = &arguments[..] else { return None };
        let &(index, _) = self.values.others.get(&name.unraw().to_string()).filter(|own| !own.1 && is_time(time))?;
        let Self { sums, run, values, .. } = self;
        let mut amplitude = |own: Amplitude| match own {
            Amplitude::Constant(value) => Expr::number(value),
            Amplitude::Sampled(index) => {
                let name = format_ident!("{name}_{index}_amplitude");
                values.others.insert(name.to_string(), (index, true));
                Expr::new(Kind::Call(Callee::Closure(name), vec![time.clone()]))
            }
        };
        let of_tone = |Tone { frequency, amplitudes: [cosine, sine] }: Tone| {
            let wave = |function: Function| time.clone().scaled(frequency).apply(function);
            [
                Expr::product([amplitude(cosine), wave(Function::Cos)]),
                Expr::product([amplitude(sine), wave(Function::Sin)]),
            ]
        };
        sums.entry(index)
            .or_insert_with(|| Some(Expr::sum((run.tones_of)(index)?.into_iter().flat_map(of_tone))))
            .clone()
    }

    /// That of a phase which runs evenly.
    fn rate(&mut self, phase: &Expr) -> Option<Complex64> {
        let mut number = |own: &Expr| match own.kind() {
            Kind::Parameter(own) => {
                let &(value, binding) = self.values.numbers.get(&own.name.unraw().to_string())?;
                self.values.deciding.extend(binding);
                Some(Expr::number(value))
            }
            _ => None,
        };
        time_derivative(phase).replaced(&mut number).value()
    }

    /// The terms of a phase that run evenly, and the others. A product such as `(w + b * t) * t` is multiplied out, but not
    /// its `t − t₀`, whose halves would cancel at a late start.
    fn even_and_rest(&mut self, phase: &Expr) -> [Vec<Expr>; 2] {
        if self.rate(phase).is_some() {
            return [vec![phase.clone()], Vec::new()];
        }
        let (factors, mut parts) = (phase.factors(), [Vec::new(), Vec::new()]);
        let is_ramp = |term: &Expr| term.uses().time && !is_time(term);
        let opens = |own: &Expr| matches!(own.kind(), Kind::Sum(terms) if terms.iter().any(is_ramp));
        let places = Vec::from_iter((0..factors.len()).filter(|&k| opens(&factors[k])));
        if let [place] = places[..] {
            for term in factors[place].kind().children() {
                let product =
                    Expr::product(factors[..place].iter().chain([term]).chain(&factors[place + 1..]).cloned());
                parts.iter_mut().zip(self.even_and_rest(&product)).for_each(|(all, own)| all.extend(own));
            }
        }
        if parts[0].is_empty() { [Vec::new(), vec![phase.clone()]] } else { parts }
    }

    fn as_carrier(&mut self, expr: &Expr) -> Option<Expr> {
        let Kind::Apply(function @ (Function::Sin | Function::Cos | Function::Exp), whole) = expr.kind() else {
            return None;
        };
        let [even, rest] = self.even_and_rest(whole);
        let (argument, is_reset) = (Expr::sum(even), self.run.is_period && !rest.is_empty());
        let (slope, value) = (time_derivative(&argument), self.rate(&argument).filter(|_| !is_reset)?);
        let rate = if *function == Function::Exp { value.im } else { value.re }.abs();
        let is_new = !self.rates.contains(&rate);
        // A sum of two frequencies may take a base for each, and one stands for the number 1.
        if !(rate.is_finite() && rate > self.least_rate)
            || is_new && 2 * self.rates.len() + 2 > limits::BASE_FREQUENCIES && !self.is_harmonic(rate)
        {
            return None;
        }
        self.rates.extend((is_new && !self.is_harmonic(rate)).then_some(rate));
        let weight = match slope.factors()[0].value() {
            Some(_) if slope.value().is_some() => rate,
            Some(leading) if !is_simple(leading.norm()) && !is_simple(leading.norm() / TAU) => leading.norm(),
            _ => 1.0,
        };
        let index = self.bases.iter().position(|base| is_simple(weight / base)).unwrap_or_else(|| {
            self.bases.push(weight);
            self.bases.len() - 1
        });
        let base = Expr::new(Kind::Parameter(Parameter {
            name: base_name(index),
            numeric: Numeric::Real,
            frequency: Some(index),
        }));
        let timed = |time: &Expr| Expr::product([base.clone(), time.clone()]).scaled(1.0 / self.bases[index]);
        let carrier = argument.replaced(&mut |own| is_time(own).then(|| timed(own)));
        let rest = rest.iter().map(|term| term.replaced(&mut |own| self.as_carrier(own)));
        Some(Expr::sum(rest.chain([carrier])).apply(*function))
    }

    fn is_harmonic(&self, rate: f64) -> bool {
        self.bases.iter().any(|base| *base != 1.0 && is_simple(rate / base))
    }
}
