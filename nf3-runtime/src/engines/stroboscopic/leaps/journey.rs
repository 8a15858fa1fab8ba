//! The way of a state through many periods, in the frame of the diagonal: steps through some, and leaps over the others.
//!
//! With `Φ` the map of one period, the states at whole periods obey `v(n + 1) − v(n − 1) = (Φ − Φ⁻¹) v(n)` exactly. That
//! is the midpoint rule with a stride of one period. A leap takes the same rule with far longer strides, and
//! extrapolates in their square to one period, as Gragg's method does to zero.

use super::periods::{Passage, Periods, TooCoarse};
use crate::C64;
use crate::engines::lines::Lines;
use crate::engines::stroboscopic::{STALLED, STALLED_NOISE};
use crate::numeric::simd::{add_scaled, combine, flat, flat_mut, multiply, norm_sqr};
use crate::numeric::{DoubleDouble, Tile};
use crate::problem::{Clocks, Place};

/// Column `j` of the extrapolation takes `2j` strides, each of whole periods. An even number of columns is stable for waves.
#[derive(Clone, Copy)]
pub struct Rule {
    pub columns: usize,
    /// The leaps are multiples of this many periods.
    pub multiple: u64,
}

pub const LONG: Rule = Rule { columns: 6, multiple: 120 };
const SHORT: Rule = Rule { columns: 4, multiple: 24 };

impl Rule {
    /// The periods that it steps through.
    pub fn cost(self) -> u64 {
        2 * (1 + self.columns.pow(2) as u64)
    }
}

#[derive(Clone, Copy)]
pub enum Leg {
    Steps([Place; 2]),
    Leap { first: u64, periods: u64, columns: usize },
}

/// What a state has passed.
pub struct Route {
    pub legs: Vec<Leg>,
    /// The sum of the errors of the leaps.
    pub error: Vec<Tile>,
    /// That of the long leap over what it was allowed, if all its columns were needed.
    pub load: Option<f64>,
}

/// What leaps may do.
#[derive(Clone, Copy)]
pub struct Licence {
    /// The first period from which one may start.
    pub earliest: u64,
    /// For each period: the error, and one rounding of all that acts on the state.
    pub allowed: f64,
    pub rounding: f64,
}

pub struct Journey<'j, 'a> {
    pub lines: &'j Lines<'a>,
    pub clocks: &'j Clocks,
    pub periods: &'j mut Periods,
    /// The slow piece, and the time at which the frame is at rest.
    pub piece: usize,
    pub origin: DoubleDouble,
    pub forcing: f64,
}

struct Leap {
    increment: Vec<Tile>,
    error: Vec<Tile>,
    columns: usize,
    load: f64,
}

/// The value at a stride of one period, from those at 2, 4, 6, … strides in the leap.
fn extrapolated(table: &[Vec<Tile>], periods: u64) -> Vec<Tile> {
    let square = |column: usize| (periods as f64 / (2 * column + 2) as f64).powi(2);
    let weight = |own: usize| -> f64 {
        let others = (0..table.len()).filter(|&other| other != own);
        others.map(|other| (1.0 - square(other)) / (square(own) - square(other))).product()
    };
    let mut value = table[0].clone();
    combine(&mut value, &Vec::from_iter(table.iter().enumerate().map(|(own, row)| (weight(own), &row[..]))));
    value
}

impl Journey<'_, '_> {
    /// Out of the frame at this time. Empty if there is none.
    fn phases(&self, time: DoubleDouble) -> Vec<Tile> {
        let elapsed = time - self.origin;
        Tile::pack(self.lines.frequencies.iter().map(|&frequency| (elapsed * frequency).cis()))
    }

    pub fn out_of_frame(&self, mut state: Vec<Tile>, time: DoubleDouble) -> Vec<Tile> {
        multiply(&mut state, &self.phases(time));
        state
    }

    fn passage(&self, period: u64, offsets: [f64; 2]) -> Passage {
        Passage { piece: self.piece, period, offsets, forcing: self.forcing, is_solution: false }
    }

    /// What a part of a period adds to a state, which is given out of the frame, and the phases at its end.
    fn increment(&mut self, state: Vec<Tile>, passage: Passage) -> Result<[Vec<Tile>; 2], TooCoarse> {
        let Passage { period, offsets, .. } = passage;
        let is_whole = offsets[1] >= self.clocks.period.length.high;
        let end = if is_whole { Place::start_of(period + 1) } else { Place { period, offset: offsets[1] } };
        let (mut added, phases) = (self.periods.added(self.lines, passage, state)?, self.phases(self.clocks.time(end)));
        let conjugates = flat(&phases).iter().map(C64::conj);
        flat_mut(&mut added).iter_mut().zip(conjugates).for_each(|(own, phase)| *own *= phase);
        Ok([added, phases])
    }

    fn step(&mut self, state: &mut [Tile], [from, to]: [Place; 2]) -> Result<(), TooCoarse> {
        let (length, mut phases) = (self.clocks.period.length.high, self.phases(self.clocks.time(from)));
        for period in from.period..=to.period {
            let offsets =
                [(from, 0.0), (to, length)].map(|(end, usual)| if period == end.period { end.offset } else { usual });
            if offsets[0] < offsets[1] {
                let mut outside = state.to_vec();
                multiply(&mut outside, &phases);
                let [added, later] =
                    self.increment(outside, Passage { is_solution: true, ..self.passage(period, offsets) })?;
                add_scaled(state, C64::ONE, &added);
                phases = later;
            }
        }
        Ok(())
    }

