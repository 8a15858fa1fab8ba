//! Takes the factors with carriers inside them out of a part.

use super::expand::Expander;
use super::part::Part;
use super::rhythm::{Rhythm, stands_apart};
use crate::algebra::{Expr, Function, Kind};
use quote::format_ident;

/// A function that is not simply periodic has two times. That of one carrier takes the place of this axis, as the runtime expects.
const CLOCK_AXIS: usize = 2;

/// A further factor that has carriers inside it, and is periodic in each.
#[derive(Clone)]
pub struct Cycle {
    pub function: Expr,
    /// One for each base frequency in it.
    pub fundamentals: Vec<Vec<i32>>,
    /// Unless it is simply periodic, one for each of those: the function, with the third axis for the time in that carrier.
    pub on_clocks: Vec<Expr>,
    /// Whether its harmonics get envelopes.
    pub is_slow: bool,
}

/// A cycle that still lacks its fundamentals, and those as carriers.
pub type Taken = (Cycle, Vec<Part>);

/// One cycle, or two if a periodic one stands apart. That comes last.
pub fn take(expander: &mut Expander<'_>, part: &mut Part, axes: usize) -> syn::Result<Vec<Taken>> {
    if expander.units.unlisted.is_none() {
        return Ok(Vec::new());
    }
    let mut found = Vec::new();
    for (&key, (factor, _)) in &part.factors {
        let (rhythm, has_clock) = (expander.rhythm(factor)?, !factor.uses().space || axes <= CLOCK_AXIS);
        let is_taken = rhythm.is_periodic() || has_clock && !rhythm.tones.is_empty();
        found.extend(is_taken.then(|| (key, factor.clone(), rhythm)));
    }
    let is_ramped = |unit: &usize| found.iter().any(|(.., own)| own.is_slow && own.tones.keys().eq([unit]));
    let unit_apart = |(_, factor, rhythm): &(_, Expr, Rhythm)| {
        let unit = *rhythm.tones.keys().next().filter(|_| rhythm.is_periodic() && stands_apart(factor))?;
        (!is_ramped(&unit) || factor.uses().space && axes > CLOCK_AXIS).then_some((factor.uses().space, unit))
    };
    let apart = found.iter().filter_map(unit_apart).max().map(|own| own.1);

    let nothing = (Part::number(1.0.into(), part.place), Rhythm::default());
    let (mut periodic, mut others) = (nothing.clone(), nothing);
    for (key, factor, rhythm) in &found {
        let (taken, common) = match () {
            () if rhythm.is_periodic() && rhythm.tones.keys().eq(&apart) => &mut periodic,
            () if factor.uses().space && axes > CLOCK_AXIS => continue,
            () => &mut others,
        };
        *common = common.clone().with(rhythm);
        taken.factors.extend(part.factors.remove(key).map(|factor| (*key, without_inverse(factor))));
    }
    // Its terms multiply those of the periodic factor, which pays only over a span of many periods.
    others.1.is_slow |= apart.is_some();
    let cycle = |(taken, rhythm): (Part, Rhythm)| {
        let (function, clock) = (taken.coefficient(), Expr::new(Kind::Axis(CLOCK_AXIS, format_ident!("t"))));
        let units = rhythm.tones.keys().filter(|_| !rhythm.is_periodic());
        let on_clocks = units.map(|&unit| expander.on_clock(&function, unit, &clock)).collect();
        let carrier = |(&unit, &steps): (&usize, &i64)| Part { frequency: [(unit, steps)].into(), ..taken.clone() };
        let cycle = Cycle { function, fundamentals: Vec::new(), on_clocks, is_slow: rhythm.is_slow };
        (cycle, rhythm.tones.iter().map(carrier).collect())
    };
    Ok([others, periodic].into_iter().filter(|own| !own.1.tones.is_empty()).map(cycle).collect())
}

/// `1/exp(iφ)` as `exp(−iφ)`, which is the conjugate of `exp(iφ)` to the last bit. So the harmonics of a cosine stay real.
fn without_inverse((factor, power): (Expr, i32)) -> (Expr, i32) {
    match factor.kind() {
        Kind::Apply(Function::Exp, phase) if power < 0 => (phase.clone().scaled(-1.0).apply(Function::Exp), -power),
        _ => (factor, power),
    }
}
