//! What each dropped coefficient would have added to the solution, and how much may be dropped.

use super::drive::Strength;
use super::limits::MOST_ROWS;
use crate::engines::modal::{Frequencies, ModalSystem};
use crate::model::Operand;
use crate::numeric::{EPSILON, largest};
use crate::order::Order;
use std::sync::LazyLock;

/// `max |J_k| < 0.68 k^{−1/3}` (L. J. Landau, J. London Math. Soc. 61, 2000), rounded up.
const BESSEL_PEAK: f64 = 0.7;
/// `J_n(x) < (e x / 2n)ⁿ`; this is `e/2`, rounded up.
const BESSEL_BASE: f64 = 1.4;
/// A polynomial of degree `k` turns as fast as a phase of about `2k` radians in the step. This is the
/// degree for each radian, with half as much again for the tail.
const DEGREE_PER_RADIAN: f64 = 0.75;
/// The square of one drop is at most one part in this many of what is left, and less as drops add up.
const FIRST_DROPS: f64 = 8.0;
/// A fast force that is dropped is a kick at the start of the step. In the first terms the gains are exact, and the kicks of all
/// frequencies may be in phase. So they share this much of the allowance: in an equation of first order, and in a wave, whose
/// allowance has more slack. These and the next two are tuned on sums of sines and on sawtooth drives, from `t = 0`.
const KICK_SHARES: [f64; 2] = [2.5, 0.35];
pub const KICKED_TERMS: usize = 3;
/// Further harmonics are too faint to count.
const MOST_KICKS: usize = 32;
/// A ratio of a half is below rounding after this many hops.
const MOST_HOPS: f64 = 64.0;

static PEAKS: LazyLock<[f64; MOST_ROWS + 1]> =
    LazyLock::new(|| std::array::from_fn(|k| (BESSEL_PEAK / (k as f64).cbrt()).min(0.5)));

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
    kick_response: f64,
    second_order: bool,
    fastest: f64,
    /// The drive's whole strength on `u`, and on `u_t`.
    pub totals: [f64; 2],
}

impl<'g> Gains<'g> {
    pub fn new(system: &ModalSystem, frequencies: &'g Frequencies, strengths: &[Strength], step: f64) -> Self {
        let total =
            |operand: Operand| strengths.iter().filter(|each| each.operand == operand).map(|each| each.size).sum();
        let fastest = largest(strengths.iter().map(|each| each.frequency.abs()));
        let (kick_response, second_order) = (system.kick_response, system.order == Order::Second);
        Self {
            frequencies,
            step: step.abs(),
            kick_response,
            second_order,
            fastest,
            totals: [Operand::State, Operand::Rate].map(total),
        }
    }

    /// The most that a unit force, held for this long, moves the solution.
    pub fn held_for(&self, time: f64) -> f64 {
        self.kick_response * time.min(self.step)
    }

    pub fn of(&self, carrier: f64) -> Gain {
        let distance = self.frequencies.distance(carrier);
        let lever = if self.second_order { self.kick_response.min(1.0 / distance) } else { 1.0 };
        // The propagator's harmonics fall like Bessel functions, one order for each hop.
        let ratio = BESSEL_BASE * (self.totals[0] * lever + self.totals[1]) / distance;
        let hops = (distance / self.fastest).round().clamp(1.0, MOST_HOPS);
        let returned = if ratio < 1.0 { ratio.powi(hops as i32) } else { 1.0 };
        let farthest = self.frequencies.farthest(carrier, 2.0 * MOST_ROWS as f64 / self.step);
        let matched =
            2.0 + DEGREE_PER_RADIAN * self.step * (farthest + self.totals[0] * self.kick_response + self.totals[1]);
        Gain { resonant: self.step * self.kick_response, matched, detuning: distance * self.step / 2.0, returned }
    }
}

/// The error that a step may make. Drops are taken as independent, and each may use a share of
/// what is left, so the total never passes the allowance.
pub struct Budget {
    pub allowance: f64,
    /// A further bound on one drop, in proportion to the present term.
    pub cap: f64,
    /// One more, as a share of the allowance, which holds in the first terms.
    kick: f64,
    spent: f64,
    /// What had been spent before the latest product, once those terms are past.
    kicked: Option<f64>,
    drops: f64,
    /// The squares of effects that are too small to draw on the allowance.
    noted: f64,
}

impl Budget {
    pub fn new(allowance: f64, order: Order, frequencies: usize) -> Self {
        let kicks = (1 + frequencies.min(MOST_KICKS)) as f64;
        let kick = if frequencies > 0 { KICK_SHARES[order.components() - 1] / kicks } else { 1.0 };
        Self { allowance, cap: f64::INFINITY, kick, spent: 0.0, kicked: None, drops: 0.0, noted: 0.0 }
    }

    pub fn end_kicks(&mut self) {
        (self.kick, self.kicked) = (1.0, Some(self.spent));
    }

    fn left(&self) -> f64 {
        (self.allowance.powi(2) - self.spent).max(0.0)
    }

    pub fn threshold(&self) -> f64 {
        (self.left() / (FIRST_DROPS + self.drops / 2.0)).sqrt().min(self.cap).min(self.kick * self.allowance)
    }

    /// Drops the rest of the series, if its first term has a small enough effect.
    pub fn finish(&mut self, effect: f64) -> bool {
        let fits = effect * effect <= self.left() / 2.0 && effect <= self.kick * self.allowance;
        self.spent += if fits { effect * effect } else { 0.0 };
        fits
    }

    pub fn note(&mut self, effect: f64) {
        self.noted += effect * effect;
    }

    /// With a further weight for what is `kicked`, up to the allowance.
    pub fn estimate(&self, of_kicks: f64) -> f64 {
        let further = (of_kicks * of_kicks - 1.0) * self.kicked.unwrap_or(self.spent);
        (self.spent + self.noted + further.min(self.left())).sqrt()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_number_of_drops_stays_within_the_allowance_and_is_counted() {
        let (mut budget, mut dropped) = (Budget::new(1e-8, Order::First, 2), 0.0);
        for piece in 1..5000 {
            let norm = |row: usize| 0.7f64.powi(row as i32) / f64::from(piece);
            let kept = budget.keep(70, 0.0, norm, |_| 1.0);
            dropped += (kept..70).map(norm).sum::<f64>().powi(2);
        }
        assert!(
            (0.5e-8..1e-8).contains(&budget.estimate(1.0))
                && (budget.estimate(1.0) / dropped.sqrt() - 1.0).abs() < 1e-9
        );
        assert!(!budget.finish(1e-8) && budget.keep(3, 1.0, |_| f64::NAN, |_| 1.0) == 3);
    }
}
