//! How strong the drive is over a span, and how much it lets a solution grow.

use super::{Profile, System};
use crate::C64;
use crate::model::{Model, Operand};
use crate::numeric::simd::flat;
use crate::numeric::{largest, size};

const SAMPLES: usize = 48;

/// Means over the span, from samples of the envelopes.
#[derive(Default)]
pub struct Growth {
    /// The logarithm of a bound on the growth of any solution.
    pub bound: f64,
    /// The same without what only oscillates: the growth that errors can expect.
    pub likely: f64,
    /// The static operator's part of either.
    pub free: f64,
    /// The integral of the sources' size.
    pub forcing: f64,
    /// The mean rate at which the drive turns the given state.
    pub felt: f64,
    /// Whether the norm is conserved.
    pub unitary: bool,
}

impl Growth {
    pub fn new(system: &System, model: &Model<'_>, from: f64, to: f64, values: &[C64]) -> Self {
        let (span, direction) = ((to - from).abs(), if to < from { -1.0 } else { 1.0 });
        let unsplit = system.order == 2 && system.inlet.is_empty();
        let real_part = |rate: C64| if unsplit { rate.sqrt().re } else { direction * rate.re };
        let free = span * largest(system.eigenvalues().map(real_part));
        let varies = !model.envelopes.is_empty() || system.couplings.iter().any(|each| matches!(each.profile, Profile::Moving(_)));
        let samples = if varies { SAMPLES } else { 1 };
        let shares: Vec<f64> = (0..system.couplings.len()).map(|coupling| share(system, coupling, values)).collect();
        // For `u` and for `u_t`: the bound, the likely growth, and the felt strength.
        let (mut sums, mut forcing) = ([[0.0; 3]; 2], 0.0);
        for time in (0..samples).map(|k| from + (to - from) * (k as f64 + 0.437) / samples as f64) {
            let envelopes: Vec<C64> = model.envelopes.iter().map(|envelope| (envelope.value)([0.0; 3], time)).collect();
            let amplitude = |tone: &super::Tone| tone.coefficient * tone.envelope.map_or(C64::ONE, |index| envelopes[index]);
            for (index, coupling) in system.couplings.iter().enumerate() {
                let view = system.view(index);
                let (mut peak, mut real) = (coupling.peak, coupling.real);
                if let Some(factor) = system.moving(model, index) {
                    let values: Vec<C64> = system.grid.probes().map(|point| (factor.value)(point, time)).collect();
                    (peak, real) = (crate::numeric::peak(&values), values.iter().all(|value| value.im == 0.0));
                }
                let commutes = view.map.is_none() || matches!(coupling.profile, Profile::One);
                let symmetry = view.symmetry.filter(|_| real && commutes && system.order == 1);
                let own = || system.tones.iter().filter(|tone| tone.coupling == index);
                for tone in own() {
                    let weight = peak * view.bound / samples as f64;
                    let whole = size(amplitude(tone)) * weight;
                    let at = |frequency: f64| own().filter(|other| other.frequency.high == frequency).map(amplitude).sum::<C64>();
                    let (same, opposite) = (at(tone.frequency.high), at(-tone.frequency.high));
                    // A Hermitian coupling with an imaginary amplitude only turns the state.
                    let stretching = symmetry.map_or(whole, |phase| whole.min(size(same * phase + (opposite * phase).conj()) * weight));
                    if !whole.is_finite() {
                        continue;
                    } else if view.operand == Operand::Source {
                        forcing += span * whole;
                        continue;
                    }
                    let lasting = stretching * (2.0 / (span * tone.frequency.high.abs())).min(1.0);
                    let row = &mut sums[usize::from(view.operand == Operand::Rate)];
                    *row = [row[0] + stretching, row[1] + lasting, row[2] + whole * shares[index]];
                }
            }
        }
        let rate = |kind: usize| if system.order == 2 { sums[0][kind].sqrt() + sums[1][kind] } else { sums[0][kind] };
        let neutral = system.eigenvalues().all(|rate| rate.re.abs() * span < 1e-12);
        let unitary = system.order == 1 && neutral && forcing == 0.0 && span * rate(0) < 1e-9;
        // Between the levels of a matrix, an oscillating drive may be resonant.
        let likely = rate(usize::from(!model.axes.is_empty() || system.rates.len() == 1 && system.grid.size == 1));
        Self { bound: free + span * rate(0), likely: free + span * likely, free, forcing, felt: rate(2), unitary }
    }
}

/// The part of a coupling's bound that a state with these grid values meets.
fn share(system: &System, index: usize, values: &[C64]) -> f64 {
    let (coupling, view) = (&system.couplings[index], system.view(index));
    // A resolved state has little in the modes that give a derivative its bound.
    let smooth = system.grid.axes.iter().zip(view.derivative).map(|(axis, order)| {
        ((16.0 / axis.length()).powi(order.into()) / axis.derivative_bound(order)).min(1.0)
    });
    let weighted = match &coupling.profile {
        Profile::Fixed(profile) => {
            let pairs = flat(profile).iter().zip(&values[..system.grid.size]);
            let (met, all) = pairs.fold((0.0, 0.0), |(met, all), (a, u)| (met + (a * u).norm_sqr(), all + u.norm_sqr()));
            ((met / all).sqrt() / coupling.peak).min(1.0)
        }
        _ => 1.0,
    };
    weighted * smooth.product::<f64>()
}
