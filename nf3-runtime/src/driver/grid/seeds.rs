//! Waves that the data hold far below the tolerance need no grid points, unless the equation amplifies them. No
//! comparison of grids that lack them can show that.

use crate::C64;
use crate::driver::pass::Pass;
use crate::driver::settings::Settings;
use crate::engines::likely_growth;
use crate::error::Result;
use crate::problem::DiscreteProblem;

/// On more points, the look would cost more than a solve on the coarser grid.
const MOST_POINTS: usize = 1 << 18;
/// A lower logarithm of growth is within the margins of the grid's choice.
const HARMLESS: f64 = 1.0;

/// Whether errors can grow much more on the `finer` grid than on the `coarser`. A Chebyshev axis would take an
/// eigenproblem to tell.
pub fn finer_waves_grow(settings: &Settings<'_>, first: &Pass, [coarser, finer]: [&[usize]; 2]) -> Result<bool> {
    let (model, tolerance) = (&settings.model, settings.goal.tolerance()?);
    if model.axes.iter().any(|axis| axis.basis.is_chebyshev()) || finer.iter().product::<usize>() > MOST_POINTS {
        return Ok(false);
    }
    let growth = |(problem, values): (DiscreteProblem<'_>, Vec<C64>)| likely_growth(&problem, tolerance, &values);
    let coarse = first.start_on(settings, coarser)?;
    if coarse.0.only_slow_potentials_amplify() {
        return Ok(false);
    }
    let most = growth(first.start_on(settings, finer)?)?;
    Ok(most > HARMLESS && most > HARMLESS + growth(coarse)?)
}
