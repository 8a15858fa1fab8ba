#[nf3::problem(equation(u_t = cos(omgea * t) * u))]
struct UnknownName {
    #[frequency]
    omega: f64,
}

#[nf3::problem(domain(x in periodic(0, 1)), equation(u_t = u_yy))]
struct NoSuchAxis {
    #[frequency]
    omega: f64,
}

#[nf3::problem(equation(u_t = depth * u))]
struct TextField {
    depth: String,
}

#[nf3::problem(equation(u_t = cos(omega * t) * u))]
struct ComplexFrequency {
    #[frequency]
    omega: nf3::Complex64,
}

#[nf3::problem(equation(u_t = h * u))]
struct UnmarkedMatrix {
    h: nf3::nalgebra::DMatrix<f64>,
}

include!("support/nf3.rs");
