//! An equation before it meets a grid: the right side as a sum of terms
//! `coefficient · envelope(t) · e^{iνt} · factor(x) · action`. The macro and [`Equation`] fill it in.

mod adjoint;
mod coupled;
mod cycle;
mod equation;
mod field;
pub mod formula;
mod generic;
mod names;
mod pulse;
pub mod scan;
mod span;
mod spline;
mod tangent;
mod validate;

pub use cycle::{Clock, Cycle, SEPARATION_SHARE};
pub use equation::{Boundary, Drive, Equation};
pub use field::{Field, field};
pub use names::Names;
pub use pulse::{Callable, MaybePulse, NoPulse, Pulse, Sample, Samples};
pub use span::{Knots, Phase, Span, just_inside};
pub use tangent::{SampleUse, Tangent, Variation};

use crate::C64;
use crate::kernel::Generated;
use crate::numeric::DoubleDouble;
use crate::numeric::enclosure::Bounds;
use crate::operator::{LinearOperator, Operator};
use crate::order::Order;

/// The step of a difference quotient, as a share of the solver's. It leaves an error near 1e-9.
const DIFFERENCE_STEP: f64 = 1.0 / 128.0;

#[derive(Clone, Default)]
pub struct Model<'a> {
    pub text: &'a str,
    pub order: Order,
    pub unknown: Unknown,
    pub names: Names,
    pub axes: Vec<Interval>,
    pub walls: Vec<Wall>,
    /// The name, the value, and whether the attribute uses it.
    pub parameters: Vec<(&'static str, C64, bool)>,
    /// The base frequencies.
    pub bases: Vec<DoubleDouble>,
    pub operators: Vec<(&'static str, LinearOperator)>,
    pub couplings: Vec<Coupling<'a>>,
    pub envelopes: Vec<Varying<'a>>,
    pub terms: Vec<Term>,
    pub knots: Knots,
    /// One place for each of the names.
    pub initial: Vec<Option<Field<'a>>>,
    pub exact: Vec<Option<Field<'a>>>,
    pub tangent: Tangent<'a>,
    /// Whether each operator stands for its adjoint.
    pub is_adjoint: bool,
    pub corrects_resonance: bool,
    pub generated: Generated,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Unknown {
    /// A field, or a vector of levels.
    #[default]
    Vector,
    /// A square matrix, such as a density matrix.
    Matrix,
}

#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub name: &'static str,
    pub basis: Basis,
    pub bounds: [f64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Fourier,
    Sine,
    Cosine,
    Dirichlet,
    Neumann,
    /// A Chebyshev axis whose conditions are the model's walls.
    Interval,
}

/// `weights[0] · u + weights[1] · u_x` is given for one field at one end of an interval. The data are sources.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wall {
    pub axis: usize,
    /// 0 at the lower bound, and 1 at the upper.
    pub end: usize,
    pub field: usize,
    pub weights: [C64; 2],
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Operand {
    #[default]
    State,
    Rate,
    Source,
}

/// Matrices in order, after a derivative of the operand.
#[derive(Clone, Debug, Default, PartialEq)]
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
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Placing {
    /// `AρB`
    #[default]
    Product,
    /// `AρB† − {B†A, ρ}/2`
    Dissipator,
}

#[derive(Clone)]
pub struct Coupling<'a> {
    pub action: Action,
    pub factor: Factor<'a>,
}

#[derive(Clone)]
pub enum Factor<'a> {
    One,
    Fixed(Field<'a>),
    /// It does not separate into functions of position and of time.
    Moving(Varying<'a>),
}

#[derive(Clone)]
pub struct Varying<'a> {
    pub text: &'a str,
    pub value: Field<'a>,
    pub slope: Option<Field<'a>>,
}

#[derive(Clone, Debug)]
pub struct Term {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub coefficient: C64,
    pub envelope: Option<usize>,
}

/// `value · scale / divisor` without a rounding, which a phase of 1e7 would show.
pub fn base(value: DoubleDouble, scale: f64, divisor: f64) -> DoubleDouble {
    let scale = if scale == DoubleDouble::TAU.high { DoubleDouble::TAU } else { scale.into() };
    (scale * value).divided_by(divisor.into())
}

impl Term {
    /// From rows of the four fields, which compile much faster than a vector for each term.
    pub fn list(rows: &[(usize, &[i32], C64, Option<usize>)]) -> Vec<Self> {
        rows.iter()
            .map(|&(coupling, harmonic, coefficient, envelope)| Self {
                coupling,
                harmonic: harmonic.to_vec(),
                coefficient,
                envelope,
            })
            .collect()
    }
}

impl Basis {
    pub fn is_chebyshev(self) -> bool {
        matches!(self, Self::Dirichlet | Self::Neumann | Self::Interval)
    }
}

impl Action {
    pub fn degree(&self) -> u8 {
        self.derivative.iter().sum()
    }

    pub fn is_multiplication(&self) -> bool {
        self.operand == Operand::State && self.degree() == 0 && self.operators.is_empty() && self.right.is_empty()
    }
}

impl<'a> Factor<'a> {
    pub fn field(&self) -> Option<&Field<'a>> {
        match self {
            Self::One => None,
            Self::Fixed(value) | Self::Moving(Varying { value, .. }) => Some(value),
        }
    }

    pub fn at(&self, point: [f64; 3], time: f64) -> C64 {
        self.field().map_or(C64::ONE, |field| field(point, time))
    }
}

