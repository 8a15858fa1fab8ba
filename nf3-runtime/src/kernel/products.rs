//! What the macro's kernel for the series is made of. In one pass over a row it weighs what arrives
//! through each harmonic, multiplies by each spatial factor, and adds it all up.

use crate::C64;
use crate::numeric::block::run;
use crate::numeric::simd::vectorised;
use crate::numeric::{Lanes, Tile};
use faer::MatMut;
use pulp::Simd;

/// The macro keeps to the same two limits.
pub const MOST_FACTORS: usize = 8;
pub const MOST_ARRIVALS: usize = 16;

/// A map of one number that is linear over the reals: `x ⊙ straight + swapped(x ⊙ crossed)`,
/// where `⊙` multiplies part by part. A complex factor is one, and so is a conjugation.
#[derive(Clone, Copy)]
pub struct Weight {
    pub straight: C64,
    pub crossed: C64,
}

impl Weight {
    pub const ZERO: Self = Self::mapping(C64::ZERO, C64::ZERO);
    pub const ONE: Self = Self::mapping(C64::ONE, C64::I);

    /// The map with these images of 1 and of `i`.
    pub const fn mapping(one: C64, i: C64) -> Self {
        Self { straight: C64::new(one.re, i.im), crossed: C64::new(one.im, i.re) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Spatial {
    One,
    Real,
    Complex,
}

/// A spatial factor in a kernel, and the range of the arrivals that it multiplies.
pub struct Slots {
    pub factor: Spatial,
    pub first: usize,
    pub arrivals: usize,
}

/// Rows of an earlier term, on their way through one harmonic.
#[derive(Clone, Copy)]
pub struct Arrival<'a> {
    pub values: &'a [Tile],
    pub stride: usize,
    pub weight: &'a Weight,
}

/// What makes `count` rows, `step` apart from `row` on. Idle arrivals have zero weight.
pub struct Batch<'a> {
    pub arrivals: [Arrival<'a>; MOST_ARRIVALS],
    /// Each slot's factor, if anything arrives there.
    pub factors: [Option<&'a [Tile]>; MOST_FACTORS],
    pub row: usize,
    pub step: usize,
    pub count: usize,
}

/// One row of an arrival, with its weight in registers.
pub struct Loaded<'a, S> {
    values: &'a [Tile],
    weight: [Lanes<S>; 2],
}

impl<'a> Arrival<'a> {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, index: usize, tiles: usize) -> Loaded<'a, S> {
        let weight = [Lanes::splat(simd, self.weight.straight), Lanes::splat(simd, self.weight.crossed)];
        Loaded { values: &self.values[index * self.stride..][..tiles], weight }
    }
}

impl<S: Simd> Loaded<'_, S> {
    /// The straight and the crossed part of one tile.
    #[inline(always)]
    pub fn start(&self, tile: usize) -> [Lanes<S>; 2] {
        let value = Lanes::new(self.weight[0].simd, self.values[tile]);
        [value.scale(self.weight[0]), value.scale(self.weight[1])]
    }

    #[inline(always)]
    pub fn add(&self, tile: usize, sums: [Lanes<S>; 2]) -> [Lanes<S>; 2] {
        let value = Lanes::new(self.weight[0].simd, self.values[tile]);
        [value.scale_plus(self.weight[0], sums[0]), value.scale_plus(self.weight[1], sums[1])]
    }
}

impl Spatial {
    /// `factor · arrivals + addend`.
    #[inline(always)]
    pub fn times<S: Simd>(
        self,
        factor: &[Tile],
        tile: usize,
        [straight, crossed]: [Lanes<S>; 2],
        addend: Lanes<S>,
    ) -> Lanes<S> {
        let value = straight + crossed.swapped();
        match self {
            Self::One => value + addend,
            Self::Real => value.scale_plus(Lanes::new(value.simd, factor[tile]).doubled(), addend),
            Self::Complex => value.factor_plus(false, factor[tile], addend),
        }
    }
}

/// The macro writes this out for its equation.
pub trait Coefficients: Sync {
    const SLOTS: &'static [Slots];

    /// Row `index` of a batch.
    fn row<S: Simd>(&self, simd: S, batch: &Batch<'_>, index: usize, out: &mut [Tile]);
}

pub trait Kernel: Sync {
    fn factor_slots(&self) -> &'static [Slots];
    fn apply(&self, batch: &Batch<'_>, out: MatMut<'_, Tile>);
}

impl<C: Coefficients> Kernel for C {
    fn factor_slots(&self) -> &'static [Slots] {
        const { assert!(C::SLOTS.len() <= MOST_FACTORS) };
        C::SLOTS
    }

    fn apply(&self, batch: &Batch<'_>, out: MatMut<'_, Tile>) {
        apply(self, batch, out);
    }
}

vectorised! {
    fn apply<'a, C: Coefficients>(simd: S, own: &'a C, batch: &'a Batch<'a>, out: MatMut<'a, Tile>) {
        for index in 0..batch.count {
            own.row(simd, batch, index, run(&mut out, batch.row + index * batch.step));
        }
    }
}
