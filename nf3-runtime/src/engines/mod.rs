//! The engines, one folder each, and what they share. `modal` is the problem in the eigenbasis of its
//! static operator, for the series, its powers and NF3. `sparse` is the problem in the frame of its
//! diagonal, for stepping, splitting and doubling. `lines` is any problem as a plain system of ODEs, for the
//! method of lines, `radau`, the dense propagator and the `stroboscopic` engines. The Floquet subspace takes
//! either of the last two. The `ledger` adds up errors, a `ladder` holds the powers of a propagator, and a
//! lattice's `cells` part that into blocks. The `tableau` has the Runge–Kutta coefficients, the
//! `controller` sets the length of steps, and a `bisection` finds where the envelopes end them.

mod bisection;
mod cells;
mod controller;
mod dense_propagator;
mod doubling;
mod drive_frame;
mod floquet_subspace;
mod ladder;
mod ledger;
mod lines;
mod method_of_lines;
mod modal;
pub mod nf3;
mod pace;
mod power;
mod radau;
mod rescaled;
mod series;
mod sparse;
mod splitting;
mod stepping;
mod stroboscopic;
mod tableau;

#[cfg(feature = "files")]
pub use ledger::Ledger;
pub use rescaled::start;
pub use sparse::pieces::SlowFunctions;
pub use stepping::{Quadrature, Retracing, StageOverlaps};
pub use tableau::{ERRORS, NODES, estimate};

use crate::C64;
use crate::engine::Engine;
use crate::error::{Result, failure};
use crate::problem::DiscreteProblem;
use modal::growth::Growth;
use modal::scattering::reached_waves;
use modal::waves::Waves;
use modal::{Frequencies, ModalSystem, Preference};

/// The planner takes the cheapest that applies, and of equals the first.
pub const ALL: &[&dyn Engine] = &[
    &series::CarrierSeries,
    &drive_frame::DriveFrame,
    &power::PropagatorPower,
    &stepping::Stepping::Sparse,
    &stepping::Stepping::Spectral,
    &splitting::Splitting,
    &floquet_subspace::FloquetSubspace,
    &doubling::PeriodDoubling,
    &method_of_lines::MethodOfLines,
    &radau::Radau,
    &dense_propagator::DensePropagator,
    &stroboscopic::Leaps,
    &stroboscopic::Doubling,
    &nf3::Nf3,
];

/// Those that are slow to give the solution at many times within each period.
pub const SLOW_INSIDE: [&dyn Engine; 4] =
    [&power::PropagatorPower, &doubling::PeriodDoubling, &dense_propagator::DensePropagator, &splitting::Splitting];

/// Those that step a field through its periods. Their cost is easier to foretell than that of the series.
pub const FIELD_STEPPING: [&dyn Engine; 5] = [
    &stepping::Stepping::Spectral,
    &splitting::Splitting,
    &floquet_subspace::FloquetSubspace,
    &method_of_lines::MethodOfLines,
    &radau::Radau,
];

/// Whether this engine needs to know only one period of a problem.
pub fn repeats_a_period(name: &str) -> bool {
    [dense_propagator::DensePropagator.name(), floquet_subspace::FloquetSubspace.name()].contains(&name)
}

/// Whether it needs no breakpoint at each jump of a periodic drive.
pub fn passes_over_jumps(name: &str) -> bool {
    repeats_a_period(name) || [stroboscopic::Leaps.name(), stroboscopic::Doubling.name()].contains(&name)
}

pub fn is_series(name: &str) -> bool {
    [series::CarrierSeries.name(), drive_frame::DriveFrame.name()].contains(&name)
}

/// Whether the second engine would meet all that shortens the steps of the first, and more.
pub fn is_no_relief(running: &str, name: &str) -> bool {
    (running, name) == (drive_frame::DriveFrame.name(), series::CarrierSeries.name())
}

/// The engine that would only take longer to come to the refusal of this one. Without diffusion, implicit steps let rounding
/// grow just as explicit ones do.
pub fn fails_alike(refused: &str, problem: &DiscreteProblem<'_>) -> Option<&'static str> {
    (refused == method_of_lines::MethodOfLines.name() && !problem.has_diffusion()).then(|| radau::Radau.name())
}

/// The span's ends, and between them the times that part its slow functions into pieces without a jump, a kink or a
/// narrow pulse.
pub fn smooth_pieces(problem: &DiscreteProblem<'_>, tolerance: f64) -> Result<Vec<f64>> {
    SlowFunctions::of(problem).pieces(tolerance).map(|pieces| pieces.edges).map_err(lines::rough_envelope)
}

/// The logarithm of the growth that errors can expect, from an eigenbasis that leaves out the potentials.
pub fn likely_growth(problem: &DiscreteProblem<'_>, tolerance: f64, values: &[C64]) -> Result<f64> {
    let span = problem.span.length();
    let preference = Preference::to_meet(tolerance, span, problem.layout.order, f64::INFINITY);
    let mut system =
        ModalSystem::new(problem, Preference { waves: Waves::for_tolerance(problem, tolerance).0, ..preference })?;
    system.split_waves(span, values);
    Ok(Growth::new(&system, problem, values, Some(&Frequencies::new(&system))).likely)
}

/// About the points along a single axis that the solution will need for this relative error, from its static potential or drift.
pub fn likely_points(problem: &DiscreteProblem<'_>, error: f64) -> f64 {
    let digits = (-error.log10()).clamp(1.0, 16.0);
    reached_waves(problem, Waves::of_data(problem, digits, 0), digits)
}

/// About the relative change of the solution, over one of all its coefficients and sources.
pub fn sensitivity(problem: &DiscreteProblem<'_>) -> f64 {
    lines::rates::Rates::new(problem, lines::Frame::None).sensitivity
}

pub fn named(name: &str) -> Result<&'static dyn Engine> {
    ALL.iter().copied().find(|engine| engine.name() == name).ok_or_else(|| {
        let names: Vec<_> = ALL.iter().map(|engine| engine.name()).collect();
        failure!(Input, "there is no engine `{name}`; choose among {names:?}, or leave the choice to the plan")
    })
}
