//! Whether a sum of couplings is skew-Hermitian, from one product with each.

use crate::C64;
use crate::engines::modal::{ModalSystem, Profile};
use crate::numeric::simd::{flat, multiply, sum_of_products};
use crate::numeric::{Tile, peak, spread};
use crate::order::Order;
use std::cell::LazyCell;

/// The numbers of the probes repeat after this many, a prime.
const SCATTERED: usize = 9973;

/// A coupling at one time: its norm, and `⟨y, Cx⟩` and `⟨Cy, x⟩` for two fixed vectors without a
/// pattern. A sum of couplings is skew-Hermitian if the two sums cancel.
#[derive(Clone, Copy)]
pub struct Probe {
    pub bound: f64,
    pub products: [C64; 2],
}

fn scattered(index: usize) -> C64 {
    let [re, im, _] = spread((index % SCATTERED + 1).pow(2) as u32);
    C64::new(re - 0.4, im - 0.6)
}

fn products(system: &ModalSystem, coupling: usize, [x, y]: &[Vec<Tile>; 2]) -> [C64; 2] {
    let product = |left: &[Tile], right: &[Tile]| {
        let mut image = system.scratch.copy_of(right);
        system
            .map_for(coupling)
            .operator
            .iter()
            .for_each(|operator| operator.apply_to_rows(&mut image, &system.scratch));
        if let Profile::Fixed(profile) = &system.couplings[coupling].profile {
            multiply(image.row_mut(0), profile);
        }
        image.values_mut(0).iter_mut().for_each(|own| *own = own.conj());
        sum_of_products(flat(left), image.values(0))
    };
    [product(y, x).conj(), product(x, y)]
}

impl Probe {
    pub fn of_all(system: &ModalSystem) -> Vec<Self> {
        let vectors = LazyCell::new(|| {
            let numbers = Vec::from_iter((0..SCATTERED.min(2 * system.grid.size)).map(scattered));
            let numbers = || numbers.iter().copied().cycle();
            [0, 1].map(|first| Tile::pack(numbers().skip(first).step_by(2).take(system.grid.size)))
        });
        let of_coupling = |index: usize| {
            // A wave's drive is never skew-Hermitian.
            let is_known = system.couplings[index].conserves || system.order == Order::Second;
            let products = if is_known { [C64::ZERO; 2] } else { products(system, index, &vectors) };
            Self { bound: system.bound(index), products }
        };
        (0..system.couplings.len()).map(of_coupling).collect()
    }

    pub fn moving(system: &ModalSystem, index: usize, values: &[C64]) -> Self {
        let sum = |value: fn(&C64) -> C64| values.iter().enumerate().map(|(k, own)| scattered(k) * value(own)).sum();
        let adjoint = if system.map_for(index).operator.is_none() { sum(C64::conj) } else { C64::ZERO };
        Self { bound: peak(values) * system.map_for(index).bound, products: [sum(|own| *own), adjoint] }
    }
}
