//! The Floquet spectrum of a matrix problem.

use super::propagator::{Propagator, propagate};
use super::settings::Settings;
use super::solver::Solver;
use crate::C64;
use crate::engine::Goal;
use crate::error::{Result, Warning, failure};
use crate::numeric::eigen::{eigenpairs, hermitian, two_norm};
use crate::numeric::{EPSILON, size, spread};
use crate::results::Floquet;
use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use nalgebra::DMatrix;
use std::f64::consts::TAU;

/// A multiplier within this many errors of zero has no digit left.
const LOST: f64 = 2.0;
/// A multiplier that is known to fewer digits than this is computed again, as well as rounding allows.
const FEW_DIGITS: f64 = 1e-3;
/// The tolerance that a second attempt starts from, and that fixed steps are measured against.
const TIGHT: f64 = 1e-14;
/// An error `δ` in a unitary `U` shows as `2δ` in `U†U`; the rest is a margin.
const UNITARY: f64 = 2.5;
/// A Cayley transform of this norm for each level has no eigenvalue too near its pole. Most turns give one.
const CLEAR: f64 = 4.0;

/// The propagator at the smallest tolerance that rounding allows.
fn propagate_tightly(settings: &Settings<'_>, period: f64) -> Result<Propagator> {
    let attempt =
        |tolerance: f64| propagate(&Settings { goal: Goal::Tolerance(tolerance), ..settings.bare() }, 0.0, period, &[]);
    // Each column has its own floor.
    (0..4).fold(attempt(TIGHT), |outcome, _| {
        outcome.or_else(|error| error.best_tolerance().map_or(Err(error), |best| attempt(2.0 * best)))
    })
}

impl Solver<'_, 0> {
    /// The Floquet spectrum of a problem that has this period.
    pub fn floquet(&self, period: f64) -> Result<Floquet> {
        super::period::check(&self.settings.bare(), period)?;
        self.spectrum_over(period)
    }

    pub(crate) fn spectrum_over(&self, period: f64) -> Result<Floquet> {
        let settings = &self.settings;
        let (mut propagator, levels) = (propagate(settings, 0.0, period, &[])?, settings.model.unknowns());
        if let Goal::Steps(_) = settings.goal {
            // Fixed steps cannot tell their own error.
            let right = propagate_tightly(settings, period)?;
            let misses = (&propagator.matrix - &right.matrix)
                .subrows(0, levels)
                .col_iter()
                .map(|column| column.norm_l2())
                .collect::<Vec<_>>();
            propagator.errors = misses.iter().zip(right.errors).map(|(miss, own)| miss + own).collect();
            return spectrum(propagator, levels, period);
        }
        let first = spectrum(propagator, levels, period)?;
        let is_poor = |floquet: &Floquet| {
            floquet
                .multipliers
                .iter()
                .zip(&floquet.errors)
                .any(|(multiplier, error)| size(*multiplier) < 0.5 && error * period > FEW_DIGITS)
        };
        match is_poor(&first) {
            true => propagate_tightly(settings, period).and_then(|tight| spectrum(tight, levels, period)).or(Ok(first)),
            false => Ok(first),
        }
    }
}

