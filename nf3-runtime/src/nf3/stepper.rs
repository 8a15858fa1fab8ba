//! Equal steps of NF3, watched for blow-up.

use super::fused::Fused;
use super::ordered::Ordered;
use crate::error::{Result, ensure};
use crate::model::{Model, Operand, Span};
use crate::numeric::{Block, OFF_CENTRE, Wide, norm, size};
use crate::solve::{Engine, Progress};
use crate::system::growth::Growth;
use crate::system::real::{drop_imaginary, is_real};
use crate::system::{Frequencies, Half, System};
use crate::{C64, Warning, limits};

/// A potential that turns the state by less than this over the span joins the drive, as harmonic 0.
const MILD_POTENTIAL: f64 = 8.0;
/// Steps between two looks at the norm.
const WATCH: usize = 8;

enum Scheme {
    Fused(Box<Fused>),
    Ordered(Box<Ordered>),
}

impl Scheme {
    fn new(system: &System, model: &Model<'_>, step: Wide, centre: C64, values: &[C64]) -> Self {
        let real = system.half.is_some() && is_real(values);
        let mut scheme = match Fused::suits(system) {
            true => Self::Fused(Fused::new(system, model, step, centre, real).into()),
            false => Self::Ordered(Ordered::new(system, model, step, centre, real).into()),
        };
        scheme.load(system, values);
        scheme
    }

    fn load(&mut self, system: &System, values: &[C64]) {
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

    fn values(&self, system: &System) -> Vec<C64> {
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
    fn norm(&self, system: &System) -> f64 {
        match self {
            Self::Fused(fused) => norm(fused.work.values(0)) / (system.grid.size as f64).sqrt(),
            Self::Ordered(ordered) => norm(system.operand(Operand::State, &ordered.state).values(0)),
        }
    }

    fn step(&mut self, system: &System, model: &Model<'_>, from: Wide, to: f64) -> Result<()> {
        match self {
            Self::Fused(fused) => fused.weights.update(model, from, to).map(|()| fused.step(system)),
            Self::Ordered(ordered) => ordered.step(system, model, from, to),
        }
    }
}

pub struct FixedSteps {
    scheme: Scheme,
    span: Span,
    count: usize,
    step: Wide,
    /// The eigenvalue of the state's largest mode.
    centre: C64,
    growth: Growth,
    /// The norm at the start, and the most that the equation allows.
    start: f64,
    ceiling: f64,
}

/// Whether a real step is the cheaper one, with these numbers of real couplings and tones. A complex
/// profile doubles its tones, and a first-order step weighs every triple of them.
fn pays_to_split(system: &System, couplings: usize, tones: usize) -> bool {
    let triples = if system.order == 2 && Fused::suits(system) {
        0
    } else {
        tones.pow(3).saturating_sub(system.tones.len().pow(3))
    };
    let all_there = couplings > 0 || system.couplings.is_empty();
    all_there && couplings <= system.couplings.len() && tones <= limits::NF3_TERMS && triples <= 16 * system.grid.size
}

impl FixedSteps {
    pub fn new(system: &mut System, model: &Model<'_>, span: Span, count: usize, values: &[C64]) -> Result<Self> {
        let (terms, most) = (system.tones.len(), limits::NF3_TERMS);
        ensure!(
            terms <= most,
            TooLarge,
            "the drive has {terms} terms, and `.steps(n)` takes at most {most}; use `.tolerance(…)`"
        );
        for index in 0..terms {
            let (coupling, coefficient) = (system.tones[index].coupling, size(system.tones[index].coefficient));
            let view = system.view(coupling);
            let power = if view.operand == Operand::State { system.order as i32 } else { 1 };
            let turn = coefficient * system.bound(coupling) * span.length().powi(power);
            system.tones[index].rides &= view.map.is_some() || turn > MILD_POTENTIAL;
        }
        let couplings = system.couplings.len();
        let vectors = if Fused::suits(system) { 20 + 4 * couplings } else { 20 + couplings * (couplings + 6) };
        limits::check_memory(vectors * system.order, system.grid.size, "these points and harmonics")?;
        let half = Half::new(system, values);
        if !Fused::suits(system) {
            system.split_waves(&span, values);
        }
        let mut modes = system.rows_of(values);
        system.spectrum.forward.apply_all(&mut modes);
        let largest = modes.values(0).iter().zip(system.eigenvalues()).max_by(|a, b| size(*a.0).total_cmp(&size(*b.0)));
        let centre = largest.map_or(C64::ZERO, |(_, rate)| rate);
        let growth = Growth::new(system, model, &span, values, &Frequencies::default());
        let norm = |block: &Block, row: usize| norm(block.values(row)) * system.spectrum.scale;
        let (duration, kick) = if system.order == 2 { (span.length(), norm(&modes, 1)) } else { (1.0, 0.0) };
        let pushed = growth.forcing * (if model.axes.is_empty() { system.grid.size as f64 } else { 1.0 }).sqrt();
        // Grid values near a Chebyshev wall count for more in a plain sum than in the true norm.
        let crowding: f64 = system
            .grid
            .axes
            .iter()
            .filter(|axis| !axis.is_trigonometric())
            .map(|axis| (axis.len() as f64).sqrt())
            .product();
        let room = 2.0 * crowding * system.spectrum.condition * (1.5 * growth.bound).exp();
        let ceiling = room * (norm(&modes, 0) + duration * (kick + 4.0 * pushed));
        drop(modes);
        if let Some((half, drive)) = half.and_then(|half| Some((half, system.real_drive(model, &span)?)))
            && pays_to_split(system, drive.0.len(), drive.1.len())
        {
            (system.couplings, system.tones) = drive;
            system.half = Some(half.with_rates_of(system));
        }
        Block::release_spares();
        let step = (Wide::from(span.to) - span.from).divided_by((count as f64).into());
        let scheme = Scheme::new(system, model, step, centre, values);
        Ok(Self { start: scheme.norm(system), scheme, span, count, step, centre, growth, ceiling })
    }

    fn time(&self, steps: usize) -> Wide {
        if steps == self.count { self.span.to.into() } else { self.step * steps as f64 + self.span.from }
    }

    /// The solution at a time inside the coming step, by shorter steps that end at its breakpoints.
    fn aside(&self, system: &System, model: &Model<'_>, mut from: Wide, to: Wide) -> Result<Vec<C64>> {
        let mut values = self.scheme.values(system);
        for end in self.span.breakpoints_between(from.high, to.high).map(Wide::from).chain([to]) {
            let mut scheme = Scheme::new(system, model, end - from, self.centre, &values);
            scheme.step(system, model, from, end.high)?;
            (values, from) = (scheme.values(system), end);
        }
        Ok(values)
    }

    /// The first envelope that cubics through the steps' ends miss.
    fn unresolved<'m>(&self, system: &System, model: &'m Model<'_>) -> Option<&'m str> {
        let middle = system.grid.probes().nth(system.grid.size.min(64) / 3).unwrap_or_default();
        let steps = self.count.min(256);
        let mut all = model.slow_functions().zip(&system.scan.signals);
        let missed = all.find(|(envelope, signal)| {
            let (mut peak, mut error) = (0.0f64, 0.0f64);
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
                let inside = (512 / steps).max(3);
                let own = Some((summit - from) / (to - from)).filter(|_| index == holder);
                for s in (0..inside).map(|k| (k as f64 + OFF_CENTRE) / inside as f64).chain(own) {
                    let cubic = a + s * (b - a) + s * (s - 1.0) * ((1.0 - 2.0 * s) * (b - a) + (s - 1.0) * da + s * db);
                    let value = (envelope.value)(middle, from + s * (to - from));
                    (peak, error) = (peak.max(size(value)), error.max(size(value - cubic)));
                }
            }
            error > 0.05 * peak
        });
        missed.map(|(envelope, _)| envelope.text)
    }
}

impl Engine for FixedSteps {
    fn prepare(&mut self, _: &System, _: &Model<'_>, progress: &mut Progress, _: Option<f64>) -> Result<f64> {
        Ok(self.time(progress.steps + 1).high)
    }

