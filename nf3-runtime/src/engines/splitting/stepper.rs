//! The steps of a splitting, on the modes of a field.

use super::exponent::{Exponent, TILES, Table, Weights};
use super::integrals::Stretch;
use super::links::{LinkWeights, Links, Side};
use super::scheme::Scheme;
use crate::C64;
use crate::engines::sparse::{Basis, Diagonal, ModeMatrices, View};
use crate::numeric::block::{is_threaded, on_pool};
use crate::numeric::pack::ComplexPack;
use crate::numeric::simd::{add_product, add_scaled, multiply};
use crate::numeric::transform::Transform;
use crate::numeric::{Block, DoubleDouble, Scratch, Tile};

pub struct Stepper {
    flows: Flows,
    diagonal: Diagonal,
    /// That of the steps which the tables are for.
    length: Option<DoubleDouble>,
    /// For the solution and for its companion.
    weights: [StepWeights; 2],
    pub transforms: usize,
}

#[derive(Default)]
struct StepWeights {
    drifts: Weights,
    kicks: Weights,
    links: LinkWeights,
}

/// What a step only reads.
struct Flows {
    view: View,
    scheme: &'static Scheme,
    /// The flow of the static diagonal over each distinct drift, and that of the potentials over each distinct kick
    /// if they are static.
    drifts: Vec<Vec<Tile>>,
    kicks: Vec<Vec<Tile>>,
    /// What the mixing of coupled fields adds over each distinct drift, if they have one.
    mixings: Vec<ModeMatrices>,
    drift: Exponent,
    kick: Exponent,
    links: Links,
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
            mixings: Vec::new(),
            links: Links::new(view, scheme),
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

    /// What one step adds to the flow of the static diagonal on a state, without the rounding of that. It is for potentials that only
    /// turn phases, beside static derivatives.
    pub fn change(&mut self, step: Stretch, modes: &[Tile], change: &mut [Tile]) {
        self.fit(Stretch { length: step.length * 2.0, ..step });
        self.transforms += 2 * self.flows.scheme.stages();
        on_pool(self.flows.view.system.grid.size, || self.flows.change(step, &mut self.weights[0], modes, change));
    }

    /// Fills the tables for the first half of a stretch, and returns that.
    fn fit(&mut self, whole: Stretch) -> Stretch {
        let Flows { view, scheme, drifts, kicks, mixings, kick, .. } = &mut self.flows;
        let (half, packs) = (Stretch { length: whole.length * 0.5, ..whole }, view.system.storage.slices());
        if self.length.replace(half.length) == Some(half.length) {
            return half;
        }
        let (mut flow, weights) = (vec![ComplexPack::default(); packs], &mut self.weights[0].kicks);
        for (table, share) in drifts.iter_mut().zip(scheme.distinct_drifts()) {
            self.diagonal.flow(share * half.length, &mut flow);
            table.clear();
            table.extend(flow.iter().flat_map(ComplexPack::tiles));
        }
        if let Some(mixing) = &view.system.mixing {
            mixings.clear();
            mixings.extend(scheme.distinct_drifts().map(|share| mixing.increment((share * half.length).high)));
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
    fn prepare(&self, step: Stretch, weights: &mut StepWeights) {
        self.drift.prepare(&self.view, step, &mut weights.drifts);
        self.kick.prepare(&self.view, step, &mut weights.kicks);
        self.links.prepare(&self.view, step, &mut weights.links);
    }

    /// What a kick with its links adds to these values on the grid.
    fn kick_change(&self, weights: &StepWeights, stage: usize, mut values: Block) -> Block {
        let mut factors = self.scratch.dirty(1, values.width());
        factors.values_mut(0).fill(C64::ONE);
        self.kick.apply(&weights.kicks, stage, Table::ONE, factors.row_mut(0));
        let sheared = (!self.links.is_empty()).then(|| {
            let mut added = self.scratch.zeros(1, values.width());
            self.links.shear(&weights.links, stage, Side::BeforeKick, Some(values.values(0)), added.values_mut(0));
            multiply(added.row_mut(0), factors.row(0));
            added
        });
        factors.values_mut(0).iter_mut().for_each(|factor| *factor = less_one(*factor));
        let Some(mut added) = sheared else {
            multiply(values.row_mut(0), factors.row(0));
            return values;
        };
        add_product(added.row_mut(0), C64::ONE, factors.row(0), values.row(0));
        self.links.shear(&weights.links, stage, Side::AfterKick, Some(values.values(0)), added.values_mut(0));
        added
    }

    fn change(&self, step: Stretch, weights: &mut StepWeights, modes: &[Tile], change: &mut [Tile]) {
        let (last, mut state) = (self.scheme.stages(), self.scratch.copy_of(modes));
        self.prepare(step, weights);
        change.fill(Tile::ZERO);
        for stage in 0..=last {
            let drift = stage.min(last - stage);
            multiply(state.row_mut(0), &self.drifts[drift]);
            multiply(change, &self.drifts[drift]);
            if let Some(mixing) = self.mixings.get(drift) {
                let mut added = self.scratch.zeros(1, modes.len());
                mixing.add_image(added.values_mut(0), state.values(0));
                add_scaled(state.row_mut(0), C64::ONE, added.row(0));
                add_scaled(change, C64::ONE, added.row(0));
            }
            if stage == last {
                break;
            }
            let mut values = state.clone();
            self.backward.apply_all(&mut values, &self.scratch);
            let mut added = self.kick_change(weights, stage, values);
            self.forward.apply_all(&mut added, &self.scratch);
            add_scaled(state.row_mut(0), self.scale.into(), added.row(0));
            add_scaled(change, self.scale.into(), added.row(0));
        }
    }

    fn step(&self, step: Stretch, is_squared: bool, weights: &mut StepWeights, modes: &mut Block) {
        let last = self.scheme.stages();
        self.prepare(step, weights);
        for stage in 0..=last {
            let (drift, scale) = (stage.min(last - stage), if stage == last { 1.0 } else { self.scale });
            let table = Table { entries: &self.drifts[drift], is_squared, scale };
            self.drift.apply(&weights.drifts, stage, table, modes.row_mut(0));
            for mixing in std::iter::repeat_n(self.mixings.get(drift), 1 + usize::from(is_squared)).flatten() {
                let before = self.scratch.copy_of(modes.row(0));
                mixing.add_image(modes.values_mut(0), before.values(0));
            }
            if stage == last {
                break;
            }
            self.backward.apply_all(modes, &self.scratch);
            self.links.shear(&weights.links, stage, Side::BeforeKick, None, modes.values_mut(0));
            match self.kicks.get(stage.min(last - 1 - stage)) {
                Some(entries) => Table { entries, is_squared, scale: 1.0 }.apply(modes.row_mut(0)),
                None => self.kick.apply(&weights.kicks, stage, Table::ONE, modes.row_mut(0)),
            }
            self.links.shear(&weights.links, stage, Side::AfterKick, None, modes.values_mut(0));
            self.forward.apply_all(modes, &self.scratch);
        }
    }
}
