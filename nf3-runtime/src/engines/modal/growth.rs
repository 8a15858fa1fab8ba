//! How strong the drive is over a span, and how much it lets a solution grow.

use super::pumping::derivatives::{resonant_share, spectral_width};
use super::pumping::{self, Pump};
use super::{Frequencies, ModalSystem, Profile, Tone};
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::{flat, multiply};
use crate::numeric::{norm, peak, power_of_two, size, spread};
use crate::order::Order;
use crate::problem::DiscreteProblem;

/// A sum of couplings is skew-Hermitian if its two products cancel to this share, a few thousand roundings.
const SKEW: f64 = 1e-12;
/// In an eigenbasis up to this condition number, as a Chebyshev axis has, such a sum still only turns the state.
const NEARLY_UNITARY: f64 = 4.0;
/// A logarithm of growth below this is the rounding of the eigenvalues.
const NO_GROWTH: f64 = 1e-9;

/// The numbers of the probes repeat after this many, a prime.
const SCATTERED: usize = 9973;

/// Means over the span, from samples of the envelopes.
pub struct Growth {
    /// The logarithm of a bound on the growth of any solution.
    pub bound: f64,
    /// The same without what only oscillates: the growth that errors can expect.
    pub likely: f64,
    /// The static operator's part of either.
    pub free: f64,
    /// The part that the given state is known to have too.
    pub foreseen: f64,
    /// The integral of the sources' size.
    pub forcing: f64,
    /// The mean rate at which the drive turns the given state.
    pub turn_rate: f64,
    /// Whether the norm is conserved.
    pub unitary: bool,
}

/// Of the tones that share an operand and a frequency.
#[derive(Clone, Copy, Default)]
struct Means {
    whole: f64,
    /// The part that can change the norm of some state, and of one that is smooth or resonant.
    stretching: f64,
    smooth: f64,
    /// The part that acts on the given state.
    turn_rate: f64,
    /// The total variation of `smooth`, which is switched on at the start and off at the end.
    variation: f64,
}

/// A coupling at one time: its norm, and `⟨y, Cx⟩` and `⟨Cy, x⟩` for two fixed vectors without a
/// pattern. A sum of couplings is skew-Hermitian if the two sums cancel.
#[derive(Clone, Copy)]
struct Probe {
    bound: f64,
    products: [C64; 2],
}

fn scattered(index: usize) -> C64 {
    let [re, im, _] = spread((index % SCATTERED + 1).pow(2) as u32);
    C64::new(re - 0.4, im - 0.6)
}

impl Probe {
    fn of_all(system: &ModalSystem) -> Vec<Self> {
        let numbers: Vec<C64> = (0..SCATTERED.min(2 * system.grid.size)).map(scattered).collect();
        (0..system.couplings.len()).map(|index| Self::fixed(system, index, &numbers)).collect()
    }

    /// The two vectors take the `numbers` in turns.
    fn fixed(system: &ModalSystem, index: usize, numbers: &[C64]) -> Self {
        let (bound, map) = (system.bound(index), system.map_for(index));
        if system.couplings[index].conserves {
            return Self { bound, products: [C64::ZERO; 2] };
        }
        let vector = |which: usize| (0..system.grid.size).map(move |k| numbers[(2 * k + which) % SCATTERED]);
        let product = |which: usize| {
            let mut image = system.scratch.zeros(1, system.width);
            image.values_mut(0).iter_mut().zip(vector(which)).for_each(|(slot, value)| *slot = value);
            map.operator.iter().for_each(|operator| operator.apply_to_rows(&mut image, &system.scratch));
            if let Profile::Fixed(profile) = &system.couplings[index].profile {
                multiply(image.row_mut(0), profile);
            }
            vector(1 - which).zip(image.values(0)).map(|(other, image)| other.conj() * image).sum::<C64>()
        };
        Self { bound, products: [product(0), product(1).conj()] }
    }

