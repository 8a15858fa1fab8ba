//! What one run adds to the settings. A solve may take several: on other grids, tighter, or as a check.

use super::settings::Settings;
use crate::C64;
use crate::engine::{Effort, Engine, Goal, Outlook};
use crate::engines;
use crate::error::Result;
use crate::model::scan::{Detail, Scan};
use crate::model::{Clock, Model, Span};
use crate::numeric::{DoubleDouble, EPSILON};
use crate::order::Order;
use crate::plan::{Choice, GridChoice, Plan};
use crate::problem::{Clocks, Coverage, DiscreteProblem, Period, StateLayout};
use crate::space::Grid;
use std::sync::Arc;

/// Each check starts with this share of the first step of the one before. It is no simple fraction.
const OTHER_STEPS: f64 = 0.77;
/// A drive that jumps in more periods than this is first scanned over one of them alone.
const FEW_PERIODS: f64 = 16.0;
/// About the least nominal seconds in which any engine passes the jumps of one period, and more for each number.
const PER_PERIOD: [f64; 2] = [5e-6, 2e-7];
/// Those in which the scan closes in on one jump or kink. Measured on square waves and rectified sines.
const PER_SCANNED_KNOT: f64 = 3e-5;

#[derive(Clone)]
pub struct Pass {
    pub span: Span,
    pub scan: Arc<Scan>,
    pub period: Option<Period>,
    /// Present if the drive jumps in each of many periods.
    pub clocks: Option<Clocks>,
    pub coverage: Coverage,
    pub points: Vec<usize>,
    /// A tentative grid will be compared with another.
    pub grid: GridChoice,
    /// The part of the tolerance that time stepping may use.
    pub share: f64,
    pub check: Option<Check>,
    pub choice: Choice,
}

/// A run that measures the error of another, with other steps and disturbed data.
#[derive(Clone, Copy)]
pub struct Check {
    /// From 1 on.
    pub number: u32,
    /// The root mean square of what is added to its fields, in the engine's units. It reaches where the data are zero too.
    pub noise: f64,
}

impl Check {
    /// Puts each value off by a rounding, and adds the noise.
    pub fn disturb(self, layout: &StateLayout, values: &mut [C64]) {
        let grid = &layout.grid;
        for (index, value) in values.iter_mut().enumerate() {
            let noise = if index < grid.covered() && self.noise > 0.0 {
                self.noise * layout.units[index / grid.field_size()]
            } else {
                0.0
            };
            *value +=
                (*value * (EPSILON / 2.0) + noise) * C64::cis((index * index + 1) as f64 * f64::from(self.number));
        }
    }
}

impl Pass {
    pub fn first(settings: &Settings<'_>, from: f64, to: f64) -> Result<Self> {
        let (model, is_adaptive) = (&settings.model, matches!(settings.goal, Goal::Tolerance(_)));
        let period = model.period().filter(|length| is_adaptive && length.high < (to - from).abs());
        let period = period.map(|length| one_period(model, length, [from, to])).transpose()?;
        let clocks = if is_adaptive { clocks(settings, period.as_ref(), [from, to])? } else { None };
        let (clocks, scan) = clocks.unzip();
        let ((span, scan), coverage) = match scan {
            Some(scan) => ((Span::new(from, to, &[]), scan), Coverage::OnePeriod),
            None => (scanned(settings, from, to)?, Coverage::Whole),
        };
        let (choice, points) = (Choice { named: settings.engine, ..Choice::default() }, Vec::new());
        let grid = GridChoice::Given;
        Ok(Self { span, scan, period, clocks, coverage, choice, points, grid, share: 1.0, check: None })
    }

    /// With the whole span scanned, so that any part of it can be run alone.
    pub fn divisible(settings: &Settings<'_>, from: f64, to: f64, points: Vec<usize>) -> Result<Self> {
        let ((span, scan), choice, grid) = (scanned(settings, from, to)?, Choice::default(), GridChoice::Given);
        let (period, clocks, coverage) = (None, None, Coverage::Whole);
        Ok(Self { span, scan, period, clocks, coverage, choice, points, grid, share: 1.0, check: None })
    }

