//! One step: the polynomial that meets the equation at the Radau points.

use super::MOST_TURN;
use super::mean::Mean;
use super::nodes::{NODES, STAGES};
use crate::C64;
use crate::engines::controller::Controller;
use crate::engines::lines::{Coefficients, Lines, Scheme, Start, Step};
use crate::numeric::krylov::{add_multiple, least_residual};
use crate::numeric::simd::{add_scaled, flat};
use crate::numeric::{EPSILON, Tile, norm};

/// A defect `d` at the start of a step leaves an error of at most about `d / |SHIFT − hλ|` anywhere within it, in a mode of
/// rate `λ`. That is the integral of the nodes' polynomial for a slow mode, and its largest value for a stiff one.
const SHIFT: f64 = 50.0;
/// The share of a step's allowance that each of its linear systems may leave, and the products that one may take.
const RESIDUAL_SHARE: f64 = 0.02;
pub const MOST_PRODUCTS: usize = 40;
/// The relative residuals for an estimate, and for the errors of earlier steps.
const ROUGH: f64 = 0.1;
const FAIR: f64 = 1e-4;

pub struct Collocation {
    mean: Mean,
    /// The most by which the equation may amplify a residual, and the one that stays harmless after the latest step.
    amplification: f64,
    harmless_residual: f64,
    length: f64,
    /// At the start and at the stages.
    coefficients: [Coefficients; STAGES + 1],
    /// What the state has gained at each stage of the latest step.
    gains: Vec<C64>,
}

/// `Σ weight · stage`
fn weighted(stages: &[C64], weights: &[f64; STAGES]) -> Vec<C64> {
    let mut sum = vec![C64::ZERO; stages.len() / STAGES];
    for (stage, weight) in stages.chunks(sum.len()).zip(weights) {
        sum.iter_mut().zip(stage).for_each(|(sum, own)| *sum += own * weight);
    }
    sum
}

impl Collocation {
    pub fn new(mean: Mean, amplification: f64) -> Self {
        Self {
            mean,
            amplification,
            harmless_residual: 0.0,
            length: 0.0,
            coefficients: Default::default(),
            gains: Vec::new(),
        }
    }

    pub fn prepare(&mut self, lines: &Lines<'_>, start: Start, length: f64) {
        for (coefficients, time) in self.coefficients.iter_mut().zip(NODES.times) {
            lines.set(coefficients, start.later(time * length));
        }
        self.length = length;
    }

    /// What the prepared step adds to a state, without an estimate of its error.
    pub fn increment(&self, lines: &Lines<'_>, state: &[Tile], forcing: f64, residual: f64) -> Vec<Tile> {
        lines.tiles(&weighted(&self.solve(lines, state, forcing, residual).0, &NODES.interpolation(1.0)))
    }

    /// The longest step that damps only what the equation damps.
    pub fn longest_unchecked(&self, lines: &Lines<'_>) -> f64 {
        self.longest_for_seeds(lines, 0).min(MOST_TURN / (self.mean.fastest_ringing + lines.rates.undamped))
    }

    /// The slope at a node, times the step's length.
    fn rise(&self, lines: &Lines<'_>, node: usize, state: &[Tile], forcing: f64) -> Vec<C64> {
        let mut slope = lines.zeros();
        lines.apply(&self.coefficients[node], state, forcing, &mut slope);
        lines.numbers(&mut slope).map(|number| *number * self.length).collect()
    }

    /// `derivative − h A values` at a node.
    fn defect(&self, lines: &Lines<'_>, node: usize, mut derivative: Vec<C64>, values: &[C64]) -> Vec<C64> {
        add_multiple(&mut derivative, -C64::ONE, &self.rise(lines, node, &lines.tiles(values), 0.0));
        derivative
    }

    /// The gains at the stages, and the defect that they leave.
    fn solve(&self, lines: &Lines<'_>, state: &[Tile], forcing: f64, allowed: f64) -> (Vec<C64>, f64) {
        let product = |gains: &[C64]| {
            let at =
                |(own, node): (&[C64], usize)| self.defect(lines, node, weighted(gains, &NODES.derivative[node]), own);
            gains.chunks(gains.len() / STAGES).zip(1..).map(at).collect::<Vec<_>>().concat()
        };
        let right = (1..=STAGES).flat_map(|node| self.rise(lines, node, state, forcing)).collect();
        least_residual(product, |residual| self.mean.collocated(self.length, residual), right, allowed, MOST_PRODUCTS)
    }

    /// The error that follows from the defect at the start, and a bound on its size.
    fn estimate(&self, lines: &Lines<'_>, step: Step, state: &[Tile]) -> (Vec<C64>, f64) {
        let mut defect = self.rise(lines, 0, state, step.forcing);
        add_multiple(&mut defect, -C64::ONE, &weighted(&self.gains, &NODES.derivative[0]));
        let allowed = (ROUGH * norm(&defect)).min(SHIFT * RESIDUAL_SHARE * step.allowed);
        let product = |error: &[C64]| self.defect(lines, 0, error.iter().map(|own| own * SHIFT).collect(), error);
        let guess = |residual: &[C64]| self.mean.shifted(SHIFT, self.length, residual);
        let (error, residual) = least_residual(product, guess, defect, allowed, MOST_PRODUCTS);
        let size = norm(&error) + residual / SHIFT;
        (error, size)
    }
}

fn advanced(lines: &Lines<'_>, state: &[Tile], gains: &[C64], share: f64) -> Vec<Tile> {
    let mut sum = lines.tiles(&weighted(gains, &NODES.interpolation(share)));
    add_scaled(&mut sum, C64::ONE, state);
    sum
}

impl Scheme for Collocation {
    fn take(
        &mut self,
        lines: &Lines<'_>,
        step: Step,
        [state, _]: [&[Tile]; 2],
        [next, error]: [&mut Vec<Tile>; 2],
    ) -> f64 {
        self.prepare(lines, step.start, step.length);
        let allowed = RESIDUAL_SHARE * step.allowed;
        self.harmless_residual = (allowed / self.amplification).max(EPSILON * norm(flat(state))).min(allowed);
        let residual;
        (self.gains, residual) = self.solve(lines, state, step.forcing, self.harmless_residual);
        let (estimate, size) = self.estimate(lines, step, state);
        (*next, *error) = (advanced(lines, state, &self.gains, 1.0), lines.tiles(&estimate));
        size + residual
    }

    fn carry(&mut self, lines: &Lines<'_>, errors: &mut Vec<Tile>) {
        let fair = FAIR * norm(flat(errors));
        let (gains, _) =
            self.solve(lines, errors, 0.0, fair.min(self.harmless_residual.max(fair / self.amplification)));
        *errors = advanced(lines, errors, &gains, 1.0);
    }

    fn inside(&self, lines: &Lines<'_>, step: Step, state: &[Tile]) -> Vec<Tile> {
        advanced(lines, state, &self.gains, step.length / self.length)
    }

    fn longest_for_seeds(&self, lines: &Lines<'_>, _: usize) -> f64 {
        MOST_TURN / lines.rates.carrier.max(self.mean.fastest_growing + lines.rates.passing_gain)
    }

    fn longest_stable(&self, _: &Lines<'_>) -> f64 {
        f64::INFINITY
    }

    fn accepts(&self, controller: &mut Controller, length: f64, load: f64, longest: f64) -> bool {
        controller.follows(length, load, STAGES as f64, longest)
    }

    fn is_implicit(&self) -> bool {
        true
    }
}
