//! The passes of the collapsed step over the grid. Each evaluates, at every point, polynomials in
//! the spatial factors whose coefficients are the step's weights.

use crate::C64;
use crate::numeric::simd::vectorised;
use crate::numeric::{Lanes, Tile};
use crate::order::Order;
use faer::MatMut;
use pulp::Simd;

/// Polynomials without a constant term, in nested form: `Σ_i f_i (w_i + Σ_{j≥i} f_j (w_ij + …))`,
/// with the weights in that order. The macro writes them out for its equation.
pub trait Polynomials: Sync {
    /// The order of the equation, unless it serves both. The other order's passes are not compiled.
    const ORDER: Option<Order>;

    /// For each factor, whether it is taken for real.
    fn real(&self) -> &[bool];

    /// `factors[index] · value + addend`.
    #[inline(always)]
    fn times<S: Simd>(&self, index: usize, factors: &[Tile], value: Lanes<S>, addend: Lanes<S>) -> Lanes<S> {
        value.factor_plus(self.real()[index], factors[index], addend)
    }

    fn linear<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S>;
    fn quadratic<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S>;
    fn cubic<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S>;
}

/// Compiles a long polynomial once for each instruction set, instead of into every pass that uses it.
#[inline(never)]
pub fn out_of_line<S: Simd>(simd: S, polynomial: impl FnOnce() -> Lanes<S>) -> Lanes<S> {
    simd.vectorize(polynomial)
}

/// Polynomials in any number of factors, all real or all complex.
pub struct Loops<const REAL: bool>(pub Vec<bool>);

impl<const REAL: bool> Loops<REAL> {
    #[inline(always)]
    fn nested<S: Simd, const DEGREE: usize>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S> {
        let (mut sum, mut next) = (Lanes::real(simd, 0.0), 0);
        for i in 0..factors.len() {
            let mut outer = Lanes::splat(simd, weights[next]);
            next += 1;
            for j in i..if DEGREE > 1 { factors.len() } else { 0 } {
                let mut inner = Lanes::splat(simd, weights[next]);
                next += 1;
                for k in j..if DEGREE > 2 { factors.len() } else { 0 } {
                    inner = self.times(k, factors, Lanes::splat(simd, weights[next]), inner);
                    next += 1;
                }
                outer = self.times(j, factors, inner, outer);
            }
            sum = self.times(i, factors, outer, sum);
        }
        sum
    }
}

impl<const REAL: bool> Polynomials for Loops<REAL> {
    const ORDER: Option<Order> = None;

    fn real(&self) -> &[bool] {
        &self.0
    }

    #[inline(always)]
    fn times<S: Simd>(&self, index: usize, factors: &[Tile], value: Lanes<S>, addend: Lanes<S>) -> Lanes<S> {
        value.factor_plus(REAL, factors[index], addend)
    }

    #[inline(always)]
    fn linear<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S> {
        self.nested::<S, 1>(simd, weights, factors)
    }

    #[inline(always)]
    fn quadratic<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S> {
        self.nested::<S, 2>(simd, weights, factors)
    }

    #[inline(always)]
    fn cubic<S: Simd>(&self, simd: S, weights: &[C64], factors: &[Tile]) -> Lanes<S> {
        self.nested::<S, 3>(simd, weights, factors)
    }
}

/// Where each polynomial's weights start.
#[derive(Clone, Copy)]
pub struct WeightIndex {
    pub factors: usize,
    /// The lengths of the polynomials with up to two and up to three factors; a wave's are linear.
    pub middle: usize,
    pub outer: usize,
}

impl WeightIndex {
    #[inline(always)]
    pub fn new(factors: usize, order: Order) -> Self {
        let (quadratic, cubic) = (factors * (factors + 3) / 2, (factors + 1) * (factors + 2) * (factors + 3) / 6 - 1);
        if order == Order::First {
            Self { factors, middle: quadratic, outer: cubic }
        } else {
            Self { factors, middle: factors, outer: factors }
        }
    }

