//! How a step holds its states.
//!
//! In a real problem, the carriers `±μ` have conjugate envelopes. Only `+μ` is kept, and its
//! envelope `p` stands for `√2 Re(p e^{iμt})`. Carrier 0 and the free evolution are real: they
//! keep half the spectrum, and go to the grid two rows at a time.

use super::{Half, ModalSystem, Modes};
use crate::C64;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, Tile};
use std::f64::consts::SQRT_2;

#[derive(Clone, Copy)]
pub struct Storage<'l> {
    pub system: &'l ModalSystem,
    /// Present in a real step.
    pub half: Option<&'l Half>,
}

impl<'l> Storage<'l> {
    pub fn new(system: &'l ModalSystem, real: bool) -> Self {
        Self { system, half: system.half.as_ref().filter(|_| real) }
    }

    /// The half spectrum, if this carrier's envelope is real.
    pub fn half_of(&self, carrier: usize) -> Option<&'l Half> {
        self.half.filter(|_| carrier == 0)
    }

    /// The modes of a carrier's envelope. Sums and the free evolution have those of carrier 0.
    pub fn modes(&self, carrier: usize) -> Modes<'l> {
        self.half_of(carrier).map_or_else(|| self.system.modes(), Half::modes)
    }

    /// Adds `weight` times a row of a carrier's envelope to each of some sums.
    pub fn add<const N: usize>(&self, sums: [&mut Block; N], carrier: usize, weight: C64, row: &[Tile]) {
        let folded = self.half.filter(|_| carrier > 0).map(|half| half.fold(weight * SQRT_2, row));
        let (weight, row) = folded.as_ref().map_or((weight, row), |folded| (C64::ONE, folded.row(0)));
        sums.into_iter().for_each(|sum| add_scaled(sum.row_mut(0), weight, row));
    }

    /// A state of the system, as a sum.
    pub fn enter(&self, state: &Block) -> Block {
        self.half.map_or_else(|| state.clone(), |half| half.fold(C64::ONE, state.row(0)))
    }

    pub fn leave(&self, sum: Block) -> Block {
        self.half.map(|half| half.unfold(&sum)).unwrap_or(sum)
    }
}
