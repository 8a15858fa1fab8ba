//! The propagators over 1, 2, 4, … periods within a stretch in which the equation changes smoothly. Each is a polynomial in
//! the period at which it begins, and is kept as what it adds to the identity.

use super::interpolant::{Interpolant, nodes};
use super::window::Windows;
use crate::C64;
use crate::engines::doubling::BEAT_MARGIN;
use crate::engines::ladder::composed;
use crate::engines::lines::rates::Rates;
use crate::engines::stroboscopic::{STALLED, STALLED_NOISE};
use crate::error::Result;
use crate::numeric::EPSILON;
use faer::Mat;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Those of one period, which hold each other.
pub const NODES: [usize; 4] = [5, 9, 17, 33];
/// A doubling may have more. Its tail would else show what the steps have left in the last coefficients of a period.
pub const FURTHER_NODES: [usize; 2] = [48, 64];
/// A doubling is applied at least this often in a segment, which also leaves a callback something to watch.
const LEAST_USES: usize = 16;
/// The shares of a period's error for its steps, for their interpolation, and for that of each doubling. The steps differ
/// from node to node, so their errors show in the tail.
pub const STEP_SHARE: f64 = 0.1;
const FIRST_TAIL_SHARE: f64 = 0.3;
const TAIL_SHARE: f64 = 0.02;
/// A tail of this many roundings of the propagator is noise.
const NOISE: f64 = 16.0;

pub struct Segment {
    pub first: u64,
    pub periods: u64,
    doublings: Vec<Interpolant>,
    /// The relative error of each period.
    pub error: f64,
}

/// Finds segments, and counts its work.
pub struct Builder<'w, 'a> {
    pub windows: &'w Windows<'a>,
    /// The error of each period, and the radians by which a carrier turns in one.
    pub allowed: f64,
    pub beat: f64,
    pub transforms: usize,
}

/// The fewest nodes that cannot miss an envelope of this degree, or a carrier that turns by so many radians.
pub fn least_nodes(degree: f64, turn: f64) -> f64 {
    1.0 + degree.ceil() + turn / 2.0 + BEAT_MARGIN * (turn / 2.0).cbrt()
}

/// The fewest periods in which this many nodes, rounded to whole periods, stay apart.
pub fn least_periods(nodes: usize) -> u64 {
    ((nodes - 1).pow(2) / 4 + 2) as u64
}

impl Builder<'_, '_> {
    /// The longest segment that pays, within these periods of a piece whose slow factors have this degree.
    pub fn longest(&mut self, first: u64, all: u64, degree: usize) -> Result<Option<Segment>> {
        let mut periods = all;
        while periods > 1 {
            let least = least_nodes(degree as f64 * (periods as f64 / all as f64).sqrt(), self.beat * periods as f64);
            if let Some((single, error)) = self.single(first, periods, least)? {
                return Ok(Some(self.doubled(Segment { first, periods, doublings: vec![single], error })));
            }
            periods = periods.div_ceil(2);
        }
        Ok(None)
    }

    /// The propagator over one period, from at least so many nodes; and its error.
    fn single(&mut self, first: u64, periods: u64, least: f64) -> Result<Option<(Interpolant, f64)>> {
        let (reach, mut known, mut error) = ((periods - 1) as f64, BTreeMap::<u64, Mat<C64>>::new(), 0.0f64);
        let (whole, mut last_tail) = ([0.0, self.windows.clocks.period.length.high], f64::INFINITY);
        let counts = Vec::from_iter(NODES.into_iter().filter(|&count| least_periods(count) <= periods));
        let counts = match counts.last() {
            _ if least <= 1.0 => &[1],
            Some(&most) if most as f64 >= least => &counts[..],
            _ => return Ok(None),
        };
        for &count in counts {
            let numbers = Vec::from_iter(nodes(reach, count).map(f64::round));
            for &number in &numbers {
                if let Entry::Vacant(place) = known.entry(number as u64) {
                    let one = self.windows.propagator(first + number as u64, whole, STEP_SHARE * self.allowed)?;
                    (error, self.transforms) = (error.max(one.error), self.transforms + one.lines.transforms.get());
                    place.insert(one.whole);
                }
            }
            let single =
                Interpolant::new(reach, &numbers, &Vec::from_iter(numbers.iter().map(|&own| &known[&(own as u64)])));
            let (tail, Rates { highest, push, response, .. }) = (single.tail(), &self.windows.rates);
            let acting = whole[1] * (highest + if *push > 0.0 { push / response } else { 0.0 });
            let is_stalled = tail > STALLED * std::mem::replace(&mut last_tail, tail);
            let noise = EPSILON * if is_stalled { STALLED_NOISE * acting } else { NOISE * single.size() };
            if count as f64 >= least && tail <= (FIRST_TAIL_SHARE * self.allowed).max(noise).max(error) {
                return Ok(Some((single, error + tail)));
            }
        }
        Ok(None)
    }

    /// It ends where a doubling costs more than it saves, or is no longer smooth.
    fn doubled(&mut self, mut segment: Segment) -> Segment {
        let mut count = segment.doublings[0].count();
        loop {
            let (last, covered) = (&segment.doublings[segment.doublings.len() - 1], segment.longest() as f64);
            if segment.periods as f64 / covered < count.max(LEAST_USES) as f64 {
                return segment;
            }
            let numbers = Vec::from_iter(nodes(last.reach - covered, count));
            let [earlier, later] = [0.0, covered].map(|passed| last.at(numbers.iter().map(|number| number + passed)));
            let products = Vec::from_iter(later.iter().zip(&earlier).map(|(later, earlier)| composed(later, earlier)));
            let doubled = Interpolant::new(last.reach - covered, &numbers, &Vec::from_iter(&products));
            let (tail, noise) = (doubled.tail(), NOISE * EPSILON * doubled.size());
            self.transforms += count;
            if tail <= (2.0 * covered * TAIL_SHARE * self.allowed).max(noise) {
                segment.error += tail / (2.0 * covered);
                segment.doublings.push(doubled);
            } else if let Some(&more) = NODES.iter().chain(&FURTHER_NODES).find(|&&own| own > count) {
                count = more;
            } else {
                return segment;
            }
        }
    }
}

impl Segment {
    fn longest(&self) -> u64 {
        1 << (self.doublings.len() - 1)
    }

    /// The longest propagator from one period towards a later one, and the periods that it covers.
    pub fn stride(&self, from: u64, to: u64) -> Option<(Mat<C64>, u64)> {
        let (passed, left) = (from.checked_sub(self.first)?, to.min(self.first + self.periods).checked_sub(from)?);
        let doubling = left.min(self.longest()).checked_ilog2()?;
        Some((self.doublings[doubling as usize].at([passed as f64]).pop()?, 1 << doubling))
    }
}
