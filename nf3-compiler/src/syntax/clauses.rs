//! The attribute's clauses.

use super::parser::expression;
use super::scope::{Clause, Scope};
use super::{
    Axis, Condition, Equation, Field, Order, Role, boundary, domain, equations, fields, items, sides, suggestion,
};
use crate::algebra::{Expr, Kind, time_derivative};
use crate::limits;
use crate::place::Place;
use proc_macro2::{Group, TokenStream, TokenTree};

const CLAUSES: [&str; 6] = ["domain", "equation", "initial", "exact", "resonance", "boundary"];

/// A problem as it was written.
pub struct Source {
    pub fields: Vec<Field>,
    pub axes: Vec<Axis>,
    pub equations: Vec<Equation>,
    pub conditions: Vec<Condition>,
    pub text: String,
    /// One place for each of the [`components`](Self::components).
    pub initial: Vec<Option<Expr>>,
    pub exact: Vec<Option<Expr>>,
    pub resonance: Resonance,
}

impl Source {
    pub fn is_coupled(&self) -> bool {
        self.equations.len() > 1
    }

    /// Coupled equations become ones of first order, in which each rate is a further field.
    pub fn order(&self) -> Order {
        if self.is_coupled() { Order::First } else { self.equations[0].order }
    }

    /// The names of what a state holds: the unknowns, then the rates of those of second order.
    pub fn components(&self) -> Vec<String> {
        let waves = self.equations.iter().filter(|equation| equation.order == Order::Second);
        let unknowns = self.equations.iter().map(|equation| equation.unknown.clone());
        unknowns.chain(waves.map(|equation| format!("{}_t", equation.unknown))).collect()
    }

    /// The component that is the rate of an unknown.
    pub fn rate_of(&self, unknown: usize) -> Option<usize> {
        let is_wave = |equation: &&Equation| equation.order == Order::Second;
        is_wave(&&self.equations[unknown])
            .then(|| self.equations.len() + self.equations[..unknown].iter().filter(is_wave).count())
    }

    /// The operators that the equations name. One whose terms cancel still gives the problem its size.
    pub fn used_operators(&self) -> Vec<&Field> {
        let is_named = |role: Role| {
            let is_it = |expr: &Expr| matches!(expr.kind(), Kind::Operator(index) if role == Role::Operator(*index));
            matches!(role, Role::Operator(_)) && self.statements().any(|side| side.find(&is_it).is_some())
        };
        self.fields.iter().filter(|field| is_named(field.role)).collect()
    }

