//! Solutions as `.npz`, and observables as CSV.

use super::npz;
use crate::atomic;
use crate::error::{Result, ensure};
use crate::results::{Description, Snapshot, Solution};
use std::io::Write;
use std::path::Path;

const VERSION: i64 = 1;

/// An apostrophe keeps a spreadsheet from reading a label as a formula, a number or a date.
fn as_text(label: &str) -> String {
    let starts_badly = label
        .trim_start_matches(' ')
        .starts_with(|first: char| first.is_numeric() || first.is_control() || "=+-@.,($#＝＋－＠".contains(first));
    let is_boolean = ["true", "false"].contains(&label.trim().to_lowercase().as_str());
    // Line ends and tabs are quoted, and other control characters would end or corrupt the text.
    let label = label.replace(|letter: char| letter.is_control() && !"\t\r\n".contains(letter), "\u{fffd}");
    if starts_badly || is_boolean || is_date(&label) { format!("'{label}") } else { label }
}

/// Whether a label is a month and a number, as `Jan 1` and `MAR1` are.
fn is_date(label: &str) -> bool {
    const MONTHS: &str = "january february march april may june july august september october november december";
    let label = label.trim().to_lowercase();
    let (word, rest) = label.split_at(label.find(|letter: char| !letter.is_alphabetic()).unwrap_or(label.len()));
    word.len() >= 3
        && MONTHS.split(' ').any(|month| month.starts_with(word))
        && rest.trim_start_matches([' ', '-', '/', '.', ',']).starts_with(|first: char| first.is_ascii_digit())
}

/// `t` and the labels, all different.
fn header<'l>(labels: impl Iterator<Item = &'l String>) -> Vec<String> {
    labels.fold(vec!["t".to_owned()], |mut header, label| {
        let mut text = as_text(label);
        while header.contains(&text) {
            text.insert(0, '\'');
        }
        header.push(text);
        header
    })
}

impl Solution {
    /// Writes axes, times, states, observables and parameters to a file that `numpy.load` opens.
    /// Needs the feature `files`.
    pub fn save_npz(&self, path: impl AsRef<Path>) -> Result<()> {
        let (axes, Description { equation, names, values }) = (&self.last.grid.axes, &self.description);
        let shape: Vec<usize> = match self.last.grid.square {
            Some(levels) => vec![levels; 2],
            None if axes.is_empty() => vec![self.u().len()],
            None => axes.iter().map(|axis| axis.len()).collect(),
        };
        let stacked = [&[self.snapshots.len()], &shape[..]].concat();
        npz::write(path.as_ref(), "nf3 solution", VERSION, |file| {
            file.texts("equation", &[], &[equation])?;
            file.texts("parameter_names", &[names.len()], names)?;
            file.list("parameter_values", values)?;
            file.texts("axis_names", &[axes.len()], &axes.iter().map(|axis| axis.interval.name).collect::<Vec<_>>())?;
            axes.iter().enumerate().try_for_each(|(k, axis)| file.list(&format!("axis_{k}"), &axis.points))?;
            file.array("time", &[], &[self.time()])?;
            file.array("u", &shape, self.u())?;
            file.list("times", &self.times)?;
            file.array("states", &stacked, self.snapshots.iter().flat_map(Snapshot::u))?;
            if !self.u_t().is_empty() {
                file.array("u_t", &shape, self.u_t())?;
                file.array("rates", &stacked, self.snapshots.iter().flat_map(Snapshot::u_t))?;
            }
            if self.last.grid.is_coupled() {
                let names = self.last.grid.names.all();
                file.texts("field_names", &[names.len()], names)?;
                for (index, name) in names.iter().enumerate() {
                    file.array(&format!("field_{name}_end"), &shape, self.last.component(index))?;
                    let states = self.snapshots.iter().flat_map(|state| state.component(index));
                    file.array(&format!("field_{name}_states"), &stacked, states)?;
                }
            }
            let (labels, columns): (Vec<&String>, Vec<&Vec<f64>>) =
                self.observables.iter().map(|(name, values)| (name, values)).unzip();
            file.texts("observable_names", &[labels.len()], &labels)?;
            file.array("observables", &[labels.len(), self.times.len()], columns.into_iter().flatten())?;
            file.texts(
                "warnings",
                &[self.warnings.len()],
                &self.warnings.iter().map(|warning| &warning.0).collect::<Vec<_>>(),
            )
        })
    }

    /// Writes the saved times and the observables as columns. Needs the feature `files`.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<()> {
        ensure!(
            !self.observables.is_empty(),
            Input,
            "there are no observables to save; add `.observe(…)` and `.save_at(…)`"
        );
        let header = header(self.observables.iter().map(|(name, _)| name));
        atomic::write(path.as_ref(), |out| {
            // Without this mark, spreadsheets guess another encoding.
            if header.iter().any(|label| !label.is_ascii()) {
                out.write_all("\u{feff}".as_bytes())?;
            }
            let mut table = csv::Writer::from_writer(out);
            table.write_record(&header)?;
            for (row, time) in self.times.iter().enumerate() {
                let numbers = [time].into_iter().chain(self.observables.iter().map(|(_, values)| &values[row]));
                table.write_record(numbers.map(|number| format!("{number:?}")))?;
            }
            table.flush()
        })
    }
}
