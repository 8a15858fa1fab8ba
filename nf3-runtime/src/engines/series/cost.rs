//! What the series will cost, from the operators' norms alone.

use super::step::BEST_TURN;
use crate::engine::Outlook;
use crate::model::Operand;
use crate::numeric::{largest, size};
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
        let levels = Levels::of(problem);
        let acting = problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source);
        (BEST_TURN / acting.map(|term| lasting_rate(problem, term, levels.as_ref())).sum::<f64>())
            .min(outlook.remaining)
    })
}

/// The frequencies on the diagonal of the static operator, and how far the rest of it may move their differences.
struct Levels {
    energies: Vec<f64>,
    blur: f64,
}

impl Levels {
    fn of(problem: &DiscreteProblem<'_>) -> Option<Self> {
        let is_plain = problem.layout.grid.is_matrix() && problem.layout.order == Order::First;
        let mut energies = vec![0.0; is_plain.then_some(problem.layout.grid.size)?];
        let mut radii = energies.clone();
        for term in &problem.static_operator {
            problem.couplings[term.coupling].operator.for_each_entry(&mut |row, column, entry| match row == column {
                true => energies[row] += (term.coefficient * entry).im,
                false => radii[row] += (term.coefficient * entry).l1_norm(),
            });
        }
        Some(Self { energies, blur: 2.0 * largest(radii) })
    }
}

/// The rate at which a term turns the state for good. At a detuning `Δ`, a strength `Ω` only shifts
/// the levels, by `Ω²/Δ`. Without known levels no resonance is assumed.
fn lasting_rate(problem: &DiscreteProblem<'_>, term: &Term, levels: Option<&Levels>) -> f64 {
    let operator = &problem.couplings[term.coupling].operator;
    let strength = size(term.coefficient) * term.peak * operator.norm_bound();
    let strength = if problem.layout.order == Order::Second && problem.operand(term) == Operand::State {
        strength.sqrt()
    } else {
        strength
    };
    let mut detuning = term.frequency.high.abs();
    if let Some(Levels { energies, blur }) = levels {
        detuning = f64::INFINITY;
        operator.for_each_entry(&mut |to, from, _| {
            detuning = detuning.min((energies[from] + term.frequency.high - energies[to]).abs())
        });
        detuning = (detuning - blur).max(0.0);
    }
    strength * (strength / detuning).min(1.0)
}
