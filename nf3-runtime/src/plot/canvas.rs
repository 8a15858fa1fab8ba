//! What all pictures share: the font, the two file formats and the tick labels.

use crate::atomic;
use crate::error::{Result, failure};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Once;

const SIZE: (u32, u32) = (860, 560);
pub const FONT: (&str, u32) = ("sans-serif", 18);

pub type Drawn<B> = std::result::Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

pub trait Picture {
    fn draw<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B>;
}

fn render<B: DrawingBackend>(picture: &impl Picture, backend: B) -> io::Result<()> {
    let area = backend.into_drawing_area();
    area.fill(&WHITE)
        .and_then(|()| picture.draw(&area))
        .and_then(|()| area.present())
        .map_err(|cause| io::Error::other(cause.to_string()))
}

pub fn save(picture: &impl Picture, path: &Path) -> Result<()> {
    static FONT_LOADED: Once = Once::new();
    // A font that failed to load shows up as an error when text is drawn.
    FONT_LOADED.call_once(|| drop(plotters::style::register_font(FONT.0, FontStyle::Normal, dejavu::sans::regular())));
    match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
        Some("svg") => atomic::write(path, |out| {
            let mut text = String::new();
            render(picture, SVGBackend::with_string(&mut text, SIZE))?;
            // XML has no way to write these, not even as escapes.
            let is_forbidden =
                |letter: char| letter < ' ' && !"\t\r\n".contains(letter) || matches!(letter, '\u{fffe}' | '\u{ffff}');
            out.write_all(text.replace(is_forbidden, "\u{fffd}").as_bytes())
        }),
        Some("png") => atomic::write(path, |out| {
            let mut pixels = vec![0; (3 * SIZE.0 * SIZE.1) as usize];
            render(picture, BitMapBackend::with_buffer(&mut pixels, SIZE))?;
            let mut encoder = png::Encoder::new(out, SIZE.0, SIZE.1);
            encoder.set_color(png::ColorType::Rgb);
            let mut writer = encoder.write_header()?;
            writer.write_image_data(&pixels)?;
            Ok(writer.finish()?)
        }),
        _ => Err(failure!(Input, "`{}` names no picture format; end it in `.svg` or `.png`", path.display())),
    }
}

/// Whether a value can be placed: differences of such values do not overflow.
pub fn is_drawable(value: f64) -> bool {
    value.abs() < 1e300
}

/// The range of the drawable values, widened if it is too narrow for ticks.
pub fn extent(values: impl Iterator<Item = f64>) -> Option<Range<f64>> {
    let (low, high) = values
        .filter(|&value| is_drawable(value))
        .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let margin = if high - low > 1e-9 * high.abs().max(1e-280) {
        0.0
    } else {
        0.1 * if high.abs() > 1e-280 { high.abs() } else { 10.0 }
    };
    (low <= high).then_some(low - margin..high + margin)
}

/// A tick's value with no more digits than its axis needs.
pub fn tick(value: f64, axis: &Range<f64>) -> String {
    let (reach, resolution) = (axis.start.abs().max(axis.end.abs()), (axis.end - axis.start) / 1e3);
    let digits = (value.abs() / resolution).log10().ceil().clamp(0.0, 15.0) as usize;
    match format!("{value:.digits$e}").parse::<f64>() {
        Ok(rounded) if value.abs() > resolution && (1e-3..1e5).contains(&reach) => rounded.to_string(),
        Ok(rounded) if value.abs() > resolution => format!("{rounded:e}"),
        _ => "0".to_owned(),
    }
}
