//! The map over one period, `x → Φx + b`, as the linear system `(1 − Φ) x = b`. For a density matrix `b` is zero,
//! and `e · tr x = e` is added, where `e` is the fully mixed state. Fields are in the units that balance them.

use super::preconditioner::Preconditioner;
use crate::C64;
use crate::driver::pass::Pass;
use crate::driver::refine;
use crate::driver::settings::Settings;
use crate::engine::Goal;
use crate::error::{Result, ensure};
use crate::numeric::{largest, norm};
use crate::order::Order;
use std::cell::Cell;
use std::f64::consts::TAU;

/// A tolerance that is out of reach is raised at most this often.
const MOST_RAISES: usize = 3;
/// A change of the trace over one period that no tolerance explains.
const TRACE_SLACK: f64 = 1e-10;

pub struct PeriodMap<'a> {
    /// With the sources, and without.
    forced: Settings<'a>,
    pub free: Settings<'a>,
    pub pass: Pass,
    pub size: usize,
    /// Those of a density matrix.
    pub levels: Option<usize>,
    /// Whether no term but a dissipator with a positive rate changes a norm, as far as their form tells.
    pub is_lindblad: bool,
    /// For each of the state's equal parts, and how many of those the tolerance covers.
    units: Vec<f64>,
    unknowns: usize,
    /// From a 2-norm to a root mean square.
    normalisation: f64,
    preconditioner: Preconditioner,
    /// The least tolerance that has not been refused.
    floor: Cell<f64>,
    pub transforms: Cell<usize>,
}

impl<'a> PeriodMap<'a> {
    pub fn new(settings: &Settings<'a>, mut pass: Pass) -> Result<Self> {
        let forced = Settings { is_examined: false, ..settings.bare() };
        let problem = pass.problem(&forced)?;
        let (layout, pace) = (&problem.layout, TAU / pass.span.length());
        ensure!(
            layout.grid.square.is_none() || layout.order == Order::First,
            Input,
            "a second-order equation for a matrix has no trace to fix its steady state; write it for a vector"
        );
        let rates = (0..problem.couplings.len()).filter_map(|coupling| problem.least_rate(coupling, 1.0));
        Ok(Self {
            free: Settings { model: forced.model.without_sources(), ..forced.clone() },
            size: layout.numbers(),
            levels: layout.grid.square,
            is_lindblad: rates.reduce(f64::min).is_some_and(|rate| rate >= 0.0),
            units: if layout.order == Order::Second { vec![1.0, pace] } else { layout.units.clone() },
            unknowns: layout.grid.names.unknowns().len(),
            normalisation: largest(layout.grid.weights().map(|weight| weight / layout.grid.volume())).sqrt(),
            preconditioner: Preconditioner::new(&problem, pace),
            floor: Cell::new(0.0),
            transforms: Cell::new(0),
            forced,
            pass,
        })
    }

    fn converted(&self, values: &[C64], power: i32) -> Vec<C64> {
        let parts = values.chunks(self.size / self.units.len()).zip(&self.units);
        parts.flat_map(|(part, unit)| part.iter().map(move |value| value * unit.powi(power))).collect()
    }

    pub fn unscaled(&self, state: &[C64]) -> Vec<C64> {
        self.converted(state, 1)
    }

    /// A bound on an error of this 2-norm, in the measure of the tolerance.
    pub fn as_root_mean_square(&self, error: f64) -> f64 {
        error * self.normalisation * largest(self.units[..self.unknowns].iter().copied())
    }

    /// The state at the end of a pass, and the relative error of that. It is the tolerance or less, unless
    /// rounding allows only more.
    pub fn evolve(
        &self,
        settings: &Settings<'_>,
        pass: &Pass,
        state: &[C64],
        tolerance: f64,
    ) -> Result<(Vec<C64>, f64)> {
        let attempt = || {
            let goal = Goal::Tolerance(tolerance.max(self.floor.get()));
            refine::solve(&Settings { goal, state: Some(self.unscaled(state).into()), ..settings.clone() }, pass, None)
        };
        let solution = (0..MOST_RAISES).fold(attempt(), |outcome, _| {
            outcome.or_else(|error| {
                self.floor.set(error.best_tolerance().ok_or(error)?);
                attempt()
            })
        })?;
        self.transforms.set(self.transforms.get() + solution.stats.transforms);
        Ok((self.converted(&solution.last.values, -1), solution.estimate.unwrap_or(tolerance)))
    }

    fn trace(&self, state: &[C64]) -> C64 {
        self.levels.map_or(C64::ZERO, |levels| state.iter().step_by(levels + 1).sum())
    }

    fn add_mixed_state(&self, values: &mut [C64], weight: C64) {
        if let Some(levels) = self.levels {
            values.iter_mut().step_by(levels + 1).for_each(|value| *value += weight / levels as f64);
        }
    }

    /// The system's matrix times a vector, and the relative error of that.
    pub fn apply(&self, vector: &[C64], tolerance: f64) -> Result<(Vec<C64>, f64)> {
        let (mut image, error) = self.evolve(&self.free, &self.pass, vector, tolerance)?;
        image.iter_mut().zip(vector).for_each(|(own, given)| *own = given - *own);
        self.add_mixed_state(&mut image, self.trace(vector));
        Ok((image, error))
    }

    pub fn right_side(&self, tolerance: f64) -> Result<Vec<C64>> {
        let mut values = vec![C64::ZERO; self.size];
        if self.levels.is_none() {
            return Ok(self.evolve(&self.forced, &self.pass, &values, tolerance)?.0);
        }
        self.add_mixed_state(&mut values, C64::ONE);
        Ok(values)
    }

    /// What one period adds to a state, and the 2-norm of the error in that. A density matrix first gets trace 1.
    pub fn residual(&self, state: &mut [C64], tolerance: f64) -> Result<(Vec<C64>, f64)> {
        let trace = self.levels.map_or(C64::ONE, |_| self.trace(state));
        state.iter_mut().for_each(|value| *value /= trace);
        let (end, error) = self.evolve(&self.forced, &self.pass, state, tolerance)?;
        Ok((end.iter().zip(&*state).map(|(end, start)| end - start).collect(), error * norm(state).max(norm(&end))))
    }

    pub fn check_trace(&self, state: &[C64]) -> Result<()> {
        let (end, error) = self.evolve(&self.forced, &self.pass, state, TRACE_SLACK / self.size as f64)?;
        let change = (self.trace(&end) - self.trace(state)).norm();
        ensure!(
            change <= TRACE_SLACK.max(error * self.size as f64),
            IllPosed,
            "there is no steady state: the trace changes by {change:.0e} in each period; write loss with `dissipator`"
        );
        Ok(())
    }

    pub fn precondition(&self, residual: &[C64]) -> Vec<C64> {
        self.preconditioner.apply(residual)
    }
}
