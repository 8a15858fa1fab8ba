//! Puts a matrix problem in the eigenbasis of its static part.

use super::{Profile, System, View};
use crate::C64;
use crate::error::{Result, ensure};
use crate::model::{Action, Model, Operand};
use crate::numeric::{Tile, Wide, size};
use crate::space::eigen::{
    EIGENPROBLEM_MATRICES, EIGENVALUE_ERROR, Eigenbasis, decompose, entries, is_real, norm_bound, two_norm,
};
use crate::space::operator::{Preference, Spectrum};
use crate::space::{Line, Transform};
use faer::{Mat, Scale};
use rustfft::FftDirection;
use std::borrow::Cow;
use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

pub fn assemble(system: &mut System, model: &Model<'_>, preference: Preference) -> Result<()> {
    let n = system.grid.size;
    crate::limits::check_memory(n * (EIGENPROBLEM_MATRICES + 3 * model.channels.len()), n, "these levels")?;
    let product = |action: &Action| {
        let matrices = action.operators.iter().map(|&index| model.operators[index].1.clone());
        matrices.reduce(|left, right| left * right)
    };
    let weight = |channel: usize| model.channels[channel].factor.at([0.0; 3], 0.0);
    let (mut fixed, mut driven) = (Mat::<C64>::zeros(n, n), Vec::new());
    let mut energies = vec![Wide::default(); n];
    for term in &model.terms {
        let (action, coefficient) = (&model.channels[term.channel].action, term.coefficient * weight(term.channel));
        ensure!(coefficient.is_finite(), Input, "a coefficient of the equation is not finite; give it a finite value");
        match action.operand {
            Operand::State if model.is_static(term) => {
                let matrix = product(action).unwrap_or_else(|| Mat::identity(n, n));
                for (k, energy) in energies.iter_mut().enumerate() {
                    *energy = *energy
                        + Wide::from(matrix[(k, k)].re) * coefficient.im
                        + Wide::from(matrix[(k, k)].im) * coefficient.re;
                }
                fixed += matrix * Scale(coefficient);
            }
            Operand::Rate if model.is_static(term) && action.operators.is_empty() => system.damping += coefficient,
            _ => driven.push(term),
        }
    }
    ensure!(fixed.is_all_finite(), Input, "the static matrix overflows; rescale the equation");
    let slowest = (0..n).map(|k| size(fixed[(k, k)])).fold(f64::INFINITY, f64::min);
    let preference = preference.for_lowest_eigenvalue(slowest);
    // What rounding took from large energies, which a long span would show in the phases.
    let lost = |k: usize| {
        Some((energies[k] - fixed[(k, k)].im).high)
            .filter(|lost| lost.abs() > preference.uncertainty / 64.0)
            .unwrap_or(0.0)
    };
    let off_diagonal = Mat::from_fn(n, n, |j, k| if j == k { C64::new(0.0, lost(k)) } else { fixed[(j, k)] });
    let (basis, remainder) = split(&fixed, off_diagonal, preference);
    system.spectrum = match &basis {
        Some(basis) => Spectrum::of(basis),
        None => Spectrum::diagonal((0..n).map(|k| fixed[(k, k)]).collect()),
    };

    let all_real =
        driven.iter().filter_map(|term| product(&model.channels[term.channel].action)).all(|own| is_real(&own));
    let frame = basis.as_ref().map(|basis| Frame::new(system, basis, all_real));
    let mut known: Vec<(Operand, Mat<C64>, usize)> = Vec::new();
    let mut view_of = |system: &mut System, operand: Operand, matrix: Mat<C64>| {
        if let Some((.., view)) = known.iter().find(|(of, other, _)| *of == operand && *other == matrix) {
            return *view;
        }
        let turned = frame.as_ref().map_or_else(|| matrix.clone(), |frame| &*frame.inverse * &matrix * &*frame.vectors);
        let map = Some(Transform { axes: vec![(n, Some(Line::dense(turned.as_ref())))] });
        let bound = norm_bound(&turned).min(if n > 2 { 1.1 * two_norm(&turned) } else { f64::INFINITY });
        system.views.push(View { operand, derivative: [0; 3], map, bound, real: is_real(&turned) });
        known.push((operand, matrix, system.views.len() - 1));
        system.views.len() - 1
    };
    let mut couplings = vec![None; model.channels.len()];
    for term in driven {
        let action = &model.channels[term.channel].action;
        let coupling = *couplings[term.channel].get_or_insert_with(|| {
            let (view, profile) = match (action.operand, product(action)) {
                (Operand::Source, vector) => {
                    let vector = vector.unwrap_or_else(|| Mat::ones(n, 1));
                    let vector = frame.as_ref().map_or_else(|| vector.clone(), |frame| &*frame.inverse * &vector);
                    (system.view_of(Operand::Source, [0; 3]), Profile::Fixed(Tile::pack(entries(&vector))))
                }
                (operand, None) => (system.view_of(operand, [0; 3]), Profile::One),
                (operand, Some(matrix)) => (view_of(system, operand, matrix), Profile::One),
            };
            system.add_coupling(view, profile)
        });
        system.add_tone(model, coupling, term, weight(term.channel));
    }
    if let Some(remainder) = remainder {
        let view = view_of(system, Operand::State, remainder);
        system.add_static(view, Profile::One, C64::ONE, true);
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
    fn new(system: &mut System, basis: &'f Eigenbasis, real: bool) -> Self {
        let partners = system.spectrum.partners.as_ref().filter(|_| real).map_or(&[][..], |axes| &axes[0]);
        let firsts: Arc<[usize]> = (0..partners.len()).filter(|&mode| partners[mode] as usize > mode).collect();
        if firsts.is_empty() {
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
            |direction: FftDirection| Transform { axes: vec![(n, Some(Line::Parts(firsts.clone(), direction)))] };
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
    if rest < EIGENVALUE_ERROR * whole || rest < whole / 16.0 && EIGENVALUE_ERROR * whole > preference.uncertainty {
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
