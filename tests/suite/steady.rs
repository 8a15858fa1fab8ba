//! Periodic steady states.

use crate::support::*;
use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{lowering, number};

#[nf3::problem(equation(rho_t = -i * commutator(w0 * n + f * cos(w * t) * x, rho) + kappa * dissipator(a, rho)))]
struct Cavity {
    #[operator]
    n: CsrMatrix<f64>,
    #[operator]
    x: CsrMatrix<f64>,
    #[operator]
    a: CsrMatrix<f64>,
    #[frequency]
    w: f64,
    w0: f64,
    f: f64,
    kappa: f64,
}

fn cavity(levels: usize, w: f64, w0: f64, f: f64, kappa: f64) -> Cavity {
    let a = lowering(levels).unwrap();
    Cavity { n: number(levels).unwrap(), x: &a + a.transpose(), a, w, w0, f, kappa }
}

#[test]
fn a_driven_cavity_settles_in_its_coherent_state_in_any_units_however_slowly() {
    for (unit, kappa) in [(1.0, 0.3), (1e10, 1e-4), (1e-7, 3e-2)] {
        let Cavity { w, w0, f, kappa, .. } =
            cavity(2, unit * (1.0 + kappa / 3.0), unit, 0.4 * kappa * unit, kappa * unit);
        let (problem, period) = (cavity(12, w, w0, f, kappa), TAU / w);
        let solution = problem.solver().tolerance(1e-7).save_at([0.0, 0.3 * period]).steady_state(period).unwrap();
        for state in solution.snapshots().iter().chain([solution.end()]) {
            let tone = |sign: f64| {
                -I * f / 2.0 * Complex64::cis(sign * w * state.time()) / (I * (w0 + sign * w) + kappa / 2.0)
            };
            let ket = nf3::quantum::coherent(12, tone(1.0) + tone(-1.0)).unwrap();
            let right: Vec<Complex64> =
                ket.iter().flat_map(|row| ket.iter().map(move |column| row * column.conj())).collect();
            assert_below(distance(state.u(), &right), 1e-7);
        }
        assert_eq!(problem.solver().tolerance(1e-2).steady_state(period).unwrap().warnings(), []);
        assert!(solution.warnings().is_empty() && solution.estimated_error().unwrap() <= 1e-7);
    }
}

problem!(String { g }: domain(x in dirichlet(0, pi, sine)), equation(u_tt + g * u_t = u_xx + sin(2 * x) * exp(i * w * t)),
    exact(u = sin(2 * x) * exp(i * w * t) / (4 - w^2 + i * g * w)));
problem!(Ring { g }: domain(x in periodic(0, 2 * pi)), equation(u_t = u_xx - g * u + exp(cos(x)) * (1 + cos(w * t))));
problem!(Rod: domain(x in interval(0, 1)), equation(u_t = u_xx), boundary(x = 0: u = exp(i * w * t), x = 1: u = 0),
    exact(u = exp(i * w * t) * sinh(sqrt(i * w) * (1 - x)) / sinh(sqrt(i * w))));
problem!(Pumped { pump }: equation(y_tt + y_t / 10 = -(1 + pump * cos(2 * w * t)) * y + cos(w * t)));

#[test]
fn damped_fields_follow_their_sources() {
    let error = |solution: Result<Solution, Error>| solution.map(|own| own.error().unwrap() / own.norm()).unwrap();
    assert_below(error(String { w: 2.001, g: 1e-3 }.solver().steady_state(TAU / 2.001)), 1e-8);
    assert_below(error(String { w: 3.0, g: 0.2 }.solver().points([255]).steady_state(TAU / 3.0)), 1e-8);
    assert_below(error(Rod { w: 40.0 }.solver().steady_state(TAU / 40.0)), 1e-8);
    let (pumped, ring) = (Pumped { w: 1.0, pump: 0.1 }, Ring { w: 5.0, g: 0.5 });
    let late = pumped.solver().initial_state(&UP).tolerance(1e-9).solve(0.0, 200.0 * TAU).unwrap();
    assert_below(distance(pumped.solver().steady_state(TAU).unwrap().u(), late.u()), 1e-7);
    let late = ring.solver().points([32]).initial(|_| 0.0).solve(0.0, 10.0 * TAU).unwrap();
    assert_below(distance(ring.solver().points([32]).steady_state(TAU / 5.0).unwrap().u(), late.u()), 2e-8);
}

#[test]
fn an_error_says_whether_there_is_none_or_many_or_the_period_is_wrong() {
    let refused = |outcome, words| assert_refused::<Solution>(outcome, ErrorKind::IllPosed, words);
    refused(cavity(3, 1.0, 1.1, 0.1, 0.0).solver().steady_state(TAU), "more than one");
    let lower = lowering(6).unwrap();
    let by_pairs = Cavity { a: &lower * &lower, x: number(6).unwrap(), ..cavity(6, 1.0, 1.1, 0.1, 0.2) };
    refused(by_pairs.solver().steady_state(TAU), "more than one");
    refused(Pumped { w: 1.0, pump: 0.5 }.solver().steady_state(TAU), "no steady state: a mode grows");
    refused(Ring { w: 1.0, g: 0.0 }.solver().steady_state(TAU), "no steady state: a source");
    for points in [15, 127] {
        refused(
            String { w: 2.3 * PI / 3.0, g: 0.0 }.solver().points([points]).steady_state(6.0 / 2.3),
            "no steady state",
        );
    }
    assert_refused(
        cavity(3, 1.0, 1.1, 0.1, 0.1).solver().steady_state(5.0),
        ErrorKind::Input,
        "period of the whole drive",
    );
    assert_refused(Ring { w: 1.0, g: 1.0 }.solver().steady_state(-1.0), ErrorKind::Input, "positive");
}
