//! The Rabi chevron of a 5 GHz qubit, without the rotating-wave approximation. Times are in ns.

use nf3::nalgebra::DMatrix;
use std::f64::consts::PI;

#[nf3::problem(equation(i * psi_t = 2 * pi * (qubit * number + rabi * cos(2 * pi * drive * t) * flip) * psi))]
struct Qubit {
    #[operator]
    number: DMatrix<f64>,
    #[operator]
    flip: DMatrix<f64>,
    #[frequency]
    drive: f64,
    qubit: f64,
    rabi: f64,
}

fn main() -> Result<(), nf3::Error> {
    let (qubit, rabi) = (5.0, 0.01);
    let detunings: Vec<f64> = (-80..=80).map(|k| 0.5 * f64::from(k)).collect();
    let times: Vec<f64> = (0..=200).map(|k| 1.5 * f64::from(k)).collect();
    let lines = nf3::sweep(&detunings).run(|&&megahertz| {
        let [number, flip] =
            [[0.0, 0.0, 0.0, 1.0], [0.0, 1.0, 1.0, 0.0]].map(|entries| DMatrix::from_row_slice(2, 2, &entries));
        let problem = Qubit { number, flip, drive: qubit + megahertz / 1e3, qubit, rabi };
        let solver = problem.solver().initial_state(&[1.0.into(), 0.0.into()]).save_at(times.iter().copied());
        Ok(solver.solve(0.0, 300.0)?.snapshots().iter().map(|state| state.population(1)).collect::<Vec<_>>())
    });
    let excited = lines.into_iter().collect::<Result<Vec<_>, _>>()?.concat();

    let rates = detunings.iter().map(|megahertz| rabi.hypot(megahertz / 1e3));
    let formula = rates.flat_map(|rate| times.iter().map(move |t| (rabi / rate * (PI * rate * t).sin()).powi(2)));
    let deviation = excited.iter().zip(formula).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    println!("Rabi's formula holds to {deviation:.1e}; the counter-rotating term is of size {:.1e}", rabi / qubit);
    assert!(deviation < 2.0 * rabi / qubit);
    nf3::plot::heat_map(
        "rabi_chevron.png",
        ("detuning (MHz)", &detunings),
        ("time (ns)", &times),
        ("excited population", &excited),
    )
}
