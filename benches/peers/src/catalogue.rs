//! The seven benchmark problems and the paper's four, written out by hand.

use crate::{C64, Problem, Shape, Space, Term, Tone};
use std::f64::consts::{PI, SQRT_2, TAU};

pub const BENCHMARKS: [&str; 7] =
    ["lattice", "strong lattice", "two tones", "medium", "resonant qubit", "detuned qubit", "transmon"];
pub const PAPER: [&str; 4] = ["example 1", "example 2", "example 3", "example 4"];

const I: C64 = C64::I;

pub fn cosine(amplitude: impl Into<C64>, frequency: f64) -> Tone {
    Tone { amplitude: amplitude.into(), frequency, cosine: true, ..Tone::default() }
}

fn wave(amplitude: impl Into<C64>, frequency: f64, power: i32) -> Tone {
    Tone { amplitude: amplitude.into(), frequency, power, ..Tone::default() }
}

fn term<T: Into<C64>>(points: &[(f64, f64)], profile: impl Fn(f64, f64) -> T, tones: &[Tone]) -> Term {
    Term { shape: Shape::Profile(points.iter().map(|&(x, y)| profile(x, y).into()).collect()), tones: tones.to_vec() }
}

/// The eigenvalues of `coefficient · ∂²` on a periodic axis.
pub fn laplacian(coefficient: impl Into<C64>, points: usize, length: f64) -> Vec<C64> {
    let coefficient = coefficient.into();
    (0..points).map(|k| -coefficient * (TAU / length * k.min(points - k) as f64).powi(2)).collect()
}

pub fn problem(name: &str, omega: f64) -> Problem {
    match name {
        "lattice" | "strong lattice" | "two tones" | "medium" => field(name, omega),
        "resonant qubit" | "detuned qubit" | "transmon" => levels(name, omega),
        "example 1" | "example 2" => heat(name, omega),
        _ => trap(name, omega),
    }
}

fn field(name: &str, omega: f64) -> Problem {
    let x: Vec<(f64, f64)> = (0..64).map(|j| (TAU * f64::from(j) / 64.0, 0.0)).collect();
    let (mut initial, period): (Vec<C64>, _) =
        (x.iter().map(|(x, _)| x.cos().exp().into()).collect(), (name != "two tones").then_some(omega));
    if name == "medium" {
        initial.resize(128, C64::ZERO);
        let terms = vec![term(&x, |x, _| x.cos(), &[cosine(5.0, omega)])];
        return Problem { order: 2, space: Space::Fourier, rates: laplacian(1.0, 64, TAU), terms, initial, period };
    }
    let depth = if name == "strong lattice" { omega } else { 5.0 };
    let mut terms = vec![
        term(&x, |x, _| (2.0 * x).cos(), &[cosine(-I, 0.0)]),
        term(&x, |x, _| x.cos(), &[cosine(-I * depth, omega)]),
    ];
    terms.extend(period.is_none().then(|| term(&x, |x, _| x.sin(), &[cosine(-3.0 * I, SQRT_2 * omega)])));
    Problem { order: 1, space: Space::Fourier, rates: laplacian(I / 2.0, 64, TAU), terms, initial, period }
}

/// The static energies of a matrix problem.
pub fn energies(name: &str, omega: f64) -> Vec<f64> {
    match name {
        "resonant qubit" => vec![0.0, omega + 1.0],
        "detuned qubit" => vec![0.0, 0.37 * omega],
        _ => (0..10).map(f64::from).map(|n| omega * n - 5.0 * n * (n - 1.0)).collect(),
    }
}

