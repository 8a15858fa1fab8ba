//! The slow functions of time, sampled over the whole span before any step is taken. The samples
//! crowd around narrow pulses, so that no step can pass over one and no estimate can leave one out.

mod derived;
mod search;

use super::formula::{Cell, TIME, inside};
use super::{Factor, Model, Span, Term, Varying};
use crate::error::{Result, Warning};
use crate::numeric::enclosure::Bounds;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, OFF_CENTRE, largest, peak, size, spread};
use crate::{C64, limits};
use search::{Doubt, scattered_times, search};

/// Even samples over the span: a feature of a thousandth of it holds at least one.
const SAMPLES: usize = 2048;
/// Enough for envelopes whose formulas can hide nothing. More follow where they change fast.
const BROAD_SAMPLES: usize = 96;
/// Enough for the means of smooth envelopes, which is all that fixed steps need.
const FEW_SAMPLES: usize = 48;
/// The closest look at an envelope, which takes some tens of milliseconds.
const MOST_SAMPLES: usize = 1 << 20;
/// Scattered points at which a moving factor is followed.
const PROBES: u32 = 64;
/// Samples close in on each end of the span by halves, down to about 1e-12 of it.
const END_SAMPLES: i32 = 30;
/// An interval is halved while the change across it, times its length, is this share of the integral.
const ROUGH_SHARE: f64 = 1e-3;
/// Samples that agree to this share stand for each other in a mean.
const ALIKE: f64 = 0.1;
/// The shortest interval, in roundings of the span's length and of `t`. Shorter ones show only noise.
const SHORTEST: [f64; 2] = [1e3, 10.0];
/// A peak that falls off within this many shortest intervals, which is three halvings, is a pole.
const POLE_WIDTH: f64 = 8.0;
/// Pulses are narrow if their mean is below this share of their peak.
const NARROW: f64 = 0.1;
/// A change between two samples below this share of the peak is no rise or fall.
const JITTER: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// Only what the formulas show, and a few even samples.
    Rough,
    Fine,
}

/// An envelope, or a moving factor seen through a weighted sum over some points.
#[derive(Clone)]
pub struct Signal {
    /// The points, with their weights.
    pub probes: Vec<([f64; 3], C64)>,
    /// At each of the scan's times.
    pub values: Vec<C64>,
    /// The largest size at any probe, and the mean size of the values.
    pub peak: f64,
    pub mean: f64,
    /// How often it rises, if it is near zero for most of the span. Else zero.
    pub narrow_pulses: usize,
    /// How often it turns from rising to falling, or back.
    pub reversals: usize,
}

#[derive(Clone)]
pub struct Scan {
    /// Rising, whichever way the run goes.
    pub times: Vec<f64>,
    /// The envelopes, then the moving factors, as in [`Model::slow_functions`].
    pub signals: Vec<Signal>,
    /// The coupling of each moving factor.
    moving: Vec<usize>,
    /// A rule for means over the span: indices into `times`, with weights that sum to one.
    pub quadrature: Vec<(usize, f64)>,
    pub warnings: Vec<Warning>,
}

fn narrow_pulses(values: &[C64], mean: f64, highest: f64) -> usize {
    if mean >= NARROW * highest {
        return 0;
    }
    let level = NARROW * peak(values);
    let is_high = |value: &C64| value.l1_norm() > level;
    values.chunk_by(|a, b| is_high(a) == is_high(b)).filter(|run| is_high(&run[0])).count()
}

fn reversals(values: &[C64], highest: f64) -> usize {
    let rises = values.windows(2).map(|pair| (pair[1].re - pair[0].re) + (pair[1].im - pair[0].im));
    let mut signs = rises.filter(|rise| rise.abs() > JITTER * highest).map(f64::is_sign_positive);
    let mut last = signs.next();
    signs.filter(|&sign| last.replace(sign) != Some(sign)).count()
}

impl Signal {
    pub fn at(&self, function: &Varying<'_>, time: f64) -> C64 {
        match self.probes[..] {
            [(point, _)] => (function.value)(point, time),
            _ => self.probes.iter().map(|&(point, weight)| (function.value)(point, time) * weight).sum(),
        }
    }

    /// Its mean over its peak. One that is always zero counts as always on.
    pub fn duty(&self) -> f64 {
        if self.peak > 0.0 { self.mean / self.peak } else { 1.0 }
    }

