//! The view that the method of lines, implicit stepping, the dense propagator and the stroboscopic engines share: any problem
//! as a plain system `y′ = A(t) y + s(t)`.
//!
//! `y` holds the fields, with a wave's rate as one more. On trigonometric axes it holds their modes, and otherwise
//! their values times the roots of the quadrature weights. Either way its 2-norm is their root mean square.

mod cycles;
mod grown;
mod integrator;
mod product;
pub mod rates;
mod scheme;
mod stages;

pub use cycles::{InCycle, fit_clocks};
pub use integrator::LinesIntegrator;
pub use product::Coefficients;
pub use scheme::{Scheme, Step, allowance, for_steps, refusal_of_steps, rough_envelope, steps_left};
pub use stages::{Formula, Stages};

use super::modal::real::drop_imaginary;
use super::sparse::pieces::Pieces;
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::{flat, flat_mut, multiply};
use crate::numeric::transform::{AxisMap, Transform};
use crate::numeric::{Block, DoubleDouble, Scratch, Tile, largest, peak};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem, Term};
use crate::space::Axis;
use rates::Rates;
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

pub struct Lines<'a> {
    pub problem: Rc<DiscreteProblem<'a>>,
    pub rates: Rates,
    pub pieces: Pieces,
    /// On two clocks, the fits of the cycles over one period.
    pub cycles: Option<Pieces>,
    /// The slow functions that their fits only outline. Like those that move, they are called.
    pub outlined: Vec<usize>,
    pub fields: usize,
    pub points: usize,
    /// The tiles of one field.
    pub width: usize,
    /// What a [`Frame::Diagonal`] has taken out of `A`: an angular frequency for each number. Empty if all are zero.
    pub frequencies: Vec<f64>,
    summands: Vec<Summand>,
    inputs: Vec<Input>,
    /// From the values on the grid, apart from the factor `scale`, and to them.
    enter: Transform,
    leave: Transform,
    scale: f64,
    scratch: Scratch,
    pub transforms: Cell<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Frame {
    None,
    /// That of the static oscillation of each mode.
    Diagonal,
}

/// Where a step begins.
#[derive(Clone, Copy)]
pub struct Start {
    pub piece: usize,
    pub time: DoubleDouble,
    /// It counts only in a view with cycles.
    in_cycle: InCycle,
}

/// A sum of terms, times what they share.
struct Summand {
    terms: Vec<Term>,
    to: usize,
    kind: Kind,
}

enum Kind {
    /// A field as `y` has it, times the symbols of a derivative.
    Direct { from: usize, symbols: Option<Vec<Tile>> },
    /// A source that does not move, as `y` would hold it.
    Source(Vec<Tile>),
    /// An input, times a fixed profile or a moving one.
    OnGrid { input: usize, profile: Option<Arc<[Tile]>>, moving: Option<usize> },
}

/// A field on the grid, after a derivative or another operator. A source has ones in its place.
struct Input {
    from: Option<usize>,
    /// Those of a derivative, by which summands share an input.
    orders: Option<[u8; 3]>,
    symbols: Option<Vec<Tile>>,
    operator: Option<LinearOperator>,
}

impl Start {
    pub fn new(piece: usize, time: impl Into<DoubleDouble>) -> Self {
        Self { piece, time: time.into(), in_cycle: InCycle::default() }
    }

    pub fn within(self, in_cycle: InCycle) -> Self {
        Self { in_cycle, ..self }
    }

    pub fn later(self, by: impl Into<DoubleDouble>) -> Self {
        Self { time: self.time + by, ..self }
    }
}

/// The fields that a coupling joins, and the factor that measures a wave's rate in its pace.
fn route(problem: &DiscreteProblem<'_>, coupling: &Coupling, pace: f64) -> (usize, usize, f64) {
    match (problem.layout.order, coupling.operand) {
        (Order::First, _) => (coupling.to, coupling.from, 1.0),
        (Order::Second, Operand::Rate) => (1, 1, 1.0),
        (Order::Second, _) => (1, 0, 1.0 / pace),
    }
}

/// Makes the values real if every field's imaginary part is within this share of rounding, as in a real problem.
pub fn without_noise(mut values: Vec<C64>, points: usize, rounding: f64) -> Vec<C64> {
    let is_real = |field: &[C64]| largest(field.iter().map(|value| value.im.abs())) <= rounding * peak(field);
    if values.chunks(points).all(is_real) {
        drop_imaginary(&mut values);
    }
    values
}

