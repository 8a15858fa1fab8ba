//! Refuses an operator that its basis cannot represent, or that is ill-posed whatever the
//! parameters are. The runtime repeats these checks with the parameters' values.

use crate::algebra::Operand;
use crate::normal::NormalForm;
use crate::syntax::{Basis, Source};
use num_complex::Complex64;

pub fn check(source: &Source, form: &NormalForm) -> syn::Result<()> {
    for (k, axis) in source.axes.iter().enumerate() {
        let highest = form.channels.iter().map(|channel| channel.action.derivative[k]).max().unwrap_or(0);
        for channel in &form.channels {
            let (order, name) = (channel.action.derivative[k], &axis.name);
            let refusal = match axis.basis {
                Basis::Sine | Basis::Cosine if order % 2 == 1 => {
                    "a sine or cosine axis cannot represent an odd derivative; remove its third argument to get a Chebyshev axis"
                }
                Basis::Sine if order > 2 => {
                    "a sine axis cannot clamp a wall, as this order needs; remove `sine` to get a Chebyshev axis"
                }
                Basis::Dirichlet | Basis::Neumann if order == highest && order % 2 == 1 => {
                    "an operator of odd order cannot meet equal conditions at both walls; use a periodic axis, or add diffusion"
                }
                _ => continue,
            };
            return Err(channel.place.error(format!("along `{name}`, {refusal}")));
        }
        let along = |index: &usize| form.channels[*index].action.derivative[k] == highest && highest > 0;
        let damped = form
            .channels
            .iter()
            .any(|channel| channel.action.operand == Operand::Rate && channel.action.derivative != [0; 3]);
        let [index] = (0..form.channels.len()).filter(along).collect::<Vec<_>>()[..] else { continue };
        let channel = &form.channels[index];
        let coefficient =
            form.terms.iter().find(|term| term.channel == index).and_then(|term| term.coefficient.value());
        let (Some(coefficient), Some(factor)) = (coefficient, channel.factor.value()) else { continue };
        if index < form.driven || damped || channel.action.derivative.iter().sum::<u8>() != highest {
            continue;
        }
        let symbol = coefficient * factor * Complex64::I.powu(highest.into());
        let grows = match source.order {
            1 => symbol.re > 0.0 || highest % 2 == 1 && symbol.re != 0.0,
            _ => symbol.re > 0.0 || symbol.im != 0.0 || highest % 2 == 1,
        };
        if grows {
            return Err(channel.place.error("this makes the equation ill-posed: the shorter a wave, the faster it grows; check the sign of this term"));
        }
    }
    Ok(())
}
