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
    for ω in [10.0, 100.0, 1e3, 1e6] {
        let (heat, start) = (Heat { ω }, std::time::Instant::now());
        let error = heat.solver().points([100]).steps(8).solve(0.0, 1.0)?.error();
        println!("ω = {ω:>7}: error {:.1e} after 8 steps, in {:.0?}", error.unwrap_or(f64::NAN), start.elapsed());
    }
    Ok(())
}
