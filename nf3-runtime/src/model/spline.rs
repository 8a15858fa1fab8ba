//! The slopes at the knots of the cubic spline whose first two, and last two, cubics are one. With the secants `d`
//! and the lengths `h`, they solve a tridiagonal system (de Boor, *A Practical Guide to Splines*, ch. IV).

use crate::C64;

struct Row {
    /// Below the diagonal, on it, and above it.
    entries: [f64; 3],
    /// The secants that make the right side, with their weights.
    secants: [(usize, f64); 2],
}

fn rows(h: &[f64]) -> Vec<Row> {
    let last = h.len();
    if last < 3 {
        // A line, or a parabola.
        let (far, total) = (last - 1, h[0] + h[last - 1]);
        let bends = [-h[0] / total, h[0] / total, 1.0 + h[far] / total];
        let row = |&bend: &f64| Row { entries: [0.0, 1.0, 0.0], secants: [(0, 1.0 - bend), (far, bend)] };
        return bends[..=last].iter().map(row).collect();
    }
    let end = |outer: usize, inner: usize| {
        let both = h[outer] + h[inner];
        (both, [(outer, (h[outer] + 2.0 * both) * h[inner] / both), (inner, h[outer] * h[outer] / both)])
    };
    let row = |k: usize| match (k, end(0, 1), end(last - 1, last - 2)) {
        (0, (above, secants), _) => Row { entries: [0.0, h[1], above], secants },
        (_, _, (below, secants)) if k == last => Row { entries: [below, h[last - 2], 0.0], secants },
        _ => Row {
            entries: [h[k], 2.0 * (h[k - 1] + h[k]), h[k - 1]],
            secants: [(k - 1, 3.0 * h[k]), (k, 3.0 * h[k - 1])],
        },
    };
    (0..=last).map(row).collect()
}

fn solve(entries: impl Iterator<Item = [f64; 3]>, mut values: Vec<C64>) -> Vec<C64> {
    let (mut uppers, mut before) = (Vec::with_capacity(values.len()), (0.0, C64::ZERO));
    for ([below, own, above], value) in entries.zip(&mut values) {
        let pivot = own - below * before.0;
        before = (above / pivot, (*value - below * before.1) / pivot);
        uppers.push(before.0);
        *value = before.1;
    }
    for k in (0..values.len() - 1).rev() {
        values[k] = values[k] - uppers[k] * values[k + 1];
    }
    values
}

pub fn slopes(lengths: &[f64], secants: &[C64]) -> Vec<C64> {
    let rows = rows(lengths);
    let right = rows.iter().map(|row| row.secants.iter().map(|&(index, weight)| secants[index] * weight).sum());
    solve(rows.iter().map(|row| row.entries), right.collect())
}

/// The transpose of that map: from derivatives by the slopes to those by the secants.
pub fn by_secants(lengths: &[f64], by_slopes: Vec<C64>) -> Vec<C64> {
    let (rows, mut sums) = (rows(lengths), vec![C64::ZERO; lengths.len()]);
    let entry =
        |row: Option<usize>, side: usize| row.and_then(|row| rows.get(row)).map_or(0.0, |row| row.entries[side]);
    let transposed = (0..rows.len()).map(|k| [entry(k.checked_sub(1), 2), entry(Some(k), 1), entry(Some(k + 1), 0)]);
    for (row, value) in rows.iter().zip(solve(transposed, by_slopes)) {
        row.secants.iter().for_each(|&(index, weight)| sums[index] += value * weight);
    }
    sums
}
