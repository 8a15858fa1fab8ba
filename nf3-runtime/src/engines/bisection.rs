//! The search for the end of the longest stretch in which the envelopes have a fit. Where that end is a jump, single values
//! find it, and spare some forty fits.

use crate::C64;
use crate::model::Varying;
use crate::model::scan::Scan;
use crate::numeric::{EPSILON, closing_in};

/// Once the end is known to this share of the stretch, a jump is looked for.
const NEAR_JUMP: f64 = 0.3;
/// Earlier stretches that are below this share of the search spare it some halvings. Below the second share of `t` itself they
/// were slivers beside a jump, and a fit so short may fail by noise alone.
const FAR: f64 = 1.0 / 32.0;
const SLIVER: f64 = 1e-9;
/// A fit ends at most this many roundings past a jump, since its samples keep clear of its ends.
const PAST_JUMP: f64 = 12.0;

pub struct Bisection<'b, 'a> {
    functions: &'b [Varying<'a>],
    scan: &'b Scan,
    from: f64,
    /// The latest end that has a fit, and the earliest that has none.
    pub good: f64,
    pub bad: f64,
    /// The ends to try first: one from the earlier stretches, and those around a jump once it has been looked for.
    guess: Option<f64>,
    hints: Option<Vec<f64>>,
}

/// Neighbouring times that have between them at least half of the change between these two.
fn around_jump(function: impl Fn(f64) -> C64, ends: [f64; 2]) -> Option<[f64; 2]> {
    let mut halves = closing_in(function, ends);
    let (_, whole) = halves.next().filter(|&(_, change)| change > 0.0)?;
    halves.try_fold(ends, |_, (half, change)| (change > whole / 2.0).then_some(half))
}

impl<'b, 'a> Bisection<'b, 'a> {
    /// There is no fit between these times. The stretches so far have had the `usual` length.
    pub fn new(functions: &'b [Varying<'a>], scan: &'b Scan, [from, to]: [f64; 2], usual: f64) -> Self {
        let is_telling = usual < FAR * (to - from).abs() && usual > SLIVER * from.abs().max(to.abs());
        let guess = is_telling.then(|| from + (2.0 * usual).copysign(to - from));
        Self { functions, scan, from, good: from, bad: to, guess, hints: None }
    }

    /// The end to try next.
    pub fn middle(&mut self) -> f64 {
        let Self { from, good, bad, .. } = *self;
        if self.hints.is_none() && (bad - good).abs() < NEAR_JUMP * (good - from).abs() {
            let mut all = self.functions.iter().zip(&self.scan.signals);
            let jump = all.find_map(|(function, signal)| around_jump(|time| signal.at(function, time), [good, bad]));
            let past = (PAST_JUMP * EPSILON * from.abs().max(bad.abs())).copysign(bad - from);
            self.hints = Some(jump.map_or_else(Vec::new, |[before, after]| vec![before, after + past]));
        }
        let is_between = |hint: &&f64| good.min(bad) < **hint && **hint < good.max(bad);
        self.guess
            .iter()
            .chain(self.hints.iter().flatten())
            .find(is_between)
            .map_or(good + (bad - good) / 2.0, |hint| *hint)
    }
}
