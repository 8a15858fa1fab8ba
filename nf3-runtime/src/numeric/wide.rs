//! Numbers with twice the digits of `f64`, so that a phase `ωt` near 1e7 keeps all sixteen.

use crate::C64;
use std::ops::{Add, Mul, Neg, Sub};

/// The unevaluated sum `high + low`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Wide {
    pub high: f64,
    pub low: f64,
}

impl Wide {
    pub const TAU: Self = Self { high: std::f64::consts::TAU, low: 2.449_293_598_294_706_4e-16 };

    fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let share = high - a;
        Self { high, low: (a - (high - share)) + (b - share) }
    }

    pub fn divided_by(self, divisor: Self) -> Self {
        let first = self.high / divisor.high;
        Self::sum(first, (self - divisor * first).high / divisor.high)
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

impl From<f64> for Wide {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl<T: Into<Wide>> Add<T> for Wide {
    type Output = Self;
    fn add(self, other: T) -> Self {
        let other = other.into();
        let leading = Self::sum(self.high, other.high);
        Self::sum(leading.high, leading.low + (self.low + other.low))
    }
}

impl Neg for Wide {
    type Output = Self;
    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

impl<T: Into<Wide>> Sub<T> for Wide {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + -other.into()
    }
}

impl<T: Into<Wide>> Mul<T> for Wide {
    type Output = Self;
    fn mul(self, other: T) -> Self {
        let other = other.into();
        let high = self.high * other.high;
        Self::sum(high, self.high.mul_add(other.high, -high) + (self.high * other.low + self.low * other.high))
    }
}
