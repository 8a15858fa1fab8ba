//! Whether the engine applies, and what each of its methods would cost.

use super::candidate::{Candidate, Repeats};
use super::reach::Reach;
use super::search::{FINER, MOST_STEPS};
use super::subspace::MOST_VECTORS;
use crate::engine::{Goal, NEEDS_TOLERANCE, OUTBID, TOO_MANY_PERIODS};
use crate::engines::cells::Cells;
use crate::engines::lines::{Frame, Lines};
use crate::engines::sparse::allowance::LOOSEST;
use crate::engines::sparse::{View, field};
use crate::engines::splitting::{MOST_GROWTH, MOST_ROUNDING, states_held};
use crate::limits;
use crate::model::Operand;
use crate::order::Order;
use crate::problem::DiscreteProblem;

/// The first two meshes count this many times. A run may need more of them, or more vectors than it seems to, and unlike
/// the series it cannot give up half way. Tuned on the ladders of the benchmarks.
const ATTEMPTS: f64 = 2.4;
/// Under a strong drive, the guess at the vectors may be this many times too high. So it is on the benchmark lattice.
const OVERRATED: f64 = 2.0;
/// Nominal seconds: for the set-up and each of its numbers; for each number and pair of vectors of the subspace; and for
/// each cube of its vectors and each doubling of the periods. The last two count all meshes, and all looks at the leak.
const SET_UP: [f64; 2] = [1.5e-4, 1e-6];
const PER_PAIR: f64 = 6e-9;
const PER_CUBE: f64 = 1.5e-9;
/// The small products of each further sector, for each square of those doublings. The largest of many sectors has this
/// many vectors more than their mean.
const PER_SECTOR: f64 = 4e-6;
const SPARE_VECTORS: f64 = 2.0;
/// Smaller sectors would cost more in small products than they save in periods.
const LEAST_NUMBERS: usize = 8;
/// Two meshes take at least this many seconds for each number and vector.
const LEAST_PER_NUMBER: f64 = 4e-7;
/// Hardly any solution takes fewer, so no closer look is needed to see that they would take too long.
const FEWEST_VECTORS: f64 = 8.0;
/// At a resonance the series may take this many times its prediction, unless it knows when to give up. Beside a run
/// of these nominal seconds, the forecast that tells it costs little.
const SERIES_MISJUDGED: f64 = 30.0;
const LONG_RUN: f64 = 1e-3;
/// Where the noise of the stages passes this share of a period's error, the subspace needs twice the vectors to follow it.
const MOST_NOISE: f64 = 0.1;
/// Where no bound is known, a probe must show less than this logarithm of growth over the span.
const PROBED_GROWTH: f64 = 1e-3;
/// Besides the subspaces: the slopes and phases of a step, and the problem's views.
const STATES_HELD: usize = 64;

