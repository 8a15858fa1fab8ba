//! One axis: its points, its quadrature, its basis and its derivatives.

use super::chebyshev::Chebyshev;
use super::walls::{Ends, Walls};
use crate::C64;
use crate::model::{Basis, Interval};
use crate::numeric::EPSILON;
use crate::numeric::dense::Dense;
use crate::numeric::eigen::complex;
use crate::numeric::transform::{AxisMap, plan};
use crate::operator::Form;
use faer::Mat;
use rustfft::FftDirection::{Forward, Inverse};
use std::cell::RefCell;
use std::f64::consts::{PI, SQRT_2, TAU};

/// Up to this many points, a sine or cosine transform is faster as a real matrix.
const DENSE_MIRROR: usize = 40;
/// The share of the modes that must be empty. Fewer would pass a spectrum that only has a gap.
const FINE_SHARE: f64 = 1.0 / 8.0;
const SMOOTH_RADIANS: f64 = 16.0;
/// For each square of the points of a Chebyshev axis: with given values, and where a slope may be given. Both are about the
/// most that was seen on odd solutions beside an even mode that grows, with 16 to 64 points.
const ROUNDINGS_PER_SQUARE: [f64; 2] = [0.5, 8.0];
/// Enough for three axes on two grids.
const KEPT_MATRICES: usize = 6;

/// Those of a basis on so many points.
type Matrices = ((Basis, usize), [AxisMap; 2]);

thread_local! {
    /// The latest sine and cosine transforms that are matrices. They are kept as the plans of FFTs are.
    static MIRRORED: RefCell<Vec<Matrices>> = const { RefCell::new(Vec::new()) };
}

pub struct Axis {
    pub interval: Interval,
    pub points: Vec<f64>,
    /// Quadrature weights for the mean over the axis; empty where they are all equal.
    weights: Vec<f64>,
    /// To the coefficients, apart from the factor `scale`.
    pub forward: AxisMap,
    pub backward: AxisMap,
    pub scale: f64,
    chebyshev: Option<Chebyshev>,
    /// Those of an interval. Its basis knows nothing of them, since it serves only to interpolate.
    pub walls: Option<Walls>,
}

impl Axis {
    /// `order` is that of the operator along this axis, which sets the number of wall conditions.
    pub fn new(interval: Interval, n: usize, order: u8) -> Self {
        Self::nudged(interval, n, order, 0)
    }

    /// As in [`super::Grid::nudged`].
    pub fn nudged(interval: Interval, n: usize, order: u8, draw: u32) -> Self {
        let conditions = 0..(order / 2).max(1);
        let chebyshev = match interval.basis {
            Basis::Dirichlet => Some(Chebyshev::new(n, &conditions.collect::<Vec<_>>(), draw)),
            Basis::Neumann => Some(Chebyshev::new(n, &conditions.map(|k| 2 * k + 1).collect::<Vec<_>>(), draw)),
            Basis::Interval => Some(Chebyshev::new(n, &[], draw)),
            _ => None,
        };
        let ([low, high], count) = (interval.bounds, n as f64);
        let point = |j: usize| match (&chebyshev, interval.basis) {
            (Some(basis), _) => low + (high - low) * (1.0 + basis.nodes[j]) / 2.0,
            (_, Basis::Sine) => low + (high - low) * (j + 1) as f64 / (count + 1.0),
            (_, Basis::Cosine) => low + (high - low) * (j as f64 + 0.5) / count,
            _ => low + (high - low) * j as f64 / count,
        };
        let [forward, backward] = match (&chebyshev, interval.basis) {
            (Some(basis), _) => [&basis.analysis, &basis.collocation(0)]
                .map(|matrix| AxisMap::Dense(Dense::real(n, |j, k| matrix[(j, k)]).into())),
            (_, Basis::Fourier) => [Forward, Inverse].map(|direction| AxisMap::Fft(plan(n, direction))),
            (_, basis) => mirrored(basis, n),
        };
        let scale = match interval.basis {
            Basis::Fourier => 1.0 / count,
            Basis::Sine => 1.0 / (count + 1.0),
            _ => 1.0,
        };
        let weights = chebyshev.as_ref().map_or(Vec::new(), Chebyshev::weights);
        Self {
            interval,
            points: (0..n).map(point).collect(),
            weights,
            forward,
            backward,
            scale,
            chebyshev,
            walls: None,
        }
    }

