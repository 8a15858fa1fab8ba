//! Simplex moments: divided differences of `exp` on the nodes `i h (ν_{j+1} + … + ν_d)`.

use crate::C64;
use crate::kernel::moment_table::{Fraction, MomentTable};
use crate::numeric::DoubleDouble;

/// The powers of the barycentric coordinates in the four moments that a tuple of each length needs.
/// The macro's tables follow this order.
pub const POWERS: [[[u8; 4]; 4]; 3] = [
    [[0, 3, 0, 0], [1, 2, 0, 0], [2, 1, 0, 0], [3, 0, 0, 0]],
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 1, 0]],
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]],
];

/// Nodes closer than this cancel in a closed form, and take a series.
const SEPARATED: f64 = 2.0;
/// `2ⁿ/n!` is below rounding from `n = 24` on.
const SERIES_TERMS: usize = 26;

struct Nodes {
    angles: [DoubleDouble; 4],
    phases: [C64; 4],
}

impl Nodes {
    /// `angles` are the frequencies of a tuple times the step, each with its phase factor.
    fn new(angles: &[(DoubleDouble, C64)]) -> Self {
        let mut nodes = Self { angles: [DoubleDouble::default(); 4], phases: [C64::ONE; 4] };
        for (j, &(angle, phase)) in angles.iter().enumerate().rev() {
            nodes.angles[j] = nodes.angles[j + 1] + angle;
            nodes.phases[j] = nodes.phases[j + 1] * phase;
        }
        nodes
    }

    fn gap(&self, j: usize, k: usize) -> f64 {
        (self.angles[j] - self.angles[k]).high
    }

    /// `None` if nodes that the formula takes for distinct are close.
    fn closed_form(&self, formula: &[Fraction]) -> Option<C64> {
        let mut sum = C64::ZERO;
        for &Fraction(mut weight, node, powers) in formula {
            for (other, power) in powers.into_iter().enumerate().filter(|(_, power)| *power > 0) {
                weight /= Some(self.gap(node, other)).filter(|gap| gap.abs() >= SEPARATED)?.powi(power.into());
            }
            let turns = usize::from(powers.iter().sum::<u8>() % 4);
            sum += self.phases[node] * [C64::ONE, -C64::I, -C64::ONE, C64::I][turns] * weight;
        }
        Some(sum)
    }

    fn moment(&self, powers: &[u8]) -> C64 {
        let (mut repeated, mut count) = ([0; 8], 0);
        for (node, &power) in powers.iter().enumerate() {
            repeated[count..][..=usize::from(power)].fill(node);
            count += usize::from(power) + 1;
        }
        repeated[..count].sort_by(|&j, &k| self.gap(j, k).total_cmp(&0.0).then(j.cmp(&k)));
        let factorials: u32 = powers.iter().map(|&power| (1..=u32::from(power)).product::<u32>()).product();
        self.difference(&repeated[..count]) * f64::from(factorials)
    }

    /// The divided difference on sorted nodes.
    fn difference(&self, nodes: &[usize]) -> C64 {
        let order = nodes.len() - 1;
        let width = self.gap(nodes[order], nodes[0]);
        if width >= SEPARATED {
            let rise = self.difference(&nodes[1..]) - self.difference(&nodes[..order]);
            return C64::new(rise.im, -rise.re) / width;
        }
        // Σ iᵏ h_k(offsets) / (k + order)!, with h_k the complete symmetric polynomials.
        let mut symmetric = [0.0; SERIES_TERMS];
        symmetric[0] = 1.0;
        let symmetric = &mut symmetric[..if width == 0.0 { 1 } else { SERIES_TERMS }];
        for offset in nodes[1..].iter().map(|&node| self.gap(node, nodes[0])) {
            (1..symmetric.len()).for_each(|k| symmetric[k] += offset * symmetric[k - 1]);
        }
        let horner = |sum: C64, (k, term): (usize, &f64)| C64::new(-sum.im, sum.re) / (k + order + 1) as f64 + term;
        let factorial = (1..=order).product::<usize>() as f64;
        symmetric.iter().enumerate().rev().fold(C64::ZERO, horner) * self.phases[nodes[0]] / factorial
    }
}

/// The moments of tuples of tones, for one step length.
pub struct Moments {
    angles: Vec<(DoubleDouble, C64)>,
    /// The table, and each tone's place in it.
    table: Option<(&'static MomentTable, Vec<Option<usize>>)>,
}

impl Moments {
    pub fn new<'h>(
        tones: impl Iterator<Item = (&'h [i32], DoubleDouble)> + Clone,
        step: DoubleDouble,
        table: Option<&'static MomentTable>,
    ) -> Self {
        let angles = tones.clone().map(|(_, frequency)| (frequency * step, (frequency * step).cis())).collect();
        let places = |table: &MomentTable| {
            tones.map(|(own, _)| table.harmonics.iter().position(|&other| other == own)).collect()
        };
        Self { angles, table: table.map(|table| (table, places(table))) }
    }

    /// The four moments of `POWERS`.
    pub fn of(&self, tuple: &[usize]) -> [C64; 4] {
        let length = tuple.len();
        let angles: [_; 3] = std::array::from_fn(|k| self.angles[tuple[k.min(length - 1)]]);
        let nodes = Nodes::new(&angles[..length]);
        let formulas = self.table.as_ref().and_then(|(table, places)| {
            let index = tuple.iter().try_fold(0, |index, &tone| Some(index * table.harmonics.len() + places[tone]?))?;
            Some(table.formulas[usize::from(table.tuples[length - 1][index])])
        });
        std::array::from_fn(|k| {
            let closed = formulas.and_then(|formulas| nodes.closed_form(formulas[k]));
            closed.unwrap_or_else(|| nodes.moment(&POWERS[length - 1][k][..=length]))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `∫ (1 − τ)^a τ^b e^{iθτ} dτ` by Simpson's rule, on both sides of `SEPARATED`.
    #[test]
    fn the_moments_of_one_tone_are_its_integrals_against_cubics() {
        for angle in [0.0, 1e-7, 1.99, 2.01, -30.0] {
            let moments = Moments::new([(&[1][..], angle.into())].into_iter(), 1.0.into(), None).of(&[0]);
            for (moment, [b, a, ..]) in moments.into_iter().zip(POWERS[0]) {
                let value = |tau: f64| C64::cis(angle * tau) * (1.0 - tau).powi(a.into()) * tau.powi(b.into());
                let cell = |k: f64| value(k / 2e3) + 4.0 * value((k + 0.5) / 2e3) + value((k + 1.0) / 2e3);
                let integral = (0..2000).map(f64::from).map(cell).sum::<C64>() / 12e3;
                assert!((moment - integral).norm() < 1e-11, "{angle}: {moment}, {integral}");
            }
        }
    }
}
