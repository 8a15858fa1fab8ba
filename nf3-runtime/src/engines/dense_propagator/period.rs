//! The propagator over one period, piece by piece: an exponential where the right side is constant, and equal
//! steps for each column elsewhere. A state is a column, sector after sector, each with the weight of the sources
//! as its last entry. A propagator has a block for each sector, and one state takes a column of every block through its steps.

use super::probes::{Probes, Rehearsal};
use super::stepper::Stepper;
use crate::C64;
use crate::engines::ladder::{Ladder, SMALL, bound, composed, identity};
use crate::engines::lines::{Lines, Start};
use crate::error::{Result, ensure};
use crate::model::Operand;
use crate::numeric::simd::{combine, flat, flat_mut};
use crate::numeric::{EPSILON, Tile};
use crate::problem::Term;
use faer::Mat;
use std::cell::RefCell;

struct Piece {
    steps: u64,
    /// Of one step, if all are the same.
    ladder: Option<Ladder>,
}

pub struct OnePeriod<'a> {
    pub lines: Lines<'a>,
    stepper: RefCell<Stepper>,
    pieces: Vec<Piece>,
    /// For each row, where its number is among the tiles of a state. A weight of the sources has no place.
    places: Vec<Option<usize>>,
    /// The size of the sources at a weight of one.
    pub forcing: f64,
    /// The propagator less the identity, and a bound on the norm of its error.
    pub whole: Mat<C64>,
    pub error: f64,
}

impl<'a> OnePeriod<'a> {
    /// `allowed` is the error for the whole period. With a `share` below one the steps are others.
    pub fn new(lines: Lines<'a>, stepper: Stepper, sectors: &[Vec<usize>], allowed: f64, share: f64) -> Result<Self> {
        let place = |number: &usize| Some(number / lines.points * 4 * lines.width + number % lines.points);
        let places = Vec::from_iter(sectors.iter().flat_map(|numbers| numbers.iter().map(place).chain([None])));
        let (whole, forcing) = (Mat::zeros(places.len(), sectors[0].len() + 1), 1.0 / lines.rates.response);
        let forcing = if forcing.is_finite() { forcing } else { 0.0 };
        let (stepper, error) = (stepper.into(), lines.pieces.error);
        let mut period = Self { stepper, pieces: Vec::new(), places, forcing, whole, error, lines };
        for index in 0..period.lines.pieces.count() {
            // By length alone, a sliver beside a jump would get less than the rounding of its times.
            let (pieces, span) = (&period.lines.pieces, &period.lines.problem.span);
            let part = (pieces.length(index).abs() / span.length() + 1.0 / pieces.count() as f64) / 2.0;
            let (piece, increment) = match period.lines.problem.drive.iter().all(|term| period.is_held(term, index)) {
                true => period.by_squaring(index, share),
                false => period.by_steps(index, part * allowed, share)?,
            };
            period.whole = if index == 0 { increment } else { composed(&increment, &period.whole) };
            period.pieces.push(piece);
        }
        Ok(period)
    }

    fn is_held(&self, term: &Term, piece: usize) -> bool {
        term.frequency.high == 0.0
            && term.envelope.is_none_or(|envelope| self.lines.is_held(piece, envelope))
            && self.lines.problem.couplings[term.coupling].moving.is_none()
    }

    fn start(&self, piece: usize, offset: f64) -> Start {
        Start::new(piece, self.lines.pieces.edges[piece]).later(offset)
    }

    /// The column of a state, with its sources.
    pub fn column(&self, state: &[Tile]) -> Mat<C64> {
        let weight = self.lines.rates.response.into();
        Mat::from_fn(self.places.len(), 1, |row, _| self.places[row].map_or(weight, |place| flat(state)[place]))
    }

    pub fn state(&self, column: &[C64]) -> Vec<Tile> {
        let mut state = self.lines.zeros();
        let numbers = self.places.iter().zip(column).filter_map(|(place, value)| Some(((*place)?, value)));
        numbers.for_each(|(place, value)| flat_mut(&mut state)[place] = *value);
        state
    }

    /// The columns of a matrix as states, each with the weight of its sources.
    fn states(&self, columns: &Mat<C64>) -> Vec<(Vec<Tile>, f64)> {
        let of_column = |own: &[C64]| (self.state(own), own[own.len() - 1].re * self.forcing);
        (0..columns.ncols()).map(|k| of_column(columns.col_as_slice(k))).collect()
    }

