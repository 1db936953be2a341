//! A plain, slow decoder written from `docs/format.md` alone, in the order of that page.
//!
//! It shares no code with the library, so a disagreement between the two is a fault in one of
//! them or in the specification. It is also built into a fuzz target: it may use only `std` and
//! `xxhash-rust`, and must not panic on any input.

mod arrays;
mod block;
pub mod code;
mod columns;
mod commands;
mod dictionary;
mod differences;
mod filter;
mod frame;
pub mod fse;
mod input;
mod list;
pub mod predefined;
mod prefix_map;
mod short;
pub mod short_codes;
mod stream;

type Result<T> = std::result::Result<T, String>;

/// The content of `file`, or the rule that it breaks. More than `max_content` bytes is an error.
#[allow(dead_code, reason = "each test program uses only some of these")]
pub fn decode(file: &[u8], max_content: usize) -> Result<Vec<u8>> {
    decode_with(file, None, max_content)
}

/// Like [`decode`], for a reader that may have a dictionary. One that breaks a rule is an error,
/// even if no frame needs it.
pub fn decode_with(file: &[u8], dictionary: Option<&[u8]>, max_content: usize) -> Result<Vec<u8>> {
    decode_patch(file, dictionary, None, max_content)
}

/// Like [`decode_with`], for a reader that may also have a reference.
pub fn decode_patch(
    file: &[u8],
    dictionary: Option<&[u8]>,
    reference: Option<&[u8]>,
    max_content: usize,
) -> Result<Vec<u8>> {
    let reference = reference.map(prefix_map::Reference::new);
    let dictionary = dictionary.map(dictionary::read).transpose()?;
    frame::file(file, dictionary.as_ref(), reference.as_ref(), max_content)
}

fn require(holds: bool, fault: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}
