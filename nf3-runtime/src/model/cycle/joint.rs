//! A function with slow time inside it and no harmonics, such as `V(x − a(t) |sin ωt|)`. It is no product of a cycle and a
//! slow factor, but it can run on their two clocks if it jumps and kinks at the same phases in all periods. Two outlines then
//! stand for those factors, and show the scans and the fits where steps must end.

use super::harmonics::Census;
use super::modulated::Probe;
use super::{CLOCK_AXIS, MOST_HARMONICS, Periodic, thinned};
use crate::C64;
use crate::model::field::{Cyclic, Modulation};
use crate::model::{Field, Model, Span, Varying, field};
use crate::numeric::{FEW_ROUNDINGS, OFF_CENTRE};
use std::cell::Cell;
use std::rc::Rc;

/// The probes in the outline of the cycle; and the most pieces of a period that the slow outline looks into.
const OUTLINED_PROBES: usize = 16;
const OUTLINED_PIECES: usize = 32;
/// Those of a period, besides the ones that its knots make. The apex of `asin(sin θ)` takes two dozen, for its noise.
const MOST_PIECES: usize = 256;

/// Finds the rising edges of the pieces in which the slow functions of a model are smooth, if they are at most so many
/// besides those of the breakpoints.
pub type EdgeFinder<'f, 'a> = &'f dyn Fn(&Model<'a>, &Span, usize) -> Option<Vec<f64>>;

/// Unrelated phases, so that a change in one value is not cancelled by another.
fn mixed(values: impl ExactSizeIterator<Item = C64>) -> C64 {
    let scale = (values.len() as f64).sqrt().recip();
    values.zip(0..).map(|(value, k): (_, u32)| value * C64::cis(f64::from(k * k))).sum::<C64>() * scale
}

/// The cycles at these probes as one function of the fast time, in multiples of `height`.
fn cycle_outline<'a>(on_clock: &Field<'a>, probes: Vec<Probe>, height: f64) -> Field<'a> {
    let nodes = probes.first().map_or_else(Vec::new, |own| on_clock.formula.along(CLOCK_AXIS, own.0));
    let (on_clock, latest) = (on_clock.clone(), Cell::new((f64::NAN, C64::ZERO)));
    // A scan asks a function that moves at many points in a row.
    let value = move |_, clock: f64| {
        if latest.get().0 != clock {
            latest.set((clock, mixed(probes.iter().map(|&([x, y, time], _)| on_clock([x, y, clock], time))) / height));
        }
        latest.get().1
    };
    field(value).with_formula(&nodes)
}

/// The function at these times of the fast clock, as one. A jump that moves past one of them shows as a slow jump.
fn slow_outline<'a>(on_clock: &Field<'a>, clocks: Vec<f64>) -> Field<'a> {
    let (nodes, on_clock) = (on_clock.formula.at_coordinate(CLOCK_AXIS, clocks[0]), on_clock.clone());
    field(move |[x, y, _], time| mixed(clocks.iter().map(|&clock| on_clock([x, y, clock], time)))).with_formula(&nodes)
}

impl<'a> Model<'a> {
    /// The same equation with its modulated functions on two clocks, if one has no harmonics and none has a jump or a kink that
    /// moves. The span may have `most_pieces` besides those of its breakpoints.
    pub fn with_joint_cycles(&self, span: &Span, most_pieces: usize, edges_of: EdgeFinder<'_, 'a>) -> Option<Self> {
        let search = |(index, function): (usize, &'_ Varying<'a>)| {
            let (modulation, moves) = (function.value.modulation.clone()?, index >= self.envelopes.len());
            let probes = self.probes(&modulation, moves, &span.edges());
            let census = Census::at_probes(&self.periodic(&modulation), probes.iter().copied(), MOST_HARMONICS[0]);
            Some(Search { model: self, text: function.text, modulation, moves, probes, census, edges_of })
        };
        let searches = Vec::from_iter(self.slow_functions().enumerate().map(search));
        searches.iter().flatten().any(|own| own.census.rough.is_some()).then_some(())?;
        let (mut model, mut knots) = (self.clone(), Vec::new());
        for (function, search) in model.slow_functions_mut().zip(&searches) {
            let Some(search) = search else { continue };
            let (cyclic, own) = search.cyclic(span, most_pieces)?;
            (function.value.cyclic, function.value.modulation) = (Some(cyclic.into()), None);
            knots.extend(own);
        }
        model.knots.recurring.extend(knots);
        model.period_of_cycles().map(|_| model)
    }
}

/// For the outlines of one function.
struct Search<'s, 'a> {
    model: &'s Model<'a>,
    text: &'a str,
    modulation: Rc<Modulation<'a>>,
    moves: bool,
    probes: Vec<Probe>,
    census: Census,
    edges_of: EdgeFinder<'s, 'a>,
}

impl<'a> Search<'_, 'a> {
    fn edges(&self, outline: &Field<'a>, moves: bool, span: &Span, most_pieces: usize) -> Option<Vec<f64>> {
        let mut alone = Model { axes: self.model.axes.clone(), ..Model::default() };
        alone.add_bare(Varying { text: self.text, value: outline.clone(), slope: None }, moves);
        (self.edges_of)(&alone, span, most_pieces)
    }

    fn cycle_at(&self, probes: Vec<Probe>) -> Periodic<'a> {
        let Modulation { on_clock, fundamental, .. } = &*self.modulation;
        Periodic {
            value: cycle_outline(on_clock, probes, self.census.height),
            period: self.model.period_of(fundamental).abs(),
        }
    }

    /// With its recurring knots.
    fn cyclic(&self, span: &Span, most_pieces: usize) -> Option<(Cyclic<'a>, Vec<[f64; 2]>)> {
        self.census.height.is_normal().then_some(())?;
        let rough = self.census.rough.map(|point| (point, 0.0));
        let cycle = self.cycle_at(rough.into_iter().chain(thinned(&self.probes, OUTLINED_PROBES)).collect());
        let (knots, period) = (cycle.knots_of_signal(), cycle.period);
        let in_period = self.edges(&cycle.value, false, &Span::new(0.0, period, &knots), MOST_PIECES)?;
        let holds_at = |probes: Vec<Probe>| self.cycle_at(probes).is_smooth_within(&in_period).then_some(());
        holds_at(self.probes.clone())?;

        // The slow time may show only within a narrow kick.
        let inner = Vec::from_iter(in_period.windows(2).map(|piece| piece[0] + OFF_CENTRE * (piece[1] - piece[0])));
        let sides = knots.iter().flat_map(|knot| [-1.0, 1.0].map(|side| knot + side * FEW_ROUNDINGS * period));
        let (on_clock, fundamental) = (self.modulation.on_clock.clone(), self.modulation.fundamental.clone());
        let slow = slow_outline(&on_clock, thinned(&inner, OUTLINED_PIECES).into_iter().chain(sides).collect());
        holds_at(self.model.probes(&self.modulation, self.moves, &self.edges(&slow, self.moves, span, most_pieces)?))?;

        let cyclic = Cyclic { cycle: cycle.value, fundamental, slow: Some(slow), joint: Some(on_clock) };
        Some((cyclic, knots.into_iter().map(|knot| [knot, period]).collect()))
    }
}