    /// The index of the largest sample.
    pub fn summit(&self) -> usize {
        let sizes = || self.values.iter().map(C64::l1_norm);
        let highest = largest(sizes().filter(|size| size.is_finite()));
        sizes().rposition(|size| size == highest).unwrap_or(0)
    }
}

impl Scan {
    pub fn new(model: &Model<'_>, span: &Span, detail: Detail) -> Result<Self> {
        let moving = (0..model.couplings.len()).filter(|&k| matches!(model.couplings[k].factor, Factor::Moving(_)));
        let mut scan = Self {
            times: vec![span.from],
            signals: Vec::new(),
            moving: moving.collect(),
            quadrature: vec![(0, 1.0)],
            warnings: Vec::new(),
        };
        let functions: Vec<&Varying<'_>> = model.slow_functions().collect();
        if functions.is_empty() {
            return Ok(scan);
        }
        let domain = model.domain(span.from, span.to);
        let is_broad = scan.moving.is_empty() && functions.iter().all(|function| function.value.formula.is_broad());
        let count = match detail {
            Detail::Rough => FEW_SAMPLES,
            Detail::Fine if is_broad => BROAD_SAMPLES,
            Detail::Fine => SAMPLES,
        };
        scan.times = scattered_times(domain[TIME], count);
        scan.times.dedup();
        let mut further = around_edges(span, if is_broad { Detail::Rough } else { detail });
        let has_breakpoints = span.breakpoints_between(span.from, span.to).next().is_some();
        let mut doubts = Vec::new();
        for (index, function) in functions.iter().enumerate() {
            let features = function.value.formula.features(domain);
            further.extend(features.cells.iter().map(|cell| inside(cell).1));
            let is_hidden = detail == Detail::Fine && !features.complete && scan.acts(model, index);
            let probes = match index < model.envelopes.len() {
                true => vec![([0.0; 3], C64::ONE)],
                false => probes(model, function, &features.cells, is_hidden.then_some(&scan.times)),
            };
            let mut signal =
                Signal { probes, values: Vec::new(), peak: 0.0, mean: 0.0, narrow_pulses: 0, reversals: 0 };
            signal.values = scan.times.iter().map(|&time| signal.at(function, time)).collect();
            if is_hidden && scan.times.len() > FEW_SAMPLES {
                let most = MOST_SAMPLES / signal.probes.len().min(PROBES as usize);
                let (times, doubt) =
                    search(&|time| signal.at(function, time), domain[TIME], (&scan.times, &signal.values), most);
                further.extend(times);
                doubts.extend(doubt.filter(|_| !has_breakpoints).map(|doubt| (index, doubt, most)));
            }
            scan.signals.push(signal);
        }
        while !further.is_empty() {
            limits::check_memory(2 * functions.len() + 1, scan.times.len() + further.len(), "these pulses")?;
            scan.insert(&functions, further);
            scan.measure(domain[TIME], &[]);
            further = if detail == Detail::Fine { scan.rough_intervals(domain[TIME]) } else { Vec::new() };
        }
        scan.summarise(&functions, domain[TIME]);
        // Another sample may have shown the pulse that the search missed.
        doubts.retain(|&(index, doubt, _)| doubt != Doubt::ZeroEverywhere || scan.signals[index].peak == 0.0);
        scan.warnings =
            doubts.iter().map(|&(index, doubt, most)| warning(functions[index].text, doubt, most)).collect();
        Ok(scan)
    }

    /// The signal of a coupling's factor, if that moves.
    pub fn of_factor(&self, coupling: usize) -> Option<usize> {
        let place = self.moving.iter().position(|&moving| moving == coupling)?;
        Some(self.signals.len() - self.moving.len() + place)
    }

    /// The largest size of a term's envelope times that of its moving factor.
    pub fn peak_of(&self, term: &Term) -> f64 {
        term.envelope.into_iter().chain(self.of_factor(term.coupling)).map(|index| self.signals[index].peak).product()
    }

    fn acts(&self, model: &Model<'_>, index: usize) -> bool {
        let coupling = index.checked_sub(model.envelopes.len()).map(|place| self.moving[place]);
        let mut terms = model.terms.iter().filter(|term| term.coefficient != C64::ZERO);
        terms.any(|term| term.envelope == Some(index) || Some(term.coupling) == coupling)
    }

