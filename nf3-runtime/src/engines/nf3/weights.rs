//! The scheme as numbers: for each product of couplings in a step, its weight.

use super::moments::Moments;
use crate::C64;
use crate::engines::modal::Tone;
use crate::engines::modal::real::sums_to_real;
use crate::error::{Result, ensure};
use crate::kernel::moment_table::MomentTable;
use crate::model::just_inside;
use crate::numeric::DoubleDouble;
use crate::problem::DiscreteProblem;

/// Gauss–Legendre nodes on `[0, 1]`, with their weights.
pub const GAUSS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_92),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_05),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_05),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_92),
];

/// The instants at which a step looks at the drive: its start, its end and the Gauss nodes.
pub const INSTANTS: usize = 6;

/// Two tones are a near pair if their sum is below this share of either, and turns by fewer radians than
/// this in a step. Past that, its integral over the step is small without a correction.
const NEAR_SHARE: f64 = 0.25;
const NEAR_RADIANS: f64 = 3.0;

/// A product in the step. Couplings are listed in the order in which they act.
#[derive(Clone, Copy)]
pub enum Slot<'s> {
    /// Couplings at the start, `e^{hL}`, then couplings at the end.
    Vertex(&'s [usize], &'s [usize]),
    /// `B′ − [L, B]`, at the start (0) or the end (1).
    Commutator(usize, usize),
    /// At a Gauss node: `B′ − [L, B]` of the first coupling, then the second.
    PairCommutator(usize, [usize; 2]),
    /// At a Gauss node: both couplings, for the slope of the first one's envelope.
    PairProduct(usize, [usize; 2]),
}

struct Entry {
    moment: C64,
    slot: u32,
    amplitudes: [u16; 3],
}

pub struct Weights {
    tones: Vec<Tone>,
    couplings: usize,
    entries: Vec<Entry>,
    /// One, then for each tone its value and its slope at each instant.
    amplitudes: Vec<C64>,
    envelopes: Vec<[C64; 2 * INSTANTS]>,
    /// The couplings that act first in a corrected pair.
    pub paired: Vec<usize>,
    pub values: Vec<C64>,
}

/// The time of an instant, and the reach from it into the step.
pub fn instant(index: usize, from: f64, to: f64) -> (f64, f64) {
    match index {
        0 => (just_inside(from, to), to - from),
        1 => (just_inside(to, from), from - to),
        _ => (from + GAUSS[index - 2].0 * (to - from), to - from),
    }
}

fn value(tone: usize, instant: usize) -> u16 {
    (1 + 2 * (INSTANTS * tone + instant)) as u16
}

fn slope(tone: usize, instant: usize) -> u16 {
    value(tone, instant) + 1
}

/// Whether a pair gets the paper's correction: it sums to zero, or comes close at run time.
fn resonates(a: &Tone, b: &Tone, step: f64) -> bool {
    let (sum, slower) = ((a.frequency + b.frequency).high.abs(), a.frequency.high.abs().min(b.frequency.high.abs()));
    let opposite = a.harmonic.len() == b.harmonic.len()
        && a.harmonic.iter().zip(&b.harmonic).all(|(&m, &n)| i64::from(m) == -i64::from(n));
    opposite && a.harmonic.iter().any(|&n| n != 0) || sum < NEAR_SHARE * slower && sum * step.abs() < NEAR_RADIANS
}

