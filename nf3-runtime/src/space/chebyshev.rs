//! Polynomials that meet the wall conditions, collocated at the interior Chebyshev–Lobatto points.
//!
//! Each basis function is `T_k` plus multiples of `T_{k+2}, T_{k+4}, …`, one for each condition
//! (J. Shen, SIAM J. Sci. Comput. 16, 1995).

use crate::C64;
use crate::numeric::{EPSILON, noise};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use std::f64::consts::PI;

/// The range of the relative moves of the nodes in a check.
const NUDGE: f64 = 4.0 * EPSILON;

pub struct Chebyshev {
    pub nodes: Vec<f64>,
    combinations: Vec<Vec<f64>>,
    /// From values to coefficients.
    pub analysis: Mat<f64>,
}

impl Chebyshev {
    /// `vanishing` lists the derivatives that are zero at both walls. Each `draw` but zero moves the nodes by a rounding or two.
    pub fn new(points: usize, vanishing: &[u8], draw: u32) -> Self {
        let angle = |j: usize| PI * (j as f64 - (points - 1) as f64 / 2.0) / (points + 1) as f64;
        let shift = |own: C64| if draw > 0 { NUDGE * own.re } else { 0.0 };
        let nodes = (0..).zip(noise(draw.into(), points)).map(|(j, own)| angle(j).sin() * (1.0 + shift(own))).collect();
        let mut combinations = vec![vec![1.0]; points + 2 * vanishing.len()];
        for &order in vanishing {
            let at_wall = |k: usize| {
                (0..order).map(|j| ((k * k) as f64 - f64::from(j * j)) / f64::from(2 * j + 1)).product::<f64>()
            };
            let residual =
                |k: usize| combinations[k].iter().enumerate().map(|(j, c)| c * at_wall(k + 2 * j)).sum::<f64>();
            let eliminate = |k: usize| {
                let ratio = residual(k) / residual(k + 2);
                let (own, next) = (combinations[k].iter().chain(&[0.0]), [0.0].iter().chain(&combinations[k + 2]));
                own.zip(next).map(|(own, next)| own - ratio * next).collect()
            };
            combinations = (0..combinations.len() - 2).map(eliminate).collect();
        }
        let mut basis = Self { nodes, combinations, analysis: Mat::new() };
        basis.analysis = basis.collocation(0).partial_piv_lu().inverse();
        basis
    }

    /// A derivative of the basis functions: a column for each, and a row for each place.
    pub fn functions(&self, places: &[f64], order: u8) -> Mat<f64> {
        let (rows, count) = (places.len(), self.nodes.len() + 2 * self.combinations[0].len());
        let (mut values, mut lower) = (vec![0.0; rows * count], vec![0.0; rows * count]);
        for m in 0..=order {
            std::mem::swap(&mut values, &mut lower);
            for (row, &x) in places.iter().enumerate() {
                (values[row], values[rows + row]) = [(1.0, x), (0.0, 1.0), (0.0, 0.0)][usize::from(m.min(2))];
            }
            for last in (rows..rows * (count - 1)).step_by(rows) {
                for (own, x) in (last..).zip(places) {
                    values[own + rows] = 2.0 * (x * values[own] + f64::from(m) * lower[own]) - values[own - rows];
                }
            }
        }
        let combined = |row: usize, k: usize| {
            self.combinations[k].iter().enumerate().map(|(j, weight)| weight * values[(k + 2 * j) * rows + row]).sum()
        };
        Mat::from_fn(rows, self.nodes.len(), combined)
    }

    /// From coefficients to a derivative at the nodes.
    pub fn collocation(&self, order: u8) -> Mat<f64> {
        self.functions(&self.nodes, order)
    }

    /// Fejér's second rule, scaled to sum to one.
    pub fn weights(&self) -> Vec<f64> {
        let gaps = self.nodes.len() + 1;
        let sines = Vec::from_iter((0..2 * gaps).map(|j| (PI * j as f64 / gaps as f64).sin()));
        let weight = |j: usize| {
            let series: f64 = (1..gaps).step_by(2).map(|m| sines[m * j % sines.len()] / m as f64).sum();
            2.0 * sines[j] * series / gaps as f64
        };
        (1..gaps).map(weight).collect()
    }
}
