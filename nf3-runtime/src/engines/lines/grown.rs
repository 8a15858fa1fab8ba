//! What the errors have become. Unless the equation never amplifies anything, no norm bounds how they grow. The estimated
//! error of each step then joins a second state, which takes the later steps too.

use super::Lines;
use crate::C64;
use crate::model::Operand;
use crate::numeric::simd::{add_scaled, flat, flat_mut, norm_sqr};
use crate::numeric::{EPSILON, Tile, largest, noise};
use crate::problem::Term;
use crate::space::Axis;

/// The second state gets the rounding of this many steps at once, or sooner if a source has raised the state by this factor.
const STEPS_PER_ROUNDING: usize = 16;
const RISE: f64 = 4.0;
/// With this share, the true error stayed below 0.4 of the estimate on all but one in a thousand random time crystals. In a
/// real problem an imaginary share cannot cancel the estimate itself.
const ALONG_STATE: C64 = C64::new(0.0, 0.5);
/// A field is faint below this share of the state. Under strong gain a single step may make all of its error, and the explicit
/// estimate of one step can be this many times too low. Both are from random seeds that grow.
const FAINT: f64 = 0.1;
const DOUBT: f64 = 12.0;

pub struct GrownErrors {
    pub tiles: Vec<Tile>,
    /// The state's norm at the latest rounding.
    pub rounded_norm: f64,
    /// The relative noise of one step.
    rounding: f64,
}

pub fn norm(tiles: &[Tile]) -> f64 {
    norm_sqr(tiles).sqrt()
}

/// For each of the coupled fields, the largest norm of itself and of those that feed it.
fn feeding_norms(lines: &Lines<'_>, state: &[Tile]) -> Vec<f64> {
    let own: Vec<f64> = state.chunks(lines.width).map(norm).collect();
    let mut norms = own.clone();
    for coupling in lines.problem.couplings.iter().filter(|coupling| coupling.operand != Operand::Source) {
        norms[coupling.to] = norms[coupling.to].max(own[coupling.from]);
    }
    norms
}

impl GrownErrors {
    /// The error of a Chebyshev derivative belongs to the grid, unless a gain can raise it.
    pub fn new(lines: &Lines<'_>) -> Self {
        let (problem, grid) = (&lines.problem, &lines.problem.layout.grid);
        // The bound on the gain takes in every driven potential, and those of a Schrödinger equation have none.
        let admits_gain = |term: &Term| {
            problem.diffuses(term) || problem.is_spring(term) || problem.static_gain(term).is_some_and(|own| own > 0.0)
        };
        let counts =
            grid.is_stiff() && problem.static_operator.iter().any(admits_gain) && lines.rates.has_strong_gain(problem);
        let roundings = if counts { largest(grid.axes.iter().map(Axis::roundings)) } else { 1.0 };
        Self { tiles: lines.zeros(), rounded_norm: 0.0, rounding: EPSILON * roundings }
    }

    /// The estimate has the error's size, but not its phase: where a wave is pumped, it may lie in the quadrature that
    /// decays. So each mode also gets an error that grows as the mode itself does.
    pub fn add_along_modes(&mut self, lines: &Lines<'_>, error: &[Tile], state: &[Tile]) {
        let stride = 4 * lines.width;
        for mode in 0..lines.points {
            let squares = |tiles: &[Tile]| flat(tiles)[mode..].iter().step_by(stride).map(C64::norm_sqr).sum::<f64>();
            let share = ALONG_STATE * (squares(error).sqrt() / (squares(state) + f64::MIN_POSITIVE).sqrt());
            let pairs = flat_mut(&mut self.tiles)[mode..].iter_mut().zip(&flat(state)[mode..]);
            pairs.step_by(stride).for_each(|(sum, own)| *sum += share * own);
        }
    }

    /// The same for each field that the others hide.
    pub fn add_along_faint_fields(&mut self, lines: &Lines<'_>, error: &[Tile], state: &[Tile], is_doubtful: bool) {
        if !lines.problem.layout.grid.is_coupled() {
            return;
        }
        let share = ALONG_STATE * if is_doubtful { DOUBT } else { 1.0 };
        let (width, faint) = (lines.width, f64::MIN_POSITIVE..FAINT * norm(state));
        let fields = self.tiles.chunks_mut(width).zip(state.chunks(width)).zip(error.chunks(width));
        for ((sum, field), error) in fields.filter(|((_, field), _)| faint.contains(&norm(field))) {
            add_scaled(sum, share * (norm(error) / norm(field)), field);
        }
    }

    /// An explicit step leaves no rounding in a field that nothing feeds. Noise there could blow up in steps that are
    /// unstable for that field alone.
    pub fn add_rounding(&mut self, lines: &Lines<'_>, state: &[Tile], steps: usize, is_explicit: bool) {
        if steps.is_multiple_of(STEPS_PER_ROUNDING) || lines.rates.push > 0.0 && norm(state) > RISE * self.rounded_norm
        {
            self.rounded_norm = norm(state);
            let norms = match is_explicit && lines.problem.layout.grid.is_coupled() {
                true => feeding_norms(lines, state),
                false => vec![norm(state); lines.fields],
            };
            self.add_noise(lines, self.rounding * (STEPS_PER_ROUNDING as f64).sqrt(), &norms, steps);
        }
    }

    /// An error of this share of the state may lie along it, or in any faint part that is about to grow. Rates get no
    /// noise: their mean would move a free wave ever further, which the errors of steps do not.
    pub fn add_unknown(&mut self, lines: &Lines<'_>, state: &[Tile], share: f64) {
        add_scaled(&mut self.tiles, share.into(), state);
        let grid = &lines.problem.layout.grid;
        let mut norms = vec![norm(state); if grid.is_coupled() { grid.names.unknowns().len() } else { 1 }];
        norms.resize(lines.fields, 0.0);
        self.add_noise(lines, share, &norms, 0);
    }

    /// Of about this share of a norm for each field.
    fn add_noise(&mut self, lines: &Lines<'_>, share: f64, norms: &[f64], seed: usize) {
        let count = lines.fields * lines.points;
        let height = 2.0 * share / (count as f64).sqrt();
        for (index, (own, draw)) in lines.numbers(&mut self.tiles).zip(noise(seed as u64, count)).enumerate() {
            *own += draw * height * norms[index / lines.points];
        }
    }
}
