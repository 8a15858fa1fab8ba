//! The expression tree. Constructors flatten and fold constants, and nothing more.

use super::fingerprint::Fingerprint;
use super::{Function, add_cancelling};
use crate::place::Place;
use num_complex::Complex64;
use proc_macro2::Ident;
use std::rc::Rc;

#[derive(Clone)]
pub struct Expr {
    node: Rc<Node>,
    pub place: Place,
}

struct Node {
    kind: Kind,
    uses: Uses,
    fingerprint: Fingerprint,
}

pub enum Kind {
    Number(Complex64),
    Time,
    Axis(usize, Ident),
    Parameter(Parameter),
    /// An unknown or its rate, differentiated this often along each axis; and which unknown it is.
    Unknown(Operand, [u8; 3], usize),
    Operator(usize),
    /// Of a jump operator, and of the unknown.
    Dissipator(Expr, Expr),
    Sum(Vec<Expr>),
    Product(Vec<Expr>),
    Power(Expr, Expr),
    Apply(Function, Expr),
    Call(Callee, Vec<Expr>),
    /// The numerical derivative of a user's function in one argument.
    Partial(Callee, Vec<Expr>, usize),
}

/// What a term of the equation acts on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Operand {
    State,
    Rate,
    Acceleration,
    #[default]
    Source,
}

#[derive(Clone)]
pub struct Parameter {
    pub name: Ident,
    pub numeric: Numeric,
    /// Its position among the `#[frequency]` fields.
    pub frequency: Option<usize>,
}

/// What the tokens reveal about the type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Numeric {
    Real,
    /// An alias or the result of a user's function: the compiler settles it.
    Either,
    Complex,
}

#[derive(Clone)]
pub enum Callee {
    Function(Vec<Ident>),
    Method(Ident),
    Closure(Ident),
}

/// What an expression depends on.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub time: bool,
    pub space: bool,
    pub frequency: bool,
    /// The unknown or an operator.
    pub action: bool,
    pub calls: bool,
    pub complex: bool,
    pub untyped: bool,
}

impl Callee {
    pub fn name(&self) -> String {
        match self {
            Self::Function(path) => path.iter().map(Ident::to_string).collect::<Vec<_>>().join("::"),
            Self::Method(name) => format!("self.{name}"),
            Self::Closure(name) => name.to_string(),
        }
    }
}

impl Kind {
    pub fn children(&self) -> Vec<&Expr> {
        match self {
            Self::Sum(all) | Self::Product(all) | Self::Call(_, all) | Self::Partial(_, all, _) => all.iter().collect(),
            Self::Power(first, second) | Self::Dissipator(first, second) => vec![first, second],
            Self::Apply(_, argument) => vec![argument],
            _ => Vec::new(),
        }
    }

    fn uses(&self) -> Uses {
        let mut uses = Uses::default();
        for child in self.children().into_iter().map(Expr::uses) {
            uses.time |= child.time;
            uses.space |= child.space;
            uses.frequency |= child.frequency;
            uses.action |= child.action;
            uses.calls |= child.calls;
            uses.complex |= child.complex;
            uses.untyped |= child.untyped;
        }
        match self {
            Self::Number(value) => uses.complex = value.im != 0.0,
            Self::Time => uses.time = true,
            Self::Axis(..) => uses.space = true,
            Self::Parameter(parameter) => {
                uses.frequency = parameter.frequency.is_some();
                uses.complex = parameter.numeric == Numeric::Complex;
                uses.untyped = parameter.numeric == Numeric::Either;
            }
            Self::Unknown(..) | Self::Operator(_) => uses.action = true,
            Self::Apply(Function::Abs | Function::RealPart, _) => {
                (uses.complex, uses.untyped) = (false, false);
            }
            Self::Call(..) | Self::Partial(..) => (uses.calls, uses.untyped) = (true, true),
            _ => {}
        }
        uses
    }

    fn fingerprint(&self) -> Fingerprint {
        let children: Vec<_> = self.children().into_iter().map(Expr::fingerprint).collect();
        match self {
            Self::Number(value) => Fingerprint::number(*value),
            Self::Time => Fingerprint::symbol("time"),
            Self::Axis(axis, _) => Fingerprint::symbol(("axis", axis)),
            Self::Parameter(parameter) => Fingerprint::symbol(("field", &parameter.name)),
            Self::Unknown(operand, orders, field) => Fingerprint::symbol((*operand as u8, orders, field)),
            Self::Operator(index) => Fingerprint::symbol(("operator", index)),
            Self::Dissipator(..) => Fingerprint::symbol(("dissipator", children)),
            Self::Sum(_) => children.into_iter().fold(Fingerprint::ZERO, |a, b| a + b),
            Self::Product(_) => children.into_iter().fold(Fingerprint::ONE, |a, b| a * b),
            Self::Power(_, exponent) => match exponent.integer() {
                Some(exponent) => children[0].power(exponent.into()),
                None => Fingerprint::symbol(("power", children)),
            },
            Self::Apply(function, _) => children[0].apply(*function),
            Self::Call(callee, _) => Fingerprint::symbol((callee.name(), children)),
            Self::Partial(callee, _, index) => Fingerprint::symbol((callee.name(), index, children)),
        }
    }
}

impl Expr {
    pub fn new(kind: Kind) -> Self {
        let (uses, fingerprint) = (kind.uses(), kind.fingerprint());
        Self { node: Rc::new(Node { kind, uses, fingerprint }), place: Place::call_site() }
    }

