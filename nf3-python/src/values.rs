//! Evaluates the compiler's expressions.

use crate::table::Table;
use crate::worker::Link;
use nf3_compiler::text::{Formula, Function, Tree};
use nf3_runtime::api::{Complex64 as C64, Pulse};
use nf3_runtime::embedding::Field;
use nf3_runtime::generated::{self as runtime, DoubleDouble, Node, Varying};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::rc::Rc;
use std::sync::Arc;

/// What a name gives when it is evaluated.
pub enum Callee<'a> {
    /// The place of an operator.
    None,
    Number(C64),
    Python(&'a Py<PyAny>),
    Pulse(&'a Pulse<C64>),
    /// One of a table's amplitudes.
    Amplitude(Rc<Table>, usize),
}

pub struct Evaluator<'a> {
    pub callees: Vec<Callee<'a>>,
    pub link: Arc<Link>,
}

/// NaN once the work is to stop.
pub fn call(link: &Link, function: &Py<PyAny>, arguments: &[f64]) -> C64 {
    let value = link.call(|py| function.bind(py).call1(PyTuple::new(py, arguments)?)?.extract());
    value.unwrap_or(C64::new(f64::NAN, 0.0))
}

fn children(tree: &Tree) -> &[Tree] {
    match tree {
        Tree::Sum(all) | Tree::Product(all) | Tree::Call(_, all) | Tree::Partial(_, all, _) => all,
        Tree::Power(both) => &both[..],
        Tree::Apply(_, inner) => std::slice::from_ref(inner),
        _ => &[],
    }
}

fn varies(tree: &Tree) -> bool {
    matches!(tree, Tree::Time | Tree::Axis(_)) || children(tree).iter().any(varies)
}

fn apply(function: Function, z: C64) -> C64 {
    match function {
        Function::Sin => runtime::apply(z, f64::sin, C64::sin),
        Function::Cos => runtime::apply(z, f64::cos, C64::cos),
        Function::Tan => runtime::apply(z, f64::tan, C64::tan),
        Function::Exp => runtime::apply(z, f64::exp, C64::exp),
        Function::Ln => runtime::apply(z, f64::ln, C64::ln),
        Function::Sqrt => runtime::apply(z, f64::sqrt, C64::sqrt),
        Function::Sinh => runtime::apply(z, f64::sinh, C64::sinh),
        Function::Cosh => runtime::apply(z, f64::cosh, C64::cosh),
        Function::Tanh => runtime::apply(z, f64::tanh, C64::tanh),
        Function::Sech => runtime::apply(z, |x| 1.0 / x.cosh(), |z| z.cosh().finv()),
        Function::Abs => z.norm().into(),
        Function::Direction => runtime::direction(z),
        Function::RealPart => z.re.into(),
        Function::Conj => z.conj(),
    }
}

/// An infinite real number must not make a NaN of its zero imaginary part.
fn times(a: C64, b: C64) -> C64 {
    if a.im == 0.0 && b.im == 0.0 { (a.re * b.re).into() } else { a * b }
}

fn power(base: C64, exponent: C64) -> C64 {
    let whole =
        (exponent.im == 0.0 && exponent.re.fract() == 0.0 && exponent.re.abs() <= 16.0).then_some(exponent.re as i32);
    match whole {
        Some(whole) if base.im == 0.0 => base.re.powi(whole).into(),
        Some(whole) => base.powi(whole),
        None => runtime::power(base, exponent),
    }
}

impl<'a> Evaluator<'a> {
    fn call(&self, index: usize, arguments: &[f64]) -> C64 {
        match (self.callees.get(index), arguments) {
            (Some(Callee::Number(value)), _) => *value,
            (Some(Callee::Python(function)), _) => call(&self.link, function, arguments),
            (Some(Callee::Pulse(pulse)), &[time]) => pulse(time),
            (Some(Callee::Amplitude(table, which)), &[time]) => table.amplitude(*which, time),
            _ => C64::new(f64::NAN, 0.0),
        }
    }

    pub fn knots(&self, index: usize) -> Option<&[f64]> {
        match self.callees.get(index)? {
            Callee::Pulse(pulse) => Some(pulse.knots()),
            Callee::Amplitude(table, _) => Some(table.knots()),
            _ => None,
        }
    }

    pub fn value(&self, tree: &Tree, point: [f64; 3], time: f64) -> C64 {
        let inner = |tree: &Tree| self.value(tree, point, time);
        let reals = |all: &[Tree]| all.iter().map(|own| runtime::real_argument(inner(own))).collect::<Vec<f64>>();
        match tree {
            Tree::Literal(value, _) | Tree::Value(value) => *value,
            Tree::Named(index) => self.call(*index, &[]),
            Tree::Time => time.into(),
            Tree::Axis(axis) => point[*axis].into(),
            Tree::Sum(all) => all.iter().map(inner).sum(),
            Tree::Product(all) => all.iter().map(inner).fold(C64::ONE, times),
            Tree::Power(both) => power(inner(&both[0]), inner(&both[1])),
            Tree::Apply(function, argument) => apply(*function, inner(argument)),
            Tree::Call(index, arguments) => match &arguments[..] {
                [only] => self.call(*index, &[runtime::real_argument(inner(only))]),
                all => self.call(*index, &reals(all)),
            },
            Tree::Partial(index, arguments, varied) => {
                let given = reals(arguments);
                let at = |own: f64| self.call(*index, &[&given[..*varied], &[own], &given[varied + 1..]].concat());
                runtime::derivative(at, given[*varied])
            }
        }
    }

