//! For each field, `φ = Σ c · g(t) · P(x) · e^{iνt} / iν` over its own oscillating potentials. Under gain and loss it has
//! a real part.

use super::pulsed::Smooth;
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, largest, peak, size};
use crate::operator::LinearOperator;
use crate::problem::{Coupling, DiscreteProblem, Term};
use crate::space::{Grid, HeldWaves};
use std::f64::consts::TAU;
use std::sync::Arc;

/// A smaller phase, in radians, costs the series less than the terms that the frame would add.
pub const LEAST_SWING: f64 = 0.5;
/// A term with an envelope adds more of them, so it stays out below this many.
const LEAST_PULSED_SWING: f64 = LEAST_SWING / 4.0;
/// A smaller one still pays if its gain and loss leave this logarithm of growth, which only the frame knows exactly.
const LEAST_GROWTH: f64 = 0.5;
/// The new terms are those of all pairs of these.
const MOST_TONES: usize = 8;
/// The roundings of `u` for each radian of the phase, into the frame and out of it.
pub const ROUNDINGS_PER_RADIAN: f64 = 8.0;
/// The series loses at least this many roundings of `v`.
const ROUNDINGS_OF_SERIES: f64 = 128.0;
/// Under diffusion `v` gathers where the gain is steepest, away from where it is largest. So the crests of `u` come to miss
/// about this share of the gain, and errors count for more by as much. For a cosine, WKB gives `1 + √½ − √1.5`.
pub const GATHERING: f64 = 0.5;

pub struct Phase {
    /// That of one field.
    pub grid: Arc<Grid>,
    /// The distinct potentials, each with its coefficients in the Fourier basis.
    pub profiles: Vec<[Vec<C64>; 2]>,
    /// Those of each field's `φ`, whose `coupling` is an index into the profiles.
    pub terms: Vec<Vec<Term>>,
    /// Bounds on `|φ|`, on its real part and on its imaginary one. The last two are zero if they would be roundings.
    swing: f64,
    pub gain: f64,
    turn: f64,
    /// Present if terms with an envelope belong to it.
    pub smooth: Option<Smooth>,
}

/// The profile of a term that belongs to the phase.
fn potential<'p>(problem: &'p DiscreteProblem<'_>, term: &Term, takes_pulses: bool) -> Option<&'p [C64]> {
    let Coupling { operator: LinearOperator::Diagonal(points, values), moving: None, to, from, .. } =
        &problem.couplings[term.coupling]
    else {
        return None;
    };
    let (profile, is_fast) = (&flat(values)[..*points], term.frequency.high.abs() * problem.span.length() > 1.0);
    let is_taken = term.envelope.is_none() || takes_pulses && swing_of(term, profile) >= LEAST_PULSED_SWING;
    (to == from && is_fast && is_taken).then_some(profile)
}

fn swing_of(term: &Term, profile: &[C64]) -> f64 {
    size(term.coefficient) * term.peak * peak(profile) / term.frequency.high.abs()
}

