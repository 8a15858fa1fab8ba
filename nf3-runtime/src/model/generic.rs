//! What is left of a generated model without the macro's help: one coefficient for each harmonic.

use super::formula::Formula;
use super::{Coupling, Factor, Field, Model, Term, field};
use crate::C64;

impl Model<'_> {
    pub fn generic(&self) -> Self {
        let mut groups: Vec<Vec<&Term>> = Vec::new();
        let key = |term: &Term| {
            let coupling = &self.couplings[term.coupling];
            let moving = matches!(coupling.factor, Factor::Moving(_)).then_some(term.coupling);
            (term.harmonic.clone(), term.envelope, coupling.action.clone(), moving)
        };
        for term in &self.terms {
            match groups.iter_mut().find(|group| key(group[0]) == key(term)) {
                Some(group) => group.push(term),
                None => groups.push(vec![term]),
            }
        }
        let mut model =
            Self { couplings: Vec::new(), terms: Vec::new(), generated: Default::default(), ..self.clone() };
        model.knots.periodic.clear();
        for group in groups {
            let (mut term, mut coupling) = (group[0].clone(), self.couplings[group[0].coupling].clone());
            if group.len() > 1 {
                let parts: Vec<_> =
                    group.iter().map(|term| (term.coefficient, self.couplings[term.coupling].factor.clone())).collect();
                let nodes = Formula::joined(parts.iter().filter_map(|(_, factor)| Some(&factor.field()?.formula)));
                let fields = || parts.iter().filter_map(|(_, factor)| factor.field());
                let stand_ins: Option<Vec<_>> = fields()
                    .any(|own| own.stand_ins.is_some())
                    .then(|| fields().flat_map(|own| own.surveyed().to_vec()).collect());
                let sum = field(move |x, t| parts.iter().map(|(weight, factor)| weight * factor.at(x, t)).sum());
                let sum = stand_ins.into_iter().fold(sum.with_formula(&nodes), Field::with_stand_ins);
                (term.coefficient, coupling) = (C64::ONE, Coupling { factor: Factor::Fixed(sum), ..coupling });
            }
            let periodic = self.knots.periodic.iter().filter(|own| own.0 == term.coupling && group.len() == 1);
            model.knots.periodic.extend(periodic.map(|own| (model.couplings.len(), own.1.clone())));
            model.terms.push(Term { coupling: model.couplings.len(), ..term });
            model.couplings.push(coupling);
        }
        model
    }
}
