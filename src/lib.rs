//! Solvers for linear equations driven at high frequency, at a cost that does not grow with it:
//! `u_t = Lu + f u`, `u_tt = Lu + f u` and `Y' = A(t) Y`, with `f = Σ αₙ(x, t) e^{inωt}`.
//!
//! Write the equation on a struct with [`problem`], choose settings on its [`Solver`], and read the
//! [`Solution`]. [`Equation`] builds the same problems at run time, and [`sweep()`] runs many.
//! The [`manual`] has the rest.
//!
//! ```
//! #[nf3::problem(
//!     domain(x in periodic(0, 2 * pi)),
//!     equation(i * u_t = -u_xx / 2 + 5 * cos(x) * cos(omega * t) * u),
//!     initial(u = exp(cos(x))),
//! )]
//! struct Lattice {
//!     #[frequency]
//!     omega: f64,
//! }
//!
//! let solution = Lattice { omega: 1e6 }.solver().tolerance(1e-10).solve(0.0, 1.0)?;
//! println!("u(0) = {} on {} points", solution.u()[0], solution.axis(0).len());
//! # Ok::<(), nf3::Error>(())
//! ```
//!
//! The features `files`, `plots`, `progress` and `mpi` are off by default.

/// The clauses and expressions are described in [`manual::language`].
///
/// An equation that nf3 cannot solve does not compile:
///
/// ```compile_fail
/// #[nf3::problem(equation(u_t = u^2))]
/// struct Nonlinear {}
/// ```
///
pub use nf3_macros::problem;
pub use nf3_runtime::api::*;

#[doc(hidden)]
pub use nf3_runtime::generated as __private;

/// The pages of `docs/` that a user needs at hand.
#[cfg(doc)]
pub mod manual {
    /// Each page defines its links as file names. The first definition counts, so these replace them.
    macro_rules! pages {
        ($($page:ident),*) => {$(
            /// [beyond]: crate::manual::beyond
            /// [files]: crate::manual::files
            /// [glossary]: crate::manual::glossary
            /// [late-starts]: crate::manual::solving#late-starts
            /// [method]: crate::manual::method
            /// [open-systems]: crate::manual::open_systems
            /// [pulses]: crate::manual::solving#pulses
            /// [real-problems]: crate::manual::solving#real-problems
            /// [solving]: crate::manual::solving
            /// [sweeps]: crate::manual::sweeps
            ///
            #[doc = include_str!(concat!("../docs/", stringify!($page), ".md"))]
            pub mod $page {}
        )*};
    }
    pages!(language, solving, open_systems, results, beyond, sweeps, limits, equivalents, files, method, glossary);
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
