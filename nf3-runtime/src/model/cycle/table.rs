//! The harmonics of a modulated function over the span, as a Chebyshev series in each smooth piece. The faint ones are
//! mostly rounding, which no engine could fit, so they are cut off here at the rounding of the whole.

use super::harmonics::{Census, Harmonic, Spectrum};
use super::separation::Separation;
use super::{Periodic, samples_for};
use crate::C64;
use crate::model::{Field, field};
use crate::numeric::{FEW_ROUNDINGS, chebyshev};
use std::rc::Rc;

/// They share their nodes. The first suits the pieces of a sampled pulse.
const DEGREES: [usize; 4] = [8, 16, 32, 64];
/// A series ends where its coefficients stay below this share of the noise.
const KEPT_SHARE: f64 = 0.25;

/// A real function of time: one series for each piece.
#[derive(Clone, PartialEq)]
pub struct Envelope(Vec<Vec<C64>>);

/// `unit · envelope(t)` is the weight of a harmonic in the signal of a profile.
pub struct Entry {
    pub profile: usize,
    pub harmonic: Harmonic,
    pub unit: C64,
    pub envelope: Envelope,
}

impl Envelope {
    /// `edges` are those of the pieces, and rise.
    pub fn field<'a>(self, edges: Rc<[f64]>) -> Field<'a> {
        let value = move |_, time: f64| {
            let piece = edges[1..edges.len() - 1].partition_point(|&edge| edge <= time);
            chebyshev::value(&self.0[piece], position(&edges[piece..], time))
        };
        field(value).with_formula(&[])
    }
}

fn position(piece: &[f64], time: f64) -> f64 {
    (time - piece[0]) / (piece[1] - piece[0]) * 2.0 - 1.0
}

/// The weights at one slow time, profile after profile for each harmonic, if the function has no others there.
fn weights(function: &Periodic<'_>, census: &Census, separation: &Separation, time: f64) -> Option<Vec<C64>> {
    let count = samples_for(census.kept.last()?.0);
    let spectra = Vec::from_iter(separation.points().map(|[x, y, _]| Spectrum::new(function, [x, y, time], count)));
    let signals = |&(n, kind): &Harmonic| separation.signals(spectra.iter().map(|own| own.weights[n][kind]));
    let is_complete = spectra.iter().all(|own| own.has_only(function, &census.kept, census.noise()));
    is_complete.then(|| census.kept.iter().flat_map(signals).collect())
}

/// The series of each weight in one piece, unless they do not reach the noise.
fn fitted(at: &dyn Fn(f64) -> Option<Vec<C64>>, noise: f64, piece: &[f64]) -> Option<Vec<Vec<C64>>> {
    let length = piece[1] - piece[0];
    // A jump may lie just inside either end.
    let inset = (FEW_ROUNDINGS * piece[0].abs().max(piece[1].abs()).max(length)).min(length / 2.0);
    let mut samples: Vec<Vec<C64>> = Vec::new();
    for degree in DEGREES {
        let time = |j: usize| piece[0] + length * (1.0 + chebyshev::node(j, degree)) / 2.0;
        let times = Vec::from_iter((0..=degree).map(|j| time(j).max(piece[0] + inset).min(piece[1] - inset)));
        let sample = |j: usize| samples.get(j / 2).filter(|_| j.is_multiple_of(2)).cloned().or_else(|| at(times[j]));
        samples = (0..=degree).map(sample).collect::<Option<_>>()?;
        let positions = Vec::from_iter(times.iter().map(|&time| position(piece, time)));
        let of_weight = |index: usize| {
            let values = Vec::from_iter(samples.iter().map(|own| own[index]));
            let mut series = chebyshev::fit(&values);
            if inset * ((degree * degree) as f64) < length / 4.0 {
                chebyshev::refit(&mut series, &positions, &values);
            }
            series[degree * 3 / 4..].iter().all(|own| own.l1_norm() <= noise).then_some(series)
        };
        if let Some(all) = (0..samples[0].len()).map(of_weight).collect() {
            return Some(all);
        }
    }
    None
}

/// The real and the imaginary part of each weight get an entry, so that conjugate functions share their envelopes. `function` has
/// the slow time as its last coordinate, and `holds` tells whether the separation is right at one.
pub fn tabulate(
    function: &Periodic<'_>,
    census: &Census,
    separation: &Separation,
    edges: &[f64],
    holds: &dyn Fn(f64) -> bool,
) -> Option<Vec<Entry>> {
    let (at, profiles) =
        (|time| weights(function, census, separation, time).filter(|_| holds(time)), separation.count());
    let pieces: Vec<_> = edges.windows(2).map(|piece| fitted(&at, census.noise(), piece)).collect::<Option<_>>()?;
    let entry = |index: usize, unit: C64| {
        let part = |own: &C64| (own * unit.conj()).re;
        let parts = || pieces.iter().flat_map(|piece| piece[index].iter().map(part));
        let leading = parts().max_by(|a, b| a.abs().total_cmp(&b.abs())).filter(|own| own.abs() > census.noise())?;
        let of_piece = |piece: &Vec<Vec<C64>>| {
            let last = piece[index].iter().rposition(|own| part(own).abs() > KEPT_SHARE * census.noise());
            piece[index][..last.map_or(0, |own| own + 1)]
                .iter()
                .map(|own| (part(own) * leading.signum()).into())
                .collect()
        };
        let envelope = Envelope(pieces.iter().map(of_piece).collect());
        Some(Entry {
            profile: index % profiles,
            harmonic: census.kept[index / profiles],
            unit: unit * leading.signum(),
            envelope,
        })
    };
    Some(
        (0..census.kept.len() * profiles)
            .flat_map(|index| [C64::ONE, C64::I].map(|unit| entry(index, unit)))
            .flatten()
            .collect(),
    )
}
