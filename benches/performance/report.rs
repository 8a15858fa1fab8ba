//! Timing, and the tables of the performance page.

use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

pub struct Report {
    pub quick: bool,
}

pub fn repository(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Report {
    /// Prints a table and, in a full run, puts it between its two marks on the page.
    pub fn table(&self, name: &str, header: &str, rows: impl IntoIterator<Item = String>) {
        let rule = header.split('|').map(|_| "---").collect::<Vec<_>>().join(" | ");
        let table: String =
            [header.to_owned(), rule].into_iter().chain(rows).map(|row| format!("| {row} |\n")).collect();
        println!("{name}\n{table}");
        let (path, mark) = (repository("docs/performance.md"), format!("<!-- {name} -->\n"));
        let page = std::fs::read_to_string(&path).unwrap();
        let [before, _, after] = page.split(&mark).collect::<Vec<_>>()[..] else {
            panic!("the page needs two marks {mark}")
        };
        if !self.quick {
            std::fs::write(path, format!("{before}{mark}\n{table}\n{mark}{after}")).unwrap();
        }
    }
}

pub fn once<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    (black_box(work()), start.elapsed().as_secs_f64())
}

/// The least of the times that `measure` gives within `budget` seconds.
pub fn least<const N: usize>(budget: f64, mut measure: impl FnMut() -> [f64; N]) -> [f64; N] {
    let (start, mut best) = (Instant::now(), measure());
    while start.elapsed().as_secs_f64() < budget {
        best.iter_mut().zip(measure()).for_each(|(best, time)| *best = best.min(time));
    }
    best
}

pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// To two digits, or three between 1 and 2, where the targets lie.
pub fn number(value: f64) -> String {
    let digits = if (1.0..2.0).contains(&value) { 2 } else { 1 };
    format!("{value:.digits$e}").parse::<f64>().unwrap().to_string()
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{} µs", number(seconds * 1e6)),
        ..1.0 => format!("{} ms", number(seconds * 1e3)),
        _ => format!("{} s", number(seconds)),
    }
}
