//! The series as a tool for NF3: what the static operator alone does to a state and to the sources.

use super::envelopes::Fits;
use super::step::{Caps, Request, Shorten, StepDrive, take_step};
use crate::engines::modal::{Frequencies, ModalSystem, Tone};
use crate::error::{Result, ensure};
use crate::model::Operand;
use crate::numeric::{Block, DoubleDouble, largest, peak, power_of_two};
use crate::problem::DiscreteProblem;

/// Far below the error of any NF3 step that has a drive, and still above rounding.
const TOLERANCE: f64 = 1e-11;
/// A step that worked is lengthened by this factor, and one below this share of the whole gives up.
const LONGER: f64 = 1.3;
const SHORTEST: f64 = 1e-12;

pub struct Flow(Frequencies);

struct Start {
    state: Block,
    scale: f64,
    real: bool,
}

impl Flow {
    pub fn new(system: &ModalSystem) -> Self {
        Self(Frequencies::new(system))
    }

    /// Applies `e^{time·L}`, for an `L` that is not all in its eigenbasis. Errors are small beside `scale`.
    pub fn evolve(&self, system: &ModalSystem, state: Block, time: f64, scale: f64, real: bool) -> Result<Block> {
        let start = Start { state, scale, real };
        Ok(self.run(system, start, [0.0, time], &|tone| tone.is_static, &|_, _| Ok(Fits::default()))?.0)
    }

    /// `∫ e^{(to − τ)L} s(τ) dτ`. A source need not meet the boundary conditions, so Filon's rule,
    /// which takes `e^{τL} s` for smooth, would lose its order. `real` asks for real arithmetic, and
    /// the result says whether the sources allowed it.
    pub fn force(
        &self,
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        from: f64,
        to: f64,
        real: bool,
    ) -> Result<(Block, bool)> {
        let takes = |tone: &Tone| tone.is_static || system.map_for(tone.coupling).operand == Operand::Source;
        let start = Start { state: system.scratch.zeros(1, system.rates().len()), scale: 0.0, real };
        self.run(system, start, [from, to], &takes, &|from, to| Fits::quartic(system, problem, from, to))
    }

    fn run(
        &self,
        system: &ModalSystem,
        Start { mut state, scale, mut real }: Start,
        [mut time, end]: [f64; 2],
        takes: &dyn Fn(&Tone) -> bool,
        fit: &dyn Fn(f64, f64) -> Result<Fits>,
    ) -> Result<(Block, bool)> {
        let (whole, mut longest) = (end - time, (end - time).abs());
        // The series squares its norms, so it works in a unit of the solution's size.
        let sources =
            system.tones.iter().filter(|tone| takes(tone) && system.map_for(tone.coupling).operand == Operand::Source);
        let pushed =
            largest(sources.map(|tone| system.strength(tone) * longest.powi(system.order.components() as i32)));
        let unit = power_of_two(peak(state.values(0)).max(scale).max(pushed));
        state.values_mut(0).iter_mut().for_each(|value| *value /= unit);
        while time != end {
            let to = if longest >= (end - time).abs() { end } else { time + longest.copysign(whole) };
            ensure!(
                longest > SHORTEST * whole.abs() && to != time,
                Unstable,
                "the static operator is too stiff to apply without a matrix; use fewer points"
            );
            let fits = fit(time, to)?;
            let drive = StepDrive::new(system, system.tones.iter().filter(|tone| takes(tone)), &fits, time, unit, real);
            let request = Request {
                state: &state,
                caps: Caps::of(system),
                step: DoubleDouble::from(to) - time,
                scale: state.norm(0).max(scale / unit),
                tolerance: TOLERANCE,
                dense: false,
            };
            match take_step(system, &self.0, &drive, &request) {
                Ok(outcome) => (state, time, longest, real) = (outcome.end, to, LONGER * longest, drive.real),
                Err(Shorten(fraction)) => longest = fraction * (to - time).abs(),
            }
        }
        state.values_mut(0).iter_mut().for_each(|value| *value *= unit);
        Ok((state, real))
    }
}
