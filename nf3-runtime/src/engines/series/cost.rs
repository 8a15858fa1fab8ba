//! What the series will cost, from the operators' norms alone.

use super::step::BEST_TURN;
use crate::engine::Outlook;
use crate::engines::sparse::field::{self, MARGIN};
use crate::model::Operand;
use crate::numeric::{largest, size};
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};

/// On a grid, the transforms of one step for each digit of the tolerance and each term of the drive. The table
/// of transforms in `docs/performance.md` gives 2 to 600, with a median near this.
const TRANSFORMS_PER_DIGIT: f64 = 50.0;
/// Where no diffusion damps a field's modes, each radian by which a potential outside the eigenbasis turns them adds the
/// first to that, and a ripple of one radian the second times as much. Both are those of the benchmark lattice, and half
/// as much again, since a step that fails is lost.
const TRANSFORMS_PER_RADIAN: f64 = 180.0;
const RIPPLE_FACTOR: f64 = 12.0;
/// From this ripple on, resonances of several quanta halve the steps of such a field, if its modes reach the drive's
/// frequency. So they do on the same lattice.
const RESONANT_RIPPLE: f64 = 0.25;
/// A field's modes reach about this many times the rate of its usual waves.
const REACH: f64 = 4.0;
/// On a matrix problem, those for each term and each square of the series' order. Fitted to the benchmark qubits.
const TRANSFORMS_PER_SQUARE: f64 = 1.5;
/// A series that would need a higher order takes shorter steps, at about the same cost.
const HIGHEST_ORDER: u32 = 30;
/// The least share of its peak at which an envelope is taken to act: that of `sin²`.
const LEAST_DUTY: f64 = 0.5;

/// What the drive does to the state, judged by norms.
pub struct Forecast {
    /// The length of a step: as a run has found it, or else the time in which the drive turns the state by `BEST_TURN`.
    pub step: f64,
    /// That turn, and the ripple that the oscillation leaves beside it.
    turn: f64,
    ripple: f64,
    /// The same ripple in the mean over the span, and the part of the turn that a static potential makes.
    mean_ripple: f64,
    static_turn: f64,
}

impl Forecast {
    /// `potential` is the strength of a static one that is outside the eigenbasis.
    pub fn new(problem: &DiscreteProblem<'_>, potential: f64, outlook: Outlook) -> Self {
        let (levels, mut ripple) = (Levels::of(problem), 0.0);
        let mut rate = if problem.layout.order == Order::First { potential } else { 0.0 };
        let (static_rate, reach, mut mean_ripple) = (rate, reach(problem), 0.0);
        for term in problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source) {
            // At a detuning `Δ`, a strength `Ω` only shifts the levels, by `Ω²/Δ`.
            let (strength, detuning) = (strength(problem, term), detuning(problem, term, levels.as_ref()));
            let signal =
                term.envelope.map(|envelope| &problem.scan.signals[envelope]).filter(|signal| signal.peak > 0.0);
            // A narrow pulse takes steps of its own, so its mean would promise too few.
            let duty = signal.map_or(1.0, |signal| signal.mean / signal.peak);
            rate += duty.max(LEAST_DUTY) * strength * (strength / detuning).min(1.0) * (reach / detuning).min(1.0);
            let own = if term.frequency.high == 0.0 { 0.0 } else { strength / detuning.max(term.frequency.high.abs()) };
            (ripple, mean_ripple) = (ripple + own, mean_ripple + duty * own);
        }
        if !problem.is_in_conserving_frame() && is_dispersive(problem) {
            let resonant = (mean_ripple / RESONANT_RIPPLE).min(1.0) * (reach / problem.fastest_carrier()).min(1.0);
            rate += (rate - static_rate) * resonant * resonant;
        }
        let step = outlook.step.unwrap_or((BEST_TURN / rate).min(outlook.remaining));
        Self {
            step,
            turn: (rate * step).min(BEST_TURN),
            ripple,
            mean_ripple,
            static_turn: (static_rate * step).min(BEST_TURN),
        }
    }

    pub fn transforms_per_step(&self, problem: &DiscreteProblem<'_>, tolerance: f64, outlook: Outlook) -> f64 {
        let per_term = if problem.layout.grid.is_matrix() {
            let mut last_term = 1.0;
            let is_enough = |order: &u32| {
                last_term *= self.turn / f64::from(*order) + self.ripple;
                last_term < tolerance
            };
            TRANSFORMS_PER_SQUARE * f64::from((1..HIGHEST_ORDER).find(is_enough).unwrap_or(HIGHEST_ORDER).pow(2))
        } else {
            let resonances =
                RIPPLE_FACTOR * self.mean_ripple * TRANSFORMS_PER_DIGIT + TRANSFORMS_PER_RADIAN * self.static_turn;
            (TRANSFORMS_PER_DIGIT + if is_dispersive(problem) { resonances } else { 0.0 })
                * (-tolerance.log10()).clamp(1.0, 16.0)
        };
        let there_and_back = 2.0 * problem.layout.order.components() as f64;
        outlook.transforms_per_step.unwrap_or(there_and_back + per_term * problem.drive.len() as f64)
    }
}

