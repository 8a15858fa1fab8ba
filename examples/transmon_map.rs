//! Where an off-resonant drive throws a transmon out of its two lowest levels. Each Floquet branch is followed as
//! the amplitude rises; where one meets another level, its mean level number jumps. Frequencies are in GHz.

use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{diagonal, lowering};
use nf3::{Branches, Error};
use std::f64::consts::TAU;

const LEVELS: usize = 20;
const QUBIT: f64 = 5.0;
const ANHARMONICITY: f64 = 0.2;

#[nf3::problem(equation(i * psi_t = 2 * pi * (energies + amplitude * cos(2 * pi * f * t) * charge) * psi))]
struct Transmon<'a> {
    #[operator]
    energies: &'a CsrMatrix<f64>,
    #[operator]
    charge: &'a CsrMatrix<f64>,
    #[frequency]
    f: f64,
    amplitude: f64,
}

fn main() -> Result<(), Error> {
    let energies = &diagonal(LEVELS, |n| QUBIT * n as f64 - ANHARMONICITY * (n * n.saturating_sub(1)) as f64 / 2.0)?;
    let charge = &(lowering(LEVELS)? + lowering(LEVELS)?.transpose());
    let frequencies: Vec<f64> = (0..100).map(|k| 3.5 + 0.0123 * f64::from(k)).collect();
    let amplitudes: Vec<f64> = (0..50).map(|k| 0.008 * f64::from(k)).collect();
    // At each amplitude, how far the qubit's two branches have climbed.
    let climb = |&&f: &&f64| {
        let spectrum =
            |&amplitude: &f64| Transmon { energies, charge, f, amplitude }.solver().tolerance(1e-6).floquet(1.0 / f);
        let spectra = amplitudes.iter().map(spectrum).collect::<Result<Vec<_>, _>>()?;
        let branches = Branches::follow(&spectra)?;
        let level = |step: usize, branch: usize| -> f64 {
            let state = spectra[step].states.column(branches.indices[step][branch]);
            state.iter().enumerate().map(|(n, own)| n as f64 * own.norm_sqr()).sum()
        };
        let shift = (branches.quasi_energies[1][0] - branches.quasi_energies[0][0]).re / TAU;
        let stark = -amplitudes[1].powi(2) / 4.0 * (1.0 / (QUBIT - f) + 1.0 / (QUBIT + f));
        assert!((shift / stark - 1.0).abs() < 0.02, "a weak drive gives the ground state its Stark shift");
        Ok((0..amplitudes.len()).map(|step| level(step, 0).max(level(step, 1) - 1.0)).collect::<Vec<f64>>())
    };
    let map = nf3::sweep(&frequencies).run(climb).into_iter().collect::<Result<Vec<_>, Error>>()?.concat();
    let excited = map.iter().filter(|&&climb| climb > 0.5).count();
    println!("at {excited} of {} points, the qubit's branches have climbed by more than half a level", map.len());
    assert!(
        excited > 0 && map[..amplitudes.len()].iter().all(|&climb| climb < 0.5),
        "only drives near a transition excite"
    );
    nf3::plot::heat_map(
        "transmon_map.png",
        ("drive (GHz)", &frequencies),
        ("amplitude (GHz)", &amplitudes),
        ("levels climbed", &map),
    )
}
