//! What a state holds.

use std::sync::Arc;

/// The names of the unknowns, and after them those of the rates of second-order equations. A state holds
/// equally many numbers of each, in this order.
#[derive(Clone)]
pub struct Names {
    all: Arc<[&'static str]>,
    unknowns: usize,
}

impl Names {
    pub fn new(all: &[&'static str], unknowns: usize) -> Self {
        Self { all: all.into(), unknowns }
    }

    pub fn all(&self) -> &[&'static str] {
        &self.all
    }

    /// Those that the tolerance covers.
    pub fn unknowns(&self) -> &[&'static str] {
        &self.all[..self.unknowns]
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.all.iter().position(|known| *known == name)
    }

    /// The place of an unknown's rate, if its equation is of second order.
    pub fn rate_of(&self, unknown: usize) -> Option<usize> {
        (self.unknowns..self.all.len()).find(|&rate| self.all[rate].strip_suffix("_t") == Some(self.all[unknown]))
    }
}

impl Default for Names {
    fn default() -> Self {
        Self::new(&["u"], 1)
    }
}