    /// All that the clauses have.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let data = self.initial.iter().chain(&self.exact).flatten();
        self.statements().chain(self.axes.iter().flat_map(|axis| &axis.bounds)).chain(data)
    }

    /// Both sides of every equation, and the conditions.
    pub fn statements(&self) -> impl Iterator<Item = &Expr> {
        let sides = self.equations.iter().flat_map(|equation| [&equation.right, &equation.left]);
        sides.chain(self.conditions.iter().map(|condition| &condition.residual))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Resonance {
    Correct,
    Allow,
    Deny,
}

pub fn read(attribute: TokenStream, item: &syn::ItemStruct) -> syn::Result<Source> {
    check_size(attribute.clone())?;
    let fields = fields::read(item)?;
    let [domain, equation, initial, exact, resonance, boundary] = find_clauses(attribute)?;
    let equation =
        equation.ok_or_else(|| Place::call_site().error("the equation is missing; add `equation(u_t = …)`"))?;
    let declared = domain.as_ref().map_or(Ok(Vec::new()), domain::declarations)?;
    let names: Vec<_> = declared.iter().map(|axis| axis.name.clone()).collect();
    let stated = equations::declarations(&equation, &fields, &names)?;
    let unknowns: Vec<String> = stated.iter().map(|each| each.unknown.clone()).collect();

    let scope = |clause: Clause| Scope { fields: &fields, axes: &names, unknowns: &unknowns, clause };
    let axes: Vec<Axis> = declared.iter().map(|axis| axis.read(&scope(Clause::Bounds))).collect::<syn::Result<_>>()?;
    let equations = stated.iter().enumerate().map(|(index, each)| each.read(index, &scope(Clause::Equation)));
    let equations = equations.collect::<syn::Result<_>>()?;
    let conditions = boundary.map_or(Ok(Vec::new()), |own| boundary::read(&own, &axes, &scope(Clause::Equation)))?;
    let text = equation.stream().to_string().split_whitespace().collect::<Vec<_>>().join(" ");
    let mut source = Source {
        fields: Vec::new(),
        axes,
        equations,
        conditions,
        text,
        initial: Vec::new(),
        exact: Vec::new(),
        resonance: resonance.as_ref().map_or(Ok(Resonance::Correct), policy)?,
    };
    source.initial = values(initial.as_ref(), &source.components(), &scope(Clause::Values))?;
    source.exact = values(exact.as_ref(), &unknowns, &scope(Clause::Values))?;
    for unknown in 0..unknowns.len() {
        let rate = source.rate_of(unknown).map(|_| source.exact[unknown].as_ref().map(time_derivative));
        source.exact.extend(rate);
    }
    Ok(Source { fields, ..source })
}

/// Walks without recursion, so that no input can exhaust the stack before it is refused.
fn check_size(attribute: TokenStream) -> syn::Result<()> {
    let (mut pending, mut count) = (vec![(attribute, 0)], 0);
    while let Some((stream, depth)) = pending.pop() {
        for token in stream {
            count += 1;
            let (limit, what) = match depth > limits::NESTING + 2 {
                true => (limits::NESTING, "levels of nesting"),
                false if count > limits::TOKENS => (limits::TOKENS, "tokens"),
                false => {
                    if let TokenTree::Group(group) = token {
                        pending.push((group.stream(), depth + 1));
                    }
                    continue;
                }
            };
            let message = format!("more than {limit} {what}; move part of the expression into a function");
            return Err(Place::from(token.span()).error(message));
        }
    }
    Ok(())
}

fn find_clauses(attribute: TokenStream) -> syn::Result<[Option<Group>; CLAUSES.len()]> {
    let mut found: [Option<Group>; CLAUSES.len()] = Default::default();
    for item in items(attribute)? {
        let [TokenTree::Ident(name), TokenTree::Group(body), rest @ ..] = &item[..] else {
            return Err(Place::of(&item).error("expected a clause, such as `equation(u_t = u_xx)`"));
        };
        let place = Place::from(name.span());
        let Some(index) = CLAUSES.iter().position(|clause| name == clause) else {
            let fix = suggestion(&name.to_string(), CLAUSES.map(String::from))
                .unwrap_or_else(|| format!("the clauses are `{}`", CLAUSES.join("`, `")));
            return Err(place.error(format!("unknown clause `{name}`; {fix}")));
        };
        if found[index].replace(body.clone()).is_some() {
            return Err(place.error(format!("`{name}` appears twice; merge the two clauses or remove one")));
        }
        if let Some(extra) = rest.first() {
            return Err(Place::from(extra.span()).error("missing `,` between clauses"));
        }
    }
    Ok(found)
}

/// The `name = …` of a clause, in the order of these names.
fn values(clause: Option<&Group>, names: &[String], scope: &Scope<'_>) -> syn::Result<Vec<Option<Expr>>> {
    let mut found = vec![None; names.len()];
    let Some(clause) = clause else { return Ok(found) };
    let usage = format!("this clause takes `{} = …`", names.join(" = …` and `"));
    let list = items(clause.stream())?;
    if list.is_empty() {
        return Err(Place::from(clause.span()).error(usage));
    }
    for item in list {
        let Some((name @ [TokenTree::Ident(ident)], value)) = sides(&item) else {
            return Err(Place::of(&item).error(usage));
        };
        let index = names.iter().position(|known| ident == known).ok_or_else(|| Place::of(name).error(&usage))?;
        if found[index].replace(expression(value, Place::of(&item), scope)?).is_some() {
            return Err(Place::of(name).error(format!("`{ident}` is given twice; remove one")));
        }
    }
    Ok(found)
}

fn policy(clause: &Group) -> syn::Result<Resonance> {
    match clause.stream().to_string().as_str() {
        "correct" => Ok(Resonance::Correct),
        "allow" => Ok(Resonance::Allow),
        "deny" => Ok(Resonance::Deny),
        _ => Err(Place::from(clause.span()).error("write `correct`, `allow` or `deny`")),
    }
}
