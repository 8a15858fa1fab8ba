//! The period to double, the segments that a piece is cut into, and what they will cost.

use crate::engines::sparse::{Storage, View};
use crate::engines::stepping::cost::{self, Work};
use crate::numeric::{DoubleDouble, largest};
use std::f64::consts::TAU;

/// The nodes that a segment begins with at most, and the most that a doubling may raise them to.
const USUAL_NODES: usize = 48;
pub const MOST_NODES: usize = 96;
/// The propagator holds the square of an envelope too, more weakly. Fewer nodes fail on the benchmark's gate.
const NODES_PER_DEGREE: f64 = 1.5;
/// The nodes beyond those: two for the tail, and one to spare.
const SPARE_NODES: usize = 3;
/// The series of `e^{ixy}` reaches 1e-9 within `y + BEAT_MARGIN · ∛y` terms, for `y` up to 20.
pub const BEAT_MARGIN: f64 = 7.0;
/// The tones that are tried as the one to follow.
const CANDIDATES: usize = 4;
/// Tones that no period follows need more nodes than norms tell, and finding those takes this many times as long.
const UNFOLLOWED_RETRIES: f64 = 8.0;
/// A smooth piece is doubled until one propagator turns the state by about this many radians.
const SMOOTH_TURN: f64 = 2.0;
/// Nominal seconds for one pack in a product and in an interpolation, and for each call of either.
const PER_PRODUCT_PACK: f64 = 1.4e-9;
const PER_INTERPOLATED_PACK: f64 = 1e-9;
const PER_CALL: f64 = 5e-8;
/// For each segment, beside those.
const PER_SEGMENT: f64 = 2e-6;
/// A product rounds about as much as this many steps.
const STEPS_PER_PRODUCT: f64 = 2.0;

#[derive(Clone, Copy)]
pub struct Schedule {
    /// The frequency whose period is doubled, and that period.
    pub frequency: DoubleDouble,
    pub period: DoubleDouble,
    /// The largest distance of a tone from a multiple of that frequency.
    pub beat: f64,
    /// The length of a step, as last found.
    pub step: f64,
    strength: f64,
    /// The rows of a propagator, and those of the state.
    levels: usize,
    rows: usize,
    pub work: Work,
    /// For the whole span.
    pub seconds: f64,
}

pub struct Cut {
    pub length: f64,
    pub nodes: usize,
    seconds: f64,
}

/// What is left of a frequency beside the nearest multiple of another.
pub fn beat(frequency: DoubleDouble, followed: DoubleDouble) -> DoubleDouble {
    frequency - followed * (frequency.high / followed.high).round()
}

impl Schedule {
    /// The cheapest: by the period of a tone, by that of two tones' difference, or, if all are slow, by one step.
    pub fn best(view: &View, span: f64) -> Self {
        let (system, step) = (&view.system, cost::usual_step(view, span));
        let (frequencies, work) = (system.frequencies(), Work::of(system));
        let (levels, rows, work) = match system.storage {
            Storage::Square(levels) => (levels * levels, 1, work.flattened(levels)),
            storage => (storage.width(), storage.rows(), work),
        };
        let following = |frequency: DoubleDouble| {
            let beat = largest(frequencies.iter().map(|&own| beat(own, frequency).high.abs()));
            let period = DoubleDouble::TAU.divided_by(frequency);
            let mut schedule =
                Self { frequency, period, beat, step, strength: system.strength, levels, rows, work, seconds: 0.0 };
            schedule.seconds = (0..view.pieces.count()).map(|piece| schedule.piece_seconds(view, piece)).sum();
            schedule
        };
        let differences = frequencies.windows(2).map(|pair| pair[1] - pair[0]).take(CANDIDATES);
        let candidates = frequencies.iter().copied().take(CANDIDATES).chain(differences);
        let mut unfollowed = following((TAU / step).min(f64::MAX.sqrt()).into());
        unfollowed.seconds *= if frequencies.is_empty() { 1.0 } else { UNFOLLOWED_RETRIES };
        candidates.map(following).fold(unfollowed, |best, next| if next.seconds < best.seconds { next } else { best })
    }

