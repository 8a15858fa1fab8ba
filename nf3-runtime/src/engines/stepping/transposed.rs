//! The transpose of one step, which takes `λ` from its end to its start. With `Φ` the frame's phases, `U` the states
//! that the stages had, and `a` and `b` the tableau, it goes through the stages from the last:
//!
//! ```text
//! μ = Φ†λ,        Λᵢ = Φᵢ⁻† (bᵢ μ + Σⱼ aⱼᵢ Yⱼ),        Yᵢ = Φᵢ† h A(tᵢ)† Λᵢ,        and then λ = μ + Σ Yᵢ
//! ```
//!
//! A change `s(t) B` of `A` changes `⟨λ, u⟩` at the end of the step by `h Σ s(tᵢ) ⟨Λᵢ, B Uᵢ⟩`.

use super::frame::Frame;
use super::products::{Operand, Products};
use super::signals::Signals;
use super::slots::{SLOTS, Slopes};
use super::small::Small;
use crate::C64;
use crate::engines::sparse::View;
use crate::engines::tableau::{NODES, STAGES, WEIGHTS};
use crate::numeric::pack::{ComplexPack, Complexes, Pack, Reals};
use crate::numeric::simd::vectorised;
use pulp::Simd;

const COUNT: usize = NODES.len();
/// The first stages have no slot among the slopes. They use those of the spare ones, and `B U` the next.
const SPARE: usize = COUNT - SLOTS;
/// For each stage, the weights `aⱼᵢ` of the later ones; and the end of those that are not zero.
const COLUMNS: [([f64; COUNT], usize); COUNT] = {
    let (mut columns, mut place) = ([([0.0; COUNT], 0); COUNT], 0);
    while place < COUNT * COUNT {
        let (later, stage) = (place / COUNT, place % COUNT);
        if stage < later && STAGES[later][stage] != 0.0 {
            (columns[stage].0[later], columns[stage].1) = (STAGES[later][stage], later + 1);
        }
        place += 1;
    }
    columns
};

/// What one operator `B` gives at the stages of a step.
#[derive(Clone, Copy, Default)]
pub struct StageOverlaps {
    /// `⟨Λᵢ, B Uᵢ⟩`
    pub weighted: [C64; COUNT],
    /// The same with `λ` held still in the frame. That is a smooth function of time, so the embedded formulas can judge it.
    pub smooth: [C64; COUNT],
    /// The largest `‖B Uᵢ‖`.
    pub size: f64,
}

/// The parts of a view with a weight for each.
struct Weighted {
    weights: Vec<C64>,
    products: Products,
    small: Option<Small>,
}

impl Weighted {
    /// Static parts keep their weights. Makes room in the operand.
    fn new(view: &View, operand: &mut Operand) -> Self {
        let (products, packs) = (Products::new(view), view.system.storage.rows() * view.system.storage.slices());
        products.fit(operand, packs);
        let weights = view.system.parts.iter().map(|part| part.static_coefficient().unwrap_or_default()).collect();
        Self { weights, products, small: Small::new(&view.system).filter(|small| small.pays_for(packs)) }
    }

    /// Puts the product in a slot, times the conjugates of any phases.
    #[inline(always)]
    fn apply<S: Simd>(
        &mut self,
        simd: S,
        operand: &mut Operand,
        phases: &[ComplexPack],
        slopes: &mut [Slopes],
        slot: usize,
    ) {
        let Some(small) = &self.small else {
            self.products.set_weights(self.weights.iter().copied());
            return self.products.apply(operand, (phases, &[]), slopes, slot);
        };
        for (state, slopes) in operand.packs().zip(slopes) {
            let product = small.apply(simd, &state, &self.weights);
            slopes[slot] = match phases.first() {
                Some(phase) => product.times_conj(Complexes::new(simd, phase)).pack(),
                None => product.pack(),
            };
        }
    }
}

pub struct Transposed {
    adjoint: Weighted,
    operators: Vec<Weighted>,
    /// `Λᵢ` and `Uᵢ`
    operands: [Operand; 2],
    entered: Vec<ComplexPack>,
    slopes: Vec<Slopes>,
    spare: Vec<Slopes>,
    pub overlaps: Vec<StageOverlaps>,
}

impl Transposed {
    /// Each of `operators` has the static parts of one `B`.
    pub fn new(adjoint: &View, operators: &[View]) -> Self {
        let (packs, mut operands) =
            (adjoint.system.storage.rows() * adjoint.system.storage.slices(), <[Operand; 2]>::default());
        Self {
            overlaps: vec![StageOverlaps::default(); operators.len()],
            operators: operators.iter().map(|view| Weighted::new(view, &mut operands[1])).collect(),
            entered: vec![ComplexPack::default(); packs],
            slopes: vec![Slopes::default(); packs],
            spare: vec![Slopes::default(); packs],
            adjoint: Weighted::new(adjoint, &mut operands[0]),
            operands,
        }
    }
}

