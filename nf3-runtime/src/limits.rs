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
    let fits = bytes < 256e6
        || available_memory().map_or_else(|| Vec::<u8>::new().try_reserve(bytes as usize).is_ok(), |most| bytes < most);
    ensure!(
        fits,
        TooLarge,
        "{what} would need {:.1} GiB, more memory than there is; ask for fewer",
        bytes / 2f64.powi(30)
    );
    Ok(())
}

/// The least of the machine's memory and the limits on this process, where the system tells them.
fn available_memory() -> Option<f64> {
    let read = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<f64>().ok()
    };
    let limits = [read("/sys/fs/cgroup/memory.max", ""), read("/proc/self/limits", "Max address space")];
    Some(limits.into_iter().flatten().fold(1024.0 * read("/proc/meminfo", "MemTotal:")?, f64::min))
}
