//! Systems of the kinds that laboratories solve. `docs/performance.md` describes them, and
//! `benches/qutip/workloads.py` poses the same to QuTiP. Frequencies are in GHz and times in ns.
#![allow(dead_code, reason = "the tests take a part")]

use nf3::nalgebra::{SMatrix, SVector};
use nf3::nalgebra_sparse::CsrMatrix;
use nf3::quantum::{self, basis, embed, lowering, number, raising};
use nf3::{Complex64, Error, Pulse, Solver};
use std::f64::consts::PI;

type Matrix = CsrMatrix<f64>;
type Outcome<T> = Result<T, Error>;

pub const WORKLOADS: [&str; 10] = [
    "gate",
    "sampled gate",
    "two transmons",
    "three qudits",
    "chain",
    "readout",
    "lossy readout",
    "lossy cavity",
    "strong qubit",
    "spin ring",
];

#[nf3::problem(equation(i * psi_t = 2 * pi * (h0 + a * sin(pi * t / length)^2 * cos(2 * pi * f * t) * x) * psi))]
pub struct Pulsed {
    #[operator]
    pub h0: Matrix,
    #[operator]
    pub x: Matrix,
    #[frequency]
    pub f: f64,
    pub a: f64,
    pub length: f64,
}

#[nf3::problem(equation(i * psi_t = 2 * pi * (h0 + 0.033 * sin(pi * t / 30)^2 * cos(2 * pi * f * t) * x) * psi))]
struct Gate {
    #[operator]
    h0: SMatrix<f64, 6, 6>,
    #[operator]
    x: SMatrix<f64, 6, 6>,
    #[frequency]
    f: f64,
}

#[nf3::problem(equation(i * psi_t = 2 * pi * (h0 + pulse(t) * cos(2 * pi * f * t) * x) * psi))]
struct SampledGate {
    #[operator]
    h0: SMatrix<f64, 6, 6>,
    #[operator]
    x: SMatrix<f64, 6, 6>,
    #[frequency]
    f: f64,
    pulse: Pulse,
}

/// Flat, with Gaussian edges that last 14 ns.
fn plateau(t: f64) -> f64 {
    (-((14.0 - t).max(t - 186.0).max(0.0) / 7.0).powi(2) / 2.0).exp()
}

#[nf3::problem(equation(i * psi_t = 2 * pi * (h0 + plateau(t) * cos(2 * pi * f * t) * (0.06 * x + 0.02 * y)) * psi))]
struct TwoTransmons {
    #[operator]
    h0: Matrix,
    #[operator]
    x: Matrix,
    #[operator]
    y: Matrix,
    #[frequency]
    f: f64,
}

#[nf3::problem(equation(i * psi_t = 2 * pi * (h0 + 0.001 * sin(pi * t / 550)^2 * (
    (cos(2 * pi * a0 * t) + cos(2 * pi * a1 * t) + cos(2 * pi * a2 * t)) * x
    + (cos(2 * pi * b0 * t) + cos(2 * pi * b1 * t) + cos(2 * pi * b2 * t)) * y
    + (cos(2 * pi * c0 * t) + cos(2 * pi * c1 * t) + cos(2 * pi * c2 * t)) * z
)) * psi))]
struct ThreeQudits {
    #[operator]
    h0: Matrix,
    #[operator]
    x: Matrix,
    #[operator]
    y: Matrix,
    #[operator]
    z: Matrix,
    #[frequency]
    a0: f64,
    #[frequency]
    a1: f64,
    #[frequency]
    a2: f64,
    #[frequency]
    b0: f64,
    #[frequency]
    b1: f64,
    #[frequency]
    b2: f64,
    #[frequency]
    c0: f64,
    #[frequency]
    c1: f64,
    #[frequency]
    c2: f64,
}

#[nf3::problem(equation(
    i * psi_t = 2 * pi * (h0 + 0.03 * sin(pi * t / 80)^2 * (cos(2 * pi * f * t) * x + cos(2 * pi * g * t) * y)) * psi
))]
struct Chain {
    #[operator]
    h0: Matrix,
    #[operator]
    x: Matrix,
    #[operator]
    y: Matrix,
    #[frequency]
    f: f64,
    #[frequency]
    g: f64,
}

#[nf3::problem(equation(
    rho_t = -2 * pi * i * commutator(h0 + 0.006 * sin(pi * t / 60)^2 * cos(2 * pi * f * t) * x, rho)
        + dissipator(jumps, rho)
))]
struct LossyReadout {
    #[operator]
    h0: Matrix,
    #[operator]
    x: Matrix,
    #[operator]
    jumps: Vec<Matrix>,
    #[frequency]
    f: f64,
}

