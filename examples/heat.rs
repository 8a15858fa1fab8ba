//! The paper's first example: a heat equation with a fast potential.

#[nf3::problem(
    domain(x in dirichlet(0, 2 * pi, sine)),
    equation(u_t = u_xx + (
        1 - (-i + t * (ω - 3i)) * cos(x) / ω * exp(i * ω * t)
            + t^2 * sin(x)^2 / ω^2 * exp(2i * ω * t)
    ) * u),
    exact(u = exp(i * exp(i * ω * t) * cos(x) * t / ω) * sin(x)),
)]
pub struct Heat {
    #[frequency]
    pub ω: f64,
}

fn main() -> Result<(), nf3::Error> {
    // A literal implementation of the scheme gets 3.2e-4, 1.6e-5 and 8.4e-10; the last is rounding.
    for (ω, bound) in [(5.0, 3.4e-4), (50.0, 1.7e-5), (1e3, 9e-10), (1e6, 1e-13)] {
        let (heat, start) = (Heat { ω }, std::time::Instant::now());
        let error = heat.solver().points([100]).steps(8).solve(0.0, 1.0)?.error().unwrap_or(f64::NAN);
        println!("ω = {ω:>7}: error {error:.1e} after 8 steps, in {:.0?}", start.elapsed());
        assert!(error < bound);
    }
    Ok(())
}
