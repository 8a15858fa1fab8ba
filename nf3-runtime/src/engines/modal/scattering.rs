//! The waves into which a static potential, drift or medium scatters the data. They are only a guess, which spares the series a row of
//! eigenproblems that turn out too small, and tells the plan the cost of the last. It likewise spares a row of grids.

use crate::numeric::simd::flat;
use crate::numeric::{largest, norm, size};
use crate::problem::{DiscreteProblem, Energy, Term};
use crate::space::{Grid, HeldWaves};
use crate::{C64, limits};
use std::f64::consts::{E, LN_10, PI, SQRT_2};

/// Below this share of a potential, its spectrum may be the rounding of its argument.
const NOISE: f64 = 1e-12;
/// A trap holds a lattice if it has at least this many half-waves of it. Fewer may be the trap's own shape.
const LEAST_HALF_WAVES: f64 = 6.0;
/// A drift that steepens the data also flattens their spectrum, which widens it by this factor. So it does in the benchmark `grids`.
const STEEPENED_TAIL: f64 = 1.6;

/// Who asks for the waves.
#[derive(Clone, Copy, PartialEq)]
enum Holder {
    /// It lasts for ever, and has at most the waves of the grid.
    Eigenvector,
    /// It has only the span to spread in, and its grid is still open.
    Solution,
}

/// A potential as `2 · height · cos`, which adds this many waves each time that it acts.
struct Ripple {
    height: f64,
    kick: f64,
}

impl Ripple {
    fn of(potential: &[C64], grid: &Grid) -> Self {
        let (sum, points) = (potential.iter().sum::<C64>(), potential.len() as f64);
        let varying = &Vec::from_iter(potential.iter().map(|own| own - sum / points));
        Self { height: norm(varying) / (2.0 * points).sqrt(), kick: HeldWaves::of_profile(varying, grid).0[0] * points }
    }

    /// The most waves that it adds in this time above an amplitude, as Dyson's series has it.
    fn waves_within(&self, time: f64, least: f64) -> f64 {
        let turn = self.height * time;
        self.kick * (E * turn - least.ln() / (E - least.ln() / turn).ln())
    }

    /// From a part of an axis with these points. Third differences are blind to a parabola.
    fn in_trap(potential: &[C64], points: f64) -> Option<Self> {
        let differences = |values: &[C64]| Vec::from_iter(values.windows(2).map(|pair| pair[1] - pair[0]));
        let thirds = differences(&differences(&differences(potential)));
        let (radians, count) = (norm(&differences(&thirds)) / norm(&thirds), thirds.len() as f64);
        let height = norm(&thirds) / count.sqrt() / radians.powi(3) / SQRT_2;
        let is_lattice = radians * count > LEAST_HALF_WAVES * PI && norm(&thirds) > NOISE * norm(potential);
        is_lattice.then_some(Self { height, kick: radians / PI * points })
    }
}

/// The kinetic energy of the highest of a number of waves.
struct Dispersion {
    unit: f64,
    degree: i32,
}

impl Dispersion {
    fn energy(&self, waves: f64) -> f64 {
        self.unit * waves.powi(self.degree)
    }

    fn waves(&self, energy: f64) -> f64 {
        (energy / self.unit).powf(1.0 / f64::from(self.degree))
    }

    /// Past the waves that this energy allows, each kick leaves the ripple's height over the energy that is missing.
    fn kicked(&self, energy: f64, ripple: Ripple, least: f64, points: f64) -> f64 {
        let (mut waves, mut amplitude) = (self.waves(energy), 1.0);
        while amplitude > least && waves < points && ripple.kick > 0.0 {
            waves += ripple.kick.max(1.0);
            amplitude *= (ripple.height / (self.energy(waves) - energy)).min(1.0);
        }
        waves
    }
}

/// The waves of a function above this share of its norm.
fn finest_waves(values: &[C64], grid: &Grid, least: f64) -> f64 {
    let remainders = grid.remainders(0, &grid.coefficients(values));
    remainders.partition_point(|&own| own > least.max(NOISE) * remainders[1]) as f64
}

fn by_potential(problem: &DiscreteProblem<'_>, field: usize, given: f64, digits: f64, holder: Holder) -> Option<f64> {
    let (grid, least) = (problem.layout.grid.field(0), 10f64.powf(-digits));
    let of_field @ Energy { kinetic, potential } = &Energy::of_field(problem, field)?;
    let (points, degree) = (grid.size as f64, problem.degree(kinetic).into());
    let unit = size(kinetic.coefficient) * (grid.axes[0].derivative_bound(1) / points).powi(degree);
    let (dispersion, [met, whole]) = (Dispersion { unit, degree }, of_field.depths(problem, digits));
    if whole == 0.0 && !of_field.absorbs() {
        return None;
    }
    let energy = dispersion.energy(given).max(met);
    let most = if holder == Holder::Eigenvector { points } else { limits::CHOSEN_POINTS as f64 };
    let (falling, kicked) = (dispersion.waves(energy), |energy, own| dispersion.kicked(energy, own, least, most));
    let lasting = if energy < whole {
        let [inside, ..] = problem.extent.ranges(grid, digits);
        let of_lattice = |own: Ripple| kicked(dispersion.energy(given).max(4.0 * own.height), own);
        Ripple::in_trap(&potential[inside], points).map_or(0.0, of_lattice).max(falling)
    } else {
        // An eigenvector that nothing confines meets the finest feature of the potential, wherever that is.
        let finest = if holder == Holder::Eigenvector { finest_waves(potential, grid, least) } else { 0.0 };
        kicked(energy, Ripple::of(potential, grid)).max(falling + finest)
    };
    Some(match holder {
        Holder::Eigenvector => lasting,
        Holder::Solution => lasting.min(given + Ripple::of(potential, grid).waves_within(problem.span.length(), least)),
    })
}