impl Varying<'_> {
    /// The slope at `time`. Where no formula gives it, it is taken from values within
    /// `length` of `time`, on that side only, because a breakpoint may lie on the other.
    pub fn slope(&self, point: [f64; 3], time: f64, length: f64) -> C64 {
        let formula = self.slope.as_ref().map(|slope| slope(point, time)).filter(|slope| slope.is_finite());
        formula.unwrap_or_else(|| {
            // A one-sided difference of fourth order.
            let (step, weights) = (length * DIFFERENCE_STEP, [-25.0, 48.0, -36.0, 16.0, -3.0]);
            let samples =
                (0..).zip(weights).map(|(k, weight)| (self.value)(point, time + f64::from(k) * step) * weight);
            samples.sum::<C64>() / (12.0 * step)
        })
    }
}

impl<'a> Model<'a> {
    /// The envelopes, then the moving factors.
    pub fn slow_functions(&self) -> impl Iterator<Item = &Varying<'a>> {
        self.envelopes.iter().chain(self.couplings.iter().filter_map(|coupling| match &coupling.factor {
            Factor::Moving(factor) => Some(factor),
            _ => None,
        }))
    }

    fn slow_functions_mut(&mut self) -> impl Iterator<Item = &mut Varying<'a>> {
        self.envelopes.iter_mut().chain(self.couplings.iter_mut().filter_map(|coupling| match &mut coupling.factor {
            Factor::Moving(factor) => Some(factor),
            _ => None,
        }))
    }

    /// Puts a list of jump operators in the place of operator `index`, with a copy of its terms for each.
    pub fn with_jumps<'j>(mut self, index: usize, jumps: impl IntoIterator<Item = &'j (impl Operator + 'j)>) -> Self {
        let is_listed = |term: &Term| self.couplings[term.coupling].action.operators == [index];
        let (listed, mut terms): (Vec<Term>, Vec<Term>) = self.terms.iter().cloned().partition(is_listed);
        let varied: Vec<Variation<'a>> =
            self.tangent.variations.extract_if(.., |own| own.coupling.action.operators == [index]).collect();
        for jump in jumps {
            let own = vec![self.operators.len()];
            self.operators.push((self.operators[index].0, jump.linear()));
            for mut variation in varied.iter().cloned() {
                (variation.coupling.action.operators, variation.coupling.action.right) = (own.clone(), own.clone());
                self.tangent.variations.push(variation);
            }
            for term in &listed {
                let mut coupling = self.couplings[term.coupling].clone();
                (coupling.action.operators, coupling.action.right) = (own.clone(), own.clone());
                terms.push(Term { coupling: self.couplings.len(), ..term.clone() });
                self.couplings.push(coupling);
            }
        }
        // What stays in the list's own place has no terms, and only needs the right size.
        let levels = self.levels();
        self.operators.iter_mut().for_each(|(_, operator)| {
            if let LinearOperator::Identity(size) = operator {
                *size = levels;
            }
        });
        Self { terms, generated: Generated::default(), ..self }
    }

    pub fn with_tangent(self, tangent: Tangent<'a>) -> Self {
        Self { tangent, ..self }
    }

    /// Adds the knots of a pulse whose argument is `slope · t + offset`.
    pub fn with_knots(mut self, knots: Option<&[f64]>, slope: f64, offset: f64) -> Self {
        let times = knots.into_iter().flatten().map(|knot| (knot - offset) / slope);
        self.knots.single.extend(times.filter(|time| time.is_finite()));
        self
    }

    /// The axes, with the times between these two.
    pub fn domain(&self, from: f64, to: f64) -> formula::Cell {
        let [x, y, z] = [0, 1, 2].map(|k| self.axes.get(k).map_or([0.0; 2], |axis| axis.bounds));
        [x, y, z, [from, to]].map(|[a, b]| Bounds::between(a, b))
    }

    pub fn frequency(&self, harmonic: &[i32]) -> DoubleDouble {
        harmonic.iter().zip(&self.bases).fold(DoubleDouble::default(), |sum, (&n, &base)| sum + base * f64::from(n))
    }

    /// The point at these fractions of the axes.
    pub fn point(&self, fractions: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|k| {
            self.axes.get(k).map_or(0.0, |axis| axis.bounds[0] + fractions[k] * (axis.bounds[1] - axis.bounds[0]))
        })
    }

    /// Whether a term belongs to `L`.
    pub fn is_static(&self, term: &Term) -> bool {
        let coupling = &self.couplings[term.coupling];
        term.harmonic.iter().all(|&n| n == 0)
            && term.envelope.is_none()
            && coupling.action.operand != Operand::Source
            && !matches!(coupling.factor, Factor::Moving(_))
    }

    /// The fields that the equations couple, with their rates. A single wave counts as one.
    pub fn fields(&self) -> usize {
        self.names.all().len() / self.order.components()
    }

    /// The highest derivative along an axis.
    pub fn order_along(&self, axis: usize) -> u8 {
        self.couplings.iter().map(|coupling| coupling.action.derivative[axis]).max().unwrap_or(0)
    }
}
