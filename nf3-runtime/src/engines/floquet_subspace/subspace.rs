//! `(1 + W)ᵖ u` for any `p` up to a given one, within the span of `u, Wu, W²u, …`. `1 + W` must not amplify.
//!
//! Arnoldi's iteration gives `W V = V H + h v e_mᵀ` with orthonormal columns in `V`. So `V (1 + H)ᵖ e₁` is the wanted
//! state, but for what leaks in each period: `h` times its last coordinate.

use crate::engines::ladder::Ladder;
use crate::error::{Result, ensure};
use crate::numeric::{largest, norm, normalised, size};
use crate::{C64, limits};
use faer::{ColRef, Mat};

/// With more, the powers of `H` would outweigh the periods that they save.
pub const MOST_VECTORS: usize = 512;
/// Each look at the leak takes all those powers, so the subspace first grows by this factor.
const GROWTH: f64 = 1.15;
/// The leak is taken at periods that rise by this factor.
const SAMPLING: f64 = 1.25;
/// If nothing amplifies, a power adds to a unit vector no more than half of this.
const MOST_SIZE: f64 = 4.0;

pub struct Subspace {
    basis: Mat<C64>,
    ladder: Ladder,
    /// The sum of what leaks, relative to the first state.
    pub leak: f64,
}

#[derive(Clone, Copy)]
pub struct Request {
    pub periods: u64,
    /// The most leak.
    pub allowed: f64,
    /// Fewer vectors are unlikely to do.
    pub least_vectors: usize,
}

/// From `first` to `last`, which are both among them.
pub fn sampled_periods(first: u64, last: u64) -> impl Iterator<Item = u64> {
    let next = move |&period: &u64| (period < last).then(|| ((period as f64 * SAMPLING) as u64 + 1).min(last));
    std::iter::successors(Some(first.min(last)), next)
}

fn coordinates(ladder: &Ladder, period: u64) -> Mat<C64> {
    ladder.apply(period, Mat::identity(ladder.0[0].nrows(), 1))
}

/// Takes the parts along the basis out of a vector, twice over for rounding, and returns them.
fn project_out(basis: &Mat<C64>, vector: &mut [C64]) -> Vec<C64> {
    let mut sums = vec![C64::ZERO; basis.ncols()];
    for _ in 0..2 {
        let parts = basis.adjoint() * ColRef::from_slice(vector);
        vector.iter_mut().zip((basis * &parts).iter()).for_each(|(own, known)| *own -= known);
        sums.iter_mut().zip(parts.iter()).for_each(|(sum, part)| *sum += part);
    }
    sums
}

/// A subspace that is still to grow.
pub struct Arnoldi {
    request: Request,
    basis: Mat<C64>,
    /// Those of `H`, each with its `h`.
    columns: Vec<Vec<C64>>,
    next: Vec<C64>,
    /// The first period to leak is the one that needs another vector. It leaks the product of all `h`.
    first_leak: f64,
    next_look: usize,
}

pub enum Stage {
    Growing(Arnoldi),
    Complete(Subspace),
    Amplifies,
}

impl Arnoldi {
    /// `first` has length one.
    pub fn new(first: Vec<C64>, request: Request) -> Self {
        let (basis, next_look) = (Mat::zeros(first.len(), 0), request.least_vectors);
        Self { request, basis, columns: Vec::new(), next: first, first_leak: 1.0, next_look }
    }

    /// The vector that `W` must be applied to.
    pub fn next(&self) -> &[C64] {
        &self.next
    }

    /// Takes that vector in, given its image.
    pub fn extended(mut self, mut image: Vec<C64>) -> Result<Stage> {
        let (numbers, count, Request { periods, allowed, .. }) = (image.len(), self.basis.ncols() + 1, self.request);
        if count.is_power_of_two() {
            let room = (2 * count).min(MOST_VECTORS).min(numbers);
            limits::check_memory(room, numbers + room * u32::BITS as usize, "the Floquet states of these points")?;
            self.basis.reserve(numbers, room);
        }
        self.basis.push_col(ColRef::from_slice(&self.next));
        let mut column = project_out(&self.basis, &mut image);
        let outside = if count == numbers { 0.0 } else { norm(&image) };
        ensure!(outside.is_finite(), Tolerance, "the steps of one period are not finite; rescale the equation");
        column.push(outside.into());
        self.columns.push(column);
        self.first_leak *= outside;
        let leaking = periods.saturating_sub(count as u64 - 1) as f64;
        let is_due = count >= self.next_look.min(MOST_VECTORS) && self.first_leak * leaking <= allowed;
        if is_due || outside * leaking == 0.0 {
            let small = Mat::from_fn(count, count, |j, k| self.columns[k].get(j).copied().unwrap_or_default());
            let ladder = Ladder::new(small, periods);
            let leak_in = |period: u64| leaking * outside * size(coordinates(&ladder, period)[(count - 1, 0)]);
            let leaks = sampled_periods(count as u64 - 1, periods).map(leak_in);
            if let Some(leaks) = leaks.map(|own| (own <= allowed).then_some(own)).collect::<Option<Vec<f64>>>() {
                return Ok(Stage::Complete(Subspace { basis: self.basis, ladder, leak: largest(leaks) }));
            }
            if !ladder.0.iter().all(|rung| rung.norm_l2() <= MOST_SIZE * (count as f64).sqrt()) {
                return Ok(Stage::Amplifies);
            }
            self.next_look = (GROWTH * count as f64) as usize + 1;
        }
        ensure!(
            count < MOST_VECTORS && outside > 0.0,
            TooLarge,
            "the solution holds more than {count} Floquet states; name another engine, or leave the choice to the plan"
        );
        Ok(Stage::Growing(Self { next: normalised(image), ..self }))
    }
}

impl Subspace {
    pub fn vectors(&self) -> usize {
        self.basis.ncols()
    }

    /// The state after this many periods.
    pub fn after(&self, periods: u64) -> Vec<C64> {
        (&self.basis * coordinates(&self.ladder, periods)).col_as_slice(0).to_vec()
    }
}
