//! The view that stepping, splitting and doubling share: a problem of first order, as
//!
//! ```text
//! X' = D ∘ X + Σ c(t) · across · X · alongᵀ
//! ```
//!
//! `D` is the static diagonal, and the matrices are sparse. A vector is one row of `X`.

mod adjoint;
pub mod allowance;
mod diagonal;
pub mod field;
mod growth;
mod mixing;
mod parts;
pub mod pieces;
mod storage;

pub use diagonal::Diagonal;
pub use mixing::ModeMatrices;
pub use parts::{Basis, Part, Tone};
pub use storage::Storage;

use crate::C64;
use crate::engine::{Effort, Goal, NEEDS_TOLERANCE};
use crate::engines::modal::real::sums_to_real;
use crate::error::{Error, failure};
use crate::numeric::{DoubleDouble, largest, size};
use crate::operator::Sparse;
use crate::problem::{Carriers, DiscreteProblem};
use crate::space::Grid;
use mixing::Mixing;
use pieces::Pieces;
use std::borrow::Cow;
use std::sync::Arc;

/// An entry of `D`.
#[derive(Clone, Copy, Default)]
pub struct Rate {
    pub growth: f64,
    pub frequency: DoubleDouble,
}

pub struct SparseSystem {
    pub storage: Storage,
    pub grid: Arc<Grid>,
    /// For each entry of `X`, or of one row if all rows have the same.
    pub diagonal: Vec<Rate>,
    pub parts: Vec<Part>,
    /// Present if static terms with constant coefficients couple fields. It holds their part of the right side.
    pub mixing: Option<Mixing>,
    /// The fastest rate at which any entry of a part turns or decays, in the frame of `D`.
    pub fastest: f64,
    /// That rate without a field's faintest harmonics.
    pub carriers: Carriers,
    /// What a field's modes are likely to add to that. The steps must find the truth by their errors.
    pub unseen: f64,
    /// The part of a static potential that a field's solution is unlikely to meet.
    pub unmet: f64,
    /// The largest gain or loss in `D`.
    pub steepest: f64,
    /// The mean over the span of a bound on the norm of all parts.
    pub strength: f64,
    /// The logarithm of a bound on the growth of an error over the span.
    pub growth: f64,
    /// If all matrices are real, the tones of each. Where their sums are real, a real state stays so.
    real_sums: Option<Vec<Vec<Tone>>>,
}

/// A system with its envelopes as polynomials.
#[derive(Clone)]
pub struct View {
    pub system: Arc<SparseSystem>,
    pub pieces: Arc<Pieces>,
    pub tolerance: f64,
}

impl View {
    /// The problem's own view, which is derived once; or why it has none.
    pub fn of(problem: &DiscreteProblem<'_>, goal: Goal) -> Result<Self, &'static str> {
        let Goal::Tolerance(tolerance) = goal else { return Err(NEEDS_TOLERANCE) };
        if !problem.layout.grid.is_matrix() {
            field::check_terms(problem)?;
        }
        problem.remembered(|| {
            let system = SparseSystem::new(problem, Storage::of(problem));
            if !system.is_finite() {
                return Err("the operators overflow");
            }
            let pieces = Pieces::new(problem, system.sensitivity(problem), tolerance, 1.0)?;
            Ok(Self { system: system.into(), pieces: pieces.into(), tolerance })
        })
    }

    /// About the pieces in this much of the span.
    pub fn pieces_within(&self, time: f64) -> f64 {
        let (edges, count) = (&self.pieces.edges, self.pieces.count());
        count as f64 * if edges[0] == edges[count] { 1.0 } else { time / (edges[count] - edges[0]).abs() }
    }

    /// Whether a real state stays real.
    pub fn is_real(&self) -> bool {
        let is_real_over = |piece: usize, tones: &[Tone]| {
            let series = |tone: &Tone| {
                tone.envelope.map_or(&[C64::new(2.0, 0.0)][..], |own| self.pieces.series(piece, own)).to_vec()
            };
            let amplitude = |tone: &Tone| series(tone).into_iter().map(|each| each * tone.coefficient).collect();
            let amplitudes: Vec<Vec<C64>> = tones.iter().map(amplitude).collect();
            let pairs = tones.iter().zip(&amplitudes).map(|(tone, amplitude)| (tone.frequency, &amplitude[..]));
            sums_to_real(pairs.filter(|pair| !pair.1.is_empty()))
        };
        let stays = |tones: &Vec<Tone>| (0..self.pieces.count()).all(|piece| is_real_over(piece, tones));
        self.system.real_sums.as_ref().is_some_and(|sums| sums.iter().all(stays))
    }

    /// A run that checks another gets other fits, so that their errors show too.
    pub fn for_run(problem: &DiscreteProblem<'_>, effort: Effort) -> Result<Self, Error> {
        let view =
            Self::of(problem, effort.goal).map_err(|reason| failure!(Input, "this engine does not apply: {reason}"))?;
        let tolerance = effort.share * view.tolerance;
        Ok(view.refitted(problem, tolerance, effort.first_step))
    }

    /// With fits for a smaller tolerance, if there are any. `first_share` is as in [`Pieces::new`].
    pub fn refitted(mut self, problem: &DiscreteProblem<'_>, tolerance: f64, first_share: f64) -> Self {
        if first_share < 1.0 || tolerance < self.tolerance {
            let finer = Pieces::new(problem, self.system.sensitivity(problem), tolerance, first_share);
            self.pieces = finer.map_or(self.pieces, Arc::new);
        }
        self
    }
}

impl Rate {
    fn add(&mut self, coefficient: C64, entry: C64) {
        self.growth += (coefficient * entry).re;
        for (a, b) in [(entry.re, coefficient.im), (entry.im, coefficient.re)] {
            if a != 0.0 && b != 0.0 {
                self.frequency = self.frequency + DoubleDouble::from(a) * b;
            }
        }
    }

