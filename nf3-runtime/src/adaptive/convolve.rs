//! The drive times a term: Chebyshev series in time multiplied, fused with the spatial factor.

use crate::C64;
use crate::numeric::simd::vectorised;
use crate::numeric::{Block, Lanes, Tile};
use faer::MatMut;
use pulp::Simd;

/// `profile · taps(x) · input(x)`.
pub struct Product<'p> {
    pub input: &'p Block,
    pub taps: &'p [C64],
    pub profile: Option<&'p [Tile]>,
}

/// The first coefficients of a sum of products.
pub fn convolve(products: &[Product<'_>], rows: usize, width: usize) -> Block {
    let mut sum = Block::dirty(rows, width);
    sum.in_shares(&|share, first| run(products, share, first));
    sum
}

#[inline(always)]
fn columns<S: Simd, const TILES: usize>(simd: S, products: &[Product<'_>], out: &mut MatMut<'_, Tile>, start: usize, first: usize) {
    let zero = Lanes::real(simd, 0.0);
    for k in 0..out.ncols() {
        let mut sums = [zero; TILES];
        for &Product { input, taps, profile } in products {
            let (tiles, stride) = (&input.tiles()[first + start..], input.stride());
            let reached = (k + 1).saturating_sub(taps.len())..input.rows().min(k + taps.len());
            if reached.is_empty() {
                continue;
            }
            let (mut real, mut imaginary) = ([zero; TILES], [zero; TILES]);
            for i in reached {
                // T_i T_j = (T_{i+j} + T_{|i−j|}) / 2
                let mut weight = taps[k.abs_diff(i)];
                if i > 0 && k + i < taps.len() {
                    weight += taps[k + i];
                }
                let (re, im, row) = (Lanes::real(simd, weight.re), Lanes::real(simd, weight.im), &tiles[i * stride..][..TILES]);
                for t in 0..TILES {
                    real[t] = Lanes::new(simd, row[t]).scale_plus(re, real[t]);
                    imaginary[t] = Lanes::new(simd, row[t]).scale_plus(im, imaginary[t]);
                }
            }
            for t in 0..TILES {
                let value = real[t] + imaginary[t].times_i();
                sums[t] = match profile {
                    Some(profile) => Lanes::new(simd, profile[first + start + t]).times_plus(value, sums[t]),
                    None => value + sums[t],
                };
            }
        }
        for (t, sum) in sums.iter().enumerate() {
            out[(start + t, k)] = sum.scale(Lanes::real(simd, 0.5)).tile;
        }
    }
}

vectorised! {
    fn run<'a>(simd: S, products: &'a [Product<'a>], out: MatMut<'a, Tile>, first: usize) {
        let (mut start, tiles) = (0, out.nrows());
        while start < tiles {
            let count = if tiles - start >= 8 { 8 } else { (tiles - start).min(4) };
            match count {
                1 => columns::<S, 1>(simd, products, &mut out, start, first),
                2 => columns::<S, 2>(simd, products, &mut out, start, first),
                3 => columns::<S, 3>(simd, products, &mut out, start, first),
                4 => columns::<S, 4>(simd, products, &mut out, start, first),
                _ => columns::<S, 8>(simd, products, &mut out, start, first),
            }
            start += count;
        }
    }
}
