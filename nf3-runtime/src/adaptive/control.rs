//! Chooses the step. Any step that fits meets the tolerance, so the aim is the least work per unit
//! of time, which the controller finds by walking downhill.

use crate::model::Operand;
use crate::numeric::{largest, size};
use crate::system::System;

/// Up to this many radians of the fastest tone in a step, one carrier holds the whole drive.
const ONE_CARRIER: f64 = 12.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Control {
    pub step: f64,
    /// What the step was last multiplied by.
    pub factor: f64,
    /// The work per unit of time of the last step.
    pub cost: f64,
    /// Just under the last step that failed; it rises slowly.
    pub ceiling: f64,
}

impl Control {
    /// `felt` is the rate at which the drive turns the state.
    pub fn new(system: &System, span: f64, felt: f64) -> Self {
        let acting = || system.tones.iter().filter(|tone| system.view(tone.coupling).operand != Operand::Source);
        let strength = |tone: &crate::system::Tone| size(tone.coefficient) * system.bound(tone.coupling);
        let fastest = largest(acting().map(|tone| tone.frequency.high.abs()));
        let slow: f64 = acting().filter(|tone| tone.frequency.high.abs() < felt.max(1.0 / span)).map(strength).sum();
        let whole: f64 = acting().map(strength).sum();
        let mut step = if slow > 0.0 { span.min(5.0 * whole / (slow * felt)) } else { span };
        // Many carriers pay only if a step spans many periods; the stronger the drive, the more.
        if fastest * step < 30.0 + 200.0 * (felt / fastest).min(1.0) {
            step = step.min(ONE_CARRIER / fastest).min(3.0 / felt);
        }
        if let Ok(forced) = std::env::var("NF3_H") { step = forced.parse().unwrap(); return Self { step, factor: 1.0, cost: f64::INFINITY, ceiling: f64::INFINITY }; }
        Self { step, factor: 1.5, cost: f64::INFINITY, ceiling: f64::INFINITY }
    }

    /// The next step, evened out over what remains.
    pub fn propose(&self, remaining: f64) -> f64 {
        remaining / (remaining / self.step - 0.2).ceil().max(1.0)
    }

    pub fn reject(&mut self, step: f64, fraction: f64) {
        *self = Self { step: step * fraction, factor: 1.2, cost: f64::INFINITY, ceiling: step * fraction.max(0.5) * 1.4 };
    }

    pub fn accept(&mut self, step: f64, work: f64) {
        // A step that a breakpoint or an envelope cut short says nothing about the cost.
        if step < self.step / 2.0 {
            return;
        }
        if self.factor == 1.0 { return; }
        let (cost, pace) = (work / step, self.factor.ln());
        let pace = if cost <= self.cost { 1.25 * pace } else { -0.6 * pace };
        self.factor = pace.abs().clamp(0.12, 1.0).copysign(pace).exp();
        self.ceiling *= 1.1;
        (self.step, self.cost) = ((step.max(self.step) * self.factor).min(self.ceiling), cost);
    }
}