fn spectrum(
    Propagator { matrix, errors, mut warnings, .. }: Propagator,
    levels: usize,
    period: f64,
) -> Result<Floquet> {
    let n = matrix.nrows();
    // `u_t` is measured in the unit that makes the two off-diagonal blocks alike.
    let pace = (matrix.submatrix(levels, 0, n - levels, levels).norm_l2()
        / matrix.submatrix(0, levels, levels, n - levels).norm_l2())
    .sqrt();
    let pace = if pace.is_normal() { pace.max(1.0 / period) } else { 1.0 / period };
    let unit = |index: usize| if index < levels { 1.0 } else { pace };
    let balanced = Mat::from_fn(n, n, |j, k| matrix[(j, k)] * (unit(k) / unit(j)));
    let squares: f64 = errors.iter().enumerate().map(|(k, error)| (error * unit(k)).powi(2)).sum();
    let error_at = |extent: f64| (squares * (n / levels) as f64).sqrt() + 4.0 * n as f64 * EPSILON * extent;
    let is_unitary = n == levels
        && (balanced.adjoint() * &balanced - Mat::<C64>::identity(n, n)).norm_l2() <= UNITARY * error_at(1.0);
    let extent = if is_unitary { 1.0 } else { two_norm(&balanced) };
    let error = error_at(extent);

    let failed = || {
        failure!(Unstable, "the propagator's eigenvalues did not converge; change the period or the tolerance slightly")
    };
    let (multipliers, vectors): (Vec<C64>, Mat<C64>);
    let shifts: Vec<f64> = if is_unitary {
        vectors = orthonormal_states(&balanced).ok_or_else(failed)?;
        let projected = vectors.adjoint() * &balanced * &vectors;
        multipliers = (0..n).map(|k| projected[(k, k)]).collect();
        let residual = |k: usize| (0..n).filter(|&j| j != k).map(|j| projected[(j, k)].norm_sqr()).sum::<f64>().sqrt();
        (0..n).map(|k| error + residual(k)).collect()
    } else {
        (multipliers, vectors) = eigenpairs(&balanced).ok_or_else(failed)?;
        // Wilkinson's first-order bound, and Elsner's where the vectors are all but parallel.
        let (inverse, most) =
            (vectors.partial_piv_lu().inverse(), 2.0 * extent * (error / (2.0 * extent)).powf(1.0 / n as f64));
        (0..n).map(|k| (error * vectors.col(k).norm_l2() * inverse.row(k).norm_l2()).min(most)).collect()
    };

    let is_lost = |k: usize| size(multipliers[k]) <= LOST * error;
    let energy =
        |k: usize| if is_lost(k) { C64::new(0.0, f64::NEG_INFINITY) } else { C64::I * multipliers[k].ln() / period };
    let energy_error = |k: usize| {
        if is_lost(k) { f64::INFINITY } else { -(-(shifts[k] / size(multipliers[k])).min(1.0)).ln_1p() / period }
    };
    let lost = (0..n).filter(|&k| is_lost(k)).count();
    warnings.extend((lost > 0).then(|| {
        Warning(format!(
            "{lost} of the quasi-energies are lost to rounding: their states decay at a rate above {:.2e}, to nothing within one period. \
             They are given as −i∞; a shorter period, if the drive has one, shows more",
            -(LOST * error).ln() / period
        ))
    }));
    let (mut order, energies): (Vec<usize>, Vec<C64>) = (0..n).map(|k| (k, energy(k))).unzip();
    order.sort_by(|&j, &k| energies[j].re.total_cmp(&energies[k].re));
    let states = Mat::from_fn(n, n, |j, k| vectors[(j, order[k])] * unit(j));
    let lengths: Vec<f64> = states.col_iter().map(|column| column.norm_l2()).collect();
    Ok(Floquet {
        period,
        multipliers: order.iter().map(|&k| multipliers[k]).collect(),
        quasi_energies: order.iter().map(|&k| energies[k]).collect(),
        errors: order.iter().map(|&k| energy_error(k)).collect(),
        states: DMatrix::from_fn(n, n, |j, k| states[(j, k)] / lengths[k]),
        warnings,
    })
}

/// The eigenvectors of a unitary `U`, as those of its Cayley transform `i (1 + V)⁻¹ (1 − V)`, which
/// is Hermitian. `V` is `U`, turned so that no eigenvalue is near −1.
fn orthonormal_states(unitary: &Mat<C64>) -> Option<Mat<C64>> {
    let (n, identity) = (unitary.nrows(), Mat::<C64>::identity(unitary.nrows(), unitary.nrows()));
    let transform = |attempt: u32| {
        let turned = unitary * faer::Scale(C64::cis(TAU * spread(attempt)[0]));
        (&identity + &turned).partial_piv_lu().solve(&identity - &turned)
    };
    let skew = (1..=4 * n as u32).map(transform).find(|own| own.norm_l2() <= CLEAR * n as f64)?;
    let scale = 0.5 / skew.norm_max().max(f64::MIN_POSITIVE);
    hermitian(&Mat::from_fn(n, n, |j, k| (skew[(j, k)] - skew[(k, j)].conj()) * scale), C64::I)
        .map(|basis| basis.vectors)
}
