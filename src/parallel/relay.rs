//! Two threads on one segment. Streams and offsets need no window, so a helper stages them a few
//! blocks ahead, while the calling thread runs the copy loop.
//!
//! Streams do without it: they would have to hold a whole segment back, to gain a tenth at most.

use std::{io, thread};

use plz_cpu::{Cpu, OutOfMemory};

use super::executor::{Executor, Job, Spawner};
use crate::{
    codec::{
        Ahead,
        block::{Carried, Staged, Stager},
        filter::staged_payloads,
    },
    error::ErrorKind,
    format::{Block, BlockKind, MAX_BLOCK},
};

/// How many payloads may be staged or in use at once. More would leave the helper's cache.
const DEPTH: usize = 3;

/// Fewer bytes of payloads are decoded before the helper has earned its start.
const FEWEST_BYTES: usize = 1 << 20;

/// Passing a payload costs the time in which about this much of it is decoded.
const SMALLEST_MEAN_PAYLOAD: usize = 8 << 10;

struct Parcel<'a> {
    payload: &'a [u8],
    content_len: usize,
    staged: Box<Staged>,
    result: Result<(), ErrorKind>,
}

impl Job for Parcel<'_> {
    type Worker = Box<(Stager, Carried)>;

    fn run(&mut self, worker: &mut Self::Worker, _: &dyn Fn() -> bool) {
        let (stager, carried) = &mut **worker;
        self.result =
            stager.stage(carried, self.payload, self.content_len, &mut self.staged, &mut ());
    }
}

/// The helper's buffers, which are kept from one segment to the next.
#[derive(Default)]
pub(crate) struct Relay {
    worker: Option<Box<(Stager, Carried)>>,
    #[expect(clippy::vec_box, reason = "they move to and from the executor")]
    spare: Vec<Box<Staged>>,
}

impl Relay {
    /// Calls `decode` with a helper for `blocks`, which start a segment and stay in it; or without
    /// one, if that would be no faster or there is no memory for it.
    ///
    /// # Errors
    /// If the helper fails.
    pub(crate) fn run<'a, T>(
        &mut self,
        cpu: Cpu,
        blocks: impl Iterator<Item = (Block, &'a [u8])> + Clone,
        decode: impl FnOnce(Option<&mut (dyn Ahead + '_)>) -> T,
    ) -> io::Result<T> {
        // The helper knows neither a dictionary's ring, nor what short blocks do to it.
        if blocks
            .clone()
            .any(|(block, _)| block.dictionary.is_some() || block.header.kind == BlockKind::Short)
        {
            return Ok(decode(None));
        }
        let payloads = blocks
            .filter(|(block, _)| block.header.kind == BlockKind::Compressed)
            .flat_map(|(block, payload)| staged_payloads(block.header.content_len, payload));
        let lens = payloads.clone().map(|(_, payload)| payload.len());
        let (count, bytes) = lens.fold((0, 0), |(count, bytes), len| (count + 1, bytes + len));
        if bytes < FEWEST_BYTES || bytes / count < SMALLEST_MEAN_PAYLOAD {
            return Ok(decode(None));
        }
        thread::scope(|scope| {
            let mut executor = Executor::new(scope, 1);
            if executor.staff(|| self.equip(cpu)).is_err() {
                return Ok(decode(None));
            }
            let spare = &mut self.spare;
            let mut run = Run { executor, payloads, spare, current: None, failure: None };
            let result = decode(Some(&mut run));
            run.spare.extend(run.current);
            self.worker = run.executor.dismiss();
            run.failure.map_or(Ok(result), Err)
        })
    }

    fn equip(&mut self, cpu: Cpu) -> Result<Box<(Stager, Carried)>, OutOfMemory> {
        self.spare.resize_with(DEPTH, Box::default);
        self.spare.iter_mut().try_for_each(|staged| staged.reserve(MAX_BLOCK))?;
        let new = || Box::new((Stager::new(cpu), Carried::default()));
        let mut worker = self.worker.take().unwrap_or_else(new);
        worker.1.reset();
        worker.0.reserve(MAX_BLOCK).map(|()| worker)
    }
}

#[expect(clippy::vec_box, reason = "they are the relay's")]
struct Run<'a, 'r, S, P> {
    executor: Executor<Parcel<'a>, S>,
    /// Those that are yet to be submitted, each with the size of its content.
    payloads: P,
    spare: &'r mut Vec<Box<Staged>>,
    current: Option<Box<Staged>>,
    failure: Option<io::Error>,
}

impl<'a, S, P> Ahead for Run<'a, '_, S, P>
where
    S: Spawner<Parcel<'a>>,
    P: Iterator<Item = (usize, &'a [u8])>,
{
    fn next(&mut self) -> Result<&Staged, ErrorKind> {
        self.spare.extend(self.current.take());
        while !self.spare.is_empty()
            && let Some((content_len, payload)) = self.payloads.next()
            && let Some(staged) = self.spare.pop()
        {
            self.executor.submit(Parcel { payload, content_len, staged, result: Ok(()) });
        }
        let parcel = self.executor.wait().unwrap_or_else(|error| {
            self.failure = Some(error);
            None
        });
        let Parcel { staged, result, .. } = parcel.ok_or(ErrorKind::Misuse("the helper failed"))?;
        result.map(|()| &**self.current.insert(staged))
    }
}
