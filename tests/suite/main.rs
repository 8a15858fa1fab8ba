//! The library as its users see it. It is one binary, so that it builds quickly.

mod bad_input;
mod branches;
mod cases;
#[path = "../problems/chebyshev.rs"]
mod chebyshev;
mod cost;
mod coupled;
mod coupled_splitting;
mod cycles;
mod dense_propagator;
mod engines;
mod faint_parts;
#[path = "../problems/fields.rs"]
mod fields;
mod files;
mod fine_grids;
mod floquet;
mod floquet_subspace;
mod frames;
mod gradients;
mod grids;
mod growth;
mod implicit;
#[path = "../problems/jumping.rs"]
mod jumping;
mod kicks;
mod language;
mod literal;
mod matrices;
mod memory;
mod modulated;
mod moments;
mod neighbours;
mod open_systems;
mod operators;
mod paper;
mod plans;
mod plots;
#[path = "../problems/mod.rs"]
mod problems;
mod pulsed_frame;
mod pulses;
mod quantum;
mod real;
mod resonance;
mod results;
mod sampled;
mod seeds;
mod stability;
mod steady;
mod stroboscopic;
mod support;
mod sweeps;
mod symmetries;
mod tolerance;
mod two_tones;
mod units;
mod walls;
mod warnings;
#[path = "../problems/workloads.rs"]
mod workloads;
