//! One pass over the span on one grid, and what it records on the way.

use super::diagnostics::Diagnostics;
use super::settings::Method;
use super::trail::Trail;
use super::{Engine, Progress, Settings, Snapshot, Solution, Stats};
use crate::adaptive::Adaptive;
use crate::error::{Result, ensure};
use crate::model::Span;
use crate::model::scan::{Detail, Scan};
use crate::nf3::FixedSteps;
use crate::numeric::EPSILON;
use crate::space::Grid;
use crate::space::operator::Preference;
use crate::system::System;
use crate::{C64, Error, limits};
use std::sync::Arc;

/// Each variant of a pass starts with this share of the first step of the one before.
const OTHER_STEPS: f64 = 0.77;

/// What one pass adds to the settings.
#[derive(Clone)]
pub struct Pass {
    pub span: Span,
    pub scan: Arc<Scan>,
    pub points: Vec<usize>,
    /// The part of the tolerance that time stepping may use.
    pub share: f64,
    /// Whether it will be compared with a pass on another grid.
    pub chooses_grid: bool,
    /// Passes that differ in this take other steps, and get other errors in their initial data.
    pub variant: u32,
    /// The relative size of those errors.
    pub disturbance: f64,
}

impl Pass {
    pub fn first(settings: &Settings<'_>, from: f64, to: f64) -> Result<Self> {
        let span = Span::new(from, to, &settings.breakpoints);
        // A wave's time scale depends on the peaks of its envelopes.
        let is_rough = matches!(settings.method, Method::Steps(_)) && settings.model.order == 1;
        let scan = Arc::new(Scan::new(&settings.model, &span, if is_rough { Detail::Rough } else { Detail::Fine })?);
        Ok(Self { span, scan, points: Vec::new(), share: 1.0, chooses_grid: false, variant: 0, disturbance: 0.0 })
    }

    /// The same pass, ended early.
    pub fn until(mut self, time: f64) -> Self {
        self.span.to = time;
        self
    }
}

pub struct Run<'a> {
    pub settings: Settings<'a>,
    pub pass: Pass,
    pub system: System,
    pub engine: Box<dyn Engine>,
    pub progress: Progress,
    /// Indices into `save_at`, in the order of the run.
    order: Vec<usize>,
    /// How many of those are done, and their states and observables in that order.
    pub saved: usize,
    pub snapshots: Vec<Snapshot>,
    pub observed: Vec<f64>,
    /// Present if the run may have to be compared with another.
    trail: Option<Trail>,
    diagnostics: Diagnostics,
    /// The transforms of earlier passes.
    pub earlier: usize,
    failure: Option<Error>,
    #[cfg(feature = "files")]
    pub checkpoints: Option<crate::files::Checkpoints>,
    #[cfg(feature = "progress")]
    bar: Option<crate::progress::Bar>,
}

impl<'a> Run<'a> {
    pub fn new(settings: &Settings<'a>, pass: Pass) -> Result<Self> {
        let (model, span, from) = (&settings.model, pass.span.clone(), pass.span.from);
        let grid = Arc::new(Grid::new(model, &pass.points)?);
        let kept = if settings.keeps_states { model.order * grid.size + 4 } else { 0 };
        limits::check_memory(settings.save_at.len(), kept + settings.observables.len(), "these saved times")?;
        let mut values = settings.initial_values(&grid, from)?;
        let diagnostics = Diagnostics::new(settings, &grid, &pass, &values);
        if pass.disturbance > 0.0 {
            values.iter_mut().zip(0u64..).for_each(|(value, k)| {
                *value += *value * C64::cis((k * k + 1) as f64 * f64::from(pass.variant)) * pass.disturbance
            });
        }
        let wave_span = (model.order == 2).then_some(span.length());
        let preference = match settings.method {
            Method::Steps(_) => {
                Preference { condition: 1e4, mild_potential: -1.0, uncertainty: f64::INFINITY, wave_span }
            }
            Method::Tolerance(tolerance) => Preference {
                condition: (tolerance / EPSILON / 1e3).clamp(30.0, 1e4),
                mild_potential: (4.0 / span.length()).powi(model.order as i32),
                uncertainty: tolerance / (2.0 * span.length()),
                wave_span,
            },
        };
        crate::numeric::Block::release_spares();
        let mut system = System::new(model, grid, pass.scan.clone(), preference)?;
        let engine: Box<dyn Engine> = match settings.method {
            Method::Steps(count) => Box::new(FixedSteps::new(&mut system, model, span.clone(), count, &values)?),
            Method::Tolerance(tolerance) => {
                let first_step = OTHER_STEPS.powi(pass.variant as i32);
                Box::new(Adaptive::new(&mut system, model, span.clone(), tolerance, pass.share, first_step, &values)?)
            }
        };
        let mut order: Vec<usize> = (0..settings.save_at.len()).collect();
        order.sort_by(|&j, &k| {
            (span.direction() * settings.save_at[j]).total_cmp(&(span.direction() * settings.save_at[k]))
        });
        let may_amplify = engine.accuracy().is_some_and(|accuracy| accuracy.amplification * accuracy.condition > 1.0);
        let trail =
            (pass.chooses_grid || pass.variant > 0 || may_amplify).then(|| Trail::new(order.len(), values.len()));
        let mut run = Self {
            settings: settings.clone(),
            pass,
            trail,
            system,
            engine,
            progress: Progress { time: from, steps: 0, rejected: 0 },
            order,
            saved: 0,
            snapshots: Vec::new(),
            observed: Vec::new(),
            diagnostics,
            earlier: 0,
            failure: None,
            #[cfg(feature = "files")]
            checkpoints: None,
            #[cfg(feature = "progress")]
            bar: settings.shows_progress.then(crate::progress::Bar::new),
        };
        while run.wanted() == Some(from) {
            run.record(values.clone());
        }
        #[cfg(feature = "files")]
        crate::files::Checkpoints::attach(&mut run, &values)?;
        Ok(run)
    }

