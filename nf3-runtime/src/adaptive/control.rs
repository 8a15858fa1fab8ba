//! Chooses the step. Any step that fits meets the tolerance, so the aim is the least work per unit
//! of time, which the controller finds by walking downhill.

use crate::model::Operand;
use crate::numeric::largest;
use crate::system::System;

/// Up to this many radians of the fastest tone in a step, one carrier holds the whole drive.
const ONE_CARRIER: f64 = 13.0;

/// The work of a step that the drive hardly touches.
const IDLE: f64 = 200.0;

/// Halved and repeated steps make many comparisons exact ties. This factor settles them, so that
/// rounding, and with it the choice of units, does not.
pub const TIE: f64 = 1.0 + 1e-9;

#[derive(Clone, Copy)]
pub struct Control {
    pub step: f64,
    /// What the step was last multiplied by.
    pub factor: f64,
    /// The work per unit of time of the last step.
    pub cost: f64,
    /// Just under the last step that failed; it rises slowly.
    pub ceiling: f64,
    /// Steps between these two are the dearest: too long for one carrier, and too short for
    /// several to stand apart.
    crowded: [f64; 2],
}

impl Control {
    /// `felt` is the rate at which the drive turns the state.
    pub fn new(system: &System, span: f64, felt: f64) -> Self {
        let acting = || system.tones.iter().filter(|tone| system.view(tone.coupling).operand != Operand::Source);
        let strength = |tone: &crate::system::Tone| {
            system.strength(tone)
                * if system.view(tone.coupling).operand == Operand::State { system.reach } else { 1.0 }
        };
        let fastest = largest(acting().map(|tone| tone.frequency.high.abs()));
        let slow: f64 =
            acting().filter(|tone| tone.frequency.high.abs() < (felt / 8.0).max(1.0 / span)).map(strength).sum();
        let whole: f64 = acting().map(strength).sum();
        let bases = acting().map(|tone| tone.harmonic.len()).max().unwrap_or(0);
        let used =
            (0..bases).filter(|&base| acting().any(|tone| tone.harmonic.get(base).is_some_and(|&n| n != 0))).count();
        let apart = 50.0 * (used.max(1) as f64).powf(1.5) * (1.0 + 2.0 * (felt / fastest).min(1.0));
        let crowded = if fastest > 0.0 { [(ONE_CARRIER / fastest).min(4.0 / felt), apart / fastest] } else { [0.0; 2] };
        let step = if slow > 0.0 { span.min(5.0 * whole / (slow * felt)) } else { span };
        let control = Self { step, factor: 1.2, cost: f64::INFINITY, ceiling: f64::INFINITY, crowded };
        Self { step: control.uncrowded(step), ..control }
    }

    #[cfg(feature = "files")]
    pub fn resumed(self, [step, factor, cost, ceiling]: [f64; 4]) -> Self {
        Self { step, factor, cost, ceiling, ..self }
    }

    fn uncrowded(&self, step: f64) -> f64 {
        if step * TIE < self.crowded[1] { step.min(self.crowded[0]) } else { step }
    }

    /// The next step, evened out over what remains.
    pub fn propose(&self, remaining: f64) -> f64 {
        remaining / (remaining / self.step - 0.2).ceil().max(1.0)
    }

    /// What a long step may cost before steps on one carrier would have been cheaper.
    pub fn most_work(&self, step: f64) -> f64 {
        if step * TIE >= self.crowded[1] && self.crowded[0] > 0.0 {
            2e4 + 1500.0 * step / self.crowded[0]
        } else {
            f64::INFINITY
        }
    }

    pub fn reject(&mut self, step: f64, fraction: f64) {
        *self = Self {
            step: self.uncrowded(step * fraction),
            factor: 1.2,
            cost: f64::INFINITY,
            ceiling: step * 0.7,
            ..*self
        };
    }

    /// `count` is the number of steps so far.
    pub fn accept(&mut self, step: f64, work: f64, count: usize) {
        // A step that a breakpoint or an envelope cut short says nothing about the cost.
        if step < self.step / 2.0 * TIE {
            return;
        }
        let (cost, pace) = (work / step, self.factor.ln());
        let pace = if cost <= self.cost * TIE { 1.25 * pace } else { -0.6 * pace };
        self.factor = pace.abs().clamp(0.12, 1.0).copysign(pace).exp();
        self.ceiling *= 1.1;
        let next = (step.max(self.step) * self.factor).min(self.ceiling);
        let ([short, long], failed) = (self.crowded, self.ceiling.is_finite());
        (self.step, self.cost) = (next, cost);
        if failed && step < 1.3 * short && count >= 8 && count.is_power_of_two() {
            // A failure may have cut the step by more than it had to, so long ones get another try.
            (self.step, self.factor, self.ceiling) = (1.3 * long, 4.0, 2.0 * long);
        } else if short * TIE < next && next * TIE < long && work > IDLE {
            // Only a drive that has become weak or stopped is worth the walk through the crowded steps.
            self.step = if step < 1.3 * short || next * TIE < 0.7 * step { short } else { long };
        }
    }
}
