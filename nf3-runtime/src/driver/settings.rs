//! What a builder has collected, and its checks.

use crate::engine::Goal;
use crate::error::{Error, Result, ensure, failure};
use crate::model::{Field, Model};
use crate::numeric::FEW_ROUNDINGS;
use crate::order::Order;
use crate::results::Snapshot;
use crate::space::Grid;
use crate::{C64, limits};
use std::rc::Rc;

pub type Observable<'a> = Rc<dyn Fn(&Snapshot) -> f64 + 'a>;

/// Is told the share of a run that is done, and says whether to go on.
pub type Watch<'a> = Rc<dyn Fn(f64) -> bool + 'a>;

const DEFAULT_TOLERANCE: f64 = 1e-8;

#[derive(Clone)]
pub struct Settings<'a> {
    pub model: Model<'a>,
    /// Present if the model has harmonics for its modulated functions.
    #[cfg_attr(not(feature = "files"), expect(dead_code))]
    pub as_written: Option<Rc<Model<'a>>>,
    pub fault: Option<Error>,
    pub points: Option<Vec<usize>>,
    pub goal: Goal,
    /// Grid values that replace the model's initial data: `u`, and perhaps `u_t` after it.
    pub state: Option<Rc<[C64]>>,
    pub save_at: Rc<[f64]>,
    pub breakpoints: Rc<[f64]>,
    pub observables: Vec<(String, Observable<'a>)>,
    pub keeps_states: bool,
    /// Whether the states are the user's, so that a flaw in them or in their grid deserves a warning.
    pub is_examined: bool,
    /// The same of the first state alone. That of a steady state is a density matrix only to within the tolerance.
    pub is_start_examined: bool,
    pub watch: Option<Watch<'a>>,
    /// The engine that the user named.
    pub engine: Option<&'static str>,
    #[cfg(feature = "progress")]
    pub shows_progress: bool,
}

impl<'a> Settings<'a> {
    pub fn new(model: Model<'a>, fault: Option<Error>) -> Self {
        Self {
            model,
            as_written: None,
            fault,
            points: None,
            goal: Goal::Tolerance(DEFAULT_TOLERANCE),
            state: None,
            save_at: Rc::default(),
            breakpoints: Rc::default(),
            observables: Vec::new(),
            keeps_states: true,
            is_examined: true,
            is_start_examined: true,
            watch: None,
            engine: None,
            #[cfg(feature = "progress")]
            shows_progress: false,
        }
    }

    /// The same problem, recording nothing.
    pub fn bare(&self) -> Self {
        let Self { points, goal, state, breakpoints, engine, watch, .. } = self.clone();
        Self { points, goal, state, breakpoints, engine, watch, ..Self::new(self.model.clone(), self.fault.clone()) }
    }

    /// For what needs one even under `.steps(n)`.
    pub fn tolerance(&self) -> f64 {
        self.goal.tolerance().unwrap_or(DEFAULT_TOLERANCE)
    }

    pub fn validate(&self, from: f64, to: f64) -> Result<()> {
        self.fault.clone().map_or(Ok(()), Err)?;
        ensure!((to - from).is_finite(), Input, "the times {from} and {to} are not both finite; give finite ones");
        match self.goal {
            Goal::Steps(count) => {
                let most = limits::STEPS;
                ensure!(count > 0, Input, "zero steps were asked for; give `.steps(n)` at least one");
                ensure!(
                    count <= most,
                    TooLarge,
                    "{count} steps are more than the limit of {most}; use fewer, or `.tolerance(…)`"
                );
            }
            Goal::Tolerance(tolerance) => {
                ensure!(tolerance != f64::INFINITY, Input, "the tolerance is not finite; give one such as 1e-8");
            }
        }
        for (times, name) in [(&self.save_at, "save_at"), (&self.breakpoints, "breakpoints")] {
            let most = limits::TIMES;
            ensure!(times.len() <= most, TooLarge, "`{name}` has more than {most} times; give fewer");
            ensure!(
                times.iter().all(|time| time.is_finite()),
                Input,
                "`{name}` has a time that is not finite; remove it"
            );
        }
        // `k · dt` may pass the end by a rounding.
        let margin = FEW_ROUNDINGS * from.abs().max(to.abs());
        if let Some(time) =
            self.save_at.iter().find(|&&time| time < from.min(to) - margin || time > from.max(to) + margin)
        {
            return Err(failure!(
                Input,
                "`save_at` has the time {time}, outside the span from {from} to {to}; remove it"
            ));
        }
        for (index, (name, _)) in self.observables.iter().enumerate() {
            ensure!(
                self.observables[..index].iter().all(|other| other.0 != *name),
                Input,
                "two observables are named `{name}`; rename one"
            );
            ensure!(!self.save_at.is_empty(), Input, "the observable `{name}` has no times; add `.save_at(…)`");
        }
        self.model.validate(from, to)
    }

