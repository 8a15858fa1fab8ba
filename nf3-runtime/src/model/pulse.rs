//! Envelopes that are given by samples, as a waveform generator plays them.

use super::spline;
use crate::error::{Result, ensure};
use crate::numeric::scalar::Scalar;
use crate::{C64, limits};
use std::fmt::{self, Debug};
use std::ops::Deref;
use std::sync::Arc;

/// A real or complex envelope from samples. It is called like a function, `pulse(t)`, in Rust and in an
/// equation, and is zero outside its times. Its knots become breakpoints of a solve.
///
/// ```
/// # use nf3_runtime::api::Pulse;
/// let pulse = Pulse::linear(&[0.0, 1.0, 3.0], &[0.0, 2.0, 0.0])?;
/// assert_eq!([pulse(0.5), pulse(2.0), pulse(4.0)], [1.0, 1.0, 0.0]);
/// # Ok::<(), nf3_runtime::api::Error>(())
/// ```
pub struct Pulse<T = f64> {
    cubics: Arc<Cubics>,
    function: Arc<dyn Fn(f64) -> T + Send + Sync>,
}

/// The number types of a pulse: `f64` and `Complex64`.
pub trait Sample: Scalar + Copy + 'static {
    #[doc(hidden)]
    fn from_complex(value: C64) -> Self;
}

impl Sample for f64 {
    fn from_complex(value: C64) -> Self {
        value.re
    }
}

impl Sample for C64 {
    fn from_complex(value: C64) -> Self {
        value
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Constant,
    Linear,
    Spline,
}

/// A pulse as a function of its samples.
#[derive(Clone)]
pub struct Samples {
    cubics: Arc<Cubics>,
    /// The numbers in each.
    pub parts: usize,
    last_interval: usize,
}

struct Cubics {
    shape: Shape,
    knots: Vec<f64>,
    /// For each interval, the coefficients of the powers of the share of it that has passed.
    powers: Vec<[C64; 4]>,
}

impl Cubics {
    /// The interval of a time, and the share of it that has passed.
    fn locate(&self, time: f64) -> Option<(usize, f64)> {
        let knots = &self.knots;
        if time < knots[0] || time > knots[knots.len() - 1] {
            return None;
        }
        let interval = knots[1..knots.len() - 1].partition_point(|&knot| knot <= time);
        Some((interval, (time - knots[interval]) / (knots[interval + 1] - knots[interval])))
    }

    fn at(&self, time: f64) -> C64 {
        let Some((interval, share)) = self.locate(time) else { return C64::ZERO };
        self.powers[interval].iter().rfold(C64::ZERO, |sum, power| sum * share + power)
    }
}

/// Those of the intervals, as shares of all.
fn lengths(times: &[f64]) -> Vec<f64> {
    times.windows(2).map(|pair| (pair[1] - pair[0]) / (times[times.len() - 1] - times[0])).collect()
}

impl Samples {
    pub fn of<T: Sample>(pulse: &Pulse<T>) -> Self {
        Self { cubics: pulse.cubics.clone(), parts: size_of::<T>() / size_of::<f64>(), last_interval: 0 }
    }

    /// Zeros, to hold derivatives by the coefficients of each cubic. Those by imaginary parts are imaginary.
    pub(crate) fn by_coefficients(&self) -> Vec<[C64; 4]> {
        vec![[C64::ZERO; 4]; self.cubics.powers.len()]
    }

    /// As for the cubics. Most times lie in the interval of the one before.
    fn locate(&mut self, time: f64) -> Option<(usize, f64)> {
        let (start, end) = (self.cubics.knots[self.last_interval], self.cubics.knots[self.last_interval + 1]);
        if start <= time && time < end {
            return Some((self.last_interval, (time - start) / (end - start)));
        }
        self.cubics.locate(time).inspect(|found| self.last_interval = found.0)
    }

    /// A function of about size one that is as rough as the pulse can be, whatever its samples are.
    pub(crate) fn roughest(&mut self, time: f64) -> f64 {
        let Some((interval, share)) = self.locate(time) else { return 0.0 };
        let rise = match self.cubics.shape {
            Shape::Constant => 0.0,
            Shape::Linear => share,
            Shape::Spline => share * share * share,
        };
        (1.0 + rise) / 4.0 + (interval % 2) as f64 / 2.0
    }

