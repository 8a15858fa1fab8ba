//! A wave packet on a saddle that flips rapidly. On average it feels a round harmonic trap of
//! frequency 1, which it orbits with a fast micromotion on top.

#[nf3::problem(
    domain(x in periodic(-7, 7), y in periodic(-7, 7)),
    equation(i * psi_t = -(psi_xx + psi_yy) / 2 + w / sqrt(2) * cos(w * t) * (x^2 - y^2) * psi),
    initial(psi = exp(-((x - 1)^2 + y^2) / 2 + i * y / 2) / sqrt(pi)),
)]
struct Trap {
    #[frequency]
    w: f64,
}

fn main() -> Result<(), nf3::Error> {
    let (trap, end) = (Trap { w: 24.0 }, std::f64::consts::PI);
    let solver = trap.solver().points([72, 72]).tolerance(1e-4).progress();
    let solver = solver.save_at((0..=300).map(|k| end * f64::from(k) / 300.0)).without_states();
    let solver =
        solver.observe("<x>", |state| state.mean(|[x, _]| x).re).observe("<y>", |state| state.mean(|[_, y]| y).re);
    let solution = solver.solve(0.0, end)?;
    solution.warnings().iter().for_each(|warning| println!("warning: {warning}"));

    let ripple = 2f64.sqrt() / trap.w;
    let secular = solution.times().iter().map(|t| t.cos() * (1.0 + ripple * (trap.w * t).cos()) / (1.0 + ripple));
    let deviation = solution
        .observable("<x>")
        .unwrap_or_default()
        .iter()
        .zip(secular)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max);
    println!("the centre follows the averaged trap and its micromotion to {deviation:.1e}");
    assert!(deviation < 0.01);
    solution.plot("paul_trap_packet.png")?;
    solution.plot_history("paul_trap.png")
}
