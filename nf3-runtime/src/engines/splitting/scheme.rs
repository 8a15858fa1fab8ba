//! The splittings of order six from S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002).

use crate::numeric::DoubleDouble;

/// No scheme has more drifts.
pub const MOST_STAGES: usize = 16;
pub const ORDER: f64 = 6.0;

/// A step is a drift under the derivatives, a kick by the potentials, and so on to a last drift. It is symmetric,
/// so these are the shares of its first half; the middle ones are what is left.
pub struct Scheme {
    drifts: &'static [f64],
    kicks: &'static [f64],
}

/// S₁₀, for any two parts.
pub const GENERAL: Scheme = Scheme {
    drifts: &[0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569, 0.54196067845078],
    kicks: &[0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
};

/// SRKN₁₄ᵃ, which takes a third fewer transforms where the potential is static and no derivative is above the second.
#[rustfmt::skip]
pub const NYSTROM: Scheme = Scheme {
    drifts: &[0.0378593198406116, 0.102635633102435, -0.0258678882665587, 0.314241403071447, -0.130144459517415,
              0.106417700369543, -0.00879424312851058],
    kicks: &[0.09171915262446165, 0.183983170005006, -0.05653436583288827, 0.004914688774712854, 0.143761127168358,
             0.328567693746804],
};

impl Scheme {
    /// The kicks in a step, each between two transforms.
    pub fn stages(&self) -> usize {
        2 * self.drifts.len()
    }

    /// The shares of the drifts up to the middle one. With their mirror images they add up to one exactly, so that
    /// no phase is off in every step.
    pub fn distinct_drifts(&self) -> impl Iterator<Item = DoubleDouble> {
        let middle = self.drifts.iter().fold(DoubleDouble::from(1.0), |rest, share| rest - 2.0 * share);
        self.drifts.iter().map(|&share| share.into()).chain([middle])
    }

    pub fn drifts(&self) -> Vec<f64> {
        self.distinct_drifts().map(|share| share.high).chain(self.drifts.iter().rev().copied()).collect()
    }

    pub fn kicks(&self) -> Vec<f64> {
        let half = || self.kicks.iter().copied().chain([0.5 - self.kicks.iter().sum::<f64>()]);
        half().chain(half().rev()).collect()
    }
}
