//! How many waves along each axis the eigenproblem of a field takes.

use crate::limits;
use crate::model::Operand;
use crate::problem::DiscreteProblem;
use crate::space::Grid;

/// For `d` digits, a Gaussian has `0.62 √d` times the waves that it is said to hold. A potential with a few harmonics
/// adds some for each digit: this many suffice for the benchmark lattice.
const PER_HELD_WAVE: f64 = 0.65;
const PER_DIGIT: f64 = 2.5;
/// The leaks' bound is loose by about this many digits.
const SPARE_DIGITS: f64 = 2.0;
/// With a larger share of an axis's waves, a transform and an eigenproblem cost about as much as with all.
pub const MOST_SHARE: f64 = 0.65;

/// A periodic axis takes an odd number.
const MOST_AFFORDABLE: usize = limits::AXIS_EIGENPROBLEM - 1;

/// At most the points of each axis.
#[derive(Clone, Copy, PartialEq)]
pub struct Waves(pub [usize; 3]);

impl Waves {
    pub fn all(grid: &Grid) -> Self {
        Self::new(grid, |_| f64::INFINITY)
    }

    /// A guess from the initial data, which a run may have to widen.
    pub fn for_tolerance(problem: &DiscreteProblem<'_>, tolerance: f64) -> Self {
        Self::new(&problem.layout.grid, |k| Self::wanted(problem, tolerance, k))
    }

    /// That guess for one axis, however many waves it has.
    pub fn wanted(problem: &DiscreteProblem<'_>, tolerance: f64, axis: usize) -> f64 {
        // A leak counts for each radian by which the potentials turn the state.
        let potentials = problem.static_operator.iter().filter(|term| problem.operand(term) == Operand::State);
        let strength: f64 = potentials.map(|term| problem.size_on(term, &|_| 0.0)).sum();
        let turn = strength.powf(1.0 / problem.layout.order.components() as f64) * problem.span.length();
        let (grid, digits) =
            (&problem.layout.grid, SPARE_DIGITS - (tolerance / (1.0 + turn)).clamp(1e-16, 1.0).log10());
        PER_HELD_WAVE * digits.sqrt() * problem.held.0[axis] * grid.axes[axis].len() as f64 + PER_DIGIT * digits
    }

    pub fn widened(self, grid: &Grid, factor: f64) -> Self {
        let most = |k: usize| if self.0[k] < MOST_AFFORDABLE { MOST_AFFORDABLE as f64 } else { f64::INFINITY };
        Self::new(grid, |k| (factor * self.0[k] as f64).min(most(k)))
    }

    fn new(grid: &Grid, wanted: impl Fn(usize) -> f64) -> Self {
        Self(std::array::from_fn(|k| {
            let Some(axis) = grid.axes.get(k) else { return 0 };
            let pays = axis.is_trigonometric() && wanted(k) <= MOST_SHARE * axis.len() as f64;
            if pays && (!grid.is_coupled() || grid.axes.len() == 1) { wanted(k) as usize } else { axis.len() }
        }))
    }
}
