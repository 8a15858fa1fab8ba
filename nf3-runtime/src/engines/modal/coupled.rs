//! Puts coupled fields in the eigenbasis of their static operator: one eigenproblem for everything if that is
//! small, or else one for each wavenumber, or else one for each field.

use super::fields::add_part;
use super::line_operator::{LineOperator, Route};
use super::part::Part;
use super::polish::polished;
use super::preference::Preference;
use super::spectrum::{Spectrum, diagonalise};
use super::truncated::Truncated;
use super::{ModalSystem, OperandMap, Profile};
use crate::error::Result;
use crate::model::Operand;
use crate::numeric::eigen::{EIGENPROBLEM_MATRICES, Eigenbasis, decompose, entries};
use crate::numeric::simd::flat;
use crate::numeric::transform::{AxisMap, Transform};
use crate::numeric::{Scratch, Tile, largest, peak};
use crate::operator::{Form, LinearOperator, Routed};
use crate::problem::{Coupling, DiscreteProblem};
use crate::space::{Axis, Grid};
use crate::{C64, limits};
use faer::Mat;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A mode with a defective matrix `M`, as a wave's mean is, takes the eigenbasis of `M − δM†` for the least of
/// these `δ` that gives a sound one. The last always does.
const PARTINGS: [f64; 6] = [0.0, 1e-6, 1e-4, 1e-3, 1e-2, 1.0];
/// Each eigenvalue is off by a share of its own mode's rate, and a resolved solution has its weight below about
/// this share of the largest rate.
const OCCUPIED_SHARE: f64 = 1.0 / 16.0;

pub fn assemble(system: &mut ModalSystem, problem: &DiscreteProblem<'_>, preference: Preference) -> Result<()> {
    let (grid, mut fixed) = (&problem.layout.grid, BTreeMap::<Route, Vec<Part>>::new());
    let (mut maps, mut irregular) = (Maps::default(), Vec::new());
    for (index, coupling) in problem.couplings.iter().enumerate() {
        let own = problem.static_operator.iter().filter(|term| term.coupling == index);
        match (own.map(|term| term.coefficient).reduce(|a, b| a + b), problem.profile_and_derivative(coupling)) {
            (Some(coefficient), Some((profile, derivative))) => {
                let values = profile.map_or(&[C64::ONE][..], |profile| &flat(profile)[..grid.field_size()]);
                let part = Part::new(derivative, values.iter().map(|value| value * coefficient).collect());
                add_part(fixed.entry((coupling.to, coupling.from)).or_default(), part);
            }
            (coefficient, _) => irregular.extend(coefficient.map(|coefficient| (coefficient, coupling))),
        }
        if problem.drive.iter().any(|term| term.coupling == index) {
            let (map, profile) = maps.of_coupling(system, problem, coupling);
            let own = system.add_coupling(map, profile);
            system.couplings[own].conserves = index >= problem.first_conserving;
            problem.drive.iter().filter(|term| term.coupling == index).for_each(|term| system.add_tone(own, term));
        }
    }
    let is_trigonometric = grid.axes.iter().all(Axis::is_trigonometric);
    let is_strong = |part: &Part| preference.mild_potential.is_none_or(|mild| peak(&part.centred().1.values) > mild);
    let wants_whole = !is_trigonometric || !irregular.is_empty() || fixed.values().flatten().any(is_strong);
    let fields = grid.size / grid.field_size();
    let mut long_waves = None;
    if let [axis] = &grid.axes[..]
        && preference.waves[0] < axis.len()
        && irregular.is_empty()
    {
        let rows = fields * preference.waves[0];
        if wants_whole && rows <= most_whole(grid) {
            limits::check_memory(rows * EIGENPROBLEM_MATRICES, rows, "the eigenproblem of these points")?;
            let parts = fixed.iter().flat_map(|(route, parts)| parts.iter().map(move |part| (*route, part)));
            let held = problem.static_size(&|orders| preference.held.stretch(grid, orders));
            let line = LineOperator::new(axis, 0, fields, &parts.collect::<Vec<_>>(), preference.uncertainty);
            long_waves = Truncated::new(&line, preference.waves[0], preference, held);
        }
    } else if wants_whole && grid.size <= most_whole(grid) {
        limits::check_memory(grid.size * EIGENPROBLEM_MATRICES, grid.size, "the eigenproblem of these points")?;
        if let Some(basis) = as_whole(problem, preference) {
            system.spectrum = Spectrum { partners: None, ..Spectrum::of(&basis) };
            return Ok(());
        }
    }
    let remainder;
    (system.spectrum, remainder) = if is_trigonometric {
        by_wavenumber(system, fixed, preference, long_waves)
    } else {
        by_field(grid, fixed, preference)
    };
    for (route, part) in remainder.into_iter().filter(|(_, part)| part.values != [C64::ZERO]) {
        let (map, values) =
            (maps.of(system, route, part.derivative), (0..grid.field_size()).map(|point| part.at(point)));
        let own = system.add_static(map, in_field(grid, route.0, values), C64::ONE);
        system.couplings[own].conserves = route.0 != route.1 && problem.is_in_conserving_frame;
    }
    for (coefficient, coupling) in irregular {
        let (map, profile) = maps.of_coupling(system, problem, coupling);
        system.add_static(map, profile, coefficient);
    }
    Ok(())
}

