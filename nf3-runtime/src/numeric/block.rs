//! Rows of grid vectors in one recycled allocation, and their division among threads.

use super::simd::{Tile, flat, flat_mut, norm_sqr};
use crate::C64;
use faer::MatMut;
use std::cell::RefCell;
use std::ops::Range;

/// Vectors of fewer points than this never touch the thread pool.
pub const THREADED_POINTS: usize = 1 << 15;
/// The most tiles in one thread's share. It is fixed, so results do not depend on the threads.
const SHARE: usize = 2048;
const SMALLEST_ALLOCATION: usize = 128;

thread_local! {
    static SPARE: RefCell<Vec<Vec<Tile>>> = const { RefCell::new(Vec::new()) };
}

pub struct Block {
    tiles: Vec<Tile>,
    rows: usize,
    width: usize,
}

impl Block {
    pub fn zeros(rows: usize, width: usize) -> Self {
        let mut block = Self::dirty(rows, width);
        block.clear_rows(0..rows);
        block
    }

    /// A block of leftover values, for callers that overwrite all of it.
    pub fn dirty(rows: usize, width: usize) -> Self {
        let needed = rows * Self::stride_for(width);
        let mut tiles = SPARE.with_borrow_mut(|spare| {
            let fits = needed..=(needed + needed / 2).max(SMALLEST_ALLOCATION);
            if let Some(index) = spare.iter().rposition(|tiles| fits.contains(&tiles.capacity())) {
                return spare.swap_remove(index);
            }
            // Giving up as much as is taken keeps the total near what is in use at one time.
            let mut freed = 0;
            while freed < needed && (needed > 64 * SHARE || spare.len() > 64) && !spare.is_empty() {
                freed += spare.remove(0).capacity();
            }
            Vec::with_capacity(needed.max(SMALLEST_ALLOCATION))
        });
        if tiles.len() < needed {
            tiles.resize(needed, Tile::ZERO);
        }
        Self { tiles, rows, width }
    }

    /// An odd stride keeps the rows from competing for the same cache sets.
    fn stride_for(width: usize) -> usize {
        if width >= 32 { width | 1 } else { width }
    }

    pub fn from_row(row: &[Tile]) -> Self {
        let mut block = Self::dirty(1, row.len());
        block.row_mut(0).copy_from_slice(row);
        block
    }

    pub fn from_values(values: &[C64]) -> Self {
        let mut block = Self::zeros(1, values.len().div_ceil(4));
        block.values_mut(0)[..values.len()].copy_from_slice(values);
        block
    }

    pub fn filled(points: usize, value: C64) -> Self {
        let mut block = Self::zeros(1, points.div_ceil(4));
        block.values_mut(0)[..points].fill(value);
        block
    }

    pub fn copy_row(&mut self, from: usize, to: usize) {
        let (stride, width) = (self.stride(), self.width);
        self.tiles.copy_within(from * stride..from * stride + width, to * stride);
    }

    /// Empties this thread's store of spare blocks.
    pub fn forget_spares() {
        SPARE.take();
    }

