//! The passes of the collapsed step over the modes.

use super::{Context, Flow};
use crate::kernel::polynomials::{real_row, real_wave_row, row, wave_row};
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile};
use crate::order::Order;
use faer::MatMut;

/// Flows carry the factor that the forward transform leaves out.
#[derive(Clone, Copy)]
pub enum ModePass<'p> {
    Free,
    /// Takes the correction.
    Evolve(&'p Block),
    WaveEvolve(&'p Block),
    RealFree,
    RealEvolve(&'p Block),
    RealWaveEvolve(&'p Block),
    /// The free solution at a Gauss node, from the state's modes in this row of a block.
    ToNode(usize, &'p Block, usize),
    Differentiate,
    /// Carries the integrand from a Gauss node to the end of the step.
    FromNode(usize, &'p Block),
}

vectorised! {
    pub fn mode_pass<'a>(simd: S, context: &'a Context<'a>, pass: ModePass<'a>, rows: MatMut<'a, Tile>, first: usize) {
        let (count, tiles, zero) = (context.index_of.factors, rows.nrows(), Lanes::real(simd, 0.0));
        let (scale, first_order) = (Lanes::real(simd, context.system.spectrum.scale), context.system.order == Order::First);
        let starts = &context.values[context.index_of.commutator(usize::from(context.real))..][..count];
        let rates = &context.rates[first..][..tiles];
        let [cosine, sine]: &Flow = match pass {
            ModePass::ToNode(node, ..) => &context.flows[1 + node],
            ModePass::FromNode(node, _) => &context.flows[context.flows.len() - 1 - node],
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
            ModePass::RealFree => each_tile!(|k, rate, flow| {
                let (modes, rate) = (get!(k, real_row::BEFORE), rate.scale(Lanes::real(simd, context.time)));
                let free = flow * modes;
                rows[(k, real_row::FREE)] = rate.times_plus(free.times_i(), free).tile;
                rows[(k, real_row::BEFORE)] = rate.scale(scale).times_plus(modes, free.times_i()).tile;
            }),
            // Only the real part of `BEFORE` is wanted, and that of `iL(a + ib)` is `−Lb`.
            ModePass::RealEvolve(correction) => each_tile!(|k, rate, flow| {
                let both = get!(k, real_row::BEFORE);
                let mut commutators = both.times_i().scale(Lanes::real(simd, context.time * context.system.spectrum.scale));
                for (j, weight) in starts.iter().enumerate() {
                    let modes = flow * get!(k, real_row::FACTORS + j);
                    commutators = modes.scale_plus(Lanes::real(simd, -weight.re), commutators);
                    rows[(k, real_row::FACTORS + j)] = modes.tile;
                }
                let pairs = if correction.rows() > 0 { get!(correction, k, 0) } else { zero };
                rows[(k, real_row::BEFORE)] = flow.times_plus(both, rate.times_plus(commutators, pairs)).tile;
            }),
            ModePass::RealWaveEvolve(correction) => each_tile!(|k, stiffness, cosine| {
                let (sine, u, v) = (Lanes::new(simd, sine[k]), get!(k, real_wave_row::BOTH), get!(k, real_wave_row::BOTH + 1));
                for j in real_wave_row::FACTORS..rows.ncols() {
                    rows[(k, j)] = (sine * get!(k, j)).tile;
                }
                let pairs = if correction.rows() > 0 { [get!(correction, k, 0), get!(correction, k, 1)] } else { [zero; 2] };
                rows[(k, real_wave_row::BOTH)] = cosine.times_plus(u, sine.times_plus(v, pairs[0].times_i())).tile;
                rows[(k, real_wave_row::BOTH + 1)] = cosine.times_plus(v, (stiffness * sine).times_plus(u, pairs[1].times_i())).tile;
            }),
            ModePass::ToNode(_, state, at) if first_order => each_tile!(|k, rate, flow| {
                let free = flow * get!(state, k, at);
                (rows[(k, 0)], rows[(k, 1)]) = ((rate * free).tile, free.tile);
            }),
            ModePass::ToNode(_, state, at) => each_tile!(|k, _, cosine| {
                let kicked = Lanes::new(simd, sine[k]) * get!(state, k, at + 1);
                rows[(k, 0)] = cosine.times_plus(get!(state, k, at), kicked).tile;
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
