//! The adaptive solver's generated kernel, against the runtime's loops and against exact solutions.

use nf3::nalgebra::{self, DMatrix, dmatrix};
use nf3::{Complex64, Solution, Solver};
use nf3_runtime::measure::{kernel_shape, without_kernel};

macro_rules! problem {
    ($name:ident: $($attribute:tt)*) => {
        #[nf3::problem(domain(x in periodic(0, 2 * pi)), $($attribute)*)]
        struct $name {
            #[frequency]
            w: f64,
        }
    };
}

problem!(Lattice: equation(i * u_t = -u_xx / 2 + (cos(2 * x) + 5 * cos(x) * cos(w * t)) * u), initial(u = exp(cos(x))));
problem!(Mixed:
    equation(u_t = (1 + i) * u_xx / 9 + (exp(i * x) * exp(i * w * t) + sin(t) * cos(2 * w * t) + sin(x - t)^2 * cos(w * t)) * u
        + cos(x) * sin(w * t) * u_x + sin(x) * cos(w * t)),
    initial(u = exp(cos(x))));
problem!(Travelling: equation(u_tt = 90 * u_xx + (40 * cos(x - w * t) + sin(2 * x) * cos(w * t)^3) * u), initial(u = exp(cos(x)), u_t = 0));
// More factors and harmonics than a kernel takes.
problem!(Crowded:
    equation(u_t = u_xx + (cos(x) * cos(w * t)^8 + sin(x) * sin(w * t)^9 + cos(2 * x) * cos(w * t) + sin(2 * x) * sin(2 * w * t)) * u),
    initial(u = exp(cos(x))));
// The drive is what `g = sin(wt) cos(x) / w` needs, for `u = e^g`.
problem!(Known:
    equation(u_t = u_xx + (cos(x) * (cos(w * t) + sin(w * t) / w) - (sin(w * t) * sin(x) / w)^2) * u),
    exact(u = exp(sin(w * t) * cos(x) / w)));

#[nf3::problem(equation(i * y_t = (h + 6 * cos(w * t) * v + sin(3 * t) * cos(2 * w * t) * h / w) * y + cos(w * t)))]
struct Levels {
    #[frequency]
    w: f64,
    #[operator]
    h: DMatrix<f64>,
    #[operator]
    v: DMatrix<f64>,
}

fn distance(a: &Solution, b: &Solution) -> f64 {
    let squares = a.u().iter().zip(b.u()).map(|(a, b)| [(a - b).norm_sqr(), b.norm_sqr()]);
    let [gap, whole] = squares.fold([0.0; 2], |sums, each| [sums[0] + each[0], sums[1] + each[1]]);
    (gap / whole).sqrt()
}

#[track_caller]
fn assert_like_the_loops<const D: usize>(solver: Solver<'_, D>) {
    // At a loose tolerance, a row that the kernel left out or took twice would stand far above rounding.
    let [own, loops] =
        [solver.clone(), without_kernel(solver)].map(|each| each.tolerance(1e-7).solve(0.0, 1.0).unwrap());
    assert_eq!(own.stats().transforms, loops.stats().transforms);
    assert!(distance(&own, &loops) < 1e-12, "{:e}", distance(&own, &loops));
}

#[test]
fn the_kernel_has_a_channel_for_each_factor_and_an_arrival_for_each_harmonic() {
    let w = 1.0;
    assert_eq!(kernel_shape(&Lattice { w }.solver()), [2, 1]);
    assert_eq!(kernel_shape(&Crowded { w }.solver()), [8, 2, 2, 1]);
    assert_eq!(kernel_shape(&Lattice { w }.solver().generic()), [0; 0]);
}

#[test]
fn the_kernel_gives_what_the_loops_give() {
    for (w, n) in [(0.0, 7), (9.0, 33), (150.0, 110), (4e3, 32), (1e5, 900)] {
        let complex = |[x]: [f64; 1]| Complex64::cis(x.sin());
        assert_like_the_loops(Lattice { w }.solver().points([n]));
        assert_like_the_loops(Mixed { w }.solver().points([n.min(40)]));
        assert_like_the_loops(Travelling { w }.solver().points([n]));
        assert_like_the_loops(Travelling { w }.solver().points([n]).initial(complex));
        assert_like_the_loops(Crowded { w }.solver().points([n]));
        let (h, v) = (dmatrix![0.0, 0.0; 0.0, w + 2.0], dmatrix![0.0, 1.0; 1.0, 0.0]);
        assert_like_the_loops(Levels { w: w + 1.0, h, v }.solver().initial_state(&[Complex64::ONE; 2]));
    }
}

#[test]
fn the_kernel_meets_the_tolerance() {
    for (w, n) in [(3.0, 32), (80.0, 21), (2e3, 128), (1e6, 1 << 15)] {
        let solution = Known { w }.solver().points([n]).tolerance(1e-11).solve(0.0, 1.0).unwrap();
        assert!(solution.error().unwrap() < 1e-11 * solution.norm(), "{w}: {:?}", solution.error());
    }
}
