//! Interval arithmetic: bounds on the values that an expression takes over a box. The bounds guide
//! a search and prove nothing, so they are not rounded outwards.

use crate::C64;
use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Neg};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    pub const ZERO: Self = Self::point(0.0);
    /// Every comparison with these fails, and all arithmetic keeps them.
    pub const UNKNOWN: Self = Self::point(f64::NAN);

    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn between(a: f64, b: f64) -> Self {
        Self { low: a.min(b), high: a.max(b) }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn at(self, fraction: f64) -> f64 {
        self.low + fraction * self.width()
    }

    /// The image under a function that only rises or only falls.
    pub fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }

    pub fn abs(self) -> Self {
        let ends = self.monotone(f64::abs);
        if self.low < 0.0 && self.high > 0.0 { Self { low: 0.0, ..ends } } else { ends }
    }

    pub fn cos(self) -> Self {
        let holds = |angle: f64| ((self.low - angle) / TAU).ceil() <= (self.high - angle) / TAU;
        let ends = self.monotone(f64::cos);
        Self { low: if holds(PI) { -1.0 } else { ends.low }, high: if holds(0.0) { 1.0 } else { ends.high } }
    }

    pub fn sin(self) -> Self {
        (self + Self::point(-PI / 2.0)).cos()
    }

    pub fn powi(self, exponent: i32) -> Self {
        match exponent % 2 {
            0 => self.abs().monotone(|x| x.powi(exponent)),
            -1 if self.low <= 0.0 && self.high >= 0.0 => Self::between(f64::NEG_INFINITY, f64::INFINITY),
            _ => self.monotone(|x| x.powi(exponent)),
        }
    }
}

impl Add for Bounds {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { low: self.low + other.low, high: self.high + other.high }
    }
}

impl Neg for Bounds {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Mul for Bounds {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        if self == Self::ZERO || other == Self::ZERO {
            return Self::ZERO;
        }
        let [a, b] = [self.low, self.high].map(|end| other.monotone(|x| end * x));
        Self { low: a.low.min(b.low), high: a.high.max(b.high) }
    }
}

/// A rectangle in the complex plane.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    pub re: Bounds,
    pub im: Bounds,
}

impl Enclosure {
    pub const UNKNOWN: Self = Self { re: Bounds::UNKNOWN, im: Bounds::UNKNOWN };

    pub fn point(value: C64) -> Self {
        Self { re: Bounds::point(value.re), im: Bounds::point(value.im) }
    }

    pub fn real(re: Bounds) -> Self {
        Self { re, im: Bounds::ZERO }
    }

    pub fn is_real(self) -> bool {
        self.im == Bounds::ZERO
    }

    /// The image under a real function; unknown unless the argument is real.
    pub fn on_reals(self, function: impl Fn(Bounds) -> Bounds) -> Self {
        if self.is_real() { Self::real(function(self.re)) } else { Self::UNKNOWN }
    }

    pub fn modulus(self) -> Bounds {
        let (re, im) = (self.re.abs(), self.im.abs());
        if self.is_real() { re } else { Bounds { low: re.low.hypot(im.low), high: re.high.hypot(im.high) } }
    }

    pub fn exp(self) -> Self {
        let modulus = Self::real(self.re.monotone(f64::exp));
        if self.is_real() { modulus } else { modulus * Self { re: self.im.cos(), im: self.im.sin() } }
    }

    pub fn powi(self, exponent: i32) -> Self {
        match exponent {
            _ if self.is_real() => Self::real(self.re.powi(exponent)),
            ..0 => (Self { im: -self.im, ..self } * Self::real(self.modulus().powi(-2))).powi(-exponent),
            0 => Self::point(C64::ONE),
            _ if exponent % 2 == 1 => self * self.powi(exponent - 1),
            _ => Self { re: self.re.powi(2) + -self.im.powi(2), im: Bounds::point(2.0) * self.re * self.im }
                .powi(exponent / 2),
        }
    }
}

impl Add for Enclosure {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl Mul for Enclosure {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self { re: self.re * other.re + -(self.im * other.im), im: self.re * other.im + self.im * other.re }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_lies_inside() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut bounds = || Bounds::between(8.0 * rng.f64() - 4.0, 8.0 * rng.f64() - 4.0);
        for trial in 0..500 {
            let z = Enclosure { re: bounds(), im: if trial % 2 == 0 { bounds() } else { Bounds::ZERO } };
            let value = C64::new(z.re.at(f64::from(trial % 11) / 10.0), z.im.at(f64::from(trial % 7) / 6.0));
            let power = trial % 9 - 4;
            for (image, right) in [
                (z.exp(), value.exp()),
                (z * z + z, value * value + value),
                (z.powi(power), value.powi(power)),
                (Enclosure { re: z.re.sin(), im: z.modulus() }, C64::new(value.re.sin(), value.norm())),
            ] {
                let slack = 1e-12 * (1.0 + right.norm());
                let outside = |bounds: Bounds, x: f64| x < bounds.low - slack || x > bounds.high + slack;
                assert!(!outside(image.re, right.re) && !outside(image.im, right.im), "{z:?}: {image:?}, {right}");
            }
        }
    }
}
