//! Floquet states, followed through a sweep.

use super::Floquet;
use crate::C64;
use crate::error::{Result, ensure};
use faer::Mat;
use std::f64::consts::TAU;

/// A state that keeps less than this of its predecessor is mixed with another, and could be taken for either.
const SURE: f64 = 0.8;

/// The branches of Floquet spectra along a sweep of an amplitude or a frequency.
///
/// Branch `k` begins at the state that is most like level `k`, and goes on to the state that is most like its
/// last one. So it follows an avoided crossing that the sweep resolves, and steps over one that it does not.
/// Each list has an entry for each spectrum, and that has one for each branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Branches {
    /// The branch's place in the spectrum.
    pub indices: Vec<Vec<usize>>,
    /// Its quasi-energy, moved by multiples of the frequency so that it is continuous.
    pub quasi_energies: Vec<Vec<C64>>,
    /// `|⟨before|now⟩|²`, where the bare level stands before the first.
    pub overlaps: Vec<Vec<f64>>,
    /// Whether that is below 0.8. The sweep needs more points there.
    pub doubtful: Vec<Vec<bool>>,
}

impl Branches {
    /// Follows the states through these spectra, in their order.
    pub fn follow<'f>(spectra: impl IntoIterator<Item = &'f Floquet>) -> Result<Self> {
        let mut all =
            Self { indices: Vec::new(), quasi_energies: Vec::new(), overlaps: Vec::new(), doubtful: Vec::new() };
        let mut before: Option<Mat<C64>> = None;
        for spectrum in spectra {
            let levels = spectrum.quasi_energies.len();
            let earlier = before.take().unwrap_or_else(|| Mat::identity(levels, levels));
            ensure!(
                earlier.ncols() == levels && spectrum.states.shape() == (levels, levels),
                Input,
                "one spectrum has {} levels and another {levels}; follow those of one system",
                earlier.ncols()
            );
            let states = Mat::from_fn(levels, levels, |j, k| spectrum.states[(j, k)]);
            let products = earlier.adjoint() * &states;
            let indices = assign(&products);
            let (frequency, last) = (TAU / spectrum.period, all.quasi_energies.last());
            let unfolded = |(branch, &index): (usize, &usize)| {
                let own = spectrum.quasi_energies[index];
                own + last.map_or(0.0, |last| frequency * ((last[branch].re - own.re) / frequency).round())
            };
            let overlaps: Vec<f64> = (0..levels).map(|branch| products[(branch, indices[branch])].norm_sqr()).collect();
            all.quasi_energies.push(indices.iter().enumerate().map(unfolded).collect());
            all.doubtful.push(overlaps.iter().map(|overlap| overlap.is_nan() || *overlap < SURE).collect());
            all.overlaps.push(overlaps);
            before = Some(Mat::from_fn(levels, levels, |j, branch| states[(j, indices[branch])]));
            all.indices.push(indices);
        }
        Ok(all)
    }
}

/// A column for each row, the largest overlaps first. Among orthonormal states that is the best assignment
/// wherever none is doubtful.
fn assign(products: &Mat<C64>) -> Vec<usize> {
    let levels = products.nrows();
    let mut pairs: Vec<(f64, usize, usize)> =
        (0..levels).flat_map(|j| (0..levels).map(move |k| (products[(j, k)].norm_sqr(), j, k))).collect();
    pairs.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then((a.1, a.2).cmp(&(b.1, b.2))));
    let (mut columns, mut is_taken) = (vec![None; levels], vec![false; levels]);
    for (_, row, column) in pairs {
        if columns[row].is_none() && !is_taken[column] {
            (columns[row], is_taken[column]) = (Some(column), true);
        }
    }
    columns.into_iter().flatten().collect()
}
