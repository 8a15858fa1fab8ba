//! Refuses an operator that its basis cannot represent, or that is ill-posed whatever the
//! parameters are. The runtime repeats these checks with the parameters' values.

use crate::algebra::Operand;
use crate::normal::NormalForm;
use crate::syntax::{Basis, Order, Source};
use num_complex::Complex64;

pub fn check(source: &Source, form: &NormalForm) -> syn::Result<()> {
    for (k, axis) in source.axes.iter().enumerate() {
        let highest = form.couplings.iter().map(|coupling| coupling.action.derivative[k]).max().unwrap_or(0);
        for coupling in &form.couplings {
            let (order, name) = (coupling.action.derivative[k], &axis.name);
            let refusal = match axis.basis {
                Basis::Sine | Basis::Cosine if order % 2 == 1 => {
                    "a sine or cosine axis cannot represent an odd derivative; remove its third argument to get a Chebyshev axis"
                }
                Basis::Sine if order > 2 => {
                    "a sine axis cannot clamp a wall, as this order needs; remove `sine` to get a Chebyshev axis"
                }
                Basis::Dirichlet | Basis::Neumann if order == highest && order == 1 && source.is_coupled() => {
                    "equations of first order cannot all meet conditions at both walls; use an `interval`, and say in `boundary(…)` which field does"
                }
                Basis::Interval if order == highest && order == 1 && !source.is_coupled() => {
                    "an operator of first order cannot meet conditions at both walls; use a periodic axis, or add diffusion"
                }
                Basis::Dirichlet | Basis::Neumann if order == highest && order % 2 == 1 => {
                    "an operator of odd order cannot meet equal conditions at both walls; use a periodic axis, or add diffusion"
                }
                _ => continue,
            };
            return Err(coupling.place.error(format!("along `{name}`, {refusal}")));
        }
        let along = |index: &usize| form.couplings[*index].action.derivative[k] == highest && highest > 0;
        let damped = form
            .couplings
            .iter()
            .any(|coupling| coupling.action.operand == Operand::Rate && coupling.action.derivative != [0; 3]);
        let [index] = (0..form.couplings.len()).filter(along).collect::<Vec<_>>()[..] else { continue };
        let coupling = &form.couplings[index];
        let coefficient =
            form.terms.iter().find(|term| term.coupling == index).and_then(|term| term.coefficient.value());
        let (Some(coefficient), Some(factor)) = (coefficient, coupling.factor.value()) else { continue };
        if index < form.driven
            || source.is_coupled()
            || damped
            || coupling.action.derivative.iter().sum::<u8>() != highest
        {
            continue;
        }
        let symbol = coefficient * factor * Complex64::I.powu(highest.into());
        let grows = match source.order() {
            Order::First => symbol.re > 0.0 || highest % 2 == 1 && symbol.re != 0.0,
            Order::Second => symbol.re > 0.0 || symbol.im != 0.0 || highest % 2 == 1,
        };
        if grows {
            return Err(coupling.place.error("this makes the equation ill-posed: the shorter a wave, the faster it grows; check the sign of this term"));
        }
    }
    Ok(())
}
