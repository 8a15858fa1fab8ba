//! The normal form as plain data. `emit/model.rs` writes the same as code.

use super::carriers::Values;
use super::{Action, Basis, Function, Order, Unknown};
use crate::algebra::{Callee, Expr, Kind, exact_parts, time_derivative};
use crate::analysis::Analysis;
use crate::emit::{may_be_narrow, pulse_call};
use crate::syntax::{Resonance, Role};
use num_complex::Complex64;
use std::collections::BTreeSet;
use syn::ext::IdentExt;

#[derive(Clone, Debug)]
pub enum Tree {
    /// A number of the text, with its real and its imaginary part as `above · scale / below`.
    Literal(Complex64, [[f64; 3]; 2]),
    /// The number with this index among the bindings, and any other that is known only as rounded.
    Named(usize),
    Value(Complex64),
    Time,
    Axis(usize),
    Sum(Vec<Tree>),
    Product(Vec<Tree>),
    Power(Box<[Tree; 2]>),
    Apply(Function, Box<Tree>),
    /// Of the function with this index among the bindings or the amplitudes.
    Call(usize, Vec<Tree>),
    /// Its derivative in one argument.
    Partial(usize, Vec<Tree>, usize),
}

pub struct Formula {
    pub tree: Tree,
    pub text: String,
    /// Its derivative in time, unless it calls a function.
    pub slope: Option<Tree>,
    pub uses_time: bool,
    pub uses_space: bool,
    pub may_be_narrow: bool,
}

pub struct Coupling {
    /// Its operators are indices into those of the program.
    pub action: Action,
    /// Absent for 1.
    pub factor: Option<Formula>,
}

pub struct Cycle {
    pub coupling: usize,
    pub function: Formula,
    pub fundamentals: Vec<Vec<i32>>,
    pub on_clocks: Vec<Formula>,
    pub is_slow: bool,
}

pub struct Term {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub coefficient: Tree,
    pub envelope: Option<usize>,
}

pub struct Wall {
    pub axis: usize,
    pub end: usize,
    pub field: usize,
    pub weights: [Tree; 2],
}

/// A function with knots, whose argument is `slope · t` plus its value at zero.
pub struct Knots {
    pub function: usize,
    pub slope: Tree,
    pub argument: Tree,
}

pub struct Variation {
    pub parameter: usize,
    pub harmonic: Vec<i32>,
    pub signal: Tree,
    pub coupling: Coupling,
    /// A pulse's argument, and the part of its value that varies.
    pub sample: Option<(Formula, usize)>,
}

pub struct Tangent {
    /// Each with its index among the bindings, if it is a pulse.
    pub parameters: Vec<(String, Option<usize>)>,
    pub variations: Vec<Variation>,
    pub initial: Vec<(usize, usize, Tree)>,
    pub obstacle: Option<String>,
}

pub struct Program {
    pub text: String,
    pub order: Order,
    pub unknown: Unknown,
    /// The unknowns, of which there are `equations`, and then their rates.
    pub names: Vec<String>,
    pub equations: usize,
    pub axes: Vec<(String, Basis, [Tree; 2])>,
    pub walls: Vec<Wall>,
    /// Each as `symbol · scale / divisor`.
    pub bases: Vec<(Tree, f64, f64)>,
    /// Indices into the bindings.
    pub operators: Vec<usize>,
    pub couplings: Vec<Coupling>,
    pub cycles: Vec<Cycle>,
    pub envelopes: Vec<Formula>,
    pub terms: Vec<Term>,
    pub knots: Vec<Knots>,
    pub initial: Vec<Option<Formula>>,
    pub exact: Vec<Option<Formula>>,
    pub tangent: Tangent,
    pub corrects_resonance: bool,
    /// The bindings whose numbers have decided what the carriers are. The program serves for any values of the others.
    pub deciding: BTreeSet<usize>,
}

impl Values {
    fn index_of(&self, callee: &Callee) -> usize {
        self.others.get(callee.name().trim_start_matches("r#")).map_or(usize::MAX, |own| own.0)
    }

    fn tree(&self, expr: &Expr) -> Tree {
        let mut inner: Vec<Tree> = expr.kind().children().into_iter().map(|child| self.tree(child)).collect();
        match expr.kind() {
            Kind::Number(value) => Tree::Literal(*value, [value.re, value.im].map(exact_parts)),
            Kind::Parameter(own) => match self.numbers.get(&own.name.unraw().to_string()) {
                Some(&(_, Some(binding))) => Tree::Named(binding),
                other => Tree::Value(other.map_or(f64::NAN.into(), |own| own.0)),
            },
            Kind::Time => Tree::Time,
            Kind::Axis(axis, _) => Tree::Axis(*axis),
            Kind::Sum(_) => Tree::Sum(inner),
            Kind::Product(_) => Tree::Product(inner),
            Kind::Power(..) => Tree::Power([inner.remove(0), inner.remove(0)].into()),
            Kind::Apply(function, _) => Tree::Apply(*function, inner.remove(0).into()),
            Kind::Call(callee, _) => Tree::Call(self.index_of(callee), inner),
            Kind::Partial(callee, _, index) => Tree::Partial(self.index_of(callee), inner, *index),
            // The normal form keeps these out of coefficients.
            Kind::Unknown(..) | Kind::Operator(_) | Kind::Dissipator(..) => Tree::Value(Complex64::new(f64::NAN, 0.0)),
        }
    }

