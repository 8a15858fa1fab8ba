//! The collapsed step, for a drive that only multiplies by fixed functions of position. Such
//! factors commute, so the terms group by what stands on either side of `e^{hL}`.

mod modes;
mod packing;

use super::commutator::clipped_rates;
use super::weights::{GAUSS, Slot, Weights};
use crate::C64;
use crate::engines::modal::{Mirror, ModalSystem, Profile};
use crate::kernel::polynomials::{GridPass, Kernels, Loops, WeightIndex, real_row, real_wave_row, row, wave_row};
use crate::model::Operand;
use crate::numeric::block::{each_row, on_pool};
use crate::numeric::simd::{add_scaled, flat_mut};
use crate::numeric::{Block, DoubleDouble, Tile, size};
use crate::order::Order;
use crate::problem::DiscreteProblem;
use modes::{ModePass, mode_pass};
use packing::Packing;

/// `e^{τL}`, or a wave's cosine and sine parts.
type Flow = [Vec<Tile>; 2];

enum Code {
    Generated(&'static dyn Kernels),
    Loops(Box<dyn Kernels + Send>),
}

pub struct Fused {
    pub weights: Weights,
    code: Code,
    index_of: WeightIndex,
    factors: Vec<Tile>,
    /// The eigenvalues: clipped for the commutator, or those of a wave's stiffness.
    rates: Vec<Tile>,
    step: DoubleDouble,
    /// For the whole step, then to each Gauss node. Read backwards, they lead on from the nodes.
    flows: Vec<Flow>,
    /// Present while the state and the drive are real.
    packing: Option<Packing>,
    /// The first rows hold the state, on the grid.
    pub work: Block,
    pairs: Block,
    /// For the pairs of a real wave: the modes of its state alone.
    unmixed: Block,
    /// The correction for resonant pairs, in modes.
    correction: Block,
}

/// The place of a sorted product in a nested polynomial of `count` factors.
fn position(product: &[usize], count: usize, degree: usize) -> usize {
    let (mut sorted, mut place, mut lowest) = ([usize::MAX; 3], 0, 0);
    sorted[..product.len()].copy_from_slice(product);
    sorted.sort_unstable();
    for (depth, &factor) in sorted[..product.len()].iter().enumerate() {
        let subtree = |first: usize| (1..degree - depth).fold(1, |size, k| size * (count - first + k) / k);
        place += usize::from(depth > 0) + (lowest..factor).map(subtree).sum::<usize>();
        lowest = factor;
    }
    place
}

/// `cosh(τ√μ)` and `sinh(τ√μ)/√μ`.
fn wave_flow(stiffness: C64, time: f64) -> [C64; 2] {
    let angle = stiffness.sqrt() * time;
    [angle.cosh(), if angle.norm_sqr() < 1e-20 { time.into() } else { angle.sinh() / angle * time }]
}

impl Fused {
    pub fn suits(system: &ModalSystem) -> bool {
        let multiplies = |index: usize| {
            let map = system.map_for(index);
            map.operand == Operand::State
                && map.operator.is_none()
                && !matches!(system.couplings[index].profile, Profile::Moving(_))
        };
        let plain = !system.grid.is_matrix() && system.damping == C64::ZERO && !system.tones.is_empty();
        plain && (0..system.couplings.len()).all(multiplies) && system.tones.iter().all(|tone| !tone.is_static)
    }

    pub fn new(
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        step: DoubleDouble,
        centre: C64,
        real: bool,
    ) -> Self {
        let (count, first_order, width) = (system.couplings.len(), system.order == Order::First, system.width);
        let at = WeightIndex::new(count, system.order);
        let degree = |first_order_degree: usize| if first_order { first_order_degree } else { 1 };
        let place = |slot: Slot<'_>| match slot {
            // A wave's drive is nilpotent: two of them in a row vanish.
            Slot::Vertex(before, after) if !first_order && before.len().max(after.len()) > 1 => None,
            Slot::Vertex(all, []) => Some(at.side(0) + position(all, count, degree(3))),
            Slot::Vertex([], all) => Some(at.side(1) + position(all, count, degree(3))),
            Slot::Vertex(&[one], after) => Some(at.beside(0, one) + position(after, count, degree(2))),
            Slot::Vertex(before, after) => Some(at.beside(1, after[0]) + position(before, count, 2)),
            Slot::Commutator(end, factor) => Some(at.commutator(end) + factor),
            Slot::PairCommutator(node, [first, second]) => Some(at.pair(node, 0, first) + second),
            Slot::PairProduct(node, [first, second]) => Some(at.pair(node, 1, first) + second),
        };
        let weights =
            Weights::new(problem, system.tones.clone(), step, at.pair(GAUSS.len(), 0, 0), first_order, &place);

