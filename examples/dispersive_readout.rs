//! Reading a qubit through a lossy cavity, without the rotating-wave approximation. The qubit shifts the
//! cavity by `±χ`, so a tone between the two lines leaves fields of opposite phase (A. Blais et al.,
//! Rev. Mod. Phys. 93, 025005, 2021). Times are in ns, and rates in radians per ns.

use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{basis, embed, lowering, number, tensor_states};
use nf3::{Complex64, Error};
use std::f64::consts::TAU;

const PHOTONS: usize = 8;
const SIZES: [usize; 2] = [2, PHOTONS];
const QUBIT: f64 = TAU * 5.0;
const CAVITY: f64 = TAU * 7.0;
const COUPLING: f64 = TAU * 0.1;
const LOSS: f64 = TAU * 0.01;
const DRIVE: f64 = TAU * 0.008;
const END: f64 = 150.0;

#[nf3::problem(equation(
    rho_t = -i * commutator(h0 + drive * cos(w * t) * position, rho) + loss * dissipator(a, rho)
))]
struct Readout {
    #[operator]
    h0: CsrMatrix<f64>,
    #[operator]
    position: CsrMatrix<f64>,
    #[operator]
    a: CsrMatrix<f64>,
    #[frequency]
    w: f64,
    drive: f64,
    loss: f64,
}

fn main() -> Result<(), Error> {
    let (flip, a) = (embed(&lowering(2)?, 0, &SIZES)?, embed(&lowering(PHOTONS)?, 1, &SIZES)?);
    let position = &a + a.transpose();
    let h0 = embed(&number(2)?, 0, &SIZES)? * QUBIT
        + embed(&number(PHOTONS)?, 1, &SIZES)? * CAVITY
        + (&flip + flip.transpose()) * &position * COUPLING;
    let readout = Readout { h0, position, a, w: CAVITY, drive: DRIVE, loss: LOSS };
    // The second term comes from the counter-rotating coupling.
    let chi = COUPLING.powi(2) * (1.0 / (CAVITY - QUBIT) - 1.0 / (CAVITY + QUBIT));

    let times: Vec<f64> = (0..=300).map(|k| END * f64::from(k) / 300.0).collect();
    let mut plot = nf3::plot::Curves::new("in phase", "in quadrature").title("The cavity's field as it rings up");
    for (level, label, shift) in [(0, "qubit in 0", chi), (1, "qubit in 1", -chi)] {
        let start = tensor_states(&[&basis(2, level)?, &basis(PHOTONS, 0)?])?;
        let solution = readout.solver().initial_state(&start).tolerance(1e-5).save_at(times.clone()).solve(0.0, END)?;
        let in_frame = |state: &nf3::Snapshot| state.expectation(&readout.a) * Complex64::cis(CAVITY * state.time());
        let fields: Vec<Complex64> = solution.snapshots().iter().map(in_frame).collect();

        let rate = Complex64::new(LOSS / 2.0, shift);
        let expected = -Complex64::I * DRIVE / 2.0 * (1.0 - (-rate * END).exp()) / rate;
        println!("{label}: ⟨a⟩ = {:.3}; the dispersive theory gives {expected:.3}", fields[300]);
        assert!((fields[300] - expected).norm() < 0.05 * expected.norm());
        let (real, imaginary): (Vec<f64>, Vec<f64>) = fields.iter().map(|field| (field.re, field.im)).unzip();
        plot = plot.curve(label, &real, &imaginary);
    }
    plot.save("dispersive_readout.png")
}
