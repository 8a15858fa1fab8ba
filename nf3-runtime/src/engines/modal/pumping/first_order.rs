//! At a distance `Δ` from the nearest resonance, gain of strength `g` under a drive of strength `G` leaves a ripple of `g/Δ`,
//! and a lasting rate of up to `gG/2Δ`. Less of that is left if the drive commutes with itself.

use super::derivatives::slow_rate;
use super::{Pump, SLIGHT};
use crate::C64;
use crate::engines::modal::{Frequencies, ModalSystem, Profile, Tone};
use crate::numeric::simd::flat;
use crate::numeric::{FEW_ROUNDINGS, largest, size};
use crate::problem::{DiscreteProblem, Term};

pub fn rate(system: &ModalSystem, problem: &DiscreteProblem<'_>, levels: &Frequencies, pumps: &[Pump<'_>]) -> f64 {
    let (fast, slow): (Vec<&Pump<'_>>, Vec<&Pump<'_>>) = pumps.iter().partition(|pump| pump.oscillates());
    let blur = 2.0 * slow.iter().map(|pump| pump.peak).sum::<f64>().max(slow_rate(system));
    let detunings: Vec<f64> = fast.iter().map(|pump| (levels.detuning(pump.frequency) - blur).max(0.0)).collect();
    let each = || fast.iter().zip(&detunings).filter(|(pump, _)| pump.peak > 0.0);
    let mut lasting: f64 = each().map(|(pump, detuning)| pump.peak / detuning / 2.0).sum();
    let gain: f64 = fast.iter().map(|pump| pump.mean).sum();
    if gain * lasting * system.span > SLIGHT
        && let Some(stir) = stirring_rate(system, problem, &fast)
    {
        let left = |pump: &Pump<'_>, detuning: f64| (1.0 + (stir - detuning) / pump.frequency).min(1.0);
        lasting = each().map(|(pump, detuning)| left(pump, *detuning) * pump.peak / detuning / 2.0).sum();
    }
    let of_pump = |(pump, detuning): (&&Pump<'_>, &f64)| {
        pump.mean.min(pump.variation / (system.span * detuning) + pump.mean * lasting)
    };
    each().map(of_pump).chain(slow.iter().map(|pump| pump.mean)).sum()
}

/// If the drive commutes with itself: the rate at which the static operator undoes what it does.
fn stirring_rate(system: &ModalSystem, problem: &DiscreteProblem<'_>, fast: &[&Pump<'_>]) -> Option<f64> {
    let tones: Vec<&Tone> = fast.iter().flat_map(|pump| pump.tones).copied().collect();
    let is_diagonal = |tone: &&Tone| system.map_for(tone.coupling).operator.is_none();
    let are_potentials = !system.grid.is_matrix() && tones.iter().all(is_diagonal);
    let is_one_operator = tones.iter().all(|tone| tone.coupling == tones[0].coupling);
    if !(are_potentials || is_one_operator || fast.len() == 1 && is_standing(&tones)) {
        return None;
    }
    let mut wavenumbers = [0.0; 3];
    for tone in &tones {
        let own = wavenumbers_of(system, tone.coupling)?;
        wavenumbers = std::array::from_fn(|k| own[k].max(wavenumbers[k]));
    }
    let stretch = |orders: [u8; 3]| wavenumbers.iter().zip(orders).map(|(own, order)| own.powi(order.into())).product();
    let commutes = |term: &Term| are_potentials && problem.is_potential(term);
    let rate: f64 =
        problem.static_operator.iter().filter(|term| !commutes(term)).map(|term| problem.size_on(term, &stretch)).sum();
    // Two eigenvalues may differ by twice the norm.
    Some(if are_potentials { rate } else { 2.0 * rate })
}

/// Whether the tones of one frequency are a single operator times a function of time.
fn is_standing(tones: &[&Tone]) -> bool {
    let amplitudes = |tone: &Tone| {
        [1.0, -1.0].map(|sign| {
            let own = tones.iter().filter(|own| own.coupling == tone.coupling && own.frequency.high * sign > 0.0);
            own.map(|own| own.coefficient).sum::<C64>()
        })
    };
    let [up, down] = amplitudes(tones[0]);
    tones.iter().all(|tone| {
        let [own_up, own_down] = amplitudes(tone);
        tone.envelope == tones[0].envelope && size(own_up * down - own_down * up) <= FEW_ROUNDINGS * size(own_up * down)
    })
}

/// Along each axis, the steepest slope of a coupling's profile over its peak; or that of a smooth state, if the
/// coupling differentiates. A moving profile has none.
fn wavenumbers_of(system: &ModalSystem, index: usize) -> Option<[f64; 3]> {
    let (grid, coupling) = (&system.grid, &system.couplings[index]);
    let values = match &coupling.profile {
        Profile::One => &[][..],
        Profile::Fixed(profile) => &flat(profile)[..grid.size],
        Profile::Moving(_) => return None,
    };
    let differentiates = system.map_for(index).derivative != [0; 3];
    Some(std::array::from_fn(|k| {
        let Some(axis) = grid.axes.get(k) else { return 0.0 };
        let stride: usize = grid.axes[k + 1..].iter().map(|inner| inner.len()).product();
        let slopes = grid.indices().zip(0..values.len()).filter(|(index, _)| index[k] > 0).map(|(index, place)| {
            size(values[place] - values[place - stride]) / (axis.points[index[k]] - axis.points[index[k] - 1]).abs()
        });
        (largest(slopes) / coupling.peak).max(if differentiates { axis.smooth_wavenumber() } else { 0.0 })
    }))
}
