//! `⟨λ, ∂A/∂p · u⟩` for each variation of the model, and its sums for each parameter.

use super::panels::Panel;
use crate::C64;
use crate::error::Result;
use crate::model::{Factor, Field, Model, Operand, Samples, Variation};
use crate::numeric::{Block, DoubleDouble, Scratch, largest, norm, size};
use crate::operator::LinearOperator;
use crate::problem::{Coupling, operators};
use crate::space::Grid;
use std::sync::Arc;

/// A panel's series must fall to this many tolerances. The rule's error is far below its last coefficients, since
/// those oscillate.
const TAIL_TOLERANCES: f64 = 10.0;
/// A panel below this share of the span may have a tail that is larger in proportion, as at a jump.
const SMALL_SHARE: f64 = 1e-3;

/// A coupling that several variations may share.
struct Overlap<'a> {
    coupling: Coupling,
    moving: Option<Field<'a>>,
    /// The first variation that has it.
    owner: usize,
}

enum Sum {
    Number(f64),
    Pulse(Samples, Vec<[C64; 4]>),
}

pub struct Integrand<'a> {
    grid: Arc<Grid>,
    overlaps: Vec<Overlap<'a>>,
    /// Each with its overlap, its frequency, and the largest bound on its values so far.
    variations: Vec<(Variation<'a>, usize, DoubleDouble, f64)>,
    sums: Vec<Sum>,
    tolerance: f64,
    span: f64,
    scratch: Scratch,
}

impl Sum {
    fn add(&mut self, variation: &Variation<'_>, (point, time): ([f64; 3], f64), value: f64) {
        match (self, &variation.sample) {
            (Self::Pulse(samples, sums), Some(sample)) => {
                samples.add(sums, (sample.argument)(point, time).re, [C64::ONE, C64::I][sample.part] * value);
            }
            (Self::Number(sum), _) => *sum += value,
            _ => {}
        }
    }
}

impl<'a> Integrand<'a> {
    /// For a model of first order.
    pub fn new(model: &Model<'a>, grid: Arc<Grid>, tolerance: f64, span: f64) -> Result<Self> {
        let (all, parameters) = (&model.tangent.variations, &model.tangent.parameters);
        let (mut overlaps, mut variations) = (Vec::<Overlap<'a>>::new(), Vec::new());
        for (owner, variation) in all.iter().enumerate() {
            let parts = parameters[variation.parameter].1.as_ref().map_or(1, |samples| samples.parts);
            if variation.sample.as_ref().is_some_and(|sample| sample.part >= parts) {
                continue;
            }
            let own = &variation.coupling;
            let is_same = |known: &Overlap<'_>| {
                let other = &all[known.owner].coupling;
                other.action == own.action && matches!((&other.factor, &own.factor), (Factor::One, Factor::One))
            };
            if !overlaps.iter().any(is_same) {
                let moving = match &own.factor {
                    Factor::Moving(factor) => Some(operators::moving_at_wall(model, &grid, own, factor).0.value),
                    _ => None,
                };
                overlaps.push(Overlap { coupling: operators::coupling(model, &grid, own, None)?, moving, owner });
            }
            let overlap = overlaps.iter().position(is_same).unwrap_or(overlaps.len() - 1);
            variations.push((variation.clone(), overlap, model.frequency(&variation.harmonic), 0.0));
        }
        for Overlap { coupling: Coupling { operator, .. }, .. } in overlaps.iter_mut().filter(|_| grid.is_matrix()) {
            if matches!(operator, LinearOperator::Sides(_) | LinearOperator::Product(_)) {
                *operator = LinearOperator::Sparse(operator.to_sparse());
            }
        }
        let sum = |samples: Option<Samples>| {
            samples.map_or(Sum::Number(0.0), |own| Sum::Pulse(own.clone(), own.by_coefficients()))
        };
        let sums = parameters.iter().map(|own| sum(own.1.clone())).collect();
        Ok(Self { grid, overlaps, variations, sums, tolerance, span, scratch: Scratch::new() })
    }

