//! What each dropped coefficient would have added to the solution, and how much may be dropped.

use super::drive::Strength;
use super::series::MOST_ROWS;
use crate::model::Operand;
use crate::numeric::{EPSILON, largest};
use crate::system::{Frequencies, System};
use std::sync::LazyLock;

static PEAKS: LazyLock<[f64; MOST_ROWS + 1]> =
    LazyLock::new(|| std::array::from_fn(|k| (0.7 / (k as f64).cbrt()).min(0.5)));

/// The response of the solution to a force on one carrier.
#[derive(Clone, Copy)]
pub struct Gain {
    /// That of a resonant force, which acts for the whole step.
    resonant: f64,
    /// The distance from the spectrum, as a Chebyshev degree.
    detuning: f64,
    /// The highest degree that turns as fast as some mode does on this carrier.
    matched: f64,
    /// The share that the drive brings back to resonance.
    returned: f64,
}

impl Gain {
    /// For one Chebyshev coefficient.
    pub fn at(self, degree: usize) -> f64 {
        // The largest integral of T_k against a mode's phase: a Bessel peak if they match, or else 1/k.
        let spread = if degree as f64 <= self.matched { PEAKS[degree.min(MOST_ROWS)] } else { 1.0 / degree as f64 };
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
        let total =
            |operand: Operand| strengths.iter().filter(|each| each.operand == operand).map(|each| each.size).sum();
        let fastest = largest(strengths.iter().map(|each| each.frequency.abs()));
        let (reach, second_order) = (system.reach, system.order == 2);
        Self {
            frequencies,
            step: step.abs(),
            reach,
            second_order,
            fastest,
            totals: [Operand::State, Operand::Rate].map(total),
        }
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
        let farthest = self.frequencies.farthest(carrier, 2.0 * MOST_ROWS as f64 / self.step);
        let matched = 2.0 + 0.75 * self.step * (farthest + self.totals[0] * self.reach + self.totals[1]);
        Gain { resonant: self.step * self.reach, matched, detuning: distance * self.step / 2.0, returned }
    }
}

/// The error that a step may make. Drops are taken as independent, and each may use a share of
/// what is left, so the total never passes the allowance.
pub struct Budget {
    pub allowance: f64,
    /// A further bound on one drop, in proportion to the present term.
    pub cap: f64,
    spent: f64,
    drops: f64,
}

impl Budget {
    pub fn new(allowance: f64) -> Self {
        Self { allowance, cap: f64::INFINITY, spent: 0.0, drops: 0.0 }
    }

    fn left(&self) -> f64 {
        (self.allowance.powi(2) - self.spent).max(0.0)
    }

    pub fn threshold(&self) -> f64 {
        (self.left() / (8.0 + self.drops / 2.0)).sqrt().min(self.cap)
    }

    /// Drops the rest of the series, if its first term has a small enough effect.
    pub fn finish(&mut self, effect: f64) -> bool {
        let fits = effect * effect <= self.left() / 2.0;
        self.spent += if fits { effect * effect } else { 0.0 };
        fits
    }

    pub fn spent(&self) -> f64 {
        self.spent.sqrt()
    }

    /// How many of `rows` rows must stay. Rows at the rounding level of the largest go for free.
    pub fn keep(
        &mut self,
        rows: usize,
        largest: f64,
        norm: impl Fn(usize) -> f64,
        effect: impl Fn(usize) -> f64,
    ) -> usize {
        let (most, mut lost, mut kept) = (self.threshold(), 0.0f64, rows);
        while kept > 0 {
            let size = norm(kept - 1);
            let loss = if size <= EPSILON / 4.0 * largest { 0.0 } else { size * effect(kept - 1) };
            if (lost + loss).is_nan() || lost + loss > most {
                break;
            }
            (lost, kept) = (lost + loss, kept - 1);
        }
        self.spent += lost * lost;
        self.drops += 1.0;
        kept
    }
}
