//! Looks for narrow pulses in a function of which only the values are known. A sample that fits
//! neither its left nor its right neighbours has hit something narrow, and there may be more of
//! that kind; so the sampling is refined until every feature that it meets holds several samples.

use crate::C64;
use crate::numeric::enclosure::Bounds;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, largest, peak};

/// Each closer look takes this many times the samples.
const CLOSER: usize = 8;
/// A sample is stray if it misses its neighbours' trend by this many times more than samples
/// `ASIDE` places away do. A Gaussian passes once its standard deviation holds two samples.
const STRAY: f64 = 16.0;
const ASIDE: usize = 6;
/// A stray sample that is this share of the function's range is a pulse, and not the tip of a cusp.
const PULSE_HEIGHT: f64 = 0.05;
/// Fine samples are kept or dropped in runs of this many.
const RUN: usize = 16;
/// The span has this part of a cell more than it has samples, or kicks at round shares of it would all lie between them.
const SPARE_CELL: f64 = 0.618;
/// The relative error of a user's function, with three digits allowed for cancellation inside it.
const FUNCTION_NOISE: f64 = 1e3 * EPSILON;

/// One time in each of `count` equal cells, at irregular places, so that nothing periodic can hide. They go with the square
/// of the index: its plain multiples leave only two gaps between samples, with which a train of kicks may fall in step.
pub fn scattered_times(span: Bounds, count: usize) -> Vec<f64> {
    let offset = |index: u32| {
        f64::from(index) + 0.25 + f64::from(index.wrapping_pow(2).wrapping_mul(0x9E37_79B9)) / 2f64.powi(33)
    };
    (0..count as u32).map(|index| span.at(offset(index) / (count as f64 + SPARE_CELL))).collect()
}

/// What the closest look left open.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    ZeroEverywhere,
    /// A pulse at this time is as narrow as the samples are apart.
    NarrowPulse(f64),
}

/// Given the function at some rising times, returns further times that show its features. It takes
/// at most `most` samples at once.
pub fn search(
    function: &dyn Fn(f64) -> C64,
    span: Bounds,
    (times, values): (&[f64], &[C64]),
    most: usize,
) -> (Vec<f64>, Option<Doubt>) {
    let (mut found, mut count) = (Vec::new(), times.len());
    let mut samples = Samples::new(times.to_vec(), values.to_vec());
    // The narrowest spacing that some feature has asked for. A closer look may miss what this one hit.
    let mut needed = f64::INFINITY;
    let mut doubt = None;
    loop {
        if let Some(index) = samples.stray() {
            let width = samples.width_at(function, index);
            needed = needed.min(width / 3.0).min(span.width() / (2 * count) as f64);
            doubt = samples.is_pulse(index).then_some(Doubt::NarrowPulse(samples.times[index]));
        }
        let is_flat = found.is_empty() && samples.values.iter().all(|value| *value == samples.values[0]);
        let is_zero = is_flat && samples.values[0] == C64::ZERO;
        // A constant is an ordinary thing to give, and a drive that is zero throughout is not.
        let is_open = span.width() / count as f64 > needed || is_zero || is_flat && count * CLOSER < most;
        if !is_open {
            return (found, None);
        }
        if count * CLOSER > most {
            return (found, if is_zero { Some(Doubt::ZeroEverywhere) } else { doubt });
        }
        count *= CLOSER;
        let mut times = scattered_times(span, count);
        times.dedup();
        let values = times.iter().map(|&time| function(time)).collect();
        samples = Samples::new(times, values);
        found.extend(samples.eventful());
    }
}

struct Samples {
    times: Vec<f64>,
    values: Vec<C64>,
    /// By how much each value misses the line through its two left, and its two right neighbours.
    misses: Vec<[f64; 2]>,
    noise: f64,
}

impl Samples {
    fn new(times: Vec<f64>, values: Vec<C64>) -> Self {
        let mut misses = vec![[0.0; 2]; values.len()];
        let mut slopes =
            times.windows(2).zip(values.windows(2)).map(|(t, f)| ((f[1] - f[0]) * (1.0 / (t[1] - t[0])), t[1] - t[0]));
        let mut before = slopes.next().unwrap_or_default();
        for (index, after) in slopes.enumerate() {
            let bend = (after.0 - before.0).l1_norm();
            (misses[index + 2][0], misses[index][1]) = (bend * after.1, bend * before.1);
            before = after;
        }
        Self { noise: FUNCTION_NOISE * peak(&values), times, values, misses }
    }

    /// What rounding can explain near a sample, that of the time included.
    fn noise_at(&self, index: usize) -> f64 {
        let slope = |j: usize| (self.values[j + 1] - self.values[j]).l1_norm() / (self.times[j + 1] - self.times[j]);
        let gentler = slope(index.saturating_sub(ASIDE)).min(slope((index + ASIDE).min(self.times.len() - 2)));
        self.noise + 2.0 * FEW_ROUNDINGS * self.times[index].abs() * gentler
    }

    fn miss(&self, index: usize) -> f64 {
        self.misses[index][0].min(self.misses[index][1])
    }

    /// Beside its kink, `asin(sin t)` errs by a rounding over the distance. The miss on the far side is that distance.
    fn is_noisy_apex(&self, index: usize) -> bool {
        let (near, far) = (self.miss(index), largest(self.misses[index]));
        far > STRAY * near && near / self.noise * far < self.noise / FUNCTION_NOISE
    }

