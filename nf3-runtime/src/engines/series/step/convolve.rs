//! The drive times a term. The equation's own kernel does what it has slots for, and loops do
//! the rest.

use super::products::{Product, Task, multiply};
use crate::kernel::products::{Arrival, Batch, Kernel, MOST_ARRIVALS, MOST_FACTORS, Weight};
use crate::numeric::{Block, Scratch, Tile};
use faer::MatMut;
use faer::reborrow::ReborrowMut;

/// Tiles of every row that are finished together, while they are in cache.
const PANEL: usize = 24;
/// The same where each row needs only its own: long runs stream best from memory. It is also the
/// room for the sums of one slot whose inputs outnumber its slots.
const LONG_PANEL: usize = 192;

/// The first rows of a sum of products. Those that share a profile should be adjacent.
pub fn convolve(
    products: &[Product<'_>],
    kernel: Option<&dyn Kernel>,
    rows: usize,
    width: usize,
    scratch: &Scratch,
) -> Block {
    let kernel = kernel.filter(|_| groups(products).any(|group| slot_of(group).is_some()));
    let panel = if products.iter().all(|product| product.length == 1) { LONG_PANEL } else { PANEL };
    let mut sum = scratch.dirty(rows, width);
    sum.in_shares(&|mut share, offset| {
        let tiles = share.nrows();
        for start in (0..tiles).step_by(panel) {
            let (mut out, first) = (share.rb_mut().subrows_mut(start, panel.min(tiles - start)), offset + start);
            if let Some(kernel) = kernel {
                generated(kernel, products, first, out.rb_mut(), scratch);
            }
            for (index, products) in groups(products).filter(|group| slot_of(group).is_none()).enumerate() {
                let fresh = index == 0 && kernel.is_none();
                multiply(Task { products, profile: products[0].profile, first, row: 0, step: 1, fresh }, out.rb_mut());
            }
        }
    });
    sum
}

fn groups<'p>(products: &'p [Product<'p>]) -> impl Iterator<Item = &'p [Product<'p>]> {
    let key = |product: &Product<'_>| (product.slot, product.profile.map(<[Tile]>::as_ptr));
    products.chunk_by(move |a, b| key(a) == key(b))
}

/// The kernel takes envelopes that are constant over the step. Longer series are faster in the loops.
fn slot_of(group: &[Product<'_>]) -> Option<usize> {
    group[0].slot.filter(|_| group.iter().all(|product| product.length == 1))
}

/// One panel, in batches of rows to which the same inputs arrive with the same weights.
fn generated(
    kernel: &dyn Kernel,
    products: &[Product<'_>],
    first: usize,
    mut out: MatMut<'_, Tile>,
    scratch: &Scratch,
) {
    let (slots, tiles, rows) = (kernel.factor_slots(), out.nrows(), out.ncols());
    let own = || groups(products).filter_map(|group| Some((slot_of(group)?, group)));
    // A paired input gives its real parts to the even rows, and its imaginary ones to the odd.
    let alternates = |product: &Product<'_>| product.length == 1 && product.taps.paired == [true, false];
    let step = 1 + usize::from(products.iter().any(alternates));
    let idle = Arrival { values: &products[0].input.row(0)[first..], stride: 0, weight: &Weight::ZERO };
    let mut room = scratch.dirty(slots.len(), LONG_PANEL);
    for mut row in 0..step {
        while row < rows {
            let (count, arrivals, factors) = ((rows - row).div_ceil(step), [idle; MOST_ARRIVALS], [None; MOST_FACTORS]);
            let (mut batch, mut crowded) = (Batch { arrivals, factors, row, step, count }, [None; MOST_FACTORS]);
            for (slot, group) in own() {
                let slots = &mut batch.arrivals[slots[slot].first..][..slots[slot].arrivals];
                match list(group, [row, step], first, slots) {
                    Some(usize::MAX) => continue,
                    Some(count) => batch.count = batch.count.min(count),
                    None => {
                        slots.fill(idle);
                        (crowded[slot], batch.count) = (Some(group), batch.count.min(LONG_PANEL / tiles));
                    }
                }
                batch.factors[slot] = Some(group[0].profile.map_or(idle.values, |profile| &profile[first..]));
            }
            // Inputs that outnumber their slots are summed first, and arrive as one.
            let rooms = room.tiles_mut(0..slots.len()).chunks_mut(LONG_PANEL).zip(slots);
            for ((sums, slots), products) in rooms.zip(crowded).filter_map(|(room, group)| Some((room, group?))) {
                let sums = &mut sums[..tiles * batch.count];
                let task = Task { products, profile: None, first, row, step, fresh: true };
                multiply(task, MatMut::from_column_major_slice_mut(sums, tiles, batch.count));
                batch.arrivals[slots.first] = Arrival { values: sums, stride: tiles, weight: &Weight::ONE };
            }
            kernel.apply(&batch, out.rb_mut());
            row += step * batch.count;
        }
    }
}

/// Lists the inputs that reach a row, if there are slots for all. Returns for how many steps the
/// list holds, which is `usize::MAX` if it is empty.
fn list<'a>(group: &[Product<'a>], [row, step]: [usize; 2], first: usize, slots: &mut [Arrival<'a>]) -> Option<usize> {
    let (mut slots, mut steps) = (slots.iter_mut(), usize::MAX);
    for product @ Product { input, taps, .. } in group {
        let [near, folded] = product.runs(row);
        let advance = (step << usize::from(taps.paired[1])) >> usize::from(taps.paired[0]);
        for (run, offset) in [near, folded].into_iter().flat_map(|run| (0..run.count).map(move |offset| (run, offset)))
        {
            let (values, weight) = (
                &input.tiles()[(run.row + offset) * input.stride() + first..],
                &taps.weights[run.weight + offset * taps.stride()],
            );
            *slots.next()? = Arrival { values, stride: advance * input.stride(), weight };
            steps = steps.min(if folded.count > 0 { 1 } else { (input.rows() - run.row - offset).div_ceil(advance) });
        }
    }
    Some(steps)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::C64;
    use crate::engines::series::step::taps::{Form, Taps};
    use crate::numeric::chebyshev::basis;
    use crate::numeric::{distance, noise};

    #[test]
    fn the_product_of_two_series_has_the_product_of_their_values() {
        for (taps, rows, width) in [(1, 1, 1), (1, 6, LONG_PANEL + 1), (5, 2, 3), (9, 14, PANEL + 5)] {
            let (series, profile, mut input) = (noise(1, taps), noise(2, 4 * width), Block::zeros(rows, width));
            (0..rows).for_each(|row| input.values_mut(row).copy_from_slice(&noise(3 + row as u64, 4 * width)));
            let (weights, tiles) = (Taps::new(&series, Form::default()), Tile::pack(profile.iter().copied()));
            let product = Product { input: &input, taps: &weights, length: taps, profile: Some(&tiles), slot: None };
            let result = convolve(&[product], None, rows + taps - 1, width, &Scratch::dirtied());
            for x in [-1.0, 0.3, 0.9] {
                let at = |block: &Block, point: usize| {
                    basis(x).zip(0..block.rows()).map(|(t, row)| block.values(row)[point] * t).sum::<C64>()
                };
                let factor: C64 = series.iter().zip(basis(x)).map(|(tap, t)| tap * t).sum();
                for (point, profile) in profile.iter().enumerate() {
                    assert!(distance(&[at(&result, point)], &[profile * factor * at(&input, point)]) < 1e-13);
                }
            }
        }
    }
}
