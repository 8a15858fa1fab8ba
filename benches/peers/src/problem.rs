//! A driven equation as the peers see it: a diagonal part, and terms with scalar signals.

use crate::C64;
use crate::space::{Space, Transforms};

pub struct Problem {
    pub order: usize,
    pub space: Space,
    /// The eigenvalues of the diagonal part.
    pub rates: Vec<C64>,
    pub terms: Vec<Term>,
    /// `u` on the grid, then `u_t`.
    pub initial: Vec<C64>,
    /// The drive's frequency, if it is strictly periodic.
    pub period: Option<f64>,
}

pub struct Term {
    pub shape: Shape,
    pub tones: Vec<Tone>,
}

pub enum Shape {
    Profile(Vec<C64>),
    /// Its entries that are not zero.
    Matrix(Vec<(usize, usize, C64)>),
    Source(Vec<C64>),
}

/// `amplitude · t^power · e^{i (frequency + offset) t}`, or the same with a cosine.
#[derive(Clone, Copy, Default)]
pub struct Tone {
    pub amplitude: C64,
    pub frequency: f64,
    pub offset: f64,
    pub power: i32,
    pub cosine: bool,
}

impl Tone {
    /// The carrier at `start + lapse`. The product with `start` is split, so that it is exact.
    fn carrier(&self, start: f64, lapse: f64) -> C64 {
        let high = self.frequency * start;
        let rest = self.frequency.mul_add(start, -high) + self.frequency * lapse + self.offset * (start + lapse);
        match high.abs() < 100.0 {
            _ if self.frequency == 0.0 && self.offset == 0.0 => C64::ONE,
            true => C64::cis(high + rest),
            false => {
                let turns = (high / std::f64::consts::TAU).round();
                C64::cis(turns.mul_add(-std::f64::consts::TAU, high) - turns * 2.449_293_598_294_706_4e-16 + rest)
            }
        }
    }

    fn finish(&self, value: C64) -> C64 {
        if self.cosine { self.amplitude * value.re } else { self.amplitude * value }
    }

    pub fn at(&self, start: f64, lapse: f64) -> C64 {
        self.finish(self.carrier(start, lapse) * (start + lapse).powi(self.power))
    }

    pub fn antiderivative(&self, time: f64) -> C64 {
        let frequency = self.frequency + self.offset;
        if frequency == 0.0 {
            return self.amplitude * time.powi(self.power + 1) / f64::from(self.power + 1);
        }
        let inverse = C64::new(0.0, -1.0 / frequency);
        let by_parts = (1..=self.power).fold(inverse, |lower, k| (time.powi(k) - lower * f64::from(k)) * inverse);
        self.finish(self.carrier(time, 0.0) * by_parts)
    }
}

impl Problem {
    pub fn size(&self) -> usize {
        self.rates.len()
    }

    /// Whether the diagonal part only turns phases, so that an interaction picture is safe.
    pub fn is_oscillatory(&self) -> bool {
        self.order == 1 && self.rates.iter().all(|rate| rate.re == 0.0)
    }

    /// The fastest frequency of the drive, and its strength.
    pub fn scales(&self) -> (f64, f64) {
        let tones = || self.terms.iter().flat_map(|term| term.tones.iter().map(move |tone| (term, tone)));
        let peak = |shape: &Shape| match shape {
            Shape::Profile(values) | Shape::Source(values) => {
                values.iter().map(|value| value.norm()).fold(0.0, f64::max)
            }
            Shape::Matrix(entries) => 2.0 * entries.iter().map(|entry| entry.2.norm()).fold(0.0, f64::max),
        };
        let strength: f64 = tones().map(|(term, tone)| peak(&term.shape) * tone.amplitude.norm()).sum();
        (
            tones().map(|(_, tone)| tone.frequency.abs() + tone.offset.abs()).fold(0.0, f64::max),
            strength.powf(1.0 / self.order as f64),
        )
    }
}

/// The right side, acting on modes.
pub struct RightSide<'p> {
    pub problem: &'p Problem,
    pub transforms: Transforms,
    potential: Vec<C64>,
    signals: Vec<C64>,
}

impl<'p> RightSide<'p> {
    pub fn new(problem: &'p Problem) -> Self {
        let (transforms, signals) =
            (Transforms::new(problem.space, problem.size()), vec![C64::ZERO; problem.terms.len()]);
        Self { problem, transforms, potential: vec![C64::ZERO; problem.size()], signals }
    }

    pub fn initial_modes(&mut self) -> Vec<C64> {
        let mut modes: Vec<C64> = self.problem.initial.iter().map(|value| value * self.transforms.scale()).collect();
        modes.chunks_mut(self.problem.size()).for_each(|component| self.transforms.forward(component));
        modes
    }

    /// The grid values of `u`.
    pub fn values(&mut self, mut modes: Vec<C64>) -> Vec<C64> {
        modes.truncate(self.problem.size());
        self.transforms.backward(&mut modes);
        modes
    }

    #[inline(always)]
    pub fn set_time(&mut self, start: f64, lapse: f64) {
        self.set_signals(|term| term.tones.iter().map(|tone| tone.at(start, lapse)).sum());
    }

    #[inline(always)]
    pub fn set_signals(&mut self, signal: impl Fn(&Term) -> C64) {
        let grid = self.problem.space.is_grid();
        self.potential[..if grid { self.problem.size() } else { 0 }].fill(C64::ZERO);
        for (term, slot) in self.problem.terms.iter().zip(&mut self.signals) {
            *slot = signal(term) * self.transforms.scale();
            if let Shape::Profile(profile) = &term.shape {
                self.potential.iter_mut().zip(profile).for_each(|(sum, value)| *sum += *slot * value);
            }
        }
    }

    /// The drive's part of the highest derivative.
    #[inline(always)]
    pub fn drive(&mut self, u: &[C64], out: &mut [C64]) {
        if self.problem.space.is_grid() {
            out.copy_from_slice(u);
            self.transforms.backward(out);
            out.iter_mut().zip(&self.potential).for_each(|(value, factor)| *value *= factor);
        } else {
            out.fill(C64::ZERO);
        }
        for (term, signal) in self.problem.terms.iter().zip(&self.signals) {
            match &term.shape {
                Shape::Matrix(entries) => {
                    entries.iter().for_each(|&(row, column, entry)| out[row] += signal * entry * u[column])
                }
                Shape::Source(values) => out.iter_mut().zip(values).for_each(|(sum, value)| *sum += signal * value),
                Shape::Profile(_) => {}
            }
        }
        self.transforms.forward(out);
    }

    #[inline(always)]
    pub fn whole(&mut self, state: &[C64], out: &mut [C64]) {
        let n = self.problem.size();
        let (lower, highest) = out.split_at_mut(state.len() - n);
        lower.copy_from_slice(&state[n..]);
        self.drive(&state[..n], highest);
        highest
            .iter_mut()
            .zip(state.iter().zip(&self.problem.rates))
            .for_each(|(sum, (value, rate))| *sum += rate * value);
    }
}
