//! One pass over the span on one grid, and what it records on the way.

use super::density;
use super::diagnostics::Diagnostics;
use super::pass::Pass;
use super::settings::Settings;
use super::trail::Trail;
use crate::engine::{Attempt, Engine, Goal, Integrator, Outlook, Progress};
use crate::error::{Error, ErrorKind, Result, Warning, ensure};
use crate::plan::{GridChoice, Plan};
use crate::problem::{Coverage, DiscreteProblem};
use crate::results::{Snapshot, Solution, Stats};
use crate::{C64, engines, limits};
use std::rc::Rc;

/// What a snapshot takes besides its values, in complex numbers.
const SNAPSHOT_OVERHEAD: usize = 4;
/// The first steps are short while layers form at the walls of a stiff grid, and while diffusion smooths the data. An engine goes
/// on until it has spent the first share of what its successor would; or the second, if that would gain nothing by an early
/// start, since it repeats one period. Tuned on the benchmarks `stiff` and `ladders`.
const TRIAL_SHARES: [f64; 2] = [0.15, 0.5];
/// A successor must save this share of what has been spent. It may need checks, which repeat the whole run.
const LEAST_SAVING: f64 = 0.25;

/// Where a run keeps its state, so that a later one can go on from there.
pub trait Store {
    /// Whether it is time to write again.
    fn is_due(&self) -> bool;
    fn write(&self, run: &Run<'_>) -> Result<()>;
}

pub struct Run<'a> {
    pub settings: Settings<'a>,
    pub pass: Pass,
    pub problem: Rc<DiscreteProblem<'a>>,
    pub plan: Plan,
    pub integrator: Box<dyn Integrator + 'a>,
    pub progress: Progress,
    /// Indices into `save_at`, in the order of the run.
    sequence: Vec<usize>,
    /// How many of those are done, and their states and observables in that order.
    pub saved: usize,
    pub snapshots: Vec<Snapshot>,
    pub observed: Vec<f64>,
    /// The transforms of earlier passes and engines.
    pub earlier: usize,
    pub store: Option<Box<dyn Store>>,
    /// Present if the run may have to be compared with another.
    trail: Option<Trail>,
    diagnostics: Diagnostics,
    doubts: Vec<Warning>,
    failure: Option<Error>,
    /// Since this run began, or was resumed.
    attempts: usize,
    /// The steps of that time, and the transforms of all attempts from the first that succeeded.
    counted_steps: usize,
    counted_transforms: usize,
    #[cfg(feature = "progress")]
    bar: Option<crate::progress::Bar>,
}

/// Starts the cheapest engine that does not refuse, and counts the transforms of those that did. If all do, the error
/// is the one that offers the most.
fn start<'a>(
    problem: &Rc<DiscreteProblem<'a>>,
    goal: Goal,
    pass: &mut Pass,
    values: &[C64],
) -> Result<(Plan, Box<dyn Integrator + 'a>, usize)> {
    let (plan, engine) = pass.plan(problem, goal)?;
    match engines::start(engine, problem, pass.effort(goal, &plan), values) {
        Ok(integrator) => Ok((plan, integrator, 0)),
        Err(error) if plan.has_rival() && matches!(error.kind(), ErrorKind::Tolerance | ErrorKind::TooLarge) => {
            pass.choice.refuse(&plan, pass.span.from);
            let lost = error.transforms;
            let (plan, integrator, more) =
                start(problem, goal, pass, values).map_err(|later| error.or_better(later))?;
            Ok((plan, integrator, lost + more))
        }
        Err(error) => Err(error),
    }
}

