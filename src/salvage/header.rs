//! Rebuilds a frame's header that has one wrong byte.
//!
//! Every header that is one byte away is tried on what follows it. A guess holds if the first block
//! passes its checksum, or the block headers lead to a segment's marker or to the frame's end.

use std::io;

use super::{sync_points::is_frame_boundary, trail::Damaged};
use crate::io::{AnyFile, unless_faulty};
use plz_core::{
    dictionary::Dictionary,
    format::{Block, BlockKind, BlockReader, Event, Item, SegmentStart, SkippableHeader},
};

/// No header is longer than a skippable frame's.
const LONGEST_HEADER: usize = SkippableHeader::LEN;

/// A header, and the header of its first block, take no more.
const LOOKAHEAD: usize = 32;

pub(super) struct Rebuilt {
    /// A reader just after the header.
    pub(super) reader: BlockReader,
    /// `None` for a skippable frame.
    pub(super) start: Option<SegmentStart>,
}

/// A reader after the header that `bytes` start with at `offset`, and the frame's first block unless
/// it is a skippable one.
fn parse(offset: u64, bytes: &[u8]) -> Option<(BlockReader, Option<Block>)> {
    let mut reader = BlockReader::between_frames(offset);
    match reader.feed(bytes).ok()? {
        (_, Event::Item(Item::Skippable(_))) => Some((reader, None)),
        (len, Event::Item(Item::Segment(_))) => match reader.clone().feed(&bytes[len..]).ok()? {
            (_, Event::Item(Item::Block(block))) => Some((reader, Some(block))),
            _ => None,
        },
        _ => None,
    }
}

pub(super) fn rebuild(input: &mut Damaged<'_>, offset: u64) -> io::Result<Option<Rebuilt>> {
    let mut found = Vec::new();
    input.file.read_some_at(offset, LOOKAHEAD, &mut found)?;
    let as_found =
        parse(offset, &found).and_then(|(_, block)| block).map(|block| block.descriptor());
    let mut guesses = Vec::new();
    for at in 0..found.len().min(LONGEST_HEADER) {
        let mut bytes = found.clone();
        for byte in (0..=u8::MAX).filter(|&byte| byte != found[at]) {
            bytes[at] = byte;
            match parse(offset, &bytes).filter(|guess| guess.0.offset() > offset + at as u64) {
                None => {}
                // Its own check vouches for it.
                Some((reader, None)) => return Ok(Some(Rebuilt { reader, start: None })),
                Some((reader, Some(block))) => guesses.push((reader, block)),
            }
        }
    }
    // A sound header is overruled only by checksums, or in the fields that come after its flags.
    guesses.retain(|(_, block)| {
        Dictionary::select(input.decoder.options().dictionary.as_deref(), block).is_ok()
            && (block.descriptor().checksum || as_found.is_none_or(|own| own == block.descriptor()))
    });

    let may_be_checked = guesses.iter().any(|(_, block)| block.descriptor().checksum);
    let mut best = None;
    for (reader, block) in guesses {
        let descriptor = block.descriptor();
        let decodes = unless_faulty(decodes(input, reader.clone()))?;
        let adds_up =
            (decodes || as_found.is_none()) && unless_faulty(adds_up(input.file, reader.clone()))?;
        let holds = match descriptor.checksum {
            true => decodes || adds_up,
            false => decodes && (adds_up || !(descriptor.is_compact || may_be_checked)),
        };
        // Too large a segment size does no harm where no marker follows.
        let rank =
            (decodes, descriptor.checksum, adds_up, descriptor.dictionary, descriptor.segment_log);
        if holds && best.as_ref().is_none_or(|(best, _)| rank > *best) {
            best = Some((rank, Rebuilt { reader, start: Some(block.segment) }));
        }
    }
    Ok(best.map(|(_, rebuilt)| rebuilt))
}

/// Whether the first block decodes.
fn decodes(input: &mut Damaged<'_>, reader: BlockReader) -> io::Result<bool> {
    input.file.go_to(reader);
    while let Some(Item::Block(block)) = input.file.next_item()? {
        input.decode(&block)?;
        if block.header.kind != BlockKind::PrefixMap {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether the block headers lead to a marker, or to the end of the frame.
fn adds_up(file: &mut AnyFile<'_>, reader: BlockReader) -> io::Result<bool> {
    file.go_to(reader);
    loop {
        if !matches!(file.next_item()?, Some(Item::Block(_))) {
            return Ok(true);
        }
        file.pass_payload()?;
        if file.reader().is_between_frames() {
            let end = file.reader().offset();
            return is_frame_boundary(file, end);
        }
    }
}
