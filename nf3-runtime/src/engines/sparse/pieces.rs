//! The envelopes over the whole span as Chebyshev series, piece by piece. A piece ends at each
//! breakpoint, jump and kink, so every step within one sees smooth functions, and calls none of the user's.

use crate::C64;
use crate::engines::bisection::Bisection;
use crate::engines::ledger::amplification;
use crate::model::scan::{Scan, Signal};
use crate::model::{Span, Varying};
use crate::numeric::chebyshev::{self, values_at};
use crate::numeric::{DoubleDouble, EPSILON, largest, peak};
use crate::problem::DiscreteProblem;

const ROUGH: &str = "an envelope is singular, or too rough for the tolerance";

/// The share of the tolerance that the fits aim at, and the most that they may take if the rounding of `t` shows.
const AIMED_SHARE: f64 = 0.01;
const LARGEST_SHARE: f64 = 0.3;
/// Fits are at least as good as the second, and rounding lets them be no better than the first.
const PRECISIONS: [f64; 2] = [32.0 * EPSILON, 1e-4];
/// These share their nodes. The first suits held and linear samples, and the second splines.
const DEGREES: [usize; 4] = [4, 8, 16, 32];
/// A series longer than this belongs to a function that is merely wide. A shorter one, beside a piece that
/// has no fit, means that a jump or a kink is near.
const WIDE: usize = 14;
/// Samples keep this many roundings from the ends of a piece, where a jump may lie.
const INSET: f64 = 8.0;
/// Near `t = 0`, times are told apart as finely as at this share of the span.
const NEAR_ZERO: f64 = 1e-3;
/// Coefficients that fall by less than this over a quarter of a series are noise.
const PLATEAU: f64 = 0.2;
/// A function may have this much noise in a short piece, as `asin(sin t)` has at its apex: a few roots of a rounding.
const LOCAL_NOISE: f64 = 1e-7;
/// The scan's samples that are compared with a fit at once.
const COMPARED: usize = 128;
/// The stages of DOP853 see a polynomial of this degree within one step.
const SEEN_DEGREE: f64 = 6.0;
/// Fitting this many takes seconds.
const MOST_PIECES: usize = 1 << 18;

#[derive(Clone)]
pub struct Pieces {
    /// In the order of the run, with both ends of the span.
    pub edges: Vec<f64>,
    envelopes: usize,
    /// Where the series of each piece and envelope begins.
    starts: Vec<usize>,
    coefficients: Vec<C64>,
    /// What the fits add to the relative error of the solution.
    pub error: f64,
    /// The total variation of the misfits, times their strengths.
    pub variation: f64,
    pub is_real: bool,
}

/// The series of all envelopes over one piece.
#[derive(Default)]
struct Fit {
    series: Vec<Vec<C64>>,
    error: f64,
    variation: f64,
}

/// What is fitted: functions, with their scan over a span.
#[derive(Clone, Copy)]
pub struct SlowFunctions<'p, 'a> {
    pub functions: &'p [Varying<'a>],
    pub scan: &'p Scan,
    pub span: &'p Span,
    /// Besides those that breakpoints make.
    pub most_pieces: usize,
}

struct Fitter<'p, 'a> {
    slow: SlowFunctions<'p, 'a>,
    strengths: Vec<f64>,
    precision: f64,
    /// Noise may add as much to the next piece as a fit of that precision would over this time.
    leeway: f64,
}

impl<'p, 'a> SlowFunctions<'p, 'a> {
    pub fn new(functions: &'p [Varying<'a>], scan: &'p Scan, span: &'p Span) -> Self {
        Self { functions, scan, span, most_pieces: MOST_PIECES }
    }

    pub fn of(problem: &'p DiscreteProblem<'a>) -> Self {
        Self::new(&problem.slow_functions, &problem.scan, &problem.span)
    }

    /// The strengths at which each would turn the state by one radian over the span.
    pub fn unit_strengths(self) -> Vec<f64> {
        let strength = |own: &Signal| if own.mean > 0.0 { 1.0 / own.mean / self.span.length() } else { 0.0 };
        self.scan.signals.iter().map(strength).collect()
    }

    pub fn pieces(self, tolerance: f64) -> Result<Pieces, &'static str> {
        Pieces::of(self, (self.unit_strengths(), 0.0), tolerance, 1.0)
    }
}

