//! The solution within a step: free evolution plus envelopes on carriers.

use crate::C64;
use crate::numeric::block::run;
use crate::numeric::chebyshev::basis;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, Wide, largest};
use crate::system::{Layout, System};

/// Where the solution is sampled inside a step, when its ends may miss its size.
const PROBES: [f64; 3] = [0.137, 0.419, 0.783];

pub struct Interior {
    pub step: Wide,
    pub real: bool,
    pub free: Block,
    pub pieces: Vec<Option<(Wide, Block)>>,
}

impl Interior {
    pub fn at(&self, system: &System, elapsed: Wide) -> Block {
        let layout = Layout::new(system, self.real);
        let mut state = self.free_at(layout, elapsed);
        for (carrier, (frequency, rows)) in
            self.pieces.iter().enumerate().filter_map(|(k, each)| Some((k, each.as_ref()?)))
        {
            let mut envelope = Block::zeros(1, rows.width());
            for (row, value) in basis(2.0 * elapsed.high / self.step.high - 1.0).take(rows.rows()).enumerate() {
                add_scaled(envelope.row_mut(0), value.into(), rows.row(row));
            }
            layout.add([&mut state], carrier, (*frequency * elapsed).cis(), envelope.row(0));
        }
        layout.leave(state)
    }

    pub fn probe(&self, system: &System) -> f64 {
        largest(PROBES.map(|fraction| system.norm(&self.at(system, self.step * fraction))))
    }

    pub fn free_at(&self, layout: Layout<'_>, elapsed: Wide) -> Block {
        let (mut state, rates) = (self.free.clone(), layout.modes(0).rates);
        state.in_shares(&|mut share, first| {
            for (tile, rates) in run(&mut share, 0).iter_mut().zip(&rates[first..]) {
                let present = tile.0.iter_mut().zip(rates.0).filter(|(value, _)| **value != C64::ZERO);
                present.for_each(|(value, rate)| *value *= elapsed.flow(rate));
            }
        });
        state
    }
}
