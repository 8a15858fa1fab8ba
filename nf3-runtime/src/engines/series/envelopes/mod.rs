//! Slow functions of time as Chebyshev series over a step. A series must also pass through the
//! samples of the scan, so that no step passes over a pulse that its own nodes miss.

mod nodes;

use crate::C64;
use crate::engines::modal::{ModalSystem, Profile};
use crate::model::{Operand, Varying, just_inside};
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, EPSILON, Tile, largest, norm, peak, size};
use crate::problem::DiscreteProblem;
use nodes::Nodes;

/// The degrees that are tried. Each reuses the samples of the one before.
const DEGREES: [usize; 3] = [8, 16, 32];
/// The last three coefficients must be below this share of the error allowed: those that fall slowly,
/// as at a kink, leave more behind than they show. The rest may then be trimmed up to `TRIMMED`.
const TAIL: f64 = 1.0 / 8.0;
const TRIMMED: f64 = 1.0 / 4.0;
/// Noise in 33 values is four times that of their coefficients, and its peaks four times more.
const NOISE_PEAK: f64 = 16.0;
/// The coefficients of a series have reached the noise if their last quarter is within this factor of
/// the quarter before. Those of a resolved function fall by far more.
const PLATEAU: f64 = 4.0;
/// A coefficient on the plateau is noise up to this many times the plateau's level, as seen over the random problems.
const NOISE_DEVIATIONS: f64 = 12.0;
/// The rounding of the nodes' times is corrected once it could take this share of the error allowed.
const DISPLACED: f64 = 1.0 / 64.0;
/// A moving factor's rows may fill one part in this many of the memory for envelopes.
const COPIES: usize = 4;
/// `T₁` rises by 2 and `T₂` by 4; twice that covers the higher degrees.
const VARIATION: f64 = 8.0;

#[derive(Default)]
pub struct Fits {
    pub envelopes: Vec<Vec<C64>>,
    /// For each moving coupling, a row for each coefficient.
    pub moving: Vec<(usize, Block)>,
    /// The error that the fits add, relative to the solution.
    pub error: f64,
    /// The standard deviation of what the rounding of `t` inside the functions adds to that.
    pub scatter: f64,
    /// The error from a jump at the step's end, whose time is known only to a rounding.
    pub jump: f64,
}

/// For each signal of the scan, the most that the drive changes when the signal changes by one.
pub struct Envelopes(Vec<f64>);

/// Why a step's envelopes have no fit.
pub struct Misfit<'m> {
    pub text: &'m str,
    pub finite: bool,
}

/// A step, and the error allowed in one function's values.
#[derive(Clone, Copy)]
struct Demand {
    from: f64,
    to: f64,
    allowed: f64,
}

/// How much of a series to keep, and how good it is then.
struct Truncation {
    length: usize,
    error: f64,
    scatter: f64,
    /// How far it may miss a sample.
    leeway: f64,
}

impl Envelopes {
    pub fn new(system: &ModalSystem, span: f64) -> Self {
        let signals = &system.scan.signals;
        let mut levers = vec![0.0; signals.len()];
        for tone in &system.tones {
            let factor = match system.couplings[tone.coupling].profile {
                Profile::Moving(signal) => Some(signal),
                _ => None,
            };
            for (index, other) in [(tone.envelope, factor), (factor, tone.envelope)] {
                let Some(index) = index else { continue };
                let (signal, other) = (&signals[index], other.map_or(1.0, |other| signals[other].peak));
                let strength = size(tone.coefficient) * system.bound(tone.coupling) * other;
                levers[index] += match system.map_for(tone.coupling).operand {
                    // The solution is as large as the sources make it, so only their relative error counts.
                    Operand::Source if signal.mean > 0.0 => 4.0 / span / signal.mean,
                    Operand::Source => 0.0,
                    Operand::State => strength * system.kick_response,
                    Operand::Rate => strength,
                };
            }
        }
        Self(levers)
    }

