//! Some sequences in a row, with every stream that a block could store for them.

use core::ops::Range;

use plz_lz::Streams;

use super::preamble::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS};

/// The literals in delta form count as a fifth stream.
pub(super) const DELTAS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) streams: Streams<'a>,
    offset_symbols: &'a [u8],
    /// The literals in delta form, or none if they are not considered.
    deltas: &'a [u8],
    /// The number of its first sequence in the whole parse.
    first: usize,
}

impl<'a> Part<'a> {
    pub(super) fn whole(streams: Streams<'a>, offset_symbols: &'a [u8], deltas: &'a [u8]) -> Self {
        Self { streams, offset_symbols, deltas, first: 0 }
    }

    /// The numbers of its sequences in the whole parse.
    pub(super) fn sequences(&self) -> Range<usize> {
        self.first..self.first + self.offset_symbols.len()
    }

    pub(super) fn has_deltas(&self) -> bool {
        !self.deltas.is_empty()
    }

    /// The symbols of one of the five streams.
    pub(super) fn symbols(&self, stream: usize) -> &'a [u8] {
        match stream {
            LITERALS => &self.streams.literals[..self.streams.literal_count],
            LITERAL_LENGTHS => self.streams.literal_lengths,
            MATCH_LENGTHS => self.streams.match_lengths,
            OFFSETS => self.offset_symbols,
            _ => self.deltas,
        }
    }

    /// Splits off the first `count` sequences. If that is all of them, the literals that end the
    /// parse go with them, and `self` is of no further use.
    pub(super) fn take(&mut self, count: usize) -> Self {
        let mut front = *self;
        if count < self.offset_symbols.len() {
            (front.streams, self.streams) = self.streams.split_at(count);
            (front.offset_symbols, self.offset_symbols) = self.offset_symbols.split_at(count);
            (front.deltas, self.deltas) =
                self.deltas.split_at(front.streams.literal_count.min(self.deltas.len()));
            self.first += count;
        }
        front
    }
}
