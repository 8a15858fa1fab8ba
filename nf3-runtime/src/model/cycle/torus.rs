//! A coefficient with two carriers inside it, such as `V(x − a sin ωt − b sin νt)`. It is periodic in the phase of each, and its
//! harmonics `nω + mν` are those of a function on a torus.

use super::harmonics::{Census, Harmonic, LEEWAY, Spectrum};
use super::waves::{Wave, Waves};
use super::{CLOCK_AXIS, MOST_HARMONICS, PROBES, Periodic, SURVEYED_PHASES, samples_for, thinned};
use crate::C64;
use crate::model::field::{Modulation, Torus};
use crate::model::formula::{Features, inside};
use crate::model::{Factor, Model, Term, Varying, field};
use crate::numeric::enclosure::Bounds;
use crate::numeric::spread;
use std::collections::BTreeSet;
use std::f64::consts::E;
use std::rc::Rc;

/// The most waves of a function that has a profile for each along one axis, or none; and on two axes.
const MOST_WAVES: [usize; 2] = [4096, 512];
/// The points at which the waves of a moving function are counted.
const COUNTED_POINTS: usize = 128;

/// A harmonic of the first carrier, and the signed order of the second.
type Pair = (Harmonic, i32);

/// The function along each of its two phases, with the time of the other as its last coordinate.
struct Phases<'a> {
    along: [Periodic<'a>; 2],
    censuses: [Census; 2],
}

impl Phases<'_> {
    fn noise(&self) -> f64 {
        self.censuses[0].noise().max(self.censuses[1].noise())
    }

    /// The weights of `cos(nθ + mφ)` and `sin(nθ + mφ)` at a point, rising, unless it has harmonics that the censuses lack.
    fn weights(&self, [x, y, _]: [f64; 3]) -> Option<Vec<(Pair, C64)>> {
        let ([first, second], noise) = (&self.along, self.noise());
        let highest = self.censuses.each_ref().map(Census::highest);
        let counts = highest.map(samples_for);
        let line = |sample: usize| Spectrum::new(first, [x, y, second.time(sample, counts[1])], counts[0]);
        let lines = Vec::from_iter((0..counts[1]).map(line));
        let across = Spectrum::new(second, [x, y, first.time(1, SURVEYED_PHASES)], counts[1]);
        let is_complete = lines.iter().all(|own| own.has_only(first, &self.censuses[0].kept, noise))
            && across.has_only(second, &self.censuses[1].kept, noise);
        is_complete.then_some(())?;
        let (mut weights, last) = (Vec::new(), counts[1] as i32 / 2 - 1);
        for n in 0..=highest[0] {
            let [cosine, sine] =
                [0, 1].map(|kind| Spectrum::weights_of(lines.iter().map(|own| own.weights[n][kind]).collect()));
            for (kind, m) in
                [0, 1].into_iter().flat_map(|kind| (if n == 0 { 0 } else { -last }..=last).map(move |m| (kind, m)))
            {
                let ([cos_cos, cos_sin], [sin_cos, sin_sin]) =
                    (cosine[m.unsigned_abs() as usize], sine[m.unsigned_abs() as usize]);
                let (sign, share) = (f64::from(m.signum()), if n == 0 || m == 0 { 1.0 } else { 0.5 });
                weights.push((((n, kind), m), share * [cos_cos - sign * sin_sin, sin_cos + sign * cos_sin][kind]));
            }
        }
        Some(weights)
    }
}

/// Whether to take a function that moves or not, and has these two periods, the shorter first.
type Choice<'c> = &'c dyn Fn(bool, [f64; 2]) -> bool;

