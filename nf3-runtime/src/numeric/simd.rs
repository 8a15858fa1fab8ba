//! Vector arithmetic on four complex numbers at a time, with the instruction set chosen at run time.

use crate::C64;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use pulp::Simd;
use std::ops::{Add, Mul, Sub};

/// One cache line of complex numbers. Every grid vector is padded with zeros to whole tiles.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Tile(pub [C64; 4]);

impl Tile {
    pub const ZERO: Self = Self([C64::ZERO; 4]);

    /// The real parts, in the form that `Lanes::scale` takes.
    pub fn doubled_real(self) -> Self {
        Self(self.0.map(|value| C64::new(value.re, value.re)))
    }

    pub fn pack(values: impl IntoIterator<Item = C64>) -> Vec<Self> {
        let mut values = values.into_iter().fuse();
        let mut tiles = Vec::with_capacity(values.size_hint().0.div_ceil(4));
        while let Some(first) = values.next() {
            let mut next = || values.next().unwrap_or_default();
            tiles.push(Self([first, next(), next(), next()]));
        }
        tiles
    }
}

pub fn flat(tiles: &[Tile]) -> &[C64] {
    cast_slice(tiles)
}

pub fn flat_mut(tiles: &mut [Tile]) -> &mut [C64] {
    cast_slice_mut(tiles)
}

/// A tile in registers. A real factor is held in both halves of each number.
#[derive(Clone, Copy)]
pub struct Lanes<S> {
    pub simd: S,
    pub tile: Tile,
}

macro_rules! lanewise {
    ($($(#[$doc:meta])* fn $name:ident($($other:ident),*) = $operation:ident on $register:ident;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name(mut self, $($other: Self),*) -> Self {
            $(let $other: &[S::$register] = cast_slice(&$other.tile.0);)*
            let own: &mut [S::$register] = cast_slice_mut(&mut self.tile.0);
            let mut index = 0;
            while index < size_of::<Tile>() / size_of::<S::$register>() {
                own[index] = self.simd.$operation(own[index], $($other[index]),*);
                index += 1;
            }
            self
        }
    )*};
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(simd: S, tile: Tile) -> Self {
        Self { simd, tile }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: C64) -> Self {
        let mut tile = Tile::ZERO;
        cast_slice_mut(&mut tile.0).fill(simd.splat_c64s(value));
        Self { simd, tile }
    }

    #[inline(always)]
    pub fn real(simd: S, value: f64) -> Self {
        let mut tile = Tile::ZERO;
        cast_slice_mut(&mut tile.0).fill(simd.splat_f64s(value));
        Self { simd, tile }
    }

    lanewise! {
        fn plus(other) = add_f64s on f64s;
        fn minus(other) = sub_f64s on f64s;
        fn narrow_times(other) = mul_e_c64s on c64s;
        fn narrow_times_plus(factor, addend) = mul_add_e_c64s on c64s;
        fn wide_times(other) = mul_c64s on c64s;
        fn wide_times_plus(factor, addend) = mul_add_c64s on c64s;
        fn scale(real) = mul_f64s on f64s;
        /// `self · real + addend`.
        fn scale_plus(real, addend) = mul_add_e_f64s on f64s;
        fn over(real) = div_f64s on f64s;
        fn at_most(real) = min_f64s on f64s;
        fn at_least(real) = max_f64s on f64s;
        fn conj() = conj_c64s on c64s;
        fn norm_sqr() = abs2_c64s on c64s;
        fn swapped() = swap_re_im_c64s on c64s;
    }

    /// Wide registers come with fused multiply-adds. `pulp`'s forms that choose for themselves are
    /// not always inlined, and then every instruction in them is a call.
    const WIDE: bool = size_of::<S::c64s>() > size_of::<C64>();

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        if Self::WIDE { self.wide_times(other) } else { self.narrow_times(other) }
    }

    /// `self · factor + addend`.
    #[inline(always)]
    pub fn times_plus(self, factor: Self, addend: Self) -> Self {
        if Self::WIDE { self.wide_times_plus(factor, addend) } else { self.narrow_times_plus(factor, addend) }
    }

    /// Real numbers, in the form that `scale` takes.
    #[inline(always)]
    pub fn doubled(self) -> Self {
        self + self.swapped()
    }

    /// `self · factor + addend`, for a factor that is complex or in the form of `Tile::doubled_real`.
    #[inline(always)]
    pub fn factor_plus(self, real: bool, factor: Tile, addend: Self) -> Self {
        let factor = Self::new(self.simd, factor);
        if real { self.scale_plus(factor, addend) } else { factor.times_plus(self, addend) }
    }

    #[inline(always)]
    pub fn times_i(self) -> Self {
        self.conj().swapped()
    }

    #[inline(always)]
    pub fn real_part(self) -> Self {
        self.scale(Self::splat(self.simd, C64::ONE))
    }

    /// The sum of all eight real numbers.
    #[inline(always)]
    pub fn total(self) -> f64 {
        cast_slice(&self.tile.0).iter().map(|&register| self.simd.reduce_sum_f64s(register)).sum()
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $lanewise:ident),*) => {$(
        impl<S: Simd> $operator for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.$lanewise(other)
            }
        }
    )*};
}
operators!(Add add plus, Sub sub minus, Mul mul times);

