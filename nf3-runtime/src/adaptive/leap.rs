//! Long spans of a small, strictly periodic problem: the propagator of a few periods, raised to a
//! power. Its cost grows only with the logarithm of the span.

use super::control::TIE;
use super::drive::Drive;
use super::envelopes::Fits;
use super::interior::Interior;
use super::series::{Request, Shorten, take_step};
use crate::C64;
use crate::model::{Model, Operand};
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, Wide};
use crate::system::{Frequencies, System};

const MOST_LEVELS: usize = 64;
/// Steps within one period, each of which is kept for every level.
const MOST_PARTS: f64 = 32.0;

/// The drive's period, if it has one and the problem is small enough.
pub fn period(system: &System, model: &Model<'_>) -> Option<Wide> {
    let plain =
        model.axes.is_empty() && model.order == 1 && model.envelopes.is_empty() && system.grid.size <= MOST_LEVELS;
    let is_used = |base: &usize| system.tones.iter().any(|tone| tone.harmonic.get(*base).is_some_and(|&n| n != 0));
    let [base] = (0..model.bases.len()).filter(is_used).map(|base| model.bases[base]).collect::<Vec<_>>()[..] else {
        return None;
    };
    let homogeneous = system.views.iter().all(|view| view.operand != Operand::Source);
    (plain && homogeneous && base.high != 0.0).then(|| Wide::TAU.divided_by(base * base.high.signum()))
}

/// The whole number of periods nearest below `step`, if leaping over `remaining` is the cheaper way.
pub fn block(system: &System, period: Wide, step: f64, remaining: f64) -> Option<Wide> {
    let length = period * (step * TIE / period.high).floor().max(1.0);
    let pays = remaining > TIE * length.high * (2 * system.grid.size + 2) as f64;
    (pays && length.high <= MOST_PARTS * step).then_some(length)
}

pub struct Leap {
    from: f64,
    /// A whole number of periods, negative backwards.
    pub length: Wide,
    /// Whether the propagator takes real states to real ones.
    pub real: bool,
    /// The estimated error over `length`.
    pub error: f64,
    start: Block,
    /// For each step within `length`: the time to its start, and the solution from each level.
    parts: Vec<(Wide, Vec<Interior>)>,
    /// The propagator over `length` and its repeated squares, with a row for each level's image.
    squares: Vec<Block>,
}

/// `Σ_k state_k · images_k`.
fn combine(state: &[C64], images: &Block) -> Block {
    let mut sum = Block::zeros(1, images.width());
    (0..images.rows()).for_each(|level| add_scaled(sum.row_mut(0), state[level], images.row(level)));
    sum
}

fn stacked(system: &System, row: impl Fn(usize) -> Block) -> Block {
    let mut rows = Block::dirty(system.grid.size, system.width);
    (0..system.grid.size).for_each(|level| rows.row_mut(level).copy_from_slice(row(level).row(0)));
    rows
}

impl Leap {
    /// Covers `from` to `to`, with steps of at most `step` and a relative error of `rate` per unit time.
    /// No step is asked for less than `finest`.
    pub fn new(
        system: &System,
        frequencies: &Frequencies,
        start: &Block,
        [from, to]: [f64; 2],
        length: Wide,
        step: f64,
        [rate, finest]: [f64; 2],
    ) -> Result<Self, Shorten> {
        let (levels, length, fits) = (system.grid.size, length * (to - from).signum(), Fits::default());
        let unit = |level: usize| {
            Block::from_values(&(0..levels).map(|other| f64::from(other == level).into()).collect::<Vec<_>>())
        };
        let (mut states, mut parts): (Vec<Block>, _) = ((0..levels).map(unit).collect(), Vec::new());
        let mut error = 0.0;
        // A level on its own is a real state only if it is its own conjugate.
        let mut real = system.half.is_some();
        let real_levels = system.half.as_ref().is_some_and(|half| half.mirror.pairs.len() == levels);
        let count = (length.high.abs() / step - 1e-9).ceil().max(1.0);
        let time = |part: f64| from + length.high * part / count;
        for part in (0..count as u32).map(f64::from) {
            let end = if part + 1.0 == count { length + from } else { time(part + 1.0).into() };
            let (step, mut drive) =
                (end - time(part), Drive::new(system, system.tones.iter(), &fits, time(part), 1.0, real));
            (real, drive.real) = (drive.real, drive.real && real_levels);
            let tolerance = (rate * step.high.abs() / (levels as f64).sqrt()).max(finest);
            let (mut interiors, mut squares) = (Vec::new(), 0.0);
            for state in &mut states {
                let request =
                    Request { state, step, scale: state.norm(0), tolerance, most_work: f64::INFINITY, dense: true };
                let outcome = take_step(system, frequencies, &drive, &request)?;
                *state = outcome.end;
                interiors.extend(outcome.inside);
                squares += outcome.error.powi(2);
            }
            error += f64::sqrt(squares);
            parts.push((Wide::from(time(part)) - from, interiors));
        }
        let mut squares = vec![stacked(system, |level| states[level].clone())];
        for _ in 0..((to - from) / length.high).log2() as u32 {
            let last = &squares[squares.len() - 1];
            squares.push(stacked(system, |level| combine(last.values(level), last)));
        }
        Ok(Self { from, length, real, error, start: start.clone(), parts, squares })
    }

    pub fn at(&self, system: &System, time: f64) -> Block {
        let elapsed = Wide::from(time) - self.from;
        let whole = (elapsed.divided_by(self.length).high as u64).min(u64::MAX >> (64 - self.squares.len().min(64)));
        let powers = self.squares.iter().take(64).enumerate().filter(|(bit, _)| whole >> bit & 1 == 1);
        let state = powers.fold(self.start.clone(), |state, (_, square)| combine(state.values(0), square));
        let rest = elapsed - self.length * whole as f64;
        let (start, interiors) =
            &self.parts[self.parts.iter().rposition(|(start, _)| start.high.abs() <= rest.high.abs()).unwrap_or(0)];
        combine(state.values(0), &stacked(system, |level| interiors[level].at(system, rest - *start)))
    }
}
