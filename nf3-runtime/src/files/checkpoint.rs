//! A run's state on disk, and the check that it belongs to the problem at hand.

use super::npz::{self, Reader};
use crate::C64;
use crate::atomic::{cannot, refusal};
use crate::error::{Result, ensure};
use crate::model::Operand;
use crate::numeric::{peak, size, spread};
use crate::solve::{Method, Progress, Run};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::{Duration, Instant};

const KIND: &str = "nf3 checkpoint";
const VERSION: i64 = 1;
const PROBES: u32 = 256;

pub struct Checkpoints {
    path: PathBuf,
    every: Duration,
    written: Instant,
    /// Named lists of numbers that identify the run.
    identity: Vec<(&'static str, Vec<C64>)>,
}

/// A weight that differs for every index.
fn scatter(index: usize) -> C64 {
    C64::cis((index as f64 * 0.754_877_666).fract() * (index % 1009) as f64)
}

/// The right side applied to a fixed test pattern at scattered points and times. It does not
/// depend on how the macro splits the equation into terms, which later versions may change.
fn right_side(run: &Run<'_>) -> Vec<C64> {
    let (model, span) = (&run.settings.model, &run.span);
    let action = |channel: &crate::model::Channel<'_>| {
        let columns = channel.action.operators.last().map_or(model.levels(), |&index| model.operators[index].1.ncols());
        let start = faer::Mat::from_fn(columns, 1, |row, _| scatter(row + 1));
        let image =
            channel.action.operators.iter().rev().fold(start, |vector, &index| &model.operators[index].1 * vector);
        let kind = [Operand::State, Operand::Rate, Operand::Source]
            .iter()
            .position(|&operand| operand == channel.action.operand)
            .unwrap_or(0);
        let code = channel.action.derivative.iter().fold(kind, |code, &order| 9 * code + usize::from(order));
        (0..image.nrows()).map(|row| image[(row, 0)] * scatter(row + 5000)).sum::<C64>() * scatter(code + 2)
    };
    let actions: Vec<C64> = model.channels.iter().map(action).collect();
    let sample = |index: u32| {
        let time = span.from + (span.to - span.from) * (f64::from(index) - 0.5) / f64::from(PROBES);
        let x = model.point(spread(index));
        let terms = model.terms.iter().map(|term| {
            let envelope = term.envelope.map_or(C64::ONE, |index| (model.envelopes[index].value)(x, time));
            term.coefficient
                * envelope
                * (model.frequency(&term.harmonic) * time).cis()
                * model.channels[term.channel].factor.at(x, time)
                * actions[term.channel]
        });
        Some(terms.sum::<C64>()).filter(|sum| sum.is_finite()).unwrap_or_default()
    };
    (1..=PROBES).map(sample).collect()
}

fn identity(run: &Run<'_>, initial: &[C64]) -> Vec<(&'static str, Vec<C64>)> {
    let (settings, model) = (&run.settings, &run.settings.model);
    let reals = |values: &[f64]| values.iter().map(C64::from).collect();
    let method = match settings.method {
        Method::Steps(count) => [count as f64, f64::from(model.corrects_resonance)],
        Method::Tolerance(tolerance) => [tolerance, -1.0],
    };
    let axes = run.system.grid.axes.iter().flat_map(|axis| {
        [axis.len() as f64, axis.interval.basis as u8 as f64, axis.interval.bounds[0], axis.interval.bounds[1]]
    });
    let names = settings
        .observables
        .iter()
        .flat_map(|(name, _)| name.chars().map(|letter| f64::from(u32::from(letter))).chain([-1.0]));
    let digest = |shift: usize| initial.iter().enumerate().map(|(index, value)| value * scatter(index + shift)).sum();
    vec![
        ("span", reals(&[run.span.from, run.span.to])),
        ("method", reals(&method)),
        ("grid", reals(&axes.chain([initial.len() as f64]).collect::<Vec<_>>())),
        ("parameters", model.parameters.iter().filter(|(.., used)| *used).map(|(_, value, _)| *value).collect()),
        ("saved_times", reals(&settings.save_at)),
        ("breakpoints", reals(&settings.breakpoints)),
        ("observables", reals(&names.chain([f64::from(settings.keeps_states)]).collect::<Vec<_>>())),
        ("initial_data", (0..8).map(digest).collect()),
        ("equation", right_side(run)),
    ]
}

impl Checkpoints {
    /// Resumes the run from its checkpoint, or writes the first one.
    pub fn attach(run: &mut Run<'_>, initial: &[C64]) -> Result<()> {
        let Some((path, every)) = run.settings.checkpoint.clone() else { return Ok(()) };
        let checkpoints = Self { identity: identity(run, initial), path, every, written: Instant::now() };
        let exists = match std::fs::File::open(&checkpoints.path) {
            Ok(file) => checkpoints.resume(run, file).map(|()| true)?,
            Err(cause) if cause.kind() == ErrorKind::NotFound => false,
            Err(cause) => return Err(cannot("read", &checkpoints.path, cause)),
        };
        run.checkpoints = Some(checkpoints);
        // A path that cannot be written should fail now, and not an hour into the run.
        if exists { Ok(()) } else { Self::write(run) }
    }

