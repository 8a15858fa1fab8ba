//! What the series will cost, from the operators' norms alone.

use super::step::{BEST_TURN, carrier_density};
use super::step_size::{ONE_CARRIER, TIE};
use crate::engine::Outlook;
use crate::engines::modal::cost::{CARRIERS_APART, Remainder};
use crate::engines::modal::crowd::Crowd;
use crate::engines::sparse::field::MARGIN;
use crate::model::Operand;
use crate::model::scan::Signal;
use crate::numeric::{largest, size};
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem, Term};

/// On a grid, the transforms of one step for each digit of the tolerance and each term of the drive. The table
/// of transforms in `docs/performance.md` gives 2 to 600, with a median near this.
const TRANSFORMS_PER_DIGIT: f64 = 50.0;
/// Where no diffusion damps a field's modes, each radian by which a potential outside the eigenbasis turns them adds the
/// first to that, and a ripple of one radian the second times as much. Both are those of the benchmark lattice, and half
/// as much again, since a step that fails is lost. Past a radian it rises with the cube, as it does on a driven spinor.
const TRANSFORMS_PER_RADIAN: f64 = 180.0;
const RIPPLE_FACTOR: f64 = 12.0;
/// The first figure then holds at this many digits, and rises with them. In the drive's frame it is this many times as
/// high. So it is on the same lattice.
const USUAL_DIGITS: f64 = 7.0;
const FRAME_FACTOR: f64 = 1.5;
/// Near this ripple of the frame's own terms, the solution reaches modes that they are resonant with, and the cost soars.
const FRAME_RIPPLE: f64 = 0.5;
/// Between coupled fields a frame has this many terms for each digit where their phases part by about two radians. Each further
/// harmonic adds carriers, products and momentum, so the cost then rises with the cube. So it does on the benchmark spinor.
const FEW_HARMONICS: f64 = 6.5;
/// The harmonics of one frequency share the carriers of the series, so their terms count less by their number to this power.
/// They mix, and the gain is gone, at this ripple or once the levels have parted by so many radians; it is whole at a tenth of
/// those. All are fitted to shaken lattices and wells, and to sums of harmonics.
const SHARED_CARRIERS: f64 = 0.5;
const MIXING_RIPPLE: f64 = 0.03;
const MIXING_TURN: f64 = 1000.0;
/// Once they mix, every carrier meets every harmonic. Past this many terms, those products take longer than the transforms. So they
/// do on shaken wells with 30 to 250 harmonics.
const CHEAP_TERMS: f64 = 20.0;
/// In a frame a static potential costs no more than its eigenproblem would, and a pulsed mean energy this share of the above.
const PULSED_SHARE: f64 = 0.35;
/// From this ripple on, resonances of several quanta halve the steps of such a field, if its modes reach the drive's
/// frequency. So they do on the same lattice.
const RESONANT_RIPPLE: f64 = 0.25;
/// A field's modes reach about this many times the rate of its usual waves. Tuned on the ladders of the benchmarks.
const REACH: f64 = 2.0;
/// The denser carriers of several base frequencies show from the first of these orders of the ripple, and in full from the
/// second. So they do under the two tones of the benchmarks.
const DENSE_ORDERS: [f64; 2] = [1.5, 4.0];
/// A wave's potential shortens the steps as if it turned the wave this many times as fast. So it does on the paper's third
/// example over a few periods.
const WAVE_PACE: f64 = 2.0;
/// On a matrix problem, those for each term and each square of the series' order. Fitted to the benchmark qubits.
const TRANSFORMS_PER_SQUARE: f64 = 1.5;
/// A series that would need a higher order takes shorter steps, at about the same cost.
const HIGHEST_ORDER: u32 = 30;
/// The least share of its peak at which an envelope is taken to act: that of `sin²`.
const LEAST_DUTY: f64 = 0.5;
/// On a grid and for each digit, the transforms of a narrow pulse and of each radian that it turns. Fitted to the random problems.
const TRANSFORMS_IN_PULSE: [f64; 2] = [30.0, 100.0];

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
    /// Present for a field that nothing damps.
    crowd: Option<Crowd>,
}

