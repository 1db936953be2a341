//! The trainer.
//!
//! ```text
//! hold some samples out, and count the substrings of the others
//! for each length of chunk: choose the content, and price the held-out samples with it
//! price them with ever shorter ends of the best, while that costs next to nothing
//! choose the content again from all the samples, with that length and size
//! fit the codes and the ring to samples that gave nothing to the content
//! ```

use std::{
    io::{self, Read},
    panic::RefUnwindSafe,
};

use plz_cpu::OutOfMemory;

use super::{
    cover::{self, Cover},
    fit::{Fit, Parses},
    kmers::{KmerCounts, STEP},
    samples::{LEAST_ROOM, MOST_BYTES, Samples, Selection},
};
use plz_core::{
    Cancel, ErrorKind,
    dictionary::{Dictionary, MAX_CONTENT},
    memory::over_limit,
    misuse,
    short::general_prices,
};

/// The lengths of chunk that are tried, as far as the samples are as long.
const LENGTHS: [usize; 3] = [2 * STEP, 8 * STEP, 32 * STEP];

/// About 2^this substrings count in the trials, and in the final choice.
const TRIAL_LOG: u32 = 17;
const FINAL_LOG: u32 = 21;
/// The smallest limit. The codes and the ring take up to half of it as a rule.
const SMALLEST_LIMIT: usize = 512;

/// A dictionary of half the size is taken if it loses less than this part.
const TOLERANCE: u64 = 256;

/// The codes are fitted to about this many bytes.
const MOST_FITTED: usize = 1 << 20;

/// A dictionary, and the means to judge it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Trained<'a> {
    /// The bytes to store.
    pub dictionary: Vec<u8>,
    /// Some of the samples.
    pub held_out: Vec<&'a [u8]>,
    /// A dictionary that was made without those. It does on them as the real one will on new data.
    pub trial: Vec<u8>,
}

/// The most that training takes with `len` bytes of samples, for a dictionary of up to `size`.
fn memory(len: usize, size: usize) -> usize {
    // Each trial has its content, and the one that is being priced an index of that and a parse.
    let content = size.min(len).min(MAX_CONTENT);
    let trials = 4 * content + (16 * content).min(36 << 20) + 4 * len.min(MOST_FITTED);
    // The queue of chunks and the lists of samples are about as large as the samples themselves.
    (6 << 20) + 2 * len + KmerCounts::memory(len, FINAL_LOG) + trials
}

/// Trains a dictionary within a memory limit, on an even selection of the samples that it is given.
pub struct Trainer {
    selection: Selection,
    max_size: usize,
    cancel: Cancel,
}

impl Trainer {
    /// How often [`train`](Self::train) reports progress.
    pub const STEPS: u64 = LENGTHS.len() as u64 + 4;

    /// A trainer for a dictionary of at most `max_size` bytes. It takes no more than `memory_limit`
    /// bytes, and less than 1 GiB.
    ///
    /// # Errors
    /// If either limit is too small.
    pub fn new(max_size: usize, memory_limit: usize) -> io::Result<Self> {
        if max_size < SMALLEST_LIMIT {
            return Err(misuse("a dictionary's limit must be at least 512 bytes").into());
        }
        let mut rooms = std::iter::successors(Some(MOST_BYTES), |room| Some(room - room / 16));
        let room = rooms.find(|&room| room < LEAST_ROOM || memory(room, max_size) <= memory_limit);
        let Some(room @ LEAST_ROOM..) = room else {
            let least = memory(LEAST_ROOM + LEAST_ROOM / 8, max_size);
            return Err(over_limit(least, memory_limit).at(0).into());
        };
        Ok(Self { selection: Selection::with_room(room), max_size, cancel: Cancel::default() })
    }

    /// As [`EncodeOptions::cancel_when`](crate::EncodeOptions::cancel_when).
    pub fn cancel_when(
        &mut self,
        is_cancelled: impl Fn() -> bool + Send + Sync + RefUnwindSafe + 'static,
    ) {
        self.cancel = Cancel::new(is_cancelled);
    }