/// About the rate that the static derivatives make of a term's slope.
fn mean_energy(problem: &DiscreteProblem<'_>, term: &Term, profile: &[C64]) -> f64 {
    let grid = problem.layout.grid.field(0);
    let waves = HeldWaves::of_profile(profile, grid);
    let stretch = |orders: [u8; 3]| if orders.iter().sum::<u8>() > 1 { waves.stretch(grid, orders) } else { 0.0 };
    let derivatives = problem.static_operator.iter().filter(|own| problem.degree(own) > 0);
    swing_of(term, profile).powi(2) * derivatives.map(|own| problem.size_on(own, &stretch)).sum::<f64>()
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
        const WEAK: &str = "no potential is as strong as its frequency";
        let (whole, grid) = (&problem.layout.grid, problem.layout.grid.field(0).clone());
        let driven = || problem.drive.iter().filter_map(|term| Some((term, potential(problem, term, takes_pulses)?)));
        let mut swings = vec![0.0; whole.size / grid.size];
        driven().for_each(|(term, profile)| swings[problem.couplings[term.coupling].to] += swing_of(term, profile));
        let (swing, span) = (largest(swings.iter().copied()), problem.span.length());
        let may_grow = || {
            swing * swing * span * problem.static_size(&|orders| HeldWaves::ALL.stretch(&grid, orders)) > LEAST_GROWTH
                && span * driven().map(|(term, own)| mean_energy(problem, term, own)).sum::<f64>() > LEAST_GROWTH
        };
        if swing < LEAST_SWING && !may_grow() {
            return Err(WEAK);
        }
        let is_plain = |coupling: &Coupling| {
            let degree = problem.profile_and_derivative(coupling).map(|form| form.1.iter().sum::<u8>());
            coupling.operand == Operand::State
                && degree.is_some_and(|own| own == 0 || own <= 2 && coupling.moving.is_none())
        };
        if !problem.couplings.iter().all(is_plain) {
            return Err("it takes no source, and derivatives up to the second whose coefficients separate");
        }
        let terms = vec![Vec::new(); swings.len()];
        let mut phase = Self { grid, profiles: Vec::new(), terms, swing, gain: 0.0, turn: 0.0, smooth: None };
        for (term, profile) in driven() {
            let coupling = phase.profiles.iter().position(|known| known[0] == profile).unwrap_or_else(|| {
                phase.profiles.push([profile.to_vec(), phase.grid.coefficients(profile)]);
                phase.profiles.len() - 1
            });
            let coefficient = term.coefficient / term.frequency.high * -C64::I;
            phase.terms[problem.couplings[term.coupling].to].push(Term { coupling, coefficient, ..term.clone() });
        }
        if phase.terms.iter().any(|own| own.len() > MOST_TONES) {
            return Err("the drive has more than 8 carriers");
        }
        (phase.gain, phase.turn) = (phase.bound_on_part(1.0), phase.bound_on_part(-1.0));
        let tail = |term: &Term| {
            size(term.coefficient) * term.peak * largest(phase.grid.tails(&phase.profiles[term.coupling][1]))
        };
        match () {
            () if swing < LEAST_SWING && phase.gain == 0.0 => Err(WEAK),
            () if phase.terms.iter().any(|own| own.iter().map(tail).sum::<f64>() > tolerance) => {
                Err("the grid does not resolve the drive's slope")
            }
            () if phase.rounding() + ROUNDINGS_OF_SERIES * EPSILON * (GATHERING * phase.gain).exp_m1()
                > tolerance / 2.0 =>
            {
                Err("the phase would lose the tolerance to rounding")
            }
            () if takes_pulses => phase.with_smooth_envelopes(problem, tolerance),
            () => Ok(phase),
        }
    }

    fn with_smooth_envelopes(mut self, problem: &DiscreteProblem<'_>, tolerance: f64) -> Result<Self, &'static str> {
        let mut swings = vec![0.0; problem.envelopes().len()];
        for (term, envelope) in self.terms.iter().flatten().filter_map(|term| Some((term, term.envelope?))) {
            swings[envelope] += size(term.coefficient) * peak(&self.profiles[term.coupling][0]);
        }
        // What the fits leave out acts on `v`.
        let magnified = (2.0 * self.gain).exp();
        swings.iter_mut().for_each(|swing| *swing *= magnified);
        match self.smooth.insert(Smooth::new(problem, &swings, tolerance)?).is_real() {
            false => Err("an envelope is not real"),
            true if self.rounding() <= tolerance / 2.0 => Ok(self),
            true => Err("an envelope jumps, or is too rough for its slope to be known"),
        }
    }

    pub fn longest_period(&self) -> f64 {
        largest(self.terms.iter().flatten().map(|term| TAU / term.frequency.high.abs()))
    }

    pub fn is_real(&self) -> bool {
        self.turn == 0.0
    }

    /// Whether a term of the problem belongs to it.
    pub fn has(&self, problem: &DiscreteProblem<'_>, term: &Term) -> bool {
        potential(problem, term, self.smooth.is_some()).is_some()
    }

    /// On the real part of `φ` for a `sign` of one, and on the imaginary part for minus one, if the envelopes are real.
    fn bound_on_part(&self, sign: f64) -> f64 {
        let of_field = |terms: &Vec<Term>| {
            let kind = |term: &Term| (term.frequency.high.abs(), term.envelope);
            let firsts =
                terms.iter().enumerate().filter(|&(k, term)| terms[..k].iter().all(|own| kind(own) != kind(term)));
            let of_kind = |first: &Term| {
                let at = |point: usize| {
                    let amplitude = |term: &Term| {
                        let own = term.coefficient * term.peak * self.profiles[term.coupling][0][point];
                        if term.frequency.high > 0.0 { own } else { sign * own.conj() }
                    };
                    size(terms.iter().filter(|term| kind(term) == kind(first)).map(amplitude).sum())
                };
                Some(largest((0..self.grid.size).map(at))).filter(|own| *own > FEW_ROUNDINGS * self.swing)
            };
            firsts.filter_map(|(_, first)| of_kind(first)).sum::<f64>()
        };
        largest(self.terms.iter().map(of_field))
    }

    /// Half of this counts in the estimate, so it has the envelopes' error twice.
    pub fn rounding(&self) -> f64 {
        ROUNDINGS_PER_RADIAN * EPSILON * self.swing + self.smooth.as_ref().map_or(0.0, |smooth| 2.0 * smooth.error)
    }

    /// The values times `e^{sign · φ}`.
    pub fn turned(&self, time: f64, sign: f64, mut values: Vec<C64>) -> Vec<C64> {
        let envelope =
            |term: &Term| self.smooth.as_ref().zip(term.envelope).map_or(C64::ONE, |(all, own)| all.at(own, time));
        let weight = |term: &Term| sign * term.coefficient * envelope(term) * (term.frequency * time).cis();
        for (field, terms) in values.chunks_mut(self.grid.size).zip(&self.terms) {
            let weights: Vec<C64> = terms.iter().map(weight).collect();
            for (point, value) in field.iter_mut().enumerate() {
                let parts = terms.iter().zip(&weights).map(|(term, own)| own * self.profiles[term.coupling][0][point]);
                let exponent: C64 = parts.sum();
                *value *= if self.turn > 0.0 { C64::cis(exponent.im) } else { C64::ONE };
                *value *= if self.gain > 0.0 { exponent.re.exp() } else { 1.0 };
            }
        }
        values
    }

    /// The modes of all fields that the slopes carry past the grid's finest, strongly enough to show while those turn by
    /// `turn` radians. Only among them can the new terms fail to conserve the norm.
    pub fn aliased_modes(&self, whole: &Grid, turn: f64) -> Vec<usize> {
        let grid = &self.grid;
        let share = |k: usize, index: [usize; 3]| grid.axes[k].half_waves(index[k]).abs() / grid.axes[k].len() as f64;
        let (axes, mut reach) = (0..grid.axes.len(), [0.0f64; 3]);
        for term in self.terms.iter().flatten() {
            for (index, &own) in grid.indices().zip(&self.profiles[term.coupling][1]) {
                let matters = size(term.coefficient * own) * term.peak * turn > 1.0;
                axes.clone().filter(|_| matters).for_each(|k| reach[k] = reach[k].max(share(k, index)));
            }
        }
        let is_aliased = |index: [usize; 3]| {
            axes.clone().any(|k| grid.axes[k].is_fine(index[k]) || share(k, index) >= 1.0 - reach[k] / 2.0)
        };
        whole.indices().enumerate().filter(|&(_, index)| is_aliased(index)).map(|(mode, _)| mode).collect()
    }

    /// A derivative of a potential. It is zero where it would be all rounding, and real if the potential is.
    pub fn slope(&self, profile: usize, orders: [u8; 3]) -> Vec<C64> {
        let [values, coefficients] = &self.profiles[profile];
        let noise = EPSILON * peak(values);
        let derive = |(symbol, &own): (C64, &C64)| if own.l1_norm() > noise { symbol * own } else { C64::ZERO };
        let slope = self
            .grid
            .values_of(&self.grid.symbols(orders).into_iter().zip(coefficients).map(derive).collect::<Vec<_>>());
        if values.iter().all(|value| value.im == 0.0) {
            slope.iter().map(|value| value.re.into()).collect()
        } else {
            slope
        }
    }
}