    fn moving(system: &ModalSystem, index: usize, values: &[C64]) -> Self {
        let sum = |value: fn(&C64) -> C64| values.iter().enumerate().map(|(k, own)| scattered(k) * value(own)).sum();
        let adjoint = if system.map_for(index).operator.is_none() { sum(C64::conj) } else { C64::ZERO };
        Self { bound: peak(values) * system.map_for(index).bound, products: [sum(|own| *own), adjoint] }
    }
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
        let is_potential = |tone: &&Tone| {
            let (map, fixed) =
                (system.map_for(tone.coupling), matches!(system.couplings[tone.coupling].profile, Profile::Fixed(_)));
            first_order
                && fixed
                && tone.harmonic.is_empty()
                && tone.envelope.is_none()
                && map.operator.is_none()
                && map.operand == Operand::State
        };
        let [free, decay] = [1.0, -1.0].map(|sign| {
            length * static_rate(system, system.tones.iter().filter(is_potential), sign * span.direction())
        });

        let mut tones: Vec<&Tone> = system.tones.iter().collect();
        let key = |tone: &Tone| {
            (system.map_for(tone.coupling).operand as u8, is_potential(&tone), tone.frequency.high.abs().to_bits())
        };
        tones.sort_by_key(|tone| key(tone));
        let groups: Vec<&[&Tone]> = tones.chunk_by(|a, b| key(a) == key(b)).collect();
        let mut probes = Probe::of_all(system);
        let shares: Vec<[f64; 2]> = (0..probes.len()).map(|index| share(system, index, values)).collect();
        let width = levels.map(|own| spectral_width(system, own));
        let pumped = |tone: &Tone| {
            shares[tone.coupling][0].max(width.map_or(0.0, |own| resonant_share(system, problem, own, tone)))
        };
        let pumped: Vec<Vec<f64>> = groups.iter().map(|group| group.iter().copied().map(pumped).collect()).collect();
        // Where gain balances loss, a drive that only turns the state can turn it towards the gain.
        let slant = if has_static_gain(problem) { (system.spectrum.condition - 1.0).clamp(0.0, 1.0) } else { 0.0 };
        let scan = &system.scan;
        let mut means = vec![Means::default(); groups.len()];
        // The part of each tone that stretches a smooth state, at the node before.
        let mut before = vec![C64::ZERO; tones.len()];
        for (node, &(sample, weight)) in scan.quadrature.iter().enumerate() {
            for (index, probe) in probes.iter_mut().enumerate() {
                if let (Some(factor), Profile::Moving(signal)) =
                    (system.moving(problem, index), &system.couplings[index].profile)
                {
                    let points = scan.signals[*signal].probes.iter();
                    let values: Vec<C64> = points.map(|probe| (factor.value)(probe.0, scan.times[sample])).collect();
                    *probe = Probe::moving(system, index, &values);
                }
            }
            let amplitude = |tone: &Tone| {
                tone.coefficient * tone.envelope.map_or(C64::ONE, |index| scan.signals[index].values[sample])
            };
            let mut before = before.iter_mut();
            for ((group, pumped), mean) in groups.iter().zip(&pumped).zip(&mut means) {
                let (mut whole, mut smooth, mut turn_rate, mut defect, mut scale) = (0.0, 0.0, 0.0, C64::ZERO, 0.0);
                for (tone, pumped) in group.iter().zip(pumped) {
                    let (amplitude, probe) = (amplitude(tone), probes[tone.coupling]);
                    let (strength, [of_derivative, of_profile]) =
                        (size(amplitude) * probe.bound, shares[tone.coupling]);
                    whole += strength;
                    smooth += strength * pumped;
                    turn_rate += strength * of_derivative * of_profile;
                    scale += size(amplitude * probe.products[0]);
                    defect += if tone.frequency.high >= 0.0 { amplitude * probe.products[0] } else { C64::ZERO };
                    defect += if tone.frequency.high <= 0.0 { amplitude.conj() * probe.products[1] } else { C64::ZERO };
                }
                let turns = first_order && size(defect) <= SKEW * scale && system.spectrum.condition < NEARLY_UNITARY;
                let stretches = if is_potential(&group[0]) {
                    0.0
                } else if turns {
                    slant
                } else {
                    1.0
                };
                let mut variation = 0.0;
                for ((tone, pumped), before) in
                    group.iter().zip(pumped).zip(before.by_ref()).filter(|_| whole.is_finite())
                {
                    let now = amplitude(tone) * (stretches * probes[tone.coupling].bound * pumped);
                    variation += size(now - std::mem::replace(before, now));
                    variation += if node + 1 == scan.quadrature.len() { size(now) } else { 0.0 };
                }
                if whole.is_finite() {
                    mean.whole += weight * whole;
                    mean.stretching += weight * stretches * whole;
                    mean.smooth += weight * stretches * smooth;
                    mean.turn_rate += weight * turn_rate;
                    mean.variation += variation;
                }
            }
        }

