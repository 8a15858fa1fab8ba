//! The propagator of one period as a full matrix, and its repeated squares. It takes any small problem that is
//! periodic, with jumps too, or constant; and a large one whose cells part it into small blocks. It needs no
//! eigenbasis, and its cost grows with the logarithm of the span.

mod period;
mod probes;
mod stepper;
mod work;

pub use period::OnePeriod;
pub use work::Work;

use super::cells::Cells;
use super::ladder::Ladder;
use super::ledger::{Ledger, amplification, ensure_finite};
use super::lines::rates::{Rates, seconds_per_evaluation};
use super::lines::{Frame, Lines, rough_envelope, without_noise};
use super::sparse::allowance::{LOOSEST, floor};
use crate::engine::{
    Accuracy, Attempt, Effort, Engine, Goal, Integrator, NEEDS_TOLERANCE, OUTBID, Outlook, Prediction, Progress,
    SERIES_FIRST,
};
use crate::error::{Result, Warning, failure};
use crate::model::Phase;
use crate::numeric::simd::flat;
use crate::numeric::{DoubleDouble, EPSILON, largest, norm};
use crate::problem::{DiscreteProblem, Period};
use crate::{C64, limits};
use faer::Mat;
use std::rc::Rc;

/// The squares of more entries than this would fill a gigabyte.
const MOST_ENTRIES: usize = 1 << 20;
/// Nominal seconds: for the set-up, for all small products with each further block for each doubling of the periods, and for
/// each cube in a real and in a complex product.
const SET_UP: f64 = 3e-5;
const PER_BLOCK: f64 = 2e-6;
pub const PER_CUBE: [f64; 2] = [8e-11, 2.5e-10];
/// The evaluations for a single wave under a carrier.
const FEWEST_EVALUATIONS: f64 = 670.0;
/// The share of the tolerance for the steps within a period. The rest is for rounding and for growth.
const STEP_SHARE: f64 = 0.1;
/// A run shows its state, and looks at its size, at least this often.
const LEAST_STEPS: f64 = 16.0;
/// On a smooth drive, the series may be this many times cheaper than predicted. A run that finds it is not, plans again.
const SERIES_LUCK: f64 = 30.0;
/// The longest propagators whose norms bound the growth of errors.
const MEASURED: usize = 3;

pub struct DensePropagator;

/// The problem's period. A constant problem has the whole span as one.
fn period(problem: &DiscreteProblem<'_>) -> Option<Period> {
    let is_constant = problem.slow_functions.is_empty() && problem.drive.iter().all(|term| term.frequency.high == 0.0);
    let whole =
        || Period { length: problem.span.length().into(), span: problem.span.clone(), scan: problem.scan.clone() };
    if is_constant { Some(whole()) } else { problem.period.clone() }
}

/// The fastest rate counts in full, but only once: errors are in the entries of one short propagator.
pub fn rounding(problem: &DiscreteProblem<'_>, rates: &Rates) -> f64 {
    floor(0.0, rates.usual * problem.span.length()) + EPSILON * rates.highest * problem.span.length()
}

pub fn check_rounding(
    problem: &DiscreteProblem<'_>,
    rates: &Rates,
    tolerance: f64,
) -> std::result::Result<(), &'static str> {
    let has_room = rounding(problem, rates) <= tolerance / 2.0;
    has_room.then_some(()).ok_or("its fastest rate would lose the tolerance to rounding")
}

