//! Takes `λ` back over a span by the transposes of the steps that take `u` forwards, so neither runs against its loss.
//! The steps of one segment are taken again from a checkpoint, and their stages kept. A step that is too long for `λ`,
//! or for what a parameter multiplies, is retraced in halves.

use super::integrator::aim;
use super::signals::Moment;
use super::stepper::{Length, Stepper};
use super::transposed::{StageOverlaps, Transposed, transpose};
use super::{ORDER, cost};
use crate::engines::controller::{Controller, MOST_LOAD, factor};
use crate::engines::ledger::collapse;
use crate::engines::pace::shortest_step;
use crate::engines::sparse::{Storage, View};
use crate::engines::tableau::NODES;
use crate::error::{Result, ensure};
use crate::model::Span;
use crate::numeric::pack::{self, ComplexPack};
use crate::numeric::{DoubleDouble, EPSILON, power_of_two};
use crate::problem::{Coupling, DiscreteProblem};
use crate::{C64, limits};

/// Each segment needs new phases, which take about five steps' time. So it has up to this many steps while their stages
/// fit in this many bytes of cache, and at least the last.
const AMPLE_STEPS: f64 = 64.0;
const CACHED_BYTES: f64 = (4 << 20) as f64;
const LEAST_STEPS: f64 = 4.0;
/// It may have this many times the steps that were foreseen.
const OVERRUN: f64 = 2.0;
/// The radians of the fastest carrier in a step, where the drive is too weak to set that.
const USUAL_TURN: f64 = 2.0;
/// The error of `λ` is measured in one step of this many, and wherever norms foretell the second times as much as there.
const STEPS_PER_CHECK: usize = 16;
const RISE: f64 = 4.0;
/// `B u` counts as at least this share of its bound, or its noise would be resolved.
const LEAST_IMAGE: f64 = 1e-2;
/// More halvings than the first, and the second for each step, mean that something has no smooth derivative.
const MOST_HALVINGS: [usize; 2] = [1 << 22, 1 << 8];
/// Besides the checkpoints and the stages: two steppers, and the transposed step.
const STATES_HELD: usize = 130;

/// Adds up the derivatives, step by step.
pub trait Quadrature {
    /// The error of a step over what is allowed. `times` are those of its stages, clear of any jump.
    fn load(&mut self, from: f64, length: f64, times: &[f64; NODES.len()], overlaps: &[StageOverlaps]) -> f64;
    /// Adds the step that was last judged. Its overlaps are in multiples of `unit`.
    fn add(&mut self, times: &[f64; NODES.len()], overlaps: &[StageOverlaps], unit: f64);
}

/// `u` or `λ`
struct Side {
    stepper: Stepper,
    unit: f64,
    /// In that unit, the least size that errors are measured against.
    least_scale: f64,
}

/// The last measured error of `λ`.
#[derive(Clone, Copy)]
struct Check {
    load: f64,
    foretold: f64,
    age: usize,
}

pub struct Retracing {
    view: View,
    span: Span,
    /// The ends of the segments, in the order of the run.
    pub cuts: Vec<f64>,
    most_steps: usize,
    sides: [Side; 2],
    transposed: Transposed,
    bounds: Vec<f64>,
    controller: Controller,
    /// The longest step that the way back is expected to allow.
    longest: f64,
    check: Check,
    halvings_left: usize,
    /// `λ` at the earliest time that was reached, and a spare state.
    adjoint: Vec<ComplexPack>,
    spare: Vec<ComplexPack>,
}

/// Times that part a span into stretches of about this many steps.
fn cuts(view: &View, step: f64, steps: f64) -> Vec<f64> {
    let (pieces, mut taken) = (&view.pieces, 0.0);
    let mut cuts = vec![pieces.edges[0]];
    for piece in 0..pieces.count() {
        let count = (pieces.length(piece).abs() / step.min(pieces.longest_step(piece))).ceil();
        let parts = (count / steps).round().max(1.0);
        cuts.extend((1..parts as usize).map(|part| pieces.edges[piece] + pieces.length(piece) * (part as f64 / parts)));
        taken += count;
        if taken >= steps || piece + 1 == pieces.count() {
            cuts.push(pieces.edges[piece + 1]);
            taken = 0.0;
        }
    }
    cuts.dedup();
    cuts
}

