//! Finds the carriers in an exponent, and the units that make their frequencies integers.

use super::part::{Frequency, Part, merge};
use crate::algebra::{Expr, Function, Kind, Numeric, Parameter, gcd, rational};
use crate::limits::{self, too_large};
use crate::place::Place;
use crate::syntax::{Field, Role};
use num_complex::Complex64;
use std::f64::consts::PI;

/// Multiples of a unit are counted in these steps: 2⁶ 3³ 5³ 7 11 13.
const RESOLUTION: i64 = 216_216_000;

/// A base frequency: harmonics are integer multiples of it.
pub struct Base {
    pub unit: Expr,
    /// The same as `symbol · scale / divisor`, for the runtime to multiply without rounding.
    pub symbol: Expr,
    pub scale: f64,
    pub divisor: f64,
}

/// `scale · symbol`. The first entries are the `#[frequency]` fields themselves.
struct Unit {
    field: usize,
    symbol: Expr,
    scale: f64,
}

pub struct Units {
    units: Vec<Unit>,
    fields: usize,
    /// The first chirp, or carrier inside a function. Their frequencies cannot be listed.
    pub unlisted: Option<Place>,
}

/// An exponent as `i · frequency · t` plus a phase.
pub struct Exponent {
    carrier: Part,
    phase: Vec<Part>,
}

fn frequency_field(expr: &Expr) -> Option<usize> {
    match expr.kind() {
        Kind::Parameter(parameter) => parameter.frequency,
        Kind::Sum(all) | Kind::Product(all) => all.iter().find_map(frequency_field),
        Kind::Power(base, exponent) if exponent.value().is_some_and(|power| power.re > 0.0) => frequency_field(base),
        _ => None,
    }
}

/// Whether the terms of a sum are `t` and constants.
fn is_shifted_time(terms: &[Expr]) -> bool {
    let is_plain = |term: &Expr| !term.uses().space && !term.uses().frequency && term.is_real();
    let mut varying = terms.iter().filter(|term| term.uses().time);
    terms.iter().all(is_plain)
        && varying.next().is_some_and(|term| matches!(term.kind(), Kind::Time))
        && varying.next().is_none()
}

/// The terms of an exponent, with products distributed far enough to expose `ω · t`. `is_fast` says
/// whether a frequency multiplies this expression.
fn terms(expr: &Expr, is_fast: bool, place: Place) -> syn::Result<Vec<Part>> {
    let uses = expr.uses();
    let mut found = Vec::new();
    match expr.kind() {
        // A slow `t − t₀` stays whole: at a late start, its two halves would overflow or cancel.
        Kind::Sum(all) if !is_fast && is_shifted_time(all) => found.push(Part::atom(expr)),
        Kind::Sum(all) if uses.time || uses.frequency || uses.space => {
            for term in all {
                found.extend(terms(term, is_fast, place)?);
            }
        }
        Kind::Product(factors) => {
            found.push(Part::number(Complex64::ONE, place));
            for factor in factors {
                let factor = terms(factor, is_fast || uses.frequency, place)?;
                if found.len() * factor.len() > limits::TERMS {
                    return Err(too_large(place));
                }
                let products = found.iter().flat_map(|a| factor.iter().map(|b| a.times(b)));
                found = products.collect::<Option<_>>().ok_or_else(|| too_large(place))?;
            }
        }
        Kind::Power(base, exponent) if exponent.integer().is_some() && !matches!(base.kind(), Kind::Sum(_)) => {
            let raised = match (&terms(base, is_fast, place)?[..], exponent.integer()) {
                ([only], Some(power)) => only.power(power).ok_or_else(|| too_large(place))?,
                _ => Part::atom(expr),
            };
            found.push(raised);
        }
        // A constant sum is opened only to fold its number: `phi + pi` must cancel against `phi`.
        Kind::Sum(all) if all[0].value().is_some() => {
            found.extend([Part::atom(&all[0]), Part::atom(&Expr::sum(all[1..].iter().cloned()))]);
        }
        _ => found.push(Part::atom(expr)),
    }
    Ok(merge(found))
}

impl Units {
    pub fn new(fields: &[Field]) -> Self {
        let unit = |field: &Field| {
            let Role::Frequency(index) = field.role else { return None };
            let parameter = Parameter { name: field.name.clone(), numeric: Numeric::Real, frequency: Some(index) };
            Some(Unit { field: index, symbol: Expr::new(Kind::Parameter(parameter)), scale: 1.0 })
        };
        let units: Vec<_> = fields.iter().filter_map(unit).collect();
        Self { fields: units.len(), units, unlisted: None }
    }

