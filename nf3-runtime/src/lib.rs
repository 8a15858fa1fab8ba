//! The runtime of nf3. Use it through the `nf3` crate, which is the only interface that stays stable.
//!
//! The modules are listed in the order of a solve, and each uses only those above it.
//! `docs/architecture.md` follows one solve through them.

mod error;

mod memory;

mod order;

mod numeric;

mod limits;

mod operator;

mod kernel;

pub mod quantum;

mod model;

mod space;

mod problem;

mod engine;

mod engines;

mod plan;

mod results;

#[cfg(feature = "progress")]
mod progress;

mod driver;

#[cfg(any(feature = "files", feature = "plots"))]
mod atomic;

#[cfg(feature = "files")]
mod files;

#[cfg(feature = "plots")]
pub mod plot;

mod sweep;

#[doc(hidden)]
pub mod embedding;

#[doc(hidden)]
pub mod measure;

use num_complex::Complex64 as C64;

/// What `nf3` exports.
pub mod api {
    pub use crate::driver::{Solver, Stepper};
    pub use crate::error::{Error, ErrorKind, Warning};
    pub use crate::model::{Boundary, Drive, Equation, Pulse, Sample};
    pub use crate::numeric::scalar::Scalar;
    pub use crate::operator::Operator;
    pub use crate::plan::{Alternative, GridChoice, Plan};
    #[cfg(feature = "plots")]
    pub use crate::plot;
    pub use crate::quantum;
    pub use crate::results::{Branches, Floquet, FloquetHarmonics, FloquetModes, Gradient, Snapshot, Solution, Stats};
    #[cfg(feature = "files")]
    pub use crate::sweep::Record;
    pub use crate::sweep::{Sweep, sweep};
    #[cfg(feature = "mpi")]
    pub use mpi;
    pub use nalgebra;
    pub use nalgebra_sparse;
    pub use num_complex::Complex64;
}

/// What generated code uses.
#[doc(hidden)]
pub mod generated {
    pub use crate::kernel::Generated;
    pub use crate::kernel::moment_table::{Fraction, MomentTable};
    pub use crate::kernel::polynomials::{Polynomials, out_of_line};
    pub use crate::kernel::products::{Batch, Coefficients, Slots, Spatial};
    pub use crate::model::formula::Node;
    pub use crate::model::{
        Action, Basis, Callable, Coupling, Cycle, Factor, Interval, MaybePulse, Model, Names, NoPulse, Operand,
        Placing, SampleUse, Samples, Tangent, Term, Unknown, Variation, Varying, Wall, base, field,
    };
    pub use crate::numeric::scalar::{Real, Scalar, apply, derivative, direction, power, real_argument};
    pub use crate::numeric::{DoubleDouble, Lanes, Tile};
    pub use crate::operator::{LinearOperator, Operator};
    pub use crate::order::Order;
    pub use num_complex::Complex64 as C64;
    pub use pulp::Simd;

    /// Gives the compiler a use of each generated item, so that none is reported as dead.
    pub trait Problem {
        fn mention_items(&self);
    }

    pub fn solver<const D: usize>(model: Model<'_>) -> crate::driver::Solver<'_, D> {
        crate::driver::Solver::new(model, None)
    }
}
