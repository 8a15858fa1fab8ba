//! The code that a few equations become. After a change that is meant, review the difference and
//! accept it with `INSTA_UPDATE=always cargo test -p nf3-compiler`.

fn generated(attribute: &str, fields: &str) -> String {
    let item = format!("struct Problem {{ {fields} }}");
    let code = nf3_compiler::expand(attribute.parse().unwrap(), item.parse().unwrap(), "nf3");
    prettyplease::unparse(&syn::parse2(code).unwrap())
}

#[test]
fn a_shaken_lattice() {
    insta::assert_snapshot!(generated(
        "domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + depth * cos(x) * cos(w * t) * u), initial(u = 1)",
        "#[frequency] w: f64, depth: f64",
    ));
}

#[test]
fn a_qubit_with_a_late_gaussian_pulse() {
    insta::assert_snapshot!(generated(
        "equation(i * psi_t = (h0 + exp(-(t - start)^2) * exp(i * w * (t - start)) * h1) * psi)",
        "#[operator] h0: DMatrix<f64>, #[operator] h1: DMatrix<f64>, #[frequency] w: f64, start: f64",
    ));
}

#[test]
fn a_damped_wave_with_a_moving_source() {
    insta::assert_snapshot!(generated(
        "domain(x in dirichlet(0, 1)), equation(u_tt + u_t = u_xx + self.pulse(x - t))",
        ""
    ));
}

#[test]
fn a_field_under_a_condition() {
    insta::assert_snapshot!(generated(
        "equation(y_t = cos(w * t) * y)",
        "#[cfg_attr(feature = \"fast\", frequency)] w: f64"
    ));
}

#[test]
fn a_nonlinear_equation() {
    insta::assert_snapshot!(generated("equation(u_t = u * u)", ""));
}

#[test]
fn a_master_equation_with_a_sampled_pulse() {
    insta::assert_snapshot!(generated(
        "equation(rho_t = -i * commutator(pulse(t) * h, rho) + dissipator(jumps, rho))",
        "#[operator] h: CsrMatrix<f64>, #[operator] jumps: Vec<CsrMatrix<f64>>, pulse: Pulse"
    ));
}
