//! `u(x) = v(x + s)` with `s = Σ c · e^{iνt} / iν` over the oscillating first derivatives. For `v` those are gone,
//! and each profile `P(x)` becomes `P(x − s)`, which is a sum of harmonics.

use super::phase::{LEAST_SWING, ROUNDINGS_PER_RADIAN};
use crate::C64;
use crate::engines::modal::real::sums_to_real;
use crate::numeric::simd::flat;
use crate::numeric::transform::plan;
use crate::numeric::{EPSILON, FEW_ROUNDINGS, largest, peak, size};
use crate::operator::LinearOperator;
use crate::problem::{Coupling, DiscreteProblem, Term};
use crate::space::Grid;
use rustfft::FftDirection;
use std::f64::consts::TAU;
use std::sync::Arc;

/// The harmonics of one profile. Its samples over a period are four times as many.
pub const MOST_HARMONICS: usize = 64;
/// Over fewer periods of the drive, stepping is cheaper than finding the harmonics.
pub const LEAST_PERIODS: f64 = 32.0;

pub struct Shift {
    grid: Arc<Grid>,
    /// Those of `s`, each with its axis.
    terms: Vec<(usize, Term)>,
    /// The only base frequency that they have.
    base: usize,
    /// A bound on the phase of any mode.
    swing: f64,
}

/// The axis along which a term shakes the field.
fn shaken_axis(problem: &DiscreteProblem<'_>, term: &Term) -> Option<usize> {
    let Coupling { operator: LinearOperator::Derivative(own), moving: None, to, from, .. } =
        &problem.couplings[term.coupling]
    else {
        return None;
    };
    let is_fast = to == from
        && term.envelope.is_none()
        && term.frequency.high.abs() * problem.span.length() > TAU * LEAST_PERIODS;
    own.orders.iter().position(|&order| order == 1).filter(|_| is_fast && own.orders.iter().sum::<u8>() == 1)
}

impl Shift {
    /// There is none unless the shift is real, periodic, the same for all fields, and large enough to matter.
    pub fn new(problem: &DiscreteProblem<'_>) -> Option<Self> {
        let integral =
            |term: &Term| Term { coefficient: term.coefficient / term.frequency.high * -C64::I, ..term.clone() };
        let of_field = |field: usize| -> Vec<(usize, Term)> {
            let own = problem.drive.iter().filter(|term| problem.couplings[term.coupling].to == field);
            own.filter_map(|term| Some((shaken_axis(problem, term)?, integral(term)))).collect()
        };
        let terms = of_field(0);
        let (base, grid) =
            (terms.first()?.1.harmonic.iter().position(|&n| n != 0)?, problem.layout.grid.field(0).clone());
        let is_shared = |field: usize| {
            let key = |(axis, term): &(usize, Term)| (*axis, term.frequency, term.coefficient);
            let own = of_field(field);
            own.len() == terms.len() && terms.iter().all(|term| own.iter().any(|other| key(other) == key(term)))
        };
        let is_real = |axis: usize| {
            let own = terms.iter().filter(move |own| own.0 == axis);
            sums_to_real(own.map(|(_, term)| (term.frequency, std::slice::from_ref(&term.coefficient))))
        };
        let swing: f64 =
            terms.iter().map(|(axis, term)| size(term.coefficient) * grid.axes[*axis].derivative_bound(1)).sum();
        let is_plain =
            |term: &Term| term.has_only_base(base) && term.harmonic[base].unsigned_abs() as usize <= MOST_HARMONICS;
        let is_sound =
            terms.iter().all(|(_, term)| is_plain(term)) && (1..problem.layout.grid.fields.len()).all(is_shared);
        (is_sound && (0..3).all(is_real) && swing >= LEAST_SWING).then_some(Self { grid, terms, base, swing })
    }

    pub fn rounding(&self) -> f64 {
        ROUNDINGS_PER_RADIAN * EPSILON * self.swing
    }

    /// `s`, given the carrier of each term.
    fn displacement(&self, carrier: impl Fn(&Term) -> C64) -> [f64; 3] {
        let along = |axis: usize| self.terms.iter().filter(move |own| own.0 == axis);
        [0, 1, 2].map(|axis| along(axis).map(|(_, term)| (term.coefficient * carrier(term)).re).sum())
    }

