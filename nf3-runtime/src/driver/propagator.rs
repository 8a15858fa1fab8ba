//! The propagator of a matrix problem: all columns as one unknown where that is cheaper, or else one by one.

use super::pass::Pass;
use super::refine;
use super::settings::Settings;
use super::solver::Solver;
use crate::engine::Goal;
use crate::error::{Result, Warning, ensure};
use crate::model::{Operand, Unknown};
use crate::numeric::eigen::Shared;
use crate::order::Order;
use crate::results::Snapshot;
use crate::{C64, limits};
use faer::Mat;
use nalgebra::DMatrix;
use std::sync::Arc;

/// Past this many levels a block leaves the cache, and no engine forms propagators of its own.
const MOST_BLOCK_LEVELS: usize = 256;

pub struct Propagator {
    pub matrix: Mat<C64>,
    /// At the times that were asked for.
    pub saved: Vec<Mat<C64>>,
    /// For each column, a bound on the error of its `u`.
    pub errors: Vec<f64>,
    pub warnings: Vec<Warning>,
}

pub fn propagate(settings: &Settings<'_>, from: f64, to: f64, times: &[f64]) -> Result<Propagator> {
    let mut settings = Settings { is_examined: false, save_at: times.into(), ..settings.bare() };
    settings.validate(from, to)?;
    let has_source = settings.model.couplings.iter().any(|coupling| coupling.action.operand == Operand::Source);
    ensure!(!has_source, Input, "an equation with a source has no propagator; remove the term without the unknown");
    let n = settings.model.order.components() * settings.model.unknowns();
    limits::check_memory((2 + 3 * times.len()).saturating_mul(n), n, "this propagator")?;
    settings = settings.over(from, to).into_owned();
    let (pass, shared) = (Pass::first(&settings, from, to)?, Arc::new(Shared::default()));
    if let Some(propagator) = as_block(&settings, &pass, n) {
        return Ok(propagator);
    }
    let tolerance = if let Goal::Tolerance(tolerance) = settings.goal { tolerance } else { 0.0 };
    let mut propagator = Propagator {
        matrix: Mat::zeros(n, n),
        saved: vec![Mat::zeros(n, n); times.len()],
        errors: Vec::new(),
        warnings: Vec::new(),
    };
    for column in 0..n {
        settings.state = Some((0..n).map(|row| f64::from(row == column).into()).collect());
        let solution = shared.lend(|| refine::solve(&settings, &pass, None))?;
        propagator.matrix.col_as_slice_mut(column).copy_from_slice(&solution.last.values);
        for (matrix, state) in propagator.saved.iter_mut().zip(&solution.snapshots) {
            matrix.col_as_slice_mut(column).copy_from_slice(&state.values);
        }
        propagator.errors.push(tolerance * solution.largest);
        if propagator.warnings.is_empty() {
            propagator.warnings = solution.warnings;
        }
    }
    Ok(propagator)
}

/// There is none if the columns are cheaper, or if the error of the whole is too large for one of them.
fn as_block(settings: &Settings<'_>, pass: &Pass, n: usize) -> Option<Propagator> {
    let Goal::Tolerance(tolerance) = settings.goal else { return None };
    if settings.model.order != Order::First
        || settings.model.unknown != Unknown::Vector
        || settings.model.fields() > 1
        || !(2..=MOST_BLOCK_LEVELS).contains(&n)
    {
        return None;
    }
    let mut block = settings.clone();
    block.model.unknown = Unknown::Matrix;
    block.goal = Goal::Tolerance(tolerance / (n as f64).sqrt());
    block.state = Some((0..n * n).map(|place| f64::from(place % (n + 1) == 0).into()).collect());
    let mut pass = pass.clone();
    let column = pass.problem(settings).and_then(|problem| pass.plan(&problem, settings.goal));
    pass.choice.patience = column.ok().map(|(plan, _)| n as f64 * plan.predicted_seconds);
    let solution = refine::solve(&block, &pass, None).ok()?;
    let of_state = |state: &Snapshot| Mat::from_fn(n, n, |row, column| state.values[row * n + column]);
    let (matrix, saved) = (of_state(&solution.last), solution.snapshots.iter().map(of_state).collect());
    let errors: Vec<f64> = matrix.col_iter().map(|column| tolerance * column.norm_l2().max(1.0)).collect();
    let error = solution.estimate? * solution.largest;
    errors.iter().all(|&allowed| error <= allowed).then_some(Propagator {
        matrix,
        saved,
        errors,
        warnings: solution.warnings,
    })
}

impl Solver<'_, 0> {
    /// The matrix that takes any state from `t0` to `t1`; each column meets the tolerance. For a
    /// second-order equation it acts on `u` followed by `u_t`, and for a density matrix on its rows end to end.
    pub fn propagator(&self, t0: f64, t1: f64) -> Result<DMatrix<C64>> {
        propagate(&self.settings, t0, t1, &[]).map(|own| exported(&own.matrix))
    }

    /// The [`propagator`](Self::propagator) from `t0` to each of these times, which all lie on one side of it.
    pub fn propagators(&self, t0: f64, times: &[f64]) -> Result<Vec<DMatrix<C64>>> {
        let farthest = times.iter().copied().max_by(|a, b| (a - t0).abs().total_cmp(&(b - t0).abs()));
        Ok(propagate(&self.settings, t0, farthest.unwrap_or(t0), times)?.saved.iter().map(exported).collect())
    }
}

pub fn exported(matrix: &Mat<C64>) -> DMatrix<C64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |j, k| matrix[(j, k)])
}