impl Weights {
    /// `place` says where the stepper keeps each of `slots` weights, or that the product vanishes.
    pub fn new(
        problem: &DiscreteProblem<'_>,
        tones: Vec<Tone>,
        step: DoubleDouble,
        slots: usize,
        has_triples: bool,
        place: &dyn Fn(Slot<'_>) -> Option<usize>,
    ) -> Self {
        let table: Option<&MomentTable> = problem.generated.moments;
        let moments = Moments::new(tones.iter().map(|tone| (&tone.harmonic[..], tone.frequency)), step, table);
        let mut builder = Builder {
            tones: &tones,
            moments,
            h: step.high,
            place,
            entries: Vec::new(),
            settled: 0,
            paired: Vec::new(),
        };
        for a in 0..tones.len() {
            builder.single(a);
            for b in a..tones.len() {
                for pair in &[[a, b], [b, a]][..if a == b { 1 } else { 2 }] {
                    builder.vertices(pair);
                    if problem.corrects_resonance && resonates(&tones[a], &tones[b], step.high) {
                        builder.correction(*pair);
                    }
                }
                for c in (b..tones.len()).filter(|_| has_triples) {
                    // Only permutations of one tuple can share an entry.
                    builder.settled = builder.entries.len();
                    let orders = [[a, b, c], [a, c, b], [b, a, c], [b, c, a], [c, a, b], [c, b, a]];
                    (0..6).filter(|&k| !orders[..k].contains(&orders[k])).for_each(|k| builder.vertices(&orders[k]));
                }
                builder.settled = builder.entries.len();
            }
        }
        let Builder { entries, mut paired, .. } = builder;
        paired.sort_unstable();
        paired.dedup();
        let amplitudes = vec![C64::ONE; usize::from(value(tones.len(), 0))];
        let envelopes = vec![[C64::ZERO; 2 * INSTANTS]; problem.envelopes().len()];
        let couplings = tones.iter().map(|tone| tone.coupling + 1).max().unwrap_or(0);
        Self { tones, couplings, entries, amplitudes, envelopes, paired, values: vec![C64::ZERO; slots] }
    }

    /// How many of the instants the step needs.
    pub fn instants(&self) -> usize {
        if self.paired.is_empty() { 2 } else { INSTANTS }
    }

    /// Whether the drive of the latest step is real. Without envelopes, it is as real as it ever was.
    pub fn are_real(&self) -> bool {
        let all = self.tones.iter().zip(self.amplitudes[1..].chunks(2 * INSTANTS));
        let is_real = |coupling: usize| {
            let own = all.clone().filter(move |(tone, _)| tone.coupling == coupling);
            sums_to_real(own.map(|(tone, amplitudes)| (tone.frequency, &amplitudes[..2 * self.instants()])))
        };
        self.envelopes.is_empty() || (0..self.couplings).all(is_real)
    }

    /// Sets the weights for the step between two times.
    pub fn update(&mut self, problem: &DiscreteProblem<'_>, from: DoubleDouble, to: f64) -> Result<()> {
        let instants = self.instants();
        for (samples, envelope) in self.envelopes.iter_mut().zip(problem.envelopes()) {
            for (index, pair) in samples.chunks_mut(2).enumerate().take(instants) {
                let (time, reach) = instant(index, from.high, to);
                (pair[0], pair[1]) = ((envelope.value)([0.0; 3], time), envelope.slope([0.0; 3], time, reach));
                let text = envelope.text;
                ensure!(
                    (pair[0] + pair[1]).is_finite(),
                    Input,
                    "the envelope `{text}` is not finite at t = {time}; remove the singularity"
                );
            }
        }
        for (tone, amplitudes) in self.tones.iter().zip(self.amplitudes[1..].chunks_mut(2 * INSTANTS)) {
            let carrier = tone.coefficient * (tone.frequency * from).cis();
            match tone.envelope {
                Some(index) => {
                    amplitudes.iter_mut().zip(&self.envelopes[index]).for_each(|(slot, value)| *slot = carrier * value)
                }
                None => amplitudes.fill(carrier),
            }
        }
        self.values.fill(C64::ZERO);
        for entry in &self.entries {
            let [a, b, c] = entry.amplitudes.map(|index| self.amplitudes[usize::from(index)]);
            self.values[entry.slot as usize] += (entry.moment * a) * (b * c);
        }
        Ok(())
    }
}

struct Builder<'b> {
    tones: &'b [Tone],
    moments: Moments,
    h: f64,
    place: &'b dyn Fn(Slot<'_>) -> Option<usize>,
    entries: Vec<Entry>,
    /// Entries before this one can gain nothing more.
    settled: usize,
    paired: Vec<usize>,
}

