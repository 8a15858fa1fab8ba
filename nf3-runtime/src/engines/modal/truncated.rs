//! An eigenproblem for the long waves of an axis alone, so that a grid finer than its solution needs no larger one.
//! The short waves see only the constant part of the operator. What that neglects is each mode's leak, for which
//! the series answers.

use super::part::Part;
use super::preference::Preference;
use crate::C64;
use crate::numeric::eigen::{Eigenbasis, decompose};
use crate::numeric::transform::AxisMap;
use crate::numeric::{EPSILON, norm, peak, size};
use crate::space::Axis;
use faer::Mat;
use rustfft::FftDirection::{Forward, Inverse};
use std::cell::RefCell;
use std::sync::Arc;

/// Any computed eigenvector has a residual of a few roundings, which its eigenvalue's uncertainty covers.
const RESIDUAL_ROUNDINGS: f64 = 16.0;

/// To the grid and back, once for the matrix and once for the leak.
pub const TRANSFORMS_PER_WAVE: usize = 4;

/// The field that gets a term, and the one that gives it.
pub type Route = (usize, usize);

pub struct Truncated {
    /// Where the long waves stand among the coefficients of the fields, and the eigenvectors after them.
    pub places: Arc<[usize]>,
    pub basis: Arc<Eigenbasis>,
    /// From those coefficients to the modes, and back.
    pub forward: AxisMap,
    pub backward: AxisMap,
    /// For each mode, the norm of what the operator does to it besides multiplying it.
    pub leaks: Vec<f64>,
}

impl Truncated {
    /// The eigenvalues of all modes, given those that the short waves have.
    pub fn with_eigenvalues(&self, mut values: Vec<C64>) -> Vec<C64> {
        self.places.iter().zip(&self.basis.values).for_each(|(&place, own)| values[place] = *own);
        values
    }

    /// For one field, the conjugate of each mode, if all have one.
    pub fn partners(&self, axis: &Axis) -> Option<Vec<u32>> {
        let mut partners: Vec<u32> = (0..axis.len()).map(|mode| axis.partner(mode) as u32).collect();
        for (&place, other) in self.places.iter().zip(self.basis.partners()?) {
            partners[place] = self.places[other as usize] as u32;
        }
        Some(partners)
    }
}

/// A static operator along one trigonometric axis, as it acts on coefficients.
pub struct LineOperator<'l> {
    axis: &'l Axis,
    fields: usize,
    /// Each with the eigenvalues of its derivative.
    parts: Vec<(Route, &'l Part, Vec<C64>)>,
    scratch: RefCell<Vec<C64>>,
}

