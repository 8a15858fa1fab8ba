//! The laboratory workloads: against QuTiP, each engine against the plan, and how the cost scales.
//!
//! `cargo bench --bench laboratory` rewrites its tables in `docs/performance.md`. After `--`, the names of
//! sections or workloads run only those, and then only print.
#![allow(dead_code, reason = "the other benchmark uses more of the report")]

#[path = "../tests/problems/allocator.rs"]
mod allocator;
#[path = "../tests/problems/fields.rs"]
mod fields;
#[path = "performance/report.rs"]
mod report;
#[path = "../tests/problems/workloads.rs"]
mod workloads;

use nf3::{Complex64, Solver};
use report::{Report, duration, least, number, once, repository};
use std::ops::ControlFlow;
use std::process::Command;
use workloads::{WORKLOADS, Workload, spin_ring, with_workload};

const ERROR: f64 = 1e-7;
const FIELD_ERROR: f64 = 1e-8;
/// QuTiP reaches the error against these references, which is their independent check.
const REFERENCE: f64 = 1e-9;
const ENGINES: [&str; 4] = ["sparse stepping", "period doubling", "carrier series", "propagator power"];
/// A named engine is not timed once it needs this many times the plan's time.
const PATIENCE: f64 = 20.0;

fn distance(values: &[Complex64], right: &[Complex64]) -> f64 {
    let squares: f64 = values.iter().zip(right).map(|(own, right)| (own - right).norm_sqr()).sum();
    (squares / right.iter().map(Complex64::norm_sqr).sum::<f64>()).sqrt()
}

fn reference(workload: &Workload<'_>) -> Vec<Complex64> {
    workload.solve(|solver| solver.tolerance(REFERENCE)).unwrap()
}

/// The seconds at the loosest tolerance that reaches the error, and that tolerance.
fn time<'a>(
    workload: &Workload<'a>,
    right: &[Complex64],
    settings: impl Fn(Solver<'a, 0>) -> Solver<'a, 0>,
) -> Option<(f64, f64)> {
    let run = |tolerance: f64| workload.solve(|solver| settings(solver).tolerance(tolerance));
    let mut tolerances = (6..16).map(|half_digits| 10f64.powf(-0.5 * f64::from(half_digits)));
    let loosest = tolerances.find(|&tolerance| run(tolerance).is_ok_and(|values| distance(&values, right) <= ERROR))?;
    Some((least(0.5, || [once(|| run(loosest)).1])[0], loosest))
}

fn against_qutip(report: &Report, names: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let mut ratios = Vec::new();
    let row = |name: &&str| {
        let path = folder.path().join("right");
        let measure = |workload: &Workload<'_>| {
            let right = reference(workload);
            std::fs::write(&path, right.iter().map(|z| format!("{:e} {:e}\n", z.re, z.im)).collect::<String>())
                .unwrap();
            let (seconds, _) = time(workload, &right, |solver| solver).unwrap();
            (seconds, least(0.5, || [once(|| workload.solve(|solver| solver.tolerance(ERROR))).1])[0])
        };
        let (own, promised) = with_workload(name, 1.0, measure).unwrap();
        let mut command = Command::new("bash");
        let output =
            command.arg(repository("benches/qutip/run")).args(["workloads", name]).arg(&path).output().unwrap();
        assert!(output.status.success(), "QuTiP did not run:\n{}", String::from_utf8_lossy(&output.stderr));
        let text = String::from_utf8(output.stdout).unwrap();
        let (seconds, setting) = text.trim().split_once(' ').unwrap();
        let other: f64 = seconds.parse().unwrap();
        ratios.push([other / own, other / promised]);
        let ratios = [other / own, other / promised].map(number).join(" | ");
        let row = format!("{name} | {} | {setting} | {} | {ratios}", duration(other), duration(own));
        eprintln!("{row}");
        row
    };
    let mut rows: Vec<String> = names.iter().map(row).collect();
    let mean = |k: usize| number((ratios.iter().map(|each| each[k].ln()).sum::<f64>() / ratios.len() as f64).exp());
    rows.push(format!("**geometric mean** | | | | {} | {}", mean(0), mean(1)));
    report.table("laboratory", "workload | QuTiP | its setting | nf3 | ratio | at `.tolerance(1e-7)`", rows);
}

