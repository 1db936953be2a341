//! Decompression. A job is the bytes of whole segments, and the room for their content. Only finding
//! those differs between a slice and a stream.

mod slice;
mod stream;

use std::{io, mem};

use plz_core::{
    Cancel, ErrorKind,
    format::{BlockKind, BlockReader, Blocks},
    segment::{Fault, SegmentDecoder, WindowDecoder},
    window::Window,
};
pub(crate) use slice::decode_slice;
pub(crate) use stream::StreamDecoder;

use super::executor::{Executor, Job, Spawner};

struct DecodeJob<B, O> {
    /// It stands before `bytes`.
    reader: BlockReader,
    bytes: B,
    /// It has the size of the content.
    out: O,
    /// Only a job of one segment has one.
    prefix: Window,
    result: Result<(), Fault>,
}

impl<B: AsRef<[u8]> + Send, O: AsMut<[u8]> + Send> Job for DecodeJob<B, O> {
    type Worker = SegmentDecoder;

    fn run(&mut self, decoder: &mut SegmentDecoder, _: &dyn Fn() -> bool) {
        let (mut blocks, mut filled) =
            (Blocks { reader: self.reader.clone(), rest: self.bytes.as_ref() }, 0);
        mem::swap(&mut decoder.prefix, &mut self.prefix);
        while self.result.is_ok() && !blocks.rest.is_empty() {
            let out = &mut self.out.as_mut()[filled..];
            let decoded = decoder.decode_segment(&mut blocks, out, |_, _, _| Ok(()), &mut ());
            self.result = decoded.map(|len| filled += len.unwrap_or(0));
        }
        mem::swap(&mut decoder.prefix, &mut self.prefix);
    }
}

struct Pipeline<J: Job, S> {
    executor: Executor<J, S>,
    spare_prefixes: Vec<Window>,
}

impl<B, O, S: Spawner<DecodeJob<B, O>>> Pipeline<DecodeJob<B, O>, S>
where
    DecodeJob<B, O>: Job<Worker = SegmentDecoder>,
{
    fn new(spawner: S, threads: usize) -> Self {
        Self { executor: Executor::new(spawner, threads), spare_prefixes: Vec::new() }
    }

    /// Finds a worker for blocks of `len` bytes, and the prefix of the job `blocks`. There is none
    /// while a segment that the prefix needs is still being decoded. `earlier` gives a finished segment
    /// that the core does not hold, by how far it is from the latest.
    fn prepare<'b>(
        &mut self,
        core: &mut WindowDecoder<'_>,
        mut blocks: Blocks<'_>,
        len: usize,
        earlier: impl Fn(usize) -> Option<&'b [u8]>,
    ) -> Result<Option<Window>, ErrorKind> {
        let (mut prefix, first) =
            (Window::default(), blocks.next_block().map_err(|error| error.kind())?);
        if let Some((block, payload)) =
            first.filter(|first| first.0.header.kind == BlockKind::PrefixMap)
        {
            let map = core.read_map(&block, payload).map_err(|error| error.kind())?;
            let finished =
                block.segment.marker.segment.saturating_sub(self.executor.pending() as u64);
            if map.of_content(block.descriptor().segment_log).any(|(number, _)| number >= finished)
            {
                return Ok(None);
            }
            prefix = self.spare_prefixes.pop().unwrap_or_default();
            let earlier = |number: u64| earlier((finished - 1 - number) as usize);
            core.gather(&block, earlier, &mut prefix).map_err(|error| error.kind())?;
        }
        self.executor.add_worker(|| match core.workers.pop() {
            None => SegmentDecoder::new(core.options()).preallocated(len),
            Some(worker) => worker.preallocated(len),
        })?;
        Ok(Some(prefix))
    }

    fn next(&mut self, waits: bool, cancel: &Cancel) -> io::Result<Option<DecodeJob<B, O>>> {
        let mut job = self.executor.next(waits, cancel)?;
        let prefix = job.as_mut().map(|job| mem::take(&mut job.prefix));
        self.spare_prefixes.extend(prefix.filter(|prefix| prefix.capacity() > 0));
        Ok(job)
    }
}