vectorised! {
    /// `stages` has the `Uᵢ`, one after the other.
    pub fn transpose<'a>(
        simd: S,
        own: &'a mut Transposed,
        frame: &'a Frame,
        signals: &'a Signals,
        stages: &'a [ComplexPack],
        at_end: &'a [ComplexPack],
        at_start: &'a mut [ComplexPack],
    ) {
        let Transposed { adjoint, operators, operands: [multiplier, state], entered, slopes, spare, overlaps } = own;
        for ((entered, value), phase) in entered.iter_mut().zip(at_end).zip(frame.end.iter().cycle()) {
            *entered = Complexes::new(simd, value).times_conj(Complexes::new(simd, phase)).pack();
        }
        overlaps.iter_mut().for_each(|own| own.size = 0.0);
        for (stage, states) in stages.chunks_exact(entered.len()).enumerate().rev() {
            let ((phases, gains), (column, end)) = (frame.stage(stage), &COLUMNS[stage]);
            let planes = multiplier.re[1..].iter_mut().zip(&mut multiplier.im[1..]);
            let mut table = 0;
            for (((entered, slopes), spare), (re, im)) in entered.iter().zip(&*slopes).zip(&*spare).zip(planes) {
                let mut sum = Complexes::new(simd, entered).scale(Reals::splat(simd, WEIGHTS[stage]));
                if stage == 0 {
                    sum = Complexes::new(simd, &spare[1]).scale_plus(Reals::splat(simd, column[1]), sum);
                }
                for later in (stage + 1).max(SPARE)..(*end).min(COUNT) {
                    sum = Complexes::new(simd, &slopes[later - SPARE]).scale_plus(Reals::splat(simd, column[later]), sum);
                }
                let left = leave(simd, sum, phases, gains, &mut table);
                (*re, *im) = (left.re.pack, left.im.pack);
            }
            adjoint.weights.iter_mut().zip(signals.at(stage)).for_each(|(own, weight)| *own = weight.conj());
            let (target, slot) = if stage < SPARE { (&mut *spare, stage) } else { (&mut *slopes, stage - SPARE) };
            adjoint.apply(simd, multiplier, phases, target, slot);
            state.fill(states);
            for (operator, overlaps) in operators.iter_mut().zip(&mut *overlaps) {
                operator.apply(simd, state, &[], spare, SPARE);
                let zero = Complexes::splat(simd, C64::ZERO);
                let (mut weighted, mut smooth, mut square, mut table) = (zero, zero, zero.re, 0);
                for ((spare, multiplier), entered) in spare.iter().zip(multiplier.packs()).zip(&*entered) {
                    let image = Complexes::new(simd, &spare[SPARE]);
                    weighted = weighted + image.times_conj(Complexes::new(simd, &multiplier));
                    if WEIGHTS[stage] != 0.0 {
                        smooth = smooth + image.times_conj(leave(simd, Complexes::new(simd, entered), phases, gains, &mut table));
                        square = image.square_plus(square);
                    }
                }
                overlaps.weighted[stage] = C64::new(weighted.re.total(), weighted.im.total());
                if WEIGHTS[stage] != 0.0 {
                    overlaps.smooth[stage] = C64::new(smooth.re.total(), smooth.im.total());
                    overlaps.size = overlaps.size.max(square.total());
                }
            }
        }
        overlaps.iter_mut().for_each(|own| own.size = own.size.sqrt());
        for (((start, entered), slopes), spare) in at_start.iter_mut().zip(&*entered).zip(&*slopes).zip(&*spare) {
            let mut change = Complexes::new(simd, &spare[0]) + Complexes::new(simd, &spare[1]);
            for slope in slopes {
                change = change + Complexes::new(simd, slope);
            }
            *start = (Complexes::new(simd, entered) + change).pack();
        }
    }
}

/// `Φ⁻†` times one pack, by the place in the tables, which moves on.
#[inline(always)]
fn leave<S: Simd>(
    simd: S,
    value: Complexes<S>,
    phases: &[ComplexPack],
    gains: &[Pack],
    table: &mut usize,
) -> Complexes<S> {
    let Some(phase) = phases.get(*table) else { return value };
    let turned = value * Complexes::new(simd, phase);
    let left = match gains.get(*table) {
        Some(&gain) => turned.scale(Reals::new(simd, gain)),
        None => turned,
    };
    *table = if *table + 1 == phases.len() { 0 } else { *table + 1 };
    left
}
