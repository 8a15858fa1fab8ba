//! An envelope with a carrier inside it, such as `cos(a(t) sin ωt)`, as carriers with envelopes that are truly slow.

use super::harmonics::Census;
use super::table::{Envelope, tabulate};
use super::{MOST_HARMONICS, Periodic, thinned};
use crate::C64;
use crate::model::field::Modulation;
use crate::model::{Model, Term, Varying, field};
use crate::numeric::{chebyshev, spread};
use std::f64::consts::TAU;
use std::rc::Rc;

/// The coordinate that holds the time of the carriers, as the compiler has it.
const CLOCK_AXIS: usize = 2;
/// The shares of a period at which the slow changes are looked for. No symmetry singles them out.
const FROZEN_PHASES: [f64; 2] = [0.219, 0.587];
/// The harmonics are counted at the nodes of this degree in each piece, and at no more than so many times in all.
const CENSUS_DEGREE: usize = 16;
const CENSUS_TIMES: usize = 1024;

impl<'a> Model<'a> {
    fn period_of(&self, modulation: &Modulation<'_>) -> f64 {
        TAU / self.frequency(&modulation.fundamental).high
    }

    fn modulations(&self) -> impl Iterator<Item = (&Varying<'a>, &Modulation<'a>)> {
        self.envelopes.iter().filter_map(|own| Some((own, &**own.value.modulation.as_ref()?)))
    }

    /// That of the slowest modulated function, if there is any.
    pub fn modulated_period(&self) -> Option<f64> {
        self.modulations().map(|(_, own)| self.period_of(own).abs()).reduce(f64::max)
    }

    /// A model of nothing but the modulated functions, with their carriers standing still.
    pub fn frozen(&self) -> Self {
        let freeze = |(own, modulation): (&Varying<'a>, &Modulation<'a>)| {
            FROZEN_PHASES.map(|share| {
                let (function, clock) = (modulation.on_clock.clone(), share * self.period_of(modulation));
                let nodes = function.formula.at_coordinate(CLOCK_AXIS, clock);
                let value = field(move |[x, y, _], time| function([x, y, clock], time)).with_formula(&nodes);
                Varying { value, slope: None, ..*own }
            })
        };
        let envelopes = Vec::from_iter(self.modulations().flat_map(freeze));
        let term = |index| Term { coupling: 0, harmonic: Vec::new(), coefficient: C64::ONE, envelope: Some(index) };
        Self { terms: (0..envelopes.len()).map(term).collect(), envelopes, ..Self::default() }
    }

    /// The same equation with harmonics for the modulated functions, unless one has too many. Between these rising edges the
    /// frozen functions are smooth.
    pub fn demodulated(&self, edges: &[f64]) -> Option<Self> {
        let mut model = Self { terms: Vec::new(), envelopes: Vec::new(), ..self.clone() };
        let (mut known, shared) = (Vec::<(Envelope, usize)>::new(), Rc::<[f64]>::from(edges));
        model.terms.extend(self.terms.iter().filter(|term| term.envelope.is_none()).cloned());
        for (index, envelope) in self.envelopes.iter().enumerate() {
            let terms = || self.terms.iter().filter(move |term| term.envelope == Some(index));
            let with_envelope = |place: usize| terms().map(move |term| Term { envelope: Some(place), ..term.clone() });
            let Some(modulation) = &envelope.value.modulation else {
                model.terms.extend(with_envelope(model.envelopes.len()));
                model.envelopes.push(envelope.clone());
                continue;
            };
            let function = modulation.on_clock.clone();
            let value = field(move |[x, y, time], clock| function([x, y, clock], time));
            let periodic = Periodic { value, period: self.period_of(modulation) };
            for entry in tabulate(&periodic, &census(&periodic, edges)?, edges)? {
                let place = known.iter().find(|own| own.0 == entry.envelope).map(|own| own.1).unwrap_or_else(|| {
                    known.push((entry.envelope.clone(), model.envelopes.len()));
                    model.envelopes.push(Varying {
                        value: entry.envelope.field(shared.clone()),
                        slope: None,
                        ..*envelope
                    });
                    model.envelopes.len() - 1
                });
                with_envelope(place)
                    .for_each(|term| model.add_harmonic(term, &modulation.fundamental, entry.harmonic, entry.unit));
            }
        }
        model.knots.single.extend(edges);
        Some(model)
    }
}

/// `function` has the slow time as its last coordinate.
fn census(function: &Periodic<'_>, edges: &[f64]) -> Option<Census> {
    let nodes = |piece: &[f64]| {
        let [from, to] = [piece[0], piece[1]];
        (1..CENSUS_DEGREE).map(move |j| from + (to - from) * (1.0 + chebyshev::node(j, CENSUS_DEGREE)) / 2.0)
    };
    let times = thinned(&Vec::from_iter(edges.windows(2).flat_map(nodes)), CENSUS_TIMES);
    let probes = times.into_iter().zip(1..).map(|(time, index)| ([0.0, 0.0, time], spread(index)[0]));
    Some(Census::at_probes(function, probes, MOST_HARMONICS[0]))
        .filter(|own| own.rough.is_none() && own.height.is_finite())
}
