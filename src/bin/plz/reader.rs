//! Reads a source for a codec, and tells it when a pipe pauses.

use std::{
    fs::File,
    hash::Hasher,
    io::{self, BufRead, Read, Write},
    time::{Duration, Instant},
};

use crate::{
    interrupt,
    meter::Meter,
    source::{Digest, Source},
    system::is_ready,
};

pub(super) const BUFFER_SIZE: usize = 128 << 10;

/// A pipe that brings nothing for this long has paused.
const PATIENCE: Duration = Duration::from_millis(10);

/// During a long pause, the codec gets a turn this often to hand over what its threads have done.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// Counts what is read, and shows it. Instead of blocking for long, it fails with `WouldBlock`.
pub(super) struct SourceReader<'a> {
    file: &'a File,
    can_pause: bool,
    /// How long a read goes on to fill its buffer. A decoder's threads run ahead only while
    /// buffers come full, and a pipe holds less than one.
    filling_time: Duration,
    /// How long the next read waits for its first byte.
    wait: Duration,
    /// How long bytes may wait before a pause calls for a flush, and when that is so for those that wait now.
    pub(super) flush_timeout: Option<Duration>,
    flush_time: Option<Instant>,
    is_ended: bool,
    /// An error that came after some bytes, which are handed over first.
    deferred: Option<io::Error>,
    pub(super) read: u64,
    /// Of what has been read, if the caller wants one.
    pub(super) digest: Option<Digest>,
    meter: Meter,
}

impl<'a> SourceReader<'a> {
    pub(super) fn new(source: &'a Source, fills_buffers: bool, meter: Meter) -> Self {
        Self {
            file: &source.file,
            can_pause: cfg!(unix) && source.regular().is_none(),
            filling_time: if fills_buffers { PATIENCE } else { Duration::ZERO },
            wait: PATIENCE,
            flush_timeout: None,
            flush_time: None,
            is_ended: false,
            deferred: None,
            read: 0,
            digest: None,
            meter,
        }
    }

    /// Whether this pause calls for a flush, which the caller then makes.
    pub(super) fn take_flush(&mut self) -> bool {
        self.flush_time.take_if(|time| *time <= Instant::now()).is_some()
    }

    fn read_until_pause(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.deferred.take().map_or(Ok(()), Err)?;
        let until_flush =
            self.flush_time.map(|time| time.saturating_duration_since(Instant::now()));
        if !self.is_ended
            && !is_ready(self.file, true, self.wait.min(until_flush.unwrap_or(self.wait)))
        {
            self.wait = LONGEST_WAIT.min(2 * self.wait);
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.wait = PATIENCE;
        self.flush_time =
            self.flush_time.or(self.flush_timeout.map(|timeout| Instant::now() + timeout));
        let (deadline, mut filled) = (Instant::now() + self.filling_time, 0);
        while !self.is_ended {
            match self.file.read(&mut buffer[filled..]) {
                Ok(len) => (filled, self.is_ended) = (filled + len, len == 0),
                Err(error) if filled == 0 => return Err(error),
                Err(error) => {
                    self.deferred = Some(error);
                    break;
                }
            }
            let left = deadline.saturating_duration_since(Instant::now());
            if filled == buffer.len() || left.is_zero() || !is_ready(self.file, true, left) {
                break;
            }
        }
        Ok(filled)
    }
}

impl Read for SourceReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len =
            if self.can_pause { self.read_until_pause(buffer)? } else { self.file.read(buffer)? };
        self.read += len as u64;
        self.digest.iter_mut().for_each(|digest| digest.write(&buffer[..len]));
        self.meter.advance(len as u64);
        Ok(len)
    }
}

/// Turns whatever ends an input too early into a pause, so that an encoder can still be flushed.
pub(super) struct Guarded<'r, 'a> {
    pub(super) reader: &'r mut SourceReader<'a>,
    /// The size that the input must have.
    pub(super) expected: Option<u64>,
    pub(super) failure: Option<io::Error>,
}

impl Guarded<'_, '_> {
    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let check = |read: u64, is_at_end: bool| match self.expected {
            _ if interrupt::is_pending() => Err(io::Error::other("interrupted by a signal")),
            Some(size) if read > size => {
                Err(io::Error::other("it is longer than its pledged size"))
            }
            Some(size) if read < size && is_at_end => {
                Err(io::Error::other("it is shorter than its pledged size"))
            }
            _ => Ok(()),
        };
        check(self.reader.read, false)?;
        // Ctrl-C ends the pipe's writer too, which must not pass for the end of the content.
        match self.reader.read(buffer)? {
            0 => check(self.reader.read, true).map(|()| 0),
            len => Ok(len),
        }
    }
}

impl Read for Guarded<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{Interrupted, WouldBlock};
        self.try_read(buffer).map_err(|error| {
            if !matches!(error.kind(), Interrupted | WouldBlock) {
                self.failure = Some(error);
            }
            WouldBlock.into()
        })
    }
}

/// Copies all the output of a codec that reads from a [`SourceReader`].
pub(super) fn pump(codec: &mut impl BufRead, sink: &mut impl Write) -> io::Result<()> {
    while !pump_until_pause(codec, sink)? {}
    Ok(())
}

/// Returns whether the output has ended.
pub(super) fn pump_until_pause(
    codec: &mut impl BufRead,
    sink: &mut impl Write,
) -> io::Result<bool> {
    match copy(codec, sink)? {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
        end => end.map(|()| true),
    }
}

/// The outer error is that of `out`, and the inner one that of `decoder`.
pub(super) fn copy(mut decoder: impl BufRead, out: &mut impl Write) -> io::Result<io::Result<()>> {
    loop {
        let len = match decoder.fill_buf() {
            Ok(content @ [_, ..]) => out.write_all(content).map(|()| content.len())?,
            end => return Ok(end.map(drop)),
        };
        decoder.consume(len);
    }
}
