//! Puts the static operator of a field problem in its cheapest exact form: diagonal in the axes'
//! own bases, one eigenproblem for each axis, one for the whole grid, or a diagonal part and a
//! remainder that is applied without a matrix.

use super::line_operator::LineOperator;
use super::part::Part;
use super::preference::Preference;
use super::symmetry::Symmetry;
use super::truncated::Truncated;
use crate::numeric::eigen::{EIGENVALUE_ERROR, Eigenbasis, decompose};
use crate::numeric::transform::{AxisMap, Transform};
use crate::numeric::{Block, Scratch, largest, peak, size};
use crate::operator::Form;
use crate::space::{Axis, Grid};
use crate::{C64, limits};
use faer::Mat;
use std::f64::consts::PI;
use std::sync::Arc;

/// How the steppers see any static operator: to its eigenbasis, back, and the eigenvalues.
pub struct Spectrum {
    /// To the modes, apart from the factor `scale`. Their 2-norm is near the grid's mean square.
    pub forward: Transform,
    pub backward: Transform,
    pub scale: f64,
    pub values: Vec<C64>,
    pub condition: f64,
    pub uncertainty: f64,
    /// Along each axis of the transforms, the conjugate of each mode, if all have one.
    pub partners: Option<Vec<Vec<u32>>>,
    /// One for each mode of a truncated eigenbasis, or else none.
    pub leaks: Vec<f64>,
    /// What that took to find, in transforms of the whole grid.
    pub transforms: usize,
}

/// The rest of an operator may stay beside its diagonal, in place of eigenvalues that would be too
/// uncertain, if it is this many times smaller than the whole. The series then still converges fast.
pub const DOMINANT_DIAGONAL: f64 = 16.0;

impl Spectrum {
    pub fn diagonal(values: Vec<C64>) -> Self {
        let (forward, backward) = Default::default();
        let partners = Some(vec![(0..values.len() as u32).collect()]);
        Self {
            forward,
            backward,
            scale: 1.0,
            values,
            condition: 1.0,
            uncertainty: 0.0,
            partners,
            leaks: Vec::new(),
            transforms: 0,
        }
    }

    pub fn of(basis: &Eigenbasis) -> Self {
        let [forward, backward] = lines(basis).map(|line| Transform { axes: vec![(basis.values.len(), Some(line))] });
        let Eigenbasis { condition, uncertainty, .. } = *basis;
        let partners = basis.partners().map(|partners| vec![partners]);
        Self {
            forward,
            backward,
            values: basis.values.clone(),
            condition,
            uncertainty,
            partners,
            ..Self::diagonal(Vec::new())
        }
    }

    /// Takes the transforms of the grid's axis `k` from a truncated eigenbasis.
    fn truncate_axis(&mut self, grid: &Grid, k: usize, own: &Truncated) {
        let axis = &grid.axes[k];
        self.forward.axes[k].1 = Some(AxisMap::Chain(vec![axis.forward.clone(), own.forward.clone()]));
        self.backward.axes[k].1 = Some(AxisMap::Chain(vec![own.backward.clone(), axis.backward.clone()]));
        self.scale *= axis.scale;
        self.transforms += own.transforms * axis.len() / grid.size;
        self.condition *= own.condition;
        self.uncertainty += own.uncertainty;
    }
}

/// The diagonalised part of the operator, and the remainder.
pub fn diagonalise(grid: &Grid, parts: Vec<Part>, preference: Preference) -> (Spectrum, Vec<Part>) {
    let mut remainder = Vec::new();
    let mut kept = Vec::new();
    let stretch = |part: &Part| {
        grid.axes.iter().zip(part.derivative).map(|(axis, order)| axis.derivative_bound(order)).product::<f64>()
    };
    let norm: f64 = parts.iter().map(|part| peak(&part.values) * stretch(part)).sum();
    let on_longest_wave = |part: &Part| {
        let least = part.values.iter().map(|&value| size(value)).fold(f64::INFINITY, f64::min);
        least
            * grid
                .axes
                .iter()
                .zip(part.derivative)
                .map(|(axis, order)| (PI / axis.length()).powi(order.into()))
                .product::<f64>()
    };
    let preference = preference.for_lowest_eigenvalue(parts.iter().map(on_longest_wave).sum());
    let too_fine = grid.axes.iter().all(|axis| axis.is_trigonometric())
        && EIGENVALUE_ERROR * norm.min(preference.held_size(grid, &parts)) > preference.uncertainty;
    for part in parts {
        let (centre, rest) = part.centred();
        let is_mild = too_fine && peak(&rest.values) < norm / DOMINANT_DIAGONAL
            || preference.mild_potential.is_some_and(|mild| peak(&rest.values) <= mild);
        if part.derivative == [0; 3] && part.values.len() > 1 && is_mild {
            kept.push(centre);
            remainder.push(rest);
        } else {
            kept.push(part);
        }
    }
    let (spectrum, coupled) = separate(grid, &kept, preference);
    if !coupled.is_empty() && grid.axes.len() > 1 && grid.size <= limits::DENSE_POINTS {
        let all: Vec<usize> = (0..grid.axes.len()).collect();
        if let Some(basis) = eigenproblem(grid, &all, &kept, preference) {
            return (Spectrum::of(&basis), remainder);
        }
    }
    remainder.extend(coupled);
    (spectrum, remainder)
}

