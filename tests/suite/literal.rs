//! The collapsed step against the scheme as the paper writes it: dense exponentials, one integral
//! for each tuple, and moments by quadrature.

use crate::support::*;
use fastrand::Rng;

type Matrix = DMatrix<Complex64>;

/// `(value + slope · t) · e^{i·harmonic·ωt}`.
struct Mode {
    harmonic: i32,
    value: Matrix,
    slope: Matrix,
}

/// Gauss–Legendre on `[0, 1]`, from the eigenvalues of the Jacobi matrix.
fn gauss(n: usize) -> Vec<(f64, f64)> {
    let entry =
        |j: usize, k: usize| if j.abs_diff(k) == 1 { 1.0 / (4.0 - (j.max(k) as f64).powi(-2)).sqrt() } else { 0.0 };
    let eigen = DMatrix::from_fn(n, n, entry).symmetric_eigen();
    (0..n).map(|k| ((eigen.eigenvalues[k] + 1.0) / 2.0, eigen.eigenvectors[(0, k)].powi(2))).collect()
}

/// The integral of `f(τ) e^{i angles·τ}` over `0 ≤ τ₁ ≤ … ≤ τ_d ≤ top`; `outer` holds the later `τ`.
fn simplex(rule: &[(f64, f64)], angles: &[f64], top: f64, outer: [f64; 3], f: &dyn Fn([f64; 3]) -> f64) -> Complex64 {
    let Some((angle, inner)) = angles.split_last() else { return f(outer).into() };
    let slice = |&(node, weight): &(f64, f64)| {
        let mut taus = outer;
        taus[inner.len()] = top * node;
        Complex64::cis(angle * top * node) * simplex(rule, inner, top * node, taus, f) * (top * weight)
    };
    rule.iter().map(slice).sum()
}

fn literal_step(l: &Matrix, modes: &[Mode], omega: f64, t0: f64, h: f64, u: &Matrix) -> Matrix {
    let (rule, flow) = (gauss(14), |tau: f64| l.scale(tau).exp());
    let (e, carrier) = (flow(h), |mode: &Mode| Complex64::cis(omega * t0 * f64::from(mode.harmonic)));
    let at = |mode: &Mode, tau: f64| (&mode.value + mode.slope.scale(t0 + tau)) * carrier(mode);
    let turned = |mode: &Mode, tau: f64| &mode.slope * carrier(mode) - l * at(mode, tau) + at(mode, tau) * l;
    let mut sum = &e * u;
    for d in 1..=3 {
        for code in 0..modes.len().pow(d as u32) {
            let tuple: Vec<&Mode> = (0..d).map(|k| &modes[code / modes.len().pow(k as u32) % modes.len()]).collect();
            let angles: Vec<f64> = tuple.iter().map(|mode| omega * h * f64::from(mode.harmonic)).collect();
            let moment = |f: &dyn Fn([f64; 3]) -> f64| simplex(&rule, &angles, 1.0, [1.0; 3], f) * h.powi(d as i32);
            let vertex = |j: usize| {
                let before = tuple[..j].iter().fold(u.clone(), |v, mode| at(mode, 0.0) * v);
                tuple[j..].iter().fold(&e * before, |v, mode| at(mode, h) * v)
            };
            if d == 1 {
                sum += vertex(1) * moment(&|[s, ..]| (1.0 + 2.0 * s) * (1.0 - s).powi(2))
                    + vertex(0) * moment(&|[s, ..]| s * s * (3.0 - 2.0 * s));
                sum += &e * turned(tuple[0], 0.0) * u * moment(&|[s, ..]| h * s * (1.0 - s).powi(2));
                sum += turned(tuple[0], h) * &e * u * moment(&|[s, ..]| h * s * s * (s - 1.0));
                continue;
            }
            for j in 0..=d {
                sum += vertex(j) * moment(&|s| s.get(j).unwrap_or(&1.0) - if j > 0 { s[j - 1] } else { 0.0 });
            }
            if d == 2 && tuple[0].harmonic != 0 && tuple[0].harmonic == -tuple[1].harmonic {
                let mut difference = vertex(0) - vertex(1);
                for (node, weight) in gauss(4) {
                    difference -=
                        (flow(h - node * h) * at(tuple[1], node * h) * turned(tuple[0], node * h) * flow(node * h) * u)
                            .scale(weight * h);
                }
                sum += difference * moment(&|[a, b, _]| -2.0 * a * (1.0 - b));
            }
        }
    }
    sum
}

