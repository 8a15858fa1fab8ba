//! Potentials that lead from one field to another. Each alone has an exact flow, the shear `u += ∫ weight · profile · v`.
//! They stand before each kick in one order, and after it in the other. The scheme is then a composition of a method and
//! its adjoint, and keeps its order.

use super::integrals::{Integrals, Intervals, NodeValues, Stretch, integrate};
use super::scheme::Scheme;
use crate::C64;
use crate::engines::sparse::field::blocks;
use crate::engines::sparse::{Basis, View};
use crate::numeric::simd::vectorised;
use crate::numeric::{Lanes, Tile};

#[derive(Clone, Copy)]
pub enum Side {
    BeforeKick,
    AfterKick,
}

struct Link {
    part: usize,
    to: usize,
    from: usize,
    profile: Vec<C64>,
}

pub struct Links {
    all: Vec<Link>,
    /// For each side. Those before a kick end where the drifts' clock stands, and those after it begin there.
    intervals: [Intervals; 2],
}

#[derive(Default)]
pub struct LinkWeights {
    /// For each link and side, over each stage of a step.
    integrals: Vec<[Integrals; 2]>,
    known: [NodeValues; 2],
}

impl Links {
    pub fn new(view: &View, scheme: &Scheme) -> Self {
        let (system, mut all) = (&view.system, Vec::new());
        let potentials = system.parts.iter().enumerate().filter(|(_, own)| own.basis == Basis::Points);
        for (part, own) in potentials.filter(|_| system.grid.is_coupled()) {
            let across = blocks(own, system.grid.field_size()).into_iter().filter(|((to, from), _)| to != from);
            all.extend(across.map(|((to, from), profile)| Link { part, to, from, profile }));
        }
        let (mut drifted, mut kicked, mut intervals) = (0.0, 0.0, <[Intervals; 2]>::default());
        for (stage, (drift, kick)) in scheme.drifts().into_iter().zip(scheme.kicks()).enumerate() {
            drifted += drift;
            intervals[Side::BeforeKick as usize].set(stage, kicked, drifted - kicked);
            kicked += kick;
            intervals[Side::AfterKick as usize].set(stage, drifted, kicked - drifted);
        }
        Self { all, intervals }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn prepare(&self, view: &View, step: Stretch, LinkWeights { integrals, known }: &mut LinkWeights) {
        integrals.clear();
        for links in self.all.chunk_by(|a, b| a.part == b.part) {
            let tones = &view.system.parts[links[0].part].tones;
            let own = [0, 1].map(|side| integrate(tones, &view.pieces, &self.intervals[side], &mut known[side], step));
            integrals.extend(links.iter().map(|_| own));
        }
    }

    /// With a `base`, the state is the sum of that and the values, and only the values change.
    pub fn shear(&self, weights: &LinkWeights, stage: usize, side: Side, base: Option<&[C64]>, values: &mut [C64]) {
        let shear = |(link, weights): (&Link, &[Integrals; 2])| {
            let [to, from] = [link.to, link.from].map(|own| own * link.profile.len()..(own + 1) * link.profile.len());
            let (weight, base) = (weights[side as usize].of_stage(stage), base.map(|own| &own[from.clone()]));
            if let Ok([target, source]) = values.get_disjoint_mut([to, from]) {
                base.into_iter().chain([&*source]).for_each(|own| add_weighted(target, weight, &link.profile, own));
            }
        };
        match side {
            Side::BeforeKick => self.all.iter().zip(&weights.integrals).for_each(shear),
            Side::AfterKick => self.all.iter().zip(&weights.integrals).rev().for_each(shear),
        }
    }
}

vectorised! {
    /// `target += weight · profile · source`, for fields that need not fill whole tiles.
    fn add_weighted<'a>(simd: S, target: &'a mut [C64], weight: C64, profile: &'a [C64], source: &'a [C64]) {
        let ((target, last_sums), (profile, last_factors)) = (target.as_chunks_mut::<4>(), profile.as_chunks::<4>());
        let ((source, last_values), weights) = (source.as_chunks::<4>(), Lanes::splat(simd, weight));
        for ((sum, &factor), &value) in target.iter_mut().zip(profile).zip(source) {
            let product = Lanes::new(simd, Tile(factor)) * Lanes::new(simd, Tile(value));
            *sum = weights.times_plus(product, Lanes::new(simd, Tile(*sum))).tile.0;
        }
        for ((sum, factor), value) in last_sums.iter_mut().zip(last_factors).zip(last_values) {
            *sum += weight * (factor * value);
        }
    }
}
