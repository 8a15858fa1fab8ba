//! Which of a grid's waves a solution holds. A given grid may be far finer than that.

use super::Grid;
use crate::C64;
use crate::numeric::norm;
use std::f64::consts::PI;

/// A drive may spread a state to this many times its first wavenumbers.
const SPREADING: f64 = 2.0;

/// The wavenumbers, as a share of the largest along each axis.
#[derive(Clone, Copy)]
pub struct HeldWaves(pub [f64; 3]);

impl HeldWaves {
    pub const ALL: Self = Self([1.0; 3]);

    /// A generous guess for a run from these fields.
    pub fn new(initial: &[C64], grid: &Grid) -> Self {
        Self::of_differences(initial, grid, SPREADING * PI / 4.0)
    }

    /// This many times the relative difference between neighbouring values.
    fn of_differences(fields: &[C64], grid: &Grid, factor: f64) -> Self {
        Self(std::array::from_fn(|k| {
            let Some(axis) = grid.axes.get(k) else { return 1.0 };
            let stride: usize = grid.axes[k + 1..].iter().map(|inner| inner.len()).product();
            let share = |field: &[C64]| {
                let slabs = field.chunks(stride * axis.len());
                let differences: Vec<C64> =
                    slabs.flat_map(|slab| slab.iter().zip(&slab[stride..]).map(|(here, next)| next - here)).collect();
                (norm(field) > 0.0).then(|| factor * norm(&differences) / norm(field))
            };
            fields.chunks(grid.field_size()).filter_map(share).reduce(f64::max).map_or(1.0, |share| share.min(1.0))
        }))
    }

    /// The root mean square wavenumbers of a coefficient.
    pub fn of_profile(profile: &[C64], grid: &Grid) -> Self {
        Self::of_differences(profile, grid, 1.0 / PI)
    }

    /// The same with wavenumbers up to this many times as high.
    pub fn widened(self, factor: f64) -> Self {
        Self(self.0.map(|share| (factor * share).min(1.0)))
    }

    /// The size of a mixed derivative of those waves, relative to its bound on the grid.
    pub fn share(self, orders: [u8; 3]) -> f64 {
        self.0.iter().zip(orders).map(|(share, order)| share.powi(order.into())).product()
    }

    /// The size itself, on trigonometric axes.
    pub fn stretch(self, grid: &Grid, orders: [u8; 3]) -> f64 {
        let bounds = grid.axes.iter().zip(orders).map(|(axis, order)| axis.derivative_bound(1).powi(order.into()));
        self.share(orders) * bounds.product::<f64>()
    }
}