impl Forecast {
    pub fn new(problem: &DiscreteProblem<'_>, Remainder { on_state, on_rate }: Remainder, outlook: Outlook) -> Self {
        let (levels, mut ripple) = (Levels::of(problem), 0.0);
        let mut rate =
            on_rate + if problem.layout.order == Order::First { on_state } else { WAVE_PACE * on_state.sqrt() };
        let mut static_rate = if problem.is_in_conserving_frame { 0.0 } else { rate };
        let (reach, mut mean_ripple) = (reach(problem), 0.0);
        let crowd = Crowd::of(problem);
        for term in problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source) {
            // At a detuning `Δ`, a strength `Ω` only shifts the levels, by `Ω²/Δ`.
            let (strength, detuning) = (strength(problem, term), detuning(problem, term, levels.as_ref()));
            let signal = term.envelope.map(|envelope| &problem.scan.signals[envelope]);
            let duty = signal.map_or(1.0, Signal::duty);
            // A pulse takes steps of its own, so its mean would promise too few, unless those are counted apart.
            let is_apart = !problem.layout.grid.is_matrix() && signal.is_some_and(|own| own.narrow_pulses > 0);
            let acting = if is_apart { duty } else { duty.max(LEAST_DUTY) };
            let lasting = (strength / detuning).min(1.0) * (reach / detuning).min(1.0);
            rate += acting * strength * lasting.max(crowd.map_or(0.0, |own| own.resonant(problem, term)));
            if term.frequency.high == 0.0 && term.coupling >= problem.first_conserving {
                static_rate += PULSED_SHARE * duty * strength;
            }
            // A carrier that hardly turns, like the beat of two tones in a simple ratio, is nearly static.
            let frequency = term.frequency.high.abs();
            let turned = (frequency * problem.span.length()).min(1.0);
            let own = if turned == 0.0 { 0.0 } else { turned * turned * strength / detuning.max(frequency) };
            (ripple, mean_ripple) = (ripple + own, mean_ripple + duty * own);
        }
        if !problem.is_in_conserving_frame && is_dispersive(problem) {
            let resonant = (mean_ripple / RESONANT_RIPPLE).min(1.0) * (reach / problem.fastest_carrier()).min(1.0);
            rate += (rate - static_rate) * resonant * resonant;
        }
        let (best, carrier) = ((BEST_TURN / rate).min(outlook.remaining), problem.fastest_carrier());
        // A field takes no step in which its carriers are too many for one, and too close to stand apart.
        let is_crowded = !problem.layout.grid.is_matrix() && best * carrier < CARRIERS_APART;
        let step = outlook.step.unwrap_or(if is_crowded { best.min(ONE_CARRIER / carrier) } else { best });
        Self {
            step,
            turn: (rate * step).min(BEST_TURN),
            ripple,
            mean_ripple,
            static_turn: (static_rate * step).min(BEST_TURN),
            crowd,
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
            let digits = (-tolerance.log10()).clamp(1.0, 16.0);
            let ripple = match problem.is_in_conserving_frame {
                true => FRAME_FACTOR * (1.0 + (self.mean_ripple / FRAME_RIPPLE).powi(4)),
                false => 1.0 + RIPPLE_FACTOR * self.mean_ripple * self.mean_ripple.max(1.0).powi(2),
            };
            let undamped =
                ripple * TRANSFORMS_PER_DIGIT * digits / USUAL_DIGITS + TRANSFORMS_PER_RADIAN * self.static_turn;
            // A frame's terms do not commute, so a larger ripple has already shortened the step.
            let most_ripple = if problem.first_conserving < problem.couplings.len() { 1.0 } else { f64::INFINITY };
            let damped = TRANSFORMS_PER_DIGIT * (1.0 + self.mean_ripple.min(most_ripple).powi(2));
            let rows = |crowd: Crowd| crowd.rows(self.step, problem.fastest_carrier()) * self.density(problem, digits);
            digits * self.crowd.map_or(damped, |own| undamped * rows(own))
        };
        let there_and_back = 2.0 * problem.layout.order.components() as f64;
        // On one carrier all terms share their transforms. The figures for undamped fields allow for that.
        let is_shared = !problem.layout.grid.is_matrix()
            && self.crowd.is_none()
            && self.step * problem.fastest_carrier() <= ONE_CARRIER * TIE;
        let (fewest, most) = (f64::from(self.turn > 0.0), if is_shared { 1.0 } else { f64::INFINITY });
        let terms = || counted_terms(problem, tolerance, self.crowd).clamp(fewest, most);
        outlook.transforms_per_step.unwrap_or_else(|| there_and_back + per_term * terms())
    }

    /// The carriers of a step, over those under one base frequency.
    fn density(&self, problem: &DiscreteProblem<'_>, digits: f64) -> f64 {
        if self.step * problem.fastest_carrier() < CARRIERS_APART {
            return 1.0;
        }
        let order = digits / (-self.mean_ripple.log10()).max(1.0);
        let share = ((order - DENSE_ORDERS[0]) / (DENSE_ORDERS[1] - DENSE_ORDERS[0])).clamp(0.0, 1.0);
        carrier_density(problem.drive.iter().map(|term| &term.harmonic[..])).powf(share)
    }
}

