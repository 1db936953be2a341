//! A file in memory. Each job is decoded straight into its place in the output.

use std::{collections::VecDeque, io, thread};

use plz_core::{
    format::{Blocks, Descriptor, PrefixSources},
    segment::WindowDecoder,
};

use super::{DecodeJob, Pipeline};

/// Less content than this is decoded in the time that it takes to pass it to a thread.
const SMALLEST_JOB: usize = 128 << 10;

/// The most segments that a prefix can reach back over.
const MOST_IN_WINDOW: usize =
    1 << (*PrefixSources::WINDOW_LOGS.end() as u32 - Descriptor::MIN_SEGMENT_LOG);

/// Decodes `file` into the start of `out`, and returns the content's size.
#[inline]
pub(crate) fn decode_slice(
    core: &mut WindowDecoder<'_>,
    file: &[u8],
    out: &mut [u8],
) -> io::Result<usize> {
    if let Some(len) = core.decode_message(file, out)? {
        return Ok(len);
    }
    let (mut blocks, mut filled) = (Blocks::of(file), 0);
    if core.options().threads > 1 {
        let room = &mut *out;
        filled = thread::scope(|scope| decode_on_threads(core, scope, &mut blocks, room))?;
    }
    Ok(core.decode_rest(&mut blocks, out, filled, &mut ())?)
}

/// What follows the next job, and the size of its content. A job is as many segments as are worth a
/// thread, or one with a prefix. Their headers are sound, and they fit `room`.
fn next_job<'a>(blocks: &Blocks<'a>, room: usize) -> Option<(Blocks<'a>, usize)> {
    let (mut blocks, mut job, mut len) = (blocks.clone(), None, 0);
    while let Ok(Some((block, _))) = blocks.next_block()
        && block.end() <= room - len
        && (job.is_none() || !block.descriptor().has_prefix)
    {
        if block.ends_segment() {
            len += block.end();
            job = Some((blocks.clone(), len));
            if len >= SMALLEST_JOB || block.descriptor().has_prefix {
                break;
            }
        }
    }
    job
}

/// Decodes from the front of `blocks`, and returns the size of that content. It leaves what is not
/// worth a thread, and a fault in the headers or in a prefix map.
fn decode_on_threads<'scope, 'd: 'scope, 'o: 'scope>(
    core: &mut WindowDecoder<'_>,
    scope: &'scope thread::Scope<'scope, '_>,
    blocks: &mut Blocks<'d>,
    mut out: &'o mut [u8],
) -> io::Result<usize> {
    let threads = core.options().threads;
    let (mut pipeline, mut finished, mut filled) =
        (Pipeline::new(scope, threads), VecDeque::<&[u8]>::new(), 0);
    let is_followed = |(after, len): &(Blocks<'_>, usize)| {
        next_job(after, out.len() - len).is_some_and(|next| next.1 > 0)
    };
    let mut next = next_job(blocks, out.len()).filter(is_followed);
    loop {
        while pipeline.executor.pending() < 2 * threads
            && let Some((after, len)) = next.clone()
            && let Ok(Some(prefix)) =
                pipeline.prepare(core, blocks.clone(), len, |age| finished.get(age).copied())
        {
            let Blocks { reader, rest } = std::mem::replace(blocks, after);
            let bytes = &rest[..rest.len() - blocks.rest.len()];
            let room = out.split_off_mut(..len).unwrap_or_default();
            pipeline.executor.submit(DecodeJob {
                reader,
                bytes,
                out: room,
                prefix,
                result: Ok(()),
            });
            next = next_job(blocks, out.len());
        }
        let Some(job) = pipeline.next(true, &core.options().cancel)? else { break };
        job.result.map_err(|fault| fault.error)?;
        filled += job.out.len();
        finished.truncate(MOST_IN_WINDOW - 1);
        finished.push_front(job.out);
    }
    core.workers.extend(std::iter::from_fn(|| pipeline.executor.take_worker()));
    Ok(filled)
}
