//! Puts a problem with axes in the eigenbasis of its static operator.

use super::part::Part;
use super::preference::Preference;
use super::spectrum::diagonalise;
use super::{ModalSystem, Profile};
use crate::error::Result;
use crate::model::Operand;
use crate::numeric::Tile;
use crate::numeric::eigen::EIGENPROBLEM_MATRICES;
use crate::numeric::simd::flat;
use crate::problem::DiscreteProblem;
use crate::{C64, limits};

pub fn assemble(system: &mut ModalSystem, problem: &DiscreteProblem<'_>, preference: Preference) -> Result<()> {
    let grid = &problem.layout.grid;
    // The static parts that act on `u`, and those that act on `u_t`.
    let (mut stiffness, mut friction) = (Vec::new(), Vec::new());
    for (index, coupling) in problem.couplings.iter().enumerate() {
        let (profile, derivative) = coupling.operator.profile_and_derivative().unwrap_or_default();
        let fixed = problem.static_operator.iter().filter(|term| term.coupling == index);
        if let Some(coefficient) = fixed.map(|term| term.coefficient).reduce(|a, b| a + b) {
            let values = profile.map_or(&[C64::ONE][..], |profile| &flat(profile)[..grid.size]);
            let part = Part::new(derivative, values.iter().map(|value| value * coefficient).collect());
            add_part(if coupling.operand == Operand::Rate { &mut friction } else { &mut stiffness }, part);
        }
        let mut driven = problem.drive.iter().filter(|term| term.coupling == index).peekable();
        if driven.peek().is_some() {
            let profile =
                coupling.moving.map_or_else(|| profile.cloned().map_or(Profile::One, Profile::Fixed), Profile::Moving);
            let map = system.map_of(coupling.operand, derivative);
            let own = system.add_coupling(map, profile);
            system.couplings[own].conserves = index >= problem.first_conserving;
            driven.for_each(|term| system.add_tone(own, term));
        }
    }
    if stiffness.iter().any(|part| part.values.len() > 1) || grid.axes.iter().any(|axis| !axis.is_trigonometric()) {
        let sizes = grid.shape().into_iter().zip(preference.waves).map(|(points, waves)| points.min(waves));
        let sizes = sizes.filter(|&n| n <= limits::AXIS_EIGENPROBLEM);
        let n = sizes.chain((grid.size <= limits::DENSE_POINTS).then_some(grid.size)).max().unwrap_or(0);
        limits::check_memory(n * EIGENPROBLEM_MATRICES, n, "the eigenproblem of these points")?;
    }
    let (spectrum, remainder) = diagonalise(grid, stiffness, preference);
    system.spectrum = spectrum;
    remainder.into_iter().for_each(|part| add_remainder(system, Operand::State, part));
    for mut part in friction {
        if part.derivative == [0; 3] {
            let (centre, rest) = part.centred();
            (system.damping, part) = (centre.values[0], rest);
        }
        add_remainder(system, Operand::Rate, part);
    }
    Ok(())
}

pub fn add_part(parts: &mut Vec<Part>, part: Part) {
    match parts.iter_mut().find(|known| known.derivative == part.derivative) {
        Some(known) => {
            let points = 0..known.values.len().max(part.values.len());
            *known = Part::new(part.derivative, points.map(|point| known.at(point) + part.at(point)).collect());
        }
        None => parts.push(part),
    }
}

/// A part of the static operator that stays outside the eigenbasis.
fn add_remainder(system: &mut ModalSystem, operand: Operand, part: Part) {
    let is_imaginary = part.values.iter().all(|value| value.re == 0.0);
    let (profile, coefficient) = match part.values[..] {
        [C64::ZERO] => return,
        [constant] => (Profile::One, constant),
        // A real profile is cheaper, and is seen to conserve the norm.
        _ if is_imaginary => {
            (Profile::Fixed(Tile::pack(part.values.iter().map(|value| value.im.into())).into()), C64::I)
        }
        _ => (Profile::Fixed(Tile::pack(part.values).into()), C64::ONE),
    };
    let map = system.map_of(operand, part.derivative);
    system.add_static(map, profile, coefficient);
}