/// What the short steps through a field's narrow pulses add, unless a run has already measured its steps.
pub fn transforms_in_pulses(problem: &DiscreteProblem<'_>, tolerance: f64, outlook: Outlook) -> f64 {
    let pulses = problem.narrow_pulses(outlook.remaining);
    if pulses == 0.0 || outlook.transforms_per_step.is_some() {
        return 0.0;
    }
    let rate = |term: &Term| {
        let signal = &problem.scan.signals[term.envelope.filter(|_| problem.operand(term) != Operand::Source)?];
        (signal.narrow_pulses > 0).then(|| strength(problem, term) * signal.duty())
    };
    let turn = outlook.remaining * problem.drive.iter().filter_map(rate).sum::<f64>();
    (-tolerance.log10()).clamp(1.0, 16.0) * (TRANSFORMS_IN_PULSE[0] * pulses + TRANSFORMS_IN_PULSE[1] * turn)
}

/// On a grid, each term counts with the share of the tolerance's digits that it has beside the strongest, so the many faint
/// harmonics of a frame count little. A derivative takes up to two more transforms for each row, which the figures for a frame and
/// for a damped field include.
fn counted_terms(problem: &DiscreteProblem<'_>, tolerance: f64, crowd: Option<Crowd>) -> f64 {
    if problem.layout.grid.is_matrix() {
        return problem.drive.len() as f64;
    }
    let acts = |term: &&Term| problem.operand(term) != Operand::Source;
    let strengths = Vec::from_iter(problem.drive.iter().filter(acts).map(|term| strength(problem, term)));
    let (strongest, digits) = (largest(strengths.iter().copied()), (-tolerance.log10()).max(1.0));
    let count = |(term, strength): (&Term, &f64)| {
        let share = share_of_digits(*strength, strongest, digits);
        if crowd.is_some() && problem.degree(term) > 0 && term.coupling < problem.first_conserving {
            2.0 * share
        } else {
            share
        }
    };
    let terms =
        counted_sources(problem, digits) + problem.drive.iter().filter(acts).zip(&strengths).map(count).sum::<f64>();
    let has_harmonics = problem.is_in_conserving_frame && problem.layout.grid.is_coupled();
    match crowd {
        _ if has_harmonics => terms * (terms / (FEW_HARMONICS * digits)).max(1.0).powi(3),
        Some(crowd) if problem.first_conserving >= problem.couplings.len() && problem.bases.len() == 1 => {
            terms * share_of_harmonics(problem, crowd, strongest, digits)
        }
        _ => terms,
    }
}

/// Sources add only carriers, and no products. So past the two terms of a cosine, they count as their root.
fn counted_sources(problem: &DiscreteProblem<'_>, digits: f64) -> f64 {
    let sources = || problem.drive.iter().filter(|term| problem.operand(term) == Operand::Source);
    let strongest = largest(sources().map(|term| problem.height(term)));
    let count: f64 = sources().map(|term| share_of_digits(problem.height(term), strongest, digits)).sum();
    count.min((2.0 * count).sqrt())
}

