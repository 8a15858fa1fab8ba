//! The products of one ordered step.

use super::{Ordered, place};
use crate::C64;
use crate::engines::modal::{ModalSystem, Modes, Profile, Storage};
use crate::engines::nf3::weights::{GAUSS, Slot};
use crate::error::Result;
use crate::model::Operand;
use crate::numeric::simd::{add_product, add_scaled, flat, multiply, norm_sqr};
use crate::numeric::{Block, TINY, Tile, largest};
use crate::order::Order;

pub struct Step<'s> {
    scheme: &'s Ordered,
    system: &'s ModalSystem,
    storage: Storage<'s>,
    modes: Modes<'s>,
}

/// What a coupling is applied to. A source answers only to the solution itself.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    Solution,
    Derived,
}

/// A state for a coupling to act on, and the row that takes the result.
struct Job<'j> {
    row: usize,
    sample: usize,
    state: &'j [Tile],
    input: Input,
}

impl<'j> Job<'j> {
    fn derived(row: usize, sample: usize, state: &'j [Tile]) -> Self {
        Self { row, sample, state, input: Input::Derived }
    }
}

/// A positive size to divide a vector by, even if its squares overflow or vanish.
fn extent(row: &[Tile]) -> f64 {
    let norm = norm_sqr(row).sqrt();
    let extent = if (1e-100..1e100).contains(&norm) { norm } else { largest(flat(row).iter().map(C64::l1_norm)) };
    extent.max(TINY)
}

impl<'s> Step<'s> {
    pub fn new(scheme: &'s Ordered, storage: Storage<'s>) -> Self {
        Self { scheme, system: storage.system, storage, modes: storage.modes(0) }
    }

    fn weight(&self, slot: Slot<'_>) -> C64 {
        self.scheme.weights.values[place(slot, self.scheme.count)]
    }

    fn zeros(&self, rows: usize) -> Block {
        self.system.scratch.zeros(rows, self.modes.rates.len())
    }

    /// Applies a coupling to the modes of its operand, apart from the factor `spectrum.scale`.
    /// `sample` is twice the instant, plus one for the slope. A real step has one row or two, each
    /// multiplied by its share.
    fn act(&self, index: usize, sample: usize, mut values: Block, shares: [f64; 2]) -> Block {
        let (system, map) = (self.system, self.system.map_for(index));
        if map.operand != Operand::Source {
            values = self.storage.half.map(|half| half.join(&mut values, shares)).unwrap_or(values);
            system.leave_modes(&mut values);
        }
        if let Some(operator) = self.scheme.capped[index].as_ref().or(map.operator.as_ref()) {
            system.apply(map, operator, &mut values);
        }
        match &system.couplings[index].profile {
            Profile::One => {}
            Profile::Fixed(profile) => multiply(values.row_mut(0), profile),
            Profile::Moving(_) => multiply(values.row_mut(0), self.scheme.moving[index].row(sample)),
        }
        system.enter_modes(&mut values);
        self.storage.half.map(|half| half.split(&values)).unwrap_or(values)
    }

    fn moves(&self, index: usize) -> bool {
        matches!(self.system.couplings[index].profile, Profile::Moving(_))
    }

    /// `target += weight · B state`.
    fn couple(&self, target: &mut [Tile], weight: C64, index: usize, sample: usize, state: &[Tile], input: Input) {
        let (system, operand) = (self.system, self.system.map_for(index).operand);
        let constant = sample % 2 == 1 && !self.moves(index);
        if constant || weight == C64::ZERO || operand == Operand::Source && input == Input::Derived {
            return;
        }
        let values = match operand {
            Operand::Source => self.system.scratch.filled(system.grid.size, C64::ONE),
            _ => self.modes.operand(operand, &self.system.scratch.copy_of(state)),
        };
        self.modes.add_force(target, weight * system.spectrum.scale, self.act(index, sample, values, [1.0; 2]).row(0));
    }

