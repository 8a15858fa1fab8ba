//! Slow functions of time as Chebyshev series over a step. They are scanned over the whole span
//! first, so that no step passes over a pulse that its own nodes miss.

use crate::C64;
use crate::model::{Model, Operand, Varying, just_inside};
use crate::numeric::chebyshev::{self, node};
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, EPSILON, largest, peak, size};
use crate::solve::Span;
use crate::system::System;

/// Samples over the span: a feature of a thousandth of it holds at least two.
const SCAN: usize = 2048;
const DEGREES: [usize; 3] = [8, 16, 32];

#[derive(Default)]
pub struct Fits {
    pub envelopes: Vec<Vec<C64>>,
    /// For each moving coupling, a row for each coefficient.
    pub moving: Vec<(usize, Block)>,
    /// The error that the fits add, relative to the solution.
    pub error: f64,
}

/// An envelope, or a moving factor seen through a weighted sum over some points.
struct Signal {
    source: Source,
    /// The most that the drive changes when the signal changes by one.
    lever: f64,
    samples: Vec<C64>,
    peak: f64,
}

#[derive(Clone, Copy)]
enum Source {
    Envelope(usize),
    Moving(usize),
}

pub struct Envelopes {
    signals: Vec<Signal>,
    probes: Vec<([f64; 3], C64)>,
    from: f64,
    spacing: f64,
}

/// Why a step's envelopes have no fit.
pub struct Misfit<'m> {
    pub text: &'m str,
    pub finite: bool,
}

/// Where in its cell a sample lies: irregular, so that no periodic envelope can hide.
fn sample_offset(index: usize) -> f64 {
    f64::from(index as u32) + 0.25 + f64::from((index as u32).wrapping_mul(0x9E37_79B9)) / 2f64.powi(33)
}

fn node_time(j: usize, degree: usize, from: f64, to: f64) -> f64 {
    match j {
        0 => just_inside(to, from),
        _ if j == degree => just_inside(from, to),
        _ => from + (to - from) * (1.0 + node(j, degree)) / 2.0,
    }
}

impl Envelopes {
    pub fn scan(system: &System, model: &Model<'_>, span: &Span) -> Self {
        let moving = (0..system.couplings.len()).filter(|&coupling| system.moving(model, coupling).is_some());
        let sources: Vec<Source> =
            (0..model.envelopes.len()).map(Source::Envelope).chain(moving.map(Source::Moving)).collect();
        let probes = system.grid.probes().take(if sources.len() > model.envelopes.len() { usize::MAX } else { 0 });
        let probes = probes.zip(0..).map(|(point, k): (_, u32)| (point, C64::cis(f64::from(k * k)) / 8.0)).collect();
        let mut envelopes =
            Self { signals: Vec::new(), probes, from: span.from, spacing: (span.to - span.from) / SCAN as f64 };
        for source in sources {
            let times = (0..SCAN).map(|index| span.from + envelopes.spacing * sample_offset(index));
            let samples: Vec<C64> = times.map(|time| envelopes.value(system, model, source, time).0).collect();
            let peak = largest(samples.iter().map(C64::norm_sqr).filter(|square| square.is_finite())).sqrt();
            envelopes.signals.push(Signal { source, lever: 0.0, samples, peak });
        }
        for tone in &system.tones {
            let is_moving =
                |signal: &Signal| matches!(signal.source, Source::Moving(coupling) if coupling == tone.coupling);
            let own = [tone.envelope, envelopes.signals.iter().position(is_moving)];
            let peaks = own.map(|index| index.map_or(1.0, |index| envelopes.signals[index].peak));
            for (index, other) in [(own[0], peaks[1]), (own[1], peaks[0])] {
                let Some(signal) = index.map(|index| &mut envelopes.signals[index]) else { continue };
                signal.lever += match system.view(tone.coupling).operand {
                    // The solution is as large as the sources make it, so only their relative error counts.
                    Operand::Source => 8.0 / (span.length() * signal.peak).max(1e-300),
                    _ => size(tone.coefficient) * system.bound(tone.coupling) * system.reach * other,
                };
            }
        }
        envelopes
    }

