//! A weighted sum of real sparse matrices, cut into slices of eight rows and each slice into its diagonals.
//! A product is then a sum of packs times windows of the vector, and gathers nothing.

use super::Sparse;
use crate::C64;
use crate::numeric::pack::{LANES, Pack};
use std::collections::HashMap;

/// Packs are shared only where they would otherwise fill this many bytes, half of a first-level cache.
const SHARED_BYTES: usize = 16 << 10;
/// The packs that are remembered for sharing. A tensor product has few different ones.
const MOST_SHARED: usize = 4096;

/// One term of the sum: this part of each entry of a matrix.
#[derive(Clone, Copy)]
pub struct Summand<'a> {
    pub matrix: &'a Sparse,
    pub part: fn(C64) -> f64,
    /// Where the vector that it acts on begins.
    pub origin: usize,
    /// An index into the weights, which the caller keeps.
    pub weight: u32,
}

/// It multiplies the eight numbers from its place on.
#[derive(Clone, Copy)]
pub struct Band {
    /// Counted from `LANES` before the start of the vectors.
    pub place: usize,
    /// An index into the packs.
    pub pack: u32,
    pub weight: u32,
}

pub struct Sliced {
    /// Where the bands of each slice end.
    pub ends: Vec<usize>,
    pub bands: Vec<Band>,
    pub packs: Vec<Pack>,
}

impl Sliced {
    pub fn new(summands: &[Summand<'_>], rows: usize) -> Self {
        let (slices, count) = (rows.div_ceil(LANES), summands.iter().map(|each| each.matrix.count()).sum::<usize>());
        let mut sliced = Self { ends: Vec::with_capacity(slices), bands: Vec::new(), packs: Vec::new() };
        let mut known: Option<HashMap<[u64; LANES], u32>> = (8 * count > SHARED_BYTES).then(HashMap::new);
        let mut entries: Vec<(usize, usize, f64)> = Vec::new();
        for first in (0..slices).map(|slice| slice * LANES) {
            for &Summand { matrix, part, origin, weight } in summands {
                entries.clear();
                for lane in 0..LANES.min(rows - first) {
                    let shift = origin + LANES - lane;
                    let row = matrix.row(first + lane).map(|(column, entry)| (shift + column, lane, part(entry)));
                    entries.extend(row.filter(|entry| entry.2 != 0.0));
                }
                entries.sort_unstable_by_key(|entry| entry.0);
                for band in entries.chunk_by(|a, b| a.0 == b.0) {
                    let (mut values, next) = (Pack::default(), sliced.packs.len() as u32);
                    band.iter().for_each(|&(_, lane, value)| values.0[lane] = value);
                    let pack = match (&mut known, values.0.map(f64::to_bits)) {
                        (Some(known), bits) if known.len() < MOST_SHARED => *known.entry(bits).or_insert(next),
                        (Some(known), bits) => known.get(&bits).copied().unwrap_or(next),
                        (None, _) => next,
                    };
                    sliced.packs.extend((pack == next).then_some(values));
                    sliced.bands.push(Band { place: band[0].0, pack, weight });
                }
            }
            sliced.ends.push(sliced.bands.len());
        }
        sliced.bands.shrink_to_fit();
        sliced
    }

    /// The bands of a matrix, judged by a few of its slices.
    pub fn estimate(matrix: &Sparse) -> f64 {
        const SAMPLED: usize = 4;
        let slices = matrix.shape.0.div_ceil(LANES);
        let (sampled, mut windows) = (slices.min(SAMPLED), Vec::new());
        for slice in (0..sampled).map(|sample| (2 * sample + 1) * slices / (2 * sampled)) {
            for row in slice * LANES..matrix.shape.0.min((slice + 1) * LANES) {
                windows.extend(matrix.row(row).map(|(column, _)| (slice, column.wrapping_sub(row))));
            }
        }
        windows.sort_unstable();
        windows.dedup();
        (windows.len() * slices) as f64 / sampled as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bands_hold_each_entry_once_and_a_ring_of_spins_needs_few_packs() {
        let flips = (0..1024).flat_map(|state: usize| (0..10).map(move |spin| (state, state ^ (1 << spin), C64::ONE)));
        let scattered = (0..37).map(|row| (row, row * row % 37, C64::from(row as f64 + 1.0)));
        for (levels, entries, most_packs) in [(1024, flips.collect(), 7), (37, scattered.collect(), 37)] {
            let matrix = Sparse::from_entries((levels, levels), entries);
            let summand = Summand { matrix: &matrix, part: |entry| entry.re, origin: 0, weight: 0 };
            let (sliced, mut found) = (Sliced::new(&[summand], levels), Vec::new());
            for row in 0..levels {
                let first = (row / LANES).checked_sub(1).map_or(0, |before| sliced.ends[before]);
                for band in &sliced.bands[first..sliced.ends[row / LANES]] {
                    let value = sliced.packs[band.pack as usize].0[row % LANES];
                    found.extend((value != 0.0).then(|| (row, band.place + row % LANES - LANES, value.into())));
                }
            }
            assert!(Sparse::from_entries(matrix.shape, found) == matrix && sliced.packs.len() <= most_packs);
        }
    }
}
