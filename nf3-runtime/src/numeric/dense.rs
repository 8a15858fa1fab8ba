//! A square matrix packed for products with many short vectors. A real one costs half as much, and one that is made of
//! blocks along its diagonal only what those hold.

use super::pack::{Complexes, LANES, Pack, Reals};
use super::simd::{flat, vectorised};
use crate::C64;
use faer::MatRef;
use pulp::Simd;
use std::ops::Range;

#[derive(Clone)]
pub struct Dense {
    size: usize,
    real: bool,
    /// For each panel of eight rows, the columns in which it has entries.
    columns: Vec<Range<usize>>,
    /// Panel by panel, then column by column. Those of a complex matrix have their imaginary parts after them.
    packs: Vec<Pack>,
}

impl Dense {
    pub fn new(matrix: MatRef<'_, C64>) -> Self {
        Self::of_blocks(&[matrix])
    }

    pub fn of_blocks(blocks: &[MatRef<'_, C64>]) -> Self {
        let is_real = |block: &MatRef<'_, C64>| block.col_iter().all(|own| own.iter().all(|entry| entry.im == 0.0));
        let mut rows = Vec::new();
        for block in blocks {
            let first = rows.len();
            rows.extend(block.row_iter().map(|row| (first..first + block.ncols(), move |column: usize| row[column])));
        }
        Self::of_rows(&rows, blocks.iter().all(is_real))
    }

    pub fn real(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let entry = &entry;
        Self::of_rows(&Vec::from_iter((0..size).map(|row| (0..size, move |column| entry(row, column).into()))), true)
    }

    /// Each row has its columns, and its entries from the first of them on.
    fn of_rows(rows: &[(Range<usize>, impl Fn(usize) -> C64)], real: bool) -> Self {
        let columns = Vec::from_iter(rows.chunks(LANES).map(|panel| panel[0].0.start..panel[panel.len() - 1].0.end));
        let parts = if real { 1 } else { 2 };
        let mut packs = vec![Pack::default(); parts * columns.iter().map(Range::len).sum::<usize>()];
        let mut rest = &mut packs[..];
        for (panel, all) in rows.chunks(LANES).zip(&columns) {
            let own_packs;
            (own_packs, rest) = rest.split_at_mut(parts * all.len());
            for (lane, (own, entry)) in panel.iter().enumerate() {
                let slots = own_packs.chunks_exact_mut(parts).skip(own.start - all.start);
                for (slot, C64 { re, im }) in slots.zip((0..own.len()).map(entry)) {
                    slot.iter_mut().zip([re, im]).for_each(|(pack, part)| pack.0[lane] = part);
                }
            }
        }
        Self { size: rows.len(), real, columns, packs }
    }

    /// A complex one counts as two.
    pub fn entries(&self) -> usize {
        LANES * self.packs.len()
    }

    /// Multiplies in place each vector of `lines`, which start `stride` apart.
    pub fn apply(&self, lines: &mut [C64], stride: usize, scratch: &mut Vec<C64>) {
        if scratch.len() < MOST_LINES * self.size {
            scratch.resize(MOST_LINES * self.size, C64::ZERO);
        }
        apply(self, lines, stride, scratch);
    }

    /// Multiplies the first `LINES` lines, and returns that number. A column of a panel has `PARTS` packs.
    #[inline(always)]
    fn group<S: Simd, const LINES: usize, const PARTS: usize>(
        &self,
        simd: S,
        lines: &mut [C64],
        stride: usize,
        scratch: &mut [C64],
    ) -> usize {
        let inputs = &mut scratch.as_chunks_mut::<LINES>().0[..self.size];
        for line in 0..LINES {
            inputs.iter_mut().zip(&lines[line * stride..]).for_each(|(input, value)| input[line] = *value);
        }
        let mut packs = self.packs.as_chunks::<PARTS>().0;
        for (columns, first) in self.columns.iter().zip((0..).step_by(LANES)) {
            let (mut sums, panel) = ([Complexes::splat(simd, C64::ZERO); LINES], &packs[..columns.len()]);
            for (column, input) in panel.iter().zip(&inputs[columns.clone()]) {
                for line in 0..LINES {
                    let (value, sum) = (Complexes::splat(simd, input[line]), &mut sums[line]);
                    *sum = value.scale_plus(Reals::new(simd, column[0]), *sum);
                    if PARTS == 2 {
                        let imaginary = Reals::new(simd, column[PARTS - 1]);
                        sum.re = value.im.times_from(imaginary, sum.re);
                        sum.im = value.re.times_plus(imaginary, sum.im);
                    }
                }
            }
            for (line, sum) in sums.into_iter().enumerate() {
                let (tiles, target) = (sum.pack().tiles(), &mut lines[line * stride..][first..self.size]);
                match target.first_chunk_mut::<LANES>() {
                    Some(whole) => whole.copy_from_slice(flat(&tiles)),
                    None => target.copy_from_slice(&flat(&tiles)[..target.len()]),
                }
            }
            packs = &packs[columns.len()..];
        }
        LINES
    }
}

/// The sums of this many lines fill the registers of AVX-512. AVX2 has room for three, or two with a complex matrix.
pub const MOST_LINES: usize = 6;

vectorised! {
    fn apply<'a>(simd: S, matrix: &'a Dense, lines: &'a mut [C64], stride: usize, scratch: &'a mut [C64]) {
        let (mut done, count, is_wide) = (0, lines.len().div_ceil(stride), size_of::<S::f64s>() == size_of::<Pack>());
        while done < count {
            let lines = &mut lines[done * stride..];
            done += match (count - done, matrix.real) {
                (MOST_LINES.., true) if is_wide => matrix.group::<S, MOST_LINES, 1>(simd, lines, stride, scratch),
                (MOST_LINES.., false) if is_wide => matrix.group::<S, MOST_LINES, 2>(simd, lines, stride, scratch),
                (1, true) => matrix.group::<S, 1, 1>(simd, lines, stride, scratch),
                (1, false) => matrix.group::<S, 1, 2>(simd, lines, stride, scratch),
                (2 | 4, true) => matrix.group::<S, 2, 1>(simd, lines, stride, scratch),
                (_, true) => matrix.group::<S, 3, 1>(simd, lines, stride, scratch),
                (_, false) => matrix.group::<S, 2, 2>(simd, lines, stride, scratch),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise};
    use faer::Mat;

    #[test]
    fn real_and_complex_blocks_of_any_size_multiply_every_line() {
        let sizes: [&[usize]; 7] = [&[1], &[7], &[8], &[9], &[33], &[3, 2, 14, 1, 8], &[16, 17]];
        for (sizes, lines) in sizes.into_iter().flat_map(|own| (1..=MOST_LINES + 2).map(move |lines| (own, lines))) {
            for real in [true, false] {
                let n: usize = sizes.iter().sum();
                let (entries, mut matrix, mut first) = (noise(1, n * n), Mat::zeros(n, n), 0);
                let entry = |place: usize| if real { entries[place].re.into() } else { entries[place] };
                let blocks = Vec::from_iter(sizes.iter().map(|&own| Mat::from_fn(own, own, |j, k| entry(j * n + k))));
                for block in &blocks {
                    matrix.submatrix_mut(first, first, block.nrows(), block.ncols()).copy_from(block);
                    first += block.nrows();
                }
                let given = noise(2, lines * (n + 3));
                let (mut images, blocks) = (given.clone(), Vec::from_iter(blocks.iter().map(Mat::as_ref)));
                Dense::of_blocks(&blocks).apply(&mut images, n + 3, &mut Vec::new());
                for (line, image) in given.chunks(n + 3).zip(images.chunks(n + 3)) {
                    let expected: Vec<C64> = (0..n).map(|j| (0..n).map(|k| matrix[(j, k)] * line[k]).sum()).collect();
                    assert!(distance(image, &expected) < 1e-14 && image[n..] == line[n..]);
                }
            }
        }
    }
}
