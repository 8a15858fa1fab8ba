//! Turns `u_tt = μu + γu_t` into two first-order modes, on the roots of `λ² − γλ − μ`.

use super::{Profile, System};
use crate::C64;
use crate::model::{Operand, Span};
use crate::numeric::{Tile, largest, size};

impl System {
    /// The span, or the time in which the wave changes if that is much longer. Errors are weighed by
    /// their effect on `u` after this time: a shorter one would hardly show those in `u_t`.
    fn horizon(&self, span: &Span, values: &[C64]) -> f64 {
        let (u, rate) = values.split_at(self.grid.size);
        let [u, rate] = [u, rate].map(|part| largest(part.iter().map(C64::l1_norm)));
        // The lowest mode may be a constant.
        let mut stiffness: Vec<f64> = self.eigenvalues().map(size).collect();
        let low = *stiffness.select_nth_unstable_by(1.min(self.grid.size - 1), f64::total_cmp).1;
        let paces = self.tones.iter().map(|tone| match self.view(tone.coupling).operand {
            Operand::State => self.strength(tone).sqrt(),
            Operand::Rate => self.strength(tone),
            Operand::Source => (self.strength(tone) / u).sqrt(),
        });
        let pace = largest(paces.chain([low.sqrt(), size(self.damping), rate / u]));
        if u > 0.0 && pace > 0.0 && pace * span.length() < 0.25 { 1.0 / pace } else { span.length() }
    }

    /// Does nothing to a first-order system.
    pub fn split_waves(&mut self, span: &Span, values: &[C64]) {
        if self.order == 1 {
            return;
        }
        let horizon = self.horizon(span, values);
        let (stiffness, half): (Vec<C64>, _) = (self.eigenvalues().collect(), self.damping / 2.0);
        // Equal roots have no eigenbasis. A small shift parts them, and returns as a term of the drive.
        let unit = (0.1 / horizon.clamp(1e-100, 1e100)).powi(2);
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
        self.rates = both(|[own, _]| own);
        self.inlet = both(|[own, other]| (own - other).inv());
        // A kick at a typical time has half the horizon left to act.
        self.reach = largest(roots.iter().map(|[a, b]| 2.0 / size(a - b))).min(horizon / 2.0);
        if shift > 0.0 {
            let view = self.view_of(Operand::State, [0; 3]);
            self.add_static(view, Profile::One, shift.into(), false);
        }
    }
}
