//! nf3 against the other methods, at equal measured error.

use crate::problems::{self, Method, distance, reference};
use crate::report::{Report, duration, least, number, once, repository};
use crate::search::{ERRORS, counts, faster, ladder, own_times};
use nf3::Complex64;
use nf3_peers::catalogue::{BENCHMARKS, PAPER, problem};
use nf3_peers::splitting::{FOURTH_ORDER, STRANG, split};
use nf3_peers::{Problem, dop853, magnus::magnus, power::power};
use std::f64::consts::TAU;

const PERIODS: [f64; 6] = [3.0, 100.0, 1e3, 1e4, 1e5, 1e6];
/// All but the last step through the periods.
const PEERS: [&str; 6] = ["DOP853", "Strang", "S6", "M2", "M4", "power"];
const POWER: usize = 5;

#[derive(Clone, Copy)]
struct Time {
    seconds: f64,
    extrapolated: bool,
}

/// For one problem, span and error.
#[derive(Clone, Copy, Default)]
struct Cell {
    own: Option<f64>,
    peers: [Option<Time>; 6],
}

impl Cell {
    fn best(&self, among: std::ops::Range<usize>) -> Option<(usize, Time)> {
        among.filter_map(|peer| Some((peer, self.peers[peer]?))).min_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds))
    }

    fn ratio(&self, among: std::ops::Range<usize>) -> Option<f64> {
        Some(self.best(among)?.1.seconds / self.own?)
    }
}

fn measure(peer: usize, problem: &Problem, right: &[Complex64], limit: f64) -> [Option<f64>; 3] {
    let by_steps = |run: &dyn Fn(usize) -> Vec<Complex64>, limit: f64| {
        ladder(counts(), |steps| Some(run(steps)), right, ERRORS, limit)
    };
    match PEERS[peer] {
        "DOP853" => {
            let most = (3.0 * limit / once(|| dop853::fixed(problem, 64, false)).1 * 64.0) as usize;
            let tolerances = (6..32).map(|half_digits| 10f64.powf(-0.5 * f64::from(half_digits)));
            let adaptive =
                ladder(tolerances, |tolerance| dop853::adaptive(problem, tolerance, most), right, ERRORS, limit / 2.0);
            faster(adaptive, by_steps(&|steps| dop853::fixed(problem, steps, problem.is_oscillatory()), limit))
        }
        "Strang" => by_steps(&|steps| split(problem, STRANG, steps), limit / 4.0),
        "S6" => by_steps(&|steps| split(problem, FOURTH_ORDER, steps), limit),
        "M2" | "M4" => {
            let order = if PEERS[peer] == "M2" { 2 } else { 4 };
            // With steps too long for the drive, one exponential of a large matrix would take minutes.
            let fewest = problem.scales().1 / 8.0;
            let settings = counts().take_while(|_| fewest < 1e4 * limit).filter(|&steps| steps as f64 >= fewest);
            ladder(settings, |steps| Some(magnus(problem, order, steps)), right, ERRORS, limit / 8.0)
        }
        _ if problem.period.is_some() && problem.initial.len() <= 200 => {
            by_steps(&|steps| power(problem, steps), limit / 2.0)
        }
        _ => [None; 3],
    }
}

/// From the two spans before, by their own power of the span, or else in proportion to it.
fn extrapolate(earlier: &[[Cell; 3]], periods: &[f64], error: usize, peer: usize, limit: f64) -> Option<Time> {
    let (last, here) = (earlier.last()?[error].peers[peer]?.seconds, earlier.len());
    let before =
        here.checked_sub(2).and_then(|index| earlier[index][error].peers[peer]).filter(|_| periods[here - 1] > 100.0);
    let exponent = before.map_or(1.0, |before| {
        ((last / before.seconds).ln() / (periods[here - 1] / periods[here - 2]).ln()).clamp(0.75, 1.0)
    });
    Some(Time {
        seconds: (last * (periods[here] / periods[here - 1]).powf(exponent)).max(limit / 8.0),
        extrapolated: true,
    })
}

fn study(name: &str, periods: &[f64], limit: f64) -> Vec<[Cell; 3]> {
    let mut cells: Vec<[Cell; 3]> = Vec::new();
    for omega in periods.iter().map(|count| TAU * count) {
        let (problem, right) = (problem(name, omega), reference(name, omega));
        let mut row = own_times(name, omega, &right).map(|own| Cell { own, ..Cell::default() });
        for peer in 0..PEERS.len() {
            let guesses =
                [0, 1, 2].map(|error| extrapolate(&cells, periods, error, peer, limit).filter(|_| peer != POWER));
            // A method may still get by with steps that ignore the drive, so it always gets a short try.
            let hopeless = !cells.is_empty()
                && peer != POWER
                && guesses
                    .iter()
                    .all(|guess| guess.is_none_or(|time| time.seconds > 3.0 * limit || time.seconds < limit / 7.0));
            let cheap = guesses[2].is_some_and(|time| time.seconds <= 3.0 * limit);
            let times = measure(peer, &problem, &right, if hopeless && !cheap { limit / 8.0 } else { limit });
            for (error, cell) in row.iter_mut().enumerate() {
                cell.peers[peer] = times[error].map(|seconds| Time { seconds, extrapolated: false }).or(guesses[error]);
            }
        }
        cells.push(row);
    }
    eprintln!("measured {name}");
    cells
}

