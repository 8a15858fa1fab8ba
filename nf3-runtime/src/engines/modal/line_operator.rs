//! A static operator along one trigonometric axis, as it acts on the coefficients of the fields.

use super::part::Part;
use super::symmetry::Symmetry;
use crate::C64;
use crate::numeric::simd::add_products;
use crate::numeric::{largest, peak, size};
use crate::space::Axis;
use std::cell::RefCell;

/// Making a symmetry exact may take this share of the error that eigenvalues may have.
const SYMMETRY_SHARE: f64 = 1.0 / 16.0;

/// The field that gets a term, and the one that gives it.
pub type Route = (usize, usize);

pub struct LineOperator<'l> {
    pub axis: &'l Axis,
    pub fields: usize,
    pub symmetry: Symmetry,
    /// A bound on what making that exact has changed.
    pub asymmetry: f64,
    /// Each with the eigenvalues of its derivative, times its coefficient if that is constant.
    parts: Vec<(Route, Part, Vec<C64>)>,
    /// For one field twice, and for its transforms.
    scratch: RefCell<[Vec<C64>; 3]>,
}

/// Of parts along the grid's axis `along`, if the eigenvalues may be off by `uncertainty`.
pub fn symmetry<'p>(axis: &Axis, along: usize, parts: impl Iterator<Item = &'p Part>, uncertainty: f64) -> Symmetry {
    let coefficients = Vec::from_iter(parts.map(|part| (&part.values[..], part.derivative[along])));
    let each = SYMMETRY_SHARE * uncertainty / coefficients.len() as f64;
    Symmetry::new(axis, &coefficients, |order| each / axis.derivative_bound(order))
}

impl<'l> LineOperator<'l> {
    /// `along` is the axis's place in the grid.
    pub fn new(axis: &'l Axis, along: usize, fields: usize, parts: &[(Route, &Part)], uncertainty: f64) -> Self {
        let (symmetry, mut asymmetry) = (symmetry(axis, along, parts.iter().map(|own| own.1), uncertainty), 0.0);
        let exact = |&(route, part): &(Route, &Part)| {
            let (values, order) = (symmetry.imposed(axis, &part.values), part.derivative[along]);
            let changes = values.iter().zip(&part.values).map(|(new, old)| (new - old).l1_norm());
            asymmetry += largest(changes) * axis.derivative_bound(order);
            let constant = if let [own] = values[..] { own } else { C64::ONE };
            (route, Part { values, ..*part }, (0..axis.len()).map(|mode| constant * axis.symbol(mode, order)).collect())
        };
        let parts = parts.iter().map(exact).collect();
        Self {
            axis,
            fields,
            symmetry,
            asymmetry,
            parts,
            scratch: [axis.len(), axis.len(), 0].map(|own| vec![C64::ZERO; own]).into(),
        }
    }

    pub fn apply(&self, coefficients: &[C64]) -> Vec<C64> {
        let (n, mut image) = (self.axis.len(), vec![C64::ZERO; coefficients.len()]);
        let [line, product, scratch] = &mut *self.scratch.borrow_mut();
        for ((to, from), part, symbols) in &self.parts {
            let (given, sums) = (&coefficients[from * n..][..n], &mut image[to * n..][..n]);
            if part.values.len() == 1 {
                add_products(sums, symbols, given);
            } else if given.iter().any(|own| *own != C64::ZERO) {
                line.fill(C64::ZERO);
                product.fill(C64::ZERO);
                add_products(line, symbols, given);
                self.axis.backward.apply(line, n, n, scratch);
                add_products(product, &part.values, line);
                self.axis.forward.apply(product, n, n, scratch);
                sums.iter_mut().zip(&*product).for_each(|(sum, own)| *sum += own * self.axis.scale);
            }
        }
        image
    }

    /// 1 or `i`, if the operator is that times a real one.
    pub fn phase(&self) -> Option<C64> {
        let values = || self.parts.iter().flat_map(|(_, part, _)| &part.values);
        [C64::ONE, C64::I].into_iter().find(|phase| values().all(|value| (value * phase.conj()).im == 0.0))
    }

    pub fn has_medium(&self) -> bool {
        self.parts.iter().any(|(_, part, _)| part.is_medium())
    }

    /// For each wave, a bound on the parts that vary: about their middle, and as a whole.
    pub fn varying(&self) -> [Vec<f64>; 2] {
        let mut sums = [(); 2].map(|()| vec![0.0; self.axis.len()]);
        for (_, part, symbols) in self.parts.iter().filter(|(_, part, _)| part.values.len() > 1) {
            for (sums, own) in sums.iter_mut().zip([peak(&part.centred().1.values), peak(&part.values)]) {
                sums.iter_mut().zip(symbols).for_each(|(sum, &symbol)| *sum += own * size(symbol));
            }
        }
        sums
    }
}
