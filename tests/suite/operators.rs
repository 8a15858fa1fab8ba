//! Every basis and kind of operator against a manufactured solution.

use crate::support::*;

// Each is `u = g(x) · exp(sin(wt)/w)`, with a potential or a source that makes it so.
problem!(OnSine: domain(x in dirichlet(0, pi, sine)),
    equation(u_t = u_xx + (1 + 3 * cos(x) - sin(x)^2 + cos(w * t)) * u), exact(u = sin(x) * exp(cos(x) + sin(w * t) / w)));
problem!(OnCosine: domain(x in neumann(0, pi, cosine)),
    equation(u_t = u_xx + (cos(x) - sin(x)^2 + cos(w * t)) * u), exact(u = exp(cos(x) + sin(w * t) / w)));
problem!(OnDirichlet: domain(x in dirichlet(0, pi)),
    equation(u_t = u_xx - 2 * x * u_x + (x^2 + cos(w * t)) * u), exact(u = sin(x) * exp(x^2 / 2 + sin(w * t) / w)));
problem!(OnNeumann: domain(x in neumann(-1, 1)),
    equation(u_t = u_xx + (2 * x - (1 - x^2)^2 + cos(w * t)) * u), exact(u = exp(x - x^3 / 3 + sin(w * t) / w)));
problem!(Variable: domain(x in periodic(0, 2 * pi)),
    equation(u_t = (2 + i + cos(x)) * u_xx + sin(x) * u_x + ((2 + i + cos(x)) * (cos(x) - sin(x)^2) + sin(x)^2 + cos(w * t)) * u),
    exact(u = exp(cos(x) + sin(w * t) / w)));

#[test]
fn each_basis_converges_spectrally() {
    fn check(solver: Solver<'_, 1>) {
        let error = |n: usize| error(solver.clone().points([n]).tolerance(2e-11));
        assert!(error(6) > 1e-9 && error(12) < error(6) / 30.0, "{:e} {:e}", error(6), error(12));
        [37, 48].into_iter().for_each(|n| assert_below(error(n), 1e-10));
        assert_order_three(16, |steps| self::error(solver.clone().points([37]).steps(steps)));
    }
    check(OnSine { w: 6.0 }.solver());
    check(OnCosine { w: 6.0 }.solver());
    check(OnDirichlet { w: 6.0 }.solver());
    check(OnNeumann { w: 6.0 }.solver());
    check(Variable { w: 6.0 }.solver());
}

problem!(Mixed: domain(x in periodic(0, 2 * pi), y in dirichlet(0, pi), z in neumann(0, pi, cosine)),
    equation(u_t = u_xx + 2 * u_yy + 3 * u_zz + u_x + (5 + cos(w * t)) * u),
    exact(u = cos(x + t) * sin(y) * cos(z) * exp(-t + sin(w * t) / w)));
problem!(Sheared: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
    equation(u_t = u_xx + u_xy + 2 * u_yy + (10 + cos(w * t)) * u), exact(u = sin(x + 2 * y) * exp(-t + sin(w * t) / w)));
problem!(Coupled: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx - u_yy + (2 * sin(x + y)^2 - 2 * cos(x + y) + cos(w * t)) * u), exact(u = exp(cos(x + y) - i * sin(w * t) / w)));
problem!(Trap: domain(x in periodic(-8, 8), y in periodic(-8, 8)),
    equation(i * u_t = -(u_xx + u_yy) / 2 + ((x^2 + y^2) / 2 + cos(w * t)) * u), exact(u = x * exp(-(x^2 + y^2) / 2 - 2i * t - i * sin(w * t) / w)));
problem!(TiltedTrap: domain(x in periodic(-8, 8), y in periodic(-8, 8)),
    equation(i * u_t = -(u_xx + u_yy) / 2 + ((x + y)^2 / 4 + (x - y)^2 + cos(w * t)) * u),
    exact(u = exp(-(x + y)^2 / 4 - (x - y)^2 / 2 - 1.5i * t - i * sin(w * t) / w)));

