//! The integral of a part's coefficient over each stage of a step. Drifts and kicks keep a clock each, so the
//! drive's own oscillation costs no accuracy.

use super::scheme::MOST_STAGES;
use crate::C64;
use crate::engines::sparse::Tone;
use crate::engines::sparse::pieces::Pieces;
use crate::numeric::chebyshev::evaluate;
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals};
use crate::numeric::simd::vectorised;
use crate::numeric::{DoubleDouble, EPSILON};
use pulp::Simd;
use std::f64::consts::TAU;

const PACKS: usize = MOST_STAGES / LANES;
/// The positive nodes of the Gauss rule with eight, and their weights. It is right to rounding over three radians.
const GAUSS: [(f64, f64); 4] = [
    (0.1834346424956498, 0.362683783378362),
    (0.525532409916329, 0.31370664587788727),
    (0.7966664774136267, 0.22238103445337448),
    (0.9602898564975363, 0.10122853629037626),
];

/// Where the stages lie, in shares of a step.
#[derive(Default)]
pub struct Intervals {
    middles: [Pack; PACKS],
    half_widths: [Pack; PACKS],
}

/// A step, within one piece of the envelopes.
#[derive(Clone, Copy, PartialEq)]
pub struct Stretch {
    pub piece: usize,
    pub from: DoubleDouble,
    pub length: DoubleDouble,
}

#[derive(Clone, Copy, Default)]
pub struct Integrals([ComplexPack; PACKS]);

/// A function at each node of each stage.
type AtNodes = [[ComplexPack; 2 * GAUSS.len()]; PACKS];

/// What tones share, for one set of intervals: the carriers while steps keep their length, with the nodes' weights, and the
/// envelopes within one step.
#[derive(Default)]
pub struct NodeValues {
    step: Option<Stretch>,
    carriers: Vec<(f64, AtNodes)>,
    /// Each with whether it is that of this step.
    envelopes: Vec<(bool, AtNodes)>,
}

impl NodeValues {
    fn move_to(&mut self, step: Stretch) {
        let before = self.step.replace(step);
        if before != Some(step) {
            self.envelopes.iter_mut().for_each(|own| own.0 = false);
        }
        if before.is_none_or(|own| own.length != step.length) {
            self.carriers.clear();
        }
    }

    /// Those of a carrier and of an envelope, each with whether it is still to be filled.
    fn of(&mut self, radians: f64, envelope: usize) -> [(&mut AtNodes, bool); 2] {
        let (count, found) = (self.carriers.len(), self.carriers.iter().position(|own| own.0 == radians));
        self.carriers.extend(found.is_none().then(|| (radians, AtNodes::default())));
        self.envelopes.resize_with(self.envelopes.len().max(envelope + 1), Default::default);
        let (is_filled, slow) = &mut self.envelopes[envelope];
        [(&mut self.carriers[found.unwrap_or(count)].1, found.is_none()), (slow, !std::mem::replace(is_filled, true))]
    }
}

impl Intervals {
    pub fn new(shares: &[f64]) -> Self {
        let (mut intervals, mut start) = (Self::default(), 0.0);
        for (stage, share) in shares.iter().enumerate() {
            intervals.set(stage, start, *share);
            start += share;
        }
        intervals
    }

    pub fn set(&mut self, stage: usize, start: f64, share: f64) {
        self.middles[stage / LANES].0[stage % LANES] = start + share / 2.0;
        self.half_widths[stage / LANES].0[stage % LANES] = share / 2.0;
    }
}

impl Integrals {
    pub fn of_stage(&self, stage: usize) -> C64 {
        self.0[stage / LANES].get(stage % LANES)
    }
}

/// The shares of the step at one node of a pack of stages, and their weights.
#[inline(always)]
fn node<S: Simd>(simd: S, intervals: &Intervals, pack: usize, index: usize) -> (Reals<S>, Reals<S>) {
    let (middle, half) = (Reals::new(simd, intervals.middles[pack]), Reals::new(simd, intervals.half_widths[pack]));
    let (node, weight) = GAUSS[index / 2];
    let offset = Reals::splat(simd, if index.is_multiple_of(2) { node } else { -node });
    (half.times_plus(offset, middle), half * Reals::splat(simd, weight))
}

vectorised! {
    pub fn integrate<'a>(
        simd: S, tones: &'a [Tone], pieces: &'a Pieces, intervals: &'a Intervals, known: &'a mut NodeValues, step: Stretch
    ) -> Integrals {
        let (mut integrals, length, stretch) = (Integrals::default(), step.length.high, 2.0 / pieces.length(step.piece));
        let first = Reals::splat(simd, (step.from - pieces.edges[step.piece]).high * stretch - 1.0);
        known.move_to(step);
        for tone in tones {
            let radians = tone.frequency.high * length;
            let (turns, zero) = (Reals::splat(simd, radians / TAU), Reals::splat(simd, 0.0));
            let mut sums = [Complexes::splat(simd, C64::ZERO); PACKS];
            if let Some(envelope) = tone.envelope {
                let [(carrier, is_new_carrier), (slow, is_new_envelope)] = known.of(radians, envelope);
                for (pack, sum) in sums.iter_mut().enumerate() {
                    for index in 0..2 * GAUSS.len() {
                        if is_new_carrier {
                            let (share, weight) = node(simd, intervals, pack, index);
                            carrier[pack][index] = turns.cis_of_turns(share, zero).scale(weight).pack();
                        }
                        if is_new_envelope {
                            let share = node(simd, intervals, pack, index).0;
                            let positions = share.times_plus(Reals::splat(simd, length * stretch), first);
                            slow[pack][index] = evaluate(simd, pieces.series(step.piece, envelope), positions).pack();
                        }
                        *sum = *sum + Complexes::new(simd, &carrier[pack][index]) * Complexes::new(simd, &slow[pack][index]);
                    }
                }
            } else {
                for (pack, sum) in sums.iter_mut().enumerate() {
                    let (middle, half) = (Reals::new(simd, intervals.middles[pack]), Reals::new(simd, intervals.half_widths[pack]));
                    if radians.abs() < EPSILON {
                        sum.re = half + half;
                    } else {
                        let sine = turns.cis_of_turns(half, zero).im;
                        *sum = turns.cis_of_turns(middle, zero).scale(sine * Reals::splat(simd, 2.0 / radians));
                    }
                }
            }
            let factor = Complexes::splat(simd, tone.coefficient * (tone.frequency * step.from).cis() * length);
            for (integral, sum) in integrals.0.iter_mut().zip(sums) {
                *integral = (Complexes::new(simd, integral) + sum * factor).pack();
            }
        }
        integrals
    }
}
