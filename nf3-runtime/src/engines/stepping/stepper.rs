//! One step of DOP853 for `V = e^{−Dτ} X`, with its error estimate.

use super::frame::Frame;
use super::products::{Operand, Products};
use super::signals::{Moment, Signals};
use super::slots::{SLOT_OF, SLOTS, STAGE_WEIGHTS, Slopes, USED, by_slot};
use super::small::Small;
use crate::C64;
use crate::engines::sparse::{Diagonal, View};
use crate::engines::tableau::{ERRORS, LEAST_PARTS, NODES, THIRD_ORDER_WEIGHT, WEIGHTS, estimate};
use crate::numeric::DoubleDouble;
use crate::numeric::pack::{ComplexPack, Complexes, Reals};
use crate::numeric::simd::vectorised;
use pulp::Simd;

/// Lengths that differ by so little that the result changes by this share of the allowance have the same stages.
const UNNOTICED: f64 = 1e-3;
/// Numbers far below this become zero, since subnormal ones are slow; unless growth could bring them back.
const NEGLIGIBLE: f64 = 1e-200;
const RETURNING_GROWTH: f64 = 100.0;

#[derive(Clone, Copy)]
pub enum Length {
    /// One that many steps will have.
    Usual(DoubleDouble),
    /// That of a step to a saved time, which must not displace the phases of the usual ones.
    Once(DoubleDouble),
}

/// Both are Frobenius norms.
pub struct Outcome {
    pub error: f64,
    pub norm: f64,
}

pub struct Stepper {
    view: View,
    span: f64,
    diagonal: Diagonal,
    frames: [Frame; 2],
    signals: Signals,
    small: Option<Small>,
    products: Products,
    operand: Operand,
    slopes: Vec<Slopes>,
    /// The bits of a length that do not change its stages.
    ignored_bits: u32,
    /// The products of the right side with a state, or with a block of them.
    pub evaluations: usize,
}

impl Stepper {
    pub fn new(view: &View, span: f64) -> Self {
        let relative = UNNOTICED * view.allowance() / (view.system.strength * span).max(1.0);
        Self {
            diagonal: Diagonal::new(&view.system),
            frames: Default::default(),
            signals: Signals::new(view),
            small: Small::new(&view.system),
            products: Products::new(view),
            operand: Operand::default(),
            slopes: Vec::new(),
            ignored_bits: (relative / f64::EPSILON).log2().min(26.0) as u32,
            evaluations: 0,
            view: view.clone(),
            span,
        }
    }

    /// The relative error over the span from stages that lie as in a step of a slightly other length.
    pub fn blur(&self) -> f64 {
        (2f64.powi(self.ignored_bits as i32) - 1.0) * f64::EPSILON * self.view.system.strength * self.span
    }

    /// The carriers that a [`Moment`] has an origin for.
    pub fn frequencies(&self) -> &[DoubleDouble] {
        &self.signals.frequencies
    }

    /// Fits a frame to the length, and gives its index.
    fn fit(&mut self, length: Length) -> (usize, DoubleDouble) {
        let (frame, length) = match length {
            Length::Usual(length) => (0, length),
            Length::Once(length) => (1, length),
        };
        let spread = f64::from_bits(length.high.to_bits() >> self.ignored_bits << self.ignored_bits);
        self.frames[frame].fit(&self.diagonal, &self.signals.turns, self.signals.frequencies.len(), spread, length);
        (frame, length)
    }

    /// The phases and the weights of a step, without taking it.
    pub fn coefficients(&mut self, moment: Moment<'_>, length: Length) -> (&Frame, &Signals) {
        let (frame, length) = self.fit(length);
        set_signals(&mut self.signals, &self.view, moment, length.high, &self.frames[frame]);
        (&self.frames[frame], &self.signals)
    }

    /// The state may have any number of rows, if the system acts on each alone.
    pub fn step(
        &mut self,
        moment: Moment<'_>,
        length: Length,
        state: &[ComplexPack],
        next: &mut [ComplexPack],
    ) -> Outcome {
        self.step_keeping(moment, length, state, next, &mut [])
    }

    /// Also keeps the state of each stage, out of the frame, if there is room.
    pub fn step_keeping(
        &mut self,
        moment: Moment<'_>,
        length: Length,
        state: &[ComplexPack],
        next: &mut [ComplexPack],
        kept: &mut [ComplexPack],
    ) -> Outcome {
        let (frame, length) = self.fit(length);
        self.products.fit(&mut self.operand, state.len());
        self.slopes.resize_with(state.len().max(self.slopes.len()), Slopes::default);
        self.evaluations += NODES.len();
        let outcome = take_step(self, frame, moment, length.high, state, next, kept);
        Outcome { error: outcome.error * (LEAST_PARTS * length.high.abs() / self.span).max(1.0), ..outcome }
    }
}

vectorised! {
    fn set_signals<'a>(simd: S, signals: &'a mut Signals, view: &'a View, moment: Moment<'a>, length: f64, frame: &'a Frame) {
        signals.set(simd, view, &moment, length, &frame.carriers);
    }
}

