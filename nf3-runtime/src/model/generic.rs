//! What is left of a generated model without the macro's help: one coefficient for each harmonic.

use super::formula::Formula;
use super::{Channel, Factor, Model, Term, field};
use crate::C64;

impl Model<'_> {
    pub fn generic(&self) -> Self {
        let mut groups: Vec<Vec<&Term>> = Vec::new();
        let key = |term: &Term| {
            let channel = &self.channels[term.channel];
            let moving = matches!(channel.factor, Factor::Moving(_)).then_some(term.channel);
            (term.harmonic.clone(), term.envelope, channel.action.clone(), moving)
        };
        for term in &self.terms {
            match groups.iter_mut().find(|group| key(group[0]) == key(term)) {
                Some(group) => group.push(term),
                None => groups.push(vec![term]),
            }
        }
        let mut model = Self {
            channels: Vec::new(),
            terms: Vec::new(),
            kernels: None,
            moments: None,
            coefficients: None,
            ..self.clone()
        };
        for group in groups {
            let (mut term, mut channel) = (group[0].clone(), self.channels[group[0].channel].clone());
            if group.len() > 1 {
                let parts: Vec<_> =
                    group.iter().map(|term| (term.coefficient, self.channels[term.channel].factor.clone())).collect();
                let nodes = Formula::joined(parts.iter().filter_map(|(_, factor)| Some(&factor.field()?.formula)));
                let sum = field(move |x, t| parts.iter().map(|(weight, factor)| weight * factor.at(x, t)).sum());
                let sum = sum.with_formula(&nodes);
                (term.coefficient, channel) = (C64::ONE, Channel { factor: Factor::Fixed(sum), ..channel });
            }
            model.terms.push(Term { channel: model.channels.len(), ..term });
            model.channels.push(channel);
        }
        model
    }
}
