//! Which terms of a problem conserve its norm, and which only lose it.

use super::{DiscreteProblem, Term};
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{FEW_ROUNDINGS, largest, peak, size};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::space::Axis;

impl DiscreteProblem<'_> {
    /// Whether a field's derivatives are static and have constant coefficients, and conserve the norm together with the
    /// couplings to other fields.
    pub fn only_potentials_amplify(&self) -> bool {
        self.conserves_without(&|term| self.is_potential(term))
    }

    /// The same, and the potentials that oscillate conserve it too.
    pub fn only_slow_potentials_amplify(&self) -> bool {
        self.conserves_without(&|term| self.is_potential(term) && term.frequency.high == 0.0)
    }

    /// The same, and the slow ones have no gain anywhere.
    pub fn never_amplifies(&self) -> bool {
        let has_no_gain = |term: &Term| {
            let coupling = &self.couplings[term.coupling];
            let gain = |value: &C64| self.span.direction() * (term.coefficient * value).re;
            let gains = || self.profile(term).iter().map(gain);
            let keeps_norm = self.has_real_envelope(term) && gains().all(|own| own == 0.0);
            let loses = term.envelope.is_none() && gains().all(|own| own <= 0.0);
            coupling.moving.is_none() && coupling.operand == Operand::State && (keeps_norm || loses)
        };
        let all = self.static_operator.iter().chain(&self.drive);
        self.layout.grid.axes.iter().all(Axis::is_trigonometric)
            && all.filter(|term| self.is_potential(term) && term.frequency.high == 0.0).all(has_no_gain)
            && self.only_slow_potentials_amplify()
    }

    /// Whether a term acts on a wave, and not on its rate.
    pub fn is_spring(&self, term: &Term) -> bool {
        self.layout.order == Order::Second && self.operand(term) == Operand::State
    }

    /// Of a static potential within one field: the largest part that neither damps it, turns its phase nor restores a wave.
    pub fn static_gain(&self, term: &Term) -> Option<f64> {
        let coupling = &self.couplings[term.coupling];
        let is_static = term.frequency.high == 0.0 && term.envelope.is_none() && coupling.moving.is_none();
        let is_spring = self.is_spring(term);
        let gain =
            |value: C64| if is_spring { (size(value) + value.re) / 2.0 } else { self.span.direction() * value.re };
        (is_static && coupling.to == coupling.from && self.degree(term) == 0)
            .then(|| largest(self.profile(term).iter().map(|value| gain(term.coefficient * value))))
    }

    /// Whether a term is an even derivative that damps short waves, or would with the other sign.
    pub fn diffuses(&self, term: &Term) -> bool {
        let is_even = self.degree(term) > 0 && self.degree(term).is_multiple_of(2);
        is_even && !self.is_spring(term) && self.profile(term).iter().any(|value| (term.coefficient * value).re != 0.0)
    }

    pub fn has_diffusion(&self) -> bool {
        self.static_operator.iter().any(|term| self.diffuses(term))
    }

    /// Whether a term may amplify a mode that the mean operator does not. The highest derivative cannot, if the problem
    /// is well posed, and a real drift only carries.
    pub fn may_amplify_for_a_while(&self, term: &Term) -> bool {
        let highest = self.static_operator.iter().chain(&self.drive).map(|own| self.degree(own)).max();
        let is_highest = |own: &Term| Some(self.degree(own)) == highest && self.degree(own) > 0;
        let moves = self.drive.iter().any(|own| std::ptr::eq(own, term) || is_highest(own));
        moves && !is_highest(term) && !self.is_real_drift(term)
    }

    fn is_real_drift(&self, term: &Term) -> bool {
        let coupling = &self.couplings[term.coupling];
        (self.degree(term), coupling.to, self.layout.order) == (1, coupling.from, Order::First) && self.is_real(term)
    }

    /// Whether real data stay real, and only the sources depend on time.
    pub fn is_real_and_static(&self) -> bool {
        self.drive.iter().all(|term| self.operand(term) == Operand::Source)
            && self.static_operator.iter().chain(&self.drive).all(|term| self.is_real(term))
    }

    /// Whether a term is real, alone or with its mirror image at the opposite frequency.
    fn is_real(&self, term: &Term) -> bool {
        let coupling = &self.couplings[term.coupling];
        let is_mirrored = |own: &Term| {
            (own.coupling, own.envelope, -own.frequency) == (term.coupling, term.envelope, term.frequency)
                && size(own.coefficient.conj() - term.coefficient) <= FEW_ROUNDINGS * size(term.coefficient)
        };
        self.static_operator.iter().chain(&self.drive).any(is_mirrored)
            && coupling.operator.is_real()
            && self.has_real_envelope(term)
            && coupling.moving.is_none()
    }

    /// The fixed factor of a term on the grid, or a single one.
    fn profile(&self, term: &Term) -> &[C64] {
        let form = self.profile_and_derivative(&self.couplings[term.coupling]);
        form.and_then(|form| form.0).map_or(&[C64::ONE], |own| flat(own))
    }

    fn has_real_envelope(&self, term: &Term) -> bool {
        term.envelope.is_none_or(|own| self.scan.signals[own].values.iter().all(|value| value.im == 0.0))
    }

    fn conserves_without(&self, is_left_out: &dyn Fn(&Term) -> bool) -> bool {
        let others = || self.static_operator.iter().chain(&self.drive).filter(|term| !is_left_out(term));
        let form = |term: &Term| self.profile_and_derivative(&self.couplings[term.coupling]);
        let is_plain = |term: &Term| {
            let (coupling, is_static) = (&self.couplings[term.coupling], term.frequency.high == 0.0);
            let fits = form(term).is_some_and(|(profile, orders)| match orders {
                [0, 0, 0] => self.has_real_envelope(term),
                _ => profile.is_none() && is_static && term.envelope.is_none(),
            });
            fits && coupling.moving.is_none() && coupling.operand == Operand::State
        };
        let has_adjoint = |term: &Term| {
            let (own, orders) = (&self.couplings[term.coupling], form(term).map(|form| form.1));
            let mut sums = vec![C64::ZERO; if self.degree(term) > 0 { 1 } else { self.layout.grid.field_size() }];
            let mut scale = 0.0;
            for other in
                others().filter(|other| (form(other).map(|form| form.1), other.envelope) == (orders, term.envelope))
            {
                let (coupling, profile) = (&self.couplings[other.coupling], form(other).and_then(|form| form.0));
                let is_same = (coupling.to, coupling.from, other.frequency) == (own.to, own.from, term.frequency);
                let is_mirrored = (coupling.from, coupling.to, -other.frequency) == (own.to, own.from, term.frequency);
                if !(is_same || is_mirrored) {
                    continue;
                }
                let symbol = other.coefficient * C64::I.powu(self.degree(other).into());
                for (point, sum) in sums.iter_mut().enumerate() {
                    let value = symbol * profile.map_or(C64::ONE, |own| flat(own)[point]);
                    *sum += value * f64::from(is_same) + value.conj() * f64::from(is_mirrored);
                }
                scale += f64::from(is_same && !(is_mirrored && self.degree(other) > 0))
                    * size(symbol)
                    * profile.map_or(1.0, |own| peak(flat(own)));
            }
            peak(&sums) <= FEW_ROUNDINGS * scale
        };
        self.layout.order == Order::First && others().all(is_plain) && others().all(has_adjoint)
    }

    /// Whether a coupling is a dissipator whose rate is real, and nowhere below zero in the direction of the run.
    pub fn only_dissipates(&self, coupling: usize) -> bool {
        self.least_rate(coupling, self.span.direction()).is_some_and(|rate| rate >= 0.0)
    }

    /// A lower bound on `sign` times the rate of a coupling that is a dissipator; minus infinity if that rate is not real.
    pub fn least_rate(&self, coupling: usize, sign: f64) -> Option<f64> {
        if !matches!(&self.couplings[coupling].operator, LinearOperator::Sides(sides) if sides.is_lindblad) {
            return None;
        }
        let terms = || self.static_operator.iter().chain(&self.drive).filter(|term| term.coupling == coupling);
        let least = |sample: usize| {
            let value = |term: &Term| {
                term.coefficient * term.envelope.map_or(C64::ONE, |index| self.scan.signals[index].values[sample])
            };
            let at = |frequency: f64| terms().filter(|term| term.frequency.high == frequency).map(value).sum::<C64>();
            let noise = FEW_ROUNDINGS * terms().map(|term| size(value(term))).sum::<f64>();
            let is_real = terms().all(|term| size(at(term.frequency.high) - at(-term.frequency.high).conj()) <= noise);
            let swing: f64 = terms().filter(|term| term.frequency.high != 0.0).map(|term| size(value(term))).sum();
            if is_real { sign * at(0.0).re - swing + noise } else { f64::NEG_INFINITY }
        };
        let samples = if terms().any(|term| term.envelope.is_some()) { self.scan.times.len() } else { 1 };
        (0..samples).map(least).reduce(f64::min)
    }
}
