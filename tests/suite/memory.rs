//! Allocations and peak memory.

use crate::problems::{Lattice, resonant_wave::ResonantWave};
use crate::support::*;

#[path = "../problems/allocator.rs"]
mod allocator;
use allocator::measure;

#[test]
fn the_step_loop_does_not_allocate() {
    let (lattice, wave, qubit) =
        (Lattice { omega: 50.0, depth: 5.0 }, ResonantWave { ω: 50.0 }, crate::cases::pulsed(|t| t));
    let runs: [&dyn Fn(usize) -> Solution; 4] = [
        &|steps| lattice.solver().points([32]).steps(steps).solve(0.0, 1.0).unwrap(),
        &|steps| lattice.solver().generic().points([32]).steps(steps).solve(0.0, 1.0).unwrap(),
        &|steps| wave.solver().points([64]).steps(steps).solve(0.0, 1.0).unwrap(),
        &|steps| qubit.solver().initial_state(&UP).steps(steps).solve(0.0, 1.0).unwrap(),
    ];
    for run in runs {
        run(40);
        assert_eq!(measure(|| run(40)).allocations, measure(|| run(80)).allocations);
    }
}

problem!(Diagonal: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx + (cos(x) * exp(i * w * t) + sin(x) * exp(2i * w * t)) * u), initial(u = exp(cos(x))));

#[test]
fn a_diagonal_operator_needs_a_few_vectors_for_each_harmonic() {
    let peak = measure(|| Diagonal { w: 50.0 }.solver().points([1 << 14]).steps(1).solve(0.0, 0.1).unwrap()).peak;
    assert_below(peak as f64 / f64::from(16 << 14), 30.0);
}

#[test]
fn adaptive_memory_does_not_grow_with_the_span() {
    let peak = |end: f64| {
        measure(|| Lattice { omega: 2e3, depth: 5.0 }.solver().points([1024]).tolerance(1e-6).solve(0.0, end).unwrap())
            .peak as f64
    };
    assert_below(peak(64.0) / peak(16.0), 1.5);
}

#[test]
fn a_sweep_holds_only_its_results() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let peak = pool
        .install(|| measure(|| nf3::sweep((0..20_000).map(|_| vec![0u8; 10_000])).run(|point| Ok(point.len()))).peak);
    assert_below(peak as f64, 8e6);
}
