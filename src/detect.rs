//! What can be told of an input from its first bytes, or its last.

use std::io::{self, Read, Seek, SeekFrom};

use plz_core::{
    ErrorKind,
    format::{BlockKind, BlockReader, COMPACT_MAGICS, Ending, Event, Footer, Item},
};

/// No compact frame that plz writes is longer.
const LONGEST_COMPACT: usize = 128 << 10;

/// The first so many bytes decide whether an input is text.
const TEXT_SAMPLE: usize = 4096;

/// Whether an input starts like plz data, which may yet be damaged. It reads into `start` until that is clear:
/// a few KiB as a rule, and 128 KiB at most.
///
/// # Errors
/// If reading fails.
pub fn is_plz(mut reader: impl Read, start: &mut Vec<u8>) -> io::Result<bool> {
    while start.len() < 4 && read_more(&mut reader, start)? {}
    if start.first().is_some_and(|first| COMPACT_MAGICS.contains(first)) {
        return is_compact_frame(&mut reader, start);
    }
    let mut structure = BlockReader::default();
    let verdict = structure.feed(&start[..start.len().min(4)]).and_then(|_| structure.finish());
    let is_other = verdict
        .is_err_and(|error| matches!(error.kind(), ErrorKind::OtherFormat(_) | ErrorKind::NotPlz));
    Ok(start.len() >= 2 && !is_other)
}

/// Whether several threads are likely to decode a plz file faster than one, judged by its size and its
/// last bytes. They are not if it has little beyond its first segment. The position stays as it was.
///
/// # Errors
/// If seeking or reading fails.
pub fn suits_threads(mut file: impl Read + Seek) -> io::Result<bool> {
    let (position, len) = (file.stream_position()?, file.seek(SeekFrom::End(0))?);
    let mut tail = [0; Footer::LEN];
    let read = len
        .checked_sub(Footer::LEN as u64)
        .map(|at| file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(&mut tail)));
    file.seek(SeekFrom::Start(position)).and(read.transpose())?;
    let is_long = |footer: Footer| {
        let size = footer.descriptor.segment_size() as u64;
        footer.frame_len != len || footer.content_len().is_none_or(|len| len >= size + size / 2)
    };
    // A frame of one segment has no footer.
    Ok(Footer::claimed(&tail).map_or(len > 8 << 20, is_long))
}

/// A compact frame's header has two bytes, which are letters in Latin-1 and a word in GBK. So text that
/// goes on like no frame is text. Anything else is a frame, and if it is damaged that is an error.
fn is_compact_frame(reader: &mut impl Read, start: &mut Vec<u8>) -> io::Result<bool> {
    let (mut structure, mut has_likely_block) = (BlockReader::default(), false);
    while start.len() < LONGEST_COMPACT {
        let taken = structure.offset() as usize;
        if taken == start.len() && !read_more(reader, start)? {
            // Such a frame has one block, which is its last. Its header may be cut too.
            let starts_last_block = |&word: &u8| word & 3 == Ending::Last as u8 && word >= 16;
            has_likely_block |=
                start.len() < 10 && start.get(2).is_some_and(starts_last_block) && is_header(start);
            let is_cut_frame =
                has_likely_block || (start.len() > 1 && is_header(start) && !is_text(start));
            return Ok(structure.finish().is_ok() || is_cut_frame);
        }
        match structure.feed(&start[taken..]) {
            Err(_) => return Ok(is_header(start) && !is_text(start)),
            Ok((_, Event::Item(Item::Block(block)))) => {
                let header = block.header;
                has_likely_block = block.start == 0
                    && block.ends_frame()
                    && header.kind != BlockKind::Run
                    && header.payload_len <= header.content_len;
            }
            Ok(_) if structure.frames() > 0 && !is_text(start) => return Ok(true),
            Ok(_) => {}
        }
    }
    Ok(!is_text(start))
}

fn is_header(start: &[u8]) -> bool {
    !BlockReader::default().feed(start).is_err_and(|error| error.kind() == ErrorKind::NotPlz)
}

/// Whether it has no control characters, but for those of layout and of colours.
fn is_text(bytes: &[u8]) -> bool {
    bytes.iter().take(TEXT_SAMPLE).all(|byte| matches!(byte, b'\t'..=b'\r' | 0x1b | b' '..))
}

/// Returns whether there was any.
fn read_more(reader: &mut impl Read, start: &mut Vec<u8>) -> io::Result<bool> {
    let mut piece = [0; TEXT_SAMPLE];
    loop {
        use io::ErrorKind::{Interrupted, WouldBlock};
        match reader.read(&mut piece) {
            Ok(len) => {
                start.extend_from_slice(&piece[..len]);
                return Ok(len > 0);
            }
            Err(error) if matches!(error.kind(), Interrupted | WouldBlock) => {}
            Err(error) => return Err(error),
        }
    }
}
