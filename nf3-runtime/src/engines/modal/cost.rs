//! What work in an eigenbasis costs, in nominal seconds.

use super::coupled::most_whole;
use super::waves::Waves;
use crate::limits;
use crate::numeric::size;
use crate::operator::LinearOperator;
use crate::problem::{DiscreteProblem, Term};
use crate::space::{Axis, Grid};

/// For the set-up, and for each cube of the levels of an eigenproblem.
const SET_UP: f64 = 1e-5;
const PER_CUBE: f64 = 3e-9;
/// The same on a Chebyshev axis or in a medium, whose matrices have no symmetry; and for the small eigenproblem of coupled
/// fields at each wavenumber.
const PER_GENERAL_CUBE: f64 = 8e-9;
const PER_WAVENUMBER: f64 = 1e-5;
/// For a transform with the work around it: each one, each row and each entry of a full
/// matrix, and each number and halving of an FFT. Fitted to the benchmarks.
const PER_TRANSFORM: f64 = 1e-7;
const PER_ROW: f64 = 4e-9;
const PER_ENTRY: f64 = 2e-10;
const PER_HALVING: f64 = 7.5e-10;

/// A potential that turns the state by at most this many radians over the span fits in one step of the series.
const MILD_TURN: f64 = 4.0;
/// The transforms that each of those radians adds, and each further one, as on the benchmark lattice.
const TRANSFORMS_PER_RADIAN: [f64; 2] = [300.0, 2000.0];
/// For each wave of a small eigenproblem, whose iteration outweighs its cube: the seconds, and the FFTs of its image.
const PER_WAVE: f64 = 3e-6;
const FFTS_PER_WAVE: f64 = 4.0;

/// The default, since the waves of an eigenproblem depend little on it.
const USUAL_TOLERANCE: f64 = 1e-8;

/// What will probably become of a field's static potential.
pub enum Potential {
    Diagonalised,
    /// It joins the drive, with this strength.
    Driving(f64),
}

fn per_fft(size: f64) -> f64 {
    PER_TRANSFORM + size * PER_HALVING * (size.log2() + 1.0)
}

/// The waves that a prediction counts on.
fn usual_waves(problem: &DiscreteProblem<'_>) -> Waves {
    Waves::for_tolerance(problem, USUAL_TOLERANCE)
}

/// The rows of the eigenproblem of a grid with one axis, or of a whole grid.
fn rows(grid: &Grid, waves: Waves) -> usize {
    if grid.axes.len() == 1 { grid.size / grid.field_size() * waves.0[0] } else { grid.size }
}

/// Up to this many radians over the span, the series carries a potential for less than its eigenproblem would cost. That is
/// not worth solving at all if another engine would be done in `rival_seconds`, and sooner.
pub fn mild_turn(grid: &Grid, waves: Waves, rival_seconds: f64) -> f64 {
    let [axis] = &grid.axes[..] else { return MILD_TURN };
    if !axis.is_trigonometric() {
        return MILD_TURN;
    }
    let (rows, per_fft) = (rows(grid, waves) as f64, per_fft(grid.size as f64));
    let eigenproblem = PER_CUBE * rows.powi(3) + rows * (PER_WAVE + FFTS_PER_WAVE * per_fft);
    let [in_one_step, in_many] = TRANSFORMS_PER_RADIAN.map(|transforms| eigenproblem / (transforms * per_fft));
    // Only a truncated eigenproblem gets cheaper, beside the transforms, as the grid gets finer.
    let least = if waves.0[0] < axis.len() { in_one_step.min(MILD_TURN) } else { MILD_TURN };
    if eigenproblem > rival_seconds { f64::INFINITY } else { in_many.max(least) }
}

fn is_affordable(problem: &DiscreteProblem<'_>) -> bool {
    let grid = &problem.layout.grid;
    rows(grid, usual_waves(problem))
        <= if grid.axes.len() == 1 { limits::AXIS_EIGENPROBLEM } else { limits::DENSE_POINTS }
}

/// Whether a static derivative has a coefficient that varies, and so takes an eigenproblem.
fn has_medium(problem: &DiscreteProblem<'_>) -> bool {
    let varies = |term: &Term| {
        let form = problem.profile_and_derivative(&problem.couplings[term.coupling]);
        form.is_some_and(|(profile, derivative)| profile.is_some() && derivative != [0; 3])
    };
    is_affordable(problem) && problem.static_operator.iter().any(varies)
}

pub fn potential(problem: &DiscreteProblem<'_>) -> Potential {
    let strength = |term: &Term| match &problem.couplings[term.coupling].operator {
        profile @ LinearOperator::Diagonal(..) if !problem.layout.grid.is_matrix() => {
            size(term.coefficient) * profile.norm_bound() / 2.0
        }
        _ => 0.0,
    };
    let (grid, strength) = (&problem.layout.grid, problem.static_operator.iter().map(strength).sum::<f64>());
    let turn = strength * problem.span.length().powi(problem.layout.order.components() as i32);
    if is_affordable(problem) && turn > mild_turn(grid, usual_waves(problem), f64::INFINITY) {
        Potential::Diagonalised
    } else {
        Potential::Driving(strength)
    }
}

/// The time of a run with this many transforms, or why the problem can have no eigenbasis.
pub fn seconds(problem: &DiscreteProblem<'_>, transforms: f64) -> Result<f64, &'static str> {
    let (grid, size) = (&problem.layout.grid, problem.layout.grid.size as f64);
    if !grid.is_matrix() {
        let by_fft = per_fft(size);
        let has_potential = matches!(potential(problem), Potential::Diagonalised);
        let has_medium = has_medium(problem);
        let is_dense = |axis: &&Axis| has_potential || has_medium || !axis.is_trigonometric();
        let waves = usual_waves(problem);
        // For each eigenproblem, its rows and the share of a line's numbers that they are.
        let side =
            |(axis, waves): (&Axis, usize)| is_dense(&axis).then(|| (waves as f64, waves as f64 / axis.len() as f64));
        let mut sides: Vec<(f64, f64)> = grid.axes.iter().zip(waves.0).filter_map(side).collect();
        let mut set_up = SET_UP;
        if grid.is_coupled() && !sides.is_empty() && rows(grid, waves) <= most_whole(grid) {
            sides = vec![(rows(grid, waves) as f64, rows(grid, waves) as f64 / size)];
        } else if grid.is_coupled() {
            set_up += PER_WAVENUMBER * grid.field_size() as f64;
        }
        let per_cube =
            if grid.axes.iter().all(Axis::is_trigonometric) && !has_medium { PER_CUBE } else { PER_GENERAL_CUBE };
        set_up += sides.iter().map(|(n, _)| per_cube * n.powi(3) + n * PER_WAVE).sum::<f64>();
        let by_matrices = PER_ENTRY * size * sides.iter().map(|(n, share)| n * share).sum::<f64>();
        return Ok(set_up + transforms * (by_fft + by_matrices));
    }
    if grid.size > limits::DENSE_LEVELS {
        return Err("it works with full matrices, of at most 4096 rows");
    }
    Ok(SET_UP + PER_CUBE * size.powi(3) + transforms * (PER_TRANSFORM + size * (PER_ROW + PER_ENTRY * size)))
}
