//! Numbers with twice the digits of `f64`, so that a phase `ωt` near 1e7 keeps all sixteen.
//! The arithmetic is `qd`'s, which has no sine or cosine.

use crate::C64;
use qd::Quad;
use std::ops::{Add, Mul, Neg, Sub};

/// The unevaluated sum `high + low`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct DoubleDouble {
    pub high: f64,
    pub low: f64,
}

impl DoubleDouble {
    pub const TAU: Self = Self { high: std::f64::consts::TAU, low: 2.449_293_598_294_706_4e-16 };

    pub fn divided_by(self, divisor: Self) -> Self {
        self.combine(divisor, Quad::div)
    }

    #[inline]
    fn combine(self, other: Self, operation: impl Fn(Quad, Quad) -> Quad) -> Self {
        let Quad(high, low) = operation(Quad(self.high, self.low), Quad(other.high, other.low));
        Self { high, low }
    }

    /// `e^{i·self}`.
    pub fn cis(self) -> C64 {
        match self.low.abs() < 1e-8 {
            _ if self.high == 0.0 => C64::ONE,
            true => C64::cis(self.high) * C64::new(1.0, self.low),
            false => C64::cis(self.high) * C64::cis(self.low),
        }
    }

    /// `e^{rate·self}`.
    pub fn flow(self, rate: C64) -> C64 {
        match rate.re * self.high {
            0.0 => (self * rate.im).cis(),
            ..-700.0 => C64::ZERO,
            growth => (self * rate.im).cis() * growth.exp(),
        }
    }
}

impl From<f64> for DoubleDouble {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl<T: Into<DoubleDouble>> Add<T> for DoubleDouble {
    type Output = Self;
    fn add(self, other: T) -> Self {
        self.combine(other.into(), Quad::add_accurate)
    }
}

impl Neg for DoubleDouble {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<T: Into<DoubleDouble>> Sub<T> for DoubleDouble {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<DoubleDouble>> Mul<T> for DoubleDouble {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        self.combine(other.into(), Quad::mul)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_and_products_of_integers_are_exact() {
        let exact = |number: DoubleDouble| number.high as i128 + number.low as i128;
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let [a, b, c] = [(); 3].map(|()| rng.i64(-1 << 50..1 << 50));
            let result = DoubleDouble::from(a as f64) * b as f64 + c as f64;
            assert_eq!(exact(result), i128::from(a) * i128::from(b) + i128::from(c));
            assert!(((result - c as f64).divided_by((b as f64).into()) - a as f64).high.abs() < 1e-15);
        }
    }

    #[test]
    fn a_phase_keeps_its_digits_after_a_trillion_turns() {
        for turns in [1.0, 1e6, 1e12] {
            assert!(((DoubleDouble::TAU * turns + 0.3).cis() - C64::cis(0.3)).norm() < 1e-15);
        }
    }
}
