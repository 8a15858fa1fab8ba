//! The methods that nf3 is measured and checked against. They share no code with it, apart from
//! the FFT crate. Every problem runs over `0 ≤ t ≤ 1`.

pub mod catalogue;
pub mod dop853;
pub mod magnus;
pub mod modal;
pub mod power;
mod problem;
pub mod schrodinger;
mod space;
pub mod splitting;
mod tableau;

pub use problem::{Problem, Shape, Term, Tone};
pub use space::Space;

use num_complex::Complex64 as C64;

/// Runs `work` compiled for the widest vectors that the processor has.
fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// The solution to about 1e-13, plus 1e-16 times the integral of the drive. `fineness` multiplies
/// the number of steps, for checking that.
pub fn reference(problem: &Problem, fineness: f64) -> Vec<C64> {
    let (frequency, strength) = problem.scales();
    let stiffness = problem.rates.iter().map(|rate| rate.norm().powf(1.0 / problem.order as f64)).fold(0.0, f64::max);
    // A weak drive leaves only a ripple, which needs fewer steps for the same error.
    let ripple = (strength / frequency.max(1.0)).clamp(1e-5, 1.0).powf(0.125);
    let density = |stiffness: f64| fineness * (64.0 + 12.0 * strength + 10.0 * frequency * ripple + stiffness);
    match problem.period {
        Some(omega) if omega > 3e3 && problem.space.is_grid() => {
            power::compensated(problem, density(12.0 * stiffness) * 2.0)
        }
        _ => {
            let steps =
                (density(if problem.is_oscillatory() { 2.0 } else { 1.0 } * stiffness) as usize).next_power_of_two();
            dop853::fixed(problem, steps, problem.is_oscillatory())
        }
    }
}
