//! An equation on its grid: `w′ = Λw + Σ tones`, in the eigenbasis of the static operator.

mod fields;
mod frequencies;
pub mod growth;
mod half;
mod layout;
mod matrices;
mod modes;
pub mod real;
mod wave;

pub use frequencies::Frequencies;
pub use half::{Half, Place};
pub use layout::Layout;
pub use modes::Modes;

use crate::C64;
use crate::adaptive::Kernel;
use crate::error::Result;
use crate::model::scan::Scan;
use crate::model::{Factor, Model, Operand, Term, Varying};
use crate::numeric::simd::{add_product, flat, multiply};
use crate::numeric::{Block, Tile, Wide, peak, size};
use crate::space::operator::{Preference, Spectrum};
use crate::space::{Grid, Transform};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub struct System {
    pub grid: Arc<Grid>,
    pub scan: Arc<Scan>,
    pub order: usize,
    /// Tiles in one component of the state.
    pub width: usize,
    pub spectrum: Spectrum,
    /// `Λ`. A wave has two roots for each mode, one in each component.
    pub rates: Vec<Tile>,
    /// For a wave: each component's share of a force.
    pub inlet: Vec<Tile>,
    /// For a wave: the constant damping, as the coefficient of `u_t`.
    pub damping: C64,
    /// For a wave: the most by which a unit kick to `u_t` moves `u`.
    pub reach: f64,
    pub views: Vec<View>,
    pub couplings: Vec<Coupling>,
    pub tones: Vec<Tone>,
    /// Present while the problem may be real.
    pub half: Option<Half>,
    real_rates: bool,
    /// The states that the envelopes of one step may fill.
    pub most_rows: usize,
    pub kernel: Option<&'static dyn Kernel>,
    /// For matrices: to the eigenbasis from the basis that the drive is kept in, and back.
    frame: [Transform; 2],
    transforms: AtomicUsize,
}

/// What a coupling multiplies: a derivative of the operand, or a matrix times it.
pub struct View {
    pub operand: Operand,
    pub derivative: [u8; 3],
    pub map: Option<Transform>,
    /// The norm of the map.
    pub bound: f64,
    pub real: bool,
}

pub struct Coupling {
    pub view: usize,
    pub profile: Profile,
    /// The profile's largest size; that of a moving one is left to whoever samples it.
    pub peak: f64,
    pub real: bool,
}

pub enum Profile {
    One,
    Fixed(Vec<Tile>),
    /// The factor of this channel of the model.
    Moving(usize),
}

#[derive(Clone)]
pub struct Tone {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub frequency: Wide,
    pub coefficient: C64,
    pub envelope: Option<usize>,
    /// The largest size of the envelope, times that of a moving factor.
    pub peak: f64,
    /// Whether this is a part of `L` that was left out of the eigenbasis.
    pub rides: bool,
}

impl System {
    pub fn new(model: &Model<'_>, grid: Arc<Grid>, scan: Arc<Scan>, preference: Preference) -> Result<Self> {
        let mut system = Self {
            order: model.order,
            width: grid.size.div_ceil(4),
            most_rows: crate::limits::envelope_rows(4 * model.order * grid.size.div_ceil(4)),
            grid,
            scan,
            spectrum: Spectrum::diagonal(Vec::new()),
            rates: Vec::new(),
            inlet: Vec::new(),
            damping: C64::ZERO,
            reach: 1.0,
            views: Vec::new(),
            couplings: Vec::new(),
            tones: Vec::new(),
            half: None,
            real_rates: false,
            kernel: model.coefficients,
            frame: Default::default(),
            transforms: AtomicUsize::new(0),
        };
        match model.axes.is_empty() {
            true => matrices::assemble(&mut system, model, preference)?,
            false => fields::assemble(&mut system, model, preference)?,
        }
        system.real_rates = system.order == 1 && real::is_real(&system.spectrum.values);
        system.rates = Tile::pack(std::mem::take(&mut system.spectrum.values));
        Ok(system)
    }

    fn add_coupling(&mut self, view: usize, profile: Profile) -> usize {
        let (peak, real) = match &profile {
            Profile::Fixed(values) => (peak(flat(values)), flat(values).iter().all(|value| value.im == 0.0)),
            other => (1.0, matches!(other, Profile::One)),
        };
        self.couplings.push(Coupling { view, profile, peak, real });
        self.couplings.len() - 1
    }

    fn add_tone(&mut self, model: &Model<'_>, coupling: usize, term: &Term, factor: C64) {
        let (harmonic, frequency) = (term.harmonic.clone(), model.frequency(&term.harmonic));
        let (coefficient, envelope, peak) = (term.coefficient * factor, term.envelope, self.scan.peak_of(term));
        self.tones.push(Tone { coupling, harmonic, frequency, coefficient, envelope, peak, rides: false });
    }

    fn add_static(&mut self, view: usize, profile: Profile, coefficient: C64, rides: bool) {
        let coupling = self.add_coupling(view, profile);
        let (harmonic, frequency) = (Vec::new(), Wide::default());
        self.tones.push(Tone { coupling, harmonic, frequency, coefficient, envelope: None, peak: 1.0, rides });
    }

