//! Equal steps of NF3, watched for blow-up.

use super::fused::Fused;
use super::ordered::Ordered;
use crate::engine::{Attempt, Integrator, Progress};
use crate::engines::modal::growth::Growth;
use crate::engines::modal::real::{drop_imaginary, is_real};
use crate::engines::modal::{Half, ModalSystem, Preference};
use crate::error::{Result, Warning, ensure};
use crate::model::{Operand, Span};
use crate::numeric::{Block, DoubleDouble, OFF_CENTRE, norm, size};
use crate::order::Order;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};
use std::rc::Rc;

/// A potential that turns the state by less than this over the span joins the drive, as harmonic 0.
const MILD_POTENTIAL: f64 = 8.0;
/// Steps between two looks at the norm.
const WATCH: usize = 8;
/// Vectors that a run holds besides those of its couplings, as measured by the memory tests.
const OTHER_VECTORS: usize = 20;
/// Weighing this many triples of tones takes as long as what a real step saves on one point.
const TRIPLES_PER_POINT: usize = 16;
/// A run is unstable once its logarithm of growth passes this multiple of the equation's bound.
const GROWTH_MARGIN: f64 = 1.5;
/// The steps in which envelopes are compared with their cubics, and the share of the peak that is a miss.
const CHECKED_STEPS: usize = 256;
const UNRESOLVED: f64 = 0.05;
/// A conserved norm that changes by this share gets a warning.
const DRIFT: f64 = 0.01;

enum Scheme {
    Fused(Box<Fused>),
    Ordered(Box<Ordered>),
}

impl Scheme {
    fn new(
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        step: DoubleDouble,
        centre: C64,
        values: &[C64],
    ) -> Self {
        let real = system.half.is_some() && is_real(values);
        let mut scheme = match Fused::suits(system) {
            true => Self::Fused(Fused::new(system, problem, step, centre, real).into()),
            false => Self::Ordered(Ordered::new(system, problem, step, centre, real).into()),
        };
        scheme.load(system, values);
        scheme
    }

    fn load(&mut self, system: &ModalSystem, values: &[C64]) {
        match self {
            _ if is_real(values) => {}
            Self::Fused(fused) => fused.leave_reals(system),
            Self::Ordered(ordered) => ordered.leave_reals(system),
        }
        match self {
            Self::Fused(fused) => {
                for (row, component) in values.chunks(system.grid.size).enumerate() {
                    fused.work.values_mut(row)[..component.len()].copy_from_slice(component);
                }
            }
            Self::Ordered(ordered) => ordered.state = system.analyse(values),
        }
    }

    fn values(&self, system: &ModalSystem) -> Vec<C64> {
        match self {
            Self::Fused(fused) => system.values_of(&fused.work),
            Self::Ordered(ordered) => {
                let mut values = system.synthesise(&ordered.state);
                if ordered.is_real() {
                    drop_imaginary(&mut values);
                }
                values
            }
        }
    }

    /// Near the root mean square of `u`.
    fn norm(&self, system: &ModalSystem) -> f64 {
        match self {
            Self::Fused(fused) => norm(fused.work.values(0)) / (system.grid.size as f64).sqrt(),
            Self::Ordered(ordered) => norm(system.operand(Operand::State, &ordered.state).values(0)),
        }
    }

    fn step(&mut self, system: &ModalSystem, problem: &DiscreteProblem<'_>, from: DoubleDouble, to: f64) -> Result<()> {
        match self {
            Self::Fused(fused) => fused.weights.update(problem, from, to).map(|()| fused.step(system)),
            Self::Ordered(ordered) => ordered.step(system, problem, from, to),
        }
    }
}

pub struct FixedSteps<'a> {
    problem: Rc<DiscreteProblem<'a>>,
    system: ModalSystem,
    scheme: Scheme,
    span: Span,
    count: usize,
    step: DoubleDouble,
    /// The eigenvalue of the state's largest mode.
    centre: C64,
    growth: Growth,
    /// The norm at the start, and the most that the equation allows.
    start: f64,
    ceiling: f64,
}