    /// Adds a derivative by the value at one time.
    pub(crate) fn add(&mut self, by_coefficients: &mut [[C64; 4]], time: f64, by_value: C64) {
        if let Some((interval, share)) = self.locate(time) {
            let powers = [1.0, share, share * share, share * share * share];
            by_coefficients[interval].iter_mut().zip(powers).for_each(|(sum, power)| *sum += by_value * power);
        }
    }

    /// The derivative by each sample, with the imaginary part of a complex one after the real.
    pub(crate) fn by_samples(&self, by_coefficients: &[[C64; 4]]) -> Vec<f64> {
        let (lengths, shape) = (lengths(&self.cubics.knots), self.cubics.shape);
        let [mut values, mut slopes] = [(); 2].map(|()| vec![C64::ZERO; lengths.len() + 1]);
        let mut rises: Vec<C64> = by_coefficients.iter().map(|own| own[1]).collect();
        for (k, &[constant, linear, square, cube]) in by_coefficients.iter().enumerate() {
            values[k] += constant;
            slopes[k] += (linear - 2.0 * square + cube) * lengths[k];
            slopes[k + 1] += (cube - square) * lengths[k];
        }
        match shape {
            Shape::Constant => (rises, _) = (Vec::new(), values.pop()),
            Shape::Linear => {}
            Shape::Spline => {
                let all = spline::by_secants(&lengths, slopes).into_iter().zip(&lengths).zip(by_coefficients);
                rises = all.map(|((secant, length), own)| secant / length + 3.0 * own[2] - 2.0 * own[3]).collect();
            }
        }
        for (k, rise) in rises.into_iter().enumerate() {
            (values[k], values[k + 1]) = (values[k] - rise, values[k + 1] + rise);
        }
        values.iter().flat_map(|value| [value.re, value.im].into_iter().take(self.parts)).collect()
    }
}

/// The samples as complex numbers, if they and their times make a pulse.
fn checked(times: &[f64], values: &[impl Sample], wanted: usize, rule: &str) -> Result<Vec<C64>> {
    let (count, given, most) = (times.len(), values.len(), limits::TIMES);
    ensure!(count <= most, TooLarge, "a pulse has more than {most} times; give fewer");
    ensure!(count >= 2, Input, "a pulse needs at least two times, and has {count}");
    ensure!(given == wanted, Input, "a pulse has {count} times and {given} values; give {rule}");
    for (index, pair) in times.windows(2).enumerate() {
        let (before, after) = (pair[0], pair[1]);
        ensure!((after - before).is_finite(), Input, "a pulse has a time that is not finite; give finite ones");
        ensure!(
            before < after,
            Input,
            "the sample times of a pulse are out of order: {after}, at index {}, follows {before}; make them rise",
            index + 1
        );
    }
    let values: Vec<C64> = values.iter().map(Scalar::complex).collect();
    ensure!(
        values.iter().all(|value| value.is_finite()),
        Input,
        "a pulse has a value that is not finite; give finite ones"
    );
    Ok(values)
}

impl<T: Sample> Pulse<T> {
    fn new(shape: Shape, knots: &[f64], powers: impl Iterator<Item = [C64; 4]>) -> Self {
        let cubics = Arc::new(Cubics { shape, knots: knots.to_vec(), powers: powers.collect() });
        Self { cubics: cubics.clone(), function: Arc::new(move |time| T::from_complex(cubics.at(time))) }
    }

    /// Holds `values[k]` from `edges[k]` to `edges[k + 1]`, so there is one more edge than values.
    pub fn constant(edges: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(edges, values, edges.len().saturating_sub(1), "one value between each two times")?;
        Ok(Self::new(Shape::Constant, edges, values.into_iter().map(|value| [value, C64::ZERO, C64::ZERO, C64::ZERO])))
    }

