//! Codecs that the caller writes to.

mod auto;

use std::{
    io::{self, Write},
    ops::Deref,
};

pub use self::auto::{AutoFinishEncoder, AutoFlushDecoder};
use super::BUFFER_SIZE;
use crate::{
    Reference,
    io::{Poison, is_pause, uninterrupted},
    pipeline::{self, threads_setter},
};
use plz_core::{
    DecodeOptions, EncodeOptions, Error, decode_setters, encode_setters, frame::Machine,
    with_dictionary,
};

/// Moves a machine's output to a writer.
struct Driver<M, W> {
    machine: M,
    writer: W,
    poison: Poison,
}

impl<M: Machine<Error = io::Error>, W: Write> Driver<M, W> {
    fn new(machine: M, writer: W) -> Self {
        Self { machine, writer, poison: Poison::default() }
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> io::Result<T>) -> io::Result<T> {
        self.poison.check()?;
        let result = work(self);
        self.poison.note(result)
    }

    /// Writes output until the machine needs input.
    fn drain(&mut self) -> io::Result<()> {
        loop {
            let output = self.machine.next_output()?;
            if output.is_empty() {
                return Ok(());
            }
            match uninterrupted(|| self.writer.write(output))? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => self.machine.consume(written),
            }
        }
    }

    /// An error means that none of `input` was taken.
    fn write(&mut self, input: &[u8]) -> io::Result<usize> {
        self.guarded(|this| {
            let mut taken = 0;
            while taken == 0 && !input.is_empty() {
                this.drain()?;
                taken = this.machine.feed(input)?;
            }
            match this.drain() {
                Err(error) if !is_pause(&error) => Err(error),
                _ => Ok(taken),
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.guarded(|this| {
            this.machine.request_flush();
            this.drain()?;
            uninterrupted(|| this.writer.flush())
        })
    }

    fn finish(&mut self) -> io::Result<()> {
        self.guarded(|this| {
            // An earlier flush may still be under way.
            this.drain()?;
            this.machine.request_end();
            this.drain()
        })
    }
}

macro_rules! writer {
    ($name:ident) => {
        impl<W: Write> $name<'_, W> {
            /// The underlying writer.
            pub fn get_ref(&self) -> &W {
                &self.driver.writer
            }

            /// The underlying writer. Writing to it puts bytes into the stream.
            pub fn get_mut(&mut self) -> &mut W {
                &mut self.driver.writer
            }

            /// A size that suits `write`. Any other works too.
            pub fn recommended_input_size() -> usize {
                BUFFER_SIZE
            }
        }

        impl<W: Write> Write for $name<'_, W> {
            fn write(&mut self, input: &[u8]) -> io::Result<usize> {
                self.driver.write(input)
            }

            fn flush(&mut self) -> io::Result<()> {
                self.driver.flush()
            }
        }
    };
}

/// Compresses what is written to it, to one frame.
///
/// Call [`finish`](Self::finish) at the end. Dropping the encoder does not finish the frame, so a
/// stream that was abandoned reads as truncated. After [`flush`](Write::flush), all that was
/// written can be decoded, and later data can still match it.
///
/// The lifetime is that of a [reference](Reference).
pub struct Encoder<'a, W: Write> {
    driver: Box<Driver<pipeline::StreamEncoder<'a>, W>>,
}

writer!(Encoder);

impl<W: Write> Encoder<'static, W> {
    with_dictionary!(EncoderDictionary[level], io::Error, (writer: W) => Self::new(writer, 0)?);

    /// An encoder for a [level](crate::compression_level_range), or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(writer: W, level: i32) -> io::Result<Self> {
        Ok(Self { driver: Box::new(Driver::new(pipeline::StreamEncoder::new(level)?, writer)) })
    }

    /// Like [`with_ref_prefix`](Self::with_ref_prefix), but the encoder owns the reference.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn with_prefix<P>(writer: W, level: i32, prefix: P) -> io::Result<Self>
    where
        P: Deref<Target: AsRef<[u8]>> + Send + Sync + 'static,
    {
        struct Owned<P>(P);
        impl<P: Deref<Target: AsRef<[u8]>>> AsRef<[u8]> for Owned<P> {
            fn as_ref(&self) -> &[u8] {
                (*self.0).as_ref()
            }
        }
        let mut this = Self::new(writer, level)?;
        this.set_reference(&Reference::from_owner(Owned(prefix))).map(|()| this)
    }
}

