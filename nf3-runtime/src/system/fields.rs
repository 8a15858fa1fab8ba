//! Puts an equation with a domain on its grid.

use super::{Profile, System};
use crate::error::Result;
use crate::model::{Factor, Model, Operand, Term};
use crate::numeric::Tile;
use crate::space::eigen::EIGENPROBLEM_MATRICES;
use crate::space::operator::{Part, Preference, diagonalise};
use crate::{C64, limits};

const COEFFICIENT: &str = "a coefficient of the equation";

pub fn assemble(system: &mut System, model: &Model<'_>, preference: Preference) -> Result<()> {
    let grid = system.grid.clone();
    let sample = |factor: &Factor<'_>| match factor {
        Factor::One => Ok(vec![C64::ONE]),
        _ => grid.sample(COEFFICIENT, |point| factor.at(point, 0.0)),
    };
    // The static parts that act on `u`, and those that act on `u_t`.
    let mut parts: [Vec<Part>; 2] = Default::default();
    for (index, channel) in model.channels.iter().enumerate() {
        let own = model.terms.iter().filter(|term| term.channel == index);
        let (fixed, driven): (Vec<&Term>, Vec<&Term>) = own.partition(|term| model.is_static(term));
        let (operand, derivative) = (channel.action.operand, channel.action.derivative);
        if !fixed.is_empty() {
            let coefficient: C64 = fixed.iter().map(|term| term.coefficient).sum();
            let values = sample(&channel.factor)?.into_iter().map(|value| value * coefficient).collect();
            add_part(&mut parts[usize::from(operand == Operand::Rate)], Part::new(derivative, values));
        }
        if !driven.is_empty() {
            let profile = match &channel.factor {
                Factor::One => Profile::One,
                Factor::Fixed(_) => Profile::Fixed(Tile::pack(sample(&channel.factor)?)),
                Factor::Moving(_) => Profile::Moving(index),
            };
            let view = system.view_of(operand, derivative);
            let coupling = system.add_coupling(view, profile);
            driven.into_iter().for_each(|term| system.add_tone(model, coupling, term, C64::ONE));
        }
    }
    let [stiffness, friction] = parts;
    if stiffness.iter().any(|part| part.values.len() > 1) || grid.axes.iter().any(|axis| !axis.is_trigonometric()) {
        let sizes = grid.axes.iter().map(|axis| axis.len()).filter(|&n| n <= limits::AXIS_EIGENPROBLEM);
        let n = sizes.chain((grid.size <= limits::DENSE_POINTS).then_some(grid.size)).max().unwrap_or(0);
        limits::check_memory(n * EIGENPROBLEM_MATRICES, n, "the eigenproblem of these points")?;
    }
    let (spectrum, remainder) = diagonalise(&grid, stiffness, preference);
    system.spectrum = spectrum;
    remainder.into_iter().for_each(|part| ride(system, Operand::State, part));
    for mut part in friction {
        if part.derivative == [0; 3] {
            let (centre, rest) = part.centred();
            (system.damping, part) = (centre.values[0], rest);
        }
        ride(system, Operand::Rate, part);
    }
    Ok(())
}

fn add_part(parts: &mut Vec<Part>, part: Part) {
    match parts.iter_mut().find(|known| known.derivative == part.derivative) {
        Some(known) => {
            let points = 0..known.values.len().max(part.values.len());
            *known = Part::new(part.derivative, points.map(|point| known.at(point) + part.at(point)).collect());
        }
        None => parts.push(part),
    }
}

fn ride(system: &mut System, operand: Operand, part: Part) {
    let imaginary = part.values.iter().all(|value| value.re == 0.0);
    let (profile, coefficient) = match part.values[..] {
        [C64::ZERO] => return,
        [constant] => (Profile::One, constant),
        // A real profile is cheaper, and is seen to conserve the norm.
        _ if imaginary => (Profile::Fixed(Tile::pack(part.values.iter().map(|value| value.im.into()))), C64::I),
        _ => (Profile::Fixed(Tile::pack(part.values)), C64::ONE),
    };
    let view = system.view_of(operand, part.derivative);
    system.add_static(view, profile, coefficient, true);
}
