//! Trades the modulated functions of an equation for their harmonics, where a span has enough periods for that to pay.

use super::settings::Settings;
use crate::engines::SlowFunctions;
use crate::model::scan::{Detail, Scan};
use crate::model::{Model, Span};
use std::borrow::Cow;
use std::rc::Rc;

/// With fewer periods in the span, steps through the function itself are faster: for an equation of first order, and for a wave.
/// Measured on ramped lattices, wells and media.
const LEAST_PERIODS: [f64; 2] = [100.0, 20.0];
/// The same in the mean of the smooth pieces.
const PERIODS_PER_PIECE: f64 = 20.0;
/// The pieces are smooth to a few roundings.
const SMOOTHNESS: f64 = 1e-12;

impl<'a> Settings<'a> {
    /// The same problem for one span. Any doubt leaves the equation as it is written.
    pub fn over(&self, from: f64, to: f64) -> Cow<'_, Self> {
        let with_model = |model| Self { model, as_written: Some(Rc::new(self.model.clone())), ..self.clone() };
        self.demodulated(from.min(to), from.max(to)).map(with_model).map_or(Cow::Borrowed(self), Cow::Owned)
    }

    fn demodulated(&self, from: f64, to: f64) -> Option<Model<'a>> {
        let periods = (to - from) / self.model.modulated_period()?;
        let tolerance =
            self.goal.tolerance().ok().filter(|_| periods >= LEAST_PERIODS[self.model.order.components() - 1])?;
        let span = Span::new(from, to, &[&self.breakpoints[..], &self.model.knots.single].concat());
        let given = span.breakpoints_between(from, to).count();
        let most_pieces = ((periods / PERIODS_PER_PIECE) as usize).checked_sub(given)?;
        let frozen = self.model.frozen();
        let scan = Scan::new(&frozen, &span, Detail::Fine).ok().filter(|own| own.warnings.is_empty())?;
        let functions = Vec::from_iter(frozen.slow_functions().cloned());
        let pieces =
            SlowFunctions { functions: &functions, scan: &scan, span: &span, most_pieces }.pieces(SMOOTHNESS).ok()?;
        self.model.demodulated(&pieces.edges, tolerance)
    }
}
