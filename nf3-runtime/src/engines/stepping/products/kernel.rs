//! The hot loops of sparse stepping. They have few terms for each pack, so checking each index adds a fifth
//! to the time of the laboratory workloads. `Products::new` and `Products::apply` check the sizes instead.

use super::{Products, RowSums, Slopes, Split};
use crate::C64;
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals};
use crate::numeric::simd::vectorised;
use crate::operator::Sliced;
use pulp::Simd;

/// The real and the imaginary parts of an operand.
type Planes<'a> = [&'a [Pack]; 2];

/// # Safety
/// The index is within the slice.
#[inline(always)]
unsafe fn at<T>(values: &[T], index: usize) -> &T {
    debug_assert!(index < values.len());
    // SAFETY: the caller's promise.
    unsafe { values.get_unchecked(index) }
}

/// The eight numbers from a place on.
///
/// # Safety
/// They are within both planes.
#[inline(always)]
unsafe fn window<S: Simd>(simd: S, [re, im]: Planes<'_>, place: usize) -> Complexes<S> {
    debug_assert!(place + LANES <= LANES * re.len().min(im.len()));
    // SAFETY: the caller's promise; and a pack is plain numbers, which may be read at any alignment.
    let (re, im) = unsafe {
        (
            re.as_ptr().cast::<f64>().add(place).cast::<Pack>().read_unaligned(),
            im.as_ptr().cast::<f64>().add(place).cast::<Pack>().read_unaligned(),
        )
    };
    Complexes { re: Reals::new(simd, re), im: Reals::new(simd, im) }
}

/// `unit · factor · value + sum`, where `unit` 0 stands for 1 and 1 for `i`.
#[inline(always)]
fn add<S: Simd>(unit: usize, factor: Reals<S>, value: Complexes<S>, sum: Complexes<S>) -> Complexes<S> {
    match unit {
        0 => value.scale_plus(factor, sum),
        _ => Complexes { re: value.im.times_from(factor, sum.re), im: value.re.times_plus(factor, sum.im) },
    }
}

/// The terms of one row of a product from the left.
type RowTerms<'a> = Split<&'a [(usize, f64, u32)]>;

#[inline(always)]
fn terms_of<'a>([real, imaginary]: &'a Split<RowSums>, row: usize) -> RowTerms<'a> {
    [
        &real.terms[real.starts[row]..real.starts[row + 1]],
        &imaginary.terms[imaginary.starts[row]..imaginary.starts[row + 1]],
    ]
}

/// `PACKS` neighbouring packs of that row.
///
/// # Safety
/// The planes hold the whole state, the packs lie within a row, and the weights are the product's.
#[inline(always)]
unsafe fn sum_rows<S: Simd, const PACKS: usize>(
    simd: S,
    terms: RowTerms<'_>,
    weights: &[f64],
    planes: Planes<'_>,
    slice: usize,
) -> [Complexes<S>; PACKS] {
    let mut total = [Complexes::splat(simd, C64::ZERO); PACKS];
    for (unit, terms) in terms.into_iter().enumerate() {
        for &(start, entry, weight) in terms {
            // SAFETY: a term has the start of a row of the state, and the index of a weight.
            unsafe {
                let factor = Reals::splat(simd, entry) * Reals::splat(simd, *at(weights, weight as usize));
                for (pack, total) in total.iter_mut().enumerate() {
                    *total = add(unit, factor, window(simd, planes, (start + slice + pack) * LANES), *total);
                }
            }
        }
    }
    total
}

/// Evaluates `$store` for each pack of a product from the left, with its index and its value.
macro_rules! for_left_product {
    ($simd:ident, $sums:ident, $weights:ident, $planes:ident, $slices:ident, |$index:ident, $value:ident| $store:expr) => {
        for row in 0..$sums[0].starts.len() - 1 {
            let (terms, mut slice) = (terms_of($sums, row), 0);
            macro_rules! take {
                ($packs:literal) => {{
                    // SAFETY: `apply` has checked the planes, and the row has this many packs left.
                    let values = unsafe { sum_rows::<S, $packs>($simd, terms, $weights, $planes, slice) };
                    for (offset, $value) in values.into_iter().enumerate() {
                        let $index = row * $slices + slice + offset;
                        $store;
                    }
                    slice += $packs;
                }};
            }
            while slice < $slices {
                match $slices - slice {
                    1 => take!(1),
                    2 | 4 => take!(2),
                    _ => take!(3),
                }
            }
        }
    };
}

