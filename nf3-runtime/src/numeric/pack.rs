//! Vector arithmetic on eight numbers at a time, with real and imaginary parts kept apart. A real
//! matrix then costs half as much as a complex one, and no product needs a shuffle.

use super::{DoubleDouble, Tile};
use crate::C64;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;
use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

pub const LANES: usize = 8;

/// One cache line of real numbers.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; LANES]);

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ComplexPack {
    pub re: Pack,
    pub im: Pack,
}

impl ComplexPack {
    pub fn get(&self, lane: usize) -> C64 {
        C64::new(self.re.0[lane], self.im.0[lane])
    }

    /// The same numbers with their parts side by side.
    #[inline(always)]
    pub fn tiles(&self) -> [Tile; 2] {
        let (mut tiles, re, im) = ([Tile::ZERO; 2], self.re.0, self.im.0);
        for lane in 0..LANES {
            tiles[lane / 4].0[lane % 4] = C64::new(re[lane], im[lane]);
        }
        tiles
    }

    pub fn set(&mut self, lane: usize, value: C64) {
        (self.re.0[lane], self.im.0[lane]) = (value.re, value.im);
    }
}

/// Frequencies in turns per unit of time, to twice the digits of `f64`.
#[derive(Clone, Copy, Default)]
pub struct Turns {
    pub high: Pack,
    pub low: Pack,
}

impl Turns {
    pub fn set(&mut self, lane: usize, frequency: DoubleDouble) {
        const INVERSE_TAU: DoubleDouble = DoubleDouble { high: 1.0 / TAU, low: -9.839_338_337_591_243e-18 };
        DoubleDouble { high: self.high.0[lane], low: self.low.0[lane] } = frequency * INVERSE_TAU;
    }
}

/// A pack in registers.
#[derive(Clone, Copy)]
pub struct Reals<S> {
    simd: S,
    pub pack: Pack,
}

#[derive(Clone, Copy)]
pub struct Complexes<S> {
    pub re: Reals<S>,
    pub im: Reals<S>,
}

macro_rules! lanewise {
    ($($(#[$doc:meta])* fn $name:ident($($other:ident),*) = $operation:ident;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name(mut self, $($other: Self),*) -> Self {
            $(let $other: &[S::f64s] = cast_slice(&$other.pack.0);)*
            let own: &mut [S::f64s] = cast_slice_mut(&mut self.pack.0);
            let mut index = 0;
            while index < size_of::<Pack>() / size_of::<S::f64s>() {
                own[index] = self.simd.$operation(own[index], $($other[index]),*);
                index += 1;
            }
            self
        }
    )*};
}

/// `(−1)^k / (2k + offset)!`, from the highest `k` down.
const fn alternating_series<const TERMS: usize>(offset: usize) -> [f64; TERMS] {
    let (mut series, mut k) = ([1.0; TERMS], 1);
    while k < TERMS {
        series[TERMS - 1 - k] = -series[TERMS - k] / ((2 * k + offset) * (2 * k + offset - 1)) as f64;
        k += 1;
    }
    series
}

/// The squarings that `Reals::exp` needs for exponents up to this size.
#[inline]
pub fn squarings_for(size: f64) -> i32 {
    (4.0 * size).log2().ceil().clamp(0.0, 30.0) as i32
}

impl<S: Simd> Reals<S> {
    #[inline(always)]
    pub fn new(simd: S, pack: Pack) -> Self {
        Self { simd, pack }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        let mut pack = Pack::default();
        cast_slice_mut(&mut pack.0).fill(simd.splat_f64s(value));
        Self { simd, pack }
    }

    lanewise! {
        fn plus(other) = add_f64s;
        fn minus(other) = sub_f64s;
        fn times(other) = mul_f64s;
        fn over(other) = div_f64s;
        fn abs() = abs_f64s;
        /// `self · factor + addend`
        fn times_plus(factor, addend) = mul_add_e_f64s;
        /// `minuend − self · factor`
        fn times_from(factor, minuend) = negate_mul_add_e_f64s;
        /// The same with one rounding, on any processor.
        fn exactly_times_plus(factor, addend) = mul_add_f64s;
    }

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.pack.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    /// The nearest multiple of a power of two. Past 2⁵¹ of them it may be a few off.
    #[inline(always)]
    fn rounded_to(self, unit: f64) -> Self {
        let shift = self.constant(unit * (3u64 << 51) as f64);
        self + shift - shift
    }

    #[inline(always)]
    fn polynomial<const N: usize>(self, descending: [f64; N]) -> Self {
        let mut sum = self.constant(descending[0]);
        for &coefficient in &descending[1..] {
            sum = sum.times_plus(self, self.constant(coefficient));
        }
        sum
    }

    /// `e^self`, for sizes up to `2^squarings / 4`. Each squaring doubles the rounding error.
    #[inline(always)]
    pub fn exp(self, squarings: i32) -> Self {
        const SERIES: [f64; 13] = {
            let (mut series, mut k) = ([1.0; 13], 1);
            while k < 13 {
                series[12 - k] = series[13 - k] / k as f64;
                k += 1;
            }
            series
        };
        let mut power = (self * self.constant(1.0 / f64::from(1 << squarings))).polynomial(SERIES);
        for _ in 0..squarings {
            power = power * power;
        }
        power
    }

