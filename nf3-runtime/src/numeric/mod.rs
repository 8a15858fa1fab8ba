//! Arithmetic that knows nothing of equations.

pub mod block;
pub mod chebyshev;
pub mod dense;
pub mod scalar;
pub mod simd;
pub mod wide;

pub use block::Block;
pub use simd::{Lanes, Tile};
pub use wide::Wide;

use crate::C64;

pub const EPSILON: f64 = f64::EPSILON;

/// `|z|` without the cost of `hypot`; it overflows only past 1e154.
pub fn size(z: C64) -> f64 {
    z.norm_sqr().sqrt()
}

pub fn norm(values: &[C64]) -> f64 {
    values.iter().map(C64::norm_sqr).sum::<f64>().sqrt()
}

pub fn peak(values: &[C64]) -> f64 {
    values.iter().map(C64::norm_sqr).fold(0.0, f64::max).sqrt()
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

/// A sequence that fills the unit cube evenly.
pub fn spread(index: u32) -> [f64; 3] {
    [0.618_033_989, 0.414_213_562, 0.732_050_808].map(|step| (f64::from(index) * step).fract())
}
