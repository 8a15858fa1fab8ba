//! An X gate on a transmon, optimised in the laboratory frame by L-BFGS with adjoint gradients. The pulse has two
//! quadratures, each a spline that starts and ends at zero. Times are in ns.

use argmin::core::{CostFunction, Error, Executor, Gradient, State};
use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use nf3::nalgebra::DMatrix;
use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{basis, diagonal, lowering};
use nf3::{Complex64, Pulse};
use std::f64::consts::{PI, TAU};

const LEVELS: usize = 5;
/// A whole number of the qubit's periods, so that the gate is the same in its rotating frame.
const LENGTH: f64 = 10.0;
const SAMPLES: usize = 12;

#[nf3::problem(equation(i * psi_t = (energies + (in_phase(t) * cos(w * t) + quadrature(t) * sin(w * t)) * charge) * psi))]
struct Transmon {
    #[operator]
    energies: CsrMatrix<f64>,
    #[operator]
    charge: CsrMatrix<f64>,
    #[frequency]
    w: f64,
    #[parameter]
    in_phase: Pulse,
    #[parameter]
    quadrature: Pulse,
}

fn transmon(samples: &[f64]) -> Result<Transmon, nf3::Error> {
    let times: Vec<f64> = (0..SAMPLES + 2).map(|k| LENGTH * k as f64 / (SAMPLES + 1) as f64).collect();
    let pulse = |inner: &[f64]| Pulse::spline(&times, &[&[0.0], inner, &[0.0]].concat());
    Ok(Transmon {
        energies: diagonal(LEVELS, |n| TAU * (5.0 * n as f64 - 0.25 * (n * n.saturating_sub(1)) as f64 / 2.0))?,
        charge: lowering(LEVELS)? + lowering(LEVELS)?.transpose(),
        w: TAU * 5.0,
        in_phase: pulse(&samples[..SAMPLES])?,
        quadrature: pulse(&samples[SAMPLES..])?,
    })
}

/// `tr(X†U) / 2` on the qubit. The infidelity is one less its square.
fn overlap(propagator: &DMatrix<Complex64>) -> Complex64 {
    (propagator[(0, 1)] + propagator[(1, 0)]) / 2.0
}

struct Infidelity;

impl CostFunction for Infidelity {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, samples: &Vec<f64>) -> Result<f64, Error> {
        Ok(1.0 - overlap(&transmon(samples)?.solver().tolerance(1e-9).propagator(0.0, LENGTH)?).norm_sqr())
    }
}

impl Gradient for Infidelity {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, samples: &Vec<f64>) -> Result<Vec<f64>, Error> {
        let weights =
            |end: &DMatrix<Complex64>| DMatrix::from_fn(LEVELS, LEVELS, |j, k| -overlap(end) * f64::from(j + k == 1));
        let gradient = transmon(samples)?.solver().propagator_gradient(0.0, LENGTH, weights)?;
        let both = ["in_phase", "quadrature"].into_iter().filter_map(|name| gradient.of(name));
        Ok(both.flat_map(|all| all[1..=SAMPLES].to_vec()).collect())
    }
}

fn main() -> Result<(), Error> {
    let bell = (1..=SAMPLES).map(|k| TAU / LENGTH * (PI * k as f64 / (SAMPLES + 1) as f64).sin().powi(2));
    let first: Vec<f64> = bell.chain([0.0; SAMPLES]).collect();
    let search = Executor::new(Infidelity, LBFGS::new(MoreThuenteLineSearch::new(), 10));
    let found = search.configure(|state| state.param(first.clone()).target_cost(1e-7).max_iters(100)).run()?.state;
    let best = found.get_best_param().unwrap_or(&first);
    println!(
        "the infidelity fell from {:.1e} to {:.1e} in {} iterations",
        Infidelity.cost(&first)?,
        found.best_cost,
        found.iter
    );
    assert!(Infidelity.cost(best)? < 1e-6);

    let (gate, times) = (transmon(best)?, (0..=400).map(|k| LENGTH * f64::from(k) / 400.0).collect::<Vec<f64>>());
    let leakage = |state: &nf3::Snapshot| (2..LEVELS).map(|level| state.population(level)).sum();
    let solver = gate.solver().initial_state(&basis(LEVELS, 1)?).save_at(times.clone()).observe("leakage", leakage);
    solver.solve(0.0, LENGTH)?.plot_history("optimal_gate_leakage.png")?;
    let sampled = |pulse: &Pulse| times.iter().map(|&t| pulse(t)).collect::<Vec<f64>>();
    let plot = nf3::plot::Curves::new("t (ns)", "drive (rad/ns)").curve("in phase", &times, &sampled(&gate.in_phase));
    Ok(plot.curve("quadrature", &times, &sampled(&gate.quadrature)).save("optimal_gate_pulse.png")?)
}
