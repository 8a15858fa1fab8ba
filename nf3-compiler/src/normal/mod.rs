//! The normal form: the right side as a sum of
//! `coefficient · envelope(t) · carrier · factor(x) · action`.

mod carrier;
mod couplings;
mod cycles;
mod expand;
mod part;
mod rhythm;
mod sides;
mod tangent;
mod walls;

pub use carrier::Base;
pub use couplings::{Coupling, Term};
pub use cycles::Cycle;
pub use part::{Action, Placing};
pub use tangent::{Tangent, Variation};
pub use walls::Wall;

use crate::algebra::Expr;
use crate::limits::{self, too_many_harmonics};
use crate::place::Place;
use crate::syntax::Source;
use expand::Expander;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unknown {
    /// A field, or a vector of levels.
    Vector,
    /// A square matrix: an operator stands to its right.
    Matrix,
}

pub struct NormalForm {
    pub unknown: Unknown,
    pub bases: Vec<Base>,
    pub walls: Vec<Wall>,
    pub tangent: Tangent,
    /// The couplings of the drive, then those of the static operator.
    pub couplings: Vec<Coupling>,
    pub envelopes: Vec<Expr>,
    pub terms: Vec<Term>,
    /// How many of the couplings belong to the drive.
    pub driven: usize,
    /// Where the equation has frequencies that the terms do not show.
    pub unlisted: Option<Place>,
}

pub fn normalise(source: &Source) -> syn::Result<NormalForm> {
    let mut expander = Expander::new(source);
    let mut parts = sides::solved(source, &mut expander)?;
    let walls = walls::close(source, &mut expander, &mut parts)?;
    let whole = if source.fields.iter().any(|field| field.is_parameter) { parts.clone() } else { Vec::new() };
    let cycles = parts
        .iter_mut()
        .map(|part| cycles::take(&mut expander, part, source.axes.len()))
        .collect::<syn::Result<Vec<_>>>()?;
    let fundamentals = cycles.iter().flatten().flat_map(|(_, carriers)| carriers);
    let (bases, mut harmonics) =
        expander.units.settle(&parts.iter().chain(fundamentals).cloned().collect::<Vec<_>>())?;
    let mut fundamentals = harmonics.split_off(parts.len()).into_iter();
    let mut settled = |(cycle, carriers): cycles::Taken| Cycle {
        fundamentals: fundamentals.by_ref().take(carriers.len()).collect(),
        ..cycle
    };
    let cycles = cycles.into_iter().map(|own| own.into_iter().map(&mut settled).collect());
    let tangent = tangent::derive(source, &expander.units, &walls, whole.iter().zip(&harmonics));
    let mut distinct: Vec<_> = harmonics.iter().filter(|harmonic| harmonic.iter().any(|&n| n != 0)).collect();
    distinct.sort();
    distinct.dedup();
    if distinct.len() > limits::HARMONICS {
        return Err(too_many_harmonics(source.equations[0].right.place));
    }
    let parts = parts.into_iter().zip(harmonics).zip(cycles).map(|((part, harmonic), cycles)| (part, harmonic, cycles));
    Ok(NormalForm {
        unlisted: expander.units.unlisted,
        walls,
        tangent,
        ..couplings::arrange(expander.shape, bases, parts.collect())
    })
}
