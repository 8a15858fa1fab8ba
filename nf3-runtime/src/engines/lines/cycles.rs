//! The view of a problem on two clocks. Its pieces then hold only the slow factors, and the cycles have their own.

use super::rates::Rates;
use super::{Frame, Lines};
use crate::engines::sparse::pieces::{Pieces, SlowFunctions};
use crate::model::scan::Scan;
use crate::numeric::DoubleDouble;
use crate::problem::{DiscreteProblem, Strobe};
use std::rc::Rc;

/// A piece of the cycles, and what the slow clock is ahead of theirs by.
#[derive(Clone, Copy, Default)]
pub struct InCycle {
    pub piece: usize,
    pub lead: DoubleDouble,
}

/// The fits of the slow factors over the problem's span, and those of the cycles. The first have the error of both.
pub fn fit_clocks(
    problem: &DiscreteProblem<'_>,
    Strobe { clocks, fast, slow, .. }: &Strobe<'_>,
    rates: &Rates,
    tolerance: f64,
) -> Result<[Pieces; 2], &'static str> {
    let strengths = |other: &Scan| {
        (rates.of_slow_functions.iter().zip(&other.signals).map(|(own, other)| own * other.peak).collect(), 0.0)
    };
    let (period, mut span) = (&clocks.period, clocks.slow_span.clone());
    span.to = problem.span.to;
    let periods = span.length() / period.length.high;
    let fast = SlowFunctions::new(fast, &period.scan, &period.span);
    let fast = Pieces::of(fast, strengths(&clocks.slow_scan), tolerance / 2.0 / periods, 1.0)?;
    let slow = SlowFunctions::new(slow, &clocks.slow_scan, &span);
    let mut slow = Pieces::of(slow, strengths(&period.scan), tolerance / 2.0, 1.0)?;
    slow.error += periods * fast.error;
    Ok([slow, fast])
}

impl<'a> Lines<'a> {
    /// In the frame of the diagonal. Both kinds of factors are fitted to `tolerance`.
    pub fn on_two_clocks(problem: Rc<DiscreteProblem<'a>>, tolerance: f64) -> Result<Self, &'static str> {
        let (strobe, rates) = (problem.strobe.as_ref().ok_or("no drive jumps")?, Rates::new(&problem, Frame::Diagonal));
        let [slow, fast] = fit_clocks(&problem, strobe, &rates, tolerance)?;
        let outlined = problem.joint_functions();
        Ok(Self { cycles: Some(fast), ..Self::with_pieces(problem, Frame::Diagonal, rates, slow) }
            .with_outlined(outlined))
    }

    pub fn with_outlined(self, outlined: Vec<usize>) -> Self {
        Self { outlined, ..self }
    }
}
