//! A square matrix packed for products with many short vectors. A real one costs half as much.

use super::simd::{Lanes, Tile, flat, flat_mut, vectorised};
use crate::C64;
use faer::MatRef;
use pulp::Simd;

/// Tiles of a column that are summed at once.
const PANEL: usize = 2;

#[derive(Clone)]
pub struct Dense {
    size: usize,
    real: bool,
    /// Panel by panel, then column by column.
    panels: Vec<[Tile; PANEL]>,
}

impl Dense {
    pub fn new(matrix: MatRef<'_, C64>) -> Self {
        let real = matrix.col_iter().all(|column| column.iter().all(|entry| entry.im == 0.0));
        match real {
            true => Self::real(matrix.nrows(), |row, column| matrix[(row, column)].re),
            false => Self::packed(matrix.nrows(), false, |row, column| matrix[(row, column)]),
        }
    }

    pub fn real(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self::packed(size, true, |row, column| C64::new(1.0, 1.0) * entry(row, column))
    }

    fn packed(size: usize, real: bool, entry: impl Fn(usize, usize) -> C64) -> Self {
        let mut panels = Vec::with_capacity(size.div_ceil(4 * PANEL) * size);
        for first in (0..size).step_by(4 * PANEL) {
            panels.extend((0..size).map(|column| {
                let mut tiles = [Tile::ZERO; PANEL];
                flat_mut(&mut tiles).iter_mut().zip(first..size).for_each(|(slot, row)| *slot = entry(row, column));
                tiles
            }));
        }
        Self { size, real, panels }
    }

    /// A complex one counts as two.
    pub fn entries(&self) -> usize {
        self.size * self.size * if self.real { 1 } else { 2 }
    }

    /// Multiplies in place each vector of `lines`, which start `stride` apart.
    pub fn apply(&self, lines: &mut [C64], stride: usize, scratch: &mut Vec<C64>) {
        if scratch.len() < 4 * self.size {
            scratch.resize(4 * self.size, C64::ZERO);
        }
        apply(self, lines, stride, scratch);
    }

    #[inline(always)]
    fn group<S: Simd, const LINES: usize, const REAL: bool>(
        &self,
        simd: S,
        lines: &mut [C64],
        stride: usize,
        scratch: &mut [C64],
    ) {
        let size = self.size;
        let inputs = &mut scratch.as_chunks_mut::<LINES>().0[..size];
        for (index, input) in inputs.iter_mut().enumerate() {
            for (line, value) in input.iter_mut().enumerate() {
                *value = lines[line * stride + index];
            }
        }
        for (index, panel) in self.panels.chunks_exact(size).enumerate() {
            let mut sums = [[Lanes::real(simd, 0.0); PANEL]; LINES];
            let mut imaginary = sums;
            for (column, input) in panel.iter().zip(&*inputs) {
                for (line, &value) in input.iter().enumerate() {
                    for (part, &tile) in column.iter().enumerate() {
                        let (entries, sum) = (Lanes::new(simd, tile), &mut sums[line][part]);
                        if REAL {
                            *sum = entries.scale_plus(Lanes::splat(simd, value), *sum);
                        } else {
                            *sum = entries.scale_plus(Lanes::real(simd, value.re), *sum);
                            imaginary[line][part] =
                                entries.scale_plus(Lanes::real(simd, value.im), imaginary[line][part]);
                        }
                    }
                }
            }
            let first = 4 * PANEL * index;
            for line in 0..LINES {
                let mut result = [Tile::ZERO; PANEL];
                for (part, tile) in result.iter_mut().enumerate() {
                    *tile =
                        if REAL { sums[line][part] } else { sums[line][part] + imaginary[line][part].times_i() }.tile;
                }
                let target = &mut lines[line * stride + first..line * stride + size];
                match target.first_chunk_mut::<{ 4 * PANEL }>() {
                    Some(whole) => whole.copy_from_slice(flat(&result)),
                    None => target.iter_mut().zip(flat(&result)).for_each(|(slot, value)| *slot = *value),
                }
            }
        }
    }
}

vectorised! {
    fn apply<'a>(simd: S, matrix: &'a Dense, lines: &'a mut [C64], stride: usize, scratch: &'a mut [C64]) {
        let mut groups = lines.chunks_exact_mut(4 * stride);
        for lines in &mut groups {
            match matrix.real {
                true => matrix.group::<S, 4, true>(simd, lines, stride, scratch),
                false => matrix.group::<S, 4, false>(simd, lines, stride, scratch),
            }
        }
        for line in groups.into_remainder().chunks_mut(stride) {
            match matrix.real {
                true => matrix.group::<S, 1, true>(simd, line, stride, scratch),
                false => matrix.group::<S, 1, false>(simd, line, stride, scratch),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise};

    #[test]
    fn real_and_complex_matrices_of_any_size_multiply_every_line() {
        for (n, lines, real) in [(1, 1, true), (7, 5, false), (8, 4, true), (9, 9, true), (33, 6, false)] {
            let entries = noise(1, n * n);
            let matrix =
                faer::Mat::from_fn(n, n, |j, k| if real { entries[j * n + k].re.into() } else { entries[j * n + k] });
            let given = noise(2, lines * (n + 3));
            let mut images = given.clone();
            Dense::new(matrix.as_ref()).apply(&mut images, n + 3, &mut Vec::new());
            for (line, image) in given.chunks(n + 3).zip(images.chunks(n + 3)) {
                let expected: Vec<C64> = (0..n).map(|j| (0..n).map(|k| matrix[(j, k)] * line[k]).sum()).collect();
                assert!(distance(image, &expected) < 1e-14 && image[n..] == line[n..]);
            }
        }
    }
}
