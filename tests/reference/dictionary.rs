//! Dictionaries, trained and raw.

use super::block::{INITIAL_RING, Ring};
use super::input::{Input, check};
use super::short::Codes;
use super::{Result, require, stream};

const MAGIC: &[u8] = b"\xbbdic";
const MAX_CONTENT: usize = 16 << 20;

pub struct Dictionary<'a> {
    pub identity: u32,
    pub content: &'a [u8],
    pub ring: Ring,
    pub codes: Option<Codes>,
}

pub fn read(bytes: &[u8]) -> Result<Dictionary<'_>> {
    require(!bytes.is_empty(), "dictionary is empty")?;
    let identity = check(bytes, 0).max(1);
    let checked = bytes
        .get(4..)
        .and_then(<[u8]>::split_last_chunk)
        .filter(|&(fields, &stored)| u32::from_le_bytes(stored) == check(fields, 0));
    match (bytes.starts_with(MAGIC), checked) {
        (true, Some((fields, _))) => trained(&mut Input::new(fields), identity),
        (true, None) => Err("dictionary's check is wrong".into()),
        (false, Some(_)) => Err("dictionary's magic is wrong".into()),
        (false, None) => {
            let content = &bytes[bytes.len().saturating_sub(MAX_CONTENT)..];
            Ok(Dictionary { identity, content, ring: INITIAL_RING, codes: None })
        }
    }
}

fn trained<'a>(input: &mut Input<'a>, identity: u32) -> Result<Dictionary<'a>> {
    require(input.u8()? == 1, "reserved dictionary version")?;
    let layout = usize::from(input.u8()?);
    let (top, low) = (layout % 4, layout / 4);
    require(top + low <= 3, "reserved offset layout")?;
    let mut ring = [0; 16];
    for offset in ring.iter_mut().rev() {
        *offset = input.varint()?;
        require(*offset != 0, "dictionary's ring has an offset of 0")?;
    }
    let mut lengths = [[0; 256]; 4];
    for code in &mut lengths {
        *code = stream::table(input)?;
        input.padding()?;
    }
    let content = input.rest();
    require(content.len() <= MAX_CONTENT, "dictionary's content is too large")?;
    Ok(Dictionary { identity, content, ring, codes: Some(Codes { lengths, top, low }) })
}
