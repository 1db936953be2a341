use std::{io, marker::PhantomData, thread};

use plz_cpu::Buffer;

use crate::{
    codec::{Ahead, SegmentDecoder},
    dict::DecoderDictionary,
    error::{Error, ErrorKind},
    format::{Block, BlockKind, BlockReader},
    options::{DecodeOptions, decode_setters},
    parallel::{Executor, Job, Relay, threads_setter},
};

/// Less content than this is decoded in the time that it takes to pass it to a thread.
const SMALLEST_JOB: usize = 128 << 10;

/// Decompresses buffers, and keeps its memory from one to the next. It decodes straight into the
/// output, so it needs at most 4 MiB per thread whatever the input.
///
/// ```
/// let packed = plz::bulk::compress(b"exactly enough room", 3)?;
/// let mut buffer = [0; 19];
/// plz::bulk::Decompressor::new()?.decompress_to_buffer(&packed, &mut buffer)?;
/// assert_eq!(&buffer, b"exactly enough room");
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// The lifetime is that of the `zstd` crate's type, where it is a dictionary's.
#[derive(Default)]
pub struct Decompressor<'a> {
    options: DecodeOptions,
    threads: usize,
    /// One for each thread that has been used.
    decoders: Vec<SegmentDecoder>,
    relay: Relay,
    dictionary: PhantomData<&'a ()>,
}

impl Decompressor<'static> {
    /// A decompressor on one thread and the fastest back end.
    ///
    /// # Errors
    /// None; the `Result` is that of the `zstd` crate.
    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    /// Like [`new`](Self::new), with a [dictionary](crate::dict).
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn with_dictionary(dictionary: &[u8]) -> io::Result<Self> {
        Self::with_prepared_dictionary(&DecoderDictionary::copy(dictionary))
    }

    /// Like [`with_dictionary`](Self::with_dictionary), but in a time that does not depend on the
    /// dictionary's size.
    ///
    /// # Errors
    /// If the dictionary is damaged.
    pub fn with_prepared_dictionary(dictionary: &DecoderDictionary<'_>) -> io::Result<Self> {
        let mut this = Self::new()?;
        this.set_prepared_dictionary(dictionary).map(|()| this)
    }
}

impl Decompressor<'_> {
    decode_setters!(io::Error);
    threads_setter!();

    /// Decompresses all the frames of `data`, whose content must be at most `capacity` bytes. Only
    /// as much as the content is allocated.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or its content is larger.
    pub fn decompress(&mut self, data: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
        let len = match BlockReader::only_block(data) {
            Some((block, _)) if block.end() <= capacity => block.end(),
            _ => measure(data, capacity)?,
        };
        let mut out = Buffer::zeroed_vec(len).map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        self.decompress_to_buffer(data, &mut out)?;
        Ok(out)
    }

    /// Decompresses all the frames of `source` into the start of `destination`, and returns the
    /// content's size. The rest of `destination` is not touched.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or `destination` is too small.
    pub fn decompress_to_buffer(
        &mut self,
        source: &[u8],
        destination: &mut [u8],
    ) -> io::Result<usize> {
        if let Some((block, payload)) = BlockReader::only_block(source)
            && block.header.kind != BlockKind::Compressed
            && let Some(window) = destination.get_mut(..block.end())
            && let Some(decoder) = self.decoders.first_mut()
        {
            decoder.decode(&block, payload, window, None, &mut ())?;
            return Ok(block.end());
        }
        self.decode_all(source, destination)
    }

    #[inline(never)]
    fn decode_all(&mut self, source: &[u8], destination: &mut [u8]) -> io::Result<usize> {
        let reader = BlockReader::default();
        let mut rest = Stretch { reader, source, end: u64::MAX, out: destination, result: Ok(0) };
        let mut len = 0;
        if self.threads > 1 {
            len = thread::scope(|scope| self.run_on_threads(scope, &mut rest))?;
        }
        if self.decoders.is_empty() {
            self.decoders.push(SegmentDecoder::new(&self.options));
        }
        let decoder = &mut self.decoders[0];
        if self.threads > 1
            && let Ok(Some(extent)) = rest.first_segment()
        {
            let mut alone = rest.split_off(extent);
            let (cpu, blocks) = (self.options.cpu, alone.blocks());
            len += self.relay.run(cpu, blocks, |ahead| alone.decode(decoder, ahead))??;
        }
        Ok(len + rest.decode(decoder, None)?)
    }

    /// Decodes from the front of `rest`, and returns the size of that content. It leaves what is
    /// not worth a thread, and a fault in the headers.
    fn run_on_threads<'scope, 'data: 'scope>(
        &mut self,
        scope: &'scope thread::Scope<'scope, '_>,
        rest: &mut Stretch<'data>,
    ) -> io::Result<usize> {
        let (mut executor, mut len) = (Executor::new(scope, self.threads), 0);
        let mut next = rest.first_job().filter(|first| first.is_followed);
        loop {
            while executor.pending() < 2 * self.threads
                && let Some(extent) = next.take()
            {
                let hire = || {
                    self.decoders.pop().map_or_else(
                        || SegmentDecoder::new(&self.options).equipped(extent.content_len),
                        Ok,
                    )
                };
                if executor.staff(hire).is_ok() {
                    executor.submit(rest.split_off(extent));
                    next = rest.first_job();
                }
            }
            let Some(job) = executor.wait()? else { break };
            len += job.result?;
        }
        self.decoders.extend(std::iter::from_fn(|| executor.dismiss()));
        Ok(len)
    }

    fn options_mut(&mut self) -> Result<&mut DecodeOptions, Error> {
        (self.decoders, self.relay) = Default::default();
        Ok(&mut self.options)
    }

    fn set_threads(&mut self, threads: usize) -> Result<(), Error> {
        self.threads = threads;
        Ok(())
    }
}

