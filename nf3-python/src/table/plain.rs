//! Chebyshev interpolation of one piece, or the place of the jump that prevents it.

use super::{Scouted, evaluate, trimmed};
use nf3_runtime::api::Complex64 as C64;
use nf3_runtime::embedding::chebyshev::{self, FINEST};

/// These share their nodes.
const DEGREES: [usize; 3] = [16, 32, FINEST];
const TAIL: usize = 4;
/// Samples keep this many roundings from the ends of a piece, where a jump may lie.
const INSET: f64 = 4.0;
/// A piece below this share of the span may have an error that is larger in proportion, as at a kink.
const SMALL_SHARE: f64 = 1e-3;
/// Neighbours may have a jump between them if they differ this many times more than the pairs beside them.
const SUDDEN: f64 = 3.0;

pub enum Outcome {
    Fits(Vec<C64>),
    JumpsAt(f64),
    TooLong,
}

/// By how much the next piece may be longer.
pub fn room_after(series: &[C64]) -> f64 {
    if 3 * series.len() < 2 * FINEST { 2.0 } else { 1.0 }
}

/// The series through the first of the degrees that `is_enough` accepts, or else the samples of the last.
pub fn interpolate(
    scouted: &Scouted<'_>,
    [from, to]: [f64; 2],
    mut is_enough: impl FnMut(&[C64], f64) -> bool,
) -> Result<Vec<C64>, Vec<(f64, C64)>> {
    let inset =
        (INSET * f64::EPSILON * from.abs().max(to.abs()).max(f64::EPSILON * (to - from))).min((to - from) / 4.0);
    let mut samples: Vec<(f64, C64)> = Vec::new();
    for degree in DEGREES {
        let sample = |node: usize| {
            let time =
                (from + (to - from) * (1.0 + chebyshev::node(node, degree)) / 2.0).max(from + inset).min(to - inset);
            samples
                .get(node / 2)
                .copied()
                .filter(|_| node.is_multiple_of(2))
                .unwrap_or_else(|| (time, (scouted.function)(time)))
        };
        samples = (0..=degree).map(sample).collect();
        let series = chebyshev::fit(&samples.iter().map(|own| own.1).collect::<Vec<_>>());
        if is_enough(
            &series,
            series[degree + 1 - TAIL..]
                .iter()
                .map(C64::l1_norm)
                .fold(0.0, |most, own| if own <= most { most } else { own }),
        ) {
            return Ok(series);
        }
    }
    Err(samples)
}

/// There is no outcome if the function is not finite.
pub fn fit(scouted: &Scouted<'_>, from: f64, to: f64) -> Option<Outcome> {
    let (leniency, mut allowed) = ((SMALL_SHARE * (scouted.span[1] - scouted.span[0]) / (to - from)).max(1.0), 0.0);
    let is_enough = |series: &[C64], tail: f64| {
        // The rounding of `t` counts at the rate that the bulk of the series shows.
        let variation =
            series.iter().enumerate().take(series.len() / 2).map(|(k, own)| k as f64 * own.norm()).fold(0.0, f64::max);
        let rate = 4.0 * variation / scouted.peak / (to - from);
        allowed = scouted.noise(rate, to).max(scouted.noise(0.0, to) * leniency);
        let agrees = |&(time, value): &(f64, C64)| {
            (evaluate(series, 2.0 * (time - from) / (to - from) - 1.0) - value).norm() <= 8.0 * allowed
        };
        tail <= allowed / 4.0 && scouted.within(from, to).iter().all(agrees)
    };
    match interpolate(scouted, [from, to], is_enough) {
        Ok(series) => Some(Outcome::Fits(trimmed(series, scouted.noise(0.0, to).min(allowed) / 16.0))),
        Err(samples) if samples.iter().any(|own| !own.1.is_finite()) => None,
        Err(_) if to - from <= 8.0 * INSET * f64::EPSILON * from.abs().max(to.abs()) => None,
        Err(samples) => Some(
            jump(scouted, &samples).filter(|&time| from < time && time < to).map_or(Outcome::TooLong, Outcome::JumpsAt),
        ),
    }
}

/// Closes in on the most sudden change among these samples, and gives its time if it does not shrink on the way.
fn jump(scouted: &Scouted<'_>, samples: &[(f64, C64)]) -> Option<f64> {
    let changes: Vec<f64> = samples.windows(2).map(|pair| (pair[0].1 - pair[1].1).norm()).collect();
    let beside = |k: usize| (changes[k.saturating_sub(1)] + changes[(k + 1).min(changes.len() - 1)]) / 2.0;
    let is_sudden = |&k: &usize| {
        changes[k] > SUDDEN * beside(k) || (k == 0 || k + 1 == changes.len()) && changes[k] > 1.5 * beside(k)
    };
    let place = (0..changes.len()).filter(is_sudden).max_by(|&j, &k| changes[j].total_cmp(&changes[k]))?;
    let mut ends = [samples[place + 1], samples[place]];
    for _ in 0..2 * f64::MANTISSA_DIGITS {
        let time = ends[0].0 + (ends[1].0 - ends[0].0) / 2.0;
        if time <= ends[0].0 || time >= ends[1].0 {
            break;
        }
        let value = (scouted.function)(time);
        ends[usize::from((value - ends[0].1).norm() > (value - ends[1].1).norm())] = (time, value);
        ((ends[0].1 - ends[1].1).norm() > changes[place] / 8.0).then_some(())?;
    }
    Some(ends[1].0)
}
