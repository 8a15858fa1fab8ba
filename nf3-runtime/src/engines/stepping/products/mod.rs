//! `Σ weight · across · X · alongᵀ`. Matrices and weights are split into their real and imaginary parts, and
//! those that are zero are left out. What remains is real sums, times 1 or times `i`.

mod kernel;
mod potentials;

use super::slots::{SLOTS, Slopes};
use crate::C64;
use crate::engines::sparse::{Basis, Part, View};
use crate::numeric::pack::{ComplexPack, LANES, Pack};
use crate::operator::{Sliced, Sparse, Summand};
use potentials::Potentials;
use std::sync::Arc;

/// The real and the imaginary parts of `X`, row by row, with a pack of zeros at each end for the windows
/// that overhang. `across · X` follows, for each part that has two sides.
#[derive(Default)]
pub struct Operand {
    pub re: Vec<Pack>,
    pub im: Vec<Pack>,
}

impl Operand {
    #[inline(always)]
    pub fn fill(&mut self, state: &[ComplexPack]) {
        for (value, (re, im)) in state.iter().zip(self.re[1..].iter_mut().zip(&mut self.im[1..])) {
            (*re, *im) = (value.re, value.im);
        }
    }

    #[inline(always)]
    pub fn packs(&self) -> impl Iterator<Item = ComplexPack> {
        self.re[1..].iter().zip(&self.im[1..]).map(|(&re, &im)| ComplexPack { re, im })
    }
}

/// A real sum of other rows, for each row.
struct RowSums {
    starts: Vec<usize>,
    /// The first pack of the other row, the entry, and the index of its weight.
    terms: Vec<(usize, f64, u32)>,
}

/// What is multiplied by 1, and what by `i`.
type Split<T> = [T; 2];

pub struct Products {
    rows: usize,
    slices: usize,
    /// At this stage: for each part its weight's real part, its imaginary part and minus that; then a one.
    weights: Vec<f64>,
    /// The parts that have only an `across`, together; and each `across` of the others.
    lefts: Option<Split<RowSums>>,
    inner: Vec<Split<RowSums>>,
    along: Split<Sliced>,
    potentials: Option<Potentials>,
}

/// The summands of `weight · matrix`, where the weight is that of the part with this index.
fn add_summands<'a>(sums: &mut Split<Vec<Summand<'a>>>, view: &View, index: usize, matrix: &'a Sparse, origin: usize) {
    let (part, first): (&Part, _) = (&view.system.parts[index], 3 * index as u32);
    let has_real_envelopes = view.pieces.is_real || part.tones.iter().all(|tone| tone.envelope.is_none());
    let has = |unit: C64| !(has_real_envelopes && part.has_real_weight_times(unit));
    let (has_real, has_imaginary) = (has(C64::I), has(C64::ONE));
    let mut add = |unit: usize, part: fn(C64) -> f64, weight: u32, is_there: bool| {
        sums[unit].extend(is_there.then_some(Summand { matrix, part, origin, weight }));
    };
    if !matrix.is_imaginary() {
        add(0, |entry| entry.re, first, has_real);
        add(1, |entry| entry.re, first + 1, has_imaginary);
    }
    if !matrix.is_real() {
        add(1, |entry| entry.im, first, has_real);
        add(0, |entry| entry.im, first + 2, has_imaginary);
    }
}

