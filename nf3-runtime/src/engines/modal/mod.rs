//! A problem in the eigenbasis of its static operator `L`: `w′ = Λw + Σ tones`, where `w` holds the
//! amplitudes of the modes. What `L` has that cannot be diagonalised cheaply joins the tones.

pub mod confinement;
pub mod cost;
mod coupled;
pub mod crowd;
mod fields;
mod frequencies;
pub mod growth;
mod half;
mod leak;
mod line_operator;
mod matrices;
mod mirror;
mod modes;
mod part;
pub mod polish;
mod preference;
mod pumping;
pub mod real;
pub mod scattering;
mod shortcut;
mod spectrum;
mod storage;
mod symmetry;
mod truncated;
mod wave;
pub mod waves;

pub use frequencies::Frequencies;
pub use half::{Half, Place};
pub use leak::Leak;
pub use mirror::Mirror;
pub use modes::Modes;
pub use preference::Preference;
pub use storage::Storage;

use crate::error::Result;
use crate::kernel::products::Kernel;
use crate::model::scan::Scan;
use crate::model::{Operand, Varying};
use crate::numeric::simd::{add_product, flat, flat_mut, multiply};
use crate::numeric::transform::Transform;
use crate::numeric::{Block, DoubleDouble, Scratch, Tile, peak, size};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};
use crate::space::Grid;
use crate::{C64, limits};
use shortcut::Shortcut;
use spectrum::Spectrum;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use wave::WaveRoots;

pub struct ModalSystem {
    pub grid: Arc<Grid>,
    pub scan: Arc<Scan>,
    pub order: Order,
    span: f64,
    /// Tiles in one component of the state.
    pub width: usize,
    pub spectrum: Spectrum,
    /// Those of `L`. For a wave they are squared frequencies, with a minus sign.
    pub eigenvalues: Vec<Tile>,
    /// A real rate that has been taken out of them. A step of the series puts its growth back.
    pub common_rate: f64,
    /// Present once a wave is split into first-order modes.
    roots: Option<WaveRoots>,
    /// For a wave: the constant damping, as the coefficient of `u_t`.
    pub damping: C64,
    /// The most by which a unit kick to the highest derivative moves `u`: 1 unless it is a wave.
    pub kick_response: f64,
    pub maps: Vec<OperandMap>,
    pub couplings: Vec<Coupling>,
    pub tones: Vec<Tone>,
    /// Present while the problem may be real.
    pub half: Option<Half>,
    real_rates: bool,
    pub most_rows: limits::EnvelopeRows,
    pub kernel: Option<&'static dyn Kernel>,
    pub scratch: Scratch,
    /// For matrices: to the eigenbasis from the basis that the drive is kept in, and back.
    frame: [Transform; 2],
    shortcut: OnceLock<Option<Shortcut>>,
    transforms: AtomicUsize,
}

/// The first half of a coupling: a derivative of the operand, or a matrix times it. Couplings share these.
pub struct OperandMap {
    pub operand: Operand,
    pub derivative: [u8; 3],
    /// Absent for the operand itself.
    pub operator: Option<LinearOperator>,
    /// The operator's norm.
    pub bound: f64,
    pub real: bool,
}

/// A map, and then the multiplication by a profile.
pub struct Coupling {
    pub map: usize,
    pub profile: Profile,
    /// The profile's largest size; that of a moving one is in its tones.
    pub peak: f64,
    pub real: bool,
    /// Whether it is known to conserve the norm, together with the others of its kind.
    pub conserves: bool,
}

pub enum Profile {
    One,
    Fixed(Arc<[Tile]>),
    /// An index into the problem's slow functions.
    Moving(usize),
}

/// `coefficient · envelope(t) · e^{i frequency t}`, times a coupling.
#[derive(Clone)]
pub struct Tone {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub frequency: DoubleDouble,
    pub coefficient: C64,
    pub envelope: Option<usize>,
    /// The largest size of the envelope, times that of a moving profile.
    pub peak: f64,
    /// Whether this is a part of `L` that was left out of the eigenbasis.
    pub is_static: bool,
}

