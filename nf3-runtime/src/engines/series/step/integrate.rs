//! Solves `p′ = a p + r` on `[−1, 1]` for every mode, in Chebyshev coefficients.
//!
//! The recurrence `2k p_k = a (p_{k−1} − p_{k+1}) + r_{k−1} − r_{k+1}` is stable downwards below a
//! turning point near `|a|`, where it gives Filon's polynomial solution, and as a tridiagonal solve
//! above it (F. W. J. Olver, J. Res. NBS 71B, 1967). One sweep does both, so a resonance is no
//! special case, and all modes run in the same vector instructions.

use crate::C64;
use crate::engines::modal::Modes;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, DoubleDouble, Lanes, Tile};
use crate::order::Order;
use faer::MatMut;
use pulp::Simd;

struct Task<'t> {
    modes: Modes<'t>,
    force: &'t Block,
    carrier: DoubleDouble,
    half_step: f64,
}

/// `rows` coefficients of a solution, followed by its values at the start and at the end.
pub fn integrate(modes: Modes<'_>, force: &Block, carrier: DoubleDouble, step: f64, rows: usize) -> Block {
    let mut solution = modes.scratch.dirty(rows + 2, modes.rates.len());
    let task = Task { modes, force, carrier, half_step: step / 2.0 };
    solution.in_shares(&|share, first| sweep(&task, share, first));
    solution
}

vectorised! {
    fn sweep<'a>(simd: S, task: &'a Task<'a>, out: MatMut<'a, Tile>, first: usize) {
        // Several tiles at once hide the latency of the recurrence, as far as the registers allow.
        let (mut ratios, mut start, wide) = (task.modes.scratch.dirty(out.ncols(), 4), 0, size_of::<S::f64s>() == size_of::<Tile>());
        let ratios = ratios.tiles_mut(0..out.ncols()).as_chunks_mut::<4>().0;
        let real = task.modes.real_rates && task.carrier.high == 0.0;
        while start < out.nrows() {
            start += match out.nrows() - start {
                2.. if real => columns::<S, 2, true>(simd, task, &mut out, ratios, start, first),
                4.. if wide => columns::<S, 4, false>(simd, task, &mut out, ratios, start, first),
                3 => columns::<S, 3, false>(simd, task, &mut out, ratios, start, first),
                1 => columns::<S, 1, false>(simd, task, &mut out, ratios, start, first),
                _ => columns::<S, 2, false>(simd, task, &mut out, ratios, start, first),
            };
        }
    }
}

