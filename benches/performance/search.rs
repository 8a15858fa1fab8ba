//! Tunes a method: the time of its cheapest setting that reaches an error.

use crate::problems::{self, Method, distance};
use crate::report::{least, once};
use nf3::Complex64;

pub const ERRORS: [f64; 3] = [1e-4, 1e-7, 1e-10];

/// Tries settings of rising cost until every error is reached or a run takes `limit` seconds.
pub fn ladder<S: Copy, const N: usize>(
    settings: impl IntoIterator<Item = S>,
    run: impl Fn(S) -> Option<Vec<Complex64>>,
    right: &[Complex64],
    errors: [f64; N],
    limit: f64,
) -> [Option<f64>; N] {
    let mut times = [None; N];
    for setting in settings {
        let (result, time) = once(|| run(setting));
        let error = result.map_or(f64::INFINITY, |values| distance(&values, right));
        if errors.iter().zip(&times).any(|(&wanted, known)| known.is_none() && error <= wanted) {
            let best = if time < 0.1 { least(0.02, || [once(|| run(setting)).1])[0].min(time) } else { time };
            errors
                .iter()
                .zip(&mut times)
                .filter(|(wanted, _)| error <= **wanted)
                .for_each(|(_, known)| *known = known.or(Some(best)));
        }
        if times.iter().all(Option::is_some) || time > limit {
            break;
        }
    }
    times
}

/// Step counts that grow by about a third.
pub fn counts() -> impl Iterator<Item = usize> {
    std::iter::successors(Some(1), |&count| Some(count + 1 + count / 3))
}

pub fn faster<const N: usize>(a: [Option<f64>; N], b: [Option<f64>; N]) -> [Option<f64>; N] {
    std::array::from_fn(|k| a[k].into_iter().chain(b[k]).reduce(f64::min))
}

/// nf3's own times, by the better of its two solvers.
pub fn own_times(name: &str, omega: f64, right: &[Complex64]) -> [Option<f64>; 3] {
    let run = |method: Method| Some(problems::solve(name, omega, method, false).ok()?.u().to_vec());
    let adaptive = ladder(
        (4..24).map(|half_digits| Method::Tolerance(10f64.powf(-0.5 * f64::from(half_digits)))),
        run,
        right,
        ERRORS,
        1.0,
    );
    let slowest = adaptive.iter().flatten().fold(0.0, |slowest: f64, &time| slowest.max(time));
    faster(adaptive, ladder(counts().map(Method::Steps), run, right, ERRORS, 2.0 * slowest))
}
