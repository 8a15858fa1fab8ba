//! Rows of grid vectors in one recycled allocation, and their division among threads.

use super::scratch::Scratch;
use super::simd::{Tile, flat, flat_mut, norm_sqr};
use crate::C64;
use faer::MatMut;
use rayon::prelude::*;
use std::ops::Range;

/// Vectors of fewer points than this never touch the thread pool: a pass over one takes about as long
/// as waking a thread.
pub const THREADED_POINTS: usize = 1 << 15;
/// The numbers in one thread's share, which fill a level-2 cache of 128 KiB, and its tiles. They are fixed, so
/// results do not depend on the threads.
pub const THREAD_SHARE: usize = 8192;
const SHARE: usize = THREAD_SHARE / 4;
/// Rows of at least this many tiles get an odd stride, which keeps them from competing for the same
/// cache sets.
const PADDED_WIDTH: usize = 32;

pub struct Block {
    tiles: Vec<Tile>,
    rows: usize,
    width: usize,
    /// Where its memory goes back to.
    home: Option<Scratch>,
}

impl Scratch {
    pub fn zeros(&self, rows: usize, width: usize) -> Block {
        let mut block = self.dirty(rows, width);
        block.clear_rows(0..rows);
        block
    }

    /// A block of leftover values, for callers that overwrite all of it.
    pub fn dirty(&self, rows: usize, width: usize) -> Block {
        Block::dirty(Some(self), rows, width)
    }

    pub fn copy_of(&self, row: &[Tile]) -> Block {
        let mut block = self.dirty(1, row.len());
        block.row_mut(0).copy_from_slice(row);
        block
    }

    pub fn filled(&self, points: usize, value: C64) -> Block {
        let mut block = self.zeros(1, points.div_ceil(4));
        block.values_mut(0)[..points].fill(value);
        block
    }
}

impl Block {
    /// With memory of its own.
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self::dirty(None, rows, width)
    }

    fn dirty(home: Option<&Scratch>, rows: usize, width: usize) -> Self {
        let needed = rows * Self::stride_for(width);
        let mut tiles = home.map_or_else(|| Vec::with_capacity(needed), |home| home.take(needed));
        lengthen(&mut tiles, needed, width);
        Self { tiles, rows, width, home: home.cloned() }
    }

    fn stride_for(width: usize) -> usize {
        if width >= PADDED_WIDTH { width | 1 } else { width }
    }

    pub fn from_values(values: &[C64]) -> Self {
        let mut block = Self::zeros(1, values.len().div_ceil(4));
        block.values_mut(0)[..values.len()].copy_from_slice(values);
        block
    }

    pub fn copy_row(&mut self, from: usize, to: usize) {
        let (stride, width) = (self.stride(), self.width);
        self.tiles.copy_within(from * stride..from * stride + width, to * stride);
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
        match is_threaded(4 * self.width) {
            true => (0..self.rows).into_par_iter().map(|row| self.norm(row)).collect(),
            false if 4 * self.width < THREADED_POINTS => {
                super::simd::row_norms(self.tiles(), self.stride(), self.width)
            }
            false => (0..self.rows).map(|row| self.norm(row)).collect(),
        }
    }

    fn clear_rows(&mut self, rows: Range<usize>) {
        match is_threaded(4 * self.width) {
            true => self.tiles_mut(rows).par_chunks_mut(8 * SHARE).for_each(|share| share.fill(Tile::ZERO)),
            false => self.tiles_mut(rows).fill(Tile::ZERO),
        }
    }

    fn copy_rows_of(&mut self, other: &Self) {
        let (tiles, given) = (self.tiles_mut(0..other.rows), other.tiles());
        match is_threaded(4 * other.width) {
            true => {
                tiles.par_chunks_mut(SHARE).zip(given.par_chunks(SHARE)).for_each(|(to, from)| to.copy_from_slice(from))
            }
            false => tiles.copy_from_slice(given),
        }
    }

    /// Drops rows, or adds rows of zeros.
    pub fn resize(&mut self, rows: usize) {
        let (before, needed) = (self.rows, rows * self.stride());
        if needed > self.tiles.capacity() {
            let mut larger = Self::dirty(self.home.as_ref(), rows, self.width);
            larger.copy_rows_of(self);
            *self = larger;
        }
        lengthen(&mut self.tiles, needed, self.width);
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

/// Fresh memory costs most where it is first written, so threads share that too.
fn lengthen(tiles: &mut Vec<Tile>, needed: usize, width: usize) {
    match needed.saturating_sub(tiles.len()) {
        0 => {}
        more if is_threaded(4 * width) => tiles.par_extend(rayon::iter::repeat_n(Tile::ZERO, more).with_min_len(SHARE)),
        _ => tiles.resize(needed, Tile::ZERO),
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut copy = Self::dirty(self.home.as_ref(), self.rows, self.width);
        copy.copy_rows_of(self);
        copy
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Some(home) = &self.home {
            home.give_back(std::mem::take(&mut self.tiles));
        }
    }
}

pub fn is_threaded(points: usize) -> bool {
    points >= THREADED_POINTS && rayon::current_num_threads() > 1
}

/// Calls `work` on each group of `count` rows, padding included, with the group's index.
pub fn each_row(block: &mut Block, count: usize, work: &(dyn Fn(usize, &mut [Tile]) + Sync)) {
    let (length, threaded) = (count * block.stride(), is_threaded(4 * count * block.width));
    let tiles = block.tiles_mut(0..block.rows);
    match threaded {
        true => tiles.par_chunks_mut(length).enumerate().for_each(|(index, rows)| work(index, rows)),
        false => tiles.chunks_mut(length).enumerate().for_each(|(index, rows)| work(index, rows)),
    }
}

/// Calls `work` on shares of this many items, which hold `THREAD_SHARE` numbers, each with the index of its first.
/// On one thread that is a single share.
pub fn each_share<T: Send>(items: &mut [T], share: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    match is_threaded(items.len() * (THREAD_SHARE / share)) {
        true => items.par_chunks_mut(share).enumerate().for_each(|(index, own)| work(index * share, own)),
        false => work(0, items),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recycled_memory_never_shows_in_zeros_or_in_new_rows() {
        for width in [1, PADDED_WIDTH - 1, PADDED_WIDTH, 100] {
            let mut block = Scratch::dirtied().zeros(2, width);
            block.values_mut(1).fill(C64::ONE);
            block.resize(9);
            let expected: Vec<f64> =
                (0..9).map(|row| if row == 1 { (4.0 * width as f64).sqrt() } else { 0.0 }).collect();
            assert_eq!(block.norms(), expected);
        }
    }
}