/// Whether a real step is the cheaper one, with these numbers of real couplings and tones. A complex
/// profile doubles its tones, and a first-order step weighs every triple of them.
fn pays_to_split(system: &ModalSystem, couplings: usize, tones: usize) -> bool {
    let triples = if system.order == Order::Second && Fused::suits(system) {
        0
    } else {
        tones.pow(3).saturating_sub(system.tones.len().pow(3))
    };
    let all_there = couplings > 0 || system.couplings.is_empty();
    all_there
        && couplings <= system.couplings.len()
        && tones <= limits::NF3_TERMS
        && triples <= TRIPLES_PER_POINT * system.grid.size
}

impl<'a> FixedSteps<'a> {
    pub fn new(problem: Rc<DiscreteProblem<'a>>, count: usize, values: &[C64]) -> Result<Self> {
        let (mut system, span) = (ModalSystem::new(&problem, Preference::WHOLE)?, problem.span.clone());
        let (terms, most) = (system.tones.len(), limits::NF3_TERMS);
        ensure!(
            terms <= most,
            TooLarge,
            "the drive has {terms} terms, and `.steps(n)` takes at most {most}; use `.tolerance(…)`"
        );
        for index in 0..terms {
            let (coupling, coefficient) = (system.tones[index].coupling, size(system.tones[index].coefficient));
            let map = system.map_for(coupling);
            let power = if map.operand == Operand::State { system.order.components() as i32 } else { 1 };
            let turn = coefficient * system.bound(coupling) * span.length().powi(power);
            system.tones[index].is_static &= map.operator.is_some() || turn > MILD_POTENTIAL;
        }
        let couplings = system.couplings.len();
        let vectors = OTHER_VECTORS + if Fused::suits(&system) { 4 * couplings } else { couplings * (couplings + 6) };
        limits::check_memory(vectors * system.order.components(), system.grid.size, "these points and harmonics")?;
        let half = Half::new(&system, values);
        if !Fused::suits(&system) {
            system.split_waves(span.length(), values);
        }
        let mut modes = system.rows_of(values);
        system.spectrum.forward.apply_all(&mut modes, &system.scratch);
        let largest = modes.values(0).iter().zip(system.each_rate()).max_by(|a, b| size(*a.0).total_cmp(&size(*b.0)));
        let centre = largest.map_or(C64::ZERO, |(_, rate)| rate);
        let growth = Growth::new(&system, &problem, values, None);
        let norm = |block: &Block, row: usize| norm(block.values(row)) * system.spectrum.scale;
        let (duration, kick) =
            if system.order == Order::Second { (span.length(), norm(&modes, 1)) } else { (1.0, 0.0) };
        let pushed = growth.forcing * (if system.grid.is_matrix() { system.grid.size as f64 } else { 1.0 }).sqrt();
        // Grid values near a Chebyshev wall count for more in a plain sum than in the true norm.
        let crowding: f64 = system
            .grid
            .axes
            .iter()
            .filter(|axis| !axis.is_trigonometric())
            .map(|axis| (axis.len() as f64).sqrt())
            .product();
        let room = 2.0 * crowding * system.spectrum.condition * (GROWTH_MARGIN * growth.bound).exp();
        let ceiling = room * (norm(&modes, 0) + duration * (kick + 4.0 * pushed));
        drop(modes);
        if let Some((half, drive)) = half.and_then(|half| Some((half, system.real_drive(&problem)?)))
            && pays_to_split(&system, drive.0.len(), drive.1.len())
        {
            (system.couplings, system.tones) = drive;
            system.half = Some(half.with_rates_of(&system));
        }
        let step = (DoubleDouble::from(span.to) - span.from).divided_by((count as f64).into());
        let scheme = Scheme::new(&system, &problem, step, centre, values);
        Ok(Self { start: scheme.norm(&system), problem, system, scheme, span, count, step, centre, growth, ceiling })
    }

    fn time(&self, steps: usize) -> DoubleDouble {
        if steps == self.count { self.span.to.into() } else { self.step * steps as f64 + self.span.from }
    }

    /// The solution at a time inside the coming step, by shorter steps that end at its breakpoints.
    fn aside(&self, mut from: DoubleDouble, to: DoubleDouble) -> Result<Vec<C64>> {
        let (system, problem) = (&self.system, &*self.problem);
        let mut values = self.scheme.values(system);
        for end in self.span.breakpoints_between(from.high, to.high).map(DoubleDouble::from).chain([to]) {
            let mut scheme = Scheme::new(system, problem, end - from, self.centre, &values);
            scheme.step(system, problem, from, end.high)?;
            (values, from) = (scheme.values(system), end);
        }
        Ok(values)
    }

