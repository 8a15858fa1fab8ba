//! `φ = Σ c · g(t) · P(x) · e^{iνt} / iν` over the oscillating potentials, and the equation for `v = e^{−φ} u`. Of those
//! potentials only the slopes of their envelopes `g` are left, and
//!
//! ```text
//! ∂_a → ∂_a + φ_a,        ∂_a ∂_b → ∂_a ∂_b + φ_a ∂_b + φ_b ∂_a + φ_ab + φ_a φ_b
//! ```

use super::pulsed::{Derived, Smooth, plateau};
use crate::C64;
use crate::engines::sparse::field::MARGIN;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, largest, peak, size};
use crate::operator::LinearOperator;
use crate::problem::{Coupling, DiscreteProblem, Term};
use crate::space::Grid;

/// A smaller phase, in radians, costs the series less than the terms that the frame would add.
pub const LEAST_SWING: f64 = 0.5;
/// A term with an envelope adds more of them, so it stays out below this many.
const LEAST_PULSED_SWING: f64 = LEAST_SWING / 4.0;
/// The new terms are those of all pairs of these.
const MOST_TONES: usize = 8;
/// The roundings of `u` for each radian of the phase, into the frame and out of it.
pub const ROUNDINGS_PER_RADIAN: f64 = 8.0;

pub struct Phase {
    /// The distinct potentials, each with its coefficients in the Fourier basis.
    profiles: Vec<[Vec<C64>; 2]>,
    /// Those of `φ`, whose `coupling` is an index into the profiles.
    terms: Vec<Term>,
    /// A bound on `|φ|`.
    swing: f64,
    /// Present if terms with an envelope belong to it.
    smooth: Option<Smooth>,
}

/// The profile of a term that belongs to the phase.
fn potential<'p>(problem: &'p DiscreteProblem<'_>, term: &Term, takes_pulses: bool) -> Option<&'p [C64]> {
    let Coupling { operator: LinearOperator::Diagonal(points, values), moving: None, .. } =
        &problem.couplings[term.coupling]
    else {
        return None;
    };
    let (profile, is_fast) = (&flat(values)[..*points], term.frequency.high.abs() * problem.span.length() > 1.0);
    let is_taken = term.envelope.is_none() || takes_pulses && swing_of(term, profile) >= LEAST_PULSED_SWING;
    (is_fast && is_taken).then_some(profile)
}

fn swing_of(term: &Term, profile: &[C64]) -> f64 {
    size(term.coefficient) * term.peak * peak(profile) / term.frequency.high.abs()
}

/// The axis of each differentiation in an operator.
fn axes_of(operator: &LinearOperator) -> Vec<usize> {
    let orders = operator.factors().iter().filter_map(|factor| match factor {
        LinearOperator::Derivative(derivative) => Some(derivative.orders),
        _ => None,
    });
    orders.flat_map(|orders| (0..3).flat_map(move |axis| std::iter::repeat_n(axis, orders[axis].into()))).collect()
}

fn orders_of(axes: &[usize]) -> [u8; 3] {
    std::array::from_fn(|axis| axes.iter().filter(|&&own| own == axis).count() as u8)
}

/// The carriers and the coefficients multiply. The rest is the first term's.
pub fn product(term: &Term, other: &Term) -> Term {
    Term {
        harmonic: term.harmonic.iter().zip(&other.harmonic).map(|(own, other)| own + other).collect(),
        frequency: term.frequency + other.frequency,
        coefficient: term.coefficient * other.coefficient,
        ..term.clone()
    }
}

