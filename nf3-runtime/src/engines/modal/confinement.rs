//! A trap's walls are far higher than any energy that its state has, and do not count in the errors of its levels.

use crate::C64;
use crate::numeric::simd::flat;
use crate::numeric::{largest, norm, size};
use crate::order::Order;
use crate::problem::{DiscreteProblem, Term};

/// A drive may raise the potential energy of a state this many times.
const HEATING: f64 = 2.0;

/// The size of the static potential of one field where these values can get to: as high as their energy carries them,
/// and into any well.
pub fn met_potential(problem: &DiscreteProblem<'_>, values: &[C64]) -> f64 {
    let (grid, mut potential) = (&problem.layout.grid, vec![C64::ZERO; problem.layout.grid.size]);
    let (potentials, others): (Vec<&Term>, Vec<&Term>) =
        problem.static_operator.iter().partition(|term| problem.is_potential(term));
    let leading =
        others.iter().max_by_key(|term| problem.degree(term)).filter(|term| problem.degree(term).is_multiple_of(2));
    let Some(leading) = leading.filter(|_| !grid.is_coupled() && problem.layout.order == Order::First) else {
        return f64::INFINITY;
    };
    let Some((None, _)) = problem.profile_and_derivative(&problem.couplings[leading.coupling]) else {
        return f64::INFINITY;
    };
    // In this direction a potential repels.
    let up = leading.coefficient * C64::I.powu(problem.degree(leading).into()) / size(leading.coefficient);
    for term in potentials {
        let profile = problem.profile_and_derivative(&problem.couplings[term.coupling]).and_then(|form| form.0);
        let at = |point: usize| term.coefficient / up * profile.map_or(C64::ONE, |own| flat(own)[point]);
        potential.iter_mut().enumerate().for_each(|(point, sum)| *sum += at(point));
    }
    let met: Vec<C64> = potential.iter().zip(values).map(|(own, value)| own * value).collect();
    let kinetic: f64 = others.iter().map(|term| problem.size_on(term, &|own| problem.held.stretch(grid, own))).sum();
    let deepest = largest(potential.iter().map(|own| own.im.abs() - own.re.min(0.0)));
    let reached = HEATING * norm(&met) / norm(values) + kinetic + deepest;
    if reached.is_nan() { f64::INFINITY } else { reached }
}
