//! How long the steps will be, and what one costs.

use crate::engine::{OUTBID, Outlook};
use crate::engines::controller::{ORDER, TARGET};
use crate::engines::ledger::amplification;
use crate::engines::sparse::{SparseSystem, View};
use crate::engines::tableau::LEAST_PARTS;
use crate::numeric::EPSILON;
use crate::numeric::pack::LANES;
use crate::operator::Sliced;
use crate::problem::DiscreteProblem;
use crate::space::Grid;

/// No entry may turn by more radians in a step, or the stages could miss its oscillation.
pub const MOST_TURN: f64 = 4.0;
/// The logarithm of the gain or loss in one step, which the frame must undo without overflow.
const MOST_GROWTH: f64 = 100.0;
/// A step of length `h` is estimated to err by about `ERROR_CONSTANT · strength · h · (rate · h)⁷`.
/// This is the median over the laboratory workloads.
pub const ERROR_CONSTANT: f64 = 1e-8;

/// Nominal seconds, fitted to the laboratory workloads: for the set-up, each of its packs and bands, and each number, then
/// for a step, each of its tones, each pack of the state, and each band.
const SET_UP: [f64; 3] = [1.4e-5, 1e-7, 5e-7];
const PER_STEP: f64 = 5e-7;
const PER_TONE: f64 = 2e-8;
const PER_PACK: f64 = 1.6e-7;
const PER_BAND: f64 = 3e-8;
/// What a field's potentials add to a step: for each point, and each halving of its FFTs.
const PER_POINT: f64 = 2.5e-8;
const PER_HALVING: f64 = 6e-9;

/// Even a prediction takes a good part of the set-up, so there is none against an engine that is plainly done sooner.
pub fn check_worth(problem: &DiscreteProblem<'_>, outlook: Outlook) -> Result<(), &'static str> {
    let least = SET_UP[0] + SET_UP[2] * problem.layout.numbers() as f64;
    let on_grid = if problem.layout.grid.is_matrix() { 0.0 } else { seconds_on_grid(&problem.layout.grid) };
    let fewest_steps = on_grid * problem.carriers().resolved * outlook.remaining / MOST_TURN;
    if outlook.outbids(least, fewest_steps) { Err(OUTBID) } else { Ok(()) }
}

/// Those of the transforms in a step.
fn seconds_on_grid(grid: &Grid) -> f64 {
    grid.size as f64 * (PER_POINT + PER_HALVING * grid.halvings())
}

pub fn longest_step(system: &SparseSystem) -> f64 {
    if system.parts.is_empty() && system.growth == 0.0 {
        return f64::INFINITY;
    }
    (MOST_TURN / system.carriers.resolved).min(MOST_GROWTH / system.steepest)
}

/// The step that meets the allowance over a span of this length, as far as norms can tell.
pub fn usual_step(view: &View, span: f64) -> f64 {
    let system = &view.system;
    let (rate, error) = (system.carriers.usual + system.unseen + system.strength, ERROR_CONSTANT * system.strength);
    let allowed = (TARGET * view.allowance() / (error * span)).powf(1.0 / ORDER);
    let finest = (TARGET * EPSILON * rate / error).powf(1.0 / (ORDER + 1.0));
    // A step that covers several parts of the span counts for each.
    let allowed = allowed.min((allowed.powf(ORDER) * rate * span / LEAST_PARTS).powf(1.0 / (ORDER + 1.0)));
    (allowed.max(finest) / rate).min(longest_step(system)).min(span).max(f64::MIN_POSITIVE)
}

/// The runs that a solve takes: two more measure the error if the bound on its growth is of no use.
pub fn runs(view: &View) -> f64 {
    let floor = view.floor(view.pieces.count() as f64, 0.0);
    if floor * amplification(view.system.growth) > view.tolerance { 3.0 } else { 1.0 }
}

/// What one evaluation does for each row of the state.
#[derive(Clone, Copy)]
pub struct Work {
    pub packs: f64,
    pub bands: f64,
    pub tones: f64,
    /// The seconds of the transforms in a step.
    on_grid: f64,
}

impl Work {
    pub fn of(system: &SparseSystem) -> Self {
        let (packs, rows) = (system.storage.slices() as f64, system.storage.rows() as f64);
        let mut work = Self { packs, bands: 0.0, tones: 0.0, on_grid: 0.0 };
        for part in &system.parts {
            work.tones += part.tones.len() as f64;
            work.bands += part.across.as_ref().map_or(0.0, |across| packs * across.count() as f64 / rows);
            if let Some(along) = &part.along {
                let halves = if along.is_real() || along.is_imaginary() { 1.0 } else { 2.0 };
                work.bands += halves * Sliced::estimate(along);
            }
        }
        if system.has_potential() {
            work.on_grid = seconds_on_grid(&system.grid);
        }
        work
    }

    /// The same for a square of this many levels, stored as one row.
    pub fn flattened(self, levels: usize) -> Self {
        let packs = (levels * levels).div_ceil(LANES) as f64;
        Self { packs, bands: self.bands * packs / self.packs, ..self }
    }

    pub fn set_up(self) -> f64 {
        SET_UP[0] + SET_UP[1] * (self.packs + self.bands) + SET_UP[2] * self.packs * LANES as f64
    }

    pub fn step(self, rows: usize) -> f64 {
        let per_row = PER_PACK * self.packs + PER_BAND * self.bands;
        PER_STEP + self.on_grid + PER_TONE * self.tones + rows as f64 * per_row
    }
}