    fn resume(&self, run: &mut Run<'_>, file: std::fs::File) -> Result<()> {
        let path = &self.path;
        let damaged =
            |cause: io::Error| refusal(path, format!("is truncated, damaged or not an nf3 checkpoint ({cause})"));
        let mut file = Reader::new(file).map_err(damaged)?;
        if file.array::<String>("format", 1).map_err(damaged)? != [KIND] {
            return Err(refusal(path, "is not an nf3 checkpoint"));
        }
        if let [version] = file.array::<i64>("format_version", 1).map_err(damaged)?[..]
            && version != VERSION
        {
            return Err(refusal(
                path,
                format!("has format {version}, newer than the {VERSION} that this nf3 reads, so it needs a later nf3"),
            ));
        }
        for (name, own) in &self.identity {
            let stored: Vec<C64> = file.array(&format!("identity_{name}"), crate::limits::TIMES).map_err(damaged)?;
            // Sums of function values may round differently on another machine.
            let slack = if ["initial_data", "equation"].contains(name) { 1e-12 * peak(own) } else { 0.0 };
            if stored.len() != own.len() || !stored.iter().zip(own).all(|(a, b)| a == b || size(a - b) <= slack) {
                return Err(refusal(
                    path,
                    format!("is the checkpoint of a different problem: they differ in the {}", name.replace('_', " ")),
                ));
            }
        }
        let (settings, length) = (&run.settings, run.system.order * run.system.grid.size);
        let (times, observables) = (settings.save_at.len(), settings.observables.len());
        let counters: Vec<u64> = file.array("counters", 4).map_err(damaged)?;
        let (time, memory): (Vec<f64>, Vec<f64>) =
            (file.array("time", 1).map_err(damaged)?, file.array("controller", 64).map_err(damaged)?);
        let (state, states): (Vec<C64>, Vec<C64>) =
            (file.array("state", length).map_err(damaged)?, file.array("states", times * length).map_err(damaged)?);
        let observed: Vec<f64> = file.array("observed", times * observables).map_err(damaged)?;
        let inconsistent = || damaged(io::Error::other("its arrays do not fit together"));
        let (&[steps, rejected, transforms, saved], &[time]) =
            (&counters.iter().map(|&count| count as usize).collect::<Vec<_>>()[..], &time[..])
        else {
            return Err(inconsistent());
        };
        let most_steps = if let Method::Steps(count) = settings.method { count } else { usize::MAX / 2 };
        let fits = saved <= times
            && (state.len(), states.len(), observed.len())
                == (length, if settings.keeps_states { saved * length } else { 0 }, saved * observables)
            && memory.len() == run.engine.memory().len()
            && steps <= most_steps
            && (time - run.span.from) * (run.span.to - time) >= 0.0;
        ensure!(fits, File, "{}", inconsistent());
        run.snapshots =
            states.chunks(length).enumerate().map(|(place, values)| run.snapshot(place, values.to_vec())).collect();
        (run.progress, run.earlier, run.saved, run.observed) =
            (Progress { time, steps, rejected }, transforms, saved, observed);
        run.engine.recall(&memory);
        run.engine.load(&run.system, &state);
        Ok(())
    }

    pub fn after_step(run: &mut Run<'_>) -> Result<()> {
        let due = run.checkpoints.as_ref().is_some_and(|own| own.written.elapsed() >= own.every);
        if due { Self::write(run) } else { Ok(()) }
    }

    pub fn write(run: &mut Run<'_>) -> Result<()> {
        let Some(own) = &run.checkpoints else { return Ok(()) };
        let (state, Progress { time, steps, rejected }) = (run.state().values, run.progress);
        npz::write(&own.path, KIND, VERSION, |file| {
            own.identity.iter().try_for_each(|(name, values)| file.list(&format!("identity_{name}"), values))?;
            file.array("time", &[], &[time])?;
            file.list("counters", &[steps, rejected, run.transforms(), run.saved].map(|count| count as u64))?;
            file.list("controller", &run.engine.memory())?;
            file.list("state", &state)?;
            file.array(
                "states",
                &[run.snapshots.len(), state.len()],
                run.snapshots.iter().flat_map(|snapshot| &snapshot.values),
            )?;
            file.list("observed", &run.observed)
        })?;
        run.checkpoints.iter_mut().for_each(|own| own.written = Instant::now());
        Ok(())
    }
}