    /// `e^{i · self}`, by this many terms of the sine and of the cosine. Nine reach rounding at an eighth of a turn.
    #[inline(always)]
    pub fn cis_near_zero<const TERMS: usize>(self) -> Complexes<S> {
        let square = self * self;
        Complexes {
            re: square.polynomial(const { alternating_series::<TERMS>(0) }),
            im: self * square.polynomial(const { alternating_series::<TERMS>(1) }),
        }
    }

    /// `e^{2πi · self · factor}`, with `extra` more turns. It is right to a rounding however many turns there are.
    #[inline(always)]
    pub fn cis_of_turns(self, factor: Self, extra: Self) -> Complexes<S> {
        let turns = self * factor;
        let lost = self.exactly_times_plus(factor, self.constant(0.0) - turns) + extra;
        let part = turns - turns.rounded_to(1.0);
        let quarters = (part + lost).rounded_to(0.25);
        let near = ((part - quarters + lost) * self.constant(TAU)).cis_near_zero::<9>();
        // `i^k` for `k` from −2 to 2, as polynomials in `k` and `|k|`.
        let k = (quarters - quarters.rounded_to(1.0)) * self.constant(4.0);
        near * Complexes { re: self.constant(1.0) - k.abs(), im: k * (self.constant(2.0) - k.abs()) }
    }
}

impl<S: Simd> Complexes<S> {
    #[inline(always)]
    pub fn new(simd: S, pack: &ComplexPack) -> Self {
        Self { re: Reals::new(simd, pack.re), im: Reals::new(simd, pack.im) }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: C64) -> Self {
        Self { re: Reals::splat(simd, value.re), im: Reals::splat(simd, value.im) }
    }

    /// `e^{iνt}` for eight frequencies.
    #[inline(always)]
    pub fn phases(simd: S, turns: &Turns, time: DoubleDouble) -> Self {
        let (high, low) = (Reals::new(simd, turns.high), Reals::new(simd, turns.low));
        let (time, rest) = (Reals::splat(simd, time.high), Reals::splat(simd, time.low));
        high.cis_of_turns(time, low.times_plus(time, high * rest))
    }

    #[inline(always)]
    pub fn pack(self) -> ComplexPack {
        ComplexPack { re: self.re.pack, im: self.im.pack }
    }

    #[inline(always)]
    pub fn scale(self, factor: Reals<S>) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }

    /// `self · factor + addend`
    #[inline(always)]
    pub fn scale_plus(self, factor: Reals<S>, addend: Self) -> Self {
        Self { re: self.re.times_plus(factor, addend.re), im: self.im.times_plus(factor, addend.im) }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            re: self.im.times_from(other.im, self.re * other.re),
            im: self.im.times_plus(other.re, self.re * other.im),
        }
    }

    /// `self · conj(other)`
    #[inline(always)]
    pub fn times_conj(self, other: Self) -> Self {
        Self {
            re: self.im.times_plus(other.im, self.re * other.re),
            im: self.re.times_from(other.im, self.im * other.re),
        }
    }

    /// `|self|² + addend`
    #[inline(always)]
    pub fn square_plus(self, addend: Reals<S>) -> Reals<S> {
        self.re.times_plus(self.re, self.im.times_plus(self.im, addend))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

macro_rules! operators {
    ($type:ident: $($operator:ident $method:ident $lanewise:ident),*) => {$(
        impl<S: Simd> $operator for $type<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.$lanewise(other)
            }
        }
    )*};
}
operators!(Reals: Add add plus, Sub sub minus, Mul mul times);
operators!(Complexes: Add add plus, Sub sub minus, Mul mul times);

super::simd::vectorised! {
    pub fn norm<'a>(simd: S, packs: &'a [ComplexPack]) -> f64 {
        let mut squares = Reals::splat(simd, 0.0);
        for pack in packs {
            squares = Complexes::new(simd, pack).square_plus(squares);
        }
        squares.total().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phases_keep_their_digits_at_any_time() {
        let (mut rng, simd) = (fastrand::Rng::with_seed(1), pulp::Scalar::new());
        for _ in 0..2000 {
            let [frequency, time] = [(); 2].map(|()| (rng.f64() - 0.5) * 10f64.powf(9.0 * rng.f64() - 2.0));
            let mut turns = Turns::default();
            turns.set(3, frequency.into());
            let phase = Complexes::phases(simd, &turns, time.into()).pack().get(3);
            assert!((phase - (DoubleDouble::from(frequency) * time).cis()).norm() < 5e-16, "{frequency} {time}");
        }
    }

    #[test]
    fn exponentials_lose_a_bit_with_each_squaring() {
        for (x, squarings) in [(0.25, 0), (-0.25, 0), (-3.9, 4), (100.0, 9)] {
            let own = Reals::splat(pulp::Scalar::new(), x).exp(squarings).pack.0[0];
            assert!((own / f64::exp(x) - 1.0).abs() < 3e-16 * f64::from(1 << squarings));
        }
    }
}