    fn value<'m>(&self, system: &System, model: &'m Model<'_>, source: Source, time: f64) -> (C64, &'m str) {
        match source {
            Source::Envelope(index) => ((model.envelopes[index].value)([0.0; 3], time), model.envelopes[index].text),
            Source::Moving(coupling) => system.moving(model, coupling).map_or((C64::ZERO, ""), |factor| {
                (self.probes.iter().map(|&(point, weight)| (factor.value)(point, time) * weight).sum(), factor.text)
            }),
        }
    }

    /// Fits that change the solution by at most `tolerance`, relative to its size.
    pub fn fit<'m>(
        &self,
        system: &System,
        model: &'m Model<'_>,
        from: f64,
        to: f64,
        tolerance: f64,
    ) -> Result<Fits, Misfit<'m>> {
        let (mut fits, step) = (Fits::default(), (to - from).abs());
        for signal in &self.signals {
            let allowed = tolerance / (self.signals.len() as f64 * step * signal.lever);
            let (series, error) = self.fit_signal(system, model, signal, from, to, allowed)?;
            fits.error += step * (signal.lever * error);
            match signal.source {
                Source::Envelope(_) => fits.envelopes.push(series),
                Source::Moving(coupling) => {
                    let Some(factor) = system.moving(model, coupling) else { continue };
                    fits.moving.push((coupling, fit_field(system, factor, from, to, allowed, series.len())?));
                }
            }
        }
        Ok(fits)
    }

    /// The rate at which the fitted parts of the drive change the solution.
    pub fn effect(&self, fits: &Fits) -> f64 {
        let sizes = fits
            .envelopes
            .iter()
            .map(|series| peak(series))
            .chain(fits.moving.iter().map(|(_, rows)| peak(rows.values(0))));
        self.signals.iter().zip(sizes).map(|(signal, size)| signal.lever * size / 2.0).sum()
    }

    /// The series, and its error beyond rounding.
    fn fit_signal<'m>(
        &self,
        system: &System,
        model: &'m Model<'_>,
        signal: &Signal,
        from: f64,
        to: f64,
        allowed: f64,
    ) -> Result<(Vec<C64>, f64), Misfit<'m>> {
        let (mut values, mut text) = (Vec::new(), "");
        for degree in DEGREES {
            let coarse = std::mem::take(&mut values);
            for j in 0..=degree {
                let known = coarse.get(j / 2).filter(|_| j % 2 == 0).map(|&value| (value, text));
                let value;
                (value, text) =
                    known.unwrap_or_else(|| self.value(system, model, signal.source, node_time(j, degree, from, to)));
                values.push(value);
            }
            if !values.iter().all(|value| value.norm_sqr().is_finite()) {
                return Err(Misfit { text, finite: false });
            }
            let mut series = chebyshev::fit(&values);
            let noise = rounding(&values, signal.peak, from, to);
            let tail = peak(&series[degree - 2..]);
            // Coefficients that fall slowly, as at a kink, leave more behind than the last ones show.
            if tail > (allowed / 8.0).max(noise) {
                continue;
            }
            let mut error = if tail > noise { tail } else { 0.0 };
            while let [_, .., last] = series[..]
                && (size(last) <= noise / 4.0 || error + size(last) <= allowed / 4.0)
            {
                error += if size(last) > noise { size(last) } else { 0.0 };
                series.pop();
            }
            if self.agrees(signal, &series, from, to, allowed.max(16.0 * noise)) {
                return Ok((series, error));
            }
        }
        Err(Misfit { text, finite: true })
    }

    /// Whether a series passes through the scanned samples of a step.
    fn agrees(&self, signal: &Signal, series: &[C64], from: f64, to: f64, allowed: f64) -> bool {
        let cells = [from, to].map(|time| (time - self.from) / self.spacing);
        let indices = cells[0] as usize..(cells[1] as usize + 1).min(SCAN);
        let position =
            |index: usize| 2.0 * (self.from + self.spacing * sample_offset(index) - from) / (to - from) - 1.0;
        // Eight at a time, so that Clenshaw's recurrence runs in vector registers.
        indices.clone().step_by(8).all(|first| {
            let x: [f64; 8] = std::array::from_fn(|lane| position(first + lane));
            let (mut here, mut above) = ([[0.0; 8]; 2], [[0.0; 8]; 2]);
            let mut skipped = above;
            for coefficient in series.iter().rev() {
                let next = |part: usize, value: f64| {
                    std::array::from_fn(|lane| value + 2.0 * x[lane] * here[part][lane] - above[part][lane])
                };
                (skipped, above, here) = (above, here, [next(0, coefficient.re), next(1, coefficient.im)]);
            }
            (0..8.min(indices.end - first)).filter(|&lane| x[lane].abs() < 1.0).all(|lane| {
                let value = C64::new(here[0][lane] - skipped[0][lane], here[1][lane] - skipped[1][lane]) / 2.0;
                (value - signal.samples[first + lane]).norm_sqr() <= allowed * allowed
            })
        })
    }
}

