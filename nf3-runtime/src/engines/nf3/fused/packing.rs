//! The weights of a real step, two in each number. Its rows hold two real fields each, as their
//! real and imaginary parts; `e^{hL}` is real, so it keeps them apart.
//!
//! A transform spreads the rounding errors of either field over both. So the two always have the
//! same units: a rate is multiplied by a time, and a factor is divided by its peak.

use crate::C64;
use crate::engines::nf3::weights::GAUSS;
use crate::kernel::polynomials::WeightIndex;

pub struct Packing {
    /// The time by which rates are multiplied.
    pub time: f64,
    peaks: Vec<f64>,
    /// Where each factor stands alone in a quadratic polynomial, and in a cubic one.
    alone: Vec<[usize; 2]>,
    pub values: Vec<C64>,
}

impl Packing {
    pub fn new(at: WeightIndex, peaks: Vec<f64>, time: f64) -> Self {
        let alone = (0..at.factors).map(|j| [2, 3].map(|degree| super::position(&[j], at.factors, degree))).collect();
        Self { time, peaks, alone, values: vec![C64::ZERO; at.pair(GAUSS.len(), 0, 0)] }
    }

    /// Gauss nodes `2k` and `2k + 1` take the place of node `k`.
    fn pair_nodes(&mut self, at: WeightIndex, plain: &[C64]) {
        let length = at.pair(1, 0, 0) - at.pair(0, 0, 0);
        for node in 0..GAUSS.len() / 2 {
            let [to, from] = [node, 2 * node].map(|node| at.pair(node, 0, 0));
            (0..length).for_each(|k| self.values[to + k] = C64::new(plain[from + k].re, plain[from + length + k].re));
        }
    }

    pub fn first_order(&mut self, at: WeightIndex, plain: &[C64]) {
        self.values.iter_mut().zip(&plain[..at.commutator(0)]).for_each(|(packed, own)| *packed = own.re.into());
        for (j, (&peak, &[quadratic, cubic])) in self.peaks.iter().zip(&self.alone).enumerate() {
            let [start, end] = [0, 1].map(|end| plain[at.commutator(end) + j].re);
            self.values[at.commutator(0) + j] = C64::new(start, end) / self.time;
            self.values[at.commutator(1) + j] = (start * peak).into();
            self.values[at.side(1) + cubic].im = end / self.time;
            let [after, before] = [0, 1].map(|end| at.beside(end, j));
            for k in 0..at.middle {
                let own = if k == quadratic { 1.0 / peak } else { 0.0 };
                self.values[before + k] = C64::new(own, plain[before + k].re * peak);
                self.values[after + k] = C64::new(plain[after + k].re * peak, own);
            }
        }
        self.pair_nodes(at, plain);
    }

    pub fn wave(&mut self, at: WeightIndex, plain: &[C64]) {
        for k in 0..at.factors {
            for start in [at.side(0), at.commutator(0)] {
                self.values[start + k] = C64::new(0.0, plain[start + k].re);
            }
            for end in [at.side(1), at.commutator(1)] {
                self.values[end + k] = plain[end + k].re.into();
            }
            // Factors `2j` and `2j + 1` share a row.
            for j in 0..at.factors.div_ceil(2) {
                let both = |part: &dyn Fn(usize, f64) -> f64| {
                    let [re, im] =
                        [2 * j, 2 * j + 1].map(|own| self.peaks.get(own).map_or(0.0, |&peak| part(own, peak)));
                    C64::new(re, im)
                };
                let before = both(&|own, peak| f64::from(own == k) / peak);
                let after = both(&|own, peak| plain[at.beside(0, own) + k].re * peak);
                (self.values[at.beside(1, j) + k], self.values[at.beside(0, j) + k]) = (before, after);
            }
        }
        self.pair_nodes(at, plain);
    }
}
