//! Seeded random problems as users pose them: in any units, with late starts, narrow pulses, fast
//! packets, sources, gain and loss, saved times and automatic grids. The references come from
//! `nf3_peers::modal`, which shares no code with nf3.

mod draw;

pub use draw::{Body, Draw, Problem, Units};

use super::{Method, norm};
use draw::Line;
use nf3::nalgebra::DMatrix;
use nf3::{Complex64, Drive, Equation, Error, Snapshot, Solution, Solver};
use nf3_peers::modal::{self, Entries, Envelope, SOURCE, Signal};
use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::{Arc, Mutex, OnceLock};

/// Past this many spans from zero, the rounding of `t` hides the edges of a box, and users must give them.
const LATE: f64 = 1e2;

const REFERENCE_ERROR: f64 = 1e-12;

#[derive(Debug)]
pub struct Outcome {
    /// The true and the estimated error, over the tolerance.
    pub error: f64,
    pub estimate: f64,
    /// Whether the error is at most twice the estimate, or too small for the reference to tell.
    pub is_estimated: bool,
    pub transforms: usize,
    pub engine: &'static str,
    pub was_replaced: bool,
    pub warning: Option<String>,
}

pub fn trial(seed: u64) -> Result<Outcome, Error> {
    let mut draw = Draw::new(seed);
    let (problem, units) = (draw.problem(), draw.units());
    solve(&problem, units, Method::Tolerance(problem.tolerance))
}

/// The same through one engine, unless that does not apply.
pub fn trial_through(engine: &'static str, seed: u64) -> Option<Result<Outcome, Error>> {
    let mut draw = Draw::new(seed);
    let (problem, units) = (draw.problem(), draw.units());
    let is_for_fields = ["spectral stepping", "splitting", "drive's frame", "Floquet subspace"].contains(&engine);
    if engine != "carrier series" && is_for_fields != matches!(problem.body, Body::Field(_)) {
        return None;
    }
    let outcome = solve(&problem, units, Method::Engine(engine, problem.tolerance));
    Some(outcome).filter(|outcome| !outcome.as_ref().is_err_and(|error| error.to_string().contains("does not apply")))
}

/// A problem in a user's units.
struct Posed<'p> {
    problem: &'p Problem,
    units: Units,
    from: f64,
    /// Exactly the difference of the two ends.
    span: f64,
    method: Method,
}

/// The exact solution at the saved times and at the end, and its largest norm.
type Reference = (Vec<Vec<Complex64>>, f64);

/// They take most of the time, and several tests pose the same problem.
static REFERENCES: Mutex<BTreeMap<u64, Arc<OnceLock<Reference>>>> = Mutex::new(BTreeMap::new());

pub fn solve(problem: &Problem, units: Units, method: Method) -> Result<Outcome, Error> {
    let from = units.start * units.time;
    let posed = Posed { problem, units, from, span: (from + units.time) - from, method };
    let (solution, error) = match &problem.body {
        Body::Matrix(terms, initial) => posed.matrix(terms, initial)?,
        Body::Field(lines) => match &lines[..] {
            [x] => posed.field([x])?,
            lines => posed.field([&lines[0], &lines[1]])?,
        },
    };
    Ok(Outcome {
        error: error / problem.tolerance,
        estimate: solution.estimated_error().unwrap_or(f64::NAN) / problem.tolerance,
        is_estimated: solution.estimated_error().is_some_and(|estimate| error <= 2.0 * estimate + REFERENCE_ERROR),
        transforms: solution.stats().transforms,
        engine: solution.plan().engine,
        was_replaced: solution.plan().replaced.is_some(),
        warning: solution.warnings().first().map(ToString::to_string),
    })
}

fn states(solution: &Solution) -> impl Iterator<Item = &Snapshot> {
    solution.snapshots().iter().chain([solution.end()])
}

