//! Reads the solution off its orbit.

use super::candidate::Candidate;
use super::method::Method;
use super::orbit::Orbit;
use super::search::{Found, search};
use crate::C64;
use crate::engine::{Accuracy, Attempt, Effort, Integrator, Progress};
use crate::engines::ledger::Ledger;
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::error::{Result, Warning, failure};
use crate::numeric::{DoubleDouble, norm, normalised};
use crate::problem::DiscreteProblem;
use std::cell::RefCell;
use std::rc::Rc;

/// A run shows its state this often.
const STEPS: u64 = 16;

pub struct SubspaceIntegrator<'a> {
    problem: Rc<DiscreteProblem<'a>>,
    period: DoubleDouble,
    path: RefCell<(Box<dyn Method + 'a>, Orbit)>,
    /// The root mean square of the data. Nothing grows, so no later one is larger.
    size: f64,
    /// An imaginary part below this share of that is an error. It is zero unless the data are real.
    imaginary_noise: f64,
    truncation: f64,
    rounding: f64,
    /// Those of methods that gave up.
    earlier_transforms: usize,
    /// The time reached, and the end of the settled step.
    time: f64,
    settled: Option<f64>,
}

impl<'a> SubspaceIntegrator<'a> {
    /// With the first method that meets the tolerance. All the work but that for saved times is done here.
    pub fn new(
        problem: Rc<DiscreteProblem<'a>>,
        candidates: &[Candidate<'a>],
        effort: Effort,
        initial: &[C64],
    ) -> Result<Self> {
        let mut refusal = failure!(Tolerance, "no method is left for a period; loosen the tolerance");
        for (index, candidate) in candidates.iter().enumerate() {
            let mut started = candidate
                .start(effort.share * effort.goal.tolerance()?, effort.first_step)
                .map_err(|reason| failure!(Tolerance, "{reason}; smooth it, or loosen the tolerance"))?;
            let (modes, end) =
                (started.method.analyse(initial), problem.span.phase(candidate.repeats.period, problem.span.to));
            let (size, earlier_transforms) = (norm(&modes), refusal.transforms);
            match search(candidate, &mut started, [initial, &normalised(modes)], end, effort) {
                Ok(Found { orbit, truncation, rounding }) => {
                    return Ok(Self {
                        period: candidate.repeats.period,
                        imaginary_noise: if is_real(initial) { orbit.sectors.leak + rounding } else { 0.0 },
                        path: (started.method, orbit).into(),
                        time: problem.span.from,
                        settled: None,
                        problem,
                        size,
                        truncation,
                        rounding,
                        earlier_transforms,
                    });
                }
                Err(error) => {
                    // Only rounding differs between the methods.
                    let is_final = error.best_tolerance().is_none();
                    refusal = if index == 0 { error } else { refusal.or_better(error) };
                    refusal.transforms = earlier_transforms + started.method.transforms();
                    if is_final {
                        break;
                    }
                }
            }
        }
        Err(refusal)
    }

    fn values_at(&self, time: f64) -> Vec<C64> {
        let (method, orbit) = &mut *self.path.borrow_mut();
        let modes = orbit.at(&mut **method, self.problem.span.phase(self.period, time));
        let mut values = method.synthesise(&modes);
        let squares: f64 = values.iter().map(|value| value.im * value.im).sum();
        if squares <= self.imaginary_noise.powi(2) * self.problem.layout.grid.field_size() as f64 {
            drop_imaginary(&mut values);
        }
        values.iter().map(|value| value * self.size).collect()
    }
}

impl Integrator for SubspaceIntegrator<'_> {
    /// Steps end just after whole periods, where a state is cheapest.
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        let span = &self.problem.span;
        let [done, all] = [progress.time, span.to].map(|time| span.phase(self.period, time).periods);
        let next = done + all.div_ceil(STEPS).max(1);
        let end = (self.period * (next as f64 * span.direction()) + span.from).high;
        let end = if span.direction() > 0.0 { end.next_up() } else { end.next_down() };
        let end = if next < all && (span.to - end) * span.direction() > 0.0 { end } else { span.to };
        self.settled = Some(end);
        Ok(Attempt::Ready(end))
    }

    fn values_inside(&self, _: &Progress, time: f64) -> Result<Vec<C64>> {
        Ok(self.values_at(time))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some(to) = self.settled.take() else { return Ok(()) };
        (self.time, progress.time, progress.steps) = (to, to, progress.steps + 1);
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.values_at(self.time)
    }

    fn transforms(&self) -> usize {
        self.earlier_transforms + self.path.borrow().0.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.problem.scan.warnings.clone()
    }

    /// The orbit starts from the data, so only the states that were saved so far have the earlier error.
    fn resume(&mut self, time: f64, memory: &[f64], _: &[C64]) {
        let earlier = Ledger::read(memory);
        (self.time, self.truncation) = (time, self.truncation.max(earlier.relative(earlier.error)));
    }

    fn memory(&self) -> Vec<f64> {
        Ledger { largest: self.size, reference: self.size, error: self.truncation, ..Ledger::default() }
            .memory()
            .to_vec()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        Some(Accuracy {
            truncation: self.truncation,
            rounding: self.rounding,
            timing: 0.0,
            condition: 1.0,
            amplification: 1.0,
            blind_spot: 0.0,
            largest: self.size,
        })
    }
}
