//! Sequences to commands.

#![forbid(unsafe_code)]

use plz_cpu::{Buffer, Cpu, Fallible, with_features};

use super::{Commands, FEW_LITERALS, LONGEST_COPY, MOST_LITERALS};
use crate::sequences::{ESCAPE, MIN_MATCH, Streams};

/// Offsets have three bytes.
const REACH: usize = LONGEST_COPY + (1 << 24);

/// The commands that one store writes.
const WIDE: usize = 16;

/// What is left of a near match becomes literals, if it is shorter than this.
const SHORTEST_MOVED: usize = 8;

/// The literals that near matches add may be one in so many of all the bytes in the streams. Arrays
/// and sparse files have more, and need the short offsets of sequences.
const MOST_ADDED: usize = 8;

/// With at most so many literals in the average sequence, commands have only [`FEW_LITERALS`].
const SHORT_RUNS: usize = 5;

/// Makes commands, and holds them. The buffers are kept from block to block.
#[derive(Debug, Default)]
pub struct CommandCutter {
    literals: Buffer<u8>,
    heads: Buffer<u8>,
    lengths: Buffer<u8>,
    offsets: Buffer<u32>,
    planes: [Buffer<u8>; 3],
}

/// The commands so far, which have at most `LITERALS` each.
struct Cursor<'a, const LITERALS: usize> {
    heads: &'a mut [u8],
    lengths: &'a mut [u8],
    offsets: &'a mut [u32],
    count: usize,
    new_offsets: usize,
    latest: usize,
}

impl CommandCutter {
    /// Allocates now what a block of `len` bytes needs.
    pub fn reserve(&mut self, len: usize) -> Fallible {
        let room = Commands::most(len.next_power_of_two()) + 2 * WIDE;
        self.literals.make_room(len.next_power_of_two())?;
        self.offsets.make_room(room)?;
        let mut streams = [&mut self.heads, &mut self.lengths].into_iter().chain(&mut self.planes);
        streams.try_for_each(|stream| stream.make_room(room))
    }

