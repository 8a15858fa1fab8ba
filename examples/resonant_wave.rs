//! The paper's fourth example: a wave equation whose harmonics cancel in pairs.

#[nf3::problem(
    domain(x in periodic(-8, 8)),
    equation(u_tt = u_xx + (
        1 - x^2 + (2 + x^2 * ω^2 - 4 * x^2) * cos(ω * t) / ω^2
            - 4 * x^2 * cos(ω * t)^2 / ω^4 + x^4 * sin(ω * t)^2 / ω^2
    ) * u),
    exact(u = exp(-x^2 / 2) * exp(-x^2 * cos(ω * t) / ω^2)),
)]
pub struct ResonantWave {
    #[frequency]
    pub ω: f64,
}

fn main() -> Result<(), nf3::Error> {
    print!("{}", ResonantWave::explain());
    let solution = ResonantWave { ω: 500.0 }.solver().points([100]).steps(8).solve(0.0, 1.0)?;
    let error = solution.error().unwrap_or(f64::NAN);
    println!("error {error:.1e} after 8 steps");
    assert!(error < 6.6e-9, "a literal implementation of the scheme gets 6.27e-9");
    Ok(())
}
