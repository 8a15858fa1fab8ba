// The little of `nf3` that a refused problem names. With the real crate, these cases would build
// the whole runtime a second time.

extern crate self as nf3;

pub use nf3_macros::problem;
pub use num_complex::Complex64;

pub struct Solver<'a, const D: usize>(pub &'a ());

pub mod nalgebra {
    pub struct DMatrix<T>(pub T);
}

pub mod __private {
    pub trait Problem {
        fn mention_items(&self);
    }

    pub fn solver<const D: usize>((): ()) -> super::Solver<'static, D> {
        super::Solver(&())
    }
}

fn main() {}