fn assert_literal<const D: usize>(solver: Solver<'_, D>, l: &Matrix, modes: &[Mode], omega: f64, rng: &mut Rng) {
    let (t0, h) = (4.0 * rng.f64() - 2.0, 0.05 + 0.2 * rng.f64());
    let u = Matrix::from_fn(l.nrows(), 1, |_, _| Complex64::new(rng.f64(), rng.f64()));
    let right = literal_step(l, modes, omega, t0 + h, h, &literal_step(l, modes, omega, t0, h, &u));
    for solver in [solver.clone(), solver.generic()] {
        let solution = solver.initial_state(u.as_slice()).steps(2).solve(t0, t0 + 2.0 * h).unwrap();
        assert_below(distance(&[solution.u(), solution.u_t()].concat(), right.as_slice()), 1e-13);
    }
}

problem!(Parabolic { a, b, c }:
    domain(x in periodic(0, 2 * pi)),
    equation(u_t = u_xx + (sin(x) + a * (1 + t) * cos(x) * cos(w * t) + b * exp(i * x) * exp(2i * w * t) + c * t * sin(2 * x)) * u),
);
problem!(Hyperbolic { a, b, c }:
    domain(x in periodic(0, 2 * pi)),
    equation(u_tt = u_xx + (sin(x) + a * (1 + t) * cos(x) * cos(w * t) + b * exp(i * x) * exp(2i * w * t) + c * t * sin(2 * x)) * u),
);

#[test]
fn fields_match_the_literal_scheme() {
    const N: usize = 5;
    let x = |j: usize| TAU * j as f64 / N as f64;
    let diagonal =
        |f: &dyn Fn(f64) -> Complex64| Matrix::from_fn(N, N, |j, k| if j == k { f(x(j)) } else { 0.0.into() });
    let second = |j: usize, k: usize| {
        (-2..=2).map(f64::from).map(|m| -m * m * Complex64::cis(m * (x(j) - x(k))) / N as f64).sum()
    };
    let (l, zero) = (Matrix::from_fn(N, N, second) + diagonal(&|x| x.sin().into()), Matrix::zeros(N, N));
    let as_force = |matrix: &Matrix| dmatrix![0.0, 0.0; 1.0, 0.0].cast::<Complex64>().kronecker(matrix);
    for seed in 0..3 {
        let mut rng = Rng::with_seed(seed);
        let [w, a, b, c] = [12.0, 4.0, 4.0, 4.0].map(|size| size * (rng.f64() - 0.5));
        let cosine = diagonal(&|x| (a / 2.0 * x.cos()).into());
        let modes = [
            Mode { harmonic: 1, value: cosine.clone(), slope: cosine.clone() },
            Mode { harmonic: -1, value: cosine.clone(), slope: cosine },
            Mode { harmonic: 2, value: diagonal(&|x| b * Complex64::cis(x)), slope: zero.clone() },
            Mode { harmonic: 0, value: zero.clone(), slope: diagonal(&|x| (c * (2.0 * x).sin()).into()) },
        ];
        assert_literal(Parabolic { w, a, b, c }.solver().points([N]), &l, &modes, w, &mut rng);
        let wave = as_force(&l) + as_force(&Matrix::identity(N, N)).transpose();
        let modes = modes.map(|mode| Mode { value: as_force(&mode.value), slope: as_force(&mode.slope), ..mode });
        assert_literal(Hyperbolic { w, a, b, c }.solver().points([N]), &wave, &modes, w, &mut rng);
    }
}

#[nf3::problem(equation(y_t = (l + cos(w * t) * a + t * exp(2i * w * t) * b * a) * y))]
struct Ordered {
    #[frequency]
    w: f64,
    #[operator]
    l: Matrix,
    #[operator]
    a: Matrix,
    #[operator]
    b: Matrix,
}

#[test]
fn matrices_keep_their_order() {
    for seed in 0..4 {
        let mut rng = Rng::with_seed(seed);
        let [l, a, b] =
            [(); 3].map(|()| Matrix::from_fn(3, 3, |_, _| Complex64::new(rng.f64() - 0.5, rng.f64() - 0.5) * 2.0));
        let (w, zero) = (6.0 * rng.f64(), Matrix::zeros(3, 3));
        let half = |harmonic: i32| Mode { harmonic, value: a.scale(0.5), slope: zero.clone() };
        let modes = [half(1), half(-1), Mode { harmonic: 2, value: zero.clone(), slope: &b * &a }];
        assert_literal(Ordered { w, l: l.clone(), a, b }.solver(), &l, &modes, w, &mut rng);
    }
}
