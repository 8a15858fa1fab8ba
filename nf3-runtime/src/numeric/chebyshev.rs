//! Chebyshev series on `[−1, 1]`, stored as `c₀/2 + Σ c_k T_k`: with the first coefficient
//! doubled, products and integrals need no special case for it.

use super::pack::{Complexes, LANES, Pack, Reals};
use super::simd::vectorised;
use super::size;
use crate::C64;
use pulp::Simd;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Fits have a degree that divides this.
pub const FINEST: usize = 64;

static COSINES: LazyLock<[f64; 2 * FINEST]> = LazyLock::new(|| {
    std::array::from_fn(|j| (PI * (FINEST as f64 / 2.0 - j.min(2 * FINEST - j) as f64) / FINEST as f64).sin())
});

/// Node `j` of a fit, from 1 down to −1.
pub fn node(j: usize, degree: usize) -> f64 {
    COSINES[j * (FINEST / degree)]
}

/// The series through values at the nodes.
pub fn fit(values: &[C64]) -> Vec<C64> {
    let degree = values.len() - 1;
    let (cosines, stride, ends) = (&*COSINES, FINEST / degree, [values[0] / 2.0, values[degree] / 2.0]);
    let coefficient = |k: usize| {
        let inner = (1..degree).map(|j| values[j] * cosines[k * j * stride % (2 * FINEST)]).sum::<C64>();
        let sum = inner + ends[0] + if k.is_multiple_of(2) { ends[1] } else { -ends[1] };
        sum * (if k == degree { 1.0 } else { 2.0 } / degree as f64)
    };
    (0..=degree).map(coefficient).collect()
}

/// Corrects a fit for values that lie at positions very near the nodes, by Newton's method.
pub fn refit(series: &mut [C64], positions: &[f64], values: &[C64]) {
    for _ in 0..2 {
        let misses = Vec::from_iter(values.iter().zip(values_at(series, positions)).map(|(right, own)| right - own));
        series.iter_mut().zip(fit(&misses)).for_each(|(coefficient, change)| *coefficient += change);
    }
}

/// `1/2, T₁(x), T₂(x), …`
pub fn basis(x: f64) -> impl Iterator<Item = f64> {
    let rest = std::iter::successors(Some((1.0, x)), move |&(previous, current)| {
        Some((current, 2.0 * x * current - previous))
    });
    std::iter::once(0.5).chain(rest.map(|(_, current)| current))
}

/// A series at eight positions, by Clenshaw's recurrence.
#[inline(always)]
pub fn evaluate<S: Simd>(simd: S, series: &[C64], positions: Reals<S>) -> Complexes<S> {
    let (zero, twice) = (Complexes::splat(simd, C64::ZERO), positions + positions);
    let Some((&first, rest)) = series.split_first() else { return zero };
    let (mut last, mut before) = (zero, zero);
    for &coefficient in rest.iter().rev() {
        (last, before) = (last.scale_plus(twice, Complexes::splat(simd, coefficient) - before), last);
    }
    last.scale_plus(positions, Complexes::splat(simd, first / 2.0) - before)
}

pub fn value(series: &[C64], position: f64) -> C64 {
    series.iter().zip(basis(position)).map(|(weight, own)| weight * own).sum()
}

vectorised! {
    pub fn values_at<'a>(simd: S, series: &'a [C64], positions: &'a [f64]) -> Vec<C64> {
        let mut values = Vec::with_capacity(positions.len());
        for positions in positions.chunks(LANES) {
            let mut pack = Pack::default();
            pack.0[..positions.len()].copy_from_slice(positions);
            let pack = evaluate(simd, series, Reals::new(simd, pack)).pack();
            values.extend((0..positions.len()).map(|lane| pack.get(lane)));
        }
        values
    }
}

/// The series of the derivative.
pub fn derivative(series: &[C64]) -> Vec<C64> {
    let mut slope = vec![C64::ZERO; series.len() + 1];
    (1..series.len()).rev().for_each(|k| slope[k - 1] = slope[k + 1] + 2.0 * k as f64 * series[k]);
    slope.truncate(series.len().saturating_sub(1));
    slope
}

