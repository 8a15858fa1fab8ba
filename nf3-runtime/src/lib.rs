//! The runtime of nf3: bases, operators, moments, steppers and solutions. Use it through the `nf3`
//! crate, which is the only interface that stays stable.
//!
//! Data flows one way: a `model` of the equation meets a grid from `space` and becomes a `system`,
//! which `nf3` or `adaptive` steps under the control of `solve`.

mod adaptive;
#[cfg(any(feature = "files", feature = "plots"))]
mod atomic;
mod error;
#[cfg(feature = "files")]
mod files;
mod limits;
#[doc(hidden)]
pub mod measure;
mod memory;
mod model;
mod nf3;
mod numeric;
#[cfg(feature = "plots")]
pub mod plot;
#[cfg(feature = "progress")]
mod progress;
mod solve;
mod space;
mod sweep;
mod system;

use api::*;
use num_complex::Complex64 as C64;

/// What `nf3` exports.
pub mod api {
    pub use crate::error::{Error, ErrorKind, Warning};
    pub use crate::model::{Boundary, Drive, Equation, Operator};
    pub use crate::numeric::scalar::Scalar;
    #[cfg(feature = "plots")]
    pub use crate::plot;
    pub use crate::solve::{Floquet, Snapshot, Solution, Solver, Stats, Stepper};
    #[cfg(feature = "files")]
    pub use crate::sweep::Record;
    pub use crate::sweep::{Sweep, sweep};
    #[cfg(feature = "mpi")]
    pub use mpi;
    pub use nalgebra;
    pub use num_complex::Complex64;
}

/// What generated code uses.
#[doc(hidden)]
pub mod generated {
    pub use crate::adaptive::coefficients::{Batch, Coefficients, Slots, Spatial};
    pub use crate::model::formula::Node;
    pub use crate::model::{
        Action, Basis, Channel, Factor, Interval, Model, Operand, Operator, Term, Varying, base, field,
    };
    pub use crate::nf3::kernels::{Polynomials, out_of_line};
    pub use crate::nf3::moments::{Fraction, MomentTable};
    pub use crate::numeric::scalar::{Real, Scalar, apply, derivative, direction, power, real_argument};
    pub use crate::numeric::{Lanes, Tile, Wide};
    pub use num_complex::Complex64 as C64;
    pub use pulp::Simd;

    /// Gives the compiler a use of each generated item, so that none is reported as dead.
    pub trait Problem {
        fn mention_items(&self);
    }

    pub fn solver<const D: usize>(model: Model<'_>) -> crate::Solver<'_, D> {
        crate::Solver::new(model, None)
    }
}
