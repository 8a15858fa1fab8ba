//! Master equations, against their superoperators written out, and against closed forms.

use crate::support::*;
use crate::workloads::with_workload;
use fastrand::Rng;
use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{self, basis};
use nf3_peers::modal::{self, Entries, Envelope, Signal};
use rayon::prelude::*;

type Matrix = DMatrix<Complex64>;

/// `left · ρ · right`, for `ρ` row by row.
fn sandwich(left: &Matrix, right: &Matrix) -> Matrix {
    left.kronecker(&right.transpose())
}

fn commutator(h: &Matrix) -> Matrix {
    let one = Matrix::identity(h.nrows(), h.nrows());
    sandwich(h, &one) - sandwich(&one, h)
}

fn dissipator(a: &Matrix) -> Matrix {
    let (one, decay) = (Matrix::identity(a.nrows(), a.nrows()), a.adjoint() * a);
    sandwich(a, &a.adjoint()) - (sandwich(&decay, &one) + sandwich(&one, &decay)).scale(0.5)
}

fn entries(matrix: &Matrix) -> Entries {
    CsrMatrix::from(matrix).triplet_iter().map(|(row, column, &entry)| (row, column, entry)).collect()
}

/// Real, imaginary or complex; diagonal, banded or scattered.
fn random_matrix(rng: &mut Rng, n: usize) -> Matrix {
    let (units, pattern) = ([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]][rng.usize(..3)], rng.u8(..4));
    Matrix::from_fn(n, n, |j, k| {
        let is_filled = [j == k, j + 1 == k, j.abs_diff(k) <= 2, rng.usize(..n) < 2][usize::from(pattern)];
        Complex64::new(units[0] * (rng.f64() - 0.5), units[1] * (rng.f64() - 0.5)) * f64::from(is_filled)
    })
}

#[nf3::problem(equation(
    rho_t = -i * commutator(h0 + a * sin(pi * t / length)^2 * cos(w * t) * h1, rho) + kappa * dissipator(jumps, rho)
        + kappa * sin(pi * t / length)^2 * dissipator(pumped, rho)
))]
struct Open {
    #[operator]
    h0: Matrix,
    #[operator]
    h1: CsrMatrix<Complex64>,
    #[operator]
    jumps: Vec<CsrMatrix<Complex64>>,
    #[operator]
    pumped: Matrix,
    #[frequency]
    w: f64,
    a: f64,
    kappa: f64,
    length: f64,
}

#[test]
fn random_master_equations_match_their_superoperators_through_each_engine() {
    (0..60).into_par_iter().for_each(|seed| {
        let mut rng = Rng::with_seed(seed);
        let (n, length) = ([1, 2, 2, 3, 3, 4, 5, 8, 9, 17, 25][rng.usize(..11)], 10f64.powi(rng.i32(-12..4)));
        let (omega, tolerance) = (10f64.powf(if n < 6 { 2.7 } else { 1.5 } * rng.f64()), 10f64.powi(-rng.i32(4..11)));
        let [h0, h1] = [(); 2].map(|()| random_matrix(&mut rng, n)).map(|half| &half + half.adjoint());
        let h0 = h0 + Matrix::from_fn(n, n, |j, k| (omega * (j % 4) as f64 * f64::from(j == k)).into());
        let jumps: Vec<Matrix> = (0..rng.u8(..4)).map(|_| random_matrix(&mut rng, n)).collect();
        let (pumped, kappa) = (random_matrix(&mut rng, n), 10f64.powf(3.5 * rng.f64() - 2.0));
        let ket = DVector::from_fn(n, |_, _| Complex64::cis(TAU * rng.f64()) * (0.1 + rng.f64())).normalize();

        let arch = |amplitude: Complex64, frequency: f64| Signal {
            amplitude,
            envelope: Envelope::Arch,
            frequency,
            phase: 0.0,
        };
        let fixed = jumps.iter().fold(commutator(&h0) * -I, |sum, jump| sum + dissipator(jump).scale(kappa));
        let terms = [
            (Signal::constant(1.0.into()), entries(&fixed)),
            (arch(-5.0 * I, omega), entries(&commutator(&h1))),
            (arch(kappa.into(), 0.0), entries(&dissipator(&pumped))),
        ];
        let (rights, _) = modal::evolve(&terms, (ket.conjugate() * ket.transpose()).as_slice(), &[0.4, 1.0], n * n);

        let (h1, jumps) = (CsrMatrix::from(&h1), jumps.iter().map(CsrMatrix::from).collect());
        let [w, a, kappa] = [omega, 5.0, kappa].map(|rate| rate / length);
        let problem = Open { h0: h0.unscale(length), h1, jumps, pumped, w, a, kappa, length };
        let solver =
            problem.solver().initial_state(ket.as_slice()).tolerance(tolerance).save_at([0.4 * length, length]);
        let named = [("sparse stepping", 25), ("period doubling", 9), ("carrier series", 3)]
            .into_iter()
            .filter(|each| n <= each.1);
        for solver in
            named.map(|(engine, _)| solver.clone().engine(engine)).chain([solver.clone(), solver.clone().generic()])
        {
            let solution = solver.solve(0.0, length).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            for (state, right) in solution.snapshots().iter().zip(&rights) {
                let error = distance(state.u(), right) * norm(right);
                assert!(error <= tolerance, "seed {seed}: {error:e} for {tolerance:e} by {}", solution.plan());
            }
            assert_eq!(solution.warnings(), [], "seed {seed}");
        }
    });
}

