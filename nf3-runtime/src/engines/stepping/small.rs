//! The stages of a system of up to eight levels. A state is one pack, so each stage runs from its slopes to
//! the next slope in registers, with the product written out for the number of levels.

use super::frame::Frame;
use super::signals::Stages;
use super::slots::{SLOT_OF, STAGE_WEIGHTS, Slopes, USED};
use crate::C64;
use crate::engines::sparse::{Basis, SparseSystem};
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals};
use crate::numeric::simd::vectorised;
use crate::operator::Sliced;
use pulp::Simd;

/// A band costs about as much as this many columns.
const COLUMNS_PER_BAND: f64 = 2.0;

/// The real or the imaginary half of a part's matrix.
struct Half {
    part: usize,
    is_imaginary: bool,
    columns: [Pack; LANES],
}

pub struct Small {
    levels: usize,
    halves: Vec<Half>,
    /// Whether the matrices have so few bands that a block of states does better by those.
    is_banded: bool,
}

impl Small {
    pub fn new(system: &SparseSystem) -> Option<Self> {
        let levels = Some(system.storage.width()).filter(|&levels| levels <= LANES)?;
        let (mut halves, mut bands) = (Vec::new(), 0.0);
        for (index, part) in system.parts.iter().enumerate() {
            let matrix = part.along.as_deref().filter(|_| part.across.is_none() && part.basis == Basis::Levels)?;
            for is_imaginary in
                [false, true].into_iter().filter(|&own| if own { !matrix.is_real() } else { !matrix.is_imaginary() })
            {
                let mut columns = [Pack::default(); LANES];
                matrix.entries().for_each(|(row, column, entry)| {
                    columns[column].0[row] = if is_imaginary { entry.im } else { entry.re }
                });
                halves.push(Half { part: index, is_imaginary, columns });
                bands += Sliced::estimate(matrix);
            }
        }
        let is_banded = COLUMNS_PER_BAND * bands < (halves.len() * levels) as f64;
        // Each row of a square has phases of its own.
        (system.diagonal.len() == levels).then_some(Self { levels, halves, is_banded })
    }

    pub fn pays_for(&self, states: usize) -> bool {
        states == 1 || !self.is_banded
    }

    pub fn take_stages(
        &self,
        frame: &Frame,
        weights: &[Stages],
        states: &[ComplexPack],
        slopes: &mut [Slopes],
        kept: &mut [ComplexPack],
    ) {
        take_stages(self, frame, weights, states, slopes, kept);
    }

    /// The parts with these weights, times a state of at most `LEVELS` levels.
    #[inline(always)]
    fn product<S: Simd, const LEVELS: usize>(
        &self,
        simd: S,
        state: &ComplexPack,
        weight: impl Fn(usize) -> C64,
    ) -> Complexes<S> {
        let zero = Complexes::splat(simd, C64::ZERO);
        let mut total = zero;
        for half in &self.halves {
            // Two sums halve the chain of dependent additions.
            let mut sums = [zero; 2];
            for level in 0..LEVELS {
                let column = Reals::new(simd, half.columns[level]);
                sums[level % 2] = Complexes::splat(simd, state.get(level)).scale_plus(column, sums[level % 2]);
            }
            let weight = weight(half.part);
            let weight = if half.is_imaginary { C64::new(-weight.im, weight.re) } else { weight };
            total = total + (sums[0] + sums[1]) * Complexes::splat(simd, weight);
        }
        total
    }

    /// One such product, for any number of levels.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, state: &ComplexPack, weights: &[C64]) -> Complexes<S> {
        match self.levels {
            ..=4 => self.product::<S, 4>(simd, state, |part| weights[part]),
            _ => self.product::<S, LANES>(simd, state, |part| weights[part]),
        }
    }

    #[inline(always)]
    fn stages_of<S: Simd, const LEVELS: usize>(
        &self,
        simd: S,
        frame: &Frame,
        weights: &[Stages],
        states: &[ComplexPack],
        slopes: &mut [Slopes],
        kept: &mut [ComplexPack],
    ) {
        for stage in 0..SLOT_OF.len() {
            let (phases, gains) = frame.stage(stage);
            for (place, (state, slopes)) in (stage * states.len()..).zip(states.iter().zip(&mut *slopes)) {
                let mut point = Complexes::new(simd, state);
                for (slope, &weight) in slopes[..USED[stage]].iter().zip(&STAGE_WEIGHTS[stage]) {
                    point = Complexes::new(simd, slope).scale_plus(Reals::splat(simd, weight), point);
                }
                if let Some(phase) = phases.first() {
                    point = point * Complexes::new(simd, phase);
                }
                let point = point.pack();
                if let Some(kept) = kept.get_mut(place) {
                    *kept = point;
                }
                let weight = |part: usize| weights[part][stage / LANES].get(stage % LANES);
                let mut slope = self.product::<S, LEVELS>(simd, &point, weight);
                if let Some(phase) = phases.first() {
                    slope = slope.times_conj(Complexes::new(simd, phase));
                }
                if let Some(&gain) = gains.first() {
                    slope = slope.scale(Reals::new(simd, gain));
                }
                slopes[SLOT_OF[stage]] = slope.pack();
            }
        }
    }
}

vectorised! {
    fn take_stages<'a>(simd: S, small: &'a Small, frame: &'a Frame, weights: &'a [Stages], states: &'a [ComplexPack], slopes: &'a mut [Slopes], kept: &'a mut [ComplexPack]) {
        match small.levels {
            ..=2 => small.stages_of::<S, 2>(simd, frame, weights, states, slopes, kept),
            3..=4 => small.stages_of::<S, 4>(simd, frame, weights, states, slopes, kept),
            5..=6 => small.stages_of::<S, 6>(simd, frame, weights, states, slopes, kept),
            _ => small.stages_of::<S, 8>(simd, frame, weights, states, slopes, kept),
        }
    }
}