impl Engine for DensePropagator {
    fn name(&self) -> &'static str {
        "dense propagator"
    }

    fn predict(&self, problem: &DiscreteProblem<'_>, goal: Goal, outlook: Outlook) -> Prediction {
        let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
        let (grid, numbers) = (&problem.layout.grid, problem.layout.numbers());
        let period = period(problem).ok_or("the right side has no period")?;
        let fewest_evaluations = if problem.fastest_carrier() > 0.0 { FEWEST_EVALUATIONS } else { 0.0 };
        match () {
            () if grid.is_matrix() && problem.slow_functions.is_empty() => {
                return Err("it is for fields, and for drives that jump");
            }
            () if problem.span.length() == 0.0 => return Err(OUTBID),
            () if outlook.to_beat < SET_UP + fewest_evaluations * seconds_per_evaluation(problem) => {
                return Err(OUTBID);
            }
            () => {}
        }
        let cells = Cells::of(problem, tolerance, 1).count();
        let is_smooth = problem.slow_functions.is_empty() && problem.fastest_carrier() > 0.0;
        // One large block may take minutes, so it stands back for any engine.
        let is_guess = (outlook.is_series_ahead || cells == 1) && outlook.step.is_none() && is_smooth;
        let unless_lucky = |seconds: f64| match is_guess && SERIES_LUCK * seconds > outlook.to_beat {
            true => Err(SERIES_FIRST),
            false => Ok(seconds),
        };
        if numbers.saturating_mul(numbers / cells) > MOST_ENTRIES {
            return Err("its propagator would have more than 1024 rows, or blocks of more than 2²⁰ entries in all");
        }
        let (blocks, size) = (cells as f64, (numbers / cells + 1) as f64);
        let doublings = (1.0 + problem.span.length() / period.length.high).log2();
        let set_up = SET_UP + (blocks - 1.0) * PER_BLOCK * doublings;
        if unless_lucky(set_up + blocks * PER_CUBE[0] * size.powi(3))? > outlook.to_beat {
            return Err(OUTBID);
        }
        let rates = Rates::new(problem, Frame::None);
        check_rounding(problem, &rates, tolerance)?;
        let allowed = STEP_SHARE * tolerance * (period.length.high / problem.span.length()).min(1.0);
        let work = Work::of(problem, (&period, &|_| false), &rates, size, allowed);
        // Each step of a run ends within a period.
        let (seconds, products) = (work.seconds_of_columns + LEAST_STEPS / 2.0 * work.seconds_per_state, work.products);
        let is_real = !grid.has_modes() && problem.static_operator.iter().all(|term| term.coefficient.im == 0.0);
        let seconds =
            set_up + seconds + (products + doublings) * blocks * PER_CUBE[usize::from(!is_real)] * size.powi(3);
        unless_lucky(seconds)
    }

    fn start<'a>(
        &self,
        problem: Rc<DiscreteProblem<'a>>,
        effort: Effort,
        initial: &[C64],
    ) -> Result<Box<dyn Integrator + 'a>> {
        let period = period(&problem).ok_or_else(|| failure!(Input, "this engine needs a period"))?;
        let cells = Cells::of(&problem, effort.goal.tolerance()?, 1);
        let (periods, sectors) = (problem.span.length() / period.length.high, cells.sectors(&problem.layout));
        let (size, (alike, asymmetry)) = (sectors[0].len() + 1, cells.imposed(&problem, &period));
        let pieces = 1 + period.pieces() as usize;
        limits::check_memory(
            pieces * size * u32::BITS as usize,
            size * sectors.len(),
            "the propagators of these points",
        )?;
        let allowed = (effort.share * STEP_SHARE * effort.goal.tolerance()?).min(LOOSEST) / periods.max(1.0);
        let lines = Lines::new(alike.into(), Frame::None, allowed, 1.0).map_err(rough_envelope)?;
        let work = Work::of(&problem, (&period, &|_| false), &lines.rates, size as f64, allowed);
        let stepper = work.stepper(&lines, allowed);
        let one = OnePeriod::new(lines, stepper, &sectors, allowed, effort.first_step)?;
        let ladder = Ladder::new(one.whole.clone(), periods.ceil() as u64);
        // The longest rung may cover only half of the span.
        let rungs = (0..ladder.height()).rev().step_by(2).take(MEASURED).map(|rung| 1 << rung);
        let powers = rungs.filter(|&power| power != periods as u64).chain([periods as u64]);
        let growth = largest(powers.map(|power| ladder.norm(power)));
        let rates = Rates::new(&problem, Frame::None);
        let mut integrator = DenseIntegrator {
            rounding: rounding(&problem, &rates),
            rates,
            error: one.error * periods.max(1.0) + asymmetry,
            length: period.length,
            state: Mat::new(),
            anchor: (Mat::new(), (0, 0.0)),
            ledger: Ledger::default(),
            first_norm: 0.0,
            end: None,
            products: 0,
            problem,
            one,
            ladder,
            growth,
        };
        integrator.load(integrator.problem.span.from, initial);
        integrator.first_norm = integrator.ledger.largest;
        Ok(Box::new(integrator))
    }
}

/// Whole periods from the start of the span, and the time past them.
type Place = (u64, f64);

