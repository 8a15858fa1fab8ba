//! The full propagator through any one period of the run, or through a part of it.

use crate::C64;
use crate::engines::dense_propagator::{OnePeriod, Work};
use crate::engines::lines::rates::Rates;
use crate::engines::lines::{Frame, Lines, fit_clocks, rough_envelope};
use crate::engines::sparse::pieces::Pieces;
use crate::error::Result;
use crate::model::{Span, field};
use crate::numeric::{DoubleDouble, EPSILON, chebyshev, peak};
use crate::problem::{Clocks, DiscreteProblem, Strobe};
use std::rc::Rc;

/// The coefficients of a product of two series are rounding below this share of its peak.
const NOISE: f64 = 4.0 * EPSILON;

pub struct Windows<'a> {
    pub problem: Rc<DiscreteProblem<'a>>,
    pub clocks: Clocks,
    is_cyclic: Vec<bool>,
    pub rates: Rates,
    /// The fits of the slow factors, and those of the cycles.
    pub slow: Pieces,
    cycles: Pieces,
    work: Work,
    /// With a share below one the steps are others.
    share: f64,
}

/// That of one period, which may have this error.
pub fn work(problem: &DiscreteProblem<'_>, clocks: &Clocks, rates: &Rates, allowed: f64) -> Work {
    let drifts = |index: usize| clocks.slow_scan.signals[index].values.windows(2).any(|pair| pair[0] != pair[1]);
    Work::of(problem, (&clocks.period, &drifts), rates, (problem.layout.numbers() + 1) as f64, allowed)
}

impl<'a> Windows<'a> {
    /// The fits may err by `tolerance`, and so may all periods together.
    pub fn new(problem: &Rc<DiscreteProblem<'a>>, strobe: &Strobe<'_>, tolerance: f64, share: f64) -> Result<Self> {
        let (rates, clocks) = (Rates::new(problem, Frame::None), strobe.clocks.clone());
        let [slow, cycles] = fit_clocks(problem, strobe, &rates, tolerance).map_err(rough_envelope)?;
        let work = work(problem, &clocks, &rates, tolerance * clocks.period.length.high / problem.span.length());
        Ok(Self {
            problem: problem.clone(),
            is_cyclic: strobe.is_cyclic.clone(),
            clocks,
            rates,
            slow,
            cycles,
            work,
            share,
        })
    }

    /// The fits of the whole functions between two times of the fast clock, on which the slow one has this `lead`.
    fn pieces(&self, lead: DoubleDouble, [from, to]: [f64; 2]) -> Pieces {
        let (direction, slow_edge) = (self.problem.span.direction(), |edge: &f64| (-lead + *edge).high);
        let inner = &self.slow.edges[1..self.slow.count()];
        let slow_piece = |time: f64| inner.partition_point(|edge| direction * slow_edge(edge) <= direction * time);
        let slow_edges = inner[slow_piece(from)..slow_piece(to)].iter().map(slow_edge);
        let span = Span::new(from, to, &Vec::from_iter(slow_edges.chain(self.cycles.edges.iter().copied())));
        let edges = Vec::from_iter([from].into_iter().chain(span.breakpoints_between(from, to)).chain([to]));
        Pieces::from_series(edges, self.is_cyclic.len(), |[first, last], index| {
            let (slow, fast) = (slow_piece(first), self.cycles.after(first));
            let lengths = [self.slow.series(slow, index).len(), self.cycles.series(fast, index).len()];
            let degree = (lengths[0] + lengths[1]).saturating_sub(2).max(1).next_power_of_two();
            let value = |node: usize| {
                let time = DoubleDouble::from(first) + (last - first) * (1.0 + chebyshev::node(node, degree)) / 2.0;
                self.slow.value(slow, index, lead + time) * self.cycles.value(fast, index, time)
            };
            let values = Vec::from_iter((0..=degree).map(value));
            let (mut series, noise) = (chebyshev::fit(&values), NOISE * peak(&values));
            series.truncate(series.iter().rposition(|own| own.l1_norm() > noise).map_or(0, |last| last + 1));
            series
        })
    }

    /// The equation on the fast clock, between two distances from the start of a period.
    pub fn lines(&self, period: u64, offsets: [f64; 2]) -> Lines<'a> {
        let (lead, [from, to]) = (self.clocks.lead(period), offsets.map(|offset| self.clocks.fast_time(offset)));
        let (mut problem, whole) = (self.problem.over(&self.clocks.period), &self.problem.span);
        problem.span = Span::new(from, to, &[]);
        problem.drive.iter_mut().for_each(|term| term.coefficient *= (term.frequency * lead).cis());
        let [low, high] = [whole.from.min(whole.to), whole.from.max(whole.to)];
        for (function, _) in problem.slow_functions.iter_mut().zip(&self.is_cyclic).filter(|own| !own.1) {
            let value = function.value.clone();
            function.value = field(move |x, time| -> C64 { value(x, (lead + time).high.clamp(low, high)) });
        }
        Lines::with_pieces(problem.into(), Frame::None, self.rates.clone(), self.pieces(lead, [from, to]))
    }

    pub fn propagator(&self, period: u64, offsets: [f64; 2], allowed: f64) -> Result<OnePeriod<'a>> {
        let lines = self.lines(period, offsets);
        let (stepper, all) = (self.work.stepper(&lines, allowed), (0..self.problem.layout.numbers()).collect());
        OnePeriod::new(lines, stepper, &[all], allowed, self.share)
    }
}