impl Retracing {
    /// For the overlaps with these operators, under carriers up to this frequency. There is none if stepping cannot
    /// take the problem.
    pub fn new(problem: &DiscreteProblem<'_>, operators: &[&Coupling], carrier: f64, tolerance: f64) -> Option<Self> {
        let (span, view) = (problem.span.length(), View::for_gradient(problem, tolerance)?);
        let operators: Vec<View> = operators.iter().map(|own| view.of_operator(problem, own)).collect::<Option<_>>()?;
        let step = cost::usual_step(&view, span).min(USUAL_TURN / carrier);
        let steps = span / step + view.pieces.count() as f64;
        let cached = CACHED_BYTES / (NODES.len() * size_of::<C64>() * problem.layout.numbers()) as f64;
        // With the root, the checkpoints take as much memory as the stages of a segment.
        let segment = (steps / NODES.len() as f64).sqrt().max(cached.clamp(LEAST_STEPS, AMPLE_STEPS));
        let states = STATES_HELD + ((1.0 + OVERRUN) * segment) as usize * NODES.len();
        let is_fit = steps <= limits::STEPS as f64
            && step >= shortest_step(&problem.span)
            && cost::runs(&view) == 1.0
            && view.has_room_for(view.floor(span / cost::longest_step(&view.system), span))
            && limits::check_memory(states, problem.layout.numbers(), "").is_ok();
        let adjoint = is_fit.then(|| view.adjoint())?;
        let bound = |own: &View| own.system.parts.iter().map(|part| part.bound * part.tones[0].mean).sum();
        Some(Self {
            span: problem.span.clone(),
            cuts: cuts(&view, step, segment),
            most_steps: (OVERRUN * segment) as usize,
            sides: [&view, &adjoint].map(|own| Side { stepper: Stepper::new(own, span), unit: 1.0, least_scale: 0.0 }),
            transposed: Transposed::new(&adjoint, &operators),
            bounds: operators.iter().map(bound).collect(),
            controller: Controller::new(step),
            longest: f64::INFINITY,
            check: Check { load: 0.0, foretold: 0.0, age: STEPS_PER_CHECK },
            halvings_left: MOST_HALVINGS[0],
            adjoint: Vec::new(),
            spare: Vec::new(),
            view,
        })
    }

    /// Given `u` at each cut but the last, and `λ` at the last, returns `λ` at the first. `watch` may end the run.
    pub fn run(
        mut self,
        mut checkpoints: Vec<Vec<C64>>,
        weights: &[C64],
        quadrature: &mut dyn Quadrature,
        watch: &dyn Fn(f64) -> Result<()>,
    ) -> Result<Vec<C64>> {
        let system = self.view.system.clone();
        for (side, values) in self.sides.iter_mut().zip([&checkpoints[0], weights]) {
            let numbers = system.analyse(values);
            side.unit = power_of_two(system.storage.peak(&numbers));
            side.least_scale = pack::norm(&system.storage.packed(&numbers, side.unit)) * (-system.growth).exp();
        }
        self.adjoint = system.storage.packed(&system.analyse(weights), self.sides[1].unit);
        self.spare = self.adjoint.clone();
        let (mut to, mut stages, mut times) = (self.span.to, Vec::new(), Vec::new());
        while let Some(values) = checkpoints.pop() {
            let mut starts = vec![(
                self.cuts[checkpoints.len()],
                system.storage.packed(&system.analyse(&values), self.sides[0].unit),
            )];
            while let Some((from, start)) = starts.last() {
                watch(to)?;
                let (from, mut state) = (*from, start.clone());
                self.record([from, to], &mut state, &mut times, &mut stages)?;
                // Where the steps overran, the rest of the segment goes first.
                if let Some(&reached) = times.last().filter(|&&reached| reached != to) {
                    starts.push((reached, state));
                    continue;
                }
                let mut wanted_steps = 0.0;
                for (step, ends) in times.windows(2).enumerate().rev() {
                    let stages = &stages[step * NODES.len() * state.len()..][..NODES.len() * state.len()];
                    self.halvings_left += MOST_HALVINGS[1];
                    wanted_steps += 1.0 / factor(self.retrace([ends[0], ends[1]], stages, quadrature)?);
                }
                (self.longest, to) = ((to - from).abs() / wanted_steps, from);
                starts.pop();
            }
        }
        Ok(system.synthesise(system.storage.unpacked(&self.adjoint, self.sides[1].unit)))
    }

    fn load(&self, side: usize, error: f64, norm: f64, length: f64) -> f64 {
        let allowed = (self.view.allowance() * length.abs() / self.span.length()).max(EPSILON);
        if error == 0.0 { 0.0 } else { error / norm.max(self.sides[side].least_scale) / allowed }
    }

