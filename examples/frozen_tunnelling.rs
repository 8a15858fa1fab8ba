//! Shaking a double well multiplies its tunnelling rate by `J₀(K/ω)`, so tunnelling stops at the
//! first zero of `J₀` (F. Grossmann et al., Phys. Rev. Lett. 67, 516, 1991).

use nf3::nalgebra::DMatrix;
use std::f64::consts::{PI, TAU};

#[nf3::problem(equation(i * psi_t = (-hop + ratio * w / 2 * cos(w * t) * side) * psi))]
struct DoubleWell {
    #[operator]
    hop: DMatrix<f64>,
    #[operator]
    side: DMatrix<f64>,
    #[frequency]
    w: f64,
    ratio: f64,
}

fn well(ratio: f64) -> DoubleWell {
    let [hop, side] =
        [[0.0, 1.0, 1.0, 0.0], [1.0, 0.0, 0.0, -1.0]].map(|entries| DMatrix::from_row_slice(2, 2, &entries));
    DoubleWell { hop, side, w: 1000.0, ratio }
}

fn bessel_j0(x: f64) -> f64 {
    (0..32).map(|k| (x * (PI * f64::from(k) / 32.0).sin()).cos()).sum::<f64>() / 32.0
}

fn main() -> Result<(), nf3::Error> {
    let times: Vec<f64> = (0..=400).map(|k| f64::from(k) / 40.0).collect();
    let mut plot = nf3::plot::Curves::new("t", "population of the first well");
    for ratio in [0.0, 1.5, 2.0, 2.404_825_557_7] {
        let well = well(ratio);
        let rate = well.solver().floquet(TAU / well.w)?.quasi_energies[1].re;
        println!("K/ω = {ratio:.3}: tunnelling rate {rate:.5}, J₀ = {:.5}", bessel_j0(ratio));
        assert!((rate - bessel_j0(ratio)).abs() < 1e-4);

        let solver = well.solver().initial_state(&[1.0.into(), 0.0.into()]).save_at(times.iter().copied());
        let stays: Vec<f64> = solver.solve(0.0, 10.0)?.snapshots().iter().map(|state| state.population(0)).collect();
        assert!(times.iter().zip(&stays).all(|(t, stays)| (stays - (bessel_j0(ratio) * t).cos().powi(2)).abs() < 0.01));
        plot = plot.curve(format!("K/ω = {ratio:.3}"), &times, &stays);
    }
    plot.save("frozen_tunnelling.png")
}
