//! One step: the Neumann series `w = Σ wₙ`, with `w′ₙ₊₁ = Λwₙ₊₁ + f(t) wₙ` and each term a few carriers
//! with polynomial envelopes.
//!
//! A term goes to the grid (`spread`), is multiplied by the `drive` along the routes between `carriers`
//! (`convolve`, with `taps` and `products`), and comes back to be integrated (`integrate`). What that
//! leaves at the start of the step evolves on its own (`free`). The `budget` says what may be dropped.

mod budget;
mod carriers;
mod convolve;
mod course;
mod drive;
mod free;
mod integrate;
mod interior;
mod limits;
mod products;
mod taps;

pub use drive::StepDrive;
pub use interior::Interior;
pub use limits::{BEST_TURN, Caps, Shorten, carrier_density};

use crate::C64;
use crate::engines::modal::cost::seconds_of;
use crate::engines::modal::{Frequencies, Leak, ModalSystem, Storage};
use crate::model::Operand;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, DoubleDouble, EPSILON, largest};
use crate::order::Order;
use budget::{Budget, Gains, KICKED_TERMS};
use carriers::Carriers;
use convolve::convolve;
use course::Course;
use free::{FeedLimits, FreeEvolution};
use integrate::integrate;
use limits::{MOST_ROWS, MOST_TERMS, most_carriers};
use products::Product;

/// The sum may be this many times smaller than its terms: at least the first, and up to the second if
/// `LOST_ROUNDINGS` roundings of the terms stay within the tolerance.
const CANCELLATION: [f64; 2] = [30.0, 1e4];
const LOST_ROUNDINGS: f64 = 16.0;
/// Under loss the sum is smaller still, and later gain brings its roundings back. This allows a step
/// of `BEST_TURN`, in which terms of 10 add up to `e⁻⁴`.
const LOSS_CANCELLATION: f64 = 1e3;
/// A wave's gains take every force for a lasting kick to the slowest mode, which few are after the first terms.
pub const WAVE_SLACK: f64 = 2.5;
/// When the terms stall in rounding, what is pending is written off, and later terms leave out only this share,
/// however small they get. Tuned on the random problems with loss and gain.
const STALLED_DROP_SHARE: f64 = DROP_SHARE / 64.0;
/// Past this many radians in a step, a drive that commutes with itself has its rows cut evenly.
const STRONG_TURN: f64 = 64.0;
/// Once a term has reached `HUMP` of the solution, one drop is at most `DROP_SHARE` of the present term.
/// Both were tuned on the strong lattice of the benchmarks.
const HUMP: f64 = 0.3;
const DROP_SHARE: f64 = 0.03;
/// A product is skipped below this share of what a drop may be.
const SKIPPED_SHARE: f64 = 1.0 / 8.0;
/// Work in transforms, from profiles on 64 points: of any step, of any integration, and of one tap on one row.
const STEP_WORK: f64 = 8.0;
const INTEGRATION_WORK: f64 = 4.0;
const TAP_WORK: f64 = 1.0 / 32.0;
/// That of fetching a row and its profile, which leads under the many harmonics of a frame. From the benchmark spinor.
const PRODUCT_WORK: f64 = 0.1;
/// Terms may always be this many times what the sources or a wave's two modes start from.
const ALWAYS_ALLOWED: f64 = 4.0;
/// The rows tried for an integral, as a multiple of the force's and a number more. Away from resonance
/// the first does; the others cover the turning of a mode near it.
const ROW_TRIALS: [(f64, usize); 3] = [(1.0, 4), (1.5, 12), (3.0, 32)];

pub struct Request<'r> {
    pub state: &'r Block,
    pub step: DoubleDouble,
    /// The size of the solution, and the error allowed relative to it.
    pub scale: f64,
    pub tolerance: f64,
    pub caps: Caps,
    /// Whether the solution is wanted inside the step.
    pub dense: bool,
}

pub struct Outcome {
    pub end: Block,
    /// Absent for a power of the propagator, which has its own.
    pub inside: Option<Interior>,
    /// The size of the solution, which sources may have raised, and the error relative to it.
    pub scale: f64,
    pub error: f64,
    /// A further error, if the eigenbasis is truncated.
    pub leak: f64,
    /// In units of one transform.
    pub work: f64,
}

