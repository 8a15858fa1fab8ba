//! What the package hands over. Its arrays are contiguous and of one type.

use crate::answers::raised;
use nf3_runtime::api::nalgebra::DMatrixView;
use nf3_runtime::api::nalgebra_sparse::CsrMatrix;
use nf3_runtime::api::{Complex64, Operator, Pulse};
use nf3_runtime::generated::{LinearOperator, Samples};
use numpy::{Element, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A matrix, as the runtime stores it.
#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Matrix(LinearOperator);

impl Operator for Matrix {
    fn linear(&self) -> LinearOperator {
        self.0.clone()
    }
}

#[pymethods]
impl Matrix {
    /// The entries come column by column.
    #[staticmethod]
    fn dense(rows: usize, columns: usize, entries: PyReadonlyArray1<'_, Complex64>) -> PyResult<Self> {
        let entries = entries.as_slice()?;
        if rows.checked_mul(columns) != Some(entries.len()) {
            return Err(PyValueError::new_err("the entries do not fill the matrix"));
        }
        Ok(Self(DMatrixView::from_slice(entries, rows, columns).linear()))
    }

    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        starts: Array<usize>,
        columns: Array<usize>,
        entries: Array<Complex64>,
    ) -> PyResult<Self> {
        let matrix = CsrMatrix::try_from_csr_data(shape.0, shape.1, starts.0, columns.0, entries.0);
        Ok(Self(
            matrix.map_err(|cause| PyValueError::new_err(format!("this sparse matrix is damaged: {cause}")))?.linear(),
        ))
    }
}

/// A pulse. Its samples know whether they are real.
#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub struct Sampled {
    pub pulse: Pulse<Complex64>,
    pub samples: Samples,
}

#[pymethods]
impl Sampled {
    #[new]
    fn new(
        py: Python<'_>,
        shape: &str,
        times: Array<f64>,
        values: Array<Complex64>,
        is_complex: bool,
    ) -> PyResult<Self> {
        let build = match shape {
            "constant" => Pulse::constant,
            "linear" => Pulse::linear,
            _ => Pulse::spline,
        };
        let pulse = build(&times.0, &values.0).map_err(|error| raised(py, &error.into()))?;
        let mut samples = Samples::of(&pulse);
        samples.parts = 1 + usize::from(is_complex);
        Ok(Self { pulse, samples })
    }

    fn at(&self, times: Array<f64>) -> Vec<Complex64> {
        times.0.into_iter().map(&*self.pulse).collect()
    }
}

/// A copy, which Python cannot change under the worker.
pub struct Array<T>(pub Vec<T>);

impl<'py, T: Element + Clone> FromPyObject<'_, 'py> for Array<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(object.extract::<PyReadonlyArray1<'py, T>>()?.as_array().to_vec()))
    }
}

/// What a name stands for.
pub enum Value {
    Real(f64),
    Complex(Complex64),
    Matrix(Matrix),
    Jumps(Vec<Matrix>),
    Pulse(Sampled),
    Function(Py<PyAny>),
}

impl<'py> FromPyObject<'_, 'py> for Value {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        use pyo3::types::{PyComplex, PyFloat, PyList};
        Ok(match () {
            () if object.is_instance_of::<PyFloat>() => Self::Real(object.extract()?),
            () if object.is_instance_of::<PyComplex>() => Self::Complex(object.extract()?),
            () if object.is_instance_of::<Matrix>() => Self::Matrix(object.extract()?),
            () if object.is_instance_of::<Sampled>() => Self::Pulse(object.extract()?),
            () if object.is_instance_of::<PyList>() => Self::Jumps(object.extract()?),
            () => Self::Function(object.to_owned().unbind()),
        })
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request {
    pub clauses: Vec<(String, String)>,
    /// Each name with its value, and whether gradients are taken by it.
    pub names: Vec<(String, Value, bool)>,
    /// A period is the span from zero.
    pub span: (f64, f64),
    pub tolerance: f64,
    pub steps: Option<usize>,
    pub points: Option<Vec<usize>>,
    pub engine: Option<String>,
    pub state: Option<Array<Complex64>>,
    pub times: Array<f64>,
    pub breakpoints: Array<f64>,
    /// Operators whose expectation values are recorded.
    pub observables: Vec<Matrix>,
    pub keeps_states: bool,
    /// For a gradient: from the values at the end, and the shape of one field, to the weights.
    pub weights: Option<Py<PyAny>>,
}
