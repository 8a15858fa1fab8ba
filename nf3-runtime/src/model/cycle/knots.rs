//! The times within a period at which steps should end: jumps, kinks, and the flanks of narrow kicks.

use super::{NOISE, Periodic, SAMPLES, thinned};
use crate::C64;
use crate::model::formula::{Cell, TIME};
use crate::numeric::enclosure::Bounds;
use crate::numeric::{FEW_ROUNDINGS, OFF_CENTRE, chebyshev, closing_in, peak};

/// The knots in one period, and the cells of a formula that are looked at for them.
const MOST_KNOTS: usize = 64;
const MOST_CELLS: usize = 2048;
/// Neighbouring samples have a jump between them if they differ this many times more than the pairs beside them.
const SUDDEN: f64 = 8.0;
/// The cells within this share of a period from a jump are the narrowest ones, which hold that jump.
const AT_JUMP: f64 = 4e-14;
/// A stretch needs no knot if a polynomial of this degree fits it, as it must for one piece of the steppers.
const SMOOTH_DEGREE: usize = 32;
/// The fit may miss by this share of the peak, as it does past a kink within the narrowest cell.
const SMOOTH_MISFIT: f64 = 8.0 * NOISE;
/// Pieces that were fitted at some probes may miss by this much at all: in the mean over the period, and in a short
/// one, where `asin(sin θ)` has a few roots of a rounding.
const CHECKED_MISFITS: [f64; 2] = [1e-11, 1e-6];
/// Other probes may swing further, so a piece may also pass in equal parts.
const CHECKED_PARTS: [u32; 2] = [1, 8];
/// A knot is a jump or a kink if no polynomial fits within this share of a period from it.
const AROUND: f64 = 1e-5;

fn times_in(cell: &Cell) -> [f64; 4] {
    [0.0, OFF_CENTRE / 2.0, OFF_CENTRE, 1.0].map(|share| cell[TIME].at(share))
}

