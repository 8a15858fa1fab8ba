//! Turns `u_tt = μu + γu_t` into two first-order modes, on the roots of `λ² − γλ − μ`.

use super::{Profile, System, Tone};
use crate::C64;
use crate::model::{Model, Operand, Varying};
use crate::numeric::{Tile, largest, size};
use crate::solve::Span;

/// As fine as the scan for pulses.
const SAMPLES: u32 = 2048;

impl System {
    /// The span, or the time in which the wave changes if that is much longer. Errors are weighed by
    /// their effect on `u` after this time: a shorter one would hardly show those in `u_t`.
    fn horizon(&self, model: &Model<'_>, span: &Span, values: &[C64]) -> f64 {
        let (u, rate) = values.split_at(self.grid.size);
        let [u, rate] = [u, rate].map(|part| largest(part.iter().map(C64::l1_norm)));
        // The lowest mode may be a constant.
        let mut stiffness: Vec<f64> = self.eigenvalues().map(size).collect();
        let low = *stiffness.select_nth_unstable_by(1.min(self.grid.size - 1), f64::total_cmp).1;
        let pace_with = |peak: &dyn Fn(&Tone) -> f64| {
            let paces = self.tones.iter().map(|tone| {
                let strength = size(tone.coefficient) * peak(tone) * self.view(tone.coupling).bound;
                match self.view(tone.coupling).operand {
                    Operand::State => strength.sqrt(),
                    Operand::Rate => strength,
                    Operand::Source => (strength / u).sqrt(),
                }
            });
            largest(paces.chain([low.sqrt(), size(self.damping), rate / u]))
        };
        let is_steady = |tone: &Tone| tone.envelope.is_none() && self.moving(model, tone.coupling).is_none();
        let steady = pace_with(&|tone| if is_steady(tone) { self.couplings[tone.coupling].peak } else { 0.0 });
        if u == 0.0 || steady * span.length() >= 0.25 {
            return span.length();
        }

        let edges: Vec<f64> = span.breakpoints_between(span.from, span.to).collect();
        let even =
            (0..SAMPLES).map(|k| span.from + (span.to - span.from) * (f64::from(k) + 0.437) / f64::from(SAMPLES));
        let times: Vec<f64> = even.chain(edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0)).collect();
        let peak_at =
            |varying: &Varying<'_>, point| largest(times.iter().map(|&time| size((varying.value)(point, time))));
        let envelopes: Vec<f64> = model.envelopes.iter().map(|envelope| peak_at(envelope, [0.0; 3])).collect();
        let profile = |coupling: usize| match self.moving(model, coupling) {
            Some(factor) => largest(self.grid.probes().map(|point| peak_at(factor, point))),
            None => self.couplings[coupling].peak,
        };
        let profiles: Vec<f64> = (0..self.couplings.len()).map(profile).collect();
        let pace = pace_with(&|tone| profiles[tone.coupling] * tone.envelope.map_or(1.0, |index| envelopes[index]));
        if pace > 0.0 { span.length().max(1.0 / pace) } else { span.length() }
    }

    /// Does nothing to a first-order system.
    pub fn split_waves(&mut self, model: &Model<'_>, span: &Span, values: &[C64]) {
        if self.order == 1 {
            return;
        }
        let horizon = self.horizon(model, span, values);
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
