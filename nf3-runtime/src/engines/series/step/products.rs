//! Products of Chebyshev series in time, for any number of taps and any profile.

use super::taps::{RowRange, Taps};
use crate::numeric::block::run;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile};
use faer::MatMut;
use pulp::Simd;

/// `profile · taps(x) · input(x)`, with only the first `length` taps.
pub struct Product<'p> {
    pub input: &'p Block,
    pub taps: &'p Taps,
    pub length: usize,
    pub profile: Option<&'p [Tile]>,
    /// The slot of the generated kernel that applies the profile.
    pub slot: Option<usize>,
}

impl Product<'_> {
    #[inline(always)]
    pub fn runs(&self, row: usize) -> [RowRange; 2] {
        self.taps.runs(self.length, self.input.rows(), row)
    }
}

/// The sum of products from tile `first` on, times a profile, in every `step`-th row from `row` on.
#[derive(Clone, Copy)]
pub struct Task<'t> {
    pub products: &'t [Product<'t>],
    pub profile: Option<&'t [Tile]>,
    pub first: usize,
    pub row: usize,
    pub step: usize,
    /// Whether the result replaces what is there.
    pub fresh: bool,
}

/// Finishes `TILES` tiles of `out`, and returns that number.
#[inline(always)]
fn columns<S: Simd, const TILES: usize, const STRAIGHT: bool, const CROSSED: bool>(
    simd: S,
    task: &Task<'_>,
    out: &mut [Tile],
) -> usize {
    let (mut straight, mut crossed) = ([Lanes::real(simd, 0.0); TILES], [Lanes::real(simd, 0.0); TILES]);
    for product in task.products {
        let (tiles, stride, step) = (product.input.tiles(), product.input.stride(), product.taps.stride());
        let weights = &product.taps.weights[..];
        for RowRange { row, count, mut weight } in product.runs(task.row) {
            let mut at = row * stride + task.first;
            for _ in 0..count {
                let (own, row) = (&weights[weight], &tiles[at..at + TILES]);
                let (along, across) = (Lanes::splat(simd, own.straight), Lanes::splat(simd, own.crossed));
                for t in 0..TILES {
                    if STRAIGHT {
                        straight[t] = Lanes::new(simd, row[t]).scale_plus(along, straight[t]);
                    }
                    if CROSSED {
                        crossed[t] = Lanes::new(simd, row[t]).scale_plus(across, crossed[t]);
                    }
                }
                (at, weight) = (at + stride, weight + step);
            }
        }
    }
    for (t, out) in out[..TILES].iter_mut().enumerate() {
        let mut value = match (STRAIGHT, CROSSED) {
            (_, false) => straight[t],
            (false, _) => crossed[t].swapped(),
            _ => straight[t] + crossed[t].swapped(),
        };
        if let Some(profile) = task.profile {
            value = Lanes::new(simd, profile[task.first + t]) * value;
        }
        *out = if task.fresh { value } else { value + Lanes::new(simd, *out) }.tile;
    }
    TILES
}

/// A panel of one row, in as many tiles at a time as the registers hold.
#[inline(always)]
fn panel<S: Simd, const STRAIGHT: bool, const CROSSED: bool>(simd: S, mut task: Task<'_>, mut out: &mut [Tile]) {
    let roomy = size_of::<S::f64s>() == size_of::<Tile>() || STRAIGHT != CROSSED;
    while !out.is_empty() {
        let done = match out.len() {
            1 => columns::<S, 1, STRAIGHT, CROSSED>(simd, &task, out),
            6.. if roomy => columns::<S, 6, STRAIGHT, CROSSED>(simd, &task, out),
            4 if roomy => columns::<S, 4, STRAIGHT, CROSSED>(simd, &task, out),
            2 | 4 => columns::<S, 2, STRAIGHT, CROSSED>(simd, &task, out),
            _ => columns::<S, 3, STRAIGHT, CROSSED>(simd, &task, out),
        };
        (task.first, out) = (task.first + done, &mut out[done..]);
    }
}

vectorised! {
    pub fn multiply<'a>(simd: S, task: Task<'a>, out: MatMut<'a, Tile>) {
        let parts = [0, 1].map(|part| task.products.iter().any(|product| product.taps.parts[part]));
        for index in 0..out.ncols() {
            let out = run(&mut out, index);
            match parts {
                [_, false] => panel::<S, true, false>(simd, task, out),
                [false, _] => panel::<S, false, true>(simd, task, out),
                _ => panel::<S, true, true>(simd, task, out),
            }
            task.row += task.step;
        }
    }
}
