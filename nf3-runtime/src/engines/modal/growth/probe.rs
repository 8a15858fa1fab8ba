//! Whether a sum of couplings is skew-Hermitian, from one product with each.

use crate::C64;
use crate::engines::modal::{ModalSystem, Profile};
use crate::numeric::simd::multiply;
use crate::numeric::{peak, spread};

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

impl Probe {
    pub fn of_all(system: &ModalSystem) -> Vec<Self> {
        let numbers: Vec<C64> = (0..SCATTERED.min(2 * system.grid.size)).map(scattered).collect();
        (0..system.couplings.len()).map(|index| Self::fixed(system, index, &numbers)).collect()
    }

    /// The two vectors take the `numbers` in turns.
    fn fixed(system: &ModalSystem, index: usize, numbers: &[C64]) -> Self {
        let (bound, map) = (system.bound(index), system.map_for(index));
        if system.couplings[index].conserves {
            return Self { bound, products: [C64::ZERO; 2] };
        }
        let vector = |which: usize| (0..system.grid.size).map(move |k| numbers[(2 * k + which) % SCATTERED]);
        let product = |which: usize| {
            let mut image = system.scratch.zeros(1, system.width);
            image.values_mut(0).iter_mut().zip(vector(which)).for_each(|(slot, value)| *slot = value);
            map.operator.iter().for_each(|operator| operator.apply_to_rows(&mut image, &system.scratch));
            if let Profile::Fixed(profile) = &system.couplings[index].profile {
                multiply(image.row_mut(0), profile);
            }
            vector(1 - which).zip(image.values(0)).map(|(other, image)| other.conj() * image).sum::<C64>()
        };
        Self { bound, products: [product(0), product(1).conj()] }
    }

    pub fn moving(system: &ModalSystem, index: usize, values: &[C64]) -> Self {
        let sum = |value: fn(&C64) -> C64| values.iter().enumerate().map(|(k, own)| scattered(k) * value(own)).sum();
        let adjoint = if system.map_for(index).operator.is_none() { sum(C64::conj) } else { C64::ZERO };
        Self { bound: peak(values) * system.map_for(index).bound, products: [sum(|own| *own), adjoint] }
    }
}
