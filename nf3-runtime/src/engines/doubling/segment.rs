//! The propagators over 1, 2, 4, … periods within one stretch of time, and the solution from them.
//! States are rows, so a propagator is kept transposed, and the earlier factor stands on the left.

use super::interpolant::{Interpolant, multiply};
use super::schedule::{MOST_NODES, Schedule, beat};
use crate::C64;
use crate::engines::stepping::{Length, Moment, ORDER, SteppingIntegrator, cost};
use crate::numeric::pack::{self, ComplexPack, LANES};
use crate::numeric::{DoubleDouble, EPSILON};
use std::ops::Range;

/// The shares of the allowed error for the steps of a period, for its interpolation, and for that of each doubling.
const STEP_SHARE: f64 = 0.6;
const FIRST_TAIL_SHARE: f64 = 0.2;
const TAIL_SHARE: f64 = 0.04;
/// Steps are made this much shorter than their estimates ask, so that no period is taken a third time.
const SAFETY: f64 = 1.05;
/// A period with more steps than this has met something that its estimates cannot see.
const MOST_STEPS: f64 = 1e7;
/// A tail of this many roundings, for each period and each root of a level, is noise.
const NOISE: f64 = 4.0;
/// The nodes rise by this factor when the tail is too large.
const MORE_NODES: f64 = 1.4;
/// A segment has at least so many steps, to leave a callback something to watch; and a step so many products at most.
const LEAST_STEPS: f64 = 8.0;
const MOST_USES: f64 = 8.0;
/// The propagators that are kept within a period, and the steps between them, which cost more than keeping one.
const MOST_MARKS: u32 = 8;
const LEAST_STRIDE: u32 = 8;

pub struct Segment {
    pub from: f64,
    pub to: f64,
    /// The relative error at its end, and what it rounds, in steps.
    pub error: f64,
    pub rounded_steps: f64,
    /// Those of propagators with each other.
    pub products: usize,
    clock: Clock,
    slices: usize,
    /// The propagator over `2^k` periods, as a function of the periods before its start.
    doublings: Vec<Interpolant>,
    /// The state after this many periods, a multiple of the longest propagator's.
    passed: u64,
    state: Vec<ComplexPack>,
}

/// The periods of a segment, and the equal steps in each.
struct Clock {
    piece: usize,
    into_piece: f64,
    /// Negative backwards.
    period: DoubleDouble,
    steps: f64,
    /// For each carrier: its angle at the start, and what one period adds beside whole turns.
    angles: Vec<[DoubleDouble; 2]>,
    /// The propagators over 1, 2, 3, … times `stride` steps, from which saved times go on.
    marks: Vec<Interpolant>,
    stride: u32,
}

impl Clock {
    /// Takes a state through these steps of a period, and then over `rest`. Returns the error.
    fn carry(
        &self,
        stepping: &SteppingIntegrator<'_>,
        periods: f64,
        (steps, rest): (Range<u32>, Option<DoubleDouble>),
        state: &mut Vec<ComplexPack>,
    ) -> f64 {
        let origin: Vec<C64> = self.angles.iter().map(|&[first, each]| (first + each * periods).cis()).collect();
        let (step, mut stepper) = (self.step(), stepping.stepper.borrow_mut());
        let (mut next, mut error) = (state.clone(), 0.0);
        let lengths = steps.clone().map(|_| Length::Usual(step)).chain(rest.map(Length::Once));
        for (length, index) in lengths.zip(steps.start..) {
            let time = step * f64::from(index);
            let into_piece = self.into_piece + self.period.high * periods + time.high;
            let moment = Moment { piece: self.piece, into_piece, time, origin: &origin };
            error += stepper.step(moment, length, state, &mut next).error;
            std::mem::swap(state, &mut next);
        }
        error
    }

    fn step(&self) -> DoubleDouble {
        self.period.divided_by(self.steps.into())
    }

