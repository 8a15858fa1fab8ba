//! Which eigenbases an engine can use.

use super::part::Part;
use super::polish::polished;
use crate::C64;
use crate::numeric::eigen::Eigenbasis;
use crate::numeric::{EPSILON, peak};
use crate::order::Order;
use crate::space::{Grid, HeldWaves};
use std::sync::Arc;

/// Eigenbases up to the first condition number are always taken, as Chebyshev axes need, and those past
/// the second never. In between, rounding times the condition must leave `SPARE_DIGITS` to the tolerance.
const CONDITIONS: [f64; 2] = [30.0, 1e4];
const SPARE_DIGITS: f64 = 1e3;

/// What an engine asks of the eigenbasis.
#[derive(Clone, Copy)]
pub struct Preference {
    /// The worst acceptable condition number.
    pub condition: f64,
    /// A potential that varies by less than this is left out of the eigenbasis.
    pub mild_potential: Option<f64>,
    /// The worst acceptable error in an eigenvalue.
    pub uncertainty: f64,
    pub held: HeldWaves,
    /// The largest size of the static potential where the solution can be.
    pub met_potential: f64,
    /// Along each axis, the most waves that an eigenproblem is to take.
    pub waves: [usize; 3],
    /// For a wave, the span. Its eigenvalues are squares of frequencies.
    pub wave_span: Option<f64>,
}

impl Preference {
    /// As much of the operator as has a sound eigenbasis.
    pub const WHOLE: Self = Self {
        condition: CONDITIONS[1],
        mild_potential: None,
        uncertainty: f64::INFINITY,
        held: HeldWaves::ALL,
        met_potential: f64::INFINITY,
        waves: [usize::MAX; 3],
        wave_span: None,
    };

    pub fn to_meet(tolerance: f64, span: f64, order: Order, mild_turn: f64) -> Self {
        Self {
            condition: (tolerance / EPSILON / SPARE_DIGITS).clamp(CONDITIONS[0], CONDITIONS[1]),
            mild_potential: Some((mild_turn / span).powi(order.components() as i32)),
            uncertainty: tolerance / (2.0 * span),
            wave_span: (order == Order::Second).then_some(span),
            ..Self::WHOLE
        }
    }

    /// The basis of an operator on trigonometric axes, polished if that is needed; or `None` if it is unsound. `held` is
    /// the operator's size on the waves that the solution holds.
    pub fn accepted(
        &self,
        basis: Arc<Eigenbasis>,
        has_medium: bool,
        held: f64,
        operator: &dyn Fn(&[C64]) -> Vec<C64>,
    ) -> Option<Arc<Eigenbasis>> {
        let basis = (basis.condition <= self.condition).then(|| polished(basis, self.uncertainty, held, operator))?;
        // A medium outside the eigenbasis would serve no better.
        (has_medium || basis.condition == 1.0 || basis.uncertainty <= 2.0 * self.uncertainty).then_some(basis)
    }

    /// For an eigenproblem of some axes, since the errors of all add up.
    pub fn shared(self, axes: usize, grid: &Grid) -> Self {
        Self { uncertainty: self.uncertainty * axes as f64 / grid.axes.len() as f64, ..self }
    }

    pub fn held_size(&self, grid: &Grid, parts: &[Part]) -> f64 {
        let most = |part: &Part| if part.derivative == [0; 3] { self.met_potential } else { f64::INFINITY };
        parts.iter().map(|part| peak(&part.values).min(most(part)) * self.held.stretch(grid, part.derivative)).sum()
    }

    /// The error in a wave's frequency is that of the eigenvalue over the frequency.
    pub fn for_lowest_eigenvalue(self, lowest: f64) -> Self {
        let pace = self.wave_span.map_or(1.0, |span| lowest.sqrt().max(1.0 / span));
        Self { uncertainty: self.uncertainty * pace, wave_span: None, ..self }
    }
}
