//! A periodic coefficient with a carrier inside a function, such as `exp(cos ωt)` or `V(x − a sin ωt)`. If it is
//! smooth it becomes its harmonics, to rounding. If not, the steps must resolve it, and end at its jumps; its `clocks` part
//! it from a slow envelope, and it is `joint` if it has slow time inside it.
//! One that is `modulated` becomes its harmonics only once the span is known, each with an envelope from a `table`.
//! So does one with two frequencies, whose harmonics are those of a `torus`.

mod clocks;
mod commensurate;
mod harmonics;
mod joint;
mod knots;
mod modulated;
mod separation;
mod table;
mod torus;
mod waves;

use super::field::{Cyclic, Modulation, Torus};
use super::formula::{Features, Formula, inside};
use super::{Factor, Field, Model, Varying, field};
use crate::C64;
use crate::kernel::Generated;
use crate::numeric::{EPSILON, OFF_CENTRE, spread};
pub use clocks::Clock;
use harmonics::{Census, Spectrum};
pub use modulated::SEPARATION_SHARE;
use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::{E, TAU};
use std::rc::Rc;
use waves::{Wave, Waves};

/// Of a function of time alone or on several axes; and of one that moves along a single axis, where a profile is small.
const MOST_HARMONICS: [usize; 2] = [64, 256];
/// Frequencies count as one period of a function if none is a higher multiple of their fundamental. Past it, the harmonics of
/// the fastest would soon be too many.
const HIGHEST_MULTIPLE: f64 = 4.0;
/// The coordinate that holds the time of a carrier, as the compiler has it.
const CLOCK_AXIS: usize = 2;
/// The samples of a period for a function of time alone.
const SAMPLES: usize = 2048;
/// The points at which the harmonics of a moving function are counted besides its formula's features: if those are all that it
/// has, and if not.
const PROBES: [u32; 2] = [256, 1024];
/// Harmonics below this share of the function's peak are the rounding of its samples.
const NOISE: f64 = 64.0 * EPSILON;
/// The times within a period at which a moving function must fit the grid.
const SURVEYED_PHASES: usize = 5;
/// The harmonics that are kept for all points together, since each profile asks for them in turn. They fill up to 300 MB.
const KEPT_HARMONICS: usize = 1 << 23;

pub struct Cycle<'a> {
    pub function: Varying<'a>,
    /// Whether it depends on position.
    pub moves: bool,
    /// One for each of its base frequencies.
    pub fundamentals: Vec<Vec<i32>>,
    /// For each of those, the function with the time of that carrier for its third coordinate. One that is simply periodic has none.
    pub on_clocks: Vec<Field<'a>>,
    /// Whether it has slow time too.
    pub is_slow: bool,
}

/// A function with its period, which is negative for a negative frequency.
#[derive(Clone)]
struct Periodic<'a> {
    value: Field<'a>,
    period: f64,
}

impl<'a> Periodic<'a> {
    fn time(&self, sample: usize, count: usize) -> f64 {
        self.period * (sample as f64 + OFF_CENTRE) / count as f64
    }

    fn at(&self, point: [f64; 3], share: f64) -> C64 {
        (self.value)(point, self.period * share)
    }

    fn waves(self, census: Census, fundamental: &[i32], moves: bool) -> Waves<'a> {
        let (noise, highest) = (census.noise(), census.highest());
        let count = if moves { samples_for(highest) } else { SAMPLES };
        let at_phase = |sample: usize| {
            let (value, time) = (self.value.clone(), self.time(sample, SURVEYED_PHASES));
            field(move |x, _| value(x, time))
        };
        let frozen = (0..SURVEYED_PHASES).map(at_phase).collect();
        let list = census.kept.iter().map(|&harmonic| Wave::of(fundamental, harmonic)).collect();
        Waves::new(list, noise, frozen, move |point| {
            let spectrum = Spectrum::new(&self, point, count);
            let weights = census.kept.iter().map(|&(n, kind)| spectrum.weights[n][kind]);
            spectrum.has_only(&self, &census.kept, noise).then(|| weights.collect())
        })
    }
}

/// At most this many, evenly from the list.
fn thinned<T: Copy>(all: &[T], most: usize) -> Vec<T> {
    all.iter().copied().step_by(all.len() / most + 1).collect()
}

/// Enough to show a quarter more than the highest harmonic, in a size that transforms fast.
fn samples_for(highest: usize) -> usize {
    let least = 5 * highest / 2 + 8;
    least.next_power_of_two().min(3 * least.div_ceil(3).next_power_of_two())
}

/// A function of position that keeps its values at up to so many points.
fn remembered<'a, T: 'a>(
    most: usize,
    function: impl Fn([f64; 3]) -> Rc<[T]> + 'a,
) -> Rc<dyn Fn([f64; 3]) -> Rc<[T]> + 'a> {
    let known = RefCell::new(HashMap::<[u64; 3], Rc<[T]>>::new());
    Rc::new(move |point| {
        let mut known = known.borrow_mut();
        if known.len() >= most {
            known.clear();
        }
        known.entry(point.map(f64::to_bits)).or_insert_with(|| function(point)).clone()
    })
}