    fn insert(&mut self, functions: &[&Varying<'_>], mut further: Vec<f64>) {
        further.sort_unstable_by(f64::total_cmp);
        further.dedup();
        let place = |time: f64| (self.times.partition_point(|&known| known < time), time);
        let places: Vec<(usize, f64)> =
            further.into_iter().map(place).filter(|&(index, time)| self.times.get(index) != Some(&time)).collect();
        for (signal, function) in self.signals.iter_mut().zip(functions) {
            signal.values = merged(&signal.values, &places, |time| signal.at(function, time));
        }
        self.times = merged(&self.times, &places, |time| time);
    }

    /// The share of the span that is nearest to each sample; nothing for those beside a pole.
    fn weights(&self, span: Bounds, poles: &[f64]) -> impl Iterator<Item = f64> {
        let (times, inverse) = (&self.times, 1.0 / span.width());
        let edge = move |index: usize| match index {
            0 => 0.0,
            _ if index == times.len() => 1.0,
            _ => ((times[index - 1] - span.low) + (times[index] - span.low)) / 2.0 * inverse,
        };
        let is_at_pole =
            move |index: usize| poles.iter().any(|pole| (times[index] - pole).abs() * inverse < 1.0 / SAMPLES as f64);
        (0..times.len()).map(move |index| if is_at_pole(index) { 0.0 } else { edge(index + 1) - edge(index) })
    }

    fn measure(&mut self, span: Bounds, poles: &[f64]) {
        let weights: Vec<f64> = self.weights(span, poles).collect();
        for signal in &mut self.signals {
            let sizes =
                signal.values.iter().map(|&value| size(value)).zip(&weights).filter(|(size, _)| size.is_finite());
            let sizes = sizes.filter(|(_, weight)| **weight > 0.0);
            let (peak, mean) =
                sizes.fold((0.0f64, 0.0), |(peak, mean), (size, weight)| (peak.max(size), mean + size * weight));
            // A pulse that looks like a pole may be all that there is.
            if mean > 0.0 {
                (signal.peak, signal.mean) = (peak, mean);
            }
        }
    }

    /// The middles of the intervals that are too long for a sound mean.
    fn rough_intervals(&self, span: Bounds) -> Vec<f64> {
        let mut middles = Vec::new();
        for signal in &self.signals {
            let most = ROUGH_SHARE * signal.mean * span.width();
            for (times, values) in self.times.windows(2).zip(signal.values.windows(2)) {
                let length = times[1] - times[0];
                if (values[1] - values[0]).l1_norm() * length > most && length > shortest_interval(span) {
                    middles.push(times[0] + OFF_CENTRE * length);
                }
            }
        }
        if self.times.len() > 4 * MOST_SAMPLES { Vec::new() } else { middles }
    }

    /// The times at which a function falls to half its height as fast as the samples can show. A run
    /// ends at such a pole, and what lies before it should not be judged by its height.
    fn poles(&self, span: Bounds) -> Vec<f64> {
        let mut poles = Vec::new();
        for signal in &self.signals {
            let summit = signal.summit();
            let is_high = |index: &usize| signal.values[*index].l1_norm() > signal.values[summit].l1_norm() / 2.0;
            let sides = [
                (0..summit).rev().find(|index| !is_high(index)),
                (summit..self.times.len()).find(|index| !is_high(index)),
            ];
            let is_steep =
                |side: usize| (self.times[side] - self.times[summit]).abs() < POLE_WIDTH * shortest_interval(span);
            if is_high(&summit) && sides.iter().any(Option::is_some) && sides.into_iter().flatten().all(is_steep) {
                poles.push(self.times[summit]);
            }
        }
        poles
    }

    /// Lets one sample stand for each run of like ones, and takes the peaks of the moving factors.
    fn summarise(&mut self, functions: &[&Varying<'_>], span: Bounds) {
        let (mut quadrature, mut first, mut sum, poles) = (Vec::new(), 0, 0.0, self.poles(span));
        if !poles.is_empty() {
            self.measure(span, &poles);
        }
        for (index, weight) in self.weights(span, &poles).enumerate() {
            let differs = |signal: &Signal| {
                let own = signal.values[first];
                (signal.values[index] - own).l1_norm() > ALIKE * own.l1_norm().max(signal.mean)
            };
            if index > first && (sum >= 1.0 / FEW_SAMPLES as f64 || self.signals.iter().any(differs)) {
                quadrature.push(((first + index - 1) / 2, sum));
                (first, sum) = (index, 0.0);
            }
            sum += weight;
        }
        quadrature.push(((first + self.times.len() - 1) / 2, sum));
        quadrature.retain(|node| node.1 > 0.0);
        for (signal, function) in self.signals.iter_mut().zip(functions).filter(|(signal, _)| signal.probes.len() > 1) {
            let times = quadrature.iter().map(|node| node.0).chain([signal.summit()]).map(|index| self.times[index]);
            let sizes =
                times.flat_map(|time| signal.probes.iter().map(move |probe| size((function.value)(probe.0, time))));
            signal.peak = sizes.filter(|size| size.is_finite()).fold(0.0, f64::max);
        }
        for signal in self.signals.iter_mut().filter(|signal| signal.probes.len() == 1) {
            signal.narrow_pulses = narrow_pulses(&signal.values, signal.mean, signal.peak);
            signal.reversals = reversals(&signal.values, signal.peak);
        }
        self.quadrature = quadrature;
    }
}

/// `known`, with the value at each new time put in before its index. The indices rise.
fn merged<T: Copy>(known: &[T], places: &[(usize, f64)], value: impl Fn(f64) -> T) -> Vec<T> {
    let (mut all, mut copied) = (Vec::with_capacity(known.len() + places.len()), 0);
    for &(index, time) in places {
        all.extend_from_slice(&known[copied..index]);
        all.push(value(time));
        copied = index;
    }
    all.extend_from_slice(&known[copied..]);
    all
}

/// The halving ends here, or it would never end at a pole.
fn shortest_interval(span: Bounds) -> f64 {
    EPSILON * (SHORTEST[0] * span.width()).max(SHORTEST[1] * span.abs().high)
}

/// Times between the breakpoints, and ever closer to the ends, where a pulse often starts or stops.
fn around_edges(span: &Span, detail: Detail) -> Vec<f64> {
    let edges = span.edges();
    let between =
        edges.windows(2).flat_map(|pair| [0.1, OFF_CENTRE, 0.9].map(|share| pair[0] + share * (pair[1] - pair[0])));
    let shares =
        (1..=END_SAMPLES).filter(|_| detail == Detail::Fine).map(|halvings| 0.5f64.powi(halvings) / SAMPLES as f64);
    let ends = shares.flat_map(|share| [span.at(share), span.at(1.0 - share)]);
    // A jump within a few roundings of an edge belongs to the edge.
    let is_clear =
        |time: &f64| [span.from, span.to].iter().all(|edge| (time - edge).abs() > FEW_ROUNDINGS * edge.abs());
    between.chain(ends.filter(is_clear)).collect()
}

/// Points spread over the domain, those of the formula's features, and where a search at the given
/// times finds the function largest.
fn probes(model: &Model<'_>, function: &Varying<'_>, cells: &[Cell], times: Option<&Vec<f64>>) -> Vec<([f64; 3], C64)> {
    let height = |(point, time): &([f64; 3], f64)| {
        Some(size((function.value)(*point, *time))).filter(|size| size.is_finite()).unwrap_or(0.0)
    };
    let highest = |places: &mut dyn Iterator<Item = ([f64; 3], f64)>| {
        places.map(|place| (height(&place), place.0)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    };
    let mut points: Vec<[f64; 3]> = (1..=PROBES).map(|index| model.point(spread(index))).collect();
    let groups = cells.chunks(cells.len().div_ceil(PROBES as usize / 2).max(1));
    points.extend(groups.filter_map(|group| highest(&mut group.iter().map(inside))));
    let scouted = times.into_iter().flatten().flat_map(|&time| std::iter::repeat_n(time, PROBES as usize / 2));
    points.extend(highest(&mut scouted.zip(PROBES..).map(|(time, index)| (model.point(spread(index)), time))));
    // Unrelated phases, so that a change at one point is not cancelled at another.
    points
        .into_iter()
        .zip(0..)
        .map(|(point, k): (_, u32)| (point, C64::cis(f64::from(k * k)) / f64::from(PROBES).sqrt()))
        .collect()
}

fn warning(text: &str, doubt: Doubt, samples: usize) -> Warning {
    Warning(match doubt {
        Doubt::ZeroEverywhere => format!(
            "the envelope `{text}` was zero at each of {samples} times; if it has a narrower pulse, give its edges with `.breakpoints(…)`"
        ),
        Doubt::NarrowPulse(time) => format!(
            "the envelope `{text}` has a pulse at t = {time:?} that {samples} samples barely see, so others may have been missed; \
             give the edges of all with `.breakpoints(…)`"
        ),
    })
}
