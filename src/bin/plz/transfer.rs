//! From an open source to an open sink, through the codec that the options call for.

use std::{
    hash::Hasher,
    io::{self, BufReader, Cursor, Read, Seek, SeekFrom, Write},
};

use anyhow::{Result, bail};
use plz::{
    DecodeOptions, EncodeOptions, SeekTable, SeekableDecoder,
    push::{self, Progress},
    salvage::Salvager,
    stream::read,
};

use crate::{
    convert,
    foreign::Lookahead,
    meter::Meter,
    options::{Mode, Options},
    reader::{BUFFER_SIZE, Guarded, SourceReader, pump, pump_until_pause},
    reference::OldFile,
    salvage::{self, Salvaged},
    sink::Sink,
    size::Range,
    source::{Digest, Source},
};

/// A compressed file of this size likely fills most of a segment.
const LARGE: u64 = 512 << 10;

/// What is the same for every file.
pub(super) struct Transfer<'a> {
    pub(super) mode: Mode,
    pub(super) options: &'a Options,
    encode: EncodeOptions<'static>,
    decode: DecodeOptions<'static>,
    old: Option<OldFile>,
}

/// What a thread keeps from one small file to the next. Making it anew would take longer than the file.
#[derive(Default)]
pub(super) struct Codecs {
    encoder: Option<push::Encoder<'static>>,
    decoder: Option<push::Decoder<'static>>,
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
    /// Whether a range has reached the end of an unfinished file.
    pub(super) is_cut_short: bool,
    pub(super) salvaged: Salvaged,
}

/// A file that is under way.
pub(super) struct Job<'a> {
    pub(super) name: &'a str,
    pub(super) source: &'a Source,
    pub(super) sink: &'a mut Sink,
    pub(super) done: &'a mut Transferred,
    /// Whether it gets all the threads, and shows its progress.
    pub(super) is_alone: bool,
}

impl<'a> Transfer<'a> {
    pub(super) fn new(mode: Mode, options: &'a Options) -> Result<Self> {
        let ((mut encode, mut decode), old) =
            (options.codec(mode)?, OldFile::open(options.patch_from.as_deref())?);
        if let Some(OldFile { reference, .. }) = &old {
            encode.set_reference(reference);
            decode.set_reference(reference);
        }
        Ok(Self { mode, options, encode, decode, old })
    }

    /// Whether threads would be of no use on a file of `len` bytes, as far as that tells.
    pub(super) fn is_small(&self, len: u64) -> bool {
        len <= if self.mode == Mode::Compress { self.encode.segment_size() as u64 } else { 1 << 20 }
    }

    fn threads(&self, job: &Job<'_>) -> u32 {
        if job.is_alone { self.options.threads() as u32 } else { 1 }
    }

    pub(super) fn run(&self, job: &mut Job<'_>, codecs: &mut Codecs, meter: Meter) -> Result<()> {
        let source = job.source;
        if let Some(range) = self.options.range {
            job.done.is_cut_short = self.copy_range(source, range, job.sink)?;
        } else if self.options.salvage {
            let mut salvager = Salvager::new();
            salvager.set_options(&self.decode)?;
            job.done.salvaged = salvage::run(&salvager, source.seekable()?, &mut *job.sink)?;
        } else if self.mode == Mode::Compress {
            let mut reader = SourceReader::new(source, false, meter);
            reader.digest = source.regular().map(|_| Digest::default());
            reader.flush_timeout = self.options.flush_timeout();
            let result = self.compress(job, codecs, &mut reader);
            (job.done.read, job.done.digest) =
                (reader.read, reader.digest.as_ref().map(Digest::finish));
            self.check_reference().and(result)?;
        } else if self.mode == Mode::Convert {
            job.done.read = self.convert(job, meter)?;
        } else {
            job.done.read = self.decompress(job, codecs, meter)?;
        }
        source.check_intact(job.done.read, job.done.digest)?;
        self.check_reference()
    }

    pub(super) fn check_reference(&self) -> Result<()> {
        self.old.as_ref().map_or(Ok(()), OldFile::check_unchanged)
    }

    fn compress(
        &self,
        job: &mut Job<'_>,
        codecs: &mut Codecs,
        reader: &mut SourceReader<'_>,
    ) -> Result<()> {
        let pledged = self.options.zstd.stream_size.filter(|_| job.source.path.is_none());
        if pledged.is_none() && job.source.regular().is_some_and(|file| self.is_small(file.len())) {
            let is_new = codecs.encoder.is_none();
            let encoder = codecs.encoder.get_or_insert_default();
            encoder.reset();
            if is_new {
                encoder.set_options(&self.encode)?;
            }
            return drive(reader, &mut codecs.buffer, job.sink, |input, room| match input {
                [] => encoder.finish(room),
                _ => encoder.encode(input, room),
            });
        }
        let (threads, Job { source, sink, done, .. }) = (self.threads(job), job);
        if source.is_fleeting() && sink.target.is_some() {
            // What has been read could not be kept, if the limit showed only then.
            self.encode.check_memory_limit().map_err(io::Error::from)?;
        }
        *codecs = Codecs::default();
        let mut encoder =
            read::Encoder::new(Guarded { reader, expected: pledged, failure: None }, 0)?;
        encoder.set_options(&self.encode_on(threads))?;
        while !pump_until_pause(&mut encoder, sink)? {
            let input = encoder.get_mut().get_mut();
            let failure = input.failure.take();
            if failure.is_some() || input.reader.take_flush() {
                codecs.buffer.resize(BUFFER_SIZE, 0);
                while let len @ 1.. = encoder.flush(&mut codecs.buffer)? {
                    sink.write_all(&codecs.buffer[..len])?;
                }
            }
            if let Some(failure) = failure {
                done.is_flushed = true;
                return Err(failure.into());
            }
        }
        done.is_flushed = true;
        Ok(())
    }

