//! The static diagonal `D` in packs, and its flow.

use super::SparseSystem;
use crate::numeric::DoubleDouble;
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals, Turns};
use crate::numeric::simd::vectorised;

/// In the packs of the state or of one of its rows.
pub struct Diagonal {
    pub turns: Vec<Turns>,
    /// Empty without gain or loss.
    pub growths: Vec<Pack>,
    pub steepest: f64,
}

impl Diagonal {
    pub fn new(system: &SparseSystem) -> Self {
        let (width, slices) = (system.storage.width(), system.storage.slices());
        let packs = system.diagonal.len() / width * slices;
        let mut turns = vec![Turns::default(); packs];
        let mut growths = vec![Pack::default(); if system.steepest > 0.0 { packs } else { 0 }];
        for (row, rates) in system.diagonal.chunks(width).enumerate() {
            for (column, rate) in rates.iter().enumerate() {
                let (pack, lane) = (row * slices + column / LANES, column % LANES);
                turns[pack].set(lane, rate.frequency);
                growths.get_mut(pack).into_iter().for_each(|growths| growths.0[lane] = rate.growth);
            }
        }
        Self { turns, growths, steepest: system.steepest }
    }

    /// That of one row with these angular frequencies, and no gain or loss.
    pub fn turning(frequencies: &[f64]) -> Self {
        let mut turns = vec![Turns::default(); frequencies.len().div_ceil(LANES)];
        frequencies.iter().enumerate().for_each(|(place, &own)| turns[place / LANES].set(place % LANES, own.into()));
        Self { turns, growths: Vec::new(), steepest: 0.0 }
    }

    /// `e^{D · length}`. Every step repeats its error, so it is right to a rounding.
    pub fn flow(&self, length: DoubleDouble, flow: &mut [ComplexPack]) {
        fill(flow, self, length);
    }
}

vectorised! {
    fn fill<'a>(simd: S, flow: &'a mut [ComplexPack], diagonal: &'a Diagonal, length: DoubleDouble) {
        for (phase, turns) in flow.iter_mut().zip(&diagonal.turns) {
            *phase = Complexes::phases(simd, turns, length).pack();
        }
        for (phase, growths) in flow.iter_mut().zip(&diagonal.growths) {
            let gains = Pack(growths.0.map(|growth| (growth * length.high).exp()));
            *phase = Complexes::new(simd, phase).scale(Reals::new(simd, gains)).pack();
        }
    }
}
