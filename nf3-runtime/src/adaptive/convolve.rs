//! The drive times a term: Chebyshev series in time multiplied, fused with the spatial factor.

use crate::C64;
use crate::numeric::block::run;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, EPSILON, Lanes, Tile, peak, size};
use faer::MatMut;
use pulp::Simd;

/// Tiles of every row that are finished together, while they are in cache.
const PANEL: usize = 24;

/// A series, ready to multiply others by `T_i T_j = (T_{i+j} + T_{|i−j|}) / 2`.
pub struct Taps {
    /// Half of each coefficient, mirrored about the first.
    mirrored: Vec<C64>,
    /// The size of each coefficient, or of a later one if that is larger.
    pub sizes: Vec<f64>,
    /// Whether there are real parts, and imaginary ones. A cosine has only one kind.
    parts: [bool; 2],
}

impl Taps {
    pub fn new(series: &[C64]) -> Self {
        let noise = EPSILON / 8.0 * peak(series);
        let series = &series[..series.iter().rposition(|&tap| size(tap) > noise).map_or(0, |last| last + 1)];
        let mut sizes: Vec<f64> = series.iter().map(|&tap| size(tap)).collect();
        (1..sizes.len()).rev().for_each(|j| sizes[j - 1] = sizes[j - 1].max(sizes[j]));
        Self {
            mirrored: series.iter().skip(1).rev().chain(series).map(|tap| tap * 0.5).collect(),
            sizes,
            parts: [series.iter().any(|tap| tap.re.abs() > noise), series.iter().any(|tap| tap.im.abs() > noise)],
        }
    }
}

/// `profile · taps(x) · input(x)`, with only the first `length` taps.
pub struct Product<'p> {
    pub input: &'p Block,
    pub taps: &'p Taps,
    pub length: usize,
    pub profile: Option<&'p [Tile]>,
}

impl Product<'_> {
    /// The two runs of input rows that reach row `k`: each one's first row, and its weights.
    #[inline(always)]
    fn runs(&self, k: usize) -> [(usize, &[C64]); 2] {
        let (centre, rows, weights) = (self.taps.sizes.len() - 1, self.input.rows(), &self.taps.mirrored);
        let (first, end) = ((k + 1).saturating_sub(self.length), rows.min(k + self.length));
        let near = if first < end { &weights[centre + first - k..centre + end - k] } else { &[] };
        let folded = weights.get(centre + k + 1..centre + self.length.min(k + rows)).unwrap_or_default();
        [(first, near), (1, folded)]
    }
}

/// The first coefficients of a sum of products. Those that share a profile should be adjacent.
pub fn convolve(products: &[Product<'_>], rows: usize, width: usize) -> Block {
    let mut sum = Block::dirty(rows, width);
    sum.in_shares(&|share, first| accumulate(products, share, first));
    sum
}

/// Row `row` of products that share a profile, from tile `first` on.
struct Task<'t> {
    products: &'t [Product<'t>],
    row: usize,
    first: usize,
    /// Whether the result replaces what is there.
    fresh: bool,
}

/// Finishes `TILES` tiles of `out`, and returns that number.
#[inline(always)]
fn columns<S: Simd, const TILES: usize, const REAL: bool, const IMAGINARY: bool>(
    simd: S,
    task: &Task<'_>,
    out: &mut [Tile],
) -> usize {
    let (mut real, mut imaginary) = ([Lanes::real(simd, 0.0); TILES], [Lanes::real(simd, 0.0); TILES]);
    for product in task.products {
        let (tiles, stride) = (product.input.tiles(), product.input.stride());
        for (start, weights) in product.runs(task.row) {
            let mut at = start * stride + task.first;
            for weight in weights {
                let (re, im, row) =
                    (Lanes::real(simd, weight.re), Lanes::real(simd, weight.im), &tiles[at..at + TILES]);
                for t in 0..TILES {
                    if REAL {
                        real[t] = Lanes::new(simd, row[t]).scale_plus(re, real[t]);
                    }
                    if IMAGINARY {
                        imaginary[t] = Lanes::new(simd, row[t]).scale_plus(im, imaginary[t]);
                    }
                }
                at += stride;
            }
        }
    }
    for (t, out) in out[..TILES].iter_mut().enumerate() {
        let mut value = match (REAL, IMAGINARY) {
            (_, false) => real[t],
            (false, _) => imaginary[t].times_i(),
            _ => real[t] + imaginary[t].times_i(),
        };
        if let Some(profile) = task.products[0].profile {
            value = Lanes::new(simd, profile[task.first + t]) * value;
        }
        *out = if task.fresh { value } else { value + Lanes::new(simd, *out) }.tile;
    }
    TILES
}

/// A panel of one row, in as many tiles at a time as the registers hold.
#[inline(always)]
fn panel<S: Simd, const REAL: bool, const IMAGINARY: bool>(simd: S, mut task: Task<'_>, mut out: &mut [Tile]) {
    let roomy = size_of::<S::f64s>() == size_of::<Tile>() || REAL != IMAGINARY;
    while !out.is_empty() {
        let done = match out.len() {
            1 => columns::<S, 1, REAL, IMAGINARY>(simd, &task, out),
            6.. if roomy => columns::<S, 6, REAL, IMAGINARY>(simd, &task, out),
            4 if roomy => columns::<S, 4, REAL, IMAGINARY>(simd, &task, out),
            2 | 4 => columns::<S, 2, REAL, IMAGINARY>(simd, &task, out),
            _ => columns::<S, 3, REAL, IMAGINARY>(simd, &task, out),
        };
        (task.first, out) = (task.first + done, &mut out[done..]);
    }
}

vectorised! {
    fn accumulate<'a>(simd: S, products: &'a [Product<'a>], out: MatMut<'a, Tile>, first: usize) {
        let (tiles, shared) = (out.nrows(), |a: &Product<'_>, b: &Product<'_>| a.profile.map(<[Tile]>::as_ptr) == b.profile.map(<[Tile]>::as_ptr));
        for start in (0..tiles).step_by(PANEL) {
            for (index, products) in products.chunk_by(shared).enumerate() {
                let parts = [0, 1].map(|part| products.iter().any(|product| product.taps.parts[part]));
                for row in 0..out.ncols() {
                    let task = Task { products, row, first: first + start, fresh: index == 0 };
                    let out = &mut run(&mut out, row)[start..tiles.min(start + PANEL)];
                    match parts {
                        [_, false] => panel::<S, true, false>(simd, task, out),
                        [false, _] => panel::<S, false, true>(simd, task, out),
                        _ => panel::<S, true, true>(simd, task, out),
                    }
                }
            }
        }
    }
}
