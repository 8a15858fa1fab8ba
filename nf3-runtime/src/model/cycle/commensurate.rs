//! The period that several frequencies share. They must do so exactly, since a rounding of one shows after many periods.

use crate::model::{Factor, Model, Term};
use crate::numeric::{DoubleDouble, EPSILON, largest};

/// What the sums of double-double frequencies leave of a zero.
const EXACT: f64 = 64.0 * EPSILON * EPSILON;
/// No base frequency of a periodic drive is a higher multiple of their fundamental. Longer periods are of little use to repeat.
const HIGHEST_MULTIPLE: f64 = 64.0;
/// A carrier that would make the period of a cycle more than this many times as long counts as slow.
const MOST_LENGTHENED: f64 = 8.5;

fn greatest_divisor(a: i32, b: i32) -> i32 {
    if b == 0 { a.abs() } else { greatest_divisor(b, a % b) }
}

impl Model<'_> {
    /// The harmonic of which all these are multiples, up to the `highest`, by Euclid's algorithm.
    pub(super) fn common_fundamental(&self, harmonics: &[Vec<i32>], highest: f64) -> Option<Vec<i32>> {
        let frequency = |harmonic: &[i32]| self.frequency(harmonic).high;
        let fastest = largest(harmonics.iter().map(|own| frequency(own).abs()));
        let of_two = |mut first: Vec<i32>, second: &Vec<i32>| {
            let mut second = second.clone();
            while frequency(&second).abs() > EXACT * highest * fastest {
                (frequency(&second).abs() * (highest + 0.5) > fastest).then_some(())?;
                let times = (frequency(&first) / frequency(&second)).round() as i32;
                let rest = first.iter().zip(&second).map(|(own, other)| own.checked_sub(other.checked_mul(times)?));
                let rest = rest.collect::<Option<_>>()?;
                (first, second) = (second, rest);
            }
            Some(first)
        };
        let (first, others) =
            harmonics.split_first().filter(|_| harmonics.iter().all(|own| frequency(own).is_finite()))?;
        others.iter().try_fold(first.clone(), of_two)
    }

    /// The period of the whole right side, if its frequencies share one and it has no other dependence on time.
    pub fn period(&self) -> Option<DoubleDouble> {
        let is_periodic = |term: &Term| {
            term.envelope.is_none() && !matches!(self.couplings[term.coupling].factor, Factor::Moving(_))
                || self.knots.periodic.iter().any(|(coupling, _)| *coupling == term.coupling)
        };
        self.terms.iter().all(is_periodic).then_some(())?;
        let cycles = Vec::from_iter(self.knots.periodic.iter().map(|own| own.1.clone()));
        self.shared_period(&self.fundamentals_of_bases(&cycles))
    }

    /// That of these harmonics, and of each carrier that lengthens it only a little.
    pub(super) fn period_with_carriers(&self, harmonics: Vec<Vec<i32>>) -> Option<DoubleDouble> {
        let own = self.shared_period(&harmonics)?;
        let joined = self.fundamentals_of_bases(&[]).into_iter().fold(harmonics, |known, carrier| {
            let more = [&known[..], &[carrier]].concat();
            if self.shared_period(&more).is_some_and(|both| both.high <= MOST_LENGTHENED * own.high) {
                more
            } else {
                known
            }
        });
        self.shared_period(&joined)
    }

    /// For each base frequency, the largest multiple of it that divides those of all terms and of these harmonics.
    fn fundamentals_of_bases(&self, others: &[Vec<i32>]) -> Vec<Vec<i32>> {
        let harmonics = || self.terms.iter().map(|term| &term.harmonic).chain(others);
        let of_base = |base: usize| {
            let mut fundamental = vec![0; self.bases.len()];
            fundamental[base] = harmonics().fold(0, |divisor, harmonic| greatest_divisor(divisor, harmonic[base]));
            fundamental
        };
        (0..self.bases.len()).map(of_base).collect()
    }

    fn shared_period(&self, harmonics: &[Vec<i32>]) -> Option<DoubleDouble> {
        let common = self.frequency(&self.common_fundamental(harmonics, HIGHEST_MULTIPLE)?);
        (common.high != 0.0).then(|| DoubleDouble::TAU.divided_by(common * common.high.signum()))
    }
}
