use std::{io, ops::Range, thread};

use plz_cpu::reserve;

use super::write_buf::{self, WriteBuf};
use crate::{
    Reference,
    codec::{
        Content, SegmentEncoder,
        borrow::{Opening, Outset, Planner, Shared},
        memory,
    },
    dict::EncoderDictionary,
    error::{Error, ErrorKind},
    format::{Ending, FrameWriter, Loan, Terms},
    options::{EncodeOptions, encode_setters, reference_setter},
    parallel::{EncodeJob, Executor, threads_setter},
};

/// The spare jobs keep the threads busy while a slow segment holds up the order.
const JOBS_PER_THREAD: usize = 2;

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
/// The lifetime is that of a [reference](Reference).
#[derive(Default)]
pub struct Compressor<'a> {
    options: EncodeOptions,
    threads: usize,
    /// One for each thread that has been used.
    #[expect(clippy::vec_box, reason = "they move to and from the executor, and are large")]
    encoders: Vec<Box<SegmentEncoder>>,
    blocks: Vec<u8>,
    spare_blocks: Vec<Vec<u8>>,
    framing: Vec<u8>,
    planner: Planner<'a>,
    spare_openings: Vec<Opening>,
}

/// The content, in segments.
struct Input<'a> {
    data: &'a [u8],
    size: usize,
    terms: Terms,
    /// The numbers of those that are yet to be encoded.
    left: Range<usize>,
}

impl<'a> Input<'a> {
    fn content(&self, number: u64) -> &'a [u8] {
        let rest = &self.data[number as usize * self.size..];
        &rest[..rest.len().min(self.size)]
    }

    #[inline]
    fn first(&self) -> Option<Outset<'a>> {
        let number = self.left.clone().next()? as u64;
        let ending = if self.left.len() == 1 { Ending::Last } else { Ending::More };
        Some(Outset { terms: self.terms, number, content: self.content(number), ending })
    }
}

/// Puts blocks into the frame, and the frame into the caller's buffer.
struct Output<F> {
    frame: FrameWriter,
    framing: Vec<u8>,
    /// The size of a segment.
    size: usize,
    put: F,
}

impl<F: FnMut(&[u8]) -> Result<(), ErrorKind>> Output<F> {
    fn error(&self, kind: ErrorKind, segment: u64) -> Error {
        kind.at(segment * self.size as u64)
    }

    fn append(&mut self, segment: u64, blocks: &[u8], checksum: u32) -> Result<(), Error> {
        self.framing.clear();
        self.frame.announce(segment, blocks.len(), checksum, &mut self.framing);
        let result = (self.put)(&self.framing).and_then(|()| (self.put)(blocks));
        result.map_err(|kind| self.error(kind, segment))
    }

    /// Ends the frame, whose last segment has this number and size.
    fn finish(&mut self, segment: u64, len: usize) -> Result<(), Error> {
        self.framing.clear();
        self.frame.finish(len, &mut self.framing);
        (self.put)(&self.framing).map_err(|kind| self.error(kind, segment))
    }
}

impl Compressor<'static> {
    /// A compressor for a [level](crate::compression_level_range), or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> io::Result<Self> {
        Ok(Self { options: EncodeOptions::new(level)?, ..Self::default() })
    }

    /// Like [`new`](Self::new), with a [dictionary](crate::dict).
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn with_dictionary(level: i32, dictionary: &[u8]) -> io::Result<Self> {
        Self::with_prepared_dictionary(&EncoderDictionary::copy(dictionary, level))
    }

    /// Like [`with_dictionary`](Self::with_dictionary), but in a time that does not depend on the
    /// dictionary's size.
    ///
    /// # Errors
    /// If there is no such level, or the dictionary is damaged.
    pub fn with_prepared_dictionary(dictionary: &EncoderDictionary<'_>) -> io::Result<Self> {
        let mut this = Self::new(0)?;
        this.set_prepared_dictionary(dictionary).map(|()| this)
    }
}

impl<'a> Compressor<'a> {
    reference_setter!('a, io::Error);
    encode_setters!(io::Error);
    threads_setter!();

    /// Changes the level. As in the `zstd` crate, that drops any dictionary.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn set_compression_level(&mut self, level: i32) -> io::Result<()> {
        Ok(self.options_mut()?.set_dictionary(level, None)?)
    }

