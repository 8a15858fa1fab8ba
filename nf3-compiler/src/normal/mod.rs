//! The normal form: the right side as a sum of
//! `coefficient · envelope(t) · carrier · factor(x) · action`.

mod carrier;
mod couplings;
mod expand;
mod part;
mod rhythm;
mod sides;
mod tangent;
mod walls;

pub use carrier::Base;
pub use couplings::{Coupling, Cycle, Term};
pub use part::{Action, Placing};
pub use tangent::{Tangent, Variation};
pub use walls::Wall;

use crate::algebra::{Expr, Function, Kind};
use crate::limits::{self, too_many_harmonics};
use crate::place::Place;
use crate::syntax::Source;
use expand::Expander;
use part::Part;
use quote::format_ident;
use rhythm::Rhythm;

/// A modulated function has two times. That of its carriers takes the place of this axis, as the runtime expects.
const CLOCK_AXIS: usize = 2;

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
        .map(|part| take_cycle(&mut expander, part, source.axes.len()))
        .collect::<syn::Result<Vec<_>>>()?;
    let fundamentals = cycles.iter().flatten().map(|(_, fundamental)| fundamental);
    let (bases, mut harmonics) =
        expander.units.settle(&parts.iter().chain(fundamentals).cloned().collect::<Vec<_>>())?;
    let mut fundamentals = harmonics.split_off(parts.len()).into_iter();
    let cycles = cycles
        .into_iter()
        .map(|cycle| cycle.and_then(|(own, _)| Some(Cycle { fundamental: fundamentals.next()?, ..own })));
    let tangent = tangent::derive(source, &expander.units, &walls, whole.iter().zip(&harmonics));
    let mut distinct: Vec<_> = harmonics.iter().filter(|harmonic| harmonic.iter().any(|&n| n != 0)).collect();
    distinct.sort();
    distinct.dedup();
    if distinct.len() > limits::HARMONICS {
        return Err(too_many_harmonics(source.equations[0].right.place));
    }
    let parts = parts.into_iter().zip(harmonics).zip(cycles).map(|((part, harmonic), cycle)| (part, harmonic, cycle));
    Ok(NormalForm {
        unlisted: expander.units.unlisted,
        walls,
        tangent,
        ..couplings::arrange(expander.shape, bases, parts.collect())
    })
}

/// Takes the periodic factors out of a part: their product, and their fundamental frequency as a carrier.
fn take_cycle(expander: &mut Expander<'_>, part: &mut Part, axes: usize) -> syn::Result<Option<(Cycle, Part)>> {
    let (mut taken, mut common) = (Part::number(1.0.into(), part.place), Rhythm::Constant);
    if expander.units.unlisted.is_none() {
        return Ok(None);
    }
    for (key, factor) in part.factors.clone() {
        let rhythm = expander.rhythm(&factor.0)?;
        let (joint, moves) = (common.with(rhythm), factor.0.uses().space || taken.coefficient().uses().space);
        let lacks_clock = matches!(joint, Rhythm::Modulated(..)) && moves && axes > CLOCK_AXIS;
        if rhythm.fundamental().and(joint.fundamental()).is_some() && !lacks_clock {
            common = joint;
            part.factors.remove(&key);
            taken.factors.insert(key, without_inverse(factor));
        }
    }
    let Some(fundamental) = common.fundamental() else { return Ok(None) };
    let (function, clock) = (taken.coefficient(), Expr::new(Kind::Axis(CLOCK_AXIS, format_ident!("t"))));
    let on_clock = matches!(common, Rhythm::Modulated(..)).then(|| expander.on_clock(&function, &clock));
    Ok(Some((Cycle { function, fundamental: Vec::new(), on_clock }, Part { frequency: [fundamental].into(), ..taken })))
}

/// `1/exp(iφ)` as `exp(−iφ)`, which is the conjugate of `exp(iφ)` to the last bit. So the harmonics of a cosine stay real.
fn without_inverse((factor, power): (Expr, i32)) -> (Expr, i32) {
    match factor.kind() {
        Kind::Apply(Function::Exp, phase) if power < 0 => (phase.clone().scaled(-1.0).apply(Function::Exp), -power),
        _ => (factor, power),
    }
}
