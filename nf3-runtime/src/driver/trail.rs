//! What a run keeps so that it can be compared with another: some of its saved states, and its end.

use crate::numeric::largest;
use crate::results::Snapshot;

/// The states of one trail get this many bytes. Past that, only every few saved times are kept.
const BYTES: usize = 128 << 20;

#[derive(Clone, Default)]
pub struct Trail {
    /// With their places in the order of the run.
    pub states: Vec<(usize, Snapshot)>,
    /// For each axis, the largest norm of the finest modes, at any saved time.
    pub tails: [f64; 3],
    stride: usize,
}

impl Trail {
    /// For this many saved times, with this many numbers in a state.
    pub fn new(times: usize, numbers: usize) -> Self {
        // A power of two, so that trails on different grids share their times.
        Self { stride: (times * (16 * numbers + 64)).div_ceil(BYTES).next_power_of_two(), ..Self::default() }
    }

    pub fn add(&mut self, place: usize, state: &Snapshot) {
        if !state.grid.is_matrix() {
            let tails = state.grid.tails(&state.grid.coefficients(state.unknowns()));
            self.tails = [0, 1, 2].map(|k| self.tails[k].max(tails[k]));
        }
        if place.is_multiple_of(self.stride) || place == usize::MAX {
            self.states.push((place, state.clone()));
        }
    }

    pub fn add_end(&mut self, state: &Snapshot) {
        self.add(usize::MAX, state);
    }

    /// The largest root mean square of the difference from a trail on the same grid or a finer one.
    pub fn distance(&self, finer: &Self) -> f64 {
        largest(finer.states.iter().filter_map(|(place, state)| {
            let own = &self.states[self.states.binary_search_by_key(place, |own| own.0).ok()?].1;
            Some(own.distance(state) / state.grid.volume().sqrt())
        }))
    }
}