/// The size of the content of `source`, which must fit `room`.
fn measure(source: &[u8], room: usize) -> Result<usize, Error> {
    let (mut reader, mut len) = (BlockReader::default(), 0);
    while let Some(more) = pass_segment(&mut reader, source, room - len)? {
        len += more;
    }
    Ok(len)
}

/// Walks the headers of the next segment, whose content must fit `room`, and returns its size.
fn pass_segment(
    reader: &mut BlockReader,
    source: &[u8],
    room: usize,
) -> Result<Option<usize>, Error> {
    while let Some((block, _)) = reader.next_block(source)? {
        if block.end() > room {
            return Err(ErrorKind::OutputTooSmall.at(block.offset));
        } else if block.ends_segment() {
            return Ok(Some(block.end()));
        }
    }
    Ok(None)
}

/// Whole segments in a row, with their own part of the output.
struct Stretch<'a> {
    reader: BlockReader,
    source: &'a [u8],
    /// Where its last block ends in the source.
    end: u64,
    out: &'a mut [u8],
    /// The size of its content, once it has run as a job.
    result: Result<usize, Error>,
}

/// How far the first segments of a stretch reach.
struct Extent {
    /// A reader after their last block.
    reader: BlockReader,
    content_len: usize,
    /// Whether another segment with content comes next.
    is_followed: bool,
}

impl<'a> Stretch<'a> {
    /// The first segments, as many as are worth a job, unless none has sound headers.
    fn first_job(&self) -> Option<Extent> {
        let (mut reader, mut extent) = (self.reader.clone(), None::<Extent>);
        let mut content_len = 0;
        while let Ok(Some(len)) =
            pass_segment(&mut reader, self.source, self.out.len() - content_len)
        {
            if content_len >= SMALLEST_JOB {
                return extent.map(|extent| Extent { is_followed: len > 0, ..extent });
            }
            content_len += len;
            extent = Some(Extent { reader: reader.clone(), content_len, is_followed: false });
        }
        extent
    }

    fn first_segment(&self) -> Result<Option<Extent>, Error> {
        let mut reader = self.reader.clone();
        let len = pass_segment(&mut reader, self.source, self.out.len())?;
        Ok(len.map(|content_len| Extent { reader, content_len, is_followed: false }))
    }

    /// Its blocks, up to the first fault in their headers.
    fn blocks(&self) -> impl Iterator<Item = (Block, &'a [u8])> + Clone + use<'a> {
        let (mut reader, source, end) = (self.reader.clone(), self.source, self.end);
        std::iter::from_fn(move || {
            (reader.offset() < end).then(|| reader.next_block(source).ok())??
        })
    }

    fn split_off(&mut self, extent: Extent) -> Self {
        let (end, out) = (extent.reader.offset(), self.out.split_off_mut(..extent.content_len));
        let reader = std::mem::replace(&mut self.reader, extent.reader);
        Self { reader, source: self.source, end, out: out.unwrap_or_default(), result: Ok(0) }
    }

    /// Returns the size of the content.
    #[inline(never)]
    fn decode(
        &mut self,
        decoder: &mut SegmentDecoder,
        mut ahead: Option<&mut (dyn Ahead + '_)>,
    ) -> Result<usize, Error> {
        let mut len = 0;
        loop {
            let added = self.decode_segment(len, decoder, ahead.as_deref_mut());
            // A fault that shows only now is the earlier one.
            decoder.settle(&mut self.out[len..]).map_err(|(_, error)| error)?;
            let Some(added) = added? else { return Ok(len) };
            len += added;
        }
    }

    /// Decodes the next segment, if there is one, to `at`. Returns its size.
    #[inline(always)]
    fn decode_segment(
        &mut self,
        at: usize,
        decoder: &mut SegmentDecoder,
        mut ahead: Option<&mut (dyn Ahead + '_)>,
    ) -> Result<Option<usize>, Error> {
        while self.reader.offset() < self.end
            && let Some((block, payload)) = self.reader.next_block(self.source)?
        {
            let window = self.out[at..].get_mut(..block.end());
            let window = window.ok_or(ErrorKind::OutputTooSmall.at(block.offset))?;
            decoder.decode(&block, payload, window, ahead.as_deref_mut(), &mut ())?;
            if block.ends_segment() {
                return Ok(Some(block.end()));
            }
        }
        Ok(None)
    }
}

impl Job for Stretch<'_> {
    type Worker = SegmentDecoder;

    fn run(&mut self, decoder: &mut SegmentDecoder) {
        self.result = self.decode(decoder, None);
    }
}