    /// Adds `B state` to a row of `targets`, for each job. Real states go two at a time.
    fn couple_all<'j>(&self, targets: &mut Block, index: usize, jobs: impl IntoIterator<Item = Job<'j>>) {
        let (system, operand, mut jobs) =
            (self.system, self.system.map_for(index).operand, jobs.into_iter().peekable());
        let joins = self.scheme.real && operand != Operand::Source;
        while let Some(job) = jobs.next() {
            let shares = |next: &Job<'_>| joins && (next.sample == job.sample || !self.moves(index));
            let Some(next) = jobs.next_if(shares) else {
                self.couple(targets.row_mut(job.row), C64::ONE, index, job.sample, job.state, job.input);
                continue;
            };
            let mut both = self.system.scratch.dirty(2, self.modes.rates.len());
            both.row_mut(0).copy_from_slice(job.state);
            both.row_mut(1).copy_from_slice(next.state);
            let both = if system.order == Order::First { both } else { self.modes.operand(operand, &both) };
            // At equal norms, neither drowns in the other's rounding errors.
            let norms = [0, 1].map(|row| extent(both.row(row)));
            let images = self.act(index, job.sample, both, norms.map(f64::recip));
            for (k, row) in [job.row, next.row].into_iter().enumerate() {
                self.modes.add_force(targets.row_mut(row), (norms[k] * system.spectrum.scale).into(), images.row(k));
            }
        }
    }

    /// `target += weight · L state`.
    fn differentiate(&self, target: &mut [Tile], weight: C64, state: &[Tile]) {
        add_product(target, weight, &self.scheme.rates, state);
        for tone in self.system.tones.iter().filter(|tone| tone.is_static) {
            self.couple(target, weight * tone.coefficient, tone.coupling, 0, state, Input::Derived);
        }
    }

    /// Applies `e^{τL}`, over the whole step (0) or to a Gauss node.
    fn flow(&self, which: usize, state: &mut [Tile]) -> Result<()> {
        if let Some(series) = self.scheme.series.as_ref().filter(|_| self.scheme.has_remainder) {
            let fraction = if which == 0 { 1.0 } else { GAUSS[which - 1].0 };
            let (time, scale) = (self.scheme.step.high * fraction, extent(self.scheme.state.row(0)));
            let end = series.evolve(
                self.system,
                self.storage.leave(self.system.scratch.copy_of(state)),
                time,
                scale,
                self.scheme.real,
            )?;
            state.copy_from_slice(self.storage.enter(&end).row(0));
            return Ok(());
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
            let own = Job { row: a, sample: 2 * instant, state, input: Input::Solution };
            self.couple_all(&mut terms, a, [own, Job::derived(count + a, 2 * instant, rate.row(0))]);
            let product = self.system.scratch.copy_of(terms.row(a));
            let commutator = terms.row_mut(count + a);
            self.differentiate(commutator, -C64::ONE, product.row(0));
            self.couple(commutator, C64::ONE, a, 2 * instant + 1, state, Input::Solution);
        }
        terms
    }

    pub fn take(&self, state: &Block) -> Result<Block> {
        let (count, state) = (self.scheme.count, state.row(0));
        let pairs = || (0..count).flat_map(|a| (0..count).map(move |b| (a, b)));
        let vertex = |before: &[usize], after: &[usize]| self.weight(Slot::Vertex(before, after));

        // What acts at the start: `sum` takes the terms that end there.
        let (mut once, mut twice, mut sum) = (self.first_terms(0, state), self.zeros(count * count), self.zeros(1));
        for b in 0..count {
            self.couple_all(&mut twice, b, (0..count).map(|a| Job::derived(a * count + b, 0, once.row(a))));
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

        let mut free = self.system.scratch.copy_of(state);
        self.flow(0, free.row_mut(0))?;
        self.flow(0, sum.row_mut(0))?;
        for c in 0..count {
            self.flow(0, once.row_mut(c))?;
            self.flow(0, last.row_mut(c))?;
        }

        // What acts at the end.
        let fresh = self.first_terms(1, free.row(0));
        for b in 0..count {
            let mut inner = self.zeros(count);
            for (c, a) in pairs() {
                add_scaled(inner.row_mut(c), vertex(&[a], &[b, c]), once.row(a));
                add_scaled(inner.row_mut(c), vertex(&[], &[a, b, c]), fresh.row(a));
            }
            self.couple_all(&mut last, b, (0..count).map(|c| Job::derived(c, 2, inner.row(c))));
            for c in 0..count {
                add_scaled(last.row_mut(c), vertex(&[b], &[c]), once.row(b));
                add_scaled(last.row_mut(c), vertex(&[], &[b, c]), fresh.row(b));
            }
        }
        for c in 0..count {
            self.couple(sum.row_mut(0), C64::ONE, c, 2, last.row(c), Input::Derived);
            add_scaled(sum.row_mut(0), vertex(&[], &[c]), fresh.row(c));
            add_scaled(sum.row_mut(0), self.weight(Slot::Commutator(1, c)), fresh.row(count + c));
        }
        drop((once, last, fresh));
        for node in (0..self.scheme.weights.instants() - 2).step_by(2) {
            self.add_pair_correction(sum.row_mut(0), [node, node + 1], state)?;
        }
        add_scaled(free.row_mut(0), C64::ONE, sum.row(0));
        Ok(free)
    }

    fn add_pair_correction(&self, target: &mut [Tile], nodes: [usize; 2], state: &[Tile]) -> Result<()> {
        let count = self.scheme.count;
        let (mut inner, mut sums) = (self.zeros(2 * count), self.zeros(2));
        for (k, node) in nodes.into_iter().enumerate() {
            let mut free = self.system.scratch.copy_of(state);
            self.flow(1 + node, free.row_mut(0))?;
            let terms = self.first_terms(2 + node, free.row(0));
            for b in 0..count {
                for &a in &self.scheme.weights.paired {
                    let row = inner.row_mut(2 * b + k);
                    add_scaled(row, self.weight(Slot::PairProduct(node, [a, b])), terms.row(a));
                    add_scaled(row, self.weight(Slot::PairCommutator(node, [a, b])), terms.row(count + a));
                }
            }
        }
        for b in 0..count {
            self.couple_all(&mut sums, b, [0, 1].map(|k| Job::derived(k, 2 * (2 + nodes[k]), inner.row(2 * b + k))));
        }
        for (k, node) in nodes.into_iter().enumerate() {
            self.flow(GAUSS.len() - node, sums.row_mut(k))?;
            add_scaled(target, C64::ONE, sums.row(k));
        }
        Ok(())
    }
}
