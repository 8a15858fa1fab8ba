//! A photonic time crystal: a medium whose permittivity oscillates amplifies the waves of half its frequency.
//! For `1/ε = 1 + m cos ωt` that momentum gap is `mω/4` wide, and the rate at its centre is `mω/8`.

use nf3::{Complex64, Snapshot};

/// The displacement and the magnetic field, from a pulse that has every wavenumber.
#[nf3::problem(
    domain(x in periodic(-100 * pi, 100 * pi)),
    equation(d_t = b_x, b_t = (1 + m * cos(w * t)) * d_x),
    initial(d = exp(-x^2 / 4), b = 0),
)]
struct Crystal {
    #[frequency]
    w: f64,
    m: f64,
}

fn amplitude(state: &Snapshot, k: f64) -> f64 {
    let of = |name: &str| {
        let waves = state.field(name).into_iter().flatten().zip(state.axis(0));
        waves.map(|(value, x)| value * Complex64::cis(-k * x)).sum::<Complex64>().norm()
    };
    of("d").hypot(of("b"))
}

fn main() -> Result<(), nf3::Error> {
    let (crystal, times) = (Crystal { w: 2.0, m: 0.2 }, [30.0, 50.0].map(|periods| periods * std::f64::consts::PI));
    let solution = crystal.solver().tolerance(1e-6).save_at(times).solve(0.0, times[1])?;
    let wavenumbers: Vec<f64> = (88..=112).map(|mode| f64::from(mode) / 100.0).collect();
    let rate = |&k: &f64| {
        let [early, late] = [0, 1].map(|index| amplitude(&solution.snapshots()[index], k));
        (late / early).ln() / (times[1] - times[0])
    };
    let predicted = |&k: &f64| ((crystal.m * k / 4.0).powi(2) - (k - crystal.w / 2.0).powi(2)).max(0.0).sqrt();
    let (rates, theory): (Vec<f64>, Vec<f64>) = wavenumbers.iter().map(|k| (rate(k), predicted(k))).unzip();
    println!("at the centre of the gap, waves grow at the rate {:.4}; theory gives {:.4}", rates[12], theory[12]);
    assert!((10..=14).all(|index| (rates[index] / theory[index] - 1.0).abs() < 0.02));
    assert!(rates[0].abs().max(rates[24].abs()) < 0.01, "waves outside the gap do not grow");
    let plot = nf3::plot::Curves::new("wavenumber k", "growth rate");
    plot.curve("nf3", &wavenumbers, &rates).curve("theory", &wavenumbers, &theory).save("time_crystal.png")
}