        let fits = |kernels: &&dyn Kernels| {
            let real = kernels.real_factors();
            real.len() == count && real.iter().zip(&system.couplings).all(|(&real, coupling)| coupling.real || !real)
        };
        let code = match problem.generated.polynomials.filter(fits) {
            Some(kernels) => Code::Generated(kernels),
            None if system.couplings.iter().all(|coupling| coupling.real) => {
                Code::Loops(Box::new(Loops::<true>(vec![true; count])))
            }
            None => Code::Loops(Box::new(Loops::<false>(vec![false; count]))),
        };
        let mut factors = Vec::with_capacity(width * count);
        for tile in 0..width {
            factors.extend(system.couplings.iter().zip(code.kernels().real_factors()).map(|(coupling, &real)| {
                let values =
                    if let Profile::Fixed(profile) = &coupling.profile { profile[tile] } else { Tile([C64::ONE; 4]) };
                if real { values.doubled_real() } else { values }
            }));
        }

        let peaks = || system.couplings.iter().map(|coupling| coupling.peak.max(1e-150)).collect();
        let time =
            1.0 / (1.0 / step.high.abs()).max(size(centre).powf(1.0 / system.order.components() as f64)).min(1e150);
        let mut fused = Self {
            weights,
            code,
            index_of: at,
            factors,
            rates: if first_order {
                clipped_rates(system, system.rates(), centre, step.high)
            } else {
                system.eigenvalues.clone()
            },
            step,
            flows: Vec::new(),
            packing: real.then(|| Packing::new(at, peaks(), time)),
            work: Block::zeros(0, width),
            pairs: Block::zeros(0, width),
            unmixed: Block::zeros(0, width),
            correction: Block::zeros(0, width),
        };
        fused.arrange(system);
        fused
    }

    /// Sets up the rows and the flows for a real or a complex step. The state stays.
    fn arrange(&mut self, system: &ModalSystem) {
        let (count, first_order, real) = (self.index_of.factors, system.order == Order::First, self.packing.is_some());
        let corrects = !self.weights.paired.is_empty();
        self.work.resize(match (first_order, real) {
            (true, false) => row::FACTORS + 2 * count,
            (true, true) => real_row::FACTORS + count,
            (false, false) => wave_row::FACTORS + count,
            (false, true) => real_wave_row::FACTORS + count.div_ceil(2),
        });
        self.pairs.resize(if corrects { 2 + count * usize::from(first_order) } else { 0 });
        self.unmixed.resize(if corrects && real && !first_order { 2 } else { 0 });
        self.correction.resize(if corrects { system.order.components() } else { 0 });

        let flow = |fraction: f64| -> Flow {
            let table = |value: &dyn Fn(C64) -> C64| {
                system.rates().iter().map(|tile| Tile(tile.0.map(|rate| value(rate) * system.spectrum.scale))).collect()
            };
            match first_order {
                true => [table(&|rate| (self.step * fraction).flow(rate)), Vec::new()],
                false => [0, 1].map(|part| table(&|stiffness| wave_flow(stiffness, self.step.high * fraction)[part])),
            }
        };
        let fractions = [1.0].into_iter().chain(GAUSS.map(|(node, _)| node)).take(self.weights.instants() - 1);
        self.flows = fractions.map(flow).collect();
        if real && corrects {
            // Two nodes at once: `a + ib` leads to both, and the real part of `a − ib` on from both.
            let both = |a: usize, b: usize, unit: C64| {
                let mut sum = self.flows[a].clone();
                sum.iter_mut().zip(&self.flows[b]).for_each(|(sum, part)| add_scaled(sum, unit, part));
                sum
            };
            let packed = [both(1, 2, C64::I), both(3, 4, C64::I), both(2, 1, -C64::I), both(4, 3, -C64::I)];
            self.flows.splice(1.., packed);
        }
    }

    /// Goes on in complex arithmetic.
    pub fn leave_reals(&mut self, system: &ModalSystem) {
        if self.packing.take().is_some() {
            self.arrange(system);
        }
    }

    /// Advances the state, with the weights as they were last set.
    pub fn step(&mut self, system: &ModalSystem) {
        if self.packing.is_some() && !self.weights.are_real() {
            self.leave_reals(system);
        }
        match &mut self.packing {
            Some(packing) if system.order == Order::First => packing.first_order(self.index_of, &self.weights.values),
            Some(packing) => packing.wave(self.index_of, &self.weights.values),
            None => {}
        }
        on_pool(system.grid.size, || {
            let Self {
                weights, code, index_of, factors, rates, flows, packing, work, pairs, unmixed, correction, ..
            } = self;
            let (values, time) =
                packing.as_ref().map_or((&weights.values, 0.0), |packing| (&packing.values, packing.time));
            let (kernels, real) = (code.kernels(), packing.is_some());
            let context =
                Context { system, weights, values, real, time, kernels, index_of: *index_of, factors, rates, flows };
            match (system.order, system.half.as_ref().filter(|_| real)) {
                (Order::First, None) => context.first_order(work, pairs, correction),
                (Order::First, Some(_)) => context.real_first_order(work, pairs, correction),
                (Order::Second, None) => context.wave(work, pairs, correction),
                (Order::Second, Some(half)) => context.real_wave(&half.mirror, work, [pairs, unmixed, correction]),
            }
        });
    }
}

impl Code {
    fn kernels(&self) -> &dyn Kernels {
        match self {
            Self::Generated(kernels) => *kernels,
            Self::Loops(kernels) => &**kernels,
        }
    }
}

