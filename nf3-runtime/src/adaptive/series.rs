//! One step: the Neumann series, each term a few carriers with polynomial envelopes.

use super::budget::{Budget, Gains};
use super::carriers::Carriers;
use super::convolve::convolve;
use super::drive::Drive;
use super::free::{Free, Limits};
use super::integrate::integrate;
use super::interior::Interior;
use super::products::Product;
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::add_scaled;
use crate::numeric::{Block, EPSILON, Wide, largest};
use crate::system::{Frequencies, Layout, System};

pub const MOST_ROWS: usize = 240;
pub const MOST_CARRIERS: usize = 1024;
const MOST_TERMS: usize = 120;

/// The step is too long; this fraction of it should do.
pub struct Shorten(pub f64);

pub struct Request<'r> {
    pub state: &'r Block,
    pub step: Wide,
    /// The size of the solution, and the error allowed relative to it.
    pub scale: f64,
    pub tolerance: f64,
    /// The work past which shorter steps would be cheaper.
    pub most_work: f64,
    /// Whether the solution is wanted inside the step.
    pub dense: bool,
}

pub struct Outcome {
    pub end: Block,
    /// Absent for a leap, which has its own.
    pub inside: Option<Interior>,
    /// The size of the solution, which sources may have raised, and the error relative to it.
    pub scale: f64,
    pub error: f64,
    /// In units of one transform.
    pub work: f64,
}

/// A term where the couplings can act on it.
struct Input {
    carrier: usize,
    operand: Operand,
    norms: Vec<f64>,
    values: Block,
    /// For each view that has a map, the mapped values.
    mapped: Vec<(usize, Block)>,
}

struct Series<'s> {
    system: &'s System,
    layout: Layout<'s>,
    carriers: Carriers<'s>,
    budget: Budget,
    free: Free,
    inside: Interior,
    dense: bool,
    /// The envelopes' sum at the end of the step.
    end: Block,
    /// For each carrier, the rows that a dense solution has on it.
    extents: Vec<usize>,
    most_rows: usize,
    /// The largest coefficient of the latest term.
    latest: f64,
    work: f64,
}

pub fn take_step(
    system: &System,
    frequencies: &Frequencies,
    drive: &Drive<'_>,
    request: &Request<'_>,
) -> Result<Outcome, Shorten> {
    let step = request.step;
    let gains = Gains::new(system, frequencies, &drive.strengths, step.high);
    let layout = Layout::new(system, drive.real);
    let state = layout.enter(request.state);
    let mut series = Series {
        system,
        layout,
        carriers: Carriers::new(gains, drive, step.high),
        budget: Budget::new(request.scale * request.tolerance),
        free: Free::new(&state),
        end: Block::zeros(1, state.width()),
        inside: Interior { step, real: drive.real, free: state, pieces: Vec::new() },
        dense: request.dense,
        extents: Vec::new(),
        most_rows: system.most_rows,
        latest: 0.0,
        work: 8.0,
    };
    let (mut scale, mut pieces) = (request.scale, Vec::new());
    if drive.links.iter().any(|link| system.views[link.view].operand == Operand::Source) {
        let carrier = series.carriers.find_or_add(Wide::default());
        series.carriers.connect(system, carrier);
        let values = Block::filled(system.grid.size, if drive.real { 1.0 } else { 2.0 }.into());
        let norms = vec![f64::INFINITY];
        series.dense = true;
        pieces =
            series.respond(vec![Input { carrier, operand: Operand::Source, norms, values, mapped: Vec::new() }])?;
        scale = scale.max(series.inside.probe(system).max(system.norm(&series.inside.at(system, step))) / 2.0);
        series.budget.allowance = scale * request.tolerance;
    }
    // Terms that are far larger than their sum lose digits.
    let ceiling = scale * (request.tolerance / (16.0 * EPSILON)).clamp(30.0, 1e4);
    let (mut peak, mut hump, mut trough) = (scale.max(series.latest), 0.0f64, 0.0f64);
    let ceiling = ceiling.max(4.0 * peak).max(8.0 * request.state.norm(0));
    for term in 1..=if drive.strengths.is_empty() { 0 } else { MOST_TERMS } {
        // Asked for less than a rounding, the series must follow amplitudes that are smaller still.
        let noise = (EPSILON / 2.0).min(request.tolerance / 4.0) * peak * system.spectrum.condition;
        let limits = Limits { threshold: series.budget.threshold(), noise, rows: series.room() / 3 };
        series.free.feed(layout, &mut series.carriers, &mut pieces, limits)?;
        let inputs = series.spread(pieces, hump / scale);
        if inputs.is_empty() {
            break;
        }
        let before = series.latest;
        pieces = series.respond(inputs)?;
        (peak, hump) = (peak.max(series.latest), hump.max(series.latest));

        if series.work > request.most_work {
            return Err(Shorten(0.25));
        }
        // Terms that rise again after their fall are carriers that overlap and cancel.
        trough = if series.latest >= hump { hump } else { trough.min(series.latest.max(before)) };
        if series.latest.is_nan()
            || series.latest > ceiling.min(1e4 * trough.max(series.budget.allowance))
            || term == MOST_TERMS
        {
            // Term n is near xⁿ/n!, and x is best near 4.
            let turn = (series.latest / scale).powf(1.0 / term as f64) * (term as f64 / 2.7 + 0.7);
            return Err(Shorten(if turn.is_finite() { (4.0 / turn).clamp(1e-4, 0.5) } else { 0.1 }));
        }
    }
    if series.free.leftover > series.budget.allowance {
        return Err(Shorten(0.25));
    }
    let Series { budget, free, inside, mut end, work, .. } = series;
    add_scaled(end.row_mut(0), C64::ONE, inside.free_at(layout, step).row(0));
    let error = if scale > 0.0 { budget.spent().hypot(free.leftover) / scale } else { 0.0 };
    Ok(Outcome { end: layout.leave(end), inside: Some(inside), scale, error, work })
}