/// What the harmonics of one frequency cost together, over what they would apart. They share their carriers, and those whose
/// ripple is below the tolerance need none.
fn share_of_harmonics(problem: &DiscreteProblem<'_>, crowd: Crowd, strongest: f64, digits: f64) -> f64 {
    let oscillates = |term: &&Term| term.frequency.high != 0.0 && problem.operand(term) != Operand::Source;
    let tones = Vec::from_iter(
        problem.drive.iter().filter(oscillates).map(|own| (own.frequency.high.abs(), strength(problem, own))),
    );
    let Some(&(main, most)) = tones.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else { return 1.0 };
    let count = |digits: f64, is_counted: &dyn Fn(f64) -> bool| -> f64 {
        tones.iter().filter(|own| is_counted(own.0)).map(|own| share_of_digits(own.1, strongest, digits)).sum()
    };
    let [at_main, all] = [count(digits, &|own| own == main), count(digits, &|_| true)];
    let felt = at_main + count((digits + (most / main).min(1.0).log10()).max(1.0), &|own| own != main);
    let room = (MIXING_RIPPLE * main / most).min(MIXING_TURN / (crowd.bandwidth * problem.span.length()));
    let apart = room.log10().clamp(0.0, 1.0);
    if at_main > 0.0 {
        (felt / all * (at_main / felt).powf(SHARED_CARRIERS)).powf(apart)
            * (all / CHEAP_TERMS).max(1.0).powf(1.0 - apart)
    } else {
        1.0
    }
}

fn share_of_digits(strength: f64, strongest: f64, digits: f64) -> f64 {
    if strength < strongest { (1.0 + (strength / strongest).log10() / digits).max(0.0) } else { 1.0 }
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

/// Whether the equation is of first order on trigonometric axes, and its derivatives only turn the phases of its modes.
fn is_dispersive(problem: &DiscreteProblem<'_>) -> bool {
    let grid = &problem.layout.grid;
    let is_fixed = |coupling: &Coupling| coupling.moving.is_none() && coupling.operand == Operand::State;
    grid.has_modes() && problem.couplings.iter().all(is_fixed) && problem.only_potentials_amplify()
}

/// The same, or the frame of such an equation.
pub fn is_undamped(problem: &DiscreteProblem<'_>) -> bool {
    problem.is_in_conserving_frame || is_dispersive(problem)
}

/// Potentials commute with each other, so they shift the levels of a field only as far as its derivatives and its couplings
/// to other fields keep up with them, and so do the terms of their frame. This is the rate of those; it is infinite for
/// any other drive.
fn reach(problem: &DiscreteProblem<'_>) -> f64 {
    let commutes = |term: &Term| problem.is_potential(term) || term.coupling >= problem.first_conserving;
    let grid = problem.layout.grid.field(0);
    if problem.layout.order == Order::Second || grid.is_matrix() || !problem.drive.iter().all(commutes) {
        return f64::INFINITY;
    }
    let held = problem.held.widened(MARGIN);
    let stretch = |orders| grid.usual_stretch(orders).min(held.stretch(grid, orders));
    let others = problem.static_operator.iter().filter(|term| !problem.is_potential(term));
    let fields = (problem.layout.grid.size / grid.size) as f64;
    REACH * others.map(|term| problem.size_on(term, &stretch)).sum::<f64>() / fields
}

fn strength(problem: &DiscreteProblem<'_>, term: &Term) -> f64 {
    let coupling = &problem.couplings[term.coupling];
    let held = problem.profile_and_derivative(coupling).map_or(1.0, |form| problem.held.widened(MARGIN).share(form.1));
    let bound = size(term.coefficient) * coupling.operator.norm_bound() * held;
    let strength = term.peak * bound.min(size_on_undamped_waves(problem, term));
    let is_stiffness = problem.is_spring(term);
    if is_stiffness { strength.sqrt() } else { strength }
}

/// The norm of a Chebyshev derivative is that of very short waves. A carrier hardly moves those that diffusion erases within
/// one of its radians, so this is a term's size on the shortest of the others.
fn size_on_undamped_waves(problem: &DiscreteProblem<'_>, term: &Term) -> f64 {
    if !problem.layout.grid.is_stiff() || term.frequency.high == 0.0 {
        return f64::INFINITY;
    }
    let outruns = |own: &&Term| problem.diffuses(own) && problem.degree(own) > problem.degree(term);
    let wavenumber = |own: &Term| {
        (term.frequency.high.abs() / problem.size_on(own, &|_| 1.0)).powf(1.0 / f64::from(problem.degree(own)))
    };
    let shortest = problem.static_operator.iter().filter(outruns).map(wavenumber).reduce(f64::max);
    shortest.map_or(f64::INFINITY, |own| problem.size_on(term, &|_| own.powi(problem.degree(term).into())))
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
