//! An equation on its grid, as every engine receives it:
//!
//! ```text
//! u_t or u_tt = Σ coefficient · A u  +  Σ coefficient · envelope(t) · e^{iνt} · A u
//!                 the static operator L              the drive
//! ```
//!
//! Each `A` is a [`Coupling`]. Nothing here changes once it is built: an engine that wants an
//! eigenbasis or half a spectrum derives a view of its own.

use crate::C64;
use crate::error::{Result, ensure};
use crate::kernel::Generated;
use crate::model::scan::Scan;
use crate::model::{self, Factor, Model, Operand, Placing, Span, Unknown, Varying};
use crate::numeric::{DoubleDouble, FEW_ROUNDINGS, size};
use crate::operator::{LinearOperator, Sides};
use crate::order::Order;
use crate::space::Grid;
use std::any::Any;
use std::cell::OnceCell;
use std::sync::Arc;

/// How a state is stored: `u` on the grid with the last axis fastest, and for a wave `u_t` after it.
pub struct StateLayout {
    pub grid: Arc<Grid>,
    pub order: Order,
}

/// An operator on `u` or `u_t`. That of a source acts on a vector of ones.
#[derive(Clone)]
pub struct Coupling {
    pub operand: Operand,
    pub operator: LinearOperator,
    /// A factor that depends on position and time together, as an index into the slow functions.
    pub moving: Option<usize>,
}

/// `coefficient · envelope(t) · e^{i frequency t}`, times a coupling.
#[derive(Clone)]
pub struct Term {
    pub coupling: usize,
    pub harmonic: Vec<i32>,
    pub frequency: DoubleDouble,
    pub coefficient: C64,
    pub envelope: Option<usize>,
    /// The largest size of the envelope, times that of a moving factor.
    pub peak: f64,
}

pub struct DiscreteProblem<'a> {
    pub layout: StateLayout,
    pub span: Span,
    pub couplings: Vec<Coupling>,
    pub static_operator: Vec<Term>,
    pub drive: Vec<Term>,
    /// The base frequencies, of which each term's is a sum of whole multiples.
    pub bases: Vec<DoubleDouble>,
    /// The envelopes, then the moving factors. The scan has a signal for each.
    pub slow_functions: Vec<Varying<'a>>,
    envelopes: usize,
    pub scan: Arc<Scan>,
    pub corrects_resonance: bool,
    pub generated: Generated,
    /// A view that several engines use, in their predictions and again in their runs.
    view: OnceCell<Box<dyn Any>>,
}

impl StateLayout {
    /// The numbers in a state.
    pub fn numbers(&self) -> usize {
        self.order.components() * self.grid.size
    }
}

impl<'a> DiscreteProblem<'a> {
    pub fn new(model: &Model<'a>, grid: Arc<Grid>, span: Span, scan: Arc<Scan>) -> Result<Self> {
        let coupling = |(index, own): (usize, &model::Coupling<'_>)| {
            let operator = if grid.is_matrix() { matrix_operator(model, own) } else { field_operator(&grid, own)? };
            Ok(Coupling { operand: own.action.operand, operator, moving: scan.of_factor(index) })
        };
        let couplings = model.couplings.iter().enumerate().map(coupling).collect::<Result<_>>()?;
        let (mut static_operator, mut drive) = (Vec::new(), Vec::new());
        for term in &model.terms {
            // Without axes, a factor is just a number.
            let factor =
                if grid.is_matrix() { model.couplings[term.coupling].factor.at([0.0; 3], 0.0) } else { C64::ONE };
            let coefficient = term.coefficient * factor;
            ensure!(
                coefficient.is_finite(),
                Input,
                "a coefficient of the equation is not finite; give it a finite value"
            );
            if model.is_static(term) { &mut static_operator } else { &mut drive }.push(Term {
                coupling: term.coupling,
                harmonic: term.harmonic.clone(),
                frequency: model.frequency(&term.harmonic),
                coefficient,
                envelope: term.envelope,
                peak: scan.peak_of(term),
            });
        }
        Ok(Self {
            layout: StateLayout { grid, order: model.order },
            span,
            couplings,
            static_operator,
            drive,
            bases: model.bases.clone(),
            slow_functions: model.slow_functions().cloned().collect(),
            envelopes: model.envelopes.len(),
            scan,
            corrects_resonance: model.corrects_resonance,
            generated: model.generated,
            view: OnceCell::new(),
        })
    }

