//! The times at which a step samples a slow function, and the Chebyshev series through the samples.
//!
//! A time near 1e9 is rounded by 1e-7, so a sample does not lie on its Chebyshev node. Its true
//! place is known exactly, and barycentric interpolation carries the values over to the nodes.

use crate::C64;
use crate::model::just_inside;
use crate::numeric::FEW_ROUNDINGS;
use crate::numeric::chebyshev::{self, node};

pub struct Nodes {
    /// From the end of the step to its start.
    pub times: Vec<f64>,
    /// Where those times lie in `[−1, 1]`.
    places: Vec<f64>,
    /// The farthest that one of them is from its node.
    pub displacement: f64,
}

impl Nodes {
    pub fn new(degree: usize, from: f64, to: f64) -> Self {
        let time = |j: usize| match j {
            0 => just_inside(to, from),
            _ if j == degree => just_inside(from, to),
            _ => from + (to - from) * (1.0 + node(j, degree)) / 2.0,
        };
        let times: Vec<f64> = (0..=degree).map(time).collect();
        let places: Vec<f64> = times.iter().map(|time| 2.0 * (time - from) / (to - from) - 1.0).collect();
        let displacement =
            places.iter().enumerate().map(|(j, place)| (place - node(j, degree)).abs()).fold(0.0, f64::max);
        Self { times, places, displacement }
    }

    /// The series through these samples.
    pub fn fit(&self, samples: &[C64]) -> Vec<C64> {
        let degree = self.times.len() - 1;
        // Samples that rounding has all but merged cannot be told apart.
        let are_apart = self.displacement < 1.0 - node(1, degree) && self.places.is_sorted_by(|a, b| a > b);
        if self.displacement <= FEW_ROUNDINGS || !are_apart {
            return chebyshev::fit(samples);
        }
        let places = &self.places;
        let weight =
            |own: &f64| 1.0 / places.iter().filter(|other| *other != own).map(|other| own - other).product::<f64>();
        let weights: Vec<f64> = places.iter().map(weight).collect();
        let at_node = |j: usize| {
            let (x, mut change, mut total) = (node(j, degree), C64::ZERO, 0.0);
            if x == places[j] {
                return samples[j];
            }
            for ((place, weight), sample) in places.iter().zip(&weights).zip(samples) {
                let share = weight / (x - place);
                (change, total) = (change + (sample - samples[j]) * share, total + share);
            }
            samples[j] + change / total
        };
        chebyshev::fit(&(0..=degree).map(at_node).collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_step_gives_the_series_of_an_early_one() {
        let series = |start: f64| {
            let nodes = Nodes::new(32, start, start + 3.0);
            nodes.fit(&nodes.times.iter().map(|time| C64::cis(time - start)).collect::<Vec<_>>())
        };
        assert!(series(0.0).iter().zip(series(1.7e9)).all(|(early, late)| (early - late).norm() < 2e-15));
    }
}
