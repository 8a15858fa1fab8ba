//! An equation on its grid, as every engine receives it:
//!
//! ```text
//! u_t or u_tt = Σ coefficient · A u  +  Σ coefficient · envelope(t) · e^{iνt} · A u
//!                 the static operator L              the drive
//! ```
//!
//! Each `A` is a [`Coupling`]. Nothing here changes once it is built: an engine that wants an
//! eigenbasis or half a spectrum derives a view of its own.

mod carriers;
mod conservation;
mod energy;
pub mod operators;
mod strobe;
mod units;

pub use carriers::Carriers;
pub use energy::{Energy, Well};
pub use strobe::{Clocks, Place, Strobe};

use crate::C64;
use crate::error::{Result, ensure};
use crate::kernel::Generated;
use crate::model::scan::Scan;
use crate::model::{self, Model, Operand, Span, Varying};
use crate::numeric::simd::flat;
use crate::numeric::{DoubleDouble, size};
use crate::operator::{FieldForm, LinearOperator};
use crate::order::Order;
use crate::space::{Band, Extent, Grid, HeldWaves};
use std::any::Any;
use std::cell::OnceCell;
use std::sync::Arc;

/// How a state is stored: `u` on the grid with the last axis fastest, and for a wave `u_t` after it.
#[derive(Clone)]
pub struct StateLayout {
    pub grid: Arc<Grid>,
    pub order: Order,
    /// Engines see each coupled field in multiples of its own unit, so that its errors weigh as they act.
    pub units: Vec<f64>,
}

/// One period of a right side that is periodic.
#[derive(Clone)]
pub struct Period {
    pub length: DoubleDouble,
    /// A period near `t = 0` that begins at the phase at which the run does, and its scan.
    pub span: Span,
    pub scan: Arc<Scan>,
}

/// How much of the run the span's breakpoints and the scan cover.
#[derive(Clone, Copy, PartialEq)]
pub enum Coverage {
    Whole,
    /// The drive jumps in each of many periods. Only an engine that need not see each of them may run.
    OnePeriod,
}

/// An operator on `u` or `u_t`. That of a source acts on a vector of ones.
#[derive(Clone)]
pub struct Coupling {
    pub operand: Operand,
    pub operator: LinearOperator,
    /// A factor that depends on position and time together, as an index into the slow functions.
    pub moving: Option<usize>,
    /// Of coupled fields on a grid: the one that the operator acts on, and the one that gets the result.
    pub from: usize,
    pub to: usize,
    /// Whether it is a source that gives a field's value at a wall.
    pub sets_wall: bool,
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
    pub period: Option<Period>,
    pub strobe: Option<Strobe<'a>>,
    pub coverage: Coverage,
    pub held: HeldWaves,
    pub band: Band,
    pub extent: Extent,
    pub well: Well,
    /// Whether the initial values are known to be real.
    pub starts_real: bool,
    /// The couplings from this one on conserve the norm together, which on a grid they show only for resolved states.
    pub first_conserving: usize,
    /// Whether this is an equation that only its potentials can amplify or damp, in a frame that turns only phases.
    pub is_in_conserving_frame: bool,
    pub corrects_resonance: bool,
    pub generated: Generated,
    /// A view that several engines use, in their predictions and again in their runs.
    view: OnceCell<Box<dyn Any>>,
}

impl Term {
    /// The carriers and the coefficients multiply. The rest is this term's.
    pub fn times(&self, other: &Self) -> Self {
        Self {
            harmonic: self.harmonic.iter().zip(&other.harmonic).map(|(own, other)| own + other).collect(),
            frequency: self.frequency + other.frequency,
            coefficient: self.coefficient * other.coefficient,
            ..self.clone()
        }
    }

    pub fn has_only_base(&self, base: usize) -> bool {
        self.harmonic.iter().enumerate().all(|(own, &n)| own == base || n == 0)
    }
}

impl Period {
    /// Those between its breakpoints.
    pub fn pieces(&self) -> f64 {
        1.0 + self.span.breakpoints_between(self.span.from, self.span.to).count() as f64
    }

    /// Whether a slow function is constant between the breakpoints.
    pub fn is_stepwise(&self, function: usize) -> bool {
        let changes = self.scan.signals[function].values.windows(2).filter(|pair| pair[0] != pair[1]);
        changes.count() as f64 <= 2.0 * self.pieces()
    }
}

impl StateLayout {
    /// The numbers in a state.
    pub fn numbers(&self) -> usize {
        self.order.components() * self.grid.size
    }
}

