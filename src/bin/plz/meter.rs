//! Progress on standard error, for work that turns out to be long.

use std::{
    io::{self, Write},
    time::{Duration, Instant},
};

use indicatif::{HumanBytes, ProgressBar, ProgressStyle};

use crate::report::is_stderr_terminal;

/// Work that is done sooner shows nothing. Without a terminal, the counter changes this often.
const PATIENCE: Duration = Duration::from_millis(400);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Never,
    OnTerminal,
    /// Without a terminal it is a plain counter.
    Always,
}

pub(super) struct Meter {
    label: String,
    total: Option<u64>,
    template: &'static str,
    done: u64,
    /// When something is next shown, if ever.
    due: Option<Instant>,
    /// It clears its line when it is dropped.
    bar: Option<ProgressBar>,
}

impl Meter {
    pub(super) fn of_bytes(label: &str, total: Option<u64>, progress: Progress) -> Self {
        let template = match total {
            Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{msg} {spinner} {bytes}, {bytes_per_sec}",
        };
        Self::new(label, total, template, progress)
    }

    pub(super) fn new(
        label: &str,
        total: Option<u64>,
        template: &'static str,
        progress: Progress,
    ) -> Self {
        let is_wanted = progress == Progress::Always
            || (progress == Progress::OnTerminal && is_stderr_terminal());
        let due = is_wanted.then(|| Instant::now() + PATIENCE);
        Self { label: label.into(), total, template, done: 0, due, bar: None }
    }

    pub(super) fn advance(&mut self, amount: u64) {
        self.done += amount;
        if self.due.is_none_or(|due| Instant::now() < due) {
            return;
        } else if !is_stderr_terminal() {
            let done = self.total.map_or(HumanBytes(self.done).to_string(), |total| {
                format!("{}%", self.done * 100 / total.max(1))
            });
            let _ = io::stderr().write_all(format!("{}: {done}  \r", self.label).as_bytes());
            self.due = Some(Instant::now() + PATIENCE);
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(self.template)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar =
                self.total.map_or_else(ProgressBar::no_length, ProgressBar::new).with_style(style);
            let bar = bar.with_message(self.label.clone()).with_position(self.done);
            bar.reset_eta();
            bar
        });
        bar.set_position(self.done);
    }
}