impl<'a> Run<'a> {
    /// A run at its start, and the initial values.
    pub fn new(settings: &Settings<'a>, mut pass: Pass) -> Result<(Self, Vec<C64>)> {
        let (problem, span) = (pass.problem(settings)?, pass.span.clone());
        let kept = if settings.keeps_states { problem.layout.numbers() + SNAPSHOT_OVERHEAD } else { 0 };
        limits::check_memory(settings.save_at.len(), kept + settings.observables.len(), "these saved times")?;
        let mut values = settings.initial_values(&problem.layout.grid, span.from)?;
        let problem = Rc::new(problem.starting_from(&values));
        let diagnostics = Diagnostics::new(settings, &problem, &values);
        let doubts = density::warnings(settings, &problem, &values);
        pass.check.into_iter().for_each(|check| check.disturb(&problem.layout, &mut values));
        let (plan, integrator, earlier) = match start(&problem, settings.goal, &mut pass, &values) {
            Err(_)
                if pass.coverage == Coverage::OnePeriod
                    && pass.choice.refused.iter().any(|name| engines::passes_over_jumps(name)) =>
            {
                return Self::new(settings, pass);
            }
            outcome => outcome?,
        };
        let (mut sequence, along): (Vec<usize>, _) =
            ((0..settings.save_at.len()).collect(), |index: usize| span.direction() * settings.save_at[index]);
        sequence.sort_by(|&j, &k| along(j).total_cmp(&along(k)));
        let may_amplify =
            integrator.accuracy().is_some_and(|accuracy| accuracy.amplification * accuracy.condition > 1.0);
        // A successor may bound the growth less tightly than this engine does.
        let is_compared = pass.grid == GridChoice::Tentative
            || pass.check.is_some()
            || may_amplify
            || plan.has_rival() && problem.layout.numbers() <= limits::DENSE_LEVELS;
        let mut run = Self {
            settings: settings.clone(),
            progress: Progress { time: span.from, steps: 0, rejected: 0 },
            trail: is_compared.then(|| Trail::new(sequence.len(), values.len())),
            pass,
            problem,
            plan,
            integrator,
            sequence,
            saved: 0,
            snapshots: Vec::new(),
            observed: Vec::new(),
            earlier,
            store: None,
            diagnostics,
            doubts,
            failure: None,
            attempts: 0,
            counted_steps: 0,
            counted_transforms: 0,
            #[cfg(feature = "progress")]
            bar: settings.shows_progress.then(crate::progress::Bar::new),
        };
        while run.wanted() == Some(run.progress.time) {
            run.record(values.clone());
        }
        Ok((run, values))
    }

    /// The next time to be saved.
    fn wanted(&self) -> Option<f64> {
        let (from, to) = (self.pass.span.from, self.pass.span.to);
        self.sequence.get(self.saved).map(|&index| self.settings.save_at[index].clamp(from.min(to), from.max(to)))
    }

    /// The state at the time that is saved in this place.
    pub fn snapshot(&self, place: usize, values: Vec<C64>) -> Snapshot {
        Snapshot { time: self.settings.save_at[self.sequence[place]], values, grid: self.problem.layout.grid.clone() }
    }

    fn record(&mut self, values: Vec<C64>) {
        let snapshot = self.snapshot(self.saved, values);
        self.observed.extend(self.settings.observables.iter().map(|(_, observable)| observable(&snapshot)));
        // At the start the state is the data, however rough.
        if let Some(trail) = self.trail.as_mut().filter(|_| snapshot.time != self.pass.span.from) {
            trail.add(self.saved, &snapshot);
        }
        self.snapshots.extend(self.settings.keeps_states.then_some(snapshot));
        self.saved += 1;
    }

    pub fn state(&self) -> Snapshot {
        Snapshot { time: self.progress.time, values: self.integrator.values(), grid: self.problem.layout.grid.clone() }
    }

    /// The trail up to the time reached.
    pub fn close_trail(&self) -> Trail {
        let mut trail = self.trail.clone().unwrap_or_else(|| Trail::new(0, 0));
        trail.add_end(&self.state());
        trail
    }

    /// What the tolerance is relative to: the largest root mean square of the solution.
    pub fn scale(&self) -> f64 {
        self.integrator.accuracy().map_or(0.0, |accuracy| accuracy.largest).max(f64::MIN_POSITIVE)
    }

    fn is_done(&self) -> bool {
        self.pass.span.from == self.pass.span.to || self.integrator.is_done(&self.progress)
    }

