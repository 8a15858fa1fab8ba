//! Fields of the sizes that laboratories solve. `docs/performance.md` describes them.
#![allow(dead_code, reason = "the tests take a part")]

use nf3::{Error, Solution};
use nf3_peers::schrodinger::Schrodinger;
use std::f64::consts::PI;

pub const FIELDS: [&str; 8] =
    ["atom", "shaken lattice", "fast trap", "plane", "absorber", "sponge", "drift", "barrier"];

#[nf3::problem(
    domain(x in periodic(-250, 250)),
    equation(i * u_t = -u_xx / 2 - u / sqrt(x^2 + 1.5) - 0.4i * sin(pi * t / 200)^2 * cos(w * t) * u_x),
    initial(u = exp(-x^2 / 4)),
)]
struct Atom {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in periodic(-20 * pi, 20 * pi)),
    equation(i * u_t = -u_xx + 4 * sin(x)^2 * u - 2.5i * cos(w * t) * u_x),
    initial(u = exp(-x^2 / 60 + 0.4 * cos(2 * x))),
)]
struct ShakenLattice {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in periodic(-48, 48)),
    equation(i * u_t = -u_xx / 2 + 6 * w * cos(w * t) * sech(x / 2) * u),
    initial(u = exp(-x^2)),
)]
pub struct FastTrap {
    #[frequency]
    pub w: f64,
}

#[nf3::problem(
    domain(x in periodic(-4 * pi, 4 * pi), y in periodic(-4 * pi, 4 * pi)),
    equation(i * u_t = -(u_xx + u_yy) / 2 + (cos(x) + cos(y) + 0.8 * cos(x - y) + 15 * cos(y) * cos(w * t)) * u),
    initial(u = exp(-(x^2 + y^2) / 3)),
)]
struct Plane {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in periodic(-60, 60)),
    equation(i * u_t = -u_xx / 2 - (1 / sqrt(x^2 + 2) + 0.5i * (exp(-((x - 60) / 8)^2) + exp(-((x + 60) / 8)^2))) * u
        + 0.5i * sin(pi * t / 50)^2 * cos(w * t) * u_x),
    initial(u = exp(-x^2 / 4)),
)]
struct Absorber {
    #[frequency]
    w: f64,
}

#[nf3::problem(
    domain(x in periodic(0, 3000)),
    equation(u_tt + 60 * (exp(-(x / 200)^2) + exp(-((x - 3000) / 200)^2)) * u_t = (1600 + 900 * exp(-((x - 1900) / 200)^2))^2 * u_xx
        + exp(-((x - 1200) / 30)^2) * (1 - 2 * (12 * pi * (t - 0.15))^2) * exp(-(12 * pi * (t - 0.15))^2)),
    initial(u = 0, u_t = 0),
)]
struct Sponge {}

#[nf3::problem(domain(x in dirichlet(0, 1)), equation(u_t = 0.001 * u_xx - u_x), initial(u = exp(-((x - 0.3) / 0.05)^2)))]
struct Drift {}

/// An electron, in SI units.
#[nf3::problem(
    domain(x in periodic(-1e-7, 1e-7)),
    equation(i * hbar * u_t = -hbar^2 / (2 * mass) * u_xx + 8e-20 * exp(-(x / 1e-9)^2) * (1 + 0.5 * cos(w * t)) * u),
    initial(u = exp(-((x + 3e-8) / 5e-9)^2 / 2 + 3.5e9 * i * x)),
)]
struct Barrier {
    #[frequency]
    w: f64,
    hbar: f64,
    mass: f64,
}

/// By the plan, or by the engine that is named.
pub fn solve_field(name: &str, engine: Option<&str>, tolerance: f64) -> Result<Solution, Error> {
    macro_rules! run {
        ($solver:expr, $end:expr) => {
            engine.into_iter().fold($solver.tolerance(tolerance), nf3::Solver::engine).solve(0.0, $end)
        };
    }
    match name {
        "atom" => run!(Atom { w: 1.2 }.solver().points([2048]), 200.0),
        "shaken lattice" => run!(ShakenLattice { w: 24.0 }.solver().points([640]), 80.0),
        "fast trap" => run!(FastTrap { w: 3e3 }.solver().points([1024]), 2.5),
        "plane" => run!(Plane { w: 300.0 }.solver().points([128, 128]), 4.0),
        "absorber" => run!(Absorber { w: 2.0 }.solver().points([512]), 50.0),
        "sponge" => run!(Sponge {}.solver().points([384]), 0.8),
        "drift" => run!(Drift {}.solver(), 0.6),
        _ => run!(Barrier { w: 2e15, hbar: 1.054571817e-34, mass: 9.1093837015e-31 }.solver(), 1e-13),
    }
}

/// The first four, for the splitting.
pub fn for_splitting(name: &str) -> Option<Schrodinger> {
    let atom = Schrodinger {
        axes: 1,
        points: 2048,
        length: 500.0,
        end: 200.0,
        kinetic: 0.5,
        potential: |[x, _]| -1.0 / (x * x + 1.5).sqrt(),
        profile: |_| 0.0,
        force: |_| 0.0,
        shift: |t| {
            [(0.2, 1.2), (-0.1, 1.2 + PI / 100.0), (-0.1, 1.2 - PI / 100.0)]
                .iter()
                .map(|(a, w)| a * (w * t).sin() / w)
                .sum()
        },
        initial: |[x, _]| (-x * x / 4.0).exp(),
    };
    Some(match name {
        "atom" => atom,
        "shaken lattice" => Schrodinger {
            points: 640,
            length: 40.0 * PI,
            end: 80.0,
            kinetic: 1.0,
            potential: |[x, _]| 4.0 * x.sin().powi(2),
            shift: |t| 2.5 * (24.0 * t).sin() / 24.0,
            initial: |[x, _]| (-x * x / 60.0 + 0.4 * (2.0 * x).cos()).exp(),
            ..atom
        },
        "fast trap" => Schrodinger {
            points: 1024,
            length: 96.0,
            end: 2.5,
            potential: |_| 0.0,
            profile: |[x, _]| 1.0 / (x / 2.0).cosh(),
            force: |t| 6.0 * (3e3 * t).sin(),
            shift: |_| 0.0,
            initial: |[x, _]| (-x * x).exp(),
            ..atom
        },
        "plane" => Schrodinger {
            axes: 2,
            points: 128,
            length: 8.0 * PI,
            end: 4.0,
            potential: |[x, y]| x.cos() + y.cos() + 0.8 * (x - y).cos(),
            profile: |[_, y]| y.cos(),
            force: |t| (300.0 * t).sin() / 20.0,
            shift: |_| 0.0,
            initial: |[x, y]| (-(x * x + y * y) / 3.0).exp(),
            ..atom
        },
        _ => return None,
    })
}
