//! The solution within a step: free evolution plus envelopes on carriers.

use crate::C64;
use crate::engines::modal::{ModalSystem, Storage};
use crate::numeric::block::run;
use crate::numeric::chebyshev::basis;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, DoubleDouble, largest};

/// Where the solution is sampled inside a step, when its ends may miss its size. No simple
/// period has a node at all three.
const PROBES: [f64; 3] = [0.137, 0.419, 0.783];

pub struct Interior {
    pub step: DoubleDouble,
    pub real: bool,
    pub free: Block,
    pub pieces: Vec<Option<(DoubleDouble, Block)>>,
}

impl Interior {
    pub fn at(&self, system: &ModalSystem, elapsed: DoubleDouble) -> Block {
        let storage = Storage::new(system, self.real);
        let mut state = self.free_at(storage, elapsed);
        for (carrier, (frequency, rows)) in
            self.pieces.iter().enumerate().filter_map(|(k, each)| Some((k, each.as_ref()?)))
        {
            let mut envelope = system.scratch.zeros(1, rows.width());
            for (row, value) in basis(2.0 * elapsed.high / self.step.high - 1.0).take(rows.rows()).enumerate() {
                add_scaled(envelope.row_mut(0), value.into(), rows.row(row));
            }
            storage.add([&mut state], carrier, (*frequency * elapsed).cis(), envelope.row(0));
        }
        let mut state = storage.leave(state);
        system.put_back_growth(&mut state, elapsed);
        state
    }

    pub fn probe(&self, system: &ModalSystem) -> f64 {
        largest(PROBES.map(|fraction| system.norm(&self.at(system, self.step * fraction))))
    }

    pub fn free_at(&self, storage: Storage<'_>, elapsed: DoubleDouble) -> Block {
        let (mut state, rates) = (self.free.clone(), storage.modes(0).rates);
        state.in_shares(&|mut share, first| {
            for (tile, rates) in run(&mut share, 0).iter_mut().zip(&rates[first..]) {
                let present = tile.0.iter_mut().zip(rates.0).filter(|(value, _)| **value != C64::ZERO);
                present.for_each(|(value, rate)| *value *= elapsed.flow(rate));
            }
        });
        state
    }
}
