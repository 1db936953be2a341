//! Compressed blocks: lengths, offsets and their execution.

use super::code::Node;
use super::input::Input;
use super::{Result, require, stream};

/// The latest offset comes first.
pub type Ring = [usize; 16];

pub const INITIAL_RING: Ring = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16];

/// What carries over between the compressed blocks of a segment.
pub struct Carried {
    pub ring: Ring,
    pub previous_codes: [Option<Node>; 4],
}

impl Carried {
    pub fn new(ring: Ring) -> Self {
        Carried { ring, previous_codes: Default::default() }
    }
}

pub struct Match {
    /// Where it starts in the content that matches see.
    pub start: usize,
    pub offset: usize,
}

/// Appends the block's `size` bytes to `content`, which is the segment so far as matches see it.
/// Returns its matches, in order.
pub fn decode(
    payload: &[u8],
    size: usize,
    carried: &mut Carried,
    content: &mut Vec<u8>,
) -> Result<Vec<Match>> {
    let input = &mut Input::new(payload);
    let flags = usize::from(input.u8()?);
    let (top, low, delta) = (flags & 3, flags >> 2 & 3, flags & 16 != 0);
    require(top + low <= 3, "reserved offset layout")?;
    require(flags >> 5 == 0, "reserved block flag")?;
    let n = input.varint()?;
    let literal_count = input.varint()?;
    require(literal_count + 3 * n <= size, "counts exceed the content size")?;

    let mut read =
        |which: usize, count| stream::read(input, which, count, &mut carried.previous_codes[which]);
    let literals = read(0, literal_count)?;
    let literal_symbols = read(1, n)?;
    let match_symbols = read(2, n)?;
    let offset_symbols = read(3, n)?;

    let literal_lengths = lengths(input, &literal_symbols, 0)?;
    let match_lengths = lengths(input, &match_symbols, 3)?;
    let sum = |lengths: &[usize]| lengths.iter().map(|&length| length as u64).sum::<u64>();
    require(sum(&literal_lengths) <= literal_count as u64, "sequences take too many literals")?;
    require(
        literal_count as u64 + sum(&match_lengths) == size as u64,
        "lengths do not add up to the content size",
    )?;

    let ring = &mut carried.ring;
    let mut literals = &literals[..];
    let mut matches = Vec::new();
    for i in 0..n {
        let (taken, left) = literals.split_at(literal_lengths[i]);
        append_literals(content, taken, delta.then_some(ring[0]));
        literals = left;

        let offset = offset(input, usize::from(offset_symbols[i]), top, low, ring)?;
        matches.push(Match { start: content.len(), offset });
        append_match(content, offset, match_lengths[i], ring)?;
    }
    append_literals(content, literals, delta.then_some(ring[0]));
    input.padding()?;
    require(input.rest().is_empty(), "payload has bytes left over")?;
    Ok(matches)
}

fn lengths(input: &mut Input, symbols: &[u8], least: usize) -> Result<Vec<usize>> {
    let length = |&symbol: &u8| {
        let extra = if symbol == 255 { input.varint()? } else { 0 };
        Ok(least + usize::from(symbol) + extra)
    };
    symbols.iter().map(length).collect()
}

pub fn offset(
    input: &mut Input,
    symbol: usize,
    top: usize,
    low: usize,
    ring: &Ring,
) -> Result<usize> {
    if symbol < 16 {
        return Ok(ring[symbol]);
    }
    let f = symbol - 16;
    let width = f >> (top + low);
    require(width <= 24, "offset has more than 24 raw bits")?;
    let t = (f >> low) % (1 << top);
    let l = f % (1 << low);
    let raw = input.field(width)?;
    Ok((((((1 << top) + t) << width) + raw) << low) + l - (1 << (top + low)) + 1)
}

pub fn append_match(
    content: &mut Vec<u8>,
    offset: usize,
    length: usize,
    ring: &mut Ring,
) -> Result<()> {
    ring.copy_within(..15, 1);
    ring[0] = offset;
    require(offset <= content.len(), "offset reaches before the segment and its prefix")?;
    for _ in 0..length {
        content.push(content[content.len() - offset]);
    }
    Ok(())
}

fn append_literals(content: &mut Vec<u8>, literals: &[u8], delta_offset: Option<usize>) {
    for &literal in literals {
        let source = delta_offset.and_then(|latest| content.len().checked_sub(latest));
        content.push(literal.wrapping_add(source.map_or(0, |at| content[at])));
    }
}
