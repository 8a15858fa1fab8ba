//! Puts a matrix problem in the eigenbasis of its static part.

use super::preference::Preference;
use super::spectrum::{DOMINANT_DIAGONAL, Spectrum};
use super::{ModalSystem, OperandMap, Profile};
use crate::error::{Result, ensure};
use crate::model::Operand;
use crate::numeric::eigen::{EIGENPROBLEM_MATRICES, EIGENVALUE_ERROR, Eigenbasis, decompose, entries, norm_bound};
use crate::numeric::transform::{AxisMap, Transform};
use crate::numeric::{DoubleDouble, Tile, size};
use crate::operator::LinearOperator;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use faer::Mat;
use rustfft::FftDirection;
use std::borrow::Cow;
use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

/// Up to this many levels, the packed dense product beats any sparse one.
const ALWAYS_DENSE: usize = 32;
/// What rounding takes from an energy is put back if it is more than this share of the error allowed.
const NOTICEABLE: f64 = 1.0 / 64.0;
/// The power iteration's norm is raised by this factor, since it comes from below.
const NORM_MARGIN: f64 = 1.1;

pub fn assemble(system: &mut ModalSystem, problem: &DiscreteProblem<'_>, preference: Preference) -> Result<()> {
    let n = system.grid.size;
    limits::check_memory(n * (EIGENPROBLEM_MATRICES + 2 * problem.couplings.len()), n, "these levels")?;
    let (mut fixed, mut driven) = (Mat::<C64>::zeros(n, n), Vec::new());
    let mut energies = vec![DoubleDouble::default(); n];
    for term in &problem.static_operator {
        let (operator, coefficient) = (&problem.couplings[term.coupling].operator, term.coefficient);
        match (problem.operand(term), operator) {
            (Operand::Rate, LinearOperator::Identity(_)) => system.damping += coefficient,
            (Operand::Rate, _) => driven.push(term),
            _ => operator.for_each_entry(&mut |row, column, entry| {
                fixed[(row, column)] += entry * coefficient;
                if row == column {
                    energies[row] = energies[row]
                        + DoubleDouble::from(entry.re) * coefficient.im
                        + DoubleDouble::from(entry.im) * coefficient.re;
                }
            }),
        }
    }
    ensure!(fixed.is_all_finite(), Input, "the static matrix overflows; rescale the equation");
    let preference =
        preference.for_lowest_eigenvalue((0..n).map(|k| size(fixed[(k, k)])).fold(f64::INFINITY, f64::min));
    // What rounding took from large energies, which a long span would show in the phases.
    let lost = |k: usize| {
        Some((energies[k] - fixed[(k, k)].im).high)
            .filter(|lost| lost.abs() > NOTICEABLE * preference.uncertainty)
            .unwrap_or(0.0)
    };
    let off_diagonal = Mat::from_fn(n, n, |j, k| if j == k { C64::new(0.0, lost(k)) } else { fixed[(j, k)] });
    let (basis, remainder) = split(&fixed, off_diagonal, preference);
    system.spectrum = match &basis {
        Some(basis) => Spectrum::of(basis),
        None => Spectrum::diagonal((0..n).map(|k| fixed[(k, k)]).collect()),
    };

    let driven: Vec<_> = problem.drive.iter().chain(driven).collect();
    let all_real = driven.iter().all(|term| problem.couplings[term.coupling].operator.is_real());
    let frame = basis.as_ref().map(|basis| Frame::new(system, basis, all_real));
    let mut known: Vec<(Operand, LinearOperator, usize)> = Vec::new();
    let mut map_of = |system: &mut ModalSystem, operand: Operand, matrix: &LinearOperator| {
        if let Some((.., map)) = known.iter().find(|(of, other, _)| *of == operand && other.equals(matrix)) {
            return *map;
        }
        let turned = match &frame {
            Some(frame) => LinearOperator::dense(&*frame.inverse * matrix.to_dense() * &*frame.vectors),
            None if n <= ALWAYS_DENSE || matrix.factors().len() > 1 => LinearOperator::dense(matrix.to_dense()),
            None => matrix.clone(),
        };
        let bound = turned.norm_bound().min(if n > 2 { NORM_MARGIN * turned.norm() } else { f64::INFINITY });
        system.maps.push(OperandMap {
            operand,
            derivative: [0; 3],
            bound,
            real: turned.is_real(),
            operator: Some(turned),
        });
        known.push((operand, matrix.clone(), system.maps.len() - 1));
        system.maps.len() - 1
    };
    let mut couplings = vec![None; problem.couplings.len()];
    for term in driven {
        let coupling = *couplings[term.coupling].get_or_insert_with(|| {
            let (map, profile) = match (problem.operand(term), &problem.couplings[term.coupling].operator) {
                (Operand::Source, diagonal) => {
                    let values = diagonal.apply(&vec![C64::ONE; n]);
                    let vector = Mat::from_fn(n, 1, |row, _| values[row]);
                    let vector = frame.as_ref().map_or_else(|| vector.clone(), |frame| &*frame.inverse * &vector);
                    (system.map_of(Operand::Source, [0; 3]), Profile::Fixed(Tile::pack(entries(&vector)).into()))
                }
                (operand, LinearOperator::Identity(_)) => (system.map_of(operand, [0; 3]), Profile::One),
                (operand, matrix) => (map_of(system, operand, matrix), Profile::One),
            };
            system.add_coupling(map, profile)
        });
        system.add_tone(coupling, term);
    }
    if let Some(remainder) = remainder {
        let map = map_of(system, Operand::State, &LinearOperator::dense(remainder));
        system.add_static(map, Profile::One, C64::ONE);
    }
    Ok(())
}