/// The scatter that rounding leaves in a function's values, its argument's share included.
fn rounding(values: &[C64], overall: f64, from: f64, to: f64) -> f64 {
    // The median rise, because a jump is no slope.
    let mut rises: Vec<f64> = values.windows(2).map(|pair| size(pair[1] - pair[0])).collect();
    rises.sort_by(f64::total_cmp);
    let slope = rises[rises.len() / 2] * values.len() as f64 / (to - from).abs();
    2.0 * EPSILON * (peak(values).max(overall) + slope * from.abs().max(to.abs()))
}

fn field_series(
    system: &System,
    factor: &Varying<'_>,
    from: f64,
    to: f64,
    degree: usize,
) -> crate::error::Result<Block> {
    let (mut rows, mut values) = (Block::zeros(degree + 1, system.width), Block::zeros(1, system.width));
    for j in 0..=degree {
        let time = node_time(j, degree, from, to);
        system.grid.sample_into(values.values_mut(0), factor.text, |point| (factor.value)(point, time))?;
        (0..=degree).for_each(|k| add_scaled(rows.row_mut(k), chebyshev::weight(k, j, degree).into(), values.row(0)));
    }
    Ok(rows)
}

impl Fits {
    /// The envelopes and the moving sources by five samples each, unchecked.
    pub fn quartic(system: &System, model: &Model<'_>, from: f64, to: f64) -> crate::error::Result<Self> {
        let series = |envelope: &Varying<'_>| {
            chebyshev::fit(&[0, 1, 2, 3, 4].map(|j| (envelope.value)([0.0; 3], node_time(j, 4, from, to))))
        };
        let sources = (0..system.couplings.len()).filter(|&coupling| system.view(coupling).operand == Operand::Source);
        let moving = sources.filter_map(|coupling| {
            Some(field_series(system, system.moving(model, coupling)?, from, to, 4).map(|rows| (coupling, rows)))
        });
        Ok(Self {
            envelopes: model.envelopes.iter().map(series).collect(),
            moving: moving.collect::<crate::error::Result<_>>()?,
            error: 0.0,
        })
    }
}

/// A moving factor on the whole grid; `expected` is the length that its probes needed.
fn fit_field<'m>(
    system: &System,
    factor: &'m Varying<'_>,
    from: f64,
    to: f64,
    allowed: f64,
    expected: usize,
) -> Result<Block, Misfit<'m>> {
    let most = (crate::limits::ENVELOPE_BYTES / (256 * system.width)).max(DEGREES[0]);
    for degree in DEGREES.into_iter().filter(|&degree| degree + 1 >= expected && degree <= most) {
        let mut rows =
            field_series(system, factor, from, to, degree).map_err(|_| Misfit { text: factor.text, finite: false })?;
        let peaks: Vec<f64> = (0..=degree).map(|k| peak(rows.values(k))).collect();
        let noise = 4.0
            * EPSILON
            * (peaks[0] + (peaks[1] + peaks[2]) * 4.0 * from.abs().max(to.abs()) / (to - from).abs())
                .min(1e6 * peaks[0]);
        let kept = peaks.iter().rposition(|&peak| peak > (allowed / 8.0).max(noise)).map_or(1, |last| last + 1);
        if kept + 2 <= degree {
            rows.resize(kept);
            return Ok(rows);
        }
    }
    Err(Misfit { text: factor.text, finite: true })
}