    /// The size of the grid, unless the solver is to choose it.
    pub fn fixed_points(&self) -> Result<Option<Vec<usize>>> {
        Ok(match (&self.points, &self.state, self.model.axes.len()) {
            (_, _, 0) => Some(Vec::new()),
            (Some(points), ..) => Some(points.clone()),
            (None, Some(state), 1) if self.model.order == Order::First => {
                Some(vec![state.len().div_ceil(self.model.fields())])
            }
            (None, Some(_), _) => {
                return Err(failure!(Input, "`.initial_state(…)` needs the grid that it lies on; add `.points(…)`"));
            }
            _ if matches!(self.goal, Goal::Steps(_)) => {
                return Err(failure!(
                    Input,
                    "`.steps(n)` needs a grid; add `.points(…)`, or use `.tolerance(…)`, which chooses one"
                ));
            }
            _ => None,
        })
    }

    /// The initial data of one of the model's names, as a function.
    pub fn initial_field(&self, component: usize) -> Option<&Field<'a>> {
        let replaced = component < self.model.names.unknowns().len() && self.state.is_some();
        self.model.initial[component].as_ref().or(self.model.exact[component].as_ref()).filter(|_| !replaced)
    }

    pub fn initial_values(&self, grid: &Grid, time: f64) -> Result<Vec<C64>> {
        let (size, whole, names) = (grid.covered(), grid.size * self.model.order.components(), &self.model.names);
        let mut values = self.state.as_deref().unwrap_or_default().to_vec();
        if let (Some(levels), Some(state)) = (grid.square, &self.state) {
            if state.len() == levels {
                values = state.iter().flat_map(|ket| state.iter().map(move |bra| ket * bra.conj())).collect();
            }
            ensure!(
                values.len() == size || values.len() == whole,
                Input,
                "the initial state has length {}; a density matrix of {levels} levels needs {size} values row by row, \
                 or {levels} for a pure state",
                state.len()
            );
        }
        if self.state.is_some() {
            let (length, or_both) =
                (values.len(), if whole > size { format!(", or {whole} with the rate") } else { String::new() });
            ensure!(
                length == size || length == whole,
                Input,
                "the initial state has length {length}; this problem needs {size}{or_both}"
            );
            ensure!(
                values.iter().all(|value| value.is_finite()),
                Input,
                "the initial state has a value that is not finite; give finite ones"
            );
        }
        for component in values.len() / grid.field_size()..names.all().len() {
            let (name, is_rate) = (names.all()[component], component >= names.unknowns().len());
            let field = self.initial_field(component).ok_or_else(|| match (is_rate, grid.is_coupled()) {
                (_, true) => failure!(
                    Input,
                    "the initial data of `{name}` are missing; add `initial({name} = …)` or `.initial_field(\"{name}\", …)`"
                ),
                (false, _) => failure!(
                    Input,
                    "the initial data are missing; add `initial({name} = …)`, `.initial(…)` or `.initial_state(…)`"
                ),
                _ => failure!(Input, "the initial rate `{name}` is missing; add `initial({name} = …)` or `.initial_rate(…)`"),
            })?;
            values.extend(
                grid.fields.first().map_or(grid, |own| own).sample("the initial data", |point| field(point, time))?,
            );
        }
        Ok(values)
    }
}
