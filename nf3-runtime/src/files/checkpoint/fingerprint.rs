//! How a checkpoint of format 2 describes its equation and its data.
//!
//! The terms are grouped by what they act on, their matrices and their frequency, which must match
//! exactly. Each group is then one function of position and time, and is compared on its own, so a
//! weak source cannot drown in a strong drive. It is sampled at the times of the scan, which crowd
//! around every pulse; the file holds those times, so that a later scan may choose others.

use super::format_1::scatter;
use crate::C64;
use crate::model::scan::Scan;
use crate::model::{Factor, Model, Term, Unknown};
use crate::numeric::{EPSILON, peak, size};
use crate::operator::LinearOperator;
use crate::space::Grid;
use std::collections::BTreeMap;

/// The samples of one function are summed in at most this many runs.
const RUNS: usize = 256;
/// Function values may round differently on another machine.
const SLACK: f64 = 32.0 * EPSILON;
/// The times at which a moving factor is sampled on the whole grid.
const WHOLE_GRIDS: usize = 8;

/// Where the equation is sampled.
pub struct Samples {
    pub times: Vec<f64>,
    /// Three coordinates for each point at which the moving factors are followed.
    pub probes: Vec<f64>,
}

/// Weighted sums over runs of samples, each with the sum of the sizes that went into it.
#[derive(Default)]
pub struct Digest {
    pub sums: Vec<C64>,
    sizes: Vec<f64>,
}

impl Digest {
    fn add(&mut self, samples: impl ExactSizeIterator<Item = (C64, f64)>) {
        let length = samples.len().div_ceil(RUNS);
        for (index, (value, size)) in samples.enumerate() {
            if index % length == 0 {
                self.sums.push(C64::ZERO);
                self.sizes.push(0.0);
            }
            if let (Some(sum), Some(total), true) = (self.sums.last_mut(), self.sizes.last_mut(), size.is_finite()) {
                (*sum, *total) = (*sum + value * scatter(index + 1), *total + size);
            }
        }
    }

    pub fn matches(&self, stored: &[C64]) -> bool {
        let agrees = |((a, b), total): ((&C64, &C64), &f64)| a == b || size(a - b) <= SLACK * total;
        stored.len() == self.sums.len() && stored.iter().zip(&self.sums).zip(&self.sizes).all(agrees)
    }

    /// Of `u` and `u_t` apart, since their units differ.
    pub fn of_data(initial: &[C64], points: usize) -> Self {
        let mut digest = Self::default();
        for component in initial.chunks(points) {
            let floor = peak(component) * EPSILON;
            digest.add(component.iter().map(|&value| (value, size(value) + floor)));
        }
        digest
    }
}

/// FNV-1a, which will never change, unlike the standard library's hasher.
fn hash(words: impl IntoIterator<Item = u64>) -> u64 {
    let bytes = words.into_iter().flat_map(u64::to_le_bytes);
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3))
}

/// The terms, by a hash of their operand, derivative, matrices and frequency, and of whether they vary slowly.
fn groups<'m>(model: &'m Model<'_>) -> BTreeMap<u64, Vec<&'m Term>> {
    // Adding zero turns −0 into 0.
    let bits = |value: C64| [value.re, value.im].map(|part| (part + 0.0).to_bits());
    // A sum, so that the order in which a structure lists its entries does not matter.
    let of_matrix = |matrix: &LinearOperator| {
        let mut sum = 0u64;
        matrix.for_each_entry(&mut |row, column, entry| {
            sum = sum.wrapping_add(hash([row as u64, column as u64].into_iter().chain(bits(entry))))
        });
        sum
    };
    let matrices: Vec<u64> = model.operators.iter().map(|(_, matrix)| of_matrix(matrix)).collect();
    let mut groups = BTreeMap::<u64, Vec<&Term>>::new();
    for term in &model.terms {
        let coupling = &model.couplings[term.coupling];
        let is_slow = term.envelope.is_some() || matches!(coupling.factor, Factor::Moving(_));
        let kind =
            [coupling.action.operand as u64, is_slow.into(), bits(model.frequency(&term.harmonic).high.into())[0]];
        let action = coupling
            .action
            .derivative
            .map(u64::from)
            .into_iter()
            .chain(coupling.action.operators.iter().map(|&index| matrices[index]));
        // Nothing is added for a vector, whose hashes stay those that files hold.
        let placing = (model.unknown == Unknown::Matrix).then_some(coupling.action.placing as u64);
        let right = placing.into_iter().chain(coupling.action.right.iter().map(|&index| matrices[index]));
        let route = [coupling.action.to, coupling.action.from].into_iter().filter(|_| model.fields() > 1);
        let wall = coupling.action.wall.into_iter().flat_map(|(wall, order)| [wall, order.into()]);
        let places = route.chain(wall).map(|index| index as u64);
        groups.entry(hash(kind.into_iter().chain(action).chain(right).chain(places))).or_default().push(term);
    }
    groups
}

