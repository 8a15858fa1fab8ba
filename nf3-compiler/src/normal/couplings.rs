//! Groups the parts by spatial factor. Each coupling costs transforms, so the fewest win.

use super::cycles::Cycle;
use super::part::{Action, Part};
use super::{Base, NormalForm, Unknown};
use crate::algebra::fingerprint::Fingerprint;
use crate::algebra::{Expr, Operand};
use crate::place::Place;
use std::collections::BTreeMap;

/// A factor, which may move with time, times an action.
pub struct Coupling {
    pub action: Action,
    pub factor: Expr,
    pub cycles: Vec<Cycle>,
    pub place: Place,
}

pub struct Term {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub coefficient: Expr,
    pub envelope: Option<usize>,
    pub place: Place,
}

/// A part with its factors sorted by what they depend on.
#[derive(Clone)]
struct Separated {
    part: Part,
    harmonic: Vec<i32>,
    coefficient: Expr,
    envelope: Expr,
    factor: Expr,
    cycles: Vec<Cycle>,
}

impl Separated {
    /// Parts can share a coupling only if this is the same.
    fn kind(&self) -> (Action, Vec<Fingerprint>) {
        (self.part.action.clone(), self.cycles.iter().map(|cycle| cycle.function.fingerprint()).collect())
    }
}

pub fn arrange(unknown: Unknown, bases: Vec<Base>, parts: Vec<(Part, Vec<i32>, Vec<Cycle>)>) -> NormalForm {
    let separate = |(part, harmonic, cycles): (Part, Vec<i32>, Vec<Cycle>)| Separated {
        coefficient: part.select(|uses| !uses.time && !uses.space).scaled(part.number),
        envelope: part.select(|uses| uses.time && !uses.space),
        factor: part.select(|uses| uses.space),
        part,
        harmonic,
        cycles,
    };
    let (fixed, driven): (Vec<_>, Vec<_>) = parts.into_iter().map(separate).partition(|each| {
        each.part.is_static() && each.cycles.is_empty() && each.part.action.operand != Operand::Source
    });
    let mut form = NormalForm {
        unknown,
        bases,
        walls: Vec::new(),
        tangent: Default::default(),
        couplings: Vec::new(),
        envelopes: Vec::new(),
        terms: Vec::new(),
        driven: 0,
        unlisted: None,
    };
    for apart in group(driven, Separated::kind) {
        let together = combine(apart.clone());
        let count = |all: &[Separated]| group(all.to_vec(), |each| each.factor.fingerprint()).len();
        form.append(if count(&together) < count(&apart) { together } else { apart });
    }
    form.driven = form.couplings.len();
    for same_action in group(fixed, Separated::kind) {
        form.append(combine(same_action));
    }
    form
}

/// Groups in order of first appearance.
fn group<K: Ord>(all: Vec<Separated>, key: impl Fn(&Separated) -> K) -> Vec<Vec<Separated>> {
    let (mut index, mut groups) = (BTreeMap::new(), Vec::<Vec<Separated>>::new());
    for each in all {
        let slot = *index.entry(key(&each)).or_insert(groups.len());
        groups.resize_with(groups.len().max(slot + 1), Vec::new);
        groups[slot].push(each);
    }
    groups
}

/// One factor for each harmonic and envelope: the sum of all that it multiplies.
fn combine(all: Vec<Separated>) -> Vec<Separated> {
    let key = |each: &Separated| (each.harmonic.clone(), each.envelope.fingerprint(), each.factor.uses().time);
    let sum = |same: Vec<Separated>| {
        let first = same[0].clone();
        if same.iter().all(|each| each.factor.fingerprint() == first.factor.fingerprint()) {
            return Separated { coefficient: Expr::sum(same.into_iter().map(|each| each.coefficient)), ..first };
        }
        // With one number taken out, the factors of `n` and `−n` come out equal where they can.
        let leading = same.iter().min_by_key(|each| each.part.select(|_| true).fingerprint()).unwrap_or(&first);
        let number = leading.part.number;
        let relative = |each: &Separated| {
            let constants = each.part.select(|uses| !uses.time && !uses.space);
            Expr::product([constants, each.factor.clone()]).scaled(each.part.number.fdiv(number))
        };
        Separated { coefficient: Expr::number(number), factor: Expr::sum(same.iter().map(relative)), ..first }
    };
    group(all, key).into_iter().map(sum).collect()
}

impl NormalForm {
    /// Each with the index of its coupling.
    pub fn cycles(&self) -> impl Iterator<Item = (usize, &Cycle)> {
        self.couplings.iter().enumerate().flat_map(|(index, own)| own.cycles.iter().map(move |cycle| (index, cycle)))
    }

    /// Adds parts that share one action.
    fn append(&mut self, all: Vec<Separated>) {
        for shared in group(all, |each| each.factor.fingerprint()) {
            let first = &shared[0];
            let coupling = Coupling {
                action: first.part.action.clone(),
                factor: first.factor.clone(),
                cycles: first.cycles.clone(),
                place: first.part.place,
            };
            let before = self.terms.len();
            for like in group(shared, |each| (each.harmonic.clone(), each.envelope.fingerprint())) {
                let coefficient = Expr::sum(like.iter().map(|each| each.coefficient.clone()));
                if coefficient.fingerprint() != Fingerprint::ZERO {
                    let envelope = self.envelope(&like[0].envelope);
                    let (harmonic, place) = (like[0].harmonic.clone(), like[0].part.place);
                    self.terms.push(Term { coupling: self.couplings.len(), harmonic, coefficient, envelope, place });
                }
            }
            if self.terms.len() > before {
                self.couplings.push(coupling);
            }
        }
    }

    fn envelope(&mut self, envelope: &Expr) -> Option<usize> {
        if !envelope.uses().time {
            return None;
        }
        let known = self.envelopes.iter().position(|other| other.fingerprint() == envelope.fingerprint());
        known.or_else(|| {
            self.envelopes.push(envelope.clone());
            Some(self.envelopes.len() - 1)
        })
    }
}
