//! `Y′ = A(t) Y`.

use crate::support::*;

#[nf3::problem(equation(y_t = (l + exp(i * w * t) * up + exp(-i * w * t) * down) * y))]
struct Rotating {
    #[frequency]
    w: f64,
    #[operator]
    l: DMatrix<Complex64>,
    #[operator]
    up: DMatrix<Complex64>,
    #[operator]
    down: DMatrix<Complex64>,
}

impl Rotating {
    fn new(w: f64, diagonal: [Complex64; 2], up: Complex64, down: Complex64) -> Self {
        let o = Complex64::ZERO;
        Self {
            w,
            l: dmatrix![diagonal[0], o; o, diagonal[1]],
            up: dmatrix![o, up; o, o],
            down: dmatrix![o, o; down, o],
        }
    }

    /// The equation is constant in the frame that turns with the drive.
    fn exact(&self, t: f64) -> [Complex64; 2] {
        let mut constant = &self.l + &self.up + &self.down;
        constant[(1, 1)] += I * self.w;
        let flow = constant.scale(t).exp();
        [flow[(0, 0)], flow[(1, 0)] * Complex64::cis(-self.w * t)]
    }

    fn error(&self, solver: Solver<'_, 0>) -> f64 {
        distance(solver.initial_state(&UP).solve(0.0, 1.0).unwrap().u(), &self.exact(1.0))
    }
}

#[test]
fn hermitian_or_not_the_order_is_three() {
    for problem in
        [Rotating::new(4.0, [-I, 2.0 * I], -I, -I), Rotating::new(4.0, [0.5 - I, (-1.0).into()], 2.0.into(), 0.3 + I)]
    {
        assert_order_three(32, |steps| problem.error(problem.solver().steps(steps)));
        assert_below(problem.error(problem.solver().tolerance(1e-11)), 1e-11);
    }
}

#[test]
fn a_resonant_drive_is_exact_at_any_frequency() {
    for w in [0.0, 3.0, 1e3, 1e6, -1e6, 1e9] {
        let problem = Rotating::new(w, [0.0.into(), -I * (w + 1.0)], -3.0 * I, -3.0 * I);
        for solver in
            [problem.solver(), problem.solver().engine("carrier series"), problem.solver().engine("sparse stepping")]
        {
            assert_below(problem.error(solver.tolerance(1e-11)), 1e-11);
        }
    }
}

#[test]
fn long_periodic_runs_leap_by_powers_of_the_propagator() {
    for (w, damping, end) in
        [(0.5, 0.0, 4096.0), (20.0, 0.0, -4096.0), (1024.0, 0.0, 4096.0), (20.0, -0.001, 4096.0), (20.0, 0.25, 1024.0)]
    {
        let problem = Rotating::new(w, [damping.into(), damping - I * (w + 1.0)], -3.0 * I, -3.0 * I);
        let solver = problem.solver().initial_state(&UP).breakpoints([end / 3.0]);
        let solution = solver.clone().save_at((0..=64).map(|k| end * f64::from(k) / 64.0)).solve(0.0, end).unwrap();
        let largest = (damping * end).exp().max(1.0);
        for state in solution.snapshots() {
            let right = problem.exact(state.time());
            assert_below(distance(state.u(), &right) * norm(&right) / largest, 1e-8);
        }
        assert_eq!(solution.u(), solver.solve(0.0, end).unwrap().u());
        assert!(solution.stats().transforms < 100_000, "{w}: {:?}", solution.stats());
    }
}

#[nf3::problem(equation(y_t = l * y + cos(w * t) * b * y + sin(w * t) * force))]
struct Forced {
    #[frequency]
    w: f64,
    #[operator]
    l: DMatrix<f64>,
    #[operator]
    b: DMatrix<f64>,
    #[operator]
    force: DVector<f64>,
}

#[test]
fn a_static_matrix_needs_no_eigenbasis() {
    for gap in [0.0, 1e-14, 1e-7, 1e-2] {
        // `b` is a polynomial in `l`, so the exponents add.
        let l = dmatrix![-1.0, 20.0, 0.0; 0.0, -1.0 + gap, 20.0; 0.0, 0.0, -1.0];
        let problem = Forced { w: 9.0, b: l.scale(0.1), l, force: DVector::zeros(3) };
        let right = (&problem.l + problem.b.scale(9f64.sin() / 9.0)).exp().column(2).into_owned().cast::<Complex64>();
        let solver = problem.solver().initial_state(&[0.0.into(), 0.0.into(), 1.0.into()]);
        let error = |solver: Solver<'_, 0>| distance(solver.solve(0.0, 1.0).unwrap().u(), right.as_slice());
        assert_below(error(solver.clone().tolerance(1e-10)), 1e-10);
        assert_order_three(16, |steps| error(solver.clone().steps(steps)));
    }
}

#[test]
fn a_vector_is_a_source() {
    let (w, l, force) = (50.0, dmatrix![-1.0, 2.0; 0.5, -3.0], DVector::from_vec(vec![1.0, 2.0]));
    let response = (DMatrix::identity(2, 2) * (I * w) - l.clone().cast::<Complex64>()).try_inverse().unwrap()
        * force.clone().cast::<Complex64>();
    let steady = |t: f64| response.map(|z| (z * Complex64::cis(w * t)).im);
    let right = (steady(1.0) - l.exp() * steady(0.0)).cast::<Complex64>();
    let problem = Forced { w, l, b: DMatrix::zeros(2, 2), force };
    let solution = problem.solver().initial_state(&[Complex64::ZERO; 2]).tolerance(1e-10).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), right.as_slice()), 1e-10);
}

#[test]
fn mismatched_matrices_are_refused() {
    let solve = |l: DMatrix<f64>, b: DMatrix<f64>| {
        Forced { w: 1.0, l, b, force: DVector::zeros(2) }.solver().initial_state(&UP).solve(0.0, 1.0)
    };
    assert_refused(solve(sigma_x(), DMatrix::zeros(3, 3)), ErrorKind::Input, "`b` has 3 rows and `l` has 2");
    assert_refused(solve(DMatrix::zeros(2, 3), sigma_x()), ErrorKind::Input, "`l` is 2 × 3; make it square");
    assert_refused(solve(DMatrix::zeros(0, 0), sigma_x()), ErrorKind::Input, "`l` is empty");
    assert_refused(solve(sigma_x(), sigma_x() * f64::NAN), ErrorKind::Input, "`b` has an entry that is not finite");
}