    /// Another equation on the same grid, with the same slow functions.
    pub fn with_terms(&self, couplings: Vec<Coupling>, terms: Vec<Term>) -> Self {
        let is_static = |term: &Term| term.envelope.is_none() && term.harmonic.iter().all(|&n| n == 0);
        let (static_operator, drive) = terms.into_iter().partition(is_static);
        Self {
            layout: StateLayout { grid: self.layout.grid.clone(), order: self.layout.order },
            span: self.span.clone(),
            couplings,
            static_operator,
            drive,
            bases: self.bases.clone(),
            slow_functions: self.slow_functions.clone(),
            scan: self.scan.clone(),
            generated: Generated::default(),
            view: OnceCell::new(),
            ..*self
        }
    }

    pub fn envelopes(&self) -> &[Varying<'a>] {
        &self.slow_functions[..self.envelopes]
    }

    /// What `derive` gives, which is called only the first time. One type of view can be kept.
    pub fn remembered<T: Any + Clone>(&self, derive: impl Fn() -> T) -> T {
        self.view.get_or_init(|| Box::new(derive())).downcast_ref().cloned().unwrap_or_else(derive)
    }

    /// Whether a coupling is a dissipator, whose rate is real and nowhere below zero.
    pub fn only_dissipates(&self, coupling: usize) -> bool {
        self.least_rate(coupling).is_some_and(|rate| rate >= 0.0)
    }

    /// A lower bound on the rate of a coupling that is a dissipator; minus infinity if that rate is not real.
    pub fn least_rate(&self, coupling: usize) -> Option<f64> {
        if !matches!(&self.couplings[coupling].operator, LinearOperator::Sides(sides) if sides.is_lindblad) {
            return None;
        }
        let terms = || self.static_operator.iter().chain(&self.drive).filter(|term| term.coupling == coupling);
        let least = |sample: usize| {
            let value = |term: &Term| {
                term.coefficient * term.envelope.map_or(C64::ONE, |index| self.scan.signals[index].values[sample])
            };
            let at = |frequency: f64| terms().filter(|term| term.frequency.high == frequency).map(value).sum::<C64>();
            let noise = FEW_ROUNDINGS * terms().map(|term| size(value(term))).sum::<f64>();
            let is_real = terms().all(|term| size(at(term.frequency.high) - at(-term.frequency.high).conj()) <= noise);
            let swing: f64 = terms().filter(|term| term.frequency.high != 0.0).map(|term| size(value(term))).sum();
            if is_real { at(0.0).re - swing + noise } else { f64::NEG_INFINITY }
        };
        let samples = if terms().any(|term| term.envelope.is_some()) { self.scan.times.len() } else { 1 };
        (0..samples).map(least).reduce(f64::min)
    }

    pub fn operand(&self, term: &Term) -> Operand {
        self.couplings[term.coupling].operand
    }
}

/// A function of position times a derivative.
fn field_operator(grid: &Arc<Grid>, coupling: &model::Coupling<'_>) -> Result<LinearOperator> {
    let mut factors = Vec::new();
    if let Factor::Fixed(profile) = &coupling.factor {
        factors
            .push(LinearOperator::diagonal(grid.sample("a coefficient of the equation", |point| profile(point, 0.0))?));
    }
    factors.extend((coupling.action.degree() > 0).then(|| grid.derivative(coupling.action.derivative, f64::INFINITY)));
    Ok(LinearOperator::product(factors, grid.size))
}

fn matrix_operator(model: &Model<'_>, coupling: &model::Coupling<'_>) -> LinearOperator {
    let (action, levels) = (&coupling.action, model.levels());
    let product = |indices: &[usize]| {
        LinearOperator::product(indices.iter().map(|&index| model.operators[index].1.clone()).collect(), levels)
    };
    if model.unknown == Unknown::Matrix {
        let [left, right] =
            [&action.operators, &action.right].map(|side| (!side.is_empty()).then(|| product(side).to_sparse()));
        return match (action.placing, left, right) {
            (_, None, None) => LinearOperator::Identity(model.unknowns()),
            (Placing::Dissipator, Some(left), Some(right)) => {
                LinearOperator::Sides(Sides::dissipator(left, &right).into())
            }
            (_, left, right) => LinearOperator::Sides(Sides::product(levels, left, right).into()),
        };
    }
    let product = product(&action.operators);
    match coupling.action.operand {
        Operand::Source => LinearOperator::diagonal(product.apply(&vec![C64::ONE; product.shape().1])),
        _ => product,
    }
}