impl Samples {
    pub fn new(model: &Model<'_>, scan: &Scan) -> Self {
        let moving = &scan.signals[model.envelopes.len()..];
        let mut probes: Vec<[f64; 3]> = moving.iter().flat_map(|signal| &signal.probes).map(|probe| probe.0).collect();
        probes.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        probes.dedup();
        Self { times: scan.times.clone(), probes: probes.concat() }
    }

    /// The groups' hashes, and the digest of all their functions.
    pub fn digest(&self, model: &Model<'_>, grid: &Grid) -> (Vec<u64>, Digest) {
        let project = |factor: &Factor<'_>, points: &mut dyn Iterator<Item = [f64; 3]>, time: f64| {
            let values = points.map(|point| factor.at(point, time)).enumerate().filter(|(_, value)| value.is_finite());
            values
                .fold((C64::ZERO, 0.0), |(sum, total), (k, value)| (sum + value * scatter(k + 1), total + size(value)))
        };
        // Each coupling's factor, as one number for each time.
        let profile = |factor: &Factor<'_>| -> Vec<(C64, f64)> {
            if !matches!(factor, Factor::Moving(_)) {
                return vec![project(factor, &mut grid.points(), 0.0)];
            }
            let stride = self.times.len().div_ceil(WHOLE_GRIDS);
            let at = |(index, &time): (usize, &f64)| {
                let whole = grid.points().take(if index % stride == stride / 2 { usize::MAX } else { 0 });
                project(factor, &mut self.probes.as_chunks::<3>().0.iter().copied().chain(whole), time)
            };
            self.times.iter().enumerate().map(at).collect()
        };
        let profiles: Vec<_> = model.couplings.iter().map(|coupling| profile(&coupling.factor)).collect();
        let (groups, mut digest) = (groups(model), Digest::default());
        for terms in groups.values() {
            let sample = |(index, &time): (usize, &f64)| {
                terms.iter().fold((C64::ZERO, 0.0), |(sum, total), term| {
                    let amplitude = term.coefficient
                        * term.envelope.map_or(C64::ONE, |k| (model.envelopes[k].value)([0.0; 3], time));
                    let (value, extent) = profiles[term.coupling][index.min(profiles[term.coupling].len() - 1)];
                    (sum + amplitude * value, total + size(amplitude) * extent)
                })
            };
            let is_slow =
                terms[0].envelope.is_some() || matches!(model.couplings[terms[0].coupling].factor, Factor::Moving(_));
            digest.add(self.times.iter().enumerate().take(if is_slow { usize::MAX } else { 1 }).map(sample));
        }
        (groups.into_keys().collect(), digest)
    }

    /// Whether these times show all that a scan has found. A pulse between two of them is one that
    /// the problem which they were chosen for did not have.
    pub fn cover(&self, model: &Model<'_>, scan: &Scan) -> bool {
        model.slow_functions().zip(&scan.signals).all(|(function, signal)| {
            scan.times.iter().zip(&signal.values).all(|(time, value)| {
                let Err(next) = self.times.binary_search_by(|own| own.total_cmp(time)) else { return true };
                let around = &self.times[next.saturating_sub(2)..self.times.len().min(next + 2)];
                let near: Vec<C64> = around.iter().map(|&time| signal.at(function, time)).collect();
                let variation: f64 = near.windows(2).map(|pair| size(pair[1] - pair[0])).sum();
                !near.iter().all(|other| size(value - other) > variation + SLACK * signal.peak)
            })
        })
    }
}