fn lines(basis: &Eigenbasis) -> [AxisMap; 2] {
    [AxisMap::dense(basis.inverse.as_ref()), AxisMap::dense(basis.vectors.as_ref())]
}

/// Diagonalises what is a sum over the axes.
fn separate(grid: &Grid, parts: &[Part], preference: Preference) -> (Spectrum, Vec<Part>) {
    let (mut own, mut mixed, mut remainder) = (vec![Vec::<Part>::new(); grid.axes.len()], Vec::new(), Vec::new());
    for part in parts {
        let affordable = |(axis, part): &(usize, Part)| {
            part.values.len() == 1 || grid.axes[*axis].len().min(preference.waves[*axis]) <= limits::AXIS_EIGENPROBLEM
        };
        let pieces = part.by_axis(grid).filter(|pieces| pieces.iter().all(affordable)).or_else(|| {
            let (centre, rest) = part.centred();
            remainder.extend((rest.values != [C64::ZERO]).then_some(rest));
            centre.by_axis(grid).or_else(|| {
                mixed.push(centre);
                None
            })
        });
        pieces.into_iter().flatten().for_each(|(axis, piece)| own[axis].push(piece));
    }

    let mut spectrum = Spectrum {
        forward: grid.transform(|_, axis| Some(axis.forward.clone())),
        backward: grid.transform(|_, axis| Some(axis.backward.clone())),
        ..Spectrum::diagonal(Vec::new())
    };
    let (mut values, mut partners, mut plain) = (Vec::new(), Vec::new(), [true; 3]);
    let mut leaks = [(); 3].map(|()| Vec::new());
    for (k, (axis, mut parts)) in grid.axes.iter().zip(own).enumerate() {
        let mut basis = None;
        if !axis.is_trigonometric() || parts.iter().any(|part| part.values.len() > 1) {
            let (routed, shared) =
                (Vec::from_iter(parts.iter().map(|part| ((0, 0), part))), preference.shared(1, grid));
            let (waves, held) = (preference.waves[k].min(axis.len()), preference.held_size(grid, &parts));
            let line = (axis.is_trigonometric() && preference.waves != Preference::WHOLE.waves)
                .then(|| LineOperator::new(axis, k, 1, &routed, shared.uncertainty));
            // With all waves in one sector, the FFT would only add to the cost of a transform.
            let line = line.filter(|own| waves < axis.len() || own.symmetry != Symmetry::NONE);
            if line.is_none() {
                basis = eigenproblem(grid, &[k], &parts, preference);
            } else if let Some(own) = line.and_then(|line| Truncated::new(&line, waves, shared, held)) {
                let centres: Vec<Part> = parts.iter().map(|part| part.centred().0).collect();
                values.push(own.with_eigenvalues(symbols(axis, k, &centres)));
                partners.push(own.partners(axis));
                spectrum.truncate_axis(grid, k, &own);
                (plain[k], leaks[k]) = (false, own.leaks);
                continue;
            }
            if basis.is_none() {
                // The leading derivative with a constant coefficient always has a good basis.
                let order = parts.iter().map(|part| part.derivative[k]).max().unwrap_or(0);
                for part in std::mem::take(&mut parts) {
                    let whole = Part::new(part.derivative, grid.indices().map(|index| part.at(index[k])).collect());
                    let stays = axis.is_trigonometric() || [0, order].contains(&part.derivative[k]);
                    let (centre, rest) = whole.centred();
                    parts.extend(stays.then_some(centre));
                    remainder.extend(Some(if stays { rest } else { whole }).filter(|left| left.values != [C64::ZERO]));
                }
                if !axis.is_trigonometric() {
                    basis = eigenproblem(grid, &[k], &parts, Preference { condition: f64::INFINITY, ..preference });
                }
            }
        }
        plain[k] = basis.is_none() && axis.is_trigonometric();
        let own = || (0..axis.len()).map(|mode| if plain[k] { axis.partner(mode) } else { mode } as u32).collect();
        partners.push(basis.as_ref().map_or_else(|| Some(own()), |basis| basis.partners()));
        values.push(match basis {
            Some(basis) => {
                [spectrum.forward.axes[k].1, spectrum.backward.axes[k].1] = lines(&basis).map(Some);
                spectrum.condition *= basis.condition;
                spectrum.uncertainty += basis.uncertainty;
                basis.values.clone()
            }
            None if plain[k] => {
                spectrum.scale *= axis.scale;
                symbols(axis, k, &parts)
            }
            None => {
                (spectrum.forward.axes[k].1, spectrum.backward.axes[k].1) = (None, None);
                remainder.extend(parts);
                vec![C64::ZERO; axis.len()]
            }
        });
    }
    let (mixed, coupled): (Vec<_>, Vec<_>) =
        mixed.into_iter().partition(|part| (0..3).all(|k| plain[k] || part.derivative[k] == 0));
    remainder.extend(coupled);
    let eigenvalue = |index: [usize; 3]| {
        let symbol = |part: &Part| {
            grid.axes.iter().enumerate().map(|(k, axis)| axis.symbol(index[k], part.derivative[k])).product::<C64>()
        };
        let separate: C64 = values.iter().zip(index).map(|(values, mode)| values[mode]).sum();
        separate + mixed.iter().map(|part| part.at(0) * symbol(part)).sum::<C64>()
    };
    spectrum.values = grid.indices().map(eigenvalue).collect();
    spectrum.partners = partners.into_iter().collect();
    if leaks.iter().any(|own| !own.is_empty()) {
        let leak = |index: [usize; 3]| leaks.iter().zip(index).filter_map(|(own, mode)| own.get(mode)).sum();
        spectrum.leaks = grid.indices().map(leak).collect();
    }
    (spectrum, remainder)
}

