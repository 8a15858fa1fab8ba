//! What the series will cost, from the operators' norms alone.

use super::step::BEST_TURN;
use crate::engine::Outlook;
use crate::model::Operand;
use crate::numeric::size;
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};

/// The transforms of one step for each digit of the tolerance and each term of the drive. The table
/// of transforms in `docs/performance.md` gives 2 to 600, with a median near this.
const TRANSFORMS_PER_DIGIT: f64 = 50.0;

pub fn transforms_per_step(problem: &DiscreteProblem<'_>, tolerance: f64, outlook: Outlook) -> f64 {
    if let Some(counted) = outlook.transforms_per_step {
        return counted;
    }
    let there_and_back = 2.0 * problem.layout.order.components() as f64;
    there_and_back + TRANSFORMS_PER_DIGIT * (-tolerance.log10()).clamp(1.0, 16.0) * problem.drive.len() as f64
}

/// The length of a step: as a run has found it, or else the time in which the drive turns the state
/// by `BEST_TURN`.
pub fn step(problem: &DiscreteProblem<'_>, outlook: Outlook) -> f64 {
    outlook.step.unwrap_or_else(|| {
        let energies = diagonal_energies(problem);
        let acting = problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source);
        (BEST_TURN / acting.map(|term| lasting_rate(problem, term, energies.as_deref())).sum::<f64>())
            .min(outlook.remaining)
    })
}

/// The frequencies of the levels, if the static operator shows them without an eigenproblem.
fn diagonal_energies(problem: &DiscreteProblem<'_>) -> Option<Vec<f64>> {
    let is_plain = problem.layout.grid.is_matrix() && problem.layout.order == Order::First;
    let mut energies = vec![0.0; is_plain.then_some(problem.layout.grid.size)?];
    for term in &problem.static_operator {
        match &problem.couplings[term.coupling].operator {
            diagonal @ (LinearOperator::Identity(_) | LinearOperator::Diagonal(..)) => {
                diagonal.for_each_entry(&mut |level, _, entry| energies[level] += (term.coefficient * entry).im);
            }
            _ => return None,
        }
    }
    Some(energies)
}

/// The rate at which a term turns the state for good. At a detuning `Δ`, a strength `Ω` only shifts
/// the levels, by `Ω²/Δ`. Without known energies no resonance is assumed: a run soon finds one.
fn lasting_rate(problem: &DiscreteProblem<'_>, term: &Term, energies: Option<&[f64]>) -> f64 {
    let operator = &problem.couplings[term.coupling].operator;
    let strength = size(term.coefficient) * term.peak * operator.norm_bound();
    let strength = if problem.layout.order == Order::Second && problem.operand(term) == Operand::State {
        strength.sqrt()
    } else {
        strength
    };
    let mut detuning = term.frequency.high.abs();
    if let (Some(energies), [matrix]) = (energies, operator.factors()) {
        detuning = f64::INFINITY;
        matrix.for_each_entry(&mut |to, from, _| {
            detuning = detuning.min((energies[from] + term.frequency.high - energies[to]).abs())
        });
    }
    strength * (strength / detuning).min(1.0)
}
