//! How fast a problem can change, and what one evaluation of it costs, from the norms of its terms.

use super::{Frame, route};
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::flat;
use crate::numeric::{EPSILON, largest, norm, size};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem, Term};
use crate::space::{Axis, Grid};
use std::collections::BTreeSet;

/// The largest eigenvalue of a Chebyshev derivative over the bound on its norm, for each order: 0.19 `n⁴/L²`
/// for the second (Weideman and Trefethen, SIAM J. Numer. Anal. 25, 1988).
const CHEBYSHEV_SHARE: f64 = 0.45;
/// The products of the matrix of rates that give its largest eigenvalue.
const SWEEPS: i32 = 32;
/// Nominal seconds: for each pass over a field and each of its numbers; for each number and halving of an FFT;
/// for each entry of a full matrix; and for each value of a moving factor.
const PER_PASS: f64 = 4e-8;
const PER_NUMBER: f64 = 7e-10;
const PER_HALVING: f64 = 3e-10;
const PER_ENTRY: f64 = 2e-10;
const PER_VALUE: f64 = 2e-8;
/// The mean of a source over a period is off by this many roundings of its peak. Square waves show up to 2, and half of a floor
/// counts in an estimate.
const SOURCE_ROUNDINGS: f64 = 4.0;
/// A gain is strong if its logarithm over the span may pass this.
const STRONG_GAIN: f64 = 4.0;
/// The passes in which a stage of DOP853 combines its slopes.
const COMBINING_PASSES: f64 = 6.0;

#[derive(Clone)]
pub struct Rates {
    /// The unit of a wave's rate, over that of the wave.
    pub pace: f64,
    /// About the largest eigenvalue of what is outside the frame; the same of the derivatives alone; and the same
    /// for the waves that a resolved solution holds.
    pub highest: f64,
    pub stiffness: f64,
    pub usual: f64,
    /// With a Chebyshev axis: the usual rate without diffusion, and about the most at which a mode may grow for a while
    /// though it does not on average.
    pub undamped: f64,
    pub passing_gain: f64,
    /// The highest frequency that a step must resolve, and the usual ones of the drive and of the frame.
    pub carrier: f64,
    pub usual_carrier: f64,
    pub framed: f64,
    /// About the least size that the sources give the solution.
    pub response: f64,
    /// The largest rate at which they push it, and the size that they would give it if they never changed sign.
    pub push: f64,
    steady_response: f64,
    /// About the relative change of the solution, over one of all its coefficients and sources.
    pub sensitivity: f64,
    /// For each slow function, a bound on the relative rate of what it multiplies.
    pub of_slow_functions: Vec<f64>,
    pub seconds_per_evaluation: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Waves {
    Shortest,
    Usual,
}

fn stretch(grid: &Grid, operator: &LinearOperator, waves: Waves) -> f64 {
    let share =
        |(axis, order): (&Axis, u8)| if axis.is_trigonometric() { 1.0 } else { CHEBYSHEV_SHARE.powi(order.into()) };
    let of_factor = |factor: &LinearOperator| match (factor, waves) {
        (LinearOperator::Derivative(own), Waves::Usual) => grid.usual_stretch(own.orders),
        (LinearOperator::Derivative(own), _) => {
            factor.norm_bound() * grid.axes.iter().zip(own.orders).map(share).product::<f64>()
        }
        _ => factor.norm_bound(),
    };
    operator.factors().iter().map(of_factor).product()
}

/// Of a matrix without negative entries.
fn largest_eigenvalue(matrix: &[Vec<f64>]) -> f64 {
    match matrix {
        [only] => return only[0],
        [first, second] => {
            let beside = first[1].sqrt() * second[0].sqrt();
            return (first[0] + second[1]) / 2.0 + ((first[0] - second[1]) / 2.0).hypot(beside);
        }
        _ => {}
    }
    let (mut vector, mut logarithm) = (vec![1.0; matrix.len()], 0.0);
    for sweep in 0..2 * SWEEPS {
        let image: Vec<f64> =
            matrix.iter().map(|row| row.iter().zip(&vector).map(|(entry, own)| entry * own).sum()).collect();
        let length = largest(image.iter().copied()).max(f64::MIN_POSITIVE);
        logarithm += if sweep < SWEEPS { 0.0 } else { length.ln() };
        vector = image.iter().map(|own| own / length).collect();
    }
    (logarithm / f64::from(SWEEPS)).exp()
}

/// The terms that act on the state, each with the frame that it is in.
fn acting<'p>(problem: &'p DiscreteProblem<'_>, frame: Frame) -> impl Iterator<Item = (&'p Term, Frame)> {
    let statics = problem.static_operator.iter().map(move |term| (term, frame));
    let all = statics.chain(problem.drive.iter().map(|term| (term, Frame::None)));
    all.filter(|(term, _)| problem.operand(term) != Operand::Source)
}

