//! What the command tells the user, and its exit status.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    path::Path,
    sync::LazyLock,
    time::Duration,
};

use indicatif::HumanBytes;

use crate::system::Patient;
use plz::{Error, ErrorKind};

/// A file's name on one line, with nothing in it that a terminal would act on.
pub(super) fn name_of(path: &Path) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    path.to_string_lossy().chars().map(escape).collect()
}

/// Prints a line on standard error. If even that fails, there is nobody left to tell.
pub(super) fn say(message: impl Display) {
    let _ = Patient(io::stderr()).write_all(format!("plz: {message}\n").as_bytes());
}

/// Whether whoever read our output has gone, as `head` does once it has enough.
pub(super) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let mut causes = error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>());
    causes.any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// `error`, with the option that would help, if there is one.
pub(super) fn with_advice(error: anyhow::Error, is_salvaging: bool) -> anyhow::Error {
    const SALVAGE: &str = "`plz -d --salvage` recovers what is intact";
    let cause = error.chain().find_map(|cause| Error::from_io(cause.downcast_ref()?));
    let advice = match cause.map(Error::kind) {
        Some(ErrorKind::MissingDictionary { .. }) => "give it with -D",
        Some(ErrorKind::MissingReference { .. }) => "give it with --patch-from",
        Some(ErrorKind::OtherFormat(name)) if !name.starts_with("plz") => {
            "`plz convert` makes a plz file of it"
        }
        _ if is_salvaging => return error,
        Some(ErrorKind::Damaged(_) | ErrorKind::Checksum) => SALVAGE,
        Some(ErrorKind::Truncated) if cause.is_some_and(|cause| cause.offset() > 0) => SALVAGE,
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
}

pub(super) fn is_stderr_terminal() -> bool {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(|| io::stderr().is_terminal());
    *IS_TERMINAL
}

/// The line that ends a file's work: what was read and written, and which is the content.
pub(super) fn summary(read: u64, written: u64, content: u64, elapsed: Duration) -> String {
    let ratio = content as f64 / (read + written - content).max(1) as f64;
    let speed = HumanBytes((content as f64 / elapsed.as_secs_f64().max(1e-6)) as u64);
    format!("{} -> {}, ratio {ratio:.2}, {speed}/s", HumanBytes(read), HumanBytes(written))
}