    /// The propagator of one period at each node, with enough steps; and its mean error.
    fn sample(&mut self, stepping: &SteppingIntegrator<'_>, first: &mut Interpolant, allowed: f64) -> Option<f64> {
        let storage = stepping.view.system.storage;
        let mut identity = vec![ComplexPack::default(); storage.width() * storage.slices()];
        (0..storage.width())
            .for_each(|level| identity[level * storage.slices() + level / LANES].set(level % LANES, C64::ONE));
        let fewest = (self.period.high.abs() / cost::longest_step(&stepping.view.system)).ceil().max(1.0);
        let (count, mut may_lengthen) = (first.count(), first.count() > 1);
        'again: while self.steps <= MOST_STEPS {
            let (mut mean, allowed) = (0.0, allowed.max(EPSILON * self.steps * (storage.width() as f64).sqrt()));
            let steps = self.steps as u32;
            self.stride = steps.div_ceil(MOST_MARKS).max(LEAST_STRIDE);
            self.marks = (1..steps.div_ceil(self.stride)).map(|_| first.blank()).collect();
            // From the middle, where a pulse is mostly strongest.
            for node in (count / 2..count).chain(0..count / 2) {
                let (share, (periods, matrix), mut state) = (first.share(node), first.node_mut(node), identity.clone());
                let mut error = 0.0;
                for (mark, start) in (0..steps).step_by(self.stride as usize).enumerate() {
                    error += self.carry(stepping, periods, (start..steps.min(start + self.stride), None), &mut state);
                    self.marks.get_mut(mark).into_iter().for_each(|mark| mark.node_mut(node).1.copy_from_slice(&state));
                }
                matrix.copy_from_slice(&state);
                mean += share * error;
                let right = (SAFETY * self.steps * (error / allowed).powf(1.0 / ORDER)).ceil().max(fewest);
                let is_wasteful = std::mem::take(&mut may_lengthen) && right < self.steps && error > 0.0;
                if !error.is_finite() || mean > allowed || error > 2.0 * allowed || is_wasteful {
                    self.steps = if is_wasteful {
                        right.max((self.steps / 2.0).ceil())
                    } else {
                        right.max(self.steps + 1.0).min(8.0 * self.steps)
                    };
                    continue 'again;
                }
            }
            return Some(mean);
        }
        None
    }
}

fn more(nodes: usize) -> Option<usize> {
    Some((nodes as f64 * MORE_NODES).ceil() as usize).filter(|&nodes| nodes <= MOST_NODES)
}

impl Segment {
    /// Begins at the integrator's state. There is none if the period's propagator is not smooth enough.
    pub fn new(
        stepping: &SteppingIntegrator<'_>,
        schedule: &mut Schedule,
        [from, to]: [f64; 2],
        nodes: usize,
    ) -> Option<Self> {
        let (pieces, storage) = (&stepping.view.pieces, stepping.view.system.storage);
        let (piece, period) = (pieces.after(from), schedule.period * (to - from).signum());
        let angles = |&frequency: &DoubleDouble| [frequency * from, beat(frequency, schedule.frequency) * period];
        let angles = stepping.stepper.borrow().frequencies().iter().map(angles).collect();
        let (into_piece, steps) = (from - pieces.edges[piece], schedule.steps_per_period());
        let mut clock = Clock { piece, into_piece, period, steps, angles, marks: Vec::new(), stride: LEAST_STRIDE };
        let (periods, size) = (((to - from) / period.high).floor(), storage.width() * storage.slices());
        let allowed = stepping.allowed_rate * schedule.period.high;
        let noise = NOISE * EPSILON * (storage.width() as f64).sqrt();

        let mut first = Interpolant::new(periods - 1.0, nodes, size);
        let mut error = loop {
            let (error, tail) = (clock.sample(stepping, &mut first, STEP_SHARE * allowed)?, first.tail());
            if tail <= (FIRST_TAIL_SHARE * allowed).max(noise) {
                break error + tail;
            }
            first = Interpolant::new(periods - 1.0, more(first.count()).filter(|&count| count <= 2 * nodes + 2)?, size);
        };
        schedule.step = schedule.period.high / (clock.steps - 0.5);

        let (mut products, mut nodes, mut doublings) = (0, first.count(), vec![first]);
        let (mut earlier, mut later) = (Vec::new(), Vec::new());
        loop {
            let (last, covered) = (&doublings[doublings.len() - 1], (1u64 << (doublings.len() - 1)) as f64);
            if !schedule.pays_to_double(nodes, (periods / covered) as u64) {
                break;
            }
            let reach = periods - 2.0 * covered;
            let mut doubled = Interpolant::new(reach, if reach > 0.0 { nodes } else { 1 }, size);
            for node in 0..doubled.count() {
                let (start, matrix) = doubled.node_mut(node);
                multiply(last.at(start, &mut earlier), last.at(start + covered, &mut later), storage.slices(), matrix);
            }
            products += doubled.count();
            let tail = doubled.tail() / (2.0 * covered);
            match (tail <= (TAIL_SHARE * allowed).max(noise / covered.sqrt()), more(nodes)) {
                (true, _) => {
                    error += tail;
                    doublings.push(doubled);
                }
                (false, Some(count)) => nodes = count,
                (false, None) => break,
            }
        }
        let (error, rounded_steps) = (error * (periods + 1.0), schedule.rounded_steps((to - from).abs()));
        let (slices, state) = (storage.slices(), stepping.state.clone());
        Some(Self { from, to, error, rounded_steps, products, clock, slices, doublings, passed: 0, state })
    }

