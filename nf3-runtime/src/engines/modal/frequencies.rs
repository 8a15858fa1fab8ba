//! The static operator's own frequencies, and how close a drive comes to them.

use super::ModalSystem;

/// Sorted, without repeats.
pub struct Frequencies(Vec<f64>);

impl Frequencies {
    pub fn new(system: &ModalSystem) -> Self {
        let mut all: Vec<f64> = system.each_rate().map(|rate| rate.im).collect();
        all.dedup();
        // They come in a few runs, which the stable sort only merges.
        all.sort_by(f64::total_cmp);
        all.dedup();
        Self(all)
    }

    /// From the lowest to the highest.
    pub fn width(&self) -> f64 {
        self.0.first().zip(self.0.last()).map_or(0.0, |(lowest, highest)| highest - lowest)
    }

    /// From the nearest of them.
    pub fn distance(&self, frequency: f64) -> f64 {
        let above = self.0.partition_point(|&other| other < frequency);
        let neighbours = &self.0[above.saturating_sub(1)..self.0.len().min(above + 1)];
        neighbours.iter().fold(f64::INFINITY, |least, other| least.min((other - frequency).abs()))
    }

    /// To the farthest of them within `radius`.
    pub fn farthest(&self, frequency: f64, radius: f64) -> f64 {
        let [first, end] = [-radius, radius].map(|offset| self.0.partition_point(|&other| other < frequency + offset));
        if first < end { (frequency - self.0[first]).max(self.0[end - 1] - frequency) } else { 0.0 }
    }

    /// From the nearest difference of two of them.
    pub fn detuning(&self, frequency: f64) -> f64 {
        self.0.iter().map(|own| self.distance(own + frequency)).fold(frequency.abs(), f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_are_to_the_nearest_level_and_the_nearest_transition() {
        let levels = Frequencies(vec![-3.0, 1.0, 10.0]);
        assert_eq!([-5.0, 0.0, 7.0, 12.0].map(|frequency| levels.distance(frequency)), [2.0, 1.0, 3.0, 2.0]);
        assert_eq!([0.5, 5.0, 50.0].map(|radius| levels.farthest(0.0, radius)), [0.0, 3.0, 10.0]);
        assert_eq!([0.25, 4.5, -9.0].map(|frequency| levels.detuning(frequency)), [0.25, 0.5, 0.0]);
    }
}
