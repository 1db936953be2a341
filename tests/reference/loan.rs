//! Terms and loans.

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

pub fn terms(input: &mut Input) -> Result<u8> {
    let terms = input.u8()?;
    require(terms != 0 && terms >> 7 == 0, "reserved terms")?;
    require(matches!(terms & 63, 0 | 17..=31), "reserved reach")?;
    Ok(terms)
}

/// Reads the loan of the segment that follows the frame's `content`, and returns what it borrows.
pub fn read(
    input: &mut Input,
    terms: u8,
    segment_size: usize,
    given: Option<&Reference>,
    content: &[u8],
) -> Result<Vec<u8>> {
    let size = input.varint()?;
    require(size <= 65_536, "loan's body is too large")?;
    let body = input.bytes(size)?;
    let seed = content.len() as u64 + u64::from(terms);
    require(input.u32()? == check(body, seed), "loan's check is wrong")?;

    let body = &mut Input::new(body);
    let reference = if terms & 64 != 0 { named(body, given)? } else { &[] };
    let within_reach = match terms & 63 {
        0 => &[],
        reach => &content[content.len().saturating_sub(1 << reach)..],
    };
    let row: Vec<&[u8]> = reference.chunks(PAGE).chain(within_reach.chunks(PAGE)).collect();
    let mut rest = &row[..];
    let mut borrowed: Vec<&[u8]> = Vec::new();
    while !body.rest().is_empty() {
        let (skip, count) = (body.varint()?, body.varint()?);
        let passed = rest.split_off(..skip + count).ok_or("range ends beyond the row")?;
        borrowed.extend(&passed[skip..]);
    }
    require(borrowed.len() <= (2 * segment_size / PAGE).min(8192), "loan has too many pages")?;
    Ok(borrowed.concat())
}

fn named<'a>(body: &mut Input, given: Option<&Reference<'a>>) -> Result<&'a [u8]> {
    let (size, digest) = (body.u64()?, body.u64()?);
    let reference = given.ok_or("frame needs a reference")?;
    require(size == reference.bytes.len() as u64, "frame needs a reference of another size")?;
    require(digest == reference.digest, "frame needs a reference with another digest")?;
    Ok(reference.bytes)
}
