//! Simplex moments in closed form. A moment is a divided difference of `exp`, so it is the sum of
//! the residues of `e^z / Π (z − z_j)^{m_j}`. Its form depends only on which nodes coincide.

use super::Harmonic;

/// The powers of the barycentric coordinates in the four moments that a tuple of each length needs.
/// The runtime reads them in this order.
pub const POWERS: [[&[u8]; 4]; 3] = [
    [&[0, 3], &[1, 2], &[2, 1], &[3, 0]],
    [&[1, 0, 0], &[0, 1, 0], &[0, 0, 1], &[1, 0, 1]],
    [&[1, 0, 0, 0], &[0, 1, 0, 0], &[0, 0, 1, 0], &[0, 0, 0, 1]],
];

/// `weight · e^{z_node} / Π (z_node − z_j)^{powers_j}`.
#[derive(Clone, Copy, Debug)]
pub struct Fraction {
    pub weight: f64,
    pub node: usize,
    pub powers: [u8; 4],
}

pub struct Table {
    pub harmonics: Vec<Harmonic>,
    /// For each length, the formula of each tuple, with the last harmonic fastest.
    pub tuples: [Vec<u8>; 3],
    pub formulas: Vec<[Vec<Fraction>; 4]>,
}

/// All tuples of indices below `count`, in lexical order.
pub fn tuples(count: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    let digit = move |index: usize, place: usize| index / count.pow(place as u32) % count;
    (0..count.pow(length as u32)).map(move |index| (0..length).rev().map(|place| digit(index, place)).collect())
}

/// Node `j` is the sum of the harmonics after the first `j`.
pub fn nodes(harmonics: &[Harmonic], tuple: &[usize]) -> Vec<Harmonic> {
    let sum = |run: &[usize], base: usize| run.iter().map(|&index| harmonics[index][base]).sum();
    (0..=tuple.len()).map(|j| (0..harmonics[0].len()).map(|base| sum(&tuple[j..], base)).collect()).collect()
}

/// For each node, the first one that equals it.
pub fn pattern(nodes: &[Harmonic]) -> Vec<usize> {
    nodes.iter().map(|node| nodes.iter().position(|other| other == node).unwrap_or(0)).collect()
}

impl Table {
    pub fn new(harmonics: Vec<Harmonic>) -> Self {
        let mut patterns: Vec<Vec<usize>> = Vec::new();
        let mut place = |tuple: Vec<usize>| {
            let own = pattern(&nodes(&harmonics, &tuple));
            patterns.iter().position(|known| *known == own).unwrap_or_else(|| {
                patterns.push(own);
                patterns.len() - 1
            }) as u8
        };
        let tuples = [1, 2, 3].map(|length| tuples(harmonics.len(), length).map(&mut place).collect());
        let formulas = patterns
            .iter()
            .map(|pattern| POWERS[pattern.len() - 2].map(|powers| closed_form(pattern, powers)))
            .collect();
        Self { harmonics, tuples, formulas }
    }
}

fn factorial(n: u8) -> f64 {
    (1..=n).map(f64::from).product()
}

pub fn closed_form(pattern: &[usize], powers: &[u8]) -> Vec<Fraction> {
    let mut multiplicities = [0u8; 4];
    pattern.iter().zip(powers).for_each(|(&node, power)| multiplicities[node] += power + 1);
    let mut all = Vec::new();
    for (node, &own) in multiplicities.iter().enumerate().filter(|(_, own)| **own > 0) {
        // Leibniz's rule shares `own − 1` derivatives among the other poles; `e^z` takes the rest.
        let weight = powers.iter().map(|&power| factorial(power)).product();
        let mut partial = vec![(Fraction { weight, node, powers: [0; 4] }, own - 1)];
        for (other, &order) in multiplicities.iter().enumerate().filter(|&(other, order)| other != node && *order > 0) {
            let differentiate = |(mut fraction, left): (Fraction, u8), times: u8| {
                fraction.weight *= (-1f64).powi(times.into()) * factorial(order + times - 1)
                    / (factorial(order - 1) * factorial(times));
                fraction.powers[other] = order + times;
                (fraction, left - times)
            };
            partial = partial
                .into_iter()
                .flat_map(|term| (0..=term.1).map(move |times| differentiate(term, times)))
                .collect();
        }
        all.extend(
            partial
                .into_iter()
                .map(|(fraction, left)| Fraction { weight: fraction.weight / factorial(left), ..fraction }),
        );
    }
    all
}