impl ModalSystem {
    pub fn new(problem: &DiscreteProblem<'_>, preference: Preference) -> Result<Self> {
        let (grid, order) = (&problem.layout.grid, problem.layout.order);
        let width = grid.size.div_ceil(4);
        let mut system = Self {
            grid: grid.clone(),
            scan: problem.scan.clone(),
            order,
            span: problem.span.length(),
            width,
            spectrum: Spectrum::diagonal(Vec::new()),
            eigenvalues: Vec::new(),
            common_rate: 0.0,
            roots: None,
            damping: C64::ZERO,
            kick_response: 1.0,
            maps: Vec::new(),
            couplings: Vec::new(),
            tones: Vec::new(),
            half: None,
            real_rates: false,
            most_rows: limits::envelope_rows(4 * width * order.components()),
            kernel: problem.generated.products,
            scratch: Scratch::inherited(),
            frame: Default::default(),
            shortcut: OnceLock::new(),
            transforms: AtomicUsize::new(0),
        };
        match grid.is_matrix() {
            true => matrices::assemble(&mut system, problem, preference)?,
            false
                if grid.is_coupled()
                    || problem.couplings.iter().any(|own| problem.profile_and_derivative(own).is_none()) =>
            {
                coupled::assemble(&mut system, problem, preference)?
            }
            false => fields::assemble(&mut system, problem, preference)?,
        }
        system.real_rates = order == Order::First && real::is_real(&system.spectrum.values);
        system.eigenvalues = Tile::pack(std::mem::take(&mut system.spectrum.values));
        Ok(system)
    }

    fn add_coupling(&mut self, map: usize, profile: Profile) -> usize {
        let (peak, real) = match &profile {
            Profile::Fixed(values) => (peak(flat(values)), real::is_real(flat(values))),
            other => (1.0, matches!(other, Profile::One)),
        };
        self.couplings.push(Coupling { map, profile, peak, real, conserves: false });
        self.couplings.len() - 1
    }

    fn add_tone(&mut self, coupling: usize, term: &Term) {
        let Term { harmonic, frequency, coefficient, envelope, peak, .. } = term.clone();
        self.tones.push(Tone { coupling, harmonic, frequency, coefficient, envelope, peak, is_static: false });
    }

    /// Adds a part of `L` as a tone of frequency zero, and gives its coupling.
    fn add_static(&mut self, map: usize, profile: Profile, coefficient: C64) -> usize {
        let coupling = self.add_coupling(map, profile);
        let (harmonic, frequency) = (Vec::new(), DoubleDouble::default());
        self.tones.push(Tone {
            coupling,
            harmonic,
            frequency,
            coefficient,
            envelope: None,
            peak: 1.0,
            is_static: true,
        });
        coupling
    }

    /// The map of a derivative, which every coupling that needs it shares.
    fn map_of(&mut self, operand: Operand, derivative: [u8; 3]) -> usize {
        let is_plain = derivative == [0; 3];
        let is_same =
            |map: &OperandMap| (map.operand, map.derivative, map.operator.is_none()) == (operand, derivative, is_plain);
        self.maps.iter().position(is_same).unwrap_or_else(|| {
            let operator = (!is_plain).then(|| self.grid.derivative(derivative, f64::INFINITY));
            let bound = operator.as_ref().map_or(1.0, LinearOperator::norm_bound);
            self.maps.push(OperandMap { operand, derivative, operator, bound, real: true });
            self.maps.len() - 1
        })
    }

    pub fn map_for(&self, coupling: usize) -> &OperandMap {
        &self.maps[self.couplings[coupling].map]
    }

    /// The norm of a coupling.
    pub fn bound(&self, coupling: usize) -> f64 {
        self.couplings[coupling].peak * self.map_for(coupling).bound
    }

    /// The largest norm of a tone over the span.
    pub fn strength(&self, tone: &Tone) -> f64 {
        size(tone.coefficient) * self.bound(tone.coupling) * tone.peak
    }

    pub fn moving<'m, 'a>(&self, problem: &'m DiscreteProblem<'a>, coupling: usize) -> Option<&'m Varying<'a>> {
        let Profile::Moving(index) = self.couplings[coupling].profile else { return None };
        Some(&problem.slow_functions[index])
    }

    /// `Λ`: the eigenvalues, or the two roots of each for a wave that is split.
    pub fn rates(&self) -> &[Tile] {
        self.roots.as_ref().map_or(&self.eigenvalues, |roots| &roots.rates)
    }

    /// For an equation of first order without a source.
    pub fn take_out_rate(&mut self, rate: f64) {
        flat_mut(&mut self.eigenvalues)[..self.grid.size].iter_mut().for_each(|own| *own -= rate);
        self.common_rate = rate;
    }

    /// Multiplies a state by what the common rate makes of this time, and returns that factor.
    pub fn put_back_growth(&self, state: &mut Block, time: DoubleDouble) -> f64 {
        if self.common_rate == 0.0 {
            return 1.0;
        }
        let factor = time.flow(self.common_rate.into()).re;
        state.values_mut(0).iter_mut().for_each(|own| *own *= factor);
        factor
    }

    /// For a wave that is split: each mode's share of a force on `u_tt`.
    pub fn force_shares(&self) -> &[Tile] {
        self.roots.as_ref().map_or(&[], |roots| &roots.force_shares)
    }

