//! The steps that the columns of a propagator need. A few random mixtures of them find out, at a small part of the cost.

use super::stepper::Counts;
use crate::C64;
use crate::numeric::{largest, noise, normalised};
use faer::Mat;

/// With this many mixtures, one draw in 10⁴ shows less than a quarter of an error. Most show more than all of it.
pub const MIXTURES: usize = 4;
/// Errors are compared at up to this many times, since one in a damped wave is gone by the end.
const LOOKS: u64 = 4;
/// The error of DOP853 falls with the eighth power of the steps. Any is taken to fall only with this one.
const ORDER: f64 = 6.0;
const MOST_HALVINGS: usize = 10;

/// What a part of some equal steps adds to columns: after so many steps, for so many more, out of so many in all.
type Through<'t> = &'t dyn Fn(&Mat<C64>, u64, u64, u64) -> Mat<C64>;

pub struct Probes<'p> {
    columns: &'p Mat<C64>,
    /// A few columns are their own probes.
    mixtures: Option<Mat<C64>>,
    /// The rows of a block.
    size: usize,
    through: Through<'p>,
}

pub struct Rehearsal {
    pub steps: u64,
    /// About the most that a block errs by, in the Frobenius norm.
    pub error: f64,
    /// What the steps add to the columns.
    pub increments: Mat<C64>,
}

impl<'p> Probes<'p> {
    pub fn new(columns: &'p Mat<C64>, size: usize, through: Through<'p>) -> Self {
        let mixed = || {
            let phases = noise(1, size * MIXTURES);
            // The last row of a block is the weight of the sources, which is real.
            let phase = |row: usize, k: usize| match row % size {
                own if own == size - 1 => C64::ONE,
                own => normalised(vec![phases[k * size + own]])[0],
            };
            Mat::from_fn(columns.nrows(), MIXTURES, |row, k| phase(row, k) / (MIXTURES as f64).sqrt())
        };
        Self { columns, mixtures: (columns.ncols() > 2 * MIXTURES).then(mixed), size, through }
    }

    /// What the probes have gained at each look.
    fn attempt(&self, steps: u64, looks: u64) -> Vec<Mat<C64>> {
        let (probes, count) = (self.mixtures.as_ref().unwrap_or(self.columns), steps / looks);
        let mut gained = Mat::zeros(probes.nrows(), probes.ncols());
        let look = |index: u64| {
            gained += (self.through)(&(probes + &gained), index * count, count, steps);
            gained.clone()
        };
        (0..looks).map(look).collect()
    }

    fn distance(&self, coarse: &[Mat<C64>], fine: &[Mat<C64>]) -> f64 {
        let of_look = |difference: Mat<C64>| {
            let blocks = (0..difference.nrows()).step_by(self.size);
            let of_block = |first: usize| difference.subrows(first, self.size).norm_l2();
            if difference.is_all_finite() { largest(blocks.map(of_block)) } else { f64::INFINITY }
        };
        largest(coarse.iter().zip(fine).map(|(coarse, fine)| of_look(coarse - fine)))
    }

    /// Doubles the steps until they are enough, and takes the columns through as few as will do.
    pub fn rehearse(&self, Counts { least, settling, converging }: Counts, allowed: f64) -> Rehearsal {
        let looks = ((least / settling) as u64).clamp(1, LOOKS);
        let mut steps = (least.ceil() as u64).max(1).next_multiple_of(looks);
        let (mut last, mut difference) = (self.attempt(steps, looks), f64::INFINITY);
        for _ in 0..MOST_HALVINGS {
            steps *= 2;
            let (fine, before) = (self.attempt(steps, looks), difference);
            (difference, last) = (self.distance(&last, &fine), fine);
            if difference / ORDER.exp2() <= allowed || steps as f64 > 2.0 * converging && difference > before / 2.0 {
                break;
            }
        }
        if self.mixtures.is_none() {
            return Rehearsal { steps, error: difference / ORDER.exp2(), increments: last.swap_remove(last.len() - 1) };
        }
        let coarse = (steps / 2) as f64;
        let steps = (coarse * (difference / allowed).powf(1.0 / ORDER).clamp(1.0, 2.0)).ceil();
        let increments = (self.through)(self.columns, 0, steps as u64, steps as u64);
        Rehearsal { steps: steps as u64, error: difference * (coarse / steps).powf(ORDER), increments }
    }
}