/// The basis in which the drive's matrices are kept.
struct Frame<'f> {
    vectors: Cow<'f, Mat<C64>>,
    inverse: Cow<'f, Mat<C64>>,
}

impl<'f> Frame<'f> {
    /// The eigenbasis; or the real and imaginary parts of its vectors, if that keeps the drive `real`.
    fn new(system: &mut ModalSystem, basis: &'f Eigenbasis, real: bool) -> Self {
        let partners = system.spectrum.partners.as_ref().filter(|_| real).map_or(&[][..], |axes| &axes[0]);
        let pairs = partners.iter().enumerate().map(|(mode, &partner)| [mode, partner as usize]);
        let pairs: Arc<[[usize; 2]]> = pairs.filter(|[mode, partner]| partner > mode).collect();
        if pairs.is_empty() {
            return Self { vectors: Cow::Borrowed(&basis.vectors), inverse: Cow::Borrowed(&basis.inverse) };
        }
        // The inverse's rows are conjugate only to rounding, so both of a pair enter.
        let part = |mode: usize, sign: f64, entry: &dyn Fn(usize) -> C64| match partners[mode] as usize {
            partner if partner > mode => (entry(mode) + entry(partner)).re * FRAC_1_SQRT_2,
            partner if partner < mode => sign * (entry(partner) - entry(mode)).im * FRAC_1_SQRT_2,
            _ => entry(mode).re,
        };
        let n = partners.len();
        let vectors = Mat::from_fn(n, n, |j, k| part(k, 1.0, &|mode| basis.vectors[(j, mode)]).into());
        let inverse = Mat::from_fn(n, n, |j, k| part(j, -1.0, &|mode| basis.inverse[(mode, k)]).into());
        let turn =
            |direction: FftDirection| Transform { axes: vec![(n, Some(AxisMap::Parts(pairs.clone(), direction)))] };
        system.frame = [FftDirection::Forward, FftDirection::Inverse].map(turn);
        Self { vectors: Cow::Owned(vectors), inverse: Cow::Owned(inverse) }
    }
}

/// The eigenbasis of as much of the matrix as has a sound one, and the rest. No basis means that
/// the diagonal serves.
fn split(
    matrix: &Mat<C64>,
    off_diagonal: Mat<C64>,
    preference: Preference,
) -> (Option<Arc<Eigenbasis>>, Option<Mat<C64>>) {
    let n = matrix.nrows();
    if entries(&off_diagonal).all(|entry| entry == C64::ZERO) {
        return (None, None);
    }
    // Large energies on the diagonal are exact, and computed eigenvalues are not.
    let (whole, rest) = (norm_bound(matrix), norm_bound(&off_diagonal));
    if rest < EIGENVALUE_ERROR * whole
        || rest < whole / DOMINANT_DIAGONAL && EIGENVALUE_ERROR * whole > preference.uncertainty
    {
        return (None, Some(off_diagonal));
    }
    let weights = vec![1.0; n];
    if let Some(basis) = decompose(matrix, &weights, None).filter(|basis| basis.condition <= preference.condition) {
        return (Some(basis), None);
    }
    let [hermitian, skew] =
        [1.0, -1.0].map(|sign| Mat::from_fn(n, n, |j, k| (matrix[(j, k)] + matrix[(k, j)].conj() * sign) / 2.0));
    let (kept, rest) = if norm_bound(&hermitian) > norm_bound(&skew) { (hermitian, skew) } else { (skew, hermitian) };
    match decompose(&kept, &weights, None) {
        Some(basis) if norm_bound(&rest) < norm_bound(&off_diagonal) => (Some(basis), Some(rest)),
        _ => (None, Some(off_diagonal)),
    }
}
