use std::{collections::BTreeMap, io, marker::PhantomData, sync::Mutex};

use crate::{
    ErrorKind,
    frame::{Ending, FrameWriter},
    options::{EncodeOptions, check_level, encode_setters},
    pool::{lock, side_by_side},
    segment::SegmentEncoder,
};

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
/// The lifetime is that of the `zstd` crate's type, where it is a dictionary's.
#[derive(Default)]
pub struct Compressor<'a> {
    options: EncodeOptions,
    /// One for each thread that has been used.
    workers: Vec<Worker>,
    framing: Vec<u8>,
    dictionary: PhantomData<&'a ()>,
}

struct Worker {
    encoder: SegmentEncoder,
    blocks: Vec<u8>,
}

/// Puts blocks into the frame, and the frame into the caller's buffer.
struct Output<'a, F> {
    frame: FrameWriter,
    framing: &'a mut Vec<u8>,
    /// Takes bytes, or says that there is no room.
    put: F,
}

impl<F: FnMut(&[u8]) -> bool> Output<'_, F> {
    fn append(&mut self, segment: u64, blocks: &[u8], checksum: u32) -> bool {
        self.framing.clear();
        self.frame.announce(segment, blocks.len(), checksum, self.framing);
        (self.put)(self.framing) && (self.put)(blocks)
    }
}

impl Compressor<'static> {
    /// A compressor for a level from 1 to 19, or 0 for the default.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn new(level: i32) -> io::Result<Self> {
        Ok(Self { options: EncodeOptions::new(level)?, ..Self::default() })
    }
}

impl Compressor<'_> {
    encode_setters!();

    /// Changes the level.
    ///
    /// # Errors
    /// If there is no such level.
    pub fn set_compression_level(&mut self, level: i32) -> io::Result<()> {
        self.options_mut()?.level = check_level(level)?;
        Ok(())
    }

    /// Compresses `data` to one frame.
    ///
    /// # Errors
    /// If a worker thread fails.
    pub fn compress(&mut self, data: &[u8]) -> io::Result<Vec<u8>> {
        let mut out = Vec::new();
        self.run(data, |bytes| {
            out.extend_from_slice(bytes);
            true
        })?;
        Ok(out)
    }

    /// Compresses `source` to one frame at the start of `destination`, and returns its size.
    ///
    /// # Errors
    /// If `destination` is too small; [`compress_bound`](super::compress_bound) is enough.
    pub fn compress_to_buffer(
        &mut self,
        source: &[u8],
        destination: &mut [u8],
    ) -> io::Result<usize> {
        let mut len = 0;
        self.run(source, |bytes| {
            let room = destination.get_mut(len..len + bytes.len());
            len += bytes.len();
            room.map(|room| room.copy_from_slice(bytes)).is_some()
        })?;
        Ok(len)
    }

    fn options_mut(&mut self) -> io::Result<&mut EncodeOptions> {
        self.workers.clear();
        Ok(&mut self.options)
    }

    fn run(&mut self, data: &[u8], put: impl FnMut(&[u8]) -> bool + Send) -> io::Result<()> {
        let descriptor = self.options.descriptor();
        let size = descriptor.segment_size();
        let count = data.len().div_ceil(size).max(1);
        let segment = |number: usize| {
            let ending = if number + 1 == count { Ending::Last } else { Ending::More };
            (&data[number * size..data.len().min((number + 1) * size)], ending)
        };
        let too_small = |number: usize| ErrorKind::OutputTooSmall.at((number * size) as u64);

        let threads = self.options.threads.min(count);
        while self.workers.len() < threads {
            self.workers
                .push(Worker { encoder: SegmentEncoder::new(self.options), blocks: Vec::new() });
        }
        let mut output =
            Output { frame: FrameWriter::new(descriptor), framing: &mut self.framing, put };
        if let [Worker { encoder, blocks }] = &mut self.workers[..threads] {
            // A block at a time, so that it is still in the cache when it is copied out.
            for number in 0..count {
                let ((content, ending), mut has_more) = (segment(number), true);
                encoder.start(number as u64);
                while has_more {
                    blocks.clear();
                    has_more = encoder.encode_some(content, ending, blocks);
                    if !output.append(number as u64, blocks, encoder.checksum()) {
                        return Err(too_small(number).into());
                    }
                }
            }
        } else {
            let turns = Mutex::new(Turns {
                output: &mut output,
                started: 0,
                written: 0,
                is_full: false,
                early: BTreeMap::new(),
                spare: Vec::new(),
            });
            side_by_side(&mut self.workers[..threads], |Worker { encoder, blocks }| {
                let mut next = lock(&turns).claim(count);
                while let Some(number) = next {
                    let (content, ending) = segment(number);
                    blocks.clear();
                    encoder.start(number as u64);
                    encoder.encode_rest(content, ending, blocks);
                    let mut turns = lock(&turns);
                    turns.hand_in(number, blocks, encoder.checksum());
                    next = turns.claim(count);
                }
            })?;
            let turns = lock(&turns);
            if turns.is_full {
                return Err(too_small(turns.written).into());
            }
        }
        output.framing.clear();
        output.frame.finish(segment(count - 1).0.len(), output.framing);
        if (output.put)(output.framing) { Ok(()) } else { Err(too_small(count - 1).into()) }
    }
}

/// Lets threads finish segments in any order, without waiting for each other.
struct Turns<'a, 'b, F> {
    output: &'a mut Output<'b, F>,
    started: usize,
    written: usize,
    is_full: bool,
    /// Segments that wait for one before them.
    early: BTreeMap<usize, (Vec<u8>, u32)>,
    spare: Vec<Vec<u8>>,
}

impl<F: FnMut(&[u8]) -> bool> Turns<'_, '_, F> {
    fn claim(&mut self, count: usize) -> Option<usize> {
        self.started += 1;
        (self.started <= count && !self.is_full).then_some(self.started - 1)
    }

    /// Takes the segment in `blocks`, and leaves another buffer there.
    fn hand_in(&mut self, number: usize, blocks: &mut Vec<u8>, checksum: u32) {
        self.early.insert(number, (std::mem::take(blocks), checksum));
        while let Some((blocks, checksum)) = self.early.remove(&self.written) {
            if !self.output.append(self.written as u64, &blocks, checksum) {
                self.is_full = true;
                break;
            }
            self.written += 1;
            self.spare.push(blocks);
        }
        *blocks = self.spare.pop().unwrap_or_default();
    }
}
