//! What a phase needs of its envelopes: their slopes, and their products.

use crate::C64;
use crate::engines::sparse::pieces::Pieces;
use crate::model::scan::Scan;
use crate::model::{Varying, field};
use crate::numeric::chebyshev::{derivative, value};
use crate::numeric::{largest, size};
use crate::problem::DiscreteProblem;
use std::rc::Rc;

/// The fits get this share of the tolerance, since their slopes lose up to three digits.
const FIT_SHARE: f64 = 1e-3;
/// A polynomial that is next to nothing at this many of the scan's times in its piece is so throughout.
const LEAST_SAMPLES: usize = 3;
/// A median above this share of the peak leaves less than half of the mean.
const FLAT_TOP: f64 = 0.6;

/// The envelopes as piecewise polynomials, whose slopes are known whatever function the user gave.
pub struct Smooth {
    pieces: Rc<Pieces>,
    /// The radians by which their misfits and their jumps may turn the phase.
    pub error: f64,
}

/// The piece of a time, and its place there from −1 to 1.
fn locate(pieces: &Pieces, time: f64) -> (usize, f64) {
    let piece = pieces.after(time);
    (piece, 2.0 * (time - pieces.edges[piece]) / pieces.length(piece) - 1.0)
}

impl Smooth {
    /// `swings` has the radians of phase for a unit of each envelope.
    pub fn new(problem: &DiscreteProblem<'_>, swings: &[f64], tolerance: f64) -> Result<Self, &'static str> {
        let span = problem.span.length();
        let strengths = swings.iter().map(|swing| swing / span).collect();
        let pieces = Pieces::new(problem, (strengths, 0.0), FIT_SHARE * tolerance, 1.0)?;
        let jumps = |(envelope, swing): (usize, &f64)| {
            let jump =
                |piece| value(pieces.series(piece, envelope), -1.0) - value(pieces.series(piece - 1, envelope), 1.0);
            swing * (1..pieces.count()).map(jump).map(size).sum::<f64>()
        };
        // A step could pass over the slope of a piece that the scan hardly sees, so its whole rise counts as a jump.
        let is_unseen = |&piece: &usize| {
            let [from, to] =
                [piece, piece + 1].map(|edge| problem.scan.times.partition_point(|&own| own < pieces.edges[edge]));
            from.abs_diff(to) < LEAST_SAMPLES
        };
        let unseen = |(envelope, swing): (usize, &f64)| {
            let rise =
                |piece| pieces.series(piece, envelope).iter().zip(0..).map(|(own, k)| 2.0 * f64::from(k) * size(*own));
            swing * (0..pieces.count()).filter(is_unseen).flat_map(rise).sum::<f64>()
        };
        let error =
            span * pieces.variation + swings.iter().enumerate().map(|own| jumps(own) + unseen(own)).sum::<f64>();
        Ok(Self { pieces: pieces.into(), error })
    }

    pub fn at(&self, envelope: usize, time: f64) -> C64 {
        let (piece, position) = locate(&self.pieces, time);
        value(self.pieces.series(piece, envelope), position)
    }

    pub fn is_real(&self) -> bool {
        self.pieces.is_real
    }

    fn slope<'a>(&self, envelope: usize, text: &'a str) -> Varying<'a> {
        let pieces = self.pieces.clone();
        let series: Vec<Vec<C64>> =
            (0..pieces.count()).map(|piece| derivative(pieces.series(piece, envelope))).collect();
        let slope = move |_, time: f64| {
            let (piece, position) = locate(&pieces, time);
            value(&series[piece], position) * 2.0 / pieces.length(piece)
        };
        Varying { text, value: field(slope), slope: None }
    }
}

/// The value of a product of envelopes on its flat top, or zero if it has none. It is the median over the span.
pub fn plateau(scan: &Scan, factors: &[Option<usize>]) -> C64 {
    if factors.iter().all(Option::is_none) {
        return C64::ZERO;
    }
    let product =
        |sample: usize| -> C64 { factors.iter().flatten().map(|&own| scan.signals[own].values[sample]).product() };
    let mut nodes: Vec<(C64, f64)> =
        scan.quadrature.iter().map(|&(sample, weight)| (product(sample), weight)).collect();
    nodes.sort_by(|a, b| a.0.re.total_cmp(&b.0.re));
    let (highest, mut below) = (largest(nodes.iter().map(|node| size(node.0))), 0.0);
    let is_median = |node: &&(C64, f64)| {
        below += node.1;
        below >= 0.5
    };
    nodes.iter().find(is_median).map(|node| node.0).filter(|&own| size(own) > FLAT_TOP * highest).unwrap_or_default()
}

#[derive(PartialEq)]
enum Recipe {
    Slope(usize),
    /// The factors rise. A constant is taken from their product.
    Product(Vec<usize>, C64),
}

/// Further envelopes, numbered on from a problem's own.
pub struct Derived {
    given: usize,
    recipes: Vec<Recipe>,
}

impl Derived {
    pub fn new(problem: &DiscreteProblem<'_>) -> Self {
        Self { given: problem.envelopes().len(), recipes: Vec::new() }
    }

    fn index(&mut self, recipe: Recipe) -> usize {
        let place = self.recipes.iter().position(|known| *known == recipe).unwrap_or_else(|| {
            self.recipes.push(recipe);
            self.recipes.len() - 1
        });
        self.given + place
    }

    pub fn slope(&mut self, envelope: usize) -> usize {
        self.index(Recipe::Slope(envelope))
    }

    /// Less a constant.
    pub fn product(&mut self, factors: &[Option<usize>], less: C64) -> Option<usize> {
        let mut factors: Vec<usize> = factors.iter().flatten().copied().collect();
        factors.sort_unstable();
        if factors.len() > 1 || less != C64::ZERO {
            Some(self.index(Recipe::Product(factors, less)))
        } else {
            factors.pop()
        }
    }

    pub fn functions<'a>(&self, given: &[Varying<'a>], smooth: &Smooth) -> Vec<Varying<'a>> {
        let function = |recipe: &Recipe| match recipe {
            Recipe::Slope(envelope) => smooth.slope(*envelope, given[*envelope].text),
            Recipe::Product(factors, less) => {
                let less = *less;
                let values: Vec<_> = factors.iter().map(|&own| given[own].value.clone()).collect();
                let value = field(move |point, time| values.iter().map(|own| own(point, time)).product::<C64>() - less);
                Varying { text: given[factors[0]].text, value, slope: None }
            }
        };
        self.recipes.iter().map(function).collect()
    }
}
