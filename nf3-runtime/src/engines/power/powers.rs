//! The propagator of a few periods, its repeated squares, and the solution at any time from them.

use crate::C64;
use crate::engines::modal::ModalSystem;
use crate::engines::series::{Caps, Fits, Interior, Request, SeriesIntegrator, Shorten, StepDrive, TIE, take_step};
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, DoubleDouble};

pub struct Powers {
    from: f64,
    /// A whole number of periods, negative backwards.
    pub length: DoubleDouble,
    /// Whether the propagator takes real states to real ones.
    pub real: bool,
    /// The estimated error over `length`.
    pub error: f64,
    start: Block,
    /// For each step within `length`: the time to its start, and the solution from each level.
    parts: Vec<(DoubleDouble, Vec<Interior>)>,
    /// The propagator over `length` and its repeated squares, with a row for each level's image.
    squares: Vec<Block>,
}

/// `Σ_k state_k · images_k`.
fn combine(system: &ModalSystem, state: &[C64], images: &Block) -> Block {
    let mut sum = system.scratch.zeros(1, images.width());
    (0..images.rows()).for_each(|level| add_scaled(sum.row_mut(0), state[level], images.row(level)));
    sum
}

fn stacked(system: &ModalSystem, row: impl Fn(usize) -> Block) -> Block {
    let mut rows = system.scratch.dirty(system.grid.size, system.width);
    (0..system.grid.size).for_each(|level| rows.row_mut(level).copy_from_slice(row(level).row(0)));
    rows
}

impl Powers {
    /// Covers the rest of the span from the series' state at `from`, with steps of at most `step`.
    pub fn new(series: &SeriesIntegrator<'_>, from: f64, length: DoubleDouble, step: f64) -> Result<Self, Shorten> {
        let (system, span) = (&series.system, &series.problem.span);
        let (levels, length, fits) = (system.grid.size, length * span.direction(), Fits::default());
        let unit = |level: usize| {
            Block::from_values(&(0..levels).map(|other| f64::from(other == level).into()).collect::<Vec<_>>())
        };
        let (mut states, mut parts, mut error): (Vec<Block>, _, _) = ((0..levels).map(unit).collect(), Vec::new(), 0.0);
        // A level on its own is a real state only if it is its own conjugate.
        let mut real = system.half.is_some();
        let real_levels = system.half.as_ref().is_some_and(|half| half.mirror.pairs.len() == levels);
        let count = (length.high.abs() / (step * TIE)).ceil().max(1.0);
        let time = |part: f64| from + length.high * part / count;
        for part in (0..count as u32).map(f64::from) {
            let end = if part + 1.0 == count { length + from } else { time(part + 1.0).into() };
            let (step, mut drive) =
                (end - time(part), StepDrive::new(system, system.tones.iter(), &fits, time(part), 1.0, real));
            (real, drive.real) = (drive.real, drive.real && real_levels);
            let tolerance = (series.allowed_in(step.high.abs()) / (levels as f64).sqrt()).max(series.finest());
            let (mut interiors, mut squares) = (Vec::new(), 0.0);
            for state in &mut states {
                let request =
                    Request { state, step, scale: state.norm(0), tolerance, caps: Caps::of(system), dense: true };
                let outcome = take_step(system, &series.frequencies, &drive, &request)?;
                *state = outcome.end;
                interiors.extend(outcome.inside);
                squares += outcome.error.powi(2);
            }
            error += f64::sqrt(squares);
            parts.push((DoubleDouble::from(time(part)) - from, interiors));
        }
        let mut squares = vec![stacked(system, |level| states[level].clone())];
        for _ in 0..((span.to - from) / length.high).log2() as u32 {
            let last = &squares[squares.len() - 1];
            squares.push(stacked(system, |level| combine(system, last.values(level), last)));
        }
        Ok(Self { from, length, real, error, start: series.state.clone(), parts, squares })
    }

    pub fn at(&self, system: &ModalSystem, time: f64) -> Block {
        let elapsed = DoubleDouble::from(time) - self.from;
        let whole = (elapsed.divided_by(self.length).high as u64).min(u64::MAX >> (64 - self.squares.len().min(64)));
        let powers = self.squares.iter().take(64).enumerate().filter(|(bit, _)| whole >> bit & 1 == 1);
        let state = powers.fold(self.start.clone(), |state, (_, square)| combine(system, state.values(0), square));
        let rest = elapsed - self.length * whole as f64;
        let (start, interiors) =
            &self.parts[self.parts.iter().rposition(|(start, _)| start.high.abs() <= rest.high.abs()).unwrap_or(0)];
        combine(system, state.values(0), &stacked(system, |level| interiors[level].at(system, rest - *start)))
    }
}
