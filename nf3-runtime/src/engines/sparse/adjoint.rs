//! The views that a gradient needs: of the adjoint equation, and of single operators.

use super::pieces::{Pieces, SlowFunctions};
use super::{Part, Rate, SparseSystem, Storage, Tone, View, field, parts};
use crate::C64;
use crate::model::Operand;
use crate::operator::Sparse;
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem, Term};
use std::sync::Arc;

impl View {
    /// With every envelope resolved, since one that has no strength may still multiply a derivative. There is none
    /// for an equation that is not plainly `u′ = A u`.
    pub fn for_gradient(problem: &DiscreteProblem<'_>, tolerance: f64) -> Option<Self> {
        let (grid, has_source) =
            (&problem.layout.grid, problem.couplings.iter().any(|own| own.operand == Operand::Source));
        let is_plain = problem.layout.order == Order::First && !grid.is_coupled() && !has_source;
        (is_plain && (grid.is_matrix() || field::check(problem).is_ok())).then_some(())?;
        let system = Some(SparseSystem::new(problem, Storage::of(problem))).filter(SparseSystem::is_finite)?;
        let (strengths, growth) = system.sensitivity(problem);
        let strengths =
            strengths.into_iter().zip(SlowFunctions::of(problem).unit_strengths()).map(|(own, least)| own.max(least));
        let pieces = Pieces::new(problem, (strengths.collect(), growth), tolerance, 1.0).ok()?;
        Some(Self { system: system.into(), pieces: pieces.into(), tolerance })
    }

    /// `λ′ = −A†λ`, with its parts in the same order.
    pub fn adjoint(&self) -> Self {
        let adjoint =
            |side: &Option<Arc<Sparse>>| side.as_ref().map(|own| Arc::new(own.transposed(|entry| entry.conj())));
        let tone = |own: &Tone| Tone { coefficient: -own.coefficient.conj(), frequency: -own.frequency, ..*own };
        let part = |own: &Part| Part {
            across: adjoint(&own.across),
            along: adjoint(&own.along),
            tones: own.tones.iter().map(tone).collect(),
            ..*own
        };
        let diagonal = self.system.diagonal.iter().map(|rate| Rate { growth: -rate.growth, ..*rate }).collect();
        let system = SparseSystem { diagonal, ..self.system.with_parts(self.system.parts.iter().map(part).collect()) };
        Self { system: system.into(), pieces: self.pieces.conjugated().into(), tolerance: self.tolerance }
    }

    /// One operator as static parts, if it can act on this view's states.
    pub fn of_operator(&self, problem: &DiscreteProblem<'_>, coupling: &Coupling) -> Option<Self> {
        let (harmonic, frequency) = (Vec::new(), 0.0.into());
        let term = Term { coupling: 0, harmonic, frequency, coefficient: C64::ONE, envelope: None, peak: 1.0 };
        let (alone, storage) = (problem.with_terms(vec![coupling.clone()], vec![term]), self.system.storage);
        let fits = match (storage, Storage::of(&alone)) {
            (Storage::Square(_), Storage::Columns(_)) => true,
            (Storage::Modes(_), _) => field::check(&alone).is_ok(),
            (_, own) => own == storage,
        };
        let parts = fits.then(|| parts::merged(parts::given(&alone, storage)))?;
        Some(Self { system: self.system.with_parts(parts).into(), ..self.clone() })
    }
}

impl SparseSystem {
    fn with_parts(&self, parts: Vec<Part>) -> Self {
        Self { parts, diagonal: self.diagonal.clone(), grid: self.grid.clone(), mixing: None, real_sums: None, ..*self }
    }
}
