//! Files, frames, segments and block headers.

use super::dictionary::Dictionary;
use super::filter::{self, History};
use super::input::{Input, check};
use super::prefix_map::{self, Reference};
use super::{Result, block, require, short};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

const SKIPPABLE: &[u8] = b"\xb6skp";
const CONTENT: &[u8] = b"\xb5plz";
const MARKER: &[u8] = b"\xb7seg";
const FOOTER: &[u8] = b"\xb8idx";
const COMPACT: u8 = 0xb9;
const COMPACT_WITH_CHECKSUMS: u8 = 0xba;
const UNEVEN: u8 = 128;

pub fn file(
    file: &[u8],
    given: Option<&Dictionary>,
    reference: Option<&Reference>,
    max_content: usize,
) -> Result<Vec<u8>> {
    let mut input = Input::new(file);
    let mut content = Vec::new();
    loop {
        let room = max_content - content.len();
        if input.rest().starts_with(SKIPPABLE) {
            skippable_frame(&mut input)?;
        } else if matches!(input.rest(), [COMPACT | COMPACT_WITH_CHECKSUMS, ..]) {
            content.extend(compact_frame(&mut input, given, room)?);
        } else {
            content.extend(content_frame(&mut input, given, reference, room)?);
        }
        if input.rest().iter().all(|&byte| byte == 0) {
            return Ok(content);
        }
    }
}

fn skippable_frame(input: &mut Input) -> Result<()> {
    let header = input.bytes(9)?;
    require(input.u32()? == check(header, 0), "skippable frame's check is wrong")?;
    let length = Input::new(&header[5..]).u32()?;
    input.bytes(length as usize)?;
    Ok(())
}

/// What a header or a marker says about the segment after it.
struct Setting<'a> {
    segment_size: usize,
    has_checksums: bool,
    is_uneven: bool,
    dictionary: Option<&'a Dictionary<'a>>,
    taken: &'a [u8],
}

struct Segment {
    content: Vec<u8>,
    last_checksum: u32,
    ends_frame: bool,
}

/// What the index must say about a segment.
struct Entry {
    stored_size: u32,
    content_size: u32,
    last_checksum: u32,
}

fn content_frame(
    input: &mut Input,
    given: Option<&Dictionary>,
    reference: Option<&Reference>,
    room: usize,
) -> Result<Vec<u8>> {
    let frame_start = input.position();
    let first_header = input.rest();
    let descriptor = header(input)?;
    let is_uneven = descriptor & UNEVEN != 0;
    let mut content = Vec::new();
    let mut entries = Vec::new();
    let mut segment_start = frame_start;
    let (segment_size, has_checksums) = (1 << (16 + (descriptor & 15)), descriptor & 16 != 0);
    let mut header_sources = None;
    loop {
        let dictionary =
            if descriptor & 32 != 0 { Some(named(input.u32()?, given)?) } else { None };
        let taken = if descriptor & 64 != 0 {
            let sources = prefix_map::sources(input)?;
            require(
                *header_sources.get_or_insert(sources) == sources,
                "marker's sources are wrong",
            )?;
            prefix_map::read(input, sources, segment_size, reference, &content)?
        } else {
            Vec::new()
        };
        let setting = Setting { segment_size, has_checksums, is_uneven, dictionary, taken: &taken };
        let start = if is_uneven { 0 } else { content.len() };
        let segment = segment(input, &setting, start, room - content.len())?;
        content.extend(&segment.content);
        let stored_size = u32::try_from(input.position() - segment_start)
            .map_err(|_| "stored size is 2^32 or more")?;
        let content_size = segment.content.len() as u32;
        entries.push(Entry { stored_size, content_size, last_checksum: segment.last_checksum });
        if segment.ends_frame {
            if entries.len() > 1 {
                index(input, frame_start, descriptor, &entries)?;
            } else if has_checksums {
                require(input.u32()? as usize == content.len(), "content size is wrong")?;
            }
            return Ok(content);
        }
        segment_start = input.position();
        if is_uneven {
            require(input.bytes(7)? == &first_header[..7], "repeated header differs")?;
        } else {
            marker(input, descriptor, entries.len(), segment_start - frame_start)?;
        }
    }
}

fn compact_frame(input: &mut Input, given: Option<&Dictionary>, room: usize) -> Result<Vec<u8>> {
    let has_checksums = input.u8()? == COMPACT_WITH_CHECKSUMS;
    let flags = input.u8()?;
    require(flags >> 4 == !flags & 15, "flags differ from their inverse")?;
    require((flags & 1 == 1) == has_checksums, "flags disagree with the magic")?;
    let dictionary = match flags >> 1 & 7 {
        0 => None,
        1 => Some(named(0, given)?),
        2 => Some(named(input.u32()?, given)?),
        _ => return Err("reserved way to name a dictionary".into()),
    };
    let setting =
        Setting { segment_size: 65_536, has_checksums, is_uneven: false, dictionary, taken: &[] };
    let content = segment(input, &setting, 0, room)?.content;
    require(content.len() < 65_536, "compact frame's content is too large")?;
    if has_checksums {
        require(usize::from(input.u16()?) == content.len(), "content size is wrong")?;
    }
    Ok(content)
}

