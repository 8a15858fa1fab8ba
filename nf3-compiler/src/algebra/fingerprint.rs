//! Exact identity tests: an expression's value at one pseudo-random point of a prime field.
//!
//! Spellings of one rational expression get one fingerprint, and different expressions collide
//! with a chance near 2⁻⁶⁰. Unlike floating-point sampling, nothing underflows to a false zero.

use super::{Function, rational};
use num_complex::Complex64;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::{Add, Mul, Neg};
use std::sync::LazyLock;

/// 2⁶² − 87: a prime that is 1 modulo 4, so that −1 has a square root.
const PRIME: u64 = (1 << 62) - 87;

static IMAGINARY_UNIT: LazyLock<Fingerprint> = LazyLock::new(|| {
    (2..)
        .map(|base| Fingerprint(base).raise((PRIME - 1) / 4))
        .find(|&root| root * root == -Fingerprint::ONE)
        .unwrap_or(Fingerprint::ONE)
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(u64);

impl Fingerprint {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    /// An independent symbol, or an opaque function of other fingerprints.
    pub fn symbol(name: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        name.hash(&mut hasher);
        Self(2 + hasher.finish() % (PRIME - 2))
    }

    pub fn number(value: Complex64) -> Self {
        Self::real(value.re) + *IMAGINARY_UNIT * Self::real(value.im)
    }

    fn real(value: f64) -> Self {
        let size = match rational(value.abs(), 100_000) {
            Some((numerator, 1)) => Self(numerator as u64),
            Some((numerator, denominator)) => Self(numerator as u64) * Self(denominator as u64).power(-1),
            None => {
                let bits = value.abs().to_bits();
                Self(bits & ((1 << 52) - 1) | 1 << 52) * Self(2).power((bits >> 52) as i64 - 1075)
            }
        };
        if value < 0.0 { -size } else { size }
    }

    pub fn power(self, exponent: i64) -> Self {
        self.raise(exponent.rem_euclid(PRIME as i64 - 1) as u64)
    }

    fn raise(self, exponent: u64) -> Self {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(Self::ONE, |result, bit| {
            if exponent >> bit & 1 == 1 { result * result * self } else { result * result }
        })
    }

    /// Keeps `exp(−v) = 1 / exp(v)`, and with it Euler's formula, parity and `sin² + cos² = 1`.
    pub fn apply(self, function: Function) -> Self {
        let exp = |v: Self| Self::symbol(("exp", v)) * Self::symbol(("exp", -v)).power(-1);
        let (i, half) = (*IMAGINARY_UNIT, Self(PRIME.div_ceil(2)));
        match function {
            Function::Exp => exp(self),
            Function::Cosh => (exp(self) + exp(-self)) * half,
            Function::Sinh => (exp(self) + -exp(-self)) * half,
            Function::Cos => (i * self).apply(Function::Cosh),
            Function::Sin => -i * (i * self).apply(Function::Sinh),
            _ => Self::symbol((function.name(), self)),
        }
    }
}

impl Add for Fingerprint {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self((self.0 + other.0) % PRIME)
    }
}

impl Mul for Fingerprint {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self((u128::from(self.0) * u128::from(other.0) % u128::from(PRIME)) as u64)
    }
}

impl Neg for Fingerprint {
    type Output = Self;
    fn neg(self) -> Self {
        Self((PRIME - self.0) % PRIME)
    }
}
