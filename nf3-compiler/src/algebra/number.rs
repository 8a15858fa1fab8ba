//! Constants are folded in floating point; these helpers recover what exact arithmetic would give.

use num_complex::Complex64;

const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// `a + b`, with a component that cancels to rounding made exactly zero.
pub fn add_cancelling(a: Complex64, b: Complex64) -> Complex64 {
    let add = |x: f64, y: f64| {
        let cancels = x.is_finite() && (x + y).abs() <= ROUNDING * x.abs();
        if cancels { 0.0 } else { x + y }
    };
    Complex64::new(add(a.re, b.re), add(a.im, b.im))
}

/// The fraction with a denominator up to `largest` that equals `value` to rounding.
pub fn rational(value: f64, largest: i64) -> Option<(i64, i64)> {
    let (mut previous, mut current) = ((0.0, 1.0), (1.0, 0.0));
    let mut rest = value.abs();
    for _ in 0..40 {
        let whole = rest.floor();
        let next: (f64, f64) = (whole * current.0 + previous.0, whole * current.1 + previous.1);
        if !(next.0 < 1e12 && next.1 <= largest as f64) {
            return None;
        }
        if (next.0 / next.1 - value.abs()).abs() <= ROUNDING * value.abs() {
            return Some((next.0.copysign(value) as i64, next.1 as i64));
        }
        (previous, current, rest) = (current, next, 1.0 / (rest - whole));
    }
    None
}

pub fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

/// Numbers up to this size are read as fractions with denominators up to it, as weights of carriers are.
const SIMPLE_FRACTION: i64 = 1000;

/// A number as `above · scale / below`, in which `0.1` is a tenth, and `2*pi` a whole turn.
pub fn exact_parts(value: f64) -> [f64; 3] {
    let largest = if value.abs() <= SIMPLE_FRACTION as f64 { SIMPLE_FRACTION } else { 1 };
    let in_units =
        |scale: f64| rational(value / scale, largest).map(|(above, below)| [above as f64, scale, below as f64]);
    in_units(1.0).or_else(|| in_units(std::f64::consts::TAU)).unwrap_or([value, 1.0, 1.0])
}