impl Pieces {
    /// `strengths` bound what each slow function multiplies, and `growth` is the logarithm of the growth of errors.
    /// The first piece is at most `first_share` of the span, so that a run that checks another has other fits.
    pub fn new(
        problem: &DiscreteProblem<'_>,
        sensitivity: (Vec<f64>, f64),
        tolerance: f64,
        first_share: f64,
    ) -> Result<Self, &'static str> {
        Self::of(SlowFunctions::of(problem), sensitivity, tolerance, first_share)
    }

    pub fn of(
        slow: SlowFunctions<'_, '_>,
        (strengths, growth): (Vec<f64>, f64),
        tolerance: f64,
        first_share: f64,
    ) -> Result<Self, &'static str> {
        let (span, mut pieces) = (slow.span, Self::starting_at(slow.span.from, strengths.len()));
        let turn: f64 = strengths
            .iter()
            .zip(&slow.scan.signals)
            .map(|(strength, signal)| strength * signal.mean * span.length())
            .sum();
        let wanted = AIMED_SHARE * tolerance / amplification(growth) / turn;
        let precision = if wanted.is_nan() { PRECISIONS[0] } else { wanted.clamp(PRECISIONS[0], PRECISIONS[1]) };
        let mut fitter = Fitter { slow, strengths, precision, leeway: 0.0 };
        let (mut from, mut extra) = (span.from, 0);
        for stop in span.breakpoints_between(span.from, span.to).chain([span.to]) {
            let mut reach = if from == span.from { first_share * (stop - from).abs() } else { f64::INFINITY };
            let (stretch, earlier) = ((stop - from).abs(), pieces.count());
            while from != stop || pieces.edges.len() == 1 {
                // The sum of these shares grows only like a logarithm.
                fitter.leeway = stretch / (1 + pieces.count() - earlier) as f64;
                let aim = if reach < (stop - from).abs() { from + reach.copysign(stop - from) } else { stop };
                let usual = (from - span.from).abs() / pieces.count() as f64;
                let (to, fit) = fitter.longest(from, if aim == from { stop } else { aim }, usual).ok_or(ROUGH)?;
                reach = if to == aim || fit.longest() > WIDE { 2.0 * (to - from).abs() } else { f64::INFINITY };
                (from, extra) = (to, extra + usize::from(to != stop));
                pieces.push(to, fit);
                // Rounding alone is the floor's to judge.
                if pieces.error > (LARGEST_SHARE * tolerance).max(4.0 * PRECISIONS[0] * turn)
                    || extra > slow.most_pieces
                {
                    return Err(ROUGH);
                }
            }
        }
        Ok(pieces)
    }

    /// With the series of each function between each two edges, which count as exact.
    pub fn from_series(edges: Vec<f64>, envelopes: usize, series: impl Fn([f64; 2], usize) -> Vec<C64>) -> Self {
        let mut pieces = Self::starting_at(edges[0], envelopes);
        for ends in edges.windows(2) {
            let series = (0..envelopes).map(|envelope| series([ends[0], ends[1]], envelope)).collect();
            pieces.push(ends[1], Fit { series, ..Fit::default() });
        }
        pieces
    }

    fn starting_at(time: f64, envelopes: usize) -> Self {
        let (edges, starts, coefficients) = (vec![time], vec![0], Vec::new());
        Self { edges, envelopes, starts, coefficients, error: 0.0, variation: 0.0, is_real: true }
    }

    fn push(&mut self, to: f64, fit: Fit) {
        self.edges.push(to);
        (self.error, self.variation) = (self.error + fit.error, self.variation + fit.variation);
        for series in fit.series {
            self.is_real &= series.iter().all(|coefficient| coefficient.im == 0.0);
            self.coefficients.extend(series);
            self.starts.push(self.coefficients.len());
        }
    }

    /// Of the conjugate envelopes.
    pub fn conjugated(&self) -> Self {
        Self { coefficients: self.coefficients.iter().map(C64::conj).collect(), ..self.clone() }
    }

    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    /// The piece in which a step from this time lies.
    pub fn after(&self, time: f64) -> usize {
        let (inner, forwards) = (&self.edges[1..self.count()], self.edges[0] <= self.edges[self.count()]);
        inner.partition_point(|&edge| if forwards { edge <= time } else { edge >= time })
    }

    /// A time of a piece, kept clear of a jump at either end.
    pub fn inside(&self, piece: usize, time: f64) -> f64 {
        let (from, to) = (self.edges[piece], self.edges[piece + 1]);
        let inset = (INSET * EPSILON * from.abs().max(to.abs())).min((to - from).abs() / 4.0);
        time.max(from.min(to) + inset).min(from.max(to) - inset)
    }

    /// Negative backwards.
    pub fn length(&self, piece: usize) -> f64 {
        self.edges[piece + 1] - self.edges[piece]
    }

    #[inline(always)]
    pub fn series(&self, piece: usize, envelope: usize) -> &[C64] {
        let index = piece * self.envelopes + envelope;
        &self.coefficients[self.starts[index]..self.starts[index + 1]]
    }

    pub fn value(&self, piece: usize, envelope: usize, time: DoubleDouble) -> C64 {
        chebyshev::value(self.series(piece, envelope), 2.0 * (time - self.edges[piece]).high / self.length(piece) - 1.0)
    }

    /// A bound on the size of an envelope in a piece.
    pub fn height(&self, piece: usize, envelope: usize) -> f64 {
        self.series(piece, envelope)
            .split_first()
            .map_or(0.0, |(first, rest)| first.l1_norm() / 2.0 + sum_of_sizes(rest))
    }

    /// The longest step that cannot miss a feature of the piece.
    pub fn longest_step(&self, piece: usize) -> f64 {
        self.length(piece).abs() * SEEN_DEGREE / (self.degree(piece) as f64).max(SEEN_DEGREE)
    }

    pub fn degree(&self, piece: usize) -> usize {
        (0..self.envelopes).map(|envelope| self.series(piece, envelope).len().saturating_sub(1)).max().unwrap_or(0)
    }
}

