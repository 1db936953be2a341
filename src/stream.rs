//! Compression and decompression of streams.
//!
//! | | the caller reads | the caller writes |
//! |---|---|---|
//! | compress | [`read::Encoder`] | [`write::Encoder`] |
//! | decompress | [`read::Decoder`] | [`write::Decoder`] |
//!
//! All four retry after `Interrupted`, and can be called again after `WouldBlock`. After any other
//! error, every later call fails.

mod compression;
mod decompression;
pub mod read;
pub mod write;

use std::io::{self, BufRead, Read, Write};

pub(crate) use decompression::Decompression;
pub use read::Decoder;
pub use write::{AutoFinishEncoder, Encoder};

/// Compresses all of `source`, at a level from 1 to 19 or 0 for the default.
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

/// Like `io::copy`, without a buffer in between.
pub(crate) fn pump(source: &mut impl BufRead, mut destination: impl Write) -> io::Result<()> {
    while crate::wire::with_input(source, |bytes| {
        destination.write_all(bytes).map(|()| (bytes.len(), !bytes.is_empty()))
    })? {}
    Ok(())
}

/// `Read::read` for a type that has `BufRead`.
pub(crate) fn read_buffered(source: &mut impl BufRead, buffer: &mut [u8]) -> io::Result<usize> {
    let len = source.fill_buf()?.read(buffer)?;
    source.consume(len);
    Ok(len)
}

/// A codec that does no I/O: a driver takes its output, and gives it input when it has none.
pub(crate) trait Machine {
    /// Bytes that are ready.
    fn output(&self) -> &[u8];
    fn consume(&mut self, len: usize);

    /// Works without new input until there is output, or nothing to do. Output is empty.
    fn advance(&mut self) -> io::Result<()>;

    /// Takes some of `input`, which is not empty. `advance` has just found nothing to do.
    fn feed(&mut self, input: &[u8]) -> io::Result<usize>;

    /// Asks for the output of all the input so far.
    fn flush(&mut self);

    /// Says that there is no more input.
    fn end(&mut self);

    /// Whether it wants no more input.
    fn is_ended(&self) -> bool;
}
