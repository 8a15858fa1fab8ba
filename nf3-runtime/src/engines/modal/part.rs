//! One term of a field's static operator, sampled on the grid.

use crate::C64;
use crate::numeric::{FEW_ROUNDINGS, peak, size};
use crate::space::Grid;

/// A coefficient times a derivative.
#[derive(Clone)]
pub struct Part {
    pub derivative: [u8; 3],
    /// One value if it is constant, or else one for each point.
    pub values: Vec<C64>,
}

impl Part {
    pub fn new(derivative: [u8; 3], mut values: Vec<C64>) -> Self {
        if values.iter().all(|value| *value == values[0]) {
            values.truncate(1);
        }
        Self { derivative, values }
    }

    pub fn at(&self, point: usize) -> C64 {
        self.values[point.min(self.values.len() - 1)]
    }

    /// Whether it is a derivative whose coefficient varies.
    pub fn is_medium(&self) -> bool {
        self.values.len() > 1 && self.derivative != [0; 3]
    }

    fn is_along(&self, axis: usize) -> bool {
        (0..3).all(|other| other == axis || self.derivative[other] == 0)
    }

    /// The constant nearest to all the values, and what is left without it.
    pub fn centred(&self) -> (Self, Self) {
        let middle = |part: fn(&C64) -> f64| {
            let (low, high) =
                self.values.iter().map(part).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
            (low + high) / 2.0
        };
        let centre = C64::new(middle(|value| value.re), middle(|value| value.im));
        (
            Self::new(self.derivative, vec![centre]),
            Self::new(self.derivative, self.values.iter().map(|value| value - centre).collect()),
        )
    }

    /// The same as parts on single axes, if the coefficient separates that way.
    pub fn by_axis(&self, grid: &Grid) -> Option<Vec<(usize, Self)>> {
        let stride = |axis: usize| grid.axes[axis + 1..].iter().map(|inner| inner.len()).product::<usize>();
        let mut parts: Vec<(usize, Self)> = Vec::new();
        for axis in (0..grid.axes.len()).filter(|&axis| self.is_along(axis)) {
            let offset = if parts.is_empty() { C64::ZERO } else { self.at(0) };
            let line = (0..grid.axes[axis].len()).map(|j| self.at(j * stride(axis)) - offset);
            parts.push((axis, Self::new(self.derivative, line.collect())));
        }
        let noise = FEW_ROUNDINGS * peak(&self.values);
        let rebuilt = |index: [usize; 3]| parts.iter().map(|(axis, part)| part.at(index[*axis])).sum::<C64>();
        let separates = grid.indices().zip(&self.values).all(|(index, value)| size(rebuilt(index) - value) <= noise);
        (separates && !parts.is_empty()).then_some(parts)
    }
}
