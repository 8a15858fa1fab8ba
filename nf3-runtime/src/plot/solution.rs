//! The usual pictures of a solution.

use super::{Curves, heat_map};
use crate::C64;
use crate::error::{Result, ensure};
use crate::numeric::{largest, peak};
use crate::results::{Snapshot, Solution};
use std::path::Path;

/// The most levels whose populations are drawn as curves.
const CURVES: usize = 8;
/// An imaginary part below this share of the peak would not show.
const UNSEEN: f64 = 1e-3;

fn densities(values: &[C64]) -> Vec<f64> {
    values.iter().map(C64::norm_sqr).collect()
}

/// `Σ |u|²` over the coupled fields on a grid, or the populations of a matrix problem; and its label.
fn intensity(state: &Snapshot) -> (String, Vec<f64>) {
    let label = state.names().iter().map(|name| format!("|{name}|²")).collect::<Vec<_>>().join(" + ");
    if let Some(levels) = state.grid.square {
        return ("population".to_owned(), (0..levels).map(|level| state.population(level)).collect());
    }
    let (all, count) = (densities(state.unknowns()), state.u().len());
    let sum = |point: usize| all[point..].iter().step_by(count).sum();
    (label, if state.grid.is_matrix() { all } else { (0..count).map(sum).collect() })
}

impl Solution {
    /// Draws the end state: curves on one axis, a map of `|u|²` on two, its mean over the last of
    /// three, and the populations of a matrix problem. Coupled fields get a curve each, and share a map.
    /// Needs the feature `plots`.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<()> {
        let (u, title) = (self.u(), format!("t = {}", self.time()));
        let ((label, density), is_coupled) = (intensity(&self.last), self.last.grid.is_coupled());
        match &self.last.grid.axes[..] {
            [] => {
                Curves::new("level", "population").title(title).curve("", &levels(density.len()), &density).save(path)
            }
            [x] if is_coupled => {
                let is_real =
                    peak(self.last.unknowns()) * UNSEEN > largest(self.last.unknowns().iter().map(|z| z.im.abs()));
                let add = |plot: Curves, (field, name): (usize, &&str)| {
                    let heights = self.last.component(field).iter().map(|z| if is_real { z.re } else { z.norm() });
                    plot.curve(
                        if is_real { name.to_string() } else { format!("|{name}|") },
                        &x.points,
                        &heights.collect::<Vec<_>>(),
                    )
                };
                self.last
                    .names()
                    .iter()
                    .enumerate()
                    .fold(Curves::new(x.interval.name, "value").title(title), add)
                    .save(path)
            }
            [x] => {
                let part = |of: fn(&C64) -> f64| u.iter().map(of).collect::<Vec<_>>();
                let plot = Curves::new(x.interval.name, "u").title(title).curve("Re u", &x.points, &part(|z| z.re));
                plot.curve("Im u", &x.points, &part(|z| z.im)).curve("|u|", &x.points, &part(|z| z.norm())).save(path)
            }
            [x, y, rest @ ..] => {
                let weight = |k: usize| rest.first().map_or(1.0, |z| z.weight(k));
                let mean = |line: &[f64]| line.iter().enumerate().map(|(k, value)| weight(k) * value).sum();
                let values: Vec<f64> = density.chunks(u.len() / (x.len() * y.len())).map(mean).collect();
                heat_map(path, (x.interval.name, &x.points), (y.interval.name, &y.points), (&label, &values))
            }
        }
    }

    /// Draws the saved times: the observables if there are any, or else the populations of a matrix
    /// problem or a map of `|u|²` along one axis. Needs the feature `plots`.
    pub fn plot_history(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut order: Vec<usize> = (0..self.times.len()).collect();
        order.sort_by(|&j, &k| self.times[j].total_cmp(&self.times[k]));
        order.dedup_by_key(|index| self.times[*index]);
        let sorted = |value: &dyn Fn(usize) -> f64| order.iter().map(|&index| value(index)).collect::<Vec<_>>();
        let times = sorted(&|index| self.times[index]);
        if let [(first, _), rest @ ..] = &self.observables[..] {
            let plot = Curves::new("t", if rest.is_empty() { first } else { "value" });
            let add = |plot: Curves, (name, values): &(String, Vec<f64>)| {
                plot.curve(if rest.is_empty() { "" } else { name }, &times, &sorted(&|index| values[index]))
            };
            return self.observables.iter().fold(plot, add).save(path);
        }
        let (axes, count) = (&self.last.grid.axes, intensity(&self.last).1.len());
        ensure!(
            !self.snapshots.is_empty() && axes.len() < 2,
            Input,
            "there is no history to draw; add `.save_at(…)`, and `.observe(…)` on two or more axes"
        );
        if axes.is_empty() && count <= CURVES {
            let add = |plot: Curves, level: usize| {
                let (name, own) = (self.last.names()[level / self.u().len()], level % self.u().len());
                let label =
                    if self.last.grid.is_coupled() { format!("{name}, level {own}") } else { format!("level {own}") };
                let population =
                    |index: usize| self.snapshots[index].of(name).map_or(f64::NAN, |one| one.population(own));
                plot.curve(label, &times, &sorted(&population))
            };
            return (0..count).fold(Curves::new("t", "population"), add).save(path);
        }
        let values: Vec<f64> = order.iter().flat_map(|&index| intensity(&self.snapshots[index]).1).collect();
        let (label, points) =
            axes.first().map_or_else(|| ("level", levels(count)), |axis| (axis.interval.name, axis.points.clone()));
        heat_map(path, ("t", &times), (label, &points), (&intensity(&self.last).0, &values))
    }
}

fn levels(count: usize) -> Vec<f64> {
    (0..count).map(|level| level as f64).collect()
}
