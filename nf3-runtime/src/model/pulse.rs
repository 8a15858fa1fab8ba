//! Envelopes that are given by samples, as a waveform generator plays them.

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

struct Cubics {
    knots: Vec<f64>,
    /// For each interval, the coefficients of the powers of the share of it that has passed.
    powers: Vec<[C64; 4]>,
}

impl Cubics {
    fn at(&self, time: f64) -> C64 {
        let knots = &self.knots;
        if time < knots[0] || time > knots[knots.len() - 1] {
            return C64::ZERO;
        }
        let interval = knots[1..knots.len() - 1].partition_point(|&knot| knot <= time);
        let share = (time - knots[interval]) / (knots[interval + 1] - knots[interval]);
        self.powers[interval].iter().rfold(C64::ZERO, |sum, power| sum * share + power)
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

/// The slopes at the knots of the cubic spline whose first two, and last two, cubics are one. With the
/// secants `d` and the lengths `h`, they solve a tridiagonal system (de Boor, *A Practical Guide to Splines*, ch. IV).
fn spline_slopes(h: &[f64], d: &[C64]) -> Vec<C64> {
    let last = h.len();
    if last < 3 {
        // A line, or a parabola.
        let bend = (d[last - 1] - d[0]) / (h[0] + h[last - 1]);
        return [d[0] - bend * h[0]].into_iter().chain(d.iter().zip(h).map(|(d, h)| d + bend * h)).collect();
    }
    let end = |outer: usize, inner: usize| {
        let both = h[outer] + h[inner];
        (h[inner], both, (d[outer] * (h[outer] + 2.0 * both) * h[inner] + d[inner] * h[outer] * h[outer]) / both)
    };
    let (own, above, right) = end(0, 1);
    let (mut uppers, mut slopes) = (vec![above / own], vec![right / own]);
    for k in 1..=last {
        let (below, own, above, right) = if k < last {
            (h[k], 2.0 * (h[k - 1] + h[k]), h[k - 1], 3.0 * (d[k - 1] * h[k] + d[k] * h[k - 1]))
        } else {
            let (own, below, right) = end(last - 1, last - 2);
            (below, own, 0.0, right)
        };
        let pivot = own - below * uppers[k - 1];
        uppers.push(above / pivot);
        slopes.push((right - below * slopes[k - 1]) / pivot);
    }
    for k in (0..last).rev() {
        slopes[k] = slopes[k] - uppers[k] * slopes[k + 1];
    }
    slopes
}

impl<T: Sample> Pulse<T> {
    fn new(knots: &[f64], powers: impl Iterator<Item = [C64; 4]>) -> Self {
        let cubics = Arc::new(Cubics { knots: knots.to_vec(), powers: powers.collect() });
        Self { cubics: cubics.clone(), function: Arc::new(move |time| T::from_complex(cubics.at(time))) }
    }

    /// Holds `values[k]` from `edges[k]` to `edges[k + 1]`, so there is one more edge than values.
    pub fn constant(edges: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(edges, values, edges.len().saturating_sub(1), "one value between each two times")?;
        Ok(Self::new(edges, values.into_iter().map(|value| [value, C64::ZERO, C64::ZERO, C64::ZERO])))
    }

    /// Straight lines through `values[k]` at `times[k]`.
    pub fn linear(times: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(times, values, times.len(), "one value for each time")?;
        Ok(Self::new(times, values.windows(2).map(|pair| [pair[0], pair[1] - pair[0], C64::ZERO, C64::ZERO])))
    }

    /// The cubic spline through `values[k]` at `times[k]`, with the not-a-knot condition at its ends.
    pub fn spline(times: &[f64], values: &[T]) -> Result<Self> {
        let values = checked(times, values, times.len(), "one value for each time")?;
        let span = times[times.len() - 1] - times[0];
        let lengths: Vec<f64> = times.windows(2).map(|pair| (pair[1] - pair[0]) / span).collect();
        let secants: Vec<C64> =
            values.windows(2).zip(&lengths).map(|(pair, length)| (pair[1] - pair[0]) / length).collect();
        let slopes = spline_slopes(&lengths, &secants);
        let hermite = |k: usize| {
            let (rise, first, second) = (values[k + 1] - values[k], slopes[k] * lengths[k], slopes[k + 1] * lengths[k]);
            [values[k], first, 3.0 * rise - 2.0 * first - second, first + second - 2.0 * rise]
        };
        Ok(Self::new(times, (0..lengths.len()).map(hermite)))
    }

    /// The complex conjugate, which drives the adjoint operator in a Hamiltonian.
    pub fn conj(&self) -> Self {
        Self::new(self.knots(), self.cubics.powers.iter().map(|powers| powers.map(|power| power.conj())))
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
