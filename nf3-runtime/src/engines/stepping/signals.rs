//! The coefficient of each part at all stages of a step at once.

use crate::C64;
use crate::engines::sparse::View;
use crate::engines::sparse::pieces::Pieces;
use crate::engines::tableau::NODES;
use crate::numeric::chebyshev::evaluate;
use crate::numeric::pack::{ComplexPack, Complexes, LANES, Pack, Reals, Turns};
use crate::numeric::{DoubleDouble, largest};
use pulp::Simd;

/// A number for each stage, one in a lane.
pub type Stages = [ComplexPack; 2];

pub const STAGE_NODES: [Pack; 2] = {
    let (mut packs, mut stage) = ([Pack([0.0; LANES]); 2], 0);
    while stage < NODES.len() {
        packs[stage / LANES].0[stage % LANES] = NODES[stage];
        stage += 1;
    }
    packs
};

/// Where a step begins. The carriers and the envelopes have a clock each, so that one period can be
/// taken under the envelopes of any time.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    pub piece: usize,
    pub into_piece: f64,
    /// Carrier `k` has the phase `origin[k] · e^{iν time}`. No origin stands for ones.
    pub time: DoubleDouble,
    pub origin: &'a [C64],
}

impl Moment<'_> {
    /// A time in this piece, on both clocks.
    pub fn at(pieces: &Pieces, piece: usize, time: f64) -> Self {
        Self { piece, into_piece: time - pieces.edges[piece], time: time.into(), origin: &[] }
    }
}

/// `envelope · (forward · carrier + backward · conj(carrier))`
#[derive(Clone, Copy)]
struct Pair {
    part: usize,
    carrier: Option<usize>,
    envelope: Option<usize>,
    forward: C64,
    backward: C64,
}

pub struct Signals {
    /// The sizes of the tones' frequencies, without zero and repeats.
    pub frequencies: Vec<DoubleDouble>,
    pub turns: Vec<Turns>,
    pairs: Vec<Pair>,
    /// At the step's start for each frequency, and at its stages for each envelope.
    phases: Vec<ComplexPack>,
    envelopes: Vec<Stages>,
    /// For each part, times the step's length.
    pub weights: Vec<Stages>,
}

impl Signals {
    pub fn new(view: &View) -> Self {
        let (frequencies, mut pairs) = (view.system.frequencies(), Vec::<Pair>::new());
        for (part, tone) in view
            .system
            .parts
            .iter()
            .enumerate()
            .flat_map(|(index, part)| part.tones.iter().map(move |tone| (index, tone)))
        {
            let carrier = frequencies.iter().position(|&own| own == tone.frequency || own == -tone.frequency);
            let key = (part, carrier, tone.envelope);
            let index =
                pairs.iter().position(|pair| (pair.part, pair.carrier, pair.envelope) == key).unwrap_or_else(|| {
                    pairs.push(Pair {
                        part,
                        carrier,
                        envelope: tone.envelope,
                        forward: C64::ZERO,
                        backward: C64::ZERO,
                    });
                    pairs.len() - 1
                });
            *if tone.frequency.high < 0.0 { &mut pairs[index].backward } else { &mut pairs[index].forward } +=
                tone.coefficient;
        }
        let mut turns = vec![Turns::default(); frequencies.len().div_ceil(LANES)];
        frequencies
            .iter()
            .enumerate()
            .for_each(|(index, &frequency)| turns[index / LANES].set(index % LANES, frequency));
        let envelopes = pairs.iter().filter_map(|pair| pair.envelope).max().map_or(0, |last| last + 1);
        Self {
            phases: vec![ComplexPack::default(); turns.len()],
            envelopes: vec![Stages::default(); envelopes],
            weights: vec![Stages::default(); view.system.parts.len()],
            frequencies,
            turns,
            pairs,
        }
    }

    /// The weight of each part at one stage.
    #[inline(always)]
    pub fn at(&self, stage: usize) -> impl Iterator<Item = C64> {
        self.weights.iter().map(move |weights| weights[stage / LANES].get(stage % LANES))
    }

    /// The largest size of each part's weight.
    pub fn peaks(&self) -> impl Iterator<Item = f64> {
        let square = |weights: &Stages, stage: usize| weights[stage / LANES].get(stage % LANES).norm_sqr();
        self.weights.iter().map(move |weights| largest((0..NODES.len()).map(|stage| square(weights, stage))).sqrt())
    }

    /// `carriers` are the phases that the stages add to those of the start.
    #[inline(always)]
    pub fn set<S: Simd>(&mut self, simd: S, view: &View, moment: &Moment<'_>, length: f64, carriers: &[Stages]) {
        for (phases, turns) in self.phases.iter_mut().zip(&self.turns) {
            *phases = Complexes::phases(simd, turns, moment.time).pack();
        }
        let stretch = 2.0 / view.pieces.length(moment.piece);
        let (first, step) =
            (Reals::splat(simd, moment.into_piece * stretch - 1.0), Reals::splat(simd, length * stretch));
        for (envelope, values) in self.envelopes.iter_mut().enumerate() {
            for (values, nodes) in values.iter_mut().zip(STAGE_NODES) {
                let positions = Reals::new(simd, nodes).times_plus(step, first);
                *values = evaluate(simd, view.pieces.series(moment.piece, envelope), positions).pack();
            }
        }
        self.weights.fill(Stages::default());
        for pair in &self.pairs {
            let start = pair.carrier.map_or(C64::ONE, |carrier| {
                self.phases[carrier / LANES].get(carrier % LANES) * moment.origin.get(carrier).unwrap_or(&C64::ONE)
            });
            let (forward, backward) = (pair.forward * start * length, pair.backward * start.conj() * length);
            let (even, odd) =
                (Complexes::splat(simd, forward + backward), Complexes::splat(simd, C64::I * (forward - backward)));
            for (half, weights) in self.weights[pair.part].iter_mut().enumerate() {
                let mut value = even;
                if let Some(carrier) = pair.carrier {
                    let phases = Complexes::new(simd, &carriers[carrier][half]);
                    value = odd.scale_plus(phases.im, even.scale(phases.re));
                }
                if let Some(envelope) = pair.envelope {
                    value = value * Complexes::new(simd, &self.envelopes[envelope][half]);
                }
                *weights = (Complexes::new(simd, weights) + value).pack();
            }
        }
    }
}