    /// The rates, without the padding.
    pub fn each_rate(&self) -> impl Iterator<Item = C64> + Clone {
        self.rates().chunks(self.width).flat_map(|component| flat(component)[..self.grid.size].iter().copied())
    }

    /// About the most that a unit impulse adds to `u` within a span of this length.
    pub fn response(&self, span: f64) -> f64 {
        if self.order == Order::First { 1.0 } else { self.kick_response.min(span / 2.0) }
    }

    pub fn transforms(&self) -> usize {
        self.spectrum.transforms + self.transforms.load(Relaxed)
    }

    pub fn transform(&self, transform: &Transform, block: &mut Block, rows: std::ops::Range<usize>) {
        self.transforms.fetch_add(rows.len(), Relaxed);
        transform.apply(block, rows, &self.scratch);
    }

    /// To the space in which couplings act. Matrices act in the eigenbasis itself, or nearly, and
    /// are counted as the two transforms that they replace.
    pub fn leave_modes(&self, block: &mut Block) {
        let transform = if self.grid.is_matrix() { &self.frame[1] } else { &self.spectrum.backward };
        self.transform(transform, block, 0..block.rows());
    }

    pub fn mode_on_grid(&self, mode: usize) -> Block {
        let mut wave = self.scratch.zeros(1, self.width);
        wave.values_mut(0)[mode] = C64::ONE;
        self.leave_modes(&mut wave);
        wave
    }

    /// Apart from the factor `spectrum.scale`.
    pub fn enter_modes(&self, block: &mut Block) {
        let transform = if self.grid.is_matrix() { &self.frame[0] } else { &self.spectrum.forward };
        self.transform(transform, block, 0..block.rows());
    }

    /// Applies a map's operator, or a stand-in for it.
    pub fn apply(&self, map: &OperandMap, operator: &LinearOperator, block: &mut Block) {
        let passes = map.derivative.iter().filter(|&&order| order > 0).count();
        self.transforms.fetch_add(2 * passes * block.rows(), Relaxed);
        operator.apply_to_rows(block, &self.scratch);
    }

    pub fn modes(&self) -> Modes<'_> {
        Modes {
            order: self.order,
            width: self.width,
            rates: self.rates(),
            force_shares: self.force_shares(),
            real_rates: self.real_rates,
            scratch: &self.scratch,
        }
    }

    pub fn operand(&self, operand: Operand, states: &Block) -> Block {
        self.modes().operand(operand, states)
    }

    /// One row for each component of grid values.
    pub fn rows_of(&self, values: &[C64]) -> Block {
        let mut block = Block::zeros(self.order.components(), self.width);
        for (row, component) in values.chunks(self.grid.size).enumerate() {
            block.values_mut(row)[..component.len()].copy_from_slice(component);
        }
        block
    }

    pub fn values_of(&self, block: &Block) -> Vec<C64> {
        (0..self.order.components()).map(|row| &block.values(row)[..self.grid.size]).collect::<Vec<_>>().concat()
    }

    /// The state with these grid values of `u` and, after them, of `u_t`.
    pub fn analyse(&self, values: &[C64]) -> Block {
        let (mut modes, mut state) = (self.rows_of(values), self.scratch.zeros(1, self.rates().len()));
        self.transform(&self.spectrum.forward, &mut modes, 0..self.order.components());
        let scale = C64::from(self.spectrum.scale);
        self.modes().add_force(state.row_mut(0), scale, modes.row(modes.rows() - 1));
        if self.order == Order::Second {
            // w± = ±(u_t − λ∓ u) / (λ₊ − λ₋)
            for (own, other) in [(0, self.width), (self.width, 0)] {
                let mut share = self.scratch.copy_of(modes.row(0));
                multiply(share.row_mut(0), &self.rates()[other..]);
                add_product(&mut state.row_mut(0)[own..], -scale, &self.force_shares()[own..], share.row(0));
            }
        }
        state
    }

    /// The inverse of `analyse`.
    pub fn synthesise(&self, state: &Block) -> Vec<C64> {
        let mut values = Vec::with_capacity(self.order.components() * self.grid.size);
        for &operand in &[Operand::State, Operand::Rate][..self.order.components()] {
            let mut modes = self.operand(operand, state);
            self.transform(&self.spectrum.backward, &mut modes, 0..1);
            values.extend_from_slice(&modes.values(0)[..self.grid.size]);
        }
        values
    }

    /// The norm of the modes of `u`.
    pub fn norm(&self, state: &Block) -> f64 {
        match self.order {
            Order::First => state.norm(0),
            Order::Second => self.operand(Operand::State, state).norm(0),
        }
    }
}
