//! A Floquet spectrum.

use crate::C64;
use crate::error::Warning;
use nalgebra::DMatrix;

/// The spectrum of a periodic problem, sorted by the real part of the quasi-energy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Floquet {
    /// The eigenvalues `e^{−iεT}` of the propagator over one period `T`.
    pub multipliers: Vec<C64>,
    /// The `ε`, with real parts between `−π/T` and `π/T`. A positive imaginary part means growth.
    /// It is `−∞` for a state that decays below rounding within one period.
    pub quasi_energies: Vec<C64>,
    /// A bound on the error of each quasi-energy: about the tolerance over the period, and more for
    /// a state that decays fast or is nearly parallel to another. Infinite if the value is lost.
    pub errors: Vec<f64>,
    /// The Floquet states at time zero, as columns of unit norm. Those of a Hermitian problem are
    /// orthonormal.
    pub states: DMatrix<C64>,
    /// What may make this spectrum untrustworthy.
    pub warnings: Vec<Warning>,
}
