//! The symmetries of a static operator along one axis. Waves that they keep apart form sectors, each with an eigenproblem
//! of its own: even and odd ones in a trap, and those of each quasi-momentum in a lattice (Bloch's theorem).

use crate::C64;
use crate::numeric::{FEW_ROUNDINGS, falling_divisors, largest};
use crate::space::Axis;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symmetry {
    /// How often the coefficients repeat on a periodic axis. It divides the points.
    cells: usize,
    /// Whether the operator is its own mirror image about the middle of the axis.
    is_even: bool,
}

/// A coefficient on the axis's points, and the order of the derivative that it multiplies. A constant has one value.
pub type Coefficient<'c> = (&'c [C64], u8);

/// The most by which the rounding of a function and of its argument can part two values that should be equal.
fn rounding(axis: &Axis, values: &[C64]) -> f64 {
    let gaps_from_zero = largest(axis.interval.bounds.map(f64::abs)) / axis.length() * axis.len() as f64;
    let rise = largest(values.windows(2).map(|pair| (pair[1] - pair[0]).l1_norm()));
    FEW_ROUNDINGS * (largest(values.iter().map(C64::l1_norm)) + gaps_from_zero * rise)
}

impl Symmetry {
    pub const NONE: Self = Self { cells: 1, is_even: false };

    /// Those that hold to rounding, and for which no coefficient must change by more than its `leeway`.
    pub fn new(axis: &Axis, coefficients: &[Coefficient<'_>], leeway: impl Fn(u8) -> f64) -> Self {
        let varying = coefficients.iter().filter(|(values, _)| values.len() > 1);
        let slack = |&(values, order): &Coefficient<'_>| rounding(axis, values).min(leeway(order));
        let varying = Vec::from_iter(varying.map(|own| (own.0, slack(own))));
        let holds = |symmetry: &Self| {
            varying.iter().all(|(values, slack)| {
                values
                    .iter()
                    .zip(symmetry.originals(axis))
                    .all(|(value, own)| (value - values[own]).l1_norm() <= *slack)
            })
        };
        let mut found = Self::NONE;
        if axis.is_periodic() && !varying.is_empty() {
            found = falling_divisors(axis.len()).map(|cells| Self { cells, ..found }).find(holds).unwrap_or(found);
        }
        let is_even = coefficients.iter().all(|(_, order)| order.is_multiple_of(2));
        Some(Self { is_even, ..found }).filter(holds).unwrap_or(found)
    }

    /// For each point, the first that must have the same value.
    fn originals(self, axis: &Axis) -> impl Iterator<Item = usize> {
        let cell = axis.len() / self.cells;
        let mirror = if axis.is_periodic() { cell } else { cell - 1 };
        (0..cell)
            .cycle()
            .take(axis.len())
            .map(move |point| if self.is_even { point.min(mirror - point) } else { point })
    }

    /// The same values, with the symmetry exact.
    pub fn imposed(self, axis: &Axis, values: &[C64]) -> Vec<C64> {
        self.originals(axis).take(values.len()).map(|original| values[original]).collect()
    }

    /// Modes with different numbers never meet. On a periodic axis a backward wave stands for a sine, and its opposite for
    /// a cosine.
    pub fn sector(self, axis: &Axis, mode: usize) -> usize {
        let (momentum, is_odd) = match axis.is_periodic() {
            true => (mode % self.cells, 2 * mode > axis.len()),
            false => (0, mode % 2 == 1),
        };
        2 * momentum.min(self.cells - momentum) + usize::from(self.is_even && is_odd)
    }

    /// One more than the highest number of a sector.
    pub fn sectors(self) -> usize {
        2 * (self.cells / 2 + 1)
    }

    /// The share of all waves that the largest sector has.
    pub fn largest_share(self) -> f64 {
        (if self.cells > 2 { 2.0 } else { 1.0 }) / self.cells as f64 / if self.is_even { 2.0 } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Basis, Interval};
    use std::f64::consts::PI;

    fn symmetry(basis: Basis, points: usize, order: u8, potential: fn(f64) -> f64) -> (usize, bool) {
        let axis = Axis::new(Interval { name: "x", basis, bounds: [-20.0 * PI, 20.0 * PI] }, points, 2);
        let values = Vec::from_iter(axis.points.iter().map(|&x| C64::from(potential(x))));
        let found = Symmetry::new(&axis, &[(&values, 0), (&[C64::ONE], order)], |_| f64::INFINITY);
        (found.cells, found.is_even)
    }

    #[test]
    fn only_what_holds_to_rounding_on_the_grid_is_found() {
        assert_eq!(symmetry(Basis::Fourier, 640, 2, |x| x.sin().powi(2)), (40, true));
        assert_eq!(symmetry(Basis::Fourier, 640, 1, |x| x.sin().powi(2)), (40, false));
        assert_eq!(symmetry(Basis::Fourier, 650, 2, |x| (2.0 * x + 1.0).cos()), (10, false));
        assert_eq!(symmetry(Basis::Fourier, 641, 2, |x| x.sin().powi(2)), (1, true));
        assert_eq!(symmetry(Basis::Fourier, 640, 2, |x| x.sin().powi(2) + 1e-11 * (x / 20.0).sin()), (1, false));
        for basis in [Basis::Sine, Basis::Cosine] {
            assert_eq!(symmetry(basis, 64, 2, |x| x * x), (1, true));
            assert_eq!(symmetry(basis, 65, 2, |x| x * x + 1e-9 * x), (1, false));
        }
    }
}
