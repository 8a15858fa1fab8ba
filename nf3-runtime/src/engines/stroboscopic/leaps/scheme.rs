//! One step of the run: a leap with the parts of periods around it, or else some plain steps.

use super::journey::{Journey, LONG, Leg, Licence, Route};
use super::periods::{Gauge, Periods};
use crate::engines::controller::Controller;
use crate::engines::lines::{Lines, Scheme, Start, Step};
use crate::engines::method_of_lines::SEED_TURN;
use crate::engines::pace::shortest_step;
use crate::model::Span;
use crate::numeric::simd::{flat_mut, norm_sqr};
use crate::numeric::{EPSILON, Tile};
use crate::problem::{Clocks, Place};
use std::cell::RefCell;

/// The error of a leap, for each unit of time, goes with this power of its length.
pub const ORDER: f64 = 10.0;
/// The shares of the allowance for the leaps, and for the steps within a period.
const LEAP_SHARE: f64 = 0.6;
const STEP_SHARE: f64 = 0.25;
/// A step's estimate of this many roundings of all that acts on the state may be noise, which no shorter step would lessen.
const STEP_NOISE: f64 = 64.0;
/// A leap that did not need all its columns is followed by one this many times as long.
const LENGTHENING: f64 = 2.0;
/// The plain steps that the run takes at once: if errors may grow, which they are not seen to do among those, and if not.
const STEPS_AT_ONCE: [f64; 2] = [12.0, 100.0];
/// The periods of the shortest leap with those around it.
const SHORTEST: u64 = LONG.multiple + 3;

pub struct Leaping {
    clocks: Clocks,
    periods: RefCell<Periods>,
    /// That of a leap; and the largest distance of a carrier from a multiple of the fundamental.
    longest: f64,
    beat: f64,
    has_strong_gain: bool,
    steps_at_once: f64,
    /// After the shortest leap has failed, none starts before this period. Each pause is twice as long as the one before.
    paused_until: u64,
    pause: u64,
    latest: Option<Taken>,
    /// The latest saved time within that step, and the state there.
    cursor: RefCell<Option<(Place, Vec<Tile>)>>,
}

struct Taken {
    step: Step,
    licence: Option<Licence>,
    legs: Vec<Leg>,
    load: Option<f64>,
    gauge: Gauge,
}

impl Leaping {
    pub fn new(lines: &Lines<'_>, clocks: Clocks, periods: Periods, [longest, beat]: [f64; 2]) -> Self {
        Self {
            periods: periods.into(),
            has_strong_gain: lines.rates.has_strong_gain(&lines.problem),
            steps_at_once: STEPS_AT_ONCE[usize::from(lines.problem.never_amplifies())],
            paused_until: 0,
            pause: LONG.multiple,
            latest: None,
            cursor: None.into(),
            clocks,
            longest,
            beat,
        }
    }

    pub fn shortest_leap(clocks: &Clocks) -> f64 {
        SHORTEST as f64 * clocks.period.length.high
    }

    fn journey<'j, 'a>(&'j self, lines: &'j Lines<'a>, periods: &'j mut Periods, step: Step) -> Journey<'j, 'a> {
        let Step { start, forcing, .. } = step;
        Journey { lines, clocks: &self.clocks, periods, piece: start.piece, origin: start.time, forcing }
    }

    fn places(&self, step: Step) -> [Place; 2] {
        [step.start.time.high, (step.start.time + step.length).high].map(|time| self.clocks.place(time))
    }

    /// The first period and the periods of the long leap between two times, if there can be one. It looks back by a
    /// period, which must lie in the same piece.
    fn leap_between(&self, lines: &Lines<'_>, start: Start, to: f64) -> Option<[u64; 2]> {
        let [edge, from, to] =
            [lines.pieces.edges[start.piece], start.time.high, to].map(|time| self.clocks.place(time).period);
        let first = (edge + 2).max(from + 1);
        let periods = to.checked_sub(first)? / LONG.multiple * LONG.multiple;
        (periods > 0 && from >= self.paused_until && self.longest >= Self::shortest_leap(&self.clocks))
            .then_some([first, periods])
    }

    /// Takes a state through a step, with more steps in a period for as long as those err by too much.
    fn settle(
        &self,
        lines: &Lines<'_>,
        step: Step,
        state: &[Tile],
        [next, error]: [&mut Vec<Tile>; 2],
    ) -> Option<Taken> {
        let (rate, periods) = (step.allowed / step.length.abs(), &mut *self.periods.borrow_mut());
        let (size, push) = (norm_sqr(state).sqrt(), step.forcing * lines.rates.push);
        let rounding = EPSILON * (lines.rates.highest * size + push);
        let period = self.clocks.period.length.high;
        let leap = self.leap_between(lines, step.start, (step.start.time + step.length).high);
        let licence = leap.map(|[earliest, _]| Licence {
            earliest,
            allowed: LEAP_SHARE * rate * period,
            rounding: rounding * period,
        });
        loop {
            next.copy_from_slice(state);
            periods.watch(STEP_SHARE * rate, STEP_NOISE * rounding, size + push * step.length.abs());
            let outcome = self.journey(lines, periods, step).travel(next, self.places(step), licence, true);
            let gauge = periods.gauge.take()?;
            match outcome {
                Ok(Route { legs, error: mut errors, load }) => {
                    let (journey, end) = (self.journey(lines, periods, step), step.start.time + step.length);
                    gauge.add_to(&mut errors, step.length.abs());
                    (*next, *error) = (journey.out_of_frame(next.to_vec(), end), journey.out_of_frame(errors, end));
                    return Some(Taken { step, licence, legs, load, gauge });
                }
                Err(failure) => periods.refine(failure).then_some(())?,
            }
        }
    }
}

