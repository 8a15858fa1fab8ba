//! A progress bar that only long runs show, and only on a terminal.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::time::Duration;

const TICKS: f64 = 1000.0;
const PATIENCE: Duration = Duration::from_millis(500);

pub struct Bar(ProgressBar);

impl Bar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::with_draw_target(Some(TICKS as u64), ProgressDrawTarget::hidden()).with_style(style))
    }

    pub fn show(&self, fraction: f64) {
        if self.0.is_hidden() && self.0.elapsed() > PATIENCE {
            // This target stays hidden unless standard error is a terminal.
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.set_position((fraction * TICKS) as u64);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::IsTerminal;

    /// `.ci/run` checks that a long run does show it on a terminal.
    #[test]
    fn the_bar_stays_hidden_on_a_short_run_and_off_a_terminal() {
        let bar = Bar::new();
        bar.0.set_elapsed(Duration::ZERO);
        bar.show(0.25);
        assert!(bar.0.is_hidden() && bar.0.position() == 250);
        bar.0.set_elapsed(2 * PATIENCE);
        bar.show(0.5);
        assert!(bar.0.is_hidden() || std::io::stderr().is_terminal());
    }
}
