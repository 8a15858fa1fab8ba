//! The collapsed step, for a drive that only multiplies by fixed functions of position. Such
//! factors commute, so the terms group by what stands on either side of `e^{hL}`.

use super::kernels::{Kernels, Layout, Loops, Pass, row, wave_row};
use super::weights::{GAUSS, Slot, Weights};
use crate::C64;
use crate::model::{Model, Operand};
use crate::numeric::block::on_pool;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile, Wide};
use crate::system::{Profile, System};
use faer::MatMut;

enum Code {
    Generated(&'static dyn Kernels),
    Loops(Box<dyn Kernels + Send>),
}

pub struct Fused {
    pub weights: Weights,
    code: Code,
    layout: Layout,
    factors: Vec<Tile>,
    /// The eigenvalues: clipped for the commutator, or those of a wave's stiffness.
    rates: Vec<Tile>,
    /// For the whole step, then to each Gauss node: `e^{τL}`, or a wave's cosine and sine parts.
    flows: Vec<[Vec<Tile>; 2]>,
    /// The first rows hold the state, on the grid.
    pub work: Block,
    pairs: Block,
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
    pub fn suits(system: &System) -> bool {
        let multiplies = |index: usize| {
            let view = system.view(index);
            view.operand == Operand::State
                && view.map.is_none()
                && !matches!(system.couplings[index].profile, Profile::Moving(_))
        };
        let plain = !system.grid.axes.is_empty() && system.damping == C64::ZERO && !system.tones.is_empty();
        plain && (0..system.couplings.len()).all(multiplies) && system.tones.iter().all(|tone| !tone.rides)
    }