    /// The next time to be saved.
    fn wanted(&self) -> Option<f64> {
        let (from, to) = (self.pass.span.from, self.pass.span.to);
        self.order.get(self.saved).map(|&index| self.settings.save_at[index].clamp(from.min(to), from.max(to)))
    }

    /// The state at the time that is saved in this place.
    pub fn snapshot(&self, place: usize, values: Vec<C64>) -> Snapshot {
        Snapshot { time: self.settings.save_at[self.order[place]], values, grid: self.system.grid.clone() }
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
        Snapshot { time: self.progress.time, values: self.engine.values(&self.system), grid: self.system.grid.clone() }
    }

    /// The trail up to the time reached.
    pub fn close_trail(&self) -> Trail {
        let mut trail = self.trail.clone().unwrap_or_else(|| Trail::new(0, 0));
        trail.add_end(&self.state());
        trail
    }

    /// What the tolerance is relative to: the largest root mean square of the solution.
    pub fn scale(&self) -> f64 {
        self.engine.accuracy().map_or(0.0, |accuracy| accuracy.largest).max(f64::MIN_POSITIVE)
    }

    pub fn is_done(&self) -> bool {
        self.pass.span.from == self.pass.span.to || self.engine.is_done(&self.progress)
    }

    /// Returns whether there was a step to take.
    pub fn step(&mut self) -> Result<bool> {
        if self.failure.is_none() && self.is_done() {
            return Ok(false);
        }
        if self.failure.is_none() {
            self.failure = self.advance().err().map(|error| {
                let partial = self.solution(self.snapshots.clone());
                if partial.u().iter().all(|value| value.is_finite()) { error.with_partial(partial) } else { error }
            });
        }
        self.failure.clone().map_or(Ok(true), Err)
    }

    fn advance(&mut self) -> Result<()> {
        let wanted = self.wanted();
        let end = self.engine.prepare(&self.system, &self.settings.model, &mut self.progress, wanted)?;
        while let Some(time) = self.wanted().filter(|time| (end - time) * self.pass.span.direction() > 0.0) {
            self.record(self.engine.values_inside(&self.system, &self.settings.model, &self.progress, time)?);
        }
        self.engine.commit(&self.system, &self.settings.model, &mut self.progress)?;
        while self.wanted() == Some(end) {
            self.record(self.engine.values(&self.system));
        }
        #[cfg(feature = "progress")]
        self.bar.iter().for_each(|bar| bar.show((end - self.pass.span.from).abs() / self.pass.span.length()));
        #[cfg(feature = "files")]
        crate::files::Checkpoints::after_step(self)?;
        Ok(())
    }

    pub fn run_out(mut self) -> Result<Self> {
        while self.step()? {}
        Ok(self)
    }

    pub fn transforms(&self) -> usize {
        self.earlier + self.system.transforms()
    }

    fn solution(&self, snapshots: Vec<Snapshot>) -> Solution {
        let (model, last) = (&self.settings.model, self.state());
        let exact = model.exact[0].as_ref().map(|exact| {
            let differences: Vec<C64> =
                last.grid.points().zip(last.u()).map(|(point, value)| value - exact(point, last.time)).collect();
            last.grid.norm(differences.iter().copied())
        });
        let mut warnings = self.diagnostics.warnings(&self.settings, &last, &snapshots);
        warnings.extend(self.engine.warnings(&self.system, model));
        // Back from the order of the run to the order that was asked for.
        let mut places: Vec<usize> = (0..self.saved).collect();
        places.sort_by_key(|&place| self.order[place]);
        let mut snapshots: Vec<Option<Snapshot>> = snapshots.into_iter().map(Some).collect();
        let count = self.settings.observables.len();
        let column = |(index, (name, _)): (usize, &(String, _))| {
            (name.clone(), places.iter().map(|place| self.observed[place * count + index]).collect())
        };
        Solution {
            times: places.iter().map(|&place| self.settings.save_at[self.order[place]]).collect(),
            snapshots: places.iter().filter_map(|&place| snapshots.get_mut(place)?.take()).collect(),
            observables: self.settings.observables.iter().enumerate().map(column).collect(),
            stats: Stats {
                steps: self.progress.steps,
                rejected: self.progress.rejected,
                transforms: self.transforms(),
            },
            estimate: self.engine.accuracy().map(|accuracy| accuracy.direct()),
            largest: self.scale(),
            #[cfg(feature = "files")]
            description: crate::files::Description::new(model),
            warnings,
            exact,
            last,
        }
    }

    /// The solution so far. The saved states move into it.
    pub fn conclude(&mut self) -> Result<Solution> {
        self.failure.take().map_or(Ok(()), Err)?;
        #[cfg(feature = "files")]
        crate::files::Checkpoints::write(self)?;
        let snapshots = std::mem::take(&mut self.snapshots);
        let solution = self.solution(snapshots);
        let finite = solution
            .snapshots
            .iter()
            .chain([&solution.last])
            .all(|state| state.values.iter().all(|value| value.is_finite()));
        ensure!(finite, Unstable, "the solution is not finite; use a shorter span, or rescale the equation");
        Ok(solution)
    }
}
