//! Multiplies terms by a sum of cosines and sines, whose weights may depend on position.

use super::harmonics::Harmonic;
use super::{KEPT_HARMONICS, product, remembered};
use crate::C64;
use crate::model::{Coupling, Factor, Field, Model, Term, Varying, field};
use std::rc::Rc;

pub struct Wave {
    pub harmonic: Vec<i32>,
    /// 0 for its cosine, and 1 for its sine.
    pub kind: usize,
}

pub struct Waves<'a> {
    list: Vec<Wave>,
    noise: f64,
    /// Their sum at a few times. The highest harmonics are mostly rounding, which no grid resolves, so it must fit these.
    frozen: Vec<Field<'a>>,
    weights_at: Rc<dyn Fn([f64; 3]) -> Rc<[C64]> + 'a>,
}

impl Wave {
    pub fn of(fundamental: &[i32], (n, kind): Harmonic) -> Self {
        Self { harmonic: fundamental.iter().map(|step| n as i32 * step).collect(), kind }
    }
}

impl<'a> Waves<'a> {
    /// Where probes have missed a sharp feature, `weights_at` has no answer: a refusal is better than a wrong number.
    pub fn new(
        list: Vec<Wave>,
        noise: f64,
        frozen: Vec<Field<'a>>,
        weights_at: impl Fn([f64; 3]) -> Option<Rc<[C64]>> + 'a,
    ) -> Self {
        let refusal: Rc<[C64]> = vec![C64::from(f64::NAN); list.len()].into();
        let weights_at = move |point| weights_at(point).unwrap_or_else(|| refusal.clone());
        Self { weights_at: remembered(2 * KEPT_HARMONICS / list.len().max(2), weights_at), list, noise, frozen }
    }
}

impl<'a> Model<'a> {
    /// Adds a term times a wave, as two carriers.
    pub(super) fn add_wave(&mut self, term: Term, wave: &Wave, weight: C64) {
        for sign in [1, -1] {
            let harmonic = Vec::from_iter(term.harmonic.iter().zip(&wave.harmonic).map(|(own, n)| own + sign * n));
            let coefficient = term.coefficient * weight * [C64::ONE, -C64::I * f64::from(sign)][wave.kind] / 2.0;
            let is_like = |known: &&mut Term| {
                (known.coupling, known.envelope, &known.harmonic) == (term.coupling, term.envelope, &harmonic)
            };
            match self.terms.iter_mut().find(is_like) {
                Some(known) => known.coefficient += coefficient,
                None => self.terms.push(Term { harmonic, coefficient, ..term }),
            }
        }
    }

    /// Adds the terms, times waves that do not depend on position.
    pub(super) fn add_waves(&mut self, terms: &[Term], waves: &Waves<'a>) {
        for (wave, &C64 { re, im }) in waves.list.iter().zip(&*(waves.weights_at)([0.0; 3])) {
            let [re, im] = [re, im].map(|own| if own.abs() < waves.noise / 2.0 { 0.0 } else { own });
            terms.iter().for_each(|term| self.add_wave(term.clone(), wave, C64::new(re, im)));
        }
    }

    /// Adds the terms of a coupling, which gives way to one for each wave.
    pub(super) fn add_moving_waves(&mut self, index: usize, terms: &[Term], waves: &Waves<'a>) {
        let coupling = self.couplings[index].clone();
        let mut frozen = Vec::from_iter(waves.frozen.iter().map(|own| product(own, coupling.factor.field())));
        for (place, wave) in waves.list.iter().enumerate() {
            let weights_at = waves.weights_at.clone();
            let value = product(&field(move |x, _| weights_at(x)[place]), coupling.factor.field());
            let value = value.with_stand_ins(std::mem::take(&mut frozen));
            let factor = match &coupling.factor {
                Factor::Moving(moving) => Factor::Moving(Varying { value, slope: None, ..*moving }),
                _ => Factor::Fixed(value),
            };
            let target = if place == 0 { index } else { self.couplings.len() };
            self.couplings.extend((place > 0).then(|| coupling.clone()));
            self.couplings[target] = Coupling { factor, ..coupling.clone() };
            terms.iter().for_each(|term| self.add_wave(Term { coupling: target, ..term.clone() }, wave, C64::ONE));
        }
    }
}
