//! The paper's four examples under NF3.

use crate::problems::{Method, heat::Heat, resonant_wave::ResonantWave, solve};
use crate::support::*;

problem!(Uncorrected:
    domain(x in periodic(-8, 8)),
    equation(u_tt = u_xx + (
        1 - x^2 + (2 + x^2 * w^2 - 4 * x^2) * cos(w * t) / w^2 - 4 * x^2 * cos(w * t)^2 / w^4 + x^4 * sin(w * t)^2 / w^2
    ) * u),
    exact(u = exp(-x^2 / 2 - x^2 * cos(w * t) / w^2)),
    resonance(allow),
);

fn example(number: &str, omega: f64, steps: usize) -> Solution {
    solve(&format!("example {number}"), omega, Method::Steps(steps), false).unwrap()
}

#[test]
fn no_error_is_above_its_reference_and_none_warns() {
    let rows: Vec<Vec<&str>> =
        include_str!("../data/nf3-errors.csv").lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 200);
    for row in rows {
        let (w, steps, reference): (f64, usize, f64) =
            (row[2].parse().unwrap(), row[3].parse().unwrap(), row[4].parse().unwrap());
        let solution = match (row[0], row[1]) {
            ("4", "false") => Uncorrected { w }.solver().points([100]).steps(steps).solve(0.0, 1.0).unwrap(),
            (number, _) => example(number, w, steps),
        };
        let error = solution.error().unwrap();
        assert!(error <= 1.02 * reference || error < 1e-12, "{row:?}: {error:e}");
        assert!(solution.warnings().is_empty(), "{row:?}: {:?}", solution.warnings());
    }
}

#[test]
fn the_order_in_the_step_is_three() {
    for number in ["1", "2", "3", "4"] {
        assert_order_three(200, |steps| example(number, 5.0, steps).error().unwrap());
    }
}

#[test]
fn the_error_of_one_step_falls_as_the_cube_of_the_frequency() {
    for number in ["1", "2", "3"] {
        // A whole number of periods apart, so that the phases at the end agree.
        let [low, high] = [50.0, 500.0].map(|periods| example(number, 1.0 + TAU * periods, 1).error().unwrap());
        assert!((low / high).log10() > 2.85, "example {number}: {low:e} to {high:e}");
    }
}

#[test]
fn a_step_takes_the_transforms_that_the_macro_announces() {
    let real = " if all values are real";
    for (number, explanation, when, count) in [("1", Heat::explain(), "", 15), ("4", ResonantWave::explain(), real, 10)]
    {
        assert_eq!(example(number, 50.0, 4).stats().transforms, 4 * count);
        assert!(explanation.contains(&format!("transforms per NF3 step{when}: {count}\n")));
    }
    let wave = ResonantWave { ω: 50.0 };
    let complex = wave.solver().points([32]).initial(|[x]| I * (-x * x).exp()).steps(4).solve(0.0, 1.0).unwrap();
    assert_eq!(complex.stats().transforms, 4 * 19);
    assert!(ResonantWave::explain().contains("transforms per NF3 step: 19\n"));
}

problem!(FirstOnChebyshev:
    domain(x in dirichlet(0, 2 * pi)),
    equation(u_t = u_xx + (1 - (-i + t * (w - 3i)) * cos(x) / w * exp(i * w * t) + t^2 * sin(x)^2 / w^2 * exp(2i * w * t)) * u),
    exact(u = exp(i * exp(i * w * t) * cos(x) * t / w) * sin(x)),
);

problem!(SecondOnChebyshev:
    domain(x in dirichlet(-1, 1), y in dirichlet(-1, 1)),
    equation(u_t = u_xx + u_yy + (
        2 * pi^2 + (6 * pi^2 + i * w) * cos(pi * x) * cos(pi * y) / w * exp(i * w * t)
            + pi^2 * (cos(2 * pi * x) * cos(2 * pi * y) - 1) / (2 * w^2) * exp(2i * w * t)
    ) * u),
    exact(u = sin(pi * x) * sin(pi * y) * exp(exp(i * w * t) * cos(pi * x) * cos(pi * y) / w)),
);

#[test]
fn chebyshev_grids_give_the_errors_of_sine_grids() {
    let first = FirstOnChebyshev { w: 100.0 }.solver().points([48]).steps(8).solve(0.0, 1.0).unwrap();
    let second = SecondOnChebyshev { w: 100.0 }.solver().points([32, 32]).steps(8).solve(0.0, 1.0).unwrap();
    for (number, solution) in [("1", first), ("2", second)] {
        assert_below((solution.error().unwrap() / example(number, 100.0, 8).error().unwrap() - 1.0).abs(), 0.02);
        assert!(solution.warnings().is_empty(), "{:?}", solution.warnings());
    }
    assert_below(error(FirstOnChebyshev { w: 100.0 }.solver().points([48]).tolerance(1e-10)), 1e-10);
    assert_below(error(SecondOnChebyshev { w: 100.0 }.solver().points([36, 36]).tolerance(1e-9)), 1e-9);
}
