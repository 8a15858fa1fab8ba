//! Multiplies out what holds the unknown, a carrier, or both `x` and `t`. Everything else stays
//! as it was typed, because expanding `(x − a)⁸` would only lose digits.

use super::Unknown;
use super::carrier::Units;
use super::part::{Action, Part, Placing, merge, without_cancelled};
use super::rhythm::{Rhythm, stands_apart};
use crate::algebra::fingerprint::Fingerprint;
use crate::algebra::{Expr, Function, Kind, Operand};
use crate::limits::{self, too_large, too_many_harmonics};
use crate::place::Place;
use crate::syntax::{Role, Source};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};

/// Up to this power, a sum of functions of `x` and of `t` is separated by multiplying it out.
const SEPARATED_POWER: i32 = 2;

pub struct Expander<'a> {
    unknowns: Vec<&'a str>,
    pub units: Units,
    products: usize,
    rhythms: BTreeMap<Fingerprint, Rhythm>,
    /// The operators that are lists of jumps.
    lists: Vec<usize>,
    is_in_dissipator: bool,
    /// What the products so far have made of the unknown.
    pub shape: Unknown,
}

fn oscillates(parts: &[Part]) -> bool {
    parts.iter().any(|part| !part.frequency.is_empty())
}

impl<'a> Expander<'a> {
    pub fn new(source: &'a Source) -> Self {
        let lists = source.fields.iter().filter(|field| field.is_list()).filter_map(|field| match field.role {
            Role::Operator(index) => Some(index),
            _ => None,
        });
        Self {
            unknowns: source.equations.iter().map(|equation| equation.unknown.as_str()).collect(),
            units: Units::new(&source.fields),
            products: 0,
            rhythms: BTreeMap::new(),
            lists: lists.collect(),
            is_in_dissipator: false,
            shape: Unknown::Vector,
        }
    }

    pub fn expand(&mut self, expr: &Expr) -> syn::Result<Vec<Part>> {
        let (uses, place) = (expr.uses(), expr.place);
        let acting = |action: Action| Ok(vec![Part { action, ..Part::number(Complex64::ONE, place) }]);
        match expr.kind() {
            Kind::Unknown(operand, derivative, from) => {
                acting(Action { operand: *operand, derivative: *derivative, from: *from, ..Action::default() })
            }
            Kind::Operator(index) if self.lists.contains(index) && !self.is_in_dissipator => Err(misplaced_list(place)),
            Kind::Dissipator(jump, _) => self.dissipator(jump, place),
            Kind::Operator(index) => acting(Action { operators: vec![*index], ..Action::default() }),
            Kind::Product(factors) => {
                factors.iter().try_fold(vec![Part::number(Complex64::ONE, place)], |product, factor| {
                    let factor = self.expand(factor)?;
                    self.multiply(&product, &factor, place)
                })
            }
            Kind::Power(base, exponent) if exponent.integer().is_some() => {
                self.power(expr, base, exponent.integer().unwrap_or(1))
            }
            _ if !(uses.action || uses.time && (uses.space || uses.frequency)) => Ok(merge([Part::atom(expr)])),
            Kind::Sum(terms) => {
                let expanded = terms.iter().map(|term| self.expand(term)).collect::<syn::Result<Vec<_>>>()?;
                let parts = merge(expanded.into_iter().flatten());
                let whole = !uses.action && !uses.space && !oscillates(&parts) && !self.hides_a_cycle(expr, &parts)?;
                Ok(if whole { merge([Part::atom(expr)]) } else { parts })
            }
            Kind::Apply(function, argument) => {
                self.refuse_inside(expr)?;
                Ok(self.wave(*function, argument, place)?.unwrap_or_else(|| vec![Part::atom(expr)]))
            }
            _ => self.refuse_inside(expr).map(|()| vec![Part::atom(expr)]),
        }
    }

    /// Whether a sum is not periodic, though one of its terms has a periodic factor that may jump. Left whole, it would hide where.
    fn hides_a_cycle(&mut self, sum: &Expr, parts: &[Part]) -> syn::Result<bool> {
        let mut has_cycle = false;
        for (factor, _) in parts.iter().flat_map(|part| part.factors.values()).filter(|own| stands_apart(&own.0)) {
            has_cycle |= self.rhythm(factor)?.is_periodic();
        }
        Ok(has_cycle && !self.rhythm(sum)?.is_periodic())
    }

