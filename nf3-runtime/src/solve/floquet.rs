//! The propagator of a matrix problem, and its Floquet spectrum.

use super::settings::Method;
use super::{Solver, refine};
use crate::error::{Result, ensure, failure};
use crate::model::Operand;
use crate::numeric::{largest, size, spread};
use crate::space::eigen::Shared;
use crate::{C64, Error, limits};
use nalgebra::DMatrix;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The spectrum of a periodic problem, sorted by the real part of the quasi-energy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Floquet {
    /// The eigenvalues `e^{−iεT}` of the propagator over one period `T`.
    pub multipliers: Vec<C64>,
    /// The `ε`, with real parts between `−π/T` and `π/T`. A positive imaginary part means growth.
    pub quasi_energies: Vec<C64>,
    /// The Floquet states at time zero, as columns of unit norm.
    pub states: DMatrix<C64>,
}

impl Solver<'_, 0> {
    /// The matrix that takes any state from `t0` to `t1`; each column meets the tolerance. For a
    /// second-order equation it acts on `u` followed by `u_t`.
    pub fn propagator(&self, t0: f64, t1: f64) -> Result<DMatrix<C64>> {
        let mut settings = self.settings.bare();
        settings.validate(t0, t1)?;
        let has_source = settings.model.channels.iter().any(|channel| channel.action.operand == Operand::Source);
        ensure!(!has_source, Input, "an equation with a source has no propagator; remove the term without the unknown");
        let n = settings.model.order * settings.model.levels();
        limits::check_memory(n, n, "this propagator")?;
        let (mut columns, shared) = (Vec::with_capacity(n * n), Arc::new(Shared::default()));
        for column in 0..n {
            settings.state = Some((0..n).map(|row| f64::from(row == column).into()).collect());
            columns.extend(shared.lend(|| refine::solve(&settings, t0, t1))?.last.values);
        }
        Ok(DMatrix::from_vec(n, n, columns))
    }

    /// The Floquet spectrum of a problem that has this period.
    pub fn floquet(&self, period: f64) -> Result<Floquet> {
        ensure!(period > 0.0 && period.is_finite(), Input, "the period is {period}; give a positive, finite one");
        self.settings.validate(0.0, period)?;
        self.check_period(period)?;
        let propagator = self.propagator(0.0, period)?;
        let n = propagator.nrows();
        let eigen = faer::Mat::from_fn(n, n, |j, k| propagator[(j, k)]).eigen();
        let eigen = eigen
            .map_err(|_| failure!(Unstable, "the propagator's eigenvalues did not converge; rescale the equation"))?;
        let energy = |k: usize| C64::I * eigen.S()[k].ln() / period;
        let mut order: Vec<usize> = (0..n).collect();
        order.sort_by(|&j, &k| energy(j).re.total_cmp(&energy(k).re));
        let states = DMatrix::from_fn(n, n, |j, k| eigen.U()[(j, order[k])] / eigen.U().col(order[k]).norm_l2());
        Ok(Floquet {
            multipliers: order.iter().map(|&k| eigen.S()[k]).collect(),
            quasi_energies: order.into_iter().map(energy).collect(),
            states,
        })
    }

    fn check_period(&self, period: f64) -> std::result::Result<(), Error> {
        let model = &self.settings.model;
        let slack = if let Method::Tolerance(tolerance) = self.settings.method { tolerance.max(1e-9) } else { 1e-9 };
        for frequency in model.terms.iter().map(|term| model.frequency(&term.harmonic).high) {
            let cycles = frequency * period / TAU;
            let whole = (cycles - cycles.round()).abs() <= slack * cycles.abs();
            ensure!(
                whole,
                Input,
                "the frequency {frequency} makes {cycles} cycles in the period {period}; give a period of the whole drive"
            );
        }
        for envelope in &model.envelopes {
            let values =
                |shift: f64| (1..=64).map(move |index| (envelope.value)([0.0; 3], period * (spread(index)[0] + shift)));
            let change = largest(values(0.0).zip(values(1.0)).map(|(a, b)| size(a - b)));
            let text = envelope.text;
            ensure!(
                change <= 100.0 * slack * largest(values(0.0).map(size)),
                Input,
                "the envelope `{text}` does not have the period {period}; give a period of the whole drive"
            );
        }
        Ok(())
    }
}