    /// Takes the next sample, which is read only if it is selected.
    ///
    /// # Errors
    /// If reading fails.
    pub fn add(&mut self, sample: impl Read) -> io::Result<()> {
        self.cancel.check().map_err(|kind| kind.at(0))?;
        self.selection.add(sample)
    }

    /// How many samples it has been given.
    pub fn samples(&self) -> u64 {
        self.selection.count
    }

    /// Makes the dictionary, and calls `progress` after each step.
    ///
    /// # Errors
    /// If the samples are too few or too small; the message says what is needed.
    pub fn train(&self, mut progress: impl FnMut()) -> io::Result<Trained<'_>> {
        let mut step = || {
            progress();
            self.cancel.check()
        };
        let trained = run(&Samples::new(&self.selection)?, self.max_size, &mut step)
            .map_err(|kind| kind.at(0))?;
        if trained.dictionary.len() > self.max_size {
            return Err(misuse("the codes for these samples need a limit of 1 KiB or more").into());
        }
        Ok(trained)
    }
}

/// Content, and how the held-out samples fare with it.
struct Trial {
    content: Vec<u8>,
    parses: Parses,
    fit: Fit,
}

impl Trial {
    fn new(content: Vec<u8>, samples: &Samples<'_>) -> Result<Self, OutOfMemory> {
        let mut parses = Parses::default();
        parses.add(&content, &general_prices(), samples.held_out().iter())?;
        Ok(Self { fit: parses.fit()?, content, parses })
    }
}

fn run<'a>(
    samples: &Samples<'a>,
    limit: usize,
    advance: &mut dyn FnMut() -> Result<(), ErrorKind>,
) -> Result<Trained<'a>, ErrorKind> {
    let (learnt, mut size) = (&samples.all[..samples.learnt], limit.min(MAX_CONTENT));
    let kmers = KmerCounts::new(learnt, TRIAL_LOG)?;
    advance()?;

    let longest = learnt.iter().map(|sample| sample.len()).max().unwrap_or(0);
    let try_length =
        |length| Trial::new(cover::choose(&kmers, learnt, length, size)?.content, samples);
    let (mut length, mut best) = (LENGTHS[0], try_length(LENGTHS[0])?);
    advance()?;
    for pair in LENGTHS.windows(2) {
        if pair[0] < longest {
            let trial = try_length(pair[1])?;
            if trial.fit.bits < best.fit.bits {
                (length, best) = (pair[1], trial);
            }
        }
        advance()?;
    }

    let mut fewest = best.fit.bits;
    while best.content.len() >= SMALLEST_LIMIT {
        let trial = Trial::new(best.content[best.content.len() / 2..].to_vec(), samples)?;
        if trial.fit.bits > fewest + fewest / TOLERANCE {
            break;
        }
        (fewest, size, best) = (fewest.min(trial.fit.bits), trial.content.len(), trial);
    }
    advance()?;

    drop(kmers);
    let kmers = KmerCounts::new(&samples.all, FINAL_LOG)?;
    let Cover { content, sources } = cover::choose(&kmers, &samples.all, length, size)?;
    advance()?;

    let mut is_source = vec![false; samples.all.len()];
    sources.iter().for_each(|&sample| is_source[sample] = true);
    let others = || samples.all.iter().zip(&is_source).filter(|pair| !pair.1).map(|pair| *pair.0);
    let step = 1 + others().map(<[u8]>::len).sum::<usize>() / MOST_FITTED;
    // If most samples gave something, the rest are the dull ones, and the trial tells more.
    let is_enough = 2 * others().count() > samples.all.len();
    let mut parses = if is_enough { Parses::default() } else { best.parses };
    parses.add(&content, &best.fit.codes.prices, others().step_by(step))?;
    advance()?;
    let (held_out, trial) = (samples.held_out().to_vec(), write(&best.fit, &best.content, limit));
    Ok(Trained { dictionary: write(&parses.fit()?, &content, limit), held_out, trial })
}

/// The file, without what does not fit `limit` of the start of the content.
fn write(fit: &Fit, content: &[u8], limit: usize) -> Vec<u8> {
    let room = limit.saturating_sub(Dictionary::write(&fit.ring, &fit.codes, &[]).len());
    Dictionary::write(&fit.ring, &fit.codes, &content[content.len().saturating_sub(room)..])
}
