//! Seeded random problems, each written twice: for the carrier series, and for the reference solver.

use super::{distance, norm};
use fastrand::Rng;
use nf3::nalgebra::{DMatrix, DVector};
use nf3::{Boundary, Complex64, Drive, Equation, Solver};
use nf3_peers::catalogue::laplacian;
use nf3_peers::{Problem, Shape, Space, Term, Tone};
use std::f64::consts::TAU;

const I: Complex64 = Complex64::I;
const POINTS: usize = 32;
pub const KINDS: [&str; 6] =
    ["Schrödinger", "heat", "wave", "Hermitian matrix", "general matrix", "heat with a source"];
pub const REAL_KINDS: [&str; 4] = ["real heat", "real wave", "real matrix", "real heat with a source"];

pub struct Trial {
    pub kind: &'static str,
    pub omega: f64,
    pub tolerance: f64,
    /// The true and the estimated error, over the tolerance.
    pub error: f64,
    pub estimate: f64,
}

fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low + (high - low) * rng.f64()
}

fn complex(rng: &mut Rng) -> Complex64 {
    Complex64::from_polar(rng.f64(), TAU * rng.f64())
}

/// A static tone and one or two cosines, which have envelopes unless the drive is to be periodic.
fn tones(rng: &mut Rng, omega: f64, periodic: bool, unit: Complex64) -> Vec<Tone> {
    let strength =
        if rng.u8(..6) == 0 && unit.re == 0.0 { (omega * rng.f64()).min(3e3) } else { between(rng, 0.5, 6.0) };
    let second = if periodic || rng.bool() { 2.0 * omega } else { omega * between(rng, 0.3, 1.7) };
    let all = [(0.0, 1.5), (omega, strength), (second, 2.0)].into_iter().take(rng.usize(2..=3));
    let tone = |(frequency, size): (f64, f64)| {
        let power = if periodic { 0 } else { rng.i32(0..3) };
        Tone { amplitude: unit * size * between(rng, 0.3, 1.0), frequency, power, cosine: true, offset: 0.0 }
    };
    all.map(tone).collect()
}

fn with_tone<'a, const D: usize>(
    equation: Equation<'a, D>,
    tones: &[Tone],
    k: usize,
    shape: impl Fn(Drive<'a, D>) -> Drive<'a, D>,
) -> Equation<'a, D> {
    let Tone { amplitude, power, .. } = tones[k];
    [1, -1].into_iter().fold(equation, |equation, sign| {
        let harmonic: Vec<i32> = (0..tones.len()).map(|j| if j == k && k > 0 { sign } else { 0 }).collect();
        let drive = shape(Drive::new(amplitude / 2.0).harmonic(harmonic));
        equation.plus(if power > 0 { drive.envelope(move |t| t.powi(power)) } else { drive })
    })
}

pub fn trial(seed: u64) -> Trial {
    trial_of(KINDS[seed as usize % KINDS.len()], Rng::with_seed(seed))
}

pub fn real_trial(seed: u64) -> Trial {
    trial_of(REAL_KINDS[seed as usize % REAL_KINDS.len()], Rng::with_seed(!seed))
}