/// Defines a function whose body is compiled once for each instruction set, which it sees as its
/// first parameter. The body must not put vector code in closures: they may not be inlined.
macro_rules! vectorised {
    ($(#[$doc:meta])* $visible:vis fn $name:ident<$life:lifetime $(, $generic:ident: $bound:path)?>
        ($simd:ident: S, $($argument:ident: $type:ty),* $(,)?) $(-> $output:ty)? $body:block) => {
        $(#[$doc])*
        $visible fn $name<$life $(, $generic: $bound)?>($($argument: $type),*) $(-> $output)? {
            struct Call<$life $(, $generic)?> { $($argument: $type),* }
            impl<$life $(, $generic: $bound)?> pulp::WithSimd for Call<$life $(, $generic)?> {
                type Output = $crate::numeric::simd::or_unit!($($output)?);
                #[inline(always)]
                #[allow(unused_mut)]
                fn with_simd<S: pulp::Simd>(self, $simd: S) -> Self::Output {
                    let Call { $(mut $argument),* } = self;
                    $body
                }
            }
            pulp::Arch::new().dispatch(Call { $($argument),* })
        }
    };
}

macro_rules! or_unit {
    () => {
        ()
    };
    ($type:ty) => {
        $type
    };
}
pub(crate) use {or_unit, vectorised};

#[inline(always)]
fn sum_of_squares<S: Simd>(simd: S, row: &[Tile]) -> f64 {
    let mut sums = [Lanes::real(simd, 0.0); 4];
    let (groups, rest) = row.as_chunks::<4>();
    for group in groups {
        for (sum, &tile) in sums.iter_mut().zip(group) {
            *sum = Lanes::new(simd, tile).scale_plus(Lanes::new(simd, tile), *sum);
        }
    }
    for &tile in rest {
        sums[0] = Lanes::new(simd, tile).scale_plus(Lanes::new(simd, tile), sums[0]);
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).total()
}

vectorised! {
    pub fn norm_sqr<'a>(simd: S, row: &'a [Tile]) -> f64 {
        sum_of_squares(simd, row)
    }
}

vectorised! {
    pub fn row_norms<'a>(simd: S, rows: &'a [Tile], stride: usize, width: usize) -> Vec<f64> {
        let mut norms = vec![0.0; rows.len() / stride];
        for (norm, row) in norms.iter_mut().zip(rows.chunks_exact(stride)) {
            *norm = sum_of_squares(simd, &row[..width]).sqrt();
        }
        norms
    }
}

vectorised! {
    /// `target += weight · source`.
    pub fn add_scaled<'a>(simd: S, target: &'a mut [Tile], weight: C64, source: &'a [Tile]) {
        let weight = Lanes::splat(simd, weight);
        for (target, &source) in target.iter_mut().zip(source) {
            *target = weight.times_plus(Lanes::new(simd, source), Lanes::new(simd, *target)).tile;
        }
    }
}