    /// Compresses `data` to one frame.
    ///
    /// # Errors
    /// If memory or its limit is too small, or a worker thread fails.
    pub fn compress(&mut self, data: &[u8]) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        self.run(data, &mut |bytes| {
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
        write_buf::fill(destination, |destination| {
            let mut len = 0;
            self.run(source, &mut |bytes| {
                write_buf::put(destination, len, bytes).map(|()| len += bytes.len())
            })?;
            Ok(len)
        })
    }

    /// Like [`compress`](Self::compress), with a [reference](Reference) for this call only.
    ///
    /// # Errors
    /// Also if the format version is 1.
    pub fn compress_with_prefix(&mut self, data: &[u8], prefix: &[u8]) -> io::Result<Vec<u8>> {
        self.patching(prefix)?.compress(data)
    }

    /// Like [`compress_to_buffer`](Self::compress_to_buffer), with a [reference](Reference) for this
    /// call only.
    ///
    /// # Errors
    /// Also if the format version is 1.
    pub fn compress_to_buffer_with_prefix<C: WriteBuf + ?Sized>(
        &mut self,
        source: &[u8],
        destination: &mut C,
        prefix: &[u8],
    ) -> io::Result<usize> {
        self.patching(prefix)?.compress_to_buffer(source, destination)
    }

    fn patching<'b>(&self, prefix: &'b [u8]) -> io::Result<Compressor<'b>> {
        let mut other = Compressor {
            options: self.options.clone(),
            threads: self.threads,
            ..Compressor::default()
        };
        other.set_reference(&Reference::from_slice(prefix)).map(|()| other)
    }

    fn options_mut(&mut self) -> Result<&mut EncodeOptions, Error> {
        self.encoders.clear();
        Ok(&mut self.options)
    }

    fn put_reference(&mut self, reference: Shared<'a>) -> Result<(), Error> {
        self.options_mut()?.set_reference_len(reference.len)?;
        self.planner.reference = Some(reference);
        Ok(())
    }

    fn set_threads(&mut self, threads: usize) -> Result<(), Error> {
        self.threads = threads;
        Ok(())
    }

    fn run(
        &mut self,
        data: &[u8],
        put: &mut dyn FnMut(&[u8]) -> Result<(), ErrorKind>,
    ) -> io::Result<()> {
        let size = self.options.segment_size();
        memory::admit_scratch(&self.options, data.len().min(size))?;
        let count = data.len().div_ceil(size).max(1);
        let frame = self.options.frame_writer(Some(data.len()));
        let mut input = Input { data, size, terms: frame.terms, left: 0..count };
        self.planner.restart();
        let mut output = Output { frame, framing: std::mem::take(&mut self.framing), size, put };
        let threads = match self.threads.min(count) {
            ..=1 => 1,
            wanted => {
                let each = JOBS_PER_THREAD + memory::borrowed_copy(&self.options, size) / size;
                memory::encoder_threads(&self.options, wanted, false, |threads| each * threads)
            }
        };
        if threads > 1 {
            thread::scope(|scope| self.run_on_threads(scope, threads, &mut input, &mut output))?;
        }
        while let Some(segment) = input.first() {
            self.run_here(&input, segment, &mut output)?;
            input.left.start += 1;
        }
        output.finish(count as u64 - 1, data.len() - (count - 1) * size)?;
        self.framing = output.framing;
        Ok(())
    }

    /// Encodes a block at a time, so that each is still in the cache when it is copied out.
    fn run_here(
        &mut self,
        input: &Input<'_>,
        segment @ Outset { number, content, ending, .. }: Outset<'_>,
        output: &mut Output<impl FnMut(&[u8]) -> Result<(), ErrorKind>>,
    ) -> Result<(), Error> {
        if self.encoders.is_empty() {
            self.encoders.push(SegmentEncoder::new(&self.options));
        }
        let (encoder, mut has_more) = (&mut self.encoders[0], true);
        encoder.start(number);
        self.blocks.clear();
        if segment.terms.borrows() {
            let mut opening = self.spare_openings.pop().unwrap_or_default();
            self.planner
                .open(&self.options, segment, |number| input.content(number), &mut opening)
                .map_err(|kind| output.error(kind, number))?;
            encoder.open(&mut opening, &mut self.blocks);
            self.spare_openings.push(opening);
        }
        while has_more {
            has_more = encoder
                .encode_some(Content::Borrowed(content), ending, &mut self.blocks)
                .map_err(|error| output.error(error.into(), number))?;
            output.append(number, &self.blocks, encoder.checksum())?;
            self.blocks.clear();
            if has_more || ending != Ending::Last {
                crate::hooks::go_on()?;
            }
        }
        Ok(())
    }

    /// Encodes from the front of `input`. It leaves the segments for which it cannot get the memory or
    /// the prefix.
    fn run_on_threads<'scope, 'data: 'scope>(
        &mut self,
        scope: &'scope thread::Scope<'scope, '_>,
        threads: usize,
        input: &mut Input<'data>,
        output: &mut Output<impl FnMut(&[u8]) -> Result<(), ErrorKind>>,
    ) -> io::Result<()> {
        let (mut executor, options) = (Executor::new(scope, threads), &self.options);
        loop {
            while executor.pending() < JOBS_PER_THREAD * threads
                && let Some(segment) = input.first()
            {
                let hire = || {
                    self.encoders.pop().map_or_else(|| SegmentEncoder::equipped(options, true), Ok)
                };
                let mut blocks = self.spare_blocks.pop().unwrap_or_default();
                let bound = SegmentEncoder::bound(output.size)
                    + Loan::OVERHEAD
                    + Loan::room_for_ranges(output.size);
                if executor.staff(hire).and_then(|()| reserve(&mut blocks, bound)).is_err() {
                    break;
                }
                let mut opening = self.spare_openings.pop().unwrap_or_default();
                if self
                    .planner
                    .open(options, segment, |number| input.content(number), &mut opening)
                    .is_err()
                {
                    break;
                }
                let Outset { number, content, ending, .. } = segment;
                executor.submit(EncodeJob {
                    number,
                    content,
                    ending,
                    opening,
                    blocks,
                    checksum: Ok(0),
                });
                input.left.start += 1;
            }
            let Some(job) = executor.wait_interruptibly()? else { break };
            let checksum = job.checksum.map_err(|error| output.error(error.into(), job.number))?;
            output.append(job.number, &job.blocks, checksum)?;
            self.spare_blocks.push(job.blocks);
            self.spare_openings.push(job.opening);
        }
        self.encoders.extend(std::iter::from_fn(|| executor.dismiss()));
        Ok(())
    }
}
