//! The derivatives of a model by its parameters.

use super::{Coupling, Field, Samples};

#[derive(Clone, Default)]
pub struct Tangent<'a> {
    /// Each with its samples, if it is a pulse.
    pub parameters: Vec<(&'static str, Option<Samples>)>,
    pub variations: Vec<Variation<'a>>,
    /// A parameter, a component, and the derivative of its initial data.
    pub initial: Vec<(usize, usize, Field<'a>)>,
    /// Why there is no gradient, if so.
    pub obstacle: Option<&'a str>,
}

/// `signal(t) · carrier · coupling`, a term of the derivative of the right side by one parameter.
#[derive(Clone)]
pub struct Variation<'a> {
    pub parameter: usize,
    pub harmonic: Vec<i32>,
    pub signal: Field<'a>,
    pub coupling: Coupling<'a>,
    pub sample: Option<SampleUse<'a>>,
}

/// A derivative by a pulse is one by its value at an argument.
#[derive(Clone)]
pub struct SampleUse<'a> {
    pub argument: Field<'a>,
    /// Whether that depends on position.
    pub moves: bool,
    /// 0 for the real part of the value, and 1 for the imaginary.
    pub part: usize,
}
