//! A coefficient with a carrier and slow time inside it, such as `cos(a(t) sin ωt)` or `V(x − a(t) sin ωt)`, as fixed
//! profiles times carriers with envelopes that are truly slow.

use super::harmonics::{Census, LEEWAY};
use super::separation::{Moment, Separation};
use super::table::{Entry, Envelope, tabulate};
use super::waves::Wave;
use super::{
    CLOCK_AXIS, KEPT_HARMONICS, MOST_HARMONICS, NOISE, PROBES, Periodic, SURVEYED_PHASES, product, remembered, thinned,
};
use crate::C64;
use crate::model::field::Modulation;
use crate::model::formula::{Features, TIME, inside};
use crate::model::{Coupling, Factor, Field, Model, Term, Varying, field};
use crate::numeric::enclosure::Bounds;
use crate::numeric::{chebyshev, largest, size, spread};
use std::cell::RefCell;
use std::f64::consts::{E, LN_2};
use std::rc::Rc;

/// The phases at which the slow changes are looked for. A function with 64 harmonics shows them at one of any five.
const FROZEN_PHASES: u32 = 5;
/// A function is probed at the nodes of this degree in each piece, and at least this often in all.
const PROBED_DEGREE: usize = 16;
const LEAST_PROBES: usize = 256;
/// The most points, and the most moments, in the matrix that separates a function.
const MATRIX_SIDE: usize = 512;
/// Elimination leaves this many times the noise of the function, which may take this share of the tolerance.
const ELIMINATION_NOISE: f64 = 8.0;
pub const SEPARATION_SHARE: f64 = 0.01;
/// The points at which each node of a table is checked, and the moments at which each point of a grid is.
const CHECKED_POINTS: usize = 8;
const CHECKED_MOMENTS: usize = 2;

/// A point with the slow time as its last coordinate, and a share of the period.
pub type Probe = ([f64; 3], f64);

/// A modulated function over a span.
struct Probed<'a> {
    /// It has the slow time as its last coordinate.
    function: Periodic<'a>,
    probes: Vec<Probe>,
    census: Census,
}

/// A model that is being rebuilt. It has each of the tables, times an envelope, as the envelope whose index comes last.
struct Demodulation<'a> {
    model: Model<'a>,
    edges: Rc<[f64]>,
    tables: Vec<(Envelope, Option<usize>, usize)>,
}

impl<'a> Model<'a> {
    /// The data at a wall are left as they are: they act through a derivative, which magnifies what separating them leaves.
    fn moving_modulation(&self, coupling: usize) -> Option<(&Varying<'a>, &Modulation<'a>)> {
        let Coupling { factor: Factor::Moving(own), action } = &self.couplings[coupling] else { return None };
        Some((own, &**own.value.modulation.as_ref().filter(|_| action.wall.is_none())?))
    }

    /// The relative error of the separated functions whose effect only a grid can tell: all but the potentials.
    pub fn separation_error(&self) -> f64 {
        let is_unknown =
            |index: usize| self.moving_modulation(index).is_some() && !self.couplings[index].action.is_multiplication();
        if (0..self.couplings.len()).any(is_unknown) { ELIMINATION_NOISE * NOISE } else { 0.0 }
    }

    /// Each with whether it moves.
    fn modulations(&self) -> impl Iterator<Item = ((&Varying<'a>, &Modulation<'a>), bool)> {
        let signals = self.envelopes.iter().filter_map(|own| Some(((own, &**own.value.modulation.as_ref()?), false)));
        signals.chain((0..self.couplings.len()).filter_map(|index| Some((self.moving_modulation(index)?, true))))
    }

    /// That of the slowest modulated function, if there is any.
    pub fn modulated_period(&self) -> Option<f64> {
        self.modulations().map(|((_, own), _)| self.period_of(&own.fundamental).abs()).reduce(f64::max)
    }

    /// The same equation, in which functions with a longer period count as plain envelopes. There is none if all would.
    pub fn modulated_within(&self, longest: f64) -> Option<Self> {
        let is_fast = |own: &Modulation<'_>| self.period_of(&own.fundamental).abs() <= longest;
        let mut model = self.modulations().any(|((_, own), _)| is_fast(own)).then(|| self.clone())?;
        model.slow_functions_mut().for_each(|own| _ = own.value.modulation.take_if(|own| !is_fast(own)));
        Some(model)
    }

    /// A model of nothing but the modulated functions, with their carriers standing still.
    pub fn frozen(&self) -> Self {
        let mut frozen = Self { axes: self.axes.clone(), ..Self::default() };
        for ((own, modulation), moves) in self.modulations() {
            for phase in 1..=FROZEN_PHASES {
                let (function, clock) =
                    (modulation.on_clock.clone(), spread(phase)[0] * self.period_of(&modulation.fundamental));
                let nodes = function.formula.at_coordinate(CLOCK_AXIS, clock);
                let value = field(move |[x, y, _], time| function([x, y, clock], time)).with_formula(&nodes);
                frozen.add_bare(Varying { value, slope: None, ..*own }, moves);
            }
        }
        frozen
    }

