//! Prints `tests/data/benchmark-states.csv`: the benchmark problems' solutions at the frequencies
//! that take the reference solver too long to repeat.

use nf3_peers::catalogue::{BENCHMARKS, problem};
use std::f64::consts::TAU;

fn main() {
    println!("problem,omega,re,im");
    for omega in [2e4, TAU * 1e4, TAU * 1e5, 2e6, TAU * 1e6] {
        for name in BENCHMARKS {
            let state = nf3_peers::reference(&problem(name, omega), 1.0);
            state.iter().for_each(|value| println!("{name},{omega:e},{:e},{:e}", value.re, value.im));
        }
    }
}
