//! `--salvage`: what to tell of the result.

use std::io::{self, Read, Seek, Write};

use plz::salvage::Salvager;

const TAR_RECORD: u64 = 512;

/// Passes the content on, and notes whether it has the header of a tar entry.
struct TarSpotter<W> {
    inner: W,
    position: u64,
    is_tar: bool,
}

impl<W: Write> Write for TarSpotter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.inner.write(bytes)?;
        let first = (TAR_RECORD + 257 - self.position % TAR_RECORD) % TAR_RECORD;
        let mut magics = (first as usize..len).step_by(TAR_RECORD as usize);
        self.is_tar = self.is_tar
            || magics.any(|at| matches!(bytes[at..], [b'u', b's', b't', b'a', b'r', 0 | b' ', ..]));
        self.position += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

#[derive(Default)]
pub(super) struct Salvaged {
    /// One for each fault and loss: none if the file was whole.
    pub(super) lines: Vec<String>,
    /// Whether the output may lack some of the content.
    pub(super) has_losses: bool,
}

pub(super) fn run(
    salvager: &Salvager,
    source: impl Read + Seek,
    sink: impl Write,
) -> io::Result<Salvaged> {
    let mut sink = TarSpotter { inner: sink, position: 0, is_tar: false };
    let report = salvager.salvage(source, &mut sink)?;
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
    let tar = (sink.is_tar && !report.lost.is_empty()).then(|| {
        "this is a tar archive; use `tar --ignore-zeros`, or tar may stop at the zeros without a word".into()
    });
    let has_losses = !report.lost.is_empty() || moved.is_some() || rest.is_some();
    Ok(Salvaged {
        lines: faults.chain(lost).chain(moved).chain(rest).chain(tar).collect(),
        has_losses,
    })
}
