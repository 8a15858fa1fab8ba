//! Solves `p′ = a p + r` on `[−1, 1]` for every mode, in Chebyshev coefficients.
//!
//! The recurrence `2k p_k = a (p_{k−1} − p_{k+1}) + r_{k−1} − r_{k+1}` is stable downwards below a
//! turning point near `|a|`, where it gives Filon's polynomial solution, and as a tridiagonal solve
//! above it (F. W. J. Olver, J. Res. NBS 71B, 1967). One sweep does both, so a resonance is no
//! special case, and all modes run in the same vector instructions.

use crate::C64;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile, Wide};
use crate::system::System;
use faer::MatMut;

/// Tiles swept together, which hides the latency of the recurrence.
const CHUNK: usize = 8;

struct Task<'t> {
    system: &'t System,
    force: &'t Block,
    carrier: Wide,
    half_step: f64,
}

/// `rows` coefficients of a solution, followed by its values at the start and at the end.
pub fn integrate(system: &System, force: &Block, carrier: Wide, step: f64, rows: usize) -> Block {
    let mut solution = Block::dirty(rows + 2, system.rates.len());
    let task = Task { system, force, carrier, half_step: step / 2.0 };
    solution.in_shares(&|share, first| sweep(&task, share, first));
    solution
}

vectorised! {
    fn sweep<'a>(simd: S, task: &'a Task<'a>, out: MatMut<'a, Tile>, first: usize) {
        let (rows, tiles, system) = (out.ncols() - 2, out.nrows(), task.system);
        let (force, given, stride) = (task.force.tiles(), task.force.rows(), task.force.stride());
        let (zero, one, half_step) = (Lanes::real(simd, 0.0), Lanes::real(simd, 1.0), Lanes::real(simd, task.half_step));
        let [high, low] = [task.carrier.high, task.carrier.low].map(|part| C64::new(0.0, part));
        let mut ratios = Block::dirty(rows, CHUNK);
        let ratios = ratios.tiles_mut(0..rows).as_chunks_mut::<CHUNK>().0;
        for start in (0..tiles).step_by(CHUNK) {
            let count = CHUNK.min(tiles - start);
            let (mut a, mut inverse, mut turning, mut inlet, mut column) = ([zero; CHUNK], [zero; CHUNK], [zero; CHUNK], [half_step; CHUNK], [0; CHUNK]);
            let mut lowest = Lanes::real(simd, f64::MAX);
            for t in 0..count {
                let tile = first + start + t;
                a[t] = ((Lanes::new(simd, system.rates[tile]) - Lanes::splat(simd, high)) - Lanes::splat(simd, low)).scale(half_step);
                let (square, real) = (a[t].norm_sqr(), a[t] + a[t].conj());
                inverse[t] = a[t].conj().over(square.at_least(one));
                // Damping moves the turning point down: its square is |a|² min(1, 8 / |Re a|).
                let damping = (real + real.swapped()).scale(Lanes::real(simd, 1.0 / 16.0));
                turning[t] = square.over(damping.at_least(zero - damping).at_least(one));
                lowest = lowest.at_most(turning[t]);
                column[t] = if tile < system.width { tile } else { tile - system.width };
                if system.order == 2 {
                    inlet[t] = Lanes::new(simd, system.inlet[tile]).scale(half_step);
                }
            }
            let lowest = lowest.tile.0.iter().fold(f64::MAX, |least, value| least.min(value.re));
            // Per tile: p_k, p_{k+1}, r_k, r_{k+1} and the ratio of row k + 1.
            let (mut here, mut above, mut ratio) = ([zero; CHUNK], [zero; CHUNK], [zero; CHUNK]);
            let (mut force_here, mut force_above, mut ends) = ([zero; CHUNK], [zero; CHUNK], [[zero; CHUNK]; 2]);
            let below_turning = |k: usize| (k * k) as f64 <= lowest;
            for k in (0..=rows).rev() {
                let (twice, square) = (Lanes::real(simd, 2.0 * k as f64), Lanes::real(simd, (k * k) as f64));
                for t in 0..count {
                    let mut force_below = zero;
                    if (1..=given).contains(&k) {
                        let value = Lanes::new(simd, force[(k - 1) * stride + column[t]]);
                        force_below = if system.order == 2 { value * inlet[t] } else { value.scale(half_step) };
                    }
                    let (difference, mut value) = (force_below - force_above[t], here[t]);
                    (force_above[t], force_here[t]) = (force_here[t], force_below);
                    here[t] = inverse[t].times_plus(value.scale(twice) - difference, above[t]);
                    if !below_turning(k) {
                        let upper = (square - turning[t]).scale(Lanes::real(simd, 1e300)).at_least(zero).at_most(one);
                        let pivot = a[t].times_plus(ratio[t], Lanes::splat(simd, C64::from(2.0 * k as f64)));
                        let reciprocal = pivot.conj().scale(upper).over(pivot.norm_sqr().at_least(Lanes::real(simd, 1e-200)));
                        ratio[t] = a[t] * reciprocal;
                        value = reciprocal.times_plus(difference - a[t] * above[t], value);
                        here[t] = here[t].scale(one - upper);
                        if k < rows {
                            ratios[k][t] = ratio[t].tile;
                        }
                    }
                    if k < rows {
                        above[t] = value;
                        out[(start + t, k)] = value.tile;
                    } else {
                        ratio[t] = zero;
                    }
                }
            }
            for k in 0..rows {
                for t in 0..count {
                    let mut value = Lanes::new(simd, out[(start + t, k)]);
                    if !below_turning(k) {
                        value = Lanes::new(simd, ratios[k][t]).times_plus(here[t], value);
                        out[(start + t, k)] = value.tile;
                    }
                    here[t] = value;
                    ends[k % 2][t] = if k == 0 { value.scale(Lanes::real(simd, 0.5)) } else { ends[k % 2][t] + value };
                }
            }
            for t in 0..count {
                out[(start + t, rows)] = (ends[0][t] - ends[1][t]).tile;
                out[(start + t, rows + 1)] = (ends[0][t] + ends[1][t]).tile;
            }
        }
    }
}
