//! Memory that a run uses over and over. Each integrator owns one `Scratch` and passes it down.

use super::simd::Tile;
use crate::C64;
use std::cell::Cell;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Blocks get at least this many tiles, so that small ones of any shape can stand in for each other.
const SMALLEST: usize = 128;
/// Blocks of up to this many tiles (128 KiB, where the system's allocator starts to map pages anew)
/// outlive their run.
const SMALL: usize = 2048;
/// Past this many spare blocks, or this many tiles in a new one, spares are freed to make room.
const MOST_SPARES: usize = 64;
const LARGE: usize = 64 * SMALL;

#[derive(Default)]
struct Spares {
    blocks: Vec<Vec<Tile>>,
    buffers: Vec<[Vec<C64>; 2]>,
}

thread_local! {
    /// The small blocks of this thread's last run. Without them, each solve of a sweep over small
    /// problems would fault all its pages in again.
    static LEFTOVERS: Cell<Vec<Vec<Tile>>> = const { Cell::new(Vec::new()) };
}

struct Pool(Mutex<Spares>);

/// A handle: clones share their spare blocks.
#[derive(Clone)]
pub struct Scratch(Arc<Pool>);

impl Scratch {
    pub fn new() -> Self {
        Self(Arc::new(Pool(Mutex::default())))
    }

    /// For a run: it starts with what the last one left.
    pub fn inherited() -> Self {
        let scratch = Self::new();
        scratch.spares().blocks = LEFTOVERS.take();
        scratch
    }

    /// Frees this thread's leftovers.
    pub fn forget_leftovers() {
        LEFTOVERS.take();
    }

    #[inline]
    fn spares(&self) -> MutexGuard<'_, Spares> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Room for `needed` tiles, with whatever was last in it.
    pub(super) fn take(&self, needed: usize) -> Vec<Tile> {
        let (blocks, fits) = (&mut self.spares().blocks, needed..=(needed + needed / 2).max(SMALLEST));
        if let Some(index) = blocks.iter().rposition(|tiles| fits.contains(&tiles.capacity())) {
            return blocks.swap_remove(index);
        }
        // Giving up as much as is taken keeps the total near what is in use at one time.
        let mut freed = 0;
        while freed < needed && (needed > LARGE || blocks.len() > MOST_SPARES) && !blocks.is_empty() {
            freed += blocks.remove(0).capacity();
        }
        Vec::with_capacity(needed.max(SMALLEST))
    }

    pub(super) fn give_back(&self, tiles: Vec<Tile>) {
        self.spares().blocks.push(tiles);
    }

    /// Lends two vectors of any length and content. Threads may borrow at the same time.
    pub fn with_buffers(&self, work: impl FnOnce(&mut [Vec<C64>; 2])) {
        let mut buffers = self.spares().buffers.pop().unwrap_or_default();
        work(&mut buffers);
        self.spares().buffers.push(buffers);
    }

    /// Full of NaN, so that a test notices any read of what was not written.
    #[cfg(test)]
    pub fn dirtied() -> Self {
        let (scratch, nan) = (Self::new(), C64::new(f64::NAN, f64::NAN));
        let sizes = [1, 2, 3, 4, 6, 8].into_iter().cycle().take(MOST_SPARES);
        *scratch.spares() = Spares {
            blocks: sizes.map(|size| vec![Tile([nan; 4]); size * SMALLEST]).collect(),
            buffers: vec![[vec![nan; 4096], vec![nan; 4096]]],
        };
        scratch
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let mut blocks = std::mem::take(&mut self.0.get_mut().unwrap_or_else(PoisonError::into_inner).blocks);
        blocks.retain(|tiles| tiles.capacity() <= SMALL);
        if !blocks.is_empty() {
            // The thread may be ending.
            let _ = LEFTOVERS.try_with(|leftovers| leftovers.set(blocks));
        }
    }
}
