//! How a problem's state becomes the rows of `X`.

use crate::C64;
use crate::model::Operand;
use crate::numeric::pack::{ComplexPack, LANES};
use crate::numeric::size;
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};

#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    /// One row with all numbers of the state.
    Row(usize),
    /// A square matrix that is multiplied from the left only. Each of its columns is a row.
    Columns(usize),
    /// Any other square matrix, row by row.
    Square(usize),
    Lifted(Lift),
    /// One row with the coefficients of a field in its axes' own bases.
    Modes(usize),
}

/// One row: `u`, for a wave `u_t / pace`, and for a source a constant. That makes any equation
/// homogeneous and of first order.
#[derive(Clone, Copy, PartialEq)]
pub struct Lift {
    pub unknowns: usize,
    pub pace: Option<f64>,
    /// About the least response to the sources.
    pub constant: Option<f64>,
}

impl Lift {
    fn new(problem: &DiscreteProblem<'_>) -> Self {
        let (span, terms) = (problem.span.length(), || problem.static_operator.iter().chain(&problem.drive));
        let on = |operand: Operand| terms().filter(move |term| problem.operand(term) == operand);
        let mean = |term: &Term| {
            let envelope = term.envelope.map_or(1.0, |envelope| problem.scan.signals[envelope].mean);
            size(term.coefficient) * envelope * problem.couplings[term.coupling].operator.norm_bound()
        };
        let (stiffness, is_wave) = (on(Operand::State).map(mean).sum::<f64>(), problem.layout.order == Order::Second);
        let own = if is_wave { stiffness.sqrt() + on(Operand::Rate).map(mean).sum::<f64>() } else { stiffness };
        let lasts = |term: &Term| span.min(1.0 / (own + term.frequency.high.abs()));
        let response: f64 = on(Operand::Source).map(|term| mean(term) * lasts(term).powi(1 + i32::from(is_wave))).sum();
        Self {
            unknowns: problem.layout.grid.size,
            pace: is_wave
                .then(|| Some(stiffness.sqrt().max(1.0 / span)).filter(|pace| pace.is_finite()).unwrap_or(1.0)),
            constant: (response > 0.0).then_some(response),
        }
    }

    /// The numbers before the constant.
    pub fn numbers(self) -> usize {
        self.unknowns * (1 + usize::from(self.pace.is_some()))
    }
}

impl Storage {
    pub fn of(problem: &DiscreteProblem<'_>) -> Self {
        let is_one_sided = |operator: &LinearOperator| match operator {
            LinearOperator::Sides(sides) => sides.sandwiches.iter().all(|sandwich| sandwich.right.is_none()),
            _ => true,
        };
        let has_source = problem.couplings.iter().any(|coupling| coupling.operand == Operand::Source);
        match problem.layout.grid.square {
            _ if !problem.layout.grid.is_matrix() => Self::Modes(problem.layout.grid.size),
            _ if has_source || problem.layout.order == Order::Second => Self::Lifted(Lift::new(problem)),
            None => Self::Row(problem.layout.grid.size),
            Some(levels) if problem.couplings.iter().all(|each| is_one_sided(&each.operator)) => Self::Columns(levels),
            Some(levels) => Self::Square(levels),
        }
    }

    pub fn rows(self) -> usize {
        if let Self::Columns(levels) | Self::Square(levels) = self { levels } else { 1 }
    }

    pub fn width(self) -> usize {
        match self {
            Self::Row(width) | Self::Columns(width) | Self::Square(width) | Self::Modes(width) => width,
            Self::Lifted(lift) => lift.numbers() + usize::from(lift.constant.is_some()),
        }
    }

    /// The rows of the propagator.
    pub fn propagated(self) -> usize {
        if let Self::Square(levels) = self { levels * levels } else { self.width() }
    }

    /// The packs in a row.
    pub fn slices(self) -> usize {
        self.width().div_ceil(LANES)
    }

    pub fn constant(self) -> Option<f64> {
        if let Self::Lifted(lift) = self { lift.constant } else { None }
    }

    /// Calls `visit` with the index of each number of a state, its lane counted over all packs, and its unit.
    fn for_each(self, mut visit: impl FnMut(usize, usize, f64)) {
        let (width, stride) = (self.width(), self.slices() * LANES);
        let pairs = (0..self.rows()).flat_map(|row| (0..width).map(move |column| (row, column)));
        match self {
            Self::Columns(_) => pairs.for_each(|(row, column)| visit(column * width + row, row * stride + column, 1.0)),
            Self::Lifted(lift) => (0..lift.numbers())
                .for_each(|index| visit(index, index, lift.pace.filter(|_| index >= lift.unknowns).unwrap_or(1.0))),
            _ => pairs.for_each(|(row, column)| visit(row * width + column, row * stride + column, 1.0)),
        }
    }

    /// The state in multiples of `unit`.
    pub fn packed(self, values: &[C64], unit: f64) -> Vec<ComplexPack> {
        let mut packs = vec![ComplexPack::default(); self.rows() * self.slices()];
        self.for_each(|index, lane, own| packs[lane / LANES].set(lane % LANES, values[index] / own / unit));
        if let Some(constant) = self.constant() {
            packs[values.len() / LANES].set(values.len() % LANES, (constant / unit).into());
        }
        packs
    }

    pub fn unpacked(self, packs: &[ComplexPack], unit: f64) -> Vec<C64> {
        let mut values = vec![C64::ZERO; self.rows() * self.width() - usize::from(self.constant().is_some())];
        self.for_each(|index, lane, own| values[index] = packs[lane / LANES].get(lane % LANES) * own * unit);
        values
    }

    /// The norm of `u` alone, given that of all packs.
    pub fn norm_of_unknown(self, packs: &[ComplexPack], whole: f64) -> f64 {
        let Self::Lifted(lift) = self else { return whole };
        (0..lift.unknowns).map(|lane| packs[lane / LANES].get(lane % LANES).norm_sqr()).sum::<f64>().sqrt()
    }

    /// The size of the largest number that `packed` would hold.
    pub fn peak(self, values: &[C64]) -> f64 {
        let mut peak = self.constant().unwrap_or(0.0);
        self.for_each(|index, _, own| peak = peak.max(values[index].l1_norm() / own));
        peak
    }
}