    /// The first envelope that cubics through the steps' ends miss.
    fn unresolved(&self) -> Option<&str> {
        let (system, problem) = (&self.system, &*self.problem);
        let steps = self.count.min(CHECKED_STEPS);
        let mut all = problem.slow_functions.iter().zip(&system.scan.signals);
        let missed = all.find(|(envelope, signal)| {
            let (middle, mut peak, mut error) = (signal.probes[0].0, 0.0f64, 0.0f64);
            // The step that holds the function's summit, which may be a narrow pulse.
            let summit = system.scan.times[signal.summit()];
            let holder = (((summit - self.span.from) / self.step.high) as usize).min(self.count - 1);
            for index in (0..steps).map(|k| k * self.count / steps).chain([holder]) {
                let (from, to) = (self.time(index).high, self.time(index + 1).high);
                if self.span.breakpoints_between(from, to).next().is_some() {
                    continue;
                }
                let ends = [0, 1].map(|end| super::weights::instant(end, from, to));
                let [a, b] = ends.map(|(time, _)| (envelope.value)(middle, time));
                let [da, db] = ends.map(|(time, reach)| envelope.slope(middle, time, reach) * (to - from));
                let inside = (2 * CHECKED_STEPS / steps).max(3);
                let own = Some((summit - from) / (to - from)).filter(|_| index == holder);
                for s in (0..inside).map(|k| (k as f64 + OFF_CENTRE) / inside as f64).chain(own) {
                    let cubic = a + s * (b - a) + s * (s - 1.0) * ((1.0 - 2.0 * s) * (b - a) + (s - 1.0) * da + s * db);
                    let value = (envelope.value)(middle, from + s * (to - from));
                    (peak, error) = (peak.max(size(value)), error.max(size(value - cubic)));
                }
            }
            error > UNRESOLVED * peak
        });
        missed.map(|(envelope, _)| envelope.text)
    }
}

impl Integrator for FixedSteps<'_> {
    fn attempt(&mut self, progress: &Progress, _: Option<f64>) -> Result<Attempt> {
        Ok(Attempt::Ready(self.time(progress.steps + 1).high))
    }

    fn values_inside(&self, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        self.aside(self.time(progress.steps), time.into())
    }

    fn commit(&mut self, progress: &mut Progress) -> Result<()> {
        let (from, to) = (self.time(progress.steps), self.time(progress.steps + 1));
        if self.span.breakpoints_between(from.high, to.high).next().is_some() {
            let values = self.aside(from, to)?;
            self.scheme.load(&self.system, &values);
        } else {
            self.scheme.step(&self.system, &self.problem, from, to.high)?;
        }
        progress.steps += 1;
        progress.time = to.high;
        if progress.steps.is_multiple_of(WATCH) || progress.steps == self.count {
            let (norm, time) = (self.scheme.norm(&self.system), to.high);
            ensure!(
                norm.is_finite(),
                Unstable,
                "the solution is not finite by t = {time}; use more steps or `.tolerance(…)`, or a shorter span if it truly grows"
            );
            ensure!(
                norm <= self.ceiling || self.ceiling.is_nan(),
                Unstable,
                "by t = {time} the solution has outgrown what the equation allows: the step is unstable; use more steps, or `.tolerance(…)`"
            );
        }
        Ok(())
    }

    fn is_done(&self, progress: &Progress) -> bool {
        progress.steps == self.count
    }

    fn values(&self) -> Vec<C64> {
        self.scheme.values(&self.system)
    }

    fn resume(&mut self, _: f64, _: &[f64], values: &[C64]) {
        self.scheme.load(&self.system, values);
    }

    fn transforms(&self) -> usize {
        self.system.transforms()
    }

    fn warnings(&self) -> Vec<Warning> {
        let unresolved = self.unresolved().map(|text| {
            format!("the step does not resolve the envelope `{text}`; if it oscillates, mark its frequency `#[frequency]`, or else use more steps or `.tolerance(…)`")
        });
        let drift = (self.scheme.norm(&self.system) / self.start - 1.0).abs();
        let drifted = (self.growth.unitary && self.system.spectrum.condition == 1.0 && drift > DRIFT).then(|| {
            format!(
                "the norm should be conserved and changed by {:.0}%; use more steps, or `.tolerance(…)`",
                100.0 * drift
            )
        });
        unresolved.into_iter().chain(drifted).map(Warning).collect()
    }
}