/// A term where the couplings can act on it.
struct Input {
    carrier: usize,
    operand: Operand,
    norms: Vec<f64>,
    values: Block,
    /// For each map that has an operator, the mapped values.
    mapped: Vec<(usize, Block)>,
}

struct Series<'s> {
    system: &'s ModalSystem,
    storage: Storage<'s>,
    carriers: Carriers<'s>,
    budget: Budget,
    free: FreeEvolution,
    inside: Interior,
    dense: bool,
    /// The envelopes' sum at the end of the step.
    end: Block,
    /// For each carrier, the rows that a dense solution has on it.
    extents: Vec<usize>,
    /// The rows that memory still allows. Those of a dense solution count even if it is not kept, so that the steps do not
    /// depend on the saved times.
    room: usize,
    /// The largest coefficient of the latest term.
    latest: f64,
    has_stalled: bool,
    leak: Option<Leak>,
    leaked: f64,
    work: f64,
    /// The rows of all products.
    multiplied: usize,
}

pub fn take_step(
    system: &ModalSystem,
    frequencies: &Frequencies,
    drive: &StepDrive<'_>,
    request: &Request<'_>,
) -> Result<Outcome, Shorten> {
    let (step, earlier) = (request.step, system.transforms());
    let gains = Gains::new(system, frequencies, &drive.strengths, step.high);
    let storage = Storage::new(system, drive.real);
    let state = storage.enter(request.state);
    let mut series = Series {
        system,
        storage,
        carriers: Carriers::new(gains, drive, step.high, most_carriers(system)),
        budget: Budget::new(
            request.scale * request.tolerance,
            system.order,
            drive.frequencies(system, step.high, request.scale),
        ),
        free: FreeEvolution::new(&state),
        end: system.scratch.zeros(1, state.width()),
        inside: Interior { step, real: drive.real, free: state, pieces: Vec::new() },
        dense: request.dense,
        extents: Vec::new(),
        room: request.caps.rows,
        latest: 0.0,
        has_stalled: false,
        leak: Leak::of_step(system, step.high),
        leaked: 0.0,
        work: STEP_WORK,
        multiplied: 0,
    };
    let (mut scale, mut pieces) = (request.scale, Vec::new());
    if drive.couplings.iter().any(|coupling| system.maps[coupling.map].operand == Operand::Source) {
        let carrier = series.carriers.find_or_add(DoubleDouble::default());
        series.carriers.connect(system, carrier);
        let values = system.scratch.filled(system.grid.size, if drive.real { 1.0 } else { 2.0 }.into());
        let norms = vec![f64::INFINITY];
        series.dense = true;
        pieces =
            series.respond(vec![Input { carrier, operand: Operand::Source, norms, values, mapped: Vec::new() }])?;
        scale = scale.max(series.inside.probe(system).max(system.norm(&series.inside.at(system, step))) / 2.0);
        series.budget.allowance = scale * request.tolerance;
    }
    // Terms that are far larger than their sum lose digits.
    let ceiling = scale * (request.tolerance / (LOST_ROUNDINGS * EPSILON)).clamp(CANCELLATION[0], CANCELLATION[1]);
    let mut course = Course::new(scale, series.latest);
    let ceiling = ceiling.max(ALWAYS_ALLOWED * course.peak).max(2.0 * ALWAYS_ALLOWED * request.state.norm(0));
    for term in 1..=if drive.strengths.is_empty() { 0 } else { MOST_TERMS } {
        // Asked for less than a rounding, the series must follow amplitudes that are smaller still.
        let noise = (EPSILON / 2.0).min(request.tolerance / 4.0) * course.peak * system.spectrum.condition;
        let noise = if series.has_stalled { noise.min(series.budget.cap) } else { noise };
        let limits = FeedLimits { threshold: series.budget.threshold(), noise, rows: series.room / 3 };
        series.free.feed(storage, &mut series.carriers, &mut pieces, limits)?;
        if course.leaves_too_much(series.free.leftover - series.budget.allowance) {
            return Err(Shorten::FAR_TOO_LARGE);
        }
        // What decays too fast for this step is pending too, and must not be written off.
        if course.stalls_in_rounding() && !series.has_stalled && series.free.leftover <= series.budget.allowance {
            series.budget.note(series.free.write_off());
            series.has_stalled = true;
        }
        let inputs = series.spread(pieces, &mut course, scale);
        if inputs.is_empty() {
            break;
        }
        if term > KICKED_TERMS {
            series.budget.end_kicks();
        }
        pieces = series.respond(inputs)?;
        course.add(series.latest);

        let seconds =
            seconds_of(system, system.transforms() - earlier, series.work + PRODUCT_WORK * series.multiplied as f64);
        let load = (series.work / request.caps.work).max(seconds / request.caps.seconds);
        if course.takes_too_long(load, series.budget.allowance) {
            return Err(Shorten::FAR_TOO_LARGE);
        }
        if series.latest.is_nan() || series.latest > ceiling || course.is_hopeless(series.budget.allowance) {
            return Err(Shorten::after_term(term, series.latest / scale));
        }
        // Terms that are still rising may leak only because the step is too long.
        if series.leaked > request.caps.leak * scale && series.latest < course.peak {
            return Err(Shorten::LEAKS);
        }
    }
    if series.free.leftover > series.budget.allowance {
        return Err(Shorten::FAR_TOO_LARGE);
    }
    if series.leaked > request.caps.leak * scale {
        return Err(Shorten::LEAKS);
    }
    let Series { budget, free, inside, mut end, work, leaked, .. } = series;
    add_scaled(end.row_mut(0), C64::ONE, inside.free_at(storage, step).row(0));
    let (mut end, is_tight) = (storage.leave(end), request.tolerance < LOST_ROUNDINGS * EPSILON * CANCELLATION[0]);
    if is_tight && course.hump > scale.max(LOSS_CANCELLATION * end.norm(0)) {
        return Err(Shorten::TOO_LARGE);
    }
    let of_kicks = if system.order == Order::Second && !system.grid.is_matrix() { WAVE_SLACK } else { 1.0 };
    let [error, leak] =
        [budget.estimate(of_kicks).hypot(free.leftover), leaked].map(|own| if scale > 0.0 { own / scale } else { 0.0 });
    scale *= system.put_back_growth(&mut end, step);
    Ok(Outcome { end, inside: Some(inside), scale, error, leak, work })
}

