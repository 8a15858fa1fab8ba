//! The Magnus methods of order two and four. The exponential acts on the vector through its Taylor
//! series, which at the steps that they need is far cheaper than forming it.

use crate::problem::{Problem, RightSide};
use crate::{C64, vectorised};

/// `state ← exp(Ω) state`, given `Ω` as a map and a bound on its norm.
#[inline(always)]
fn exponential(state: &mut [C64], work: &mut [Vec<C64>; 2], norm: f64, mut omega: impl FnMut(&[C64], &mut [C64])) {
    let ([term, next], parts) = (work, (norm / 3.0).ceil());
    let squares = |values: &[C64]| values.iter().map(C64::norm_sqr).sum::<f64>();
    for _ in 0..parts as usize {
        term.copy_from_slice(state);
        let negligible = 1e-30 * squares(state);
        for k in 1..40 {
            omega(term, next);
            let factor = 1.0 / (parts * f64::from(k));
            for ((sum, term), next) in state.iter_mut().zip(term.iter_mut()).zip(next.iter()) {
                *term = next * factor;
                *sum += *term;
            }
            if squares(term) <= negligible {
                break;
            }
        }
    }
}

/// `order` is 2 (the exponential midpoint rule) or 4 (two Gauss points and their commutator).
pub fn magnus(problem: &Problem, order: usize, steps: usize) -> Vec<C64> {
    let (step, offset) = (1.0 / steps as f64, 3f64.sqrt() / 6.0);
    let [mut first, mut second] = [(); 2].map(|()| RightSide::new(problem));
    let mut state = first.initial_modes();
    let stiffness = problem.rates.iter().map(|rate| rate.norm()).fold(0.0, f64::max).powf(1.0 / problem.order as f64);
    let (norm, mut work, [mut a, mut b, mut c]) =
        (step * (stiffness + problem.scales().1), [(); 2].map(|()| state.clone()), [(); 3].map(|()| state.clone()));
    vectorised(
        #[inline(always)]
        || {
            for time in (0..steps).map(|index| index as f64 * step) {
                if order == 2 {
                    first.set_time(time, step / 2.0);
                    exponential(&mut state, &mut work, norm, |v, out| {
                        first.whole(v, out);
                        out.iter_mut().for_each(|value| *value *= step);
                    });
                    continue;
                }
                first.set_time(time, (0.5 - offset) * step);
                second.set_time(time, (0.5 + offset) * step);
                exponential(&mut state, &mut work, norm, |v, out| {
                    first.whole(v, &mut a);
                    second.whole(v, &mut b);
                    second.whole(&a, out);
                    first.whole(&b, &mut c);
                    for (k, slot) in out.iter_mut().enumerate() {
                        *slot = (a[k] + b[k]) * (step / 2.0) + (*slot - c[k]) * (offset * step * step / 2.0);
                    }
                });
            }
        },
    );
    first.values(state)
}
