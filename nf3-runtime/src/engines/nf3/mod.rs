//! The paper's scheme: three Neumann integrals, Filon's rule on each simplex, and equal steps.
//!
//! `moments` become the `weights` of a step, which `fused` takes if the drive only multiplies, and
//! `ordered` otherwise. The `integrator` repeats it.

mod commutator;
mod fused;
mod integrator;
pub mod moments;
mod ordered;
mod weights;

use crate::C64;
use crate::engine::{Effort, Engine, Goal, Integrator, Outlook, Prediction};
use crate::engines::modal::cost::Cost;
use crate::error::{Result, failure};
use crate::problem::DiscreteProblem;
use integrator::FixedSteps;
use std::rc::Rc;

const NEEDS_STEPS: &str = "it cannot tell its own error, so it runs only under `.steps(n)`";
/// The transforms of a complex step with the pair correction: `docs/method.md` derives those of a field,
/// and those of matrices are counted on the qubits of the tests.
const PER_FACTOR: f64 = 12.0;
const PER_STEP: f64 = 19.0;
const PER_PAIR: f64 = 4.0;
const PER_MATRIX: f64 = 36.0;

pub struct Nf3;

impl Engine for Nf3 {
    fn name(&self) -> &'static str {
        "NF3"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, _: Outlook) -> Prediction {
        let Goal::Steps(count) = goal else { return Err(NEEDS_STEPS) };
        if problem.has_coupled_fields() {
            return Err("it is for one field; give coupled ones a `.tolerance(…)`");
        }
        let driven =
            (0..problem.couplings.len()).filter(|&index| problem.drive.iter().any(|term| term.coupling == index));
        let factors = driven.count() as f64;
        let per_step = if problem.layout.grid.is_matrix() {
            (PER_PAIR * factors + PER_MATRIX) * factors
        } else {
            PER_FACTOR * factors + PER_STEP
        };
        Ok(Cost::new(problem, goal)?.seconds(count as f64 * per_step))
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let Goal::Steps(count) = effort.goal else { return Err(failure!(Input, "NF3 does not apply: {NEEDS_STEPS}")) };
        Ok(Box::new(FixedSteps::new(problem, count, initial)?))
    }
}
