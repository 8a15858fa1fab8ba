//! One step of DOP853.

use super::STABLE;
use super::passenger::Passenger;
use crate::engines::controller::Controller;
use crate::engines::lines::rates::Rates;
use crate::engines::lines::{Lines, Scheme, Stages, Step};
use crate::engines::tableau::WEIGHTS;
use crate::numeric::Tile;
use crate::numeric::simd::norm_sqr;
use crate::problem::DiscreteProblem;
use std::cell::RefCell;

/// Under a strong gain, that gain and the radians of the carrier in a step add up to this at the most. At 3, one in 600 random
/// faint seeds missed its tolerance unseen.
pub const SEED_TURN: f64 = 2.0;

pub struct Explicit {
    stages: Stages,
    to_saved_times: RefCell<Option<Stages>>,
    spare: Vec<Tile>,
    has_strong_gain: bool,
    passenger: Option<Passenger>,
}

/// Whether the errors of real data can be a [`Passenger`]. A pump or a strong gain needs their imaginary part.
pub fn has_real_errors(problem: &DiscreteProblem<'_>, rates: &Rates) -> bool {
    problem.is_real_and_static() && !rates.has_strong_gain(problem)
}

impl Explicit {
    pub fn new(lines: &Lines<'_>, starts_real: bool) -> Self {
        let (problem, rates) = (&lines.problem, &lines.rates);
        let has_passenger = starts_real && has_real_errors(problem, rates) && !problem.never_amplifies();
        Self {
            stages: Stages::new(lines),
            to_saved_times: None.into(),
            spare: lines.zeros(),
            has_strong_gain: rates.has_strong_gain(problem),
            passenger: has_passenger.then(|| Passenger::new(lines)),
        }
    }
}

fn advance(stages: &mut Stages, lines: &Lines<'_>, step: Step, state: &[Tile], next: &mut [Tile]) {
    stages.prepare(lines, step.start, step.length);
    stages.take(lines, state, step.forcing);
    stages.sum(next, Some(state), &WEIGHTS);
}

impl Scheme for Explicit {
    fn take(
        &mut self,
        lines: &Lines<'_>,
        step: Step,
        [state, errors]: [&[Tile]; 2],
        [next, error]: [&mut Vec<Tile>; 2],
    ) -> f64 {
        self.passenger.iter().for_each(|passenger| passenger.board(state, errors, &mut self.spare));
        advance(&mut self.stages, lines, step, if self.passenger.is_some() { &self.spare } else { state }, next);
        self.passenger.iter_mut().for_each(|passenger| passenger.alight(next));
        self.stages.estimate(error, &mut self.spare, |part| self.passenger.iter().for_each(|own| own.keep_real(part)));
        norm_sqr(error).sqrt()
    }

    fn carry(&mut self, lines: &Lines<'_>, errors: &mut Vec<Tile>) {
        if let Some(passenger) = &mut self.passenger {
            return std::mem::swap(errors, &mut passenger.errors);
        }
        self.stages.take(lines, errors, 0.0);
        self.stages.sum(&mut self.spare, Some(errors), &WEIGHTS);
        std::mem::swap(errors, &mut self.spare);
    }

    fn inside(&self, lines: &Lines<'_>, step: Step, state: &[Tile]) -> Vec<Tile> {
        let (mut stages, mut inside) = (self.to_saved_times.borrow_mut(), lines.zeros());
        advance(stages.get_or_insert_with(|| Stages::new(lines)), lines, step, state, &mut inside);
        inside
    }

    fn longest_for_seeds(&self, lines: &Lines<'_>, piece: usize) -> f64 {
        let gain = || lines.rates.gain(&lines.problem, |envelope| lines.pieces.height(piece, envelope));
        if self.has_strong_gain { SEED_TURN / (lines.rates.carrier + gain()) } else { f64::INFINITY }
    }

    fn longest_stable(&self, lines: &Lines<'_>) -> f64 {
        STABLE / lines.rates.stiffness
    }

    fn accepts(&self, controller: &mut Controller, length: f64, load: f64, longest: f64) -> bool {
        controller.accepts(length, load, longest)
    }

    fn is_implicit(&self) -> bool {
        false
    }

    fn carries_only_real_errors(&self) -> bool {
        self.passenger.is_some()
    }
}