/// `target += weight · a · b`.
pub fn add_product(target: &mut Vec<C64>, weight: C64, a: &[C64], b: &[C64]) {
    target.resize(target.len().max((a.len() + b.len()).saturating_sub(1)), C64::ZERO);
    for (i, &left) in a.iter().enumerate() {
        let left = left * weight * 0.5;
        for (j, &right) in b.iter().enumerate() {
            let product = left * right;
            target[i + j] += product;
            if i > 0 && j > 0 {
                target[i.abs_diff(j)] += if i == j { 2.0 * product } else { product };
            }
        }
    }
}

/// A length past which the coefficients of `e^{a(x+1)}` are below rounding. `J_k(y)` dies within
/// a multiple of `∛y` past `k = y`, and `e^{−y} I_k(y)` like `e^{−k²/2y}`; the test below checks the multiples.
pub fn exponential_length(a: C64) -> usize {
    let turning = |y: f64| if y < 1.0 { 4.0 + 14.0 * y.sqrt().sqrt() } else { y + 11.0 * y.cbrt() + 7.0 };
    turning(size(a)).min(turning(a.im.abs()) + (80.0 * a.re.abs()).sqrt() + 8.0) as usize
}

/// Appends the series of `e^{a(x+1)}`, whose coefficients are Bessel functions, by Miller's
/// backward recurrence.
pub fn exponential(a: C64, out: &mut Vec<C64>) {
    if a.norm_sqr() < 1e-34 {
        return out.push(C64::new(2.0, 0.0));
    }
    let (first, inverse) = (out.len(), 2.0 / a);
    out.resize(first + exponential_length(a), C64::ZERO);
    let series = &mut out[first..];
    let (mut above, mut current, mut sums) = (C64::ZERO, C64::new(1e-30, 0.0), [C64::ZERO; 2]);
    for (k, slot) in series.iter_mut().enumerate().rev() {
        *slot = current;
        sums[k % 2] += if k == 0 { current * 0.5 } else { current };
        (above, current) = (current, inverse * k as f64 * current + above);
    }
    // The sum is free of cancellation at the end where the function is larger.
    let scale = if a.re > 0.0 { (2.0 * a).exp().fdiv(sums[0] + sums[1]) } else { (sums[0] - sums[1]).inv() };
    series.iter_mut().for_each(|coefficient| *coefficient *= scale);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evaluate(series: &[C64], x: f64) -> C64 {
        let sum: C64 = series.iter().zip(basis(x)).map(|(coefficient, value)| coefficient * value).sum();
        assert!((values_at(series, &[x])[0] - sum).norm() < 1e-12 * series.iter().map(|each| each.norm()).sum::<f64>());
        sum
    }

    #[test]
    fn exponentials_are_exact_to_rounding() {
        for radius in [0.0, 1e-16, 1e-9, 1e-4, 0.02, 0.3, 0.99, 1.0, 2.404825557695773, 9.0, 40.0, 300.0] {
            for direction in [C64::I, -C64::ONE, C64::cis(2.0), C64::cis(-1.6), C64::cis(1.56)] {
                let (a, mut series) = (direction * radius, Vec::new());
                exponential(a, &mut series);
                for x in [-1.0, -0.93, 0.1, 1.0] {
                    let error = (evaluate(&series, x) - (a * (x + 1.0)).exp()).norm() / (2.0 * a.re).exp().max(1.0);
                    assert!(error < 2e-15 * (1.0 + radius), "{a} at {x}: {error:e}");
                }
            }
        }
    }

    #[test]
    fn fits_and_products_match_the_functions() {
        let sample = |f: fn(f64) -> C64| fit(&(0..=32).map(|j| f(node(j, 32))).collect::<Vec<_>>());
        let mut product = Vec::new();
        add_product(&mut product, C64::I, &sample(|x| C64::cis(3.0 * x)), &sample(|x| x.exp().into()));
        assert!((evaluate(&product, 0.3) - C64::I * C64::cis(0.9) * 0.3f64.exp()).norm() < 1e-14);
    }
}
