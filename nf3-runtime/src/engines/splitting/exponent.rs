//! The exact flow of parts that are diagonal in one basis: `e^{Σ weight · profile}`, number by number.

use super::integrals::{Intervals, NodeValues, Stretch, integrate};
use super::scheme::MOST_STAGES;
use super::stack::Stack;
use crate::C64;
use crate::engines::sparse::{Basis, View};
use crate::numeric::block::{THREAD_SHARE, each_share};
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals, squarings_for};
use crate::numeric::simd::vectorised;
use crate::numeric::{FEW_ROUNDINGS, Lanes, Tile, largest};
use crate::operator::Sparse;
use pulp::Simd;
use std::f64::consts::{FRAC_PI_4, TAU};

/// The tiles that hold the numbers of a pack.
pub const TILES: usize = LANES / 4;
/// The radians up to which 3, 5, 7 and 9 terms give the sine and the cosine to rounding.
const ANGLES: [f64; 4] = [0.005, 0.1, 0.4, FRAC_PI_4];
/// The packs whose factors are formed at once, within the first-level cache.
const RUN: usize = 16;
/// From this many profiles on, a stack is faster. Measured on shaken wells.
pub const MANY_PROFILES: usize = 12;

/// The real or the imaginary half of a part's diagonal.
struct Profile {
    part: usize,
    unit: C64,
    peak: f64,
}

/// For each stage of a step.
#[derive(Default)]
pub struct Weights {
    /// One for each profile.
    rows: Vec<C64>,
    /// On the real and the imaginary part of the exponent.
    bounds: [C64; MOST_STAGES],
    /// Those parts themselves, for a stack. The real ones are stale if their bounds are zero.
    sums: [Vec<Vec<Pack>>; 2],
    known: NodeValues,
}

pub struct Exponent {
    profiles: Vec<Profile>,
    values: Values,
    intervals: Intervals,
    stages: usize,
}

enum Values {
    Few(Vec<Vec<Pack>>),
    Many(Stack),
}

/// An exponent: the profiles for the real and for the imaginary parts of the weights, and a bound on each sum.
#[derive(Clone, Copy)]
struct Terms<'a> {
    profiles: [&'a [Vec<Pack>]; 2],
    weights: &'a [C64],
    bounds: C64,
}

/// What else multiplies the numbers in the same pass: any entries or their squares, times a constant.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub entries: &'a [Tile],
    pub is_squared: bool,
    pub scale: f64,
}

impl Table<'_> {
    pub const ONE: Self = Self { entries: &[], is_squared: false, scale: 1.0 };

    pub fn apply(self, values: &mut [Tile]) {
        in_shares(Terms { profiles: [&[]; 2], weights: &[], bounds: C64::ZERO }, self, values);
    }
}

impl Exponent {
    /// Of the parts in this basis, for stages with these shares of a step.
    pub fn new(view: &View, basis: Basis, shares: &[f64]) -> Self {
        let (mut profiles, mut all) = (Vec::new(), Vec::new());
        for (part, own) in view.system.parts.iter().enumerate().filter(|(_, own)| own.basis == basis) {
            let entries: Vec<C64> = own.sides().flat_map(Sparse::diagonal).collect();
            for unit in [C64::ONE, C64::I] {
                let mut values = vec![Pack::default(); view.system.storage.slices()];
                for (place, entry) in entries.iter().enumerate() {
                    values[place / LANES].0[place % LANES] = (entry * unit.conj()).re;
                }
                let peak = largest(values.iter().flat_map(|pack| pack.0).map(f64::abs));
                profiles.extend((peak > 0.0).then_some(Profile { part, unit, peak }));
                all.extend((peak > 0.0).then_some(values));
            }
        }
        let values = if all.len() < MANY_PROFILES { Values::Few(all) } else { Values::Many(Stack::new(&all)) };
        Self { profiles, values, intervals: Intervals::new(shares), stages: shares.len() }
    }

    pub fn prepare(&self, view: &View, step: Stretch, Weights { rows, bounds, sums, known }: &mut Weights) {
        let count = self.profiles.len();
        rows.resize(self.stages * count, C64::ZERO);
        bounds.fill(C64::ZERO);
        for (index, profile) in self.profiles.iter().enumerate() {
            let integrals =
                integrate(&view.system.parts[profile.part].tones, &view.pieces, &self.intervals, known, step);
            for (stage, bound) in bounds[..self.stages].iter_mut().enumerate() {
                let C64 { re, im } = integrals.of_stage(stage) * profile.unit;
                // The two halves of a cosine leave a gain of a rounding.
                let re = if re.abs() <= FEW_ROUNDINGS * im.abs() { 0.0 } else { re };
                rows[stage * count + index] = C64::new(re, im);
                *bound += C64::new(re.abs(), im.abs()) * profile.peak;
            }
        }
        if let (Values::Many(stack), [real, imaginary]) = (&self.values, sums) {
            real.resize(self.stages, Vec::new());
            imaginary.resize(self.stages, Vec::new());
            stack.sum(rows, |weight| weight.im, imaginary);
            if bounds.iter().any(|bound| bound.re > 0.0) {
                stack.sum(rows, |weight| weight.re, real);
            }
        }
    }