    /// `None` if the exponent has no carrier and does not separate into `x` and `t` either.
    pub fn split(&mut self, exponent: &Expr, place: Place) -> syn::Result<Option<Exponent>> {
        let (mut carrier, mut phase) = (Part::number(Complex64::ONE, place), Vec::new());
        for mut term in terms(exponent, false, place)? {
            let field =
                term.factors.values().filter(|(_, power)| *power > 0).find_map(|(expr, _)| frequency_field(expr));
            let (symbol, varying) =
                (term.select(|uses| !uses.time && !uses.space), term.select(|uses| uses.time || uses.space));
            if let Some(field) = field
                && varying.uses().time
                && term.number.im != 0.0
                && !symbol.uses().complex
            {
                if !matches!(varying.kind(), Kind::Time) {
                    // A chirp.
                    self.unlisted.get_or_insert(place);
                    phase.push(term);
                    continue;
                }
                let mut tone = Part::number(Complex64::ONE, place);
                tone.frequency = self.measure(field, symbol, term.number.im);
                carrier = carrier.times(&tone).ok_or_else(|| too_large(place))?;
                term.number.im = 0.0;
            }
            phase.push(term);
        }
        let phase = merge(phase);
        let mixed = |part: &Part| part.coefficient().uses().time && part.coefficient().uses().space;
        let separates = exponent.uses().space && !phase.iter().any(mixed);
        Ok((separates || !carrier.frequency.is_empty()).then_some(Exponent { carrier, phase }))
    }

    /// `weight · symbol` in a unit that is already known, or else in a new one.
    fn measure(&mut self, field: usize, symbol: Expr, weight: f64) -> Frequency {
        let multiple = |scale: f64| {
            let (numerator, denominator) = rational(weight / scale, 1000)?;
            (RESOLUTION % denominator == 0).then(|| numerator.checked_mul(RESOLUTION / denominator))?
        };
        let known = self.units.iter().enumerate().filter(|(_, unit)| unit.symbol.fingerprint() == symbol.fingerprint());
        if let Some(found) = known.into_iter().find_map(|(index, unit)| Some((index, multiple(unit.scale)?))) {
            return Frequency::from([found]);
        }
        // Cycles per unit time are the usual reason for a factor of π.
        let cycles = multiple(2.0 * PI).map(|steps| (2.0 * PI, steps));
        let whole = multiple(1.0).map(|steps| (1.0, steps));
        let (scale, steps) = cycles.or(whole).unwrap_or((weight.abs(), RESOLUTION * weight.signum() as i64));
        self.units.push(Unit { field, symbol, scale });
        Frequency::from([(self.units.len() - 1, steps)])
    }

    /// A part's frequency as an expression.
    pub fn value(&self, frequency: &Frequency) -> Expr {
        let term = |(&unit, &steps): (&usize, &i64)| {
            self.units[unit].symbol.clone().scaled(self.units[unit].scale * (steps as f64 / RESOLUTION as f64))
        };
        Expr::sum(frequency.iter().map(term))
    }

    /// The base frequencies that survive cancellation, and each part's harmonic in them.
    ///
    /// Each field has one column. A field used in incommensurate ways, as in `omega*t` beside
    /// `sqrt(2)*omega*t`, gets further columns after those of the fields.
    pub fn settle(&self, parts: &[Part]) -> syn::Result<(Vec<Base>, Vec<Vec<i32>>)> {
        let used = |index: &usize| parts.iter().any(|part| part.frequency.contains_key(index));
        let mut columns: Vec<usize> = (0..self.fields).collect();
        for index in (self.fields..self.units.len()).filter(used) {
            let own = &mut columns[self.units[index].field];
            if used(own) { columns.push(index) } else { *own = index }
        }
        let steps = |part: &Part, index: usize| part.frequency.get(&index).copied().unwrap_or(0);
        if let Some(&extra) = columns.get(limits::BASE_FREQUENCIES) {
            let place = parts.iter().find(|part| steps(part, extra) != 0).map_or(Place::call_site(), |part| part.place);
            let most = limits::BASE_FREQUENCIES;
            return Err(
                place.error(format!("more than {most} base frequencies; write commensurate ones as fractions of one"))
            );
        }
        let (mut bases, mut harmonics) = (Vec::new(), vec![Vec::new(); parts.len()]);
        for index in columns {
            if let Some(part) = parts.iter().find(|part| steps(part, index) == i64::MIN) {
                return Err(too_large(part.place));
            }
            let step = parts.iter().fold(RESOLUTION, |step, part| gcd(step, steps(part, index)));
            for (part, harmonic) in parts.iter().zip(&mut harmonics) {
                let multiple = steps(part, index) / step;
                if multiple.abs() > limits::MULTIPLE {
                    let most = limits::MULTIPLE;
                    return Err(part.place.error(format!(
                        "this is more than {most} times its base frequency; give it a `#[frequency]` field of its own"
                    )));
                }
                harmonic.push(multiple as i32);
            }
            let (Unit { symbol, scale, .. }, divisor) = (&self.units[index], (RESOLUTION / step) as f64);
            bases.push(Base {
                unit: symbol.clone().scaled(scale / divisor),
                symbol: symbol.clone(),
                scale: *scale,
                divisor,
            });
        }
        Ok((bases, harmonics))
    }
}

