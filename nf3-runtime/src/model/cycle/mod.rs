//! A periodic coefficient with a carrier inside a function, such as `exp(cos ωt)` or `V(x − a sin ωt)`. If it is
//! smooth it becomes its harmonics, to rounding. If not, the steps must resolve it, and end at its jumps.
//! One that is `modulated` becomes its harmonics only once the span is known, each with an envelope from a `table`.

mod harmonics;
mod knots;
mod modulated;
mod separation;
mod table;

use super::field::Modulation;
use super::formula::{Cell, Features, Formula, TIME, inside};
use super::{Coupling, Factor, Field, Model, Term, Varying, field};
use crate::C64;
use crate::kernel::Generated;
use crate::numeric::{DoubleDouble, EPSILON, OFF_CENTRE, spread};
use harmonics::{Census, Harmonic, Spectrum};
use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::{E, TAU};
use std::rc::Rc;

/// Of a function of time alone or on several axes; and of one that moves along a single axis, where a profile is small.
const MOST_HARMONICS: [usize; 2] = [64, 256];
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
    pub fundamental: &'a [i32],
    /// Whether it depends on position.
    pub moves: bool,
    /// As in a [`Modulation`], if it has slow time too.
    pub on_clock: Option<Field<'a>>,
}

/// A function with its period, which is negative for a negative frequency.
#[derive(Clone)]
struct Periodic<'a> {
    value: Field<'a>,
    period: f64,
}

