#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = u_xx + cos(omega * t) u))]
struct MissingStar {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = 2x * u))]
struct NumberBeforeName {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = x**2 * u))]
struct DoubleStar {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = u), equation(u_t = -u))]
struct RepeatedClause {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = u), intial(u = 1))]
struct UnknownClause {
    #[frequency]
    omega: f64,
}

include!("support/nf3.rs");
