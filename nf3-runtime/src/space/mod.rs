//! Grids: their axes, bases, transforms and derivatives.

mod axis;
mod chebyshev;
mod grid;
mod walls;

pub use axis::Axis;
pub use grid::Grid;
