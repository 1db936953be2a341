//! From an open source to an open sink, through the codec that the options call for.

use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write};

use anyhow::{Result, bail};

use super::{
    args::{Mode, Options},
    meter::Meter,
    passthrough::is_compressed,
    reader::{Guarded, SourceReader, pump, pump_until_pause},
    reference::OldFile,
    salvage::{self, Salvaged},
    sink::Sink,
    size::Range,
    source::{Digest, Source},
};
use crate::{
    Error, Reference, SeekableDecoder,
    codec::memory,
    options::{DecodeOptions, EncodeOptions},
    push::{self, Machine},
    salvage::Salvager,
    stream::read,
};

const BUFFER_SIZE: usize = 128 << 10;

/// What is the same for every file.
pub(super) struct Transfer<'a> {
    pub(super) mode: Mode,
    pub(super) options: &'a Options,
    encode: EncodeOptions,
    decode: DecodeOptions,
    old: Option<OldFile>,
}

/// What a thread keeps from one small file to the next. Making it anew would take longer than the file.
#[derive(Default)]
pub(super) struct Codecs {
    encoder: Option<Box<push::Encoder<'static>>>,
    decoder: Option<Box<push::Decoder<'static>>>,
    buffer: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Transferred {
    /// The bytes that were read, unless the source was sought in.
    pub(super) read: u64,
    /// Of those bytes, if a regular file was compressed.
    digest: Option<u64>,
    /// Whether the output has all of them, though it is unfinished.
    pub(super) is_flushed: bool,
    pub(super) salvaged: Salvaged,
}

impl<'a> Transfer<'a> {
    pub(super) fn new(mode: Mode, options: &'a Options) -> Result<Self> {
        let ((mut encode, decode), old) =
            (options.codec(mode)?, OldFile::open(options.patch_from.as_deref())?);
        if let Some(old) = old.as_ref().filter(|_| mode == Mode::Compress) {
            encode.set_reference_len(old.reference.0.len)?;
        }
        Ok(Self { mode, options, encode, decode, old })
    }

    fn reference(&self) -> Option<&Reference<'static>> {
        self.old.as_ref().map(|old| &old.reference)
    }

    /// Whether threads would be of no use on a file of `len` bytes, as far as that tells.
    pub(super) fn is_small(&self, len: u64) -> bool {
        len <= if self.mode == Mode::Compress { self.encode.segment_size() as u64 } else { 1 << 20 }
    }

    /// `threads` says how many it may use, if that comes to matter.
    pub(super) fn run(
        &self,
        (source, sink): (&Source, &mut Sink),
        codecs: &mut Codecs,
        threads: impl Fn() -> usize,
        meter: Meter,
        done: &mut Transferred,
    ) -> Result<()> {
        if let Some(range) = self.options.range {
            self.copy_range(source, range, sink)?;
        } else if self.options.salvage {
            let salvager = Salvager {
                options: self.decode.clone(),
                reference: self.reference().map(|reference| reference.0.clone()),
            };
            done.salvaged = salvage::run(&salvager, source.seekable()?, sink)?;
        } else if self.mode == Mode::Compress {
            let mut reader = SourceReader::new(source, false, meter);
            reader.digest = source.regular().map(|_| Digest::default());
            let result = self.compress((source, sink), codecs, threads, (&mut reader, done));
            (done.read, done.digest) = (reader.read, reader.digest.as_ref().map(Digest::finish));
            self.check_reference().and(result)?;
        } else {
            done.read = self.decompress((source, sink), codecs, threads, meter)?;
        }
        source.check_intact(done.read, done.digest)?;
        self.check_reference()
    }

    fn check_reference(&self) -> Result<()> {
        self.old.as_ref().map_or(Ok(()), OldFile::check_unchanged)
    }

