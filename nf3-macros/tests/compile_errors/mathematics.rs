#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = u_xx + u^2))]
struct Square {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = u_xx - u * u_x))]
struct Burgers {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = exp(cos(omega * t)) * u), resonance(deny))]
struct CarrierInside {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = cos(omega * t^2) * u), resonance(deny))]
struct Chirp {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = cos(omega * t)^1000 * u))]
struct TooManyHarmonics {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = -u_xx))]
struct BackwardHeat {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in dirichlet(0, 1, sine)), equation(u_t = u_xx + u_x))]
struct OddOnSine {
    #[frequency]
    omega: f64,
}

include!("support/nf3.rs");
