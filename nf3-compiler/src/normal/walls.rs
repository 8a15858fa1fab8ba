//! Conditions at the ends of an `interval`. A derivative near a wall is that of the values inside, plus a
//! multiple of the wall's data. So each term with a derivative gets a source, and the data need no slope.

use super::expand::Expander;
use super::part::{Action, Part, without_cancelled};
use crate::algebra::{Expr, Kind, Operand};
use crate::limits::too_large;
use crate::place::Place;
use crate::syntax::{Basis, Condition, Source};

/// `weights[0] · u + weights[1] · u_x = data`
#[derive(Clone)]
pub struct Wall {
    pub axis: usize,
    pub end: usize,
    pub field: usize,
    pub weights: [Expr; 2],
}

/// The walls. Their data join the parts.
pub fn close(source: &Source, expander: &mut Expander<'_>, parts: &mut Vec<Part>) -> syn::Result<Vec<Wall>> {
    let (mut walls, mut sources) = (Vec::<Wall>::new(), Vec::new());
    for condition in &source.conditions {
        let (wall, data) = read(source, condition, expander)?;
        if walls.iter().any(|other| (other.axis, other.end, other.field) == (wall.axis, wall.end, wall.field)) {
            let (unknown, at) = (&source.equations[wall.field].unknown, position(source, wall.axis, wall.end));
            return Err(condition
                .residual
                .place
                .error(format!("`{unknown}` has two conditions at `{at}`; remove one")));
        }
        let rate = source.rate_of(wall.field).filter(|_| source.is_coupled());
        for part in parts.iter().filter(|part| part.action.derivative[wall.axis] > 0) {
            let is_on_rate = part.action.operand == Operand::Rate || Some(part.action.from) == rate;
            if is_on_rate && data.iter().any(|own| !own.is_static()) {
                return Err(part.place.error(
                    "a derivative in both time and space needs constant data at the wall; \
                    subtract a function that meets the data from the unknown",
                ));
            }
            if part.action.from == wall.field && !is_on_rate {
                sources.extend(felt_by(part, &data, walls.len(), wall.axis)?);
            }
        }
        walls.push(wall.clone());
        walls.extend(rate.map(|field| Wall { field, ..wall }));
    }
    for axis in (0..source.axes.len()).filter(|&axis| source.axes[axis].basis == Basis::Interval) {
        check_count(source, axis, parts, &walls)?;
    }
    parts.extend(sources);
    Ok(walls)
}

fn position(source: &Source, axis: usize, end: usize) -> String {
    format!("{} = {}", source.axes[axis].name, source.axes[axis].bounds[end])
}

fn read(source: &Source, condition: &Condition, expander: &mut Expander<'_>) -> syn::Result<(Wall, Vec<Part>)> {
    let Condition { axis, end, residual } = condition;
    let is_axis = |expr: &Expr| matches!(expr.kind(), Kind::Axis(own, _) if own == axis);
    let at_wall = residual.replaced(&mut |expr| is_axis(expr).then(|| source.axes[*axis].bounds[*end].clone()));
    let (data, acting): (Vec<Part>, Vec<Part>) = without_cancelled(expander.expand(&at_wall)?)
        .into_iter()
        .partition(|part| part.action.operand == Operand::Source);
    let Some(field) = acting.first().map(|part| part.action.from) else {
        let unknown = &source.equations[0].unknown;
        return Err(residual.place.error(format!("this condition has no unknown; write `{unknown} = …`")));
    };
    let (unknown, name) = (&source.equations[field].unknown, &source.axes[*axis].name);
    for part in &acting {
        let (orders, operand) = (part.action.derivative, part.action.operand);
        let fault = match () {
            () if part.action.from != field => {
                "a condition is on one field; write the equations for the combination that it fixes".to_owned()
            }
            () if operand != Operand::State || orders.iter().sum::<u8>() > orders[*axis].min(1) => {
                format!("a condition takes only `{unknown}` and `{unknown}_{name}`; remove the other derivative")
            }
            () if !part.is_static() || part.coefficient().uses().space => {
                format!("only the data of a condition may vary; give `{unknown}` a constant coefficient")
            }
            () => continue,
        };
        return Err(residual.place.error(fault));
    }
    let weight = |order: u8| {
        Expr::sum(acting.iter().filter(|part| part.action.derivative[*axis] == order).map(Part::coefficient))
    };
    let data = data.into_iter().map(|part| part.scaled((-1.0).into())).collect();
    Ok((Wall { axis: *axis, end: *end, field, weights: [weight(0), weight(1)] }, data))
}

/// The sources that a wall's data add to a term.
fn felt_by(part: &Part, data: &[Part], wall: usize, axis: usize) -> syn::Result<Vec<Part>> {
    let order = part.action.derivative[axis];
    if !data.is_empty() && part.action.derivative.iter().sum::<u8>() > order {
        return Err(part.place.error(
            "a mixed derivative needs zero data at the wall; subtract a function that meets the data from the unknown",
        ));
    }
    let action = Action { to: part.action.to, wall: Some((wall, order)), ..Action::default() };
    let times =
        |own: &Part| Ok(Part { action: action.clone(), ..part.times(own).ok_or_else(|| too_large(own.place))? });
    data.iter().map(times).collect()
}

/// A second derivative needs a condition at each end. First ones need one for each wave that enters, which the
/// runtime counts.
fn check_count(source: &Source, axis: usize, parts: &[Part], walls: &[Wall]) -> syn::Result<()> {
    let (name, order) = (&source.axes[axis].name, |part: &Part| part.action.derivative[axis]);
    if let Some(part) = parts.iter().find(|part| order(part) > 2) {
        let message = format!(
            "an `interval` has conditions for derivatives up to the second; make `{name}` `dirichlet` or `neumann`"
        );
        return Err(part.place.error(message));
    }
    for end in 0..2 {
        let here = || walls.iter().filter(|wall| (wall.axis, wall.end) == (axis, end));
        let is_open = |field: &usize| here().all(|wall| wall.field != *field);
        let curved = parts.iter().filter(|part| order(part) == 2).map(|part| part.action.from);
        let owner = |field: usize| (0..source.equations.len()).find(|&own| source.rate_of(own) == Some(field));
        if let Some(field) = curved.chain(here().next().is_none().then_some(0)).find(is_open) {
            let (unknown, at) = (&source.equations[owner(field).unwrap_or(field)].unknown, position(source, axis, end));
            let message = format!("`{unknown}` has no condition at `{at}`; add `{at}: {unknown} = …` to `boundary(…)`");
            return Err(Place::from(name.span()).error(message));
        }
    }
    Ok(())
}
