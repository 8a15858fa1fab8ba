//! The steps of one period: equal ones within each smooth piece.

use crate::engines::sparse::pieces::Pieces;
use crate::engines::splitting::Stretch;
use crate::numeric::DoubleDouble;

#[derive(Clone)]
pub struct Mesh {
    /// Each piece, and the number of its steps.
    pieces: Vec<(Stretch, f64)>,
}

impl Mesh {
    /// With no step longer than `step`. The pieces are rounded times, so the last takes what is left of the `period`.
    pub fn new(pieces: &Pieces, period: DoubleDouble, step: f64) -> Self {
        let end = period * pieces.length(0).signum() + pieces.edges[0];
        let of_piece = |piece: usize| {
            let (from, is_last) = (DoubleDouble::from(pieces.edges[piece]), piece + 1 == pieces.count());
            let length = if is_last { end } else { pieces.edges[piece + 1].into() } - from;
            (Stretch { piece, from, length }, (length.high.abs() / pieces.longest_step(piece)).ceil().max(1.0))
        };
        Self { pieces: (0..pieces.count()).map(of_piece).collect() }.shortened(step)
    }

    /// With at least this many times the steps in every piece, so that the error of each shows.
    pub fn refined(&self, factor: f64) -> Self {
        Self { pieces: self.pieces.iter().map(|&(whole, count)| (whole, (count * factor).ceil())).collect() }
    }

    /// With no step longer than this.
    pub fn shortened(&self, step: f64) -> Self {
        let of_piece = |&(whole, count): &(Stretch, f64)| (whole, count.max((whole.length.high.abs() / step).ceil()));
        Self { pieces: self.pieces.iter().map(of_piece).collect() }
    }

    pub fn count(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.1).sum()
    }

    pub fn longest_step(&self) -> f64 {
        self.pieces.iter().map(|(whole, count)| whole.length.high.abs() / count).fold(0.0, f64::max)
    }

    pub fn steps(&self) -> Vec<Stretch> {
        let of_piece = |&(whole, count): &(Stretch, f64)| {
            let length = whole.length.divided_by(count.into());
            (0..count as u64).map(move |step| Stretch { from: whole.from + length * step as f64, length, ..whole })
        };
        self.pieces.iter().flat_map(of_piece).collect()
    }
}
