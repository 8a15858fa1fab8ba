//! Equal steps between the jumps of a period, and how many of them each piece needs. They are those of DOP853, or a single
//! one of Merson's method where next to nothing happens.

use crate::C64;
use crate::engines::controller::{ORDER, factor};
use crate::engines::lines::{Formula, InCycle, Lines, Stages, Start};
use crate::engines::sparse::pieces::Pieces;
use crate::numeric::simd::{combine, flat, flat_mut, norm_sqr};
use crate::numeric::{DoubleDouble, Tile};
use crate::problem::Clocks;

/// A piece gets this many times the steps that its errors ask for, since a failure loses a whole leap.
const CAUTION: f64 = 1.15;
/// No period is worth more steps in one piece.
const MOST_STEPS: f64 = 1e6;
/// Merson's method is tried in a piece that is below this share of the longest step, and whose cycles have at most this degree.
const LIGHT_SHARE: f64 = 0.25;
const LIGHT_DEGREE: usize = 1;

/// A step has erred by more than it may.
pub struct TooCoarse {
    piece: usize,
    load: f64,
}

/// The errors of the steps since it was set up.
pub struct Gauge {
    /// For each unit of time: the error that is allowed, and that which may be rounding.
    allowed: f64,
    noise: f64,
    /// Both are for states of up to this size. A leap that is too long passes through far larger ones.
    size: f64,
    /// For each piece, the largest error of a step over what it was allowed.
    loads: Vec<Option<f64>>,
    /// The sum of the sizes of each number's errors, and the time that those steps covered.
    sizes: Vec<f64>,
    time: f64,
    latest: Vec<Tile>,
    /// The largest size of the solution.
    pub peak: f64,
}

/// Where a state goes: in a period of a slow piece, between two distances from that period's start.
#[derive(Clone, Copy)]
pub struct Passage {
    pub piece: usize,
    pub period: u64,
    pub offsets: [f64; 2],
    pub forcing: f64,
    /// The states within a leap are only rough ones.
    pub is_solution: bool,
}

pub struct Periods {
    clocks: Clocks,
    cycles: Pieces,
    stages: Stages,
    /// For each piece, those of its steps forwards and backwards; and last those of the steps through a part of one.
    formulas: Vec<[Formula; 2]>,
    counts: Vec<f64>,
    fewest: Vec<f64>,
    pub gauge: Option<Gauge>,
    spare: [Vec<Tile>; 2],
}

fn fitting(steps: f64, load: f64) -> f64 {
    (CAUTION * steps / factor(load)).ceil()
}

impl Gauge {
    /// Adds the errors of this much time to each number's size, and keeps its phase if it has one.
    pub fn add_to(&self, error: &mut [Tile], time: f64) {
        let weight = if self.time > 0.0 { time / self.time } else { 0.0 };
        for ((own, size), latest) in flat_mut(error).iter_mut().zip(&self.sizes).zip(flat(&self.latest)) {
            let (direction, known) = (*own + latest, own.norm_sqr().sqrt());
            let length = direction.norm_sqr().sqrt();
            *own = if length > 0.0 { direction / length } else { C64::ONE } * (known + weight * size);
        }
    }
}

impl Periods {
    /// No step is longer than `longest`.
    pub fn new(lines: &Lines<'_>, clocks: Clocks, cycles: Pieces, longest: f64) -> Self {
        let fewest =
            |piece: usize| (cycles.length(piece).abs() / cycles.longest_step(piece).min(longest)).ceil().max(1.0);
        let fewest = Vec::from_iter((0..cycles.count()).map(fewest));
        let is_light =
            |piece: usize| cycles.degree(piece) <= LIGHT_DEGREE && cycles.length(piece).abs() < LIGHT_SHARE * longest;
        let are_light = (0..cycles.count()).map(is_light).chain([false]);
        Self {
            stages: Stages::new(lines),
            formulas: are_light.map(|own| [own; 2].map(Formula::new)).collect(),
            counts: fewest.clone(),
            fewest,
            gauge: None,
            spare: [lines.zeros(), lines.zeros()],
            clocks,
            cycles,
        }
    }

    pub fn steps_per_period(&self) -> f64 {
        self.counts.iter().sum()
    }

    /// Measures the steps from here on.
    pub fn watch(&mut self, allowed: f64, noise: f64, size: f64) {
        let (loads, latest) = (vec![None; self.counts.len()], vec![Tile::ZERO; self.spare[0].len()]);
        self.gauge = Some(Gauge {
            allowed,
            noise,
            size,
            loads,
            sizes: vec![0.0; flat(&latest).len()],
            time: 0.0,
            latest,
            peak: 0.0,
        });
    }