    /// With a jump operator `Σ cₚAₚ`, a term for each pair of its parts.
    fn dissipator(&mut self, jump: &Expr, place: Place) -> syn::Result<Vec<Part>> {
        (self.is_in_dissipator, self.shape) = (true, Unknown::Matrix);
        let parts = self.expand(jump)?;
        self.is_in_dissipator = false;
        let is_listed = |part: &Part| part.action.operators.iter().any(|index| self.lists.contains(index));
        if parts.iter().any(is_listed)
            && !parts.iter().all(|part| part.action == parts[0].action && part.action.operators.len() == 1)
        {
            return Err(misplaced_list(jump.place));
        }
        if parts.len() * parts.len() > limits::TERMS {
            return Err(too_large(place));
        }
        let pair = |(ket, bra): (&Part, &Part)| {
            let (operators, right) = (ket.action.operators.clone(), bra.action.operators.clone());
            let action =
                Action { operand: Operand::State, operators, right, placing: Placing::Dissipator, ..Action::default() };
            Ok(Part { action, ..ket.times(&bra.conjugate()).ok_or_else(|| too_large(place))? })
        };
        let pairs = parts.iter().flat_map(|ket| parts.iter().map(move |bra| (ket, bra)));
        pairs.map(pair).collect::<syn::Result<Vec<_>>>().map(merge)
    }

    /// Checks that the arguments of a non-polynomial function hold no unknown, and notes a carrier in them.
    fn refuse_inside(&mut self, expr: &Expr) -> syn::Result<()> {
        for child in expr.kind().children() {
            self.refuse_action(expr, child)?;
            if oscillates(&without_cancelled(self.expand(child)?)) {
                self.units.unlisted.get_or_insert(expr.place);
            }
        }
        Ok(())
    }

    /// How a factor that stays whole depends on time.
    pub fn rhythm(&mut self, expr: &Expr) -> syn::Result<Rhythm> {
        match (expr.uses().time, self.rhythms.get(&expr.fingerprint())) {
            (false, _) => return Ok(Rhythm::default()),
            (_, Some(known)) => return Ok(known.clone()),
            _ if !expr.uses().frequency => return Ok(Rhythm::SLOW),
            _ => {}
        }
        let waves = match expr.kind() {
            Kind::Apply(function, argument) => {
                self.wave(*function, argument, expr.place)?.filter(|parts| oscillates(parts))
            }
            _ => None,
        };
        let (mut rhythm, mut inner) = (Rhythm::default(), expr.kind().children());
        if let Some(parts) = &waves {
            for part in parts {
                rhythm = rhythm.with(&Rhythm::of(&part.frequency).ok_or_else(|| too_large(expr.place))?);
            }
            inner = parts.iter().flat_map(|part| part.factors.values().map(|(factor, _)| factor)).collect();
        }
        for inner in inner {
            rhythm = rhythm.with(&self.rhythm(inner)?);
        }
        self.rhythms.insert(expr.fingerprint(), rhythm.clone());
        Ok(rhythm)
    }

    /// The same factor, with `clock` for the time in its carriers of one unit.
    pub fn on_clock(&mut self, expr: &Expr, unit: usize, clock: &Expr) -> Expr {
        expr.replaced(&mut |own| {
            let Kind::Apply(function, argument) = own.kind() else { return None };
            let rotation = euler(*function)?.0;
            let exponent = self.units.split(&argument.clone().scaled(rotation), own.place).ok()??;
            let ([own, others], phase) = exponent.carrier_and_phase(&self.units, unit)?;
            let turns = [[own, clock.clone()], [others, Expr::new(Kind::Time)]];
            let turns = turns.map(|turn| Expr::product(turn).scaled(Complex64::I / rotation));
            let phases =
                phase.iter().map(|part| self.on_clock(&part.clone().scaled(rotation.inv()).coefficient(), unit, clock));
            Some(Expr::sum(phases.chain(turns)).apply(*function))
        })
    }

    fn refuse_action(&self, expr: &Expr, inner: &Expr) -> syn::Result<()> {
        if let Some(Kind::Unknown(.., index)) =
            inner.find(&|part| matches!(part.kind(), Kind::Unknown(..))).map(Expr::kind)
        {
            let unknown = self.unknowns[*index];
            let message = format!(
                "the equation must be linear in `{unknown}`, and this is not; it may only be multiplied by a coefficient"
            );
            return Err(expr.place.error(message));
        }
        if inner.uses().action {
            return Err(expr.place.error("matrices can only be added and multiplied; compute this one beforehand, as an `#[operator]` of its own"));
        }
        Ok(())
    }