/// The most numbers that get one eigenproblem.
pub fn most_whole(grid: &Grid) -> usize {
    if grid.axes.iter().all(Axis::is_trigonometric) { limits::DENSE_POINTS } else { limits::AXIS_EIGENPROBLEM }
}

fn routed(grid: &Grid, (to, from): Route, inner: LinearOperator) -> LinearOperator {
    LinearOperator::Routed(Routed { inner, fields: grid.size / grid.field_size(), to, from }.into())
}

/// A profile that is zero in every other field.
fn in_field(grid: &Grid, field: usize, values: impl Iterator<Item = C64>) -> Profile {
    let mut whole = vec![C64::ZERO; grid.size];
    whole[field * grid.field_size()..].iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    Profile::Fixed(Tile::pack(whole).into())
}

fn add_map(system: &mut ModalSystem, operand: Operand, derivative: [u8; 3], operator: LinearOperator) -> usize {
    let bound = operator.norm_bound();
    system.maps.push(OperandMap { operand, derivative, operator: Some(operator), bound, real: false });
    system.maps.len() - 1
}

/// The maps that couplings share.
#[derive(Default)]
struct Maps(BTreeMap<(Route, [u8; 3]), usize>);

impl Maps {
    /// For a profile that is zero in the other fields.
    fn of(&mut self, system: &mut ModalSystem, route: Route, orders: [u8; 3]) -> usize {
        if route.0 == route.1 && orders == [0; 3] {
            return system.map_of(Operand::State, orders);
        }
        *self.0.entry((route, orders)).or_insert_with(|| {
            let (grid, alone) = (system.grid.clone(), system.grid.field(route.1).clone());
            let derivative = Vec::from_iter((orders != [0; 3]).then(|| alone.derivative(orders, f64::INFINITY)));
            add_map(
                system,
                Operand::State,
                orders,
                routed(&grid, route, LinearOperator::product(derivative, alone.size)),
            )
        })
    }

    fn of_coupling(
        &mut self,
        system: &mut ModalSystem,
        problem: &DiscreteProblem<'_>,
        own: &Coupling,
    ) -> (usize, Profile) {
        let (grid, route) = (&problem.layout.grid, (own.to, own.from));
        let Some((profile, orders)) = problem.profile_and_derivative(own).filter(|_| own.moving.is_none()) else {
            let orders = own.operator.profile_and_derivative().map_or([0; 3], |form| form.1);
            let map = add_map(system, own.operand, orders, routed(grid, route, own.operator.clone()));
            return (map, own.moving.map_or(Profile::One, Profile::Moving));
        };
        let map = match own.operand {
            Operand::Source => system.map_of(Operand::Source, orders),
            _ => self.of(system, route, orders),
        };
        let values = (0..grid.field_size()).map(|point| profile.map_or(C64::ONE, |profile| flat(profile)[point]));
        (map, in_field(grid, own.to, values))
    }
}