#[test]
fn boxes_of_two_and_three_axes() {
    assert_converges(Mixed { w: 6.0 }.solver().points([5, 17, 3]), 16);
    assert_converges(Sheared { w: 6.0 }.solver().points([7, 6]), 16);
    assert_converges(Trap { w: 6.0 }.solver().points([48, 47]), 16);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_potential_that_does_not_separate_needs_no_matrix() {
    assert_below(error(Coupled { w: 6.0 }.solver().points([16, 16]).steps(64)), 1e-5);
    assert_converges(Coupled { w: 6.0 }.solver().points([32, 32]), 32);
    assert_order_three(4, |steps| error(TiltedTrap { w: 2.0 }.solver().points([40, 40]).steps(steps)));
}

problem!(CoupledBox: domain(x in periodic(0, 2 * pi), y in periodic(0, 2 * pi), z in periodic(0, 2 * pi)),
    equation(i * u_t = -u_xx - u_yy - u_zz + (3 * sin(x + y + z)^2 - 3 * cos(x + y + z) + cos(w * t)) * u),
    exact(u = exp(cos(x + y + z) - i * sin(w * t) / w)));

// A matrix on these grids would take a terabyte.
#[test]
#[ignore = "full size; `.ci/run` runs it"]
fn a_potential_that_does_not_separate_has_order_three_on_large_grids() {
    fn check<const D: usize>(solver: Solver<'_, D>) {
        assert_order_three(2, |steps| solver.clone().generic().steps(steps).solve(0.0, 0.05).unwrap().error().unwrap());
    }
    check(Coupled { w: 6.0 }.solver().points([512, 512]));
    check(CoupledBox { w: 6.0 }.solver().points([64, 64, 64]));
}

problem!(Hermite { n }: domain(x in periodic(-10, 10)), equation(i * u_t = -u_xx / 2 + x^2 / 2 * u),
    exact(u = self.polynomial(x) * exp(-x^2 / 2 - i * (n + 1/2) * t)));
problem!(Beam { k }: domain(x in dirichlet(0, 1)), equation(u_tt = -u_xxxx),
    exact(u = (cosh(k * x) - cos(k * x) - (cosh(k) - cos(k)) / (sinh(k) - sin(k)) * (sinh(k * x) - sin(k * x))) * cos(k^2 * t)));
problem!(Fourth: domain(x in periodic(0, 2 * pi)), equation(u_t = -u_xxxx + cos(w * t) * u), exact(u = 1 / 100 * exp(sin(w * t) / w) + cos(x) * exp(-t + sin(w * t) / w)));

impl Hermite {
    fn polynomial(&self, x: f64) -> f64 {
        (0..self.n as u8)
            .fold((0.0, 1.0), |(lower, current), k| (current, 2.0 * x * current - 2.0 * f64::from(k) * lower))
            .1
    }
}

#[test]
fn known_spectra() {
    for n in [0.0, 1.0, 7.0] {
        assert_below(error(Hermite { w: 0.0, n }.solver().points([80]).steps(1)), 1e-11);
    }
    // The roots of cos k cosh k = 1.
    for k in [4.730_040_744_862_704, 7.853_204_624_095_838] {
        let solution = Beam { w: 0.0, k }.solver().points([24]).steps(1).solve(0.0, 0.1).unwrap();
        assert_below(solution.error().unwrap(), 1e-10);
        assert!(solution.warnings().is_empty(), "{:?}", solution.warnings());
    }
    assert_converges(Fourth { w: 6.0 }.solver().points([9]), 16);
}

problem!(Damped { g }: domain(x in dirichlet(0, pi, sine)),
    equation(u_tt = u_xx - g * u_t + (1 - w * sin(w * t) + cos(w * t)^2 + g * cos(w * t)) * u), exact(u = sin(x) * exp(sin(w * t) / w)));
problem!(Sponge: domain(x in periodic(0, 2 * pi)),
    equation(u_tt = u_xx - (1 + cos(x)) * u_t + (1 - w * sin(w * t) + cos(w * t)^2 + (1 + cos(x)) * cos(w * t)) * u), exact(u = sin(x) * exp(sin(w * t) / w)));
problem!(Gauge: domain(x in periodic(0, 2 * pi)), equation(i * u_t = -u_xx / 2 + 3i * cos(w * t) * u_x),
    exact(u = exp(i * (x + 3 * sin(w * t) / w) - i * t / 2) + exp(-2i * (x + 3 * sin(w * t) / w) - 2i * t)));

#[test]
fn damping_and_driven_derivatives() {
    // The middle one is critical: its two roots coincide.
    for g in [0.3, 2.0, 9.0] {
        assert_converges(Damped { w: 4.0, g }.solver().points([7]), 64);
    }
    assert_converges(Sponge { w: 4.0 }.solver().points([8]), 32);
    assert_converges(Gauge { w: 4.0 }.solver().points([16]), 64);
}

problem!(Advection { c }: domain(x in dirichlet(0, pi)),
    equation(u_t = u_xx - c * u_x + cos(w * t) * u + (sin(x) + c * cos(x)) * (1 + t) - cos(w * t) * sin(x) * (1 + t) + sin(x)),
    exact(u = sin(x) * (1 + t)));

#[test]
fn strong_advection_takes_a_safe_route() {
    for c in [2.0, 40.0] {
        assert_below(error(Advection { w: 5.0, c }.solver().points([28]).tolerance(1e-8)), 1e-8);
    }
    assert_below(error(Advection { w: 5.0, c: 40.0 }.solver().points([28]).steps(100)), 1e-4);
}

#[test]
fn any_number_of_points_works() {
    let kinds = [Boundary::Periodic, Boundary::Cosine, Boundary::Neumann, Boundary::Sine, Boundary::Dirichlet];
    for (index, kind) in kinds.into_iter().enumerate() {
        let walls = f64::from(index > 2);
        let equation = Equation::first_order([kind(0.0, PI)], &[]).plus(Drive::new(1.0).derivative([2]));
        for n in [1, 2, 3, 41, 47, 127, 131] {
            let shape = |x: f64| if index > 2 { x.sin() } else { 1.0 };
            let solution = equation.solver().points([n]).initial(|[x]| shape(x)).steps(1).solve(0.0, 1.0).unwrap();
            let right: Vec<Complex64> = solution.axis(0).iter().map(|&x| (shape(x) * (-walls).exp()).into()).collect();
            assert_below(distance(solution.u(), &right), if index == 4 && n < 41 { 0.25 } else { 1e-10 });
        }
    }
}
