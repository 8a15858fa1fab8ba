//! The static operator's own frequencies, and how close a drive comes to them.

use super::System;

/// Sorted, without repeats.
#[derive(Default)]
pub struct Frequencies(Vec<f64>);

impl Frequencies {
    pub fn new(system: &System) -> Self {
        let mut all: Vec<f64> = system.eigenvalues().map(|rate| rate.im).collect();
        all.dedup();
        all.sort_unstable_by(f64::total_cmp);
        all.dedup();
        Self(all)
    }

    /// From the nearest of them.
    pub fn distance(&self, frequency: f64) -> f64 {
        let above = self.0.partition_point(|&other| other < frequency);
        let neighbours = &self.0[above.saturating_sub(1)..self.0.len().min(above + 1)];
        neighbours.iter().fold(f64::INFINITY, |least, other| least.min((other - frequency).abs()))
    }

    /// To the farthest of them within `reach`.
    pub fn farthest(&self, frequency: f64, reach: f64) -> f64 {
        let [first, end] = [-reach, reach].map(|offset| self.0.partition_point(|&other| other < frequency + offset));
        if first < end { (frequency - self.0[first]).max(self.0[end - 1] - frequency) } else { 0.0 }
    }

    /// From the nearest difference of two of them.
    pub fn detuning(&self, frequency: f64) -> f64 {
        self.0.iter().map(|own| self.distance(own + frequency)).fold(frequency.abs(), f64::min)
    }
}