impl Periodic<'_> {
    fn time(&self, sample: usize, count: usize) -> f64 {
        self.period * (sample as f64 + OFF_CENTRE) / count as f64
    }

    fn at(&self, point: [f64; 3], share: f64) -> C64 {
        (self.value)(point, self.period * share)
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

fn greatest_divisor(a: i32, b: i32) -> i32 {
    if b == 0 { a.abs() } else { greatest_divisor(b, a % b) }
}

/// The product, with the features of both.
fn product<'a>(own: &Field<'a>, other: Option<&Field<'a>>) -> Field<'a> {
    let Some(other) = other.cloned() else { return own.clone() };
    let (nodes, own) = (Formula::joined([&own.formula, &other.formula].into_iter()), own.clone());
    field(move |x, t| own(x, t) * other(x, t)).with_formula(&nodes)
}

impl<'a> Model<'a> {
    /// Multiplies a coupling by a periodic function.
    pub fn with_cycle(mut self, coupling: usize, cycle: Cycle<'a>) -> Self {
        self.generated = Generated::default();
        let periodic =
            Periodic { value: cycle.function.value.clone(), period: TAU / self.frequency(cycle.fundamental).high };
        if !periodic.period.is_normal() || cycle.on_clock.is_some() {
            return self.with_slow_factor(coupling, cycle);
        }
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
        let is_brief = |cell: &&Cell| !cycle.moves && cell[TIME].width() * (SAMPLES as f64) < periodic.period.abs();
        let brief: Vec<&Cell> = cells.iter().filter(is_brief).collect();
        // A function that looks constant may have a kick between the samples.
        let varies = census.kept.last().is_some_and(|last| last.0 > 0);
        if varies && census.rough.is_none() && brief.is_empty() && census.height.is_finite() {
            return self.with_harmonics(coupling, &cycle, periodic, census);
        }
        if varies || !brief.is_empty() {
            let knots = periodic.knots(census.rough.unwrap_or_default(), &brief, census.height);
            self.knots.recurring.extend(knots.into_iter().map(|time| [time, periodic.period.abs()]));
        }
        let fundamental = cycle.fundamental;
        let stays_periodic = !matches!(self.couplings[coupling].factor, Factor::Moving(_))
            && self.terms.iter().all(|term| term.coupling != coupling || term.envelope.is_none());
        self = self.with_slow_factor(coupling, cycle);
        if stays_periodic {
            self.knots.periodic.push((coupling, fundamental.to_vec()));
        }
        self
    }

    /// The period of the whole right side, if it has one base frequency and no other dependence on time.
    pub fn period(&self) -> Option<DoubleDouble> {
        let is_periodic = |term: &Term| {
            term.envelope.is_none() && !matches!(self.couplings[term.coupling].factor, Factor::Moving(_))
                || self.knots.periodic.iter().any(|(coupling, _)| *coupling == term.coupling)
        };
        let harmonics =
            || self.terms.iter().map(|term| &term.harmonic).chain(self.knots.periodic.iter().map(|own| &own.1));
        let divisor = |base: usize| harmonics().fold(0, |divisor, harmonic| greatest_divisor(divisor, harmonic[base]));
        let mut fundamentals =
            (0..self.bases.len()).map(|base| self.bases[base] * f64::from(divisor(base))).filter(|own| own.high != 0.0);
        let only =
            fundamentals.next().filter(|_| fundamentals.next().is_none() && self.terms.iter().all(is_periodic))?;
        Some(DoubleDouble::TAU.divided_by(only * only.high.signum()))
    }

    fn with_harmonics(mut self, index: usize, cycle: &Cycle<'a>, periodic: Periodic<'a>, census: Census) -> Self {
        let (noise, kept) = (census.noise(), census.kept.clone());
        let own: Vec<Term>;
        (own, self.terms) = self.terms.into_iter().partition(|term| term.coupling == index);
        let (coupling, highest) = (self.couplings[index].clone(), kept[kept.len() - 1].0);
        let count = if cycle.moves { samples_for(highest) } else { SAMPLES };
        let at_phase = |sample: usize| {
            let (value, time) = (periodic.value.clone(), periodic.time(sample, SURVEYED_PHASES));
            product(&field(move |x, _| value(x, time)), coupling.factor.field())
        };
        let mut frozen: Vec<Field<'a>> = (0..SURVEYED_PHASES).map(at_phase).collect();
        let weights_at = remembered(KEPT_HARMONICS / (highest + 1), move |point| {
            let spectrum = Spectrum::new(&periodic, point, count);
            // Where the probes have missed a sharp feature, a refusal is better than a wrong number.
            let is_sound = spectrum.has_only(&periodic, &census.kept, noise);
            spectrum.weights[..=highest]
                .iter()
                .map(|&own| if is_sound { own } else { [C64::from(f64::NAN); 2] })
                .collect()
        });
        for (place, &(n, kind)) in kept.iter().enumerate() {
            let (mut target, mut weight) = (index, C64::ONE);
            if cycle.moves {
                let weights_at = weights_at.clone();
                let value = product(&field(move |x, _| weights_at(x)[n][kind]), coupling.factor.field());
                // The highest harmonics are mostly rounding, which no grid resolves.
                let value = value.with_stand_ins(std::mem::take(&mut frozen));
                let factor = match &coupling.factor {
                    Factor::Moving(moving) => Factor::Moving(Varying { value, slope: None, ..*moving }),
                    _ => Factor::Fixed(value),
                };
                if place > 0 {
                    target = self.couplings.len();
                    self.couplings.push(coupling.clone());
                }
                self.couplings[target] = Coupling { factor, ..coupling.clone() };
            } else {
                let C64 { re, im } = weights_at([0.0; 3])[n][kind];
                let [re, im] = [re, im].map(|own| if own.abs() < noise / 2.0 { 0.0 } else { own });
                weight = C64::new(re, im);
            }
            for term in &own {
                self.add_harmonic(Term { coupling: target, ..term.clone() }, cycle.fundamental, (n, kind), weight);
            }
        }
        self
    }

    /// Adds a term times the cosine or the sine of a harmonic, as two carriers.
    fn add_harmonic(&mut self, term: Term, fundamental: &[i32], (n, kind): Harmonic, weight: C64) {
        for sign in [1, -1] {
            let harmonic =
                Vec::from_iter(term.harmonic.iter().zip(fundamental).map(|(own, step)| own + sign * n as i32 * step));
            let coefficient = term.coefficient * weight * [C64::ONE, -C64::I * f64::from(sign)][kind] / 2.0;
            let is_like = |known: &&mut Term| {
                (known.coupling, &known.harmonic, known.envelope) == (term.coupling, &harmonic, term.envelope)
            };
            match self.terms.iter_mut().find(is_like) {
                Some(known) => known.coefficient += coefficient,
                None => self.terms.push(Term { harmonic, coefficient, ..term }),
            }
        }
    }

    fn with_slow_factor(mut self, index: usize, cycle: Cycle<'a>) -> Self {
        let Cycle { function, fundamental, moves, on_clock } = cycle;
        let times = |other: Option<&Field<'a>>| {
            let mut value = product(&function.value, other);
            let modulation = |own| Modulation { on_clock: product(own, other), fundamental: fundamental.to_vec() };
            value.modulation = on_clock.as_ref().map(modulation).map(Rc::new);
            Varying { value, slope: function.slope.clone().filter(|_| other.is_none()), ..function }
        };
        if moves {
            self.couplings[index].factor = Factor::Moving(times(self.couplings[index].factor.field()));
            return self;
        }
        let mut replaced = HashMap::new();
        for term in self.terms.iter_mut().filter(|term| term.coupling == index) {
            term.envelope = Some(*replaced.entry(term.envelope).or_insert_with(|| {
                self.envelopes.push(times(term.envelope.map(|own| &self.envelopes[own].value)));
                self.envelopes.len() - 1
            }));
        }
        self
    }
}