impl<'a> DiscreteProblem<'a> {
    pub fn new(model: &Model<'a>, grid: Arc<Grid>, span: Span, scan: Arc<Scan>) -> Result<Self> {
        let coupling =
            |(index, own): (usize, &model::Coupling<'_>)| operators::coupling(model, &grid, own, scan.of_factor(index));
        let couplings: Vec<Coupling> = model.couplings.iter().enumerate().map(coupling).collect::<Result<_>>()?;
        let (mut slow_functions, mut gains): (Vec<_>, _) =
            (model.slow_functions().cloned().collect(), vec![1.0; couplings.len()]);
        for (index, own) in model.couplings.iter().enumerate().filter(|(_, own)| own.action.wall.is_some()) {
            if let Some(moving) = couplings[index].moving {
                (slow_functions[moving], gains[index]) =
                    operators::moving_at_wall(model, &grid, own, &slow_functions[moving]);
            }
        }
        let units = units::of_fields(model, &grid, &couplings, &scan, span.length());
        let (mut static_operator, mut drive) = (Vec::new(), Vec::new());
        for term in &model.terms {
            // Without axes, a factor is just a number.
            let factor =
                if grid.is_matrix() { model.couplings[term.coupling].factor.at([0.0; 3], 0.0) } else { C64::ONE };
            let action = &model.couplings[term.coupling].action;
            let given = if action.operand == Operand::Source { 1.0 } else { units[action.from] };
            let coefficient = term.coefficient * factor * (given / units[action.to]);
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
                peak: scan.peak_of(term) * gains[term.coupling],
            });
        }
        Ok(Self {
            layout: StateLayout { grid, order: model.order, units },
            span,
            couplings,
            static_operator,
            drive,
            bases: model.bases.clone(),
            slow_functions,
            period: None,
            strobe: None,
            coverage: Coverage::Whole,
            held: HeldWaves::ALL,
            band: Band::ALL,
            extent: Extent::WHOLE,
            well: Well::FLAT,
            starts_real: false,
            first_conserving: usize::MAX,
            is_in_conserving_frame: false,
            envelopes: model.envelopes.len(),
            scan,
            corrects_resonance: model.corrects_resonance,
            generated: model.generated,
            view: OnceCell::new(),
        })
    }

    /// With what these initial values tell of the solution.
    pub fn starting_from(self, values: &[C64]) -> Self {
        let sources = self.couplings.iter().filter(|own| own.operand == Operand::Source);
        let profiles = sources.filter_map(|own| self.profile_and_derivative(own)?.0);
        let grid = &self.layout.grid;
        let fields = values.chunks(grid.field_size()).chain(profiles.map(|own| &flat(own)[..grid.field_size()]));
        let band = if self.layout.order == Order::First { Band::new(fields, grid) } else { Band::ALL };
        let starts_real = values.iter().all(|value| value.im == 0.0);
        let (held, extent) = (HeldWaves::new(values, grid), Extent::new(values, grid));
        let known = Self { held, band, extent, starts_real, view: OnceCell::new(), ..self };
        Self { well: Well::new(&known, values), ..known }
    }

    /// Whether a static coefficient varies in space.
    pub fn has_static_profile(&self) -> bool {
        let varies =
            |term: &Term| !matches!(self.profile_and_derivative(&self.couplings[term.coupling]), Some((None, _)));
        self.static_operator.iter().any(varies)
    }

    /// Another equation on the same grid, with the same slow functions.
    pub fn with_terms(&self, couplings: Vec<Coupling>, terms: Vec<Term>) -> Self {
        let is_static = |term: &Term| {
            let is_fixed =
                couplings[term.coupling].moving.is_none() && couplings[term.coupling].operand != Operand::Source;
            is_fixed && term.envelope.is_none() && term.harmonic.iter().all(|&n| n == 0)
        };
        let (static_operator, drive) = terms.into_iter().partition(is_static);
        Self {
            layout: self.layout.clone(),
            period: None,
            strobe: None,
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

    /// With further envelopes after its own, to which its terms may already refer.
    pub fn with_envelopes(mut self, functions: Vec<Varying<'a>>) -> Self {
        let (given, added) = (self.envelopes, functions.len());
        (self.scan, self.envelopes) = (self.scan.with_envelopes(&functions).into(), given + added);
        self.slow_functions.splice(given..given, functions);
        self.couplings.iter_mut().filter_map(|coupling| coupling.moving.as_mut()).for_each(|index| *index += added);
        for term in &mut self.drive {
            term.peak = term.envelope.filter(|&own| own >= given).map_or(term.peak, |own| self.scan.signals[own].peak);
        }
        self
    }

    /// The same equation over one period.
    pub fn over(&self, period: &Period) -> Self {
        let (static_operator, drive) = (self.static_operator.clone(), self.drive.clone());
        let (span, scan) = (period.span.clone(), period.scan.clone());
        Self { static_operator, drive, span, scan, ..self.with_terms(self.couplings.clone(), Vec::new()) }
    }

    /// The slow functions that are no product of a cycle and a slow factor, though they run on both clocks.
    pub fn joint_functions(&self) -> Vec<usize> {
        (0..self.slow_functions.len()).filter(|&index| self.slow_functions[index].value.is_joint()).collect()
    }

    /// Whether this is several fields on a grid. Coupled vectors are one matrix problem to the engines.
    pub fn has_coupled_fields(&self) -> bool {
        self.layout.grid.is_coupled() && !self.layout.grid.is_matrix()
    }

    /// A coupling's profile and the orders of its derivative, if it is their product on this grid.
    pub fn profile_and_derivative<'c>(&self, coupling: &'c Coupling) -> Option<FieldForm<'c>> {
        coupling.operator.profile_and_derivative().filter(|_| !self.layout.grid.is_matrix())
    }

    /// The mean size of a term's function of time, times the peak of a moving factor.
    pub fn mean(&self, term: &Term) -> f64 {
        let signal = term.envelope.map(|envelope| &self.scan.signals[envelope]).filter(|signal| signal.peak > 0.0);
        size(term.coefficient) * term.peak * signal.map_or(1.0, |signal| signal.mean / signal.peak)
    }

    /// The size of a static term on waves that each mixed derivative stretches this much.
    pub fn size_on(&self, term: &Term, stretch: &dyn Fn([u8; 3]) -> f64) -> f64 {
        let of_factor = |factor: &LinearOperator| match factor {
            LinearOperator::Derivative(own) => stretch(own.orders),
            _ => factor.norm_bound(),
        };
        size(term.coefficient) * self.couplings[term.coupling].operator.factors().iter().map(of_factor).product::<f64>()
    }

    /// The same of the static operator.
    pub fn static_size(&self, stretch: &dyn Fn([u8; 3]) -> f64) -> f64 {
        self.static_operator.iter().map(|term| self.size_on(term, stretch)).sum()
    }

    /// The largest size of a term's coefficient, without its derivative.
    pub fn height(&self, term: &Term) -> f64 {
        term.peak * self.size_on(term, &|_| 1.0)
    }

    /// A bare harmonic of one base frequency.
    pub fn carrier(&self, base: usize, order: i32) -> Term {
        let harmonic = (0..self.bases.len()).map(|own| if own == base { order } else { 0 }).collect();
        let frequency = self.bases[base] * f64::from(order);
        Term { coupling: 0, harmonic, frequency, coefficient: C64::ONE, envelope: None, peak: 1.0 }
    }

    /// The order of a term's derivative.
    pub fn degree(&self, term: &Term) -> u8 {
        self.profile_and_derivative(&self.couplings[term.coupling]).map_or(0, |form| form.1.iter().sum())
    }

    /// Whether a term multiplies a field by a function, and adds the result to the same field.
    pub fn is_potential(&self, term: &Term) -> bool {
        let coupling = &self.couplings[term.coupling];
        coupling.to == coupling.from && self.profile_and_derivative(coupling).is_some_and(|form| form.1 == [0; 3])
    }

    /// Of all envelopes of a field, about as many as this much of the span has. Those of a matrix problem are not counted.
    pub fn narrow_pulses(&self, time: f64) -> f64 {
        let all: usize = self.scan.signals.iter().map(|signal| signal.narrow_pulses).sum();
        if all > 0 && !self.layout.grid.is_matrix() { all as f64 * time / self.span.length() } else { 0.0 }
    }

    pub fn envelopes(&self) -> &[Varying<'a>] {
        &self.slow_functions[..self.envelopes]
    }

    /// What `derive` gives, which is called only the first time. One type of view can be kept.
    pub fn remembered<T: Any + Clone>(&self, derive: impl Fn() -> T) -> T {
        self.view.get_or_init(|| Box::new(derive())).downcast_ref().cloned().unwrap_or_else(derive)
    }

    pub fn operand(&self, term: &Term) -> Operand {
        self.couplings[term.coupling].operand
    }
}
