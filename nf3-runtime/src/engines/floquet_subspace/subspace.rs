//! `(1 + W)ᵖ u` for any `p` up to a given one, within the span of a few orthonormal vectors `V`. `1 + W` must not amplify.
//!
//! With `W V = V H + R`, the wanted state is `V (1 + H)ᵖ V†u`, but for what leaks in each period: `R` times its coordinates.

use crate::engines::ladder::Ladder;
use crate::error::{Result, ensure};
use crate::{C64, limits};
use faer::Mat;

/// With more, the powers of `H` would outweigh the periods that they save.
pub const MOST_VECTORS: usize = 512;
/// The leak is taken at periods that rise by this factor.
const SAMPLING: f64 = 1.25;
/// If nothing amplifies, a power adds to a unit vector no more than half of this.
const MOST_SIZE: f64 = 4.0;

pub struct Subspace {
    pub basis: Mat<C64>,
    pub powers: Powers,
    /// The sum of what leaks, relative to the first state.
    pub leak: f64,
}

/// Those of `1 + H`, and the coordinates of the first state.
pub struct Powers {
    ladder: Ladder,
    first: Mat<C64>,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub periods: u64,
    /// The most leak.
    pub allowed: f64,
    /// Fewer vectors are unlikely to do.
    pub least_vectors: usize,
    /// Whether one period hardly parts the states that the solution holds.
    pub is_crowded: bool,
}

/// A subspace that is still to grow.
pub trait Growing {
    /// The vector that `W` must be applied to.
    fn next(&self) -> &[C64];
    /// Takes that vector in, given its image.
    fn extend(&mut self, image: Vec<C64>) -> Result<Stage>;
}

pub enum Stage {
    Growing,
    /// It would need too many vectors, and this other one starts anew.
    Replaced(Box<dyn Growing>),
    Complete(Subspace),
    Amplifies,
}

/// From `first` to `last`, which are both among them.
pub fn sampled_periods(first: u64, last: u64) -> impl Iterator<Item = u64> {
    let next = move |&period: &u64| (period < last).then(|| ((period as f64 * SAMPLING) as u64 + 1).min(last));
    std::iter::successors(Some(first.min(last)), next)
}

/// Adds a column to the vectors of a subspace, unless it is one too many or is not finite.
pub fn append(vectors: &mut Mat<C64>, column: &[C64]) -> Result<()> {
    let (numbers, count) = (column.len(), vectors.ncols() + 1);
    ensure!(
        count <= MOST_VECTORS,
        TooLarge,
        "the solution holds more than {MOST_VECTORS} Floquet states; name another engine, or leave the choice to the plan"
    );
    ensure!(
        column.iter().all(|own| own.is_finite()),
        Tolerance,
        "the steps of one period are not finite; rescale the equation"
    );
    if count.is_power_of_two() {
        let room = (2 * count).min(MOST_VECTORS).min(numbers);
        limits::check_memory(2 * room, numbers + room * u32::BITS as usize / 2, "the Floquet states of these points")?;
        vectors.reserve(numbers, room);
    }
    vectors.push_col(faer::ColRef::from_slice(column));
    Ok(())
}

impl Powers {
    pub fn new(small: Mat<C64>, first: Mat<C64>, periods: u64) -> Self {
        Self { ladder: Ladder::new(small, periods), first }
    }

    pub fn coordinates(&self, period: u64) -> Mat<C64> {
        self.ladder.apply(period, self.first.clone())
    }

    pub fn amplify(&self) -> bool {
        !self.ladder.stays_within(MOST_SIZE * (self.first.nrows() as f64).sqrt())
    }
}

impl Subspace {
    pub fn vectors(&self) -> usize {
        self.basis.ncols()
    }

    /// The state after this many periods.
    pub fn after(&self, periods: u64) -> Vec<C64> {
        (&self.basis * self.powers.coordinates(periods)).col_as_slice(0).to_vec()
    }
}