impl Scheme for Leaping {
    fn end_of_step(&self, lines: &Lines<'_>, start: Start, to: f64) -> f64 {
        let (from, direction) = (start.time.high, lines.problem.span.direction());
        let end = match self.leap_between(lines, start, to) {
            Some(_) if to == lines.pieces.edges[start.piece + 1] => to,
            Some([first, periods]) => self.clocks.time(Place::start_of(first + periods)).high,
            None => {
                from + direction * self.clocks.period.length.high * self.steps_at_once
                    / self.periods.borrow().steps_per_period()
            }
        };
        // Rounding must not end a leap within its last period.
        Span::new(from, to, &[]).just_past(end)
    }

    fn take(
        &mut self,
        lines: &Lines<'_>,
        step: Step,
        [state, _]: [&[Tile]; 2],
        [next, error]: [&mut Vec<Tile>; 2],
    ) -> f64 {
        self.latest.iter().for_each(|latest| self.periods.get_mut().coarsen(&latest.gauge));
        (self.latest, *self.cursor.get_mut()) = (self.settle(lines, step, state, [next, error]), None);
        // A step that has failed has not arrived, and must not pass for one that is too short to matter.
        let Some(latest) = &self.latest else { return f64::INFINITY };
        if latest.load.is_some_and(|load| load.is_nan() || load > 1.0) {
            let [from, to] = self.places(step).map(|place| place.period);
            if to - from < 2 * LONG.multiple || step.length.abs() <= shortest_step(&lines.problem.span) {
                (self.paused_until, self.pause) = (from + self.pause, 2 * self.pause);
            }
            return f64::INFINITY;
        }
        self.pause = if latest.load.is_some() { LONG.multiple } else { self.pause };
        // The errors of each e-fold have grown to the same size.
        let growth = (norm_sqr(next) / norm_sqr(state)).ln() / 2.0;
        if growth > 1.0 && growth.is_finite() {
            flat_mut(error).iter_mut().for_each(|own| *own *= growth);
        }
        norm_sqr(error).sqrt()
    }

    fn carry(&mut self, lines: &Lines<'_>, errors: &mut Vec<Tile>) {
        let (Some(Taken { step, legs, .. }), periods) = (&self.latest, &mut *self.periods.borrow_mut()) else { return };
        let mut journey = self.journey(lines, periods, Step { forcing: 0.0, ..*step });
        // Steps that no gauge watches do not fail.
        _ = journey.follow(errors, legs);
        *errors = journey.out_of_frame(std::mem::take(errors), step.start.time + step.length);
    }

    fn inside(&self, lines: &Lines<'_>, part: Step, state: &[Tile]) -> Vec<Tile> {
        let ([start, to], periods) = (self.places(part), &mut *self.periods.borrow_mut());
        let (from, mut state) = self.cursor.take().unwrap_or_else(|| (start, state.to_vec()));
        let mut journey = self.journey(lines, periods, part);
        _ = journey.travel(&mut state, [from, to], self.latest.as_ref().and_then(|latest| latest.licence), false);
        self.cursor.replace(Some((to, state.clone())));
        journey.out_of_frame(state, part.start.time + part.length)
    }

    fn longest_for_seeds(&self, lines: &Lines<'_>, piece: usize) -> f64 {
        let height = |envelope: usize| match lines.outlined.contains(&envelope) {
            true => f64::INFINITY,
            false => lines.pieces.height(piece, envelope) * self.clocks.period.scan.signals[envelope].peak,
        };
        if self.has_strong_gain {
            SEED_TURN / (self.beat + lines.rates.gain(&lines.problem, height))
        } else {
            f64::INFINITY
        }
    }

    fn longest_stable(&self, _: &Lines<'_>) -> f64 {
        self.longest.max(Self::shortest_leap(&self.clocks))
    }

    /// The controller's step is that of the next leap. Plain steps have met their allowance already.
    fn accepts(&self, controller: &mut Controller, length: f64, _: f64, longest: f64) -> bool {
        let Some(Taken { licence, load, .. }) = &self.latest else {
            // No steps within a period would do, so the run ends as one whose step has collapsed.
            controller.step = 0.0;
            return false;
        };
        let is_kept = match (licence, load) {
            (Some(_), Some(load)) => controller.follows(length, *load, ORDER, longest),
            (Some(_), None) => {
                controller.step = controller.step.max(LENGTHENING * length).min(longest);
                true
            }
            (None, _) => true,
        };
        controller.step = controller.step.max(Self::shortest_leap(&self.clocks));
        is_kept
    }

    fn peak_inside(&self) -> f64 {
        self.latest.as_ref().map_or(0.0, |latest| latest.gauge.peak)
    }

    /// A leap answers for a lower order than it has, and plain steps for their sum.
    fn least_parts(&self) -> f64 {
        1.0
    }

    fn is_implicit(&self) -> bool {
        false
    }
}
