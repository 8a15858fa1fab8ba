//! The paper's third example: a wave equation with two harmonics.

#[nf3::problem(
    domain(x in periodic(-8, 8)),
    equation(u_tt = u_xx + (
        1 - x^2 + (2 + x^2 * (ω^2 - 4)) / ω^2 * exp(i * ω * t)
            - x^2 * (4 + x^2 * ω^2) / ω^4 * exp(2i * ω * t)
    ) * u),
    exact(u = exp(-x^2 / 2) * exp(-x^2 * exp(i * ω * t) / ω^2)),
)]
pub struct Wave {
    #[frequency]
    pub ω: f64,
}

fn main() -> Result<(), nf3::Error> {
    let solution = Wave { ω: 500.0 }.solver().points([100]).steps(8).solve(0.0, 1.0)?;
    let error = solution.error().unwrap_or(f64::NAN);
    println!("error {error:.1e} after 8 steps");
    assert!(error < 1.5e-8, "a literal implementation of the scheme gets 1.43e-8");
    Ok(())
}
