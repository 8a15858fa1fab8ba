//! Allocations and peak memory.

use crate::problems::{Cube, Lattice, PlaneLattice, resonant_wave::ResonantWave};
use crate::support::*;

#[path = "../problems/allocator.rs"]
mod allocator;
use allocator::measure;

const MIB: f64 = 1024.0 * 1024.0;

/// On one thread, since the allocator counts only the caller's.
fn whole_peak<R>(work: impl FnOnce() -> R + Send) -> f64 {
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| measure(work).peak as f64)
}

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
        whole_peak(|| {
            Lattice { omega: 2e3, depth: 5.0 }.solver().points([1024]).tolerance(1e-6).solve(0.0, end).unwrap()
        })
    };
    assert_below(peak(64.0) / peak(16.0), 1.5);
}

#[test]
fn a_sweep_holds_only_its_results() {
    assert_below(whole_peak(|| nf3::sweep((0..20_000).map(|_| vec![0u8; 10_000])).run(|point| Ok(point.len()))), 8e6);
}

#[test]
#[ignore = "full size; `.ci/run` runs it"]
fn large_grids_fit_in_a_gibibyte() {
    assert_below(
        whole_peak(|| Cube { w: 50.0 }.solver().points([128; 3]).steps(1).solve(0.0, 0.1).unwrap()),
        1024.0 * MIB,
    );
    let lattice = || PlaneLattice { w: 2e3 }.solver().points([256; 2]).tolerance(1e-10).solve(0.0, 1.0).unwrap();
    assert_below(whole_peak(lattice), 1024.0 * MIB);
}

problem!(Uniform: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + 5 * cos(w * t) * u),
    exact(u = exp(i * (x - t / 2 - 5 * sin(w * t) / w))));

#[test]
#[ignore = "full size; `.ci/run` runs it"]
fn steps_shorten_to_stay_under_the_cap() {
    let solve = |points: usize| {
        Uniform { w: 20.0 }.solver().engine("carrier series").points([points]).tolerance(1e-10).solve(0.0, 0.5).unwrap()
    };
    let free = solve(64).stats().steps;
    assert_eq!(solve(64).stats().rejected, 0);
    // The same steps on this grid would take over 600 MiB.
    let peak = whole_peak(|| {
        let capped = solve(1 << 18);
        assert!(capped.stats().steps > free && capped.stats().rejected > 0, "{:?}", capped.stats());
        assert_below(capped.error().unwrap() / capped.norm(), 1e-10);
    });
    assert_below(peak, 512.0 * MIB);
}

#[test]
#[ignore = "full size, with 4 GiB free; `.ci/run` runs it"]
fn a_step_over_many_periods_may_pass_the_cap_and_keeps_its_count() {
    let cost = |points: usize| {
        Lattice { omega: 2e3, depth: 100.0 }.solver().points([points]).tolerance(1e-10).solve(0.0, 1.0).unwrap().stats()
    };
    let small = cost(1 << 10);
    let peak = whole_peak(|| {
        let large = cost(1 << 16);
        assert!(large.rejected == 0 && 2 * large.transforms <= 3 * small.transforms, "{small:?}, {large:?}");
    });
    assert!(peak > 512.0 * MIB, "the test no longer reaches the cap: {peak:e}");
}

/// Runs itself again in a shell that limits the address space.
#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_the_process_gives_a_refusal_or_a_result() {
    if std::env::var_os("NF3_LIMITED").is_none() {
        // The limit counts this program's own code, which grows with every test.
        let program = std::env::current_exe().unwrap();
        let kibibytes = 243_000 + program.metadata().unwrap().len() / 1024;
        let script = format!("ulimit -v {kibibytes} && exec \"$0\" a_limit_on_the_process");
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", &script]).arg(program).env("NF3_LIMITED", "1").output().unwrap();
        return assert!(
            output.status.success() && String::from_utf8_lossy(&output.stdout).contains("1 passed"),
            "{output:?}"
        );
    }
    let solve = |points: usize| Uniform { w: 20.0 }.solver().points([points]).tolerance(1e-10).solve(0.0, 0.5);
    assert_refused(solve(200_000), ErrorKind::TooLarge, "more memory");
    assert_below(solve(30_000).unwrap().error().unwrap(), 1e-9);
}

#[test]
fn a_ring_of_spins_takes_at_most_forty_states_beside_its_operators() {
    let (ring, start) = (crate::workloads::spin_ring(14).unwrap(), nf3::quantum::basis(1 << 14, 0).unwrap());
    let operators = measure(|| ring.solver()).peak;
    let whole = measure(|| ring.solver().initial_state(&start).tolerance(1e-6).solve(0.0, 0.1).unwrap()).peak;
    assert_below((whole - operators) as f64 / f64::from(16 << 14), 40.0);
}

#[nf3::problem(equation(y_t = (i * a * cos(w * t) - 1 / 1000) * y), initial(y = 1))]
struct Tuned {
    #[frequency]
    w: f64,
    #[parameter]
    a: f64,
}

#[test]
fn the_memory_of_a_gradient_grows_no_faster_than_the_root_of_the_span() {
    let tuned = Tuned { w: 10.0, a: 1.0 };
    let peak = |end: f64| whole_peak(|| tuned.solver().gradient(0.0, end, |_| vec![1.0.into()]).unwrap());
    assert_below(peak(1600.0) / peak(100.0), 4.0);
}
