//! What work in an eigenbasis costs, in nominal seconds.

use super::ModalSystem;
use super::coupled::most_whole;
use super::crowd::Crowd;
use super::fields::add_part;
use super::line_operator::symmetry;
use super::part::Part;
use super::preference::Preference;
use super::truncated::TRANSFORMS_PER_WAVE;
use super::waves::{MOST_SHARE, Waves};
use crate::C64;
use crate::engine::Goal;
use crate::limits;
use crate::model::Operand;
use crate::numeric::pack::LANES;
use crate::numeric::simd::flat;
use crate::numeric::transform::ENTRIES_PER_PLACE;
use crate::numeric::{largest, peak, size};
use crate::order::Order;
use crate::problem::{Coupling, DiscreteProblem, Energy, Term};
use crate::space::{Axis, Grid};
use std::collections::BTreeMap;

/// For the set-up, and for each cube of the levels of an eigenproblem.
const SET_UP: f64 = 1e-5;
const PER_CUBE: f64 = 3e-9;
/// The same on a Chebyshev axis, in a medium or with an absorber, whose matrices have no symmetry; and for the small
/// eigenproblem of coupled fields at each wavenumber.
const PER_GENERAL_CUBE: f64 = 8e-9;
const PER_WAVENUMBER: f64 = 1e-5;
/// For a transform with the work around it: each one, each row and each entry of a full
/// matrix, and each number and halving of an FFT. Fitted to the benchmarks.
const PER_TRANSFORM: f64 = 1e-7;
const PER_ROW: f64 = 4e-9;
const PER_ENTRY: f64 = 2e-10;
const PER_HALVING: f64 = 7.5e-10;

/// A potential that turns the state by at most this many radians over the span fits in one step of the series.
const MILD_TURN: f64 = 4.0;
/// It adds this many transforms there, for each term of the drive and each square of its turn times the tolerance's digits;
/// and this many for each further radian. Both are fitted to the benchmark lattices.
const TRANSFORMS_PER_SQUARE: f64 = 3.5;
const TRANSFORMS_PER_RADIAN: f64 = 2000.0;
/// A wave's series has half the terms, and so takes more radians. Each adds this many transforms for each term and digit, on
/// the paper's third example. Each also counts as growth, which must not bring the tolerance down to the usual floor.
const MILD_WAVE_TURN: f64 = 8.0;
const TRANSFORMS_PER_WAVE_RADIAN: f64 = 9.0;
const WAVE_FLOOR: f64 = 1e-13;
/// From this many radians in a step on, the carriers of one base frequency stand apart. Tuned on the table of transforms.
pub const CARRIERS_APART: f64 = 50.0;
/// For each wave of a small eigenproblem, whose iteration outweighs its cube.
const PER_WAVE: f64 = 2e-6;

/// The seconds of a run.
pub struct Cost {
    set_up: f64,
    per_transform: f64,
    pub remainder: Remainder,
}

/// The strengths of the static terms that will probably stay outside the eigenbasis, and so join the drive.
#[derive(Clone, Copy, Default)]
pub struct Remainder {
    /// Potentials and media.
    pub on_state: f64,
    /// A wave's damping, as far as it varies in space.
    pub on_rate: f64,
}