#[nf3::problem(equation(rho_t = -i * commutator(6 * n + 4 * i * cos(w * t) * p, rho) + 0.06 * dissipator(a, rho)))]
struct LossyCavity {
    #[operator]
    n: Matrix,
    #[operator]
    p: Matrix,
    #[operator]
    a: Matrix,
    #[frequency]
    w: f64,
}

#[nf3::problem(equation(
    rho_t = -i * commutator(0.4 * x + (3 + 25 * cos(w * t)) * z / 2, rho) + dissipator(0.02 * lower, rho)
))]
struct StrongQubit {
    #[operator]
    x: SMatrix<f64, 2, 2>,
    #[operator]
    z: SMatrix<f64, 2, 2>,
    #[operator]
    lower: SMatrix<f64, 2, 2>,
    #[frequency]
    w: f64,
}

#[nf3::problem(equation(i * psi_t = (ising + (0.5 + 1.1 * cos(w * t)) * field) * psi))]
pub struct SpinRing {
    #[operator]
    ising: Matrix,
    #[operator]
    pub field: Matrix,
    #[frequency]
    w: f64,
}

/// Modes with these levels, in a tensor product.
struct Modes<'a>(&'a [usize]);

impl Modes<'_> {
    fn lowering(&self, mode: usize) -> Outcome<Matrix> {
        embed(&lowering(self.0[mode])?, mode, self.0)
    }

    fn number(&self, mode: usize) -> Outcome<Matrix> {
        embed(&number(self.0[mode])?, mode, self.0)
    }

    fn x(&self, mode: usize) -> Outcome<Matrix> {
        Ok(self.lowering(mode)? + self.lowering(mode)?.transpose())
    }

    /// A transmon for each frequency and anharmonicity.
    fn energies(&self, transmons: &[(f64, f64)]) -> Outcome<Matrix> {
        let size = self.0.iter().product();
        transmons.iter().enumerate().try_fold(Matrix::zeros(size, size), |sum, (mode, &(f, alpha))| {
            let energy = |n: usize| f * n as f64 - alpha * (n * n - n) as f64 / 2.0;
            Ok(sum + embed(&quantum::diagonal(self.0[mode], energy)?, mode, self.0)?)
        })
    }

    fn readout(&self) -> Outcome<Matrix> {
        Ok(self.energies(&[(5.3, 0.25), (7.2, 0.0)])? + self.x(0)? * self.x(1)? * 0.12)
    }
}

fn fixed<const N: usize>(matrix: &Matrix) -> SMatrix<f64, N, N> {
    SMatrix::from_fn(|row, column| matrix.get_entry(row, column).map_or(0.0, |entry| entry.into_value()))
}

pub fn spin_ring(spins: usize) -> Outcome<SpinRing> {
    let (sizes, levels) = (vec![2; spins], 1 << spins);
    let z = |state: usize, spin: usize| 1.0 - 2.0 * (state >> (spin % spins) & 1) as f64;
    let energy = |state: usize| (0..spins).map(|spin| z(state, spin) * (z(state, spin + 1) + 0.7)).sum::<f64>();
    let mut field = Matrix::zeros(levels, levels);
    for spin in 0..spins {
        field = field + embed(&quantum::sigma_x(), spin, &sizes)?;
    }
    Ok(SpinRing { ising: quantum::diagonal(levels, energy)?, field, w: 30.0 })
}

/// A solver with its span. Without starts it stands for the whole propagator.
pub struct Workload<'a> {
    pub solver: &'a dyn Fn() -> Solver<'a, 0>,
    pub starts: Vec<Vec<Complex64>>,
    pub end: f64,
}

