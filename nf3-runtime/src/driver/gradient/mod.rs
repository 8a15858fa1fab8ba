//! Gradients by the adjoint method. With `λ′ = −A†λ` and `λ(t₁) = w`, the derivative of `Re⟨w, u(t₁)⟩` by `p` is
//!
//! ```text
//! Re ⟨λ(t₀), ∂u(t₀)/∂p⟩ + Re ∫ ⟨λ, ∂A/∂p · u + ∂s/∂p⟩ dt
//! ```
//!
//! The `sweep` takes `u` forwards from checkpoints and `λ` backwards, so each runs in its stable direction.
//! The `integrand` adds up what they give at the nodes of the `panels`.

mod integrand;
mod panels;
mod sweep;

use super::propagator::exported;
use super::settings::Settings;
use super::solver::Solver;
use crate::C64;
use crate::error::{Result, ensure, failure};
use crate::model::{Factor, Operand, Unknown};
use crate::numeric::eigen::Shared;
use crate::order::Order;
use crate::results::{Gradient, Snapshot};
use faer::Mat;
use nalgebra::DMatrix;
use std::sync::Arc;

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

impl<const D: usize> Solver<'_, D> {
    /// The derivative of `Re Σ conj(weights[k]) · u[k]` at `t1` by every `#[parameter]`, with the weights held
    /// fixed. Any cost of the end state follows by the chain rule.
    ///
    /// There is a weight for each number of `u`. Those for further coupled fields and for rates may follow, in the
    /// order of [`initial_state`](Self::initial_state).
    pub fn gradient(&self, t0: f64, t1: f64, weights: impl FnOnce(&Snapshot) -> Vec<C64>) -> Result<Gradient> {
        check(&self.settings)?;
        let shared = Arc::new(Shared::default());
        let solution = shared.lend(|| self.solve(t0, t1))?;
        let (mut weights, end) = (weights(solution.end()), solution.end());
        let (count, each, whole) = (weights.len(), end.u().len(), end.values.len());
        ensure!(
            count > 0 && count <= whole && count.is_multiple_of(each),
            Input,
            "there are {count} weights; give {each}, one for each number of the unknown"
        );
        ensure!(weights.iter().all(|weight| weight.is_finite()), Input, "a weight is not finite; give finite ones");
        weights.resize(whole, C64::ZERO);
        let derivatives = shared.lend(|| sweep::derivatives(&self.settings, t0, &solution, weights))?;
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
