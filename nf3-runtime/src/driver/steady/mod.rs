//! The periodic state that a damped equation tends to: the fixed point of its `map` over one period.
//!
//! `krylov` solves for it with a `preconditioner`, and learns by how much slow relaxation amplifies a residual into
//! an error. `relaxation` makes sure that the equation does tend to it.

mod krylov;
mod map;
mod preconditioner;
mod relaxation;

use super::pass::Pass;
use super::settings::Settings;
use super::solver::Solver;
use super::{grid, period, refine};
use crate::C64;
use crate::engine::Goal;
use crate::error::{Error, Result, ensure, failure};
use crate::numeric::eigen::Shared;
use crate::numeric::norm;
use crate::plan::GridChoice;
use crate::results::Solution;
use krylov::Subspace;
use map::PeriodMap;
use std::sync::Arc;

/// The errors of the map while the subspace is built: at first, and if relaxation turns out too slow for that.
/// Refinement removes them from the result.
const PRECISIONS: [f64; 2] = [1e-9, 1e-14];
/// Refinement converges if that error, amplified, is below this.
const CONTRACTION: f64 = 1e-2;
const MOST_REFINEMENTS: usize = 8;
/// The share of the tolerance for the residual, and again for the error in computing it.
const RESIDUAL_SHARE: f64 = 0.25;
/// The share for each grid if the grid is chosen, and for the difference of two.
const GRID_SHARES: [f64; 2] = [0.2, 0.5];

impl<const D: usize> Solver<'_, D> {
    /// The periodic state that the equation tends to, over `0 ≤ t ≤ period`, with saved times and observables as in
    /// [`solve`](Self::solve). It needs no initial data. A density matrix has trace 1.
    ///
    /// The tolerance bounds the error of the state, however slow the relaxation is.
    pub fn steady_state(&self, period: f64) -> Result<Solution> {
        let mut settings = Settings { state: None, ..self.settings.clone() };
        settings.model.initial.fill(None);
        let exact = std::mem::replace(&mut settings.model.exact, settings.model.initial.clone());
        period::check(&settings, period)?;
        ensure!(
            matches!(settings.goal, Goal::Tolerance(_)),
            Input,
            "a steady state needs `.tolerance(…)`, and not `.steps(n)`"
        );
        let (first, tolerance) = (Pass::first(&settings, 0.0, period)?, settings.tolerance());
        ensure!(tolerance > 0.0, Input, "the tolerance {tolerance} is not positive; give one such as 1e-8");
        let mut judged = settings.clone();
        judged.model.exact = exact;
        let on_grid = |points: Vec<usize>, tolerance: f64| {
            let settings = Settings { points: Some(points.clone()), ..judged.clone() };
            Arc::new(Shared::default()).lend(|| fixed_point(&settings, Pass { points, ..first.clone() }, tolerance))
        };
        if let Some(points) = settings.fixed_points()? {
            return on_grid(points, tolerance);
        }
        let (mut coarser, mut difference) = (None::<Solution>, f64::INFINITY);
        for points in grid::ladder(&settings, &first)? {
            let mut finer = on_grid(points, GRID_SHARES[0] * tolerance)?;
            if let Some(coarser) = coarser {
                difference = grid::disagreement(&coarser, &finer);
                finer.stats.transforms += coarser.stats.transforms;
            }
            if difference <= GRID_SHARES[1] * tolerance {
                (finer.plan.grid, finer.estimate) = (GridChoice::Chosen, finer.estimate.map(|own| own + difference));
                return Ok(finer);
            }
            coarser = Some(finer);
        }
        Err(failure!(
            Tolerance,
            "no grid within reach meets the tolerance {tolerance:e}: the last two differ by {difference:.0e}. Smooth the input, \
             loosen the tolerance, or fix the grid"
        ))
    }
}

fn fixed_point(settings: &Settings<'_>, pass: Pass, tolerance: f64) -> Result<Solution> {
    let map = PeriodMap::new(settings, pass)?;
    let (mut subspace, amplification) = explore(&map)?;
    let warning = relaxation::check(&map, &subspace)?;
    let wanted = RESIDUAL_SHARE * tolerance / amplification;
    let (mut state, mut residual) = (vec![C64::ZERO; map.size], map.right_side(wanted)?);
    let mut error = f64::INFINITY;
    for _ in 0..MOST_REFINEMENTS {
        let reduction =
            (wanted * norm(&state) / norm(&residual)).clamp(subspace.precision() * amplification, CONTRACTION);
        let correction =
            subspace.solve(&map, &residual, if norm(&state) > 0.0 { reduction } else { reduction.max(wanted) })?;
        state.iter_mut().zip(correction).for_each(|(own, change)| *own += change);
        let uncertainty;
        (residual, uncertainty) = map.residual(&mut state, wanted)?;
        let size = norm(&residual);
        error = amplification * (size + uncertainty);
        if size <= uncertainty.max(wanted * norm(&state)) {
            break;
        }
    }
    let settings = Settings {
        state: Some(map.unscaled(&state).into()),
        goal: Goal::Tolerance(RESIDUAL_SHARE * tolerance),
        is_start_examined: false,
        ..settings.clone()
    };
    let mut solution = refine::solve(&settings, &map.pass, None)?;
    let estimate = solution.estimate.unwrap_or(0.0)
        + if error > 0.0 { map.as_root_mean_square(error) / solution.largest } else { 0.0 };
    (solution.estimate, solution.stats.transforms) = (Some(estimate), solution.stats.transforms + map.transforms.get());
    solution.warnings.extend(warning);
    if estimate > tolerance {
        map.check_trace(&state)?;
        let remark = format!("slow relaxation amplifies errors {amplification:.0e} times");
        return Err(Error::unattainable(tolerance, 2.0 * estimate).with_remark(remark));
    }
    Ok(solution)
}

/// A subspace that holds the slowest modes, and by how much a residual can understate an error.
fn explore(map: &PeriodMap<'_>) -> Result<(Subspace, f64)> {
    let mut last = None;
    for precision in PRECISIONS {
        let mut subspace = Subspace::new(precision);
        subspace.explore(map)?;
        let (amplification, direction) = subspace.amplification(map.size);
        if amplification * subspace.precision() < CONTRACTION {
            return Ok((subspace, amplification.max(1.0)));
        }
        last = Some((subspace.precision(), direction));
    }
    let (precision, direction) = last.unwrap_or_default();
    let (right, periods) = (map.right_side(precision)?, CONTRACTION / precision);
    let push = direction.iter().zip(&right).map(|(own, other)| own.conj() * other).sum::<C64>().norm();
    Err(match map.levels.is_none() && push > precision.sqrt() * norm(&right) {
        true => failure!(
            IllPosed,
            "there is no steady state: a source drives a mode that does not relax within {periods:.0e} periods; add damping"
        ),
        false => failure!(
            IllPosed,
            "there is more than one steady state: some mode does not relax within {periods:.0e} \
             periods, so the outcome depends on the start; add loss that breaks the symmetry, or use `solve`"
        ),
    })
}
