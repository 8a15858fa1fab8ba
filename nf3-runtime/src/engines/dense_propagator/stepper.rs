//! One step, which many states then pass through: of DOP853, or of Radau's method under stiff diffusion.

use crate::C64;
use crate::engines::lines::{Lines, Stages, Start};
use crate::engines::radau::{Collocation, Mean};
use crate::engines::tableau::WEIGHTS;
use crate::numeric::simd::{add_scaled, flat};
use crate::numeric::{EPSILON, Tile, norm};

/// The most radians by which the fastest rate turns in an explicit step. DOP853 is stable up to 6.
pub const LONGEST_TURN: f64 = 4.0;
/// Explicit steps of so many radians follow even the waves that diffusion erases.
const FOLLOWING_TURN: f64 = 0.5;
/// Long steps err in those waves. After this many, explicit or implicit, that error is a rounding.
const SETTLING_STEPS: [f64; 2] = [32.0, 12.0];
/// The share of a period's error that one linear system may leave in one column.
const RESIDUAL_SHARE: f64 = 1e-3;

enum Method {
    Explicit(Box<Stages>),
    /// With the relative residual of its linear systems.
    Implicit(Box<Collocation>, f64),
}

pub struct Stepper {
    method: Method,
    /// The longest step, and one that follows every wave.
    pub longest: f64,
    following: f64,
    settling_steps: f64,
}

/// Numbers of equal steps.
pub struct Counts {
    pub least: f64,
    pub settling: f64,
    /// From here on, an error that stops falling is rounding.
    pub converging: f64,
}

impl Stepper {
    pub fn explicit(lines: &Lines<'_>) -> Self {
        let (method, rate) = (Method::Explicit(Stages::new(lines).into()), lines.rates.highest + lines.rates.carrier);
        let (longest, following) = (LONGEST_TURN / rate, FOLLOWING_TURN / rate);
        Self { method, longest, following, settling_steps: SETTLING_STEPS[0] }
    }

    /// `allowed` is the error of a period. There is none if the mean operator has no eigenvalues.
    pub fn implicit(lines: &Lines<'_>, allowed: f64) -> Option<Self> {
        let collocation = Collocation::new(Mean::new(lines)?, 1.0);
        let longest = collocation.longest_unchecked(lines);
        let method = Method::Implicit(collocation.into(), (RESIDUAL_SHARE * allowed).max(EPSILON));
        Some(Self { method, longest, settling_steps: SETTLING_STEPS[1], ..Self::explicit(lines) })
    }

    /// The fewest steps after which a state is right in the waves that diffusion erases.
    pub fn settling_steps(&self, length: f64) -> f64 {
        self.settling_steps.min(length / self.following)
    }

    /// For a piece whose drive allows steps up to `smooth`. With a `share` below one the steps are others.
    pub fn counts(&self, length: f64, smooth: f64, share: f64) -> Counts {
        let least = length / self.longest.min(smooth);
        let (least, converging) = match self.method {
            Method::Explicit(_) => (least, length / self.following),
            Method::Implicit(..) => (least.max(self.settling_steps / 2.0), least.max(self.settling_steps)),
        };
        Counts { least: least / share, settling: self.settling_steps, converging }
    }

    pub fn prepare(&mut self, lines: &Lines<'_>, start: Start, length: f64) {
        match &mut self.method {
            Method::Explicit(stages) => stages.prepare(lines, start, length),
            Method::Implicit(collocation, _) => collocation.prepare(lines, start, length),
        }
    }

    /// Adds the step's increment of a state to a sum. The state is overwritten.
    pub fn add(&mut self, lines: &Lines<'_>, state: &mut Vec<Tile>, forcing: f64, sum: &mut [Tile]) {
        match &mut self.method {
            Method::Explicit(stages) => {
                stages.take(lines, state, forcing);
                stages.sum(state, None, &WEIGHTS);
            }
            Method::Implicit(collocation, residual) => {
                let size = norm(flat(state)).max(forcing.abs() * lines.rates.response);
                *state = collocation.increment(lines, state, forcing, *residual * size);
            }
        }
        add_scaled(sum, C64::ONE, state);
    }
}
