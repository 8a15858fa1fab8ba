//! `⟨λ, ∂A/∂p · u⟩` at the nodes of a panel.

use super::panels::Panel;
use super::variations::{Overlap, Sums, Term, Variations};
use crate::C64;
use crate::model::Operand;
use crate::numeric::{Block, Scratch, largest, norm, size};
use crate::operator::LinearOperator;
use crate::problem::Coupling;

/// A panel's series must fall to this many tolerances. The rule's error is far below its last coefficients, since
/// those oscillate.
const TAIL_TOLERANCES: f64 = 10.0;
/// A panel below this share of the span may have a tail that is larger in proportion, as at a jump.
const SMALL_SHARE: f64 = 1e-3;

pub struct Integrand<'a> {
    variations: Variations<'a>,
    /// For each term, the largest bound on its values so far.
    bounds: Vec<f64>,
    pub sums: Sums,
    tolerance: f64,
    span: f64,
    scratch: Scratch,
}

impl<'a> Integrand<'a> {
    pub fn new(mut variations: Variations<'a>, sums: Sums, tolerance: f64, span: f64) -> Self {
        let is_matrix = variations.grid.is_matrix();
        for Overlap { coupling: Coupling { operator, .. }, .. } in variations.overlaps.iter_mut().filter(|_| is_matrix)
        {
            if matches!(operator, LinearOperator::Sides(_) | LinearOperator::Product(_)) {
                *operator = LinearOperator::Sparse(operator.to_sparse());
            }
        }
        Self { bounds: vec![0.0; variations.terms.len()], variations, sums, tolerance, span, scratch: Scratch::new() }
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
            values
                .iter_mut()
                .zip(self.variations.grid.points())
                .for_each(|(value, point)| *value *= factor(point, time));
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
            .variations
            .overlaps
            .iter()
            .map(|own| nodes().map(|(time, state, adjoint)| total(self.products(own, time, state, adjoint))).collect())
            .collect();
        let Variations { grid, terms, .. } = &self.variations;
        let (mut signals, mut mixture) = (Vec::with_capacity(terms.len()), vec![C64::ZERO; times.len()]);
        for (index, (term @ Term { variation, overlap, frequency }, bound)) in
            terms.iter().zip(&mut self.bounds).enumerate()
        {
            let signal: Vec<C64> =
                times.iter().map(|&time| (variation.signal)([0.0; 3], time) * (*frequency * time).cis()).collect();
            *bound =
                bound.max(largest(signal.iter().zip(&overlaps[*overlap]).map(|(own, overlap)| size(*own) * overlap.1)));
            // One series serves for all, since unrelated phases keep their tails from cancelling.
            let weight = if *bound > 0.0 { C64::cis((index * index) as f64) / *bound } else { C64::ZERO };
            for (((sum, own), overlap), &time) in mixture.iter_mut().zip(&signal).zip(&overlaps[*overlap]).zip(&times) {
                *sum += weight * (own * overlap.0).re * self.sums.shape(term, time);
            }
            signals.push(signal);
        }
        let leniency = (SMALL_SHARE * self.span / (panel.to - panel.from).abs()).max(1.0);
        let frequency = panel.frequency(&mixture, TAIL_TOLERANCES * self.tolerance * leniency)?;
        for (term, signal) in terms.iter().zip(signals) {
            for (node, ((time, state, adjoint), weight)) in nodes().zip(panel.weights()).enumerate() {
                let factor = signal[node] * weight;
                if term.moves() {
                    let (products, _) = self.products(&self.variations.overlaps[term.overlap], time, state, adjoint);
                    let points = grid.points().take(grid.field_size()).zip(products.values(0));
                    points.for_each(|(point, product)| self.sums.add(term, (point, time), (factor * product).re));
                } else {
                    self.sums.add(term, ([0.0; 3], time), (factor * overlaps[term.overlap][node].0).re);
                }
            }
        }
        Some(frequency)
    }
}
