//! The terms of `∂A/∂p`, and what they have added up to for each parameter.

use crate::C64;
use crate::error::Result;
use crate::model::{Factor, Field, Model, Samples, Variation};
use crate::numeric::{DoubleDouble, largest};
use crate::problem::{Coupling, operators};
use crate::space::Grid;
use std::sync::Arc;

/// An operator that several terms may share.
pub struct Overlap<'a> {
    pub coupling: Coupling,
    pub moving: Option<Field<'a>>,
    /// The first variation that has it.
    owner: usize,
}

pub struct Term<'a> {
    pub variation: Variation<'a>,
    pub overlap: usize,
    pub frequency: DoubleDouble,
}

enum Sum {
    Number(f64),
    Pulse(Samples, Vec<[C64; 4]>),
}

/// One for each parameter.
pub struct Sums(Vec<Sum>);

pub struct Variations<'a> {
    pub grid: Arc<Grid>,
    pub overlaps: Vec<Overlap<'a>>,
    pub terms: Vec<Term<'a>>,
}

impl Term<'_> {
    /// Whether the argument of its pulse depends on position.
    pub fn moves(&self) -> bool {
        self.variation.sample.as_ref().is_some_and(|sample| sample.moves)
    }
}

impl<'a> Variations<'a> {
    /// For a model of first order.
    pub fn new(model: &Model<'a>, grid: Arc<Grid>) -> Result<Self> {
        let (all, parameters) = (&model.tangent.variations, &model.tangent.parameters);
        let (mut overlaps, mut terms) = (Vec::<Overlap<'a>>::new(), Vec::new());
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
            terms.push(Term { variation: variation.clone(), overlap, frequency: model.frequency(&variation.harmonic) });
        }
        Ok(Self { grid, overlaps, terms })
    }

    pub fn fastest_carrier(&self) -> f64 {
        largest(self.terms.iter().map(|term| term.frequency.high.abs()))
    }
}

impl Sums {
    pub fn new(model: &Model<'_>) -> Self {
        let sum = |samples: Option<Samples>| {
            samples.map_or(Sum::Number(0.0), |own| Sum::Pulse(own.clone(), own.by_coefficients()))
        };
        Self(model.tangent.parameters.iter().map(|own| sum(own.1.clone())).collect())
    }

    /// What a rule must resolve beside a term's own values: the parts that the samples of its pulse have in them.
    pub fn shape(&mut self, term: &Term<'_>, time: f64) -> f64 {
        match (&mut self.0[term.variation.parameter], &term.variation.sample) {
            (Sum::Pulse(samples, _), Some(sample)) if !sample.moves => {
                samples.roughest((sample.argument)([0.0; 3], time).re)
            }
            _ => 1.0,
        }
    }

    /// Adds what a term gives at one place and time.
    pub fn add(&mut self, Term { variation, .. }: &Term<'_>, (point, time): ([f64; 3], f64), value: f64) {
        match (&mut self.0[variation.parameter], &variation.sample) {
            (Sum::Pulse(samples, sums), Some(sample)) => {
                samples.add(sums, (sample.argument)(point, time).re, [C64::ONE, C64::I][sample.part] * value);
            }
            _ => self.add_to(variation.parameter, value),
        }
    }

    pub fn add_to(&mut self, parameter: usize, value: f64) {
        if let Sum::Number(sum) = &mut self.0[parameter] {
            *sum += value;
        }
    }

    /// For each parameter, the derivative by each of its numbers.
    pub fn derivatives(&self) -> impl Iterator<Item = Vec<f64>> {
        self.0.iter().map(|sum| match sum {
            Sum::Number(value) => vec![*value],
            Sum::Pulse(samples, sums) => samples.by_samples(sums),
        })
    }
}
