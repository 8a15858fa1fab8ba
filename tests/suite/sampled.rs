//! Sampled pulses.

use crate::support::*;
use nf3::Pulse;

#[nf3::problem(equation(y_t = pulse(2 * (t - start)) * cos(w * t) * y), initial(y = 1))]
struct Played {
    pulse: Pulse<Complex64>,
    start: f64,
    #[frequency]
    w: f64,
}

#[test]
fn each_kind_of_pulse_gives_its_area_through_each_engine() {
    let mut rng = fastrand::Rng::with_seed(5);
    let times: Vec<f64> = (0..=40).map(|k| (f64::from(k) + 0.8 * rng.f64()) / 20.0).collect();
    let values: Vec<Complex64> = times.iter().map(|_| Complex64::new(rng.f64() - 0.5, 6.0 * rng.f64())).collect();
    for pulse in [Pulse::constant(&times, &values[1..]), Pulse::linear(&times, &values), Pulse::spline(&times, &values)]
    {
        let problem = Played { pulse: pulse.unwrap(), start: 3.0, w: 9.0 };
        // Two Gauss points in each hundredth of each interval.
        let shares = (0..100).flat_map(|k| [-1.0, 1.0].map(|side| (f64::from(k) + 0.5 + side / 12f64.sqrt()) / 100.0));
        let part = |pair: &[f64]| {
            let value = |share: f64| pair[0] + share * (pair[1] - pair[0]);
            let sum: Complex64 =
                shares.clone().map(value).map(|s| (problem.pulse)(s) * (9.0 * (s / 2.0 + 3.0)).cos()).sum();
            sum * (pair[1] - pair[0]) / 400.0
        };
        let right = times.windows(2).map(part).sum::<Complex64>().exp();
        for engine in ["carrier series", "sparse stepping", "period doubling"] {
            let solution = problem.solver().engine(engine).tolerance(1e-10).solve(2.5, 4.5).unwrap();
            assert_below(distance(solution.u(), &[right]), 2e-10);
        }
    }
}

#[test]
fn a_thousand_samples_cost_a_step_each() {
    let edges: Vec<f64> = (0..=1000).map(|k| f64::from(k) / 1e3).collect();
    let values: Vec<f64> = (0..1000).map(|k| f64::from(k * k % 7)).collect();
    let drive = Drive::new(-I).matrix(&sigma_x()).pulse(&Pulse::constant(&edges, &values).unwrap());
    let solution = Equation::first_order([], &[]).plus(drive).solver().initial_state(&UP).solve(0.0, 1.0).unwrap();
    let area = values.iter().sum::<f64>() / 1e3;
    assert_below(distance(solution.u(), &[area.cos().into(), -I * area.sin()]), 1e-8);
    assert!(solution.stats().steps == 1000 && solution.stats().transforms <= 12_000, "{:?}", solution.stats());
}

#[test]
fn bad_samples_are_refused() {
    assert_refused(
        Pulse::linear(&[0.0, 2.0, 1.0], &[1.0; 3]),
        ErrorKind::Input,
        "out of order: 1, at index 2, follows 2",
    );
    assert_refused(Pulse::spline(&[0.0, 0.0], &[1.0; 2]), ErrorKind::Input, "out of order");
    assert_refused(Pulse::constant(&[0.0, 1.0], &[1.0; 2]), ErrorKind::Input, "one value between each two times");
    assert_refused(Pulse::linear(&[0.0, f64::NAN], &[1.0; 2]), ErrorKind::Input, "a time that is not finite");
    assert_refused(Pulse::linear(&[0.0, 1.0], &[1.0, f64::NAN]), ErrorKind::Input, "a value that is not finite");
    assert_refused(Pulse::<f64>::spline(&[], &[]), ErrorKind::Input, "at least two times");
}