/// The frequencies on the diagonal of the static operator, and how far the rest of it may move their differences.
struct Levels {
    energies: Vec<f64>,
    blur: f64,
}

impl Levels {
    fn of(problem: &DiscreteProblem<'_>) -> Option<Self> {
        let is_plain = problem.layout.grid.is_matrix() && problem.layout.order == Order::First;
        let mut energies = vec![0.0; is_plain.then_some(problem.layout.grid.size)?];
        let mut radii = energies.clone();
        for term in &problem.static_operator {
            problem.couplings[term.coupling].operator.for_each_entry(&mut |row, column, entry| match row == column {
                true => energies[row] += (term.coefficient * entry).im,
                false => radii[row] += (term.coefficient * entry).l1_norm(),
            });
        }
        Some(Self { energies, blur: 2.0 * largest(radii) })
    }
}

/// Whether spectral stepping could take the equation, and its static derivatives only turn the phases of its modes.
fn is_dispersive(problem: &DiscreteProblem<'_>) -> bool {
    !problem.layout.grid.is_matrix()
        && field::check(problem).is_ok()
        && problem.static_operator.iter().all(|term| problem.only_disperses(term))
}

/// Potentials commute with each other, so they shift the levels of one field only as far as its derivatives keep up
/// with them, and so do the terms of their frame. This is the rate of those derivatives; it is infinite for any other drive.
fn reach(problem: &DiscreteProblem<'_>) -> f64 {
    let orders = |term: &Term| problem.profile_and_derivative(&problem.couplings[term.coupling]).map(|form| form.1);
    let (grid, is_potential) =
        (&problem.layout.grid, |term: &Term| orders(term) == Some([0; 3]) || term.coupling >= problem.first_conserving);
    if problem.layout.order == Order::Second
        || grid.is_coupled()
        || grid.is_matrix()
        || !problem.drive.iter().all(is_potential)
    {
        return f64::INFINITY;
    }
    let held = problem.held.widened(MARGIN);
    REACH * problem.static_size(&|orders| grid.usual_stretch(orders).min(held.stretch(grid, orders)))
}

fn strength(problem: &DiscreteProblem<'_>, term: &Term) -> f64 {
    let coupling = &problem.couplings[term.coupling];
    let held = problem.profile_and_derivative(coupling).map_or(1.0, |form| problem.held.widened(MARGIN).share(form.1));
    let strength = size(term.coefficient) * term.peak * coupling.operator.norm_bound() * held;
    let is_stiffness = problem.layout.order == Order::Second && problem.operand(term) == Operand::State;
    if is_stiffness { strength.sqrt() } else { strength }
}

/// A term's least distance from a resonance. Without known levels none is assumed: a run soon finds one.
fn detuning(problem: &DiscreteProblem<'_>, term: &Term, levels: Option<&Levels>) -> f64 {
    let Some(Levels { energies, blur }) = levels else { return term.frequency.high.abs() };
    let mut least = f64::INFINITY;
    problem.couplings[term.coupling].operator.for_each_entry(&mut |to, from, _| {
        least = least.min((energies[from] + term.frequency.high - energies[to]).abs())
    });
    (least - blur).max(0.0)
}