    /// Everything before (0) or after (1) `e^{hL}`.
    #[inline(always)]
    pub fn side(self, end: usize) -> usize {
        end * self.outer
    }

    #[inline(always)]
    pub fn commutator(self, end: usize) -> usize {
        2 * self.outer + end * self.factors
    }

    /// What follows one factor that stands alone before `e^{hL}` (0), or precedes one after it (1).
    #[inline(always)]
    pub fn beside(self, end: usize, factor: usize) -> usize {
        self.commutator(2) + (end * self.factors + factor) * self.middle
    }

    /// At a Gauss node, the linear polynomial that follows one factor's commutator (0) or slope (1).
    #[inline(always)]
    pub fn pair(self, node: usize, kind: usize, first: usize) -> usize {
        self.beside(2, 0) + ((2 * node + kind) * self.factors + first) * self.factors
    }
}

/// The rows of a first-order step. `FACTORS` starts the `φ_j u`, which the `Q_j u` follow.
pub mod row {
    pub const STATE: usize = 0;
    pub const FREE: usize = 1;
    pub const FREE_RATE: usize = 2;
    pub const BEFORE: usize = 3;
    pub const AFTER: usize = 4;
    pub const FACTORS: usize = 5;
}

/// The rows of a wave's step: pairs for `u` and `u_t`, then the `φ_j u`.
pub mod wave_row {
    pub const STATE: usize = 0;
    pub const KICK: usize = 2;
    pub const FREE: usize = 4;
    pub const FACTORS: usize = 6;
}

/// The rows of a real first-order step, each with two fields. With `v = e^{hL}u` and a time `τ`,
/// `FREE` holds `(v, τLv)`; `BEFORE` holds `(τLu, v)`, then what `e^{hL}` and `L` are to act on;
/// and `FACTORS` starts the `(φ_j u, Q_j u)`.
pub mod real_row {
    pub const STATE: usize = 0;
    pub const FREE: usize = 1;
    pub const BEFORE: usize = 2;
    pub const FACTORS: usize = 3;
}

/// The rows of a real wave's step. `BOTH` is a pair with the free solution in its real parts and the
/// kick in its imaginary ones, and the `φ_j u` come two to a row.
pub mod real_wave_row {
    pub const STATE: usize = 0;
    pub const BOTH: usize = 2;
    pub const FACTORS: usize = 4;
}

#[derive(Clone, Copy)]
pub enum GridPass {
    Before,
    After,
    WaveBefore,
    WaveAfter,
    RealBefore,
    RealAfter,
    RealWaveBefore,
    RealWaveAfter,
    /// From `v` in row 1, the `φ_j v` after it.
    PairFactors,
    /// From `Lv`, `v` and the `L φ_j v`, the integrand at a Gauss node, in row 0. If real, at two.
    Pair(usize, bool),
    WavePair(usize, bool),
}

pub trait Kernels: Sync {
    fn real_factors(&self) -> &[bool];
    /// `factors` holds, tile by tile, one tile of each factor.
    fn run(&self, pass: GridPass, rows: MatMut<'_, Tile>, weights: &[C64], factors: &[Tile]);
}

impl<P: Polynomials> Kernels for P {
    fn real_factors(&self) -> &[bool] {
        self.real()
    }