    fn power(&mut self, expr: &Expr, base: &Expr, exponent: i32) -> syn::Result<Vec<Part>> {
        let place = expr.place;
        let parts = without_cancelled(self.expand(base)?);
        let linear = parts.iter().any(|part| part.action.operand != Operand::Source);
        if linear || exponent < 0 {
            self.refuse_action(expr, base)?;
        }
        match &parts[..] {
            [] if exponent < 0 => return Err(place.error("this divides by zero")),
            [only] if !base.uses().action => return Ok(vec![only.power(exponent).ok_or_else(|| too_large(place))?]),
            _ if oscillates(&parts) && exponent < 0 => {
                self.units.unlisted.get_or_insert(place);
                return Ok(vec![Part::atom(expr)]);
            }
            _ if oscillates(&parts) && exponent > limits::HARMONICS as i32 => return Err(too_many_harmonics(place)),
            _ if oscillates(&parts) || base.uses().action || (0..=SEPARATED_POWER).contains(&exponent) => {}
            _ => return Ok(vec![Part::atom(expr)]),
        }
        if exponent > limits::HARMONICS as i32 {
            return Err(too_large(place));
        }
        (0..exponent)
            .try_fold(vec![Part::number(Complex64::ONE, place)], |product, _| self.multiply(&product, &parts, place))
    }

    pub fn multiply(&mut self, left: &[Part], right: &[Part], place: Place) -> syn::Result<Vec<Part>> {
        self.products += left.len() * right.len();
        if self.products > limits::PRODUCTS {
            return Err(too_large(place));
        }
        let mut products = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let action = self.compose(&a.action, &b.action, place)?;
            products.push(Part { action, ..a.times(b).ok_or_else(|| too_large(place))? });
        }
        let products = merge(products);
        // One more than the limit, for the static part.
        if products.iter().map(|part| &part.frequency).collect::<BTreeSet<_>>().len() > limits::HARMONICS + 1 {
            return Err(too_many_harmonics(place));
        }
        if products.len() > limits::TERMS {
            return Err(too_large(place));
        }
        Ok(products)
    }

    fn compose(&mut self, left: &Action, right: &Action, place: Place) -> syn::Result<Action> {
        let (unknown, other) = (self.unknowns[left.from], self.unknowns[right.from]);
        let is_matrix = |action: &Action| action.operand == Operand::Source && !action.operators.is_empty();
        if [(left, right), (right, left)]
            .iter()
            .any(|(one, other)| one.placing == Placing::Dissipator && is_matrix(other))
        {
            return Err(place.error("only numbers can multiply a dissipator; write it out as products of matrices"));
        }
        if left.operand == Operand::Source {
            return Ok(Action { operators: [&left.operators[..], &right.operators].concat(), ..right.clone() });
        }
        if right.operand != Operand::Source {
            let fault =
                if unknown == other { "has it twice".to_owned() } else { format!("multiplies it by `{other}`") };
            let message = format!("the equation must be linear in `{unknown}`, and this term {fault}; keep one");
            return Err(place.error(message));
        }
        if !right.operators.is_empty() {
            self.shape = Unknown::Matrix;
        }
        Ok(Action { right: [&left.right[..], &right.operators].concat(), ..left.clone() })
    }

    /// A sine, cosine or exponential as a sum of separated parts, if its argument separates.
    fn wave(&mut self, function: Function, argument: &Expr, place: Place) -> syn::Result<Option<Vec<Part>>> {
        let Some((rotation, forward, backward)) = euler(function) else { return Ok(None) };
        let Some(exponent) = self.units.split(&argument.clone().scaled(rotation), place)? else {
            return Ok(None);
        };
        let mut parts = Vec::new();
        for (sign, weight) in [(1, forward), (-1, backward)] {
            if weight != Complex64::ZERO {
                parts.extend(
                    exponent
                        .exponential(sign)
                        .ok_or_else(|| too_large(place))?
                        .into_iter()
                        .map(|part| part.scaled(weight)),
                );
            }
        }
        Ok(Some(merge(parts)))
    }
}

/// A function as `forward · e^{rotation · z} + backward · e^{−rotation · z}`: the rotation, and those two.
fn euler(function: Function) -> Option<(Complex64, Complex64, Complex64)> {
    let (i, one) = (Complex64::I, Complex64::ONE);
    Some(match function {
        Function::Exp => (one, one, Complex64::ZERO),
        Function::Cos => (i, one / 2.0, one / 2.0),
        Function::Sin => (i, -i / 2.0, i / 2.0),
        Function::Cosh => (one, one / 2.0, one / 2.0),
        Function::Sinh => (one, one / 2.0, -one / 2.0),
        _ => return None,
    })
}

fn misplaced_list(place: Place) -> syn::Error {
    place.error("a list of operators can only be the first argument of `dissipator`, alone or times a number")
}
