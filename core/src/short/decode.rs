//! Payload to content: the literals, and then each sequence as it is read.

use core::ops::Range;

use plz_cpu::{Buffer, Cpu, with_features};
use plz_entropy::{SerialCode, SerialReader};
use plz_lz::{ESCAPE, MAX_WIDTH, MIN_MATCH, RING, Ring, put_literals, put_match};

use super::{
    LOW_BITS,
    codes::{Chosen, Codes, LITERAL_CODES, SEQUENCE_SETS},
};
use crate::{
    block::{LITERAL_LENGTHS, LITERALS, MATCH_LENGTHS, OFFSETS, Observer, from_lz},
    error::ErrorKind,
    window::SLACK,
};

/// A message of up to this size that has no slack is decoded where it has, and then copied.
const LONGEST_COPIED: usize = 1024;

#[derive(Default)]
pub struct ShortDecoder {
    /// Room for such a message, then for the literals.
    scratch: Buffer<u8>,
}

/// What stands before a block.
pub struct Before<'a> {
    /// A dictionary's.
    pub codes: Option<&'a Codes>,
    pub prefix: &'a [u8],
    pub ring: &'a mut Ring,
}

impl ShortDecoder {
    /// Fills `range` of `window`, and may overwrite what follows.
    #[inline(always)]
    pub fn decode(
        &mut self,
        cpu: Cpu,
        before: Before<'_>,
        payload: &[u8],
        window: &mut [u8],
        range: Range<usize>,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        if self.scratch.len() < LONGEST_COPIED + range.len() + 2 * SLACK {
            self.scratch.make_room(LONGEST_COPIED + range.len().next_power_of_two() + 2 * SLACK)?;
        }
        let (copy, literals) = self.scratch.split_at_mut(LONGEST_COPIED + SLACK);
        let (end, is_copied) = (range.end, range.start == 0 && window.len() <= LONGEST_COPIED);
        with_features!(DecodeShortBlock, cpu, {
            let mut spare = [0; 8];
            let mut reader = SerialReader::new(payload, &mut spare);
            let out = if is_copied { &mut *copy } else { &mut *window };
            let result = Self::run(before, &mut reader, literals, out, range, observer);
            // What is read past the end is no sign of anything else.
            if reader.is_past_end() {
                return Err(ErrorKind::Truncated);
            }
            result?;
            reader.finish().then_some(()).ok_or(ErrorKind::Damaged("a block's payload is too long"))
        })?;
        if is_copied {
            window[..end].copy_from_slice(&copy[..end]);
        }
        Ok(())
    }

    #[inline(always)]
    fn run(
        Before { codes: own, prefix, ring }: Before<'_>,
        reader: &mut SerialReader<'_>,
        literals: &mut [u8],
        window: &mut [u8],
        Range { start: mut at, end }: Range<usize>,
        observer: &mut impl Observer,
    ) -> Result<(), ErrorKind> {
        let wrong_lengths = || from_lz(plz_lz::Error::Lengths);
        let Chosen { streams: codes, meanings } = if reader.take(1) == 1 {
            Chosen::own(own.ok_or(ErrorKind::Damaged("a block names codes that do not exist"))?)
        } else {
            let literals = reader.take(LITERAL_CODES.ilog2()) as usize;
            Chosen::predefined(literals, reader.take(SEQUENCE_SETS.ilog2()) as usize)
        };
        let mut left = count(reader);
        let mut unmatched = (end - at).checked_sub(left).ok_or_else(wrong_lengths)?;
        let first = reader.position();
        codes[LITERALS].read_all(reader, left, literals);
        observer.short_literals(&literals[..left], reader.position() - first);

        let mut literals = &*literals;
        ring.go_round(
            #[inline(always)]
            |offsets| {
                let mut oldest = 0usize;
                while unmatched > 0 {
                    reader.refill();
                    let run = length(codes[LITERAL_LENGTHS], LITERAL_LENGTHS, reader, observer);
                    let length =
                        MIN_MATCH + length(codes[MATCH_LENGTHS], MATCH_LENGTHS, reader, observer);
                    let first = reader.position();
                    let symbol = usize::from(codes[OFFSETS].read(reader));
                    let (bits, width) =
                        (reader.position() - first, u32::from(meanings.widths[symbol]));
                    if width > MAX_WIDTH {
                        return Err(from_lz(plz_lz::Error::OffsetSymbol));
                    } else if width == MAX_WIDTH {
                        // Three codewords leave one bit fewer.
                        reader.refill();
                    }
                    let offset = core::hint::select_unpredictable(
                        symbol < RING,
                        offsets[oldest.wrapping_sub(symbol + 1) % RING],
                        meanings.bases[symbol] + (reader.take(width) << meanings.low),
                    );
                    observer.short_symbol(OFFSETS, symbol as u8, offset, bits, width as usize);
                    offsets[oldest % RING] = offset;
                    oldest += 1;

                    if run > left || length > unmatched {
                        return Err(wrong_lengths());
                    }
                    put_literals(literals, run, window, at);
                    put_match(prefix, window, at + run, offset as usize, length)
                        .map_err(from_lz)?;
                    (literals, left) = (&literals[run..], left - run);
                    (at, unmatched) = (at + run + length, unmatched - length);
                }
                put_literals(literals, left, window, at);
                Ok(oldest)
            },
        )
    }
}

#[inline(always)]
fn count(reader: &mut SerialReader<'_>) -> usize {
    ((reader.gamma() - 1) << LOW_BITS | reader.take(LOW_BITS)) as usize
}

/// Reads a length of this stream. The reader holds at most 11 bits fewer afterwards.
#[inline(always)]
fn length(
    code: &SerialCode,
    stream: usize,
    reader: &mut SerialReader<'_>,
    observer: &mut impl Observer,
) -> usize {
    let first = reader.position();
    let symbol = code.read(reader);
    let (mut length, second) = (usize::from(symbol), reader.position());
    if symbol == ESCAPE {
        reader.refill();
        length += count(reader);
        reader.refill();
    }
    observer.short_symbol(
        stream,
        symbol,
        length as u32,
        second - first,
        reader.position() - second,
    );
    length
}
