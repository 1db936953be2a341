//! Codecs that the caller reads from.

use std::{
    io::{self, BufRead, BufReader, Read},
    marker::PhantomData,
};

use super::{Decompression, Machine, compression::Compression, read_buffered};
use crate::{
    error::Poison,
    options::{
        DecodeOptions, EncodeOptions, backend_setter, encode_setters, memory_setter, threads_setter,
    },
    wire::with_input,
};

/// Large enough that a file takes few system calls, and small enough to stay in the L2 cache.
const BUFFER_SIZE: usize = 128 << 10;

/// Runs `machine` on `reader` until it has output or has ended. It reads only when it has none.
pub(crate) fn fill(machine: &mut impl Machine, reader: &mut impl BufRead) -> io::Result<()> {
    while machine.output().is_empty() {
        machine.advance()?;
        if !machine.output().is_empty() || machine.is_ended() {
            break;
        }
        with_input(reader, |input| {
            if input.is_empty() {
                machine.end();
                return Ok((0, ()));
            }
            Ok((machine.feed(input)?, ()))
        })?;
    }
    Ok(())
}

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

            /// Gives back the underlying reader, wherever it has come to.
            pub fn finish(self) -> R {
                self.reader
            }
        }

        impl<R: BufRead> BufRead for $name<'_, R> {
            fn fill_buf(&mut self) -> io::Result<&[u8]> {
                self.poison.check()?;
                self.poison.note(fill(&mut self.machine, &mut self.reader))?;
                Ok(self.machine.output())
            }

            fn consume(&mut self, amount: usize) {
                self.machine.consume(amount);
            }
        }

        impl<R: BufRead> Read for $name<'_, R> {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                if buffer.is_empty() {
                    return self.poison.check().map(|()| 0);
                }
                read_buffered(self, buffer)
            }
        }
    };
}

/// Decompresses what it reads: every frame, unless [`single_frame`](Self::single_frame) is used.
/// It hands over no byte before the checksum of its block has been verified.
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
/// The lifetime is that of the `zstd` crate's type, where it is a dictionary's.
pub struct Decoder<'a, R> {
    reader: R,
    machine: Decompression,
    poison: Poison,
    dictionary: PhantomData<&'a ()>,
}

reader!(Decoder);

impl<R: Read> Decoder<'static, BufReader<R>> {
    /// A decoder that puts its own buffer in front of `reader`.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn new(reader: R) -> io::Result<Self> {
        Self::with_buffer(BufReader::with_capacity(BUFFER_SIZE, reader))
    }
}

impl<R: BufRead> Decoder<'static, R> {
    /// A decoder for a reader that has a buffer already.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn with_buffer(reader: R) -> io::Result<Self> {
        Ok(Self {
            reader,
            machine: Decompression::new(),
            poison: Poison::default(),
            dictionary: PhantomData,
        })
    }
}

impl<R: BufRead> Decoder<'_, R> {
    backend_setter!();
    threads_setter!();
    memory_setter!();

    /// Stops after one frame, and the skippable ones before it. Once the decoder has been read to
    /// its end, the underlying reader is exactly at the end of that frame.
    #[must_use]
    pub fn single_frame(mut self) -> Self {
        self.machine.is_single_frame = true;
        self
    }

    pub(crate) fn options_mut(&mut self) -> io::Result<&mut DecodeOptions> {
        self.machine.options_mut()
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
/// The lifetime is that of the `zstd` crate's type, where it is a dictionary's.
pub struct Encoder<'a, R> {
    reader: R,
    machine: Compression,
    poison: Poison,
    dictionary: PhantomData<&'a ()>,
}

reader!(Encoder);

impl<R: Read> Encoder<'static, BufReader<R>> {
    /// An encoder that puts its own buffer in front of `reader`.
    ///
    /// # Errors
    /// If the level is not from 1 to 19, or 0 for the default.
    pub fn new(reader: R, level: i32) -> io::Result<Self> {
        Self::with_buffer(BufReader::with_capacity(BUFFER_SIZE, reader), level)
    }
}

impl<R: BufRead> Encoder<'static, R> {
    /// An encoder for a reader that has a buffer already.
    ///
    /// # Errors
    /// If the level is not from 1 to 19, or 0 for the default.
    pub fn with_buffer(reader: R, level: i32) -> io::Result<Self> {
        Ok(Self {
            reader,
            machine: Compression::new(level)?,
            poison: Poison::default(),
            dictionary: PhantomData,
        })
    }
}

impl<R: BufRead> Encoder<'_, R> {
    encode_setters!();

    pub(crate) fn options_mut(&mut self) -> io::Result<&mut EncodeOptions> {
        self.machine.options_mut()
    }
}