    pub fn new(system: &System, model: &Model<'_>, step: Wide, centre: C64) -> Self {
        let (count, first_order, width) = (system.couplings.len(), system.order == 1, system.width);
        let at = Layout::new(count, system.order);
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
        let weights = Weights::new(model, system.tones.clone(), step, at.pair(GAUSS.len(), 0, 0), &place);

        let fits = |kernels: &&dyn Kernels| {
            let real = kernels.real_factors();
            real.len() == count && real.iter().zip(&system.couplings).all(|(&real, coupling)| coupling.real || !real)
        };
        let code = match model.kernels.filter(fits) {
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

        let corrects = !weights.paired.is_empty();
        let fractions = [1.0].into_iter().chain(GAUSS.map(|(node, _)| node)).take(weights.instants() - 1);
        let table = |value: &dyn Fn(C64) -> C64| {
            system.rates.iter().map(|tile| Tile(tile.0.map(|rate| value(rate) * system.spectrum.scale))).collect()
        };
        let flows = fractions.map(|fraction| match first_order {
            true => [table(&|rate| (step * fraction).flow(rate)), Vec::new()],
            false => [0, 1].map(|part| table(&|stiffness| wave_flow(stiffness, step.high * fraction)[part])),
        });
        Self {
            weights,
            code,
            layout: at,
            factors,
            rates: if first_order { super::clipped_rates(system, centre, step.high) } else { system.rates.clone() },
            flows: flows.collect(),
            work: Block::zeros(if first_order { row::FACTORS + 2 * count } else { wave_row::FACTORS + count }, width),
            pairs: Block::zeros(if corrects { 2 + count * usize::from(first_order) } else { 0 }, width),
            correction: Block::zeros(if corrects { system.order } else { 0 }, width),
        }
    }

    /// Advances the state, with the weights as they were last set.
    pub fn step(&mut self, system: &System) {
        on_pool(system.grid.size, || {
            let Self { weights, code, layout, factors, rates, flows, work, pairs, correction } = self;
            let context = Context { system, weights, kernels: code.kernels(), layout: *layout, factors, rates, flows };
            match system.order {
                1 => context.first_order(work, pairs, correction),
                _ => context.wave(work, pairs, correction),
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
    system: &'c System,
    weights: &'c Weights,
    kernels: &'c dyn Kernels,
    layout: Layout,
    factors: &'c [Tile],
    rates: &'c [Tile],
    flows: &'c [[Vec<Tile>; 2]],
}

/// The passes over the modes. Flows carry the factor that the forward transform leaves out.
#[derive(Clone, Copy)]
enum ModePass<'p> {
    Free,
    /// Takes the correction.
    Evolve(&'p Block),
    WaveEvolve(&'p Block),
    /// From the state's modes in a step's rows, the free solution at a Gauss node.
    ToNode(usize, &'p Block),
    Differentiate,
    /// Carries the integrand from a Gauss node to the end of the step.
    FromNode(usize, &'p Block),
}

impl Context<'_> {
    fn on_grid(&self, pass: Pass, block: &mut Block) {
        block.in_shares(&|rows, first| {
            self.kernels.run(pass, rows, &self.weights.values, &self.factors[first * self.layout.factors..])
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

    fn first_order(&self, work: &mut Block, pairs: &mut Block, correction: &mut Block) {
        work.copy_row(row::STATE, row::BEFORE);
        self.forward(work, row::BEFORE..row::AFTER);
        for node in 0..self.flows.len() - 1 {
            self.on_modes(ModePass::ToNode(node, work), pairs);
            self.backward(pairs, 0..2);
            self.on_grid(Pass::PairFactors, pairs);
            let runs =
                || self.weights.paired.chunk_by(|a, b| a + 1 == *b).map(|run| 2 + run[0]..2 + run[0] + run.len());
            runs().for_each(|rows| self.forward(pairs, rows));
            self.on_modes(ModePass::Differentiate, pairs);
            runs().for_each(|rows| self.backward(pairs, rows));
            self.on_grid(Pass::Pair(node), pairs);
            self.forward(pairs, 0..1);
            self.on_modes(ModePass::FromNode(node, pairs), correction);
        }
        let end = work.rows();
        self.on_modes(ModePass::Free, work);
        self.backward(work, row::FREE..row::AFTER);
        self.on_grid(Pass::Before, work);
        self.forward(work, row::BEFORE..end);
        self.on_modes(ModePass::Evolve(correction), work);
        self.backward(work, row::AFTER..end);
        self.on_grid(Pass::After, work);
    }

    fn wave(&self, work: &mut Block, pairs: &mut Block, correction: &mut Block) {
        let end = work.rows();
        self.on_grid(Pass::WaveBefore, work);
        self.forward(work, wave_row::KICK + 1..end);
        for node in 0..self.flows.len() - 1 {
            self.on_modes(ModePass::ToNode(node, work), pairs);
            self.backward(pairs, 0..1);
            self.on_grid(Pass::WavePair(node), pairs);
            self.forward(pairs, 0..1);
            self.on_modes(ModePass::FromNode(node, pairs), correction);
        }
        self.on_modes(ModePass::WaveEvolve(correction), work);
        self.backward(work, wave_row::KICK..end);
        self.on_grid(Pass::WaveAfter, work);
    }
}

vectorised! {
    fn mode_pass<'a>(simd: S, context: &'a Context<'a>, pass: ModePass<'a>, rows: MatMut<'a, Tile>, first: usize) {
        let (count, tiles, zero) = (context.layout.factors, rows.nrows(), Lanes::real(simd, 0.0));
        let (scale, first_order) = (Lanes::real(simd, context.system.spectrum.scale), context.system.order == 1);
        let starts = &context.weights.values[context.layout.commutator(0)..][..count];
        let rates = &context.rates[first..][..tiles];
        let [cosine, sine] = match pass {
            ModePass::ToNode(node, _) => &context.flows[1 + node],
            ModePass::FromNode(node, _) => &context.flows[GAUSS.len() - node],
            _ => &context.flows[0],
        };
        let (flow, sine) = (&cosine[first..][..tiles], if first_order { &[] } else { &sine[first..][..tiles] });
        macro_rules! get {
            ($tile:expr, $row:expr) => { Lanes::new(simd, rows[($tile, $row)]) };
            ($block:expr, $tile:expr, $row:expr) => { Lanes::new(simd, $block.row($row)[first + $tile]) };
        }
        macro_rules! each_tile {
            (|$tile:ident, $rate:pat_param, $flow:pat_param| $body:block) => {
                for $tile in 0..tiles {
                    let ($rate, $flow) = (Lanes::new(simd, rates[$tile]), Lanes::new(simd, flow[$tile]));
                    $body
                }
            };
        }
        match pass {
            ModePass::Free => each_tile!(|k, rate, flow| {
                let modes = get!(k, row::BEFORE);
                rows[(k, row::FREE)] = (flow * modes).tile;
                rows[(k, row::FREE_RATE)] = (rate * (flow * modes)).tile;
                rows[(k, row::BEFORE)] = (rate * modes).scale(scale).tile;
            }),
            ModePass::Evolve(correction) => each_tile!(|k, rate, flow| {
                let mut start = zero;
                for (j, &weight) in starts.iter().enumerate() {
                    let modes = flow * get!(k, row::FACTORS + j);
                    start = Lanes::splat(simd, weight).times_plus(modes, start);
                    rows[(k, row::FACTORS + j)] = modes.tile;
                    rows[(k, row::FACTORS + count + j)] = (flow * get!(k, row::FACTORS + count + j)).tile;
                }
                let pairs = if correction.rows() > 0 { get!(correction, k, 0) } else { zero };
                let commutators = rate * get!(k, row::AFTER).scale_plus(scale, start);
                rows[(k, row::AFTER)] = flow.times_plus(get!(k, row::BEFORE), pairs - commutators).tile;
            }),
            ModePass::WaveEvolve(correction) => each_tile!(|k, stiffness, cosine| {
                let (sine, mut start) = (Lanes::new(simd, sine[k]), zero);
                for (j, &weight) in starts.iter().enumerate() {
                    start = Lanes::splat(simd, -weight).times_plus(get!(k, wave_row::FACTORS + j), start);
                    rows[(k, wave_row::FACTORS + j)] = (sine * get!(k, wave_row::FACTORS + j)).tile;
                }
                let pairs = if correction.rows() > 0 { [get!(correction, k, 0), get!(correction, k, 1)] } else { [zero; 2] };
                for (pair, u, extra) in [(wave_row::KICK, start, pairs), (wave_row::FREE, get!(k, wave_row::FREE), [zero; 2])] {
                    let v = get!(k, pair + 1);
                    rows[(k, pair)] = cosine.times_plus(u, sine.times_plus(v, extra[0])).tile;
                    rows[(k, pair + 1)] = cosine.times_plus(v, (stiffness * sine).times_plus(u, extra[1])).tile;
                }
            }),
            ModePass::ToNode(_, work) if first_order => each_tile!(|k, rate, flow| {
                let free = flow * get!(work, k, row::BEFORE);
                (rows[(k, 0)], rows[(k, 1)]) = ((rate * free).tile, free.tile);
            }),
            ModePass::ToNode(_, work) => each_tile!(|k, _, cosine| {
                let kicked = Lanes::new(simd, sine[k]) * get!(work, k, wave_row::FREE + 1);
                rows[(k, 0)] = cosine.times_plus(get!(work, k, wave_row::FREE), kicked).tile;
            }),
            ModePass::Differentiate => each_tile!(|k, rate, _| {
                for &j in &context.weights.paired {
                    rows[(k, 2 + j)] = (rate.scale(scale) * get!(k, 2 + j)).tile;
                }
            }),
            ModePass::FromNode(node, pairs) => each_tile!(|k, _, flow| {
                let last = usize::from(!first_order);
                rows[(k, last)] = flow.times_plus(get!(pairs, k, 0), if node > 0 { get!(k, last) } else { zero }).tile;
                if !first_order {
                    rows[(k, 0)] = Lanes::new(simd, sine[k]).times_plus(get!(pairs, k, 0), if node > 0 { get!(k, 0) } else { zero }).tile;
                }
            }),
        }
    }
}