    fn formula(&self, expr: &Expr) -> Formula {
        let uses = expr.uses();
        Formula {
            tree: self.tree(expr),
            text: self.as_written(expr).to_string(),
            slope: (uses.time && !uses.calls).then(|| self.tree(&time_derivative(expr))),
            uses_time: uses.time,
            uses_space: uses.space,
            may_be_narrow: expr.find(&may_be_narrow).is_some(),
        }
    }

    fn knots(&self, expr: &Expr) -> Vec<Knots> {
        let sampled =
            pulse_call(expr).and_then(|(name, argument)| Some((self.others.get(&name.unraw().to_string())?, argument)));
        match sampled {
            Some((&(function, true), argument)) => {
                vec![Knots { function, slope: self.tree(&time_derivative(argument)), argument: self.tree(argument) }]
            }
            _ => expr.kind().children().into_iter().flat_map(|child| self.knots(child)).collect(),
        }
    }
}

pub fn lower(Analysis { source, form, .. }: &Analysis, values: &Values) -> Program {
    let used = source.used_operators();
    let place = |index: &usize| used.iter().position(|field| field.role == Role::Operator(*index));
    let coupling = |action: &Action, factor: &Expr| {
        let [operators, right] = [&action.operators, &action.right].map(|side| side.iter().filter_map(place).collect());
        let factor = (factor.value() != Some(Complex64::ONE)).then(|| values.formula(factor));
        Coupling { action: Action { operators, right, ..action.clone() }, factor }
    };
    let index_of = |name: &proc_macro2::Ident| values.index_of(&Callee::Closure(name.clone()));
    let data = |all: &[Option<Expr>]| all.iter().map(|own| own.as_ref().map(|own| values.formula(own))).collect();
    let variation = |own: &crate::normal::Variation| Variation {
        parameter: own.parameter,
        harmonic: own.harmonic.clone(),
        signal: values.tree(&own.signal),
        coupling: coupling(&own.action, &own.profile),
        sample: own.sample.as_ref().map(|(argument, part)| (values.formula(argument), *part)),
    };
    let term = |own: &crate::normal::Term| Term {
        coupling: own.coupling,
        harmonic: own.harmonic.clone(),
        coefficient: values.tree(&own.coefficient),
        envelope: own.envelope,
    };
    let pair = |both: &[Expr; 2]| both.each_ref().map(|own| values.tree(own));
    let parameters = form.tangent.parameters.iter();
    Program {
        text: source.text.clone(),
        order: source.order(),
        unknown: form.unknown,
        names: source.components(),
        equations: source.equations.len(),
        axes: source.axes.iter().map(|axis| (axis.name.unraw().to_string(), axis.basis, pair(&axis.bounds))).collect(),
        walls: form
            .walls
            .iter()
            .map(|own| Wall { axis: own.axis, end: own.end, field: own.field, weights: pair(&own.weights) })
            .collect(),
        bases: form.bases.iter().map(|base| (values.tree(&base.symbol), base.scale, base.divisor)).collect(),
        operators: used.iter().map(|field| index_of(&field.name)).collect(),
        couplings: form.couplings.iter().map(|own| coupling(&own.action, &own.factor)).collect(),
        cycles: form
            .cycles()
            .map(|(coupling, own)| Cycle {
                coupling,
                function: values.formula(&own.function),
                fundamentals: own.fundamentals.clone(),
                on_clocks: own.on_clocks.iter().map(|own| values.formula(own)).collect(),
                is_slow: own.is_slow,
            })
            .collect(),
        envelopes: form.envelopes.iter().map(|own| values.formula(own)).collect(),
        terms: form.terms.iter().map(term).collect(),
        knots: source.statements().flat_map(|side| values.knots(side)).collect(),
        initial: data(&source.initial),
        exact: data(&source.exact),
        tangent: Tangent {
            parameters: parameters
                .map(|(name, is_pulse)| (name.unraw().to_string(), is_pulse.then(|| index_of(name))))
                .collect(),
            variations: form.tangent.variations.iter().map(variation).collect(),
            initial: form
                .tangent
                .initial
                .iter()
                .map(|(parameter, component, slope)| (*parameter, *component, values.tree(slope)))
                .collect(),
            obstacle: form.tangent.obstacle.clone(),
        },
        corrects_resonance: source.resonance != Resonance::Allow,
        deciding: values.deciding.clone(),
    }
}
