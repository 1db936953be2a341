//! Compression and decompression of streams.
//!
//! | | the caller reads | the caller writes |
//! |---|---|---|
//! | compress | [`read::Encoder`] | [`write::Encoder`] |
//! | decompress | [`read::Decoder`] | [`write::Decoder`] |
//!
//! All four retry after `Interrupted`, and can be called again after `WouldBlock`. After any other
//! error, every later call fails.

mod pull;
pub mod read;
pub mod write;

use std::io::{self, Read, Write};

pub use read::Decoder;
pub use write::{AutoFinishEncoder, Encoder};

use crate::io::pump;

/// Compresses all of `source`, at a [level](crate::compression_level_range) or 0 for the default.
///
/// ```
/// let packed = plz::encode_all(&b"there and back"[..], 0)?;
/// assert_eq!(plz::decode_all(&packed[..])?, b"there and back");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// If there is no such level, or reading fails.
pub fn encode_all<R: Read>(source: R, level: i32) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    copy_encode(source, &mut out, level)?;
    Ok(out)
}

/// Decompresses all the frames of `source`. The result can be thousands of times as large; to
/// bound it, use [`bulk::decompress`](crate::bulk::decompress) or [`Read::take`] on a [`Decoder`].
///
/// # Errors
/// If the data is damaged or truncated, or reading fails.
pub fn decode_all<R: Read>(source: R) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    copy_decode(source, &mut out)?;
    Ok(out)
}

/// Compresses all of `source` into `destination`.
///
/// # Errors
/// If there is no such level, or reading or writing fails.
pub fn copy_encode<R: Read, W: Write>(source: R, destination: W, level: i32) -> io::Result<()> {
    pump(&mut read::Encoder::new(source, level)?, destination)
}

/// Decompresses all the frames of `source` into `destination`.
///
/// # Errors
/// If the data is damaged or truncated, or reading or writing fails.
pub fn copy_decode<R: Read, W: Write>(source: R, destination: W) -> io::Result<()> {
    pump(&mut Decoder::new(source)?, destination)
}
