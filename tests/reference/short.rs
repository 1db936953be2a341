//! Short blocks: counts, codewords and sequences, all in one bit string.

use super::block::{self, Ring};
use super::code::{self, Lengths};
use super::input::Input;
use super::{Result, require, short_codes};

/// A code for each of the four streams, and the layout of the offsets.
#[derive(Clone)]
pub struct Codes {
    pub lengths: [Lengths; 4],
    pub top: usize,
    pub low: usize,
}

/// Appends the block's `size` bytes to `content`, which is the segment so far as matches see it.
/// `trained` has the codes of the frame's dictionary.
pub fn decode(
    payload: &[u8],
    size: usize,
    trained: Option<&Codes>,
    ring: &mut Ring,
    content: &mut Vec<u8>,
) -> Result<()> {
    let input = &mut Input::new(payload);
    let Codes { lengths, top, low } = codes(input, trained)?;
    let [literal_code, literal_length_code, match_length_code, offset_code] =
        &lengths.each_ref().map(code::by_length);

    let n = count(input)?;
    require(n <= size, "literals exceed the content size")?;
    let literals = (0..n).map(|_| symbol(input, literal_code)).collect::<Result<Vec<_>>>()?;

    let (mut literals, mut matched) = (&literals[..], 0);
    while matched + n < size {
        let literal_length = length(input, literal_length_code)?;
        let match_length = length(input, match_length_code)? + 3;
        let offset_symbol = usize::from(symbol(input, offset_code)?);
        let offset = block::offset(input, offset_symbol, top, low, ring)?;

        let (taken, left) =
            literals.split_at_checked(literal_length).ok_or("sequences take too many literals")?;
        matched += match_length;
        require(matched + n <= size, "lengths pass the content size")?;
        content.extend(taken);
        literals = left;
        block::append_match(content, offset, match_length, ring)?;
    }
    content.extend(literals);
    input.padding()?;
    require(input.rest().is_empty(), "payload has bytes left over")
}

fn codes(input: &mut Input, trained: Option<&Codes>) -> Result<Codes> {
    if input.bit()? {
        return Ok(trained.ok_or("no dictionary with codes")?.clone());
    }
    let (literals, others) = (input.field(4)?, input.field(3)?);
    let index = [literals, others, others, others];
    let lengths = std::array::from_fn(|which| short_codes::lengths(which, index[which]));
    Ok(Codes { lengths, top: 1, low: 0 })
}

fn count(input: &mut Input) -> Result<usize> {
    Ok(16 * (input.gamma(14)? - 1) + input.field(4)?)
}

fn length(input: &mut Input, code: &[Vec<u8>; 12]) -> Result<usize> {
    let symbol = usize::from(symbol(input, code)?);
    Ok(symbol + if symbol == 255 { count(input)? } else { 0 })
}

/// `code` has the symbols of each length.
fn symbol(input: &mut Input, code: &[Vec<u8>; 12]) -> Result<u8> {
    // `first` is the codeword of the first symbol of this length.
    let (mut word, mut first) = (0, 0);
    for (length, symbols) in code.iter().enumerate().skip(1) {
        word = 2 * word + input.field(1)?;
        if let Some(&symbol) = symbols.get(word - first) {
            let is_escape = word == (1 << length) - 1;
            return Ok(if is_escape { input.field(8)? as u8 } else { symbol });
        }
        first = 2 * (first + symbols.len());
    }
    Err("code is incomplete".into())
}