    pub fn apply(
        &self,
        Weights { rows, bounds, sums, .. }: &Weights,
        stage: usize,
        table: Table<'_>,
        values: &mut [Tile],
    ) {
        let (profiles, weights) = match &self.values {
            Values::Few(own) => ([&own[..]; 2], &rows[stage * own.len()..][..own.len()]),
            Values::Many(_) => (sums.each_ref().map(|own| &own[stage..=stage]), &[C64 { re: 1.0, im: 1.0 }][..]),
        };
        in_shares(Terms { profiles, weights, bounds: bounds[stage] }, table, values);
    }
}

fn in_shares(terms: Terms<'_>, table: Table<'_>, values: &mut [Tile]) {
    each_share(values, THREAD_SHARE / 4, &|first, share| multiply(terms, table, first / TILES, share));
}

vectorised! {
    /// The values begin at pack `first`. Each loop over a run is short, so that the processor overlaps its turns.
    fn multiply<'a>(simd: S, terms: Terms<'a>, table: Table<'a>, first: usize, values: &'a mut [Tile]) {
        let Terms { profiles: [real, imaginary], weights, bounds: C64 { re: growth, im: turn } } = terms;
        if weights.is_empty() {
            return look_up(simd, table, first, values);
        }
        let (mut sums, mut factors) = ([Pack::default(); RUN], [ComplexPack::default(); RUN]);
        for (values, first) in values.chunks_mut(RUN * TILES).zip((first..).step_by(RUN)) {
            let (sums, factors) = (&mut sums[..values.len() / TILES], &mut factors[..values.len() / TILES]);
            sum(simd, imaginary, weights.iter().map(|weight| weight.im), first, sums);
            match ANGLES.iter().position(|&most| turn <= most) {
                Some(0) => phases::<S, 3>(simd, sums, factors),
                Some(1) => phases::<S, 5>(simd, sums, factors),
                Some(2) => phases::<S, 7>(simd, sums, factors),
                Some(_) => phases::<S, 9>(simd, sums, factors),
                None => {
                    let (per_radian, zero) = (Reals::splat(simd, 1.0 / TAU), Reals::splat(simd, 0.0));
                    for (factor, &angle) in factors.iter_mut().zip(&*sums) {
                        *factor = Reals::new(simd, angle).cis_of_turns(per_radian, zero).pack();
                    }
                }
            }
            if growth > 0.0 {
                let squarings = squarings_for(growth);
                sum(simd, real, weights.iter().map(|weight| weight.re), first, sums);
                for (factor, &own) in factors.iter_mut().zip(&*sums) {
                    *factor = Complexes::new(simd, factor).scale(Reals::new(simd, own).exp(squarings)).pack();
                }
            }
            for (tiles, factor) in values.as_chunks_mut::<TILES>().0.iter_mut().zip(&*factors) {
                let [left, right] = factor.tiles();
                tiles[0] = (Lanes::new(simd, tiles[0]) * Lanes::new(simd, left)).tile;
                tiles[1] = (Lanes::new(simd, tiles[1]) * Lanes::new(simd, right)).tile;
            }
            look_up(simd, table, first, values);
        }
    }
}

/// Multiplies by the table, from pack `first` on.
#[inline(always)]
fn look_up<S: Simd>(simd: S, table: Table<'_>, first: usize, values: &mut [Tile]) {
    let scale = Lanes::real(simd, table.scale);
    match table.entries.get(TILES * first..).filter(|entries| !entries.is_empty()) {
        Some(entries) if table.is_squared => {
            for (value, &entry) in values.iter_mut().zip(entries) {
                *value =
                    (Lanes::new(simd, *value).scale(scale) * (Lanes::new(simd, entry) * Lanes::new(simd, entry))).tile;
            }
        }
        Some(entries) => {
            for (value, &entry) in values.iter_mut().zip(entries) {
                *value = (Lanes::new(simd, *value).scale(scale) * Lanes::new(simd, entry)).tile;
            }
        }
        None => {}
    }
}

/// `Σ weight · profile`, from pack `first` on.
#[inline(always)]
fn sum<S: Simd>(simd: S, profiles: &[Vec<Pack>], weights: impl Iterator<Item = f64>, first: usize, sums: &mut [Pack]) {
    for (place, (profile, weight)) in profiles.iter().zip(weights).enumerate() {
        let weight = Reals::splat(simd, weight);
        for (sum, &value) in sums.iter_mut().zip(&profile[first..]) {
            let known = if place == 0 { Reals::splat(simd, 0.0) } else { Reals::new(simd, *sum) };
            *sum = Reals::new(simd, value).times_plus(weight, known).pack;
        }
    }
}

#[inline(always)]
fn phases<S: Simd, const TERMS: usize>(simd: S, angles: &[Pack], phases: &mut [ComplexPack]) {
    for (phase, &angle) in phases.iter_mut().zip(angles) {
        *phase = Reals::new(simd, angle).cis_near_zero::<TERMS>().pack();
    }
}
