//! Blocks of commands.

use super::filter::History;
use super::input::Input;
use super::{Result, require, stream};

/// Adds the block's `size` bytes to `history`, and returns them.
pub fn decode(input: &mut Input, size: usize, history: &mut History) -> Result<Vec<u8>> {
    let n = input.varint()?;
    require(n <= size / 4, "too many commands")?;
    let literal_count = input.varint()?;
    require(literal_count <= size, "more literals than content")?;
    let m = input.varint()?;
    require(m <= n, "more new offsets than commands")?;

    let codes = &mut history.carried.previous_codes;
    let mut read = |which: usize, count| stream::read(input, which, count, &mut codes[which]);
    let literals = read(0, literal_count)?;
    let heads = read(1, n)?;
    let lengths = read(2, n)?;
    let middle = read(3, m)?;
    let high = read(3, m)?;
    let low = input.bytes(m)?;
    let mut new_offsets = (0..m).map(|i| {
        32 + usize::from(low[i]) + 256 * usize::from(middle[i]) + 65_536 * usize::from(high[i])
    });

    let seen = &mut history.seen;
    let (start, mut literals, mut offset) = (seen.len(), &literals[..], 32);
    for (head, length) in heads.into_iter().zip(lengths) {
        require(head / 2 <= 32, "command has more than 32 literals")?;
        let (taken, left) = literals
            .split_at_checked(usize::from(head / 2))
            .ok_or("commands take too many literals")?;
        seen.extend(taken);
        literals = left;

        if head % 2 == 1 {
            offset = new_offsets.next().ok_or("commands take too many new offsets")?;
        }

        require(length <= 32, "command's match is longer than 32")?;
        for _ in 0..length {
            require(offset <= seen.len() - history.prefix, "command reaches before the segment")?;
            seen.push(seen[seen.len() - offset]);
        }
    }
    seen.extend(literals);
    require(new_offsets.next().is_none(), "a new offset is left over")?;
    require(seen.len() - start == size, "commands do not add up to the content size")?;
    Ok(seen[start..].to_vec())
}
