//! Codecs that the caller reads from.

use std::io::{self, BufRead, BufReader, Read};

use super::{BUFFER_SIZE, pull::Puller};
use crate::{
    Reference,
    dict::DecoderDictionary,
    io::read_buffered,
    pipeline::{self, threads_setter},
};
use plz_core::{
    DecodeOptions, EncodeOptions, Error, decode_setters, encode_setters, frame::Machine,
    with_dictionary,
};

macro_rules! reader {
    ($name:ident) => {
        impl<R: BufRead> $name<'_, R> {
            /// The underlying reader.
            pub fn get_ref(&self) -> &R {
                &self.reader
            }

            /// The underlying reader. Reading from it takes bytes out of the stream.
            pub fn get_mut(&mut self) -> &mut R {
                &mut self.reader
            }

            /// A size of buffer that suits `read`. Any other works too.
            pub fn recommended_output_size() -> usize {
                BUFFER_SIZE
            }
        }

        impl<R: BufRead> BufRead for $name<'_, R> {
            fn fill_buf(&mut self) -> io::Result<&[u8]> {
                self.puller.fill(&mut self.reader)
            }

            fn consume(&mut self, amount: usize) {
                self.puller.machine.consume(amount);
            }
        }

        impl<R: BufRead> Read for $name<'_, R> {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                if buffer.is_empty() {
                    return self.puller.poison.check().map(|()| 0);
                }
                read_buffered(self, buffer)
            }
        }
    };
}

/// Decompresses what it reads: every frame, unless [`single_frame`](Self::single_frame) is used.
/// It hands over no byte before the checksum of its block has been verified.
///
/// With [threads](Self::multithread), it reads ahead of its output only while each read fills the
/// buffer. After a shorter one or `WouldBlock`, it first hands over all that it can, so that a
/// pause in the input holds nothing back.
///
/// ```
/// use std::io::BufRead;
///
/// let packed = plz::bulk::compress(b"one\ntwo\n", 3)?;
/// let lines: Vec<String> = plz::Decoder::new(&packed[..])?.lines().collect::<Result<_, _>>()?;
/// assert_eq!(lines, ["one", "two"]);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of a [reference](Reference).
pub struct Decoder<'a, R> {
    reader: R,
    puller: Box<Puller<pipeline::StreamDecoder<'a>>>,
}

reader!(Decoder);

impl<R: Read> Decoder<'static, BufReader<R>> {
    /// A decoder that puts its own buffer in front of `reader`.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn new(reader: R) -> io::Result<Self> {
        Self::try_new(reader).map_err(|(_, error)| error)
    }

    /// Like [`new`](Self::new), but an error comes with the reader.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn try_new(reader: R) -> Result<Self, (R, io::Error)> {
        let reader = BufReader::with_capacity(BUFFER_SIZE, reader);
        let mut decoder = Self { reader, puller: Puller::new(pipeline::StreamDecoder::default()) };
        decoder.puller.expect_reads_of(BUFFER_SIZE);
        Ok(decoder)
    }
}

impl<R: BufRead> Decoder<'static, R> {
    with_dictionary!(DecoderDictionary, io::Error, (reader: R) => Self::with_buffer(reader)?);

    /// A decoder for a reader that has a buffer already.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn with_buffer(reader: R) -> io::Result<Self> {
        Ok(Self { reader, puller: Puller::new(pipeline::StreamDecoder::default()) })
    }

    /// Like [`with_buffer`](Self::with_buffer), but an error comes with the reader.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn try_with_buffer(reader: R) -> Result<Self, (R, io::Error)> {
        Self::try_with(reader, |_| Ok(()))
    }

    /// Like [`with_dictionary`](Self::with_dictionary), but an error comes with the reader.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn try_with_dictionary(reader: R, dictionary: &[u8]) -> Result<Self, (R, io::Error)> {
        Self::try_with(reader, |this| this.set_dictionary(dictionary))
    }

    /// Like [`with_prepared_dictionary`](Self::with_prepared_dictionary), but an error comes with the reader.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn try_with_prepared_dictionary(
        reader: R,
        dictionary: &DecoderDictionary<'_>,
    ) -> Result<Self, (R, io::Error)> {
        Self::try_with(reader, |this| this.set_prepared_dictionary(dictionary))
    }
}

impl<'a, R: BufRead> Decoder<'a, R> {
    decode_setters!('a, io::Error);
    threads_setter!(DecodeOptions);

    /// Like [`with_buffer`](Self::with_buffer), with a [reference](Reference) in memory.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn with_ref_prefix<'b: 'a>(reader: R, ref_prefix: &'b [u8]) -> io::Result<Self> {
        Self::try_with_ref_prefix(reader, ref_prefix).map_err(|(_, error)| error)
    }

