//! The eigenvalues in the order in which a state holds its amplitudes.

use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::{add_product, add_scaled};
use crate::numeric::{Block, Scratch, Tile};
use crate::order::Order;

/// All the modes of a system, or the half that a real state needs.
#[derive(Clone, Copy)]
pub struct Modes<'m> {
    pub order: Order,
    /// Tiles in one component of the state.
    pub width: usize,
    pub rates: &'m [Tile],
    pub force_shares: &'m [Tile],
    /// If so, the rates have no imaginary parts.
    pub real_rates: bool,
    pub scratch: &'m Scratch,
}

impl Modes<'_> {
    /// The modes of `u` or `u_t` in each row of states.
    pub fn operand(&self, operand: Operand, states: &Block) -> Block {
        if self.order == Order::First {
            return states.clone();
        }
        let mut modes = self.scratch.zeros(states.rows(), self.width);
        for row in 0..states.rows() {
            for (component, rates) in states.row(row).chunks(self.width).zip(self.rates.chunks(self.width)) {
                match operand {
                    Operand::Rate => add_product(modes.row_mut(row), C64::ONE, rates, component),
                    _ => add_scaled(modes.row_mut(row), C64::ONE, component),
                }
            }
        }
        modes
    }

    /// Adds the modes of a force to a state.
    pub fn add_force(&self, state: &mut [Tile], weight: C64, force: &[Tile]) {
        if self.order == Order::First {
            return add_scaled(state, weight, force);
        }
        for (component, force_shares) in state.chunks_mut(self.width).zip(self.force_shares.chunks(self.width)) {
            add_product(component, weight, force_shares, force);
        }
    }
}