impl Fit {
    fn longest(&self) -> usize {
        self.series.iter().map(Vec::len).max().unwrap_or(0)
    }
}

fn sum_of_sizes(series: &[C64]) -> f64 {
    series.iter().map(C64::l1_norm).sum()
}

impl Fitter<'_, '_> {
    fn value(&self, envelope: usize, time: f64) -> C64 {
        self.slow.scan.signals[envelope].at(&self.slow.functions[envelope], time)
    }

    fn rounding(&self, from: f64, to: f64) -> f64 {
        EPSILON * from.abs().max(to.abs())
    }

    /// About the longest piece from `from` towards `to`, and its end. Those before it have the `usual` length.
    fn longest(&self, from: f64, to: f64, usual: f64) -> Option<(f64, Fit)> {
        if let Some(fit) = self.fit(from, to) {
            return Some((to, fit));
        }
        let resolution = 2.0 * EPSILON * from.abs().max(NEAR_ZERO * self.slow.span.length());
        let (mut best, mut search) =
            (None::<Fit>, Bisection::new(self.slow.functions, self.slow.scan, [from, to], usual));
        while (search.bad - search.good).abs() > resolution.max(2.0 * self.rounding(search.good, search.bad)) {
            let middle = search.middle();
            match self.fit(from, middle) {
                Some(fit) if fit.longest() > WIDE => return Some((middle, fit)),
                Some(fit) => (best, search.good) = (Some(fit), middle),
                None => search.bad = middle,
            }
        }
        let Bisection { good, bad, .. } = search;
        // The jump lies up to an inset before `good`, so the piece ends just past it.
        let inset = self.inset(from, good).copysign(to - from);
        let (end, mut fit) = match best {
            Some(fit) => (good, fit),
            None => (bad, self.held(from, bad)?),
        };
        for ((envelope, series), strength) in fit.series.iter().enumerate().zip(&self.strengths) {
            let jump = self.value(envelope, bad + inset) - values_at(series, &[1.0])[0];
            fit.error +=
                if *strength > 0.0 { strength * jump.l1_norm() * (inset.abs() + (bad - good).abs()) } else { 0.0 };
        }
        fit.error.is_finite().then_some((end, fit))
    }

    fn inset(&self, from: f64, to: f64) -> f64 {
        let length = (to - from).abs();
        (INSET * self.rounding(from, to)).max(EPSILON * EPSILON * length).min(length / 4.0)
    }

    /// Each envelope at its value in the middle of a few roundings of time, all of which counts as error.
    fn held(&self, from: f64, to: f64) -> Option<Fit> {
        let mut fit = Fit::default();
        for (envelope, &strength) in self.strengths.iter().enumerate() {
            let value = if strength > 0.0 { self.value(envelope, from + (to - from) / 2.0) } else { C64::ZERO };
            fit.error += 2.0 * strength * value.l1_norm() * (to - from).abs();
            fit.series.push(vec![2.0 * value]);
        }
        fit.error.is_finite().then_some(fit)
    }

