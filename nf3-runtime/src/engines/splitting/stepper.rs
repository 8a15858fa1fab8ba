//! The steps of a splitting, on the modes of a field.

use super::exponent::{Exponent, TILES, Table, Weights};
use super::integrals::Stretch;
use super::scheme::Scheme;
use crate::C64;
use crate::engines::sparse::{Basis, Diagonal, View};
use crate::numeric::block::{is_threaded, on_pool};
use crate::numeric::pack::ComplexPack;
use crate::numeric::simd::{add_scaled, multiply};
use crate::numeric::transform::Transform;
use crate::numeric::{Block, DoubleDouble, Scratch, Tile};

pub struct Stepper {
    flows: Flows,
    diagonal: Diagonal,
    /// That of the steps which the tables are for.
    length: Option<DoubleDouble>,
    /// Those of the drifts and of the kicks, for the solution and for its companion.
    weights: [[Weights; 2]; 2],
    pub transforms: usize,
}

/// What a step only reads.
struct Flows {
    view: View,
    scheme: &'static Scheme,
    /// The flow of the static diagonal over each distinct drift, and that of the potentials over each distinct kick
    /// if they are static.
    drifts: Vec<Vec<Tile>>,
    kicks: Vec<Vec<Tile>>,
    drift: Exponent,
    kick: Exponent,
    forward: Transform,
    backward: Transform,
    scale: f64,
    scratch: Scratch,
}

impl Stepper {
    pub fn new(view: &View, scheme: &'static Scheme) -> Self {
        let grid = &view.system.grid;
        let flows = Flows {
            drifts: scheme.distinct_drifts().map(|_| Vec::new()).collect(),
            kicks: vec![Vec::new(); if view.system.has_static_potential() { scheme.stages() / 2 } else { 0 }],
            drift: Exponent::new(view, Basis::Modes, &scheme.drifts()),
            kick: Exponent::new(view, Basis::Points, &scheme.kicks()),
            forward: grid.transform(|_, axis| Some(axis.forward.clone())),
            backward: grid.transform(|_, axis| Some(axis.backward.clone())),
            scale: grid.axes.iter().map(|axis| axis.scale).product(),
            scratch: Scratch::new(),
            view: view.clone(),
            scheme,
        };
        Self { flows, diagonal: Diagonal::new(&view.system), length: None, weights: Default::default(), transforms: 0 }
    }

    /// Takes one state over a stretch in two steps, and another in one, with the squares of the same tables.
    pub fn take(&mut self, whole: Stretch, in_halves: Option<&mut Block>, at_once: Option<&mut Block>) {
        let half = self.fit(whole);
        let (flows, [own, other]) = (&self.flows, &mut self.weights);
        self.transforms += 2 * flows.scheme.stages() * (2 * in_halves.iter().len() + at_once.iter().len());
        let halves = || {
            let Some(modes) = in_halves else { return };
            flows.step(half, false, own, modes);
            flows.step(Stretch { from: half.from + half.length, ..half }, false, own, modes);
        };
        let single = || at_once.into_iter().for_each(|modes| flows.step(whole, true, other, modes));
        let points = flows.view.system.grid.size;
        // While each thread has a state of its own, nothing passes between their caches.
        on_pool(points, || if is_threaded(points) { rayon::join(halves, single) } else { (halves(), single()) });
    }

    /// Takes a state over a stretch in one step, with tables of its own.
    pub fn take_one(&mut self, step: Stretch, modes: &mut Block) {
        self.fit(Stretch { length: step.length * 2.0, ..step });
        self.transforms += 2 * self.flows.scheme.stages();
        on_pool(self.flows.view.system.grid.size, || self.flows.step(step, false, &mut self.weights[0], modes));
    }