    /// Hands this thread's large spare blocks back to the system.
    pub fn release_spares() {
        let _ = SPARE.try_with(|spare| spare.borrow_mut().retain(|tiles| tiles.capacity() <= SHARE));
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn stride(&self) -> usize {
        Self::stride_for(self.width)
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[Tile] {
        &self.tiles[row * self.stride()..][..self.width]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [Tile] {
        let start = row * self.stride();
        &mut self.tiles[start..][..self.width]
    }

    pub fn values(&self, row: usize) -> &[C64] {
        flat(self.row(row))
    }

    pub fn values_mut(&mut self, row: usize) -> &mut [C64] {
        flat_mut(self.row_mut(row))
    }

    #[inline]
    pub fn tiles(&self) -> &[Tile] {
        &self.tiles[..self.rows * self.stride()]
    }

    pub fn tiles_mut(&mut self, rows: Range<usize>) -> &mut [Tile] {
        let stride = self.stride();
        &mut self.tiles[rows.start * stride..rows.end * stride]
    }

    pub fn norm(&self, row: usize) -> f64 {
        shared_norm_sqr(self.row(row)).sqrt()
    }

    pub fn norms(&self) -> Vec<f64> {
        use rayon::prelude::*;
        match is_threaded(4 * self.width) {
            true => (0..self.rows).into_par_iter().map(|row| self.norm(row)).collect(),
            false if 4 * self.width < THREADED_POINTS => {
                super::simd::row_norms(self.tiles(), self.stride(), self.width)
            }
            false => (0..self.rows).map(|row| self.norm(row)).collect(),
        }
    }

    fn clear_rows(&mut self, rows: Range<usize>) {
        use rayon::prelude::*;
        match is_threaded(4 * self.width) {
            true => self.tiles_mut(rows).par_chunks_mut(8 * SHARE).for_each(|share| share.fill(Tile::ZERO)),
            false => self.tiles_mut(rows).fill(Tile::ZERO),
        }
    }

    /// Drops rows, or adds rows of zeros.
    pub fn resize(&mut self, rows: usize) {
        let (before, needed) = (self.rows, rows * self.stride());
        if needed > self.tiles.capacity() {
            let mut larger = Self::dirty(rows, self.width);
            larger.tiles_mut(0..before).copy_from_slice(self.tiles());
            *self = larger;
        } else if needed > self.tiles.len() {
            self.tiles.resize(needed, Tile::ZERO);
        }
        self.rows = rows;
        self.clear_rows(before.min(rows)..rows);
    }

    /// Calls `work` on shares of the columns, each with the index of its first tile. The view is
    /// indexed by `(tile, row)`.
    pub fn in_shares(&mut self, work: &(dyn Fn(MatMut<'_, Tile>, usize) + Sync)) {
        let (rows, width, stride) = (self.rows, self.width, self.stride());
        let view = MatMut::from_column_major_slice_mut(self.tiles_mut(0..rows), stride, rows).subrows_mut(0, width);
        if is_threaded(4 * width) { split(view, 0, SHARE, work) } else { work(view, 0) }
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut copy = Self::dirty(self.rows, self.width);
        copy.tiles_mut(0..self.rows).copy_from_slice(self.tiles());
        copy
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        let _ = SPARE.try_with(|spare| spare.borrow_mut().push(std::mem::take(&mut self.tiles)));
    }
}

pub fn is_threaded(points: usize) -> bool {
    points >= THREADED_POINTS && rayon::current_num_threads() > 1
}

/// Calls `work` on each group of `count` rows, padding included, with the group's index.
pub fn each_row(block: &mut Block, count: usize, work: &(dyn Fn(usize, &mut [Tile]) + Sync)) {
    use rayon::prelude::*;
    let (length, threaded) = (count * block.stride(), is_threaded(4 * count * block.width));
    let tiles = block.tiles_mut(0..block.rows);
    match threaded {
        true => tiles.par_chunks_mut(length).enumerate().for_each(|(index, rows)| work(index, rows)),
        false => tiles.chunks_mut(length).enumerate().for_each(|(index, rows)| work(index, rows)),
    }
}

/// Runs a whole step on the pool if its vectors are large: each hand-over to the pool is slow.
pub fn on_pool<R: Send>(points: usize, work: impl FnOnce() -> R + Send) -> R {
    if is_threaded(points) { rayon::scope(|_| work()) } else { work() }
}

/// Halves the first index of a view, at multiples of 16, until no part is longer than `most`.
pub fn split<T: Send>(view: MatMut<'_, T>, first: usize, most: usize, work: &(dyn Fn(MatMut<'_, T>, usize) + Sync)) {
    if view.nrows() <= most.max(32) {
        return work(view, first);
    }
    let half = (view.nrows() / 2).next_multiple_of(16);
    let (top, bottom) = view.split_at_row_mut(half);
    rayon::join(|| split(top, first, most, work), || split(bottom, first + half, most, work));
}

/// One of the contiguous runs of a view.
#[inline(always)]
pub fn run<'a, T>(view: &'a mut MatMut<'_, T>, index: usize) -> &'a mut [T] {
    use faer::reborrow::ReborrowMut;
    view.rb_mut().col_mut(index).try_as_col_major_mut().map_or(&mut [], |run| run.as_slice_mut())
}

fn shared_norm_sqr(row: &[Tile]) -> f64 {
    if 4 * row.len() < THREADED_POINTS {
        return norm_sqr(row);
    }
    let (left, right) = row.split_at(row.len() / 2);
    let (left, right) = match is_threaded(2 * row.len()) {
        true => rayon::join(|| shared_norm_sqr(left), || shared_norm_sqr(right)),
        false => (shared_norm_sqr(left), shared_norm_sqr(right)),
    };
    left + right
}
