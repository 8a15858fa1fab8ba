//! The builder.

use super::grid;
use super::pass::Pass;
use super::refine::{self, Resume};
use super::settings::Settings;
use super::stepper::Stepper;
use crate::engine::Goal;
use crate::engines;
use crate::error::{Error, Result, failure};
use crate::model::{Equation, Model, field};
use crate::numeric::scalar::Scalar;
use crate::plan::Plan;
use crate::results::{Snapshot, Solution};
use crate::{C64, limits};
use std::ops::ControlFlow;
use std::rc::Rc;

/// The settings for solving a problem on `D` axes; a matrix problem has none.
///
/// No setting fails by itself: a bad one surfaces in [`solve`](Self::solve).
#[derive(Clone)]
#[must_use = "a solver does nothing until `.solve(t0, t1)` is called"]
pub struct Solver<'a, const D: usize> {
    pub(crate) settings: Settings<'a>,
    pub(crate) resume: Option<Resume>,
}

/// One past the limit is enough to refuse an endless iterator.
fn bounded(times: impl IntoIterator<Item = f64>) -> Rc<[f64]> {
    times.into_iter().take(limits::TIMES + 1).collect()
}

impl<'a, const D: usize> Equation<'a, D> {
    /// A solver for this equation. Give it initial data, then call [`Solver::solve`].
    pub fn solver(&self) -> Solver<'a, D> {
        Solver::new(self.model.clone(), self.fault.clone())
    }
}

impl<'a, const D: usize> Solver<'a, D> {
    pub(crate) fn new(model: Model<'a>, fault: Option<Error>) -> Self {
        Self { settings: Settings::new(model, fault), resume: None }
    }

    /// The number of points along each axis. Without it, the adaptive solver chooses the grid.
    pub fn points(mut self, points: [usize; D]) -> Self {
        self.settings.points = Some(points.to_vec());
        self
    }

    /// Uses the third-order scheme NF3, with this many equal steps.
    pub fn steps(mut self, count: usize) -> Self {
        self.settings.goal = Goal::Steps(count);
        self
    }

