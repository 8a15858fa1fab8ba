//! `A(t) y + s(t)`

use super::{Input, Kind, Lines, Start};
use crate::C64;
use crate::numeric::simd::{add_product, add_scaled, flat, multiply};
use crate::numeric::{Block, Tile, largest, noise, normalised, size, spread};
use crate::problem::Term;

/// The times from which the mean of a slow function is taken.
const MEAN_SAMPLES: u32 = 16;

/// `A` and `s` at one time.
#[derive(Default)]
pub struct Coefficients {
    /// One for each summand.
    weights: Vec<C64>,
    /// The values of its moving profile, if it has one.
    profiles: Vec<Option<Block>>,
}

impl Lines<'_> {
    /// The time lies in its piece, so that it is on the right side of any jump.
    pub fn set(&self, coefficients: &mut Coefficients, at: Start) {
        self.set_with(coefficients, at, |term| (term.frequency * at.time).cis());
    }

    fn set_with(&self, coefficients: &mut Coefficients, at: Start, carrier: impl Fn(&Term) -> C64) {
        let (Start { piece, time, in_cycle }, cycles) = (at, self.cycles.as_ref());
        let fast_time = cycles.map_or(time, |_| time - in_cycle.lead);
        let function = |index: usize| {
            let (own, inside) = (&self.problem.slow_functions[index].value, self.pieces.inside(piece, time.high));
            let fast = cycles.map(|own| own.inside(in_cycle.piece, fast_time.high));
            move |point: [f64; 3]| fast.map_or_else(|| own(point, inside), |fast| own.on_clocks(point, [inside, fast]))
        };
        let envelope = |index: usize| {
            if self.outlined.contains(&index) {
                return function(index)([0.0; 3]);
            }
            let slow = self.pieces.value(piece, index, time);
            let cycles = cycles.filter(|_| self.problem.slow_functions[index].value.cyclic.is_some());
            cycles.map_or(slow, |own| slow * own.value(in_cycle.piece, index, fast_time))
        };
        let value = |term: &Term| term.coefficient * term.envelope.map_or(C64::ONE, envelope) * carrier(term);
        coefficients.weights.clear();
        coefficients.weights.extend(self.summands.iter().map(|summand| summand.terms.iter().map(value).sum::<C64>()));
        coefficients.profiles.resize_with(self.summands.len(), || None);
        for (summand, profile) in self.summands.iter().zip(&mut coefficients.profiles) {
            let Kind::OnGrid { moving: Some(moving), .. } = summand.kind else { continue };
            let function = function(moving);
            let values = profile.get_or_insert_with(|| Block::zeros(1, self.width)).values_mut(0);
            let points = self.problem.layout.grid.points().take(self.points);
            values.iter_mut().zip(points).for_each(|(value, point)| *value = function(point));
        }
    }

    pub fn slope(&self, start: Start, state: &[Tile], forcing: f64) -> Vec<Tile> {
        let (mut coefficients, mut slope) = (Coefficients::default(), self.zeros());
        self.set(&mut coefficients, start);
        self.apply(&coefficients, state, forcing, &mut slope);
        slope
    }

    /// The columns of `A` without its carriers, and with about the mean of each slow function.
    pub fn mean_columns(&self) -> Vec<Vec<C64>> {
        let (mut mean, mut sample) = (Coefficients::default(), Coefficients::default());
        for count in 1..=MEAN_SAMPLES {
            let (time, share) = (self.problem.span.at(spread(count)[0]), f64::from(count).recip());
            let own = if count == 1 { &mut mean } else { &mut sample };
            self.set_with(own, Start::new(self.pieces.after(time), time), |term| {
                f64::from(term.frequency.high == 0.0).into()
            });
            let blend = |means: &mut [C64], values: &[C64]| {
                means.iter_mut().zip(values).for_each(|(mean, value)| *mean += (value - *mean) * share);
            };
            blend(&mut mean.weights, &sample.weights);
            for (mean, own) in mean.profiles.iter_mut().flatten().zip(sample.profiles.iter().flatten()) {
                blend(mean.values_mut(0), own.values(0));
            }
        }
        let count = self.fields * self.points;
        let column = |index: usize| {
            let (unit, mut slope) =
                (Vec::from_iter((0..count).map(|row| f64::from(row == index).into())), self.zeros());
            self.apply(&mean, &self.tiles(&unit), 0.0, &mut slope);
            self.numbers(&mut slope).map(|number| *number).collect()
        };
        (0..count).map(column).collect()
    }

    /// About the largest rate of gain or loss that two random states show at a few times of each piece. It is a
    /// rounding if the equation conserves the norm.
    pub fn probed_gain(&self) -> f64 {
        let count = self.fields * self.points;
        let [left, right] = [1, 2].map(|seed| self.tiles(&normalised(noise(seed, count))));
        let overlap = |a: &[Tile], b: &[Tile]| -> C64 { flat(a).iter().zip(flat(b)).map(|(a, b)| a.conj() * b).sum() };
        let at = |piece: usize, share: f64| {
            let start = Start::new(piece, self.pieces.edges[piece] + share * self.pieces.length(piece));
            size(overlap(&left, &self.slope(start, &right, 0.0)) + overlap(&self.slope(start, &left, 0.0), &right))
        };
        count as f64 * largest((0..self.pieces.count()).flat_map(|piece| spread(1).map(|share| at(piece, share))))
    }

    pub(super) fn on_grid(&self, input: &Input, state: &[Tile], forcing: f64) -> Block {
        let mut values = match input.from {
            Some(from) => self.scratch.copy_of(&state[from * self.width..][..self.width]),
            None => self.scratch.filled(self.points, forcing.into()),
        };
        input.symbols.iter().for_each(|symbols| multiply(values.row_mut(0), symbols));
        input.from.iter().for_each(|_| self.leave.apply_all(&mut values, &self.scratch));
        input.operator.iter().for_each(|operator| operator.apply_to_rows(&mut values, &self.scratch));
        values
    }

    /// The sources count `forcing` times.
    pub fn apply(&self, coefficients: &Coefficients, state: &[Tile], forcing: f64, slope: &mut [Tile]) {
        let field = |index: usize| index * self.width..(index + 1) * self.width;
        slope.fill(Tile::ZERO);
        for (summand, &weight) in self.summands.iter().zip(&coefficients.weights) {
            let target = &mut slope[field(summand.to)];
            match &summand.kind {
                Kind::Direct { from, symbols: Some(symbols) } => {
                    add_product(target, weight, symbols, &state[field(*from)])
                }
                Kind::Direct { from, symbols: None } => add_scaled(target, weight, &state[field(*from)]),
                Kind::Source(source) if forcing != 0.0 => add_scaled(target, weight * forcing, source),
                Kind::Source(_) | Kind::OnGrid { .. } => {}
            }
        }
        if self.inputs.is_empty() {
            return;
        }
        // Bit `k` tells that field `k` has a sum.
        let (mut sums, mut used) = (self.scratch.zeros(self.fields, self.width), 0u64);
        for (index, input) in self.inputs.iter().enumerate().filter(|(_, input)| input.from.is_some() || forcing != 0.0)
        {
            let values = self.on_grid(input, state, forcing);
            for ((summand, &weight), moving) in
                self.summands.iter().zip(&coefficients.weights).zip(&coefficients.profiles)
            {
                let Kind::OnGrid { input, profile, .. } = &summand.kind else { continue };
                match moving.as_ref().map(|own| own.row(0)).or(profile.as_deref()) {
                    _ if *input != index => continue,
                    Some(profile) => add_product(sums.row_mut(summand.to), weight, profile, values.row(0)),
                    None => add_scaled(sums.row_mut(summand.to), weight, values.row(0)),
                }
                used |= 1 << summand.to;
            }
            self.transforms.set(self.transforms.get() + usize::from(input.from.is_some()));
        }
        for to in (0..self.fields).filter(|to| used >> to & 1 == 1) {
            self.enter.apply(&mut sums, to..to + 1, &self.scratch);
            add_scaled(&mut slope[field(to)], self.scale.into(), sums.row(to));
        }
        self.transforms.set(self.transforms.get() + used.count_ones() as usize);
    }
}