vectorised! {
    fn take_step<'a>(
        simd: S,
        stepper: &'a mut Stepper,
        frame: usize,
        moment: Moment<'a>,
        length: f64,
        state: &'a [ComplexPack],
        next: &'a mut [ComplexPack],
        kept: &'a mut [ComplexPack],
    ) -> Outcome {
        let Stepper { view, frames, signals, small, products, operand, slopes, .. } = stepper;
        let (frame, slopes) = (&frames[frame], &mut slopes[..state.len()]);
        // Without parts the slopes stay zero, and the frame is the whole solution.
        let mut stages = if view.system.parts.is_empty() && kept.is_empty() { 0 } else { NODES.len() };
        signals.set(simd, view, &moment, length, &frame.carriers);
        if let Some(small) = small.as_ref().filter(|small| small.pays_for(state.len())) {
            small.take_stages(frame, &signals.weights, state, slopes, kept);
            stages = 0;
        }
        for stage in 0..stages {
            let ((phases, gains), weights) = (frame.stage(stage), &STAGE_WEIGHTS[stage]);
            match USED[stage] {
                0 => operand.fill(state),
                1 => combine::<S, 1>(simd, weights, state, slopes, phases, operand),
                2 => combine::<S, 2>(simd, weights, state, slopes, phases, operand),
                3 => combine::<S, 3>(simd, weights, state, slopes, phases, operand),
                4 => combine::<S, 4>(simd, weights, state, slopes, phases, operand),
                5 => combine::<S, 5>(simd, weights, state, slopes, phases, operand),
                6 => combine::<S, 6>(simd, weights, state, slopes, phases, operand),
                7 => combine::<S, 7>(simd, weights, state, slopes, phases, operand),
                8 => combine::<S, 8>(simd, weights, state, slopes, phases, operand),
                _ => combine::<S, 9>(simd, weights, state, slopes, phases, operand),
            }
            if let Some(kept) = kept.get_mut(stage * state.len()..(stage + 1) * state.len()) {
                kept.iter_mut().zip(operand.packs()).for_each(|(kept, own)| *kept = own);
            }
            products.set_weights(signals.at(stage));
            products.apply(operand, (phases, gains), slopes, SLOT_OF[stage]);
        }
        let negligible = if view.system.growth < RETURNING_GROWTH { NEGLIGIBLE } else { 0.0 };
        conclude(simd, state, slopes, &frame.end, negligible, !view.system.grid.is_matrix(), next)
    }
}

/// The state of a stage, from the first `COUNT` slots, and taken out of the frame.
#[inline(always)]
fn combine<S: Simd, const COUNT: usize>(
    simd: S,
    weights: &[f64; SLOTS],
    state: &[ComplexPack],
    slopes: &[Slopes],
    phases: &[ComplexPack],
    operand: &mut Operand,
) {
    let planes = operand.re[1..].iter_mut().zip(&mut operand.im[1..]);
    let mut table = 0;
    for ((value, slopes), (re, im)) in state.iter().zip(slopes).zip(planes) {
        let mut sum = Complexes::new(simd, value);
        for slot in 0..COUNT {
            sum = Complexes::new(simd, &slopes[slot]).scale_plus(Reals::splat(simd, weights[slot]), sum);
        }
        let turned = sum * Complexes::new(simd, &phases[table]);
        (*re, *im) = (turned.re.pack, turned.im.pack);
        table = if table + 1 == phases.len() { 0 } else { table + 1 };
    }
}

#[inline(always)]
fn conclude<S: Simd>(
    simd: S,
    state: &[ComplexPack],
    slopes: &[Slopes],
    end: &[ComplexPack],
    negligible: f64,
    is_field: bool,
    next: &mut [ComplexPack],
) -> Outcome {
    const SUMS: [[f64; SLOTS]; 3] = [by_slot(&WEIGHTS), by_slot(&ERRORS[0]), by_slot(&ERRORS[1])];
    let (zero, negligible) =
        (Complexes::splat(simd, C64::ZERO), Complexes::splat(simd, C64::new(negligible, negligible)));
    let (mut squares, mut by_mode, mut table) = ([zero.re; 3], zero.re, 0);
    let (discount, tiny) = (Reals::splat(simd, THIRD_ORDER_WEIGHT.powi(2)), Reals::splat(simd, f64::MIN_POSITIVE));
    for ((value, slopes), next) in state.iter().zip(slopes).zip(next) {
        let (phase, mut own) = (Complexes::new(simd, &end[table]), [zero.re; 3]);
        for (sum, (weights, own)) in SUMS.iter().zip(&mut own).enumerate() {
            let mut change = Complexes::new(simd, &slopes[0]).scale(Reals::splat(simd, weights[0]));
            // The slots between have no weight in any of the three.
            for slot in SLOT_OF[5]..SLOTS {
                change = Complexes::new(simd, &slopes[slot]).scale_plus(Reals::splat(simd, weights[slot]), change);
            }
            if sum == 0 {
                let value = (Complexes::new(simd, value) + change) * phase + negligible - negligible;
                (*next, *own) = (value.pack(), value.square_plus(zero.re));
            } else {
                *own = change.square_plus(zero.re) * phase.square_plus(zero.re);
            }
        }
        squares = [squares[0] + own[0], squares[1] + own[1], squares[2] + own[2]];
        // The step may be far too long for a field's fine modes, and the coarse ones would hide that in a sum.
        if is_field {
            by_mode = own[1].times_plus(own[1].over(own[2].times_plus(discount, own[1] + tiny)), by_mode);
        }
        table = if table + 1 == end.len() { 0 } else { table + 1 };
    }
    let [norm, fifth, third] = [squares[0].total(), squares[1].total(), squares[2].total()];
    let error = estimate(fifth, third);
    Outcome { error: if is_field { by_mode.total().sqrt() } else { error }, norm: norm.sqrt() }
}