impl Periodic<'_> {
    /// The cells that even samples would miss.
    pub(super) fn brief<'c>(&self, cells: &'c [Cell]) -> Vec<&'c Cell> {
        cells.iter().filter(|cell| cell[TIME].width() * (SAMPLES as f64) < self.period.abs()).collect()
    }

    /// The jumps and kinks of a function of time alone whose peak is about one, within the period from zero on.
    pub(super) fn knots_of_signal(&self) -> Vec<f64> {
        let cells =
            self.value.formula.features([0.0, 0.0, 0.0, self.period].map(|end| Bounds::between(0.0, end))).cells;
        let is_sharp = |knot: &f64| {
            let around = [-1.0, 1.0].map(|side| knot + side * AROUND * self.period);
            !self.is_smooth(around, &[], CHECKED_MISFITS[0])
        };
        let knots = self.knots([0.0; 3], &self.brief(&cells), 1.0).into_iter().filter(is_sharp);
        knots.map(|knot| knot.rem_euclid(self.period)).collect()
    }

    /// Whether such a function has none between these edges.
    pub(super) fn is_smooth_within(&self, edges: &[f64]) -> bool {
        edges.windows(2).all(|piece| {
            let allowed = (CHECKED_MISFITS[0] * self.period / (piece[1] - piece[0])).min(CHECKED_MISFITS[1]);
            CHECKED_PARTS.into_iter().any(|parts| {
                let at = |part: u32| piece[0] + (piece[1] - piece[0]) * f64::from(part) / f64::from(parts);
                (0..parts).all(|part| self.is_smooth([at(part), at(part + 1)], &[], allowed))
            })
        })
    }

    /// `brief` has the formula's cells that even samples would miss, and `height` is the peak of those samples.
    pub(super) fn knots(&self, point: [f64; 3], brief: &[&Cell], height: f64) -> Vec<f64> {
        // A closure's formula is suspect far around a jump, where the function itself stands still.
        let lively = thinned(&Vec::from_iter(brief.iter().copied().filter(|cell| self.varies_in(cell))), MOST_CELLS);
        let (jumps, period) = (self.jumps(point), self.period.abs());
        if lively.is_empty() {
            return jumps;
        }
        let is_clear = |time: &f64| jumps.iter().all(|jump| (time - jump).abs() > AT_JUMP * period);
        let sorted = |mut times: Vec<f64>| {
            times.iter_mut().for_each(|time| *time = time.rem_euclid(period));
            times.sort_by(f64::total_cmp);
            times
        };
        let lows = lively.iter().map(|cell| cell[TIME].low).filter(is_clear);
        let candidates = sorted(lows.chain(jumps.iter().copied()).collect());
        let needed = self.needed(&candidates, &sorted(lively.into_iter().flat_map(times_in).collect()), height);
        let is_at_jump = |knot: &f64| jumps.iter().any(|jump| jump.rem_euclid(period) == *knot);
        let (at_jumps, others): (_, Vec<f64>) = needed.into_iter().partition(is_at_jump);
        [at_jumps, thinned(&others, MOST_KNOTS)].concat()
    }

    /// Those between which the function is smooth. Dozens of cells close in on each kink, and every knot costs a step.
    fn needed(&self, candidates: &[f64], witnesses: &[f64], height: f64) -> Vec<f64> {
        let (period, mut knots, mut from, mut rest) = (self.period.abs(), Vec::new(), 0.0, candidates);
        let allowed = SMOOTH_MISFIT * height;
        while !rest.is_empty() && !self.is_smooth([from, period], witnesses, allowed) {
            let passed = rest.partition_point(|&to| self.is_smooth([from, to], witnesses, allowed)).max(1);
            (from, rest) = (rest[passed - 1], &rest[passed..]);
            knots.push(from);
        }
        let around_zero = knots.first().map(|&first| [from - period, first]);
        knots.extend((!around_zero.is_some_and(|own| self.is_smooth(own, &[], allowed))).then_some(0.0));
        knots
    }

    /// Whether one polynomial fits a function of time alone, also at the rising times of the witnesses. It may miss by `allowed`, or
    /// by the usual share of its own peak.
    fn is_smooth(&self, [from, to]: [f64; 2], witnesses: &[f64], allowed: f64) -> bool {
        let inset = FEW_ROUNDINGS * self.period.abs();
        let (middle, half) = ((from + to) / 2.0, (to - from) / 2.0 - inset);
        if half <= 0.0 {
            return true;
        }
        let at = |time: f64| (self.value)([0.0; 3], time);
        let values = Vec::from_iter((0..=SMOOTH_DEGREE).map(|j| at(middle + half * chebyshev::node(j, SMOOTH_DEGREE))));
        let (series, allowed) = (chebyshev::fit(&values), allowed.max(SMOOTH_MISFIT * peak(&values)));
        let [first, last] = [middle - half, middle + half].map(|end| witnesses.partition_point(|&time| time < end));
        let is_met = |&time: &f64| (chebyshev::value(&series, (time - middle) / half) - at(time)).l1_norm() <= allowed;
        allowed.is_finite()
            && series[SMOOTH_DEGREE * 3 / 4..].iter().map(C64::l1_norm).sum::<f64>() <= allowed
            && witnesses[first..last].iter().all(is_met)
    }

    /// Whether a function of time alone does so, as far as a few samples show.
    fn varies_in(&self, cell: &Cell) -> bool {
        let values = times_in(cell).map(|time| (self.value)([0.0; 3], time));
        values.iter().any(|value| *value != values[0])
    }

    /// The times within a period at which the function jumps, or else the one at which it changes fastest.
    fn jumps(&self, point: [f64; 3]) -> Vec<f64> {
        let count = SAMPLES;
        let values = Vec::from_iter((0..count).map(|sample| (self.value)(point, self.time(sample, count))));
        let change = |sample: usize| (values[(sample + 1) % count] - values[sample % count]).l1_norm();
        let is_sudden = |&sample: &usize| {
            change(sample) > SUDDEN * change(sample + 1).min(change(sample + count - 1)) + NOISE * peak(&values)
        };
        let mut sudden: Vec<usize> =
            (0..count).filter(|&sample| change(sample) > 0.0).filter(is_sudden).take(MOST_KNOTS).collect();
        sudden.extend((0..count).max_by(|&a, &b| change(a).total_cmp(&change(b))).filter(|_| sudden.is_empty()));
        let locate = |sample: usize| {
            let ends = [sample, sample + 1].map(|own| self.time(own, count));
            closing_in(|time| (self.value)(point, time), ends).fold(ends, |_, (half, _)| half)[1]
        };
        sudden.into_iter().map(locate).collect()
    }
}
