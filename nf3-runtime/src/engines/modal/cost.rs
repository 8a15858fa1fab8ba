//! What work in an eigenbasis costs, in nominal seconds.

use crate::limits;
use crate::problem::DiscreteProblem;

/// For the set-up, and for each cube of the levels of an eigenproblem.
const SET_UP: f64 = 1e-5;
const PER_CUBE: f64 = 3e-9;
/// For a transform with the work around it: each one, each of its numbers, each entry of a full
/// matrix, and each number and halving of an FFT. Fitted to the benchmarks.
const PER_TRANSFORM: f64 = 1e-7;
const PER_NUMBER: f64 = 4e-9;
const PER_ENTRY: f64 = 2e-10;
const PER_HALVING: f64 = 6e-10;

/// The time of a run with this many transforms, or why the problem can have no eigenbasis.
pub fn seconds(problem: &DiscreteProblem<'_>, transforms: f64) -> Result<f64, &'static str> {
    let (grid, size) = (&problem.layout.grid, problem.layout.grid.size as f64);
    if !grid.is_matrix() {
        return Ok(SET_UP + transforms * (PER_TRANSFORM + size * (PER_NUMBER + PER_HALVING * size.log2())));
    }
    if grid.size > limits::DENSE_LEVELS {
        return Err("it works with full matrices, of at most 4096 rows");
    }
    Ok(SET_UP + PER_CUBE * size.powi(3) + transforms * (PER_TRANSFORM + size * (PER_NUMBER + PER_ENTRY * size)))
}