    /// The real and the imaginary part of a constant. At a late start, a phase cancels against its carrier in
    /// sixteen digits.
    pub fn precise(&self, tree: &Tree) -> [DoubleDouble; 2] {
        let (zero, one) = (DoubleDouble::default(), DoubleDouble::from(1.0));
        let each = || children(tree).iter().map(|own| self.precise(own));
        let exact = match tree {
            Tree::Literal(_, parts) => {
                Some(parts.map(|[above, scale, below]| runtime::base(above.into(), scale, below)))
            }
            Tree::Sum(_) => Some(each().fold([zero; 2], |[a, b], [c, d]| [a + c, b + d])),
            Tree::Product(_) => Some(each().fold([one, zero], |[a, b], [c, d]| [a * c + -(b * d), a * d + b * c])),
            Tree::Power(both) if matches!(both[1], Tree::Literal(own, _) if own == -C64::ONE) => {
                Some(self.precise(&both[0])).filter(|own| own[1] == zero).map(|own| [one.divided_by(own[0]), zero])
            }
            _ => None,
        };
        exact.filter(|parts| parts.iter().all(|part| part.high.is_finite())).unwrap_or_else(|| {
            let value = self.constant(tree);
            [value.re.into(), value.im.into()]
        })
    }

    pub fn constant(&self, tree: &Tree) -> C64 {
        match tree {
            Tree::Apply(Function::Exp, exponent) => {
                let [growth, angle] = self.precise(exponent);
                times(angle.cis(), growth.high.exp().into())
            }
            _ => self.value(&self.with_folded_children(tree), [0.0; 3], 0.0),
        }
    }

    fn with_folded_children(&self, tree: &Tree) -> Tree {
        let mut all: Vec<Tree> = children(tree).iter().map(|own| self.folded(own)).collect();
        match tree {
            Tree::Sum(_) => Tree::Sum(all),
            Tree::Product(_) => Tree::Product(all),
            Tree::Power(_) => Tree::Power([all.remove(0), all.remove(0)].into()),
            Tree::Apply(function, _) => Tree::Apply(*function, all.remove(0).into()),
            Tree::Call(index, _) => Tree::Call(*index, all),
            Tree::Partial(index, _, varied) => Tree::Partial(*index, all, *varied),
            leaf => leaf.clone(),
        }
    }

    /// With its constant parts evaluated.
    fn folded(&self, tree: &Tree) -> Tree {
        if varies(tree) { self.with_folded_children(tree) } else { Tree::Value(self.constant(tree)) }
    }

    /// The structure from which the runtime finds narrow features, in postfix order.
    fn append(&self, tree: &Tree, nodes: &mut Vec<Node>) {
        children(tree).iter().for_each(|own| self.append(own, nodes));
        nodes.push(match tree {
            Tree::Literal(value, _) | Tree::Value(value) => Node::Constant(*value),
            Tree::Named(index) => Node::Constant(self.call(*index, &[])),
            Tree::Time => Node::Time,
            Tree::Axis(axis) => Node::Axis(*axis),
            Tree::Sum(all) => Node::Sum(all.len()),
            Tree::Product(all) => Node::Product(all.len()),
            Tree::Power(_) => Node::Power,
            Tree::Call(index, all) if self.knots(*index).is_some() && all.len() == 1 && is_even(&all[0]) => {
                Node::Sampled
            }
            Tree::Call(_, all) | Tree::Partial(_, all, _) => Node::Call(all.len()),
            Tree::Apply(function, _) => match function {
                Function::Sin => Node::Sin,
                Function::Cos => Node::Cos,
                Function::Tan => Node::Tan,
                Function::Exp => Node::Exp,
                Function::Ln => Node::Ln,
                Function::Sqrt => Node::Sqrt,
                Function::Sinh => Node::Sinh,
                Function::Cosh => Node::Cosh,
                Function::Tanh => Node::Tanh,
                Function::Sech => Node::Sech,
                Function::Abs => Node::Abs,
                Function::Conj => Node::Conj,
                Function::Direction | Function::RealPart => Node::Call(1),
            },
        });
    }

    pub fn field(self: &Rc<Self>, tree: &Tree) -> Field<'a> {
        let (own, tree) = (self.clone(), self.folded(tree));
        runtime::field(move |point, time| own.value(&tree, point, time))
    }

    /// A field with its formula.
    pub fn visible(self: &Rc<Self>, formula: &Formula) -> Field<'a> {
        let mut nodes = Vec::new();
        if formula.may_be_narrow {
            self.append(&self.folded(&formula.tree), &mut nodes);
        }
        self.field(&formula.tree).with_formula(&nodes)
    }

    pub fn varying(self: &Rc<Self>, formula: &'a Formula) -> Varying<'a> {
        Varying {
            text: &formula.text,
            value: self.visible(formula),
            slope: formula.slope.as_ref().map(|own| self.field(own)),
        }
    }
}

/// Whether time runs evenly through an argument, so that the knots of a pulse are breakpoints.
fn is_even(tree: &Tree) -> bool {
    match tree {
        Tree::Sum(all) => all.iter().all(is_even),
        Tree::Product(all) => all.iter().all(is_even) && all.iter().filter(|own| varies(own)).count() <= 1,
        other => matches!(other, Tree::Time) || !varies(other),
    }
}
