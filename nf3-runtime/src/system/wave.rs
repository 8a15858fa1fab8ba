//! Turns `u_tt = μu + γu_t` into two first-order modes, on the roots of `λ² − γλ − μ`.

use super::{Profile, System};
use crate::C64;
use crate::model::Operand;
use crate::numeric::{Tile, largest, size};

impl System {
    /// Does nothing to a first-order system.
    pub fn split_waves(&mut self, span: f64) {
        if self.order == 1 {
            return;
        }
        let (stiffness, half): (Vec<C64>, _) = (self.eigenvalues().collect(), self.damping / 2.0);
        // Equal roots have no eigenbasis. A small shift parts them, and returns as a term of the drive.
        let unit = (0.1 / span.clamp(1e-100, 1e100)).powi(2);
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
        // A kick at a typical time has half the span left to act.
        self.reach = largest(roots.iter().map(|[a, b]| 2.0 / size(a - b))).min(span / 2.0);
        if shift > 0.0 {
            let view = self.view_of(Operand::State, [0; 3]);
            self.add_static(view, Profile::One, shift.into(), false);
        }
    }
}