    fn encode_on(&self, threads: u32) -> EncodeOptions<'static> {
        let mut options = self.encode.clone();
        options.multithread(threads).overlap_io(!self.options.zstd.single_thread);
        options
    }

    fn convert(&self, job: &mut Job<'_>, meter: Meter) -> Result<u64> {
        let (threads, mut reader) =
            (self.threads(job), SourceReader::new(job.source, false, meter));
        let content =
            convert::run(&mut reader, &self.encode_on(threads), self.options, &mut *job.sink)?;
        if self.options.rm
            && let Some(written) = job.sink.read_back()?
        {
            convert::verify(written, self.decode.clone().multithread(threads), content)?;
        }
        Ok(reader.read)
    }

    fn decompress(&self, job: &mut Job<'_>, codecs: &mut Codecs, meter: Meter) -> Result<u64> {
        let len = job.source.regular().map(|file| file.len());
        let is_serial = len.is_some_and(|len| {
            len < 16 << 10 || plz::suits_threads(&job.source.file).is_ok_and(|suits| !suits)
        });
        let (threads, is_large) =
            (if is_serial { 1 } else { self.threads(job) }, len >= Some(LARGE));
        let mut reader = SourceReader::new(job.source, threads > 1, meter);
        let (mut input, mut start) = (Lookahead::new(&mut reader), Vec::new());
        if input.member()?.is_some() {
            input.decode(self.options, job.sink)?;
            return Ok(reader.read);
        }
        let is_plain = self.mode == Mode::Decompress
            && self.options.passes_through(job.sink.target.is_none())
            && !plz::is_plz(&mut input, &mut start)?;
        let mut input = Cursor::new(start).chain(input.into_rest());
        if is_plain {
            pump(&mut BufReader::with_capacity(BUFFER_SIZE, input), job.sink)?;
        } else if is_serial && !is_large {
            let is_new = codecs.decoder.is_none();
            let decoder = codecs.decoder.get_or_insert_default();
            decoder.reset();
            if is_new {
                decoder.set_options(&self.decode)?;
            }
            drive(&mut input, &mut codecs.buffer, job.sink, |input, room| match input {
                [] => decoder.finish(room),
                _ => decoder.decode(input, room),
            })?;
        } else {
            *codecs = Codecs::default();
            let mut decoder = read::Decoder::new(input)?;
            decoder.set_options(self.decode.clone().multithread(threads).expect_large(is_large))?;
            pump(&mut decoder, job.sink)?;
        }
        Ok(reader.read)
    }

    /// Returns whether the range has reached the end of an unfinished file.
    fn copy_range(&self, source: &Source, range: Range, sink: &mut Sink) -> Result<bool> {
        let file = source.seekable()?;
        let table = SeekTable::read_unfinished(&file)?;
        let (len, is_unfinished) = (table.summary().content_len, table.summary().is_unfinished);
        let offset =
            if range.is_from_end { len.saturating_sub(range.offset) } else { range.offset };
        if offset > len {
            let so_far = if is_unfinished { " so far" } else { "" };
            bail!(
                "the range starts at byte {offset}, but the content has only {len} bytes{so_far}"
            );
        }
        let mut decoder = SeekableDecoder::with_table(file, table)?;
        decoder.set_options(&self.decode)?;
        decoder.seek(SeekFrom::Start(offset))?;
        pump(&mut decoder.take(range.len), sink)?;
        Ok(is_unfinished && (range.is_from_end || range.len > len - offset))
    }
}

/// Runs all of a regular file through a push codec. `step` gets no input once the file has ended.
fn drive(
    reader: &mut impl Read,
    buffer: &mut Vec<u8>,
    sink: &mut impl Write,
    mut step: impl FnMut(&[u8], &mut [u8]) -> Result<Progress, plz::Error>,
) -> Result<()> {
    buffer.resize(2 * BUFFER_SIZE, 0);
    let (buffer, room) = buffer.split_at_mut(BUFFER_SIZE);
    loop {
        let (len, mut taken) = (reader.read(buffer)?, 0);
        while taken < len || len == 0 {
            let progress = step(&buffer[taken..len], room).map_err(io::Error::from)?;
            sink.write_all(&room[..progress.produced])?;
            taken += progress.consumed;
            if len == 0 && progress.is_drained {
                return Ok(());
            }
        }
    }
}