/// The eigenvalues of constant parts along the grid's axis `k`.
fn symbols(axis: &Axis, k: usize, parts: &[Part]) -> Vec<C64> {
    let of_mode = |mode: usize| parts.iter().map(|part| part.at(0) * axis.symbol(mode, part.derivative[k])).sum();
    (0..axis.len()).map(of_mode).collect()
}

/// The eigenbasis of parts that live on the product of some axes.
fn eigenproblem(grid: &Grid, axes: &[usize], parts: &[Part], preference: Preference) -> Option<Arc<Eigenbasis>> {
    let (mut weights, mut scale) = (vec![1.0], 0.0);
    for axis in axes.iter().map(|&k| &grid.axes[k]) {
        weights = weights.iter().flat_map(|weight| (0..axis.len()).map(move |j| weight * axis.weight(j))).collect();
    }
    let mut matrix = Mat::<C64>::zeros(weights.len(), weights.len());
    for part in parts {
        let factors = axes.iter().map(|&k| grid.axes[k].derivative_matrix(part.derivative[k]));
        let derivative = factors.reduce(|outer, inner| outer.kron(inner))?;
        matrix += Mat::from_fn(weights.len(), weights.len(), |j, k| part.at(j) * derivative[(j, k)]);
        let slowest = axes.iter().map(|&k| (4.0 / grid.axes[k].length()).powi(part.derivative[k].into()));
        scale += largest(part.values.iter().map(|&value| size(value))) * slowest.product::<f64>();
    }
    let graded = axes.iter().any(|&k| !grid.axes[k].is_trigonometric()).then_some(scale);
    let (basis, has_medium) = (decompose(&matrix, &weights, graded)?, parts.iter().any(Part::is_medium));
    if graded.is_some() {
        return (basis.condition <= preference.condition).then_some(basis);
    }
    let operator = |values: &[C64]| image(grid, axes, parts, values);
    preference.shared(axes.len(), grid).accepted(basis, has_medium, preference.held_size(grid, parts), &operator)
}

/// The parts times these values, with the derivatives by FFT.
fn image(grid: &Grid, axes: &[usize], parts: &[Part], values: &[C64]) -> Vec<C64> {
    let (mut sum, scratch) = (vec![C64::ZERO; values.len()], Scratch::new());
    for part in parts {
        let along = |&k: &usize| {
            let (axis, order) = (&grid.axes[k], part.derivative[k]);
            (axis.len(), (order > 0).then(|| axis.derivative(order, f64::INFINITY, Form::Plain)))
        };
        let mut block = Block::from_values(values);
        Transform { axes: axes.iter().map(along).collect() }.apply_all(&mut block, &scratch);
        sum.iter_mut().zip(block.values(0)).enumerate().for_each(|(point, (sum, own))| *sum += part.at(point) * own);
    }
    sum
}