    /// `(Φ − 1) v` and `(Φ⁻¹ − 1) v`, at the start of a period.
    fn both_ways(&mut self, state: Vec<Tile>, period: u64) -> Result<[Vec<Tile>; 2], TooCoarse> {
        let (length, time) = (self.clocks.period.length.high, self.clocks.time(Place::start_of(period)));
        let outside = self.out_of_frame(state, time);
        let [forwards, _] = self.increment(outside.clone(), self.passage(period, [0.0, length]))?;
        let [backwards, _] = self.increment(outside, self.passage(period - 1, [length, 0.0]))?;
        Ok([forwards, backwards])
    }

    /// What the midpoint rule adds to a state in this many strides. It is given both ways of its first period.
    fn midpoint_rule(
        &mut self,
        state: &[Tile],
        (period, [forwards, backwards]): (u64, &[Vec<Tile>; 2]),
        [strides, stride]: [u64; 2],
    ) -> Result<Vec<Tile>, TooCoarse> {
        let (mut before, mut now, length) = (self.lines.zeros(), self.lines.zeros(), stride as f64);
        combine(&mut now, &[((1.0 + length) / 2.0, forwards), ((1.0 - length) / 2.0, backwards)]);
        for done in 1..strides {
            let mut whole = self.lines.zeros();
            combine(&mut whole, &[(1.0, state), (1.0, &now)]);
            let [forwards, backwards] = self.both_ways(whole, period + done * stride)?;
            add_scaled(&mut before, length.into(), &forwards);
            add_scaled(&mut before, (-length).into(), &backwards);
            std::mem::swap(&mut before, &mut now);
        }
        Ok(now)
    }

    /// With at most this many columns, and with fewer if a licence finds their error small enough.
    fn leap(
        &mut self,
        state: &[Tile],
        [first, periods]: [u64; 2],
        most: usize,
        licence: Option<Licence>,
    ) -> Result<Leap, TooCoarse> {
        let (ways, mut table, mut last_size) = (self.both_ways(state.to_vec(), first)?, Vec::new(), f64::INFINITY);
        loop {
            let columns = table.len() + 1;
            let strides = 2 * columns as u64;
            table.push(self.midpoint_rule(state, (first, &ways), [strides, periods / strides])?);
            if columns == SHORT.columns || columns == most {
                // The error of the lower order. It stays sound where the strides are too long for a beat.
                let (increment, mut error) =
                    (extrapolated(&table, periods), extrapolated(&table[..columns - 1], periods));
                add_scaled(&mut error, -C64::ONE, &increment);
                let size = norm_sqr(&error).sqrt();
                let is_stalled = size > STALLED * std::mem::replace(&mut last_size, size);
                let allowed =
                    |own: Licence| own.allowed.max(if is_stalled { STALLED_NOISE * own.rounding } else { 0.0 });
                let load =
                    licence.map_or(f64::NAN, |own| size / (periods as f64 * allowed(own)).max(f64::MIN_POSITIVE));
                if columns == most || load <= 1.0 {
                    return Ok(Leap { increment, error, columns, load });
                }
            }
        }
    }

    /// Takes a state between two places. If the long leap errs by too much and `may_fail`, it ends there.
    pub fn travel(
        &mut self,
        state: &mut [Tile],
        [mut from, to]: [Place; 2],
        licence: Option<Licence>,
        may_fail: bool,
    ) -> Result<Route, TooCoarse> {
        let mut route = Route { legs: Vec::new(), error: self.lines.zeros(), load: None };
        for (licence, rule) in licence.into_iter().flat_map(|own| [(own, LONG), (own, SHORT)]) {
            let first = licence.earliest.max(from.period + u64::from(from.offset > 0.0));
            let periods = to.period.saturating_sub(first) / rule.multiple * rule.multiple;
            if periods <= rule.cost() {
                continue;
            }
            self.step(state, [from, Place::start_of(first)])?;
            route.legs.push(Leg::Steps([std::mem::replace(&mut from, Place::start_of(first)), from]));
            let Leap { increment, error, columns, load } =
                self.leap(state, [first, periods], rule.columns, Some(licence))?;
            route.load = route.load.or((columns == LONG.columns).then_some(load));
            match (load <= 1.0, columns == LONG.columns) {
                (false, true) if may_fail => return Ok(route),
                (false, false) => break,
                _ => from = Place::start_of(first + periods),
            }
            add_scaled(state, C64::ONE, &increment);
            add_scaled(&mut route.error, C64::ONE, &error);
            route.legs.push(Leg::Leap { first, periods, columns });
        }
        route.legs.push(Leg::Steps([from, to]));
        self.step(state, [from, to]).map(|()| route)
    }

    /// Takes another state the same way.
    pub fn follow(&mut self, state: &mut [Tile], legs: &[Leg]) -> Result<(), TooCoarse> {
        legs.iter().try_for_each(|leg| match *leg {
            Leg::Steps(ends) => self.step(state, ends),
            Leg::Leap { first, periods, columns } => self
                .leap(state, [first, periods], columns, None)
                .map(|leap| add_scaled(state, C64::ONE, &leap.increment)),
        })
    }
}