impl Series<'_> {
    /// Takes the rows of a term that still matter to the grid. `scale` is the size of the solution.
    fn spread(&mut self, pieces: Vec<Option<Block>>, course: &mut Course, scale: f64) -> Vec<Input> {
        let (system, drive, mut inputs) = (self.system, self.carriers.drive, Vec::new());
        for (carrier, piece) in pieces.into_iter().enumerate().filter_map(|(carrier, piece)| Some((carrier, piece?))) {
            self.carriers.connect(system, carrier);
            let modes = self.storage.modes(carrier);
            let rate =
                (self.carriers.gains.totals[1] > 0.0).then(|| (Operand::Rate, modes.operand(Operand::Rate, &piece)));
            let state = if system.order == Order::First { piece } else { modes.operand(Operand::State, &piece) };
            for (operand, values) in rate.into_iter().chain([(Operand::State, state)]) {
                inputs.push(Input { carrier, operand, norms: values.norms(), values, mapped: Vec::new() });
            }
        }
        if drive.commutes(system) && self.carriers.gains.totals[0] * self.carriers.step.abs() > STRONG_TURN {
            self.cut_evenly(&mut inputs);
        }
        let effect = |input: &Input, row: usize| self.carriers.all[input.carrier].effect(input.operand, row);
        let squared = |input: &Input| {
            (input.norms.iter().sum::<f64>() * effect(input, input.norms.len() - 1).max(effect(input, 0))).powi(2)
        };
        let whole = inputs.iter().map(squared).sum::<f64>().sqrt();
        let states = inputs.iter().filter(|input| input.operand == Operand::State);
        let bound = states.map(|input| input.norms.iter().sum::<f64>().powi(2)).sum::<f64>().sqrt();
        if self.budget.finish(whole) || self.budget.finish(course.rest_after(bound)) {
            return Vec::new();
        }
        // What is dropped starts a series of its own, which rises as this one did before it falls.
        // Unless drops shrink with the terms, those rises keep the series from ending.
        let (share, hump) = (if self.has_stalled { STALLED_DROP_SHARE } else { DROP_SHARE }, course.hump / scale);
        self.budget.cap = if hump > HUMP { share * whole / hump.max(1.0) } else { f64::INFINITY };
        inputs.retain_mut(|input| {
            let kept = self.budget.keep(
                input.norms.len(),
                largest(input.norms.iter().copied()),
                |row| input.norms[row],
                |row| effect(input, row),
            );
            input.norms.truncate(kept);
            kept > 0
        });
        for Input { carrier, operand, norms, values, mapped } in &mut inputs {
            values.resize(norms.len());
            if let Some(half) = self.storage.half_of(*carrier) {
                *values = half.join(values, [0.5, 1.0]);
            }
            let maps = drive.couplings.iter().map(|coupling| coupling.map);
            *mapped = system.leave_modes_by(maps.filter(|&map| system.maps[map].operand == *operand), values);
            self.work += (values.rows() * (1 + mapped.len())) as f64;
        }
        inputs
    }

    /// Drops the same rows from every carrier. A strong drive amplifies what one carrier loses by
    /// its whole integral; but if it commutes with itself, a term is a slow factor times a function
    /// of that integral, and an error in the slow factor stays as small as it is.
    fn cut_evenly(&mut self, inputs: &mut Vec<Input>) {
        let rows = inputs.iter().map(|input| input.norms.len()).max().unwrap_or(0);
        let total = |row: usize| inputs.iter().filter_map(|input| input.norms.get(row)).sum::<f64>();
        let kept = self.budget.keep(rows, 0.0, total, |row| 2.0 + (row as f64).sqrt());
        inputs.iter_mut().for_each(|input| input.norms.truncate(kept));
        inputs.retain(|input| !input.norms.is_empty());
    }

    /// The next term: the drive times these inputs, integrated.
    fn respond(&mut self, inputs: Vec<Input>) -> Result<Vec<Option<Block>>, Shorten> {
        let (system, couplings) = (self.system, &self.carriers.drive.couplings);
        let count = self.carriers.all.len();
        let mut arrivals = Vec::new();
        for input in &inputs {
            let routes = self.carriers.all[input.carrier].routes.iter().enumerate();
            let own = routes.filter(|(_, route)| system.maps[couplings[route.coupling].map].operand == input.operand);
            arrivals.extend(own.map(|(index, route)| ((route.target, route.coupling), input, index)));
        }
        arrivals.sort_by_key(|arrival| arrival.0);
        self.extents.resize(count, 0);
        self.inside.pieces.resize_with(count, || None);
        self.latest = 0.0;
        let mut held: usize = inputs.iter().map(|input| input.norms.len() * (1 + input.mapped.len())).sum::<usize>()
            / system.order.components();
        let mut pieces: Vec<Option<Block>> = (0..count).map(|_| None).collect();
        for group in arrivals.chunk_by(|a, b| a.0.0 == b.0.0) {
            let (target, _) = group[0].0;
            let (gain, half) = (self.carriers.all[target].gain, self.storage.half_of(target));
            let per_row = if half.is_some() { 2 } else { 1 };
            let (mut products, mut rows) = (Vec::with_capacity(group.len()), 0);
            for &(_, input, route) in group {
                let route = &self.carriers.all[input.carrier].routes[route];
                let coupling = &couplings[route.coupling];
                let lever = coupling.peak * system.maps[coupling.map].bound / system.spectrum.scale * gain.at(0);
                let Overlap { taps, rows: length, skipped } =
                    overlap(&route.taps.sizes, &input.norms, SKIPPED_SHARE * self.budget.threshold() / lever);
                self.budget.note(skipped * lever);
                if taps > 0 {
                    let values =
                        input.mapped.iter().find(|done| done.0 == coupling.map).map_or(&input.values, |done| &done.1);
                    let (profile, slot) = (coupling.profile.as_deref(), coupling.slot);
                    products.push(Product { input: values, taps: &route.taps, length: taps, profile, slot });
                    self.work += (taps * values.rows()) as f64 * TAP_WORK / per_row as f64;
                    (rows, self.multiplied) = (rows.max(length), self.multiplied + values.rows());
                }
            }
            if rows > MOST_ROWS || count > self.carriers.most || held + 2 * rows > self.room {
                return Err(Shorten::TOO_LARGE);
            }
            let rows = rows.div_ceil(per_row);
            let mut force = convolve(&products, system.kernel, rows, system.width, &system.scratch);
            drop(products);
            // The modes' norm is that of the grid values over the root of their number.
            let to_modes = 1.0
                / (system.spectrum.scale
                    * if system.grid.is_matrix() { 1.0 } else { (system.grid.size as f64).sqrt() });
            let leading = if rows > 0 { force.norm(0) * to_modes } else { 0.0 };
            let effect = |row: usize| largest((0..per_row).map(|part| gain.at(per_row * row + part)));
            force.resize(self.budget.keep(rows, leading, |row| force.norm(row) * to_modes, effect));
            if force.rows() > 0 {
                system.enter_modes(&mut force);
                let force = half.map(|half| half.split(&force)).unwrap_or(force);
                let piece = self.integrate(target, &force, held)?;
                held += piece.rows();
                pieces[target] = Some(piece);
            }
        }
        Ok(pieces)
    }

    /// Integrates a force, and adds the result to the solution.
    fn integrate(&mut self, carrier: usize, force: &Block, held: usize) -> Result<Block, Shorten> {
        let (frequency, step, given) = (self.carriers.all[carrier].frequency, self.inside.step, force.rows());
        let mut lengths = ROW_TRIALS.into_iter().map(|(times, more)| (times * given as f64) as usize + more);
        let (mut piece, rows) = loop {
            let rows = lengths.next().filter(|rows| held + given + rows <= self.room).ok_or(Shorten::TOO_LARGE)?;
            let piece = integrate(self.storage.modes(carrier), force, frequency, step.high, rows);
            self.work +=
                INTEGRATION_WORK + rows as f64 * if self.storage.half_of(carrier).is_some() { 0.5 } else { 1.0 };
            let leading = piece.norm(0).max(piece.norm(1)).max(piece.norm(rows));
            self.latest = if leading.is_nan() { leading } else { self.latest.max(leading / 2.0) };
            // Cutting the series off acts like a force of the top row's size times its degree.
            let top = piece.norm(rows - 1) * (rows as f64).sqrt();
            if top <= self.budget.threshold() / 2.0 || top <= EPSILON * leading || !top.is_finite() {
                break (piece, rows);
            }
        };
        self.storage.add([&mut self.free.pending, &mut self.inside.free], carrier, -C64::ONE, piece.row(rows));
        self.storage.add([&mut self.end], carrier, (frequency * step).cis(), piece.row(rows + 1));
        piece.resize(rows);
        self.leaked +=
            self.leak.as_ref().map_or(0.0, |leak| leak.error(&piece, self.storage.half_of(carrier).is_some()));
        self.room -= rows.saturating_sub(self.extents[carrier]);
        self.extents[carrier] = self.extents[carrier].max(rows);
        if self.dense {
            let (_, sum) = self.inside.pieces[carrier]
                .get_or_insert_with(|| (frequency, self.system.scratch.zeros(rows, piece.width())));
            sum.resize(self.extents[carrier]);
            (0..rows).for_each(|row| add_scaled(sum.row_mut(row), C64::ONE, piece.row(row)));
        }
        Ok(piece)
    }
}

/// Which products of taps and rows are worth forming.
struct Overlap {
    taps: usize,
    /// The rows of the product.
    rows: usize,
    /// The largest product that is left out.
    skipped: f64,
}

fn overlap(taps: &[f64], norms: &[f64], least: f64) -> Overlap {
    let (mut rows, mut length) = (norms.len(), 0);
    for (j, tap) in taps.iter().enumerate() {
        rows = norms[..rows].iter().rposition(|norm| norm * tap > least).map_or(0, |last| last + 1);
        if rows == 0 {
            return Overlap { taps: j, rows: length, skipped: tap * largest(norms.iter().copied()) };
        }
        length = length.max(j + rows);
    }
    Overlap { taps: taps.len(), rows: length, skipped: 0.0 }
}