    /// Adds a term that is only this function, for a scan.
    pub(super) fn add_bare(&mut self, function: Varying<'a>, moves: bool) {
        let (coupling, envelope) = (self.couplings.len(), (!moves).then_some(self.envelopes.len()));
        self.terms.push(Term { coupling, harmonic: Vec::new(), coefficient: C64::ONE, envelope });
        self.envelopes.extend(envelope.map(|_| function.clone()));
        let factor = if moves { Factor::Moving(function) } else { Factor::One };
        self.couplings.push(Coupling { action: Default::default(), factor });
    }

    /// It has the slow time as its last coordinate.
    pub(super) fn periodic(&self, modulation: &Modulation<'a>) -> Periodic<'a> {
        let (on_clock, period) = (modulation.on_clock.clone(), self.period_of(&modulation.fundamental));
        Periodic { value: field(move |[x, y, time], clock| on_clock([x, y, clock], time)), period }
    }

    /// They fill each piece between these edges, and meet the formula's features.
    pub(super) fn probes(&self, modulation: &Modulation<'a>, moves: bool, edges: &[f64]) -> Vec<Probe> {
        let (period, mut domain) =
            (self.period_of(&modulation.fundamental), self.domain(edges[0], edges[edges.len() - 1]));
        domain[CLOCK_AXIS] = Bounds::between(0.0, period);
        let Features { cells, complete } = modulation.on_clock.formula.features(domain);
        let nodes = |piece: &[f64]| {
            let [from, to] = [piece[0], piece[1]];
            (1..PROBED_DEGREE).map(move |j| from + (to - from) * (1.0 + chebyshev::node(j, PROBED_DEGREE)) / 2.0)
        };
        let times = thinned(&Vec::from_iter(edges.windows(2).flat_map(nodes)), PROBES[1] as usize);
        let count = times.len().max(if moves { PROBES[usize::from(!complete)] as usize } else { LEAST_PROBES });
        let scattered = |(time, index): (f64, u32)| {
            let [x, y, _] = self.point(spread(index));
            ([x, y, time], (f64::from(index) * E).fract())
        };
        let of_feature = |([x, y, clock], time): ([f64; 3], f64)| ([x, y, time], clock / period);
        let features = thinned(&cells, LEAST_PROBES).into_iter().map(|cell| of_feature(inside(&cell)));
        // A slow pulse that shows only within a kick has made no piece.
        let further = (1..).map(|index: u32| domain[TIME].at((f64::from(index) * LN_2).fract()));
        times.into_iter().chain(further).zip(1..).take(count).map(scattered).chain(features).collect()
    }

    /// The same equation with harmonics for the modulated functions, unless one has too many. Between these rising edges the
    /// frozen functions are smooth.
    pub fn demodulated(&self, edges: &[f64], tolerance: f64) -> Option<Self> {
        let model = Self { terms: Vec::new(), envelopes: Vec::new(), ..self.clone() };
        let mut new = Demodulation { model, edges: edges.into(), tables: Vec::new() };
        new.model.terms.extend(self.terms.iter().filter(|term| term.envelope.is_none()).cloned());
        for (index, envelope) in self.envelopes.iter().enumerate() {
            let terms = Vec::from_iter(self.terms.iter().filter(|term| term.envelope == Some(index)).cloned());
            match &envelope.value.modulation {
                Some(modulation) => new.add_signal(&terms, envelope, modulation)?,
                None => {
                    let envelope = Some(new.model.envelopes.len());
                    new.model.terms.extend(terms.into_iter().map(|term| Term { envelope, ..term }));
                    new.model.envelopes.push(self.envelopes[index].clone());
                }
            }
        }
        for index in 0..self.couplings.len() {
            if let Some((own, modulation)) = self.moving_modulation(index) {
                new.separate(index, own, modulation, tolerance)?;
            }
        }
        new.model.knots.single.extend(edges);
        Some(new.model)
    }
}

impl<'a> Demodulation<'a> {
    fn probed(&self, modulation: &Modulation<'a>, moves: bool) -> Option<Probed<'a>> {
        let (function, probes) = (self.model.periodic(modulation), self.model.probes(modulation, moves, &self.edges));
        let census = Census::at_probes(&function, probes.iter().copied(), MOST_HARMONICS[0]);
        (census.rough.is_none() && census.height.is_finite()).then_some(Probed { function, probes, census })
    }

    /// Adds these terms, times one harmonic with its envelope.
    fn add_entry(&mut self, terms: &[Term], entry: &Entry, like: &Varying<'a>, modulation: &Modulation<'a>) {
        for term in terms {
            let known = self.tables.iter().find(|own| (&own.0, own.1) == (&entry.envelope, term.envelope));
            let envelope = known.map_or(self.model.envelopes.len(), |own| own.2);
            if known.is_none() {
                self.tables.push((entry.envelope.clone(), term.envelope, envelope));
                let other = term.envelope.map(|own| &self.model.envelopes[own].value);
                let value = product(&entry.envelope.clone().field(self.edges.clone()), other);
                self.model.envelopes.push(Varying { value, slope: None, ..*like });
            }
            let term = Term { envelope: Some(envelope), ..term.clone() };
            self.model.add_wave(term, &Wave::of(&modulation.fundamental, entry.harmonic), entry.unit);
        }
    }

    fn add_signal(&mut self, terms: &[Term], own: &Varying<'a>, modulation: &Modulation<'a>) -> Option<()> {
        let Probed { function, census, .. } = self.probed(modulation, false)?;
        let entries = tabulate(&function, &census, &Separation::of_signal(), &self.edges, &|_| true)?;
        let terms = Vec::from_iter(terms.iter().map(|term| Term { envelope: None, ..term.clone() }));
        entries.iter().for_each(|entry| self.add_entry(&terms, entry, own, modulation));
        Some(())
    }

    /// Replaces a coupling by one for each profile of its factor.
    fn separate(&mut self, index: usize, own: &Varying<'a>, modulation: &Modulation<'a>, tolerance: f64) -> Option<()> {
        let terms = Vec::from_iter(self.model.terms.extract_if(.., |term| term.coupling == index));
        let Probed { function, probes, census } = self.probed(modulation, true)?;
        let (negligible, span) = (ELIMINATION_NOISE * census.noise(), self.edges[self.edges.len() - 1] - self.edges[0]);
        let peak = |envelope: usize| {
            largest(probes.iter().map(|own| size((self.model.envelopes[envelope].value)([0.0; 3], own.0[CLOCK_AXIS]))))
        };
        let strength: f64 = terms.iter().map(|term| term.coefficient.norm() * term.envelope.map_or(1.0, peak)).sum();
        let error = negligible * strength * span.powi(self.model.order.components() as i32);
        (error <= SEPARATION_SHARE * tolerance || !self.model.couplings[index].action.is_multiplication())
            .then_some(())?;

        let points = Vec::from_iter(thinned(&probes, MATRIX_SIDE).into_iter().map(|own| own.0));
        let moment = |(point, count): (&[f64; 3], u32)| [point[CLOCK_AXIS], spread(count)[1]];
        let moments: Vec<Moment> = points.iter().cycle().zip(1..).take(MATRIX_SIDE).map(moment).collect();
        let separation = Rc::new(Separation::new(&function, &points, &moments, negligible)?);
        // The matrix may lack a swing that is brief, but each node of the table shows its own.
        let witnesses = RefCell::new(probes.iter().cycle());
        let holds = |time: f64| {
            witnesses.borrow_mut().by_ref().take(CHECKED_POINTS).all(|&(point, share)| {
                let profiles = separation.profiles(&function, point);
                separation.miss(&function, point, &profiles, [time, share]) <= LEEWAY * census.noise()
            })
        };
        let entries = tabulate(&function, &census, &separation, &self.edges, &holds)?;

        let (first, action) = (self.model.couplings.len(), self.model.couplings[index].action.clone());
        self.model.couplings[index].factor = Factor::One;
        let profiles = profiles(function, separation, &moments, LEEWAY * negligible);
        self.model
            .couplings
            .extend(profiles.map(|own| Coupling { action: action.clone(), factor: Factor::Fixed(own) }));
        for entry in entries {
            let terms =
                Vec::from_iter(terms.iter().map(|term| Term { coupling: first + entry.profile, ..term.clone() }));
            self.add_entry(&terms, &entry, own, modulation);
        }
        Some(())
    }
}

/// Where they miss the function by more than is `allowed`, they have no value: a refusal is better than a wrong number.
fn profiles<'a>(
    function: Periodic<'a>,
    separation: Rc<Separation>,
    moments: &[Moment],
    allowed: f64,
) -> impl Iterator<Item = Field<'a>> + use<'a> {
    let at_moment = |[time, share]: Moment| {
        let function = function.clone();
        field(move |[x, y, _], _| function.at([x, y, time], share))
    };
    // The last profiles are mostly rounding, which no grid resolves.
    let mut frozen = Vec::from_iter(thinned(moments, SURVEYED_PHASES).into_iter().map(at_moment));
    let (count, checked) = (separation.count(), thinned(&moments[1..], CHECKED_MOMENTS));
    let all = remembered(KEPT_HARMONICS / count.max(1), move |point| {
        let own = separation.profiles(&function, point);
        let is_sound = checked.iter().all(|&moment| separation.miss(&function, point, &own, moment) <= allowed);
        if is_sound { own.into() } else { vec![C64::from(f64::NAN); count].into() }
    });
    (0..count).map(move |profile| {
        let all = all.clone();
        field(move |x, _| all(x)[profile]).with_stand_ins(std::mem::take(&mut frozen))
    })
}
