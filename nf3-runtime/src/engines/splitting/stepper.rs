//! One step of a splitting, on the modes of a field.

use super::exponent::{Exponent, TILES, Table};
use super::integrals::Stretch;
use super::scheme::Scheme;
use crate::C64;
use crate::engines::sparse::{Basis, Diagonal, View};
use crate::numeric::block::on_pool;
use crate::numeric::pack::ComplexPack;
use crate::numeric::transform::Transform;
use crate::numeric::{Block, DoubleDouble, Scratch, Tile};

pub struct Stepper {
    view: View,
    scheme: &'static Scheme,
    diagonal: Diagonal,
    /// For steps of one length: the flow of the static diagonal over each distinct drift, and that of the potentials
    /// over each distinct kick if they are static.
    drifts: Vec<Vec<Tile>>,
    kicks: Vec<Vec<Tile>>,
    length: Option<DoubleDouble>,
    drift: Exponent,
    kick: Exponent,
    forward: Transform,
    backward: Transform,
    scale: f64,
    scratch: Scratch,
    pub transforms: usize,
}

impl Stepper {
    pub fn new(view: &View, scheme: &'static Scheme) -> Self {
        let grid = &view.system.grid;
        Self {
            diagonal: Diagonal::new(&view.system),
            drifts: scheme.distinct_drifts().map(|_| Vec::new()).collect(),
            kicks: vec![Vec::new(); if view.system.has_static_potential() { scheme.stages() / 2 } else { 0 }],
            length: None,
            drift: Exponent::new(view, Basis::Modes, &scheme.drifts()),
            kick: Exponent::new(view, Basis::Points, &scheme.kicks()),
            forward: grid.transform(|_, axis| Some(axis.forward.clone())),
            backward: grid.transform(|_, axis| Some(axis.backward.clone())),
            scale: grid.axes.iter().map(|axis| axis.scale).product(),
            scratch: Scratch::new(),
            transforms: 0,
            view: view.clone(),
            scheme,
        }
    }

    /// Covers a stretch in two steps.
    pub fn take_halves(&mut self, whole: Stretch, modes: &mut Block) {
        let half = self.fit(whole);
        self.step(half, false, modes);
        self.step(Stretch { from: half.from + half.length, ..half }, false, modes);
    }

    /// Covers it in one, with the squares of the same tables.
    pub fn take_whole(&mut self, whole: Stretch, modes: &mut Block) {
        self.fit(whole);
        self.step(whole, true, modes);
    }

    /// Fills the tables for the first half of a stretch, and returns that.
    fn fit(&mut self, whole: Stretch) -> Stretch {
        let (half, packs) = (Stretch { length: whole.length * 0.5, ..whole }, self.view.system.storage.slices());
        if self.length.replace(half.length) == Some(half.length) {
            return half;
        }
        let mut flow = vec![ComplexPack::default(); packs];
        for (table, share) in self.drifts.iter_mut().zip(self.scheme.distinct_drifts()) {
            self.diagonal.flow(share * half.length, &mut flow);
            table.clear();
            table.extend(flow.iter().flat_map(ComplexPack::tiles));
        }
        self.kick.prepare(&self.view, half);
        for (stage, table) in self.kicks.iter_mut().enumerate() {
            table.clear();
            table.resize(TILES * packs, Tile([C64::ONE; 4]));
            self.kick.apply(stage, Table::ONE, table);
        }
        half
    }

    fn step(&mut self, step: Stretch, is_squared: bool, modes: &mut Block) {
        let Self { view, scheme, drifts, kicks, drift, kick, forward, backward, scale, scratch, .. } = self;
        let last = scheme.stages();
        drift.prepare(view, step);
        kick.prepare(view, step);
        on_pool(4 * modes.width(), || {
            for stage in 0..=last {
                let entries = &drifts[stage.min(last - stage)];
                let scale = if stage == last { 1.0 } else { *scale };
                drift.apply(stage, Table { entries, is_squared, scale }, modes.row_mut(0));
                if stage == last {
                    break;
                }
                backward.apply_all(modes, scratch);
                match kicks.get(stage.min(last - 1 - stage)) {
                    Some(entries) => Table { entries, is_squared, scale: 1.0 }.apply(modes.row_mut(0)),
                    None => kick.apply(stage, Table::ONE, modes.row_mut(0)),
                }
                forward.apply_all(modes, scratch);
            }
        });
        self.transforms += 2 * last;
    }
}
