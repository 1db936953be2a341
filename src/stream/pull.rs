//! Drives a machine from a reader.

use std::io::{self, BufRead};

use crate::io::{Poison, is_pause, with_input};
use plz_core::frame::Machine;

/// Guesses from the sizes of the reads whether the next one may block.
#[derive(Default)]
struct Pace {
    /// The most that a read has brought, or is known to be able to.
    full_read: usize,
    /// What is left of the latest read.
    unread: usize,
    /// Whether that read brought less than it could have.
    was_short: bool,
}

impl Pace {
    /// Notes that `used` of the `available` bytes were taken.
    fn note(&mut self, available: usize, used: usize) {
        if self.unread == 0 {
            // The first read has none to be compared with.
            self.was_short = available != self.full_read;
            self.full_read = self.full_read.max(available);
        }
        self.unread = available - used;
    }

    /// True once after each short read has been used up.
    fn take_warning(&mut self) -> bool {
        self.unread == 0 && std::mem::take(&mut self.was_short)
    }
}

pub(super) struct Puller<M> {
    pub(super) machine: M,
    pub(super) poison: Poison,
    pace: Pace,
    /// What ended the input. It is reported once all the output before it has been handed over.
    failure: Option<io::Error>,
}

impl<M: Machine<Error = io::Error>> Puller<M> {
    pub(super) fn new(machine: M) -> Box<Self> {
        Box::new(Self { machine, poison: Poison::default(), pace: Pace::default(), failure: None })
    }

    /// Tells it the size of the reader's buffer.
    pub(super) fn expect_reads_of(&mut self, len: usize) {
        self.pace.full_read = len;
    }

    /// The machine's output, which is empty only at its end. It reads only when there is none.
    pub(super) fn fill(&mut self, reader: &mut impl BufRead) -> io::Result<&[u8]> {
        self.poison.check()?;
        let result = self.run(reader);
        self.poison.note(result)?;
        Ok(self.machine.output())
    }

    /// Reads on for as long as `is_wanted` says so, there is input, and that brings no output.
    pub(super) fn read_while(
        &mut self,
        reader: &mut impl BufRead,
        is_wanted: impl Fn(&M) -> bool,
    ) -> io::Result<()> {
        self.poison.check()?;
        let mut read = || {
            while self.machine.next_output()?.is_empty()
                && !self.machine.is_ended()
                && is_wanted(&self.machine)
                && with_input(reader, |input| Ok((0, !input.is_empty())))?
            {
                self.read(reader)?;
            }
            Ok(())
        };
        let result = read();
        self.poison.note(result)
    }

    /// The output of all the input so far, without reading any more.
    pub(super) fn flush(&mut self) -> io::Result<&[u8]> {
        self.poison.check()?;
        if self.machine.output().is_empty() {
            self.machine.request_flush();
            let result = self.machine.advance();
            self.poison.note(result)?;
        }
        Ok(self.machine.output())
    }

    fn run(&mut self, reader: &mut impl BufRead) -> io::Result<()> {
        let mut blocked = None;
        while self.machine.output().is_empty() {
            if self.pace.take_warning() || blocked.is_some() || self.failure.is_some() {
                self.machine.expect_pause();
            }
            self.machine.advance()?;
            if !self.machine.output().is_empty() || self.machine.is_ended() {
                break;
            } else if let Some(error) = self.failure.take().or(blocked.take()) {
                return Err(error);
            }
            match self.read(reader) {
                Err(error) if is_pause(&error) => blocked = Some(error),
                result => self.failure = result.err(),
            }
        }
        Ok(())
    }

    fn read(&mut self, reader: &mut impl BufRead) -> io::Result<()> {
        with_input(reader, |input| {
            if input.is_empty() {
                self.machine.request_end();
                return Ok((0, ()));
            }
            let used = self.machine.feed(input)?;
            self.pace.note(input.len(), used);
            Ok((used, ()))
        })
    }
}