    fn columns(&self, changes: Vec<Vec<Tile>>) -> Mat<C64> {
        let entry = |row: usize, k: usize| self.places[row].map_or(C64::ZERO, |place| flat(&changes[k])[place]);
        Mat::from_fn(self.places.len(), changes.len(), entry)
    }

    /// What equal steps from an offset within a piece add to each column.
    fn increments(&self, columns: &Mat<C64>, piece: usize, offset: f64, step: f64, count: u64) -> Mat<C64> {
        let (states, mut stepper) = (self.states(columns), self.stepper.borrow_mut());
        let (mut sums, mut spare) = (vec![self.lines.zeros(); states.len()], self.lines.zeros());
        for index in 0..count {
            stepper.prepare(&self.lines, self.start(piece, offset + index as f64 * step), step);
            for ((state, forcing), sum) in states.iter().zip(&mut sums) {
                combine(&mut spare, &[(1.0, state), (1.0, sum)]);
                stepper.add(&self.lines, &mut spare, *forcing, sum);
            }
        }
        self.columns(sums)
    }

    fn identity(&self) -> Mat<C64> {
        identity(self.whole.nrows(), self.whole.ncols())
    }

    fn by_squaring(&self, piece: usize, share: f64) -> (Piece, Mat<C64>) {
        let (length, start) = (self.lines.pieces.length(piece), self.start(piece, 0.0));
        let slope = |(state, forcing): &(Vec<Tile>, f64)| self.lines.slope(start, state, *forcing);
        let generator = self.columns(self.states(&self.identity()).iter().map(slope).collect());
        let halvings = (bound(&generator) * length.abs() / (share * SMALL)).log2().ceil().clamp(0.0, 63.0);
        let steps = 1u64 << halvings as u32;
        let ladder = Ladder::of_exponential(&(generator * (length / steps as f64)), steps);
        let increment = ladder.top();
        (Piece { steps, ladder: Some(ladder) }, increment)
    }

    /// If only the sources move, their column alone takes steps.
    fn by_steps(&mut self, piece: usize, allowed: f64, share: f64) -> Result<(Piece, Mat<C64>)> {
        let (problem, rates, pieces) = (&self.lines.problem, &self.lines.rates, &self.lines.pieces);
        let (length, size) = (pieces.length(piece), self.whole.ncols());
        let mut acting = problem.drive.iter().filter(|term| problem.operand(term) != Operand::Source);
        let first = if acting.all(|term| self.is_held(term, piece)) { size - 1 } else { 0 };
        let columns = self.identity().subcols(first, size - first).to_owned();
        let through = |columns: &Mat<C64>, done: u64, count: u64, steps: u64| {
            self.increments(columns, piece, length * (done as f64 / steps as f64), length / steps as f64, count)
        };
        let counts = self.stepper.borrow().counts(length.abs(), pieces.longest_step(piece), share);
        let allowed = allowed.max(EPSILON * (rates.highest * length).abs());
        let Rehearsal { steps, error, increments } = Probes::new(&columns, size, &through).rehearse(counts, allowed);
        ensure!(error.is_finite(), Tolerance, "the propagator of one period is not finite; rescale the equation");
        let mut whole = if first > 0 { self.by_squaring(piece, share).1 } else { Mat::zeros(columns.nrows(), size) };
        whole.subcols_mut(first, size - first).copy_from(increments);
        self.error += error;
        Ok((Piece { steps, ladder: None }, whole))
    }

    /// Takes a state between two distances from the period's start.
    pub fn advance(&self, mut state: Mat<C64>, from: f64, to: f64) -> Mat<C64> {
        let pieces = &self.lines.pieces;
        for (index, piece) in self.pieces.iter().enumerate() {
            let (before, length) = ((pieces.edges[index] - pieces.edges[0]).abs(), pieces.length(index));
            let [from, to] = [from, to].map(|own| (own - before).clamp(0.0, length.abs()));
            let (step, mut rest) = (length.abs() / piece.steps as f64, to - from);
            if let Some(ladder) = piece.ladder.as_ref().filter(|_| rest > 0.0) {
                let whole = ((rest / step) as u64).min(piece.steps);
                (state, rest) = (ladder.apply(whole, state), rest - whole as f64 * step);
            }
            if rest > 0.0 {
                let count = (rest / step).max(self.stepper.borrow().settling_steps(rest)).ceil();
                state += self.increments(
                    &state,
                    index,
                    from.copysign(length),
                    (rest / count).copysign(length),
                    count as u64,
                );
            }
        }
        state
    }
}
