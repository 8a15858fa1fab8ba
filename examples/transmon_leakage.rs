//! Leakage out of a transmon's two lowest levels during a π pulse, with and without the DRAG
//! correction (F. Motzoi et al., Phys. Rev. Lett. 103, 110501, 2009). Times are in ns.

use nf3::nalgebra::DMatrix;
use std::f64::consts::TAU;

const LEVELS: usize = 5;

#[nf3::problem(equation(i * psi_t = (energies + 2 * pi / length * (
    sin(pi * t / length)^2 * cos(w * t) - drag * pi / (length * anharmonicity) * sin(2 * pi * t / length) * sin(w * t)
) * charge) * psi))]
struct Transmon {
    #[operator]
    energies: DMatrix<f64>,
    #[operator]
    charge: DMatrix<f64>,
    #[frequency]
    w: f64,
    anharmonicity: f64,
    length: f64,
    drag: f64,
}

fn leakage(length: f64, drag: f64) -> Result<f64, nf3::Error> {
    let (w, anharmonicity) = (TAU * 5.0, TAU * -0.25);
    let energy = |n: f64| w * n + anharmonicity * n * (n - 1.0) / 2.0;
    let energies = DMatrix::from_fn(LEVELS, LEVELS, |j, k| if j == k { energy(j as f64) } else { 0.0 });
    let charge =
        DMatrix::from_fn(LEVELS, LEVELS, |j, k| if j.abs_diff(k) == 1 { (j.max(k) as f64).sqrt() } else { 0.0 });
    let ground: Vec<_> = (0..LEVELS).map(|n| f64::from(n == 0).into()).collect();
    let solution = Transmon { energies, charge, w, anharmonicity, length, drag }
        .solver()
        .initial_state(&ground)
        .solve(0.0, length)?;
    assert!(length < 20.0 || solution.end().population(1) > 0.99, "a π pulse inverts the qubit");
    Ok((2..LEVELS).map(|level| solution.end().population(level)).sum())
}

fn main() -> Result<(), nf3::Error> {
    let lengths: Vec<f64> = (0..=150).map(|k| 5.0 + f64::from(k) / 6.0).collect();
    let (mut plot, mut means) = (nf3::plot::Curves::new("pulse length (ns)", "leakage").log_y(), Vec::new());
    for (label, drag) in [("plain", 0.0), ("DRAG", 1.0)] {
        let leaks =
            nf3::sweep(&lengths).run(|&&length| leakage(length, drag)).into_iter().collect::<Result<Vec<_>, _>>()?;
        means.push(leaks[30..].iter().sum::<f64>());
        plot = plot.curve(label, &lengths, &leaks);
    }
    println!("from 10 ns on, DRAG lowers the leakage {:.0} times", means[0] / means[1]);
    assert!(means[0] > 5.0 * means[1]);
    plot.save("transmon_leakage.png")
}
