pub use crate::problems::{distance, norm};
pub use nf3::nalgebra::{self, DMatrix, DVector, dmatrix};
pub use nf3::{Boundary, Complex64, Drive, Equation, Error, ErrorKind, Solution, Solver};
pub use std::f64::consts::{PI, TAU};

pub const I: Complex64 = Complex64::I;
pub const UP: [Complex64; 2] = [Complex64::ONE, Complex64::ZERO];

/// Declares a problem whose fields are a frequency `w` and any further numbers.
macro_rules! problem {
    ($name:ident $({ $($field:ident),* })?: $($attribute:tt)*) => {
        #[nf3::problem($($attribute)*)]
        struct $name {
            #[frequency]
            w: f64,
            $($($field: f64,)*)?
        }
    };
}
pub(crate) use problem;

/// Each decade between the two is as likely as any other.
pub fn log_uniform(rng: &mut fastrand::Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.f64())
}

/// Over a unit span, by Gauss's rule on pieces that end at each thousandth of it.
pub fn integral(rate: impl Fn(f64) -> f64, periods: f64) -> f64 {
    let count = 1000 * (periods / 5.0).ceil() as u32;
    let nodes = [(-0.6f64.sqrt(), 5.0), (0.0, 8.0), (0.6f64.sqrt(), 5.0)];
    let at = |k: u32, node: f64| rate((f64::from(k) + 0.5 + node / 2.0) / f64::from(count));
    (0..count).flat_map(|k| nodes.map(|(node, weight)| weight * at(k, node))).sum::<f64>() / 18.0 / f64::from(count)
}

pub fn sigma_x() -> DMatrix<f64> {
    dmatrix![0.0, 1.0; 1.0, 0.0]
}

pub fn sigma_z() -> DMatrix<f64> {
    dmatrix![1.0, 0.0; 0.0, -1.0]
}

#[track_caller]
pub fn assert_below(value: f64, bound: f64) {
    assert!(value <= bound, "{value:e} is above {bound:e}");
}

/// `error_of` gives the error of a seed's problem over its tolerance.
#[track_caller]
pub fn assert_meet_their_tolerance(seeds: std::ops::Range<u64>, error_of: fn(u64) -> f64) {
    for seed in seeds {
        let error = error_of(seed);
        assert!(error <= 1.0, "seed {seed}: {error}");
    }
}

/// The error against the `exact` clause at `t = 1`, relative to the norm.
#[track_caller]
pub fn error<const D: usize>(solver: Solver<'_, D>) -> f64 {
    let solution = solver.solve(0.0, 1.0).unwrap();
    solution.error().unwrap() / solution.norm()
}

/// All fields at both ends of a span, and at two times between.
#[track_caller]
pub fn states_of<const D: usize>(solver: Solver<'_, D>, [from, to]: [f64; 2]) -> Vec<Vec<Complex64>> {
    let times = [from, from + 0.37 * (to - from), from + 0.71 * (to - from), to];
    let whole =
        |state: &nf3::Snapshot| state.names().iter().flat_map(|name| state.field(name).unwrap()).copied().collect();
    solver.save_at(times).solve(from, to).unwrap().snapshots().iter().map(whole).collect()
}

/// Relative to the largest of the right states, as a tolerance is.
pub fn largest_distance(states: &[Vec<Complex64>], right: &[Vec<Complex64>]) -> f64 {
    let errors = states.iter().zip(right).map(|(own, right)| distance(own, right) * norm(right));
    errors.fold(0.0, f64::max) / right.iter().map(|state| norm(state)).fold(0.0, f64::max)
}

#[track_caller]
pub fn assert_order_three(steps: usize, error: impl Fn(usize) -> f64) {
    let (coarse, fine) = (error(steps), error(2 * steps));
    assert!((coarse / fine).log2() > 2.75 && fine < 1e-3, "the error went from {coarse:e} to {fine:e}");
}

/// Both solvers, generated and generic, against the `exact` clause.
#[track_caller]
pub fn assert_converges<const D: usize>(solver: Solver<'_, D>, steps: usize) {
    for solver in [solver.clone(), solver.generic()] {
        assert_order_three(steps, |count| error(solver.clone().steps(count)));
        assert_below(error(solver.tolerance(1e-10)), 1e-10);
    }
}

#[track_caller]
pub fn assert_refused<T>(result: Result<T, Error>, kind: ErrorKind, words: &str) -> Error {
    let Err(error) = result else { panic!("no error, though one about `{words}` was due") };
    assert!(error.kind() == kind && error.to_string().contains(words), "{:?}: {error}", error.kind());
    error
}

#[track_caller]
pub fn assert_warns(solution: Result<Solution, Error>, words: &str) {
    let warnings = solution.unwrap().warnings().to_vec();
    assert!(warnings.iter().any(|warning| warning.to_string().contains(words)), "{warnings:?}");
}