fn trial_of(kind: &'static str, mut rng: Rng) -> Trial {
    let (periodic, real, wave) = (rng.bool(), kind.contains("real"), kind.contains("wave"));
    let number = |rng: &mut Rng| if real { between(rng, -1.0, 1.0).into() } else { complex(rng) };
    // The reference reaches the highest frequencies only as a power of one period.
    let highest = if kind.contains("matrix") {
        4.5
    } else if periodic && !kind.contains("source") {
        6.0
    } else {
        3.3
    };
    let omega = if rng.u8(..20) == 0 { 0.0 } else { 10f64.powf(between(&mut rng, 0.0, highest)) };
    let tolerance = 10f64.powi(-rng.i32(4..=11));
    let unit = if matches!(kind, "Schrödinger" | "Hermitian matrix") { -I } else { Complex64::ONE };
    let tones = tones(&mut rng, omega, periodic, unit);
    let frequencies: Vec<f64> = tones.iter().map(|tone| tone.frequency).collect();
    let period = (periodic && !kind.contains("source")).then_some(omega);
    let mut problem =
        Problem { order: 1, space: Space::Levels, rates: Vec::new(), terms: Vec::new(), initial: Vec::new(), period };

    let (error, estimate) = if kind.contains("matrix") {
        let (n, resonant) = (rng.usize(2..7), rng.bool());
        let level =
            |k: usize| -I * (k as f64 * omega * if resonant { 1.0 } else { rng.f64() } + between(&mut rng, -4.0, 4.0));
        problem.rates = if real { vec![Complex64::ZERO; n] } else { (0..n).map(level).collect() };
        problem.initial = (0..n).map(|_| number(&mut rng)).collect();
        let mut equation = Equation::first_order([], &frequencies)
            .plus(Drive::new(1.0).matrix(&DMatrix::from_diagonal(&DVector::from_vec(problem.rates.clone()))));
        for k in 0..tones.len() {
            let matrix = DMatrix::from_fn(n, n, |_, _| number(&mut rng));
            let matrix = match kind {
                "Hermitian matrix" => (matrix.adjoint() + matrix).scale(0.6),
                "real matrix" => (matrix.adjoint() - matrix).scale(if k == 0 { 3.0 } else { 0.6 }),
                _ => matrix,
            };
            equation = with_tone(equation, &tones, k, |drive| drive.matrix(&matrix));
            let entries = (0..n * n).map(|index| (index / n, index % n, matrix[(index / n, index % n)]));
            problem.terms.push(Term { shape: Shape::Matrix(entries.collect()), tones: vec![tones[k]] });
        }
        measure(equation.solver(), &problem, tolerance)
    } else {
        let (diffusion, axis) = (
            between(&mut rng, 0.2, 1.0) * if kind == "Schrödinger" { I } else { Complex64::ONE },
            [Boundary::Periodic(0.0, TAU)],
        );
        let sample = |function: &dyn Fn(f64) -> Complex64| {
            (0..POINTS).map(|j| function(TAU * j as f64 / POINTS as f64)).collect::<Vec<_>>()
        };
        (problem.order, problem.space, problem.rates) =
            (1 + usize::from(wave), Space::Fourier, laplacian(diffusion, POINTS, TAU));
        for _ in 0..problem.order {
            let (size, shift) = (number(&mut rng), TAU * rng.f64());
            problem.initial.extend(sample(&|x| (size * (x + shift).cos()).exp()));
        }
        let start = if wave { Equation::second_order } else { Equation::first_order };
        let mut equation = start(axis, &frequencies).plus(Drive::new(diffusion).derivative([2]));
        for k in 0..tones.len() {
            let (wavenumber, shift, source) =
                (f64::from(rng.u8(1..3)), TAU * rng.f64(), kind.contains("source") && k + 1 == tones.len());
            let profile = move |[x]: [f64; 1]| (wavenumber * x + shift).cos();
            equation = with_tone(equation, &tones, k, |drive| {
                if source { drive.profile(profile).source() } else { drive.profile(profile) }
            });
            let shape = if source { Shape::Source } else { Shape::Profile };
            problem.terms.push(Term { shape: shape(sample(&|x| profile([x]).into())), tones: vec![tones[k]] });
        }
        measure(equation.solver().points([POINTS]), &problem, tolerance)
    };
    Trial { kind, omega, tolerance, error, estimate }
}

/// The true and the estimated error over the tolerance, which is raised if rounding demands it.
fn measure<const D: usize>(solver: Solver<'_, D>, problem: &Problem, mut tolerance: f64) -> (f64, f64) {
    let solver =
        solver.engine("carrier series").initial_state(&problem.initial).save_at((0..=16).map(|k| f64::from(k) / 16.0));
    let solution = solver.clone().tolerance(tolerance).solve(0.0, 1.0).unwrap_or_else(|error| {
        tolerance = error.best_tolerance().unwrap_or_else(|| panic!("{error}"));
        solver.tolerance(tolerance).solve(0.0, 1.0).unwrap()
    });
    let right = nf3_peers::reference(problem, 1.0);
    let largest = solution.snapshots().iter().map(|state| norm(state.u())).fold(0.0, f64::max);
    (
        distance(solution.u(), &right) * norm(&right) / largest / tolerance,
        solution.estimated_error().unwrap() / tolerance,
    )
}
