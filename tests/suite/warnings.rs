//! Results that deserve doubt say so.

use crate::support::*;

problem!(Heat: domain(x in dirichlet(0, pi)), equation(u_t = u_xx + x * cos(w * t) * u));
problem!(Insulated: domain(x in neumann(0, pi)), equation(u_t = u_xx + x * cos(w * t) * u));
problem!(Tilted: domain(x in periodic(-8, 8)), equation(i * u_t = -u_xx + x * cos(w * t) * u));
problem!(Parabolic: domain(x in periodic(-8, 8)), equation(i * u_t = -u_xx + x^2 * u));
problem!(Forgotten { omega }: domain(x in periodic(0, 2 * pi)), equation(u_t = u_xx + cos(x) * cos(omega * t) * u), initial(u = 1));

#[test]
fn a_coarse_grid() {
    let packet = |[x]: [f64; 1]| (-x * x).exp();
    assert_warns(Tilted { w: 30.0 }.solver().points([20]).initial(packet).steps(50).solve(0.0, 0.3), "too coarse");
    assert_eq!(Tilted { w: 30.0 }.solver().points([96]).initial(packet).solve(0.0, 0.3).unwrap().warnings(), []);
}

#[test]
fn data_that_break_the_boundary_condition() {
    assert_warns(
        Heat { w: 30.0 }.solver().points([24]).initial(|_| 1.0).steps(20).solve(0.0, 1.0),
        "break the boundary condition",
    );
    assert_warns(
        Insulated { w: 30.0 }.solver().points([24]).initial(|[x]| x).steps(20).solve(0.0, 1.0),
        "break the boundary condition",
    );
    assert_eq!(
        Insulated { w: 30.0 }
            .solver()
            .points([32])
            .initial(|[x]| x.cos())
            .steps(200)
            .solve(0.0, 1.0)
            .unwrap()
            .warnings(),
        []
    );
}

#[test]
fn a_coefficient_that_is_not_periodic() {
    assert_warns(Tilted { w: 30.0 }.solver().points([64]).initial(|_| 1.0).steps(50).solve(0.0, 0.3), "not periodic");
    assert_warns(Parabolic { w: 0.0 }.solver().points([64]).initial(|_| 1.0).solve(0.0, 0.3), "not periodic");
}

#[test]
fn a_forgotten_frequency() {
    assert_warns(Forgotten { w: 0.0, omega: 200.0 }.solver().points([16]).steps(40).solve(0.0, 1.0), "#[frequency]");
    assert_eq!(
        Forgotten { w: 0.0, omega: 2.0 }.solver().points([16]).steps(10).solve(0.0, 1.0).unwrap().warnings(),
        []
    );
}
