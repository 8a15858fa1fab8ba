//! The transforms between grid values and modes.

use crate::C64;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rustfft::{Fft, FftPlanner};
use std::cell::RefCell;
use std::f64::consts::PI;
use std::sync::Arc;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

#[derive(Clone, Copy)]
pub enum Space {
    /// A matrix problem, whose static part is diagonal.
    Levels,
    Fourier,
    /// Sine modes along this many axes of equal size.
    Sine(u32),
}

impl Space {
    pub fn is_grid(self) -> bool {
        !matches!(self, Self::Levels)
    }
}

pub enum Transforms {
    None,
    Fourier([Arc<dyn Fft<f64>>; 2], Vec<C64>),
    /// The orthogonal sine matrix, and room for a product.
    Sine(Mat<f64>, Vec<C64>),
}

impl Transforms {
    pub fn new(space: Space, size: usize) -> Self {
        match space {
            Space::Levels => Self::None,
            Space::Fourier => {
                let plans =
                    PLANNER.with_borrow_mut(|planner| [planner.plan_fft_forward(size), planner.plan_fft_inverse(size)]);
                let scratch = vec![C64::ZERO; plans[0].get_inplace_scratch_len()];
                Self::Fourier(plans, scratch)
            }
            Space::Sine(axes) => {
                let gaps = 1 + (size as f64).powf(1.0 / f64::from(axes)).round() as usize;
                let waves: Vec<f64> =
                    (0..2 * gaps).map(|k| (2.0 / gaps as f64).sqrt() * (PI * k as f64 / gaps as f64).sin()).collect();
                Self::Sine(
                    Mat::from_fn(gaps - 1, gaps - 1, |j, k| waves[(j + 1) * (k + 1) % (2 * gaps)]),
                    vec![C64::ZERO; size],
                )
            }
        }
    }

    /// What a forward transform must be multiplied by.
    pub fn scale(&self) -> f64 {
        if let Self::Fourier([plan, _], _) = self { 1.0 / plan.len() as f64 } else { 1.0 }
    }

    pub fn forward(&mut self, values: &mut [C64]) {
        self.apply(0, values);
    }

    pub fn backward(&mut self, values: &mut [C64]) {
        self.apply(1, values);
    }

    fn apply(&mut self, direction: usize, values: &mut [C64]) {
        match self {
            Self::None => {}
            Self::Fourier(plans, scratch) => plans[direction].process_with_scratch(values, scratch),
            Self::Sine(matrix, product) => {
                let (n, lines) = (matrix.nrows(), values.len() / matrix.nrows());
                // Each pass transforms the slow axis as a real product, then makes it the fast one.
                for _ in 0..if lines > 1 { 2 } else { 1 } {
                    let input =
                        MatRef::from_column_major_slice(pulp::bytemuck::cast_slice::<_, f64>(values), 2 * lines, n);
                    let output =
                        MatMut::from_column_major_slice_mut(pulp::bytemuck::cast_slice_mut(product), 2 * lines, n);
                    matmul(output, Accum::Replace, input, &*matrix, 1.0, Par::Seq);
                    for (line, target) in values.chunks_exact_mut(n).enumerate() {
                        target
                            .iter_mut()
                            .zip(product[line..].iter().step_by(lines))
                            .for_each(|(slot, value)| *slot = *value);
                    }
                }
            }
        }
    }
}