    /// Straight lines through `values[k]` at `times[k]`.
    pub fn linear(times: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(times, values, times.len(), "one value for each time")?;
        Ok(Self::new(
            Shape::Linear,
            times,
            values.windows(2).map(|pair| [pair[0], pair[1] - pair[0], C64::ZERO, C64::ZERO]),
        ))
    }

    /// The cubic spline through `values[k]` at `times[k]`, with the not-a-knot condition at its ends.
    pub fn spline(times: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(times, values, times.len(), "one value for each time")?;
        let lengths = lengths(times);
        let secants: Vec<C64> =
            values.windows(2).zip(&lengths).map(|(pair, length)| (pair[1] - pair[0]) / length).collect();
        let slopes = spline::slopes(&lengths, &secants);
        let hermite = |k: usize| {
            let (rise, first, second) = (values[k + 1] - values[k], slopes[k] * lengths[k], slopes[k + 1] * lengths[k]);
            [values[k], first, 3.0 * rise - 2.0 * first - second, first + second - 2.0 * rise]
        };
        Ok(Self::new(Shape::Spline, times, (0..lengths.len()).map(hermite)))
    }

    /// The complex conjugate, which drives the adjoint operator in a Hamiltonian.
    pub fn conj(&self) -> Self {
        Self::new(
            self.cubics.shape,
            self.knots(),
            self.cubics.powers.iter().map(|powers| powers.map(|power| power.conj())),
        )
    }
}

impl<T> Pulse<T> {
    /// The times that it was given.
    pub fn knots(&self) -> &[f64] {
        &self.cubics.knots
    }
}

impl<T> Deref for Pulse<T> {
    type Target = dyn Fn(f64) -> T + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.function
    }
}

impl<T> Clone for Pulse<T> {
    fn clone(&self) -> Self {
        Self { cubics: self.cubics.clone(), function: self.function.clone() }
    }
}

impl<T> Debug for Pulse<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Pulse").field("knots", &self.knots()).finish_non_exhaustive()
    }
}

/// A field that an equation calls. The macro cannot see its type, so method lookup decides:
/// `(&Callable(&field)).__knots()` finds [`MaybePulse`] if that applies, and [`NoPulse`] only after it.
pub struct Callable<'f, F: ?Sized>(pub &'f F);

pub trait MaybePulse<'f> {
    fn __knots(&self) -> Option<&'f [f64]>;
}

macro_rules! pulses {
    ($($pointer:ty),*) => {$(
        impl<'f, T> MaybePulse<'f> for Callable<'f, $pointer> {
            fn __knots(&self) -> Option<&'f [f64]> {
                Some(self.0.knots())
            }
        }
    )*};
}
pulses!(Pulse<T>, &Pulse<T>, Box<Pulse<T>>, std::rc::Rc<Pulse<T>>, Arc<Pulse<T>>);

pub trait NoPulse {
    fn __knots(&self) -> Option<&'static [f64]> {
        None
    }
}

impl<F: ?Sized> NoPulse for &Callable<'_, F> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spline_is_exact_on_polynomials_of_the_degree_that_its_knots_allow() {
        for count in 2..9 {
            let exact = |t: f64| (0..count.min(4)).map(|k| C64::cis(f64::from(k)) * (t * 1e9).powi(k)).sum::<C64>();
            let times: Vec<f64> = (0..count).map(|k| 1e-9 * f64::from(k).powf(1.3)).collect();
            let pulse = Pulse::spline(&times, &times.iter().map(|&t| exact(t)).collect::<Vec<_>>()).unwrap();
            for t in (0..=50).map(|k| times[times.len() - 1] * f64::from(k) / 50.5) {
                assert!((pulse(t) - exact(t)).norm() < 1e-11 && pulse.conj()(t) == pulse(t).conj());
            }
        }
    }

    #[test]
    fn a_held_sample_begins_at_its_edge() {
        let pulse = Pulse::constant(&[0.0, 1.0, 3.0], &[5.0, 7.0]).unwrap();
        assert_eq!([-0.1, 0.0, 0.9, 1.0, 3.0, 3.1].map(&*pulse), [0.0, 5.0, 5.0, 7.0, 7.0, 0.0]);
    }
}
