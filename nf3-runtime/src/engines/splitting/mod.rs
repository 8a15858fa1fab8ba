//! Fields that nothing amplifies, by a splitting of order six between their derivatives and their potentials. Each
//! has an exact flow, so a strong potential needs no short steps, and a step holds one state.
//!
//! The `integrator` runs the solution beside a companion, and its `budget` chooses the steps, from the `lengths`
//! that norms suggest. The `stepper` follows a `scheme`: it multiplies by the `exponent` of each side, whose weights are
//! the `integrals` of the coefficients, and whose profiles are a `stack` if they are many. Between `coupled` fields it also takes their `links`.

mod budget;
mod coupled;
mod exponent;
mod integrals;
mod integrator;
mod lengths;
mod links;
mod scheme;
mod stack;
mod stepper;

pub use exponent::TILES;
pub use integrals::Stretch;
pub use lengths::{longest_step, usual_step};
pub use scheme::{ORDER, Scheme};
pub use stepper::Stepper;

use super::pace::shortest_step;
use super::sparse::{SparseSystem, View};
use super::stepping::Stepping;
use crate::C64;
use crate::engine::{Effort, Engine, Goal, Integrator, Outlook, Prediction};
use crate::error::Result;
use crate::limits;
use crate::problem::DiscreteProblem;
use coupled::Coupled;
use exponent::MANY_PROFILES;
use std::rc::Rc;

/// The tables of the drifts and kicks, the solution and its companion twice, their difference, and the diagonal.
const STATES_HELD: usize = 26;
/// The same for each field in a mixing: its tables, and the matrices that they come from.
const MIXING_STATES: usize = 11;
/// About how often a run changes the length of its steps, besides once in each piece.
const LENGTHS: f64 = 8.0;
/// The logarithm of the most growth. Beyond it an error would rise, however short the later steps are.
pub const MOST_GROWTH: f64 = 1e-9;
/// Rounding may take up to this share of the tolerance. The rest costs a quarter more steps than all of it would.
pub const MOST_ROUNDING: f64 = 0.75;
/// Nominal seconds, fitted to the laboratory fields: for the set-up and each of its points, then for a kick with its
/// drift, each of its points, each halving of its FFTs, and each point of a part.
const SET_UP: [f64; 2] = [2e-5, 3e-7];
const PER_KICK: f64 = 1.5e-7;
const PER_POINT: f64 = 7e-10;
const PER_HALVING: f64 = 5e-10;
const PER_PART: f64 = 2.5e-10;
/// In a stack, each further part takes this share of that.
const STACKED_SHARE: f64 = 0.55;

pub struct Splitting;

pub fn scheme_for(problem: &DiscreteProblem<'_>, view: &View) -> &'static Scheme {
    let mut forms = problem.couplings.iter().filter_map(|coupling| problem.profile_and_derivative(coupling));
    let is_nystrom = view.system.has_static_potential() && forms.all(|(_, orders)| orders.iter().sum::<u8>() <= 2);
    if is_nystrom && !view.system.grid.is_coupled() { &scheme::NYSTROM } else { &scheme::GENERAL }
}

pub fn states_held(system: &SparseSystem) -> usize {
    let fields = system.grid.fields.len();
    STATES_HELD + system.parts.len() * fields.max(1) + if system.mixing.is_some() { MIXING_STATES * fields } else { 0 }
}

/// The kicks of the solution over this much time, with steps of this length.
fn kicks(problem: &DiscreteProblem<'_>, view: &View, step: f64, time: f64) -> f64 {
    2.0 * scheme_for(problem, view).stages() as f64 * (time / step + view.pieces_within(time))
}

/// The share that rounding is likely to take in this much time, of what the envelopes leave of the tolerance.
fn rounding_share(problem: &DiscreteProblem<'_>, view: &View, time: f64) -> f64 {
    let kicks = kicks(problem, view, usual_step(view, problem.span.length()), time);
    view.floor(kicks, time) / 2.0 / (view.tolerance - view.pieces.error)
}

/// The relative error that truncation may cause over the span.
fn allowance(problem: &DiscreteProblem<'_>, view: &View) -> f64 {
    let left = 1.0 - rounding_share(problem, view, problem.span.length()).min(MOST_ROUNDING);
    view.allowance().min(left * (view.tolerance - view.pieces.error))
}

pub fn seconds_per_kick(system: &SparseSystem) -> f64 {
    let stacked = system.parts.len().saturating_sub(MANY_PROFILES) as f64;
    let parts = system.parts.len() as f64 - (1.0 - STACKED_SHARE) * stacked;
    let per_point = PER_POINT + PER_HALVING * system.grid.halvings() + PER_PART * parts;
    PER_KICK + system.grid.size as f64 * per_point + Coupled::of(system).seconds_per_kick
}

impl Engine for Splitting {
    fn name(&self) -> &'static str {
        "splitting"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        Stepping::Spectral.check(problem, goal, outlook)?;
        let (view, span) = (View::of(problem, goal)?, &problem.span);
        if view.system.growth > MOST_GROWTH {
            return Err("the norm may grow");
        }
        if !view.system.has_potential() {
            return Err("there is no potential");
        }
        let step = usual_step(&view, span.length());
        let steps = outlook.remaining / step + view.pieces_within(outlook.remaining);
        let kicks = kicks(problem, &view, step, outlook.remaining);
        let lengths = LENGTHS + view.pieces_within(outlook.remaining);
        let tables = SET_UP[1] * view.system.grid.size as f64 + lengths * Coupled::of(&view.system).seconds_per_length;
        // The companion adds a half.
        let seconds = SET_UP[0] + tables + 1.5 * kicks * seconds_per_kick(&view.system);
        Err(match () {
            () if steps > limits::STEPS as f64 => "it would take more than 1e9 steps",
            () if step < shortest_step(span) => "its steps would be shorter than the rounding of `t`",
            () if !(0.0..=MOST_ROUNDING).contains(&rounding_share(problem, &view, outlook.remaining)) => {
                "its many steps would lose the tolerance to rounding"
            }
            () => return Ok(seconds),
        })
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let view = View::for_run(&problem, effort)?;
        Ok(Box::new(integrator::SplittingIntegrator::new(problem, view, effort, initial)?))
    }

    /// Runs of order `p` differ by `2ᵖ − 1` times the solution's error. A rough potential may leave an order of two.
    fn overrating(&self) -> f64 {
        3.0
    }
}