    /// Fits that change the solution by at most `tolerance`, relative to its size.
    pub fn fit<'m>(
        &self,
        system: &ModalSystem,
        problem: &'m DiscreteProblem<'_>,
        from: f64,
        to: f64,
        tolerance: f64,
    ) -> Result<Fits, Misfit<'m>> {
        let (mut fits, step) = (Fits::default(), (to - from).abs());
        let mut couplings = (0..system.couplings.len()).filter(|&coupling| system.moving(problem, coupling).is_some());
        for (index, (function, lever)) in problem.slow_functions.iter().zip(&self.0).enumerate() {
            let demand = Demand { from, to, allowed: tolerance / (self.0.len() as f64 * (step * lever)) };
            let (series, mut cut) = fit_signal(system, function, index, demand)?;
            if index < problem.envelopes().len() {
                fits.envelopes.push(series);
            } else if let Some(coupling) = couplings.next() {
                let (rows, whole) = fit_field(system, function, index, demand, series.len())?;
                (cut.error, cut.scatter) = (cut.error.max(whole.error), cut.scatter.max(whole.scatter));
                fits.moving.push((coupling, rows));
            }
            fits.error += step * lever * cut.error;
            fits.scatter += step * lever * cut.scatter;
        }
        Ok(fits)
    }

    /// The rate at which the fitted parts of the drive change the solution.
    pub fn effect(&self, fits: &Fits) -> f64 {
        let envelopes = fits.envelopes.iter().map(|series| peak(series));
        let sizes = envelopes.chain(fits.moving.iter().map(|(_, rows)| peak(rows.values(0))));
        self.0.iter().zip(sizes).map(|(lever, size)| lever * size / 2.0).sum()
    }

    /// By how much that rate jumps at `time`, which lies between the two others.
    pub fn jump_at(&self, system: &ModalSystem, problem: &DiscreteProblem<'_>, time: f64, sides: [f64; 2]) -> f64 {
        let jumps = problem.slow_functions.iter().zip(&system.scan.signals).map(|(function, signal)| {
            let [before, after] = sides.map(|side| just_inside(time, side));
            largest(
                signal
                    .probes
                    .iter()
                    .map(|&(point, _)| size((function.value)(point, after) - (function.value)(point, before))),
            )
        });
        jumps.zip(&self.0).map(|(jump, lever)| jump * lever).filter(|effect| effect.is_finite()).sum()
    }
}

impl Demand {
    /// Where to cut a series whose coefficients have these sizes; `None` if it is too short.
    ///
    /// Sizes up to `rounding` are errors of the values, which the rounding floor allows for. Those
    /// up to `jitter` may come from rounding `t` inside the function, as in `cos(0.3 * t)`. They
    /// pass only once they have stopped falling, and are counted.
    fn cut(self, sizes: &[f64], rounding: f64, jitter: f64) -> Option<Truncation> {
        let degree = sizes.len() - 1;
        let tail = largest(sizes[degree - 2..].iter().copied());
        let (mut noise, mut scatter) = (rounding, 0.0);
        if tail > (TAIL * self.allowed).max(rounding) {
            let quarter = degree / 4;
            let level = |first: usize| {
                norm(&sizes[first..][..quarter].iter().map(C64::from).collect::<Vec<_>>()) / (quarter as f64).sqrt()
            };
            let [earlier, last] = [2, 3].map(|quarters| level(quarters * quarter + 1));
            if degree < DEGREES[2] || tail > rounding + jitter || earlier > PLATEAU * last {
                return None;
            }
            scatter = last.max(earlier);
            noise = NOISE_DEVIATIONS * scatter;
        }
        let (mut length, mut error) = (sizes.len(), if tail > noise { tail } else { 0.0 });
        while length > 1 && (sizes[length - 1] <= noise / 4.0 || error + sizes[length - 1] <= TRIMMED * self.allowed) {
            length -= 1;
            error += if sizes[length] > noise { sizes[length] } else { 0.0 };
        }
        Some(Truncation {
            length,
            error,
            scatter,
            leeway: self.allowed.max(NOISE_PEAK * noise.max((2.0 * tail).min(jitter))),
        })
    }

    /// The most that rounding `t` changes a function that rises by this much over the step.
    fn jitter(self, rise: f64) -> f64 {
        2.0 * EPSILON * rise * (self.from.abs().max(self.to.abs()) / (self.to - self.from).abs())
    }
}

fn fit_signal<'m>(
    system: &ModalSystem,
    function: &'m Varying<'_>,
    index: usize,
    demand: Demand,
) -> Result<(Vec<C64>, Truncation), Misfit<'m>> {
    let (signal, mut values) = (&system.scan.signals[index], Vec::new());
    for degree in DEGREES {
        let (coarse, nodes) = (values, Nodes::new(degree, demand.from, demand.to));
        let known = |j: usize| coarse.get(j / 2).filter(|_| j.is_multiple_of(2)).copied();
        values = (0..=degree).map(|j| known(j).unwrap_or_else(|| signal.at(function, nodes.times[j]))).collect();
        if !values.iter().all(|value: &C64| value.is_finite()) {
            return Err(Misfit { text: function.text, finite: false });
        }
        // The median rise, because a jump is no slope.
        let mut rises: Vec<f64> = values.windows(2).map(|pair| size(pair[1] - pair[0])).collect();
        rises.sort_by(f64::total_cmp);
        let jitter = demand.jitter(rises[degree / 2] * values.len() as f64);
        let is_displaced =
            nodes.displacement * rises[degree - 1] * (degree * degree) as f64 > DISPLACED * demand.allowed;
        let mut series = if is_displaced { nodes.fit(&values) } else { crate::numeric::chebyshev::fit(&values) };
        let sizes: Vec<f64> = series.iter().map(|&coefficient| size(coefficient)).collect();
        let rounding = 2.0 * EPSILON * (peak(&values).max(4.0 * signal.mean) + rises[degree / 2] * values.len() as f64);
        let Some(cut) = demand.cut(&sizes, rounding, jitter) else { continue };
        series.truncate(cut.length);
        if agrees(&system.scan.times, &signal.values, &series, Demand { allowed: cut.leeway, ..demand }) {
            return Ok((series, cut));
        }
    }
    Err(Misfit { text: function.text, finite: true })
}