    fn longest(&self) -> u64 {
        1 << (self.doublings.len() - 1)
    }

    /// The end of the step that begins at this time.
    pub fn stop_after(&self, time: f64) -> f64 {
        let length = ((self.to - self.from).abs() / LEAST_STEPS)
            .min(MOST_USES * self.longest() as f64 * self.clock.period.high.abs());
        let end = time + length.copysign(self.to - self.from);
        if (self.to - time).abs() < 1.5 * length || end == time { self.to } else { end }
    }

    fn whole_periods(&self, time: f64) -> u64 {
        (((time - self.from) / self.clock.period.high) as u64).max(self.passed)
    }

    /// Takes a state from `passed` periods over `2^doubling` more.
    fn apply(&self, doubling: usize, passed: u64, state: &[ComplexPack]) -> Vec<ComplexPack> {
        let mut product = state.to_vec();
        multiply(state, self.doublings[doubling].at(passed as f64, &mut Vec::new()), self.slices, &mut product);
        product
    }

    /// Moves as near to a time as the longest propagator can. Returns the largest norm on the way.
    pub fn advance(&mut self, time: f64) -> f64 {
        let mut largest = 0.0f64;
        while self.passed + self.longest() <= self.whole_periods(time) {
            self.state = self.apply(self.doublings.len() - 1, self.passed, &self.state);
            (self.passed, largest) = (self.passed + self.longest(), largest.max(pack::norm(&self.state)));
        }
        largest
    }

    pub fn state_at(&self, stepping: &SteppingIntegrator<'_>, time: f64) -> Vec<ComplexPack> {
        let (whole, mut passed, mut state) = (self.whole_periods(time), self.passed, self.state.clone());
        for doubling in (0..self.doublings.len()).rev() {
            while passed + (1 << doubling) <= whole {
                state = self.apply(doubling, passed, &state);
                passed += 1 << doubling;
            }
        }
        let rest = DoubleDouble::from(time) - self.from - self.clock.period * whole as f64;
        let (clock, periods) = (&self.clock, whole as f64);
        let steps = (rest.high / clock.step().high).floor().max(0.0) as u32;
        // The last, broken period lies past the nodes.
        let is_within = whole < self.whole_periods(self.to) || self.doublings[0].count() == 1;
        let marks = if is_within { clock.marks.len().min((steps / clock.stride) as usize) } else { 0 };
        if let Some(mark) = clock.marks[..marks].last() {
            multiply(&state.clone(), mark.at(periods, &mut Vec::new()), self.slices, &mut state);
        }
        let rest = Some(rest - clock.step() * f64::from(steps)).filter(|rest| rest.high != 0.0);
        clock.carry(stepping, periods, (marks as u32 * clock.stride..steps, rest), &mut state);
        state
    }
}
