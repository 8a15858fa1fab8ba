//! What each name in an expression means.

use super::{Field, Role, suggestion};
use crate::algebra::{Callee, Expr, Function, Kind, Numeric, Operand, Parameter};
use crate::limits;
use crate::place::Place;
use num_complex::Complex64;
use proc_macro2::Ident;
use syn::ext::IdentExt;

pub const CONSTANTS: [&str; 4] = ["t", "i", "pi", "π"];

pub struct Scope<'a> {
    pub fields: &'a [Field],
    pub axes: &'a [Ident],
    pub unknowns: &'a [String],
    pub clause: Clause,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clause {
    Bounds,
    Equation,
    Values,
}

impl Scope<'_> {
    fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name.unraw() == name)
    }

    pub fn name(&self, ident: &Ident) -> syn::Result<Expr> {
        let (name, place) = (ident.unraw().to_string(), Place::from(ident.span()));
        let axis = self.axes.iter().position(|axis| axis.unraw() == name);
        if self.field(&name).is_some() {
            if CONSTANTS.contains(&name.as_str()) || axis.is_some() || self.unknowns.contains(&name) {
                let message = format!("`{name}` has a meaning of its own here and is also a field; rename the field");
                return Err(place.error(message));
            }
            return self.member(ident);
        }
        let expr = match (name.as_str(), axis) {
            ("t", _) | (_, Some(_)) if self.clause == Clause::Bounds => {
                return Err(place.error(format!("the domain is a fixed box, so its bounds cannot use `{name}`")));
            }
            (_, Some(axis)) => Expr::new(Kind::Axis(axis, ident.clone())),
            ("t", _) => Expr::new(Kind::Time),
            ("i", _) => Expr::number(Complex64::I),
            ("pi" | "π", _) => Expr::number(std::f64::consts::PI),
            _ => {
                // Of `e` and `e_z`, the name `e_z_x` means the longer.
                let suffix = |(index, unknown): (usize, &String)| Some((index, name.strip_prefix(unknown.as_str())?));
                let suffixes = self.unknowns.iter().enumerate().filter_map(suffix);
                let fitting = suffixes.filter(|(_, suffix)| suffix.is_empty() || suffix.starts_with('_'));
                let (index, suffix) =
                    fitting.min_by_key(|(_, suffix)| suffix.len()).ok_or_else(|| self.unknown_name(&name, place))?;
                self.derivative(index, suffix, place)?
            }
        };
        Ok(expr.at(place))
    }

    /// A field, written bare or after `self.`.
    pub fn member(&self, ident: &Ident) -> syn::Result<Expr> {
        let (name, place) = (ident.unraw().to_string(), Place::from(ident.span()));
        let field = self.field(&name).ok_or_else(|| self.unknown_name(&name, place))?;
        let number = |numeric: Numeric, frequency: Option<usize>| {
            Kind::Parameter(Parameter { name: ident.clone(), numeric, frequency })
        };
        let refuse = |why: &str| Err(place.error(format!("`{name}` {why}")));
        let kind = match field.role {
            Role::Number(numeric) => number(numeric, None),
            Role::Frequency(index) => number(Numeric::Real, Some(index)),
            Role::Operator(_) if self.clause != Clause::Equation => {
                return refuse("is a matrix, and only numbers can stand here; pass a vector with `.initial_state(…)`");
            }
            Role::Operator(_) if !self.axes.is_empty() => {
                return refuse("is a matrix, and an equation with a `domain` takes none; remove one of the two");
            }
            Role::Operator(index) => Kind::Operator(index),
            Role::Matrix => return refuse("is a matrix; mark the field `#[operator]`"),
            Role::Function => return refuse("is a function; call it with its arguments"),
            Role::Other => {
                let message = format!("the equation uses `{name}` as a number; make this field `f64` or `Complex64`");
                return Err(syn::Error::new_spanned(&field.ty, message));
            }
        };
        Ok(Expr::new(kind).at(place))
    }

    fn derivative(&self, index: usize, suffix: &str, place: Place) -> syn::Result<Expr> {
        let unknown = &self.unknowns[index];
        if self.clause != Clause::Equation {
            return Err(place.error(format!("`{unknown}` is the unknown, so it can only appear in `equation`")));
        }
        let names: Vec<String> = self.axes.iter().map(|axis| axis.unraw().to_string()).chain(["t".into()]).collect();
        let (mut rest, mut orders, mut in_time) = (suffix.trim_start_matches('_'), [0; 3], 0);
        while !rest.is_empty() {
            let matches = names.iter().enumerate().filter(|(_, name)| rest.starts_with(name.as_str()));
            let Some((axis, name)) = matches.max_by_key(|(_, name)| name.len()) else {
                let letter: String = rest.chars().take(1).collect();
                let fix = match self.axes {
                    [] => format!("add `domain({letter} in periodic(a, b))`"),
                    _ => format!("differentiate along `{}`, or add it to `domain`", names.join("`, `")),
                };
                return Err(place.error(format!("there is no axis `{letter}`; {fix}")));
            };
            *(if axis == self.axes.len() { &mut in_time } else { &mut orders[axis] }) += 1;
            if in_time > 2 || orders.iter().sum::<u8>() > limits::DERIVATIVE_ORDER {
                let most = limits::DERIVATIVE_ORDER;
                return Err(place.error(format!("derivatives go up to order 2 in time and {most} in space")));
            }
            rest = rest[name.len()..].trim_start_matches('_');
        }
        let operand = [Operand::State, Operand::Rate, Operand::Acceleration][usize::from(in_time)];
        Ok(Expr::new(Kind::Unknown(operand, orders, index)))
    }

    fn unknown_name(&self, name: &str, place: Place) -> syn::Error {
        if built_in(name).is_some() {
            return place.error(format!("`{name}` is a function; write `{name}(…)`"));
        }
        let known = self.fields.iter().map(|field| &field.name).chain(self.axes).map(Ident::to_string);
        let known: Vec<String> = known.chain(self.unknowns.to_vec()).chain(CONSTANTS.map(String::from)).collect();
        let split = known.iter().find_map(|left| {
            let right = name.strip_prefix(left.as_str())?;
            let derivative = self.unknowns.contains(left) && self.derivative(0, right, place).is_ok();
            let product = known.iter().any(|other| other == right).then(|| format!("{left}*{right}"));
            derivative.then(|| format!("{left}_{right}")).or(product)
        });
        let differentiated = name.rsplit_once('_').filter(|(_, suffix)| self.derivative(0, suffix, place).is_ok());
        if let Some((field, _)) = differentiated.filter(|(field, _)| !field.is_empty() && self.field(field).is_none()) {
            return place.error(format!(
                "the field `{field}` has no equation; add `{field}_t = …`, or if `{name}` is a number, a field `{name}: f64`"
            ));
        }
        let fix = match (name, split) {
            ("e", _) => Some("write `exp(…)` for the exponential".to_owned()),
            (_, Some(split)) => Some(format!("did you mean `{split}`?")),
            // Any single letter is close to any other.
            _ if name.chars().count() == 1 && self.clause == Clause::Equation => {
                Some(format!("add a field `{name}: f64` to the struct, or an equation `{name}_t = …`"))
            }
            _ => suggestion(name, known),
        };
        let fix = fix.unwrap_or_else(|| format!("add a field `{name}: f64` to the struct"));
        place.error(format!("unknown name `{name}`; {fix}"))
    }

    /// A call of a bare name: a built-in, a closure in a field, or a function in scope.
    pub fn call(&self, ident: &Ident, mut arguments: Vec<Expr>) -> syn::Result<Expr> {
        let (name, place) = (ident.unraw().to_string(), Place::from(ident.span()));
        if let Some(function) = built_in(&name) {
            return match arguments.pop() {
                Some(argument) if arguments.is_empty() => Ok(argument.apply(function)),
                _ => Err(place.error(format!("`{name}` takes one argument"))),
            };
        }
        // A user's function of either name takes numbers, so it keeps its meaning.
        if ["commutator", "dissipator"].contains(&name.as_str()) && arguments.iter().any(|each| each.uses().action) {
            return self.bracket(&name, arguments, place);
        }
        let callee = match self.field(&name).map(|field| field.role) {
            Some(Role::Function | Role::Number(Numeric::Either)) => Callee::Closure(ident.clone()),
            None if self.unknowns.contains(&name) => {
                return Err(place.error(format!("write the unknown as `{name}`, without arguments")));
            }
            None if self.name(ident).is_err() => Callee::Function(vec![ident.clone()]),
            _ => return Err(place.error(format!("`{name}` is not a function; missing `*`: write `{name}*(…)`"))),
        };
        user_call(callee, arguments)
    }

    fn bracket(&self, name: &str, arguments: Vec<Expr>, place: Place) -> syn::Result<Expr> {
        let unknown = &self.unknowns[0];
        let usage =
            || place.error(format!("`{name}` takes an operator and then the unknown: write `{name}(a, {unknown})`"));
        let [first, second] = <[Expr; 2]>::try_from(arguments).map_err(|_| usage())?;
        let holds_unknown = first.find(&|part| matches!(part.kind(), Kind::Unknown(..))).is_some();
        let is_plain = matches!(second.kind(), Kind::Unknown(Operand::State, ..));
        match name {
            "dissipator" if is_plain && first.uses().action && !holds_unknown => {
                Ok(Expr::new(Kind::Dissipator(first, second)))
            }
            "commutator" if first.uses().action && second.uses().action => {
                let [forward, backward] = [[first.clone(), second.clone()], [second, first]].map(Expr::product);
                Ok(Expr::sum([forward.at(place), backward.scaled(-1.0).at(place)]))
            }
            _ => Err(usage()),
        }
    }
}

pub fn user_call(callee: Callee, arguments: Vec<Expr>) -> syn::Result<Expr> {
    match arguments.iter().find(|argument| argument.uses().complex) {
        Some(argument) => {
            Err(argument.place.error(format!("`{}` takes real arguments, and this one is complex", callee.name())))
        }
        None => Ok(Expr::new(Kind::Call(callee, arguments))),
    }
}

fn built_in(name: &str) -> Option<Function> {
    Function::BUILT_IN.into_iter().find(|function| function.name() == name)
}
