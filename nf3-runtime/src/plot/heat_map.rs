//! Values on a grid, as colours.

use super::canvas::{self, Drawn, FONT, Picture, extent, is_drawable, tick};
use crate::error::{Result, ensure, failure};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::ops::Range;
use std::path::Path;

/// Longer axes are averaged down to at most this many cells.
const CELLS: usize = 256;

struct HeatMap<'h> {
    axes: [(&'h str, &'h [f64]); 2],
    values: (&'h str, &'h [f64]),
    range: Range<f64>,
}

/// Draws a heat map with a colour bar. Each argument is a label with its numbers. `y` runs fastest
/// through the values, as in a solution; one that is not finite is drawn grey.
pub fn heat_map(path: impl AsRef<Path>, x: (&str, &[f64]), y: (&str, &[f64]), values: (&str, &[f64])) -> Result<()> {
    let (columns, rows, given) = (x.1.len(), y.1.len(), values.1.len());
    ensure!(
        columns.checked_mul(rows) == Some(given),
        Input,
        "a {columns} × {rows} map cannot show {given} values; give one for each pair"
    );
    for (label, points) in [x, y] {
        let ordered = points.is_sorted_by(|a, b| a < b) || points.is_sorted_by(|a, b| a > b);
        ensure!(
            ordered && points.iter().all(|&point| is_drawable(point)),
            Input,
            "the points of `{label}` must be finite, distinct and in order; sort them"
        );
    }
    let range = extent(values.1.iter().copied())
        .ok_or_else(|| failure!(Input, "there is nothing to draw; give some finite values"))?;
    canvas::save(&HeatMap { axes: [x, y], values, range }, path.as_ref())
}

/// The indices that each cell covers, and its two edges.
fn cells(points: &[f64]) -> Vec<(Range<usize>, [f64; 2])> {
    let n = points.len();
    let edge = |k: usize| match k {
        _ if n == 1 => points[0] + (k as f64 - 0.5) * points[0].abs().max(1.0),
        0 => 1.5 * points[0] - 0.5 * points[1],
        _ if k == n => 1.5 * points[n - 1] - 0.5 * points[n - 2],
        _ => (points[k - 1] + points[k]) / 2.0,
    };
    let covered = (0..n).step_by(n.div_ceil(CELLS)).map(|first| first..n.min(first + n.div_ceil(CELLS)));
    covered.map(|indices| (indices.clone(), [edge(indices.start), edge(indices.end)])).collect()
}

impl Picture for HeatMap<'_> {
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let (range, (label, values)) = (&self.range, self.values);
        let colour = |value: f64| match is_drawable(value) {
            true => ViridisRGB::get_color(((value - range.start) / (range.end - range.start)).clamp(0.0, 1.0)).filled(),
            false => RGBColor(190, 190, 190).filled(),
        };
        let [columns, rows] = self.axes.map(|(_, points)| cells(points));
        let [x, y] = [&columns, &rows].map(|cells| extent(cells.iter().flat_map(|cell| cell.1)).unwrap_or(0.0..1.0));
        let (area, side) = area.split_horizontally(area.dim_in_pixel().0 - 130);
        let mut chart = ChartBuilder::on(&area)
            .margin(18)
            .x_label_area_size(52)
            .y_label_area_size(76)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let (x_format, y_format) = (|value: &f64| tick(*value, &x), |value: &f64| tick(*value, &y));
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh()
            .x_desc(self.axes[0].0)
            .y_desc(self.axes[1].0)
            .label_style(FONT)
            .x_labels(9)
            .x_label_formatter(&x_format)
            .y_label_formatter(&y_format)
            .draw()?;
        let cell = |(across, [left, right]): &(Range<usize>, [f64; 2]),
                    (down, [low, high]): &(Range<usize>, [f64; 2])| {
            let sum: f64 =
                across.clone().flat_map(|column| &values[column * self.axes[1].1.len()..][down.clone()]).sum();
            Rectangle::new([(*left, *low), (*right, *high)], colour(sum / (across.len() * down.len()) as f64))
        };
        chart.draw_series(columns.iter().flat_map(|column| rows.iter().map(move |row| cell(column, row))))?;

        let mut bar = ChartBuilder::on(&side)
            .margin_top(18)
            .margin_bottom(70)
            .margin_right(12)
            .right_y_label_area_size(94)
            .build_cartesian_2d(0.0..1.0, range.clone())?;
        bar.configure_mesh()
            .disable_mesh()
            .disable_x_axis()
            .y_desc(label)
            .label_style(FONT)
            .y_label_formatter(&|value| tick(*value, range))
            .draw()?;
        let level = |k: u32| range.start + (range.end - range.start) * f64::from(k) / 128.0;
        bar.draw_series((0..128).map(|k| Rectangle::new([(0.0, level(k)), (1.0, level(k + 1))], colour(level(k)))))?;
        Ok(())
    }
}
