//! Results and errors, as dictionaries and arrays that the package gives their classes.

use crate::model::interned;
use crate::request::Array;
use nf3_runtime::api::nalgebra::DMatrix;
use nf3_runtime::api::{
    Branches, Complex64 as C64, Error, Floquet, FloquetHarmonics, FloquetModes, Gradient, Plan, Snapshot, Solution,
    Warning,
};
use nf3_runtime::embedding;
use nf3_runtime::generated::{Basis, Interval};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// In the order of the compiler's.
pub const BASES: [Basis; 6] =
    [Basis::Fourier, Basis::Sine, Basis::Cosine, Basis::Dirichlet, Basis::Neumann, Basis::Interval];

/// It is made on the worker, and finished under the GIL.
pub type Answer = Box<dyn for<'py> FnOnce(Python<'py>) -> PyResult<Bound<'py, PyAny>> + Send>;

pub enum Failure {
    Text(String),
    Input(String),
    /// With what [`solution`] needs for a partial one.
    Solver(Error, Option<([u8; 3], usize)>),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Solver(error, None)
    }
}

macro_rules! dictionary {
    ($py:expr, $($key:ident: $value:expr),* $(,)?) => {{
        let dictionary = PyDict::new($py);
        $(dictionary.set_item(stringify!($key), $value)?;)*
        Ok(dictionary.into_any())
    }};
}

pub fn raised(py: Python<'_>, failure: &Failure) -> PyErr {
    let exception = || {
        let (kind, message, best, partial) = match failure {
            Failure::Text(message) => ("Equation".to_owned(), message.clone(), None, None),
            Failure::Input(message) => ("Input".to_owned(), message.clone(), None, None),
            Failure::Solver(error, layout) => {
                let partial =
                    error.partial().zip(*layout).map(|(own, (orders, count))| solution(own.clone(), orders, count)(py));
                (format!("{:?}", error.kind()), error.to_string(), error.best_tolerance(), partial.transpose()?)
            }
        };
        py.import("nf3._errors")?.call_method1("from_core", (kind, message, best, partial))
    };
    exception().map_or_else(|other| other, PyErr::from_value)
}

