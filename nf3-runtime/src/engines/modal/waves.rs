//! How many waves along each axis the eigenproblem of a field takes.

use super::scattering::scattered_waves;
use crate::limits;
use crate::problem::DiscreteProblem;
use crate::space::Grid;

/// For `d` digits, a Gaussian has `0.62 √d` times the waves that it is said to hold. A potential with a few harmonics
/// adds some for each digit: this many suffice for the benchmark lattice.
const PER_HELD_WAVE: f64 = 0.65;
const PER_DIGIT: f64 = 2.5;
/// The leaks' bound is loose by about this many digits.
const SPARE_DIGITS: f64 = 2.0;
/// The waves that traps, lattices, wells and barriers needed were 0.7 to 1.1 times those that they are said to scatter into.
const SCATTERING_MARGIN: f64 = 1.05;
/// With a larger share of an axis's waves, a transform and an eigenproblem cost about as much as with all.
pub const MOST_SHARE: f64 = 0.8;

/// A periodic axis takes an odd number.
const MOST_AFFORDABLE: usize = limits::AXIS_EIGENPROBLEM - 1;

/// At most the points of each axis.
#[derive(Clone, Copy, PartialEq)]
pub struct Waves(pub [usize; 3]);

impl Waves {
    pub fn all(grid: &Grid) -> Self {
        Self::new(grid, |_| f64::INFINITY)
    }

    /// A guess from the initial data and the potential, which a run may have to widen.
    pub fn for_tolerance(problem: &DiscreteProblem<'_>, tolerance: f64) -> Self {
        let grid = &problem.layout.grid;
        let usual = Self::new(grid, |k| Self::wanted(problem, tolerance, k));
        if usual == Self::all(grid) || !problem.has_static_profile() {
            return usual;
        }
        let digits = Self::digits(problem, tolerance);
        let scattered = scattered_waves(problem, Self::of_data(problem, digits, 0), digits);
        usual.widened(grid, (SCATTERING_MARGIN * scattered / usual.0[0] as f64).max(1.0))
    }

    /// The guess under a mild potential, for one axis, however many waves it has.
    pub fn wanted(problem: &DiscreteProblem<'_>, tolerance: f64, axis: usize) -> f64 {
        let digits = Self::digits(problem, tolerance);
        Self::of_data(problem, digits, axis) + PER_DIGIT * digits
    }

    pub fn of_data(problem: &DiscreteProblem<'_>, digits: f64, axis: usize) -> f64 {
        let (band, reach) = (problem.band, PER_HELD_WAVE * digits.sqrt());
        let of_packet = band.drift().0[axis] + reach * band.width.0[axis];
        of_packet.min(reach * problem.held.0[axis]) * problem.layout.grid.axes[axis].len() as f64
    }

    /// A leak counts for each radian by which the potentials turn the state.
    fn digits(problem: &DiscreteProblem<'_>, tolerance: f64) -> f64 {
        SPARE_DIGITS - (tolerance / (1.0 + problem.static_turn())).clamp(1e-16, 1.0).log10()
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
