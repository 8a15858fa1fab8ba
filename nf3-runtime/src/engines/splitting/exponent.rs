//! The exact flow of parts that are diagonal in one basis: `e^{Σ weight · profile}`, number by number.

use super::integrals::{Integrals, Intervals, Stretch, integrate};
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

/// The real or the imaginary half of a part's diagonal.
struct Profile {
    part: usize,
    unit: C64,
    values: Vec<Pack>,
    peak: f64,
}

/// Those of the profiles: over each stage of a step, and in the stage at hand.
#[derive(Default)]
pub struct Weights {
    integrals: Vec<Integrals>,
    present: Vec<C64>,
}

pub struct Exponent {
    profiles: Vec<Profile>,
    intervals: Intervals,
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
        in_shares(&[], &[], self, values);
    }
}

impl Exponent {
    /// Of the parts in this basis, for stages with these shares of a step.
    pub fn new(view: &View, basis: Basis, shares: &[f64]) -> Self {
        let mut profiles = Vec::new();
        for (part, own) in view.system.parts.iter().enumerate().filter(|(_, own)| own.basis == basis) {
            let entries: Vec<C64> = own.sides().flat_map(Sparse::diagonal).collect();
            for unit in [C64::ONE, C64::I] {
                let mut values = vec![Pack::default(); view.system.storage.slices()];
                for (place, entry) in entries.iter().enumerate() {
                    values[place / LANES].0[place % LANES] = (entry * unit.conj()).re;
                }
                let peak = largest(values.iter().flat_map(|pack| pack.0).map(f64::abs));
                profiles.extend((peak > 0.0).then_some(Profile { part, unit, values, peak }));
            }
        }
        Self { profiles, intervals: Intervals::new(shares) }
    }

    pub fn prepare(&self, view: &View, step: Stretch, weights: &mut Weights) {
        let of_profile =
            |own: &Profile| integrate(&view.system.parts[own.part].tones, &view.pieces, &self.intervals, step);
        weights.integrals.clear();
        weights.integrals.extend(self.profiles.iter().map(of_profile));
    }

    pub fn apply(
        &self,
        Weights { integrals, present }: &mut Weights,
        stage: usize,
        table: Table<'_>,
        values: &mut [Tile],
    ) {
        present.clear();
        for (profile, integrals) in self.profiles.iter().zip(integrals) {
            let weight = integrals.of_stage(stage) * profile.unit;
            // The two halves of a cosine leave a gain of a rounding.
            present.push(if weight.re.abs() <= FEW_ROUNDINGS * weight.im.abs() { C64::I * weight.im } else { weight });
        }
        in_shares(&self.profiles, present, table, values);
    }
}

fn in_shares(profiles: &[Profile], weights: &[C64], table: Table<'_>, values: &mut [Tile]) {
    each_share(values, THREAD_SHARE / 4, &|first, share| multiply(profiles, weights, table, first / TILES, share));
}

vectorised! {
    /// The values begin at pack `first`. Each loop over a run is short, so that the processor overlaps its turns.
    fn multiply<'a>(simd: S, profiles: &'a [Profile], weights: &'a [C64], table: Table<'a>, first: usize, values: &'a mut [Tile]) {
        if profiles.is_empty() {
            return look_up(simd, table, first, values);
        }
        let turn: f64 = profiles.iter().zip(weights).map(|(own, weight)| weight.im.abs() * own.peak).sum();
        let growth: f64 = profiles.iter().zip(weights).map(|(own, weight)| weight.re.abs() * own.peak).sum();
        let (mut sums, mut factors) = ([Pack::default(); RUN], [ComplexPack::default(); RUN]);
        for (values, first) in values.chunks_mut(RUN * TILES).zip((first..).step_by(RUN)) {
            let (sums, factors) = (&mut sums[..values.len() / TILES], &mut factors[..values.len() / TILES]);
            sum(simd, profiles, weights.iter().map(|weight| weight.im), first, sums);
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
                sum(simd, profiles, weights.iter().map(|weight| weight.re), first, sums);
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
fn sum<S: Simd>(simd: S, profiles: &[Profile], weights: impl Iterator<Item = f64>, first: usize, sums: &mut [Pack]) {
    for (place, (profile, weight)) in profiles.iter().zip(weights).enumerate() {
        let weight = Reals::splat(simd, weight);
        for (sum, &value) in sums.iter_mut().zip(&profile.values[first..]) {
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