fn texts(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

pub fn names(names: Vec<String>, unknowns: usize) -> Answer {
    Box::new(move |py| (names, unknowns).into_bound_py_any(py))
}

pub fn plan(plan: Plan) -> Answer {
    Box::new(
        move |py| dictionary!(py, engine: plan.engine, points: &plan.points, predicted_seconds: plan.predicted_seconds, text: plan.to_string()),
    )
}

/// `orders` are the highest derivatives along the axes.
pub fn state(state: Snapshot, orders: [u8; 3]) -> Answer {
    Box::new(move |py| {
        let (axes, shape) = embedding::layout(&state);
        let basis = |axis: &Interval| BASES.iter().position(|own| *own == axis.basis);
        let axis = |(k, own): (usize, &Interval)| {
            (own.name, basis(own), own.bounds, orders[k], state.axis(k).to_vec().into_pyarray(py))
        };
        dictionary!(
            py,
            time: state.time(),
            values: embedding::values(&state).to_vec().into_pyarray(py),
            shape: shape,
            axes: axes.iter().enumerate().map(axis).collect::<Vec<_>>(),
            weights: (!axes.is_empty()).then(|| embedding::weights(&state).into_pyarray(py)),
        )
    })
}

pub fn solution(mut solution: Solution, orders: [u8; 3], observables: usize) -> Answer {
    let states = embedding::take_states(&mut solution);
    let mut stacked = Vec::with_capacity(states.iter().map(Vec::len).sum());
    states.into_iter().for_each(|state| stacked.extend(state));
    Box::new(move |py| {
        let part =
            |name: &str, index: usize| solution.observable(&format!("{name} {index}")).unwrap_or_default().iter();
        let observed = |index: usize| {
            part("re", index).zip(part("im", index)).map(|(&re, &im)| C64::new(re, im)).collect::<Vec<_>>()
        };
        let stats = solution.stats();
        dictionary!(
            py,
            end: state(solution.end().clone(), orders)(py)?,
            times: solution.times().to_vec().into_pyarray(py),
            states: stacked.into_pyarray(py),
            observed: (0..observables).map(|index| observed(index).into_pyarray(py)).collect::<Vec<_>>(),
            error: solution.error(),
            estimated_error: solution.estimated_error(),
            warnings: texts(solution.warnings()),
            stats: (stats.steps, stats.rejected, stats.transforms),
            plan: plan(solution.plan().clone())(py)?,
        )
    })
}

/// An array with an entry for each matrix.
pub fn matrices(all: Vec<DMatrix<C64>>) -> Answer {
    let (count, n) = (all.len(), all.first().map_or(0, DMatrix::nrows));
    let entries: Vec<C64> = all.iter().flat_map(|own| own.transpose().data.as_vec().clone()).collect();
    Box::new(move |py| Ok(entries.into_pyarray(py).reshape([count, n, n])?.into_any()))
}

pub fn matrix(own: DMatrix<C64>) -> Answer {
    Box::new(move |py| matrices(vec![own])(py)?.get_item(0))
}

pub fn floquet(own: Floquet) -> Answer {
    Box::new(move |py| {
        dictionary!(
            py,
            period: own.period,
            multipliers: own.multipliers.into_pyarray(py),
            quasi_energies: own.quasi_energies.into_pyarray(py),
            errors: own.errors.into_pyarray(py),
            states: matrix(own.states)(py)?,
            warnings: texts(&own.warnings),
        )
    })
}

pub fn modes(own: FloquetModes) -> Answer {
    Box::new(move |py| dictionary!(py, spectrum: floquet(own.spectrum)(py)?, modes: matrices(own.modes)(py)?))
}

pub fn harmonics(own: FloquetHarmonics) -> Answer {
    Box::new(move |py| {
        dictionary!(
            py,
            spectrum: floquet(own.spectrum)(py)?,
            orders: own.orders.into_pyarray(py),
            components: matrices(own.components)(py)?,
            mean_energies: own.mean_energies.into_pyarray(py),
        )
    })
}

pub fn gradient(own: &Gradient, parameters: &[&'static str], orders: [u8; 3], observables: usize) -> Answer {
    let derivatives: Vec<(&str, Vec<f64>)> =
        parameters.iter().map(|&name| (name, own.of(name).unwrap_or_default().to_vec())).collect();
    let forward = solution(own.solution().clone(), orders, observables);
    Box::new(move |py| dictionary!(py, derivatives: derivatives, solution: forward(py)?))
}

/// A name, a basis, the bounds, the highest derivative, and the points.
type Axis = (String, usize, [f64; 2], u8, usize);

/// One field between its grid points. `points` has a coordinate for each axis, point after point.
#[pyfunction]
pub fn interpolate(py: Python<'_>, axes: Vec<Axis>, values: Array<C64>, points: Array<f64>) -> PyResult<Vec<C64>> {
    let interval = |(name, basis, bounds, ..): &Axis| {
        Some(Interval { name: interned(name), basis: *BASES.get(*basis)?, bounds: *bounds })
    };
    let intervals = axes
        .iter()
        .map(interval)
        .collect::<Option<_>>()
        .ok_or_else(|| PyValueError::new_err("an axis has no such basis"))?;
    let (orders, sizes) =
        ([0, 1, 2].map(|k| axes.get(k).map_or(0, |own| own.3)), axes.iter().map(|own| own.4).collect::<Vec<_>>());
    let evaluate = || {
        let state = embedding::snapshot(intervals, orders, &sizes, values.0)?;
        match sizes.len() {
            1 => state.at_each(points.0.as_chunks::<1>().0.iter().copied()),
            2 => state.at_each(points.0.as_chunks::<2>().0.iter().copied()),
            _ => state.at_each(points.0.as_chunks::<3>().0.iter().copied()),
        }
    };
    py.detach(evaluate).map_err(|error| raised(py, &error.into()))
}

/// Each spectrum is its period, its quasi-energies, and its states row by row.
#[pyfunction]
pub fn follow(py: Python<'_>, spectra: Vec<(f64, Array<C64>, Array<C64>)>) -> PyResult<Bound<'_, PyAny>> {
    let spectrum = |(period, Array(energies), Array(states)): (f64, Array<C64>, Array<C64>)| {
        let n = Some(energies.len()).filter(|n| n * n == states.len())?;
        Some(embedding::spectrum(period, energies, DMatrix::from_row_slice(n, n, &states)))
    };
    let spectra: Option<Vec<Floquet>> = spectra.into_iter().map(spectrum).collect();
    let spectra = spectra.ok_or_else(|| PyValueError::new_err("a spectrum has not one state for each quasi-energy"))?;
    let own = py.detach(|| Branches::follow(&spectra)).map_err(|error| raised(py, &error.into()))?;
    dictionary!(py, indices: own.indices, quasi_energies: own.quasi_energies, overlaps: own.overlaps, doubtful: own.doubtful)
}
