//! Trades the modulated functions of an equation, and those of two carriers, for their harmonics, where a span has enough periods
//! for that to pay. Those that jump are put on two clocks.

use super::grid;
use super::pass::Pass;
use super::settings::Settings;
use crate::engines::{self, SlowFunctions};
use crate::error::Result;
use crate::model::scan::{Detail, Scan};
use crate::model::{Model, SEPARATION_SHARE, Span};
use std::borrow::Cow;
use std::rc::Rc;

/// With fewer periods in the span, steps through the function itself are faster: for an equation of first order, and for a wave.
/// Measured on ramped lattices, wells and media.
const LEAST_PERIODS: [f64; 2] = [100.0, 20.0];
/// The same in the mean of the smooth pieces.
const PERIODS_PER_PIECE: f64 = 20.0;
/// Two carriers make hundreds of harmonics, which pay from this many periods of the faster on; the second figure is for a function
/// of time alone in a field. Measured on shaken lattices and wells, and on a transmon's flux, like the next.
const TORUS_PERIODS: [f64; 2] = [200.0, 700.0];
/// With fewer periods than this, the slower is better taken as slow time: in a function of time alone, and in one that moves.
const SLOW_PERIODS: [f64; 2] = [12.0, 1.0];
/// The pieces of tables are smooth to a few roundings. Those of outlines only show where steps must end, and a steep kick is noisy.
const SMOOTHNESS: [f64; 2] = [1e-12, 1e-10];

fn smooth_edges(model: &Model<'_>, span: &Span, most_pieces: usize, smoothness: f64) -> Option<Vec<f64>> {
    let scan = Scan::new(model, span, Detail::Fine).ok().filter(|own| own.warnings.is_empty())?;
    let functions = Vec::from_iter(model.slow_functions().cloned());
    Some(SlowFunctions { functions: &functions, scan: &scan, span, most_pieces }.pieces(smoothness).ok()?.edges)
}

impl<'a> Settings<'a> {
    /// The same problem for one span. Any doubt leaves the equation as it is written.
    pub fn over(&self, from: f64, to: f64) -> Cow<'_, Self> {
        self.demodulated(from.min(to), from.max(to)).map_or(Cow::Borrowed(self), Cow::Owned)
    }

    fn demodulated(&self, from: f64, to: f64) -> Option<Self> {
        let tolerance = self.goal.tolerance().ok()?;
        let model = self.model.modulated_within((to - from) / LEAST_PERIODS[self.model.order.components() - 1])?;
        let with_model = |model| Self { model, as_written: Some(Rc::new(self.model.clone())), ..self.clone() };
        let attempt = |model: Model<'a>| {
            let error = model.separation_error();
            let settings = with_model(self.with_tables(model, [from, to], tolerance)?);
            (error == 0.0 || error * settings.sensitivity(from, to).ok()? <= SEPARATION_SHARE * tolerance)
                .then_some(settings)
        };
        let is_in_field = !model.axes.is_empty();
        let pays =
            |moves: bool, [fast, _]: [f64; 2]| to - from >= TORUS_PERIODS[usize::from(is_in_field && !moves)] * fast;
        let beats_tables = |moves: bool, [_, slow]: [f64; 2]| to - from >= SLOW_PERIODS[usize::from(moves)] * slow;
        let has_fallback = model.has_torus(&|moves, periods| pays(moves, periods) && !beats_tables(moves, periods));
        attempt(model.clone().with_tori(&|moves, periods| pays(moves, periods) && beats_tables(moves, periods)))
            .or_else(|| attempt(has_fallback.then(|| model.clone().with_tori(&pays))?))
            .or_else(|| self.with_joint_cycles(&model, [from, to]).map(with_model))
    }

    /// With the most smooth pieces that it may have besides those of its breakpoints.
    fn slow_span(&self, model: &Model<'_>, [from, to]: [f64; 2]) -> Option<(Span, usize)> {
        let span = Span::new(from, to, &[&self.breakpoints[..], &model.knots.single].concat());
        let (given, periods) = (span.breakpoints_between(from, to).count(), (to - from) / model.modulated_period()?);
        Some((span, ((periods / PERIODS_PER_PIECE) as usize).checked_sub(given)?))
    }

    fn with_tables(&self, model: Model<'a>, ends: [f64; 2], tolerance: f64) -> Option<Model<'a>> {
        if model.modulated_period().is_none() {
            return Some(model);
        }
        let (span, most_pieces) = self.slow_span(&model, ends)?;
        model.demodulated(&smooth_edges(&model.frozen(), &span, most_pieces, SMOOTHNESS[0])?, tolerance)
    }

    fn with_joint_cycles(&self, model: &Model<'a>, ends: [f64; 2]) -> Option<Model<'a>> {
        let (span, most_pieces) = self.slow_span(model, ends)?;
        model.with_joint_cycles(&span, most_pieces, &|model, span, most| smooth_edges(model, span, most, SMOOTHNESS[1]))
    }

    /// That of the problem on the given grid, or on the least that its inputs need.
    fn sensitivity(&self, from: f64, to: f64) -> Result<f64> {
        Ok(engines::sensitivity(&grid::least(self, Pass::first(self, from, to)?)?.problem(self)?))
    }
}