/// Solves for `TILES` tiles, and returns that number. If `a` is `REAL`, it and all that is made of
/// it alone are held doubled.
#[inline(always)]
fn columns<S: Simd, const TILES: usize, const REAL: bool>(
    simd: S,
    task: &Task<'_>,
    out: &mut MatMut<'_, Tile>,
    ratios: &mut [[Tile; 4]],
    start: usize,
    first: usize,
) -> usize {
    let (rows, modes) = (out.ncols() - 2, task.modes);
    let (force, given, stride) = (task.force.tiles(), task.force.rows(), task.force.stride());
    let (zero, one, half_step) = (Lanes::real(simd, 0.0), Lanes::real(simd, 1.0), Lanes::real(simd, task.half_step));
    let [high, low] = [task.carrier.high, task.carrier.low].map(|part| C64::new(0.0, part));
    // The sweep takes the force as it is; `force_shares` scales the result.
    let (mut a, mut inverse, mut turning, mut force_shares, mut column) =
        ([zero; TILES], [zero; TILES], [zero; TILES], [half_step; TILES], [0; TILES]);
    let mut lowest = Lanes::real(simd, 1e18);
    for t in 0..TILES {
        let tile = first + start + t;
        a[t] = ((Lanes::new(simd, modes.rates[tile]) - Lanes::splat(simd, high)) - Lanes::splat(simd, low))
            .scale(half_step);
        let (square, real) = (a[t].norm_sqr(), a[t] + a[t].conj());
        inverse[t] = a[t].conj().over(square.at_least(one));
        // Damping moves the turning point down: its square is |a|² min(1, 8 / |Re a|).
        let damping = (real + real.swapped()).scale(Lanes::real(simd, 1.0 / 16.0));
        turning[t] = square.over(damping.at_least(zero - damping).at_least(one));
        if REAL {
            (a[t], inverse[t]) = (a[t].doubled(), inverse[t].doubled());
        }
        lowest = lowest.at_most(turning[t]);
        column[t] = if tile < modes.width { tile } else { tile - modes.width };
        if modes.order == Order::Second {
            force_shares[t] = Lanes::new(simd, modes.force_shares[tile]).scale(half_step);
        }
    }
    // Rows before this one are below every lane's turning point.
    let [w, x, y, z] = lowest.tile.0.map(|value| value.re);
    let lowest = w.min(x).min(y.min(z));
    let mixed = (if lowest >= (rows * rows) as f64 { rows } else { lowest.sqrt() as usize + 1 }).min(rows);
    macro_rules! difference {
        ($k:expr, $t:expr) => {{
            let below = if $k <= given { Lanes::new(simd, force[($k - 1) * stride + column[$t]]) } else { zero };
            if $k + 1 < given { below - Lanes::new(simd, force[($k + 1) * stride + column[$t]]) } else { below }
        }};
    }
    macro_rules! scaled {
        ($value:expr, $t:expr) => {
            if modes.order == Order::Second { $value * force_shares[$t] } else { $value.scale(half_step) }
        };
    }

    let (mut here, mut above, mut ratio) = ([zero; TILES], [zero; TILES], [zero; TILES]);
    for k in (mixed..rows).rev() {
        let (twice, square) = (2.0 * k as f64, Lanes::real(simd, (k * k) as f64));
        for t in 0..TILES {
            let difference = difference!(k, t);
            let upper = (square - turning[t]).scale(Lanes::real(simd, 1e300)).at_least(zero).at_most(one);
            let pivot = product_plus::<S, REAL>(
                a[t],
                ratio[t],
                Lanes::splat(simd, C64::new(twice, if REAL { twice } else { 0.0 })),
            );
            let (conjugate, square) = if REAL { (pivot, pivot.scale(pivot)) } else { (pivot.conj(), pivot.norm_sqr()) };
            let reciprocal = conjugate.scale(upper).over(square.at_least(Lanes::real(simd, 1e-200)));
            let value = product_plus::<S, REAL>(reciprocal, difference - product::<S, REAL>(a[t], above[t]), here[t]);
            here[t] =
                product_plus::<S, REAL>(inverse[t], here[t].scale(Lanes::real(simd, twice)) - difference, above[t])
                    .scale(one - upper);
            (above[t], ratio[t]) = (value, product::<S, REAL>(a[t], reciprocal));
            (out[(start + t, k)], ratios[k][t]) = (scaled!(value, t).tile, ratio[t].tile);
        }
    }
    // The sums of the rows of either parity; they swap places at each row.
    let (mut own, mut other, mut previous) = ([zero; TILES], [zero; TILES], [zero; TILES]);
    for t in 0..TILES {
        previous[t] = scaled!(here[t], t);
    }
    for k in (1..mixed).rev() {
        for t in 0..TILES {
            let value = scaled!(here[t], t);
            out[(start + t, k)] = value.tile;
            (own[t], other[t]) = (other[t], own[t] + value);
            let rise = here[t].scale(Lanes::real(simd, 2.0 * k as f64)) - difference!(k, t);
            (here[t], above[t]) = (product_plus::<S, REAL>(inverse[t], rise, above[t]), here[t]);
        }
    }
    for t in 0..TILES {
        let value = scaled!(here[t], t);
        out[(start + t, 0)] = value.tile;
        own[t] = value.scale_plus(Lanes::real(simd, 0.5), own[t]);
    }
    // From here on, `own` sums the even rows and `other` the odd ones.
    for k in mixed..rows {
        for t in 0..TILES {
            previous[t] = product_plus::<S, REAL>(
                Lanes::new(simd, ratios[k][t]),
                previous[t],
                Lanes::new(simd, out[(start + t, k)]),
            );
            out[(start + t, k)] = previous[t].tile;
            if k % 2 == 0 { own[t] = own[t] + previous[t] } else { other[t] = other[t] + previous[t] }
        }
    }
    for t in 0..TILES {
        (out[(start + t, rows)], out[(start + t, rows + 1)]) = ((own[t] - other[t]).tile, (own[t] + other[t]).tile);
    }
    TILES
}

#[inline(always)]
fn product<S: Simd, const REAL: bool>(factor: Lanes<S>, value: Lanes<S>) -> Lanes<S> {
    if REAL { value.scale(factor) } else { factor * value }
}

#[inline(always)]
fn product_plus<S: Simd, const REAL: bool>(factor: Lanes<S>, value: Lanes<S>, addend: Lanes<S>) -> Lanes<S> {
    value.factor_plus(REAL, factor.tile, addend)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::chebyshev::exponential;
    use crate::numeric::{Scratch, distance};

    /// `p′ = λp + e^{βt}` over a step of 2. Whichever solution the sweep picks, its ends must agree with
    /// `p(2) − e^{2λ} p(0) = (e^{2β} − e^{2λ}) / (β − λ)`.
    #[test]
    fn a_forced_mode_is_right_at_resonance_far_from_it_and_when_damped() {
        let (beta, scratch) = (C64::new(-0.2, 3.0), Scratch::dirtied());
        let turning = [0.0, 1e-9, 0.7, 2.9, 3.1, -12.0, 25.0, 60.0, 1e3, -1e7].map(|rate| C64::new(0.0, rate));
        let damped = [0.5, -0.5, -8.0, -40.0, -1e6].map(C64::from);
        for (rates, real_rates) in [([&turning[..], &damped].concat(), false), (damped.to_vec(), true)] {
            let (tiles, mut series) = (Tile::pack(rates.iter().copied()), Vec::new());
            exponential(beta, &mut series);
            let mut force = Block::zeros(series.len(), tiles.len());
            series.iter().enumerate().for_each(|(row, &coefficient)| force.values_mut(row).fill(coefficient));
            let (order, width) = (Order::First, tiles.len());
            let modes = Modes { order, width, rates: &tiles, force_shares: &[], real_rates, scratch: &scratch };
            let rows = 3 * series.len() + 32;
            let solution = integrate(modes, &force, DoubleDouble::default(), 2.0, rows);
            for (mode, rate) in rates.iter().enumerate() {
                let gained = solution.values(rows + 1)[mode] - (2.0 * rate).exp() * solution.values(rows)[mode];
                let exact = ((2.0 * beta).exp() - (2.0 * rate).exp()) / (beta - rate);
                assert!(distance(&[gained], &[exact]) < 1e-13, "{rate}: {gained}, {exact}");
            }
        }
    }
}
