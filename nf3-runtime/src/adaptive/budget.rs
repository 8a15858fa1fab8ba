//! What each dropped coefficient would have added to the solution, and how much may be dropped.

use super::drive::Strength;
use crate::model::Operand;
use crate::numeric::{EPSILON, largest};
use crate::system::System;

/// The frequencies of the static operator, sorted.
pub struct Frequencies(Vec<f64>);

impl Frequencies {
    pub fn new(system: &System) -> Self {
        let mut all: Vec<f64> = system.eigenvalues().map(|rate| rate.im).collect();
        all.dedup();
        all.sort_unstable_by(f64::total_cmp);
        all.dedup();
        Self(all)
    }

    fn distance(&self, frequency: f64) -> f64 {
        let above = self.0.partition_point(|&other| other < frequency);
        let neighbours = &self.0[above.saturating_sub(1)..self.0.len().min(above + 1)];
        neighbours.iter().fold(f64::INFINITY, |least, other| least.min((other - frequency).abs()))
    }
}

/// The response of the solution to a force on one carrier.
#[derive(Clone, Copy)]
pub struct Gain {
    /// That of a resonant force, which acts for the whole step.
    resonant: f64,
    /// The distance from the spectrum, as a Chebyshev degree.
    detuning: f64,
    /// The share that the drive brings back to resonance.
    returned: f64,
}

impl Gain {
    /// For one Chebyshev coefficient.
    pub fn at(self, degree: usize) -> f64 {
        let spread = 0.5 / (degree.max(1) as f64).sqrt();
        let gap = self.detuning - degree as f64;
        self.resonant * if gap > 1.0 { spread.min(1.0 / gap + self.returned * spread) } else { spread }
    }
}

pub struct Gains<'g> {
    frequencies: &'g Frequencies,
    step: f64,
    reach: f64,
    second_order: bool,
    fastest: f64,
    /// The drive's whole strength on `u`, and on `u_t`.
    pub totals: [f64; 2],
}

impl<'g> Gains<'g> {
    pub fn new(system: &System, frequencies: &'g Frequencies, strengths: &[Strength], step: f64) -> Self {
        let total = |operand: Operand| strengths.iter().filter(|each| each.operand == operand).map(|each| each.size).sum();
        let fastest = largest(strengths.iter().map(|each| each.frequency.abs()));
        let (reach, second_order) = (system.reach, system.order == 2);
        Self { frequencies, step: step.abs(), reach, second_order, fastest, totals: [Operand::State, Operand::Rate].map(total) }
    }

    /// The most that a unit force, held for this long, moves the solution.
    pub fn held_for(&self, time: f64) -> f64 {
        self.reach * time.min(self.step)
    }

    pub fn of(&self, carrier: f64) -> Gain {
        let distance = self.frequencies.distance(carrier);
        let lever = if self.second_order { self.reach.min(1.0 / distance) } else { 1.0 };
        // The propagator's harmonics fall like Bessel functions, J_n(x) < (1.4 x / n)ⁿ.
        let ratio = 1.4 * (self.totals[0] * lever + self.totals[1]) / distance;
        let hops = (distance / self.fastest).round().clamp(1.0, 64.0);
        let returned = if ratio < 1.0 { ratio.powi(hops as i32) } else { 1.0 };
        Gain { resonant: self.step * self.reach, detuning: distance * self.step / 2.0, returned }
    }
}

/// The error that a step may make. Drops are taken as independent, and each may use a share of
/// what is left, so the total never passes the allowance.
pub struct Budget {
    pub allowance: f64,
    spent: f64,
    drops: f64,
}

impl Budget {
    pub fn new(allowance: f64) -> Self {
        Self { allowance, spent: 0.0, drops: 0.0 }
    }

    pub fn threshold(&self) -> f64 {
        ((self.allowance.powi(2) - self.spent).max(0.0) / (6.0 + self.drops / 2.0)).sqrt()
    }

    pub fn spent(&self) -> f64 {
        self.spent.sqrt()
    }

    /// How many of `rows` rows must stay. Rows at the rounding level of the largest go for free.
    pub fn keep(&mut self, rows: usize, largest: f64, norm: impl Fn(usize) -> f64, effect: impl Fn(usize) -> f64) -> usize {
        let (most, mut lost, mut kept) = (self.threshold().powi(2), 0.0, rows);
        while kept > 0 {
            let size = norm(kept - 1);
            let loss = if size <= EPSILON / 4.0 * largest { 0.0 } else { (size * effect(kept - 1)).powi(2) };
            if (lost + loss).is_nan() || lost + loss > most {
                break;
            }
            (lost, kept) = (lost + loss, kept - 1);
        }
        self.spent += lost;
        self.drops += 1.0;
        kept
    }
}
