//! A Floquet spectrum, and its modes.

use crate::C64;
use crate::error::Warning;
use nalgebra::DMatrix;

/// The spectrum of a periodic problem, sorted by the real part of the quasi-energy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Floquet {
    /// The period `T`.
    pub period: f64,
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

/// The Floquet modes `φ(t) = e^{iεt} U(t) φ(0)` at some times. They have the period of the drive.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FloquetModes {
    /// Its states are the modes at time zero.
    pub spectrum: Floquet,
    /// For each time that was asked for, the modes as columns.
    pub modes: Vec<DMatrix<C64>>,
}

/// The Floquet modes as Fourier series, `φ(t) = Σ cₙ e^{inωt}` with `ω = 2π/T`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FloquetHarmonics {
    /// Its states are the modes at time zero.
    pub spectrum: Floquet,
    /// The `n`, rising. All others are below the tolerance.
    pub orders: Vec<i32>,
    /// For each order, the `cₙ` of the modes as columns.
    pub components: Vec<DMatrix<C64>>,
    /// The mean of `⟨φ|H|φ⟩` over the period, for each mode. Unlike a quasi-energy, it is not folded.
    pub mean_energies: Vec<f64>,
}
