//! Works through the files, a batch at a time.
//!
//! ```text
//! for each batch:
//!     process its small files, several at once
//!     in order: report each of those, and process each of the others with all the threads
//!     sync each folder that has new outputs once, and remove their sources
//! ```

use std::{
    collections::{HashMap, HashSet},
    fs,
    path::Path,
    sync::{Mutex, PoisonError},
    thread,
};

use anyhow::{Context, Result, anyhow};

use crate::{
    inputs::{self, Input},
    options::{Mode, Options},
    process::{Notes, Processor, Removal},
    report::{self, Outcome, is_closed_pipe, name_of, say},
    source::{self, Source, input_name},
    system,
    transfer::Codecs,
};

/// The most files in a batch.
const BATCH: usize = 1024;

/// Each thread holds two descriptors, of which there may be few.
const MOST_THREADS: usize = 64;

/// A thread takes up to this many files in a row.
const LONGEST_ROW: usize = 16;

/// With `--rm`, a source and its output both take space until their batch ends. It ends at this size.
const MOST_HELD: u64 = 64 << 20;

/// What became of a file.
type Processed = (Notes, Result<()>);

pub(super) fn run(mode: Mode, options: &Options, outcome: &mut Outcome) -> Result<()> {
    let inputs = inputs::collect(mode, options);
    let processor = Processor::new(mode, options, &inputs)?;
    let is_independent = inputs.len() > 1 && are_independent(mode, options, &inputs);
    // A limit on memory is for one codec.
    let threads = if is_independent && options.memory.is_none() {
        options.threads().min(MOST_THREADS)
    } else {
        1
    };
    let mut codecs: Vec<Codecs> = std::iter::repeat_with(Codecs::default).take(threads).collect();
    let mut inputs = inputs.into_iter().peekable();
    while inputs.peek().is_some() {
        let (mut batch, mut held) = (Vec::new(), 0);
        while batch.len() < if is_independent { BATCH } else { 1 }
            && held < MOST_HELD
            && let Some(input) = inputs.next()
        {
            let removed = input.as_ref().ok().filter(|_| options.rm && is_independent);
            held +=
                removed.and_then(|input| input.path.metadata().ok()).map_or(0, |file| file.len());
            batch.push((input, None));
        }
        if threads > 1 && batch.len() > 1 {
            process_small(&processor, &mut codecs, &mut batch);
        }
        let mut removals = Vec::new();
        for (input, processed) in batch {
            let (notes, result) = match (processed, input) {
                (Some(processed), _) => processed,
                (None, Ok(input)) => {
                    process(&processor, &input, Source::open(&input.path), &mut codecs[0], true)
                }
                (None, Err(error)) => (Notes::default(), Err(error)),
            };
            notes.lines.iter().for_each(say);
            removals.extend(notes.removal);
            if let Err(error) = result {
                outcome.fail(&error);
                if is_closed_pipe(&error) {
                    // Part of the content may be all that a reader wants. Part of an archive is not.
                    outcome.has_failed |= mode.encodes();
                    return Ok(());
                }
            }
        }
        remove(&removals, outcome);
    }
    Ok(())
}

/// Whether the order of the files makes no difference: each has an output of its own, which is no input.
fn are_independent(mode: Mode, options: &Options, inputs: &[Result<Input>]) -> bool {
    if mode == Mode::Test || options.is_to_stdout() {
        return mode == Mode::Test;
    }
    let mut paths: HashSet<_> =
        inputs.iter().flatten().map(|input| input.path.clone().into_os_string()).collect();
    let mut outputs =
        inputs.iter().flatten().filter_map(|input| input.output_path(mode, options).ok()?);
    outputs.all(|output| paths.insert(output.into_os_string()))
}

fn process(
    processor: &Processor<'_>,
    input: &Input,
    source: Result<Source>,
    codecs: &mut Codecs,
    is_alone: bool,
) -> Processed {
    let mut notes = Notes::default();
    let mut result =
        source.and_then(|source| processor.process(input, source, codecs, is_alone, &mut notes));
    result = result.with_context(|| input_name(&input.path));
    let is_salvaging = processor.transfer.options.salvage;
    (notes, result.map_err(|error| report::with_advice(error, is_salvaging)))
}

/// Processes the regular files of `batch` that are too small for threads of their own. One that fails is
/// left to be tried alone, since it may have lacked only memory or descriptors.
fn process_small(
    processor: &Processor<'_>,
    codecs: &mut [Codecs],
    batch: &mut [(Result<Input>, Option<Processed>)],
) {
    let row = (batch.len() / (16 * codecs.len())).clamp(1, LONGEST_ROW);
    let rows = Mutex::new(batch.chunks_mut(row));
    let next = || rows.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = |codecs: &mut Codecs| {
        for (input, processed) in std::iter::from_fn(next).flatten() {
            // Opening a FIFO would wait, and closing it again would end its writer.
            if let Ok(input) = input
                && !input.is_stdin()
                && (input.is_regular || input.path.is_file())
                && let Ok(source) = Source::open(&input.path)
                && source.regular().is_some_and(|file| processor.transfer.is_small(file.len()))
            {
                let is_final =
                    |(_, result): &Processed| result.is_ok() || processor.transfer.options.salvage;
                *processed =
                    Some(process(processor, input, Ok(source), codecs, false)).filter(is_final);
            }
        }
    };
    let Some((own, others)) = codecs.split_first_mut() else { return };
    thread::scope(|scope| {
        for codecs in others.iter_mut().take_while(|_| plz_cpu::probe(MOST_HELD as usize).is_ok()) {
            // Without a thread, the others do its share.
            _ = thread::Builder::new().spawn_scoped(scope, || work(codecs));
        }
        work(own);
    });
}

fn remove(removals: &[Removal], outcome: &mut Outcome) {
    let mut synced = HashMap::<&Path, _>::new();
    for Removal { path, metadata, folder } in removals {
        let result = match synced.entry(folder).or_insert_with(|| system::sync_folder(folder)) {
            Err(error) => {
                Err(anyhow!("not removed, since {} cannot be synced: {error}", name_of(folder)))
            }
            Ok(()) if source::has_changed(path, metadata) => {
                Err(anyhow!("not removed: it has changed since it was read"))
            }
            Ok(()) => fs::remove_file(path).context("cannot remove it"),
        };
        _ = result.with_context(|| name_of(path)).inspect_err(|error| outcome.fail(error));
    }
}
