//! Splittings between the diagonal part and the drive, which is integrated exactly.

use crate::problem::{Problem, RightSide, Shape};
use crate::{C64, vectorised};
use faer::{Mat, Side};

/// The lengths of the drifts and of the kicks between them.
pub type Scheme = (&'static [f64], &'static [f64]);

pub const STRANG: Scheme = (&[0.5, 0.5], &[1.0]);

/// S₆ of S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002).
pub const FOURTH_ORDER: Scheme = {
    const A: [f64; 3] = [0.079_203_696_431_195_7, 0.353_172_906_049_774, -0.042_065_080_357_719_5];
    const B: [f64; 3] =
        [0.209_515_106_613_362, -0.143_851_773_179_818, 0.5 - 0.209_515_106_613_362 + 0.143_851_773_179_818];
    (&[A[0], A[1], A[2], 1.0 - 2.0 * (A[0] + A[1] + A[2]), A[2], A[1], A[0]], &[B[0], B[1], B[2], B[2], B[1], B[0]])
};

/// The drive where it is diagonal: its profiles, and for a matrix the real basis that takes it there.
fn diagonal_drive(problem: &Problem) -> (Vec<Vec<C64>>, Option<Mat<f64>>) {
    let (n, mut basis) = (problem.size(), None);
    let profiles = problem.terms.iter().map(|term| match &term.shape {
        Shape::Profile(profile) => profile.clone(),
        Shape::Matrix(entries) => {
            assert_eq!(problem.terms.len(), 1, "a splitting needs drives that commute");
            let mut matrix = Mat::zeros(n, n);
            entries.iter().for_each(|&(row, column, entry)| matrix[(row, column)] = entry.re);
            let eigen = matrix.self_adjoint_eigen(Side::Lower).expect("a symmetric matrix");
            basis = Some(eigen.U().to_owned());
            (0..n).map(|k| eigen.S()[k].into()).collect()
        }
        Shape::Source(_) => unimplemented!("no benchmark has a source"),
    });
    (profiles.collect(), basis)
}

/// `values *= exp(exponents)`, by a short series that vectorises where the exponents are small.
#[inline(always)]
fn exponentiate(values: &mut [C64], exponents: &[C64]) {
    let largest = exponents.iter().map(C64::norm_sqr).fold(0.0, |a: f64, b| if b > a { b } else { a });
    macro_rules! series {
        ($($k:literal)*) => {
            for (value, z) in values.iter_mut().zip(exponents) {
                let mut sum = C64::ONE;
                $(sum = 1.0 + z * sum * (1.0 / $k);)*
                *value *= sum;
            }
        };
    }
    match largest {
        ..1e-8 => series!(3.0 2.0 1.0),
        ..1e-4 => series!(6.0 5.0 4.0 3.0 2.0 1.0),
        ..4e-2 => series!(11.0 10.0 9.0 8.0 7.0 6.0 5.0 4.0 3.0 2.0 1.0),
        _ => values.iter_mut().zip(exponents).for_each(|(value, z)| *value *= z.exp()),
    }
}

pub fn split(problem: &Problem, (drifts, kicks): Scheme, steps: usize) -> Vec<C64> {
    let (mut side, (profiles, basis)) = (RightSide::new(problem), diagonal_drive(problem));
    let (n, step, scale) = (problem.size(), 1.0 / steps as f64, side.transforms.scale());
    let flow = |fraction: f64| -> Vec<[C64; 2]> {
        let of = |&rate: &C64| match (problem.order, rate.sqrt() * (fraction * step)) {
            (1, _) => [(rate * (fraction * step)).exp(), C64::ZERO],
            (_, C64::ZERO) => [C64::ONE, (fraction * step).into()],
            (_, angle) => [angle.cosh(), angle.sinh() / rate.sqrt()],
        };
        problem.rates.iter().map(of).collect()
    };
    // The last drift of a step joins the first of the next.
    let (end, mut flows): (_, Vec<_>) =
        (flow(drifts[0]), drifts[1..kicks.len()].iter().map(|&fraction| flow(fraction)).collect());
    flows.push(flow(2.0 * drifts[0]));
    let (mut state, mut exponents, mut work) = (side.initial_modes(), vec![C64::ZERO; n], vec![C64::ZERO; n]);
    let integral =
        |term: usize, time: f64| problem.terms[term].tones.iter().map(|tone| tone.antiderivative(time)).sum::<C64>();
    let mut integrals: Vec<C64> = (0..profiles.len()).map(|term| integral(term, 0.0)).collect();
    vectorised(
        #[inline(always)]
        || {
            drift(&mut state, &end, &problem.rates, 1.0);
            for index in 0..steps {
                let mut elapsed = 0.0;
                for (stage, (kick, flow)) in kicks.iter().zip(&flows).enumerate() {
                    elapsed += kick;
                    exponents.fill(C64::ZERO);
                    for (term, (profile, before)) in profiles.iter().zip(&mut integrals).enumerate() {
                        let after = integral(term, (index as f64 + elapsed) * step);
                        let weight = after - std::mem::replace(before, after);
                        exponents.iter_mut().zip(profile).for_each(|(sum, value)| *sum += weight * value);
                    }
                    if let Some(basis) = &basis {
                        work.iter_mut().enumerate().for_each(|(k, slot)| {
                            *slot = basis.col_as_slice(k).iter().zip(&state).map(|(a, b)| a * b).sum()
                        });
                        exponentiate(&mut work, &exponents);
                        state.fill(C64::ZERO);
                        for (k, amplitude) in work.iter().enumerate() {
                            state
                                .iter_mut()
                                .zip(basis.col_as_slice(k))
                                .for_each(|(sum, entry)| *sum += amplitude * entry);
                        }
                    } else if problem.order == 1 {
                        side.transforms.backward(&mut state);
                        exponentiate(&mut state, &exponents);
                        side.transforms.forward(&mut state);
                    } else {
                        work.copy_from_slice(&state[..n]);
                        side.transforms.backward(&mut work);
                        work.iter_mut().zip(&exponents).for_each(|(value, factor)| *value *= factor);
                        side.transforms.forward(&mut work);
                        state[n..].iter_mut().zip(&work).for_each(|(rate, kick)| *rate += kick * scale);
                    }
                    drift(
                        &mut state,
                        if index + 1 == steps && stage + 1 == kicks.len() { &end } else { flow },
                        &problem.rates,
                        scale,
                    );
                }
            }
        },
    );
    side.values(state)
}

/// A first-order state also gets the forward transform's `scale` here.
#[inline(always)]
fn drift(state: &mut [C64], flow: &[[C64; 2]], rates: &[C64], scale: f64) {
    match state.split_at_mut(rates.len()) {
        (u, []) => u.iter_mut().zip(flow).for_each(|(value, [flow, _])| *value *= flow * scale),
        (u, v) => {
            for ((u, v), (&[cosine, sine], rate)) in u.iter_mut().zip(v).zip(flow.iter().zip(rates)) {
                (*u, *v) = (cosine * *u + sine * *v, cosine * *v + rate * sine * *u);
            }
        }
    }
}
