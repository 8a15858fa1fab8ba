//! `⟨λ, ∂A/∂p · u⟩` at the stages of a retraced step.

use super::variations::{Sums, Term, Variations};
use crate::C64;
use crate::engines::{ERRORS, NODES, Quadrature, StageOverlaps, estimate};
use crate::model::scan::Scan;
use crate::numeric::{DoubleDouble, FEW_ROUNDINGS, peak, size};

/// A step below this share of the span may have an error that is larger in proportion, as at a jump.
const SMALL_SHARE: f64 = 1e-5;
/// Carriers serve again while the step's length would move their phases by less than this share of the tolerance.
const UNNOTICED: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
struct Stages {
    /// What the term's carrier adds to its phase at the step's start, and the length that this is for.
    carriers: [C64; NODES.len()],
    length: f64,
    /// Its signal times its carrier.
    signals: [C64; NODES.len()],
    /// The signal's mean size over the span.
    mean: f64,
}

pub struct StageSums<'v, 'a> {
    variations: &'v Variations<'a>,
    sums: &'v mut Sums,
    stages: Vec<Stages>,
    length: f64,
    tolerance: f64,
    span: f64,
}

impl<'v, 'a> StageSums<'v, 'a> {
    pub fn new(variations: &'v Variations<'a>, sums: &'v mut Sums, scan: &Scan, tolerance: f64, span: f64) -> Self {
        let first = |term: &Term<'_>| {
            let at =
                |&(sample, weight): &(usize, f64)| weight * size((term.variation.signal)([0.0; 3], scan.times[sample]));
            let mean = scan.quadrature.iter().map(at).filter(|part| part.is_finite()).sum();
            Stages { carriers: [C64::ONE; NODES.len()], mean, ..Stages::default() }
        };
        Self { stages: variations.terms.iter().map(first).collect(), variations, sums, length: 0.0, tolerance, span }
    }
}

impl Quadrature for StageSums<'_, '_> {
    fn load(&mut self, from: f64, length: f64, times: &[f64; NODES.len()], overlaps: &[StageOverlaps]) -> f64 {
        let mut worst = 0.0f64;
        for (term, stages) in self.variations.terms.iter().zip(&mut self.stages) {
            if (term.frequency.high * (length - stages.length)).abs() > UNNOTICED * self.tolerance {
                (stages.carriers, stages.length) =
                    (NODES.map(|node| C64::cis(term.frequency.high * node * length)), length);
            }
            let (start, overlaps) = ((term.frequency * DoubleDouble::from(from)).cis(), &overlaps[term.overlap]);
            stages.signals = std::array::from_fn(|stage| {
                (term.variation.signal)([0.0; 3], times[stage]) * start * stages.carriers[stage]
            });
            let scale = peak(&stages.signals).max(stages.mean) * overlaps.size;
            let mut differences = [C64::ZERO; 2];
            for stage in (0..NODES.len()).filter(|&stage| ERRORS[0][stage] != 0.0) {
                let value = stages.signals[stage] * overlaps.smooth[stage] * self.sums.shape(term, times[stage]);
                differences = [0, 1].map(|order| differences[order] + value * ERRORS[order][stage]);
            }
            let [fifth, third] = differences.map(|own| (own / scale).norm_sqr());
            // What is not finite is kept, and refused at the end.
            worst = worst.max(estimate(fifth, third));
        }
        self.length = length;
        worst / (self.tolerance * (SMALL_SHARE * self.span / length.abs()).max(1.0) + FEW_ROUNDINGS)
    }

    fn add(&mut self, times: &[f64; NODES.len()], overlaps: &[StageOverlaps], unit: f64) {
        for (term, stages) in self.variations.terms.iter().zip(&self.stages) {
            for ((&time, signal), overlap) in times.iter().zip(stages.signals).zip(overlaps[term.overlap].weighted) {
                self.sums.add(term, ([0.0; 3], time), (signal * self.length * overlap).re * unit);
            }
        }
    }
}
