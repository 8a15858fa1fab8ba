//! The series as a tool for NF3: what the static operator alone does to a state and to the sources.

use super::drive::Drive;
use super::envelopes::Fits;
use super::series::{Request, Shorten, take_step};
use crate::error::{Result, ensure};
use crate::model::{Model, Operand};
use crate::numeric::{Block, Wide, largest, peak, power_of_two};
use crate::system::{Frequencies, System, Tone};

const TOLERANCE: f64 = 1e-11;

pub struct Flow(Frequencies);

struct Start {
    state: Block,
    scale: f64,
    real: bool,
}

impl Flow {
    pub fn new(system: &System) -> Self {
        Self(Frequencies::new(system))
    }

    /// Applies `e^{time·L}`, for an `L` that is not all in its eigenbasis. Errors are small beside `scale`.
    pub fn evolve(&self, system: &System, state: Block, time: f64, scale: f64, real: bool) -> Result<Block> {
        let start = Start { state, scale, real };
        Ok(self.run(system, start, [0.0, time], &|tone| tone.rides, &|_, _| Ok(Fits::default()))?.0)
    }

    /// `∫ e^{(to − τ)L} s(τ) dτ`. A source need not meet the boundary conditions, so Filon's rule,
    /// which takes `e^{τL} s` for smooth, would lose its order. `real` asks for real arithmetic, and
    /// the result says whether the sources allowed it.
    pub fn force(&self, system: &System, model: &Model<'_>, from: f64, to: f64, real: bool) -> Result<(Block, bool)> {
        let takes = |tone: &Tone| tone.rides || system.view(tone.coupling).operand == Operand::Source;
        let start = Start { state: Block::zeros(1, system.rates.len()), scale: 0.0, real };
        self.run(system, start, [from, to], &takes, &|from, to| Fits::quartic(system, model, from, to))
    }

    fn run(
        &self,
        system: &System,
        Start { mut state, scale, mut real }: Start,
        [mut time, end]: [f64; 2],
        takes: &dyn Fn(&Tone) -> bool,
        fit: &dyn Fn(f64, f64) -> Result<Fits>,
    ) -> Result<(Block, bool)> {
        let (whole, mut longest) = (end - time, (end - time).abs());
        // The series squares its norms, so it works in a unit of the solution's size.
        let sources =
            system.tones.iter().filter(|tone| takes(tone) && system.view(tone.coupling).operand == Operand::Source);
        let pushed = largest(sources.map(|tone| system.strength(tone) * longest.powi(system.order as i32)));
        let unit = power_of_two(peak(state.values(0)).max(scale).max(pushed));
        state.values_mut(0).iter_mut().for_each(|value| *value /= unit);
        while time != end {
            let to = if longest >= (end - time).abs() { end } else { time + longest.copysign(whole) };
            ensure!(
                longest > 1e-12 * whole.abs() && to != time,
                Unstable,
                "the static operator is too stiff to apply without a matrix; use fewer points"
            );
            let fits = fit(time, to)?;
            let drive = Drive::new(system, system.tones.iter().filter(|tone| takes(tone)), &fits, time, unit, real);
            let request = Request {
                state: &state,
                step: Wide::from(to) - time,
                scale: state.norm(0).max(scale / unit),
                tolerance: TOLERANCE,
                most_work: f64::INFINITY,
                dense: false,
            };
            match take_step(system, &self.0, &drive, &request) {
                Ok(outcome) => (state, time, longest, real) = (outcome.end, to, 1.3 * longest, drive.real),
                Err(Shorten(fraction)) => longest = fraction * (to - time).abs(),
            }
        }
        state.values_mut(0).iter_mut().for_each(|value| *value *= unit);
        Ok((state, real))
    }
}
