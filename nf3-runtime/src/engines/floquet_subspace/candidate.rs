//! A method on one problem before it runs: its steps, their cost, and their rounding.

use super::mesh::Mesh;
use super::method::{ByRungeKutta, BySplitting, Method};
use crate::engines::cells::Cells;
use crate::engines::lines::rates::Rates;
use crate::engines::lines::{Frame, Lines};
use crate::engines::sparse::allowance::{LOOSEST, floor};
use crate::engines::sparse::pieces::Pieces;
use crate::engines::sparse::{Basis, Part, View};
use crate::engines::stepping::cost::MOST_TURN;
use crate::engines::tableau::NODES;
use crate::engines::{controller, method_of_lines, splitting};
use crate::numeric::{DoubleDouble, EPSILON};
use crate::problem::DiscreteProblem;
use std::rc::Rc;

/// Over a span `T`, DOP853 errs by about `ERROR_CONSTANT · strength · T · (rate · h)⁸`. Equal steps of the splitting may be
/// `BOLDER` times as long as its own forecast. Both give the fewest transforms on the benchmark lattices and spinor.
const ERROR_CONSTANT: f64 = 1e-10;
const BOLDER: f64 = 2.5;
/// Past this many radians in a period, that error rises with their square. So it does on the benchmark spinor.
const STRONG_TURN: f64 = 0.5;
/// Measured on the same lattice: the time of an evaluation over its nominal one;
/// and that of the splitting in the frame over its own.
const EVALUATION_SHARE: f64 = 0.55;
const FRAME_COST: f64 = 1.7;
/// Few modes have more noise than this many roundings, for each root of the stages and each radian of the drive.
const NOISE: f64 = 6.0;
/// The companion shows the rounding that differs between the meshes. What they share is this part of a stepping engine's
/// floor for each radian, which is ten times what the benchmark lattice shows against the series.
const RADIAN_SHARE: f64 = 0.25;

/// A problem as so many repeats of one period.
#[derive(Clone)]
pub struct Repeats<'a> {
    pub one: Rc<DiscreteProblem<'a>>,
    pub period: DoubleDouble,
    pub count: f64,
    /// They have been made exactly alike, at this relative error over the span.
    pub cells: Cells,
    pub asymmetry: f64,
    /// The radians by which one period turns the usual waves.
    pub parting: f64,
}

#[derive(Clone)]
enum Way {
    RungeKutta,
    /// Each has the view of one period.
    Splitting(View),
    SplittingInFrame(View),
}

#[derive(Clone)]
pub struct Candidate<'a> {
    pub repeats: Repeats<'a>,
    way: Way,
    pub order: f64,
    /// The first companion's, and the nominal seconds of one.
    pub step: f64,
    pub seconds_per_step: f64,
    /// No companion takes a longer one, however small its error is.
    longest_step: f64,
    /// The stages of a step that lose a rounding each. There are none in the frame.
    pub rounded_stages: f64,
    /// The radians by which all but the modes' own oscillation turns the state in a period.
    turn: f64,
}

/// A method at the start of a run.
pub struct Started<'a> {
    pub method: Box<dyn Method + 'a>,
    /// The likely one for a companion, and the coarsest that it may have.
    pub mesh: Mesh,
    pub coarsest: Mesh,
    /// What the envelopes' fits and the likeness of the cells add to the relative error over the span.
    pub fit_error: f64,
}

impl<'a> Candidate<'a> {
    /// For this error in each period, of a solution whose modes oscillate at about `static_rate`.
    pub fn runge_kutta(repeats: Repeats<'a>, error: f64, static_rate: f64) -> Self {
        let (rates, order) = (Rates::new(&repeats.one, Frame::Diagonal), controller::ORDER + 1.0);
        let turn = rates.usual * repeats.period.high;
        let step = (error / (ERROR_CONSTANT * turn * (turn / STRONG_TURN).max(1.0))).powf(1.0 / order)
            / (rates.usual_carrier + rates.usual + static_rate);
        let step = step.min(MOST_TURN / rates.carrier).min(method_of_lines::STABLE / rates.highest);
        Self {
            step,
            // Longer ones amplify the noise in short waves, which one period does not show.
            longest_step: step,
            seconds_per_step: EVALUATION_SHARE * NODES.len() as f64 * rates.seconds_per_evaluation,
            way: Way::RungeKutta,
            rounded_stages: 0.0,
            repeats,
            order,
            turn,
        }
    }

    /// `view` is that of one period.
    pub fn splitting(repeats: Repeats<'a>, view: View) -> Self {
        let (stages, period) = (splitting::scheme_for(&repeats.one, &view).stages() as f64, repeats.period.high);
        let longest_step = splitting::longest_step(&view);
        Self {
            order: splitting::ORDER,
            step: (BOLDER * splitting::usual_step(&view, period)).min(longest_step),
            longest_step,
            seconds_per_step: stages * splitting::seconds_per_kick(&view.system),
            rounded_stages: stages,
            turn: view.system.turn_rate() * period,
            way: Way::Splitting(view),
            repeats,
        }
    }

    /// The same splitting in the frame, if its potentials only turn phases and its derivatives are static.
    pub fn in_frame(&self) -> Option<Self> {
        let Way::Splitting(view @ View { system, pieces, .. }) = &self.way else { return None };
        let (way, seconds_per_step) = (Way::SplittingInFrame(view.clone()), FRAME_COST * self.seconds_per_step);
        let is_phase = |part: &Part| part.basis == Basis::Points && part.only_turns();
        let only_turns = system.steepest == 0.0 && pieces.is_real && system.parts.iter().all(is_phase);
        only_turns.then(|| Self { way, rounded_stages: 0.0, seconds_per_step, ..self.clone() })
    }

    pub fn is_runge_kutta(&self) -> bool {
        matches!(self.way, Way::RungeKutta)
    }

    /// The relative error that rounding may cause over the span, with this many steps in a period.
    pub fn rounding(&self, steps: f64) -> f64 {
        floor(self.rounded_stages * steps * self.repeats.count, RADIAN_SHARE * self.turn * self.repeats.count)
    }

    /// What it scatters over the modes in one period.
    pub fn noise(&self, steps: f64) -> f64 {
        NOISE * EPSILON * ((self.rounded_stages * steps).sqrt() + self.turn.min(1.0))
    }

    /// For this error over the span. With a `share` below one the steps are shorter, and the fits are others.
    pub fn start(&self, allowed: f64, share: f64) -> Result<Started<'a>, &'static str> {
        let Repeats { one, period, count, asymmetry, .. } = &self.repeats;
        let each = allowed.min(LOOSEST) / count;
        let mesh_and_error =
            |pieces: &Pieces| (Mesh::new(pieces, *period, share * self.longest_step), pieces.error * count);
        let ((coarsest, fit_error), method): (_, Box<dyn Method>) = match &self.way {
            Way::Splitting(view) | Way::SplittingInFrame(view) => {
                let is_in_frame = matches!(self.way, Way::SplittingInFrame(_));
                let (view, scheme) = (view.clone().refitted(one, each, share), splitting::scheme_for(one, view));
                (mesh_and_error(&view.pieces), Box::new(BySplitting::new(view, scheme, is_in_frame)))
            }
            Way::RungeKutta => {
                let lines = Lines::new(one.clone(), Frame::Diagonal, each, share)?;
                (mesh_and_error(&lines.pieces), Box::new(ByRungeKutta::new(lines)))
            }
        };
        Ok(Started { method, mesh: coarsest.shortened(share * self.step), coarsest, fit_error: fit_error + asymmetry })
    }
}