    /// The commands for `streams`, which describe `content`. There are none if an offset is too
    /// far, or if they would be too many or much larger than the sequences.
    pub fn cut(
        &mut self,
        cpu: Cpu,
        streams: &Streams<'_>,
        content: &[u8],
    ) -> Fallible<Option<Commands<'_>>> {
        self.reserve(content.len())?;
        Ok(if streams.literal_count <= SHORT_RUNS * streams.offsets.len() {
            with_features!(CutCommands, cpu, self.fill::<FEW_LITERALS>(streams, content))
        } else {
            with_features!(CutCommands, cpu, self.fill::<MOST_LITERALS>(streams, content))
        })
    }

    #[inline(always)]
    fn fill<const LITERALS: usize>(
        &mut self,
        streams: &Streams<'_>,
        content: &[u8],
    ) -> Option<Commands<'_>> {
        if streams.offsets.iter().fold(0, |most, &offset| most.max(offset)) as usize >= REACH {
            return None;
        }
        let room = Commands::most(content.len()) + 2 * WIDE;
        let mut cursor = Cursor::<LITERALS> {
            heads: &mut self.heads[..room],
            lengths: &mut self.lengths[..room],
            offsets: &mut self.offsets[..room],
            count: 0,
            new_offsets: 0,
            latest: LONGEST_COPY,
        };
        let (mut long_literals, mut long_matches) =
            (streams.long_literal_lengths.iter(), streams.long_match_lengths.iter());
        // The parse's literals have been copied up to `copied`, and used up to `used`.
        let (mut at, mut used, mut copied, mut literal_count, mut waiting) = (0, 0, 0, 0, 0);
        let lengths = streams.literal_lengths.iter().zip(streams.match_lengths);
        for ((&literals, &length), &offset) in lengths.zip(streams.offsets) {
            let (mut literals, mut length, mut offset) =
                (usize::from(literals), usize::from(length), offset as usize);
            if (literals + waiting < ESCAPE.into())
                & (length < ESCAPE.into())
                & (offset >= LONGEST_COPY)
            {
                (at, used) = (at + literals + length + MIN_MATCH, used + literals);
                cursor.push(
                    literals + core::mem::take(&mut waiting),
                    length + MIN_MATCH,
                    offset,
                )?;
                continue;
            }
            if literals == ESCAPE.into() {
                literals += *long_literals.next()? as usize;
            }
            if length == ESCAPE.into() {
                length += *long_matches.next()? as usize;
            }
            (at, used, length) = (at + literals, used + literals, length + MIN_MATCH);
            waiting += literals;
            if offset < LONGEST_COPY {
                // The bytes repeat at every multiple of the offset, once that many have been written.
                let farther = LONGEST_COPY.next_multiple_of(offset);
                let moved = farther - offset;
                let moved = if length < moved + SHORTEST_MOVED { length } else { moved };
                for run in [&streams.literals[copied..used], &content[at..at + moved]] {
                    self.literals[literal_count..][..run.len()].copy_from_slice(run);
                    literal_count += run.len();
                }
                (copied, waiting, at) = (used, waiting + moved, at + moved);
                (length, offset) = (length - moved, farther);
            }
            at += length;
            while length > 0 && waiting > LITERALS * WIDE {
                cursor.push(LITERALS * WIDE, 0, cursor.latest)?;
                waiting -= LITERALS * WIDE;
            }
            while length > 0 {
                let part = length.min(LONGEST_COPY * WIDE);
                cursor.push(core::mem::take(&mut waiting), part, offset)?;
                length -= part;
            }
        }
        let Cursor { count, new_offsets, .. } = cursor;
        let rest = &streams.literals[copied..streams.literal_count];
        self.literals[literal_count..][..rest.len()].copy_from_slice(rest);
        for (plane, shift) in self.planes.iter_mut().zip([0, 8, 16]) {
            for (byte, &offset) in plane.iter_mut().zip(&self.offsets[..new_offsets]) {
                *byte = (offset >> shift) as u8;
            }
        }
        literal_count += rest.len();
        let added = literal_count - streams.literal_count;
        let is_fit = count <= Commands::most(content.len())
            && MOST_ADDED * added <= literal_count + 3 * count;
        is_fit.then(|| Commands {
            literals: &self.literals,
            literal_count,
            heads: &self.heads[..count],
            lengths: &self.lengths[..count],
            offsets: self.planes.each_ref().map(|plane| &plane[..new_offsets]),
        })
    }
}

impl<const LITERALS: usize> Cursor<'_, LITERALS> {
    /// Adds a sequence whose literals and whose match take at most [`WIDE`] commands each, if there is
    /// room. The stores are the same for any lengths, so no branch depends on them.
    #[inline(always)]
    fn push(&mut self, literals: usize, length: usize, offset: usize) -> Option<()> {
        let before = literals.saturating_sub(1) / LITERALS % WIDE;
        let after = length.saturating_sub(1) / LONGEST_COPY % WIDE;
        let is_new = usize::from(offset != core::mem::replace(&mut self.latest, offset));
        let heads = self.heads.get_mut(self.count..self.count + 2 * WIDE)?;
        let lengths = &mut self.lengths[self.count..self.count + 2 * WIDE];
        heads[..WIDE].fill(2 * LITERALS as u8);
        heads[before] = (2 * (literals - before * LITERALS) + is_new) as u8;
        heads[before + 1..][..WIDE].fill(0);
        lengths[..WIDE].fill(0);
        lengths[before..][..WIDE].fill(LONGEST_COPY as u8);
        lengths[before + after] = (length - after * LONGEST_COPY) as u8;
        self.offsets[self.new_offsets] = (offset - LONGEST_COPY) as u32;
        (self.count, self.new_offsets) =
            (self.count + before + after + 1, self.new_offsets + is_new);
        Some(())
    }
}
