//! Terms and prefix maps.

use super::input::{Input, check};
use super::{Result, require};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

const PAGE: usize = 4096;

pub struct Reference<'a> {
    bytes: &'a [u8],
    digest: u64,
}

impl<'a> Reference<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let pieces = bytes.chunks(262_144);
        let digest = pieces.fold(0, |digest, piece| xxh3(&xxh3(piece, 0).to_le_bytes(), digest));
        Reference { bytes, digest }
    }
}

pub fn sources(input: &mut Input) -> Result<u8> {
    let sources = input.u8()?;
    require(sources != 0 && sources >> 7 == 0, "reserved sources")?;
    require(matches!(sources & 63, 0 | 17..=31), "reserved reach")?;
    Ok(sources)
}

/// Reads the prefix map of the segment that follows the frame's `content`, and returns its pages.
pub fn read(
    input: &mut Input,
    sources: u8,
    segment_size: usize,
    given: Option<&Reference>,
    content: &[u8],
) -> Result<Vec<u8>> {
    let size = input.varint()?;
    require(size <= 65_536, "prefix map's body is too large")?;
    let body = input.bytes(size)?;
    let seed = content.len() as u64 + u64::from(sources);
    require(input.u32()? == check(body, seed), "prefix map's check is wrong")?;

    let body = &mut Input::new(body);
    let reference = if sources & 64 != 0 { named(body, given)? } else { &[] };
    let within_window = match sources & 63 {
        0 => &[],
        reach => &content[content.len().saturating_sub(1 << reach)..],
    };
    let row: Vec<&[u8]> = reference.chunks(PAGE).chain(within_window.chunks(PAGE)).collect();
    let mut rest = &row[..];
    let mut taken: Vec<&[u8]> = Vec::new();
    while !body.rest().is_empty() {
        let (skip, count) = (body.varint()?, body.varint()?);
        let passed = rest.split_off(..skip + count).ok_or("range ends beyond the row")?;
        taken.extend(&passed[skip..]);
    }
    require(taken.len() <= (2 * segment_size / PAGE).min(8192), "prefix has too many pages")?;
    Ok(taken.concat())
}

fn named<'a>(body: &mut Input, given: Option<&Reference<'a>>) -> Result<&'a [u8]> {
    let (size, digest) = (body.u64()?, body.u64()?);
    let reference = given.ok_or("frame needs a reference")?;
    require(size == reference.bytes.len() as u64, "frame needs a reference of another size")?;
    require(digest == reference.digest, "frame needs a reference with another digest")?;
    Ok(reference.bytes)
}
