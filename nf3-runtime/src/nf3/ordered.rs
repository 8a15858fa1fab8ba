//! The step for couplings that do not commute, such as matrices and derivatives. It keeps their
//! order, and nests the sums so that `J` couplings are applied `O(J²)` times.

use super::weights::{GAUSS, Slot, Weights, instant};
use super::{COMMUTATOR_CUT, clipped_rates};
use crate::C64;
use crate::adaptive::Flow;
use crate::error::Result;
use crate::model::{Model, Operand};
use crate::numeric::simd::{add_product, add_scaled, multiply};
use crate::numeric::{Block, Tile, Wide, size};
use crate::space::Transform;
use crate::system::{Profile, System};

pub struct Ordered {
    weights: Weights,
    /// The couplings of the drive. Those of `L` that ride come after them.
    count: usize,
    step: Wide,
    /// Present if part of `L` is outside its eigenbasis, and if there are sources.
    riding: Option<Flow>,
    forcing: Option<Flow>,
    rates: Vec<Tile>,
    /// For the whole step, then to each Gauss node.
    flows: Vec<Vec<Tile>>,
    /// For each coupling, its derivative without the modes that would make the series diverge.
    capped: Vec<Option<Transform>>,
    /// For each moving coupling, its value and its slope at each instant.
    moving: Vec<Block>,
    /// In modes.
    pub state: Block,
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
    pub fn new(system: &System, model: &Model<'_>, step: Wide, centre: C64) -> Self {
        let tones: Vec<_> = system.tones.iter().filter(|tone| !tone.rides).cloned().collect();
        let count = tones.iter().map(|tone| tone.coupling + 1).max().unwrap_or(0);
        let slots = place(Slot::PairProduct(4, [count; 2]), count);
        let is_source = |coupling: usize| system.view(coupling).operand == Operand::Source;
        let is_forcing = |slot: Slot<'_>| matches!(slot, Slot::Vertex(&[only], []) | Slot::Vertex([], &[only]) | Slot::Commutator(_, only) if is_source(only));
        let (rides, forced) = (tones.len() < system.tones.len(), (0..count).any(is_source));
        let weights = Weights::new(model, tones, step, slots, &|slot| (!is_forcing(slot)).then(|| place(slot, count)));
        let h = step.high.abs();
        let cap = |coupling: usize| {
            let own = system.tones.iter().filter(|tone| tone.coupling == coupling);
            let lasts = |tone: &crate::system::Tone| {
                if tone.rides { h / COMMUTATOR_CUT } else { h.min(2.0 / tone.frequency.high.abs()) }
            };
            let power = if system.view(coupling).operand == Operand::State { system.order as i32 } else { 1 };
            let turn: f64 = own.map(|tone| size(tone.coefficient) * lasts(tone).powi(power)).sum();
            let derivative = system.view(coupling).derivative;
            (derivative != [0; 3])
                .then(|| system.grid.derivative(derivative, 1.5 / (turn * system.couplings[coupling].peak)))
        };
        let fractions = [1.0].into_iter().chain(GAUSS.map(|(node, _)| node)).take(weights.instants() - 1);
        let flow = |fraction: f64| {
            system.rates.iter().map(|tile| Tile(tile.0.map(|rate| (step * fraction).flow(rate)))).collect()
        };
        let samples =
            |coupling: usize| if system.moving(model, coupling).is_some() { 2 * weights.instants() } else { 0 };
        Self {
            count,
            step,
            riding: rides.then(|| Flow::new(system)),
            forcing: forced.then(|| Flow::new(system)),
            // Only the difference of a wave's two roots keeps its commutator bounded.
            rates: if system.order == 1 { clipped_rates(system, centre, h) } else { system.rates.clone() },
            flows: fractions.map(flow).collect(),
            capped: (0..system.couplings.len()).map(cap).collect(),
            moving: (0..count).map(|coupling| Block::zeros(samples(coupling), system.width)).collect(),
            state: Block::zeros(1, system.rates.len()),
            weights,
        }
    }

