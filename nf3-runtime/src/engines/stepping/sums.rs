//! The passes of a step that combine its slopes. Large states are shared among threads.

use super::products::Operand;
use super::slots::{SLOT_OF, SLOTS, STAGE_WEIGHTS, Slopes, USED, by_slot};
use crate::C64;
use crate::engines::tableau::{ERRORS, THIRD_ORDER_WEIGHT, WEIGHTS, estimate};
use crate::numeric::block::{THREAD_SHARE, THREADED_POINTS, is_threaded};
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals};
use crate::numeric::simd::vectorised;
use pulp::Simd;
use rayon::prelude::*;

const SHARE: usize = THREAD_SHARE / LANES;

/// Both are Frobenius norms.
pub struct Outcome {
    pub error: f64,
    pub norm: f64,
}

/// A state with its slopes, and phases for each of its packs or for those of one row.
#[derive(Clone, Copy)]
pub struct Summands<'a> {
    pub state: &'a [ComplexPack],
    pub slopes: &'a [Slopes],
    pub phases: &'a [ComplexPack],
}

impl Summands<'_> {
    fn has_shares(&self) -> bool {
        LANES * self.state.len() >= THREADED_POINTS && self.phases.len() == self.state.len()
    }

    fn share(self, index: usize) -> Self {
        let first = index * SHARE;
        Self { state: &self.state[first..], slopes: &self.slopes[first..], phases: &self.phases[first..] }
    }
}

/// The state of a stage after the first, taken out of the frame.
#[inline(always)]
pub fn combine<S: Simd>(simd: S, stage: usize, summands: Summands<'_>, operand: &mut Operand) {
    let (re, im) = (&mut operand.re[1..=summands.state.len()], &mut operand.im[1..]);
    if summands.has_shares() && is_threaded(LANES * re.len()) {
        let shares = re.par_chunks_mut(SHARE).zip(im.par_chunks_mut(SHARE)).enumerate();
        shares.for_each(|(index, (re, im))| combine_share(stage, summands.share(index), [re, im]));
    } else {
        combine_any(simd, stage, summands, [re, im]);
    }
}

vectorised! {
    fn combine_share<'a>(simd: S, stage: usize, summands: Summands<'a>, planes: [&'a mut [Pack]; 2]) {
        combine_any(simd, stage, summands, planes);
    }
}

#[inline(always)]
fn combine_any<S: Simd>(simd: S, stage: usize, summands: Summands<'_>, planes: [&mut [Pack]; 2]) {
    let weights = &STAGE_WEIGHTS[stage];
    match USED[stage] {
        1 => combine_slots::<S, 1>(simd, weights, summands, planes),
        2 => combine_slots::<S, 2>(simd, weights, summands, planes),
        3 => combine_slots::<S, 3>(simd, weights, summands, planes),
        4 => combine_slots::<S, 4>(simd, weights, summands, planes),
        5 => combine_slots::<S, 5>(simd, weights, summands, planes),
        6 => combine_slots::<S, 6>(simd, weights, summands, planes),
        7 => combine_slots::<S, 7>(simd, weights, summands, planes),
        8 => combine_slots::<S, 8>(simd, weights, summands, planes),
        _ => combine_slots::<S, 9>(simd, weights, summands, planes),
    }
}

/// From the first `COUNT` slots.
#[inline(always)]
fn combine_slots<S: Simd, const COUNT: usize>(
    simd: S,
    weights: &[f64; SLOTS],
    Summands { state, slopes, phases }: Summands<'_>,
    [re, im]: [&mut [Pack]; 2],
) {
    let planes = re.iter_mut().zip(im);
    let mut table = 0;
    for ((value, slopes), (re, im)) in state.iter().zip(slopes).zip(planes) {
        let mut sum = Complexes::new(simd, value);
        for slot in 0..COUNT {
            sum = Complexes::new(simd, &slopes[slot]).scale_plus(Reals::splat(simd, weights[slot]), sum);
        }
        let turned = sum * Complexes::new(simd, &phases[table]);
        (*re, *im) = (turned.re.pack, turned.im.pack);
        table = if table + 1 == phases.len() { 0 } else { table + 1 };
    }
}

