//! Compression and decompression of streams.
//!
//! | | the caller reads | the caller writes |
//! |---|---|---|
//! | compress | [`read::Encoder`] | [`write::Encoder`] |
//! | decompress | [`read::Decoder`] | [`write::Decoder`] |
//!
//! All four retry after `Interrupted`, and can be called again after `WouldBlock` or `TimedOut`.
//! After any other error, every later call fails.

mod pull;
pub mod read;
pub mod write;

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

pub use read::Decoder;
pub use write::{AutoFinishEncoder, Encoder};

use crate::io::pump;
use plz_core::format::Blocks;

/// Large enough that a file takes few system calls, and small enough to stay in the L2 cache.
const BUFFER_SIZE: usize = 128 << 10;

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

/// Like [`encode_all`], for a source that must have `size` bytes.
///
/// # Errors
/// Also if it has more or fewer.
pub fn compress_sized<R: Read>(source: R, level: i32, size: u64) -> io::Result<Vec<u8>> {
    let mut out = Vec::new();
    compress_sized_into(source, &mut out, level, size).map(|()| out)
}

/// Like [`copy_encode`], for a source that must have `size` bytes.
///
/// # Errors
/// Also if it has more or fewer.
pub fn compress_sized_into<R: Read, W: Write>(
    source: R,
    destination: W,
    level: i32,
    size: u64,
) -> io::Result<()> {
    let mut encoder = read::Encoder::new(source, level)?;
    encoder.set_pledged_src_size(Some(size))?;
    pump(&mut encoder, destination)
}

/// Compresses the file at `path`.
///
/// # Errors
/// If there is no such level, or reading fails.
pub fn compress_file<P: AsRef<Path>>(path: P, level: i32) -> io::Result<Vec<u8>> {
    encode_all(File::open(path)?, level)
}

/// Compresses the file at `path` into `destination`.
///
/// # Errors
/// If there is no such level, or reading or writing fails.
pub fn compress_file_into<P: AsRef<Path>, W: Write>(
    path: P,
    destination: W,
    level: i32,
) -> io::Result<()> {
    copy_encode(File::open(path)?, destination, level)
}

/// The size of the first frame's content, if `data` holds all that frame's blocks and their headers are
/// sound. For all the frames there is [`bulk::decompressed_size`](crate::bulk::decompressed_size).
pub fn decompressed_size(data: &[u8]) -> Option<u64> {
    let mut blocks = Blocks::of(data);
    loop {
        let (block, _) = blocks.next_block().ok()??;
        if block.ends_frame() {
            return Some(block.segment.position + block.end() as u64);
        }
    }
}
