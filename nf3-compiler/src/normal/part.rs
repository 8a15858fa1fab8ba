//! One product in an expanded sum.

use crate::algebra::fingerprint::Fingerprint;
use crate::algebra::{Expr, Operand, Uses, add_cancelling};
use crate::place::Place;
use crate::syntax::{Role, Source};
use num_complex::Complex64;
use quote::ToTokens;
use std::collections::BTreeMap;

/// What a term does to the unknown: matrices in order, after a derivative.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Action {
    pub operand: Operand,
    pub derivative: [u8; 3],
    pub operators: Vec<usize>,
    /// Those to the right of an unknown that is a matrix.
    pub right: Vec<usize>,
    pub placing: Placing,
    /// Of coupled fields: the one whose equation has this term, and the one that it acts on.
    pub to: usize,
    pub from: usize,
    /// For a source that is the data at a wall: that wall, and the order of the derivative that feels them.
    pub wall: Option<(usize, u8)>,
}

/// How the product `A` of an action's operators, and `B` of those to the right, meet the unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Placing {
    /// `AρB`
    #[default]
    Product,
    /// `AρB† − {B†A, ρ}/2`
    Dissipator,
}

/// A frequency, as multiples of the units met so far, in steps of `1 / carrier::RESOLUTION`.
pub type Frequency = BTreeMap<usize, i64>;

#[derive(Clone)]
pub struct Part {
    pub action: Action,
    pub frequency: Frequency,
    pub number: Complex64,
    /// Expressions that are never expanded, with their powers.
    pub factors: BTreeMap<Fingerprint, (Expr, i32)>,
    /// The carrier, if there is one, or else the whole term.
    pub place: Place,
}

impl Action {
    pub fn is_multiplication(&self) -> bool {
        *self == Self { operand: Operand::State, ..Self::default() }
    }

    /// Whether the last operator is declared as a matrix, and so cannot be a source vector.
    pub fn ends_in_matrix(&self, source: &Source) -> bool {
        let last = self.operators.last().map(|&index| Role::Operator(index));
        let mut fields = source.fields.iter().filter(|field| Some(field.role) == last);
        fields.any(|field| field.ty.to_token_stream().to_string().contains("Matrix"))
    }
}

impl Part {
    pub fn number(number: Complex64, place: Place) -> Self {
        Self { action: Action::default(), frequency: Frequency::new(), number, factors: BTreeMap::new(), place }
    }

    /// An expression as one factor.
    pub fn atom(expr: &Expr) -> Self {
        let mut part = Self::number(expr.value().unwrap_or(Complex64::ONE), expr.place);
        if expr.fingerprint() == Fingerprint::ZERO {
            part.number = Complex64::ZERO;
        } else if expr.value().is_none() {
            part.factors.insert(expr.fingerprint(), (expr.clone(), 1));
        }
        part
    }

    pub fn scaled(mut self, factor: Complex64) -> Self {
        self.number *= factor;
        self
    }

    /// The product of the scalar sides; the action is left to the caller. `None` on overflow.
    pub fn times(&self, other: &Self) -> Option<Self> {
        let mut product = self.clone().scaled(other.number);
        for (&key, (expr, power)) in &other.factors {
            let slot = &mut product.factors.entry(key).or_insert((expr.clone(), 0)).1;
            *slot = slot.checked_add(*power)?;
        }
        for (&unit, &multiple) in &other.frequency {
            let slot = product.frequency.entry(unit).or_insert(0);
            *slot = slot.checked_add(multiple)?;
        }
        product.factors.retain(|_, (_, power)| *power != 0);
        product.frequency.retain(|_, multiple| *multiple != 0);
        if self.frequency.is_empty() && !other.frequency.is_empty() {
            product.place = other.place;
        }
        product.number.is_finite().then_some(product)
    }

    /// The scalar side to a power. `None` on overflow.
    pub fn power(&self, exponent: i32) -> Option<Self> {
        let mut result = self.clone();
        result.number = Expr::number(self.number).powi(exponent).value()?;
        for (_, power) in result.factors.values_mut() {
            *power = power.checked_mul(exponent).filter(|power| power.unsigned_abs() < 1_000_000)?;
        }
        for multiple in result.frequency.values_mut() {
            *multiple = multiple.checked_mul(exponent.into())?;
        }
        result.times(&Self::number(Complex64::ONE, self.place))
    }

    /// The complex conjugate of the scalar side.
    pub fn conjugate(&self) -> Self {
        let factors = self.factors.values().map(|(expr, power)| (expr.clone().conjugate(), *power));
        Self {
            frequency: self.frequency.iter().map(|(&unit, &multiple)| (unit, -multiple)).collect(),
            number: self.number.conj(),
            factors: factors.map(|factor| (factor.0.fingerprint(), factor)).collect(),
            ..self.clone()
        }
    }

    /// The product of the factors whose dependence satisfies `wanted`.
    pub fn select(&self, wanted: impl Fn(Uses) -> bool) -> Expr {
        let mut chosen: Vec<_> = self.factors.values().filter(|(expr, _)| wanted(expr.uses())).collect();
        chosen.sort_by_key(|(_, power)| *power < 0);
        Expr::product(chosen.into_iter().map(|(expr, power)| expr.clone().powi(*power)))
    }

    pub fn coefficient(&self) -> Expr {
        self.select(|_| true).scaled(self.number)
    }

    pub fn is_static(&self) -> bool {
        self.frequency.is_empty() && self.factors.values().all(|(expr, _)| !expr.uses().time)
    }
}

/// Adds up like parts, keeping the order in which they first appear.
pub fn merge(parts: impl IntoIterator<Item = Part>) -> Vec<Part> {
    let (mut index, mut merged) = (BTreeMap::new(), Vec::<Part>::new());
    for part in parts {
        let powers: Vec<_> = part.factors.iter().map(|(key, (_, power))| (*key, *power)).collect();
        let slot = *index.entry((powers, part.frequency.clone(), part.action.clone())).or_insert(merged.len());
        match merged.get_mut(slot) {
            Some(like) => like.number = add_cancelling(like.number, part.number),
            None => merged.push(part),
        }
    }
    merged.retain(|part| part.number != Complex64::ZERO);
    merged
}

/// Drops each harmonic whose parts add up to zero, however they are spelled.
pub fn without_cancelled(mut parts: Vec<Part>) -> Vec<Part> {
    let key = |part: &Part| (part.action.clone(), part.frequency.clone());
    let mut totals = BTreeMap::new();
    for part in &parts {
        let total = totals.entry(key(part)).or_insert(Fingerprint::ZERO);
        *total = *total + part.coefficient().fingerprint();
    }
    parts.retain(|part| totals[&key(part)] != Fingerprint::ZERO);
    parts
}