    fn value(self) -> C64 {
        C64::new(self.growth, self.frequency.high)
    }
}

/// The corners of the box that holds `d_row − d_column`, over the entries of a matrix.
fn gaps(matrix: Option<&Sparse>, rates: &[Rate]) -> [C64; 2] {
    let Some(matrix) = matrix else { return [C64::ZERO; 2] };
    let (mut low, mut high) = (C64::new(f64::MAX, f64::MAX), C64::new(f64::MIN, f64::MIN));
    matrix.entries().map(|(row, column, _)| rates[row].value() - rates[column].value()).for_each(|gap| {
        (low, high) =
            (C64::new(low.re.min(gap.re), low.im.min(gap.im)), C64::new(high.re.max(gap.re), high.im.max(gap.im)));
    });
    [low, high]
}

impl SparseSystem {
    /// The same system, with a square stored as one row.
    pub fn flattened(&self, problem: &DiscreteProblem<'_>) -> Self {
        Self { growth: self.growth, ..Self::new(problem, Storage::Row(self.storage.propagated())) }
    }

    fn new(problem: &DiscreteProblem<'_>, storage: Storage) -> Self {
        let (rows, width) = (storage.rows(), storage.width());
        let given = parts::given(problem, storage);
        let growth = growth::bound(problem, &given, storage);
        let real_sums = parts::tones_of_real_matrices(&given);
        let (mut of_rows, mut of_columns) = (vec![Rate::default(); rows], vec![Rate::default(); width]);
        let (mut dephasing, mut rest) = (Vec::new(), Vec::new());
        for part in given {
            let Some(coefficient) = part.static_coefficient().filter(|_| part.basis != Basis::Points) else {
                rest.push(part);
                continue;
            };
            let (matrix, rates) = match (&part.across, &part.along) {
                (Some(across), Some(along)) => {
                    if across.is_diagonal() && along.is_diagonal() { &mut dephasing } else { &mut rest }.push(part);
                    continue;
                }
                (Some(across), None) => (across, &mut of_rows),
                (None, Some(along)) => (along, &mut of_columns),
                (None, None) => continue,
            };
            let diagonal = matrix.diagonal();
            rates.iter_mut().zip(&diagonal).for_each(|(rate, &entry)| rate.add(coefficient, entry));
            match diagonal.iter().filter(|&&entry| entry != C64::ZERO).count() {
                0 => rest.push(part),
                count if count < matrix.count() => rest.push(part.with_matrix(matrix.without_diagonal())),
                _ => {}
            }
        }
        let mixes = |part: &Part| part.basis == Basis::Modes && part.static_coefficient().is_some();
        let (mixed, rest): (Vec<Part>, Vec<Part>) = rest.into_iter().partition(mixes);
        let parts = parts::merged(rest);
        let fastest = largest(parts.iter().map(|part| {
            let along = part.along.as_deref().filter(|_| part.basis == Basis::Levels);
            let ([a, b], [c, d]) = (gaps(part.across.as_deref(), &of_rows), gaps(along, &of_columns));
            let beat = |tone: &Tone| largest([a + c, b + d].map(|gap| (gap.im - tone.frequency.high).abs()));
            largest(part.tones.iter().map(beat)) + (a + c).re.abs().max((b + d).re.abs())
        }));
        let mut diagonal = of_columns;
        if let Storage::Square(_) = storage {
            let sum = |row: &Rate, column: &Rate| Rate {
                growth: row.growth + column.growth,
                frequency: row.frequency + column.frequency,
            };
            diagonal = of_rows.iter().flat_map(|row| diagonal.iter().map(move |column| sum(row, column))).collect();
        }
        for part in dephasing {
            part.for_each_entry(width, &mut |place, _, entry| diagonal[place].add(part.tones[0].coefficient, entry));
        }
        let mut system = Self {
            storage,
            grid: problem.layout.grid.clone(),
            unseen: 0.0,
            unmet: problem.well.unmet,
            fastest,
            carriers: if let Storage::Modes(_) = storage { problem.carriers() } else { Carriers::single(fastest) },
            steepest: largest(diagonal.iter().map(|rate| rate.growth.abs())),
            strength: parts.iter().flat_map(|part| part.tones.iter().map(|tone| part.bound * tone.mean)).sum(),
            mixing: (!mixed.is_empty()).then(|| Mixing::new(&mixed, &mut diagonal, &problem.layout.grid, problem.held)),
            growth,
            real_sums,
            diagonal,
            parts,
        };
        if let Storage::Modes(_) = storage {
            system.unseen = field::gap(&system, problem.held);
        }
        system
    }

