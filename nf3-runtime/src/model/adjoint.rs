//! The equation that carries the weights of a cost backwards: `λ′ = −A(t)† λ`.

use super::{Action, Coupling, Factor, Field, Model, Names, Operand, Term, Varying, Wall};
use crate::C64;
use crate::order::Order;

fn conjugated<'a>(own: &Varying<'a>) -> Varying<'a> {
    Varying { value: own.value.conjugated(), slope: own.slope.as_ref().map(Field::conjugated), ..*own }
}

impl Model<'_> {
    /// The same equation, with a wave's rate as a second field. A state keeps its layout.
    pub fn of_first_order(&self) -> Self {
        let mut model = Self { order: Order::First, generated: Default::default(), ..self.clone() };
        if self.order == Order::First {
            return model;
        }
        let varied = model.tangent.variations.iter_mut().map(|own| &mut own.coupling);
        for Coupling { action, .. } in model.couplings.iter_mut().chain(varied) {
            action.to = 1;
            if action.operand == Operand::Rate {
                (action.operand, action.from) = (Operand::State, 1);
            }
        }
        model.walls.extend(self.walls.iter().map(|wall| Wall { field: 1, ..*wall }));
        let harmonic = vec![0; model.bases.len()];
        model.terms.push(Term { coupling: model.couplings.len(), harmonic, coefficient: C64::ONE, envelope: None });
        model.couplings.push(Coupling { action: Action { from: 1, ..Action::default() }, factor: Factor::One });
        model
    }

    /// With no term that lacks the unknown.
    pub fn without_sources(&self) -> Self {
        let mut model = Self { generated: Default::default(), ..self.clone() };
        model.terms.retain(|term| self.couplings[term.coupling].action.operand != Operand::Source);
        for Coupling { action, .. } in model.couplings.iter_mut().filter(|own| own.action.operand == Operand::Source) {
            *action = Action::default();
        }
        model
    }

    /// Of a model of first order.
    pub fn adjoint(&self) -> Self {
        let (mut model, all) = (self.without_sources(), self.names.all());
        (model.is_adjoint, model.names) = (true, Names::new(all, all.len()));
        (model.initial, model.exact) = (vec![None; all.len()], vec![None; all.len()]);
        for term in &mut model.terms {
            // On its own, a trigonometric derivative is its adjoint but for a sign.
            let own = &self.couplings[term.coupling];
            let is_multiplier =
                !matches!(own.factor, Factor::Fixed(_)) && self.axes.iter().all(|axis| !axis.basis.is_chebyshev());
            term.coefficient =
                term.coefficient.conj() * if is_multiplier && own.action.degree() % 2 == 1 { 1.0 } else { -1.0 };
            term.harmonic.iter_mut().for_each(|n| *n = -*n);
        }
        model.envelopes = self.envelopes.iter().map(conjugated).collect();
        for Coupling { action, factor } in &mut model.couplings {
            (action.to, action.from) = (action.from, action.to);
            *factor = match &*factor {
                Factor::One => Factor::One,
                Factor::Fixed(own) => Factor::Fixed(own.conjugated()),
                Factor::Moving(own) => Factor::Moving(conjugated(own)),
            };
        }
        model
    }
}