struct DenseIntegrator<'a> {
    problem: Rc<DiscreteProblem<'a>>,
    one: OnePeriod<'a>,
    length: DoubleDouble,
    ladder: Ladder,
    /// The largest norm of a propagator, and the relative errors over the span.
    growth: f64,
    error: f64,
    rounding: f64,
    /// Those of the whole span.
    rates: Rates,
    /// The state now, and at the start of this period or of the run.
    state: Mat<C64>,
    anchor: (Mat<C64>, Place),
    ledger: Ledger,
    first_norm: f64,
    /// That of the settled step.
    end: Option<f64>,
    /// Those with a state, which count as transforms.
    products: usize,
}

impl DenseIntegrator<'_> {
    fn load(&mut self, time: f64, values: &[C64]) {
        self.state = self.one.column(&self.one.lines.analyse(values, 1.0));
        self.anchor = (self.state.clone(), self.place(time));
        self.look();
    }

    fn look(&mut self) -> f64 {
        let size = norm(flat(self.one.lines.covered(&self.one.state(self.state.col_as_slice(0)))));
        self.ledger.largest = self.ledger.largest.max(size);
        size
    }

    fn place(&self, time: f64) -> Place {
        let Phase { periods, rest } = self.problem.span.phase(self.length, time);
        (periods, rest.high)
    }

    /// The anchor for the times of a period.
    fn anchor_in(&self, period: u64) -> (Mat<C64>, Place) {
        let (state, (before, from)) = self.anchor.clone();
        let state = match () {
            () if period == before => return (state, (before, from)),
            () if from == 0.0 => self.ladder.apply(period - before, state),
            () => self.ladder.apply(period - before - 1, self.one.advance(state, from, f64::INFINITY)),
        };
        (state, (period, 0.0))
    }

    fn state_at(&self, time: f64) -> Mat<C64> {
        let (period, to) = self.place(time);
        let (state, (_, from)) = self.anchor_in(period);
        self.one.advance(state, from, to)
    }

    fn values_of(&self, column: &Mat<C64>) -> Vec<C64> {
        let (lines, state) = (&self.one.lines, self.one.state(column.col_as_slice(0)));
        without_noise(lines.synthesise(&state, 1.0), self.problem.layout.grid.field_size(), self.rounding)
    }
}

impl Integrator for DenseIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        let span = &self.problem.span;
        let later = (1..LEAST_STEPS as u32).map(|step| span.at(f64::from(step) / LEAST_STEPS));
        let end = later.into_iter().find(|time| (time - progress.time) * span.direction() > 0.0).unwrap_or(span.to);
        self.end = Some(end);
        Ok(Attempt::Ready(end))
    }

    fn values_inside(&self, _: &Progress, time: f64) -> Result<Vec<C64>> {
        Ok(self.values_of(&self.state_at(time)))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some(to) = self.end.take() else { return Ok(()) };
        let period = self.place(to).0;
        self.products += (period - self.anchor.1.0).count_ones() as usize;
        self.anchor = self.anchor_in(period);
        self.state = self.state_at(to);
        (progress.time, progress.steps) = (to, progress.steps + 1);
        ensure_finite(self.look(), to)
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.values_of(&self.state)
    }

    fn transforms(&self) -> usize {
        self.one.lines.transforms.get() + self.products
    }

    fn warnings(&self) -> Vec<Warning> {
        self.problem.scan.warnings.clone()
    }

    fn resume(&mut self, time: f64, memory: &[f64], values: &[C64]) {
        self.ledger = Ledger::read(memory);
        self.load(time, values);
    }

    fn memory(&self) -> Vec<f64> {
        self.ledger.memory().to_vec()
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let (ledger, is_free) = (self.ledger, self.first_norm > 0.0 && self.one.forcing == 0.0);
        let reference = self.one.lines.rates.response;
        let achieved = if is_free { ledger.largest / self.first_norm } else { 1.0 };
        Some(Accuracy {
            truncation: Ledger { reference, ..ledger }.relative(self.error) + ledger.relative(ledger.error),
            rounding: self.rounding + self.rates.recurring_rounding(ledger.largest),
            timing: ledger.timing(),
            condition: 1.0,
            amplification: amplification((self.growth / achieved).ln()),
            blind_spot: self.rates.seed_of_sources(ledger.largest),
            largest: ledger.largest,
        })
    }
}
