//! What the command tells the user, and its exit status.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    path::Path,
    process::ExitCode,
    time::{Duration, Instant},
};

use indicatif::{HumanBytes, ProgressBar, ProgressStyle};

use crate::{Error, ErrorKind, salvage::Report};

/// Work that is done sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// A file's name on one line, with nothing in it that a terminal would act on.
pub(super) fn name_of(path: &Path) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    path.to_string_lossy().chars().map(escape).collect()
}

/// Prints a line on standard error. If even that fails, there is nobody left to tell.
pub(super) fn say(message: impl Display) {
    let _ = io::stderr().write_all(format!("plz: {message}\n").as_bytes());
}

/// Whether whoever read our output has gone, as `head` does once it has enough.
pub(super) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|e| e.kind() == io::ErrorKind::BrokenPipe)
}

/// `error`, with the option that would help, if there is one.
pub(super) fn with_advice(error: anyhow::Error) -> anyhow::Error {
    let cause = error.chain().find_map(|cause| Error::from_io(cause.downcast_ref()?));
    let advice = match cause.map(Error::kind) {
        Some(ErrorKind::MissingDictionary { .. }) => "give it with -D",
        Some(ErrorKind::MissingReference { .. }) => "give it with --patch-from",
        _ => return error,
    };
    anyhow::anyhow!("{error:#}; {advice}")
}

#[derive(Default)]
pub(super) struct Outcome {
    pub(super) has_failed: bool,
}

impl Outcome {
    pub(super) fn fail(&mut self, error: &anyhow::Error) {
        if !is_closed_pipe(error) {
            say(format_args!("{error:#}"));
            self.has_failed = true;
        }
    }

    pub(super) fn exit_code(&self) -> ExitCode {
        u8::from(self.has_failed).into()
    }
}

/// A bar on standard error, if that is a terminal and the work turns out to be long.
pub(super) struct Meter {
    label: String,
    total: Option<u64>,
    template: &'static str,
    done: u64,
    started: Instant,
    is_wanted: bool,
    bar: Option<ProgressBar>,
}

impl Meter {
    pub(super) fn of_bytes(label: &str, total: Option<u64>, is_wanted: bool) -> Self {
        let template = match total {
            Some(_) => "{msg} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left",
            None => "{msg} {spinner} {bytes}, {bytes_per_sec}",
        };
        Self::new(label, total, template, is_wanted)
    }

    pub(super) fn new(
        label: &str,
        total: Option<u64>,
        template: &'static str,
        is_wanted: bool,
    ) -> Self {
        let is_wanted = is_wanted && io::stderr().is_terminal();
        Self {
            label: label.into(),
            total,
            template,
            done: 0,
            started: Instant::now(),
            is_wanted,
            bar: None,
        }
    }

    pub(super) fn advance(&mut self, amount: u64) {
        self.done += amount;
        if self.is_wanted && self.started.elapsed() > PATIENCE {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template(self.template)
                    .unwrap_or_else(|_| ProgressStyle::default_bar());
                let bar = self
                    .total
                    .map_or_else(ProgressBar::no_length, ProgressBar::new)
                    .with_style(style);
                let bar = bar.with_message(self.label.clone()).with_position(self.done);
                bar.reset_eta();
                bar
            });
            bar.set_position(self.done);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// The line that ends a file's work: what was read and written, and which is the content.
pub(super) fn summary(read: u64, written: u64, content: u64, elapsed: Duration) -> String {
    let ratio = content as f64 / (read + written - content).max(1) as f64;
    let speed = HumanBytes((content as f64 / elapsed.as_secs_f64().max(1e-6)) as u64);
    format!("{} -> {}, ratio {ratio:.2}, {speed}/s", HumanBytes(read), HumanBytes(written))
}

/// A line for each fault and loss that salvage met: none if the file was whole.
pub(super) fn losses(report: &Report) -> Vec<String> {
    let faults = report.faults.iter().map(ToString::to_string);
    let lost = report.lost.iter().map(|lost| {
        format!("lost bytes {lost:?} ({} bytes), which are now zeros", lost.end - lost.start)
    });
    let moved = report.position_unknown_from.map(|at| {
        format!("lost an unknown number of bytes at {at}; what follows is at an unknown position")
    });
    let rest = report
        .may_be_incomplete
        .then(|| format!("if the content went on, it is lost from byte {} on", report.written));
    faults.chain(lost).chain(moved).chain(rest).collect()
}
