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

impl Subspace {
    /// `first` has length one, and `increment` applies `W`. There is none if that turns out to amplify.
    pub fn new(
        first: Vec<C64>,
        request: Request,
        increment: &mut dyn FnMut(&[C64]) -> Vec<C64>,
    ) -> Result<Option<Self>> {
        let (numbers, mut next) = (first.len(), first);
        let (mut basis, mut columns) = (Mat::<C64>::zeros(numbers, 0), Vec::new());
        // The first period to leak is the one that needs another vector. It leaks the product of all `h`.
        let (mut first_leak, mut next_look) = (1.0, request.least_vectors);
        loop {
            let count = basis.ncols() + 1;
            if count.is_power_of_two() {
                let room = (2 * count).min(MOST_VECTORS);
                limits::check_memory(room, numbers + room * u32::BITS as usize, "the Floquet states of these points")?;
                basis.reserve(numbers, room);
            }
            basis.push_col(ColRef::from_slice(&next));
            next = increment(&next);
            let mut column = project_out(&basis, &mut next);
            let outside = if count == numbers { 0.0 } else { norm(&next) };
            ensure!(outside.is_finite(), Tolerance, "the steps of one period are not finite; rescale the equation");
            column.push(outside.into());
            columns.push(column);
            first_leak *= outside;
            let leaking = request.periods.saturating_sub(count as u64 - 1) as f64;
            let is_due = count >= next_look.min(MOST_VECTORS) && first_leak * leaking <= request.allowed;
            if is_due || outside * leaking == 0.0 {
                let small = Mat::from_fn(count, count, |j, k| columns[k].get(j).copied().unwrap_or_default());
                let ladder = Ladder::new(small, request.periods);
                let leak_in = |period: u64| outside * size(coordinates(&ladder, period)[(count - 1, 0)]);
                let leaks: Vec<f64> = sampled_periods(count as u64 - 1, request.periods).map(leak_in).collect();
                let leak = leaking * largest(leaks.iter().copied());
                if leak <= request.allowed && leaks.iter().all(|own| own.is_finite()) {
                    return Ok(Some(Self { basis, ladder, leak }));
                }
                if !ladder.0.iter().all(|rung| rung.norm_l2() <= MOST_SIZE * (count as f64).sqrt()) {
                    return Ok(None);
                }
                next_look = (GROWTH * count as f64) as usize + 1;
            }
            ensure!(
                count < MOST_VECTORS && outside > 0.0,
                TooLarge,
                "the solution holds more than {count} Floquet states; name another engine, or leave the choice to the plan"
            );
            next = normalised(next);
        }
    }

    pub fn vectors(&self) -> usize {
        self.basis.ncols()
    }

    /// The state after this many periods.
    pub fn after(&self, periods: u64) -> Vec<C64> {
        (&self.basis * coordinates(&self.ladder, periods)).col_as_slice(0).to_vec()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::distance;

    /// The vectors and the error after a million periods, if each number turns by its own angle.
    fn turned(amplitudes: Vec<f64>, angles: &[f64], allowed: f64) -> Result<(usize, f64)> {
        let (first, periods) = (normalised(amplitudes.into_iter().map(C64::from).collect()), 1_000_000);
        let times = |state: &[C64], factor: &dyn Fn(f64) -> C64| -> Vec<C64> {
            state.iter().zip(angles).map(|(own, &angle)| own * factor(angle)).collect()
        };
        let request = Request { periods, allowed, least_vectors: 0 };
        let subspace =
            Subspace::new(first.clone(), request, &mut |state| times(state, &|angle| C64::cis(angle) - 1.0))?.unwrap();
        let right = times(&first, &|angle| C64::cis(angle * periods as f64));
        Ok((subspace.vectors(), distance(&subspace.after(periods), &right)))
    }

    #[test]
    fn it_takes_the_states_that_matter_and_parts_a_close_pair() {
        let mut angles: Vec<f64> = (0..200).map(|k| 0.37 * f64::from(k * k)).collect();
        angles[1] = 1e-6;
        for allowed in [1e-2, 1e-5, 1e-8] {
            let (vectors, error) = turned((0..200).map(|k| 0.1f64.powi(k)).collect(), &angles, allowed).unwrap();
            assert!(vectors < 30 && error < allowed, "{vectors}, {error}");
        }
    }

    #[test]
    fn a_map_that_amplifies_has_none() {
        let (first, request) =
            (normalised(vec![C64::ONE; 9]), Request { periods: 10_000, allowed: 1e-6, least_vectors: 0 });
        let mut grow = |state: &[C64]| state.iter().zip(1..).map(|(own, k)| own * f64::from(k) / 10.0).collect();
        assert!(Subspace::new(first, request, &mut grow).unwrap().is_none());
    }

    #[test]
    fn a_flat_spectrum_takes_every_state_or_is_refused() {
        let angles: Vec<f64> = (0..600).map(|k| 0.37 * f64::from(k * k)).collect();
        let (vectors, error) = turned(vec![1.0; 50], &angles, 1e-6).unwrap();
        assert!(vectors == 50 && error < 1e-6, "{vectors}, {error}");
        assert!(turned(vec![1.0; 600], &angles, 1e-6).unwrap_err().to_string().contains("more than 512"));
    }
}