    /// `conj(λ) · (coupling u)` at each point, and a bound on the size of their sum.
    fn products(&self, overlap: &Overlap<'_>, time: f64, state: &[C64], adjoint: &[C64]) -> (Block, f64) {
        let Coupling { operand, operator, to, from, .. } = &overlap.coupling;
        let count = operator.shape().0;
        let (mut image, adjoint) = (self.scratch.filled(count, C64::ONE), &adjoint[to * count..][..count]);
        if *operand != Operand::Source {
            image.values_mut(0)[..count].copy_from_slice(&state[from * count..][..count]);
        }
        operator.apply_to_rows(&mut image, &self.scratch);
        let values = &mut image.values_mut(0)[..count];
        if let Some(factor) = &overlap.moving {
            values.iter_mut().zip(self.grid.points()).for_each(|(value, point)| *value *= factor(point, time));
        }
        let bound = norm(values) * norm(adjoint);
        values.iter_mut().zip(adjoint).for_each(|(value, weight)| *value *= weight.conj());
        (image, bound)
    }

    /// Adds a panel's share, and gives the frequency that it shows; or does neither, if it is not resolved.
    pub fn add(&mut self, panel: Panel, states: &[Vec<C64>], adjoints: &[Vec<C64>]) -> Option<f64> {
        let times: Vec<f64> = panel.times().collect();
        let nodes = || times.iter().zip(states).zip(adjoints).map(|((&time, state), adjoint)| (time, state, adjoint));
        let total = |(products, bound): (Block, f64)| (products.values(0).iter().sum::<C64>(), bound);
        let overlaps: Vec<Vec<(C64, f64)>> = self
            .overlaps
            .iter()
            .map(|own| nodes().map(|(time, state, adjoint)| total(self.products(own, time, state, adjoint))).collect())
            .collect();
        let (mut signals, mut mixture) = (Vec::with_capacity(self.variations.len()), vec![C64::ZERO; times.len()]);
        for (index, (variation, overlap, frequency, bound)) in self.variations.iter_mut().enumerate() {
            let signal: Vec<C64> =
                times.iter().map(|&time| (variation.signal)([0.0; 3], time) * (*frequency * time).cis()).collect();
            *bound =
                bound.max(largest(signal.iter().zip(&overlaps[*overlap]).map(|(own, overlap)| size(*own) * overlap.1)));
            // One series serves for all, since unrelated phases keep their tails from cancelling.
            let weight = if *bound > 0.0 { C64::cis((index * index) as f64) / *bound } else { C64::ZERO };
            for ((sum, own), overlap) in mixture.iter_mut().zip(&signal).zip(&overlaps[*overlap]) {
                *sum += weight * (own * overlap.0).re;
            }
            signals.push(signal);
        }
        let leniency = (SMALL_SHARE * self.span / (panel.to - panel.from).abs()).max(1.0);
        let frequency = panel.frequency(&mixture, TAIL_TOLERANCES * self.tolerance * leniency)?;
        let mut sums = std::mem::take(&mut self.sums);
        for ((variation, overlap, ..), signal) in self.variations.iter().zip(signals) {
            for (node, ((time, state, adjoint), weight)) in nodes().zip(panel.weights()).enumerate() {
                let (sum, factor) = (&mut sums[variation.parameter], signal[node] * weight);
                if variation.sample.as_ref().is_some_and(|sample| sample.moves) {
                    let (products, _) = self.products(&self.overlaps[*overlap], time, state, adjoint);
                    let points = self.grid.points().take(self.grid.field_size()).zip(products.values(0));
                    points.for_each(|(point, product)| sum.add(variation, (point, time), (factor * product).re));
                } else {
                    sum.add(variation, ([0.0; 3], time), (factor * overlaps[*overlap][node].0).re);
                }
            }
        }
        self.sums = sums;
        Some(frequency)
    }

    pub fn add_to(&mut self, parameter: usize, value: f64) {
        if let Sum::Number(sum) = &mut self.sums[parameter] {
            *sum += value;
        }
    }

    /// For each parameter, the derivative by each of its numbers.
    pub fn derivatives(&self) -> impl Iterator<Item = Vec<f64>> {
        self.sums.iter().map(|sum| match sum {
            Sum::Number(value) => vec![*value],
            Sum::Pulse(samples, sums) => samples.by_samples(sums),
        })
    }
}