impl<'a> Lines<'a> {
    /// The envelopes are fitted to `tolerance`; `first_share` is as in [`Pieces::new`].
    pub fn new(
        problem: Rc<DiscreteProblem<'a>>,
        frame: Frame,
        tolerance: f64,
        first_share: f64,
    ) -> Result<Self, &'static str> {
        let rates = Rates::new(&problem, frame);
        let pieces = Pieces::new(&problem, (rates.of_slow_functions.clone(), 0.0), tolerance, first_share)?;
        Ok(Self::with_pieces(problem, frame, rates, pieces))
    }

    pub fn with_pieces(problem: Rc<DiscreteProblem<'a>>, frame: Frame, rates: Rates, pieces: Pieces) -> Self {
        let whole = problem.layout.grid.clone();
        let (grid, has_modes) = (if whole.is_matrix() { &whole } else { whole.field(0) }, whole.has_modes());
        let roots = |axis: &Axis, power: f64| {
            AxisMap::Diagonal((0..axis.len()).map(|j| axis.weight(j).powf(power).into()).collect())
        };
        let transform = |own: fn(&Axis) -> &AxisMap, power: f64| match whole.is_matrix() {
            true => Transform::default(),
            false => grid.transform(|_, axis| Some(if has_modes { own(axis).clone() } else { roots(axis, power) })),
        };
        let mut lines = Self {
            pieces,
            cycles: None,
            outlined: Vec::new(),
            fields: problem.layout.numbers() / grid.size,
            points: grid.size,
            width: grid.size.div_ceil(4),
            frequencies: Vec::new(),
            summands: Vec::new(),
            inputs: Vec::new(),
            enter: transform(|axis| &axis.forward, 0.5),
            leave: transform(|axis| &axis.backward, -0.5),
            scale: if has_modes { grid.axes.iter().map(|axis| axis.scale).product() } else { 1.0 },
            scratch: Scratch::new(),
            transforms: Cell::new(0),
            problem: problem.clone(),
            rates,
        };
        for (index, coupling) in problem.couplings.iter().enumerate() {
            let (to, from, factor) = route(&problem, coupling, lines.rates.pace);
            for (terms, frame) in [(&problem.static_operator, frame), (&problem.drive, Frame::None)] {
                let own = terms.iter().filter(|term| term.coupling == index && term.coefficient != C64::ZERO);
                let terms: Vec<Term> =
                    own.map(|term| Term { coefficient: term.coefficient * factor, ..term.clone() }).collect();
                if !terms.is_empty() {
                    let kind = lines.kind(coupling, from);
                    lines.add(Summand { terms, to, kind }, frame);
                }
            }
        }
        if problem.layout.order == Order::Second {
            let (coefficient, frequency) = (lines.rates.pace.into(), 0.0.into());
            let term = Term { coupling: 0, harmonic: Vec::new(), frequency, coefficient, envelope: None, peak: 1.0 };
            lines.summands.push(Summand { terms: vec![term], to: 0, kind: Kind::Direct { from: 1, symbols: None } });
        }
        lines
    }

    fn kind(&mut self, coupling: &Coupling, from: usize) -> Kind {
        let (grid, form) =
            (self.problem.layout.grid.field(coupling.from), self.problem.profile_and_derivative(coupling));
        let (from, has_modes) = ((coupling.operand != Operand::Source).then_some(from), grid.has_modes());
        let derivative = form.map(|form| form.1).filter(|orders| *orders != [0; 3]);
        let symbols = derivative.filter(|_| has_modes).map(|orders| Tile::pack(grid.symbols(orders)));
        if let (Some(from), Some((None, _)), None, true) =
            (from, form, coupling.moving, has_modes || derivative.is_none())
        {
            return Kind::Direct { from, symbols };
        }
        let operator = match &coupling.operator {
            _ if form.is_some() => {
                derivative.filter(|_| !has_modes).map(|orders| grid.derivative(orders, f64::INFINITY))
            }
            sides @ LinearOperator::Sides(_) => Some(LinearOperator::Sparse(sides.to_sparse())),
            other => Some(other.clone()),
        };
        let (orders, profile) = (form.map(|form| form.1), form.and_then(|form| form.0.cloned()));
        let own = Input { from, orders, symbols, operator };
        if from.is_none() && coupling.moving.is_none() {
            let mut values = self.on_grid(&own, &[], 1.0);
            profile.iter().for_each(|profile| multiply(values.row_mut(0), profile));
            return Kind::Source(self.entered(values));
        }
        let known =
            self.inputs.iter().position(|input| orders.is_some() && (input.from, input.orders) == (from, orders));
        let input = known.unwrap_or_else(|| {
            self.inputs.push(own);
            self.inputs.len() - 1
        });
        Kind::OnGrid { input, profile, moving: coupling.moving }
    }

    fn add(&mut self, mut summand: Summand, frame: Frame) {
        if let (Kind::Direct { from, symbols }, Frame::Diagonal) = (&mut summand.kind, frame)
            && *from == summand.to
        {
            let coefficient: C64 = summand.terms.iter().map(|term| term.coefficient).sum();
            let symbol = |mode: usize| coefficient * symbols.as_ref().map_or(C64::ONE, |own| flat(own)[mode]);
            let rates: Vec<C64> = (0..self.points).map(symbol).collect();
            if rates.iter().any(|rate| rate.im != 0.0) {
                self.frequencies.resize(4 * self.width * self.fields, 0.0);
                self.frequencies[4 * self.width * *from..]
                    .iter_mut()
                    .zip(&rates)
                    .for_each(|(sum, rate)| *sum += rate.im);
            }
            if rates.iter().all(|rate| rate.re == 0.0) {
                return;
            }
            *symbols = Some(Tile::pack(rates.iter().map(|rate| rate.re.into())));
            summand.terms = vec![Term { coefficient: C64::ONE, ..summand.terms[0].clone() }];
        }
        self.summands.push(summand);
    }

    /// Whether an envelope is constant in a piece.
    pub fn is_held(&self, piece: usize, envelope: usize) -> bool {
        self.pieces.series(piece, envelope).len() <= 1 && !self.outlined.contains(&envelope)
    }

    pub fn zeros(&self) -> Vec<Tile> {
        vec![Tile::ZERO; self.fields * self.width]
    }

    fn unit_of(&self, field: usize) -> f64 {
        if self.problem.layout.order == Order::Second && field == 1 { self.rates.pace } else { 1.0 }
    }

    /// A state of the problem as `y`, in multiples of `unit`.
    pub fn analyse(&self, values: &[C64], unit: f64) -> Vec<Tile> {
        let of_field = |(field, values): (usize, &[C64])| {
            let values = Vec::from_iter(values.iter().map(|value| value / unit / self.unit_of(field)));
            self.entered(Block::from_values(&values))
        };
        values.chunks(self.points).enumerate().flat_map(of_field).collect()
    }

    /// The values of one field on the grid, as `y` holds them.
    fn entered(&self, mut values: Block) -> Vec<Tile> {
        self.enter.apply_all(&mut values, &self.scratch);
        Tile::pack(values.values(0).iter().map(|value| value * self.scale))
    }

    pub fn synthesise(&self, state: &[Tile], unit: f64) -> Vec<C64> {
        let of_field = |(field, tiles): (usize, &[Tile])| {
            let mut block = self.scratch.copy_of(tiles);
            self.leave.apply_all(&mut block, &self.scratch);
            block.values(0)[..self.points].iter().map(|value| value * unit * self.unit_of(field)).collect::<Vec<_>>()
        };
        state.chunks(self.width).enumerate().flat_map(of_field).collect()
    }

    /// The numbers of `y` without the padding of its tiles.
    pub fn numbers<'s>(&self, state: &'s mut [Tile]) -> impl Iterator<Item = &'s mut C64> + use<'s> {
        let points = self.points;
        state.chunks_mut(self.width).flat_map(move |field| &mut flat_mut(field)[..points])
    }

    /// The `y` that has these [`Self::numbers`].
    pub fn tiles(&self, numbers: &[C64]) -> Vec<Tile> {
        let mut state = self.zeros();
        self.numbers(&mut state).zip(numbers).for_each(|(slot, number)| *slot = *number);
        state
    }

    /// The tiles of `y` that the tolerance covers.
    pub fn covered<'s>(&self, state: &'s [Tile]) -> &'s [Tile] {
        &state[..state.len() / self.problem.layout.order.components()]
    }
}
