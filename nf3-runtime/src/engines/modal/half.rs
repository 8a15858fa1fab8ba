//! The half spectrum of a real problem: one mode of each conjugate pair, scaled to keep the norm.

use super::real::is_real;
use super::{Mirror, ModalSystem, Modes};
use crate::C64;
use crate::numeric::block::each_row;
use crate::numeric::simd::{flat, flat_mut};
use crate::numeric::{Block, Scratch, Tile};
use crate::order::Order;

pub struct Half {
    pub mirror: Mirror,
    order: Order,
    scratch: Scratch,
    /// Tiles in one component of a half state, and of a whole one.
    width: usize,
    whole: usize,
    rates: Vec<Tile>,
    force_shares: Vec<Tile>,
    real_rates: bool,
    /// For each pair of a wave, whether conjugation exchanges its two roots.
    exchanged: Vec<bool>,
}

/// Where an amplitude `a` of a half state stands in a whole one: `weight · a` at `own`, and the
/// conjugate of that at `partner`.
pub struct Place {
    pub own: usize,
    pub partner: usize,
    pub weight: f64,
}

impl Half {
    /// `None` unless the initial values and the static operator are real, and the drive may be.
    pub fn new(system: &ModalSystem, values: &[C64]) -> Option<Self> {
        let has_opposite = |tone: &super::Tone| system.tones.iter().any(|other| other.frequency == -tone.frequency);
        let may_be_real =
            system.damping.im == 0.0 && system.maps.iter().all(|map| map.real) && system.tones.iter().all(has_opposite);
        let mirror = Mirror::new(system.spectrum.partners.as_ref().filter(|_| may_be_real && is_real(values))?);
        let (rates, whole) = (flat(system.rates()), system.width);
        if !mirror.weighted().all(|(own, partner, _)| rates[own] == rates[partner].conj()) {
            return None;
        }
        let width = mirror.pairs.len().div_ceil(4);
        Some(Self {
            mirror,
            order: Order::First,
            scratch: system.scratch.clone(),
            width,
            whole,
            rates: Vec::new(),
            force_shares: Vec::new(),
            real_rates: system.real_rates,
            exchanged: Vec::new(),
        })
    }

    /// Takes the eigenvalues from a system that has them in their last form.
    pub fn with_rates_of(self, system: &ModalSystem) -> Self {
        let gather = |all: &[Tile]| {
            let component = |tiles: &[Tile]| Tile::pack(self.mirror.weighted().map(|(own, ..)| flat(tiles)[own]));
            all.chunks(self.whole).flat_map(component).collect()
        };
        let (rates, order) =
            (flat(system.rates()), if system.force_shares().is_empty() { Order::First } else { Order::Second });
        let exchanges = |(own, partner, _): (usize, usize, f64)| {
            let [same, other] =
                [0, 4 * self.whole].map(|offset| (rates[offset + partner] - rates[own].conj()).l1_norm());
            other < same
        };
        let exchanged =
            if order == Order::Second { self.mirror.weighted().map(exchanges).collect() } else { Vec::new() };
        Self { order, rates: gather(system.rates()), force_shares: gather(system.force_shares()), exchanged, ..self }
    }

    pub fn modes(&self) -> Modes<'_> {
        Modes {
            order: self.order,
            width: self.width,
            rates: &self.rates,
            force_shares: &self.force_shares,
            real_rates: self.real_rates,
            scratch: &self.scratch,
        }
    }

    #[inline]
    fn place_in(&self, component: usize, pair: usize) -> Place {
        let [own, partner] = self.mirror.pairs[pair];
        let other = component ^ usize::from(self.exchanged.get(pair) == Some(&true));
        Place {
            own: 4 * self.whole * component + own as usize,
            partner: 4 * self.whole * other + partner as usize,
            weight: Mirror::weight([own, partner]),
        }
    }

    pub fn place(&self, index: usize) -> Place {
        let component = usize::from(index >= 4 * self.width);
        self.place_in(component, index - 4 * self.width * component)
    }

    /// The half state of the real part of `factor · state`.
    pub fn fold(&self, factor: C64, state: &[Tile]) -> Block {
        let (mut half, state) = (self.scratch.zeros(1, self.rates.len()), flat(state));
        for (component, amplitudes) in half.values_mut(0).chunks_mut(4 * self.width).enumerate() {
            for (pair, amplitude) in amplitudes[..self.mirror.pairs.len()].iter_mut().enumerate() {
                let Place { own, partner, weight } = self.place_in(component, pair);
                *amplitude = (factor * state[own] + (factor * state[partner]).conj()) * weight;
            }
        }
        half
    }

    pub fn unfold(&self, half: &Block) -> Block {
        let mut state = self.scratch.zeros(1, self.order.components() * self.whole);
        let values = state.values_mut(0);
        for (component, amplitudes) in half.values(0).chunks(4 * self.width).enumerate() {
            for (pair, amplitude) in amplitudes[..self.mirror.pairs.len()].iter().enumerate() {
                let Place { own, partner, weight } = self.place_in(component, pair);
                values[own] += amplitude * weight;
                values[partner] += amplitude.conj() * weight;
            }
        }
        state
    }

    /// Rows `2k` and `2k + 1` of half spectra, as the real and the imaginary part of row `k`.
    /// The first two are multiplied by `leading`.
    pub fn join(&self, halves: &mut Block, leading: [f64; 2]) -> Block {
        halves.resize(halves.rows().next_multiple_of(2));
        let mut joined = self.scratch.dirty(halves.rows() / 2, self.whole);
        each_row(&mut joined, 1, &|row, tiles| {
            tiles[self.whole - 1] = Tile::ZERO;
            let shares = if row == 0 { leading } else { [1.0; 2] };
            self.mirror.join(shares, halves.values(2 * row), halves.values(2 * row + 1), flat_mut(tiles));
        });
        joined
    }

    /// The inverse of `join`.
    pub fn split(&self, joined: &Block) -> Block {
        let mut halves = self.scratch.dirty(2 * joined.rows(), self.width);
        each_row(&mut halves, 2, &|row, tiles| {
            let (a, b) = tiles.split_at_mut(tiles.len() / 2);
            (a[self.width - 1], b[self.width - 1]) = (Tile::ZERO, Tile::ZERO);
            self.mirror.split(joined.values(row), flat_mut(a), flat_mut(b));
        });
        halves
    }
}