impl<'a> Workload<'a> {
    /// The end states one after another, or the propagator column by column.
    pub fn solve(&self, settings: impl Fn(Solver<'a, 0>) -> Solver<'a, 0>) -> Outcome<Vec<Complex64>> {
        let solver = settings((self.solver)());
        if self.starts.is_empty() {
            return Ok(solver.propagator(0.0, self.end)?.as_slice().to_vec());
        }
        let mut ends = Vec::new();
        for start in &self.starts {
            ends.extend(solver.clone().initial_state(start).solve(0.0, self.end)?.u());
        }
        Ok(ends)
    }
}

/// Builds the operators of a workload, with its frequencies times `faster`, and hands it to `work`.
pub fn with_workload<R>(name: &str, faster: f64, work: impl FnOnce(&Workload<'_>) -> R) -> Outcome<R> {
    macro_rules! run {
        ($problem:expr, $starts:expr, $end:expr) => {{
            let problem = $problem;
            work(&Workload { solver: &|| problem.solver(), starts: $starts, end: $end })
        }};
    }
    let transmon =
        || Ok::<_, Error>((fixed(&Modes(&[6]).energies(&[(4.8 * faster, 0.25)])?), fixed(&Modes(&[6]).x(0)?)));
    Ok(match name {
        "gate" => {
            let (h0, x) = transmon()?;
            run!(Gate { h0, x, f: 4.8 * faster }, vec![basis(6, 0)?], 30.0)
        }
        "sampled gate" => {
            let edges: Vec<f64> = (0..=135).map(|k| 30.0 * f64::from(k) / 135.0).collect();
            let samples: Vec<f64> =
                (0..135).map(|k| 0.033 * (PI * (f64::from(k) + 0.5) / 135.0).sin().powi(2)).collect();
            let ((h0, x), pulse) = (transmon()?, Pulse::constant(&edges, &samples)?);
            run!(SampledGate { h0, x, f: 4.8 * faster, pulse }, vec![basis(6, 0)?], 30.0)
        }
        "two transmons" => {
            let (modes, f) = (Modes(&[5, 5]), 5.033 * faster);
            let hop = modes.lowering(0)? * modes.lowering(1)?.transpose();
            let h0 = modes.energies(&[(f + 0.072, 0.33516), (f, 0.33721)])? + (hop.transpose() + hop) * 0.002;
            run!(TwoTransmons { h0, x: modes.x(0)?, y: modes.x(1)?, f }, Vec::new(), 200.0)
        }
        "three qudits" => {
            let (modes, [a0, b0, c0]) = (Modes(&[10, 4, 4]), [7.8447, 4.81526, 4.10595]);
            let mut h0 = modes.energies(&[(a0, 2.83e-5), (b0, 0.2252), (c0, 0.2198)])?;
            for (j, k, chi) in [(0, 1, 0.002524), (0, 2, 0.002494), (1, 2, 1e-6)] {
                h0 = h0 - modes.number(j)? * modes.number(k)? * chi;
            }
            let (x, y, z) = (modes.x(0)?, modes.x(1)?, modes.x(2)?);
            let [a1, a2, b1, b2, c1, c2] =
                [a0 - 0.002524, a0 - 0.002494, b0 - 0.2252, b0 - 0.2198, c0 - 0.2252, c0 - 0.2198];
            let starts = [0, 1, 4, 5].into_iter().map(|level| basis(160, level)).collect::<Outcome<_>>()?;
            run!(ThreeQudits { h0, x, y, z, a0, a1, a2, b0, b1, b2, c0, c1, c2 }, starts, 550.0)
        }
        "chain" => {
            let modes = Modes(&[4; 4]);
            let mut h0 = modes.energies(&[5.2, 5.05, 4.9, 5.12].map(|f| (f, 0.3)))?;
            for mode in 0..3 {
                h0 = h0 + modes.x(mode)? * modes.x(mode + 1)? * 0.004;
            }
            let plus = SVector::<f64, 4>::new(1.0, 1.0, 0.0, 0.0).normalize().map(Complex64::from);
            let start = quantum::tensor_states(&[plus.as_slice(); 4])?;
            run!(Chain { h0, x: modes.x(0)?, y: modes.x(2)?, f: 5.05, g: 5.12 }, vec![start], 80.0)
        }
        "readout" => {
            let modes = Modes(&[10, 50]);
            run!(
                Pulsed { h0: modes.readout()?, x: modes.x(1)?, f: 7.206, a: 0.04, length: 40.0 },
                vec![basis(500, 50)?],
                40.0
            )
        }
        "lossy readout" => {
            let modes = Modes(&[3, 12]);
            let jumps = vec![modes.lowering(1)? * 0.2, modes.lowering(0)? * 0.01];
            run!(LossyReadout { h0: modes.readout()?, x: modes.x(1)?, jumps, f: 7.206 }, vec![basis(36, 0)?], 60.0)
        }
        "lossy cavity" => {
            let p = raising(20)? - lowering(20)?;
            run!(LossyCavity { n: number(20)?, p, a: lowering(20)?, w: 9.0 }, vec![basis(20, 0)?], 80.0)
        }
        "strong qubit" => {
            let [x, z, lower] =
                [quantum::sigma_x(), quantum::sigma_z(), quantum::sigma_minus()].map(|each| fixed(&each));
            run!(StrongQubit { x, z, lower, w: 1.0 }, vec![basis(2, 0)?], 1900.0)
        }
        _ => run!(spin_ring(12)?, vec![basis(1 << 12, 0)?], 13.0),
    })
}