/// Whether a carrier may stand inside a function in this term.
fn is_nested(term: &Part) -> bool {
    let holds =
        |own: &Expr| matches!(own.kind(), Kind::Apply(..) | Kind::Call(..)) && own.uses().time && own.uses().frequency;
    term.coefficient().find(&holds).is_some()
}

impl Exponent {
    /// If it has a carrier: its frequency in one unit and in all others, and the terms of its phase.
    pub fn carrier_and_phase(self, units: &Units, unit: usize) -> Option<([Expr; 2], Vec<Part>)> {
        let (own, others): (Frequency, Frequency) = self.carrier.frequency.iter().partition(|own| *own.0 == unit);
        (!self.carrier.frequency.is_empty()).then(|| ([units.value(&own), units.value(&others)], self.phase))
    }

    /// `exp(sign · self)`, with one factor for each kind of dependence. `None` on overflow.
    pub fn exponential(&self, sign: i32) -> Option<Vec<Part>> {
        let gather = |time: bool, space: bool, is_apart: bool| {
            let chosen = self.phase.iter().filter(|part| {
                let uses = part.coefficient().uses();
                // Numbers fold, and a periodic phase stays periodic, if they stand apart from the rest.
                let stands_apart = part.factors.is_empty() || !uses.space && is_nested(part);
                (uses.time, uses.space, stands_apart) == (time, space, is_apart)
            });
            let mut chosen: Vec<_> = chosen.cloned().collect();
            // A fixed orientation lets `exp(iφ)` meet its inverse, and `cos(kx)` meet `cos(−kx)`.
            chosen.sort_by_key(|part| part.select(|_| true).fingerprint());
            let flipped = chosen.first().is_some_and(|part| (part.number.im, part.number.re) < (0.0, 0.0));
            let orientation = if flipped { -1 } else { 1 };
            (
                chosen.into_iter().map(|part| part.scaled(f64::from(orientation).into())).collect::<Vec<_>>(),
                orientation * sign,
            )
        };
        let factor = |(parts, sign): (Vec<Part>, i32)| {
            let imaginary =
                parts.iter().all(|part| part.number.re == 0.0 && part.coefficient().scaled(Complex64::I).is_real());
            let sum = Expr::sum(parts.iter().map(Part::coefficient));
            // Dividing by a real exponential could overflow where its inverse merely underflows.
            match imaginary && sum.value().is_none() {
                true => Part::atom(&sum.apply(Function::Exp)).power(sign),
                false => Some(Part::atom(&sum.scaled(f64::from(sign)).apply(Function::Exp))),
            }
        };
        let mut product = self.carrier.power(sign)?;
        for (time, space, is_apart) in [
            (false, false, true),
            (false, false, false),
            (true, false, false),
            (true, false, true),
            (true, true, false),
        ] {
            product = product.times(&factor(gather(time, space, is_apart))?)?;
        }
        let (spatial, sign) = gather(false, true, false);
        let angle = Expr::sum(spatial.iter().map(|part| part.clone().scaled(-Complex64::I).coefficient()));
        if spatial.is_empty() || !angle.is_real() {
            return Some(vec![product.times(&factor((spatial, sign))?)?]);
        }
        // A travelling wave is two standing ones, whose factors are real and shared by `±n`.
        let sine = Part::atom(&angle.clone().apply(Function::Sin)).scaled(Complex64::new(0.0, sign.into()));
        Some(vec![product.times(&Part::atom(&angle.apply(Function::Cos)))?, product.times(&sine)?])
    }
}