    fn run(&self, pass: GridPass, rows: MatMut<'_, Tile>, weights: &[C64], factors: &[Tile]) {
        run(self, pass, rows, weights, factors);
    }
}

vectorised! {
    fn run<'a, P: Polynomials>(simd: S, p: &'a P, pass: GridPass, rows: MatMut<'a, Tile>, w: &'a [C64], factors: &'a [Tile]) {
        let (count, zero) = (p.real().len(), Lanes::real(simd, 0.0));
        let (at, wave) = (WeightIndex::new(count, Order::First), WeightIndex::new(count, Order::Second));
        macro_rules! each_tile {
            (|$tile:ident, $f:ident| $body:block) => {
                for $tile in 0..rows.nrows() {
                    let $f = &factors[$tile * count..][..count];
                    $body
                }
            };
        }
        macro_rules! get {
            ($tile:expr, $row:expr) => { Lanes::new(simd, rows[($tile, $row)]) };
        }
        match pass {
            GridPass::Before | GridPass::After | GridPass::RealBefore | GridPass::RealAfter | GridPass::PairFactors | GridPass::Pair(..) if matches!(P::ORDER, Some(Order::Second)) => {}
            GridPass::WaveBefore | GridPass::WaveAfter | GridPass::RealWaveBefore | GridPass::RealWaveAfter | GridPass::WavePair(..) if matches!(P::ORDER, Some(Order::First)) => {}
            GridPass::Before => each_tile!(|k, f| {
                let u = get!(k, row::STATE);
                let turned = p.linear(simd, &w[at.commutator(0)..], f) * get!(k, row::BEFORE);
                rows[(k, row::BEFORE)] = p.cubic(simd, &w[at.side(0)..], f).times_plus(u, turned).tile;
                rows[(k, row::AFTER)] = (p.linear(simd, &w[at.commutator(1)..], f) * get!(k, row::FREE)).tile;
                for j in 0..count {
                    rows[(k, row::FACTORS + j)] = p.times(j, f, u, zero).tile;
                    rows[(k, row::FACTORS + count + j)] = (p.quadratic(simd, &w[at.beside(1, j)..], f) * u).tile;
                }
            }),
            GridPass::After => each_tile!(|k, f| {
                let free = get!(k, row::FREE);
                let mut sum = p.linear(simd, &w[at.commutator(1)..], f).times_plus(get!(k, row::FREE_RATE), get!(k, row::AFTER));
                sum = p.cubic(simd, &w[at.side(1)..], f).times_plus(free, sum);
                for j in 0..count {
                    sum = p.quadratic(simd, &w[at.beside(0, j)..], f).times_plus(get!(k, row::FACTORS + j), sum);
                    sum = p.times(j, f, get!(k, row::FACTORS + count + j), sum);
                }
                rows[(k, row::STATE)] = (free + sum).tile;
            }),
            GridPass::WaveBefore => each_tile!(|k, f| {
                let (u, v) = (get!(k, wave_row::STATE), get!(k, wave_row::STATE + 1));
                let turned = p.linear(simd, &w[wave.commutator(0)..], f) * v;
                rows[(k, wave_row::KICK + 1)] = p.linear(simd, &w[wave.side(0)..], f).times_plus(u, turned).tile;
                (rows[(k, wave_row::FREE)], rows[(k, wave_row::FREE + 1)]) = (u.tile, v.tile);
                for j in 0..count {
                    rows[(k, wave_row::FACTORS + j)] = p.times(j, f, u, zero).tile;
                }
            }),
            GridPass::WaveAfter => each_tile!(|k, f| {
                let (u, v) = (get!(k, wave_row::FREE), get!(k, wave_row::FREE + 1));
                let turn = p.linear(simd, &w[wave.commutator(1)..], f);
                let mut sum = p.linear(simd, &w[wave.side(1)..], f).times_plus(u, turn.times_plus(v, get!(k, wave_row::KICK + 1)));
                for j in 0..count {
                    sum = p.linear(simd, &w[wave.beside(0, j)..], f).times_plus(get!(k, wave_row::FACTORS + j), sum);
                }
                rows[(k, wave_row::STATE)] = (u + (get!(k, wave_row::KICK) - turn * u)).tile;
                rows[(k, wave_row::STATE + 1)] = (v + sum).tile;
            }),
            // With real factors, a polynomial of packed weights is two polynomials.
            GridPass::RealBefore => each_tile!(|k, f| {
                let u = get!(k, real_row::STATE).doubled();
                let turned = p.linear(simd, &w[at.commutator(0)..], f).scale(get!(k, real_row::BEFORE));
                rows[(k, real_row::BEFORE)] = p.cubic(simd, &w[at.side(0)..], f).scale_plus(u, turned).tile;
                for j in 0..count {
                    rows[(k, real_row::FACTORS + j)] = p.quadratic(simd, &w[at.beside(1, j)..], f).scale(u).tile;
                }
            }),
            GridPass::RealAfter => each_tile!(|k, f| {
                let free = get!(k, real_row::FREE);
                let mut sum = p.cubic(simd, &w[at.side(1)..], f).scale(free);
                for j in 0..count {
                    sum = p.quadratic(simd, &w[at.beside(0, j)..], f).scale_plus(get!(k, real_row::FACTORS + j), sum);
                }
                rows[(k, real_row::STATE)] = (free + (sum + sum.swapped() + get!(k, real_row::BEFORE))).real_part().tile;
            }),
            GridPass::RealWaveBefore => each_tile!(|k, f| {
                let (u, v) = (get!(k, real_wave_row::STATE), get!(k, real_wave_row::STATE + 1));
                let turn = p.linear(simd, &w[wave.commutator(0)..], f);
                let (doubled, turned) = (u.doubled(), turn.scale_plus(v.swapped(), v));
                rows[(k, real_wave_row::BOTH)] = (u - turn.scale(doubled)).tile;
                rows[(k, real_wave_row::BOTH + 1)] = p.linear(simd, &w[wave.side(0)..], f).scale_plus(doubled, turned).tile;
                for j in 0..count.div_ceil(2) {
                    rows[(k, real_wave_row::FACTORS + j)] = p.linear(simd, &w[wave.beside(1, j)..], f).scale(doubled).tile;
                }
            }),
            GridPass::RealWaveAfter => each_tile!(|k, f| {
                let (u, v) = (get!(k, real_wave_row::BOTH), get!(k, real_wave_row::BOTH + 1));
                let turn = p.linear(simd, &w[wave.commutator(1)..], f);
                let mut sum = p.linear(simd, &w[wave.side(1)..], f).scale_plus(u, turn.scale(v));
                for j in 0..count.div_ceil(2) {
                    sum = p.linear(simd, &w[wave.beside(0, j)..], f).scale_plus(get!(k, real_wave_row::FACTORS + j), sum);
                }
                rows[(k, real_wave_row::STATE)] = (u + (u.swapped() - turn.scale(u))).real_part().tile;
                rows[(k, real_wave_row::STATE + 1)] = (v + (sum + (v + sum).swapped())).real_part().tile;
            }),
            GridPass::PairFactors => each_tile!(|k, f| {
                for j in 0..count {
                    rows[(k, 2 + j)] = p.times(j, f, get!(k, 1), zero).tile;
                }
            }),
            GridPass::Pair(node, real) => each_tile!(|k, f| {
                let (rate, v, mut sum) = (get!(k, 0), get!(k, 1), zero);
                for j in 0..count {
                    let commutator = p.times(j, f, rate, zero) - get!(k, 2 + j);
                    sum = p.linear(simd, &w[at.pair(node, 0, j)..], f).factor_plus(real, commutator.tile, sum);
                    sum = p.times(j, f, p.linear(simd, &w[at.pair(node, 1, j)..], f).factor_plus(real, v.tile, zero), sum);
                }
                rows[(k, 0)] = sum.tile;
            }),
            GridPass::WavePair(node, real) => each_tile!(|k, f| {
                let mut sum = zero;
                for j in 0..count {
                    sum = p.times(j, f, p.linear(simd, &w[wave.pair(node, 0, j)..], f), sum);
                }
                rows[(k, 0)] = (zero - sum).factor_plus(real, rows[(k, 0)], zero).tile;
            }),
        }
    }
}