fn named<'a>(identity: u32, given: Option<&'a Dictionary>) -> Result<&'a Dictionary<'a>> {
    let dictionary = given.ok_or("frame needs a dictionary")?;
    require(identity == 0 || identity == dictionary.identity, "frame needs another dictionary")?;
    Ok(dictionary)
}

/// Reads up to any identity or prefix sources, as does [`marker`].
fn header(input: &mut Input) -> Result<u8> {
    require(input.bytes(4)? == CONTENT, "not a frame")?;
    let version = input.u8()?;
    require(version != 0, "version 0")?;
    require(version == 1, "reserved version")?;
    let descriptor = input.u8()?;
    require(input.u8()? == !descriptor, "descriptor differs from its inverse")?;
    require(descriptor & 15 < 10, "reserved segment size")?;
    require(descriptor >> 6 != 3, "reserved descriptor bits")?;
    Ok(descriptor)
}

fn marker(input: &mut Input, descriptor: u8, number: usize, distance: usize) -> Result<()> {
    let checked = input.bytes(21)?;
    let mut fields = Input::new(checked);
    require(fields.bytes(4)? == MARKER, "marker's magic is wrong")?;
    require(fields.u8()? == descriptor, "marker's descriptor is wrong")?;
    require(fields.u64()? == number as u64, "marker's number is wrong")?;
    require(fields.u64()? == distance as u64, "marker's distance is wrong")?;
    require(input.u32()? == check(checked, 0), "marker's check is wrong")
}

fn index(input: &mut Input, frame_start: usize, descriptor: u8, entries: &[Entry]) -> Result<()> {
    let is_uneven = descriptor & UNEVEN != 0;
    let (mut digest, mut chain, mut last_size) = (0, 0, 0);
    for &Entry { stored_size, content_size, last_checksum } in entries {
        let entry = input.bytes(8)?;
        digest = xxh3(entry, digest);
        let mut fields = Input::new(entry);
        require(fields.u32()? == stored_size, "entry's stored size is wrong")?;
        if is_uneven {
            require(fields.u32()? == content_size, "entry's content size is wrong")?;
        } else {
            require(fields.u32()? == last_checksum, "entry's checksum is wrong")?;
        }
        chain = check(&last_checksum.to_le_bytes(), u64::from(chain));
        last_size = content_size;
    }
    let checked = input.bytes(21)?;
    require(input.u32()? == check(checked, digest), "footer's check is wrong")?;
    require(input.bytes(4)? == FOOTER, "footer's magic is wrong")?;
    let mut fields = Input::new(checked);
    require(fields.u8()? == descriptor, "footer's descriptor is wrong")?;
    require(fields.u64()? == entries.len() as u64, "footer's segment count is wrong")?;
    if is_uneven {
        require(fields.u32()? == chain, "footer's chain is wrong")?;
    } else {
        require(fields.u32()? == last_size, "footer's last size is wrong")?;
    }
    let frame_size = input.position() - frame_start;
    require(fields.u64()? == frame_size as u64, "footer's frame size is wrong")
}

/// Reads a segment. `start` is the `position` in the seed of its first block's checksum.
fn segment(input: &mut Input, setting: &Setting, start: usize, room: usize) -> Result<Segment> {
    let &Setting { segment_size, has_checksums, is_uneven, dictionary, taken } = setting;
    let trained = dictionary.and_then(|dictionary| dictionary.codes.as_ref());
    let mut history = History::new(taken, dictionary);
    let mut content = Vec::new();
    let mut previous = 0;
    loop {
        let word = input.varint()?;
        let (size, kind, ending) = (word / 16, word / 4 % 4, word % 4);
        require(ending != 3 || is_uneven, "reserved ending")?;
        let last = ending == 2;
        let payload_size = match kind {
            0 => size,
            1 => 1,
            _ => input.varint()?,
        };
        require(size <= 262_144, "block's content is too large")?;
        require(payload_size <= 524_288, "block's payload is too large")?;
        require(size > 0 || (kind == 0 && last), "empty block")?;
        let before = content.len();
        require(before + size <= segment_size, "block passes the segment size")?;
        require(before + size <= room, "content passes the caller's limit")?;
        let checksum = if has_checksums { input.u32()? } else { 0 };
        let payload = input.bytes(payload_size)?;
        require(
            history.batch.is_none() || (kind == 2 && payload == [0xe6]),
            "batch is interrupted",
        )?;
        if kind == 2 && filter::is_filtered(payload) {
            content.extend(filter::decode(payload, size, &mut history)?);
        } else {
            let History { seen, carried, .. } = &mut history;
            match kind {
                0 => seen.extend(payload),
                1 => seen.extend_from_slice(&payload.repeat(size)),
                2 => _ = block::decode(payload, size, carried, seen)?,
                _ => short::decode(payload, size, trained, &mut carried.ring, seen)?,
            }
            content.extend(&seen[seen.len() - size..]);
        }
        if has_checksums {
            let position = (start + before) as u64;
            let seed = (position * 2 + u64::from(last)) ^ u64::from(previous) << 32;
            require(checksum == check(&content[before..], seed), "block's checksum is wrong")?;
        }
        previous = checksum;
        if last || ending == 3 || content.len() == segment_size {
            require(history.batch.is_none(), "segment ends inside a batch")?;
            return Ok(Segment { content, last_checksum: checksum, ends_frame: last });
        }
    }
}
