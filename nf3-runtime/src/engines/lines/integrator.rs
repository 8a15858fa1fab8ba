//! The steps of any scheme: their length, their allowance and the sum of their errors.

use super::grown::{GrownErrors, norm};
use super::scheme::{Scheme, Step, allowance};
use super::{Lines, Start, without_noise};
use crate::C64;
use crate::engine::{Accuracy, Attempt, Effort, Integrator, Progress};
use crate::engines::controller::Controller;
use crate::engines::ledger::{Ledger, SAFE_NORMS, ensure_finite};
use crate::engines::pace::{Pace, seen_step, shortest_step};
use crate::engines::sparse::allowance::{LOOSEST, floor};
use crate::error::{Result, Warning};
use crate::numeric::simd::{add_scaled, flat, flat_mut};
use crate::numeric::{DoubleDouble, EPSILON, Tile, peak, power_of_two};

/// From this many steps on, their length shows what the run will cost.
const TELLING_STEPS: usize = 32;
/// Implicit steps begin at the time of the finest wave, and take this many to grow. Those get this share of the allowance,
/// however short they are.
const FIRST_STEPS: f64 = 30.0;
const FIRST_SHARE: f64 = 0.2;
/// A seed does not feel the tolerance, so a tighter run shortens its longest step, by this power of its share. That is more
/// than the order asks for, since other limits may have kept the steps shorter still.
const SEED_POWER: f64 = 0.25;
/// At this share of that step, a seed's errors are down to rounding.
const LEAST_SEED_SHARE: f64 = 0.05;
/// Steps between two looks at the pace.
const WINDOW: usize = 1 << 16;

pub struct LinesIntegrator<'a> {
    lines: Lines<'a>,
    scheme: Box<dyn Scheme>,
    /// In multiples of `unit`: the state, and what its errors have become.
    state: Vec<Tile>,
    grown: GrownErrors,
    unit: f64,
    may_amplify: bool,
    /// The end of the settled step, and its error.
    next: Vec<Tile>,
    error: Vec<Tile>,
    settled: Option<(f64, f64)>,
    allowed_rate: f64,
    longest: f64,
    /// The latest piece, the longest step that a faint seed allows in it, and the share of that which this run takes.
    for_seeds: Option<(usize, f64)>,
    seed_share: f64,
    controller: Controller,
    ledger: Ledger,
    /// The largest size of the grown errors, and the steps taken.
    worst: f64,
    steps: f64,
    pace: Pace,
}

impl<'a> LinesIntegrator<'a> {
    pub fn new(
        lines: Lines<'a>,
        scheme: Box<dyn Scheme>,
        effort: Effort,
        [first, longest]: [f64; 2],
        initial: &[C64],
    ) -> Result<Self> {
        let problem = lines.problem.clone();
        let mut integrator = Self {
            scheme,
            state: Vec::new(),
            grown: GrownErrors::new(&lines),
            unit: 1.0,
            may_amplify: !problem.never_amplifies(),
            next: lines.zeros(),
            error: lines.zeros(),
            settled: None,
            allowed_rate: allowance(effort)?.min(LOOSEST) / problem.span.length(),
            longest,
            for_seeds: None,
            seed_share: effort.share.powf(SEED_POWER).max(LEAST_SEED_SHARE),
            controller: Controller::new(effort.first_step * first),
            ledger: Ledger::default(),
            worst: 0.0,
            steps: 0.0,
            pace: Pace::new(WINDOW, problem.span.from),
            lines,
        };
        integrator.load(initial);
        integrator.add_rounding(0);
        Ok(integrator)
    }

    fn load(&mut self, values: &[C64]) {
        let unit = power_of_two(peak(flat(&self.lines.analyse(values, 1.0))).max(self.lines.rates.response));
        flat_mut(&mut self.grown.tiles)
            .iter_mut()
            .filter(|own| **own != C64::ZERO)
            .for_each(|own| *own *= self.unit / unit);
        self.grown.rounded_norm *= self.unit / unit;
        (self.state, self.unit) = (self.lines.analyse(values, unit), unit);
        self.ledger.largest = self.ledger.largest.max(norm(self.lines.covered(&self.state)) * unit);
    }

