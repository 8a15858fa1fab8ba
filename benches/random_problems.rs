//! Solves 10,000 seeded random problems, and fails if one misses its tolerance unannounced or if
//! more than 1% are refused. `-- 300 320` takes the seeds from 300 up to 320, and prints each.
//! `-- "sparse stepping"` takes that engine, on the problems that it applies to. `-- language` draws 2,000 with coupled
//! fields, walls, shaken frames and jumps.

#[path = "../tests/problems/mod.rs"]
mod problems;

use problems::laboratory::{Draw, trial, trial_through};
use rayon::prelude::*;

fn language(seeds: std::ops::Range<u64>, engine: Option<&'static str>) {
    let solve = |seed: u64| {
        let outcome = problems::language::trial(engine, seed)?;
        if !outcome.as_ref().is_ok_and(|outcome| outcome.error <= 1.0) {
            println!("seed {seed}: {outcome:?}");
        }
        Some(outcome.ok())
    };
    let tried: Vec<_> = seeds.collect::<Vec<_>>().into_par_iter().with_max_len(1).filter_map(solve).collect();
    let mut worst = std::collections::BTreeMap::<_, (usize, f64)>::new();
    for outcome in tried.iter().flatten() {
        let (count, error) = worst.entry((outcome.kind, outcome.engine)).or_default();
        (*count, *error) = (*count + 1, error.max(outcome.error));
    }
    worst.iter().for_each(|((kind, engine), (count, error))| {
        println!("{kind}, {engine}: {count}, error / tolerance up to {error:.2}")
    });
    let (refused, missed) =
        (tried.len() - tried.iter().flatten().count(), tried.iter().flatten().filter(|own| own.error > 1.0).count());
    println!("{} problems: {missed} missed unannounced, {refused} refused", tried.len());
    assert!(missed == 0 && 100 * refused <= tried.len());
}

fn main() {
    let bounds: Vec<u64> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let (kinds, mut engines): (Vec<String>, Vec<String>) = std::env::args()
        .skip(1)
        .filter(|word| word.starts_with(char::is_alphabetic))
        .partition(|word| word == "language");
    let seeds =
        if let [first, end] = bounds[..] { first..end } else { 0..if kinds.is_empty() { 10_000 } else { 2_000 } };
    let engine = engines.pop().map(|name| &*name.leak());
    if !kinds.is_empty() {
        return language(seeds, engine);
    }
    let count = seeds.clone().count();
    let solve = |seed: u64| {
        let start = std::time::Instant::now();
        let outcome = engine.map_or_else(|| Some(trial(seed)), |engine| trial_through(engine, seed))?;
        let is_notable = !outcome
            .as_ref()
            .is_ok_and(|outcome| outcome.error <= 1.0 && outcome.is_estimated && outcome.warning.is_none());
        if is_notable || count <= 20 || start.elapsed().as_secs() >= 3 {
            println!("seed {seed}, {:.1?}: {outcome:?}", start.elapsed());
        }
        if count == 1 {
            let mut draw = Draw::new(seed);
            println!("{:?}\n{:?}", draw.problem(), draw.units());
        }
        Some(outcome.ok())
    };
    let tried: Vec<_> = seeds.collect::<Vec<_>>().into_par_iter().with_max_len(1).filter_map(solve).collect();
    let (count, solved) = (tried.len(), tried.into_iter().flatten().collect::<Vec<_>>());
    let quantiles = |value: fn(&problems::laboratory::Outcome) -> f64| {
        let mut values: Vec<f64> = solved.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        [0.1, 0.5, 0.9, 0.99, 1.0]
            .map(|share| {
                values
                    .get(((values.len().max(1) - 1) as f64 * share) as usize)
                    .map_or(String::new(), |value| format!("{value:.2e}"))
            })
            .join(", ")
    };
    let (refused, warned) = (count - solved.len(), solved.iter().filter(|outcome| outcome.warning.is_some()).count());
    let missed = solved.iter().filter(|outcome| !(outcome.error <= 1.0 || outcome.warning.is_some())).count();
    println!("{count} problems: {missed} missed unannounced, {refused} refused, {warned} with a warning");
    let mut engines = std::collections::BTreeMap::<_, usize>::new();
    solved.iter().for_each(|outcome| *engines.entry(outcome.engine).or_default() += 1);
    println!("{engines:?}");
    println!("quantiles of 10%, 50%, 90%, 99% and 100%");
    println!("  error / tolerance: {}", quantiles(|outcome| outcome.error));
    println!("  error / estimate:  {}", quantiles(|outcome| outcome.error / outcome.estimate));
    assert!(missed == 0 && 100 * refused <= count);
}
