//! The phases `e^{Dτ}` at the stages of a step and at its end, and those of the carriers. They depend
//! on the step's length alone.

use super::signals::{STAGE_NODES, Stages};
use crate::engines::sparse::Diagonal;
use crate::engines::tableau::NODES;
use crate::numeric::DoubleDouble;
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals, Turns, squarings_for};
use crate::numeric::simd::vectorised;

#[derive(Default)]
pub struct Frame {
    /// The lengths for which the stages' and the end's phases are.
    lengths: Option<(f64, DoubleDouble)>,
    /// Stage by stage from the second on: `e^{Dτ}`, and with gain or loss its inverse square size.
    stages: Vec<ComplexPack>,
    gains: Vec<Pack>,
    pub end: Vec<ComplexPack>,
    /// For each frequency of the signals.
    pub carriers: Vec<Stages>,
}

impl Frame {
    /// The phases of a stage, and its gains. The first has none.
    #[inline(always)]
    pub fn stage(&self, stage: usize) -> (&[ComplexPack], &[Pack]) {
        let Some(index) = stage.checked_sub(1) else { return (&[], &[]) };
        let range = index * self.end.len()..stage * self.end.len();
        (&self.stages[range.clone()], self.gains.get(range).unwrap_or(&[]))
    }

    /// The stages lie as in a step of length `spread`, which is `length` to a few digits.
    pub fn fit(&mut self, diagonal: &Diagonal, frequencies: &[Turns], count: usize, spread: f64, length: DoubleDouble) {
        let (known, packs) = (self.lengths.replace((spread, length)), diagonal.turns.len());
        if known.is_none_or(|known| known.0 != spread) {
            self.stages.resize((NODES.len() - 1) * packs, ComplexPack::default());
            self.gains.resize((NODES.len() - 1) * diagonal.growths.len(), Pack::default());
            self.carriers.resize(count, Stages::default());
            fill_stages(self, diagonal, frequencies, spread);
        }
        if known.is_none_or(|known| known.1 != length) {
            self.end.resize(packs, ComplexPack::default());
            diagonal.flow(length, &mut self.end);
        }
    }
}

vectorised! {
    fn fill_stages<'a>(simd: S, frame: &'a mut Frame, diagonal: &'a Diagonal, frequencies: &'a [Turns], length: f64) {
        let packs = diagonal.turns.len();
        let squarings = if diagonal.growths.is_empty() { 0 } else { squarings_for(diagonal.steepest * length.abs()) };
        for (stage, node) in NODES[1..].iter().enumerate() {
            let (time, phases) = (node * length, &mut frame.stages[stage * packs..][..packs]);
            for (phase, turns) in phases.iter_mut().zip(&diagonal.turns) {
                *phase = Complexes::phases(simd, turns, time.into()).pack();
            }
            for (index, (phase, &growth)) in phases.iter_mut().zip(&diagonal.growths).enumerate() {
                let gain = (Reals::new(simd, growth) * Reals::splat(simd, time)).exp(squarings);
                *phase = Complexes::new(simd, phase).scale(gain).pack();
                frame.gains[stage * packs + index] = Reals::splat(simd, 1.0).over(gain * gain).pack;
            }
        }
        for (index, carrier) in frame.carriers.iter_mut().enumerate() {
            let (turns, lane) = (&frequencies[index / LANES], index % LANES);
            let (high, low) = (Reals::splat(simd, turns.high.0[lane]), Reals::splat(simd, turns.low.0[lane]));
            for (phases, nodes) in carrier.iter_mut().zip(STAGE_NODES) {
                let times = Reals::new(simd, nodes) * Reals::splat(simd, length);
                *phases = high.cis_of_turns(times, low * times).pack();
            }
        }
    }
}