impl<'a> Model<'a> {
    /// With the periods of its carriers.
    fn torus_of<'v>(&self, function: &'v Varying<'a>) -> Option<(&'v Modulation<'a>, &'v Torus<'a>, [f64; 2])> {
        let modulation = function.value.modulation.as_deref()?;
        let torus = modulation.torus.as_ref()?;
        let periods = [&modulation.fundamental, &torus.second].map(|own| self.period_of(own));
        periods.iter().all(|own| own.is_normal()).then_some((modulation, torus, periods))
    }

    pub fn has_torus(&self, is_chosen: Choice<'_>) -> bool {
        self.slow_functions().enumerate().any(|(index, function)| {
            self.torus_of(function)
                .is_some_and(|(.., periods)| is_chosen(index >= self.envelopes.len(), periods.map(f64::abs)))
        })
    }

    /// With harmonics for the chosen functions of two carriers, unless one has too many.
    pub fn with_tori(mut self, is_chosen: Choice<'_>) -> Self {
        for index in (0..self.envelopes.len()).rev() {
            let function = self.envelopes[index].clone();
            let Some((torus, waves)) = self.waves_of(&function, false, is_chosen) else { continue };
            let own = self.terms.extract_if(.., |term| term.envelope == Some(index));
            let terms = Vec::from_iter(own.map(|term| Term { envelope: torus.envelope, ..term }));
            self.envelopes.remove(index);
            let later = self.terms.iter_mut().filter_map(|term| term.envelope.as_mut()).filter(|own| **own > index);
            later.for_each(|own| *own -= 1);
            self.add_waves(&terms, &waves);
        }
        for index in 0..self.couplings.len() {
            let Factor::Moving(function) = self.couplings[index].factor.clone() else { continue };
            let Some((torus, waves)) = self.waves_of(&function, true, is_chosen) else { continue };
            let terms = Vec::from_iter(self.terms.extract_if(.., |term| term.coupling == index));
            self.couplings[index].factor = torus.factor.clone();
            self.add_moving_waves(index, &terms, &waves);
        }
        self
    }

    fn waves_of<'v>(
        &self,
        function: &'v Varying<'a>,
        moves: bool,
        is_chosen: Choice<'_>,
    ) -> Option<(&'v Torus<'a>, Waves<'a>)> {
        let (modulation, torus, periods) =
            self.torus_of(function).filter(|own| is_chosen(moves, own.2.map(f64::abs)))?;
        let (phases, points) = self.phases(torus, periods)?;
        let (noise, mut kept) = (phases.noise(), BTreeSet::new());
        for point in if moves { thinned(&points, COUNTED_POINTS) } else { vec![[0.0; 3]] } {
            kept.extend(phases.weights(point)?.into_iter().filter(|own| own.1.l1_norm() > noise).map(|own| own.0));
            (kept.len() <= MOST_WAVES[usize::from(moves && self.axes.len() > 1)]).then_some(())?;
        }
        // A function that looks constant may have a kick between the samples.
        kept.iter().any(|&((n, _), m)| n > 0 || m != 0).then_some(())?;
        let wave = |&((n, kind), m): &Pair| {
            let steps = modulation.fundamental.iter().zip(&torus.second);
            Wave { harmonic: steps.map(|(first, second)| n as i32 * first + m * second).collect(), kind }
        };
        let at_phases = |count: u32| {
            let (value, [first, second, _]) = (torus.on_clock.clone(), spread(count));
            field(move |[x, y, _], _| value([x, y, first * periods[0]], second * periods[1]))
        };
        let (list, frozen) = (kept.iter().map(wave).collect(), (1..=SURVEYED_PHASES as u32).map(at_phases).collect());
        let weights_at = move |point| {
            let (own, others): (Vec<_>, Vec<_>) =
                phases.weights(point)?.into_iter().partition(|own| kept.contains(&own.0));
            let is_complete = others.iter().all(|other| other.1.l1_norm() <= LEEWAY * noise);
            is_complete.then(|| Rc::from_iter(own.into_iter().map(|own| own.1)))
        };
        Some((torus, Waves::new(list, noise, frozen, weights_at)))
    }

    /// With the points that were probed. There are none if the function is rough.
    fn phases(&self, torus: &Torus<'a>, periods: [f64; 2]) -> Option<(Phases<'a>, Vec<[f64; 3]>)> {
        let (on_clock, mut domain) = (torus.on_clock.clone(), self.domain(0.0, periods[1]));
        domain[CLOCK_AXIS] = Bounds::between(0.0, periods[0]);
        let Features { cells, complete } = on_clock.formula.features(domain);
        let scattered = |index: u32| {
            let [x, y, _] = self.point(spread(index));
            ([x, y, spread(index)[CLOCK_AXIS] * periods[0]], (f64::from(index) * E).fract() * periods[1])
        };
        let features = thinned(&cells, PROBES[0] as usize).into_iter().map(|cell| inside(&cell));
        let probes = Vec::from_iter((1..=PROBES[usize::from(!complete)]).map(scattered).chain(features));
        let second = Periodic { value: on_clock.clone(), period: periods[1] };
        let first =
            Periodic { value: field(move |[x, y, time], clock| on_clock([x, y, clock], time)), period: periods[0] };
        let swapped = probes.iter().map(|&([x, y, clock], time)| ([x, y, time], clock / periods[0]));
        let smooth = |census: Census| (census.rough.is_none() && census.height.is_finite()).then_some(census);
        let censuses = [
            smooth(Census::at_probes(&first, swapped, MOST_HARMONICS[0]))?,
            smooth(Census::at_probes(
                &second,
                probes.iter().map(|&(point, time)| (point, time / periods[1])),
                MOST_HARMONICS[0],
            ))?,
        ];
        Some((Phases { along: [first, second], censuses }, probes.into_iter().map(|own| own.0).collect()))
    }
}
