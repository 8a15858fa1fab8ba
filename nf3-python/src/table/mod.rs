//! A Python function of time as `a₀(t) + Σ aₖ(t) cos νₖt + bₖ(t) sin νₖt`, with piecewise polynomial amplitudes that
//! match it to its own rounding. No step then calls Python, and the engines see the carriers.
//!
//! `spectrum` finds the frequencies, and `modulated` fits their amplitudes over many periods at once. What has no
//! such form, as around a jump or in a chirp, goes into `a₀` by `plain` interpolation.

mod modulated;
mod plain;
mod spectrum;

use nf3_runtime::api::Complex64 as C64;
use nf3_runtime::embedding::chebyshev;
use plain::Outcome;

/// The samples that every fit must agree with: a feature of a thousandth of the span holds one.
const SCOUTS: usize = 1024;
/// The roundings of a function's value, and those for each radian of the phase that it was computed from.
const ROUNDINGS: [f64; 2] = [128.0, 8.0];
/// A function that needs more pieces is noisy or singular. The runtime then calls it, and says what is wrong.
const MOST_PIECES: usize = 1 << 20;
/// After a fit over many periods, the next tries this many times as many.
const GROWTH: f64 = 16.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Carriers {
    Sought,
    /// For a span of a period or two.
    Ignored,
}

pub struct Table {
    pub frequencies: Vec<f64>,
    edges: Vec<f64>,
    /// For each piece, the Chebyshev series of the first few amplitudes. The others are zero there.
    series: Vec<Vec<Vec<C64>>>,
}

/// A function, with a first look at it.
struct Scouted<'f> {
    function: &'f dyn Fn(f64) -> C64,
    span: [f64; 2],
    /// Rising in time.
    samples: Vec<(f64, C64)>,
    peak: f64,
}

/// A sequence that fills `(0, 1)` evenly, and has no period.
fn scattered(index: usize) -> f64 {
    (0.5 + index as f64 * 0.618_033_988_749_895).fract()
}

fn evaluate(series: &[C64], position: f64) -> C64 {
    series.iter().zip(chebyshev::basis(position)).map(|(weight, own)| weight * own).sum()
}

/// Without the coefficients at its end that are below this.
fn trimmed(mut series: Vec<C64>, negligible: f64) -> Vec<C64> {
    series.truncate(series.iter().rposition(|own| own.l1_norm() > negligible).map_or(0, |last| last + 1));
    series
}

impl Scouted<'_> {
    fn within(&self, from: f64, to: f64) -> &[(f64, C64)] {
        let later = &self.samples[self.samples.partition_point(|own| own.0 <= from)..];
        &later[..later.partition_point(|own| own.0 < to)]
    }

    /// The rounding of a function that changes at this rate, up to this time.
    fn noise(&self, rate: f64, time: f64) -> f64 {
        f64::EPSILON * self.peak * (ROUNDINGS[0] + ROUNDINGS[1] * rate * time.abs().max(self.span[0].abs()))
    }
}

impl Table {
    /// There is none if the function is not finite, seems zero, or is too rough. `known` holds the frequencies of
    /// other functions, which this one shares where it can.
    pub fn new(
        function: &dyn Fn(f64) -> C64,
        [a, b]: [f64; 2],
        breakpoints: &[f64],
        carriers: Carriers,
        known: &mut Vec<f64>,
    ) -> Option<Self> {
        let span @ [start, end] = Some([a.min(b), a.max(b)]).filter(|_| (b - a).is_normal())?;
        let times =
            (0..SCOUTS).map(|index| start + (end - start) * (index as f64 + scattered(index * index)) / SCOUTS as f64);
        let samples: Vec<(f64, C64)> = times.map(|time| (time, function(time))).collect();
        let peak = samples.iter().map(|own| own.1.norm()).fold(0.0, f64::max);
        let scouted = samples
            .iter()
            .all(|own| own.1.is_finite())
            .then_some(Scouted { function, span, samples, peak })
            .filter(|_| peak > 0.0)?;
        let frequencies = if carriers == Carriers::Sought { spectrum::carriers(&scouted, known) } else { Vec::new() };
        let mut stops: Vec<f64> =
            breakpoints.iter().copied().filter(|&time| start < time && time < end).chain([end]).collect();
        stops.sort_by(|a, b| b.total_cmp(a));
        let (mut table, shortest) = (Self { edges: vec![start], series: Vec::new(), frequencies }, |own: &Self| {
            modulated::shortest(&own.frequencies)
        });
        // How far each kind of fit will try to reach, and the time before which only the plain one is tried.
        let (mut from, mut reaches, mut plain_until) = (start, [end - start; 2], start);
        while let Some(&stop) = stops.last() {
            let towards = |reach: f64| if from + 1.25 * reach < stop { from + reach } else { stop };
            let (far, near) = (towards(reaches[0]), towards(reaches[1].min(shortest(&table))));
            if from >= stop {
                stops.pop();
            } else if from >= plain_until && far - from >= shortest(&table) {
                match modulated::fit(&scouted, &table.frequencies, from, far) {
                    Some(series) => (reaches[0], from) = (GROWTH * (far - from), table.push(far, series)),
                    None if far - from < 2.0 * shortest(&table) => {
                        (plain_until, reaches[0]) = (far, 2.0 * shortest(&table))
                    }
                    None => reaches[0] = (far - from) / 2.0,
                }
            } else {
                match plain::fit(&scouted, from, near)? {
                    Outcome::Fits(series) => {
                        reaches[1] = reaches[1].max((near - from) * plain::room_after(&series));
                        from = table.push(near, vec![series]);
                    }
                    Outcome::JumpsAt(time) => stops.push(time),
                    Outcome::TooLong => reaches[1] = (near - from) / 2.0,
                }
            }
            (table.series.len() <= MOST_PIECES).then_some(())?;
        }
        Some(table)
    }

    fn push(&mut self, to: f64, series: Vec<Vec<C64>>) -> f64 {
        self.edges.push(to);
        self.series.push(series);
        to
    }

    pub fn knots(&self) -> &[f64] {
        &self.edges[1..self.series.len()]
    }

    /// The value of an amplitude that has only one.
    pub fn constant(&self, which: usize) -> Option<C64> {
        let of_piece = |piece: &Vec<Vec<C64>>| match piece.get(which).map_or(&[][..], |own| own) {
            [] => Some(C64::ZERO),
            [only] => Some(only / 2.0),
            _ => None,
        };
        of_piece(&self.series[0]).filter(|first| self.series.iter().all(|piece| of_piece(piece) == Some(*first)))
    }

    /// `a₀`, `a₁`, `b₁`, `a₂`, … by their place in that list.
    pub fn amplitude(&self, which: usize, time: f64) -> C64 {
        let piece = self.knots().partition_point(|&knot| knot <= time);
        let position = 2.0 * (time - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece]) - 1.0;
        self.series[piece].get(which).map_or(C64::ZERO, |series| evaluate(series, position.clamp(-1.0, 1.0)))
    }
}
