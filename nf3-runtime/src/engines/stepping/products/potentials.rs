//! The product of a field's modes with its potentials: to the grid, point by point, and back.

use super::{Operand, Slopes};
use crate::C64;
use crate::engines::sparse::{Basis, SparseSystem};
use crate::numeric::block::{THREAD_SHARE, each_share};
use crate::numeric::pack::LANES;
use crate::numeric::simd::vectorised;
use crate::numeric::transform::Transform;
use crate::numeric::{Block, Lanes, Scratch, Tile};
use crate::operator::Sparse;

pub struct Potentials {
    /// Each with the index of its part. They include the scale of the transforms.
    profiles: Vec<(usize, Vec<Tile>)>,
    forward: Transform,
    backward: Transform,
    values: Block,
    scratch: Scratch,
}

impl Potentials {
    pub fn new(system: &SparseSystem) -> Option<Self> {
        let (grid, scale) = (&system.grid, system.grid.axes.iter().map(|axis| axis.scale).product::<f64>());
        let parts = system.parts.iter().enumerate().filter(|(_, part)| part.basis == Basis::Points);
        let profiles: Vec<_> = parts
            .map(|(index, part)| {
                (index, Tile::pack(part.sides().flat_map(Sparse::diagonal).map(|value| value * scale)))
            })
            .collect();
        (!profiles.is_empty()).then(|| Self {
            profiles,
            forward: grid.transform(|_, axis| Some(axis.forward.clone())),
            backward: grid.transform(|_, axis| Some(axis.backward.clone())),
            values: Block::zeros(1, 2 * system.storage.slices()),
            scratch: Scratch::new(),
        })
    }

    /// `weights` has three numbers for each part, the first two of which are its weight.
    pub fn apply(&mut self, weights: &[f64], operand: &Operand, slopes: &mut [Slopes], slot: usize) {
        let (profiles, tiles) = (&self.profiles, self.profiles[0].1.len());
        each_share(self.values.values_mut(0), THREAD_SHARE, &|first, own| interleave(operand, first / LANES, own));
        self.backward.apply_all(&mut self.values, &self.scratch);
        each_share(&mut self.values.row_mut(0)[..tiles], THREAD_SHARE / 4, &|first, own| {
            multiply(profiles, weights, first, own)
        });
        self.forward.apply_all(&mut self.values, &self.scratch);
        let values = self.values.values(0);
        each_share(slopes, THREAD_SHARE / LANES, &|first, own| separate(&values[first * LANES..], own, slot));
    }
}

vectorised! {
    fn interleave<'a>(_simd: S, operand: &'a Operand, first: usize, values: &'a mut [C64]) {
        for (values, (re, im)) in values.as_chunks_mut::<LANES>().0.iter_mut().zip(operand.re[1 + first..].iter().zip(&operand.im[1 + first..])) {
            let (re, im) = (re.0, im.0);
            for lane in 0..LANES {
                values[lane] = C64::new(re[lane], im[lane]);
            }
        }
    }
}

vectorised! {
    fn separate<'a>(_simd: S, values: &'a [C64], slopes: &'a mut [Slopes], slot: usize) {
        for (&values, slopes) in values.as_chunks::<LANES>().0.iter().zip(slopes) {
            for (lane, value) in values.into_iter().enumerate() {
                slopes[slot].set(lane, value);
            }
        }
    }
}

vectorised! {
    fn multiply<'a>(simd: S, profiles: &'a [(usize, Vec<Tile>)], weights: &'a [f64], first: usize, values: &'a mut [Tile]) {
        /// The tiles whose sum is formed at once, within the first-level cache.
        const RUN: usize = 64;
        let mut sums = [Tile::ZERO; RUN];
        for (run, values) in values.chunks_mut(RUN).enumerate() {
            for (place, (part, profile)) in profiles.iter().enumerate() {
                let weight = Lanes::splat(simd, C64::new(weights[3 * part], weights[3 * part + 1]));
                for (sum, &tile) in sums.iter_mut().zip(&profile[first + run * RUN..]) {
                    let known = if place == 0 { Lanes::real(simd, 0.0) } else { Lanes::new(simd, *sum) };
                    *sum = weight.times_plus(Lanes::new(simd, tile), known).tile;
                }
            }
            for (value, &sum) in values.iter_mut().zip(&sums) {
                *value = (Lanes::new(simd, sum) * Lanes::new(simd, *value)).tile;
            }
        }
    }
}
