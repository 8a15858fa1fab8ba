//! A lattice `V(x − a sin ωt)` that is shaken far above its bands acts as its mean, whose depth is `J₀(a)` times
//! its own. That depth sets the rate at which a wave at the zone's edge tunnels into its mirror image.

use nf3::Complex64;
use std::f64::consts::PI;

#[nf3::problem(
    domain(x in periodic(0, 4 * pi)),
    equation(i * u_t = -u_xx / 2 + depth * cos(x - a * sin(w * t)) * u),
    initial(u = exp(i * x / 2)),
)]
struct Lattice {
    #[frequency]
    w: f64,
    a: f64,
    depth: f64,
}

fn bessel_j0(x: f64) -> f64 {
    (0..32).map(|k| (x * (PI * f64::from(k) / 32.0).sin()).cos()).sum::<f64>() / 32.0
}

fn main() -> Result<(), nf3::Error> {
    let (depth, end) = (0.02, 100.0);
    let amplitudes: Vec<f64> = (0..=30).map(|k| f64::from(k) / 5.0).collect();
    let rate = |&&a: &&f64| {
        let solution = Lattice { w: 500.0, a, depth }.solver().points([24]).tolerance(1e-5).solve(0.0, end)?;
        // The mirror image has the amplitude `−i sin(rate · t / 2)`, beside the wave's own `cos`.
        let waves = || solution.u().iter().zip(solution.axis(0));
        let amplitude = |k: f64| waves().map(|(u, x)| u * Complex64::cis(-k * x)).sum::<Complex64>();
        Ok(2.0 * (-(amplitude(-0.5) / amplitude(0.5)).im).atan() / end / depth)
    };
    let rates = nf3::sweep(&amplitudes).run(rate).into_iter().collect::<Result<Vec<f64>, nf3::Error>>()?;
    let theory: Vec<f64> = amplitudes.iter().map(|&a| bessel_j0(a)).collect();
    let worst = rates.iter().zip(&theory).map(|(rate, theory)| (rate - theory).abs()).fold(0.0, f64::max);
    println!("the rate follows J₀ to {worst:.1e}");
    assert!(worst < 2e-3);
    let plot = nf3::plot::Curves::new("amplitude a", "tunnelling rate / depth");
    plot.curve("nf3", &amplitudes, &rates).curve("J₀(a)", &amplitudes, &theory).save("shaken_lattice.png")
}
