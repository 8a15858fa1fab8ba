//! Arithmetic that knows nothing of equations.

pub mod balance;
pub mod block;
pub mod chebyshev;
pub mod dense;
pub mod double_double;
pub mod eigen;
pub mod enclosure;
pub mod krylov;
pub mod pack;
pub mod resolvent;
pub mod scalar;
mod scratch;
pub mod simd;
pub mod transform;

pub use block::Block;
pub use double_double::DoubleDouble;
pub use scratch::Scratch;
pub use simd::{Lanes, Tile};

use crate::C64;

pub const EPSILON: f64 = f64::EPSILON;

/// A fraction near a half that no symmetry of a problem singles out.
pub const OFF_CENTRE: f64 = 0.437;

/// Sums of squares in this range have lost nothing to overflow or underflow.
const SAFE_SQUARES: std::ops::Range<f64> = 1e-280..1e280;
/// Keeps a divisor off zero, with room for a quotient of 1e8.
pub const TINY: f64 = 1e-300;
/// Two times, or a time and a bound, are the same if they differ by this share: a sum of a few terms errs so much.
pub const FEW_ROUNDINGS: f64 = 8.0 * EPSILON;

/// `|z|`, with the cost of `hypot` only where the square would not do.
#[inline]
pub fn size(z: C64) -> f64 {
    let square = z.norm_sqr();
    if SAFE_SQUARES.contains(&square) || z == C64::ZERO { square.sqrt() } else { z.norm() }
}

/// The 2-norm, in any units.
pub fn norm(values: &[C64]) -> f64 {
    let squares = of_squares(values, |sum, square| sum + square);
    if SAFE_SQUARES.contains(&squares) {
        return squares.sqrt();
    }
    let unit = power_of_two(peak(values));
    unit * values.iter().map(|value| (value / unit).norm_sqr()).sum::<f64>().sqrt()
}

/// Of length one, unless it is zero.
pub fn normalised(mut vector: Vec<C64>) -> Vec<C64> {
    let length = norm(&vector).max(f64::MIN_POSITIVE);
    vector.iter_mut().for_each(|value| *value /= length);
    vector
}

/// The largest size, in any units.
pub fn peak(values: &[C64]) -> f64 {
    let square = of_squares(values, larger);
    if SAFE_SQUARES.contains(&square) { square.sqrt() } else { largest(values.iter().map(|&value| size(value))) }
}

/// A unit near `size` that scales without rounding; 1 for zero.
pub fn power_of_two(size: f64) -> f64 {
    if size > 0.0 { size.log2().round().clamp(-1000.0, 1000.0).exp2() } else { 1.0 }
}

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, larger)
}

/// Like `f64::max` it passes over a `value` that is no number, but in one instruction.
#[inline]
fn larger(known: f64, value: f64) -> f64 {
    if value > known { value } else { known }
}

/// Combines the squared sizes in four chains, which the processor overlaps.
#[inline]
fn of_squares(values: &[C64], combine: impl Fn(f64, f64) -> f64) -> f64 {
    let ((groups, rest), mut chains) = (values.as_chunks::<4>(), [0.0; 4]);
    for group in groups {
        chains = std::array::from_fn(|k| combine(chains[k], group[k].norm_sqr()));
    }
    chains.into_iter().chain(rest.iter().map(C64::norm_sqr)).fold(0.0, combine)
}

pub fn falling_divisors(number: usize) -> impl Iterator<Item = usize> {
    let small = (1..=number.isqrt()).filter(move |own| number.is_multiple_of(*own));
    small.clone().map(move |own| number / own).chain(small.rev())
}

/// A sequence that fills the unit cube evenly: multiples of the golden ratio, of √2 and of √3.
pub fn spread(index: u32) -> [f64; 3] {
    [0.618_033_989, 0.414_213_562, 0.732_050_808].map(|step| (f64::from(index) * step).fract())
}

/// Ever narrower halves of an interval, each the one across which the function changes more; and that change. The first is the
/// whole, and the last are neighbouring numbers, which have any jump between them.
pub fn closing_in(function: impl Fn(f64) -> C64, ends: [f64; 2]) -> impl Iterator<Item = ([f64; 2], f64)> {
    let halves = std::iter::successors(Some((ends, ends.map(&function))), move |&(mut ends, mut values)| {
        let middle = Some(ends[0] + (ends[1] - ends[0]) / 2.0).filter(|own| !ends.contains(own))?;
        let value = function(middle);
        let side = usize::from((value - values[0]).l1_norm() > (value - values[1]).l1_norm());
        (ends[side], values[side]) = (middle, value);
        Some((ends, values))
    });
    halves.take(1 + f64::MANTISSA_DIGITS as usize).map(|(ends, values)| (ends, (values[1] - values[0]).l1_norm()))
}

/// Seeded numbers in the unit square.
pub fn noise(seed: u64, count: usize) -> Vec<C64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| C64::new(rng.f64() - 0.5, rng.f64() - 0.5)).collect()
}

/// The largest difference over the length of the shorter.
#[cfg(test)]
pub fn distance(a: &[C64], b: &[C64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).norm()).max_by(f64::total_cmp).unwrap_or(f64::NAN)
}
