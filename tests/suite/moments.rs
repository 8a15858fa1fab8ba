//! Simplex moments against 80-digit values.

use crate::support::*;
use nf3_runtime::measure::moments;
use std::collections::BTreeMap;

problem!(Harmonics: equation(u_t = (1 + t + cos(w * t) + cos(2 * w * t) + cos(3 * w * t)) * u));

const POWERS: [[&str; 4]; 3] =
    [["0 3", "1 2", "2 1", "3 0"], ["1 0 0", "0 1 0", "0 0 1", "1 0 1"], ["1 0 0 0", "0 1 0 0", "0 0 1 0", "0 0 0 1"]];

#[test]
fn moments_match_the_reference() {
    let mut groups: BTreeMap<(&str, &str), Vec<(&str, Complex64)>> = BTreeMap::new();
    for line in include_str!("../data/moments.csv").lines().skip(1) {
        let fields: Vec<&str> = line.split(',').collect();
        let value = Complex64::new(fields[3].parse().unwrap(), fields[4].parse().unwrap());
        groups.entry((fields[0], fields[2])).or_default().push((fields[1], value));
    }
    assert_eq!(groups.values().map(Vec::len).sum::<usize>(), 480);
    let problem = Harmonics { w: 1.0 };
    for ((harmonics, omega_h), rows) in groups {
        let tuple: Vec<i32> = harmonics.split(' ').map(|n| n.parse().unwrap()).collect();
        let largest = rows.iter().map(|row| row.1.norm()).fold(0.0, f64::max);
        for solver in [problem.solver(), problem.solver().generic()] {
            let computed = moments(&solver, &tuple, omega_h.parse().unwrap());
            for (powers, value) in &rows {
                let index = POWERS[tuple.len() - 1].iter().position(|known| known == powers).unwrap();
                assert!((computed[index] - value).norm() <= 1e-13 * largest, "({harmonics}) [{powers}] at {omega_h}");
            }
        }
    }
}

/// The divided difference is a corner of the exponential of a bidiagonal matrix (Opitz).
fn by_matrix_exponential(tuple: &[i32], powers: &str, omega_h: f64) -> Complex64 {
    let (mut nodes, mut factorials) = (Vec::new(), 1.0);
    for (j, power) in powers.split(' ').map(|power| power.parse::<usize>().unwrap()).enumerate() {
        nodes.extend(vec![I * omega_h * f64::from(tuple[j..].iter().sum::<i32>()); power + 1]);
        factorials *= (1..=power).product::<usize>() as f64;
    }
    let n = nodes.len();
    DMatrix::from_fn(n, n, |j, k| if j == k { nodes[j] } else { f64::from(j + 1 == k).into() }).exp()[(0, n - 1)]
        * factorials
}

#[test]
fn moments_stay_accurate_where_the_series_gives_way_to_the_closed_form() {
    let (problem, mut rng) = (Harmonics { w: 1.0 }, fastrand::Rng::with_seed(1));
    for _ in 0..60 {
        let tuple: Vec<i32> = (0..rng.usize(1..=3)).map(|_| rng.i32(-3..=3)).collect();
        for omega_h in [2.0 - 1e-9, 2.0 + 1e-9].map(|gap| gap / f64::from(rng.u8(1..=4))) {
            let right = POWERS[tuple.len() - 1].map(|powers| by_matrix_exponential(&tuple, powers, omega_h));
            assert_below(distance(&moments(&problem.solver(), &tuple, omega_h), &right), 5e-14);
        }
    }
}
