//! The solution under one mesh: at whole periods from its subspace, and by steps between them.

use super::mesh::Mesh;
use super::method::Method;
use super::sectors::Sectors;
use super::subspace::Request;
use crate::C64;
use crate::engines::splitting::Stretch;
use crate::error::Result;
use crate::model::Phase;
use crate::numeric::{FEW_ROUNDINGS, normalised};

pub struct Orbit {
    pub mesh: Mesh,
    pub sectors: Sectors,
    steps: Vec<Stretch>,
    /// The period and the whole steps of the latest state, and its modes. A later time goes on from there.
    latest: (u64, usize, Vec<C64>),
}

/// Rounding leaves noise in every mode, for which the subspace would spend vectors.
fn without_noise(mut modes: Vec<C64>, noise: f64) -> Vec<C64> {
    let least = noise * noise / modes.len() as f64;
    modes.iter_mut().filter(|mode| mode.norm_sqr() < least).for_each(|mode| *mode = C64::ZERO);
    modes
}

fn advance(method: &mut dyn Method, step: Stretch, modes: &mut [C64]) {
    let increment = method.increment(&[step], modes);
    modes.iter_mut().zip(increment).for_each(|(mode, change)| *mode += change);
}

impl Orbit {
    /// `first` has length one, and `noise` is the rounding of one period. There is none if the steps are unstable.
    pub fn new(
        method: &mut dyn Method,
        mesh: Mesh,
        first: &[C64],
        sectors: Vec<Vec<usize>>,
        noise: f64,
        request: Request,
    ) -> Result<Option<Self>> {
        let (steps, first) = (mesh.steps(), normalised(without_noise(first.to_vec(), FEW_ROUNDINGS)));
        let mut increment = |modes: &[C64]| without_noise(method.increment(&steps, modes), noise);
        let sectors = Sectors::new(&first, sectors, request, &mut increment)?;
        Ok(sectors.map(|sectors| Self { latest: (0, 0, sectors.after(0)), mesh, sectors, steps }))
    }

    pub fn at(&mut self, method: &mut dyn Method, Phase { periods, rest }: Phase) -> Vec<C64> {
        let (start, direction) = (self.steps[0].from, self.steps[0].length.high.signum());
        let left = |step: &Stretch| rest - (step.from - start) * direction;
        let whole = self.steps.partition_point(|step| left(step).high >= 0.0).saturating_sub(1);
        if self.latest.0 != periods || self.latest.1 > whole {
            self.latest = (periods, 0, self.sectors.after(periods));
        }
        // One at a time, so that the bits do not depend on the times before.
        self.steps[self.latest.1..whole].iter().for_each(|&step| advance(method, step, &mut self.latest.2));
        self.latest.1 = whole;
        let (mut modes, last) = (self.latest.2.clone(), self.steps[whole]);
        if left(&last).high != 0.0 {
            advance(method, Stretch { length: left(&last) * direction, ..last }, &mut modes);
        }
        modes
    }
}
