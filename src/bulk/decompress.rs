use std::{io, marker::PhantomData, sync::Mutex};

use crate::{
    Error, ErrorKind,
    frame::{Descriptor, FrameReader, Item},
    options::{DecodeOptions, backend_setter, threads_setter},
    pool::{lock, side_by_side},
    segment::SegmentDecoder,
};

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
    /// One for each thread that has been used.
    decoders: Vec<SegmentDecoder>,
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
}

impl Decompressor<'_> {
    backend_setter!();
    threads_setter!();

    /// Decompresses all the frames of `data`, whose content must be at most `capacity` bytes. Only
    /// as much as the content is allocated.
    ///
    /// # Errors
    /// If the data is damaged or truncated, or its content is larger.
    pub fn decompress(&mut self, data: &[u8], capacity: usize) -> io::Result<Vec<u8>> {
        let (mut reader, mut len) = (FrameReader::new(), 0);
        while let Some(segment) = next_segment(&mut reader, data, capacity - len)? {
            len += segment.len;
        }
        // Zeroed memory costs nothing until it is used, but failing to get it would abort.
        Vec::<u8>::new().try_reserve_exact(len)?;
        let mut out = vec![0; len];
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
        let most_segments = destination.len().div_ceil(1 << Descriptor::MIN_SEGMENT_LOG);
        let threads = self.options.threads.min(most_segments).max(1);
        while self.decoders.len() < threads {
            self.decoders.push(SegmentDecoder::new(self.options.cpu));
        }
        let capacity = destination.len();
        let mut work = Work {
            reader: FrameReader::new(),
            source,
            rest: destination,
            is_over: false,
            error: None,
        };
        if let [decoder] = &mut self.decoders[..threads] {
            while let Some((segment, window)) = work.claim() {
                work.report(segment.decode(decoder, source, window));
            }
        } else {
            let work = Mutex::new(&mut work);
            side_by_side(&mut self.decoders[..threads], |decoder| {
                loop {
                    let Some((segment, window)) = lock(&work).claim() else { break };
                    let result = segment.decode(decoder, source, window);
                    lock(&work).report(result);
                }
            })?;
        }
        work.error.map_or(Ok(capacity - work.rest.len()), |error| Err(error.into()))
    }

    fn options_mut(&mut self) -> io::Result<&mut DecodeOptions> {
        self.decoders.clear();
        Ok(&mut self.options)
    }
}

/// A segment whose headers have been checked, and a reader at its first block.
struct Segment {
    reader: FrameReader,
    len: usize,
}

/// Walks the headers of the next segment, whose content must fit `room`.
fn next_segment(
    reader: &mut FrameReader,
    source: &[u8],
    room: usize,
) -> Result<Option<Segment>, Error> {
    let mut first = None;
    while let Some((item, _)) = reader.next_in(source)? {
        match item {
            Item::SegmentStart => first = Some(reader.clone()),
            Item::Block(block) if block.end() > room => {
                return Err(ErrorKind::OutputTooSmall.at(block.offset));
            }
            Item::Block(block) if block.ends_segment() => {
                return Ok(first.map(|reader| Segment { reader, len: block.end() }));
            }
            _ => {}
        }
    }
    Ok(None)
}

impl Segment {
    fn decode(
        mut self,
        decoder: &mut SegmentDecoder,
        source: &[u8],
        window: &mut [u8],
    ) -> Result<(), Error> {
        while let Some((Item::Block(block), payload)) = self.reader.next_in(source)? {
            decoder.decode(&block, payload, window, &mut ())?;
            if block.ends_segment() {
                break;
            }
        }
        Ok(())
    }
}

/// Hands out segments, each with its own part of the output.
struct Work<'a> {
    reader: FrameReader,
    source: &'a [u8],
    rest: &'a mut [u8],
    is_over: bool,
    /// The earliest in the input, so that it does not depend on the threads.
    error: Option<Error>,
}

impl<'a> Work<'a> {
    fn claim(&mut self) -> Option<(Segment, &'a mut [u8])> {
        if self.is_over {
            return None;
        }
        match next_segment(&mut self.reader, self.source, self.rest.len()) {
            Ok(Some(segment)) => {
                self.rest.split_off_mut(..segment.len).map(|window| (segment, window))
            }
            end => {
                self.report(end.map(|_| ()));
                self.is_over = true;
                None
            }
        }
    }

    fn report(&mut self, result: Result<(), Error>) {
        if let Err(error) = result {
            self.error = self.error.into_iter().chain([error]).min_by_key(Error::offset);
            self.is_over = true;
        }
    }
}