vectorised! {
    /// `target += weight · factors · source`, point by point.
    pub fn add_product<'a>(simd: S, target: &'a mut [Tile], weight: C64, factors: &'a [Tile], source: &'a [Tile]) {
        let weight = Lanes::splat(simd, weight);
        for ((target, &factor), &source) in target.iter_mut().zip(factors).zip(source) {
            let product = Lanes::new(simd, factor) * Lanes::new(simd, source);
            *target = weight.times_plus(product, Lanes::new(simd, *target)).tile;
        }
    }
}

vectorised! {
    /// `target += factors · source`, for numbers that need not fill whole tiles.
    pub fn add_products<'a>(simd: S, target: &'a mut [C64], factors: &'a [C64], source: &'a [C64]) {
        let ((target, last_sums), (factors, last_factors)) = (target.as_chunks_mut::<4>(), factors.as_chunks::<4>());
        let (source, last_values) = source.as_chunks::<4>();
        for ((sum, &factor), &value) in target.iter_mut().zip(factors).zip(source) {
            let (factor, value) = (Lanes::new(simd, Tile(factor)), Lanes::new(simd, Tile(value)));
            *sum = factor.times_plus(value, Lanes::new(simd, Tile(*sum))).tile.0;
        }
        for ((sum, factor), value) in last_sums.iter_mut().zip(last_factors).zip(last_values) {
            *sum += factor * value;
        }
    }
}

vectorised! {
    pub fn sum_of_products<'a>(simd: S, first: &'a [C64], second: &'a [C64]) -> C64 {
        let count = first.len().min(second.len());
        let ((first, first_rest), (second, second_rest)) = (first[..count].as_chunks(), second[..count].as_chunks());
        let mut sums = Lanes::real(simd, 0.0);
        for (&own, &other) in first.iter().zip(second) {
            sums = sums + Lanes::new(simd, Tile(own)) * Lanes::new(simd, Tile(other));
        }
        sums.tile.0.into_iter().chain(first_rest.iter().zip(second_rest).map(|(own, other)| own * other)).sum()
    }
}

vectorised! {
    /// `target = Σ weight · source`, with real weights.
    pub fn combine<'a>(simd: S, target: &'a mut [Tile], terms: &'a [(f64, &'a [Tile])]) {
        let (groups, rest) = target.as_chunks_mut::<4>();
        combine_groups(simd, groups, 0, terms);
        combine_groups(simd, rest.as_chunks_mut::<1>().0, 4 * groups.len(), terms);
    }
}

/// The sums of a group's tiles do not wait for each other.
#[inline(always)]
fn combine_groups<S: Simd, const N: usize>(simd: S, groups: &mut [[Tile; N]], first: usize, terms: &[(f64, &[Tile])]) {
    for (index, group) in groups.iter_mut().enumerate() {
        let mut sums = [Lanes::real(simd, 0.0); N];
        for &(weight, source) in terms {
            let weight = Lanes::splat(simd, C64::new(weight, weight));
            for (sum, &tile) in sums.iter_mut().zip(&source[first + N * index..][..N]) {
                *sum = Lanes::new(simd, tile).scale_plus(weight, *sum);
            }
        }
        for (target, sum) in group.iter_mut().zip(sums) {
            *target = sum.tile;
        }
    }
}

vectorised! {
    pub fn multiply<'a>(simd: S, target: &'a mut [Tile], factors: &'a [Tile]) {
        for (target, &factor) in target.iter_mut().zip(factors) {
            *target = (Lanes::new(simd, factor) * Lanes::new(simd, *target)).tile;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise};

    #[test]
    fn vector_arithmetic_matches_scalar_arithmetic() {
        let ([a, b, c], weight) = ([1, 2, 3].map(|seed| noise(seed, 23)), C64::new(0.3, -1.7));
        let [mut tiles, second, third] = [&a, &b, &c].map(|values| Tile::pack(values.iter().copied()));
        assert!((norm_sqr(&tiles) - a.iter().map(C64::norm_sqr).sum::<f64>()).abs() < 1e-14);
        add_scaled(&mut tiles, weight, &second);
        add_product(&mut tiles, weight, &second, &third);
        multiply(&mut tiles, &third);
        let expected: Vec<C64> = (0..23).map(|k| (a[k] + weight * b[k] * (1.0 + c[k])) * c[k]).collect();
        assert!(distance(flat(&tiles), &expected) < 1e-15);
        assert_eq!(flat(&tiles)[23], C64::ZERO);
    }
}