impl Builder<'_> {
    fn add(&mut self, slot: Slot<'_>, mut amplitudes: [u16; 3], moment: C64) {
        let Some(slot) = (self.place)(slot) else { return };
        // Without an envelope, a tone has no slope and one value.
        for index in amplitudes.iter_mut().filter(|index| **index > 0) {
            let tone = usize::from(*index - 1) / (2 * INSTANTS);
            match self.tones[tone].envelope {
                None if *index % 2 == 0 => return,
                None => *index = value(tone, 0),
                Some(_) => {}
            }
        }
        amplitudes.sort_unstable();
        match self.entries[self.settled..]
            .iter_mut()
            .find(|entry| (entry.slot as usize, entry.amplitudes) == (slot, amplitudes))
        {
            Some(entry) => entry.moment += moment,
            None => self.entries.push(Entry { moment, slot: slot as u32, amplitudes }),
        }
    }

    /// The first integral, by the cubic Hermite rule.
    fn single(&mut self, tone: usize) {
        let ([m03, m12, m21, m30], h) = (self.moments.of(&[tone]), self.h);
        let own = [self.tones[tone].coupling];
        let ends = [(Slot::Vertex(&own, &[]), m03 + 3.0 * m12, m12), (Slot::Vertex(&[], &own), m30 + 3.0 * m21, -m21)];
        for (end, (slot, of_value, of_slope)) in ends.into_iter().enumerate() {
            self.add(slot, [value(tone, end), 0, 0], h * of_value);
            self.add(slot, [slope(tone, end), 0, 0], h * h * of_slope);
            self.add(Slot::Commutator(end, own[0]), [value(tone, end), 0, 0], h * h * of_slope);
        }
    }

    fn vertex(&mut self, tuple: &[usize], before: usize, weight: C64) {
        let couplings: [usize; 3] = std::array::from_fn(|k| tuple.get(k).map_or(0, |&tone| self.tones[tone].coupling));
        let amplitudes = std::array::from_fn(|k| tuple.get(k).map_or(0, |&tone| value(tone, usize::from(k >= before))));
        self.add(Slot::Vertex(&couplings[..before], &couplings[before..tuple.len()]), amplitudes, weight);
    }

    /// The second or third integral, by the linear rule.
    fn vertices(&mut self, tuple: &[usize]) {
        let (moments, volume) = (self.moments.of(tuple), self.h.powi(tuple.len() as i32));
        (0..=tuple.len()).for_each(|before| self.vertex(tuple, before, moments[before] * volume));
    }

    /// `−2 (F(h,h) − F(0,h) − X) λ₀λ₂`.
    fn correction(&mut self, pair: [usize; 2]) {
        // Both orders get the mean of their moments. That is the paper's rule if `α₋ₙ ∝ αₙ`;
        // otherwise their own would keep the two orders' terms in `1/ω` from cancelling.
        let weight = -self.h * self.h * (self.moments.of(&pair)[3] + self.moments.of(&[pair[1], pair[0]])[3]);
        self.vertex(&pair, 0, weight);
        self.vertex(&pair, 1, -weight);
        let couplings = pair.map(|tone| self.tones[tone].coupling);
        for (node, (_, share)) in GAUSS.into_iter().enumerate() {
            let (weight, second) = (-weight * self.h * share, value(pair[1], node + 2));
            self.add(Slot::PairCommutator(node, couplings), [value(pair[0], node + 2), second, 0], weight);
            self.add(Slot::PairProduct(node, couplings), [slope(pair[0], node + 2), second, 0], weight);
        }
        self.paired.push(couplings[0]);
    }
}