        // For `u` and for `u_t`: the strength that stretches, and that which turns the given state.
        let (mut sums, mut pumps, mut forcing) = ([[0.0; 2]; 2], Vec::new(), 0.0);
        for ((group, pumped), Means { whole, stretching, smooth, turn_rate, variation }) in
            groups.iter().zip(&pumped).zip(means)
        {
            let (operand, frequency) = (system.map_for(group[0].coupling).operand, group[0].frequency.high.abs());
            if operand == Operand::Source {
                forcing += length * whole;
                continue;
            }
            let row = &mut sums[usize::from(operand == Operand::Rate)];
            *row = [row[0] + stretching, row[1] + turn_rate];
            let peak = group.iter().zip(pumped).map(|(tone, share)| system.strength(tone) * share).sum();
            pumps.push(Pump { tones: group, operand, frequency, mean: smooth, variation, peak });
        }
        let rate = |kind: usize| if first_order { sums[0][kind] } else { sums[0][kind].sqrt() + sums[1][kind] };
        let unitary = first_order && free.max(decay) < NO_GROWTH && forcing == 0.0 && rate(0) == 0.0;
        let driven = length * levels.map_or(rate(0), |own| pumping::rate(system, problem, own, &pumps));
        // A drive far above all resonances cannot take the state away from the modes that grow.
        let is_far = |own: &Frequencies| system.tones.iter().all(|tone| tone.frequency.high.abs() > 2.0 * own.width());
        let is_foreseen = first_order && free > driven.max(1.0) && forcing == 0.0 && levels.is_some_and(is_far);
        Self {
            bound: free + length * rate(0),
            likely: free + driven,
            foreseen: if is_foreseen { (free_growth(system, problem, values, free) - driven).max(0.0) } else { 0.0 },
            free,
            forcing,
            turn_rate: rate(1),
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

/// The logarithm of the growth of these values under the static operator, which is at most `most`.
fn free_growth(system: &ModalSystem, problem: &DiscreteProblem<'_>, values: &[C64], most: f64) -> f64 {
    let (state, time) = (system.analyse(values), problem.span.to - problem.span.from);
    let grown = system.each_rate().zip(state.values(0)).map(|(rate, mode)| mode * (rate.re * time - most).exp());
    most + (norm(&grown.collect::<Vec<_>>()) / norm(state.values(0))).ln()
}

/// Whether a static potential amplifies anywhere.
fn has_static_gain(problem: &DiscreteProblem<'_>) -> bool {
    problem.static_operator.iter().any(|term| {
        let gains = |value: &C64| problem.span.direction() * (term.coefficient * value).re > 0.0;
        let form = problem.profile_and_derivative(&problem.couplings[term.coupling]);
        matches!(form, Some((profile, [0, 0, 0])) if profile.map_or(&[C64::ONE][..], |own| flat(own)).iter().any(gains))
    })
}

/// The parts of the bounds of a coupling's derivative and profile that these grid values meet.
fn share(system: &ModalSystem, index: usize, values: &[C64]) -> [f64; 2] {
    let (coupling, map) = (&system.couplings[index], system.map_for(index));
    // A resolved state has little in the modes that give a derivative its bound.
    let smooth = system
        .grid
        .axes
        .iter()
        .zip(map.derivative)
        .map(|(axis, order)| (axis.smooth_wavenumber().powi(order.into()) / axis.derivative_bound(order)).min(1.0));
    let weighted = match &coupling.profile {
        Profile::Fixed(profile) => {
            let values = &values[..system.grid.size];
            let [per_factor, per_value] = [coupling.peak, peak(values)].map(|size| 1.0 / power_of_two(size));
            let pairs = flat(profile).iter().zip(values).map(|(a, u)| (a * per_factor, u * per_value));
            let (met, all) =
                pairs.fold((0.0, 0.0), |(met, all), (a, u)| (met + (a * u).norm_sqr(), all + u.norm_sqr()));
            ((met / all).sqrt() / (coupling.peak * per_factor)).min(1.0)
        }
        _ => 1.0,
    };
    [smooth.product(), weighted]
}