    /// The problem on this pass's grid. If one period will not serve, the whole span is scanned first.
    pub fn problem<'a>(&mut self, settings: &Settings<'a>) -> Result<DiscreteProblem<'a>> {
        let grid = Arc::new(Grid::nudged(&settings.model, &self.points, self.check.map_or(0, |check| check.number))?);
        let mut problem = DiscreteProblem::new(&settings.model, grid, self.span.clone(), self.scan.clone())?;
        (problem.period, problem.coverage) = (self.period.clone(), self.coverage);
        problem.strobe = self.clocks.as_ref().map(|own| own.strobe(&settings.model));
        let Some(Clocks { period, .. }) = self.clocks.as_ref().filter(|_| self.coverage == Coverage::OnePeriod) else {
            return Ok(problem);
        };
        let knots = (period.pieces() - 1.0).max(settings.model.knots.recurring.len() as f64).max(1.0);
        let per_period = PER_PERIOD[0] + PER_PERIOD[1] * problem.layout.numbers() as f64 + PER_SCANNED_KNOT * knots;
        let least = if settings.engine.is_some_and(engines::passes_over_jumps) {
            f64::INFINITY
        } else {
            per_period * self.span.length() / period.length.high
        };
        // Data that cannot be used are reported by whoever needs them.
        if let Ok(values) = settings.initial_values(&problem.layout.grid, self.span.from) {
            problem = problem.starting_from(&values);
        }
        if self.plan(&problem, settings.goal).is_ok_and(|(plan, _)| plan.predicted_seconds <= least) {
            return Ok(problem);
        }
        ((self.span, self.scan), self.coverage) = (scanned(settings, self.span.from, self.span.to)?, Coverage::Whole);
        self.problem(settings)
    }

    /// The problem on other points and its initial values, for a look before any run.
    pub fn start_on<'a>(&self, settings: &Settings<'a>, points: &[usize]) -> Result<(DiscreteProblem<'a>, Vec<C64>)> {
        let grid = Arc::new(Grid::new(&settings.model, points)?);
        let problem = DiscreteProblem::new(&settings.model, grid, self.span.clone(), self.scan.clone())?;
        let values = settings.initial_values(&problem.layout.grid, self.span.from)?;
        Ok((problem.starting_from(&values), values))
    }

    pub fn effort(&self, goal: Goal, plan: &Plan) -> Effort {
        Effort {
            goal,
            share: self.share,
            rival_seconds: plan.seconds_of_stepping(),
            first_step: OTHER_STEPS.powi(self.check.map_or(0, |check| check.number as i32)),
        }
    }

    /// The plan at the start, and its engine.
    pub fn plan(&self, problem: &DiscreteProblem<'_>, goal: Goal) -> Result<(Plan, &'static dyn Engine)> {
        Plan::new(problem, goal, Outlook::over(self.span.length()), self.grid, &self.choice)
    }
}

fn one_period(model: &Model<'_>, length: DoubleDouble, [from, to]: [f64; 2]) -> Result<Period> {
    let start = DoubleDouble::from(from);
    let start = (start - length * start.divided_by(length).high.round()).high;
    let end = start + length.high.copysign(to - from);
    let span = Span::new(start, end, &model.knots.within_period(start, end)?);
    Ok(Period { length, scan: Scan::new(model, &span, Detail::Fine)?.into(), span })
}

/// With the scan that stands for the whole span. `whole` is the period of the whole right side.
fn clocks(
    settings: &Settings<'_>,
    whole: Option<&Period>,
    [from, to]: [f64; 2],
) -> Result<Option<(Clocks, Arc<Scan>)>> {
    let (model, is_repeated) = (&settings.model, |length: &DoubleDouble| (to - from).abs() > FEW_PERIODS * length.high);
    let slow_span = || Span::new(from, to, &[&settings.breakpoints[..], &model.knots.single].concat());
    if let Some(whole) = whole.filter(|own| is_repeated(&own.length) && !own.scan.signals.is_empty()) {
        return Ok(Some((Clocks::new(model, whole.clone(), slow_span(), Detail::Rough)?, whole.scan.clone())));
    }
    let Some(length) = model.period_of_cycles().filter(is_repeated) else { return Ok(None) };
    let mut fast = model.on_clock(Clock::Fast);
    fast.knots.single.clear();
    // A period that begins at a jump has one piece fewer.
    let knot = fast.knots.recurring.first().map_or(0.0, |own| own[0]);
    let period = one_period(&fast, length, [knot, knot + length.high.copysign(to - from)])?;
    let clocks = Clocks::new(model, period, slow_span(), Detail::Fine)?;
    let scan = clocks.joint_scan(model).into();
    Ok(Some((clocks, scan)))
}

fn scanned(settings: &Settings<'_>, from: f64, to: f64) -> Result<(Span, Arc<Scan>)> {
    let span = Span::new(from, to, &[&settings.breakpoints[..], &settings.model.knots.between(from, to)?].concat());
    // A wave's time scale depends on the peaks of its envelopes.
    let is_rough = matches!(settings.goal, Goal::Steps(_)) && settings.model.order == Order::First;
    let scan = Scan::new(&settings.model, &span, if is_rough { Detail::Rough } else { Detail::Fine })?;
    Ok((span, scan.into()))
}
