//! A static operator as kinetic and potential energy, and how the data sit in that potential.

use super::{Coupling, DiscreteProblem, Term};
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{FEW_ROUNDINGS, TINY, largest, peak, power_of_two, size};
use crate::order::Order;

/// The bulk of a solution is within this many digits of its peak. Fitted to the splitting's steps in square and quartic traps.
const BULK_DIGITS: f64 = 3.0;
/// Over fewer radians a static potential hardly changes any cost, and a closer look would take a tenth of a short solve.
const FELT_TURN: f64 = 2.0;

impl DiscreteProblem<'_> {
    /// The radians by which the static potentials may turn the state over the span.
    pub fn static_turn(&self) -> f64 {
        let on_state = self.static_operator.iter().filter(|term| self.operand(term) == Operand::State);
        let strength: f64 = on_state.map(|term| self.size_on(term, &|_| 0.0)).sum();
        strength.powf(1.0 / self.layout.order.components() as f64) * self.span.length()
    }

    pub fn feels_static_potential(&self) -> bool {
        self.has_static_profile() && self.static_turn() > FELT_TURN
    }
}

/// The static operator of one field, as a particle's energy.
pub struct Energy<'p> {
    /// The highest derivative, which is even and the same everywhere.
    pub kinetic: &'p Term,
    /// At each point. It repels where its real part is positive.
    pub potential: Vec<C64>,
}

impl<'p> Energy<'p> {
    pub fn of(problem: &'p DiscreteProblem<'_>) -> Option<Self> {
        if problem.layout.grid.is_coupled() { None } else { Self::of_field(problem, 0) }
    }

    /// Without its couplings to other fields.
    pub fn of_field(problem: &'p DiscreteProblem<'_>, field: usize) -> Option<Self> {
        let is_own = |own: &Coupling| (own.operand, own.to, own.from) == (Operand::State, field, field);
        let on_state = || problem.static_operator.iter().filter(|term| is_own(&problem.couplings[term.coupling]));
        let kinetic = on_state().max_by_key(|term| problem.degree(term))?;
        let (grid, degree) = (&problem.layout.grid, problem.degree(kinetic));
        let (None, _) = problem.profile_and_derivative(&problem.couplings[kinetic.coupling])? else { return None };
        if degree == 0 || !degree.is_multiple_of(2) {
            return None;
        }
        let up = kinetic.coefficient * C64::I.powu(degree.into()) / size(kinetic.coefficient);
        let mut potential = vec![C64::ZERO; grid.field_size()];
        for term in on_state().filter(|term| problem.is_potential(term)) {
            let profile = problem.profile_and_derivative(&problem.couplings[term.coupling]).and_then(|form| form.0);
            let at = |point: usize| term.coefficient / up * profile.map_or(C64::ONE, |own| flat(own)[point]);
            potential.iter_mut().enumerate().for_each(|(point, sum)| *sum += at(point));
        }
        Some(Self { kinetic, potential })
    }

    /// Whether the potential's imaginary part varies by more than its rounding.
    pub fn absorbs(&self) -> bool {
        let noise = FEW_ROUNDINGS * peak(&self.potential);
        self.potential.iter().any(|own| (own.im - self.potential[0].im).abs() > noise)
    }

    /// The potential above its least value.
    fn heights(&self) -> impl Iterator<Item = f64> {
        let lowest = self.potential.iter().map(|own| own.re).fold(f64::INFINITY, f64::min);
        self.potential.iter().map(move |own| own.re - lowest)
    }

    /// How far the potential rises above its least value: where the data have fallen by fewer digits, and anywhere.
    pub fn depths(&self, problem: &DiscreteProblem<'_>, digits: f64) -> [f64; 2] {
        let (grid, ranges) = (&problem.layout.grid, problem.extent.ranges(&problem.layout.grid, digits));
        let is_met = |(index, _): &([usize; 3], f64)| ranges.iter().zip(index).all(|(range, own)| range.contains(own));
        let met = grid.indices().zip(self.heights()).filter(is_met);
        [largest(met.map(|own| own.1)), largest(self.heights())]
    }

    /// The deviation of the potential over the density of these values.
    fn spread(&self, values: &[C64]) -> f64 {
        let unit = 1.0 / power_of_two(peak(values));
        let densities = Vec::from_iter(values.iter().map(|own| (own * unit).norm_sqr()));
        let mean = |of: &dyn Fn(f64) -> f64| {
            let weighted = self.potential.iter().zip(&densities).map(|(own, density)| of(own.re) * density);
            weighted.sum::<f64>() / densities.iter().sum::<f64>().max(TINY)
        };
        let middle = mean(&|own| own);
        mean(&|own| (own - middle).powi(2)).sqrt()
    }
}

/// How the data sit in the static potential.
#[derive(Clone, Copy)]
pub struct Well {
    /// The deviation of the potential over their density.
    pub spread: f64,
    /// The share of the domain that their bulk can get to, and the part of the potential's size that lies outside it or is
    /// a mere constant.
    pub open_share: f64,
    pub unmet: f64,
    pub absorbs: bool,
}

impl Well {
    pub const FLAT: Self = Self { spread: 0.0, open_share: 1.0, unmet: 0.0, absorbs: false };

    /// The problem must know the waves and the extent of these values. Coupled fields count as not confined.
    pub fn new(problem: &DiscreteProblem<'_>, values: &[C64]) -> Self {
        let grid = &problem.layout.grid;
        if !grid.has_modes() || problem.layout.order == Order::Second || !problem.feels_static_potential() {
            return Self::FLAT;
        }
        let Some(energy) = Energy::of(problem) else {
            let of_field = |(field, own): (usize, &[C64])| Some(Energy::of_field(problem, field)?.spread(own));
            let fields = values[..grid.size].chunks(grid.field_size()).enumerate();
            return Self { spread: largest(fields.filter_map(of_field)), ..Self::FLAT };
        };
        let [met, whole] = energy.depths(problem, BULK_DIGITS);
        let reached = met.max(problem.size_on(energy.kinetic, &|own| problem.held.stretch(grid, own)));
        let height = largest(energy.potential.iter().map(|own| own.re.abs()));
        let offset = (height - whole).max(0.0);
        Self {
            spread: energy.spread(&values[..grid.size]),
            absorbs: energy.absorbs(),
            open_share: energy.heights().filter(|&own| own <= reached).count() as f64 / grid.size as f64,
            unmet: offset + (height - offset) * (1.0 - reached / whole).max(0.0),
        }
    }
}
