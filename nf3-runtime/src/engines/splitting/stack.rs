//! Many profiles, such as the harmonics of a shaken well. They do not fit in the cache, so one pass over them gives their
//! sums for all stages of a step.

use crate::C64;
use crate::numeric::pack::{Pack, Reals};
use crate::numeric::simd::vectorised;

/// The stages whose sums fit in the registers together.
const GROUP: usize = 5;

/// For each pack of points, the values of every profile.
pub struct Stack {
    packs: Vec<Pack>,
    profiles: usize,
}

impl Stack {
    pub fn new(profiles: &[Vec<Pack>]) -> Self {
        let of_pack = |pack: usize| profiles.iter().map(move |own| own[pack]);
        Self { packs: (0..profiles[0].len()).flat_map(of_pack).collect(), profiles: profiles.len() }
    }

    /// `Σ part(weight) · profile` for each stage, which has a row of weights.
    pub fn sum(&self, rows: &[C64], part: impl Fn(&C64) -> f64, sums: &mut [Vec<Pack>]) {
        let mut weights = vec![[0.0; GROUP]; sums.len().div_ceil(GROUP) * self.profiles];
        for (stage, row) in rows.chunks(self.profiles).enumerate() {
            let group = &mut weights[stage / GROUP * self.profiles..];
            group.iter_mut().zip(row).for_each(|(slots, weight)| slots[stage % GROUP] = part(weight));
        }
        sums.iter_mut().for_each(|own| own.resize(self.packs.len() / self.profiles, Pack::default()));
        sum_groups(self, &weights, sums);
    }
}

vectorised! {
    fn sum_groups<'a>(simd: S, stack: &'a Stack, weights: &'a [[f64; GROUP]], sums: &'a mut [Vec<Pack>]) {
        for (pack, values) in stack.packs.chunks(stack.profiles).enumerate() {
            for (weights, sums) in weights.chunks(stack.profiles).zip(sums.chunks_mut(GROUP)) {
                let mut totals = [Reals::splat(simd, 0.0); GROUP];
                for (&value, weights) in values.iter().zip(weights) {
                    for k in 0..GROUP {
                        totals[k] = Reals::new(simd, value).times_plus(Reals::splat(simd, weights[k]), totals[k]);
                    }
                }
                for (sum, total) in sums.iter_mut().zip(totals) {
                    sum[pack] = total.pack;
                }
            }
        }
    }
}
