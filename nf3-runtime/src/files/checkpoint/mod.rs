//! A run's state on disk, and the check that it belongs to the problem at hand.

mod fingerprint;
mod format_1;

use super::npz::{self, Reader};
use crate::C64;
use crate::atomic::{self, cannot, refusal};
use crate::driver::{Run, Solver, Store};
use crate::engine::{Goal, Progress};
use crate::engines::Ledger;
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::scan::{Detail, Scan};
use crate::model::{Model, Unknown};
use fingerprint::{Digest, Samples};
use std::cell::Cell;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

const KIND: &str = "nf3 checkpoint";
const VERSION: i64 = 2;
/// The numbers that format 1 has for the adaptive solver.
const CONTROLLER_1: usize = 8;

struct Checkpoints {
    path: PathBuf,
    every: Duration,
    written: Cell<Instant>,
    /// Named lists of numbers that must match exactly.
    settings: Vec<(&'static str, Vec<C64>)>,
    data: Digest,
    samples: Samples,
    /// The hash of each group of terms, and the digest of their values.
    equation: (Vec<u64>, Digest),
}

/// A table of harmonics would differ by its rounding from one machine to the next.
fn equation_of<'r, 'a>(run: &'r Run<'a>) -> &'r Model<'a> {
    run.settings.as_written.as_deref().unwrap_or(&run.settings.model)
}

fn settings_of(run: &Run<'_>) -> Vec<(&'static str, Vec<C64>)> {
    let (settings, model) = (&run.settings, &run.settings.model);
    let reals = |values: &[f64]| values.iter().map(C64::from).collect();
    let method = match settings.goal {
        Goal::Steps(count) => [count as f64, f64::from(model.corrects_resonance)],
        Goal::Tolerance(tolerance) => [tolerance, -1.0],
    };
    let axes = run.problem.layout.grid.axes.iter().flat_map(|axis| {
        [axis.len() as f64, axis.interval.basis as u8 as f64, axis.interval.bounds[0], axis.interval.bounds[1]]
    });
    let names = settings
        .observables
        .iter()
        .flat_map(|(name, _)| name.chars().map(|letter| f64::from(u32::from(letter))).chain([-1.0]));
    let walls = model.walls.iter().flat_map(|wall| {
        [wall.axis, wall.end, wall.field].map(|index| C64::from(index as f64)).into_iter().chain(wall.weights)
    });
    let letters =
        model.names.all().iter().flat_map(|name| name.bytes().chain([0])).map(|letter| f64::from(letter).into());
    let mut all = vec![
        ("span", reals(&[run.pass.span.from, run.pass.span.to])),
        ("method", reals(&method)),
        ("grid", reals(&axes.chain([(run.problem.layout.numbers()) as f64]).collect::<Vec<_>>())),
        ("parameters", model.parameters.iter().filter(|(.., used)| *used).map(|(_, value, _)| *value).collect()),
        ("saved_times", reals(&settings.save_at)),
        ("breakpoints", reals(&settings.breakpoints)),
        ("observables", reals(&names.chain([f64::from(settings.keeps_states)]).collect::<Vec<_>>())),
    ];
    all.extend((!model.walls.is_empty()).then(|| ("walls", walls.collect())));
    all.extend((model.fields() > 1).then(|| ("fields", letters.collect())));
    all
}

impl<const D: usize> Solver<'_, D> {
    /// Resumes from this file if it exists, and writes it at least this far apart and at the end.
    /// Needs the feature `files`.
    pub fn checkpoint(mut self, path: impl AsRef<Path>, every: Duration) -> Self {
        let path = path.as_ref().to_owned();
        self.resume = Some(Rc::new(move |run, initial| Checkpoints::attach(run, initial, path.clone(), every)));
        self
    }
}

impl Checkpoints {
    /// Resumes the run from its checkpoint, or writes the first one.
    fn attach(run: &mut Run<'_>, initial: &[C64], path: PathBuf, every: Duration) -> Result<()> {
        atomic::ensure_regular(&path)?;
        let (model, grid) = (equation_of(run), &run.problem.layout.grid);
        let scan = match run.settings.goal {
            Goal::Tolerance(_) if run.settings.as_written.is_none() => run.pass.scan.clone(),
            _ => Arc::new(Scan::new(model, &run.pass.span, Detail::Fine)?),
        };
        let (samples, data) = (Samples::new(model, &scan), Digest::of_data(initial, grid.field_size()));
        let equation = samples.digest(model, grid);
        let checkpoints =
            Self { settings: settings_of(run), data, samples, equation, path, every, written: Instant::now().into() };
        let exists = match std::fs::File::open(&checkpoints.path) {
            Ok(file) => checkpoints.resume(run, file, initial, &scan).map(|()| true)?,
            Err(cause) if cause.kind() == ErrorKind::NotFound => false,
            Err(cause) => return Err(cannot("read", &checkpoints.path, cause)),
        };
        // A path that cannot be written should fail now, and not an hour into the run.
        if !exists {
            checkpoints.write(run)?;
        }
        run.store = Some(Box::new(checkpoints));
        Ok(())
    }