impl<'l> LineOperator<'l> {
    /// `along` is the axis's place in the grid.
    pub fn new(axis: &'l Axis, along: usize, fields: usize, parts: impl Iterator<Item = (Route, &'l Part)>) -> Self {
        let symbols = |part: &Part| (0..axis.len()).map(|mode| axis.symbol(mode, part.derivative[along])).collect();
        let parts = parts.map(|(route, part)| (route, part, symbols(part))).collect();
        Self { axis, fields, parts, scratch: RefCell::default() }
    }

    fn apply(&self, coefficients: &[C64]) -> Vec<C64> {
        let (n, scratch, mut image) =
            (self.axis.len(), &mut self.scratch.borrow_mut(), vec![C64::ZERO; coefficients.len()]);
        for ((to, from), part, symbols) in &self.parts {
            let mut line: Vec<C64> =
                coefficients[from * n..].iter().zip(symbols).map(|(own, symbol)| own * symbol).collect();
            let mut factor = part.values[0];
            if part.values.len() > 1 && peak(&line) > 0.0 {
                self.axis.backward.apply(&mut line, n, n, scratch);
                line.iter_mut().zip(&part.values).for_each(|(slot, value)| *slot *= value);
                self.axis.forward.apply(&mut line, n, n, scratch);
                factor = self.axis.scale.into();
            }
            image[to * n..].iter_mut().zip(line).for_each(|(sum, own)| *sum += factor * own);
        }
        image
    }

    /// 1 or `i`, if the operator is that times a real one.
    fn phase(&self) -> Option<C64> {
        let values = || self.parts.iter().flat_map(|(_, part, _)| &part.values);
        [C64::ONE, C64::I].into_iter().find(|phase| values().all(|value| (value * phase.conj()).im == 0.0))
    }

    /// For each wave, a bound on the parts that vary. `of_part` gives the size of one.
    fn varying(&self, of_part: impl Fn(&Part) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.axis.len()];
        for (_, part, symbols) in self.parts.iter().filter(|(_, part, _)| part.values.len() > 1) {
            let own = of_part(part);
            sums.iter_mut().zip(symbols).for_each(|(sum, &symbol)| *sum += own * size(symbol));
        }
        sums
    }

    /// With about `count` waves of each field. `held` is the operator's size on those that the solution holds.
    pub fn truncated(&self, count: usize, preference: Preference, held: f64) -> Option<Truncated> {
        let (n, is_periodic) = (self.axis.len(), self.axis.is_periodic());
        // On a periodic axis, opposite waves combine to a cosine and a sine, so that a real operator has a real matrix.
        let waves = longest_waves(self.axis, count);
        let count = waves.len();
        let places: Arc<[usize]> =
            (0..self.fields).flat_map(|field| waves.iter().map(move |wave| field * n + wave)).collect();
        let firsts: Arc<[usize]> = (0..places.len()).filter(|k| is_periodic && k % count % 2 == 1).collect();
        let [to_real, to_waves] = [Inverse, Forward].map(|direction| AxisMap::Parts(firsts.clone(), direction));
        let (rows, phase) = (places.len(), self.phase());

        // The image among the long waves, and the norm of the rest.
        let image = |vector: &[C64]| {
            let (mut long, mut all) = (vector.to_vec(), vec![C64::ZERO; self.fields * n]);
            to_waves.apply(&mut long, rows, rows, &mut Vec::new());
            places.iter().zip(&long).for_each(|(&place, own)| all[place] = *own);
            all = self.apply(&all);
            places.iter().zip(&mut long).for_each(|(&place, own)| *own = std::mem::take(&mut all[place]));
            to_real.apply(&mut long, rows, rows, &mut Vec::new());
            (long, norm(&all))
        };
        let on_line = |entry: C64| phase.map_or(entry, |phase| phase * (entry * phase.conj()).re);
        let mut matrix = Mat::<C64>::identity(rows, rows);
        for column in 0..rows {
            let own = image(matrix.col_as_slice(column)).0;
            matrix.col_as_slice_mut(column).iter_mut().zip(own).for_each(|(slot, entry)| *slot = on_line(entry));
        }
        let has_medium = self.parts.iter().any(|(_, part, _)| part.is_medium());
        let basis = decompose(&matrix, &vec![1.0; rows], None)?;
        let basis = preference.accepted(basis, has_medium, held, &|vector| image(vector).0)?;

        let mut leaks = self.varying(|part| peak(&part.centred().1.values)).repeat(self.fields);
        let varying = self.varying(|part| peak(&part.values))[waves[count - 1]];
        let noise = RESIDUAL_ROUNDINGS * EPSILON * basis.condition * varying;
        for (column, &place) in places.iter().enumerate() {
            leaks[place] = (image(basis.vectors.col_as_slice(column)).1 - noise).max(0.0);
        }
        let within = |maps: [AxisMap; 2]| AxisMap::Within(places.clone(), AxisMap::Chain(maps.into()).into());
        let forward = within([to_real, AxisMap::dense(basis.inverse.as_ref())]);
        let backward = within([AxisMap::dense(basis.vectors.as_ref()), to_waves]);
        Some(Truncated { places, basis, forward, backward, leaks })
    }
}

/// On a periodic axis these are the constant, and then pairs of opposite waves.
fn longest_waves(axis: &Axis, count: usize) -> Vec<usize> {
    match axis.is_periodic() {
        true => [0].into_iter().chain((1..=count / 2).flat_map(|mode| [mode, axis.partner(mode)])).collect(),
        false => (0..count).collect(),
    }
}
