//! The step for couplings that do not commute, such as matrices and derivatives. It keeps their
//! order, and nests the sums so that `J` couplings are applied `O(J²)` times.

mod step;

use super::commutator::{COMMUTATOR_CUT, clipped_rates};
use super::weights::{GAUSS, Slot, Weights, instant};
use crate::C64;
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::engines::modal::{ModalSystem, Storage, Tone};
use crate::engines::series::Flow;
use crate::error::Result;
use crate::model::Operand;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, DoubleDouble, Tile, size};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::DiscreteProblem;
use step::Step;

/// A driven derivative is capped where it would turn a mode by this many radians. Three terms of the
/// series do not amplify a mode up to √3.
const DERIVATIVE_CUT: f64 = 1.5;

pub struct Ordered {
    weights: Weights,
    /// The couplings of the drive. Those of `L` that are outside the eigenbasis come after them.
    count: usize,
    step: DoubleDouble,
    /// Whether part of `L` is outside its eigenbasis, and whether there are sources. Both need the series.
    has_remainder: bool,
    forced: bool,
    series: Option<Flow>,
    centre: C64,
    /// Like the flows, only half of them in a real step.
    rates: Vec<Tile>,
    /// For the whole step, then to each Gauss node.
    flows: Vec<Vec<Tile>>,
    /// For each coupling, its derivative without the modes that would make the series diverge.
    capped: Vec<Option<LinearOperator>>,
    /// For each moving coupling, its value and its slope at each instant.
    moving: Vec<Block>,
    /// In modes.
    pub state: Block,
    /// Whether the state is real, and the drive has been so far.
    real: bool,
}

/// Where each weight is kept, for `count` couplings.
fn place(slot: Slot<'_>, count: usize) -> usize {
    let digits = |couplings: &[usize], start: usize| {
        couplings.iter().fold(start, |index, coupling| index * (count + 1) + coupling + 1)
    };
    let (kind, index) = match slot {
        Slot::Vertex(before, after) => return 4 * digits(after, digits(before, 0)) + before.len(),
        Slot::Commutator(end, coupling) => (end, digits(&[coupling], 0)),
        Slot::PairCommutator(node, pair) => (node, digits(&pair, 0)),
        Slot::PairProduct(node, pair) => (4 + node, digits(&pair, 0)),
    };
    4 * (count + 1).pow(3) + 8 * index + kind
}

impl Ordered {
    pub fn new(
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        step: DoubleDouble,
        centre: C64,
        real: bool,
    ) -> Self {
        let tones: Vec<_> = system.tones.iter().filter(|tone| !tone.is_static).cloned().collect();
        let count = tones.iter().map(|tone| tone.coupling + 1).max().unwrap_or(0);
        let slots = place(Slot::PairProduct(4, [count; 2]), count);
        let is_source = |coupling: usize| system.map_for(coupling).operand == Operand::Source;
        let is_forcing = |slot: Slot<'_>| matches!(slot, Slot::Vertex(&[only], []) | Slot::Vertex([], &[only]) | Slot::Commutator(_, only) if is_source(only));
        let (has_remainder, forced) = (tones.len() < system.tones.len(), (0..count).any(is_source));
        // A source acts on nothing, so it can only come first. Its weight elsewhere might overflow.
        let vanishes = |slot: Slot<'_>| match slot {
            Slot::Vertex(before, after) => before.iter().chain(after).skip(1).any(|&coupling| is_source(coupling)),
            Slot::PairCommutator(_, [_, second]) | Slot::PairProduct(_, [_, second]) => is_source(second),
            Slot::Commutator(..) => false,
        };
        let kept = |slot: Slot<'_>| (!is_forcing(slot) && !vanishes(slot)).then(|| place(slot, count));
        let weights = Weights::new(problem, tones, step, slots, true, &kept);
        let h = step.high.abs();
        let cap = |coupling: usize| {
            let own = system.tones.iter().filter(|tone| tone.coupling == coupling);
            let lasts = |tone: &Tone| {
                if tone.is_static { h / COMMUTATOR_CUT } else { h.min(2.0 / tone.frequency.high.abs()) }
            };
            let power =
                if system.map_for(coupling).operand == Operand::State { system.order.components() as i32 } else { 1 };
            let turn: f64 = own.map(|tone| size(tone.coefficient) * tone.peak * lasts(tone).powi(power)).sum();
            let derivative = system.map_for(coupling).derivative;
            (derivative != [0; 3])
                .then(|| system.grid.derivative(derivative, DERIVATIVE_CUT / (turn * system.couplings[coupling].peak)))
        };
        let samples =
            |coupling: usize| if system.moving(problem, coupling).is_some() { 2 * weights.instants() } else { 0 };
        let mut ordered = Self {
            count,
            step,
            has_remainder,
            forced,
            series: (has_remainder || forced).then(|| Flow::new(system)),
            real,
            centre,
            rates: Vec::new(),
            flows: Vec::new(),
            capped: (0..system.couplings.len()).map(cap).collect(),
            moving: (0..count).map(|coupling| Block::zeros(samples(coupling), system.width)).collect(),
            state: Block::zeros(1, system.rates().len()),
            weights,
        };
        ordered.tabulate(system);
        ordered
    }

    fn tabulate(&mut self, system: &ModalSystem) {
        let (rates, step) = (Storage::new(system, self.real).modes(0).rates, self.step);
        let fractions = [1.0].into_iter().chain(GAUSS.map(|(node, _)| node)).take(self.weights.instants() - 1);
        let flow =
            |fraction: f64| rates.iter().map(|tile| Tile(tile.0.map(|rate| (step * fraction).flow(rate)))).collect();
        self.flows = fractions.map(flow).collect();
        // Only the difference of a wave's two roots keeps its commutator bounded.
        self.rates = if system.order == Order::First {
            clipped_rates(system, rates, self.centre, step.high)
        } else {
            rates.to_vec()
        };
    }

    pub fn is_real(&self) -> bool {
        self.real
    }

    /// Goes on in complex arithmetic.
    pub fn leave_reals(&mut self, system: &ModalSystem) {
        if std::mem::take(&mut self.real) {
            self.tabulate(system);
        }
    }

    pub fn step(
        &mut self,
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        from: DoubleDouble,
        to: f64,
    ) -> Result<()> {
        self.weights.update(problem, from, to)?;
        for (coupling, samples) in self.moving.iter_mut().enumerate() {
            let Some(factor) = system.moving(problem, coupling) else { continue };
            for row in 0..samples.rows() {
                let (time, reach) = instant(row / 2, from.high, to);
                let sample = |point: [f64; 3]| {
                    if row % 2 == 0 { (factor.value)(point, time) } else { factor.slope(point, time, reach) }
                };
                system.grid.sample_into(samples.values_mut(row), factor.text, sample)?;
            }
        }
        let has_real_samples = |samples: &Block| (0..samples.rows()).all(|row| is_real(samples.values(row)));
        if self.real && self.weights.are_real() && self.moving.iter().all(has_real_samples) {
            drop_imaginary(&mut self.weights.values);
        } else {
            self.leave_reals(system);
        }
        let storage = Storage::new(system, self.real);
        self.state = storage.leave(Step::new(self, storage).take(&storage.enter(&self.state))?);
        if let Some(series) = self.series.as_ref().filter(|_| self.forced) {
            let (force, real) = series.force(system, problem, from.high, to, self.real)?;
            add_scaled(self.state.row_mut(0), C64::ONE, force.row(0));
            if !real {
                self.leave_reals(system);
            }
        }
        Ok(())
    }
}