    /// What errors are measured against, in the state's units.
    fn scale(&self) -> f64 {
        let own = if self.ledger.largest > 0.0 { 0.0 } else { norm(&self.state) };
        own.max(self.ledger.largest.max(self.lines.rates.response) / self.unit)
    }

    fn rounding(&self) -> f64 {
        floor(self.steps, self.lines.rates.usual * self.lines.problem.span.length())
    }

    fn values_of(&self, state: &[Tile]) -> Vec<C64> {
        without_noise(self.lines.synthesise(state, self.unit), self.lines.points, self.rounding())
    }

    fn start(&self, time: f64) -> Start {
        Start::new(self.lines.pieces.after(time), time)
    }

    fn longest_for_seeds(&mut self, piece: usize) -> f64 {
        if self.may_amplify && self.for_seeds.is_none_or(|(known, _)| known != piece) {
            self.for_seeds = Some((piece, self.scheme.longest_for_seeds(&self.lines, piece)));
        }
        self.for_seeds.map_or(f64::INFINITY, |(_, longest)| self.seed_share * longest)
    }

    /// The end of the next step. Its length is whole roundings of `t`, so that its phases serve again.
    fn aim(&mut self, start: Start) -> f64 {
        let (from, stop) = (start.time.high, self.lines.pieces.edges[start.piece + 1]);
        let modes = self.lines.frequencies.iter().copied().zip(flat(&self.state).iter().copied());
        let seen =
            seen_step(modes, self.allowed_rate * self.lines.problem.span.length(), self.scale()).log2().floor().exp2();
        let step = self.controller.step.min(self.lines.pieces.longest_step(start.piece)).min(seen);
        let step = step.min(self.longest_for_seeds(start.piece));
        let latest = from.abs().max(stop.abs());
        let rounding = latest.next_up() - latest;
        let step = (step / rounding).ceil() * rounding;
        let to = if step >= (stop - from).abs() { stop } else { from + step.copysign(stop - from) };
        self.scheme.end_of_step(&self.lines, start, to)
    }

    /// The relative error for the next step, if it has this length.
    fn allowed(&self, length: f64) -> f64 {
        let first = FIRST_SHARE * FIRST_STEPS / (FIRST_STEPS + self.steps).powi(2) * self.lines.problem.span.length();
        (self.allowed_rate * if self.scheme.is_implicit() { length.max(first) } else { length }).max(EPSILON)
    }

    /// That of the step which follows so many.
    fn add_rounding(&mut self, steps: usize) {
        if self.may_amplify {
            self.grown.add_rounding(&self.lines, &self.state, steps, !self.scheme.is_implicit());
        }
    }

    /// Takes the earlier errors through the settled step, and adds its own.
    fn grow_errors(&mut self) {
        let lines = &self.lines;
        self.scheme.carry(lines, &mut self.grown.tiles);
        add_scaled(&mut self.grown.tiles, C64::ONE, &self.error);
        if !self.scheme.carries_only_real_errors() {
            let is_doubtful =
                !self.scheme.is_implicit() && self.for_seeds.is_some_and(|(_, longest)| longest.is_finite());
            self.grown.add_along_modes(lines, &self.error, &self.next);
            self.grown.add_along_faint_fields(lines, &self.error, &self.next, is_doubtful);
        }
        self.worst = self.worst.max(norm(lines.covered(&self.grown.tiles)) * self.unit);
    }

    fn inherit_errors(&mut self) {
        let earlier = self.worst.max(self.ledger.error * self.ledger.reference) / self.unit / norm(&self.state);
        if self.may_amplify && earlier.is_finite() && earlier > 0.0 {
            let share = earlier.max(self.rounding());
            self.grown.add_unknown(&self.lines, &self.state, share);
            // The controller cannot see a step that is unstable for this noise alone.
            self.longest = self.longest.min(self.scheme.longest_stable(&self.lines));
            self.controller.step = self.controller.step.min(self.longest);
        }
    }
}