    /// The sample that stands out most from those around it.
    fn stray(&self) -> Option<usize> {
        let aside = |index: usize| {
            self.miss(index.saturating_sub(ASIDE)).max(self.miss((index + ASIDE).min(self.times.len() - 1)))
        };
        let is_stray = |&index: &usize| {
            self.miss(index) > STRAY * aside(index) + self.noise
                && self.miss(index) > self.noise_at(index)
                && !self.is_noisy_apex(index)
        };
        (0..self.times.len()).filter(is_stray).max_by(|&j, &k| self.miss(j).total_cmp(&self.miss(k)))
    }

    fn is_pulse(&self, index: usize) -> bool {
        self.miss(index) > PULSE_HEIGHT * largest(self.values.iter().map(|value| (value - self.values[0]).l1_norm()))
    }

    /// How far from a stray sample the function keeps half of its distance from the background.
    fn width_at(&self, function: &dyn Fn(f64) -> C64, index: usize) -> f64 {
        let [before, after] = [index.saturating_sub(ASIDE / 2), (index + ASIDE / 2).min(self.times.len() - 1)];
        let background = (self.values[before] + self.values[after]) / 2.0;
        let (time, height) = (self.times[index], (self.values[index] - background).l1_norm());
        let stays = |distance: f64| {
            [-1.0, 1.0].iter().any(|side| (function(time + side * distance) - background).l1_norm() > height / 2.0)
        };
        let distances = std::iter::successors(Some(self.times[index + 1] - time), |distance| Some(distance / 2.0));
        distances.take(f64::MANTISSA_DIGITS as usize).find(|&distance| stays(distance)).unwrap_or(0.0)
    }

    /// The times of the runs in which the function bends much more than it typically does nearby.
    fn eventful(&self) -> Vec<f64> {
        let bends: Vec<f64> = self.misses.chunks(RUN).map(|run| largest(run.iter().flatten().copied())).collect();
        let is_eventful = |run: &usize| {
            let calmest =
                bends[run.saturating_sub(RUN)..bends.len().min(run + RUN)].iter().fold(f64::INFINITY, |a, &b| a.min(b));
            let own = &self.misses[run * RUN..self.times.len().min((run + 1) * RUN)];
            let calmest = own.iter().map(|miss| miss[0].max(miss[1])).fold(calmest, f64::min);
            bends[*run] > STRAY * calmest + self.noise_at(run * RUN)
        };
        (0..bends.len()).filter(is_eventful).flat_map(|run| self.times[run * RUN..].iter().take(RUN).copied()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn look(function: impl Fn(f64) -> f64) -> (Vec<f64>, Option<Doubt>) {
        let span = Bounds::between(0.0, 1.0);
        let times = scattered_times(span, 2048);
        let values: Vec<C64> = times.iter().map(|&time| function(time).into()).collect();
        search(&|time| function(time).into(), span, (&times, &values), 1 << 20)
    }

    #[test]
    fn smooth_functions_jumps_and_kinks_need_no_closer_look() {
        let functions: [fn(f64) -> f64; 5] = [
            |t| (40.0 * t).sin(),
            |t| (-900.0 * (t - 0.4).powi(2)).exp(),
            |t| t + f64::from(t > 0.3),
            |t| (t - 0.7).abs(),
            |t| (80.0 * t).sin().asin(),
        ];
        functions.into_iter().for_each(|function| assert_eq!(look(function), (Vec::new(), None)));
    }

    #[test]
    fn one_kick_gives_away_all_the_others() {
        let is_on = |t: f64| (0.5..0.503).contains(&(100.0 * t).fract());
        let (times, doubt) = look(|t| t * t + f64::from(is_on(t)));
        assert!(doubt.is_none() && (0..100).all(|kick| times.iter().any(|&t| (100.0 * t) as i32 == kick && is_on(t))));
    }

    #[test]
    fn no_number_of_kicks_falls_in_step_with_the_samples() {
        for kicks in (0..12).map(|k| 349.85 * f64::from(1 + k / 3) + 0.3 * f64::from(k % 3)) {
            let (times, _) = look(|t| (-(50.0 * ((kicks * t).fract() - 0.5)).powi(2)).exp());
            let hits = times.iter().filter(|&t| ((kicks * t).fract() - 0.5).abs() < 0.03).map(|t| (kicks * t) as u32);
            assert!(hits.collect::<std::collections::BTreeSet<_>>().len() >= kicks as usize, "{kicks}");
        }
    }

    #[test]
    fn nor_do_kicks_at_round_shares_of_the_span() {
        for kicks in [256.0, 1024.0, 2048.0] {
            let (times, _) = look(|t| t * t + f64::from((kicks * t + 0.01).fract() < 0.02));
            assert!(times.iter().filter(|&t| (kicks * t + 0.01).fract() < 0.02).count() >= kicks as usize, "{kicks}");
        }
    }

    #[test]
    fn what_cannot_be_settled_is_reported() {
        assert_eq!(look(|_| 0.0).1, Some(Doubt::ZeroEverywhere));
        assert!(matches!(look(|t| f64::from((1e4 * t).fract() < 1e-3)).1, Some(Doubt::NarrowPulse(_))));
    }
}
