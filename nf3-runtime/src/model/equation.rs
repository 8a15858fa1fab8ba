//! Equations put together at run time, without the macro.

use super::formula::Node;
use super::{
    Action, Basis, Coupling, Factor, Interval, Model, Names, Operand, Placing, Pulse, Term, Unknown, Varying, field,
};
use crate::C64;
use crate::error::failure;
use crate::numeric::scalar::Scalar;
use crate::operator::{LinearOperator, Operator};
use crate::order::Order;

/// The conditions and the basis on one axis of an [`Equation`], with its lower and upper bound.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Boundary {
    /// Periodic, on a Fourier grid.
    Periodic(f64, f64),
    /// Zero at both ends, on a Chebyshev grid.
    Dirichlet(f64, f64),
    /// Zero slope at both ends, on a Chebyshev grid.
    Neumann(f64, f64),
    /// Zero at both ends, on a sine grid.
    Sine(f64, f64),
    /// Zero slope at both ends, on a cosine grid.
    Cosine(f64, f64),
}

/// A linear equation on `D` axes, from closures and frequencies that are known only at run time.
/// With no axes it is a matrix problem.
#[derive(Clone)]
#[must_use]
pub struct Equation<'a, const D: usize> {
    pub(crate) model: Model<'a>,
    pub(crate) fault: Option<crate::error::Error>,
}

/// One term on the right side of an [`Equation`]: a constant times the unknown, until its methods
/// multiply it by more.
#[derive(Clone)]
#[must_use]
pub struct Drive<'a, const D: usize> {
    coefficient: C64,
    harmonic: Vec<i32>,
    operand: Operand,
    derivative: [usize; D],
    matrices: Vec<LinearOperator>,
    right: Vec<LinearOperator>,
    bracket: Option<Bracket>,
    knots: Vec<f64>,
    factor: Factor<'a>,
    envelope: Option<super::Field<'a>>,
}

/// What a term does with its matrix, in place of a product.
#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    Commutator,
    Dissipator,
}

fn unnamed(value: super::Field<'_>) -> Varying<'_> {
    Varying { text: "given as a closure", value, slope: None }
}

impl<'a, const D: usize> Drive<'a, D> {
    /// `coefficient · u`.
    pub fn new(coefficient: impl Scalar) -> Self {
        Self {
            coefficient: coefficient.complex(),
            harmonic: Vec::new(),
            operand: Operand::State,
            derivative: [0; D],
            matrices: Vec::new(),
            right: Vec::new(),
            bracket: None,
            knots: Vec::new(),
            factor: Factor::One,
            envelope: None,
        }
    }

    /// Sets the carrier to `e^{i (n·ω) t}`, with one integer for each of the equation's frequencies.
    pub fn harmonic(self, n: impl AsRef<[i32]>) -> Self {
        Self { harmonic: n.as_ref().to_vec(), ..self }
    }

    /// Multiplies by a function of position.
    pub fn profile<T: Scalar>(self, profile: impl Fn([f64; D]) -> T + 'a) -> Self {
        let moves = matches!(self.factor, Factor::Moving(_));
        self.times(move |x, _| profile(x), moves)
    }

    /// Multiplies by a slow function of time.
    pub fn envelope<T: Scalar>(mut self, envelope: impl Fn(f64) -> T + 'a) -> Self {
        let before = self.envelope.take();
        self.envelope =
            Some(field(move |x, t| envelope(t).complex() * before.as_ref().map_or(C64::ONE, |other| other(x, t))));
        self
    }

    /// Multiplies by a sampled pulse, whose knots become breakpoints.
    pub fn pulse<T: Scalar + 'a>(mut self, pulse: &Pulse<T>) -> Self {
        let (shape, is_alone) = (pulse.clone(), self.envelope.is_none());
        self.knots.extend(pulse.knots());
        self = self.envelope(move |t| shape(t).complex());
        self.envelope =
            self.envelope.map(|own| if is_alone { own.with_formula(&[Node::Time, Node::Sampled]) } else { own });
        self
    }

    /// Multiplies by a function of position and slow time. If it is a product of the two,
    /// [`profile`](Self::profile) and [`envelope`](Self::envelope) are faster.
    pub fn moving<T: Scalar>(self, coefficient: impl Fn([f64; D], f64) -> T + 'a) -> Self {
        if D == 0 { self.envelope(move |t| coefficient([0.0; D], t)) } else { self.times(coefficient, true) }
    }

    fn times<T: Scalar>(self, factor: impl Fn([f64; D], f64) -> T + 'a, moves: bool) -> Self {
        let before = self.factor;
        let value = field(move |x, t| factor(std::array::from_fn(|k| x[k]), t).complex() * before.at(x, t));
        Self { factor: if moves { Factor::Moving(unnamed(value)) } else { Factor::Fixed(value) }, ..self }
    }

    /// Differentiates the unknown this often along each axis.
    pub fn derivative(self, orders: [usize; D]) -> Self {
        Self { derivative: orders, ..self }
    }

    /// Acts on `u_t` instead of `u`, as damping does in a second-order equation.
    pub fn on_rate(self) -> Self {
        Self { operand: Operand::Rate, ..self }
    }

    /// Leaves out the unknown, which makes the term a source.
    pub fn source(self) -> Self {
        Self { operand: Operand::Source, ..self }
    }
}

