//! How much error the series may make, given what rounding takes and what growth may multiply.

use crate::engine::Effort;
use crate::engines::ledger::amplification;
use crate::engines::modal::ModalSystem;
use crate::engines::modal::growth::Growth;
use crate::error::{Error, Result, ensure};
use crate::numeric::EPSILON;
use crate::order::Order;

/// The roundings that any solve costs, and those for each radian by which the drive turns the state.
/// They bound the errors seen at tolerances near the floor on the benchmark problems.
const FIXED_ROUNDINGS: f64 = 32.0;
const ROUNDINGS_PER_RADIAN: f64 = 4.0;
/// How much more a wave loses, whose `u` is the sum of two larger modes. From the same runs.
const WAVE_ROUNDINGS: f64 = 4.0;
/// The series' estimates assume that errors are small.
const LOOSEST: f64 = 1e-2;
/// Truncation below this share of the floor would only cost time.
const BELOW_FLOOR: f64 = 1.0 / 8.0;
/// The tightest that growth makes a matrix problem's tolerance: the square of a rounding. Its levels
/// keep their digits however small they get, which the modes of a field do not.
const TIGHTEST: f64 = EPSILON * EPSILON;

/// All relative to the solution's size.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// For truncation, over the whole span.
    pub whole: f64,
    /// The same if no error could grow.
    pub without_growth: f64,
    /// The least that one step is asked for.
    pub finest: f64,
    /// The error that rounding alone may cause.
    pub floor: f64,
    /// Whether growth may take that error past the tolerance, so that further runs must measure it.
    pub needs_checks: bool,
}

impl Allowance {
    pub fn new(system: &ModalSystem, growth: &Growth, span: f64, tolerance: f64, effort: Effort) -> Result<Self> {
        // Terms of the size of the drive cancel, each with its own rounding, and computed eigenvalues put the phases off.
        let loss = if system.order == Order::First { 1.0 } else { WAVE_ROUNDINGS };
        let (turn, phase_error) = (growth.turn_rate * span, system.spectrum.uncertainty * span * system.response(span));
        let noise = EPSILON * system.spectrum.condition * loss * (FIXED_ROUNDINGS + ROUNDINGS_PER_RADIAN * turn);
        let floor = noise + phase_error;
        if tolerance.is_nan() || tolerance < floor {
            ensure!(
                floor < 1.0,
                Tolerance,
                "the equation is too strong for this span: it turns the state by {:.0e} radians, and rounding leaves no digit of that; \
                 check the amplitudes and their units, or shorten the span",
                turn.max(phase_error / EPSILON)
            );
            // A grid that is still to be refined has a lower floor than the last one will.
            return Err(Error::unattainable(tolerance, floor / effort.share.sqrt()));
        }
        // Errors are measured in the eigenbasis, and may grow after they are made.
        let amplification = amplification(growth.likely - growth.foreseen);
        // A phase that is off seeds no other mode, so it is no reason to drop a seed.
        let least = BELOW_FLOOR * if system.grid.is_matrix() { floor } else { noise + phase_error / amplification };
        let without_growth = (tolerance - floor / 2.0).min(LOOSEST) / system.spectrum.condition;
        let wanted = without_growth / amplification;
        let depth = match system.grid.is_matrix() && wanted < least {
            true => (wanted / least).max(1.0 / amplification).max(TIGHTEST / EPSILON),
            false => 1.0,
        };
        let (whole, without_growth) = (effort.share * wanted.max(depth * least), effort.share * without_growth);
        let needs_checks = wanted < floor && amplification > 1.0;
        Ok(Self { whole, without_growth, finest: 2.0 * EPSILON * depth, floor, needs_checks })
    }
}
