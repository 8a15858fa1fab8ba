//! Signs that a master equation is not the physical one that its author meant.

use super::settings::Settings;
use crate::C64;
use crate::error::Warning;
use crate::model::{Action, Model, Placing};
use crate::numeric::{OFF_CENTRE, largest, size};
use crate::problem::{DiscreteProblem, Term};

/// So many phases of the carriers show a rate that is negative for a few percent of the time.
const LEAST_PHASES: usize = 128;
/// A density matrix that was typed, or that an earlier solve gave, is off by less than this.
const SLACK: f64 = 1e-6;

pub fn warnings(settings: &Settings<'_>, problem: &DiscreteProblem<'_>, values: &[C64]) -> Vec<Warning> {
    let Some(levels) = problem.layout.grid.square.filter(|_| settings.is_examined) else { return Vec::new() };
    let mut warnings = Vec::new();
    if (0..problem.couplings.len()).any(|coupling| has_bad_rate(problem, coupling)) {
        warnings.push(Warning(
            "the rate of a dissipator may be negative or complex, so the result need not be a density matrix; check its sign"
                .to_owned(),
        ));
    }
    let is_pure = settings.state.as_ref().is_some_and(|state| state.len() == levels);
    let flaw =
        (settings.is_start_examined && is_master_equation(&settings.model)).then(|| flaw(values, levels, is_pure));
    warnings.extend(flaw.flatten().map(|flaw| {
        Warning(format!("the initial state is not a density matrix: {flaw}; it was solved as given, row by row"))
    }));
    warnings
}

/// Whether a dissipator's rate is seen to be negative or complex. Its lower bound is negative for many a `|c(t)|²`.
fn has_bad_rate(problem: &DiscreteProblem<'_>, coupling: usize) -> bool {
    let terms = || problem.static_operator.iter().chain(&problem.drive).filter(|term| term.coupling == coupling);
    let is_bad = |sample: usize| {
        // The carriers get times of their own, since the scan's may all fall on one phase.
        let time = problem.span.length() * (sample as f64 * OFF_CENTRE.sqrt()).fract();
        let value = |term: &Term| {
            let values = term.envelope.map(|index| &problem.scan.signals[index].values);
            term.coefficient * values.map_or(C64::ONE, |own| own[sample % own.len()]) * (term.frequency * time).cis()
        };
        let (rate, noise) = (terms().map(value).sum::<C64>(), SLACK * terms().map(|own| size(value(own))).sum::<f64>());
        rate.re < -noise || rate.im.abs() > noise
    };
    problem.least_rate(coupling, 1.0).is_some_and(|least| least < 0.0)
        && (0..problem.scan.times.len().max(LEAST_PHASES)).any(is_bad)
}

/// Whether the equation has a dissipator or a commutator.
fn is_master_equation(model: &Model<'_>) -> bool {
    let actions = || model.couplings.iter().map(|coupling| &coupling.action);
    let mirrors = |right: &Action| actions().any(|left| left.right.is_empty() && left.operators == right.right);
    actions().any(|action| {
        action.placing == Placing::Dissipator
            || action.operators.is_empty() && !action.right.is_empty() && mirrors(action)
    })
}

fn flaw(rho: &[C64], levels: usize, is_pure: bool) -> Option<String> {
    let trace: C64 = (0..levels).map(|level| rho[level * (levels + 1)]).sum();
    let skew = |place: usize| (rho[place] - rho[place % levels * levels + place / levels].conj()).l1_norm();
    if !is_pure && largest((0..levels * levels).map(skew)) > SLACK {
        Some("it is not Hermitian".to_owned())
    } else if (trace.re - 1.0).abs() > SLACK {
        Some(format!("its trace is {:?}", trace.re))
    } else {
        (!is_pure && !is_positive(rho, levels)).then(|| "it has a negative eigenvalue".to_owned())
    }
}

/// Whether `ρ + SLACK` has a Cholesky factor. Zeros are skipped, so a diagonal `ρ` costs no cube.
fn is_positive(rho: &[C64], levels: usize) -> bool {
    let mut rest = rho[..levels * levels].to_vec();
    (0..levels).all(|level| {
        let (done, later) = rest.split_at_mut((level + 1) * levels);
        let (pivot_row, pivot) = (&done[level * levels..], done[level * (levels + 1)].re + SLACK);
        for row in later.chunks_exact_mut(levels).filter(|row| row[level] != C64::ZERO) {
            let factor = row[level] / pivot;
            row[level..].iter_mut().zip(&pivot_row[level..]).for_each(|(entry, above)| *entry -= factor * above);
        }
        pivot > 0.0
    })
}