    /// Steps the state towards the end of a segment, as far as there is room for the stages.
    fn record(
        &mut self,
        [mut time, to]: [f64; 2],
        state: &mut Vec<ComplexPack>,
        times: &mut Vec<f64>,
        stages: &mut Vec<ComplexPack>,
    ) -> Result<()> {
        let (each, mut norm) = (NODES.len() * state.len(), pack::norm(state));
        times.clear();
        times.push(time);
        while time != to && times.len() <= self.most_steps {
            let (moment, step) =
                (Moment::at(&self.view.pieces, self.view.pieces.after(time), time), self.controller.step);
            if step < shortest_step(&self.span) / 2.0 {
                return Err(collapse(time));
            }
            let longest = step.min(self.longest.max(shortest_step(&self.span)));
            let edge = self.view.pieces.edges[moment.piece + 1];
            let stop = if (edge - to) * self.span.direction() > 0.0 { to } else { edge };
            let end = aim(&self.view, &moment, stop, longest, state, norm.max(self.sides[0].least_scale));
            let (length, first) = (DoubleDouble::from(end) - time, (times.len() - 1) * each);
            stages.resize(stages.len().max(first + each), ComplexPack::default());
            let kept = &mut stages[first..first + each];
            let outcome =
                self.sides[0].stepper.step_keeping(moment, Length::Usual(length), state, &mut self.spare, kept);
            let (load, length) = (self.load(0, outcome.error, norm, length.high), length.high.abs());
            // The derivative by a faint harmonic's amplitude is not faint.
            let longest = cost::longest_step(&self.view.system).min(cost::MOST_TURN / self.view.system.fastest);
            if self.controller.is_sliver(length, shortest_step(&self.span))
                || self.controller.accepts(length, load, longest)
            {
                std::mem::swap(state, &mut self.spare);
                (time, norm) = (end, outcome.norm);
                times.push(end);
            }
        }
        Ok(())
    }

    /// Takes `λ` back over one step, and returns the load that the whole step had.
    fn retrace(
        &mut self,
        [from, to]: [f64; 2],
        stages: &[ComplexPack],
        quadrature: &mut dyn Quadrature,
    ) -> Result<f64> {
        let (view, length) = (self.view.clone(), DoubleDouble::from(to) - from);
        let (system, piece, norm) = (&view.system, view.pieces.after(from), pack::norm(&self.adjoint));
        let [forward, backward] = &mut self.sides;
        let (frame, signals) =
            forward.stepper.coefficients(Moment::at(&view.pieces, piece, from), Length::Usual(length));
        let turn: f64 = system.parts.iter().zip(signals.peaks()).map(|(part, peak)| part.bound * peak).sum();
        let foretold =
            turn / length.high.abs() * (turn + (system.fastest + system.unseen) * length.high.abs()).powi(ORDER as i32);
        let is_due = self.check.age >= STEPS_PER_CHECK || foretold > RISE * self.check.foretold;
        let error = is_due.then(|| {
            let end = Moment::at(&view.pieces, piece, to);
            backward.stepper.step(end, Length::Usual(-length), &self.adjoint, &mut self.spare).error
        });
        transpose(&mut self.transposed, frame, signals, stages, &self.adjoint, &mut self.spare);
        self.check = match error {
            Some(error) => Check { load: self.load(1, error, norm, length.high), foretold, age: 0 },
            None => Check { age: self.check.age + 1, ..self.check },
        };
        let start = &stages[..self.adjoint.len()];
        let scale = pack::norm(start).max(self.sides[0].least_scale);
        for (overlaps, bound) in self.transposed.overlaps.iter_mut().zip(&self.bounds) {
            overlaps.size = overlaps.size.max(LEAST_IMAGE * bound * scale) * norm.max(self.sides[1].least_scale);
        }
        let times = NODES.map(|node| view.pieces.inside(piece, from + node * length.high));
        let of_adjoint = if foretold > 0.0 { self.check.load * foretold / self.check.foretold } else { 0.0 };
        let load = quadrature.load(from, length.high, &times, &self.transposed.overlaps).max(of_adjoint);
        if load <= MOST_LOAD || length.high.abs() <= shortest_step(&self.span) {
            // The modes of a field have its mean square as their norm.
            let is_field = matches!(system.storage, Storage::Modes(_));
            let points =
                if is_field { system.grid.axes.iter().map(|axis| 1.0 / axis.weight(0)).product() } else { 1.0 };
            quadrature.add(&times, &self.transposed.overlaps, points * self.sides[0].unit * self.sides[1].unit);
            std::mem::swap(&mut self.adjoint, &mut self.spare);
            return Ok(load);
        }
        ensure!(
            self.halvings_left > 0,
            Tolerance,
            "the gradient does not converge near t = {from:?}; look for a singular coefficient, or loosen the tolerance"
        );
        (self.halvings_left, self.check.age) = (self.halvings_left - 1, STEPS_PER_CHECK);
        let ends = [from, from + length.high / 2.0, to];
        let (mut halves, mut state) = ([stages.to_vec(), stages.to_vec()], start.to_vec());
        for (kept, ends) in halves.iter_mut().zip(ends.windows(2)) {
            let (moment, length) = (Moment::at(&view.pieces, piece, ends[0]), DoubleDouble::from(ends[1]) - ends[0]);
            self.sides[0].stepper.step_keeping(moment, Length::Usual(length), &state, &mut self.spare, kept);
            std::mem::swap(&mut state, &mut self.spare);
        }
        self.retrace([ends[1], to], &halves[1], quadrature)?;
        self.retrace([from, ends[1]], &halves[0], quadrature)?;
        Ok(load)
    }
}
