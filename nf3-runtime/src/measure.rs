//! Inner parts, opened for the benchmarks and the tests to measure.

use crate::C64;
use crate::driver::Solver;
use crate::engines::nf3::moments::Moments;
use crate::model::{Basis, Interval};
use crate::numeric::{Block, DoubleDouble, Scratch};
use crate::space::{Axis, Grid};

/// A function that applies this many Fourier transforms, in place, to one vector on the grid.
pub fn transforms(points: &[usize]) -> impl FnMut(usize) + use<> {
    let interval = Interval { name: "", basis: Basis::Fourier, bounds: [0.0, 1.0] };
    let grid = Grid::of(points.iter().map(|&n| Axis::new(interval, n, 0)).collect());
    let both =
        [grid.transform(|_, axis| Some(axis.forward.clone())), grid.transform(|_, axis| Some(axis.backward.clone()))];
    // Zeros cost the same as any other numbers, and never overflow.
    let (mut block, scratch) = (Block::zeros(1, grid.size.div_ceil(4)), Scratch::new());
    move |count| (0..count).for_each(|index| both[index % 2].apply_all(&mut block, &scratch))
}

/// The four moments of a tuple of harmonics, as this solver's steps would compute them.
pub fn moments<const D: usize>(solver: &Solver<'_, D>, tuple: &[i32], omega_h: f64) -> [C64; 4] {
    let tones = tuple.chunks(1).map(|harmonic| (harmonic, DoubleDouble::from(f64::from(harmonic[0]))));
    Moments::new(tones, omega_h.into(), solver.settings.model.generated.moments).of(&[0, 1, 2][..tuple.len()])
}

/// The harmonics on each factor of the adaptive solver's generated kernel.
pub fn kernel_shape<const D: usize>(solver: &Solver<'_, D>) -> Vec<usize> {
    solver
        .settings
        .model
        .generated
        .products
        .iter()
        .flat_map(|kernel| kernel.factor_slots())
        .map(|slots| slots.arrivals)
        .collect()
}

/// The same solver with the runtime's loops for that kernel. Unlike `generic`, it keeps the shared factors.
pub fn without_kernel<const D: usize>(mut solver: Solver<'_, D>) -> Solver<'_, D> {
    solver.settings.model.generated.products = None;
    solver
}

/// Frees the memory that this thread keeps for reuse, so that the next solve's peak is its own.
pub fn forget_spares() {
    Scratch::forget_leftovers();
}