    /// Gives better steps to the piece in which one has failed. Returns whether they are still few enough.
    pub fn refine(&mut self, TooCoarse { piece, load }: TooCoarse) -> bool {
        match self.formulas[piece][0].is_mersons {
            true => self.formulas[piece] = Default::default(),
            false => self.counts[piece] = fitting(self.counts[piece], load),
        }
        self.counts[piece] <= MOST_STEPS
    }

    /// Takes away the steps that a gauge has found to spare.
    pub fn coarsen(&mut self, gauge: &Gauge) {
        for ((count, fewest), load) in self.counts.iter_mut().zip(&self.fewest).zip(&gauge.loads) {
            *count = load.map_or(*count, |load| fitting(*count, load).clamp(*fewest, *count));
        }
    }

    /// What the drive and all else outside the frame add to the free evolution of a state. The passage may run backwards.
    pub fn added(&mut self, lines: &Lines<'_>, passage: Passage, mut free: Vec<Tile>) -> Result<Vec<Tile>, TooCoarse> {
        let (ends, count) = (passage.offsets.map(|offset| self.clocks.fast_time(offset)), self.cycles.count());
        let is_backwards = passage.offsets[1] < passage.offsets[0];
        let (lead, mut added) = (self.clocks.lead(passage.period), lines.zeros());
        for piece in (0..count).map(|index| if is_backwards { count - 1 - index } else { index }) {
            let [first, last] = [piece, piece + 1].map(|edge| self.cycles.edges[edge]);
            let [from, to] = ends.map(|end| end.clamp(first.min(last), first.max(last)));
            let share = ((to - from) / (last - first)).abs();
            if share > 0.0 {
                let (steps, kept) = ((share * self.counts[piece]).ceil(), if share == 1.0 { piece } else { count });
                let start = Start::new(passage.piece, lead + from).within(InCycle { piece, lead });
                let length = (to - from) / steps;
                self.swap_formula(kept, is_backwards);
                let outcome = (0..steps as u32).try_for_each(|step| {
                    self.stages.prepare(lines, start.later(DoubleDouble::from(length) * f64::from(step)), length);
                    let size = self.step(lines, passage, &mut free, &mut added);
                    if is_backwards { Ok(()) } else { self.measure(piece, length.abs(), size) }
                });
                self.swap_formula(kept, is_backwards);
                outcome?;
            }
        }
        Ok(added)
    }

    fn swap_formula(&mut self, kept: usize, is_backwards: bool) {
        std::mem::swap(&mut self.formulas[kept][usize::from(is_backwards)], &mut self.stages.formula);
    }

    /// Returns the size of the state that it began with.
    fn step(&mut self, lines: &Lines<'_>, passage: Passage, free: &mut [Tile], added: &mut Vec<Tile>) -> f64 {
        let [spare, _] = &mut self.spare;
        combine(spare, &[(1.0, free), (1.0, added)]);
        if let Some(gauge) = self.gauge.as_mut().filter(|_| passage.is_solution) {
            gauge.peak = gauge.peak.max(norm_sqr(lines.covered(spare)).sqrt());
        }
        let size = norm_sqr(spare).sqrt();
        self.stages.take(lines, spare, passage.forcing);
        self.stages.sum(spare, Some(added), self.stages.formula.weights());
        std::mem::swap(spare, added);
        self.stages.turn(free);
        size
    }

    fn measure(&mut self, piece: usize, length: f64, size: f64) -> Result<(), TooCoarse> {
        let Some(gauge) = &mut self.gauge else { return Ok(()) };
        let excess = (size / gauge.size).max(1.0);
        self.stages.estimate(&mut gauge.latest, &mut self.spare[1], |_| ());
        let mut square = 0.0;
        for (sum, own) in gauge.sizes.iter_mut().zip(flat(&gauge.latest)) {
            (*sum, square) = (*sum + own.norm_sqr().sqrt(), square + own.norm_sqr());
        }
        gauge.time += length;
        // By length alone, a narrow kick would get less than its rounding.
        let (whole, pieces) = (self.cycles.length(piece).abs(), self.counts.len() as f64);
        let allowed =
            (gauge.allowed * (whole + self.clocks.period.length.high / pieces) / 2.0).max(gauge.noise * whole);
        let load = if square == 0.0 { 0.0 } else { square.sqrt() / (excess * allowed / self.counts[piece]) };
        // A step that was cut short says little about longer ones.
        let cut = whole / self.counts[piece] / length;
        let load = if cut <= 2.0 { load * cut.powf(ORDER + 1.0) } else { load };
        if cut <= 2.0 {
            gauge.loads[piece] = Some(gauge.loads[piece].unwrap_or(0.0).max(load));
        }
        if load <= 1.0 { Ok(()) } else { Err(TooCoarse { piece, load }) }
    }
}