/// Whether a series passes through the scanned samples of a step.
fn agrees(times: &[f64], samples: &[C64], series: &[C64], Demand { from, to, allowed }: Demand) -> bool {
    let [low, high] = [just_inside(from.min(to), from.max(to)), just_inside(from.max(to), from.min(to))];
    let (first, end) = (times.partition_point(|&time| time <= low), times.partition_point(|&time| time < high));
    let (inside, stretch) = (first..end.max(first), 2.0 / (to - from));
    // Eight at a time, so that Clenshaw's recurrence runs in vector registers.
    times[inside.clone()].chunks(8).zip(samples[inside].chunks(8)).all(|(times, samples)| {
        let x: [f64; 8] = std::array::from_fn(|lane| times.get(lane).map_or(0.0, |time| (time - from) * stretch - 1.0));
        let (mut here, mut above) = ([[0.0; 8]; 2], [[0.0; 8]; 2]);
        let mut skipped = above;
        for coefficient in series.iter().rev() {
            let next = |part: usize, value: f64| {
                std::array::from_fn(|lane| value + 2.0 * x[lane] * here[part][lane] - above[part][lane])
            };
            (skipped, above, here) = (above, here, [next(0, coefficient.re), next(1, coefficient.im)]);
        }
        samples.iter().enumerate().all(|(lane, sample)| {
            let miss = C64::new(here[0][lane] - skipped[0][lane], here[1][lane] - skipped[1][lane]) / 2.0 - sample;
            miss.re.abs() <= allowed && miss.im.abs() <= allowed
        })
    })
}

fn field_series(system: &ModalSystem, factor: &Varying<'_>, nodes: &Nodes) -> crate::error::Result<Block> {
    let count = nodes.times.len();
    let (mut rows, mut values) = (system.scratch.zeros(count, system.width), system.scratch.zeros(1, system.width));
    for (j, &time) in nodes.times.iter().enumerate() {
        system.grid.sample_into(values.values_mut(0), factor.text, |point| (factor.value)(point, time))?;
        let weights = nodes.fit(&(0..count).map(|other| f64::from(other == j).into()).collect::<Vec<_>>());
        weights.into_iter().enumerate().for_each(|(k, weight)| add_scaled(rows.row_mut(k), weight, values.row(0)));
    }
    Ok(rows)
}

impl Fits {
    /// The most coefficients that any of the series has.
    pub fn longest(&self) -> usize {
        self.envelopes.iter().map(Vec::len).chain(self.moving.iter().map(|each| each.1.rows())).max().unwrap_or(0)
    }

    /// The envelopes and the moving sources by five samples each, unchecked.
    pub fn quartic(
        system: &ModalSystem,
        problem: &DiscreteProblem<'_>,
        from: f64,
        to: f64,
    ) -> crate::error::Result<Self> {
        let nodes = Nodes::new(4, from, to);
        let series =
            |envelope: &Varying<'_>| nodes.fit(&[0, 1, 2, 3, 4].map(|j| (envelope.value)([0.0; 3], nodes.times[j])));
        let sources =
            (0..system.couplings.len()).filter(|&coupling| system.map_for(coupling).operand == Operand::Source);
        let moving = sources.filter_map(|coupling| {
            Some(field_series(system, system.moving(problem, coupling)?, &nodes).map(|rows| (coupling, rows)))
        });
        Ok(Self {
            envelopes: problem.envelopes().iter().map(series).collect(),
            moving: moving.collect::<crate::error::Result<_>>()?,
            ..Self::default()
        })
    }
}

/// A moving factor on the whole grid; `expected` is the length that its probes needed.
fn fit_field<'m>(
    system: &ModalSystem,
    factor: &'m Varying<'_>,
    index: usize,
    demand: Demand,
    expected: usize,
) -> Result<(Block, Truncation), Misfit<'m>> {
    let most = (crate::limits::ENVELOPE_BYTES / (COPIES * size_of::<Tile>() * system.width)).max(DEGREES[0]);
    for degree in DEGREES.into_iter().filter(|&degree| degree + 1 >= expected && degree <= most) {
        let mut rows = field_series(system, factor, &Nodes::new(degree, demand.from, demand.to))
            .map_err(|_| Misfit { text: factor.text, finite: false })?;
        let sizes: Vec<f64> = (0..=degree).map(|k| peak(rows.values(k))).collect();
        let rise = VARIATION * (sizes[1] + sizes[2]);
        let rounding = 4.0 * EPSILON * (sizes[0].max(system.scan.signals[index].mean) + rise);
        if let Some(cut) = demand.cut(&sizes, rounding, demand.jitter(rise)) {
            rows.resize(cut.length);
            return Ok((rows, cut));
        }
    }
    Err(Misfit { text: factor.text, finite: true })
}
