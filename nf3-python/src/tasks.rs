//! What a request can be asked.

use crate::answers::{self, Answer, Failure};
use crate::model;
use crate::request::{Array, Request, Value};
use crate::table::Carriers;
use crate::worker::{self, Link};
use nf3_runtime::api::nalgebra::DMatrix;
use nf3_runtime::api::{Complex64 as C64, Operator, Snapshot, Solver};
use nf3_runtime::embedding;
use nf3_runtime::generated::{self as runtime, Model};
use pyo3::prelude::*;
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

/// Those that a problem with axes has too.
const FOR_FIELDS: [&str; 5] = ["check", "plan", "solve", "steady_state", "gradient"];
const OVER_A_PERIOD: [&str; 4] = ["steady_state", "floquet", "floquet_modes", "floquet_harmonics"];

/// `progress` is called with the share of the run that is done.
#[pyfunction]
pub fn run<'py>(
    py: Python<'py>,
    task: String,
    request: Request,
    progress: Option<Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let has_functions = request.names.iter().any(|(_, value, _)| matches!(value, Value::Function(_)));
    let outcome = worker::run(py, progress.as_ref(), move |link| {
        let work = || perform(&task, &request, link);
        has_functions.then(|| worker::with_thread_state(work)).flatten().unwrap_or_else(work)
    })?;
    outcome.map_err(|failure| answers::raised(py, &failure))?(py)
}

fn solver<'a>(request: &'a Request, model: Model<'a>, link: &Arc<Link>) -> Result<Solver<'a, 0>, Failure> {
    let (axes, link) = (model.axes.len(), link.clone());
    let mut solver = embedding::watched(runtime::solver(model), move |share| link.report(share))
        .tolerance(request.tolerance)
        .save_at(request.times.0.iter().copied())
        .breakpoints(request.breakpoints.0.iter().copied());
    if let Some(points) = &request.points {
        if points.len() != axes {
            return Err(Failure::Input(format!(
                "`points` has {} numbers; give one for each of the {axes} axes",
                points.len()
            )));
        }
        solver = embedding::with_points(solver, points.clone());
    }
    solver = request.steps.into_iter().fold(solver, Solver::steps);
    solver = request.engine.as_deref().into_iter().fold(solver, Solver::engine);
    solver = request.state.iter().fold(solver, |solver, state| solver.initial_state(&state.0));
    for (index, operator) in request.observables.iter().enumerate() {
        // The real part is asked for first.
        let imaginary = Rc::new(Cell::new(0.0));
        let kept = imaginary.clone();
        let real = move |state: &Snapshot| {
            let value = state.expectation(operator);
            kept.set(value.im);
            value.re
        };
        solver = solver.observe(format!("re {index}"), real).observe(format!("im {index}"), move |_| imaginary.get());
    }
    Ok(if request.keeps_states { solver } else { solver.without_states() })
}

fn weights(request: &Request, link: &Link, end: Answer) -> Vec<C64> {
    let call = |function: &Py<PyAny>| link.call(|py| function.bind(py).call1((end(py)?,))?.extract::<Array<C64>>());
    request.weights.as_ref().and_then(call).map_or(Vec::new(), |own| own.0)
}

fn perform(task: &str, request: &Request, link: &Arc<Link>) -> Result<Answer, Failure> {
    let ((from, to), times) = (request.span, &request.times.0);
    let tabulated = match task {
        "check" => None,
        "floquet_unchecked" => Some(([from, to], Carriers::Ignored)),
        // The second period shows whether a function has that period.
        _ if OVER_A_PERIOD.contains(&task) => Some(([0.0, 2.0 * to], Carriers::Ignored)),
        _ => Some(([from, to], Carriers::Sought)),
    };
    let (program, evaluator) = model::compile(request, link, tabulated)?;
    if task == "check" {
        return Ok(answers::names(program.names.clone(), program.equations));
    }
    let model = model::model(request, &program, evaluator);
    if !model.axes.is_empty() && !FOR_FIELDS.contains(&task) {
        return Err(Failure::Input(format!("`{task}` is for matrix problems, and this one has a domain")));
    }
    if let Some(shape) =
        request.observables.iter().map(|own| own.linear().shape()).find(|own| *own != (model.levels(), model.levels()))
    {
        let message = format!(
            "an observable is {} × {}; give it one row and column for each level, or pass a function",
            shape.0, shape.1
        );
        return Err(Failure::Input(message));
    }
    let (orders, observables) = (embedding::orders(&model), request.observables.len());
    let parameters: Vec<&'static str> = model.tangent.parameters.iter().map(|own| own.0).collect();
    let solver = solver(request, model, link)?;
    let of_solution = |outcome: Result<_, nf3_runtime::api::Error>| match outcome {
        Ok(solution) => Ok(answers::solution(solution, orders, observables)),
        Err(error) => Err(Failure::Solver(error, Some((orders, observables)))),
    };
    Ok(match task {
        "plan" => answers::plan(solver.plan(from, to)?),
        "solve" => of_solution(solver.solve(from, to))?,
        "steady_state" => of_solution(solver.steady_state(to))?,
        "propagators" => answers::matrices(solver.propagators(from, times)?),
        "floquet" => answers::floquet(solver.floquet(to)?),
        "floquet_unchecked" => answers::floquet(embedding::floquet_unchecked(&solver, to)?),
        "floquet_modes" => answers::modes(solver.save_at([]).floquet_modes(to, times)?),
        "floquet_harmonics" => answers::harmonics(solver.floquet_harmonics(to)?),
        "gradient" => {
            let weights = |end: &Snapshot| weights(request, link, answers::state(end.clone(), orders));
            answers::gradient(&solver.gradient(from, to, weights)?, &parameters, orders, observables)
        }
        "propagator_gradient" => {
            let weights = |end: &DMatrix<C64>| {
                let (n, given) = (end.nrows(), weights(request, link, answers::matrix(end.clone())));
                if given.len() == n * n { DMatrix::from_row_slice(n, n, &given) } else { DMatrix::zeros(0, 0) }
            };
            answers::gradient(&solver.propagator_gradient(from, to, weights)?, &parameters, orders, observables)
        }
        _ => return Err(Failure::Input(format!("there is no task `{task}`"))),
    })
}