    fn values_inside(&self, system: &System, model: &Model<'_>, progress: &Progress, time: f64) -> Result<Vec<C64>> {
        self.aside(system, model, self.time(progress.steps), time.into())
    }

    fn commit(&mut self, system: &System, model: &Model<'_>, progress: &mut Progress) -> Result<()> {
        let (from, to) = (self.time(progress.steps), self.time(progress.steps + 1));
        if self.span.breakpoints_between(from.high, to.high).next().is_some() {
            let values = self.aside(system, model, from, to)?;
            self.scheme.load(system, &values);
        } else {
            self.scheme.step(system, model, from, to.high)?;
        }
        progress.steps += 1;
        progress.time = to.high;
        if progress.steps.is_multiple_of(WATCH) || progress.steps == self.count {
            let (norm, time) = (self.scheme.norm(system), to.high);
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

    fn values(&self, system: &System) -> Vec<C64> {
        self.scheme.values(system)
    }

    fn load(&mut self, system: &System, values: &[C64]) {
        self.scheme.load(system, values);
    }

    fn warnings(&self, system: &System, model: &Model<'_>) -> Vec<Warning> {
        let unresolved = self.unresolved(system, model).map(|text| {
            format!("the step does not resolve the envelope `{text}`; if it oscillates, mark its frequency `#[frequency]`, or else use more steps or `.tolerance(…)`")
        });
        let drift = (self.scheme.norm(system) / self.start - 1.0).abs();
        let drifted = (self.growth.unitary && system.spectrum.condition == 1.0 && drift > 0.01).then(|| {
            format!(
                "the norm should be conserved and changed by {:.0}%; use more steps, or `.tolerance(…)`",
                100.0 * drift
            )
        });
        unresolved.into_iter().chain(drifted).map(Warning).collect()
    }
}
