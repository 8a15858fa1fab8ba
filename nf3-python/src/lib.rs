//! The extension module `nf3._core`. The Python package converts what users give it; all numerics are in Rust.
//!
//! A `request` holds a problem and its settings. `tasks` turns it into a `model` on a `worker` thread, where `values`
//! evaluates its expressions and `table` stands in for Python's functions of time. `answers` go back as plain data.
#![cfg(feature = "python")]

mod answers;
mod model;
mod programs;
mod request;
mod table;
mod tasks;
mod values;
mod worker;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<request::Matrix>()?;
    module.add_class::<request::Sampled>()?;
    module.add_function(wrap_pyfunction!(tasks::run, module)?)?;
    module.add_function(wrap_pyfunction!(answers::interpolate, module)?)?;
    module.add_function(wrap_pyfunction!(answers::follow, module)?)?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))
}
