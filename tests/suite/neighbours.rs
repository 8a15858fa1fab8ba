//! The macro among other people's code. `.ci/outside` also builds it under another crate name.
#![forbid(dead_code, unused)]
#![allow(non_upper_case_globals)]

use crate::support::{DMatrix, assert_below};

const w: f64 = 1.0;
const f: f64 = 2.0;
const sum: f64 = 3.0;
const simd: f64 = 4.0;
const x: f64 = 5.0;
const z: f64 = 6.0;

#[nf3::problem(
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + (cos(omega * t) + 0 * sech(i * x)) * u),
    exact(u = cos(x) * exp(sin(omega * t) / omega - t) * sech(i * t) * cos(t)),
)]
struct Conditional {
    #[cfg_attr(all(), frequency)]
    #[cfg_attr(any(), operator)]
    omega: f64,
    #[cfg(any())]
    #[frequency]
    absent: NoSuchType,
    #[cfg(any())]
    #[operator]
    label: DMatrix<f64>,
    #[cfg(not(any()))]
    label: u8,
}

/// Never solved, and still no dead code.
#[nf3::problem(equation(y_t = cos(omega * t) * m * y))]
struct Listed {
    #[frequency]
    omega: f64,
    #[cfg_attr(all(), cfg_attr(all(), operator, doc = "A matrix."))]
    m: DMatrix<f64>,
}

#[test]
fn conditions_constants_and_forbidden_lints() {
    let problem = Conditional { omega: w + f + sum + simd + x + z, label: 0 };
    assert_below(problem.solver().points([8]).steps(40).solve(0.0, 1.0).unwrap().error().unwrap(), 1e-4);
    assert_eq!([Conditional::FREQUENCIES, Listed::FREQUENCIES], [&[&[-1][..], &[1]]; 2]);
    drop(Listed { omega: 1.0, m: DMatrix::zeros(1, 1) });
}
