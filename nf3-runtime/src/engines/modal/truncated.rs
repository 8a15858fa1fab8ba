//! An eigenproblem for the long waves of an axis alone, so that a grid finer than its solution needs no larger one.
//! The short waves see only the constant part of the operator. What that neglects is each mode's leak, for which
//! the series answers. The long waves are sorted by their sectors, and each sector is diagonalised on its own.

use super::line_operator::LineOperator;
use super::preference::Preference;
use crate::C64;
use crate::numeric::dense::Dense;
use crate::numeric::eigen::{Eigenbasis, decompose};
use crate::numeric::transform::AxisMap;
use crate::numeric::{EPSILON, largest, peak, power_of_two};
use crate::space::Axis;
use faer::Mat;
use rustfft::FftDirection::{Forward, Inverse};
use std::ops::Range;
use std::sync::Arc;

/// Any computed eigenvector has a residual of a few roundings, which its eigenvalue's uncertainty covers.
const RESIDUAL_ROUNDINGS: f64 = 16.0;

/// To the grid and back, once for the matrix and once for the leak. Sectors share those transforms, but the counts have
/// them for each wave, where they stand for the eigensolver's work too.
pub const TRANSFORMS_PER_WAVE: usize = 4;

pub struct Truncated {
    /// Where the long waves stand among the coefficients of the fields, and the eigenvectors after them.
    pub places: Arc<[usize]>,
    /// One for each sector.
    bases: Vec<Arc<Eigenbasis>>,
    pub condition: f64,
    pub uncertainty: f64,
    /// What it took to find, in transforms of one field on its axis.
    pub transforms: usize,
    /// From those coefficients to the modes, and back.
    pub forward: AxisMap,
    pub backward: AxisMap,
    /// For each mode, the norm of what the operator does to it besides multiplying it. Empty if all waves are taken.
    pub leaks: Vec<f64>,
}

/// The long waves of all fields. On a periodic axis, opposite ones combine to a cosine and a sine, so that a real
/// operator has a real matrix.
struct LongWaves<'w> {
    operator: &'w LineOperator<'w>,
    places: Arc<[usize]>,
    /// The sector of every coefficient, and the rows of each sector.
    labels: Vec<usize>,
    sectors: Vec<Range<usize>>,
    to_real: AxisMap,
    to_waves: AxisMap,
}

impl<'w> LongWaves<'w> {
    fn new(operator: &'w LineOperator<'w>, count: usize) -> Self {
        let (axis, n) = (operator.axis, operator.axis.len());
        let labels = Vec::from_iter((0..n).map(|mode| operator.symmetry.sector(axis, mode))).repeat(operator.fields);
        let waves = longest_waves(axis, count);
        let mut places =
            Vec::from_iter((0..operator.fields).flat_map(|field| waves.iter().map(move |own| field * n + own)));
        places.sort_by_key(|&place| labels[place]);
        let (mut rows, mut sectors) = (vec![0; labels.len()], Vec::<Range<usize>>::new());
        places.iter().enumerate().for_each(|(row, &place)| rows[place] = row);
        for sector in places.chunk_by(|&a, &b| labels[a] == labels[b]) {
            sectors.push(rows[sector[0]]..rows[sector[0]] + sector.len());
        }
        let pair = |&place: &usize| {
            let opposite = place - place % n + axis.partner(place % n);
            (place < opposite).then(|| [rows[place], rows[opposite]])
        };
        let pairs: Arc<[[usize; 2]]> = places.iter().filter_map(pair).collect();
        let [to_real, to_waves] = [Inverse, Forward].map(|direction| AxisMap::Parts(pairs.clone(), direction));
        Self { operator, places: places.into(), labels, sectors, to_real, to_waves }
    }

    /// The image of a vector among the long waves, and all coefficients of the rest.
    fn image(&self, mut long: Vec<C64>) -> [Vec<C64>; 2] {
        let (rows, mut all) = (long.len(), vec![C64::ZERO; self.labels.len()]);
        self.to_waves.apply(&mut long, rows, rows, &mut Vec::new());
        self.places.iter().zip(&long).for_each(|(&place, own)| all[place] = *own);
        all = self.operator.apply(&all);
        self.places.iter().zip(&mut long).for_each(|(&place, own)| *own = std::mem::take(&mut all[place]));
        self.to_real.apply(&mut long, rows, rows, &mut Vec::new());
        [long, all]
    }

    fn largest_sector(&self) -> usize {
        self.sectors.iter().map(Range::len).max().unwrap_or(0)
    }

    /// The operator in each sector.
    fn matrices(&self) -> Vec<Mat<C64>> {
        let phase = self.operator.phase();
        let on_line = |entry: &C64| phase.map_or(*entry, |phase| phase * (entry * phase.conj()).re);
        let mut matrices = Vec::from_iter(self.sectors.iter().map(|rows| Mat::zeros(rows.len(), rows.len())));
        for column in 0..self.largest_sector() {
            let mut units = vec![C64::ZERO; self.places.len()];
            self.sectors.iter().filter_map(|rows| rows.clone().nth(column)).for_each(|row| units[row] = C64::ONE);
            let [image, _] = self.image(units);
            for (matrix, rows) in matrices.iter_mut().zip(&self.sectors).filter(|(_, rows)| column < rows.len()) {
                let slots = matrix.col_as_slice_mut(column).iter_mut();
                slots.zip(&image[rows.clone()]).for_each(|(slot, entry)| *slot = on_line(entry));
            }
        }
        matrices
    }

