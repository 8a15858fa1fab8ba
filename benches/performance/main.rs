//! Every measurement of `docs/performance.md`.
//!
//! `cargo bench --bench performance` rewrites that page's tables and plots. Naming sections after
//! `--` runs only those; `quick` runs a small part of each and only prints.

#[path = "../../tests/problems/allocator.rs"]
mod allocator;
#[path = "../../tests/problems/chebyshev.rs"]
mod chebyshev;
mod grids;
#[path = "../../tests/problems/jumping.rs"]
mod jumping;
mod jumps;
mod ladders;
mod peers;
#[path = "../../tests/problems/mod.rs"]
mod problems;
mod qutip;
mod real;
mod regret;
mod report;
mod scaling;
mod search;
mod steps;
mod stiff;
mod wide;

use report::Report;

type Section = fn(&Report);

fn accuracy(report: &Report) {
    use problems::random::{KINDS, REAL_KINDS, real_trial, trial};
    let each = if report.quick { 10 } else { 100 };
    let complex = (0..each * KINDS.len() as u64).map(trial);
    let trials: Vec<_> = complex.chain((0..each * REAL_KINDS.len() as u64).map(real_trial)).collect();
    let rows = KINDS.into_iter().chain(REAL_KINDS).chain(["all"]).map(|kind| {
        let mut errors: Vec<f64> =
            trials.iter().filter(|trial| kind == "all" || trial.kind == kind).map(|trial| trial.error).collect();
        errors.sort_by(f64::total_cmp);
        let quantiles =
            [0.1, 0.5, 0.9, 1.0].map(|share| report::number(errors[((errors.len() - 1) as f64 * share) as usize]));
        format!("{kind} | {} | {}", errors.len(), quantiles.join(" | "))
    });
    report.table("accuracy", "kind | problems | 10% | median | 90% | largest", rows);
}

fn transforms(report: &Report) {
    let rows = nf3_peers::catalogue::BENCHMARKS.map(|name| {
        let count = |omega: f64| {
            let run = |tolerance: f64| {
                problems::solve(name, omega, problems::Method::Engine("carrier series", tolerance), false)
                    .map(|done| done.stats().transforms)
            };
            run(1e-10).map_or_else(|_| format!("{} at 1e-8", run(1e-8).unwrap()), |count| count.to_string())
        };
        format!("{name} | {}", [20.0, 200.0, 2e3, 2e4, 2e6].map(count).join(" | "))
    });
    report.table("transforms", "problem | ω = 20 | 200 | 2e3 | 2e4 | 2e6", rows);
}

fn main() {
    let mut chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let report = Report { quick: chosen.iter().any(|word| word == "quick") };
    chosen.retain(|word| word != "quick");
    let sections: [(&str, Section); 15] = [
        ("peers", peers::compare),
        ("magnus", peers::against_magnus),
        ("qutip", qutip::compare),
        ("transforms", transforms),
        ("ladders", ladders::doubling),
        ("grids", grids::choice),
        ("jumps", jumps::over_periods),
        ("wide", wide::plans),
        ("stiff", stiff::plans),
        ("accuracy", accuracy),
        ("steps", steps::fixed),
        ("series", steps::adaptive),
        ("real", real::against_complex),
        ("scaling", scaling::grids),
        ("threads", scaling::threads),
    ];
    for word in &chosen {
        assert!(
            sections.iter().any(|(name, _)| name == word),
            "no section `{word}`; choose among {:?}",
            sections.map(|section| section.0)
        );
    }
    for (_, section) in
        sections.into_iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|word| word == name))
    {
        report::on_threads(1, || section(&report));
    }
}
