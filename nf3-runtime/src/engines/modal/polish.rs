//! An eigensolver gives every eigenvalue an error in proportion to the largest, which over a long span puts the
//! phases off. Here each gets one in proportion to itself. Applied through the FFT, the operator `L` gives
//! `V†LV` to that accuracy, and a few Jacobi rotations remove what is left beside its diagonal.

use super::part::Part;
use crate::C64;
use crate::numeric::eigen::{Eigenbasis, is_real};
use crate::numeric::{EPSILON, FEW_ROUNDINGS, norm, size};
use crate::operator::Form;
use crate::space::Axis;
use faer::Mat;
use std::f64::consts::PI;

/// Each sweep squares what is left; the later ones serve clusters of more than two eigenvalues.
const MOST_SWEEPS: usize = 8;
/// A drive may spread a state to this many times its first wavenumbers.
const SPREADING: f64 = 2.0;

/// A generous guess at the wavenumbers of a run from these fields, as a share of the grid's largest.
pub fn held_share(initial: &[C64], points: usize) -> f64 {
    let share = |field: &[C64]| {
        let differences: Vec<C64> = field.windows(2).map(|pair| pair[1] - pair[0]).collect();
        (norm(field) > 0.0).then(|| SPREADING * PI / 4.0 * norm(&differences) / norm(field))
    };
    initial.chunks(points).filter_map(share).reduce(f64::max).map_or(1.0, |share| share.min(1.0))
}

/// 1 or `i`, if the parts add up to that times a Hermitian operator.
pub fn phase_of(parts: &[Part]) -> Option<C64> {
    let has = |part: &Part, phase: &C64| {
        let turn = C64::I.powu(part.derivative[0].into()) * phase.conj();
        (part.derivative[0] == 0 || part.values.len() == 1) && part.values.iter().all(|value| (value * turn).im == 0.0)
    };
    [C64::ONE, C64::I].into_iter().find(|phase| parts.iter().all(|part| has(part, phase)))
}

/// The same basis of `phase` times a Hermitian operator on one trigonometric axis. `uncertainty` is that of the
/// eigenvalues that the solution holds.
pub fn polished(basis: &Eigenbasis, axis: &Axis, parts: &[Part], phase: C64, uncertainty: f64) -> Eigenbasis {
    let (n, mut vectors) = (axis.len(), basis.vectors.clone());
    let mut images = Mat::<C64>::zeros(n, n);
    for part in parts {
        let mut columns: Vec<C64> = vectors.col_iter().flat_map(|column| column.iter().copied()).collect();
        if part.derivative[0] > 0 {
            axis.derivative(part.derivative[0], f64::INFINITY, Form::Plain).apply(&mut columns, n, n, &mut Vec::new());
        }
        images += Mat::from_fn(n, n, |j, k| phase.conj() * part.at(j) * columns[k * n + j]);
    }
    // Only the row of the slower mode is accurate, since the transforms' rounding lies in the fast ones.
    let (rows, real) = (&basis.inverse * images, is_real(&vectors));
    let lengths: Vec<f64> = (0..n).map(|k| (basis.inverse.row(k) * vectors.col(k)).re).collect();
    let mut matrix = Mat::from_fn(n, n, |j, k| {
        let is_slower = (size(basis.values[j]), j) <= (size(basis.values[k]), k);
        let entry = if is_slower { rows[(j, k)] } else { rows[(k, j)].conj() };
        if j == k {
            (entry.re / lengths[k]).into()
        } else if real {
            entry.re.into()
        } else {
            entry
        }
    });
    for _ in 0..MOST_SWEEPS {
        let pairs = (0..n).flat_map(|j| (0..j).map(move |k| (k, j)));
        if pairs.filter(|&pair| rotate(&mut matrix, &mut vectors, pair, uncertainty)).count() == 0 {
            break;
        }
    }
    let weight = axis.weight(0);
    let inverse = Mat::from_fn(n, n, |j, k| vectors[(k, j)].conj() * weight);
    let values = (0..n).map(|k| phase * matrix[(k, k)].re).collect();
    Eigenbasis { values, vectors, inverse, condition: 1.0, uncertainty }
}

/// Removes one entry beside the diagonal, and tells whether that was needed.
fn rotate(matrix: &mut Mat<C64>, vectors: &mut Mat<C64>, (p, q): (usize, usize), uncertainty: f64) -> bool {
    let (entry, first, second) = (matrix[(p, q)], matrix[(p, p)].re, matrix[(q, q)].re);
    let (coupling, gap) = (size(entry), second - first);
    let noise = (uncertainty / 8.0).max(EPSILON * first.abs().min(second.abs()));
    if coupling <= noise.max(FEW_ROUNDINGS * gap.abs()) {
        return false;
    }
    let tangent = 2.0 * coupling / (gap + gap.hypot(2.0 * coupling).copysign(gap));
    let cosine = tangent.hypot(1.0).recip();
    let sine = entry / coupling * (tangent * cosine);
    for columns in [&mut *matrix, vectors] {
        for row in 0..columns.nrows() {
            let (a, b) = (columns[(row, p)], columns[(row, q)]);
            (columns[(row, p)], columns[(row, q)]) = (cosine * a - sine.conj() * b, sine * a + cosine * b);
        }
    }
    for k in 0..matrix.nrows() {
        (matrix[(p, k)], matrix[(q, k)]) = (matrix[(k, p)].conj(), matrix[(k, q)].conj());
    }
    (matrix[(p, p)], matrix[(q, q)]) = ((first - tangent * coupling).into(), (second + tangent * coupling).into());
    (matrix[(p, q)], matrix[(q, p)]) = (C64::ZERO, C64::ZERO);
    true
}
