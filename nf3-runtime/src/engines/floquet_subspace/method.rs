//! The ways through a period. With its steps fixed, each is a linear map of the modes.

use crate::C64;
use crate::engines::lines::{Lines, Stages, Start};
use crate::engines::sparse::{Diagonal, View};
use crate::engines::splitting::{Scheme, Stepper, Stretch, TILES};
use crate::engines::tableau::WEIGHTS;
use crate::numeric::pack::ComplexPack;
use crate::numeric::simd::{add_product, combine, flat, flat_mut, multiply};
use crate::numeric::{Block, DoubleDouble, Tile};

/// The 2-norm of the modes is the root mean square of the fields.
pub trait Method {
    fn analyse(&self, values: &[C64]) -> Vec<C64>;
    fn synthesise(&self, modes: &[C64]) -> Vec<C64>;
    /// The angular frequency of each mode on its own.
    fn frequencies(&self) -> Vec<f64>;
    /// What these successive steps add to the modes.
    fn increment(&mut self, steps: &[Stretch], modes: &[C64]) -> Vec<C64>;
    fn transforms(&self) -> usize;
}

/// Adds up what each step adds to the free evolution, in the `frame` of that. So the rounding does not grow with the
/// steps. `change_of` takes a step and the state at its start.
fn summed_in_frame(
    frame: &Diagonal,
    steps: &[Stretch],
    first: &[Tile],
    mut change_of: impl FnMut(Stretch, &[Tile], &mut [Tile]),
) -> Vec<Tile> {
    let mut flow = vec![ComplexPack::default(); frame.turns.len()];
    let mut phases_at = |time: DoubleDouble| -> Vec<Tile> {
        frame.flow(time, &mut flow);
        flow.iter().flat_map(ComplexPack::tiles).take(first.len()).collect()
    };
    let (mut state, mut elapsed) = (first.to_vec(), DoubleDouble::from(0.0));
    let [mut change, mut sum] = [(); 2].map(|()| vec![Tile::ZERO; first.len()]);
    for &step in steps {
        change_of(step, &state, &mut change);
        elapsed = elapsed + step.length;
        let mut phases = phases_at(-elapsed);
        add_product(&mut sum, C64::ONE, &phases, &change);
        flat_mut(&mut phases).iter_mut().for_each(|phase| *phase = phase.conj());
        combine(&mut state, &[(1.0, first), (1.0, &sum)]);
        multiply(&mut state, &phases);
    }
    // `e^{iθ} − 1 = 2i sin(θ/2) e^{iθ/2}` keeps the digits of a small angle.
    for ((sum, first), half) in flat_mut(&mut sum).iter_mut().zip(flat(first)).zip(flat(&phases_at(elapsed * 0.5))) {
        *sum += C64::new(0.0, 2.0 * half.im) * half * (first + *sum);
    }
    sum
}

/// It takes the fewest transforms, the more so under a strong drive.
pub struct BySplitting {
    view: View,
    stepper: Stepper,
    state: Block,
    /// Without one it is faster, but loses a rounding in each stage.
    frame: Option<Diagonal>,
}

impl BySplitting {
    pub fn new(view: View, scheme: &'static Scheme, is_in_frame: bool) -> Self {
        let (state, frame) =
            (Block::zeros(1, TILES * view.system.storage.slices()), is_in_frame.then(|| Diagonal::new(&view.system)));
        Self { stepper: Stepper::new(&view, scheme), view, state, frame }
    }
}

impl Method for BySplitting {
    fn analyse(&self, values: &[C64]) -> Vec<C64> {
        self.view.system.grid.coefficients(values)
    }

    fn synthesise(&self, modes: &[C64]) -> Vec<C64> {
        self.view.system.grid.values_of(modes)
    }

    fn frequencies(&self) -> Vec<f64> {
        self.view.system.mode_frequencies().collect()
    }

    fn increment(&mut self, steps: &[Stretch], modes: &[C64]) -> Vec<C64> {
        let Self { stepper, state, frame, .. } = self;
        state.values_mut(0)[..modes.len()].copy_from_slice(modes);
        let Some(frame) = frame else {
            steps.iter().for_each(|&step| stepper.take_one(step, state));
            return state.values(0).iter().zip(modes).map(|(after, before)| after - before).collect();
        };
        let sum = summed_in_frame(frame, steps, state.row(0), |step, own, change| stepper.change(step, own, change));
        flat(&sum)[..modes.len()].to_vec()
    }

    fn transforms(&self) -> usize {
        self.stepper.transforms
    }
}

/// DOP853 in the frame of the modes' own oscillation. It takes any coefficients.
pub struct ByRungeKutta<'a> {
    lines: Lines<'a>,
    stages: Stages,
    frame: Diagonal,
}

impl<'a> ByRungeKutta<'a> {
    pub fn new(lines: Lines<'a>) -> Self {
        let mut frequencies = lines.frequencies.clone();
        frequencies.resize(4 * lines.fields * lines.width, 0.0);
        Self { stages: Stages::new(&lines), frame: Diagonal::turning(&frequencies), lines }
    }

    fn tiles(&self, modes: &[C64]) -> Vec<Tile> {
        let mut state = self.lines.zeros();
        self.lines.numbers(&mut state).zip(modes).for_each(|(slot, mode)| *slot = *mode);
        state
    }

    fn modes(&self, mut state: Vec<Tile>) -> Vec<C64> {
        self.lines.numbers(&mut state).map(|mode| *mode).collect()
    }
}

impl Method for ByRungeKutta<'_> {
    fn analyse(&self, values: &[C64]) -> Vec<C64> {
        self.modes(self.lines.analyse(values, 1.0))
    }

    fn synthesise(&self, modes: &[C64]) -> Vec<C64> {
        self.lines.synthesise(&self.tiles(modes), 1.0)
    }

    fn frequencies(&self) -> Vec<f64> {
        let mut padded = self.lines.zeros();
        flat_mut(&mut padded).iter_mut().zip(&self.lines.frequencies).for_each(|(slot, own)| slot.re = *own);
        self.modes(padded).iter().map(|own| own.re).collect()
    }

    fn increment(&mut self, steps: &[Stretch], modes: &[C64]) -> Vec<C64> {
        let (first, Self { lines, stages, frame }) = (self.tiles(modes), &mut *self);
        let sum = summed_in_frame(frame, steps, &first, |step, state, change| {
            stages.prepare(lines, Start::new(step.piece, step.from), step.length.high);
            stages.take(lines, state, 0.0);
            stages.sum(change, None, &WEIGHTS);
        });
        self.modes(sum)
    }

    fn transforms(&self) -> usize {
        self.lines.transforms.get()
    }
}
