//! The derivatives of a cost by the parameters.

use super::Solution;

/// The derivatives of a cost by every `#[parameter]`.
#[derive(Clone, Debug)]
pub struct Gradient {
    pub(crate) derivatives: Vec<(&'static str, Vec<f64>)>,
    pub(crate) solution: Solution,
}

impl Gradient {
    /// The derivative by each number in the field with this name: one for an `f64`, and one for each sample of a
    /// pulse. A complex sample has two, for its real part and then its imaginary part.
    pub fn of(&self, name: &str) -> Option<&[f64]> {
        self.derivatives.iter().find(|(known, _)| *known == name).map(|(_, values)| &values[..])
    }

    /// The forward solution.
    pub fn solution(&self) -> &Solution {
        &self.solution
    }
}
