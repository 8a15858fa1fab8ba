//! What one run may ask for. `docs/limits.md` lists the same numbers.

use crate::error::{Result, ensure};

pub const POINTS: usize = 1 << 27;
/// Points on a Chebyshev axis, and on any axis that gets its own eigenproblem.
pub const AXIS_EIGENPROBLEM: usize = 1024;
/// Points of a whole grid that may be diagonalised as one matrix.
pub const DENSE_POINTS: usize = 512;
/// Rows of a full matrix, and numbers in the unknown of an engine that works with full matrices.
pub const DENSE_LEVELS: usize = 4096;
/// Entries of one sparse operator, or of a product of them.
pub const ENTRIES: usize = 1 << 30;
/// Terms of the drive under `.steps(n)`, which visits every triple of them.
pub const NF3_TERMS: usize = 132;
pub const STEPS: usize = 1_000_000_000;
/// Of an engine that counts them. The count is rounded, here by a fiftieth of one.
pub const PERIODS: f64 = 1e14;
pub const TIMES: usize = 10_000_000;
/// Points of a grid that the solver chooses itself.
pub const CHOSEN_POINTS: usize = 1 << 21;
/// The envelopes of a short step of the series get this many bytes, or `ENVELOPE_ROWS` states if that is more.
pub const ENVELOPE_BYTES: usize = 512 << 20;
pub const ENVELOPE_ROWS: usize = 64;

/// Less than this is not worth asking the system about.
const SMALL_BYTES: f64 = (4 << 20) as f64;

/// The bytes that work on this many points may still take.
fn room(points: usize) -> Option<f64> {
    // Asking the pool for its size would start it.
    let threads = || std::thread::available_parallelism().map_or(1, usize::from);
    crate::memory::available(if points >= crate::numeric::block::THREADED_POINTS { threads() } else { 0 })
}

/// Refuses work that needs more memory than is left.
pub fn check_memory(vectors: usize, points: usize, what: &str) -> Result<()> {
    let bytes = 16.0 * vectors as f64 * points as f64;
    let fits = bytes < SMALL_BYTES
        || room(points).map_or_else(|| Vec::<u8>::new().try_reserve(bytes as usize).is_ok(), |most| bytes < most);
    ensure!(
        fits,
        TooLarge,
        "{what} would need {:.2} GiB, more memory than this process has left; ask for fewer",
        bytes / 2f64.powi(30)
    );
    Ok(())
}

/// How many states the envelopes of one step of the series may fill.
#[derive(Clone, Copy)]
pub struct EnvelopeRows {
    /// A step within a period or two shortens at little cost.
    pub usual: usize,
    /// The carriers of a step over many need their rows however short it is.
    pub over_periods: usize,
}

/// For states of this many numbers.
pub fn envelope_rows(numbers: usize) -> EnvelopeRows {
    /// A step seldom fills more rows than this, and then holds about as much again in spare blocks.
    const USUAL_ROWS: f64 = 256.0;
    let state = 16.0 * numbers as f64;
    let left = (USUAL_ROWS * state >= SMALL_BYTES).then(|| room(numbers)).flatten();
    let usual = (ENVELOPE_BYTES as f64).min(left.map_or(f64::INFINITY, |left| left / 2.0));
    // Each thread of a sweep sees the same free memory.
    let sharers = rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads());
    let most = left.map_or(usual, |left| usual.max(left / 3.0 / sharers as f64));
    let [usual, over_periods] = [usual, most].map(|bytes| ((bytes / state) as usize).max(ENVELOPE_ROWS));
    EnvelopeRows { usual, over_periods }
}