/// Where a drift changes its sign it steepens the solution, until diffusion leaves it the spectrum of a Gaussian.
fn by_drift(problem: &DiscreteProblem<'_>, drift: &Term, given: f64, digits: f64, holder: Holder) -> Option<f64> {
    let (grid, coupling) = (problem.layout.grid.field(0), &problem.couplings[drift.coupling]);
    let (Some(profile), [1, 0, 0]) = problem.profile_and_derivative(coupling)? else { return None };
    let diffusion = Energy::of_field(problem, coupling.to)?.kinetic;
    if coupling.from != coupling.to || !problem.diffuses(diffusion) || problem.degree(diffusion) != 2 {
        return None;
    }
    let speeds = Vec::from_iter(flat(profile)[..grid.size].iter().map(|own| (own * drift.coefficient).re));
    // A solution steepens only where the drift converges on its data.
    let [inside, ..] = problem.extent.ranges(grid, digits);
    let slope = |(point, pair): (usize, &[f64])| match holder {
        Holder::Eigenvector => (pair[1] - pair[0]).abs(),
        Holder::Solution => (pair[1] - pair[0]) * f64::from(inside.contains(&point)),
    };
    let reversals = speeds.windows(2).enumerate().filter(|(_, pair)| pair[0] * pair[1] <= 0.0);
    let steepest = largest(reversals.map(slope)) * grid.size as f64 / grid.axes[0].length();
    let wavenumber = (2.0 * steepest / size(diffusion.coefficient) * digits * LN_10).sqrt();
    let time = if holder == Holder::Solution { problem.span.length() } else { f64::INFINITY };
    let steepened = STEEPENED_TAIL * given * (steepest * time).exp();
    Some((wavenumber * grid.axes[0].length() / PI).min(steepened))
}

/// A medium modulates the phase of each eigenvector, which gives it sidebands. The far ones fall only by the medium's contrast.
fn by_medium(problem: &DiscreteProblem<'_>, term: &Term, given: f64, digits: f64) -> Option<f64> {
    let (grid, degree, least) = (problem.layout.grid.field(0), problem.degree(term), 10f64.powf(-digits));
    let coupling = |own: &Term| &problem.couplings[own.coupling];
    problem.profile_and_derivative(coupling(term))?.0?;
    if degree == 0 || problem.static_operator.iter().any(|own| problem.degree(own) > degree) {
        return None;
    }
    let action = |own: &Term| (coupling(own).to, coupling(own).from, problem.operand(own), problem.degree(own));
    let mut whole = vec![C64::ZERO; grid.size];
    for own in problem.static_operator.iter().filter(|own| action(own) == action(term)) {
        let profile = problem.profile_and_derivative(coupling(own))?.0;
        let at = |point: usize| own.coefficient * profile.map_or(C64::ONE, |values| flat(values)[point]);
        whole.iter_mut().enumerate().for_each(|(point, sum)| *sum += at(point));
    }
    let ripple = Ripple::of(&whole, grid);
    let contrast = ripple.height * grid.size as f64 / size(whole.iter().sum());
    let near = || ripple.waves_within(contrast / ripple.height * given / ripple.kick / f64::from(degree), least);
    (contrast > least && contrast < 1.0).then(|| given + near().max(ripple.kick * least.ln() / contrast.ln()))
}

/// The waves that hold each field to so many digits, if the data have `given` waves. Only a single axis gets a guess.
fn waves(problem: &DiscreteProblem<'_>, given: f64, digits: f64, holder: Holder) -> f64 {
    let grid = &problem.layout.grid;
    if grid.axes.len() != 1 {
        return given;
    }
    let fields = if problem.feels_static_potential() { grid.size / grid.field_size() } else { 0 };
    let potentials = (0..fields).filter_map(|field| by_potential(problem, field, given, digits, holder));
    let drifts = problem.static_operator.iter().filter_map(|term| by_drift(problem, term, given, digits, holder));
    let media = problem.static_operator.iter().filter(|_| holder == Holder::Eigenvector);
    largest(potentials.chain(drifts).chain(media.filter_map(|term| by_medium(problem, term, given, digits))))
}

/// Those of the eigenvectors that the data hold.
pub fn scattered_waves(problem: &DiscreteProblem<'_>, given: f64, digits: f64) -> f64 {
    waves(problem, given, digits, Holder::Eigenvector)
}

/// Those that the solution reaches within the span.
pub fn reached_waves(problem: &DiscreteProblem<'_>, given: f64, digits: f64) -> f64 {
    waves(problem, given, digits, Holder::Solution)
}
