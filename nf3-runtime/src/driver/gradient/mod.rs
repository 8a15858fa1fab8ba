//! Gradients by the adjoint method. With `λ′ = −A†λ` and `λ(t₁) = w`, the derivative of `Re⟨w, u(t₁)⟩` by `p` is
//!
//! ```text
//! Re ⟨λ(t₀), ∂u(t₀)/∂p⟩ + Re ∫ ⟨λ, ∂A/∂p · u + ∂s/∂p⟩ dt
//! ```
//!
//! `u` goes forwards from checkpoints and `λ` backwards, so each runs in its stable direction. Where they can be, the
//! steps of `u` are `retraced`, and the `variations` added up at their `stages`. For any other equation the `sweep`
//! solves for both, and the `integrand` is taken at the nodes of `panels`.

mod integrand;
mod panels;
mod retraced;
mod stages;
mod sweep;
mod variations;

use super::pass::Pass;
use super::propagator::exported;
use super::refine;
use super::settings::Settings;
use super::solver::Solver;
use crate::C64;
use crate::error::{Result, ensure, failure};
use crate::model::{Factor, Operand, Unknown};
use crate::numeric::eigen::Shared;
use crate::order::Order;
use crate::results::{Gradient, Snapshot, Solution};
use crate::space::Grid;
use faer::Mat;
use nalgebra::DMatrix;
use retraced::Retraced;
use std::sync::Arc;
use variations::{Sums, Variations};

fn check(settings: &Settings<'_>) -> Result<()> {
    let model = &settings.model;
    ensure!(!model.tangent.parameters.is_empty(), Input, "the problem has no parameter; mark a field `#[parameter]`");
    model.tangent.obstacle.map_or(Ok(()), |obstacle| Err(failure!(Input, "there is no gradient: {obstacle}")))?;
    ensure!(
        !model.couplings.iter().any(|own| matches!(own.factor, Factor::Moving(_)) && own.action.degree() > 0),
        Input,
        "there is no gradient: the coefficient of a derivative does not separate in space and time; write it as a sum of products"
    );
    ensure!(
        model.unknown == Unknown::Vector || model.order == Order::First,
        Input,
        "there is no gradient of a second-order equation for a matrix; take one for each column"
    );
    Ok(())
}

/// For each parameter, its name and the derivative by each of its numbers.
fn derivatives<'a>(
    settings: &Settings<'a>,
    from: f64,
    solution: &Solution,
    weights: Vec<C64>,
    retraced: Option<Retraced<'a>>,
) -> Result<Vec<(&'static str, Vec<f64>)>> {
    let (grid, model) = (&solution.last.grid, settings.model.of_first_order());
    let mut sums = Sums::new(&model);
    let adjoint;
    match retraced {
        Some(retraced) => adjoint = retraced.integrate(settings, &weights, &mut sums)?,
        None => {
            let variations = Variations::new(&model, Grid::new(&model, &grid.shape())?.into())?;
            (adjoint, sums) = sweep::integrate(settings, from, solution, weights, variations, sums)?;
        }
    }
    let given = settings.state.as_ref().map_or(0, |state| state.len().div_ceil(grid.field_size()));
    for (parameter, component, slope) in model.tangent.initial.iter().filter(|own| own.1 >= given) {
        let weights = &adjoint[component * grid.field_size()..][..grid.field_size()];
        let sum = grid.points().zip(weights).map(|(point, weight)| (weight.conj() * slope(point, from)).re).sum();
        sums.add_to(*parameter, sum);
    }
    Ok(model.tangent.parameters.iter().map(|own| own.0).zip(sums.derivatives()).collect())
}

impl<'a, const D: usize> Solver<'a, D> {
    fn solve_for_gradient(&self, from: f64, to: f64) -> Result<(Solution, Option<Retraced<'a>>)> {
        let settings = &self.settings;
        settings.validate(from, to)?;
        let pass = Pass::first(settings, from, to)?;
        let saves_nothing = settings.save_at.is_empty() && self.resume.is_none();
        let Some(points) = settings.fixed_points()?.filter(|_| saves_nothing && settings.goal.tolerance().is_ok())
        else {
            let solution = refine::solve(settings, &pass, self.resume.as_ref())?;
            return Retraced::new(settings, &pass, solution.last.grid.shape()).map(|retraced| (solution, retraced));
        };
        match Retraced::new(settings, &pass, points)? {
            Some(mut retraced) => Ok((retraced.solve(settings, &pass)?, Some(retraced))),
            None => Ok((refine::solve(settings, &pass, None)?, None)),
        }
    }

    /// The derivative of `Re Σ conj(weights[k]) · u[k]` at `t1` by every `#[parameter]`, with the weights held
    /// fixed. Any cost of the end state follows by the chain rule.
    ///
    /// There is a weight for each number of `u`. Those for further coupled fields and for rates may follow, in the
    /// order of [`initial_state`](Self::initial_state).
    pub fn gradient(&self, t0: f64, t1: f64, weights: impl FnOnce(&Snapshot) -> Vec<C64>) -> Result<Gradient> {
        check(&self.settings)?;
        let shared = Arc::new(Shared::default());
        let (solution, retraced) = shared.lend(|| self.solve_for_gradient(t0, t1))?;
        let (mut weights, end) = (weights(solution.end()), solution.end());
        let (count, each, whole) = (weights.len(), end.u().len(), end.values.len());
        ensure!(
            count > 0 && count <= whole && count.is_multiple_of(each),
            Input,
            "there are {count} weights; give {each}, one for each number of the unknown"
        );
        ensure!(weights.iter().all(|weight| weight.is_finite()), Input, "a weight is not finite; give finite ones");
        weights.resize(whole, C64::ZERO);
        let derivatives = shared.lend(|| derivatives(&self.settings, t0, &solution, weights, retraced))?;
        ensure!(
            derivatives.iter().flat_map(|own| &own.1).all(|value| value.is_finite()),
            Input,
            "a derivative is not finite; look for a parameter under a root or a logarithm that vanishes"
        );
        Ok(Gradient { derivatives, solution })
    }
}

impl Solver<'_, 0> {
    /// The [`gradient`](Self::gradient) of `Re tr(weights† U)`, where `U` is the propagator of a first-order equation
    /// for a vector. The gradient's solution holds `U` row by row.
    pub fn propagator_gradient(
        &self,
        t0: f64,
        t1: f64,
        weights: impl FnOnce(&DMatrix<C64>) -> DMatrix<C64>,
    ) -> Result<Gradient> {
        let (mut block, model) = (self.clone(), &self.settings.model);
        let has_source = model.couplings.iter().any(|coupling| coupling.action.operand == Operand::Source);
        ensure!(
            (model.unknown, model.order, model.fields(), has_source) == (Unknown::Vector, Order::First, 1, false),
            Input,
            "this gradient is for one first-order equation for a vector, without a source; take one for each initial state"
        );
        let n = model.levels();
        (block.settings.model.unknown, block.settings.is_examined) = (Unknown::Matrix, false);
        block.settings.validate(t0, t1)?;
        block.settings.state = Some((0..n * n).map(|place| f64::from(place % (n + 1) == 0).into()).collect());
        block.gradient(t0, t1, |end| {
            let weights = weights(&exported(&Mat::from_fn(n, n, |row, column| end.u()[row * n + column])));
            if weights.shape() == (n, n) { weights.transpose().as_slice().to_vec() } else { Vec::new() }
        })
    }
}