    fn compress(
        &self,
        (source, sink): (&Source, &mut Sink),
        codecs: &mut Codecs,
        threads: impl Fn() -> usize,
        (reader, done): (&mut SourceReader<'_>, &mut Transferred),
    ) -> Result<()> {
        let pledged = self.options.zstd.stream_size.filter(|_| source.path.is_none());
        if pledged.is_none() && source.regular().is_some_and(|file| self.is_small(file.len())) {
            let encoder = match &mut codecs.encoder {
                Some(encoder) => encoder,
                none => {
                    let mut encoder = Box::<push::Encoder<'_>>::default();
                    *encoder.options_mut()? = self.encode.clone();
                    self.reference()
                        .map_or(Ok(()), |reference| encoder.set_reference(reference))?;
                    none.insert(encoder)
                }
            };
            encoder.reset();
            return Ok(drive(&mut **encoder, reader, &mut codecs.buffer, sink)?);
        }
        if source.is_fleeting() && sink.target().is_some() {
            // What has been read could not be kept, if the limit showed only then.
            memory::admit_content(&self.encode, self.encode.segment_size())
                .map_err(io::Error::from)?;
        }
        *codecs = Codecs::default();
        let mut encoder =
            read::Encoder::new(Guarded { reader, expected: pledged, failure: None }, 0)?;
        *encoder.options_mut()? = self.encode.clone();
        self.reference().map_or(Ok(()), |reference| encoder.set_reference(reference))?;
        if !self.options.zstd.single_thread {
            encoder.work_beside_caller(threads())?;
        }
        while !pump_until_pause(&mut encoder, sink)? {
            if let Some(failure) = encoder.get_mut().get_mut().failure.take() {
                let mut buffer = vec![0; BUFFER_SIZE];
                while let len @ 1.. = encoder.flush(&mut buffer)? {
                    sink.write_all(&buffer[..len])?;
                }
                done.is_flushed = true;
                return Err(failure.into());
            }
        }
        done.is_flushed = true;
        Ok(())
    }

    fn decompress(
        &self,
        (source, sink): (&Source, &mut Sink),
        codecs: &mut Codecs,
        threads: impl Fn() -> usize,
        meter: Meter,
    ) -> Result<u64> {
        let outlook = source.outlook()?;
        let is_small = outlook.is_small;
        let threads = if is_small || outlook.is_serial { 1 } else { threads() };
        let mut reader = SourceReader::new(source, threads > 1, meter);
        let mut start = Vec::new();
        if self.mode == Mode::Decompress
            && self.options.passes_through(sink.target().is_none())
            && !is_compressed(&mut reader, &mut start)?
        {
            pump(
                &mut BufReader::with_capacity(BUFFER_SIZE, Cursor::new(start).chain(&mut reader)),
                sink,
            )?;
            return Ok(reader.read);
        }
        let mut input = Cursor::new(start).chain(&mut reader);
        if is_small {
            let decoder = match &mut codecs.decoder {
                Some(decoder) => decoder,
                none => {
                    let mut decoder = Box::<push::Decoder<'_>>::default();
                    *decoder.options_mut()? = self.decode.clone();
                    self.reference()
                        .map_or(Ok(()), |reference| decoder.set_reference(reference))?;
                    none.insert(decoder)
                }
            };
            decoder.reset();
            drive(&mut **decoder, &mut input, &mut codecs.buffer, sink)?;
        } else {
            *codecs = Codecs::default();
            let mut decoder = read::Decoder::new(input)?;
            *decoder.options_mut()? =
                DecodeOptions { expects_large: outlook.is_large, ..self.decode.clone() };
            self.reference().map_or(Ok(()), |reference| decoder.set_reference(reference))?;
            decoder.set_threads(threads)?;
            pump(&mut decoder, sink)?;
        }
        Ok(reader.read)
    }

    fn copy_range(&self, source: &Source, range: Range, sink: &mut Sink) -> Result<()> {
        let mut decoder = SeekableDecoder::new(source.seekable()?)?;
        *decoder.options_mut()? = self.decode.clone();
        self.reference().map_or(Ok(()), |reference| decoder.set_reference(reference))?;
        if range.offset > decoder.content_len() {
            bail!(
                "the range starts at byte {}, but the content has only {} bytes",
                range.offset,
                decoder.content_len()
            );
        }
        decoder.seek(SeekFrom::Start(range.offset))?;
        Ok(pump(&mut decoder.take(range.len), sink)?)
    }
}

/// Runs all of a regular file through `machine`.
fn drive(
    machine: &mut impl Machine<Error = Error>,
    reader: &mut impl Read,
    buffer: &mut Vec<u8>,
    sink: &mut impl Write,
) -> io::Result<()> {
    buffer.resize(BUFFER_SIZE, 0);
    let mut input = 0..0;
    loop {
        if machine.output().is_empty() {
            machine.advance()?;
        }
        if let output @ [_, ..] = machine.output() {
            let len = output.len();
            sink.write_all(output)?;
            machine.consume(len);
        } else if machine.is_ended() {
            return Ok(());
        } else if !input.is_empty() {
            input.start += machine.feed(&buffer[input.clone()])?;
        } else {
            input = 0..crate::io::uninterrupted(|| reader.read(buffer))?;
            if input.is_empty() {
                machine.request_end();
            }
        }
    }
}