fn as_whole(problem: &DiscreteProblem<'_>, preference: Preference) -> Option<Arc<Eigenbasis>> {
    let grid = &problem.layout.grid;
    let mut matrix = Mat::<C64>::zeros(grid.size, grid.size);
    for term in &problem.static_operator {
        let Coupling { operator, to, from, .. } = &problem.couplings[term.coupling];
        routed(grid, (*to, *from), operator.clone())
            .for_each_entry(&mut |row, column, entry| matrix[(row, column)] += term.coefficient * entry);
    }
    let on_longest_wave = |orders: [u8; 3]| {
        grid.axes.iter().zip(orders).map(|(axis, order)| (4.0 / axis.length()).powi(order.into())).product()
    };
    let (slowest, held) =
        (problem.static_size(&on_longest_wave), problem.static_size(&|orders| preference.held.stretch(grid, orders)));
    let weights: Vec<f64> = grid.weights().map(|weight| weight / grid.volume()).collect();
    let graded = grid.axes.iter().any(|axis| !axis.is_trigonometric()).then_some(slowest);
    let is_sound = |basis: &Arc<Eigenbasis>| {
        basis.condition <= preference.condition && (graded.is_some() || basis.uncertainty <= preference.uncertainty)
    };
    let image = |values: &[C64]| {
        let (mut sum, points) = (vec![C64::ZERO; grid.size], grid.field_size());
        for term in &problem.static_operator {
            let Coupling { operator, to, from, .. } = &problem.couplings[term.coupling];
            let own = operator.apply(&values[from * points..][..points]);
            sum[to * points..].iter_mut().zip(own).for_each(|(sum, own)| *sum += term.coefficient * own);
        }
        sum
    };
    let basis = decompose(&matrix, &weights, graded).filter(|basis| basis.condition <= preference.condition)?;
    Some(if graded.is_some() { basis } else { polished(basis, preference.uncertainty, held, &image) }).filter(is_sound)
}

fn on_whole(grid: &Grid, maps: Vec<AxisMap>) -> Transform {
    Transform { axes: vec![(grid.size, Some(AxisMap::Chain(maps)))] }
}

fn by_field(
    grid: &Arc<Grid>,
    mut fixed: BTreeMap<Route, Vec<Part>>,
    preference: Preference,
) -> (Spectrum, Vec<(Route, Part)>) {
    let (mut spectra, mut remainder, mut preference) = (Vec::new(), Vec::new(), preference);
    preference.waves = Preference::WHOLE.waves;
    for field in 0..grid.size / grid.field_size() {
        let (own, rest) = diagonalise(grid.field(field), fixed.remove(&(field, field)).unwrap_or_default(), preference);
        spectra.push(own);
        remainder.extend(rest.into_iter().map(|part| ((field, field), part)));
    }
    remainder.extend(fixed.into_iter().flat_map(|(route, parts)| parts.into_iter().map(move |part| (route, part))));
    let each = |side: fn(&Spectrum) -> &Transform| {
        AxisMap::Fields(spectra.iter().map(side).cloned().collect(), Scratch::new())
    };
    let scales = spectra.iter().flat_map(|own| std::iter::repeat_n(own.scale.into(), grid.field_size()));
    let spectrum = Spectrum {
        forward: on_whole(grid, vec![each(|own| &own.forward), AxisMap::Diagonal(scales.collect())]),
        backward: on_whole(grid, vec![each(|own| &own.backward)]),
        scale: 1.0,
        values: spectra.iter().flat_map(|own| own.values.iter().copied()).collect(),
        condition: largest(spectra.iter().map(|own| own.condition)),
        uncertainty: largest(spectra.iter().map(|own| own.uncertainty)),
        partners: None,
        leaks: Vec::new(),
        transforms: 0,
    };
    (spectrum, remainder)
}

