//! Compression and decompression of data that is all in memory.
//!
//! The bytes are the same as those of a stream with the same level and options and no flush.

mod compress;
mod decompress;
mod write_buf;

use std::io;

pub use compress::Compressor;
pub use decompress::Decompressor;
pub use write_buf::WriteBuf;

use plz_core::{
    ErrorKind,
    block::{LITERALS, Observer},
    format::{BlockHeader, Blocks, Descriptor, Entry, Footer, Marker, PrefixMap},
    segment::WindowDecoder,
};
use plz_entropy::{Codebook, Report};

/// Compresses `data` at a [level](crate::compression_level_range), or 0 for the default.
///
/// # Errors
/// If there is no such level.
pub fn compress(data: &[u8], level: i32) -> io::Result<Vec<u8>> {
    Compressor::new(level)?.compress(data)
}

/// Decompresses all the frames of `data`, whose content must be at most `capacity` bytes.
///
/// # Errors
/// If the data is damaged or truncated, or its content is larger.
pub fn decompress(data: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
    Decompressor::new()?.decompress(data, capacity)
}

/// Compresses `source` into the start of `destination`, and returns the compressed size.
///
/// # Errors
/// If there is no such level, or `destination` is too small; [`compress_bound`] is enough.
pub fn compress_to_buffer(source: &[u8], destination: &mut [u8], level: i32) -> io::Result<usize> {
    Compressor::new(level)?.compress_to_buffer(source, destination)
}

/// Decompresses `source` into the start of `destination`, and returns the content's size.
///
/// # Errors
/// If the data is damaged or truncated, or `destination` is too small.
pub fn decompress_to_buffer(source: &[u8], destination: &mut [u8]) -> io::Result<usize> {
    Decompressor::new()?.decompress_to_buffer(source, destination)
}

/// The most that `len` bytes can compress to, at any level and with any options.
///
/// ```
/// assert!(plz::bulk::compress_bound(1_000_000) < 1_004_000);
/// ```
pub fn compress_bound(len: usize) -> usize {
    // The worst case is raw blocks in the smallest segments, each with a dictionary's identity and a prefix map.
    let later_segments = len.saturating_sub(1) >> Descriptor::MIN_SEGMENT_LOG;
    let ending = if later_segments > 0 { Entry::LEN + Footer::LEN } else { size_of::<u32>() };
    let opening = size_of::<u32>()
        + PrefixMap::OVERHEAD
        + PrefixMap::room_for_ranges(0)
        + BlockHeader::MAX_PLAIN_LEN;
    let each = Marker::LEN + opening + Entry::LEN;
    len.saturating_add(
        Descriptor::HEADER_LEN + opening + ending + len / 512 + later_segments * each,
    )
}

/// The size of the content of all the frames of `data`, from their headers alone.
///
/// ```
/// let packed = plz::bulk::compress(&[7; 1000], 3)?;
/// assert_eq!(plz::bulk::decompressed_size(&packed)?, 1000);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Errors
/// If the headers are damaged or the data is truncated. The content is not checked.
pub fn decompressed_size(data: &[u8]) -> io::Result<u64> {
    Ok(Blocks::content_len(data, u64::MAX)?)
}

/// What plz hands to its entropy stage for `data`, with `options` but no filter: the literals, and the
/// symbols of the literal lengths, match lengths and offsets.
///
/// # Errors
/// As for compression, or if the options have a dictionary or a reference.
pub fn lz_streams(data: &[u8], options: &crate::EncodeOptions<'_>) -> io::Result<[Vec<u8>; 4]> {
    let mut compressor = Compressor::default();
    compressor.set_options(options.clone().set_filter(crate::Filter::None)?.keep_sequences())?;
    let packed = compressor.compress(data)?;
    let (mut blocks, mut decoder, mut symbols) =
        (Blocks::of(&packed), WindowDecoder::default(), Symbols::default());
    while let Some((block, payload)) = blocks.next_block()? {
        for stream in &mut symbols.0 {
            stream
                .try_reserve(block.header.content_len)
                .map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        }
        decoder.decode(&block, payload, &mut symbols)?;
    }
    Ok(symbols.0)
}

#[derive(Default)]
struct Symbols([Vec<u8>; 4]);

impl Observer for Symbols {
    fn stream(&mut self, role: usize, symbols: &[u8], _: &Report, _: &Codebook<'_>) {
        self.0[role].extend_from_slice(symbols);
    }

    fn short_literals(&mut self, literals: &[u8], _: usize) {
        self.0[LITERALS].extend_from_slice(literals);
    }

    fn short_symbol(&mut self, role: usize, symbol: u8, _: u32, _: usize, _: usize) {
        self.0[role].push(symbol);
    }
}