/// The end of the step. Numbers far below `negligible` become zero.
#[inline(always)]
pub fn conclude<S: Simd>(
    simd: S,
    summands: Summands<'_>,
    negligible: f64,
    is_field: bool,
    next: &mut [ComplexPack],
) -> Outcome {
    let of_share =
        |(index, next): (usize, &mut [ComplexPack])| conclude_share(summands.share(index), negligible, is_field, next);
    let add = |sums: [f64; 4], own: [f64; 4]| std::array::from_fn(|place| sums[place] + own[place]);
    // The shares are added up in one order on any number of threads.
    let [norm, fifth, third, by_mode] = match (summands.has_shares(), is_threaded(LANES * next.len())) {
        (false, _) => squares_of_end(simd, summands, negligible, is_field, next),
        (true, false) => next.chunks_mut(SHARE).enumerate().map(of_share).fold([0.0; 4], add),
        (true, true) => {
            next.par_chunks_mut(SHARE).enumerate().map(of_share).collect::<Vec<_>>().into_iter().fold([0.0; 4], add)
        }
    };
    Outcome { error: if is_field { by_mode.sqrt() } else { estimate(fifth, third) }, norm: norm.sqrt() }
}

vectorised! {
    fn conclude_share<'a>(simd: S, summands: Summands<'a>, negligible: f64, is_field: bool, next: &'a mut [ComplexPack]) -> [f64; 4] {
        squares_of_end(simd, summands, negligible, is_field, next)
    }
}

/// Fills the end, and returns the squared norms of that, of the two differences, and of a field's error mode by mode.
#[inline(always)]
fn squares_of_end<S: Simd>(
    simd: S,
    Summands { state, slopes, phases: end }: Summands<'_>,
    negligible: f64,
    is_field: bool,
    next: &mut [ComplexPack],
) -> [f64; 4] {
    const SUMS: [[f64; SLOTS]; 3] = [by_slot(&WEIGHTS), by_slot(&ERRORS[0]), by_slot(&ERRORS[1])];
    let (zero, negligible) =
        (Complexes::splat(simd, C64::ZERO), Complexes::splat(simd, C64::new(negligible, negligible)));
    let (mut squares, mut by_mode, mut table) = ([zero.re; 3], zero.re, 0);
    let (discount, tiny) = (Reals::splat(simd, THIRD_ORDER_WEIGHT.powi(2)), Reals::splat(simd, f64::MIN_POSITIVE));
    for ((value, slopes), next) in state.iter().zip(slopes).zip(next) {
        let (phase, mut own) = (Complexes::new(simd, &end[table]), [zero.re; 3]);
        for (sum, (weights, own)) in SUMS.iter().zip(&mut own).enumerate() {
            let mut change = Complexes::new(simd, &slopes[0]).scale(Reals::splat(simd, weights[0]));
            // The slots between have no weight in any of the three.
            for slot in SLOT_OF[5]..SLOTS {
                change = Complexes::new(simd, &slopes[slot]).scale_plus(Reals::splat(simd, weights[slot]), change);
            }
            if sum == 0 {
                let value = (Complexes::new(simd, value) + change) * phase + negligible - negligible;
                (*next, *own) = (value.pack(), value.square_plus(zero.re));
            } else {
                *own = change.square_plus(zero.re) * phase.square_plus(zero.re);
            }
        }
        squares = [squares[0] + own[0], squares[1] + own[1], squares[2] + own[2]];
        // The step may be far too long for a field's fine modes, and the coarse ones would hide that in a sum.
        if is_field {
            by_mode = own[1].times_plus(own[1].over(own[2].times_plus(discount, own[1] + tiny)), by_mode);
        }
        table = if table + 1 == end.len() { 0 } else { table + 1 };
    }
    [squares[0].total(), squares[1].total(), squares[2].total(), by_mode.total()]
}
