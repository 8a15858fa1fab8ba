//! Operators on a matrix `ρ`, as sums of products from its left and its right. The `n² × n²`
//! superoperator is never stored.

use super::Sparse;
use crate::C64;
use std::sync::Arc;

/// `weight · left · ρ · right`, where an absent side is the identity.
#[derive(Clone, PartialEq)]
pub struct Sandwich {
    pub weight: f64,
    pub left: Option<Arc<Sparse>>,
    pub right: Option<Arc<Sparse>>,
}

#[derive(PartialEq)]
pub struct Sides {
    pub levels: usize,
    pub sandwiches: Vec<Sandwich>,
    /// Whether this is `aρa† − {a†a, ρ}/2`, which lets nothing grow at a positive rate.
    pub is_lindblad: bool,
}

impl Sides {
    pub fn product(levels: usize, left: Option<Arc<Sparse>>, right: Option<Arc<Sparse>>) -> Self {
        Self { levels, sandwiches: vec![Sandwich { weight: 1.0, left, right }], is_lindblad: false }
    }

    /// `aρb† − {b†a, ρ}/2`
    pub fn dissipator(a: Arc<Sparse>, b: &Sparse) -> Self {
        let (levels, is_lindblad, adjoint) = (a.shape.0, *a == *b, b.adjoint());
        let decay = Some(Arc::new(adjoint.times(&a)));
        let sandwiches = vec![
            Sandwich { weight: 1.0, left: Some(a), right: Some(Arc::new(adjoint)) },
            Sandwich { weight: -0.5, left: decay.clone(), right: None },
            Sandwich { weight: -0.5, left: None, right: decay },
        ];
        Self { levels, sandwiches, is_lindblad }
    }

    /// Under the trace's inner product.
    pub fn adjoint(&self) -> Self {
        let side = |own: &Option<Arc<Sparse>>| own.as_ref().map(|own| Arc::new(own.adjoint()));
        let each = |own: &Sandwich| Sandwich { weight: own.weight, left: side(&own.left), right: side(&own.right) };
        Self { sandwiches: self.sandwiches.iter().map(each).collect(), ..*self }
    }

    pub fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, C64)) {
        self.sandwiches.iter().for_each(|sandwich| sandwich.for_each_entry(self.levels, visit));
    }
}

impl Sandwich {
    /// The entries of the superoperator, for `ρ` stored row by row.
    pub fn for_each_entry(&self, levels: usize, visit: &mut dyn FnMut(usize, usize, C64)) {
        let entries = |side: &Option<Arc<Sparse>>, visit: &mut dyn FnMut(usize, usize, C64)| match side {
            Some(matrix) => matrix.entries().for_each(|(row, column, entry)| visit(row, column, entry)),
            None => (0..levels).for_each(|level| visit(level, level, C64::ONE)),
        };
        entries(&self.left, &mut |to_row, from_row, left| {
            entries(&self.right, &mut |from_column, to_column, right| {
                visit(to_row * levels + to_column, from_row * levels + from_column, self.weight * left * right)
            })
        });
    }
}
