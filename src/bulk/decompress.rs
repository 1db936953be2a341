use std::{collections::VecDeque, io, thread};

use plz_cpu::{Buffer, advise_huge_pages};

use super::{
    stretch::{Stretch, measure},
    write_buf::{self, WriteBuf},
};
use crate::{
    codec::{
        SegmentDecoder, Window,
        borrow::{Borrower, Shared},
    },
    dict::DecoderDictionary,
    error::{Error, ErrorKind},
    format::{BlockKind, BlockReader, Descriptor, Terms},
    options::{DecodeOptions, check_window_log, decode_setters, reference_setter},
    parallel::{Executor, Relay, threads_setter},
};

/// The most segments that a loan can reach over.
const MOST_IN_REACH: usize = 1 << (*Terms::REACH_LOGS.end() as u32 - Descriptor::MIN_SEGMENT_LOG);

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
    options: DecodeOptions,
    threads: usize,
    /// One for each thread that has been used.
    decoders: Vec<SegmentDecoder>,
    relay: Relay,
    borrower: Borrower<'a>,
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

impl<'a> Decompressor<'a> {
    reference_setter!('a, io::Error);
    decode_setters!(io::Error);
    threads_setter!();

    /// Decompresses all the frames of `data`, whose content must be at most `capacity` bytes. Only
    /// as much as the content is allocated.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or its content is larger.
    pub fn decompress(&mut self, data: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
        let mut out = Buffer::zeroed_vec(measure(data, capacity)?)
            .map_err(|_| ErrorKind::OutOfMemory.at(0))?;
        advise_huge_pages(&mut out);
        self.decode(data, &mut out)?;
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
        write_buf::fill(destination, |destination| {
            let capacity = destination.capacity();
            self.decode(source, destination.room(|| measure(source, capacity))?)
        })
    }

    fn decode(&mut self, source: &[u8], destination: &mut [u8]) -> io::Result<usize> {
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

    /// The exact size of the content of `data`, if its headers are sound.
    pub fn upper_bound(data: &[u8]) -> Option<usize> {
        measure(data, usize::MAX).ok()
    }

    /// Does nothing: long-distance matches are taken from the output, and so need no memory.
    ///
    /// # Errors
    /// If `log_distance` is neither 0 nor from 10 to 31.
    pub fn window_log_max(&mut self, log_distance: u32) -> io::Result<()> {
        Ok(check_window_log(log_distance).map(drop)?)
    }

    #[inline(never)]
    fn decode_all(&mut self, source: &[u8], destination: &mut [u8]) -> io::Result<usize> {
        let (mut reader, mut filled) = (BlockReader::default(), 0);
        if self.threads > 1 {
            let mut rest = Stretch::new(reader, source, destination, 0);
            filled = thread::scope(|scope| self.run_on_threads(scope, &mut rest))?;
            reader = rest.reader;
        }
        let mut rest = Stretch::new(reader, source, destination, filled);
        if self.decoders.is_empty() {
            self.decoders.push(SegmentDecoder::new(&self.options));
        }
        let (decoder, mut lending) = (&mut self.decoders[0], (&mut self.borrower, &self.options));
        if self.threads > 1
            && let Some(end) = rest.first_segment_end()
        {
            rest.end = end;
            let (cpu, blocks) = (self.options.cpu, rest.blocks());
            self.relay
                .run(cpu, blocks, |ahead| rest.decode(decoder, Some(&mut lending), ahead))??;
            rest.end = u64::MAX;
        }
        rest.decode(decoder, Some(&mut lending), None)?;
        Ok(rest.filled)
    }

    /// Decodes from the front of `rest`, and returns the size of that content. It leaves what is
    /// not worth a thread, and a fault in the headers or in a loan.
    fn run_on_threads<'scope, 'data: 'scope>(
        &mut self,
        scope: &'scope thread::Scope<'scope, '_>,
        rest: &mut Stretch<'data>,
    ) -> io::Result<usize> {
        let (mut executor, mut len) = (Executor::new(scope, self.threads), 0);
        let mut next = rest.first_job().filter(|first| first.is_followed);
        // The latest jobs that have come back, as far as a loan can reach.
        let (mut finished, mut prefixes) = (VecDeque::<&[u8]>::new(), Vec::new());
        loop {
            while executor.pending() < 2 * self.threads
                && let Some(extent) = next.take()
            {
                let mut prefix = Window::default();
                if let Some((block, payload)) = extent.loan {
                    // Each segment of a frame that borrows is a job of its own.
                    let unfinished =
                        block.segment.marker.segment.saturating_sub(executor.pending() as u64);
                    if self.borrower.read(&block, payload).is_err() {
                        break;
                    } else if self
                        .borrower
                        .latest_lender(&block)
                        .is_some_and(|latest| latest >= unfinished)
                    {
                        next = Some(extent);
                        break;
                    }
                    let earlier =
                        |number: u64| finished[finished.len() - (unfinished - number) as usize];
                    prefix = prefixes.pop().unwrap_or_default();
                    if self.borrower.gather((&block, &self.options), earlier, &mut prefix).is_err()
                    {
                        break;
                    }
                }
                let hire = || {
                    self.decoders.pop().map_or_else(
                        || SegmentDecoder::new(&self.options).equipped(extent.content_len),
                        Ok,
                    )
                };
                if executor.staff(hire).is_ok() {
                    executor.submit(rest.split_off(extent, prefix));
                    next = rest.first_job();
                }
            }
            let Some(job) = executor.wait_interruptibly()? else { break };
            let (content, prefix) = job.finish()?;
            len += content.len();
            if finished.len() == MOST_IN_REACH {
                finished.pop_front();
            }
            finished.push_back(content);
            prefixes.extend((prefix.capacity() > 0).then_some(prefix));
        }
        self.decoders.extend(std::iter::from_fn(|| executor.dismiss()));
        Ok(len)
    }

    fn put_reference(&mut self, reference: Shared<'a>) -> Result<(), Error> {
        self.borrower.reference = Some(reference);
        Ok(())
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
