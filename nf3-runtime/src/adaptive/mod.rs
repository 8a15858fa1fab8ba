//! The Neumann–Filon solver of any order, which works to a tolerance.

mod budget;
mod carriers;
mod control;
mod convolve;
mod drive;
mod envelopes;
mod free;
mod integrate;
mod series;
mod stepper;

pub use stepper::Adaptive;

use crate::error::{Result, ensure};
use crate::numeric::{Block, Tile, Wide};
use crate::system::System;
use series::{Request, Shorten};

/// Applies `e^{time·L}`, for an `L` that is not all in its eigenbasis.
pub fn static_flow(system: &System, state: &mut [Tile], time: f64) -> Result<()> {
    const TOLERANCE: f64 = 1e-12;
    let (frequencies, fits) = (budget::Frequencies::new(system), envelopes::Fits::default());
    let drive = drive::Drive::new(system, system.tones.iter().filter(|tone| tone.rides), &fits, 0.0, 1.0);
    let (mut current, mut remaining, mut longest) = (Block::from_row(state), time, time.abs());
    while remaining != 0.0 {
        let step = longest.min(remaining.abs()).copysign(time);
        let request = Request { state: &current, step: Wide::from(step), scale: current.norm(0), tolerance: TOLERANCE, dense: false };
        match series::take_step(system, &frequencies, &drive, &request) {
            Ok(outcome) => (current, remaining, longest) = (outcome.end, remaining - step, 1.3 * longest),
            Err(Shorten(fraction)) => longest = fraction * step.abs(),
        }
        ensure!(longest > 1e-12 * time.abs(), Unstable, "the static operator is too stiff to apply without a matrix; use fewer points");
    }
    state.copy_from_slice(current.row(0));
    Ok(())
}
