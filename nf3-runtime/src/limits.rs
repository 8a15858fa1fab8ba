//! What one run may ask for. `docs/limits.md` lists the same numbers.

use crate::error::{Result, ensure};

pub const POINTS: usize = 1 << 27;
/// Points on a Chebyshev axis, and on any axis that gets its own eigenproblem.
pub const AXIS_EIGENPROBLEM: usize = 1024;
/// Points of a whole grid that may be diagonalised as one matrix.
pub const DENSE_POINTS: usize = 512;
pub const MATRIX_SIZE: usize = 4096;
/// Terms of the drive under `.steps(n)`, which visits every triple of them.
pub const NF3_TERMS: usize = 132;
pub const STEPS: usize = 1_000_000_000;
pub const TIMES: usize = 10_000_000;
/// Points of a grid that the solver chooses itself.
pub const CHOSEN_POINTS: usize = 1 << 21;
/// The envelopes of one adaptive step get this many bytes, or `ENVELOPE_ROWS` states if that is more.
pub const ENVELOPE_BYTES: usize = 512 << 20;
pub const ENVELOPE_ROWS: usize = 64;

/// Refuses work that needs more memory than the machine has.
pub fn check_memory(vectors: usize, points: usize, what: &str) -> Result<()> {
    let bytes = 16.0 * vectors as f64 * points as f64;
    let fits = bytes < 256e6 || bytes < installed_memory() && Vec::<u8>::new().try_reserve(bytes as usize).is_ok();
    ensure!(
        fits,
        TooLarge,
        "{what} would need {:.1} GiB, more memory than there is; ask for fewer",
        bytes / 2f64.powi(30)
    );
    Ok(())
}

/// Infinite where the system does not tell: the allocator then has the last word.
fn installed_memory() -> f64 {
    let read = |path: &str, word: usize| std::fs::read_to_string(path).ok()?.split_whitespace().nth(word)?.parse().ok();
    let total = read("/proc/meminfo", 1).map_or(f64::INFINITY, |kibibytes: f64| 1024.0 * kibibytes);
    total.min(read("/sys/fs/cgroup/memory.max", 0).unwrap_or(f64::INFINITY))
}
