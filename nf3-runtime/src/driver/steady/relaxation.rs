//! Whether an equation tends to its periodic solution. One that grows, or that never loses its start, has such a
//! solution too.

use super::krylov::{Subspace, random_vector};
use super::map::PeriodMap;
use crate::driver::pass::Pass;
use crate::error::{Error, ErrorKind, Result, Warning, failure};
use crate::numeric::eigen::eigenpairs;
use crate::numeric::{largest, norm, size};

/// A multiplier within this many errors of the unit circle is taken to lie on it.
const NEUTRAL: f64 = 10.0;
/// A large problem is followed from a random state, at this tolerance, over ever more periods: until that has fallen
/// to `DECAYED` of its part along one mode, or has grown by `GROWN`, or for the most periods.
const TOLERANCE: f64 = 1e-4;
const DECAYED: f64 = 0.01;
const GROWN: f64 = 1e6;
const MOST_PERIODS: f64 = 1e7;
/// It gets this many times the transforms that the steady state has taken, or this many if that is more.
const PATIENCE: [usize; 2] = [8, 20_000];

fn refusal(cause: &str) -> Error {
    failure!(IllPosed, "there is no steady state: {cause}; add damping, or weaken the drive")
}

pub fn check(map: &PeriodMap<'_>, subspace: &Subspace) -> Result<Option<Warning>> {
    if let Some((values, _)) = subspace.whole_matrix(map.size).and_then(|own| eigenpairs(&own)) {
        let (most, slack) = (largest(values.iter().map(|value| size(1.0 - value))), NEUTRAL * subspace.precision());
        return match most - 1.0 {
            excess if excess > slack => Err(refusal(&format!("a mode grows by the factor {most:.6} in each period"))),
            excess if excess > -slack => Err(refusal("a mode oscillates for ever, so the start is never forgotten")),
            _ => Ok(None),
        };
    }
    if map.is_lindblad {
        return Ok(None);
    }
    let budget = map.transforms.get() + (PATIENCE[0] * map.transforms.get()).max(PATIENCE[1]);
    let (mut state, mut periods) = (random_vector(&mut fastrand::Rng::with_seed(2), map.size), 1.0);
    if let Some(levels) = map.levels {
        let mean = state.iter().step_by(levels + 1).sum::<crate::C64>() / levels as f64;
        state.iter_mut().step_by(levels + 1).for_each(|value| *value -= mean);
    }
    while map.transforms.get() < budget {
        let pass = Pass { points: map.pass.points.clone(), ..Pass::first(&map.free, 0.0, periods * map.pass.span.to)? };
        state = match map.evolve(&map.free, &pass, &state, TOLERANCE) {
            Err(error) if error.kind() == ErrorKind::Unstable => return Err(refusal("a mode grows")),
            outcome => outcome?.0,
        };
        match norm(&state) {
            left if left < DECAYED / (map.size as f64).sqrt() => return Ok(None),
            left if left > GROWN => return Err(refusal("a mode grows")),
            _ if periods > MOST_PERIODS => {
                return Err(refusal(&format!("a mode does not relax within {MOST_PERIODS:e} periods")));
            }
            _ => periods *= 2.0,
        }
    }
    Ok(Some(Warning(format!(
        "this state is periodic, but a disturbance still had {:.0e} of its size after {periods} periods; check that every mode is damped",
        norm(&state)
    ))))
}