fn levels(name: &str, omega: f64) -> Problem {
    let rates: Vec<C64> = energies(name, omega).into_iter().map(|energy| -I * energy).collect();
    let ladder = (1..rates.len())
        .flat_map(|n| [(n - 1, n), (n, n - 1)].map(|(row, column)| (row, column, (n as f64).sqrt().into())));
    let tones = match name {
        // sin²(πt) cos ωt, as three cosines.
        "transmon" => [(0.0, 1.0), (TAU, -0.5), (-TAU, -0.5)]
            .map(|(offset, weight)| Tone { offset, ..cosine(-I * PI * weight, omega) })
            .to_vec(),
        _ => vec![cosine(-I * TAU, omega)],
    };
    let (initial, terms) = (
        (0..rates.len()).map(|n| f64::from(n == 0).into()).collect(),
        vec![Term { shape: Shape::Matrix(ladder.collect()), tones }],
    );
    Problem { order: 1, space: Space::Levels, rates, terms, initial, period: (name != "transmon").then_some(omega) }
}

fn heat(name: &str, w: f64) -> Problem {
    if name == "example 1" {
        let x: Vec<(f64, f64)> = (1..=100).map(|j| (TAU * f64::from(j) / 101.0, 0.0)).collect();
        let terms = vec![
            term(&x, |x, _| x.cos(), &[wave(I / w, w, 0), wave((3.0 * I - w) / w, w, 1)]),
            term(&x, |x, _| x.sin().powi(2), &[wave(w.powi(-2), 2.0 * w, 2)]),
        ];
        let (rates, initial) = (
            (1..=100).map(|k| (1.0 - f64::from(k * k) / 4.0).into()).collect(),
            x.iter().map(|(x, _)| x.sin().into()).collect(),
        );
        return Problem { order: 1, space: Space::Sine(1), rates, terms, initial, period: None };
    }
    let pairs = || (1..=20).flat_map(|j| (1..=20).map(move |k| (f64::from(j), f64::from(k))));
    let p: Vec<(f64, f64)> = pairs().map(|(j, k)| (PI * (j / 10.5 - 1.0), PI * (k / 10.5 - 1.0))).collect();
    let terms = vec![
        term(&p, |x, y| x.cos() * y.cos(), &[wave((6.0 * PI * PI + I * w) / w, w, 0)]),
        term(&p, |x, y| (2.0 * x).cos() * (2.0 * y).cos() - 1.0, &[wave(PI * PI / (2.0 * w * w), 2.0 * w, 0)]),
    ];
    let rates = pairs().map(|(j, k)| (PI * PI * (2.0 - (j * j + k * k) / 4.0)).into()).collect();
    let initial = p.iter().map(|(x, y)| (x.sin() * y.sin() * (x.cos() * y.cos() / w).exp()).into()).collect();
    Problem { order: 1, space: Space::Sine(2), rates, terms, initial, period: Some(w) }
}

fn trap(name: &str, w: f64) -> Problem {
    let p: Vec<(f64, f64)> = (0..100).map(|j| ((0.16 * f64::from(j) - 8.0).powi(2), 0.0)).collect();
    let (first, real) = (|s: f64, _| (2.0 + s * (w * w - 4.0)) / (w * w), name == "example 4");
    let second = |s: f64, _| -s * (4.0 + s * w * w) / w.powi(4);
    let terms = match real {
        false => vec![
            term(&p, |s, _| 1.0 - s, &[wave(1.0, 0.0, 0)]),
            term(&p, first, &[wave(1.0, w, 0)]),
            term(&p, second, &[wave(1.0, 2.0 * w, 0)]),
        ],
        true => vec![
            term(&p, |s, _| 1.0 - s - 2.0 * s / w.powi(4) + s * s / (2.0 * w * w), &[cosine(1.0, 0.0)]),
            term(&p, first, &[cosine(1.0, w)]),
            term(&p, second, &[cosine(0.5, 2.0 * w)]),
        ],
    };
    let u = |s: f64| C64::from((-s / 2.0 - s / (w * w)).exp());
    let initial = p
        .iter()
        .map(|&(s, _)| u(s))
        .chain(p.iter().map(|&(s, _)| if real { C64::ZERO } else { -I * s / w * u(s) }))
        .collect();
    Problem { order: 2, space: Space::Fourier, rates: laplacian(1.0, 100, 16.0), terms, initial, period: Some(w) }
}