    /// `k · s` for one mode.
    fn angle(&self, mode: [usize; 3], displacement: [f64; 3]) -> f64 {
        self.grid.axes.iter().enumerate().map(|(k, axis)| axis.symbol(mode[k], 1).im * displacement[k]).sum()
    }

    /// The values at `x + sign · s`.
    pub fn moved(&self, time: f64, sign: f64, values: &[C64]) -> Vec<C64> {
        let displacement = self.displacement(|term| sign * (term.frequency * time).cis());
        let of_field = |field: &[C64]| {
            let modes = self.grid.coefficients(field).into_iter().zip(self.grid.indices());
            self.grid
                .values_of(&modes.map(|(own, mode)| own * C64::cis(self.angle(mode, displacement))).collect::<Vec<_>>())
        };
        values.chunks(self.grid.size).flat_map(of_field).collect()
    }

    /// The harmonics of `P(x − s)` above rounding, each with its order.
    fn harmonics(&self, profile: &[C64], tolerance: f64) -> Result<Vec<(i32, Vec<C64>)>, &'static str> {
        let (count, coefficients, height) = (4 * MOST_HARMONICS, self.grid.coefficients(profile), peak(profile));
        let noise = FEW_ROUNDINGS * height;
        if largest(self.grid.tails(&coefficients)) > tolerance * height {
            return Err("the grid does not resolve a coefficient that would move");
        }
        let at = |sample: usize| {
            self.displacement(|term| C64::cis(TAU * f64::from(term.harmonic[self.base]) * sample as f64 / count as f64))
        };
        let (displacements, fft): (Vec<[f64; 3]>, _) =
            ((0..count).map(at).collect(), plan(count, FftDirection::Forward));
        let mut harmonics = vec![Vec::new(); count];
        for (place, (own, mode)) in
            coefficients.iter().zip(self.grid.indices()).enumerate().filter(|(_, own)| size(*own.0) > noise)
        {
            let mut samples: Vec<C64> =
                displacements.iter().map(|&shift| own * C64::cis(-self.angle(mode, shift)) / count as f64).collect();
            fft.process(&mut samples);
            for (order, &weight) in samples.iter().enumerate().filter(|(_, weight)| size(**weight) > noise) {
                if order.min(count - order) > MOST_HARMONICS {
                    return Err("a coefficient would move by too many of its widths");
                }
                harmonics[order].resize(self.grid.size, C64::ZERO);
                harmonics[order][place] = weight;
            }
        }
        let signed = |order: usize| if 2 * order > count { order as i32 - count as i32 } else { order as i32 };
        let kept = harmonics.iter().enumerate().filter(|(_, modes)| !modes.is_empty());
        Ok(kept.map(|(order, modes)| (signed(order), self.grid.values_of(modes))).collect())
    }

    pub fn transformed<'a>(
        &self,
        problem: &DiscreteProblem<'a>,
        tolerance: f64,
    ) -> Result<DiscreteProblem<'a>, &'static str> {
        if self.rounding() > tolerance / 2.0 {
            return Err("the shift would lose the tolerance to rounding");
        }
        let (mut couplings, mut terms) = (Vec::new(), Vec::new());
        for (index, coupling) in problem.couplings.iter().enumerate() {
            let kept = problem
                .static_operator
                .iter()
                .chain(problem.drive.iter().filter(|term| shaken_axis(problem, term).is_none()));
            let own: Vec<&Term> = kept.filter(|term| term.coupling == index).collect();
            let Some((profile, _)) = problem.profile_and_derivative(coupling).filter(|_| coupling.moving.is_none())
            else {
                return Err("a coefficient does not separate in space and time");
            };
            let Some(profile) = profile else {
                terms.extend(own.iter().map(|&term| Term { coupling: couplings.len(), ..term.clone() }));
                couplings.push(coupling.clone());
                continue;
            };
            for (order, values) in self.harmonics(&flat(profile)[..self.grid.size], tolerance)? {
                let carrier = problem.carrier(self.base, order);
                terms.extend(own.iter().map(|term| Term { coupling: couplings.len(), ..term.times(&carrier) }));
                couplings.push(Coupling { operator: coupling.operator.with_profile(values), ..coupling.clone() });
            }
        }
        Ok(problem.with_terms(couplings, terms))
    }
}
