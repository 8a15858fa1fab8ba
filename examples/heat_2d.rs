//! The paper's second example: a heat equation on a square.

#[nf3::problem(
    domain(x in dirichlet(-1, 1, sine), y in dirichlet(-1, 1, sine)),
    equation(u_t = u_xx + u_yy + (
        2 * pi^2 + (6 * pi^2 + i * ω) * cos(pi * x) * cos(pi * y) / ω * exp(i * ω * t)
            + pi^2 * (cos(2 * pi * x) * cos(2 * pi * y) - 1) / (2 * ω^2) * exp(2i * ω * t)
    ) * u),
    exact(u = sin(pi * x) * sin(pi * y) * exp(exp(i * ω * t) * cos(pi * x) * cos(pi * y) / ω)),
)]
pub struct Heat2d {
    #[frequency]
    pub ω: f64,
}

fn main() -> Result<(), nf3::Error> {
    let solution = Heat2d { ω: 500.0 }.solver().points([20, 20]).steps(8).solve(0.0, 1.0)?;
    let error = solution.error().unwrap_or(f64::NAN);
    println!("error {error:.1e} after 8 steps");
    assert!(error < 3e-6, "a literal implementation of the scheme gets 2.86e-6");
    Ok(())
}