#[test]
fn a_lossy_cavity_reaches_its_known_state() {
    let solve = |cavity: &crate::workloads::Workload<'_>| {
        (cavity.solver)().initial_state(&cavity.starts[0]).tolerance(1e-6).solve(0.0, 80.0)
    };
    let solution = with_workload("lossy cavity", 1.0, solve).unwrap().unwrap();
    assert_below((solution.end().population(0) - 0.680031523343).abs(), 1e-6);
    assert_below((solution.end().expectation(&quantum::identity(20).unwrap()) - 1.0).norm(), 1e-6);
    assert_eq!(solution.plan().points, [20]);
}

#[nf3::problem(equation(rho_t = kappa * dissipator(a + z * exp(i * w * t) * b, rho)))]
struct Interfering {
    #[operator]
    a: Matrix,
    #[operator]
    b: Matrix,
    #[frequency]
    w: f64,
    z: Complex64,
    kappa: f64,
}

fn decay(kappa: f64) -> Interfering {
    let a = DMatrix::from(&quantum::sigma_minus()).cast();
    Interfering { a, b: sigma_z().cast(), w: 0.0, z: Complex64::ZERO, kappa }
}

#[test]
fn a_jump_may_be_a_sum_and_a_propagator_is_the_superoperator() {
    let problem = Interfering { z: Complex64::new(0.3, -0.8), ..decay(0.7) };
    let right = dissipator(&(&problem.a + &problem.b * problem.z)).scale(0.7 * 2.0).exp();
    assert_below((problem.solver().propagator(0.0, 2.0).unwrap() - &right).norm(), 2e-8);
    let built = Equation::first_order([], &[]).plus(Drive::new(0.7).dissipator(&(&problem.a + &problem.b * problem.z)));
    assert_below((built.solver().propagator(0.0, 2.0).unwrap() - right).norm(), 2e-8);
}

#[test]
fn stiff_loss_takes_few_steps_once_it_is_over() {
    let dephasing = Interfering { a: sigma_z().cast(), ..decay(1e9) };
    let solution = dephasing.solver().initial_state(&[0.5f64.sqrt().into(); 2]).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), &[0.5, 0.0, 0.0, 0.5].map(Into::into)), 1e-8);
    let relaxed = decay(1e6).solver().initial_state(&UP).solve(0.0, 1.0).unwrap();
    assert_below((relaxed.end().population(1) - 1.0).abs(), 1e-8);
    assert!(solution.stats().transforms + relaxed.stats().transforms < 10_000);
}

#[test]
fn an_operator_on_the_right_makes_the_unknown_a_matrix() {
    #[nf3::problem(equation(y_t = a * y + cos(w * t) * y * b))]
    struct Sylvester {
        #[operator]
        a: Matrix,
        #[operator]
        b: Matrix,
        #[frequency]
        w: f64,
    }
    let mut rng = Rng::with_seed(3);
    let [a, b, start] = [(); 3].map(|()| Matrix::from_fn(5, 5, |_, _| Complex64::cis(TAU * rng.f64()) / 3.0));
    let right = a.exp() * &start * b.scale(7f64.sin() / 7.0).exp();
    let solution =
        Sylvester { a, b, w: 7.0 }.solver().initial_state(start.transpose().as_slice()).solve(0.0, 1.0).unwrap();
    assert_below(distance(solution.u(), right.transpose().as_slice()), 2e-8);
    assert_eq!(solution.warnings(), []);
}

#[test]
fn a_function_of_the_user_keeps_the_name_dissipator() {
    fn dissipator(t: f64) -> f64 {
        2.0 * t
    }
    fn commutator(t: f64, scale: f64) -> f64 {
        scale * t
    }
    #[nf3::problem(equation(y_t = (dissipator(t) + commutator(t, 4)) * y), initial(y = 1))]
    struct Named {}
    assert_below((Named {}.solver().solve(0.0, 1.0).unwrap().u()[0] / 3f64.exp() - 1.0).norm(), 1e-8);
}

#[test]
fn what_is_not_physical_gets_a_warning() {
    let solve = |kappa: f64, start: &[f64]| {
        decay(kappa).solver().initial_state(&start.iter().map(Complex64::from).collect::<Vec<_>>()).solve(0.0, 1.0)
    };
    assert_warns(solve(-0.1, &[1.0, 0.0]), "rate of a dissipator may be negative");
    assert_warns(solve(0.1, &[1.0, 1.0]), "its trace is 2.0");
    assert_warns(solve(0.1, &[1.0, 0.3, 0.0, 0.0]), "it is not Hermitian");
    assert_warns(solve(0.1, &[0.5, 0.6, 0.6, 0.5]), "it has a negative eigenvalue");
    assert_eq!(solve(0.0, &[0.5, 0.5, 0.5, 0.5]).unwrap().warnings(), []);
}

#[test]
fn bad_operators_and_states_are_refused() {
    let solve = |problem: Interfering, start: &[Complex64]| problem.solver().initial_state(start).solve(0.0, 1.0);
    assert_refused(solve(decay(1.0), &basis(3, 0).unwrap()), ErrorKind::Input, "needs 4 values row by row, or 2");
    assert_refused(
        solve(Interfering { b: Matrix::zeros(3, 3), ..decay(1.0) }, &UP),
        ErrorKind::Input,
        "give them one size",
    );
    let open = |jump: CsrMatrix<f64>| {
        Equation::first_order([], &[])
            .plus(Drive::new(1.0).dissipator(&jump))
            .solver()
            .initial_state(&UP)
            .solve(0.0, 1.0)
    };
    assert_refused(open(quantum::sigma_x() * f64::NAN), ErrorKind::Input, "an entry that is not finite");
    assert_refused(open(quantum::lowering(20_000).unwrap()), ErrorKind::TooLarge, "a density matrix of 20000 levels");
}