fn bound(problem: &DiscreteProblem<'_>, term: &Term, waves: Waves) -> f64 {
    stretch(&problem.layout.grid, &problem.couplings[term.coupling].operator, waves)
}

/// The share of a term that stays outside the frame.
fn outside(problem: &DiscreteProblem<'_>, term: &Term, frame: Frame) -> f64 {
    let coupling = &problem.couplings[term.coupling];
    let is_framed = frame == Frame::Diagonal && problem.layout.order == Order::First && coupling.to == coupling.from;
    match problem.profile_and_derivative(coupling) {
        Some((None, orders)) if is_framed && (problem.layout.grid.has_modes() || orders == [0; 3]) => {
            let turned = term.coefficient * C64::I.powu(orders.iter().sum::<u8>().into());
            turned.re.abs() / size(turned).max(f64::MIN_POSITIVE)
        }
        _ => 1.0,
    }
}

/// The rate of all fields together, from that of each term. It does not depend on their units.
fn joint_rate(problem: &DiscreteProblem<'_>, frame: Frame, pace: f64, rate: &dyn Fn(&Term) -> f64) -> f64 {
    let (grid, is_wave) = (&problem.layout.grid, problem.layout.order == Order::Second);
    let count = match () {
        () if is_wave => 2,
        () if grid.is_matrix() => 1,
        () => grid.size / grid.field_size(),
    };
    let mut matrix = vec![vec![0.0; count]; count];
    for (term, frame) in acting(problem, frame) {
        let (to, from, factor) = route(problem, &problem.couplings[term.coupling], pace);
        let is_link = grid.is_coupled() && from >= grid.names.unknowns().len();
        let own = if is_link { size(term.coefficient) * term.peak * bound(problem, term, Waves::Usual) } else { 0.0 };
        matrix[to][from] += factor * outside(problem, term, frame) * rate(term).max(own * f64::from(to != from));
    }
    matrix[0][count - 1] += if is_wave { pace } else { 0.0 };
    largest_eigenvalue(&matrix)
}

impl Rates {
    /// The rate of the potentials that may amplify, while each envelope has at most this height.
    pub fn gain(&self, problem: &DiscreteProblem<'_>, height: impl Fn(usize) -> f64) -> f64 {
        let share = |envelope: usize| (height(envelope) / problem.scan.signals[envelope].peak).min(1.0);
        let of_term = |term: &Term| {
            let height = size(term.coefficient) * term.peak * term.envelope.map_or(1.0, share);
            let strength = || height * bound(problem, term, Waves::Usual);
            match problem.static_gain(term) {
                Some(gain) => gain,
                None if problem.degree(term) > 0 => 0.0,
                // A spring `a` that oscillates fast makes a wave grow only at about `a/ω`.
                None if problem.is_spring(term) => strength().min((strength() / term.frequency.high).powi(2)),
                None => strength(),
            }
        };
        joint_rate(problem, Frame::None, self.pace, &of_term)
    }

    pub fn has_strong_gain(&self, problem: &DiscreteProblem<'_>) -> bool {
        self.gain(problem, |envelope| problem.scan.signals[envelope].mean) * problem.span.length() > STRONG_GAIN
    }

    /// What a source's rounding adds to a solution of this size, if that rounding is the same in each period. The source
    /// itself may cancel over a period, and leave only a ripple.
    pub fn recurring_rounding(&self, size: f64) -> f64 {
        if size > 0.0 { SOURCE_ROUNDINGS * EPSILON * self.steady_response / size } else { 0.0 }
    }

    /// What the rounding of the sources' values may seed, in a solution of this size.
    pub fn seed_of_sources(&self, size: f64) -> f64 {
        EPSILON / 2.0 * self.steady_response.min(size)
    }

    /// The usual rate, if each term counts with a weight.
    pub fn weighted(&self, problem: &DiscreteProblem<'_>, frame: Frame, weight: &dyn Fn(&Term) -> f64) -> f64 {
        joint_rate(problem, frame, self.pace, &|term| {
            weight(term) * problem.mean(term) * bound(problem, term, Waves::Usual)
        })
    }

