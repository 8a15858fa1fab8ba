//! Leaps over the grids that the solution overflows. A run on such a grid costs as much as a right one, or more, so it
//! is given up as soon as its spectrum shows that.

use super::spectrum::Spectrum;
use super::survey::Survey;
use super::{ASYMPTOTIC_ERROR, finer, successor, tentative, within_reach};
use crate::driver::pass::Pass;
use crate::driver::repeat::complete;
use crate::driver::run::Run;
use crate::driver::settings::Settings;
use crate::engines::likely_points;
use crate::error::{ErrorKind, Result};
use crate::model::Operand;
use crate::problem::{DiscreteProblem, Term};

/// A grid is passed over if this many times the allowed error lies beyond it. The error of a grid was 0.1 to 2 times
/// its overflow in the benchmark `grids`.
const OVERFULL: f64 = 3.0;
/// A spectrum that falls like the fifth power of the wave number, or more slowly, has more than this share of the norm of its
/// top quarter in its top eighth.
const SLOW_FALL: f64 = 0.43;
/// The steps between two looks at a run grow with this share of the steps so far.
const LOOK_SHARE: f64 = 0.25;
/// Of the saved states, at most about this many are looked at.
const SAVED_LOOKS: usize = 16;
/// The first run has at least this many times the points that are guessed, which leave out the drive. It may then be on either
/// of the two grids that agree. Tuned on the same benchmark, where 1 to 1.15 do about equally well.
const GUESS_MARGIN: f64 = 1.1;

/// Where the comparison of grids begins.
pub struct Landing<'a> {
    pub points: Vec<usize>,
    /// A finished run on those points or on their successor.
    pub ready: Option<Run<'a>>,
    /// The grids that were passed over.
    pub passed: usize,
    /// Those of the runs that were given up.
    pub transforms: usize,
}

/// Whether fine modes count at every moment. Diffusion erases them, and a source may dwarf what it made at first.
fn remembers_fine_modes(problem: &DiscreteProblem<'_>) -> bool {
    let forgets = |term: &Term| problem.diffuses(term) || problem.operand(term) == Operand::Source;
    !problem.static_operator.iter().chain(&problem.drive).any(forgets)
}

/// Runs to the end, or until the solution overflows the grid. Returns the axes along which it does.
fn watch(run: &mut Run<'_>, spectrum: &mut Spectrum, allowed: f64) -> Result<Vec<usize>> {
    let overfull = |run: &Run<'_>, spectrum: &Spectrum| -> Vec<usize> {
        (0..run.pass.points.len()).filter(|&axis| spectrum.overflow(axis) > OVERFULL * allowed * run.scale()).collect()
    };
    let mut due = if remembers_fine_modes(&run.problem) { 0 } else { usize::MAX };
    while run.step()? {
        if run.progress.steps >= due {
            due = run.progress.steps + (LOOK_SHARE * run.progress.steps as f64) as usize;
            spectrum.add(&run.state());
            let axes = overfull(run, spectrum);
            if !axes.is_empty() {
                return Ok(axes);
            }
        }
    }
    let states = run.close_trail().states;
    states.iter().rev().step_by(states.len().div_ceil(SAVED_LOOKS)).for_each(|(_, state)| spectrum.add(state));
    Ok(overfull(run, spectrum))
}

/// What a static potential or drift makes of the data, along a single trigonometric axis.
fn guessed_points(settings: &Settings<'_>, first: &Pass, points: &[usize], allowed: f64) -> Result<f64> {
    if !matches!(settings.model.axes[..], [axis] if !axis.basis.is_chebyshev()) {
        return Ok(0.0);
    }
    Ok(likely_points(&first.start_on(settings, points)?.0, allowed))
}

impl<'a> Landing<'a> {
    /// Of each pair of grids the finer runs first: it is needed anyway, and its spectrum tells whether the coarser will do.
    pub fn new(
        settings: &Settings<'a>,
        first: &Pass,
        survey: &Survey<'_, '_>,
        points: Vec<usize>,
        allowed: f64,
    ) -> Result<Self> {
        let mut landing = Self { points: points.clone(), ready: None, passed: 0, transforms: 0 };
        if survey.is_rough() {
            return Ok(landing);
        }
        match landing.leap(settings, first, survey.flaw().is_some(), allowed) {
            Ok(true) => Ok(landing),
            Err(error)
                if landing.passed == 0 || !matches!(error.kind(), ErrorKind::Tolerance | ErrorKind::TooLarge) =>
            {
                Err(error)
            }
            // A coarser grid may still do, if the overflow leaves no trace at the times that are asked for.
            _ => Ok(Self { points, passed: 0, ..landing }),
        }
    }

    /// Returns whether the grids stayed within reach.
    fn leap(&mut self, settings: &Settings<'a>, first: &Pass, has_flaw: bool, allowed: f64) -> Result<bool> {
        let axes = &settings.model.axes;
        let guessed = GUESS_MARGIN * guessed_points(settings, first, &successor(axes, &self.points), allowed)?;
        while (successor(axes, &self.points)[0] as f64) < guessed && within_reach(axes, &successor(axes, &self.points))
        {
            (self.points, self.passed) = (successor(axes, &self.points), self.passed + 1);
        }
        loop {
            let trial = successor(axes, &self.points);
            if !within_reach(axes, &trial) {
                return Ok(false);
            }
            let (mut run, mut spectrum) = (tentative(settings, first, &trial)?, Spectrum::new(&trial));
            let overfull = watch(&mut run, &mut spectrum, allowed)?;
            if overfull.is_empty() {
                if spectrum.beyond(&self.points) > OVERFULL * allowed * run.scale()
                    && within_reach(axes, &successor(axes, &trial))
                {
                    (self.points, self.passed) = (trial, self.passed + 1);
                }
                self.ready = Some(complete(settings, run)?);
                return Ok(true);
            }
            self.transforms += run.transforms();
            // Only a row of whole runs can tell whether a power of the grid size arrives.
            let is_slow = |(top, fall): (f64, f64)| top < ASYMPTOTIC_ERROR * run.scale() && fall > SLOW_FALL;
            if has_flaw && overfull.iter().any(|&axis| is_slow(spectrum.top(axis))) {
                return Ok(true);
            }
            overfull.into_iter().for_each(|axis| self.points[axis] = finer(&axes[axis], trial[axis]));
            self.passed += 2;
        }
    }
}
