//! What a binding for another language needs besides the public interface. It learns the number of axes at run time,
//! so it holds every solver as one without any.

pub use crate::model::Field;
pub use crate::numeric::chebyshev;

use crate::C64;
use crate::driver::Solver;
use crate::error::{Result, ensure};
use crate::model::{Interval, Model, Names};
use crate::results::{Floquet, Snapshot, Solution};
use crate::space::Grid;
use nalgebra::DMatrix;
use std::rc::Rc;

pub fn with_points(mut solver: Solver<'_, 0>, points: Vec<usize>) -> Solver<'_, 0> {
    solver.settings.points = Some(points);
    solver
}

/// `watch` is told the share of each run that is done, and stops it by returning `false`.
pub fn watched<'a>(mut solver: Solver<'a, 0>, watch: impl Fn(f64) -> bool + 'a) -> Solver<'a, 0> {
    solver.settings.watch = Some(Rc::new(watch));
    solver
}

/// The spectrum of the problem that repeats its first period, whatever it does later.
pub fn floquet_unchecked(solver: &Solver<'_, 0>, period: f64) -> Result<Floquet> {
    solver.spectrum_over(period)
}

/// Every field and rate, end to end.
pub fn values(state: &Snapshot) -> &[C64] {
    &state.values
}

/// The axes, and the shape of one field.
pub fn layout(state: &Snapshot) -> (Vec<Interval>, Vec<usize>) {
    let grid = &state.grid;
    let shape = match grid.square {
        Some(levels) => vec![levels; 2],
        None if grid.is_matrix() => vec![grid.field_size()],
        None => grid.shape(),
    };
    (grid.axes.iter().map(|axis| axis.interval).collect(), shape)
}

/// The highest derivative along each axis, which sets the conditions of a Chebyshev axis.
pub fn orders(model: &Model<'_>) -> [u8; 3] {
    [0, 1, 2].map(|axis| model.order_along(axis))
}

/// The weights of the integral over the domain, for one field.
pub fn weights(state: &Snapshot) -> Vec<f64> {
    state.grid.weights().take(state.grid.field_size()).collect()
}

/// One field on a grid that a solution had, for interpolation.
pub fn snapshot(axes: Vec<Interval>, orders: [u8; 3], points: &[usize], values: Vec<C64>) -> Result<Snapshot> {
    let action = crate::model::Action { derivative: orders, ..Default::default() };
    let couplings = vec![crate::model::Coupling { action, factor: crate::model::Factor::One }];
    ensure!(axes.len() == points.len() && axes.len() <= 3, Input, "the grid does not fit its axes");
    let grid = Grid::new(&Model { axes, couplings, names: Names::default(), ..Model::default() }, points)?;
    ensure!(values.len() == grid.size, Input, "there are {} values for {} points", values.len(), grid.size);
    Ok(Snapshot { time: 0.0, values, grid: grid.into() })
}

/// Moves the saved states out of a solution.
pub fn take_states(solution: &mut Solution) -> Vec<Vec<C64>> {
    std::mem::take(&mut solution.snapshots).into_iter().map(|state| state.values).collect()
}

/// As much of a spectrum as branches need.
pub fn spectrum(period: f64, quasi_energies: Vec<C64>, states: DMatrix<C64>) -> Floquet {
    Floquet { period, quasi_energies, states, multipliers: Vec::new(), errors: Vec::new(), warnings: Vec::new() }
}