    /// Returns whether there was a step to take.
    pub fn step(&mut self) -> Result<bool> {
        if self.failure.is_none() && self.is_done() {
            return Ok(false);
        }
        if self.failure.is_none() {
            self.failure = self.advance().err().map(|error| {
                let partial = self.solution(self.snapshots.clone());
                if partial.last.unknowns().iter().all(|value| value.is_finite()) {
                    error.with_partial(partial)
                } else {
                    error
                }
            });
        }
        self.failure.clone().map_or(Ok(true), Err)
    }

    fn advance(&mut self) -> Result<()> {
        let end = loop {
            let done = (self.progress.time - self.pass.span.from).abs() / self.pass.span.length();
            ensure!(self.settings.watch.iter().all(|watch| watch(done)), Stalled, "the run was stopped");
            self.reconsider()?;
            let before = self.integrator.transforms();
            let attempt = self.integrator.attempt(&self.progress, self.wanted())?;
            self.counted_steps += usize::from(matches!(attempt, Attempt::Ready(_)));
            self.counted_transforms += if self.counted_steps > 0 { self.integrator.transforms() - before } else { 0 };
            match attempt {
                Attempt::Ready(end) => break end,
                Attempt::Rejected => self.progress.rejected += 1,
            }
        };
        while let Some(time) = self.wanted().filter(|time| (end - time) * self.pass.span.direction() > 0.0) {
            self.record(self.integrator.values_inside(&self.progress, time)?);
        }
        self.integrator.commit(&mut self.progress)?;
        while self.wanted() == Some(end) {
            self.record(self.integrator.values());
        }
        #[cfg(feature = "progress")]
        self.bar.iter().for_each(|bar| bar.show((end - self.pass.span.from).abs() / self.pass.span.length()));
        self.store.iter().filter(|store| store.is_due()).try_for_each(|store| store.write(self))
    }

    /// Hands the run to another engine, if the steps that this one manages show that to be cheaper. It does so
    /// at most once.
    fn reconsider(&mut self) -> Result<()> {
        // A look after 0, 1, 2, 4, … attempts wastes at most as much as was spent before. The first step shows their cost.
        let Progress { time, steps, rejected } = self.progress;
        let is_due = self.attempts == 0 || steps == 1 || (steps + rejected).is_power_of_two();
        self.attempts += 1;
        let Some(step) = (is_due && self.plan.replaced.is_none() && self.plan.has_rival())
            .then(|| self.integrator.next_step(&self.progress))
            .flatten()
        else {
            return Ok(());
        };
        let (goal, remaining) = (self.settings.goal, (self.pass.span.to - time).abs());
        let transforms_per_step =
            (self.counted_steps > 0).then(|| self.counted_transforms as f64 / self.counted_steps as f64);
        let outlook = Outlook {
            running: Some(self.plan.engine),
            step: Some(step),
            transforms_per_step,
            seconds_per_transform: self.integrator.seconds_per_transform(),
            ..Outlook::over(remaining)
        };
        let (plan, engine) = Plan::new(&self.problem, goal, outlook, self.pass.grid, &self.pass.choice)?;
        let forecast = plan.alternatives.iter().find(|own| own.engine == self.plan.engine);
        let is_better_kept = |left: f64| {
            let spent = left * (step / remaining) * (steps + rejected) as f64;
            let trial_share = match () {
                () if self.problem.layout.grid.is_stiff() => TRIAL_SHARES[0],
                () if self.problem.has_diffusion() && engines::repeats_a_period(plan.engine) => TRIAL_SHARES[1],
                () => 0.0,
            };
            spent < trial_share * plan.predicted_seconds || left - plan.predicted_seconds < LEAST_SAVING * spent
        };
        if plan.engine != self.plan.engine && !forecast.is_some_and(|own| own.prediction.is_ok_and(is_better_kept)) {
            let (memory, values) = (self.integrator.memory(), self.integrator.values());
            if self.hand_over(plan, engine, time) {
                self.integrator.resume(time, &memory, &values);
            }
        }
        Ok(())
    }

