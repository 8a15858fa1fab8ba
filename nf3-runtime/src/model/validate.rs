//! The checks that need no grid.

use super::{Basis, Model, Operand, Unknown};
use crate::error::{Result, ensure};
use crate::numeric::{OFF_CENTRE, spread};
use crate::operator::LinearOperator;
use crate::order::Order;
use crate::{C64, limits};

/// A double-double phase of this size still has fourteen digits after the point.
const LARGEST_PHASE: f64 = 1e18;
/// The points and times at which variable coefficients are looked at.
const SAMPLES: u32 = 97;
/// A symbol's real part below this share of its terms is their rounding.
const CANCELLED: f64 = 1e-12;

impl Model<'_> {
    pub fn validate(&self, from: f64, to: f64) -> Result<()> {
        for (name, value, _) in self.parameters.iter().filter(|(.., used)| *used) {
            ensure!(value.is_finite(), Input, "the parameter `{name}` is not finite; give it a finite value");
        }
        let frequencies =
            self.terms.iter().map(|term| (self.frequency(&term.harmonic) * from.abs().max(to.abs())).high);
        ensure!(
            self.bases.iter().all(|base| base.high.is_finite())
                && frequencies.into_iter().all(|phase| phase.abs() < LARGEST_PHASE),
            Input,
            "a frequency is not finite, or its phase passes 1e18; check the frequencies and times"
        );
        ensure!(
            self.terms.iter().all(|term| term.coefficient.is_finite()),
            Input,
            "a coefficient of the equation is not finite; look for a division by a parameter that is zero"
        );
        for (index, axis) in self.axes.iter().enumerate() {
            let (name, [low, high], order) = (axis.name, axis.bounds, self.order_along(index));
            ensure!((high - low).is_finite(), Input, "the bounds of `{name}` are ({low}, {high}); make them finite");
            ensure!(
                low < high,
                Input,
                "the bounds of `{name}` are ({low}, {high}), empty or reversed; put the lower one first"
            );
            let odd = self.couplings.iter().any(|coupling| coupling.action.derivative[index] % 2 == 1);
            let refusal = match axis.basis {
                Basis::Sine | Basis::Cosine if odd => {
                    "a sine or cosine axis has no odd derivatives; use a Chebyshev axis"
                }
                Basis::Sine if order > 2 => "a sine axis cannot clamp a wall; use a Chebyshev axis",
                Basis::Interval if self.fields() > 1 => "",
                Basis::Dirichlet | Basis::Neumann | Basis::Interval if order % 2 == 1 => {
                    "an operator of odd order cannot meet equal conditions at both walls; use a periodic axis"
                }
                _ => "",
            };
            ensure!(refusal.is_empty(), IllPosed, "along `{name}`: {refusal}");
        }
        for wall in &self.walls {
            let (axis, [value, slope]) = (&self.axes[wall.axis], wall.weights);
            ensure!(
                value.is_finite() && slope.is_finite() && wall.weights != [C64::ZERO; 2],
                Input,
                "the condition at {} = {} has the coefficients {value} and {slope}; make them finite, and not both zero",
                axis.name,
                axis.bounds[wall.end]
            );
        }
        self.check_matrices()?;
        self.check_growth(from, to)
    }

    /// The operators, without the places that are kept for lists of them.
    fn given_operators(&self) -> impl Iterator<Item = &(&'static str, LinearOperator)> {
        self.operators.iter().filter(|(_, matrix)| !matches!(matrix, LinearOperator::Identity(_)))
    }

    /// The rows of the operators of a matrix problem.
    pub fn levels(&self) -> usize {
        self.given_operators().next().map_or(1, |(_, matrix)| matrix.shape().0)
    }

    /// The numbers in the unknowns of a matrix problem, or at one point of a grid.
    pub fn unknowns(&self) -> usize {
        self.levels().saturating_mul(if self.unknown == Unknown::Matrix { self.levels() } else { self.fields() })
    }

    fn check_matrices(&self) -> Result<()> {
        let has_source = self.couplings.iter().any(|coupling| coupling.action.operand == Operand::Source);
        ensure!(
            self.unknown == Unknown::Vector || !has_source,
            Input,
            "an equation for a matrix takes no source; remove the term without the unknown"
        );
        for (index, (name, matrix)) in self.operators.iter().enumerate() {
            let (rows, columns) = matrix.shape();
            ensure!(
                !matches!(matrix, LinearOperator::TooLarge(_)),
                TooLarge,
                "`{name}` is {rows} × {columns}: a full matrix takes at most {} rows, and one that is mostly zeros {} rows \
                 and {} entries; keep fewer levels",
                limits::DENSE_LEVELS,
                limits::POINTS,
                limits::ENTRIES
            );
            ensure!(rows > 0, Input, "`{name}` is empty; give it at least one row");
            for action in self.couplings.iter().map(|coupling| &coupling.action) {
                let (matrices, vector) = match action.operators.split_last() {
                    Some((last, rest)) if action.operand == Operand::Source => (rest, Some(*last)),
                    _ => (&action.operators[..], None),
                };
                ensure!(
                    rows == columns || !(matrices.contains(&index) || action.right.contains(&index)),
                    Input,
                    "`{name}` is {rows} × {columns}; make it square"
                );
                ensure!(
                    columns == 1 || vector != Some(index),
                    Input,
                    "`{name}` acts on nothing; multiply it by the unknown, or make it one column"
                );
            }
            let (first, levels) = (self.given_operators().next().map_or("", |given| given.0), self.levels());
            ensure!(rows == levels, Input, "`{name}` has {rows} rows and `{first}` has {levels}; give them one size");
            ensure!(
                matrix.all_entries(C64::is_finite),
                Input,
                "`{name}` has an entry that is not finite; give it finite entries"
            );
        }
        let (levels, most) = (self.levels(), limits::POINTS);
        ensure!(
            self.unknowns() <= most,
            TooLarge,
            "a density matrix of {levels} levels has more than {most} entries; keep fewer levels"
        );
        Ok(())
    }

    /// Refuses an equation in which short waves grow without bound, by its symbol at sample points.
    fn check_growth(&self, from: f64, to: f64) -> Result<()> {
        const DIRECTIONS: [[f64; 3]; 10] = [
            [1., 0., 0.],
            [0., 1., 0.],
            [0., 0., 1.],
            [1., 1., 0.],
            [1., -1., 0.],
            [1., 0., 1.],
            [1., 0., -1.],
            [0., 1., 1.],
            [0., 1., -1.],
            [1., 1., 1.],
        ];
        let directions: Vec<[f64; 3]> =
            DIRECTIONS.into_iter().filter(|direction| direction[self.axes.len()..].iter().all(|&k| k == 0.0)).collect();
        if self.fields() > 1 {
            return self.check_coupled_growth(from, to, &directions);
        }
        let slow = |term: &&super::Term| self.frequency(&term.harmonic).high == 0.0;
        let terms = self.terms.iter().filter(slow).map(|term| (term, &self.couplings[term.coupling]));
        let terms: Vec<_> = terms.filter(|(_, coupling)| coupling.action.degree() > 0).collect();
        let uniform = terms
            .iter()
            .all(|(term, coupling)| matches!(coupling.factor, super::Factor::One) && term.envelope.is_none());
        let samples = if uniform { 1 } else { SAMPLES };
        for sample in 1..=samples {
            let point = self.point(spread(sample));
            let time = from + (f64::from(sample) - OFF_CENTRE) / f64::from(samples) * (to - from);
            for direction in &directions {
                // By operand and degree: the symbol, and the size of its terms.
                let mut symbols = [[(C64::ZERO, 0.0); 9]; 2];
                for (term, coupling) in &terms {
                    let envelope = term.envelope.map_or(C64::ONE, |index| (self.envelopes[index].value)(point, time));
                    let waves = direction
                        .iter()
                        .zip(coupling.action.derivative)
                        .map(|(&k, order)| C64::new(0.0, k).powi(order.into()));
                    let value = term.coefficient * envelope * coupling.factor.at(point, time) * waves.product::<C64>();
                    let slot = &mut symbols[usize::from(coupling.action.operand == Operand::Rate)]
                        [usize::from(coupling.action.degree())];
                    *slot = (slot.0 + value, slot.1 + value.norm());
                }
                let first_order = &symbols[self.order as usize];
                let grows = |sign: f64| {
                    let present = (1..9).rev().filter(|&degree| first_order[degree].1 > 0.0);
                    // With variable coefficients, lower terms may only make the operator symmetric.
                    let mut judged = present.take(if uniform { 8 } else { 1 });
                    let leading =
                        judged.find(|&degree| first_order[degree].0.re.abs() > CANCELLED * first_order[degree].1);
                    leading.is_some_and(|degree| degree % 2 == 1 || sign * first_order[degree].0.re > 0.0)
                };
                ensure!(
                    !(to < from && grows(-1.0) && !grows(1.0)),
                    IllPosed,
                    "this equation smooths its solution, so it is ill-posed backwards in time; solve with t1 > t0"
                );
                let stiffness =
                    symbols[0].iter().rev().find(|(_, size)| *size > 0.0).filter(|_| self.order == Order::Second);
                let damped = first_order.iter().any(|(_, size)| *size > 0.0);
                let elliptic =
                    stiffness.is_some_and(|(value, size)| !damped && value.re.max(value.im.abs()) > CANCELLED * size);
                ensure!(
                    !grows(if to < from { -1.0 } else { 1.0 }) && !elliptic,
                    IllPosed,
                    "this equation is ill-posed: the shorter a wave, the faster it grows; check the sign of the highest derivative"
                );
            }
        }
        Ok(())
    }
}