/// The product, with the features of both. Only the second may have a cycle, which is not joint.
fn product<'a>(own: &Field<'a>, other: Option<&Field<'a>>) -> Field<'a> {
    let Some(other) = other.cloned() else { return own.clone() };
    let cyclic = other.cyclic.as_deref().map(|Cyclic { cycle, fundamental, slow, .. }| {
        let (cycle, fundamental) = (cycle.clone(), fundamental.clone());
        Rc::new(Cyclic { cycle, fundamental, slow: Some(product(own, slow.as_ref())), joint: None })
    });
    let (nodes, own) = (Formula::joined([&own.formula, &other.formula].into_iter()), own.clone());
    let mut product = field(move |x, t| own(x, t) * other(x, t)).with_formula(&nodes);
    product.cyclic = cyclic;
    product
}

impl<'a> Model<'a> {
    /// Multiplies a coupling by a periodic function.
    pub fn with_cycle(mut self, coupling: usize, cycle: Cycle<'a>) -> Self {
        self.generated = Generated::default();
        let common = self.common_fundamental(&cycle.fundamentals, HIGHEST_MULTIPLE).filter(|_| !cycle.is_slow);
        let Some(fundamental) = common.filter(|own| self.period_of(own).is_normal()) else {
            return self.with_slow_factor(coupling, cycle, None);
        };
        let cycle = Cycle { on_clocks: Vec::new(), ..cycle };
        let periodic = Periodic { value: cycle.function.value.clone(), period: self.period_of(&fundamental) };
        let Features { cells, complete } = periodic.value.formula.features(self.domain(0.0, periodic.period));
        let census = if cycle.moves {
            // Together, their times pass over no kick.
            let of_feature = |(point, time): ([f64; 3], f64)| (point, time / periodic.period);
            let features = thinned(&cells, PROBES[1] as usize).into_iter().map(|cell| of_feature(inside(&cell)));
            let scattered = |index: u32| (self.point(spread(index)), (f64::from(index) * E).fract());
            let probes = (1..=PROBES[usize::from(!complete)]).map(scattered).chain(features);
            Census::at_probes(&periodic, probes, MOST_HARMONICS[usize::from(self.axes.len() == 1)])
        } else {
            Census::of_signal(&periodic, SAMPLES, MOST_HARMONICS[0])
        };
        let brief = periodic.brief(if cycle.moves { &[] } else { &cells });
        // A function that looks constant may have a kick between the samples.
        let varies = census.highest() > 0;
        if varies && census.rough.is_none() && brief.is_empty() && census.height.is_finite() {
            let waves = periodic.waves(census, &fundamental, cycle.moves);
            let terms = Vec::from_iter(self.terms.extract_if(.., |term| term.coupling == coupling));
            match cycle.moves {
                true => self.add_moving_waves(coupling, &terms, &waves),
                false => self.add_waves(&terms, &waves),
            }
            return self;
        }
        if varies || !brief.is_empty() {
            let knots = periodic.knots(census.rough.unwrap_or_default(), &brief, census.height);
            self.knots.recurring.extend(knots.into_iter().map(|time| [time, periodic.period.abs()]));
        }
        let stays_periodic = !matches!(self.couplings[coupling].factor, Factor::Moving(_))
            && self.terms.iter().all(|term| term.coupling != coupling || term.envelope.is_none());
        self = self.with_slow_factor(coupling, cycle, Some(&fundamental));
        if stays_periodic {
            self.knots.periodic.push((coupling, fundamental));
        }
        self
    }

    /// It is negative for a negative frequency.
    fn period_of(&self, harmonic: &[i32]) -> f64 {
        TAU / self.frequency(harmonic).high
    }

    /// The fastest carrier of a modulated function is its clock, and all others are slow time. One that is simply periodic
    /// has a `fundamental`.
    fn with_slow_factor(mut self, index: usize, cycle: Cycle<'a>, fundamental: Option<&[i32]>) -> Self {
        let Cycle { function, moves, fundamentals, on_clocks, is_slow } = cycle;
        let mut clocks = Vec::from_iter(fundamentals.into_iter().zip(on_clocks));
        clocks.sort_by(|a, b| self.period_of(&a.0).abs().total_cmp(&self.period_of(&b.0).abs()));
        let second = clocks.get(1).filter(|_| clocks.len() == 2 && !is_slow).map(|own| &own.0);
        let factor = self.couplings[index].factor.clone();
        let times = |other: Option<&Field<'a>>, envelope: Option<usize>| {
            let modulation = |(fundamental, own): &(Vec<i32>, Field<'a>)| {
                let torus = second.cloned().map(|second| Torus {
                    on_clock: own.clone(),
                    second,
                    envelope,
                    factor: factor.clone(),
                });
                Rc::new(Modulation { on_clock: product(own, other), fundamental: fundamental.clone(), torus })
            };
            let mut value = product(&function.value, other);
            value.modulation = clocks.first().map(modulation);
            let (cycle, slow) = match moves && !matches!(factor, Factor::Moving(_)) {
                true => (value.clone(), None),
                false => (function.value.clone(), other.cloned()),
            };
            value.cyclic =
                fundamental.map(|own| Rc::new(Cyclic { cycle, fundamental: own.to_vec(), slow, joint: None }));
            Varying { value, slope: function.slope.clone().filter(|_| other.is_none()), ..function }
        };
        if moves {
            self.couplings[index].factor = Factor::Moving(times(factor.field(), None));
            return self;
        }
        let mut replaced = HashMap::new();
        for term in self.terms.iter_mut().filter(|term| term.coupling == index) {
            term.envelope = Some(*replaced.entry(term.envelope).or_insert_with(|| {
                self.envelopes.push(times(term.envelope.map(|own| &self.envelopes[own].value), term.envelope));
                self.envelopes.len() - 1
            }));
        }
        self
    }
}