impl<'a, W: Write> Encoder<'a, W> {
    encode_setters!('a, io::Error);
    threads_setter!(EncodeOptions);

    /// Like [`new`](Self::new), with a [reference](Reference) in memory.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn with_ref_prefix<'b: 'a>(
        writer: W,
        level: i32,
        ref_prefix: &'b [u8],
    ) -> io::Result<Self> {
        let mut this: Self = Encoder::new(writer, level)?;
        this.set_reference(&Reference::from_slice(ref_prefix)).map(|()| this)
    }

    /// Ends the frame and gives back the writer, without flushing it.
    ///
    /// # Errors
    /// If writing fails, now or earlier.
    pub fn finish(self) -> io::Result<W> {
        self.try_finish().map_err(|(_, error)| error)
    }

    /// Like [`finish`](Self::finish), but an error comes with the encoder, to try again after
    /// `WouldBlock` or `TimedOut`.
    ///
    /// # Errors
    /// If writing fails, now or earlier.
    pub fn try_finish(mut self) -> Result<W, (Self, io::Error)> {
        match self.do_finish() {
            Ok(()) => Ok(self.driver.writer),
            Err(error) => Err((self, error)),
        }
    }

    /// Ends the frame and keeps the encoder, which takes no more data.
    ///
    /// # Errors
    /// If writing fails, now or earlier.
    pub fn do_finish(&mut self) -> io::Result<()> {
        self.driver.finish()
    }

    /// Wraps the encoder so that dropping it ends the frame. An error is then lost.
    pub fn auto_finish(self) -> AutoFinishEncoder<'a, W> {
        self.on_finish(drop)
    }

    /// Wraps the encoder so that dropping it ends the frame, and gives `f` the result.
    pub fn on_finish<F: FnMut(io::Result<W>)>(self, f: F) -> AutoFinishEncoder<'a, W, F> {
        AutoFinishEncoder::new(self, f)
    }

    fn options_mut(&mut self) -> Result<&mut EncodeOptions<'a>, Error> {
        self.driver.machine.core.options_mut()
    }
}

/// Decompresses what is written to it. Only [`finish`](Self::finish) can tell that the data was
/// complete. With [threads](Self::multithread), call [`flush`](Write::flush) when the input pauses.
///
/// ```
/// use std::io::Write;
///
/// let mut decoder = plz::stream::write::Decoder::new(Vec::new())?;
/// decoder.write_all(&plz::bulk::compress(b"pushed, not pulled", 3)?)?;
/// assert_eq!(decoder.finish()?, b"pushed, not pulled");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of a [reference](Reference).
pub struct Decoder<'a, W: Write> {
    driver: Box<Driver<pipeline::StreamDecoder<'a>, W>>,
}

writer!(Decoder);

impl<W: Write> Decoder<'static, W> {
    with_dictionary!(DecoderDictionary, io::Error, (writer: W) => Self::new(writer)?);

    /// A decoder that writes the content to `writer`.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn new(writer: W) -> io::Result<Self> {
        Ok(Self { driver: Box::new(Driver::new(pipeline::StreamDecoder::default(), writer)) })
    }
}

impl<'a, W: Write> Decoder<'a, W> {
    decode_setters!('a, io::Error);
    threads_setter!(DecodeOptions);

    /// Like [`new`](Self::new), with a [reference](Reference) in memory.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn with_ref_prefix<'b: 'a>(writer: W, ref_prefix: &'b [u8]) -> io::Result<Self> {
        let mut this: Self = Decoder::new(writer)?;
        this.set_reference(&Reference::from_slice(ref_prefix)).map(|()| this)
    }

    /// Writes what is left, flushes the writer, checks that the data ended with a whole frame, and gives
    /// back the writer.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or writing fails, now or earlier.
    pub fn finish(mut self) -> io::Result<W> {
        self.do_finish().map(|()| self.driver.writer)
    }

    /// Like [`finish`](Self::finish), but it keeps the decoder, to try again after `WouldBlock` or `TimedOut`.
    ///
    /// # Errors
    /// As for `finish`.
    pub fn do_finish(&mut self) -> io::Result<()> {
        self.driver.flush()?;
        self.driver.finish()
    }

    /// Wraps the decoder so that dropping it flushes it. An error is then lost.
    pub fn auto_flush(self) -> AutoFlushDecoder<'a, W> {
        self.on_flush(drop)
    }

    /// Wraps the decoder so that dropping it flushes it, and gives `f` the result.
    pub fn on_flush<F: FnMut(io::Result<()>)>(self, f: F) -> AutoFlushDecoder<'a, W, F> {
        AutoFlushDecoder::new(self, f)
    }

    /// Gives back the writer without any check.
    pub fn into_inner(self) -> W {
        self.driver.writer
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions<'a>, Error> {
        self.driver.machine.core.options_mut()
    }
}