impl Phase {
    /// With the terms that have an envelope, or else without them.
    pub fn new(problem: &DiscreteProblem<'_>, tolerance: f64) -> Result<Self, &'static str> {
        let is_pulsed = |term: &Term| term.envelope.is_some() && potential(problem, term, true).is_some();
        let takes_pulses = problem.drive.iter().any(is_pulsed);
        Self::of_terms(problem, tolerance, takes_pulses).or_else(|reason| match takes_pulses {
            true => Self::of_terms(problem, tolerance, false).or(Err(reason)),
            false => Err(reason),
        })
    }

    fn of_terms(problem: &DiscreteProblem<'_>, tolerance: f64, takes_pulses: bool) -> Result<Self, &'static str> {
        let grid = &problem.layout.grid;
        let driven = || problem.drive.iter().filter_map(|term| Some((term, potential(problem, term, takes_pulses)?)));
        let swing: f64 = driven().map(|(term, profile)| swing_of(term, profile)).sum();
        if swing < LEAST_SWING {
            return Err("no potential is as strong as its frequency");
        }
        let is_plain = |coupling: &Coupling| {
            let degree = axes_of(&coupling.operator).len();
            let is_constant = coupling.moving.is_none() && coupling.operator.factors().len() == 1;
            coupling.operand == Operand::State && (degree == 0 || degree <= 2 && is_constant)
        };
        if !problem.couplings.iter().all(is_plain) {
            return Err("it takes no source, and derivatives up to the second with constant coefficients");
        }
        let mut phase = Self { profiles: Vec::new(), terms: Vec::new(), swing, smooth: None };
        for (term, profile) in driven() {
            let coupling = phase.profiles.iter().position(|known| known[0] == profile).unwrap_or_else(|| {
                phase.profiles.push([profile.to_vec(), grid.coefficients(profile)]);
                phase.profiles.len() - 1
            });
            let coefficient = term.coefficient / term.frequency.high * -C64::I;
            phase.terms.push(Term { coupling, coefficient, ..term.clone() });
        }
        let tail =
            |term: &Term| size(term.coefficient) * term.peak * largest(grid.tails(&phase.profiles[term.coupling][1]));
        match () {
            () if phase.terms.len() > MOST_TONES => Err("the drive has more than 8 carriers"),
            () if !phase.is_unitary() => Err("the drive has gain or loss"),
            () if phase.terms.iter().map(tail).sum::<f64>() > tolerance => {
                Err("the grid does not resolve the drive's slope")
            }
            () if phase.rounding() > tolerance / 2.0 => Err("the phase would lose the tolerance to rounding"),
            () if takes_pulses => phase.with_smooth_envelopes(problem, tolerance),
            () => Ok(phase),
        }
    }

    fn with_smooth_envelopes(mut self, problem: &DiscreteProblem<'_>, tolerance: f64) -> Result<Self, &'static str> {
        let mut swings = vec![0.0; problem.envelopes().len()];
        for (term, envelope) in self.terms.iter().filter_map(|term| Some((term, term.envelope?))) {
            swings[envelope] += size(term.coefficient) * peak(&self.profiles[term.coupling][0]);
        }
        match self.smooth.insert(Smooth::new(problem, &swings, tolerance)?).is_real() {
            false => Err("an envelope is not real"),
            true if self.rounding() <= tolerance / 2.0 => Ok(self),
            true => Err("an envelope jumps, or is too rough for its slope to be known"),
        }
    }

    /// Whether opposite frequencies cancel in the real part of `φ`, at every point, if the envelopes are real.
    fn is_unitary(&self) -> bool {
        let amplitude = |frequency, envelope, point: usize| -> C64 {
            let own = self.terms.iter().filter(|term| (term.frequency, term.envelope) == (frequency, envelope));
            own.map(|term| term.coefficient * term.peak * self.profiles[term.coupling][0][point]).sum()
        };
        let cancels = |term: &Term, point: usize| {
            (amplitude(term.frequency, term.envelope, point) + amplitude(-term.frequency, term.envelope, point).conj())
                .l1_norm()
                <= FEW_ROUNDINGS * self.swing
        };
        self.terms.iter().all(|term| (0..self.profiles[0][0].len()).all(|point| cancels(term, point)))
    }

    /// Half of this counts in the estimate, so it has the envelopes' error twice.
    pub fn rounding(&self) -> f64 {
        ROUNDINGS_PER_RADIAN * EPSILON * self.swing + self.smooth.as_ref().map_or(0.0, |smooth| 2.0 * smooth.error)
    }

    /// The values times `e^{sign · φ}`.
    pub fn turned(&self, time: f64, sign: f64, mut values: Vec<C64>) -> Vec<C64> {
        let envelope =
            |term: &Term| self.smooth.as_ref().zip(term.envelope).map_or(C64::ONE, |(all, own)| all.at(own, time));
        let weights: Vec<C64> = self
            .terms
            .iter()
            .map(|term| sign * term.coefficient * envelope(term) * (term.frequency * time).cis())
            .collect();
        for (point, value) in values.iter_mut().enumerate() {
            let parts = self
                .terms
                .iter()
                .zip(&weights)
                .map(|(term, weight)| (weight * self.profiles[term.coupling][0][point]).im);
            *value *= C64::cis(parts.sum());
        }
        values
    }

    /// The modes that the slopes carry past the grid's finest, strongly enough to show while those turn by `turn`
    /// radians. Only among them can the new terms fail to conserve the norm.
    pub fn aliased_modes(&self, grid: &Grid, turn: f64) -> Vec<usize> {
        let share = |k: usize, index: [usize; 3]| grid.axes[k].half_waves(index[k]).abs() / grid.axes[k].len() as f64;
        let (axes, mut reach) = (0..grid.axes.len(), [0.0f64; 3]);
        for term in &self.terms {
            for (index, &own) in grid.indices().zip(&self.profiles[term.coupling][1]) {
                let matters = size(term.coefficient * own) * term.peak * turn > 1.0;
                axes.clone().filter(|_| matters).for_each(|k| reach[k] = reach[k].max(share(k, index)));
            }
        }
        let is_aliased = |index: [usize; 3]| {
            axes.clone().any(|k| grid.axes[k].is_fine(index[k]) || share(k, index) >= 1.0 - reach[k] / 2.0)
        };
        grid.indices().enumerate().filter(|&(_, index)| is_aliased(index)).map(|(mode, _)| mode).collect()
    }

    /// A derivative of a potential. It is zero where it would be all rounding, and real if the potential is.
    fn slope(&self, grid: &Grid, profile: usize, axes: &[usize]) -> Vec<C64> {
        let [values, coefficients] = &self.profiles[profile];
        let noise = EPSILON * peak(values);
        let derive = |(symbol, &own): (C64, &C64)| if own.l1_norm() > noise { symbol * own } else { C64::ZERO };
        let slope = grid
            .values_of(&grid.symbols(orders_of(axes)).into_iter().zip(coefficients).map(derive).collect::<Vec<_>>());
        if values.iter().all(|value| value.im == 0.0) {
            slope.iter().map(|value| value.re.into()).collect()
        } else {
            slope
        }
    }

    pub fn transformed<'a>(&self, problem: &DiscreteProblem<'a>) -> DiscreteProblem<'a> {
        let (grid, mut couplings) = (&problem.layout.grid, problem.couplings.clone());
        let kept = problem
            .static_operator
            .iter()
            .chain(problem.drive.iter().filter(|term| potential(problem, term, self.smooth.is_some()).is_none()));
        let mut terms: Vec<Term> = kept.clone().cloned().collect();
        // The profile and the derivative of each coupling that is added.
        let mut added: Vec<(Vec<C64>, Vec<usize>)> = Vec::new();
        let mut add = |term: Term, profile: Vec<C64>, axes: &[usize]| {
            if peak(&profile) == 0.0 {
                return;
            }
            let place = added.iter().position(|known| known.0 == profile && known.1 == axes).unwrap_or_else(|| {
                let mut factors = vec![LinearOperator::diagonal(profile.clone())];
                factors.extend((!axes.is_empty()).then(|| grid.derivative(orders_of(axes), f64::INFINITY)));
                couplings.push(Coupling {
                    operand: Operand::State,
                    operator: LinearOperator::product(factors, grid.size),
                    moving: None,
                    from: 0,
                    to: 0,
                });
                added.push((profile, axes.to_vec()));
                added.len() - 1
            });
            let term = Term { coupling: problem.couplings.len() + place, ..term };
            let is_like = |known: &&mut Term| {
                (known.coupling, &known.harmonic, known.envelope) == (term.coupling, &term.harmonic, term.envelope)
            };
            match terms.iter_mut().find(is_like) {
                Some(known) => known.coefficient += term.coefficient,
                None => terms.push(term),
            }
        };
        let mut derived = Derived::new(problem);
        for (term, envelope) in self.terms.iter().filter_map(|term| Some((term, term.envelope?))) {
            let left = Term { coefficient: -term.coefficient, envelope: Some(derived.slope(envelope)), ..term.clone() };
            add(left, self.profiles[term.coupling][0].clone(), &[]);
        }
        for term in kept {
            let axes = axes_of(&problem.couplings[term.coupling].operator);
            for first in self.terms.iter().filter(|_| !axes.is_empty()) {
                let slope = |axes: &[usize]| self.slope(grid, first.coupling, axes);
                let envelope = derived.product(&[term.envelope, first.envelope], C64::ZERO);
                let once = Term { envelope, peak: term.peak * first.peak, ..product(term, first) };
                add(once.clone(), slope(&axes), &[]);
                let [a, b] = axes[..] else { continue };
                add(once.clone(), slope(&[a]), &[b]);
                add(once.clone(), slope(&[b]), &[a]);
                for second in &self.terms {
                    let square = slope(&[a])
                        .into_iter()
                        .zip(self.slope(grid, second.coupling, &[b]))
                        .map(|(own, other)| own * other);
                    let (square, factors): (Vec<C64>, _) =
                        (square.collect(), [term.envelope, first.envelope, second.envelope]);
                    let twice = Term { peak: once.peak * second.peak, ..product(&once, second) };
                    // The mean energy of a flat top can join the eigenbasis.
                    let is_mean = self.smooth.is_some() && twice.harmonic.iter().all(|&n| n == 0);
                    let level = if is_mean { plateau(&problem.scan, &factors) } else { C64::ZERO };
                    if level != C64::ZERO {
                        let coefficient = twice.coefficient * level;
                        add(Term { coefficient, envelope: None, peak: 1.0, ..twice.clone() }, square.clone(), &[]);
                    }
                    add(Term { envelope: derived.product(&factors, level), ..twice }, square, &[]);
                }
            }
        }
        let mut turned = problem.with_terms(couplings, terms);
        if let Some(smooth) = &self.smooth {
            turned = turned.with_envelopes(derived.functions(problem.envelopes(), smooth));
        }
        if problem.static_operator.iter().chain(&problem.drive).all(|term| problem.only_disperses(term)) {
            turned.first_conserving = problem.couplings.len();
        }
        // The drive's mean energy is a potential for `v`, which can give it as much momentum as the phase has.
        for (k, axis) in grid.axes.iter().enumerate() {
            let slopes: Vec<f64> =
                (0..self.profiles.len()).map(|profile| peak(&self.slope(grid, profile, &[k]))).collect();
            let momentum: f64 =
                self.terms.iter().map(|term| size(term.coefficient) * term.peak * slopes[term.coupling]).sum();
            turned.held.0[k] = (turned.held.0[k] + momentum / MARGIN / axis.derivative_bound(1)).min(1.0);
        }
        turned
    }
}