struct Context<'c> {
    system: &'c ModalSystem,
    weights: &'c Weights,
    /// The weights, packed in a real step, and the time that its rates are multiplied by.
    values: &'c [C64],
    real: bool,
    time: f64,
    kernels: &'c dyn Kernels,
    index_of: WeightIndex,
    factors: &'c [Tile],
    rates: &'c [Tile],
    flows: &'c [Flow],
}

impl Context<'_> {
    fn on_grid(&self, pass: GridPass, block: &mut Block) {
        block.in_shares(&|rows, first| {
            self.kernels.run(pass, rows, self.values, &self.factors[first * self.index_of.factors..])
        });
    }

    fn on_modes(&self, pass: ModePass<'_>, block: &mut Block) {
        block.in_shares(&|rows, first| mode_pass(self, pass, rows, first));
    }

    fn forward(&self, block: &mut Block, rows: std::ops::Range<usize>) {
        self.system.transform(&self.system.spectrum.forward, block, rows);
    }

    fn backward(&self, block: &mut Block, rows: std::ops::Range<usize>) {
        self.system.transform(&self.system.spectrum.backward, block, rows);
    }

    /// The passes that the Gauss nodes take.
    fn nodes(&self) -> std::ops::Range<usize> {
        0..(self.flows.len() - 1) / if self.real { 2 } else { 1 }
    }

    /// The correction for resonant pairs, from the state's modes in row `at`.
    fn correct(&self, state: &Block, at: usize, pairs: &mut Block, correction: &mut Block) {
        for node in self.nodes() {
            self.on_modes(ModePass::ToNode(node, state, at), pairs);
            if self.system.order == Order::First {
                self.backward(pairs, 0..2);
                self.on_grid(GridPass::PairFactors, pairs);
                let runs =
                    || self.weights.paired.chunk_by(|a, b| a + 1 == *b).map(|run| 2 + run[0]..2 + run[0] + run.len());
                runs().for_each(|rows| self.forward(pairs, rows));
                self.on_modes(ModePass::Differentiate, pairs);
                runs().for_each(|rows| self.backward(pairs, rows));
                self.on_grid(GridPass::Pair(node, self.real), pairs);
            } else {
                self.backward(pairs, 0..1);
                self.on_grid(GridPass::WavePair(node, self.real), pairs);
            }
            self.forward(pairs, 0..1);
            self.on_modes(ModePass::FromNode(node, pairs), correction);
        }
    }

    fn first_order(&self, work: &mut Block, pairs: &mut Block, correction: &mut Block) {
        let end = work.rows();
        work.copy_row(row::STATE, row::BEFORE);
        self.forward(work, row::BEFORE..row::AFTER);
        self.correct(work, row::BEFORE, pairs, correction);
        self.on_modes(ModePass::Free, work);
        self.backward(work, row::FREE..row::AFTER);
        self.on_grid(GridPass::Before, work);
        self.forward(work, row::BEFORE..end);
        self.on_modes(ModePass::Evolve(correction), work);
        self.backward(work, row::AFTER..end);
        self.on_grid(GridPass::After, work);
    }

    fn real_first_order(&self, work: &mut Block, pairs: &mut Block, correction: &mut Block) {
        let end = work.rows();
        work.copy_row(real_row::STATE, real_row::BEFORE);
        self.forward(work, real_row::BEFORE..real_row::FACTORS);
        self.correct(work, real_row::BEFORE, pairs, correction);
        self.on_modes(ModePass::RealFree, work);
        self.backward(work, real_row::FREE..real_row::FACTORS);
        self.on_grid(GridPass::RealBefore, work);
        self.forward(work, real_row::BEFORE..end);
        self.on_modes(ModePass::RealEvolve(correction), work);
        self.backward(work, real_row::BEFORE..end);
        self.on_grid(GridPass::RealAfter, work);
    }

    fn wave(&self, work: &mut Block, pairs: &mut Block, correction: &mut Block) {
        let end = work.rows();
        self.on_grid(GridPass::WaveBefore, work);
        self.forward(work, wave_row::KICK + 1..end);
        self.correct(work, wave_row::FREE, pairs, correction);
        self.on_modes(ModePass::WaveEvolve(correction), work);
        self.backward(work, wave_row::KICK..end);
        self.on_grid(GridPass::WaveAfter, work);
    }

    fn real_wave(&self, mirror: &Mirror, work: &mut Block, [pairs, unmixed, correction]: [&mut Block; 3]) {
        let rows = real_wave_row::BOTH..work.rows();
        self.on_grid(GridPass::RealWaveBefore, work);
        self.forward(work, rows.clone());
        each_row(unmixed, 1, &|row, modes| {
            modes[..work.width()].copy_from_slice(work.row(real_wave_row::BOTH + row));
            mirror.keep_real(flat_mut(modes));
        });
        self.correct(unmixed, 0, pairs, correction);
        each_row(correction, 1, &|_, modes| mirror.keep_real(flat_mut(modes)));
        self.on_modes(ModePass::RealWaveEvolve(correction), work);
        self.backward(work, rows);
        self.on_grid(GridPass::RealWaveAfter, work);
    }
}
