use std::io;

use plz_core::{
    DecodeOptions, Error, ErrorKind, decode_setters, format::Blocks, segment::WindowDecoder,
    with_dictionary,
};
use plz_cpu::{Buffer, advise_huge_pages};

use super::write_buf::WriteBuf;
use crate::pipeline::{decode_slice, threads_setter};

/// Decompresses buffers, and keeps its memory from one to the next. It decodes straight into the
/// output, so it needs at most 4 MiB per thread whatever the input, and for a patch or long-distance
/// matches the prefixes of two segments.
///
/// ```
/// let packed = plz::bulk::compress(b"exactly enough room", 3)?;
/// let mut buffer = [0; 19];
/// plz::bulk::Decompressor::new()?.decompress_to_buffer(&packed, &mut buffer)?;
/// assert_eq!(&buffer, b"exactly enough room");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of a [reference](crate::Reference).
#[derive(Default)]
pub struct Decompressor<'a> {
    core: WindowDecoder<'a>,
}

impl Decompressor<'static> {
    with_dictionary!(DecoderDictionary, io::Error, () => Self::default());

    /// A decompressor on one thread and the fastest back end.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }
}

impl<'a> Decompressor<'a> {
    decode_setters!('a, io::Error);
    threads_setter!(DecodeOptions);

    /// Decompresses all the frames of `data`, whose content must be at most `capacity` bytes. Only
    /// as much as the content is allocated.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or its content is larger.
    pub fn decompress(&mut self, data: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
        let mut out = Buffer::zeroed_vec(Blocks::content_len(data, capacity as u64)? as usize)
            .map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        advise_huge_pages(&mut out);
        decode_slice(&mut self.core, data, &mut out)?;
        Ok(out)
    }

    /// Decompresses all the frames of `source` into `destination`, and returns the content's size. A
    /// `Vec` becomes the content; see [`WriteBuf`].
    ///
    /// # Errors
    /// If the data is damaged or truncated, or `destination` is too small.
    pub fn decompress_to_buffer<C: WriteBuf + ?Sized>(
        &mut self,
        source: &[u8],
        destination: &mut C,
    ) -> io::Result<usize> {
        destination.destination().fill(|destination| {
            let capacity = destination.capacity();
            let room = destination
                .room(|| Blocks::content_len(source, capacity as u64).map(|len| len as usize))?;
            decode_slice(&mut self.core, source, room)
        })
    }

    /// The exact size of the content of `data`, if its headers are sound.
    pub fn upper_bound(data: &[u8]) -> Option<usize> {
        Blocks::content_len(data, usize::MAX as u64).ok().map(|len| len as usize)
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        Ok(self.core.options_mut())
    }
}
