//! Turns `u_tt = μu + γu_t` into two first-order modes, on the roots of `λ² − γλ − μ`.

use super::{ModalSystem, Profile};
use crate::C64;
use crate::model::Operand;
use crate::numeric::{Tile, largest, size};
use crate::order::Order;

/// Two roots must part by this many radians over the horizon. Their modes are then at most ten times
/// larger than the `u` that they add up to, which costs one digit.
const ROOT_GAP: f64 = 0.1;
/// A span is short if the wave turns by fewer radians than this in it.
const SHORT_SPAN: f64 = 0.25;

/// Each has the first root of every mode, and then the second.
pub struct WaveRoots {
    pub rates: Vec<Tile>,
    /// `1 / (λ± − λ∓)`
    pub force_shares: Vec<Tile>,
}

impl ModalSystem {
    /// The span, or the time in which the wave changes if that is much longer. Errors are weighed by
    /// their effect on `u` after this time: a shorter one would hardly show those in `u_t`.
    fn horizon(&self, span: f64, values: &[C64]) -> f64 {
        let (u, rate) = values.split_at(self.grid.size);
        let [u, rate] = [u, rate].map(|part| largest(part.iter().map(C64::l1_norm)));
        // The lowest mode may be a constant.
        let mut stiffness: Vec<f64> = self.each_rate().map(size).collect();
        let low = *stiffness.select_nth_unstable_by(1.min(self.grid.size - 1), f64::total_cmp).1;
        let paces = self.tones.iter().map(|tone| match self.map_for(tone.coupling).operand {
            Operand::State => self.strength(tone).sqrt(),
            Operand::Rate => self.strength(tone),
            Operand::Source => (self.strength(tone) / u).sqrt(),
        });
        let pace = largest(paces.chain([low.sqrt(), size(self.damping), rate / u]));
        if u > 0.0 && pace > 0.0 && pace * span < SHORT_SPAN { 1.0 / pace } else { span }
    }

    /// Does nothing to a first-order system.
    pub fn split_waves(&mut self, span: f64, values: &[C64]) {
        if self.order == Order::First {
            return;
        }
        let horizon = self.horizon(span, values);
        let (stiffness, half): (Vec<C64>, _) = (self.each_rate().collect(), self.damping / 2.0);
        // Equal roots have no eigenbasis. So `μ − s` is diagonalised instead, and `+ s u` joins the drive.
        let unit = (ROOT_GAP / horizon.clamp(1e-100, 1e100)).powi(2);
        let parts = |shift: &f64| stiffness.iter().all(|mu| size(half * half + mu - shift) >= unit / 2.0);
        let shift = (0..).map(|k| f64::from(k) * unit).find(parts).unwrap_or(0.0);
        let roots = |mu: &C64| {
            let root = (half * half + mu - shift).sqrt();
            let larger = if (half * root.conj()).re >= 0.0 { half + root } else { half - root };
            if size(half) > size(root) / 2.0 { [larger, (shift - mu) / larger] } else { [half + root, half - root] }
        };
        let roots: Vec<[C64; 2]> = stiffness.iter().map(roots).collect();
        let both = |value: fn([C64; 2]) -> C64| {
            [0, 1].map(|own| Tile::pack(roots.iter().map(|pair| value([pair[own], pair[1 - own]])))).concat()
        };
        self.roots =
            Some(WaveRoots { rates: both(|[own, _]| own), force_shares: both(|[own, other]| (own - other).inv()) });
        // A kick at a typical time has half the horizon left to act.
        self.kick_response = largest(roots.iter().map(|[a, b]| 2.0 / size(a - b))).min(horizon / 2.0);
        if shift > 0.0 {
            let map = self.map_of(Operand::State, [0; 3]);
            self.add_static(map, Profile::One, shift.into());
            // It is no part of `L`, so NF3 takes it for a slow drive.
            self.tones.last_mut().into_iter().for_each(|tone| tone.is_static = false);
        }
    }
}
