//! `Σ weight · across · X · alongᵀ`, one pack of the result at a time.

use super::signals::Stages;
use crate::C64;
use crate::engines::sparse::SparseSystem;
use crate::numeric::pack::{Complexes, LANES, Pack, Reals};
use crate::operator::{Sliced, Sparse};
use bytemuck::cast_slice;
use pulp::Simd;
use std::sync::Arc;

/// The real or the imaginary half of a part's `along`.
struct Half {
    part: usize,
    /// 1 or `i`.
    unit: C64,
    matrix: Sliced,
    across: Option<Arc<Sparse>>,
}

/// A multiple of a row of the operand.
#[derive(Clone, Copy, Default)]
struct Scaled {
    /// Where the row begins, in packs.
    start: usize,
    weight: C64,
}

/// The real and the imaginary parts of `X`, row by row, with a pack of zeros at each end for the windows
/// that overhang. Rows of `across · X` follow those of `X`.
#[derive(Default)]
pub struct Operand {
    pub re: Vec<Pack>,
    pub im: Vec<Pack>,
}

pub struct Products {
    halves: Vec<Half>,
    /// The parts that have only an `across`.
    lefts: Vec<(usize, Arc<Sparse>)>,
    /// For the row at hand: what each half acts on, and the rows that the left factors add up.
    inputs: Vec<Scaled>,
    rows: Vec<Scaled>,
    pub is_two_sided: bool,
}

impl Products {
    pub fn new(system: &SparseSystem) -> Self {
        let (mut halves, mut lefts) = (Vec::new(), Vec::new());
        for (index, part) in system.parts.iter().enumerate() {
            let Some(along) = &part.along else {
                lefts.extend(part.across.clone().map(|across| (index, across)));
                continue;
            };
            let mut add = |unit: C64, half: fn(C64) -> f64| {
                halves.push(Half { part: index, unit, matrix: Sliced::new(along, half), across: part.across.clone() });
            };
            if !along.is_imaginary() {
                add(C64::ONE, |entry| entry.re);
            }
            if !along.is_real() {
                add(C64::I, |entry| entry.im);
            }
        }
        let is_two_sided = system.parts.iter().any(|part| part.across.is_some());
        Self { inputs: vec![Scaled::default(); halves.len()], halves, lefts, rows: Vec::new(), is_two_sided }
    }

    /// Makes room for a state of this many packs, in rows of `slices`.
    pub fn fit(&self, operand: &mut Operand, packs: usize, slices: usize) {
        let length = packs + 2 + if self.is_two_sided { self.halves.len() * slices } else { 0 };
        for plane in [&mut operand.re, &mut operand.im] {
            plane.resize(length.max(plane.len()), Pack::default());
        }
    }

    /// Takes the weights of a stage, where no part has an `across`.
    #[inline(always)]
    pub fn begin_stage(&mut self, weights: &[Stages], stage: usize) {
        for (input, half) in self.inputs.iter_mut().zip(&self.halves) {
            input.weight = weights[half.part][stage / LANES].get(stage % LANES) * half.unit;
        }
    }

    /// Gathers what a row of the result needs from the other rows, of which there are `packs / slices`.
    #[inline(always)]
    pub fn begin_row<S: Simd>(
        &mut self,
        simd: S,
        operand: &mut Operand,
        (weights, stage): (&[Stages], usize),
        row: usize,
        [packs, slices]: [usize; 2],
    ) {
        let weight = |part: usize| weights[part][stage / LANES].get(stage % LANES);
        for (index, (input, half)) in self.inputs.iter_mut().zip(&self.halves).enumerate() {
            // The result is relative to the row's own start.
            *input = Scaled { start: 0, weight: weight(half.part) * half.unit };
            let Some(across) = &half.across else { continue };
            if across.row_length(row) == 1 {
                for (other, entry) in across.row(row) {
                    *input =
                        Scaled { start: (other * slices).wrapping_sub(row * slices), weight: input.weight * entry };
                }
                continue;
            }
            let spare = packs + index * slices;
            for slice in 0..slices {
                let mut sum = Complexes::splat(simd, C64::ZERO);
                for (other, entry) in across.row(row) {
                    sum = operand.pack(simd, other * slices + slice).times_plus(Complexes::splat(simd, entry), sum);
                }
                (operand.re[1 + spare + slice], operand.im[1 + spare + slice]) = (sum.re.pack, sum.im.pack);
            }
            input.start = spare - row * slices;
        }
        self.rows.clear();
        for (part, across) in &self.lefts {
            let weight = weight(*part);
            self.rows
                .extend(across.row(row).map(|(other, entry)| Scaled { start: other * slices, weight: weight * entry }));
        }
    }

    /// One pack of the row that begins at pack `start`.
    #[inline(always)]
    pub fn pack<S: Simd>(&self, simd: S, operand: &Operand, start: usize, slice: usize) -> Complexes<S> {
        let (re, im): (&[f64], &[f64]) = (cast_slice(&operand.re), cast_slice(&operand.im[..operand.re.len()]));
        let mut total = Complexes::splat(simd, C64::ZERO);
        for row in &self.rows {
            total = operand.pack(simd, row.start + slice).times_plus(Complexes::splat(simd, row.weight), total);
        }
        for (half, input) in self.halves.iter().zip(&self.inputs) {
            let (first, mut sum) = (start.wrapping_add(input.start) * LANES, Complexes::splat(simd, C64::ZERO));
            for band in half.matrix.slice(slice) {
                let place = first + band.window as usize;
                let window = Complexes { re: Reals::window(simd, re, place), im: Reals::window(simd, im, place) };
                sum = window.scale_plus(Reals::new(simd, half.matrix.packs[band.pack as usize]), sum);
            }
            total = sum.times_plus(Complexes::splat(simd, input.weight), total);
        }
        total
    }
}

impl Operand {
    #[inline(always)]
    fn pack<S: Simd>(&self, simd: S, index: usize) -> Complexes<S> {
        Complexes { re: Reals::new(simd, self.re[1 + index]), im: Reals::new(simd, self.im[1 + index]) }
    }
}
