//! The number types that generated code meets, and the functions that it calls on them.

use crate::C64;

/// A real or complex number: what a parameter, a user's function or initial data may be.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a number", label = "use `f64` or `Complex64` here")]
pub trait Scalar {
    /// The value as a complex number.
    fn complex(&self) -> C64;
}

#[diagnostic::on_unimplemented(message = "`{Self}` is not a real number", label = "use `f64` here")]
pub trait Real {
    fn real(&self) -> f64;
}

macro_rules! real_types {
    ($($type:ty),*) => {$(
        impl Real for $type {
            fn real(&self) -> f64 {
                *self as f64
            }
        }
        impl Scalar for $type {
            fn complex(&self) -> C64 {
                self.real().into()
            }
        }
    )*};
}
real_types!(f64, f32, i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

impl<T: Real> Scalar for num_complex::Complex<T> {
    fn complex(&self) -> C64 {
        C64::new(self.re.real(), self.im.real())
    }
}

impl<T: Scalar + ?Sized> Scalar for &T {
    fn complex(&self) -> C64 {
        T::complex(self)
    }
}

impl<T: Real + ?Sized> Real for &T {
    fn real(&self) -> f64 {
        T::real(self)
    }
}

/// The argument of a user's function. A complex one becomes NaN, which the solver reports.
pub fn real_argument(value: C64) -> f64 {
    if value.im == 0.0 { value.re } else { f64::NAN }
}

/// Takes the real function where it applies: it is faster, and does not overflow on the way.
pub fn apply(value: C64, real: fn(f64) -> f64, complex: fn(C64) -> C64) -> C64 {
    let result = if value.im == 0.0 { real(value.re) } else { f64::NAN };
    if result.is_nan() { complex(value + C64::ZERO) } else { result.into() }
}

pub fn power(base: C64, exponent: C64) -> C64 {
    match base.im == 0.0 && exponent.im == 0.0 && (base.re >= 0.0 || exponent.re.fract() == 0.0) {
        true => base.re.powf(exponent.re).into(),
        false => (base + C64::ZERO).powc(exponent),
    }
}

/// `conj(z) / |z|`, or zero.
pub fn direction(value: C64) -> C64 {
    if value == C64::ZERO { value } else { value.conj() / value.norm() }
}

/// The derivative of a smooth function of unknown scale: the best agreement among extrapolated
/// central differences (Ridders' method), on ever shorter intervals.
pub fn derivative(function: impl Fn(f64) -> C64, at: f64) -> C64 {
    /// Each interval is this much shorter. It is no simple fraction, so that periods do not alias.
    const SHRINK: f64 = 2.3;
    /// The time scales that are tried.
    const SCALES: std::ops::Range<f64> = 1e-45..1e45;
    /// The interval grows by `WIDEN` until the function changes by this share over it.
    const VISIBLE: f64 = 1e-3;
    const WIDEN: f64 = 100.0;
    /// The shortest interval, as a share of the time: some hundreds of its roundings.
    const SHORTEST: f64 = 1e-13;
    /// The search ends once a result is this good, and rounding alone is `DROWNED` times its error.
    const SETTLED: f64 = 1e-6;
    const DROWNED: f64 = 1e3;
    let mut step = super::OFF_CENTRE * at.abs().max(1.0);
    let change = |step: f64| (function(at + step) - function(at)).norm() + (function(at - step) - function(at)).norm();
    // A function that hardly changes over this interval has a longer scale.
    let level = function(at).norm();
    while change(step) < VISIBLE * level && step < SCALES.end {
        step *= WIDEN;
    }
    let (mut best, mut least, mut previous) = (C64::new(f64::NAN, 0.0), f64::INFINITY, Vec::<C64>::new());
    while step > (SHORTEST * at.abs()).max(SCALES.start) {
        let (right, left) = (function(at + step), function(at - step));
        let mut row = vec![(right - left) / ((at + step) - (at - step))];
        let noise = f64::EPSILON * (right.norm() + left.norm());
        for (order, &coarse) in (1..6).zip(&previous) {
            let fine: C64 = row[row.len() - 1];
            row.push(fine + (fine - coarse) / (SHRINK.powi(2 * order) - 1.0));
        }
        if let ([.., coarse], [_, _, _, .., fine]) = (&previous[..], &row[..]) {
            // Relative, because differences over too long an interval are small but mean nothing.
            let error = ((fine - coarse).norm() + noise / step) / fine.norm();
            if error < least || best.is_nan() {
                (best, least) = (*fine, if error.is_nan() { f64::INFINITY } else { error });
            }
            // Shorter intervals would only add rounding.
            if least < SETTLED && noise / step > DROWNED * least * best.norm() {
                break;
            }
        }
        (step, previous) = (step / SHRINK, row);
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_derivative_is_right_in_any_units() {
        for unit in [1e-30, 1e-9, 1.0, 1e9, 1e30] {
            for at in [0.0f64, 2.0] {
                let slope = derivative(|t| (t / unit + 0.5).sin().into(), at * unit) * unit;
                assert!((slope - (at + 0.5).cos()).norm() < 1e-11, "{unit:e} at {at}: {slope}");
            }
            assert!(derivative(|t| (t / unit).cos().into(), 0.0).norm() * unit < 1e-11);
        }
    }
}
