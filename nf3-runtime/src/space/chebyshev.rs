//! Polynomials that meet the wall conditions, collocated at the interior Chebyshev–Lobatto points.
//!
//! Each basis function is `T_k` plus multiples of `T_{k+2}, T_{k+4}, …`, one for each condition
//! (J. Shen, SIAM J. Sci. Comput. 16, 1995).

use crate::C64;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use std::f64::consts::PI;

pub struct Chebyshev {
    pub nodes: Vec<f64>,
    combinations: Vec<Vec<f64>>,
    /// From values to coefficients.
    pub analysis: Mat<C64>,
}

impl Chebyshev {
    /// `vanishing` lists the derivatives that are zero at both walls.
    pub fn new(points: usize, vanishing: &[u8]) -> Self {
        let angle = |j: usize| PI * (j as f64 - (points - 1) as f64 / 2.0) / (points + 1) as f64;
        let nodes = (0..points).map(|j| angle(j).sin()).collect();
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

    /// A derivative of every basis function at `x`.
    pub fn functions(&self, x: f64, order: u8) -> Vec<f64> {
        let count = self.nodes.len() + 2 * self.combinations[0].len();
        let mut values = vec![0.0; count];
        for m in 0..=order {
            let lower = values.clone();
            (values[0], values[1]) = [(1.0, x), (0.0, 1.0), (0.0, 0.0)][usize::from(m.min(2))];
            for k in 2..count {
                values[k] = 2.0 * (x * values[k - 1] + f64::from(m) * lower[k - 1]) - values[k - 2];
            }
        }
        let combine = |(k, weights): (usize, &Vec<f64>)| {
            weights.iter().zip(values[k..].iter().step_by(2)).map(|(c, v)| c * v).sum()
        };
        self.combinations.iter().enumerate().map(combine).collect()
    }

    /// From coefficients to a derivative at the nodes.
    pub fn collocation(&self, order: u8) -> Mat<C64> {
        let rows: Vec<_> = self.nodes.iter().map(|&x| self.functions(x, order)).collect();
        Mat::from_fn(rows.len(), rows.len(), |j, k| rows[j][k].into())
    }

    /// Fejér's second rule, scaled to sum to one.
    pub fn weights(&self) -> Vec<f64> {
        let gaps = self.nodes.len() + 1;
        let weight = |j: usize| {
            let angle = PI * j as f64 / gaps as f64;
            let series: f64 = (1..gaps).step_by(2).map(|m| (m as f64 * angle).sin() / m as f64).sum();
            2.0 * angle.sin() * series / gaps as f64
        };
        (1..gaps).map(weight).collect()
    }
}