fn show(cell: &Cell, among: std::ops::Range<usize>, named: bool) -> String {
    let Some(((peer, time), own)) = cell.best(among).zip(cell.own) else { return "–".to_owned() };
    let (mark, name) =
        (if time.extrapolated { "\\*" } else { "" }, if named { format!(" {}", PEERS[peer]) } else { String::new() });
    format!("{}{mark}{name}", number(time.seconds / own))
}

pub fn compare(report: &Report) {
    let (periods, limit) = if report.quick { (&PERIODS[..2], 0.03) } else { (&PERIODS[..], 0.4) };
    let studies: Vec<(&str, Vec<[Cell; 3]>)> =
        BENCHMARKS.into_iter().chain(PAPER).map(|name| (name, study(name, periods, limit))).collect();
    let spans = periods.iter().map(|count| if *count < 1e3 { count.to_string() } else { format!("{count:e}") });
    let header = format!("periods: | {}", spans.collect::<Vec<_>>().join(" | "));
    let rows = |error: usize, cell: &dyn Fn(&Cell) -> String| -> Vec<String> {
        studies
            .iter()
            .map(|(name, cells)| {
                format!("{name} | {}", cells.iter().map(|row| cell(&row[error])).collect::<Vec<_>>().join(" | "))
            })
            .collect()
    };
    for (error, size) in ERRORS.iter().enumerate() {
        let mean = |span: usize| {
            let logarithms: Vec<f64> =
                studies.iter().filter_map(|(_, cells)| Some(cells[span][error].ratio(0..PEERS.len())?.ln())).collect();
            number((logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
        };
        let means = format!("**geometric mean** | {}", (0..periods.len()).map(mean).collect::<Vec<_>>().join(" | "));
        report.table(
            &format!("peers {size:e}"),
            &header,
            rows(error, &|cell| show(cell, 0..PEERS.len(), true)).into_iter().chain([means]),
        );
    }
    report.table("own times", &header, rows(2, &|cell| cell.own.map_or("–".to_owned(), duration)));
    report.table(
        "power",
        &header,
        rows(2, &|cell| show(cell, POWER..POWER + 1, false))
            .into_iter()
            .filter(|row| !row.contains("– | – | –") || row.contains("strong")),
    );

    let (omegas, lattice): (Vec<f64>, _) = (periods.iter().map(|count| TAU * count).collect(), &studies[0].1);
    let times = |time: &dyn Fn(&Cell) -> Option<f64>| {
        lattice.iter().map(|row| time(&row[2]).unwrap_or(f64::NAN)).collect::<Vec<_>>()
    };
    let mut plot = nf3::plot::Curves::new("ω", "seconds")
        .title("Driven lattice, error 1e-10 (extrapolated above 0.4 s)")
        .log_x()
        .log_y()
        .curve("nf3", &omegas, &times(&|cell| cell.own));
    for (peer, label) in
        ["DOP853", "Strang", "4th-order splitting", "Magnus 2", "Magnus 4", "propagator power"].into_iter().enumerate()
    {
        let seconds = times(&|cell| Some(cell.peers[peer]?.seconds));
        plot = if seconds.iter().any(|time| time.is_finite()) { plot.curve(label, &omegas, &seconds) } else { plot };
    }
    if !report.quick {
        plot.save(repository("docs/figures/time-against-frequency.svg")).unwrap();
    }
}

/// The paper's comparison: the time that M2 and M4 need for the error of one NF3 step.
pub fn against_magnus(report: &Report) {
    let rows = PAPER[..3].iter().map(|name| {
        let (problem, right, step) = (problem(name, 500.0), reference(name, 500.0), || {
            problems::solve(name, 500.0, Method::Steps(1), false).unwrap()
        });
        let (error, [own], limit) =
            (distance(step().u(), &right), least(0.1, || [once(step).1]), if report.quick { 0.3 } else { 3.0 });
        let ratios = [2, 4].map(|order| {
            let [time] = ladder(counts(), |steps| Some(magnus(&problem, order, steps)), &right, [error], limit);
            time.map_or(format!("over {}", number(limit / own)), |time| number(time / own))
        });
        format!("{name} | {error:.1e} | {} | {}", duration(own), ratios.join(" | "))
    });
    report.table("magnus", "ω = 500 | error | NF3 | M2 / NF3 | M4 / NF3", rows);
}