    /// Makes a decoder whose options `set` chooses.
    fn try_with(
        reader: R,
        set: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> Result<Self, (R, io::Error)> {
        let mut this = Self { reader, puller: Puller::new(pipeline::StreamDecoder::default()) };
        match set(&mut this) {
            Ok(()) => Ok(this),
            Err(error) => Err((this.reader, error)),
        }
    }

    /// Like [`with_ref_prefix`](Self::with_ref_prefix), but an error comes with the reader.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn try_with_ref_prefix<'b: 'a>(
        reader: R,
        ref_prefix: &'b [u8],
    ) -> Result<Self, (R, io::Error)> {
        Self::try_with(reader, |this| this.set_reference(&Reference::from_slice(ref_prefix)))
    }

    /// Reads what is left of the current frame once all its content has been read, so that the
    /// underlying reader is at its end. It drops no content, so with some unread it stops earlier. It
    /// reads nothing before the first frame or between two.
    ///
    /// # Errors
    /// If that part is damaged, or reading fails.
    pub fn finish_frame(&mut self) -> io::Result<()> {
        self.puller.read_while(&mut self.reader, |machine| !machine.core.reader.is_between_frames())
    }

    /// Gives back the underlying reader after [`finish_frame`](Self::finish_frame), whose error is lost.
    pub fn finish(mut self) -> R {
        let _ = self.finish_frame();
        self.reader
    }

    /// Gives back the underlying reader, wherever it has come to.
    pub fn into_inner(self) -> R {
        self.reader
    }

    /// Stops after one frame, and the skippable ones before it. Once the decoder has been read to
    /// its end, the underlying reader is exactly at the end of that frame.
    #[must_use]
    pub fn single_frame(mut self) -> Self {
        self.puller.machine.core.is_single_frame = true;
        self
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        self.puller.machine.core.options_mut()
    }
}

/// Compresses what it reads, to one frame.
///
/// ```
/// let mut encoder = plz::stream::read::Encoder::new(&b"pulled, not pushed"[..], 3)?;
/// assert_eq!(plz::decode_all(&mut encoder)?, b"pulled, not pushed");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of a [reference](Reference).
pub struct Encoder<'a, R> {
    reader: R,
    puller: Box<Puller<pipeline::StreamEncoder<'a>>>,
}

reader!(Encoder);

impl<R: Read> Encoder<'static, BufReader<R>> {
    /// An encoder that puts its own buffer in front of `reader`.
    ///
    /// # Errors
    /// If there is no such [level](crate::compression_level_range).
    pub fn new(reader: R, level: i32) -> io::Result<Self> {
        Self::with_buffer(BufReader::with_capacity(BUFFER_SIZE, reader), level)
    }
}

impl<R: BufRead> Encoder<'static, R> {
    with_dictionary!(EncoderDictionary[level], io::Error, (reader: R) => Self::with_buffer(reader, 0)?);

    /// An encoder for a reader that has a buffer already.
    ///
    /// # Errors
    /// If there is no such [level](crate::compression_level_range).
    pub fn with_buffer(reader: R, level: i32) -> io::Result<Self> {
        Ok(Self { reader, puller: Puller::new(pipeline::StreamEncoder::new(level)?) })
    }
}

impl<'a, R: BufRead> Encoder<'a, R> {
    encode_setters!('a, io::Error);
    threads_setter!(EncodeOptions);

    /// Like [`with_buffer`](Self::with_buffer), with a [reference](Reference) in memory.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn with_ref_prefix<'b: 'a>(
        reader: R,
        level: i32,
        ref_prefix: &'b [u8],
    ) -> io::Result<Self> {
        let mut this: Self = Encoder::with_buffer(reader, level)?;
        this.set_reference(&Reference::from_slice(ref_prefix)).map(|()| this)
    }

    /// Writes to `out` what a decoder needs for the content that has been read so far, and returns how
    /// much that is. Call it until it returns 0.
    ///
    /// # Errors
    /// If memory or its limit is too small, or there was an error before.
    pub fn flush(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.puller.flush()?.read(out)?;
        self.puller.machine.consume(len);
        Ok(len)
    }

    /// Gives back the underlying reader, wherever it has come to.
    pub fn finish(self) -> R {
        self.reader
    }

    fn options_mut(&mut self) -> Result<&mut EncodeOptions<'a>, Error> {
        self.puller.machine.core.options_mut()
    }
}