    fn basis(
        &self,
        matrix: &Mat<C64>,
        rows: Range<usize>,
        preference: Preference,
        held: f64,
    ) -> Option<Arc<Eigenbasis>> {
        let image = |vector: &[C64]| {
            let mut long = vec![C64::ZERO; self.places.len()];
            long[rows.clone()].copy_from_slice(vector);
            self.image(long)[0][rows.clone()].to_vec()
        };
        preference.accepted(decompose(matrix, &vec![1.0; rows.len()], None)?, self.operator.has_medium(), held, &image)
    }

    fn leaks(&self, bases: &[Arc<Eigenbasis>], condition: f64) -> Vec<f64> {
        let [about_middle, whole] = self.operator.varying();
        let varying = largest(self.places.iter().map(|place| whole[place % whole.len()]));
        let (noise, mut leaks) =
            (RESIDUAL_ROUNDINGS * EPSILON * condition * varying, about_middle.repeat(self.operator.fields));
        for column in 0..self.largest_sector() {
            let sectors = || self.sectors.iter().zip(bases).filter(|(rows, _)| column < rows.len());
            let mut vectors = vec![C64::ZERO; self.places.len()];
            sectors().for_each(|(rows, own)| vectors[rows.clone()].copy_from_slice(own.vectors.col_as_slice(column)));
            let ([_, rest], mut squares) = (self.image(vectors), vec![0.0; self.operator.symmetry.sectors()]);
            let unit = power_of_two(peak(&rest));
            self.labels.iter().zip(rest).for_each(|(&label, own)| squares[label] += (own * unit.recip()).norm_sqr());
            for place in sectors().map(|(rows, _)| self.places[rows.start + column]) {
                leaks[place] = (unit * squares[self.labels[place]].sqrt() - noise).max(0.0);
            }
        }
        leaks
    }
}

impl Truncated {
    /// With about `count` waves of each field. `held` is the operator's size on those that the solution holds.
    pub fn new(operator: &LineOperator<'_>, count: usize, preference: Preference, held: f64) -> Option<Self> {
        let waves = LongWaves::new(operator, count);
        let of_sector =
            |(matrix, rows): (Mat<C64>, &Range<usize>)| waves.basis(&matrix, rows.clone(), preference, held);
        let bases: Vec<_> = waves.matrices().into_iter().zip(&waves.sectors).map(of_sector).collect::<Option<_>>()?;
        let condition = largest(bases.iter().map(|own| own.condition));
        let uncertainty = largest(bases.iter().map(|own| own.uncertainty)) + condition * operator.asymmetry;
        let leaks = if waves.places.len() < waves.labels.len() { waves.leaks(&bases, condition) } else { Vec::new() };
        let dense = |side: fn(&Eigenbasis) -> &Mat<C64>| {
            AxisMap::Dense(Dense::of_blocks(&Vec::from_iter(bases.iter().map(|own| side(own).as_ref()))).into())
        };
        let within = |maps: [AxisMap; 2]| AxisMap::Within(waves.places.clone(), AxisMap::Chain(maps.into()).into());
        let forward = within([waves.to_real.clone(), dense(|own| &own.inverse)]);
        let backward = within([dense(|own| &own.vectors), waves.to_waves.clone()]);
        let transforms = waves.places.len() * TRANSFORMS_PER_WAVE / if leaks.is_empty() { 2 } else { 1 };
        Some(Self { places: waves.places, bases, condition, uncertainty, transforms, forward, backward, leaks })
    }

    /// The eigenvalues of all modes, given those that the short waves have.
    pub fn with_eigenvalues(&self, mut values: Vec<C64>) -> Vec<C64> {
        let all = self.bases.iter().flat_map(|basis| &basis.values);
        self.places.iter().zip(all).for_each(|(&place, own)| values[place] = *own);
        values
    }

    /// For one field, the conjugate of each mode, if all have one.
    pub fn partners(&self, axis: &Axis) -> Option<Vec<u32>> {
        let mut partners: Vec<u32> = (0..axis.len()).map(|mode| axis.partner(mode) as u32).collect();
        let mut places = &self.places[..];
        for basis in &self.bases {
            places
                .iter()
                .zip(basis.partners()?)
                .for_each(|(&own, other)| partners[own] = places[other as usize] as u32);
            places = &places[basis.values.len()..];
        }
        Some(partners)
    }
}

/// On a periodic axis these are the constant, and then pairs of opposite waves.
fn longest_waves(axis: &Axis, count: usize) -> Vec<usize> {
    let pairs = (1..=count / 2).flat_map(|mode| [mode, axis.partner(mode)]);
    if axis.is_periodic() { [0].into_iter().chain(pairs).take(axis.len()).collect() } else { (0..count).collect() }
}