    pub fn with_ends(self, ends: Ends, draw: u32) -> Self {
        let length = self.length() * (1.0 + f64::from(draw) * EPSILON);
        Self { walls: (self.interval.basis == Basis::Interval).then(|| Walls::new(self.len(), length, ends)), ..self }
    }

    /// The noise that stands for the error of its derivatives in a smooth mode, in roundings of the state.
    pub fn roundings(&self) -> f64 {
        let per_square = match self.interval.basis {
            Basis::Dirichlet => ROUNDINGS_PER_SQUARE[0],
            Basis::Neumann | Basis::Interval => ROUNDINGS_PER_SQUARE[1],
            _ => 0.0,
        };
        (per_square * (self.len() as f64).powi(2)).max(1.0)
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub fn length(&self) -> f64 {
        self.interval.bounds[1] - self.interval.bounds[0]
    }

    /// That of a smooth state, which has two or three waves along the axis.
    pub fn smooth_wavenumber(&self) -> f64 {
        SMOOTH_RADIANS / self.length()
    }

    pub fn weight(&self, index: usize) -> f64 {
        let uniform = || 1.0 / (self.len() + usize::from(self.interval.basis == Basis::Sine)) as f64;
        self.weights.get(index).copied().unwrap_or_else(uniform)
    }

    pub fn is_periodic(&self) -> bool {
        self.interval.basis == Basis::Fourier
    }

    /// Whether derivatives are diagonal in this basis.
    pub fn is_trigonometric(&self) -> bool {
        self.chebyshev.is_none()
    }

    /// Half-waves over the axis in a mode, negative for those that run backwards.
    pub fn half_waves(&self, mode: usize) -> f64 {
        match self.interval.basis {
            Basis::Fourier if 2 * mode > self.len() => 2.0 * (mode as f64 - self.len() as f64),
            Basis::Fourier => 2.0 * mode as f64,
            Basis::Sine => (mode + 1) as f64,
            _ => mode as f64,
        }
    }

    /// The two halves of a mode on the same axis with more points. They differ only for the
    /// highest mode of an even Fourier grid, which is a cosine.
    pub fn images(&self, mode: usize, points: usize) -> [usize; 2] {
        let backwards = |limit: usize| self.interval.basis == Basis::Fourier && 2 * mode >= limit;
        [self.len(), self.len() + 1].map(|limit| if backwards(limit) { mode + points - self.len() } else { mode })
    }

    /// The mode whose values on the grid are the conjugates of this one's.
    pub fn partner(&self, mode: usize) -> usize {
        if self.interval.basis == Basis::Fourier && mode > 0 { self.len() - mode } else { mode }
    }

    /// Whether a mode is in the top eighth, which a resolved function leaves empty.
    pub fn is_fine(&self, mode: usize) -> bool {
        // At least two orders, since symmetry may empty every other one.
        let pair = if self.interval.basis == Basis::Fourier { 3.5 } else { 2.5 };
        let (top, half_waves) = (self.len() as f64, self.half_waves(mode).abs());
        mode > 0 && half_waves > top - (top * FINE_SHARE).max(pair)
    }

    /// The eigenvalue of a derivative on a trigonometric mode.
    pub fn symbol(&self, mode: usize, order: u8) -> C64 {
        // The highest mode of an even grid is a cosine, whose odd derivatives vanish on the grid.
        let highest = self.interval.basis == Basis::Fourier && 2 * mode == self.len();
        let wavenumber = if highest && order % 2 == 1 { 0.0 } else { self.half_waves(mode) * (PI / self.length()) };
        [C64::ONE, C64::I, -C64::ONE, -C64::I][usize::from(order % 4)] * wavenumber.powi(order.into())
    }

    /// A derivative on the grid. On a trigonometric axis its symbol saturates at `cap`.
    pub fn derivative(&self, order: u8, cap: f64, form: Form) -> AxisMap {
        if !self.is_trigonometric() {
            let matrix = self.derivative_matrix(order);
            let adjoint = if form == Form::Plain { Mat::new() } else { matrix.adjoint().to_owned() };
            return AxisMap::dense(if form == Form::Plain { matrix.as_ref() } else { adjoint.as_ref() });
        }
        let symbols = (0..self.len()).map(|mode| self.symbol(mode, order));
        let symbols = symbols.map(|symbol| if form == Form::Plain { symbol } else { symbol.conj() });
        let symbols = symbols.map(|symbol| symbol * self.scale * (cap / symbol.norm()).min(1.0));
        AxisMap::Chain(vec![self.forward.clone(), AxisMap::Diagonal(symbols.collect()), self.backward.clone()])
    }

    /// Near the largest factor by which a derivative can stretch a vector.
    pub fn derivative_bound(&self, order: u8) -> f64 {
        let n = self.len() as f64;
        (if self.is_trigonometric() { n * PI } else { n * n + PI } / self.length()).powi(order.into())
    }

    pub fn derivative_matrix(&self, order: u8) -> Mat<C64> {
        let n = self.len();
        if let Some(walls) = self.walls.as_ref().filter(|_| order > 0) {
            return walls.derivative(order);
        }
        match &self.chebyshev {
            _ if order == 0 => Mat::identity(n, n),
            Some(basis) => {
                complex(&(basis.collocation(order) * &basis.analysis * (2.0 / self.length()).powi(order.into())))
            }
            None => {
                let matrix = as_matrix(&self.derivative(order, f64::INFINITY, Form::Plain), n);
                let sign = if order.is_multiple_of(2) { 1.0 } else { -1.0 };
                Mat::from_fn(n, n, |j, k| ((matrix[(j, k)].re + sign * matrix[(k, j)].re) / 2.0).into())
            }
        }
    }

    /// Every basis function at `x`.
    pub fn functions(&self, x: f64) -> Vec<C64> {
        let fraction = (x - self.interval.bounds[0]) / self.length();
        if let Some(basis) = &self.chebyshev {
            return basis.functions(&[2.0 * fraction - 1.0], 0).row(0).iter().map(C64::from).collect();
        }
        let n = self.len();
        match self.interval.basis {
            Basis::Sine => {
                powers_of_phase(PI * fraction, n + 1)[1..].iter().map(|own| (SQRT_2 * own.im).into()).collect()
            }
            Basis::Cosine => {
                let waves = powers_of_phase(PI * fraction, n).into_iter().skip(1);
                [C64::ONE].into_iter().chain(waves.map(|own| (SQRT_2 * own.re).into())).collect()
            }
            _ => {
                let mut waves = powers_of_phase(TAU * fraction, n / 2 + 1);
                waves[n / 2].im *= (n % 2) as f64;
                waves.resize(n, C64::ZERO);
                (n / 2 + 1..n).for_each(|mode| waves[mode] = waves[n - mode].conj());
                waves
            }
        }
    }
}

/// `e^{ik · angle}` for `k` from zero on.
fn powers_of_phase(angle: f64, count: usize) -> Vec<C64> {
    /// Each is one of the first so many, times a phase that is formed anew.
    const RUN: usize = 16;
    let (onward, mut first) = (C64::cis(angle), [C64::ONE; RUN]);
    (1..RUN).for_each(|k| first[k] = if k == 1 { onward } else { first[k / 2] * first[k - k / 2] });
    let mut powers = Vec::with_capacity(count + RUN);
    for start in (0..count).step_by(RUN) {
        let phase = C64::cis(angle * start as f64);
        powers.extend(first.map(|own| own * phase));
    }
    powers.truncate(count);
    powers
}

fn as_matrix(line: &AxisMap, n: usize) -> Mat<C64> {
    let mut columns = vec![C64::ZERO; n * n];
    columns.iter_mut().step_by(n + 1).for_each(|entry| *entry = C64::ONE);
    line.apply(&mut columns, n, n, &mut Vec::new());
    Mat::from_fn(n, n, |row, column| columns[column * n + row])
}

/// The sine or cosine transform and its inverse.
fn mirrored(basis: Basis, n: usize) -> [AxisMap; 2] {
    let gaps = n + usize::from(basis == Basis::Sine);
    // An FFT is several times slower if its length has a large prime factor.
    let rough = [2, 2, 2, 2, 2, 2, 2, 3, 3, 3, 3, 5, 5, 7]
        .iter()
        .fold(gaps, |rest, p| if rest % p == 0 { rest / p } else { rest });
    let fast = n > DENSE_MIRROR && (n > 3 * DENSE_MIRROR || rough == 1);
    match basis {
        Basis::Sine if fast => return [(); 2].map(|()| AxisMap::Sine(plan(2 * gaps, Forward), SQRT_2)),
        _ if fast => return [Forward, Inverse].map(|direction| AxisMap::cosine(n, direction)),
        _ => {}
    }
    MIRRORED.with_borrow_mut(|known| {
        let place = known.iter().position(|own| own.0 == (basis, n));
        let latest = place.map_or_else(|| ((basis, n), mirrored_matrices(basis, n, gaps)), |own| known.remove(own));
        known.truncate(KEPT_MATRICES - 1);
        known.insert(0, latest);
        known[0].1.clone()
    })
}

fn mirrored_matrices(basis: Basis, n: usize, gaps: usize) -> [AxisMap; 2] {
    let waves: Vec<f64> = (0..4 * gaps).map(|step| SQRT_2 * (PI * step as f64 / (2 * gaps) as f64).sin()).collect();
    let wave = |step: usize| waves[(step as u32 % waves.len() as u32) as usize];
    if basis == Basis::Sine {
        let own_inverse = AxisMap::Dense(Dense::real(n, |point, mode| wave(2 * (mode + 1) * (point + 1))).into());
        return [own_inverse.clone(), own_inverse];
    }
    let cosine = |point: usize, mode: usize| if mode == 0 { 1.0 } else { wave(mode * (2 * point + 1) + n) };
    let forward = Dense::real(n, |mode, point| cosine(point, mode) * (1.0 / n as f64));
    [forward, Dense::real(n, cosine)].map(|matrix| AxisMap::Dense(matrix.into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::{distance, noise};

    fn axis(basis: Basis, n: usize) -> Axis {
        Axis::new(Interval { name: "x", basis, bounds: [1.0, 1.0 + PI] }, n, 2)
    }

    #[test]
    fn coefficients_rebuild_the_values_from_the_basis_functions() {
        for basis in [Basis::Fourier, Basis::Sine, Basis::Cosine, Basis::Dirichlet, Basis::Neumann] {
            for n in [5, DENSE_MIRROR, DENSE_MIRROR + 7, DENSE_MIRROR + 8] {
                let (axis, values) = (axis(basis, n), noise(1, n));
                let mut coefficients = values.clone();
                axis.forward.apply(&mut coefficients, n, n, &mut Vec::new());
                coefficients.iter_mut().for_each(|coefficient| *coefficient *= axis.scale);
                let at = |&x: &f64| axis.functions(x).iter().zip(&coefficients).map(|(a, b)| a * b).sum();
                assert!(distance(&axis.points.iter().map(at).collect::<Vec<_>>(), &values) < 1e-10);
                axis.backward.apply(&mut coefficients, n, n, &mut Vec::new());
                assert!(distance(&coefficients, &values) < 1e-10);
            }
        }
    }

    #[test]
    fn a_wave_that_meets_the_walls_has_its_curvature_and_its_mean_square() {
        let [sine, cosine]: [fn(f64) -> f64; 2] = [f64::sin, f64::cos];
        let bases = [Basis::Fourier, Basis::Sine, Basis::Dirichlet, Basis::Cosine, Basis::Neumann];
        for (basis, wave) in bases.into_iter().zip([sine, sine, sine, cosine, cosine]) {
            let axis = axis(basis, 24);
            let values: Vec<C64> = axis.points.iter().map(|x| wave(2.0 * (x - 1.0)).into()).collect();
            let mut curvature: Vec<C64> = values.iter().map(|value| value / -4.0).collect();
            axis.derivative(2, f64::INFINITY, Form::Plain).apply(&mut curvature, 24, 24, &mut Vec::new());
            let mean: f64 = (0..24).map(|j| axis.weight(j) * values[j].norm_sqr()).sum();
            assert!(distance(&curvature, &values) < 1e-10 && (mean - 0.5).abs() < 1e-10);
        }
    }
}
