//! Which modes are each other's conjugates. A real field has conjugate coefficients in the two, so
//! one complex transform can carry two real fields.

use crate::C64;
use std::f64::consts::FRAC_1_SQRT_2;

pub struct Mirror {
    /// One mode of each pair, then its partner. A real mode is its own.
    pub pairs: Vec<[u32; 2]>,
}

impl Mirror {
    /// From the partners along each axis; the last axis is fastest.
    pub fn new(axes: &[Vec<u32>]) -> Self {
        let widen = |outer: Vec<u32>, axis: &Vec<u32>| {
            outer.iter().flat_map(|outer| axis.iter().map(move |inner| outer * axis.len() as u32 + inner)).collect()
        };
        let partners = axes.iter().fold(vec![0], widen);
        let mut pairs: Vec<[u32; 2]> =
            (0..).zip(partners).filter(|(own, partner)| own <= partner).map(Into::into).collect();
        pairs.shrink_to_fit();
        Self { pairs }
    }

    /// Each pair, with the weight that gives a half spectrum the norm of the whole.
    #[inline]
    pub fn weighted(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.pairs.iter().map(|&[own, partner]| (own as usize, partner as usize, Self::weight([own, partner])))
    }

    #[inline]
    pub fn weight([own, partner]: [u32; 2]) -> f64 {
        if own == partner { 0.5 } else { FRAC_1_SQRT_2 }
    }

    /// Replaces the modes of a field by those of its real part.
    pub fn keep_real(&self, modes: &mut [C64]) {
        for (own, partner, _) in self.weighted() {
            let mean = (modes[own] + modes[partner].conj()) * 0.5;
            (modes[partner], modes[own]) = (mean.conj(), mean);
        }
    }

    /// The modes of `x a + i y b`, from the half spectra of two real fields.
    pub fn join(&self, [x, y]: [f64; 2], a: &[C64], b: &[C64], modes: &mut [C64]) {
        for (((own, partner, weight), a), b) in self.weighted().zip(a).zip(b) {
            let (a, b) = (a * (x * weight), b * (y * weight));
            if own == partner {
                modes[own] = C64::new(2.0 * a.re, 2.0 * b.re);
            } else {
                (modes[own], modes[partner]) = (C64::new(a.re - b.im, a.im + b.re), C64::new(a.re + b.im, b.re - a.im));
            }
        }
    }

    /// The half spectra of a field's real and imaginary parts.
    pub fn split(&self, modes: &[C64], a: &mut [C64], b: &mut [C64]) {
        for (((own, partner, weight), a), b) in self.weighted().zip(a).zip(b) {
            let (x, y) = (modes[own] * weight, modes[partner] * weight);
            (*a, *b) = (C64::new(x.re + y.re, x.im - y.im), C64::new(x.im + y.im, y.re - x.re));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise, norm};

    #[test]
    fn two_half_spectra_hold_a_whole_one_and_its_norm() {
        let (mirror, modes) = (Mirror::new(&[vec![0, 3, 2, 1], vec![0, 2, 1]]), noise(1, 12));
        let (mut real, mut imaginary, mut again) = ([C64::ZERO; 7], [C64::ZERO; 7], [C64::ZERO; 12]);
        mirror.split(&modes, &mut real, &mut imaginary);
        assert!((norm(&real).hypot(norm(&imaginary)) - norm(&modes)).abs() < 1e-15);
        mirror.join([1.0, 1.0], &real, &imaginary, &mut again);
        assert!(distance(&again, &modes) < 1e-15);
        mirror.keep_real(&mut again);
        assert!((norm(&again) - norm(&real)).abs() < 1e-15 && again[4] == again[11].conj());
    }
}
