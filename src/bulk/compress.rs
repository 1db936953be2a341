use std::io;

use plz_core::{
    EncodeOptions, Error, ErrorKind, Reference, encode_setters, frame::FrameEncoder,
    with_dictionary,
};

use super::write_buf::WriteBuf;
use crate::pipeline::{encode_slice, threads_setter};

/// Compresses buffers, and keeps its tables and memory from one to the next.
///
/// ```
/// let mut compressor = plz::bulk::Compressor::new(9)?;
/// compressor.include_checksum(false)?;
/// let mut buffer = vec![0; plz::bulk::compress_bound(1000)];
/// let len = compressor.compress_to_buffer(&[b'z'; 1000], &mut buffer)?;
/// assert!(len < 20);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of a [reference](Reference), which makes a patch:
///
/// ```
/// let old: Vec<u8> = (0..100_000u32).flat_map(|i| i.wrapping_mul(i).to_le_bytes()).collect();
/// let new = [&old[..1000], b"something new", &old[1000..]].concat();
/// let reference = plz::Reference::from_slice(&old);
///
/// let mut compressor = plz::bulk::Compressor::new(3)?;
/// compressor.set_reference(&reference)?;
/// let patch = compressor.compress(&new)?;
/// assert!(patch.len() < 200);
///
/// let mut decompressor = plz::bulk::Decompressor::new()?;
/// decompressor.set_reference(&reference)?;
/// assert_eq!(decompressor.decompress(&patch, new.len())?, new);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Default)]
pub struct Compressor<'a> {
    core: FrameEncoder<'a>,
}

impl Compressor<'static> {
    with_dictionary!(EncoderDictionary[level], io::Error, () => Self::default());

    /// A compressor for a [level](crate::compression_level_range), or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> io::Result<Self> {
        Ok(Self { core: FrameEncoder::new(EncodeOptions::new(level)?) })
    }
}

impl<'a> Compressor<'a> {
    encode_setters!('a, io::Error);
    threads_setter!(EncodeOptions);

    /// Changes the level. As in the `zstd` crate, that drops any dictionary.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn set_compression_level(&mut self, level: i32) -> io::Result<()> {
        self.set_dictionary(level, &[])
    }

    /// Compresses `data` to one frame.
    ///
    /// # Errors
    /// If memory or its limit is too small, or a worker thread fails.
    pub fn compress(&mut self, data: &[u8]) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        encode_slice(&mut self.core, data, &mut |bytes| {
            out.try_reserve(bytes.len()).map_err(|_| ErrorKind::OutOfMemory)?;
            out.extend_from_slice(bytes);
            Ok(())
        })?;
        Ok(out)
    }

    /// Compresses `source` to one frame in `destination`, and returns its size. A `Vec` becomes that
    /// frame; see [`WriteBuf`].
    ///
    /// # Errors
    /// If `destination` is too small; [`compress_bound`](super::compress_bound) is enough.
    pub fn compress_to_buffer<C: WriteBuf + ?Sized>(
        &mut self,
        source: &[u8],
        destination: &mut C,
    ) -> io::Result<usize> {
        destination.destination().fill(|destination| {
            let mut len = 0;
            encode_slice(&mut self.core, source, &mut |bytes| {
                destination.put(len, bytes).map(|()| len += bytes.len())
            })?;
            Ok(len)
        })
    }

    /// Like [`compress`](Self::compress), with a [reference](Reference) for this call only.
    ///
    /// # Errors
    /// As for that.
    pub fn compress_with_prefix(&mut self, data: &[u8], prefix: &[u8]) -> io::Result<Vec<u8>> {
        self.patching(prefix).compress(data)
    }

    /// Like [`compress_to_buffer`](Self::compress_to_buffer), with a [reference](Reference) for this
    /// call only.
    ///
    /// # Errors
    /// As for that.
    pub fn compress_to_buffer_with_prefix<C: WriteBuf + ?Sized>(
        &mut self,
        source: &[u8],
        destination: &mut C,
        prefix: &[u8],
    ) -> io::Result<usize> {
        self.patching(prefix).compress_to_buffer(source, destination)
    }

    fn patching<'b>(&self, prefix: &'b [u8]) -> Compressor<'b>
    where
        'a: 'b,
    {
        let mut options: EncodeOptions<'b> = self.core.options().clone();
        options.set_reference(&Reference::from_slice(prefix));
        Compressor { core: FrameEncoder::new(options) }
    }

    fn options_mut(&mut self) -> Result<&mut EncodeOptions<'a>, Error> {
        self.core.reset();
        self.core.options_mut()
    }
}
