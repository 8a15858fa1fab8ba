#[nf3::problem(equation(u_t = cos(omega * t) * u), resonance(deny))]
struct Pair {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = (exp(i * omega * t) + exp(-2i * omega * t)) * u), resonance(deny))]
struct Triple {
    #[frequency]
    omega: f64,
}

include!("support/nf3.rs");