impl RowSums {
    fn new(summands: &[Summand<'_>], rows: usize, slices: usize) -> Self {
        let mut sums = Self { starts: vec![0], terms: Vec::new() };
        for row in 0..rows {
            for &Summand { matrix, part, weight, .. } in summands {
                let terms = matrix.row(row).map(|(other, entry)| (1 + other * slices, part(entry), weight));
                sums.terms.extend(terms.filter(|term| term.1 != 0.0));
            }
            sums.starts.push(sums.terms.len());
        }
        sums
    }
}

impl Products {
    pub fn new(view: &View) -> Self {
        let (storage, one) = (view.system.storage, 3 * view.system.parts.len());
        let (rows, slices) = (storage.rows(), storage.slices());
        let (mut lefts, mut alongs, mut inner) = (Split::<Vec<_>>::default(), Split::<Vec<_>>::default(), Vec::new());
        for (index, part) in view.system.parts.iter().enumerate().filter(|(_, part)| part.basis != Basis::Points) {
            let is_square =
                |matrix: &Option<Arc<Sparse>>, size: usize| matrix.iter().all(|own| own.shape == (size, size));
            assert!(is_square(&part.across, rows) && is_square(&part.along, storage.width()));
            match (part.across.as_deref(), part.along.as_deref()) {
                (Some(matrix), Some(along)) => {
                    let halves: Split<fn(C64) -> f64> = [|entry| entry.re, |entry| entry.im];
                    let summand = |part| Summand { matrix, part, origin: 0, weight: one as u32 };
                    inner.push(halves.map(|part| RowSums::new(&[summand(part)], rows, slices)));
                    add_summands(&mut alongs, view, index, along, inner.len() * rows * slices * LANES);
                }
                (Some(across), None) => add_summands(&mut lefts, view, index, across, 0),
                (None, along) => along.into_iter().for_each(|along| add_summands(&mut alongs, view, index, along, 0)),
            }
        }
        let has_lefts = lefts.iter().any(|summands| !summands.is_empty());
        let potentials = Potentials::new(&view.system);
        Self {
            rows,
            slices,
            weights: vec![1.0; one + 1],
            lefts: has_lefts.then(|| lefts.map(|summands| RowSums::new(&summands, rows, slices))),
            inner,
            potentials,
            along: alongs.map(|summands| Sliced::new(&summands, storage.width())),
        }
    }

    /// The states that an operand holds.
    pub fn operands(parts: &[Part]) -> usize {
        1 + parts.iter().filter(|part| part.only_side().is_none()).count()
    }

    /// Makes room for a state of this many packs.
    pub fn fit(&self, operand: &mut Operand, packs: usize) {
        for plane in [&mut operand.re, &mut operand.im] {
            plane.resize((2 + packs * (1 + self.inner.len())).max(plane.len()), Pack::default());
        }
    }

    #[inline(always)]
    pub fn set_weights(&mut self, weights: impl Iterator<Item = C64>) {
        for (own, weight) in self.weights.as_chunks_mut().0.iter_mut().zip(weights) {
            *own = [weight.re, weight.im, -weight.im];
        }
    }

    /// Puts the product with the operand in a slot, and into the frame of these phases and gains.
    pub fn apply(
        &mut self,
        operand: &mut Operand,
        frame: (&[ComplexPack], &[Pack]),
        slopes: &mut [Slopes],
        slot: usize,
    ) {
        let (packs, is_square) = (slopes.len(), self.lefts.is_some() || !self.inner.is_empty());
        let fits = |table: usize| [0, self.slices, packs].contains(&table);
        assert!(packs.is_multiple_of(self.slices) && (!is_square || packs == self.rows * self.slices));
        assert!(operand.re.len().min(operand.im.len()) >= 2 + packs * (1 + self.inner.len()));
        assert!(fits(frame.0.len()) && (frame.1.is_empty() || frame.1.len() == frame.0.len()) && slot < SLOTS);
        for (place, sums) in self.inner.iter().enumerate() {
            let [(re, spare_re), (im, spare_im)] =
                [&mut operand.re, &mut operand.im].map(|plane| plane.split_at_mut(1 + (place + 1) * packs));
            kernel::inner_product(sums, &self.weights, [re, im], self.slices, [spare_re, spare_im]);
        }
        if let Some(potentials) = &mut self.potentials {
            potentials.apply(&self.weights, operand, slopes, slot);
        }
        kernel::outer_products(self, [&operand.re, &operand.im], frame, slopes, slot);
    }
}
