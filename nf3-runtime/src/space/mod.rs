//! Grids, their bases, and the static operator in its eigenbasis.

mod axis;
mod chebyshev;
pub mod eigen;
mod grid;
mod mirror;
pub mod operator;
mod transform;

pub use axis::Axis;
pub use grid::Grid;
pub use mirror::Mirror;
pub use transform::{Line, Transform};