    pub fn steps_per_period(&self) -> f64 {
        (self.period.high / self.step).ceil().max(1.0)
    }

    /// What a run of this length rounds, in steps.
    pub fn rounded_steps(&self, length: f64) -> f64 {
        length / self.period.high * (self.steps_per_period() + STEPS_PER_PRODUCT)
    }

    fn stepped_seconds(&self, length: f64) -> f64 {
        (length / self.step + 2.0) * self.work.step(self.rows)
    }

    /// Whether any piece has enough periods for doubling to pay.
    pub fn doubles(&self, view: &View) -> bool {
        let pieces = &view.pieces;
        (0..pieces.count())
            .any(|piece| self.cut(pieces.degree(piece), pieces.length(piece).abs(), f64::INFINITY).is_some())
    }

    fn piece_seconds(&self, view: &View, piece: usize) -> f64 {
        let length = view.pieces.length(piece).abs();
        let cut = self.cut(view.pieces.degree(piece), length, f64::INFINITY);
        cut.map_or_else(|| self.stepped_seconds(length), |cut| cut.seconds * length / cut.length)
    }

    /// Interpolating a propagator from this many nodes, and multiplying so many rows by it.
    fn use_seconds(&self, nodes: usize, rows: usize) -> f64 {
        let packs = self.levels as f64 * self.work.packs;
        PER_CALL
            + packs
                * (PER_PRODUCT_PACK * rows as f64 + if nodes > 1 { PER_INTERPOLATED_PACK * nodes as f64 } else { 0.0 })
    }

    fn doubling_seconds(&self, nodes: usize) -> f64 {
        nodes as f64 * (self.use_seconds(nodes, self.levels) + self.use_seconds(nodes, 0))
    }

    /// Whether a propagator that would be used this often is worth doubling.
    pub fn pays_to_double(&self, nodes: usize, uses: u64) -> bool {
        uses >= 2 && self.doubling_seconds(nodes) < (uses / 2) as f64 * self.use_seconds(nodes, self.rows)
    }

    /// The first of equal segments, none longer than `most`, for the rest of a piece whose envelopes have this
    /// degree. There is none if stepping is cheaper.
    pub fn cut(&self, degree: usize, rest: f64, most: f64) -> Option<Cut> {
        let mut length = rest / (rest / most).ceil().max(1.0);
        let nodes = loop {
            if length < 2.0 * self.period.high || !length.is_finite() {
                return None;
            }
            let (turn, envelope) =
                (self.beat * length / 2.0, (NODES_PER_DEGREE * degree as f64 * (length / rest).sqrt()).ceil());
            let terms = (envelope + turn + BEAT_MARGIN * turn.cbrt()).ceil() as usize;
            if terms.saturating_add(SPARE_NODES) <= USUAL_NODES {
                break if terms == 0 { 1 } else { terms + SPARE_NODES };
            }
            length /= 2.0;
        };
        let mut uses = (length / self.period.high) as u64;
        let mut seconds = PER_SEGMENT + self.stepped_seconds(self.period.high / 2.0);
        // The first period is mostly stepped twice, to find its steps.
        seconds += (nodes + 1) as f64 * self.steps_per_period() * self.work.step(self.levels);
        while self.pays_to_double(nodes, uses) && (nodes == 1 || uses as f64 * SMOOTH_TURN > self.strength * length) {
            (uses, seconds) = (uses / 2, seconds + self.doubling_seconds(nodes));
        }
        seconds += uses as f64 * self.use_seconds(nodes, self.rows);
        (seconds < self.stepped_seconds(length)).then_some(Cut { length, nodes, seconds })
    }
}
