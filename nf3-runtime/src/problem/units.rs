//! The units in which engines see coupled fields. In SI units a magnetic field is 1e-8 of its electric one,
//! and an error that is negligible beside the second would be all of the first.

use super::Coupling;
use crate::model::scan::Scan;
use crate::model::{Model, Operand};
use crate::numeric::{balance, largest, size};
use crate::operator::LinearOperator;
use crate::space::Grid;

pub fn of_fields(model: &Model<'_>, grid: &Grid, couplings: &[Coupling], scan: &Scan, span: f64) -> Vec<f64> {
    let count = model.fields();
    if count == 1 {
        return vec![1.0];
    }
    let mut rates = vec![vec![0.0; count]; count];
    for term in &model.terms {
        let (own, operator) = (&model.couplings[term.coupling], &couplings[term.coupling].operator);
        let factors = operator.factors().iter().filter(|factor| !matches!(factor, LinearOperator::Derivative(_)));
        let number = if grid.is_matrix() { size(own.factor.at([0.0; 3], 0.0)) } else { 1.0 };
        let stretch = number
            * factors.map(LinearOperator::norm_bound).product::<f64>()
            * grid.usual_stretch(own.action.derivative);
        if own.action.operand != Operand::Source {
            rates[own.action.to][own.action.from] += size(term.coefficient) * scan.peak_of(term) * stretch;
        }
    }
    balance::units(&rates, 1.0 / span + largest((0..count).map(|field| rates[field][field])))
}