impl Drive<'_, 0> {
    /// Multiplies by an nalgebra matrix, or by a column vector in a source. The first call gives
    /// the leftmost factor.
    pub fn matrix(mut self, matrix: &impl Operator) -> Self {
        self.matrices.push(matrix.linear());
        self
    }

    /// Multiplies from the right, which makes the unknown a matrix. The first call gives the leftmost factor.
    pub fn matrix_on_right(mut self, matrix: &impl Operator) -> Self {
        self.right.push(matrix.linear());
        self
    }

    /// Makes the term `hρ − ρh`, and the unknown a matrix. It takes no other matrix.
    pub fn commutator(self, h: &impl Operator) -> Self {
        Self { bracket: Some(Bracket::Commutator), ..self.matrix(h) }
    }

    /// Makes the term `aρa† − {a†a, ρ}/2`, and the unknown a matrix. It takes no other matrix.
    pub fn dissipator(self, a: &impl Operator) -> Self {
        Self { bracket: Some(Bracket::Dissipator), ..self.matrix(a) }
    }
}

impl<'a, const D: usize> Equation<'a, D> {
    /// `u_t = 0`, with these axes and base frequencies.
    pub fn first_order(axes: [Boundary; D], frequencies: &[f64]) -> Self {
        const { assert!(D <= 3, "a domain has at most three axes") };
        let interval = |(boundary, name): (Boundary, &'static str)| {
            let (basis, low, high) = match boundary {
                Boundary::Periodic(low, high) => (Basis::Fourier, low, high),
                Boundary::Dirichlet(low, high) => (Basis::Dirichlet, low, high),
                Boundary::Neumann(low, high) => (Basis::Neumann, low, high),
                Boundary::Sine(low, high) => (Basis::Sine, low, high),
                Boundary::Cosine(low, high) => (Basis::Cosine, low, high),
            };
            Interval { name, basis, bounds: [low, high] }
        };
        let axes = axes.into_iter().zip(["x", "y", "z"]).map(interval).collect();
        let model = Model {
            order: Order::First,
            axes,
            bases: frequencies.iter().map(|&base| base.into()).collect(),
            initial: vec![None],
            exact: vec![None],
            corrects_resonance: true,
            ..Model::default()
        };
        Self { model, fault: None }
    }

    /// `u_tt = 0`, with these axes and base frequencies.
    pub fn second_order(axes: [Boundary; D], frequencies: &[f64]) -> Self {
        let mut equation = Self::first_order(axes, frequencies);
        let names = Names::new(&["u", "u_t"], 1);
        equation.model =
            Model { order: Order::Second, names, initial: vec![None; 2], exact: vec![None; 2], ..equation.model };
        equation
    }

    /// Adds a term to the right side.
    pub fn plus(mut self, mut drive: Drive<'a, D>) -> Self {
        let (model, count) = (&mut self.model, drive.harmonic.len());
        let degree = drive.derivative.iter().fold(0usize, |sum, &order| sum.saturating_add(order));
        let fault = match drive.operand {
            _ if count != 0 && count != model.bases.len() => "a harmonic needs one integer for each base frequency",
            _ if degree > 8 => "derivatives go up to order 8",
            _ if drive.bracket.is_some() && drive.matrices.len() + drive.right.len() > 1 => {
                "a commutator or a dissipator takes one matrix; multiply the matrices beforehand"
            }
            Operand::Source if degree > 0 => "a source has no unknown to differentiate; remove `.derivative(…)`",
            Operand::Rate if model.order == Order::First => "only a second-order equation has `u_t` on its right side",
            _ => "",
        };
        if !fault.is_empty() {
            self.fault.get_or_insert(failure!(Input, "term {}: {fault}", model.terms.len() + 1));
            return self;
        }
        drive.harmonic.resize(model.bases.len(), 0);
        if drive.bracket.is_some() || !drive.right.is_empty() {
            model.unknown = Unknown::Matrix;
        }
        let [left, right]: [Vec<usize>; 2] = [drive.matrices, drive.right].map(|matrices| {
            let indices = (model.operators.len()..).take(matrices.len()).collect();
            model.operators.extend(matrices.into_iter().map(|matrix| ("matrix", matrix)));
            indices
        });
        model.knots.single.extend(drive.knots);
        let envelope = drive.envelope.map(|envelope| {
            model.envelopes.push(unnamed(envelope));
            model.envelopes.len() - 1
        });
        let derivative = std::array::from_fn(|k| drive.derivative.get(k).map_or(0, |&order| order as u8));
        let mut add = |sign: f64, operators: Vec<usize>, right: Vec<usize>, placing: Placing| {
            let (harmonic, coefficient) = (drive.harmonic.clone(), sign * drive.coefficient);
            model.terms.push(Term { coupling: model.couplings.len(), harmonic, coefficient, envelope });
            let action = Action { operand: drive.operand, derivative, operators, right, placing, ..Action::default() };
            model.couplings.push(Coupling { action, factor: drive.factor.clone() });
        };
        match drive.bracket {
            None => add(1.0, left, right, Placing::Product),
            Some(Bracket::Dissipator) => add(1.0, left.clone(), left, Placing::Dissipator),
            Some(Bracket::Commutator) => {
                add(1.0, left.clone(), Vec::new(), Placing::Product);
                add(-1.0, Vec::new(), left, Placing::Product);
            }
        }
        self
    }

    /// Uses NF3 without the correction for resonant pairs, as `resonance(allow)` does.
    pub fn allow_resonance(mut self) -> Self {
        self.model.corrects_resonance = false;
        self
    }
}
