//! A field as a vector of modes. A derivative is diagonal on those, and a potential on the grid's points.

use super::parts::Basis;
use super::{Rate, SparseSystem};
use crate::C64;
use crate::model::Operand;
use crate::numeric::{FEW_ROUNDINGS, TINY, largest, size};
use crate::operator::Sparse;
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem};
use crate::space::{Axis, HeldWaves};

/// A solution that its grid resolves has its weight below about this share of the largest rate of any mode.
const OCCUPIED_SHARE: f64 = 1.0 / 16.0;
/// On a finer grid, it has its weight below this many times the wavenumbers that it is likely to hold.
pub const MARGIN: f64 = 2.0;

/// Why a field cannot be stepped this way, if so.
pub fn check(problem: &DiscreteProblem<'_>) -> Result<(), &'static str> {
    let has = |flaw: fn(&Coupling) -> bool| problem.couplings.iter().any(flaw);
    Err(match () {
        () if problem.has_coupled_fields() => "the fields are coupled",
        () if problem.layout.order == Order::Second => "it is for equations of first order",
        () if !problem.layout.grid.axes.iter().all(|axis| axis.is_trigonometric()) => "there is a Chebyshev axis",
        () if has(|coupling| coupling.operand == Operand::Source) => "there is a source",
        () if has(|coupling| coupling.moving.is_some()) => "a coefficient does not separate in space and time",
        () if has(|coupling| coupling.operator.factors().len() > 1) => {
            "a derivative has a coefficient that varies in space"
        }
        () => return Ok(()),
    })
}

/// About the rate at which the potentials' entries turn in the frame, between the modes that the solution holds.
pub fn gap(system: &SparseSystem, held: HeldWaves) -> f64 {
    let (grid, held) = (&system.grid, largest(held.widened(MARGIN).0.into_iter().take(system.grid.axes.len())));
    let distance = |rate: &Rate| size(rate.value() - system.diagonal[0].value());
    let occupied = OCCUPIED_SHARE.min(held * held) * largest(system.diagonal.iter().map(distance));
    largest(system.parts.iter().filter(|part| part.basis == Basis::Points).map(|part| {
        let profile = part.sides().flat_map(Sparse::diagonal).map(|value| value / part.bound);
        let weights: Vec<f64> = grid.coefficients_of(profile).iter().skip(1).map(C64::norm_sqr).collect();
        let moment: f64 = weights.iter().zip(&system.diagonal[1..]).map(|(weight, rate)| weight * distance(rate)).sum();
        // With rates like `k²`, a kick `q` moves the mode `k` by `q² + 2kq`.
        let kick = moment / weights.iter().sum::<f64>().max(TINY);
        kick + 2.0 * kick.sqrt() * occupied.sqrt()
    }))
}

/// For each mode, the rate at which it passes the potentials' finest wave: its group velocity times that wavenumber. There
/// are none between walls, under a drift that varies, or if that wave is near the grid's own finest.
pub fn passing_rates(system: &SparseSystem) -> Option<Vec<f64>> {
    let (grid, mut finest) = (&system.grid, [0.0f64; 3]);
    if !grid.axes.iter().all(Axis::is_periodic) || system.parts.iter().any(|part| part.basis != Basis::Points) {
        return None;
    }
    for part in &system.parts {
        let coefficients = grid.coefficients_of(part.sides().flat_map(Sparse::diagonal).map(|own| own / part.bound));
        for (index, _) in grid.indices().zip(coefficients).filter(|(_, own)| own.l1_norm() > FEW_ROUNDINGS) {
            for ((axis, mode), finest) in grid.axes.iter().zip(index).zip(&mut finest) {
                *finest = (!axis.is_fine(mode)).then(|| finest.max(axis.half_waves(mode).abs() / 2.0))?;
            }
        }
    }
    let frequency = |mode: usize| system.diagonal[mode].frequency.high;
    let rate = |(mode, index): (usize, [usize; 3])| -> f64 {
        let along = |(k, axis): (usize, &Axis)| {
            let (stride, n): (usize, _) = (grid.axes[k + 1..].iter().map(Axis::len).product(), axis.len());
            let neighbours = [1, n - 1].map(|shift| mode - index[k] * stride + (index[k] + shift) % n * stride);
            finest[k] * largest(neighbours.map(|other| (frequency(other) - frequency(mode)).abs()))
        };
        grid.axes.iter().enumerate().map(along).sum()
    };
    Some(grid.indices().enumerate().map(rate).collect())
}
