//! How strong the drive is over a span, and how much it lets a solution grow.

mod groups;
mod probe;

use super::pumping::{self, Pump};
use super::{Frequencies, ModalSystem, Profile, Tone};
use crate::C64;
use crate::model::Operand;
use crate::numeric::norm;
use crate::numeric::simd::flat;
use crate::order::Order;
use crate::problem::DiscreteProblem;
use groups::{Group, Means, groups, is_potential};

/// A logarithm of growth below this is the rounding of the eigenvalues.
const NO_GROWTH: f64 = 1e-9;

/// Means over the span, from samples of the envelopes.
pub struct Growth {
    /// The logarithm of a bound on the growth of any solution.
    pub bound: f64,
    /// The same without what only oscillates: the growth that errors can expect.
    pub likely: f64,
    /// The static operator's part of either.
    pub free: f64,
    /// The part that the given state can be expected to have too.
    pub foreseen: f64,
    /// The integral of the sources' size.
    pub forcing: f64,
    /// The mean rate at which the drive turns the given state.
    pub turn_rate: f64,
    /// For a wave, the ripple of `u_t` over `u`. As in Kapitza's pendulum, it also stiffens the slowest modes to that pace.
    pub ripple_rate: f64,
    /// Whether the norm is conserved.
    pub unitary: bool,
}

impl Growth {
    /// Without the `levels`, the likely growth is the bound.
    pub fn new(
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        values: &[C64],
        levels: Option<&Frequencies>,
    ) -> Self {
        let span = &problem.span;
        let (length, first_order) = (span.length(), system.order == Order::First);
        let [free, decay] = [1.0, -1.0].map(|sign| {
            length
                * static_rate(
                    system,
                    system.tones.iter().filter(|tone| is_potential(system, tone)),
                    sign * span.direction(),
                )
        });

        let groups = groups(system, problem, values, levels);
        // For `u` and for `u_t`: the strength that stretches, and that which turns the given state.
        let (mut sums, mut pumps, mut forcing, mut ripple_rate) = ([[0.0; 2]; 2], Vec::new(), 0.0, 0.0);
        for Group { tones, pumped, means, .. } in &groups {
            let Means { whole, stretching, smooth, turn_rate, variation } = *means;
            let (operand, frequency) = (system.map_for(tones[0].coupling).operand, tones[0].frequency.high.abs());
            if operand == Operand::Source {
                forcing += length * whole;
                continue;
            }
            let row = &mut sums[usize::from(operand == Operand::Rate)];
            *row = [row[0] + stretching, row[1] + turn_rate];
            if operand == Operand::State && frequency * frequency > turn_rate {
                ripple_rate += turn_rate / frequency;
            }
            let peak = tones.iter().zip(pumped).map(|(tone, share)| system.strength(tone) * share).sum();
            pumps.push(Pump { tones, operand, frequency, mean: smooth, variation, peak });
        }
        let rate = |kind: usize| if first_order { sums[0][kind] } else { sums[0][kind].sqrt() + sums[1][kind] };
        let unitary = first_order && free.max(decay) < NO_GROWTH && forcing == 0.0 && rate(0) == 0.0;
        let driven = length * levels.map_or(rate(0), |own| pumping::rate(system, problem, own, &pumps));
        let may_share = first_order && free > driven.max(1.0) && forcing == 0.0;
        let foreseen = levels.filter(|_| may_share).map_or(0.0, |own| foreseen(system, problem, own, values, free));
        Self {
            bound: free + length * rate(0),
            likely: free + driven,
            foreseen,
            free,
            forcing,
            turn_rate: rate(1),
            ripple_rate,
            unitary,
        }
    }
}

/// The fastest growth under the static operator, with the potentials that ride beside it.
fn static_rate<'t>(system: &ModalSystem, potentials: impl Iterator<Item = &'t Tone>, direction: f64) -> f64 {
    let unsplit = system.order == Order::Second && system.force_shares().is_empty();
    let highest = |rates: &mut dyn Iterator<Item = f64>| rates.fold(f64::NEG_INFINITY, f64::max);
    let of_potential = |tone: &Tone| match &system.couplings[tone.coupling].profile {
        Profile::Fixed(profile) => highest(
            &mut flat(profile)[..system.grid.size].iter().map(|value| direction * (tone.coefficient * value).re),
        ),
        _ => 0.0,
    };
    let diagonal =
        highest(&mut system.each_rate().map(|rate| if unsplit { rate.sqrt().re } else { direction * rate.re }));
    (diagonal + potentials.map(of_potential).sum::<f64>()).max(0.0)
}

/// The logarithm of the growth that these values can expect from the static operator, which is at most `most`. Only a drive far
/// above all resonances is known to leave them in the modes that grow.
fn foreseen(
    system: &ModalSystem,
    problem: &DiscreteProblem<'_>,
    levels: &Frequencies,
    values: &[C64],
    most: f64,
) -> f64 {
    let (beside, drive): (Vec<&Tone>, Vec<&Tone>) = system.tones.iter().partition(|tone| tone.is_static);
    if drive.iter().any(|tone| tone.frequency.high.abs() <= 2.0 * levels.width()) {
        return 0.0;
    }
    let (state, time) = (system.analyse(values), problem.span.to - problem.span.from);
    let grown = system.each_rate().zip(state.values(0)).map(|(rate, mode)| mode * (rate.re * time - most).exp());
    let doubt = time.abs() * beside.iter().map(|tone| system.strength(tone)).sum::<f64>();
    (most + (norm(&grown.collect::<Vec<_>>()) / norm(state.values(0))).ln() - doubt).max(0.0)
}