/// Each method with its nominal seconds. There is at least one, or the reason why not.
pub fn ranked_methods<'a>(
    problem: &DiscreteProblem<'a>,
    goal: Goal,
    to_beat: f64,
) -> Result<Vec<(f64, Candidate<'a>)>, &'static str> {
    let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
    if !problem.layout.grid.has_modes() || problem.layout.order == Order::Second {
        return Err("it is for fields of first order on Fourier, sine or cosine axes");
    }
    let period = problem.period.as_ref().ok_or("the right side has no period within the span")?;
    let (periods, numbers) = (problem.span.length() / period.length.high, problem.layout.numbers() as f64);
    let set_up = SET_UP[0] + SET_UP[1] * numbers;
    match () {
        () if problem.couplings.iter().any(|own| own.operand == Operand::Source) => return Err("there is a source"),
        () if periods > limits::PERIODS => return Err(TOO_MANY_PERIODS),
        () if to_beat < set_up + LEAST_PER_NUMBER * numbers * FEWEST_VECTORS => return Err(OUTBID),
        () => {}
    }
    let worth_knowing = if to_beat > LONG_RUN { SERIES_MISJUDGED * to_beat } else { to_beat };
    let each = tolerance.min(LOOSEST) / periods;
    let reach = Reach::new(problem, period.length.high, each);
    let cells = Cells::of(problem, tolerance, LEAST_NUMBERS);
    let (sectors, size) = ((cells.count() as f64).min(reach.vectors), numbers / cells.count() as f64);
    let states = (reach.vectors / sectors + SPARE_VECTORS * (1.0 - 1.0 / sectors)).min(size);
    let vectors = states.min(periods + 1.0);
    let of_sector = vectors * vectors * (PER_PAIR * size + PER_CUBE * vectors * periods.log2());
    let algebra = set_up + sectors * of_sector + (sectors - 1.0) * PER_SECTOR * periods.log2().powi(2);
    match () {
        () if vectors > MOST_VECTORS as f64 => return Err("the solution would hold more than 512 Floquet states"),
        () if states > OVERRATED * periods && to_beat.is_finite() => {
            return Err("the solution would hold more Floquet states than there are periods");
        }
        () if worth_knowing < algebra + LEAST_PER_NUMBER * numbers * vectors => return Err(OUTBID),
        () => limits::check_memory(STATES_HELD + 2 * vectors as usize, problem.layout.numbers(), "")
            .map_err(|_| "its Floquet states would not fit in memory")?,
    }
    let (one, asymmetry) = cells.imposed(problem, period);
    let repeats =
        Repeats { one: one.into(), period: period.length, count: periods, cells, asymmetry, parting: reach.parting };
    let jumps = period.pieces() - 1.0;
    let with_seconds = |own: Candidate<'a>| {
        let steps = (period.length.high / own.step).ceil().max(1.0) + jumps;
        let finer = (FINER * steps).ceil();
        let is_noisy = own.rounded_stages > 0.0 && own.noise(finer) > MOST_NOISE * each;
        let is_sound = finer <= MOST_STEPS && !is_noisy && own.rounding(finer) / 2.0 <= MOST_ROUNDING * tolerance;
        is_sound.then_some((algebra + own.seconds_per_step * ATTEMPTS * (steps + finer) * (vectors + 1.0), own))
    };
    let mut ranked: Vec<_> = candidates(repeats, each, reach.rate)?.into_iter().filter_map(with_seconds).collect();
    // DOP853 comes last whatever it costs, since on a fine grid it may need shorter steps to stay stable.
    ranked.sort_by(|a, b| a.1.is_runge_kutta().cmp(&b.1.is_runge_kutta()).then(a.0.total_cmp(&b.0)));
    if ranked.is_empty() { Err("its steps would be too many, or lose the tolerance to rounding") } else { Ok(ranked) }
}

/// For this error in each period, unless errors could grow.
fn candidates(repeats: Repeats<'_>, error: f64, static_rate: f64) -> Result<Vec<Candidate<'_>>, &'static str> {
    let Repeats { one, period, count, .. } = &repeats;
    let view = field::check_terms(one).is_ok().then(|| View::of(one, Goal::Tolerance(error))).transpose()?;
    let view = view.filter(|view| view.system.growth * count <= MOST_GROWTH);
    if view.is_none() {
        // The bound is sharp for one field, but may miss that the couplings of several cancel.
        if field::check(one).is_ok() {
            return Err("the norm may grow");
        }
        let gain = Lines::new(one.clone(), Frame::Diagonal, error, 1.0)?.probed_gain();
        (gain * period.high * count <= PROBED_GROWTH).then_some(()).ok_or("the norm is not conserved")?;
    }
    let fits = |view: &View| limits::check_memory(states_held(&view.system), one.layout.numbers(), "").is_ok();
    let splitting = view
        .filter(|view| view.system.has_potential() && fits(view))
        .map(|view| Candidate::splitting(repeats.clone(), view));
    let in_frame = splitting.as_ref().and_then(Candidate::in_frame);
    Ok(splitting.into_iter().chain(in_frame).chain([Candidate::runge_kutta(repeats, error, static_rate)]).collect())
}