/// Adds to the system what parting takes from the eigenbasis. The long waves may have an eigenbasis together.
fn by_wavenumber(
    system: &mut ModalSystem,
    fixed: BTreeMap<Route, Vec<Part>>,
    preference: Preference,
    long_waves: Option<Truncated>,
) -> (Spectrum, Vec<(Route, Part)>) {
    let grid = system.grid.clone();
    let (alone, points, count) = (grid.field(0), grid.field_size(), grid.size / grid.field_size());
    let (mut symbols, mut remainder) = (Vec::new(), Vec::new());
    for (route, part) in fixed.iter().flat_map(|(route, parts)| parts.iter().map(move |part| (*route, part))) {
        let (centre, rest) = part.centred();
        symbols.push((route, centre.values[0], alone.symbols(part.derivative)));
        remainder.extend(long_waves.is_none().then_some((route, rest)));
    }
    let mut spectrum = Spectrum { partners: None, ..Spectrum::diagonal(vec![C64::ZERO; grid.size]) };
    let [mut inverses, mut vectors, mut partings] = [(); 3].map(|()| vec![C64::ZERO; grid.size * count]);
    for mode in 0..points {
        let mut matrix = Mat::<C64>::zeros(count, count);
        if long_waves.as_ref().is_none_or(|own| !own.places.contains(&mode)) {
            symbols.iter().for_each(|(route, coefficient, symbols)| matrix[*route] += coefficient * symbols[mode]);
        }
        let (basis, parting) = sound_basis(&matrix, preference.condition);
        (0..count).for_each(|field| spectrum.values[field * points + mode] = basis.values[field]);
        spectrum.condition = spectrum.condition.max(basis.condition);
        spectrum.uncertainty = spectrum.uncertainty.max(OCCUPIED_SHARE * basis.uncertainty);
        for (all, own) in [(&mut inverses, &basis.inverse), (&mut vectors, &basis.vectors), (&mut partings, &parting)] {
            let entries = own.row_iter().flat_map(|row| row.iter().copied());
            all[mode..].iter_mut().step_by(points).zip(entries).for_each(|(slot, entry)| *slot = entry);
        }
    }
    let along = |side: fn(&Axis) -> &AxisMap| {
        AxisMap::Fields(vec![alone.transform(|_, axis| Some(side(axis).clone())); count].into(), Scratch::new())
    };
    let [forward, backward] = [along(|axis| &axis.forward), along(|axis| &axis.backward)];
    spectrum.scale = alone.axes.iter().map(|axis| axis.scale).product();
    if peak(&partings) > 0.0 {
        let bound = count as f64 * peak(&partings);
        let mixing = AxisMap::Mixing(count, partings.iter().map(|entry| entry * spectrum.scale).collect());
        let transform = on_whole(&grid, vec![forward.clone(), mixing, backward.clone()]);
        // The series never asks for an adjoint.
        let operator = LinearOperator::derivative([0; 3], grid.size, bound, move |_: Form| transform.clone());
        let map = add_map(system, Operand::State, [0; 3], operator);
        system.add_static(map, Profile::One, C64::ONE);
    }
    let mut forward = vec![forward, AxisMap::Mixing(count, inverses.into())];
    let mut backward = vec![AxisMap::Mixing(count, vectors.into()), backward];
    if let Some(own) = long_waves {
        spectrum.values = own.with_eigenvalues(spectrum.values);
        spectrum.condition = spectrum.condition.max(own.condition);
        spectrum.transforms = own.transforms / count;
        (spectrum.uncertainty, spectrum.leaks) = (own.uncertainty, own.leaks);
        forward.push(own.forward);
        backward.insert(0, own.backward);
    }
    (spectrum.forward, spectrum.backward) = (on_whole(&grid, forward), on_whole(&grid, backward));
    (spectrum, remainder)
}

/// The eigenbasis of a matrix near this one, and what that lacks of it.
fn sound_basis(matrix: &Mat<C64>, most_condition: f64) -> (Arc<Eigenbasis>, Mat<C64>) {
    let count = matrix.nrows();
    let off_diagonal = Mat::from_fn(count, count, |j, k| if j == k { C64::ZERO } else { matrix[(j, k)] });
    let parted = |share: f64| {
        let parting = if share < 1.0 { &off_diagonal } else { matrix }.adjoint() * share;
        let basis = decompose(&(matrix - &parting), &vec![1.0; count], None)?;
        (basis.condition <= most_condition).then_some((basis, parting))
    };
    let is_diagonal = entries(&off_diagonal).all(|entry| entry == C64::ZERO);
    PARTINGS.into_iter().filter(|_| !is_diagonal).find_map(parted).unwrap_or_else(|| {
        let (values, identity) = ((0..count).map(|k| matrix[(k, k)]).collect(), Mat::identity(count, count));
        let basis =
            Eigenbasis { values, vectors: identity.clone(), inverse: identity, condition: 1.0, uncertainty: 0.0 };
        (basis.into(), off_diagonal.clone())
    })
}
