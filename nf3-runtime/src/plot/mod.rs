//! Curves and heat maps, as SVG or PNG by the file's extension. Needs the feature `plots`.

mod canvas;
mod curves;
mod heat_map;
mod solution;

pub use curves::Curves;
pub use heat_map::heat_map;
