//! The drive times a term: Chebyshev series in time multiplied, fused with the spatial factor.

use crate::C64;
use crate::numeric::block::run;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile};
use faer::MatMut;
use pulp::Simd;

/// Tiles of every row that are finished together, while they are in cache.
const PANEL: usize = 24;

/// `profile · taps(x) · input(x)`.
pub struct Product<'p> {
    pub input: &'p Block,
    pub taps: &'p [C64],
    pub profile: Option<&'p [Tile]>,
}

/// A sum of weighted rows times a profile, and the row of the result that it joins.
struct Group<'p> {
    row: usize,
    profile: Option<&'p [Tile]>,
    /// Its end in the list of weighted rows.
    end: usize,
    real: bool,
}

/// The first coefficients of a sum of products. Those that share a profile should be adjacent.
pub fn convolve(products: &[Product<'_>], rows: usize, width: usize) -> Block {
    let mut groups = Vec::with_capacity(2 * rows);
    let mut weighted: Vec<(&[Tile], C64)> = Vec::with_capacity(
        rows * products.iter().map(|each| each.input.rows().min(2 * each.taps.len())).sum::<usize>(),
    );
    for k in 0..rows {
        for same in products.chunk_by(|a, b| a.profile.map(<[Tile]>::as_ptr) == b.profile.map(<[Tile]>::as_ptr)) {
            let start = weighted.len();
            for &Product { input, taps, .. } in same {
                // T_i T_j = (T_{i+j} + T_{|i−j|}) / 2
                let weight = |i: usize| {
                    (taps[k.abs_diff(i)] + if i > 0 && k + i < taps.len() { taps[k + i] } else { C64::ZERO }) * 0.5
                };
                weighted.extend(
                    ((k + 1).saturating_sub(taps.len())..input.rows().min(k + taps.len()))
                        .map(|i| (input.row(i), weight(i))),
                );
            }
            if weighted.len() > start || groups.last().is_none_or(|last: &Group<'_>| last.row < k) {
                let real = weighted[start..].iter().all(|(_, weight)| weight.im == 0.0);
                groups.push(Group { row: k, profile: same[0].profile, end: weighted.len(), real });
            }
        }
    }
    let mut sum = Block::dirty(rows, width);
    sum.in_shares(&|share, first| accumulate(&groups, &weighted, share, first));
    sum
}

/// Sets or raises `TILES` tiles of `out`, which start at tile `first` of the rows; returns that number.
#[inline(always)]
fn columns<S: Simd, const TILES: usize>(
    simd: S,
    group: &Group<'_>,
    weighted: &[(&[Tile], C64)],
    out: &mut [Tile],
    first: usize,
    fresh: bool,
) -> usize {
    let (mut real, mut imaginary) = ([Lanes::real(simd, 0.0); TILES], [Lanes::real(simd, 0.0); TILES]);
    for &(row, weight) in weighted {
        let (re, im, row) = (Lanes::real(simd, weight.re), Lanes::real(simd, weight.im), &row[first..first + TILES]);
        for t in 0..TILES {
            real[t] = Lanes::new(simd, row[t]).scale_plus(re, real[t]);
            if !group.real {
                imaginary[t] = Lanes::new(simd, row[t]).scale_plus(im, imaginary[t]);
            }
        }
    }
    for (t, out) in out[..TILES].iter_mut().enumerate() {
        let mut value = if group.real { real[t] } else { real[t] + imaginary[t].times_i() };
        if let Some(profile) = group.profile {
            value = Lanes::new(simd, profile[first + t]) * value;
        }
        *out = if fresh { value } else { value + Lanes::new(simd, *out) }.tile;
    }
    TILES
}

vectorised! {
    fn accumulate<'a>(simd: S, groups: &'a [Group<'a>], weighted: &'a [(&'a [Tile], C64)], out: MatMut<'a, Tile>, first: usize) {
        let (tiles, wide) = (out.nrows(), size_of::<S::f64s>() == size_of::<Tile>());
        for panel in (0..tiles).step_by(PANEL) {
            let (mut start, mut row, end) = (0, usize::MAX, tiles.min(panel + PANEL));
            for group in groups {
                let (own, out, fresh, mut tile) = (&weighted[start..group.end], run(&mut out, group.row), group.row != row, panel);
                while tile < end {
                    let (out, at) = (&mut out[tile..], first + tile);
                    tile += match end - tile {
                        8.. if wide => columns::<S, 8>(simd, group, own, out, at, fresh),
                        1 => columns::<S, 1>(simd, group, own, out, at, fresh),
                        2 | 4 => columns::<S, 2>(simd, group, own, out, at, fresh),
                        _ => columns::<S, 3>(simd, group, own, out, at, fresh),
                    };
                }
                (start, row) = (group.end, group.row);
            }
        }
    }
}