impl Posed<'_> {
    fn time(&self, share: f64) -> f64 {
        self.from + share * self.span
    }

    /// The share of the span that a time has once it is rounded.
    fn rounded(&self, share: f64) -> f64 {
        (self.time(share) - self.from) / self.span
    }

    /// The signal as the reference must see it.
    fn exact(&self, signal: Signal) -> Signal {
        let envelope = match signal.envelope {
            Envelope::Box { from, to } => Envelope::Box { from: self.rounded(from), to: self.rounded(to) },
            smooth => smooth,
        };
        Signal { envelope, phase: modal::phase(signal.frequency / self.span, self.from), ..signal }
    }

    /// `order` stacked components; the terms act on the first and drive the last.
    fn reference(&self, terms: &[(Signal, Entries)], initial: &[Complex64]) -> Reference {
        let n = initial.len() / self.problem.order;
        let lowered =
            |entries: &Entries| entries.iter().map(|&(j, k, entry)| (j + initial.len() - n, k, entry)).collect();
        let mut terms: Vec<_> = terms.iter().map(|(signal, entries)| (self.exact(*signal), lowered(entries))).collect();
        let rates = (n..initial.len()).flat_map(|k| [(k - n, k, 1.0.into()), (k, k, self.problem.damping.into())]);
        terms.push((Signal::constant(1.0.into()), rates.collect()));
        let times: Vec<f64> = self.problem.saved.iter().map(|&share| self.rounded(share)).chain([1.0]).collect();
        let key = BuildHasherDefault::<DefaultHasher>::new().hash_one(format!("{terms:?} {initial:?} {times:?}"));
        let known = REFERENCES.lock().unwrap().entry(key).or_default().clone();
        let (states, largest) = known.get_or_init(|| modal::evolve(&terms, initial, &times, n)).clone();
        (states.into_iter().map(|state| state[..n].to_vec()).collect(), largest)
    }

    /// The equation with these terms, each of which is a signal and what multiplies it.
    fn solver<'a, const D: usize>(
        &self,
        axes: [nf3::Boundary; D],
        terms: Vec<(Signal, Drive<'a, D>)>,
    ) -> Solver<'a, D> {
        let mut frequencies: Vec<f64> =
            terms.iter().map(|term| term.0.frequency / self.span).filter(|&frequency| frequency != 0.0).collect();
        frequencies.sort_by(f64::total_cmp);
        frequencies.dedup();
        let mut equation =
            if self.problem.order == 1 { Equation::first_order } else { Equation::second_order }(axes, &frequencies);
        if self.problem.damping != 0.0 {
            equation = equation.plus(Drive::new(self.problem.damping / self.span).on_rate());
        }
        let (mut breakpoints, start, span) = (Vec::new(), self.from, self.span);
        for (signal, drive) in terms {
            let drive = match signal.envelope {
                Envelope::One => drive,
                Envelope::Box { from, to } => {
                    let edges = self.time(from)..self.time(to);
                    breakpoints.extend([edges.start, edges.end].into_iter().filter(|_| self.units.start.abs() > LATE));
                    drive.envelope(move |t| f64::from(edges.contains(&t)))
                }
                smooth => drive.envelope(move |t| smooth.at((t - start) / span, 0.0)),
            };
            for sign in [1, -1].into_iter().take(if signal.frequency == 0.0 { 1 } else { 2 }) {
                let harmonic = frequencies.iter().map(|&base| sign * i32::from(base == signal.frequency / span));
                equation = equation.plus(drive.clone().harmonic(harmonic.collect::<Vec<_>>()));
            }
        }
        let solver = equation
            .solver()
            .breakpoints(breakpoints)
            .save_at(self.problem.saved.iter().map(|&share| self.time(share)));
        self.method.set(solver)
    }

    /// A term with the signal's amplitude, times `factor`. A cosine comes in two halves.
    fn term<'a, const D: usize>(&self, signal: Signal, factor: f64) -> Drive<'a, D> {
        let half = if signal.frequency == 0.0 { 1.0 } else { 0.5 };
        Drive::new(signal.amplitude * (half * factor / self.span.powi(self.problem.order as i32)))
    }

    fn matrix(&self, terms: &[(Signal, Entries)], initial: &[Complex64]) -> Result<(Solution, f64), Error> {
        let (n, unit) = (initial.len() / self.problem.order, self.units.state);
        let drive = |(signal, entries): &(Signal, Entries)| {
            let is_source = entries[0].1 == SOURCE;
            let mut matrix = DMatrix::<Complex64>::zeros(n, if is_source { 1 } else { n });
            entries.iter().for_each(|&(j, k, entry)| matrix[(j, if is_source { 0 } else { k })] += entry);
            (
                *signal,
                if is_source { self.term(*signal, unit).source() } else { self.term(*signal, 1.0) }.matrix(&matrix),
            )
        };
        let start: Vec<_> =
            initial.iter().enumerate().map(|(k, value)| value * unit / if k < n { 1.0 } else { self.span }).collect();
        let solution = self
            .solver([], terms.iter().map(drive).collect())
            .initial_state(&start)
            .solve(self.from, self.time(1.0))?;
        let (rights, largest) = self.reference(terms, initial);
        let miss = |(state, right): (&Snapshot, &Vec<Complex64>)| {
            norm(&state.u().iter().zip(right).map(|(own, right)| own / unit - right).collect::<Vec<_>>())
        };
        let error = states(&solution).zip(&rights).map(miss).fold(0.0, f64::max) / largest;
        Ok((solution, error))
    }

    fn reference_on(&self, line: &Line) -> Reference {
        let (modes, analyse) =
            (2 * line.highest + 1, |shape| modal::analyse(&|at| line.value(shape, at), line.highest));
        let stiffness = (0..modes).map(|k| (k, k, (-(k as f64 - line.highest as f64).powi(2)).into()));
        let mut terms = vec![(Signal::constant(line.diffusion), stiffness.collect::<Entries>())];
        for &(signal, m) in &line.potentials {
            terms.push((signal, (m..modes).flat_map(|k| [(k, k - m, 0.5.into()), (k - m, k, 0.5.into())]).collect()));
        }
        terms.extend(
            line.source.map(|(signal, shape)| {
                (signal, (0..).zip(analyse(shape)).map(|(k, value)| (k, SOURCE, value)).collect())
            }),
        );
        self.reference(
            &terms,
            &line.initial[..self.problem.order].iter().flat_map(|&shape| analyse(shape)).collect::<Vec<_>>(),
        )
    }

    fn field<const D: usize>(&self, lines: [&Line; D]) -> Result<(Solution, f64), Error> {
        let Units { length, state: unit, .. } = self.units;
        let mut terms = Vec::new();
        for (axis, line) in lines.into_iter().enumerate() {
            let (diffusion, orders) =
                (Signal::constant(line.diffusion), std::array::from_fn(|k| 2 * usize::from(k == axis)));
            terms.push((diffusion, self.term(diffusion, length * length).derivative(orders)));
            for &(signal, m) in &line.potentials {
                let drive = self.term(signal, 1.0);
                terms.push((
                    signal,
                    if m == 0 { drive } else { drive.profile(move |x| (m as f64 * x[axis] / length).cos()) },
                ));
            }
            terms.extend(line.source.map(|(signal, shape)| {
                (signal, self.term(signal, 1.0).source().profile(move |x| line.value(shape, x[axis] / length) * unit))
            }));
        }
        let data = |component: usize, unit: f64| {
            move |x: [f64; D]| {
                (0..D).map(|k| lines[k].value(lines[k].initial[component], x[k] / length)).product::<Complex64>() * unit
            }
        };
        let mut solver =
            self.solver(lines.map(|line| (line.boundary)(0.0, line.length() * length)), terms).initial(data(0, unit));
        if self.problem.order == 2 {
            solver = solver.initial_rate(data(1, unit / self.span));
        }
        let references = lines.map(|line| self.reference_on(line));
        // The tolerance covers a given grid's time stepping only, so that grid must have room to spare.
        let resolves = |k: usize, points: usize| {
            let kept = (points as f64 * if lines[k].parity == 0.0 { 0.4 } else { 0.8 }) as usize;
            let is_beyond = |(mode, _): &(usize, &Complex64)| mode.abs_diff(lines[k].highest) > kept;
            let (states, largest) = &references[k];
            lines[k].highest < 2 * kept
                && states
                    .iter()
                    .flat_map(|state| state.iter().enumerate().filter(is_beyond))
                    .all(|(_, value)| value.norm() < 1e-14 * largest)
        };
        match self.method {
            Method::Steps(_) => solver = solver.points(lines.map(|line| line.points.unwrap_or(32))),
            _ if (0..D).all(|k| lines[k].points.is_some_and(|points| resolves(k, points))) => {
                solver = solver.points(lines.map(|line| line.points.unwrap_or(0)));
            }
            _ => {}
        }
        let solution = solver.solve(self.from, self.time(1.0))?;

        // Between the grid points too, where an alias shows.
        let count = |k: usize| if D == 1 { solution.axis(k).len() + 11 } else { 29 };
        let places = |k: usize| (0..count(k)).map(move |j| lines[k].length() * (j as f64 + 0.5) / count(k) as f64);
        let miss = |(index, state): (usize, &Snapshot)| {
            let mut samples = vec![([0.0; D], Complex64::ONE)];
            for k in 0..D {
                let along: Vec<_> = places(k).map(|at| (at, modal::synthesise(&references[k].0[index], at))).collect();
                let extend = |(mut point, value): ([f64; D], Complex64), &(at, own): &(f64, Complex64)| {
                    point[k] = at * length;
                    (point, value * own)
                };
                samples =
                    samples.into_iter().flat_map(|sample| along.iter().map(move |next| extend(sample, next))).collect();
            }
            let own = state.at_each(samples.iter().map(|sample| sample.0)).unwrap();
            norm(&own.iter().zip(&samples).map(|(own, right)| own / unit - right.1).collect::<Vec<_>>())
                / (samples.len() as f64).sqrt()
        };
        // The two factors of a product may peak at different times, so this is at most its largest norm.
        let product = |index: usize| references.iter().map(|(states, _)| norm(&states[index])).product::<f64>();
        let first: f64 = lines
            .iter()
            .map(|line| norm(&modal::analyse(&|at| line.value(line.initial[0], at), line.highest)))
            .product();
        let largest =
            if D == 1 { references[0].1 } else { (0..=self.problem.saved.len()).map(product).fold(first, f64::max) };
        let error = states(&solution).enumerate().map(miss).fold(0.0, f64::max) / largest;
        Ok((solution, error))
    }
}
