//! The times that a run covers.

use std::sync::Arc;

#[derive(Clone)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    /// Times the direction of the run, sorted.
    breakpoints: Arc<[f64]>,
}

impl Span {
    pub fn new(from: f64, to: f64, breakpoints: &[f64]) -> Self {
        let sign = if to < from { -1.0 } else { 1.0 };
        let mut sorted: Vec<f64> = breakpoints.iter().map(|time| sign * time).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        Self { from, to, breakpoints: sorted.into() }
    }

    pub fn length(&self) -> f64 {
        (self.to - self.from).abs()
    }

    pub fn direction(&self) -> f64 {
        if self.to < self.from { -1.0 } else { 1.0 }
    }

    /// The time at this fraction of the span.
    pub fn at(&self, fraction: f64) -> f64 {
        self.from + (self.to - self.from) * fraction
    }

    /// In the order of the run, without the two ends.
    pub fn breakpoints_between(&self, from: f64, to: f64) -> impl Iterator<Item = f64> {
        let sign = self.direction();
        let later = &self.breakpoints[self.breakpoints.partition_point(|&time| time <= sign * from)..];
        later.iter().take_while(move |&&time| time < sign * to).map(move |time| sign * time)
    }
}

/// `from`, moved a few roundings towards `to`, so that a jump at `from` is seen from that side.
pub fn just_inside(from: f64, to: f64) -> f64 {
    let nudge = (2.0 * f64::EPSILON * from.abs()).max(1e-20 * (to - from).abs());
    from + nudge.min((to - from).abs() / 2.0).copysign(to - from)
}