impl Integrator for LinesIntegrator<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        let (from, span) = (progress.time, self.lines.problem.span.clone());
        self.pace.check(progress, &span, self.controller.step)?;
        let start = self.start(from);
        let to = self.aim(start);
        let length = (to - from).abs();
        let (allowed, parts) = (self.allowed(length), (self.scheme.least_parts() * length / span.length()).max(1.0));
        let step = Step { start, length: to - from, forcing: 1.0 / self.unit, allowed: allowed * self.scale() / parts };
        let error =
            self.scheme.take(&self.lines, step, [&self.state, &self.grown.tiles], [&mut self.next, &mut self.error])
                * parts;
        let error = if error == 0.0 { 0.0 } else { error / self.scale() };
        if !self.controller.is_sliver(length, shortest_step(&span))
            && !self.scheme.accepts(&mut self.controller, length, error / allowed, self.longest)
        {
            return Ok(Attempt::Rejected);
        }
        ensure_finite(norm(&self.next) * self.unit, to)?;
        self.settled = Some((to, error));
        Ok(Attempt::Ready(to))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        let (start, length) = (self.start(progress.time), (DoubleDouble::from(time) - progress.time).high);
        let part = Step { start, length, forcing: 1.0 / self.unit, allowed: 0.0 };
        Ok(self.values_of(&self.scheme.inside(&self.lines, part, &self.state)))
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let Some((to, error)) = self.settled.take() else { return Ok(()) };
        if self.may_amplify {
            self.grow_errors();
        }
        self.ledger.add(error, self.scale() * self.unit);
        std::mem::swap(&mut self.state, &mut self.next);
        let peak = norm(self.lines.covered(&self.state)).max(self.scheme.peak_inside());
        self.ledger.largest = self.ledger.largest.max(peak * self.unit);
        (progress.time, progress.steps, self.steps) = (to, progress.steps + 1, self.steps + 1.0);
        if norm(&self.state) > SAFE_NORMS.end {
            self.load(&self.values());
        }
        self.add_rounding(progress.steps);
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.time == self.lines.problem.span.to
    }

    fn values(&self) -> Vec<C64> {
        self.values_of(&self.state)
    }

    fn transforms(&self) -> usize {
        self.lines.transforms.get()
    }

    fn warnings(&self) -> Vec<Warning> {
        self.lines.problem.scan.warnings.clone()
    }

    fn resume(&mut self, _: f64, memory: &[f64], values: &[C64]) {
        self.ledger = Ledger::read(memory);
        if let Some(&[step, load, samples, steps, worst]) = memory.get(Ledger::LENGTH..) {
            (self.controller, self.steps, self.worst) = (Controller { step, load, samples }, steps, worst);
        }
        self.load(values);
        self.inherit_errors();
    }

    fn memory(&self) -> Vec<f64> {
        let Controller { step, load, samples } = self.controller;
        [&self.ledger.memory()[..], &[step, load, samples, self.steps, self.worst]].concat()
    }

    /// The first steps are guesses, and those within a pulse say nothing of the rest.
    fn next_step(&self, progress: &Progress) -> Option<f64> {
        let step = self.controller.step.max(progress.mean_step(&self.lines.problem.span));
        (progress.steps >= TELLING_STEPS).then_some(step)
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let (ledger, lines) = (self.ledger, &self.lines);
        let errors = self.worst.max(ledger.error * ledger.reference);
        let (fits, recurring) = match lines.cycles {
            Some(_) => (ledger.relative(lines.pieces.error), lines.rates.recurring_rounding(ledger.largest)),
            None => (lines.pieces.error, 0.0),
        };
        Some(Accuracy {
            truncation: if ledger.largest > 0.0 { errors / ledger.largest + fits } else { 0.0 },
            rounding: self.rounding() + recurring,
            timing: ledger.timing(),
            condition: 1.0,
            amplification: 1.0,
            blind_spot: 0.0,
            largest: ledger.largest,
        })
    }
}