    pub fn step(&mut self, system: &System, model: &Model<'_>, from: Wide, to: f64) -> Result<()> {
        self.weights.update(model, from, to)?;
        for (coupling, samples) in self.moving.iter_mut().enumerate() {
            let Some(factor) = system.moving(model, coupling) else { continue };
            for row in 0..samples.rows() {
                let (time, reach) = instant(row / 2, from.high, to);
                let sample = |point: [f64; 3]| {
                    if row % 2 == 0 { (factor.value)(point, time) } else { factor.slope(point, time, reach) }
                };
                system.grid.sample_into(samples.values_mut(row), factor.text, sample)?;
            }
        }
        self.state = Step { scheme: self, system }.take()?;
        if let Some(flow) = &self.forcing {
            add_scaled(self.state.row_mut(0), C64::ONE, flow.force(system, model, from.high, to)?.row(0));
        }
        Ok(())
    }
}

struct Step<'s> {
    scheme: &'s Ordered,
    system: &'s System,
}

/// What a coupling is applied to. A source answers only to the solution itself.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    Solution,
    Derived,
}

impl Step<'_> {
    fn weight(&self, slot: Slot<'_>) -> C64 {
        self.scheme.weights.values[place(slot, self.scheme.count)]
    }

    fn zeros(&self, rows: usize) -> Block {
        Block::zeros(rows, self.system.rates.len())
    }

    /// `target += weight · B state`. `sample` is twice the instant, plus one for the slope.
    fn couple(&self, target: &mut [Tile], weight: C64, index: usize, sample: usize, state: &[Tile], input: Input) {
        let (system, view) = (self.system, self.system.view(index));
        let profile = &system.couplings[index].profile;
        let constant = sample % 2 == 1 && !matches!(profile, Profile::Moving(_));
        if constant || weight == C64::ZERO || view.operand == Operand::Source && input == Input::Derived {
            return;
        }
        let mut values = match view.operand {
            Operand::Source => Block::filled(system.grid.size, C64::ONE),
            operand => {
                let mut modes = system.operand(operand, &Block::from_row(state));
                system.leave_modes(&mut modes);
                modes
            }
        };
        if let Some(map) = self.scheme.capped[index].as_ref().or(view.map.as_ref()) {
            system.map(view, map, &mut values);
        }
        match profile {
            Profile::One => {}
            Profile::Fixed(profile) => multiply(values.row_mut(0), profile),
            Profile::Moving(_) => multiply(values.row_mut(0), self.scheme.moving[index].row(sample)),
        }
        system.enter_modes(&mut values);
        system.add_force(target, weight * system.spectrum.scale, values.row(0));
    }

    /// `target += weight · L state`.
    fn differentiate(&self, target: &mut [Tile], weight: C64, state: &[Tile]) {
        add_product(target, weight, &self.scheme.rates, state);
        for tone in self.system.tones.iter().filter(|tone| tone.rides) {
            self.couple(target, weight * tone.coefficient, tone.coupling, 0, state, Input::Derived);
        }
    }

    /// Applies `e^{τL}`, over the whole step (0) or to a Gauss node.
    fn flow(&self, which: usize, state: &mut [Tile]) -> Result<()> {
        if let Some(flow) = &self.scheme.riding {
            let fraction = if which == 0 { 1.0 } else { GAUSS[which - 1].0 };
            return flow.evolve(self.system, state, self.scheme.step.high * fraction, self.scheme.state.norm(0));
        }
        multiply(state, &self.scheme.flows[which]);
        Ok(())
    }

    /// For each coupling a row `B y`, then for each a row `(B′ − [L, B]) y`.
    fn first_terms(&self, instant: usize, state: &[Tile]) -> Block {
        let count = self.scheme.count;
        let (mut terms, mut rate) = (self.zeros(2 * count), self.zeros(1));
        if count > 0 {
            self.differentiate(rate.row_mut(0), C64::ONE, state);
        }
        for a in 0..count {
            self.couple(terms.row_mut(a), C64::ONE, a, 2 * instant, state, Input::Solution);
            let product = Block::from_row(terms.row(a));
            let commutator = terms.row_mut(count + a);
            self.differentiate(commutator, -C64::ONE, product.row(0));
            self.couple(commutator, C64::ONE, a, 2 * instant, rate.row(0), Input::Derived);
            self.couple(commutator, C64::ONE, a, 2 * instant + 1, state, Input::Solution);
        }
        terms
    }

    fn take(&self) -> Result<Block> {
        let (count, state) = (self.scheme.count, self.scheme.state.row(0));
        let pairs = || (0..count).flat_map(|a| (0..count).map(move |b| (a, b)));
        let vertex = |before: &[usize], after: &[usize]| self.weight(Slot::Vertex(before, after));

        // What acts at the start: `sum` takes the terms that end there.
        let (mut once, mut twice, mut sum) = (self.first_terms(0, state), self.zeros(count * count), self.zeros(1));
        for (a, b) in pairs() {
            self.couple(twice.row_mut(a * count + b), C64::ONE, b, 0, once.row(a), Input::Derived);
        }
        let mut last = self.zeros(count);
        for c in 0..count {
            let mut inner = self.zeros(1);
            for (a, b) in pairs() {
                add_scaled(inner.row_mut(0), vertex(&[a, b, c], &[]), twice.row(a * count + b));
                add_scaled(last.row_mut(c), vertex(&[a, b], &[c]), twice.row(a * count + b));
            }
            self.couple(sum.row_mut(0), C64::ONE, c, 0, inner.row(0), Input::Derived);
            add_scaled(sum.row_mut(0), vertex(&[c], &[]), once.row(c));
            add_scaled(sum.row_mut(0), self.weight(Slot::Commutator(0, c)), once.row(count + c));
            (0..count).for_each(|a| add_scaled(sum.row_mut(0), vertex(&[a, c], &[]), twice.row(a * count + c)));
        }
        drop(twice);

        let mut free = Block::from_row(state);
        self.flow(0, free.row_mut(0))?;
        self.flow(0, sum.row_mut(0))?;
        for c in 0..count {
            self.flow(0, once.row_mut(c))?;
            self.flow(0, last.row_mut(c))?;
        }

        // What acts at the end.
        let fresh = self.first_terms(1, free.row(0));
        for c in 0..count {
            for b in 0..count {
                let mut inner = self.zeros(1);
                for a in 0..count {
                    add_scaled(inner.row_mut(0), vertex(&[a], &[b, c]), once.row(a));
                    add_scaled(inner.row_mut(0), vertex(&[], &[a, b, c]), fresh.row(a));
                }
                self.couple(last.row_mut(c), C64::ONE, b, 2, inner.row(0), Input::Derived);
                add_scaled(last.row_mut(c), vertex(&[b], &[c]), once.row(b));
                add_scaled(last.row_mut(c), vertex(&[], &[b, c]), fresh.row(b));
            }
            self.couple(sum.row_mut(0), C64::ONE, c, 2, last.row(c), Input::Derived);
            add_scaled(sum.row_mut(0), vertex(&[], &[c]), fresh.row(c));
            add_scaled(sum.row_mut(0), self.weight(Slot::Commutator(1, c)), fresh.row(count + c));
        }
        for node in 0..self.scheme.weights.instants() - 2 {
            add_scaled(sum.row_mut(0), C64::ONE, self.pair_correction(node, state)?.row(0));
        }
        add_scaled(free.row_mut(0), C64::ONE, sum.row(0));
        Ok(free)
    }

    fn pair_correction(&self, node: usize, state: &[Tile]) -> Result<Block> {
        let (count, mut free, mut sum) = (self.scheme.count, Block::from_row(state), self.zeros(1));
        self.flow(1 + node, free.row_mut(0))?;
        let terms = self.first_terms(2 + node, free.row(0));
        for b in 0..count {
            let mut inner = self.zeros(1);
            for &a in &self.scheme.weights.paired {
                add_scaled(inner.row_mut(0), self.weight(Slot::PairProduct(node, [a, b])), terms.row(a));
                add_scaled(inner.row_mut(0), self.weight(Slot::PairCommutator(node, [a, b])), terms.row(count + a));
            }
            self.couple(sum.row_mut(0), C64::ONE, b, 2 * (2 + node), inner.row(0), Input::Derived);
        }
        self.flow(GAUSS.len() - node, sum.row_mut(0))?;
        Ok(sum)
    }
}