    /// The view of a derivative, which every coupling that needs it shares.
    fn view_of(&mut self, operand: Operand, derivative: [u8; 3]) -> usize {
        let plain = derivative == [0; 3];
        let same = |view: &View| (view.operand, view.derivative, view.map.is_none()) == (operand, derivative, plain);
        self.views.iter().position(same).unwrap_or_else(|| {
            let axes = || self.grid.axes.iter().zip(derivative).filter(|(_, order)| *order > 0);
            let bound = axes().map(|(axis, order)| axis.derivative_bound(order)).product();
            let map = (!plain).then(|| self.grid.derivative(derivative, f64::INFINITY));
            self.views.push(View { operand, derivative, map, bound, real: true });
            self.views.len() - 1
        })
    }

    pub fn view(&self, coupling: usize) -> &View {
        &self.views[self.couplings[coupling].view]
    }

    /// The norm of a coupling.
    pub fn bound(&self, coupling: usize) -> f64 {
        self.couplings[coupling].peak * self.view(coupling).bound
    }

    /// The largest norm of a tone over the span.
    pub fn strength(&self, tone: &Tone) -> f64 {
        size(tone.coefficient) * self.bound(tone.coupling) * tone.peak
    }

    pub fn moving<'m, 'a>(&self, model: &'m Model<'a>, coupling: usize) -> Option<&'m Varying<'a>> {
        let Profile::Moving(channel) = self.couplings[coupling].profile else { return None };
        let Factor::Moving(factor) = &model.channels[channel].factor else { return None };
        Some(factor)
    }

    /// The eigenvalues, without the padding.
    pub fn eigenvalues(&self) -> impl Iterator<Item = C64> + Clone {
        self.rates.chunks(self.width).flat_map(|component| flat(component)[..self.grid.size].iter().copied())
    }

    pub fn transforms(&self) -> usize {
        self.transforms.load(Relaxed)
    }

    pub fn transform(&self, transform: &Transform, block: &mut Block, rows: std::ops::Range<usize>) {
        self.transforms.fetch_add(rows.len(), Relaxed);
        transform.apply(block, rows);
    }

    /// To the space in which couplings act. Matrices act in the eigenbasis itself, or nearly, and
    /// are counted as the two transforms that they replace.
    pub fn leave_modes(&self, block: &mut Block) {
        let transform = if self.grid.axes.is_empty() { &self.frame[1] } else { &self.spectrum.backward };
        self.transform(transform, block, 0..block.rows());
    }

    /// Apart from the factor `spectrum.scale`.
    pub fn enter_modes(&self, block: &mut Block) {
        let transform = if self.grid.axes.is_empty() { &self.frame[0] } else { &self.spectrum.forward };
        self.transform(transform, block, 0..block.rows());
    }

    /// Applies the map of a view, or a stand-in for it.
    pub fn map(&self, view: &View, map: &Transform, block: &mut Block) {
        let passes = view.derivative.iter().filter(|&&order| order > 0).count();
        self.transforms.fetch_add(2 * passes * block.rows(), Relaxed);
        map.apply_all(block);
    }

    pub fn modes(&self) -> Modes<'_> {
        Modes {
            order: self.order,
            width: self.width,
            rates: &self.rates,
            inlet: &self.inlet,
            real_rates: self.real_rates,
        }
    }

    pub fn operand(&self, operand: Operand, states: &Block) -> Block {
        self.modes().operand(operand, states)
    }

    /// One row for each component of grid values.
    pub fn rows_of(&self, values: &[C64]) -> Block {
        let mut block = Block::zeros(self.order, self.width);
        for (row, component) in values.chunks(self.grid.size).enumerate() {
            block.values_mut(row)[..component.len()].copy_from_slice(component);
        }
        block
    }

    pub fn values_of(&self, block: &Block) -> Vec<C64> {
        (0..self.order).map(|row| &block.values(row)[..self.grid.size]).collect::<Vec<_>>().concat()
    }

    /// The state with these grid values of `u` and, after them, of `u_t`.
    pub fn analyse(&self, values: &[C64]) -> Block {
        let (mut modes, mut state) = (self.rows_of(values), Block::zeros(1, self.rates.len()));
        self.transform(&self.spectrum.forward, &mut modes, 0..self.order);
        let scale = C64::from(self.spectrum.scale);
        self.modes().add_force(state.row_mut(0), scale, modes.row(self.order - 1));
        if self.order == 2 {
            // w± = ±(u_t − λ∓ u) / (λ₊ − λ₋)
            for (component, other) in [(0, 1), (1, 0)].map(|(own, other)| (own * self.width, other * self.width)) {
                let mut share = Block::from_row(modes.row(0));
                multiply(share.row_mut(0), &self.rates[other..]);
                add_product(&mut state.row_mut(0)[component..], -scale, &self.inlet[component..], share.row(0));
            }
        }
        state
    }

    /// The inverse of `analyse`.
    pub fn synthesise(&self, state: &Block) -> Vec<C64> {
        let mut values = Vec::with_capacity(self.order * self.grid.size);
        for &operand in &[Operand::State, Operand::Rate][..self.order] {
            let mut modes = self.operand(operand, state);
            self.transform(&self.spectrum.backward, &mut modes, 0..1);
            values.extend_from_slice(&modes.values(0)[..self.grid.size]);
        }
        values
    }

    /// The norm of the modes of `u`.
    pub fn norm(&self, state: &Block) -> f64 {
        if self.order == 1 { state.norm(0) } else { self.operand(Operand::State, state).norm(0) }
    }
}
