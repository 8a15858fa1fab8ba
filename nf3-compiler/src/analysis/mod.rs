//! All that can be decided before the run, as plain data: the frequency set, its resonances and
//! its moments.

mod checks;
mod explain;
pub mod kernel;
pub mod moments;
mod resonance;

pub use explain::explain;

use crate::algebra::Operand;
use crate::limits;
use crate::normal::NormalForm;
use crate::syntax::{Resonance, Source};
use moments::Table;

pub type Harmonic = Vec<i32>;

pub struct Analysis {
    pub source: Source,
    pub form: NormalForm,
    /// Sorted, without zero.
    pub frequencies: Vec<Harmonic>,
    /// Tuples of indices into `frequencies`.
    pub resonances: Vec<Vec<usize>>,
    /// Absent if there are too many harmonics to tabulate.
    pub moments: Option<Table>,
    /// Whether the drive only multiplies by fixed functions of position, so that the step collapses.
    pub collapses: bool,
    /// Whether nothing in the equation is known to be complex.
    pub may_be_real: bool,
}

/// Those of the drive, sorted.
fn harmonics(form: &NormalForm) -> Vec<Harmonic> {
    let mut harmonics: Vec<Harmonic> =
        form.terms.iter().filter(|term| term.coupling < form.driven).map(|term| term.harmonic.clone()).collect();
    harmonics.sort();
    harmonics.dedup();
    harmonics
}

impl Analysis {
    /// Only generated code has a table, which takes longer to derive than most solves.
    pub fn with_moments(self) -> Self {
        let harmonics = harmonics(&self.form);
        Self {
            moments: (1..=limits::TABULATED_HARMONICS).contains(&harmonics.len()).then(|| Table::new(harmonics)),
            ..self
        }
    }
}

pub fn analyse(source: Source, form: NormalForm) -> syn::Result<Analysis> {
    checks::check(&source, &form)?;
    let frequencies: Vec<Harmonic> =
        harmonics(&form).into_iter().filter(|harmonic| harmonic.iter().any(|&n| n != 0)).collect();
    let resonances = resonance::find(&frequencies);
    if let (Resonance::Deny, Some(place)) = (source.resonance, form.unlisted) {
        return Err(place.error(
            "`resonance(deny)` cannot check this, since its harmonics are not known before the run; \
             write out the Fourier terms that matter, or remove the clause",
        ));
    }
    if let (Resonance::Deny, Some(tuple)) = (source.resonance, resonances.first()) {
        return Err(resonance::denial(&form, &frequencies, tuple));
    }
    let (drive, fixed) = form.couplings.split_at(form.driven);
    let collapses = !source.axes.is_empty()
        && !source.is_coupled()
        && !drive.is_empty()
        && form.couplings.iter().all(|coupling| coupling.cycles.is_empty())
        && drive.iter().all(|coupling| coupling.action.is_multiplication() && !coupling.factor.uses().time)
        && fixed.iter().all(|coupling| coupling.action.operand == Operand::State);
    let may_be_real = source.statements().all(|side| !side.uses().complex);
    Ok(Analysis { source, form, frequencies, resonances, moments: None, collapses, may_be_real })
}

/// `1`, or `(1, -2)` with several base frequencies.
fn show_harmonic(harmonic: &[i32]) -> String {
    match harmonic {
        [] => "0".to_owned(),
        [only] => only.to_string(),
        _ => show_list(harmonic.iter().map(i32::to_string)),
    }
}

fn show_list(items: impl Iterator<Item = String>) -> String {
    format!("({})", items.collect::<Vec<_>>().join(", "))
}

fn show_tuple(harmonics: &[Harmonic], tuple: &[usize]) -> String {
    show_list(tuple.iter().map(|&index| show_harmonic(&harmonics[index])))
}
