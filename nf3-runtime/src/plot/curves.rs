//! Curves on shared axes.

use super::canvas::{self, Drawn, FONT, Picture, extent, is_drawable, tick};
use crate::error::{Result, ensure};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::ops::Range;
use std::path::Path;

/// M. Okabe and K. Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [(u8, u8, u8); 8] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (0, 0, 0),
    (140, 140, 140),
];
/// A curve with at most this many points shows them.
const MARKED: usize = 24;

/// Labelled curves on shared axes. A value that cannot be drawn leaves a gap.
#[derive(Clone, Debug)]
#[must_use = "nothing is drawn until `.save(path)` is called"]
pub struct Curves {
    title: String,
    labels: [String; 2],
    logarithmic: [bool; 2],
    curves: Vec<(String, [Vec<f64>; 2])>,
}

impl Curves {
    /// An empty plot with these axis labels.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self {
            title: String::new(),
            labels: [x_label.into(), y_label.into()],
            logarithmic: [false; 2],
            curves: Vec::new(),
        }
    }

    /// Adds a curve, which the legend lists unless its label is empty.
    pub fn curve(mut self, label: impl Into<String>, x: &[f64], y: &[f64]) -> Self {
        self.curves.push((label.into(), [x.to_vec(), y.to_vec()]));
        self
    }

    /// Sets the title.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(self) -> Self {
        Self { logarithmic: [true, self.logarithmic[1]], ..self }
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(self) -> Self {
        Self { logarithmic: [self.logarithmic[0], true], ..self }
    }

    /// Writes the picture, as SVG or PNG.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        for (label, [x, y]) in &self.curves {
            ensure!(
                x.len() == y.len(),
                Input,
                "the curve `{label}` has {} x and {} y values; give as many of each",
                x.len(),
                y.len()
            );
        }
        ensure!(
            self.range(0).and(self.range(1)).is_some(),
            Input,
            "there is nothing to draw; add a curve of finite values, positive on a logarithmic axis"
        );
        canvas::save(self, path.as_ref())
    }

    fn placed(&self, axis: usize, value: f64) -> f64 {
        if self.logarithmic[axis] { value.log10() } else { value }
    }

    fn range(&self, axis: usize) -> Option<Range<f64>> {
        let range =
            extent(self.curves.iter().flat_map(|(_, values)| &values[axis]).map(|&value| self.placed(axis, value)))?;
        let margin = (range.end - range.start) * if axis == 1 || self.logarithmic[axis] { 0.04 } else { 0.0 };
        Some(range.start - margin..range.end + margin)
    }
}

impl Picture for Curves {
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let [x, y] = [0, 1].map(|axis| self.range(axis).unwrap_or(0.0..1.0));
        let listed = || self.curves.iter().zip(COLOURS.iter().cycle()).filter(|((label, _), _)| !label.is_empty());
        // The legend stands beside the plot, where it hides no data.
        let legend = listed().map(|((label, _), _)| 50 + 9 * label.chars().count().min(32) as u32).max().unwrap_or(10);
        let (area, side) = area.split_horizontally(area.dim_in_pixel().0 - legend);
        for (((label, _), &(r, g, b)), row) in listed().zip(0..) {
            side.draw(&PathElement::new([(0, 58 + 24 * row), (24, 58 + 24 * row)], RGBColor(r, g, b).stroke_width(3)))?;
            side.draw(&Text::new(label.as_str(), (32, 50 + 24 * row), FONT))?;
        }
        let mut builder = ChartBuilder::on(&area);
        let mut chart = builder
            .caption(&self.title, (FONT.0, 22))
            .margin(18)
            .x_label_area_size(52)
            .y_label_area_size(84)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let label = |axis: usize, range: &Range<f64>, value: f64| match self.logarithmic[axis] {
            true if (value - value.round()).abs() < 1e-9 => format!("1e{}", value.round() + 0.0),
            true if range.end - range.start > 2.0 => String::new(),
            true => format!("{:.2e}", 10f64.powf(value)),
            false => tick(value, range),
        };
        let count = |axis: usize, range: &Range<f64>| {
            if self.logarithmic[axis] && range.end - range.start > 2.0 {
                (range.end - range.start) as usize + 2
            } else {
                9
            }
        };
        let (x_format, y_format) = (|value: &f64| label(0, &x, *value), |value: &f64| label(1, &y, *value));
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .label_style(FONT)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1));
        mesh.x_labels(count(0, &x).min(12))
            .y_labels(count(1, &y).min(16))
            .x_label_formatter(&x_format)
            .y_label_formatter(&y_format)
            .draw()?;
        for ((_, [x, y]), &(r, g, b)) in self.curves.iter().zip(COLOURS.iter().cycle()) {
            let points: Vec<(f64, f64)> =
                x.iter().zip(y).map(|(&x, &y)| (self.placed(0, x), self.placed(1, y))).collect();
            for run in points.split(|&(x, y)| !is_drawable(x) || !is_drawable(y)) {
                chart.draw_series(LineSeries::new(run.iter().copied(), RGBColor(r, g, b).stroke_width(2)))?;
                let marked = run.iter().filter(|_| points.len() <= MARKED || run.len() == 1);
                chart.draw_series(marked.map(|&point| Circle::new(point, 3, RGBColor(r, g, b).filled())))?;
            }
        }
        Ok(())
    }
}
