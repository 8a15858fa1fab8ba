//! One step of DOP853 for `V = e^{−Dτ} X`, with its error estimate.

use super::frame::Frame;
use super::products::{Operand, Products};
use super::signals::{Moment, Signals};
use super::slots::{SLOT_OF, Slopes};
use super::small::Small;
use super::sums::{Outcome, Summands, combine, conclude};
use crate::engines::sparse::{Diagonal, View};
use crate::engines::tableau::{LEAST_PARTS, NODES};
use crate::numeric::DoubleDouble;
use crate::numeric::block::on_pool;
use crate::numeric::pack::{ComplexPack, LANES};
use crate::numeric::simd::vectorised;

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
        let outcome = on_pool(LANES * state.len(), || take_step(self, frame, moment, length.high, state, next, kept));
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
        for (stage, &slot) in SLOT_OF[..stages].iter().enumerate() {
            let (phases, gains) = frame.stage(stage);
            match stage {
                0 => operand.fill(state),
                _ => combine(simd, stage, Summands { state, slopes, phases }, operand),
            }
            if let Some(kept) = kept.get_mut(stage * state.len()..(stage + 1) * state.len()) {
                kept.iter_mut().zip(operand.packs()).for_each(|(kept, own)| *kept = own);
            }
            products.set_weights(signals.at(stage));
            products.apply(operand, (phases, gains), slopes, slot);
        }
        let negligible = if view.system.growth < RETURNING_GROWTH { NEGLIGIBLE } else { 0.0 };
        conclude(simd, Summands { state, slopes, phases: &frame.end }, negligible, !view.system.grid.is_matrix(), next)
    }
}