/// Whether an engine ends one solve within this many seconds.
fn is_quick(workload: &Workload<'_>, engine: &str, tolerance: f64, seconds: f64) -> Option<bool> {
    let solver = (workload.solver)().engine(engine).tolerance(tolerance);
    let plan = solver.plan(0.0, workload.end).ok()?;
    let levels = plan.points[0];
    if engine != ENGINES[0] && levels > 1000 {
        // Its eigenproblem alone would take longer, and cannot be stopped.
        return Some(false);
    }
    let start = workload.starts.first().cloned().unwrap_or_else(|| nf3::quantum::basis(levels, 0).unwrap());
    let began = std::time::Instant::now();
    let watch = |_: &_| {
        if began.elapsed().as_secs_f64() < seconds { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    Some(solver.initial_state(&start).solve_with(0.0, workload.end, watch).ok()?.time() == workload.end)
}

fn engines(report: &Report, names: &[&str]) {
    let row = |name: &&str| {
        let measure = |workload: &Workload<'_>| {
            let right = reference(workload);
            let (planned, tolerance) = time(workload, &right, |solver| solver).unwrap();
            let patience = PATIENCE * planned / workload.starts.len().max(1) as f64;
            let named = ENGINES.map(|engine| match is_quick(workload, engine, tolerance, patience) {
                Some(true) => time(workload, &right, |solver| solver.engine(engine))
                    .map_or("–".into(), |(own, _)| number(own / planned)),
                Some(false) => format!("over {PATIENCE}"),
                None => "–".into(),
            });
            let plan = (workload.solver)().tolerance(tolerance).plan(0.0, workload.end).unwrap();
            if report.quick {
                println!("{name} at {tolerance:.1e}: {}\n{plan}\n", duration(planned));
            }
            format!("{name} | {} | {}", duration(planned), named.join(" | "))
        };
        with_workload(name, 1.0, measure).unwrap()
    };
    report.table("engines", &format!("workload | plan | {}", ENGINES.join(" | ")), names.iter().map(row));
}

fn scaling(report: &Report, _: &[&str]) {
    let seconds = |name: &str, faster: f64, is_generic: bool| {
        let measure = |workload: &Workload<'_>| {
            time(workload, &reference(workload), |solver| if is_generic { solver.generic() } else { solver }).unwrap().0
        };
        with_workload(name, faster, measure).unwrap()
    };
    let mut rows = Vec::new();
    for name in ["gate", "two transmons"] {
        let ratio = seconds(name, 100.0, false) / seconds(name, 1.0, false);
        rows.push(format!("{name}: time at 100 times the frequencies, over that at its own | {}", number(ratio)));
    }
    for name in ["gate", "sampled gate", "strong qubit"] {
        let ratio = seconds(name, 1.0, true) / seconds(name, 1.0, false);
        rows.push(format!("{name}: time of `.generic()`, over that of the generated solver | {}", number(ratio)));
    }
    let [small, large] = [12, 18].map(|spins| {
        let (ring, start) = (spin_ring(spins).unwrap(), nf3::quantum::basis(1 << spins, 0).unwrap());
        let solve = || ring.solver().initial_state(&start).tolerance(ERROR).solve(0.0, 13.0).unwrap();
        let (usage, seconds) = once(|| allocator::measure(solve));
        let seconds = if spins == 12 { least(1.0, || [once(solve).1])[0] } else { seconds };
        let operators = allocator::measure(|| ring.solver()).peak;
        (seconds / ring.field.nnz() as f64, (usage.peak - operators) as f64 / f64::from(16 << spins))
    });
    rows.push(format!("ring of 18 spins: time for each entry, over that of 12 | {}", number(large.0 / small.0)));
    rows.push(format!("ring of 18 spins: states of memory beside the operators | {}", number(large.1)));
    report.table("laboratory scaling", "measure | value", rows);
}

fn fields(report: &Report, _: &[&str]) {
    let row = |name: &str| {
        let peer = fields::for_splitting(name)?;
        let solve = |tolerance: f64| fields::solve_field(name, None, tolerance).unwrap();
        let right = solve(FIELD_ERROR / 10.0).u().to_vec();
        // The error falls with the fourth power of the steps, once those resolve the drive.
        let mut steps = 500;
        while let Some(excess) = Some(distance(&peer.split(steps), &right) / FIELD_ERROR).filter(|&excess| excess > 1.0)
        {
            steps = (steps as f64 * excess.powf(0.25).clamp(1.1, 1.5)) as usize;
        }
        let mut transforms = nf3_runtime::measure::transforms(&vec![peer.points; peer.axes as usize]);
        let bare = least(0.5, || [once(|| transforms(100)).1])[0] / 100.0 * 12.0 * steps as f64;
        let runs = (8..17)
            .map(|half_digits| 10f64.powf(-0.5 * f64::from(half_digits)))
            .map(|tolerance| (tolerance, solve(tolerance)));
        let (tolerance, solution) = runs.into_iter().find(|run| distance(run.1.u(), &right) <= FIELD_ERROR)?;
        let own = least(2.0, || [once(|| solve(tolerance)).1])[0];
        let (engine, count) = (solution.plan().engine, solution.stats().transforms);
        let row = format!(
            "{name} | {} | {} | {engine} | {count} | {} | {}",
            12 * steps,
            duration(bare),
            duration(own),
            number(own / bare)
        );
        eprintln!("{row} at {tolerance:.0e}");
        Some(row)
    };
    let mut rows: Vec<String> = fields::FIELDS.into_iter().filter_map(row).collect();
    let trap = |w: f64| {
        let solve = || fields::FastTrap { w }.solver().points([1024]).tolerance(FIELD_ERROR).solve(0.0, 2.5).unwrap();
        least(1.0, || [once(solve).1])[0]
    };
    rows.push(format!(
        "fast trap at 100 times its frequency, over itself | | | | | | {}",
        number(trap(3e5) / trap(3e3))
    ));
    report.table(
        "fields",
        "field | S6's transforms | their time | nf3's engine | its transforms | its time | over S6's",
        rows,
    );
}

fn main() {
    type Section = fn(&Report, &[&str]);
    let sections: [(&str, Section); 4] =
        [("qutip", against_qutip), ("engines", engines), ("scaling", scaling), ("fields", fields)];
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_named = |name: &str| words.iter().any(|word| word == name);
    let known: Vec<&str> = sections.iter().map(|section| section.0).chain(WORKLOADS).collect();
    assert!(words.iter().all(|word| known.contains(&word.as_str())), "choose among {known:?}");
    let quick = WORKLOADS.into_iter().any(is_named);
    let names: Vec<&str> = WORKLOADS.into_iter().filter(|name| !quick || is_named(name)).collect();
    for (name, section) in sections {
        if is_named(name) || !sections.iter().any(|section| is_named(section.0)) {
            report::on_threads(1, || section(&Report { quick }, &names));
        }
    }
}
