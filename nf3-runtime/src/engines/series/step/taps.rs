//! A series in time, as the weights that multiply others by `T_i T_j = (T_{i+j} + T_{|i−j|}) / 2`.

use crate::C64;
use crate::kernel::products::Weight;
use crate::numeric::{EPSILON, peak, size};

/// How the rows of a product's input and output hold their coefficients. A real series is paired:
/// coefficients `2k` and `2k + 1` are the two parts of row `k`, and an input's first is halved.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Form {
    pub paired: [bool; 2],
    /// Whether the product is conjugated.
    pub conjugate: bool,
}

pub struct Taps {
    /// By the input's degree less the output's, from `−sizes.len()` on, and then by their sum.
    pub weights: Vec<Weight>,
    /// Where those by the sum start.
    sums: usize,
    /// The size of each coefficient, or of a later one if that is larger.
    pub sizes: Vec<f64>,
    /// Whether there are straight parts, and crossed ones. A cosine has only one kind.
    pub parts: [bool; 2],
    pub paired: [bool; 2],
}

/// Consecutive rows of an input, and where the weight of the first one is.
#[derive(Clone, Copy)]
pub struct RowRange {
    pub row: usize,
    pub count: usize,
    pub weight: usize,
}

impl Taps {
    pub fn new(series: &[C64], Form { paired, conjugate }: Form) -> Self {
        let noise = EPSILON / 8.0 * peak(series);
        let series = &series[..series.iter().rposition(|&tap| size(tap) > noise).map_or(0, |last| last + 1)];
        let mut sizes: Vec<f64> = series.iter().map(|&tap| size(tap)).collect();
        (1..sizes.len()).rev().for_each(|j| sizes[j - 1] = sizes[j - 1].max(sizes[j]));

        let tap = |degree: isize| series.get(degree.unsigned_abs()).map_or(C64::ZERO, |tap| tap * 0.5);
        let inputs = |degree: isize| {
            let own = tap(degree);
            [own, if paired[0] { tap(degree + 1) } else { C64::new(-own.im, own.re) }]
        };
        // The second output of a pair lies one degree on, in the direction `onward`.
        let weight = |degree: isize, onward: isize| match (inputs(degree), paired[1]) {
            ([one, i], false) if conjugate => Weight::mapping(one.conj(), i.conj()),
            ([one, i], false) => Weight::mapping(one, i),
            ([one, i], true) => {
                let next = inputs(degree + onward);
                Weight::mapping(C64::new(one.re, next[0].re), C64::new(i.re, next[1].re))
            }
        };
        let length = series.len() as isize;
        let by_sum = (0..if paired[1] { length } else { 0 }).map(|degree| weight(degree, 1));
        let weights: Vec<Weight> = (-length..length + 1).map(|degree| weight(degree, -1)).chain(by_sum).collect();
        let occurs = |part: fn(&Weight) -> C64| {
            weights.iter().map(part).any(|part| part.re.abs().max(part.im.abs()) > noise / 2.0)
        };
        Self {
            parts: [occurs(|weight| weight.straight), occurs(|weight| weight.crossed)],
            sums: if paired[1] { 2 * series.len() + 1 } else { series.len() },
            weights,
            sizes,
            paired,
        }
    }

    /// The distance between the weights of consecutive rows.
    #[inline(always)]
    pub fn stride(&self) -> usize {
        1 + usize::from(self.paired[0])
    }

    /// Of `rows` input rows, those that reach an output row through the first `length` taps: by
    /// the difference of the degrees, and by their sum.
    #[inline(always)]
    pub fn runs(&self, length: usize, rows: usize, output: usize) -> [RowRange; 2] {
        let [input, wide] = self.paired.map(usize::from);
        let degree = output << wide;
        let (first, end) = ((degree + 1).saturating_sub(length) >> input, (degree + wide + length + input) >> input);
        let (lowest, below) = (1 - input, (length.saturating_sub(degree) + input) >> input);
        [
            RowRange {
                row: first,
                count: end.min(rows).saturating_sub(first),
                weight: self.sizes.len() + (first << input) - degree,
            },
            RowRange {
                row: lowest,
                count: below.min(rows).saturating_sub(lowest),
                weight: self.sums + lowest + degree,
            },
        ]
    }
}