    fn resume(&self, run: &mut Run<'_>, file: std::fs::File, initial: &[C64], scan: &Scan) -> Result<()> {
        let path = &self.path;
        let damaged =
            |cause: io::Error| refusal(path, format!("is truncated, damaged or not an nf3 checkpoint ({cause})"));
        let mut file = Reader::new(file).map_err(damaged)?;
        if file.array::<String>("format", 1).map_err(damaged)? != [KIND] {
            return Err(refusal(path, "is not an nf3 checkpoint"));
        }
        let version = file.array::<i64>("format_version", 1).map_err(damaged)?.first().copied().unwrap_or(0);
        if !(1..=VERSION).contains(&version) {
            return Err(refusal(
                path,
                format!("has format {version}, newer than the {VERSION} that this nf3 reads, so it needs a later nf3"),
            ));
        }
        if let Some(name) = self.difference(run, &mut file, version, initial, scan).map_err(damaged)? {
            let name = name.replace('_', " ");
            return Err(refusal(path, format!("is the checkpoint of a different problem: they differ in the {name}")));
        }
        let (settings, length) = (&run.settings, run.problem.layout.numbers());
        let (times, observables) = (settings.save_at.len(), settings.observables.len());
        let counters: Vec<u64> = file.array("counters", 4).map_err(damaged)?;
        let (time, mut memory): (Vec<f64>, Vec<f64>) =
            (file.array("time", 1).map_err(damaged)?, file.array("controller", 64).map_err(damaged)?);
        if version == 1 && memory.len() == CONTROLLER_1 {
            memory.resize(Ledger::LENGTH, 0.0);
        }
        let (state, states): (Vec<C64>, Vec<C64>) =
            (file.array("state", length).map_err(damaged)?, file.array("states", times * length).map_err(damaged)?);
        let observed: Vec<f64> = file.array("observed", times * observables).map_err(damaged)?;
        let inconsistent = || damaged(io::Error::other("its arrays do not fit together"));
        let (&[steps, rejected, transforms, saved], &[time]) =
            (&counters.iter().map(|&count| count as usize).collect::<Vec<_>>()[..], &time[..])
        else {
            return Err(inconsistent());
        };
        let most_steps = if let Goal::Steps(count) = settings.goal { count } else { usize::MAX / 2 };
        let fits = saved <= times
            && (state.len(), states.len(), observed.len())
                == (length, if settings.keeps_states { saved * length } else { 0 }, saved * observables)
            && run.integrator.memory().len().min(Ledger::LENGTH) == memory.len().min(Ledger::LENGTH)
            && steps <= most_steps
            && (time - run.pass.span.from) * (run.pass.span.to - time) >= 0.0;
        ensure!(fits, File, "{}", inconsistent());
        if let (Ok([name]), Ok([since])) =
            (file.array::<String>("successor", 1).as_deref(), file.array::<f64>("successor_since", 1).as_deref())
        {
            run.repeat_change(name, *since);
        }
        run.snapshots =
            states.chunks(length).enumerate().map(|(place, values)| run.snapshot(place, values.to_vec())).collect();
        (run.progress, run.earlier, run.saved, run.observed) =
            (Progress { time, steps, rejected }, transforms, saved, observed);
        run.integrator.resume(time, &memory, &state);
        Ok(())
    }

    /// The first thing in which the file's problem is not this one.
    fn difference(
        &self,
        run: &Run<'_>,
        file: &mut Reader,
        version: i64,
        initial: &[C64],
        scan: &Scan,
    ) -> io::Result<Option<&'static str>> {
        let mut stored = |name: &str| file.array::<C64>(&format!("identity_{name}"), limits::TIMES);
        for (name, own) in &self.settings {
            if stored(name)
                .or_else(|cause| if ["walls", "fields"].contains(name) { Ok(Vec::new()) } else { Err(cause) })?
                != *own
            {
                return Ok(Some(name));
            }
        }
        let (model, data, equation) = (equation_of(run), stored("initial_data")?, stored("equation")?);
        let same = if version == 1 {
            // No equation for a matrix, for coupled fields or with walls was ever stored in that format.
            let is_vector = model.unknown == Unknown::Vector && model.fields() == 1 && model.walls.is_empty();
            [
                format_1::same_data(&data, initial),
                is_vector && format_1::same_equation(&equation, model, &run.pass.span),
            ]
        } else {
            let mut reals = |name: &str| file.array::<f64>(&format!("identity_sample_{name}"), 8 * limits::TIMES);
            let samples = Samples { times: reals("times")?, probes: reals("points")? };
            let (terms, digest) = samples.digest(model, &run.problem.layout.grid);
            let same_terms = file.array::<u64>("identity_terms", limits::TIMES)? == terms;
            [self.data.matches(&data), same_terms && digest.matches(&equation) && samples.cover(model, scan)]
        };
        Ok(["initial data", "equation"].into_iter().zip(same).find(|(_, same)| !same).map(|(name, _)| name))
    }
}

impl Store for Checkpoints {
    fn is_due(&self) -> bool {
        self.written.get().elapsed() >= self.every
    }

    fn write(&self, run: &Run<'_>) -> Result<()> {
        let (state, Progress { time, steps, rejected }) = (run.state().values, run.progress);
        npz::write(&self.path, KIND, VERSION, |file| {
            self.settings.iter().try_for_each(|(name, values)| file.list(&format!("identity_{name}"), values))?;
            file.list("identity_initial_data", &self.data.sums)?;
            file.list("identity_sample_times", &self.samples.times)?;
            file.list("identity_sample_points", &self.samples.probes)?;
            file.list("identity_terms", &self.equation.0)?;
            file.list("identity_equation", &self.equation.1.sums)?;
            file.array("time", &[], &[time])?;
            file.list("counters", &[steps, rejected, run.transforms(), run.saved].map(|count| count as u64))?;
            if let Some((_, since)) = run.plan.replaced {
                file.texts("successor", &[], &[run.plan.engine])?;
                file.list("successor_since", &[since])?;
            }
            file.list("controller", &run.integrator.memory())?;
            file.list("state", &state)?;
            file.array(
                "states",
                &[run.snapshots.len(), state.len()],
                run.snapshots.iter().flat_map(|snapshot| &snapshot.values),
            )?;
            file.list("observed", &run.observed)
        })?;
        self.written.set(Instant::now());
        Ok(())
    }
}
