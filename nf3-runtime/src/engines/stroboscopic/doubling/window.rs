//! The full propagator through any one period of the run, or through a part of it.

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
    pub rates: Rates,
    /// The fits of the slow factors, and those of the cycles.
    pub slow: Rc<Pieces>,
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
        Ok(Self { problem: problem.clone(), clocks, rates, slow: slow.into(), cycles, work, share })
    }

    /// The slow piece at a time of the fast clock, on which the slow one has this `lead`.
    fn slow_piece(slow: &Pieces, lead: DoubleDouble, time: f64) -> usize {
        let direction = slow.length(0).signum();
        slow.edges[1..slow.count()].partition_point(|&edge| direction * (-lead + edge).high <= direction * time)
    }

    /// The fits of the whole functions between two times of the fast clock.
    fn pieces(&self, lead: DoubleDouble, [from, to]: [f64; 2]) -> Pieces {
        let slow_piece = |time: f64| Self::slow_piece(&self.slow, lead, time);
        let slow_edges = self.slow.edges[1..][slow_piece(from)..slow_piece(to)].iter().map(|&edge| (-lead + edge).high);
        let span = Span::new(from, to, &Vec::from_iter(slow_edges.chain(self.cycles.edges.iter().copied())));
        Pieces::from_series(span.edges(), self.problem.slow_functions.len(), |[first, last], index| {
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
        let mut problem = self.problem.over(&self.clocks.period);
        problem.span = Span::new(from, to, &[]);
        problem.drive.iter_mut().for_each(|term| term.coefficient *= (term.frequency * lead).cis());
        for function in &mut problem.slow_functions {
            let (value, slow) = (function.value.clone(), self.slow.clone());
            let slow_time = move |time: f64| slow.inside(Self::slow_piece(&slow, lead, time), (lead + time).high);
            function.value = field(move |x, time| value.on_clocks(x, [slow_time(time), time]));
        }
        let lines = Lines::with_pieces(problem.into(), Frame::None, self.rates.clone(), self.pieces(lead, [from, to]));
        lines.with_outlined(self.problem.joint_functions())
    }

    pub fn propagator(&self, period: u64, offsets: [f64; 2], allowed: f64) -> Result<OnePeriod<'a>> {
        let lines = self.lines(period, offsets);
        let (stepper, all) = (self.work.stepper(&lines, allowed), (0..self.problem.layout.numbers()).collect());
        OnePeriod::new(lines, stepper, &[all], allowed, self.share)
    }
}
