//! The slopes of one step of DOP853, in the frame of the diagonal if the view has one.

use super::product::Coefficients;
use super::{Lines, Start};
use crate::C64;
use crate::engines::tableau::{NODES, STAGES};
use crate::numeric::simd::{combine, multiply};
use crate::numeric::{DoubleDouble, Tile};

/// One step's coefficients, which any number of states can then pass through.
pub struct Stages {
    length: f64,
    coefficients: [Coefficients; NODES.len()],
    /// For each stage, out of the frame and into it.
    phases: Vec<[Vec<Tile>; 2]>,
    slopes: Vec<Vec<Tile>>,
    operand: Vec<Tile>,
}

impl Stages {
    pub fn new(lines: &Lines<'_>) -> Self {
        let slopes = vec![lines.zeros(); NODES.len()];
        Self { length: f64::NAN, coefficients: Default::default(), phases: Vec::new(), slopes, operand: lines.zeros() }
    }

    pub fn prepare(&mut self, lines: &Lines<'_>, start: Start, length: f64) {
        for (coefficients, node) in self.coefficients.iter_mut().zip(NODES) {
            lines.set(coefficients, start.piece, start.time + node * length);
        }
        if std::mem::replace(&mut self.length, length) != length && !lines.frequencies.is_empty() {
            let at = |node: f64| {
                let phase = |&frequency: &f64| (DoubleDouble::from(frequency) * (node * length)).cis();
                let phases: Vec<C64> = lines.frequencies.iter().map(phase).collect();
                [Tile::pack(phases.iter().copied()), Tile::pack(phases.iter().map(C64::conj))]
            };
            self.phases = NODES.map(at).into();
        }
    }

    /// Takes the slopes from this state.
    pub fn take(&mut self, lines: &Lines<'_>, state: &[Tile], forcing: f64) {
        for (stage, weights) in STAGES.iter().enumerate() {
            let (known, later) = self.slopes.split_at_mut(stage);
            sum(&mut self.operand, Some(state), weights, self.length, known);
            self.phases.get(stage).iter().for_each(|phases| multiply(&mut self.operand, &phases[0]));
            lines.apply(&self.coefficients[stage], &self.operand, forcing, &mut later[0]);
            self.phases.get(stage).iter().for_each(|phases| multiply(&mut later[0], &phases[1]));
        }
    }

    /// `base + length · Σ weight · slope`, at the end of the step and out of the frame.
    pub fn sum(&self, target: &mut [Tile], base: Option<&[Tile]>, weights: &[f64]) {
        sum(target, base, weights, self.length, &self.slopes);
        self.phases.last().iter().for_each(|phases| multiply(target, &phases[0]));
    }
}

fn sum(target: &mut [Tile], base: Option<&[Tile]>, weights: &[f64], length: f64, slopes: &[Vec<Tile>]) {
    let used = weights.iter().zip(slopes).filter(|(weight, _)| **weight != 0.0);
    let all = used.map(|(weight, slope)| (weight * length, &slope[..])).chain(base.map(|base| (1.0, base)));
    let (mut terms, mut count) = ([(0.0, &[][..]); NODES.len() + 1], 0);
    all.for_each(|term| (terms[count], count) = (term, count + 1));
    combine(target, &terms[..count]);
}
