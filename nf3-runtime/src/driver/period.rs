//! Whether a problem has the period that a user names.

use super::settings::Settings;
use crate::error::{Result, ensure};
use crate::numeric::{largest, size, spread};
use std::f64::consts::TAU;

/// A period may be off by this share, or by the tolerance: one that was typed has about nine digits.
const PERIOD_SLACK: f64 = 1e-9;
/// The times at which an envelope is compared with itself a period later.
const PERIOD_CHECKS: u32 = 64;
/// A period that is a little off shifts an envelope, whose slope may be this many peaks per period.
const STEEPEST: f64 = 100.0;

pub fn check(settings: &Settings<'_>, period: f64) -> Result<()> {
    ensure!(period > 0.0 && period.is_finite(), Input, "the period is {period}; give a positive, finite one");
    settings.validate(0.0, period)?;
    let (model, slack) = (&settings.model, settings.goal.tolerance().unwrap_or(0.0).max(PERIOD_SLACK));
    let harmonics = model.terms.iter().map(|term| &term.harmonic).chain(model.knots.periodic.iter().map(|own| &own.1));
    for frequency in harmonics.map(|harmonic| model.frequency(harmonic).high) {
        let cycles = frequency * period / TAU;
        ensure!(
            (cycles - cycles.round()).abs() <= slack * cycles.abs(),
            Input,
            "the frequency {frequency} makes {cycles} cycles in the period {period}; give a period of the whole drive"
        );
    }
    for function in model.slow_functions() {
        let value = |index: u32, shift: f64| {
            (function.value)(model.point(spread(index + PERIOD_CHECKS)), period * (spread(index)[1] + shift))
        };
        let values = |shift: f64| (1..=PERIOD_CHECKS).map(move |index| value(index, shift));
        let (change, text) = (largest(values(0.0).zip(values(1.0)).map(|(a, b)| size(a - b))), function.text);
        ensure!(
            change <= STEEPEST * slack * largest(values(0.0).map(size)),
            Input,
            "the envelope `{text}` does not have the period {period}; give a period of the whole drive"
        );
    }
    Ok(())
}