    /// What one step adds to the free evolution of a state, without the rounding of that. It is for potentials that only
    /// turn phases, beside static derivatives.
    pub fn change(&mut self, step: Stretch, modes: &[Tile], change: &mut [Tile]) {
        self.fit(Stretch { length: step.length * 2.0, ..step });
        self.transforms += 2 * self.flows.scheme.stages();
        on_pool(self.flows.view.system.grid.size, || self.flows.change(step, &mut self.weights[0][1], modes, change));
    }

    /// Fills the tables for the first half of a stretch, and returns that.
    fn fit(&mut self, whole: Stretch) -> Stretch {
        let Flows { view, scheme, drifts, kicks, kick, .. } = &mut self.flows;
        let (half, packs) = (Stretch { length: whole.length * 0.5, ..whole }, view.system.storage.slices());
        if self.length.replace(half.length) == Some(half.length) {
            return half;
        }
        let (mut flow, weights) = (vec![ComplexPack::default(); packs], &mut self.weights[0][1]);
        for (table, share) in drifts.iter_mut().zip(scheme.distinct_drifts()) {
            self.diagonal.flow(share * half.length, &mut flow);
            table.clear();
            table.extend(flow.iter().flat_map(ComplexPack::tiles));
        }
        kick.prepare(view, half, weights);
        for (stage, table) in kicks.iter_mut().enumerate() {
            table.clear();
            table.resize(TILES * packs, Tile([C64::ONE; 4]));
            kick.apply(weights, stage, Table::ONE, table);
        }
        half
    }
}

/// `z − 1` for `|z| = 1`, with all the digits of a small angle.
fn less_one(z: C64) -> C64 {
    C64::new(-(z.im * z.im + (z.re.abs() - z.re) * (1.0 + z.re.abs())) / (1.0 + z.re.abs()), z.im)
}

impl Flows {
    fn change(&self, step: Stretch, of_kicks: &mut Weights, modes: &[Tile], change: &mut [Tile]) {
        let (last, mut state) = (self.scheme.stages(), self.scratch.copy_of(modes));
        let mut factors = self.scratch.dirty(1, modes.len());
        self.kick.prepare(&self.view, step, of_kicks);
        change.fill(Tile::ZERO);
        for stage in 0..last {
            multiply(state.row_mut(0), &self.drifts[stage.min(last - stage)]);
            let mut kicked = state.clone();
            self.backward.apply_all(&mut kicked, &self.scratch);
            factors.values_mut(0).fill(C64::ONE);
            self.kick.apply(of_kicks, stage, Table::ONE, factors.row_mut(0));
            factors.values_mut(0).iter_mut().for_each(|factor| *factor = less_one(*factor));
            multiply(kicked.row_mut(0), factors.row(0));
            self.forward.apply_all(&mut kicked, &self.scratch);
            add_scaled(state.row_mut(0), self.scale.into(), kicked.row(0));
            add_scaled(change, self.scale.into(), kicked.row(0));
            multiply(change, &self.drifts[(stage + 1).min(last - 1 - stage)]);
        }
    }

    fn step(&self, step: Stretch, is_squared: bool, [of_drifts, of_kicks]: &mut [Weights; 2], modes: &mut Block) {
        let last = self.scheme.stages();
        self.drift.prepare(&self.view, step, of_drifts);
        self.kick.prepare(&self.view, step, of_kicks);
        for stage in 0..=last {
            let (entries, scale) =
                (&self.drifts[stage.min(last - stage)], if stage == last { 1.0 } else { self.scale });
            self.drift.apply(of_drifts, stage, Table { entries, is_squared, scale }, modes.row_mut(0));
            if stage == last {
                break;
            }
            self.backward.apply_all(modes, &self.scratch);
            match self.kicks.get(stage.min(last - 1 - stage)) {
                Some(entries) => Table { entries, is_squared, scale: 1.0 }.apply(modes.row_mut(0)),
                None => self.kick.apply(of_kicks, stage, Table::ONE, modes.row_mut(0)),
            }
            self.forward.apply_all(modes, &self.scratch);
        }
    }
}
