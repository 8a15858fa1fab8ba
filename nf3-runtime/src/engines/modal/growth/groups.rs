//! The tones of each operand and frequency together, and their mean strengths over the span.

use super::probe::Probe;
use crate::C64;
use crate::engines::modal::pumping::derivatives::{resonant_share, spectral_width};
use crate::engines::modal::{Frequencies, ModalSystem, Profile, Tone};
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{peak, power_of_two, size};
use crate::order::Order;
use crate::problem::DiscreteProblem;

/// A sum of couplings is skew-Hermitian if its two products cancel to this share, a few thousand roundings.
const SKEW: f64 = 1e-12;
/// In an eigenbasis up to this condition number, as a Chebyshev axis has, such a sum still only turns the state.
const NEARLY_UNITARY: f64 = 4.0;

pub struct Group<'s> {
    pub tones: Vec<&'s Tone>,
    /// For each, the part of its bound that it has on a state that is smooth or resonant.
    pub pumped: Vec<f64>,
    pub means: Means,
    /// For each, what stretched such a state at the latest time.
    latest: Vec<C64>,
}

/// Of the tones that share an operand and a frequency.
#[derive(Clone, Copy, Default)]
pub struct Means {
    pub whole: f64,
    /// The part that can change the norm of some state, and of one that is smooth or resonant.
    pub stretching: f64,
    pub smooth: f64,
    /// The part that acts on the given state.
    pub turn_rate: f64,
    /// The total variation of `smooth`, which is switched on at the start and off at the end.
    pub variation: f64,
}

/// Whether a tone is a static potential outside the eigenbasis of an equation of first order.
pub fn is_potential(system: &ModalSystem, tone: &Tone) -> bool {
    let map = system.map_for(tone.coupling);
    system.order == Order::First
        && matches!(system.couplings[tone.coupling].profile, Profile::Fixed(_))
        && tone.harmonic.is_empty()
        && tone.envelope.is_none()
        && map.operator.is_none()
        && map.operand == Operand::State
}

/// What the groups are judged by.
struct Gauge<'g> {
    system: &'g ModalSystem,
    /// For each coupling.
    probes: Vec<Probe>,
    shares: Vec<[f64; 2]>,
    /// The share of a drive that stretches the state although it is skew-Hermitian.
    slant: f64,
}

/// For a run from these grid values.
pub fn groups<'s>(
    system: &'s ModalSystem,
    problem: &DiscreteProblem<'_>,
    values: &[C64],
    levels: Option<&Frequencies>,
) -> Vec<Group<'s>> {
    let mut gauge = Gauge {
        system,
        probes: Probe::of_all(system),
        shares: (0..system.couplings.len()).map(|index| share(system, index, values)).collect(),
        // Where gain balances loss, a drive that only turns the state can turn it towards the gain.
        slant: if has_static_gain(problem) { (system.spectrum.condition - 1.0).clamp(0.0, 1.0) } else { 0.0 },
    };
    let (mut tones, width) = (Vec::from_iter(&system.tones), levels.map(|own| spectral_width(system, own)));
    let key = |tone: &Tone| {
        (system.map_for(tone.coupling).operand as u8, is_potential(system, tone), tone.frequency.high.abs().to_bits())
    };
    tones.sort_by_key(|tone| key(tone));
    let pumped = |tone: &&Tone| {
        gauge.shares[tone.coupling][0].max(width.map_or(0.0, |own| resonant_share(system, problem, own, tone)))
    };
    let group = |own: &[&'s Tone]| Group {
        tones: own.to_vec(),
        pumped: own.iter().map(pumped).collect(),
        means: Means::default(),
        latest: vec![C64::ZERO; own.len()],
    };
    let (mut groups, scan) = (Vec::from_iter(tones.chunk_by(|a, b| key(a) == key(b)).map(group)), &system.scan);
    for &(sample, weight) in &scan.quadrature {
        for (index, probe) in gauge.probes.iter_mut().enumerate() {
            if let (Some(factor), Profile::Moving(signal)) =
                (system.moving(problem, index), &system.couplings[index].profile)
            {
                let points = scan.signals[*signal].probes.iter();
                let values: Vec<C64> = points.map(|probe| (factor.value)(probe.0, scan.times[sample])).collect();
                *probe = Probe::moving(system, index, &values);
            }
        }
        groups.iter_mut().for_each(|group| group.add(&gauge, sample, weight));
    }
    for Group { means, latest, .. } in &mut groups {
        means.variation += latest.iter().copied().map(size).sum::<f64>();
    }
    groups
}

impl Group<'_> {
    /// Adds one node of the scan's quadrature to the means.
    fn add(&mut self, Gauge { system, probes, shares, slant }: &Gauge<'_>, sample: usize, weight: f64) {
        let amplitude = |tone: &Tone| {
            tone.coefficient * tone.envelope.map_or(C64::ONE, |index| system.scan.signals[index].values[sample])
        };
        let (mut whole, mut smooth, mut turn_rate, mut defect, mut scale) = (0.0, 0.0, 0.0, C64::ZERO, 0.0);
        for (tone, pumped) in self.tones.iter().zip(&self.pumped) {
            let (amplitude, probe) = (amplitude(tone), probes[tone.coupling]);
            let (strength, [of_derivative, of_profile]) = (size(amplitude) * probe.bound, shares[tone.coupling]);
            whole += strength;
            smooth += strength * pumped;
            turn_rate += strength * of_derivative * of_profile;
            scale += size(amplitude * probe.products[0]);
            defect += if tone.frequency.high >= 0.0 { amplitude * probe.products[0] } else { C64::ZERO };
            defect += if tone.frequency.high <= 0.0 { amplitude.conj() * probe.products[1] } else { C64::ZERO };
        }
        let is_skew = system.order == Order::First && size(defect) <= SKEW * scale;
        let stretches = match () {
            () if !whole.is_finite() => return,
            () if is_potential(system, self.tones[0]) => 0.0,
            () if is_skew && system.spectrum.condition < NEARLY_UNITARY => *slant,
            () => 1.0,
        };
        for ((tone, pumped), latest) in self.tones.iter().zip(&self.pumped).zip(&mut self.latest) {
            let now = amplitude(tone) * (stretches * probes[tone.coupling].bound * pumped);
            self.means.variation += size(now - std::mem::replace(latest, now));
        }
        self.means.whole += weight * whole;
        self.means.stretching += weight * stretches * whole;
        self.means.smooth += weight * stretches * smooth;
        self.means.turn_rate += weight * turn_rate;
    }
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