impl Cost {
    /// Or why the problem can have no eigenbasis.
    pub fn new(problem: &DiscreteProblem<'_>, goal: Goal) -> Result<Self, &'static str> {
        let (grid, size) = (&problem.layout.grid, problem.layout.grid.size as f64);
        if !grid.is_matrix() {
            return Ok(Self::of_field(problem, goal));
        }
        if grid.size > limits::DENSE_LEVELS {
            return Err("it works with full matrices, of at most 4096 rows");
        }
        let per_transform = PER_TRANSFORM + size * (PER_ROW + PER_ENTRY * size);
        Ok(Self { set_up: SET_UP + PER_CUBE * size.powi(3), per_transform, remainder: Remainder::default() })
    }

    pub fn seconds(&self, transforms: f64) -> f64 {
        self.set_up + transforms * self.per_transform
    }

    fn of_field(problem: &DiscreteProblem<'_>, goal: Goal) -> Self {
        let (grid, size) = (&problem.layout.grid, problem.layout.grid.size as f64);
        let (waves, mild_turn, share) = match goal {
            Goal::Steps(_) => (Waves::all(grid), 0.0, 1.0),
            Goal::Tolerance(tolerance) => {
                let waves = Waves::for_tolerance(problem, tolerance);
                let share = sector_share(problem, waves, tolerance);
                (waves, mild_turn_in_sectors(problem, waves, share, tolerance, f64::INFINITY), share)
            }
        };
        let rows = rows(grid, waves);
        let mild = (mild_turn / problem.span.length()).powi(problem.layout.order.components() as i32);
        let (strength, parts) = static_parts(problem, Operand::State);
        // Only coupled fields leave a mild medium out of their eigenbasis.
        let is_strong = |part: &&Part| part.is_medium() && !grid.is_coupled() || peak(&part.centred().1.values) > mild;
        let strong = Vec::from_iter(parts.iter().filter(is_strong));
        let separates =
            grid.axes.len() == 1 || !grid.is_coupled() && strong.iter().all(|own| own.by_axis(grid).is_some());
        let is_affordable = match grid.axes.len() {
            1 => rows <= limits::AXIS_EIGENPROBLEM,
            _ if separates => {
                grid.axes.iter().zip(waves.0).all(|(axis, own)| own.min(axis.len()) <= limits::AXIS_EIGENPROBLEM)
            }
            _ => rows <= limits::DENSE_POINTS,
        };
        let [has_potential, has_medium] =
            [false, true].map(|kind| is_affordable && strong.iter().any(|part| part.is_medium() == kind));

        // For each eigenproblem, its rows and the numbers in a line.
        let is_dense = |(axis, _): &(&Axis, usize)| has_potential || has_medium || !axis.is_trigonometric();
        let dense = grid.axes.iter().zip(waves.0).filter(is_dense);
        let mut sides: Vec<[f64; 2]> = dense.map(|(axis, waves)| [waves as f64, axis.len() as f64]).collect();
        let mut set_up = SET_UP;
        if (grid.is_coupled() || !separates) && !sides.is_empty() && rows <= most_whole(grid) {
            sides = vec![[rows as f64, size]];
        } else if grid.is_coupled() {
            set_up += PER_WAVENUMBER * grid.field_size() as f64;
        }
        let is_general = has_medium || !grid.axes.iter().all(Axis::is_trigonometric);
        let per_cube = if is_general { PER_GENERAL_CUBE } else { per_cube(problem) };
        let per_entry = PER_ENTRY * if sides.is_empty() || has_real_matrix(problem) { 1.0 } else { 2.0 };
        let columns = |rows: f64| if share < 1.0 { share * rows + (LANES + ENTRIES_PER_PLACE) as f64 } else { rows };
        let variation = |part: &Part| peak(&part.centred().1.values) * problem.held.stretch(grid, part.derivative);
        let media = largest(parts.iter().filter(|part| part.is_medium() && !has_medium).map(variation));
        Self {
            set_up: set_up + sides.iter().map(|&[rows, line]| eigenproblem(per_cube, rows, share, line)).sum::<f64>(),
            per_transform: per_fft(size)
                + per_entry * size * sides.iter().map(|&[rows, line]| rows * columns(rows) / line).sum::<f64>(),
            remainder: Remainder {
                on_state: media + if has_potential { 0.0 } else { strength },
                on_rate: static_parts(problem, Operand::Rate).0,
            },
        }
    }
}

/// Of a field whose eigenbasis has been found. It may be another than was foretold.
pub fn seconds_per_transform(system: &ModalSystem) -> f64 {
    per_fft(system.grid.size as f64) + PER_ENTRY * system.spectrum.forward.entries() as f64
}

/// Of these transforms with `work` in all, which counts each of them as an FFT.
pub fn seconds_of(system: &ModalSystem, transforms: usize, work: f64) -> f64 {
    work * per_fft(system.grid.size as f64) + transforms as f64 * PER_ENTRY * system.spectrum.forward.entries() as f64
}

fn per_fft(size: f64) -> f64 {
    PER_TRANSFORM + size * PER_HALVING * (size.log2() + 1.0)
}

/// For sectors that each have this `share` of the rows.
fn eigenproblem(per_cube: f64, rows: f64, share: f64, line: f64) -> f64 {
    rows * (per_cube * (share * rows).powi(2) + PER_WAVE + share * TRANSFORMS_PER_WAVE as f64 * per_fft(line))
}

/// The share of an eigenproblem's rows in its largest sector. Only those of a grid with one axis are foreseen.
fn sector_share(problem: &DiscreteProblem<'_>, waves: Waves, tolerance: f64) -> f64 {
    let grid = &problem.layout.grid;
    let [axis] = &grid.axes[..] else { return 1.0 };
    if !problem.has_static_profile() || !axis.is_trigonometric() || grid.is_coupled() && waves == Waves::all(grid) {
        return 1.0;
    }
    let part = |term: &Term| {
        let (profile, derivative) = problem.profile_and_derivative(&problem.couplings[term.coupling])?;
        let values = profile.map_or(&[C64::ONE][..], |own| &flat(own)[..axis.len()]);
        Some(Part::new(derivative, values.iter().map(|own| own * term.coefficient).collect()))
    };
    let on_state = problem.static_operator.iter().filter(|term| problem.operand(term) == Operand::State);
    let uncertainty = Preference::to_meet(tolerance, problem.span.length(), problem.layout.order, 0.0).uncertainty;
    let parts: Option<Vec<Part>> = on_state.map(part).collect();
    parts.map_or(1.0, |parts| symmetry(axis, 0, parts.iter(), uncertainty).largest_share())
}

/// The rows of the eigenproblem of a grid with one axis, or of a whole grid.
fn rows(grid: &Grid, waves: Waves) -> usize {
    if grid.axes.len() == 1 { grid.size / grid.field_size() * waves.0[0] } else { grid.size }
}

/// Up to this many radians over the span, the series carries a potential for less than its eigenproblem would cost. That is
/// not worth solving at all if another engine would be done sooner, in `rival_seconds`.
pub fn mild_turn(problem: &DiscreteProblem<'_>, waves: Waves, tolerance: f64, rival_seconds: f64) -> f64 {
    mild_turn_in_sectors(problem, waves, sector_share(problem, waves, tolerance), tolerance, rival_seconds)
}

fn mild_turn_in_sectors(
    problem: &DiscreteProblem<'_>,
    waves: Waves,
    share: f64,
    tolerance: f64,
    rival_seconds: f64,
) -> f64 {
    let (grid, size) = (&problem.layout.grid, problem.layout.grid.size as f64);
    if grid.axes.len() != 1 || !grid.axes[0].is_trigonometric() {
        return MILD_TURN;
    }
    let per_cube = per_cube(problem);
    let seconds = eigenproblem(per_cube, rows(grid, waves) as f64, share, size);
    // A coarse grid chooses as the first one with a truncated eigenproblem does, so that the counts do not jump there.
    let wanted = Waves::wanted(problem, tolerance, 0) * size / grid.field_size() as f64;
    let line = size.max(wanted / MOST_SHARE);
    let (digits, for_each_term) = (
        -tolerance.log10(),
        eigenproblem(per_cube, wanted, share, line) / per_fft(line) / problem.drive.len().max(1) as f64,
    );
    let in_one_step = match problem.layout.order {
        // Over fewer radians, the series takes several short steps instead, at three times that cost.
        Order::Second if problem.fastest_carrier() * problem.span.length() > CARRIERS_APART => {
            let most = (tolerance / WAVE_FLOOR).ln().clamp(MILD_TURN, MILD_WAVE_TURN);
            (for_each_term / TRANSFORMS_PER_WAVE_RADIAN / digits.max(1.0)).min(most)
        }
        _ => (for_each_term / TRANSFORMS_PER_SQUARE / digits.powi(2)).sqrt().min(MILD_TURN),
    };
    let step = || (MILD_TURN / problem.static_size(&|_| 0.0)).min(problem.span.length());
    let crowding = Crowd::of(problem).map_or(1.0, |crowd| crowd.rows_under_potential(step()));
    let in_many = seconds / per_fft(size) / (crowding * TRANSFORMS_PER_RADIAN);
    if seconds > rival_seconds { f64::INFINITY } else { in_many.max(in_one_step) }
}

/// An absorber takes the symmetry from the matrix of one field.
fn per_cube(problem: &DiscreteProblem<'_>) -> f64 {
    if problem.well.absorbs { PER_GENERAL_CUBE } else { PER_CUBE }
}

/// Whether the static operator is 1 or `i` times a real one, as far as its constants and its potential tell.
fn has_real_matrix(problem: &DiscreteProblem<'_>) -> bool {
    let constants = || problem.static_operator.iter().map(|term| term.coefficient);
    constants().all(|own| own.im == 0.0)
        || constants().all(|own| own.re == 0.0)
        || problem.static_operator.iter().all(|term| problem.degree(term).is_multiple_of(2))
            && Energy::of(problem).is_some_and(|own| !own.absorbs())
}

/// The usual strength of a field's static potential, which is half its bound or half its range; of coupled fields, the most for any
/// one. Then the static terms that vary in space, summed as an eigenproblem would sum them.
fn static_parts(problem: &DiscreteProblem<'_>, operand: Operand) -> (f64, Vec<Part>) {
    let (mut strengths, mut parts) = (BTreeMap::<usize, f64>::new(), BTreeMap::<_, Vec<Part>>::new());
    for term in problem.static_operator.iter().filter(|term| problem.operand(term) == operand) {
        let coupling @ Coupling { operator, to, from, .. } = &problem.couplings[term.coupling];
        let Some((Some(profile), derivative)) = problem.profile_and_derivative(coupling) else { continue };
        let values = flat(profile)[..problem.layout.grid.field_size()].iter().map(|own| own * term.coefficient);
        let part = Part::new(derivative, values.collect());
        if derivative == [0; 3] {
            let half_bound = size(term.coefficient) * operator.norm_bound() / 2.0;
            *strengths.entry(*to).or_default() += half_bound.min(peak(&part.centred().1.values));
        }
        add_part(parts.entry((to, from)).or_default(), part);
    }
    (largest(strengths.into_values()), parts.into_values().flatten().collect())
}