    /// Uses the adaptive solver, which is the default at `1e-8`. The tolerance bounds the L² error
    /// relative to the largest norm that the solution reaches.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.settings.goal = Goal::Tolerance(tolerance);
        self
    }

    /// The initial `u`, as a function of position.
    pub fn initial<T: Scalar>(mut self, u: impl Fn([f64; D]) -> T + 'a) -> Self {
        self.settings.state = None;
        self.with_initial(0, u)
    }

    /// The initial `u_t` of a second-order equation, as a function of position.
    pub fn initial_rate<T: Scalar>(mut self, u_t: impl Fn([f64; D]) -> T + 'a) -> Self {
        let Some(rate) = self.settings.model.names.rate_of(0) else {
            self.settings.fault =
                Some(failure!(Input, "a first-order equation takes no initial rate; remove `.initial_rate(…)`"));
            return self;
        };
        self.with_initial(rate, u_t)
    }

    /// The initial data of one of several coupled fields, or of a rate such as `"v_t"`, as a function of position.
    pub fn initial_field<T: Scalar>(mut self, name: &str, data: impl Fn([f64; D]) -> T + 'a) -> Self {
        let names = self.settings.model.names.clone();
        let Some(component) = names.position(name) else {
            self.settings.fault = Some(failure!(Input, "there is no field `{name}`; choose among {:?}", names.all()));
            return self;
        };
        self.settings.state.take_if(|_| component < names.unknowns().len());
        self.with_initial(component, data)
    }

    fn with_initial<T: Scalar>(mut self, component: usize, function: impl Fn([f64; D]) -> T + 'a) -> Self {
        self.settings.model.tangent.initial.retain(|own| own.1 != component);
        self.settings.model.initial[component] =
            Some(field(move |x, _| function(std::array::from_fn(|k| x[k])).complex()));
        self
    }

    /// The initial vector, or the initial values on the grid with the last axis fastest. Coupled fields
    /// follow each other. For a second-order equation, those of `u_t` may follow. A density matrix of `n` levels takes `n²`
    /// values row by row, or the `n` of a pure state.
    pub fn initial_state(mut self, values: &[C64]) -> Self {
        self.settings.state = Some(values.into());
        self
    }

    /// Times, in any order, at which to record the solution. They never change the steps.
    pub fn save_at(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.settings.save_at = bounded(times);
        self
    }

    /// Times at which an envelope jumps or has a kink. No step crosses one.
    pub fn breakpoints(mut self, times: impl IntoIterator<Item = f64>) -> Self {
        self.settings.breakpoints = bounded(times);
        self
    }

    /// Records a number at each saved time; [`Solution::observable`] gives them back.
    pub fn observe(mut self, name: impl Into<String>, observable: impl Fn(&Snapshot) -> f64 + 'a) -> Self {
        self.settings.observables.push((name.into(), Rc::new(observable)));
        self
    }

    /// Keeps only the observables at the saved times, and no snapshots.
    pub fn without_states(mut self) -> Self {
        self.settings.keeps_states = false;
        self
    }

    /// Takes the engine of this name, as a [`Plan`] gives it, in place of the cheapest.
    pub fn engine(mut self, name: &str) -> Self {
        match engines::named(name) {
            Ok(engine) => self.settings.engine = Some(engine.name()),
            Err(error) => self.settings.fault = Some(error),
        }
        self
    }

    /// Solves the same problem without the macro's kernels, moment tables and shared factors.
    pub fn generic(mut self) -> Self {
        self.settings.model = self.settings.model.generic();
        self
    }

    /// Shows a progress bar on a long run, if standard error is a terminal. Needs the feature
    /// `progress`.
    #[cfg(feature = "progress")]
    pub fn progress(mut self) -> Self {
        self.settings.shows_progress = true;
        self
    }

    /// How [`solve`](Self::solve) would begin, without solving: the engine, the grid, the predicted cost,
    /// and why each other engine lost. It depends on the problem alone.
    pub fn plan(&self, t0: f64, t1: f64) -> Result<Plan> {
        self.settings.validate(t0, t1)?;
        let settings = &*self.settings.over(t0, t1);
        let mut pass = grid::least(settings, Pass::first(settings, t0, t1)?)?;
        let mut problem = pass.problem(settings)?;
        // A plan may be asked for before the initial data are given.
        if let Ok(values) = settings.initial_values(&problem.layout.grid, t0) {
            problem = problem.starting_from(&values);
        }
        pass.plan(&problem, settings.goal).map(|(plan, _)| plan)
    }

    /// Solves from `t0` to `t1`, which may be the earlier one if the equation is reversible.
    pub fn solve(&self, t0: f64, t1: f64) -> Result<Solution> {
        self.settings.validate(t0, t1)?;
        let settings = self.settings.over(t0, t1);
        refine::solve(&settings, &Pass::first(&settings, t0, t1)?, self.resume.as_ref())
    }

    /// Like [`solve`](Self::solve), but calls `watch` after each step. If that breaks, the run stops
    /// and the solution holds what was reached.
    pub fn solve_with(
        &self,
        t0: f64,
        t1: f64,
        mut watch: impl FnMut(&Snapshot) -> ControlFlow<()>,
    ) -> Result<Solution> {
        let mut stepper = self.stepper(t0, t1)?;
        while stepper.step()? && watch(&stepper.state()).is_continue() {}
        stepper.finish()
    }

    /// A run that advances one step at a time. Without [`points`](Self::points), the problem is
    /// first solved to find its grid.
    pub fn stepper(&self, t0: f64, t1: f64) -> Result<Stepper<'a>> {
        self.settings.validate(t0, t1)?;
        let settings = self.settings.over(t0, t1);
        refine::start(&settings, Pass::first(&settings, t0, t1)?, self.resume.as_ref())
            .map(|(run, spatial)| Stepper { run, spatial })
    }
}
