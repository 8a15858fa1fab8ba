//! Clenshaw–Curtis rules over parts of the span. The Chebyshev series of the integrand shows whether a part is
//! resolved, and how fast the integrand oscillates.

use crate::C64;
use crate::numeric::chebyshev::{self, FINEST};
use crate::numeric::{FEW_ROUNDINGS, size};
use std::sync::LazyLock;

const DEGREES: [usize; 4] = [8, 16, 32, FINEST];
/// The series of `e^{iθx}` ends near `θ + MARGIN · θ^{1/3} + LEAST`, at the usual tolerances.
const MARGIN: f64 = 5.5;
const LEAST: f64 = 4.0;
/// The coefficients at the end of a series that must be small.
const TAIL: usize = 2;

/// The weights of each rule, for a length of one.
static WEIGHTS: LazyLock<[Vec<f64>; DEGREES.len()]> = LazyLock::new(|| {
    DEGREES.map(|degree| {
        let weight = |node: usize| {
            let series = chebyshev::fit(&(0..=degree).map(|j| f64::from(j == node).into()).collect::<Vec<C64>>());
            let mean = |k: usize| if k == 0 { 0.5 } else { 1.0 / (1.0 - (k * k) as f64) };
            (0..=degree).step_by(2).map(|k| series[k].re * mean(k)).sum()
        };
        (0..=degree).map(weight).collect()
    })
});

#[derive(Clone, Copy)]
pub struct Panel {
    pub from: f64,
    pub to: f64,
    /// An index into the degrees.
    rule: usize,
}

fn degree_for(turn: f64) -> f64 {
    turn + MARGIN * turn.cbrt() + LEAST
}

/// The largest `θ` that a degree resolves.
fn turn_for(degree: f64) -> f64 {
    (0..20).fold([0.0, degree], |[low, high], _| {
        let middle = (low + high) / 2.0;
        if degree_for(middle) > degree { [low, middle] } else { [middle, high] }
    })[0]
}

/// About the nodes that an integrand of this frequency needs over this length.
pub fn nodes_for(frequency: f64, length: f64) -> f64 {
    frequency * length / 2.0 / turn_for(FINEST as f64) * FINEST as f64
}

/// Equal panels between two times, for an integrand of this frequency.
pub fn lay(from: f64, to: f64, frequency: f64) -> impl Iterator<Item = Panel> {
    let turn = frequency * (to - from).abs() / 2.0;
    let count = if degree_for(turn) > FINEST as f64 { (turn / turn_for(FINEST as f64)).ceil() } else { 1.0 };
    let rule =
        DEGREES.iter().position(|&degree| degree as f64 >= degree_for(turn / count)).unwrap_or(DEGREES.len() - 1);
    let edge = move |index: f64| if index == count { to } else { from + (to - from) * (index / count) };
    (0..count as usize).map(move |index| Panel { from: edge(index as f64), to: edge(index as f64 + 1.0), rule })
}

impl Panel {
    pub fn nodes(&self) -> usize {
        DEGREES[self.rule] + 1
    }

    /// From its start to its end, and clear of a jump at either.
    pub fn times(self) -> impl Iterator<Item = f64> {
        let (degree, length) = (DEGREES[self.rule], self.to - self.from);
        let inset = (FEW_ROUNDINGS * self.from.abs().max(self.to.abs())).min(length.abs() / 4.0);
        let (low, high) = (self.from.min(self.to) + inset, self.from.max(self.to) - inset);
        (0..=degree)
            .map(move |node| (self.from + length * (1.0 - chebyshev::node(node, degree)) / 2.0).max(low).min(high))
    }

    /// They are negative backwards in time.
    pub fn weights(self) -> impl Iterator<Item = f64> {
        WEIGHTS[self.rule].iter().map(move |weight| weight * (self.to - self.from))
    }

    /// The frequency that these values of an integrand show, unless their series ends above `negligible`.
    pub fn frequency(&self, values: &[C64], negligible: f64) -> Option<f64> {
        let length = chebyshev::fit(values).iter().rposition(|own| size(*own) > negligible).map_or(0, |last| last + 1);
        (length + TAIL <= values.len()).then(|| 2.0 * turn_for((length + TAIL) as f64) / (self.to - self.from).abs())
    }

    /// The same times with about twice the nodes.
    pub fn refined(self) -> Vec<Self> {
        let middle = self.from + (self.to - self.from) / 2.0;
        match self.rule + 1 < DEGREES.len() {
            true => vec![Self { rule: self.rule + 1, ..self }],
            false => vec![Self { to: middle, ..self }, Self { from: middle, ..self }],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn panels_integrate_a_wave_and_tell_its_frequency() {
        for frequency in [0.3, 9.0, 1e3] {
            let mut sum = C64::ZERO;
            for panel in lay(2.0, -1.0, frequency) {
                let values: Vec<C64> = panel.times().map(|time| C64::cis(frequency * time)).collect();
                sum += values.iter().zip(panel.weights()).map(|(value, weight)| value * weight).sum::<C64>();
                assert!((0.3..1.5).contains(&(panel.frequency(&values, 1e-7).unwrap() / frequency)));
            }
            let right = (C64::cis(-frequency) - C64::cis(2.0 * frequency)) / (C64::I * frequency);
            assert!((sum - right).norm() < 1e-10);
        }
    }
}