    pub fn at(self, place: Place) -> Self {
        Self { place, ..self }
    }

    pub fn kind(&self) -> &Kind {
        &self.node.kind
    }

    pub fn uses(&self) -> Uses {
        self.node.uses
    }

    pub fn fingerprint(&self) -> Fingerprint {
        self.node.fingerprint
    }

    pub fn is_real(&self) -> bool {
        !self.uses().complex && !self.uses().untyped
    }

    pub fn value(&self) -> Option<Complex64> {
        match self.kind() {
            Kind::Number(value) => Some(*value),
            _ => None,
        }
    }

    pub fn integer(&self) -> Option<i32> {
        let value = self.value()?;
        (value.im == 0.0 && value.re.fract() == 0.0 && value.re.abs() < 1e9).then_some(value.re as i32)
    }

    /// The first subexpression, outermost first, that satisfies `wanted`.
    pub fn find(&self, wanted: &impl Fn(&Self) -> bool) -> Option<&Self> {
        if wanted(self) {
            return Some(self);
        }
        self.kind().children().into_iter().find_map(|child| child.find(wanted))
    }

    /// With every subexpression replaced for which `replacement` has one, outermost first.
    pub fn replaced(&self, replacement: &mut dyn FnMut(&Self) -> Option<Self>) -> Self {
        if let Some(other) = replacement(self) {
            return other.at(self.place);
        }
        let inner: Vec<Self> = self.kind().children().into_iter().map(|child| child.replaced(replacement)).collect();
        let rebuilt = match self.kind() {
            Kind::Sum(_) => Self::sum(inner),
            Kind::Product(_) => Self::product(inner),
            Kind::Power(..) => inner[0].clone().power(inner[1].clone()),
            Kind::Dissipator(..) => Self::new(Kind::Dissipator(inner[0].clone(), inner[1].clone())),
            Kind::Apply(function, _) => inner[0].clone().apply(*function),
            Kind::Call(callee, _) => Self::new(Kind::Call(callee.clone(), inner)),
            Kind::Partial(callee, _, index) => Self::new(Kind::Partial(callee.clone(), inner, *index)),
            _ => self.clone(),
        };
        rebuilt.at(self.place)
    }

    pub fn number(value: impl Into<Complex64>) -> Self {
        // Adding zero turns −0 into 0, which keeps `sqrt(-1)` on the upper side of its cut.
        Self::new(Kind::Number(value.into() + Complex64::ZERO))
    }

    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        let (mut constant, mut rest) = (Complex64::ZERO, Vec::new());
        for term in terms {
            match term.value() {
                Some(value) => constant = add_cancelling(constant, value),
                None => rest.push(term),
            }
        }
        if constant != Complex64::ZERO || rest.is_empty() {
            rest.insert(0, Self::number(constant));
        }
        if rest.len() == 1 { rest.remove(0) } else { Self::new(Kind::Sum(rest)) }
    }

    pub fn product(factors: impl IntoIterator<Item = Self>) -> Self {
        let (mut constant, mut rest) = (Complex64::ONE, Vec::new());
        for factor in factors.into_iter().flat_map(|factor| factor.factors()) {
            match factor.value() {
                Some(value) => constant *= value,
                None => rest.push(factor),
            }
        }
        if constant == Complex64::ZERO && !rest.iter().any(|factor| factor.uses().action) {
            rest.clear();
        }
        if constant != Complex64::ONE || rest.is_empty() {
            rest.insert(0, Self::number(constant));
        }
        if rest.len() == 1 { rest.remove(0) } else { Self::new(Kind::Product(rest)) }
    }

    pub fn factors(&self) -> Vec<Self> {
        match self.kind() {
            Kind::Product(factors) => factors.clone(),
            _ => vec![self.clone()],
        }
    }

    pub fn scaled(self, factor: impl Into<Complex64>) -> Self {
        Self::product([Self::number(factor), self])
    }

    pub fn power(self, exponent: Self) -> Self {
        match (self.value(), exponent.value(), exponent.integer()) {
            (_, _, Some(1)) => self,
            (Some(base), _, Some(n)) if base.im == 0.0 => Self::number(base.re.powf(n.into())),
            (Some(base), _, Some(n)) => Self::number(base.powi(n)),
            (Some(base), Some(p), _) if base.im == 0.0 && base.re >= 0.0 && p.im == 0.0 => {
                Self::number(base.re.powf(p.re))
            }
            (Some(base), Some(p), _) => Self::number(base.powc(p)),
            _ => Self::new(Kind::Power(self, exponent)),
        }
    }

    pub fn powi(self, exponent: i32) -> Self {
        self.power(Self::number(f64::from(exponent)))
    }

    pub fn conjugate(self) -> Self {
        if self.is_real() && self.find(&|part| part.may_leave_the_reals()).is_none() {
            return self;
        }
        match self.kind() {
            Kind::Apply(Function::Conj, inner) => inner.clone(),
            _ => self.apply(Function::Conj),
        }
    }

    /// Whether this operation can make a complex number of real ones, as the root of a negative one is.
    fn may_leave_the_reals(&self) -> bool {
        match self.kind() {
            Kind::Power(_, exponent) => exponent.integer().is_none(),
            kind => matches!(kind, Kind::Apply(Function::Sqrt | Function::Ln, _)),
        }
    }

    pub fn apply(self, function: Function) -> Self {
        match self.value() {
            Some(value) => Self::number(function.evaluate(value)),
            None => Self::new(Kind::Apply(function, self)),
        }
    }
}
