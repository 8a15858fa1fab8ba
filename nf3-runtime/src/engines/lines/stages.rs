//! The slopes of one Runge–Kutta step, in the frame of the diagonal if the view has one.

use super::product::Coefficients;
use super::{Lines, Start};
use crate::C64;
use crate::engines::tableau::{ERRORS, NODES, STAGES, THIRD_ORDER_WEIGHT, WEIGHTS, merson};
use crate::numeric::simd::{combine, flat, flat_mut, multiply};
use crate::numeric::{DoubleDouble, Tile};

/// One step's coefficients, which any number of states can then pass through.
pub struct Stages {
    coefficients: [Coefficients; NODES.len()],
    pub formula: Formula,
    slopes: Vec<Vec<Tile>>,
    operand: Vec<Tile>,
}

/// DOP853 or Merson's method, with the phases of the frame in a step of one length.
#[derive(Default)]
pub struct Formula {
    pub is_mersons: bool,
    length: f64,
    /// For each stage, out of the frame and into it.
    phases: Vec<[Vec<Tile>; 2]>,
}

impl Formula {
    pub fn new(is_mersons: bool) -> Self {
        Self { is_mersons, ..Self::default() }
    }

    fn nodes(&self) -> &'static [f64] {
        if self.is_mersons { &merson::NODES } else { &NODES }
    }

    fn stages(&self) -> &'static [&'static [f64]] {
        if self.is_mersons { &merson::STAGES } else { &STAGES }
    }

    pub fn weights(&self) -> &'static [f64] {
        if self.is_mersons { &merson::WEIGHTS } else { &WEIGHTS }
    }
}

impl Stages {
    pub fn new(lines: &Lines<'_>) -> Self {
        let slopes = vec![lines.zeros(); NODES.len()];
        Self { coefficients: Default::default(), formula: Formula::default(), slopes, operand: lines.zeros() }
    }

    pub fn prepare(&mut self, lines: &Lines<'_>, start: Start, length: f64) {
        for (coefficients, node) in self.coefficients.iter_mut().zip(self.formula.nodes()) {
            lines.set(coefficients, start.later(node * length));
        }
        if std::mem::replace(&mut self.formula.length, length) != length && !lines.frequencies.is_empty() {
            let at = |&node: &f64| {
                let phase = |&frequency: &f64| (DoubleDouble::from(frequency) * (node * length)).cis();
                let phases: Vec<C64> = lines.frequencies.iter().map(phase).collect();
                [Tile::pack(phases.iter().copied()), Tile::pack(phases.iter().map(C64::conj))]
            };
            self.formula.phases = self.formula.nodes().iter().map(at).collect();
        }
    }

    /// Takes the slopes from this state.
    pub fn take(&mut self, lines: &Lines<'_>, state: &[Tile], forcing: f64) {
        for (stage, weights) in self.formula.stages().iter().enumerate() {
            let (known, later) = self.slopes.split_at_mut(stage);
            sum(&mut self.operand, Some(state), weights, self.formula.length, known);
            self.formula.phases.get(stage).iter().for_each(|phases| multiply(&mut self.operand, &phases[0]));
            lines.apply(&self.coefficients[stage], &self.operand, forcing, &mut later[0]);
            self.formula.phases.get(stage).iter().for_each(|phases| multiply(&mut later[0], &phases[1]));
        }
    }

    /// `base + length · Σ weight · slope`, at the end of the step and out of the frame.
    pub fn sum(&self, target: &mut [Tile], base: Option<&[Tile]>, weights: &[f64]) {
        sum(target, base, weights, self.formula.length, &self.slopes);
        self.turn(target);
    }

    /// Takes a state through the step by the frame alone.
    pub fn turn(&self, state: &mut [Tile]) {
        self.formula.phases.last().iter().for_each(|phases| multiply(state, &phases[0]));
    }

    /// The error of each number, from the embedded formulas. `select` first takes the part of each that counts.
    pub fn estimate(&self, error: &mut [Tile], spare: &mut [Tile], select: impl Fn(&mut [Tile])) {
        if self.formula.is_mersons {
            self.sum(error, None, &merson::ERROR);
            return select(error);
        }
        for (target, weights) in [&mut *error, &mut *spare].into_iter().zip(&ERRORS) {
            self.sum(target, None, weights);
            select(target);
        }
        for (fifth, third) in flat_mut(error).iter_mut().zip(flat(spare)) {
            let square = fifth.norm_sqr();
            *fifth *= (square / (square + THIRD_ORDER_WEIGHT.powi(2) * third.norm_sqr() + f64::MIN_POSITIVE)).sqrt();
        }
    }
}

fn sum(target: &mut [Tile], base: Option<&[Tile]>, weights: &[f64], length: f64, slopes: &[Vec<Tile>]) {
    let used = weights.iter().zip(slopes).filter(|(weight, _)| **weight != 0.0);
    let all = used.map(|(weight, slope)| (weight * length, &slope[..])).chain(base.map(|base| (1.0, base)));
    let (mut terms, mut count) = ([(0.0, &[][..]); NODES.len() + 1], 0);
    all.for_each(|term| (terms[count], count) = (term, count + 1));
    combine(target, &terms[..count]);
}