vectorised! {
    pub(super) fn inner_product<'a>(
        simd: S,
        sums: &'a Split<RowSums>,
        weights: &'a [f64],
        planes: Planes<'a>,
        slices: usize,
        product: [&'a mut [Pack]; 2],
    ) {
        let [re, im] = product;
        let im = &mut im[..re.len()];
        for_left_product!(simd, sums, weights, planes, slices, |index, value| {
            (re[index], im[index]) = (value.re.pack, value.im.pack)
        });
    }
}

vectorised! {
    pub(super) fn outer_products<'a>(
        simd: S,
        products: &'a Products,
        planes: Planes<'a>,
        frame: (&'a [ComplexPack], &'a [Pack]),
        slopes: &'a mut [Slopes],
        slot: usize,
    ) {
        let (weights, slices, slot) = (&products.weights[..], products.slices, slot.min(super::SLOTS - 1));
        if let Some(sums) = &products.lefts {
            for_left_product!(simd, sums, weights, planes, slices, |index, value| slopes[index][slot] = value.pack());
        }
        let adds = products.lefts.is_some() || products.potentials.is_some();
        let along = Along { sums: &products.along, weights, planes, frame, slices, slot, adds };
        // Two rows share each band, and keep the multipliers busy.
        let paired = slopes.len() / (2 * slices) * 2 * slices;
        for start in (0..paired).step_by(2 * slices) {
            // SAFETY: `apply` has checked the sizes, and these are two rows of the state.
            unsafe { along.finish::<S, 2>(simd, start, slopes) };
        }
        if paired < slopes.len() {
            // SAFETY: likewise, for the last row.
            unsafe { along.finish::<S, 1>(simd, paired, slopes) };
        }
    }
}

/// The products from the right.
#[derive(Clone, Copy)]
struct Along<'a> {
    sums: &'a Split<Sliced>,
    weights: &'a [f64],
    planes: Planes<'a>,
    /// The phases and the gains: none, or those of one row, or those of all.
    frame: (&'a [ComplexPack], &'a [Pack]),
    slices: usize,
    slot: usize,
    /// Whether the slot holds products from the left, or those on a grid.
    adds: bool,
}

impl Along<'_> {
    /// Completes the slopes of `ROWS` rows from pack `start` on, and takes them into the frame.
    ///
    /// # Safety
    /// Those are rows of the state, and the sizes are as `apply` checks them.
    #[inline(always)]
    unsafe fn finish<S: Simd, const ROWS: usize>(self, simd: S, start: usize, slopes: &mut [Slopes]) {
        let Self { sums: [real, imaginary], weights, planes, frame: (phases, gains), slices, slot, adds } = self;
        let (bands, packs) = ([&real.bands[..], &imaginary.bands[..]], [&real.packs[..], &imaginary.packs[..]]);
        let (mut next, row_of_table) = ([0; 2], if phases.len() > slices { start } else { 0 });
        let table_stride = if phases.len() > slices { slices } else { 0 };
        for (slice, (&real_end, &imaginary_end)) in real.ends.iter().zip(&imaginary.ends).enumerate() {
            let mut total = [Complexes::splat(simd, C64::ZERO); ROWS];
            // SAFETY: a band has the indices of a pack and of a weight, and its window passes its row by less than
            // the pack of zeros at each end of the planes. The tables have a pack for each slice, or for each row too.
            unsafe {
                if adds {
                    for (row, total) in total.iter_mut().enumerate() {
                        *total = Complexes::new(simd, &at(slopes, start + row * slices + slice)[slot]);
                    }
                }
                for (unit, end) in [real_end, imaginary_end].into_iter().enumerate() {
                    while next[unit] < end {
                        let band = at(bands[unit], next[unit]);
                        let weight = Reals::splat(simd, *at(weights, band.weight as usize));
                        let factor = Reals::new(simd, *at(packs[unit], band.pack as usize)) * weight;
                        for (row, total) in total.iter_mut().enumerate() {
                            let place = (start + row * slices) * LANES + band.place;
                            *total = add(unit, factor, window(simd, planes, place), *total);
                        }
                        next[unit] += 1;
                    }
                }
                for (row, mut slope) in total.into_iter().enumerate() {
                    let table = row_of_table + row * table_stride + slice;
                    if !phases.is_empty() {
                        slope = slope.times_conj(Complexes::new(simd, at(phases, table)));
                    }
                    if !gains.is_empty() {
                        slope = slope.scale(Reals::new(simd, *at(gains, table)));
                    }
                    slopes.get_unchecked_mut(start + row * slices + slice)[slot] = slope.pack();
                }
            }
        }
    }
}