    fn fit(&self, from: f64, to: f64) -> Option<Fit> {
        let mut fit = Fit { series: Vec::with_capacity(self.strengths.len()), ..Fit::default() };
        for (envelope, &strength) in self.strengths.iter().enumerate() {
            let (series, error) =
                if strength > 0.0 && from != to { self.fit_one(envelope, from, to)? } else { (Vec::new(), 0.0) };
            // A misfit swings about as often as the first polynomial that the series leaves out.
            fit.variation += strength * error * 2.0 * series.len() as f64;
            fit.series.push(series);
            fit.error += strength * error * (to - from).abs();
        }
        Some(fit)
    }

    /// The series of one envelope, and its error.
    fn fit_one(&self, envelope: usize, from: f64, to: f64) -> Option<(Vec<C64>, f64)> {
        let (signal, length, inset) = (&self.slow.scan.signals[envelope], to - from, self.inset(from, to));
        let (low, high) = (from.min(to) + inset, from.max(to) - inset);
        let position = |time: f64| (time - from) / length * 2.0 - 1.0;
        let mut values = Vec::<C64>::new();
        for degree in DEGREES {
            let time = |j: usize| (from + length * (1.0 + chebyshev::node(j, degree)) / 2.0).max(low).min(high);
            let sample = |j: usize| {
                if j.is_multiple_of(2) && degree > DEGREES[0] { values[j / 2] } else { self.value(envelope, time(j)) }
            };
            values = (0..=degree).map(sample).collect();
            if !values.iter().all(|value| value.is_finite()) {
                return None;
            }
            if values.iter().all(|&value| value == values[0])
                && self.misfit(envelope, &[2.0 * values[0]], [low, high], &position, 0.0) == 0.0
            {
                return Some((if values[0] == C64::ZERO { Vec::new() } else { vec![2.0 * values[0]] }, 0.0));
            }
            let allowed = self.precision * (signal.mean + peak(&values)) / 2.0;
            let slope =
                largest(values.windows(2).map(|pair| (pair[1] - pair[0]).l1_norm())) * degree as f64 / length.abs();
            let noise = 2.0 * INSET * self.rounding(from, to) * slope;
            let mut series = chebyshev::fit(&values);
            let quarter = (degree / 4).max(2);
            let tail = |series: &[C64]| 2.0 * sum_of_sizes(&series[degree + 1 - quarter..]);
            let local = allowed * (self.leeway / length.abs()).min(LOCAL_NOISE / self.precision);
            let is_last = degree == DEGREES[DEGREES.len() - 1];
            if tail(&series) > (allowed + noise).max(if is_last { local } else { 0.0 }) {
                continue;
            }
            // The samples lie at rounded times, and not at the nodes.
            if noise > allowed / 4.0 && inset * ((degree * degree) as f64) < length.abs() / 4.0 {
                chebyshev::refit(&mut series, &Vec::from_iter((0..=degree).map(|j| position(time(j)))), &values);
            }
            let before = 2.0 * sum_of_sizes(&series[degree + 1 - 2 * quarter..degree + 1 - quarter]);
            let is_noisy = is_last && tail(&series) > PLATEAU * before;
            let most = if is_noisy { (allowed + noise).max(local) } else { allowed };
            let mut error = tail(&series);
            if error > most {
                continue;
            }
            let mut dropped = 0.0;
            while series.last().is_some_and(|last| dropped + last.l1_norm() <= error.max(allowed / 2.0)) {
                dropped += series.pop().map_or(0.0, |last| last.l1_norm());
            }
            let misfit = self.misfit(envelope, &series, [low, high], &position, 2.0 * most);
            error = (error + dropped).max(misfit);
            if misfit <= 2.0 * most {
                return Some((series, error));
            }
        }
        None
    }

    /// The largest difference from the scan's samples between two times, or the first that is above the `limit`. They show what
    /// lies between the nodes.
    fn misfit(
        &self,
        envelope: usize,
        series: &[C64],
        [low, high]: [f64; 2],
        position: &dyn Fn(f64) -> f64,
        limit: f64,
    ) -> f64 {
        let (times, values) = (&self.slow.scan.times, &self.slow.scan.signals[envelope].values);
        let first = times.partition_point(|&time| time < low);
        let (times, mut worst) = (&times[first..], 0.0f64);
        for (times, values) in
            times[..times.partition_point(|&time| time <= high)].chunks(COMPARED).zip(values[first..].chunks(COMPARED))
        {
            let own = values_at(series, &Vec::from_iter(times.iter().map(|&time| position(time))));
            let misses = own.into_iter().zip(values).map(|(own, right)| (own - right).l1_norm());
            worst = worst.max(largest(misses.map(|miss| if miss.is_nan() { f64::INFINITY } else { miss })));
            if worst > limit {
                break;
            }
        }
        worst
    }
}
