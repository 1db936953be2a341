//! Frames of the user's own bytes, which decoders pass over.

use std::io::{self, BufRead, Write};

use crate::io::with_input;
use plz_core::{
    ErrorKind,
    format::{BlockReader, Event, Footer, Item, SKIPPABLE_MAGIC, SkippableHeader},
    misuse,
};

/// A reader that comes from the end of a file cannot see the header of a frame with more data than this.
pub(crate) const LONGEST_UNGUARDED: usize = 1000 << 10;

/// An empty skippable frame. It tells that reader to believe no index before it.
pub(crate) const GUARD: &[u8] = b"\xb6skp\xff\x00\x00\x00\x00\xe0\x24\xd5\x6d";

/// What [`read_skippable_frame`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SkippableFrame {
    /// The writer's label for the kind of data.
    pub tag: u8,
    /// The data. It has no checksum.
    pub data: Vec<u8>,
}

/// Writes `data` as a frame that decoders skip. It may stand before, between or after other frames.
///
/// If the data is about 1 MB or more, and holds what could be the index of a plz file, an empty frame with
/// the tag 255 follows it. That keeps a seeking reader from taking the index for its own file's.
///
/// ```
/// let mut file = Vec::new();
/// plz::write_skippable_frame(&mut file, 1, b"from: sensor 7")?;
/// file.extend(plz::bulk::compress(b"readings", 3)?);
/// assert_eq!(plz::decode_all(&file[..])?, b"readings");
///
/// let mut reader = &file[..];
/// assert_eq!(plz::read_skippable_frame(&mut reader)?.unwrap().data, b"from: sensor 7");
/// assert_eq!(plz::read_skippable_frame(&mut reader)?, None);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// If `data` has 4 GiB or more, or writing fails.
pub fn write_skippable_frame<W: Write>(mut writer: W, tag: u8, data: &[u8]) -> io::Result<()> {
    let len =
        u32::try_from(data.len()).map_err(|_| misuse("a skippable frame holds less than 4 GiB"))?;
    writer.write_all(&SkippableHeader { tag, len }.to_bytes())?;
    writer.write_all(data)?;
    let could_mislead =
        data.len() > LONGEST_UNGUARDED && data.windows(4).any(|bytes| bytes == Footer::MAGIC);
    writer.write_all(if could_mislead { GUARD } else { &[] })
}

/// Reads a skippable frame if one comes next. Otherwise it returns `None` and consumes nothing.
/// [`Decoder::single_frame`](crate::Decoder::single_frame) reads the frames in between.
///
/// # Errors
/// If the frame is damaged or truncated, or reading fails.
pub fn read_skippable_frame<R: BufRead>(mut reader: R) -> io::Result<Option<SkippableFrame>> {
    if !with_input(&mut reader, |input| Ok((0, input.first() == SKIPPABLE_MAGIC.first())))? {
        return Ok(None);
    }
    let (mut blocks, mut frame) = (BlockReader::default(), None);
    while frame.is_none() || blocks.missing() > 0 {
        with_input(&mut reader, |input| {
            if input.is_empty() {
                blocks.finish()?;
            }
            let (used, event) = blocks.feed(input)?;
            match (event, &mut frame) {
                (Event::Item(Item::Skippable(header)), _) => {
                    frame = Some(SkippableFrame { tag: header.tag, data: Vec::new() });
                }
                // The vector grows with the bytes that arrive, whatever the header claims.
                (Event::Skipped, Some(SkippableFrame { data, .. })) => {
                    data.try_reserve(used)
                        .map_err(|_| ErrorKind::OutOfMemory.at(blocks.offset()))?;
                    data.extend_from_slice(&input[..used]);
                }
                _ => {}
            }
            Ok((used, ()))
        })?;
    }
    Ok(frame)
}