    /// Starts the successor, which must then resume. The running engine can go on where that refuses.
    fn hand_over(&mut self, plan: Plan, engine: &dyn Engine, time: f64) -> bool {
        let initial = self.settings.initial_values(&self.problem.layout.grid, self.pass.span.from);
        let effort = self.pass.effort(self.settings.goal, &plan);
        let successor = match initial.and_then(|initial| engines::start(engine, &self.problem, effort, &initial)) {
            Ok(successor) => successor,
            Err(error) => {
                self.earlier += error.transforms;
                self.pass.choice.refused.push(engine.name());
                return false;
            }
        };
        self.earlier += std::mem::replace(&mut self.integrator, successor).transforms();
        self.plan = Plan { replaced: Some((self.plan.engine, time)), ..plan };
        true
    }

    /// Repeats the change of engine that a stored run has made, if this plan allows it.
    #[cfg(feature = "files")]
    pub fn repeat_change(&mut self, name: &str, time: f64) {
        let named = self.plan.alternatives.iter().find(|other| other.engine == name).map(|other| other.engine);
        let choice = crate::plan::Choice { named, ..self.pass.choice.clone() };
        let outlook = Outlook::over((self.pass.span.to - time).abs());
        let planned = Plan::new(&self.problem, self.settings.goal, outlook, self.pass.grid, &choice);
        if let (Some(_), None, Ok((plan, engine))) = (named, self.settings.engine, planned) {
            self.hand_over(plan, engine, time);
        }
    }

    pub fn run_out(mut self) -> Result<Self> {
        while self.step()? {}
        Ok(self)
    }

    pub fn transforms(&self) -> usize {
        self.earlier + self.integrator.transforms()
    }

    fn solution(&self, snapshots: Vec<Snapshot>) -> Solution {
        let (model, last) = (&self.settings.model, self.state());
        let known = model.exact.iter().take(last.names().len()).enumerate();
        let errors =
            known.filter_map(|(field, exact)| Some((last.component(field), exact.as_ref()?))).map(|(values, exact)| {
                let differences: Vec<C64> =
                    last.grid.points().zip(values).map(|(point, value)| value - exact(point, last.time)).collect();
                last.grid.norm(differences.iter().copied())
            });
        let exact = errors.reduce(f64::hypot);
        let mut warnings = self.diagnostics.warnings(&self.settings, &last, &snapshots);
        warnings.extend(self.doubts.iter().cloned().chain(self.integrator.warnings()));
        // Back from the order of the run to the order that was asked for.
        let mut places: Vec<usize> = (0..self.saved).collect();
        places.sort_by_key(|&place| self.sequence[place]);
        let mut snapshots: Vec<Option<Snapshot>> = snapshots.into_iter().map(Some).collect();
        let count = self.settings.observables.len();
        let column = |(index, (name, _)): (usize, &(String, _))| {
            (name.clone(), places.iter().map(|place| self.observed[place * count + index]).collect())
        };
        Solution {
            times: places.iter().map(|&place| self.settings.save_at[self.sequence[place]]).collect(),
            snapshots: places.iter().filter_map(|&place| snapshots.get_mut(place)?.take()).collect(),
            observables: self.settings.observables.iter().enumerate().map(column).collect(),
            stats: Stats {
                steps: self.progress.steps,
                rejected: self.progress.rejected,
                transforms: self.transforms(),
            },
            plan: self.plan.clone(),
            estimate: self.integrator.accuracy().map(|accuracy| accuracy.direct()),
            overrated: 0.0,
            largest: self.scale(),
            #[cfg(feature = "files")]
            description: crate::results::Description::new(model),
            warnings,
            exact,
            last,
        }
    }

    /// The solution so far. The saved states move into it.
    pub fn conclude(&mut self) -> Result<Solution> {
        self.failure.take().map_or(Ok(()), Err)?;
        self.store.iter().try_for_each(|store| store.write(self))?;
        let snapshots = std::mem::take(&mut self.snapshots);
        let solution = self.solution(snapshots);
        let is_finite = solution
            .snapshots
            .iter()
            .chain([&solution.last])
            .all(|state| state.values.iter().all(|value| value.is_finite()));
        ensure!(is_finite, Unstable, "the solution is not finite; use a shorter span, or rescale the equation");
        Ok(solution)
    }
}
