//! The Floquet spectrum of a matrix problem.

use super::propagator::{Propagator, propagate};
use super::settings::Settings;
use super::solver::Solver;
use crate::C64;
use crate::engine::Goal;
use crate::error::{Result, Warning, ensure, failure};
use crate::numeric::eigen::{eigenpairs, hermitian, two_norm};
use crate::numeric::{EPSILON, largest, size, spread};
use crate::results::Floquet;
use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use nalgebra::DMatrix;
use std::f64::consts::{PI, TAU};

/// A multiplier within this many errors of zero has no digit left.
const LOST: f64 = 2.0;
/// A multiplier that is known to fewer digits than this is computed again, as well as rounding allows.
const FEW_DIGITS: f64 = 1e-3;
/// The tolerance that a second attempt starts from, and that fixed steps are measured against.
const TIGHT: f64 = 1e-14;
/// A period may be off by this share, or by the tolerance: one that was typed has about nine digits.
const PERIOD_SLACK: f64 = 1e-9;
/// The times at which an envelope is compared with itself a period later.
const PERIOD_CHECKS: u32 = 64;
/// A period that is a little off shifts an envelope, whose slope may be this many peaks per period.
const STEEPEST: f64 = 100.0;
/// An error `δ` in a unitary `U` shows as `2δ` in `U†U`; the rest is a margin.
const UNITARY: f64 = 2.5;

/// The propagator at the smallest tolerance that rounding allows.
fn propagate_tightly(settings: &Settings<'_>, period: f64) -> Result<Propagator> {
    let attempt =
        |tolerance: f64| propagate(&Settings { goal: Goal::Tolerance(tolerance), ..settings.bare() }, 0.0, period);
    // Each column has its own floor.
    (0..4).fold(attempt(TIGHT), |outcome, _| {
        outcome.or_else(|error| error.best_tolerance().map_or(Err(error), |best| attempt(2.0 * best)))
    })
}

impl Solver<'_, 0> {
    /// The Floquet spectrum of a problem that has this period.
    pub fn floquet(&self, period: f64) -> Result<Floquet> {
        ensure!(period > 0.0 && period.is_finite(), Input, "the period is {period}; give a positive, finite one");
        let settings = &self.settings;
        settings.bare().validate(0.0, period)?;
        self.check_period(period)?;
        let (mut propagator, levels) = (propagate(settings, 0.0, period)?, settings.model.unknowns());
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

    fn check_period(&self, period: f64) -> Result<()> {
        let model = &self.settings.model;
        let slack = if let Goal::Tolerance(tolerance) = self.settings.goal {
            tolerance.max(PERIOD_SLACK)
        } else {
            PERIOD_SLACK
        };
        for frequency in model.terms.iter().map(|term| model.frequency(&term.harmonic).high) {
            let cycles = frequency * period / TAU;
            let whole = (cycles - cycles.round()).abs() <= slack * cycles.abs();
            ensure!(
                whole,
                Input,
                "the frequency {frequency} makes {cycles} cycles in the period {period}; give a period of the whole drive"
            );
        }
        for envelope in &model.envelopes {
            let values = |shift: f64| {
                (1..=PERIOD_CHECKS).map(move |index| (envelope.value)([0.0; 3], period * (spread(index)[0] + shift)))
            };
            let change = largest(values(0.0).zip(values(1.0)).map(|(a, b)| size(a - b)));
            let text = envelope.text;
            ensure!(
                change <= STEEPEST * slack * largest(values(0.0).map(size)),
                Input,
                "the envelope `{text}` does not have the period {period}; give a period of the whole drive"
            );
        }
        Ok(())
    }
}

fn spectrum(Propagator { matrix, errors, mut warnings }: Propagator, levels: usize, period: f64) -> Result<Floquet> {
    let n = matrix.nrows();
    // `u_t` is measured in the unit that makes the two off-diagonal blocks alike.
    let pace = (matrix.submatrix(levels, 0, n - levels, levels).norm_l2()
        / matrix.submatrix(0, levels, levels, n - levels).norm_l2())
    .sqrt();
    let pace = if pace.is_normal() { pace.max(1.0 / period) } else { 1.0 / period };
    let unit = |index: usize| if index < levels { 1.0 } else { pace };
    let balanced = Mat::from_fn(n, n, |j, k| matrix[(j, k)] * (unit(k) / unit(j)));
    let squares: f64 = errors.iter().enumerate().map(|(k, error)| (error * unit(k)).powi(2)).sum();
    let extent = two_norm(&balanced);
    let error = (squares * (n / levels) as f64).sqrt() + 4.0 * n as f64 * EPSILON * extent;

    let failed = || {
        failure!(Unstable, "the propagator's eigenvalues did not converge; change the period or the tolerance slightly")
    };
    let (mut multipliers, mut vectors) = eigenpairs(&balanced).ok_or_else(failed)?;
    let is_unitary =
        n == levels && (balanced.adjoint() * &balanced - Mat::<C64>::identity(n, n)).norm_l2() <= UNITARY * error;
    let shifts: Vec<f64> = if is_unitary {
        vectors = orthonormal_states(&balanced, &multipliers).ok_or_else(failed)?;
        let projected = vectors.adjoint() * &balanced * &vectors;
        multipliers = (0..n).map(|k| projected[(k, k)]).collect();
        let residual = |k: usize| (0..n).filter(|&j| j != k).map(|j| projected[(j, k)].norm_sqr()).sum::<f64>().sqrt();
        (0..n).map(|k| error + residual(k)).collect()
    } else {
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
    let mut order: Vec<usize> = (0..n).collect();
    order.sort_by(|&j, &k| energy(j).re.total_cmp(&energy(k).re));
    let states = Mat::from_fn(n, n, |j, k| vectors[(j, order[k])] * unit(j));
    let lengths: Vec<f64> = states.col_iter().map(|column| column.norm_l2()).collect();
    Ok(Floquet {
        multipliers: order.iter().map(|&k| multipliers[k]).collect(),
        quasi_energies: order.iter().map(|&k| energy(k)).collect(),
        errors: order.iter().map(|&k| energy_error(k)).collect(),
        states: DMatrix::from_fn(n, n, |j, k| states[(j, k)] / lengths[k]),
        warnings,
    })
}

/// The eigenvectors of a unitary `U`, as those of its Cayley transform `i (1 + V)⁻¹ (1 − V)`, which
/// is Hermitian. `V` is `U`, turned so that the widest gap in its spectrum lies at −1.
fn orthonormal_states(unitary: &Mat<C64>, multipliers: &[C64]) -> Option<Mat<C64>> {
    let (n, mut angles) =
        (multipliers.len(), multipliers.iter().map(|multiplier| multiplier.arg()).collect::<Vec<_>>());
    angles.sort_by(f64::total_cmp);
    angles.push(angles[0] + TAU);
    let widest = angles.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
    let turned = unitary * faer::Scale(C64::cis(PI - (widest[0] + widest[1]) / 2.0));
    let identity = Mat::<C64>::identity(n, n);
    let skew = (&identity + &turned).partial_piv_lu().solve(&identity - &turned);
    let scale = 0.5 / skew.norm_max().max(f64::MIN_POSITIVE);
    hermitian(&Mat::from_fn(n, n, |j, k| (skew[(j, k)] - skew[(k, j)].conj()) * scale), C64::I)
        .map(|basis| basis.vectors)
}
