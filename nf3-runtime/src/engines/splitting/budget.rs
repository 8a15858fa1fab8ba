//! The length of the steps, from how fast two runs part. The errors of a splitting mostly cancel from step to
//! step, so it is their sum that is watched, over windows of many steps.

use super::scheme::ORDER;

/// Each window is half as long as the run so far, between these shares of the span.
const WINDOWS: [f64; 2] = [1.0 / 128.0, 1.0 / 16.0];
/// The share of what is left that a window may take in any case. It ends there, and a step that takes twice as much fails.
const MOST_SHARE: f64 = 0.125;
/// Loads, which are a window's error over its part of what is left: the aim, and those that leave the length alone.
/// Each change of the length leaves an error of its own.
const TARGET: f64 = 0.6;
const CONTENT: std::ops::Range<f64> = 0.25..2.0;
/// The bounds on one change of the length, and the least rise that is worth one.
const LEAST_RISE: f64 = 1.08;
const FACTORS: [f64; 2] = [0.2, 2.0];
/// A window ends after this many steps if the error has moved by less than this load.
const IDLE: (usize, f64) = (8, 1e-2);

pub struct Budget {
    pub step: f64,
    /// The relative error that the whole run may have.
    allowed: f64,
    span: f64,
    /// The largest error so far.
    pub spent: f64,
    window: Window,
}

#[derive(Clone, Copy, Default)]
struct Window {
    /// The time that was left at its start, and the error that was spent.
    remaining: f64,
    spent: f64,
    elapsed: f64,
    steps: usize,
    longest: f64,
    /// The latest error, and the least and the largest since its start.
    error: f64,
    errors: [f64; 2],
}

impl Window {
    fn after(self, length: f64, error: f64) -> Self {
        let errors = [self.errors[0].min(error), self.errors[1].max(error)];
        Self {
            elapsed: self.elapsed + length,
            steps: self.steps + 1,
            longest: self.longest.max(length),
            error,
            errors,
            ..self
        }
    }

    /// The size of what has joined or left the error, if that was at right angles to the rest.
    fn swing(&self) -> f64 {
        ((self.errors[1] - self.errors[0]) * (self.errors[1] + self.errors[0])).sqrt()
    }
}

impl Budget {
    pub fn new(step: f64, allowed: f64, span: f64) -> Self {
        Self { step, allowed, span, spent: 0.0, window: Window { remaining: span, ..Window::default() } }
    }

    /// Learns the error after a step of this length, and says whether to keep the step. `noise` is what rounding may add.
    pub fn accepts(&mut self, length: f64, error: f64, noise: f64) -> bool {
        let window = self.window.after(length, error);
        let (left, added) = ((self.allowed - window.spent).max(0.0) + noise, error.max(self.spent) - window.spent);
        let part = (window.elapsed.max(WINDOWS[0] * self.span) / window.remaining).min(1.0);
        let (load, share) = (added / (part * left), MOST_SHARE.max(part));
        let is_kept = error.is_finite() && added <= left * (2.0 * share).min(1.0);
        if is_kept {
            (self.spent, self.window) = (self.spent.max(error), window);
            let is_idle = window.steps >= IDLE.0 && window.swing() < IDLE.1 * part * left;
            let full = ((self.span - window.remaining) / 2.0).clamp(0.0, WINDOWS[1] * self.span);
            if window.elapsed < full && added < share * left && !is_idle {
                return true;
            }
        }
        // An error that only comes and goes rises with the length at once, and may take the window's part of what is left.
        let most = (1.0 + part * left / window.swing()).min(TARGET / load);
        let factor = if error.is_finite() { most.powf(1.0 / ORDER).clamp(FACTORS[0], FACTORS[1]) } else { FACTORS[0] };
        self.step = match () {
            () if !is_kept => length * factor.min(TARGET.powf(1.0 / ORDER)),
            () if CONTENT.contains(&load) => self.step,
            // Steps that edges have cut short say little about longer ones.
            () if factor >= 1.0 && window.longest * factor < LEAST_RISE * self.step => self.step,
            () => window.longest * factor,
        };
        let Window { remaining, elapsed, error, .. } = self.window;
        self.window = Window {
            remaining: remaining - elapsed,
            spent: self.spent,
            error,
            errors: [error; 2],
            ..Window::default()
        };
        is_kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps over a unit span, and the error at its end, if each adds `h⁷ · rate(t)` and `h⁶ · ripple` comes and goes.
    fn run(first: f64, rate: fn(f64) -> f64, ripple: f64) -> (f64, f64) {
        let (mut budget, mut time, mut sum, mut attempts) = (Budget::new(first, 1e-12, 1.0), 0.0, 0.0, 0.0);
        while time < 1.0 {
            let length = budget.step.min(1.0 - time).min(0.05);
            let next = sum + length.powi(7) * rate(time);
            attempts += 1.0;
            if budget.accepts(length, next + ripple * length.powi(6) * (1e3 * time).sin().abs(), 1e-16) {
                (time, sum) = (time + length, next);
            }
        }
        (attempts, budget.spent)
    }

    #[test]
    fn errors_that_add_up_come_and_go_or_come_late_take_few_steps_more_than_they_must() {
        let late = |time: f64| if (0.7..0.8).contains(&time) { 1e6 } else { 0.0 };
        for first in [1e-6, 1e-3, 1.0] {
            for (outcome, least) in
                [(run(first, |_| 1e6, 0.0), 1000.0), (run(first, |_| 0.0, 1e6), 1000.0), (run(first, late, 0.0), 150.0)]
            {
                assert!(outcome.0 < 1.6 * least && outcome.1 <= 1.001e-12, "{first}: {outcome:?}");
            }
        }
    }
}
