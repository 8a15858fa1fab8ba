//! Where each stage keeps its slope. The second's and the third's are soon of no more use, so every stage
//! reads the first few slots.

use crate::engines::tableau::STAGES;
use crate::numeric::pack::ComplexPack;

pub const SLOTS: usize = 10;
pub const SLOT_OF: [usize; 12] = [0, 1, 1, 2, 1, 3, 4, 5, 6, 7, 8, 9];
/// The slots that each stage reads.
pub const USED: [usize; 12] = [0, 1, 2, 2, 3, 3, 4, 5, 6, 7, 8, 9];

/// For one pack of the state.
pub type Slopes = [ComplexPack; SLOTS];

pub const fn by_slot(by_stage: &[f64]) -> [f64; SLOTS] {
    let (mut weights, mut stage) = ([0.0; SLOTS], 0);
    while stage < by_stage.len() {
        weights[SLOT_OF[stage]] = by_stage[stage];
        stage += 1;
    }
    weights
}

pub const STAGE_WEIGHTS: [[f64; SLOTS]; 12] = {
    let (mut rows, mut stage) = ([[0.0; SLOTS]; 12], 0);
    while stage < rows.len() {
        rows[stage] = by_slot(STAGES[stage]);
        stage += 1;
    }
    rows
};