impl Series<'_> {
    /// The rows that memory still allows. Those of a dense solution count even if it is not kept,
    /// so that the steps do not depend on the saved times.
    fn room(&self) -> usize {
        self.most_rows.saturating_sub(self.extents.iter().sum())
    }

    /// Takes the rows of a term that still matter to the grid. `hump` is the largest term so far,
    /// relative to the solution.
    fn spread(&mut self, pieces: Vec<Option<Block>>, hump: f64) -> Vec<Input> {
        let (system, drive, mut inputs) = (self.system, self.carriers.drive, Vec::new());
        for (carrier, piece) in pieces.into_iter().enumerate().filter_map(|(carrier, piece)| Some((carrier, piece?))) {
            self.carriers.connect(system, carrier);
            let modes = self.layout.modes(carrier);
            let rate =
                (self.carriers.gains.totals[1] > 0.0).then(|| (Operand::Rate, modes.operand(Operand::Rate, &piece)));
            let state = if system.order == 1 { piece } else { modes.operand(Operand::State, &piece) };
            for (operand, values) in rate.into_iter().chain([(Operand::State, state)]) {
                inputs.push(Input { carrier, operand, norms: values.norms(), values, mapped: Vec::new() });
            }
        }
        if drive.commutes(system) && self.carriers.gains.totals[0] * self.carriers.step.abs() > 64.0 {
            self.cut_evenly(&mut inputs);
        }
        let effect = |input: &Input, row: usize| self.carriers.all[input.carrier].effect(input.operand, row);
        let squared = |input: &Input| {
            (input.norms.iter().sum::<f64>() * effect(input, input.norms.len() - 1).max(effect(input, 0))).powi(2)
        };
        let whole = inputs.iter().map(squared).sum::<f64>().sqrt();
        if self.budget.finish(whole) {
            return Vec::new();
        }
        // What is dropped starts a series of its own, which rises as this one did before it falls.
        // Unless drops shrink with the terms, those rises keep the series from ending.
        self.budget.cap = if hump > 0.3 { 0.03 * whole / hump.max(1.0) } else { f64::INFINITY };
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
            if let Some(half) = self.layout.half_of(*carrier) {
                *values = half.join(values, [0.5, 1.0]);
            }
            system.leave_modes(values);
            for (index, view) in drive.links.iter().map(|link| (link.view, &system.views[link.view])) {
                if let Some(map) =
                    view.map.as_ref().filter(|_| view.operand == *operand && mapped.iter().all(|done| done.0 != index))
                {
                    let mut copy = values.clone();
                    system.map(view, map, &mut copy);
                    mapped.push((index, copy));
                }
            }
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
        let (system, links) = (self.system, &self.carriers.drive.links);
        let count = self.carriers.all.len();
        let mut arrivals = Vec::new();
        for input in &inputs {
            let routes = self.carriers.all[input.carrier].routes.iter().enumerate();
            let own = routes.filter(|(_, route)| system.views[links[route.link].view].operand == input.operand);
            arrivals.extend(own.map(|(index, route)| ((route.target, route.link), input, index)));
        }
        arrivals.sort_by_key(|arrival| arrival.0);
        self.extents.resize(count, 0);
        self.inside.pieces.resize_with(count, || None);
        self.latest = 0.0;
        let mut held: usize =
            inputs.iter().map(|input| input.norms.len() * (1 + input.mapped.len())).sum::<usize>() / system.order;
        let mut pieces: Vec<Option<Block>> = (0..count).map(|_| None).collect();
        for group in arrivals.chunk_by(|a, b| a.0.0 == b.0.0) {
            let (target, _) = group[0].0;
            let (gain, half) = (self.carriers.all[target].gain, self.layout.half_of(target));
            let per_row = if half.is_some() { 2 } else { 1 };
            let (mut products, mut rows) = (Vec::with_capacity(group.len()), 0);
            for &(_, input, route) in group {
                let route = &self.carriers.all[input.carrier].routes[route];
                let link = &links[route.link];
                let lever = link.peak * system.views[link.view].bound / system.spectrum.scale * gain.at(0);
                let (taps, reach) = overlap(&route.taps.sizes, &input.norms, self.budget.threshold() / (8.0 * lever));
                if taps > 0 {
                    let values =
                        input.mapped.iter().find(|done| done.0 == link.view).map_or(&input.values, |done| &done.1);
                    let (profile, channel) = (link.profile.as_deref(), link.channel);
                    products.push(Product { input: values, taps: &route.taps, length: taps, profile, channel });
                    self.work += (taps * values.rows()) as f64 / (32 * per_row) as f64;
                    rows = rows.max(reach);
                }
            }
            if rows > MOST_ROWS || count > MOST_CARRIERS || held + 2 * rows > self.room() {
                return Err(Shorten(0.5));
            }
            let rows = rows.div_ceil(per_row);
            let mut force = convolve(&products, system.kernel, rows, system.width);
            drop(products);
            // The modes' norm is that of the grid values over the root of their number.
            let to_modes = 1.0
                / (system.spectrum.scale
                    * if system.grid.axes.is_empty() { 1.0 } else { (system.grid.size as f64).sqrt() });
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
        let mut lengths = [given + 4, given + given / 2 + 12, 3 * given + 32].into_iter();
        let (mut piece, rows) = loop {
            let rows = lengths.next().filter(|rows| held + given + rows <= self.room()).ok_or(Shorten(0.5))?;
            let piece = integrate(self.layout.modes(carrier), force, frequency, step.high, rows);
            self.work += 4.0 + rows as f64 * if self.layout.half_of(carrier).is_some() { 0.5 } else { 1.0 };
            let leading = piece.norm(0).max(piece.norm(1)).max(piece.norm(rows));
            self.latest = if leading.is_nan() { leading } else { self.latest.max(leading / 2.0) };
            // Cutting the series off acts like a force of the top row's size times its degree.
            let top = piece.norm(rows - 1) * (rows as f64).sqrt();
            if top <= self.budget.threshold() / 2.0 || top <= EPSILON * leading || !top.is_finite() {
                break (piece, rows);
            }
        };
        self.layout.add([&mut self.free.pending, &mut self.inside.free], carrier, -C64::ONE, piece.row(rows));
        self.layout.add([&mut self.end], carrier, (frequency * step).cis(), piece.row(rows + 1));
        piece.resize(rows);
        self.extents[carrier] = self.extents[carrier].max(rows);
        if self.dense {
            let (_, sum) =
                self.inside.pieces[carrier].get_or_insert_with(|| (frequency, Block::zeros(rows, piece.width())));
            sum.resize(self.extents[carrier]);
            (0..rows).for_each(|row| add_scaled(sum.row_mut(row), C64::ONE, piece.row(row)));
        }
        Ok(piece)
    }
}

/// How many taps give a product above `least` with some row, and how many rows those reach.
fn overlap(taps: &[f64], norms: &[f64], least: f64) -> (usize, usize) {
    let (mut rows, mut reach) = (norms.len(), 0);
    for (j, tap) in taps.iter().enumerate() {
        rows = norms[..rows].iter().rposition(|norm| norm * tap > least).map_or(0, |last| last + 1);
        if rows == 0 {
            return (j, reach);
        }
        reach = reach.max(j + rows);
    }
    (taps.len(), reach)
}