    fn is_finite(&self) -> bool {
        (self.fastest + self.turn_rate() + self.growth).is_finite()
    }

    /// About the rate at which all but `D` turns the solution.
    pub fn turn_rate(&self) -> f64 {
        self.strength + self.mixing.as_ref().map_or(0.0, |own| own.usual)
    }

    /// About the angular frequency of each mode of a field on its own.
    pub fn mode_frequencies(&self) -> impl ExactSizeIterator<Item = f64> {
        self.diagonal.iter().enumerate().map(|(mode, rate)| {
            rate.frequency.high + self.mixing.as_ref().map_or(0.0, |own| own.rates[mode].copysign(rate.frequency.high))
        })
    }

    /// Whether a part acts on the points of a grid.
    pub fn has_potential(&self) -> bool {
        self.parts.iter().any(|part| part.basis == Basis::Points)
    }

    /// Whether all such parts are constant in time.
    pub fn has_static_potential(&self) -> bool {
        self.parts.iter().all(|part| part.basis != Basis::Points || part.static_coefficient().is_some())
    }

    /// A state of the problem as the numbers that `storage` packs, and back.
    pub fn analyse<'v>(&self, values: &'v [C64]) -> Cow<'v, [C64]> {
        if self.grid.is_matrix() { values.into() } else { self.grid.coefficients(values).into() }
    }

    pub fn synthesise(&self, numbers: Vec<C64>) -> Vec<C64> {
        if self.grid.is_matrix() { numbers } else { self.grid.values_of(&numbers) }
    }

    /// The sizes of the tones' frequencies: rising, and without zero and repeats.
    pub fn frequencies(&self) -> Vec<DoubleDouble> {
        let tones = self.parts.iter().flat_map(|part| &part.tones).filter(|tone| tone.frequency.high != 0.0);
        let mut all: Vec<_> =
            tones.map(|tone| if tone.frequency.high < 0.0 { -tone.frequency } else { tone.frequency }).collect();
        all.sort_by(|a, b| a.high.total_cmp(&b.high).then(a.low.total_cmp(&b.low)));
        all.dedup();
        all
    }

    /// For each envelope, a bound on the norm of what it multiplies; and the growth.
    fn sensitivity(&self, problem: &DiscreteProblem<'_>) -> (Vec<f64>, f64) {
        let mut strengths = vec![0.0; problem.envelopes().len()];
        for part in &self.parts {
            for (tone, envelope) in part.tones.iter().filter_map(|tone| Some((tone, tone.envelope?))) {
                strengths[envelope] += size(tone.coefficient) * part.bound;
            }
        }
        (strengths, self.growth)
    }
}