    pub fn new(problem: &DiscreteProblem<'_>, frame: Frame) -> Self {
        let (grid, span, is_wave) =
            (&problem.layout.grid, problem.span.length(), problem.layout.order == Order::Second);
        let coupling = |term: &Term| &problem.couplings[term.coupling];
        let bound = |term: &Term, waves: Waves| bound(problem, term, waves);
        let springs = acting(problem, frame).filter(|(term, _)| problem.operand(term) == Operand::State);
        let pace = || {
            springs.map(|(term, _)| problem.mean(term) * bound(term, Waves::Usual)).sum::<f64>().sqrt().max(1.0 / span)
        };
        let pace = is_wave.then(pace).filter(|pace| pace.is_finite()).unwrap_or(1.0);
        let eigenvalue = |rate: &dyn Fn(&Term) -> f64| joint_rate(problem, frame, pace, rate);
        let at_peak = |term: &Term| size(term.coefficient) * term.peak * bound(term, Waves::Shortest);
        let is_derivative = |term: &Term| bound(term, Waves::Shortest) != bound(term, Waves::Usual);
        let usual = eigenvalue(&|term| problem.mean(term) * bound(term, Waves::Usual));
        let framed = acting(problem, frame).map(|(term, frame)| {
            (1.0 - outside(problem, term, frame)) * problem.mean(term) * bound(term, Waves::Usual)
        });
        let (highest, framed) = (eigenvalue(&at_peak), largest(framed));

        let without_diffusion =
            |term: &Term| if problem.diffuses(term) { 0.0 } else { problem.mean(term) * bound(term, Waves::Usual) };
        let [undamped, passing_gain] = match grid.is_stiff() {
            false => [usual, highest],
            true => {
                let passing = |term: &Term| if problem.may_amplify_for_a_while(term) { at_peak(term) } else { 0.0 };
                [eigenvalue(&without_diffusion), eigenvalue(&passing)]
            }
        };

        let push = |term: &Term| {
            let height = match &coupling(term).operator {
                LinearOperator::Diagonal(points, values) => norm(flat(values)) / (*points as f64).sqrt(),
                _ => 1.0,
            };
            height * route(problem, coupling(term), pace).2
        };
        let sources = || problem.drive.iter().filter(|term| problem.operand(term) == Operand::Source);
        let lasts = |term: &Term| span.min(1.0 / (highest + framed + term.frequency.high.abs()));
        let pushed = |lasts: &dyn Fn(&Term) -> f64| -> f64 {
            sources().map(|term| problem.mean(term) * push(term) * lasts(term)).sum()
        };
        let usual_response = pushed(&|term| span.min(1.0 / (usual + framed + term.frequency.high.abs())));
        let (response, forcing) = (pushed(&lasts), pushed(&|_| span) / usual_response.max(f64::MIN_POSITIVE));
        let at_its_peak = |term: &Term| size(term.coefficient) * term.peak * push(term);
        let settles = |term: &Term| if coupling(term).sets_wall { span.min(1.0 / highest) } else { span };
        let mut of_slow_functions = vec![0.0; problem.slow_functions.len()];
        for term in &problem.drive {
            let reach = match problem.operand(term) {
                Operand::Source => push(term) * lasts(term) * (usual + 1.0 / span) / response,
                _ => bound(term, Waves::Usual) * route(problem, coupling(term), pace).2,
            };
            for index in term.envelope.into_iter().chain(coupling(term).moving) {
                let rate = size(term.coefficient) * term.peak / problem.scan.signals[index].peak * reach;
                of_slow_functions[index] += if rate.is_finite() { rate } else { 0.0 };
            }
        }
        let carriers = problem.carriers();
        Self {
            pace,
            highest,
            stiffness: eigenvalue(&|term| if is_derivative(term) { at_peak(term) } else { 0.0 }),
            usual,
            undamped,
            passing_gain,
            carrier: carriers.resolved,
            usual_carrier: carriers.usual.max(problem.pace_of_envelopes()),
            framed,
            response,
            push: sources().map(at_its_peak).sum(),
            steady_response: sources().map(|term| at_its_peak(term) * settles(term)).sum(),
            sensitivity: usual * span + forcing,
            of_slow_functions,
            seconds_per_evaluation: seconds_per_evaluation(problem),
        }
    }
}

pub fn seconds_per_evaluation(problem: &DiscreteProblem<'_>) -> f64 {
    let grid = &problem.layout.grid;
    let points = if grid.is_matrix() { grid.size } else { grid.field_size() } as f64;
    let (pass, halvings) = (PER_PASS + PER_NUMBER * points, points.log2() * points * PER_HALVING);
    let (mut seconds, mut transforms) =
        (COMBINING_PASSES * pass * problem.layout.numbers() as f64 / points, BTreeSet::new());
    for coupling @ Coupling { operand, moving, to, from, .. } in &problem.couplings {
        let (profile, orders) =
            problem.profile_and_derivative(coupling).map_or((true, [0; 3]), |(own, orders)| (own.is_some(), orders));
        let across = grid.axes.iter().zip(orders).filter(|(_, order)| *order > 0 && !grid.has_modes());
        seconds += pass + across.map(|(axis, _)| PER_ENTRY * points * axis.len() as f64).sum::<f64>();
        seconds += moving.map_or(0.0, |_| PER_VALUE * points)
            + if grid.is_matrix() { 3.0 * pass + PER_ENTRY * points * points } else { 0.0 };
        if profile || moving.is_some() || !grid.has_modes() {
            transforms.extend([(*operand as u8, *from, orders), (u8::MAX, *to, [0; 3])]);
        }
    }
    seconds + transforms.len() as f64 * (2.0 * pass + if grid.has_modes() { halvings } else { pass })
}
