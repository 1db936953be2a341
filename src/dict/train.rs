//! The trainer.
//!
//! ```text
//! hold some samples out, and count the substrings of the others
//! for each length of stretch: choose the content, and price the held-out samples with it
//! price them with ever shorter ends of the best, while that costs next to nothing
//! choose the content again from all the samples, with that length and size
//! fit the codes and the ring to samples that gave nothing to the content
//! ```

use std::io;

use plz_cpu::OutOfMemory;

use super::{
    census::{Census, STEP},
    cover::{self, Cover},
    fit::{Fit, Parses},
    samples::{LEAST_ROOM, MOST_BYTES, Samples, Selection},
};
use crate::{
    codec::{
        dictionary::{Dictionary, MAX_CONTENT},
        short::general_tariff,
    },
    error::{Error, ErrorKind, misuse},
};

/// The lengths of stretch that are tried, as far as the samples are as long.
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

/// How often `train` reports progress.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "the command's"))]
pub(crate) const STEPS: u64 = LENGTHS.len() as u64 + 4;

pub(crate) struct Trained<'a> {
    pub(crate) dictionary: Vec<u8>,
    /// The samples that were held out, and the dictionary that was made without them.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "the command's"))]
    pub(crate) trial: (Vec<&'a [u8]>, Vec<u8>),
}

/// The most that training takes with `len` bytes of samples, for a dictionary of up to `size`.
fn memory(len: usize, size: usize) -> usize {
    // Each trial has its content, and the one that is being priced an index of that and a parse.
    let content = size.min(len).min(MAX_CONTENT);
    let trials = 4 * content + (16 * content).min(36 << 20) + 4 * len.min(MOST_FITTED);
    // The queue of stretches and the lists of samples are about as large as the samples themselves.
    (6 << 20) + 2 * len + Census::memory(len, FINAL_LOG) + trials
}

/// An empty selection, with which training a dictionary of up to `size` bytes stays within `limit`.
pub(crate) fn selection(limit: usize, size: usize) -> Result<Selection, Error> {
    let mut rooms = std::iter::successors(Some(MOST_BYTES), |room| Some(room - room / 16));
    let needed = memory(LEAST_ROOM + LEAST_ROOM / 8, size) as u64;
    match rooms.find(|&room| room < LEAST_ROOM || memory(room, size) <= limit) {
        Some(room @ LEAST_ROOM..) => Ok(Selection::with_room(room)),
        _ => Err(ErrorKind::MemoryLimit { needed, limit: limit as u64 }.at(0)),
    }
}

/// `advance` is told of each step that is done.
pub(crate) fn train<'a>(
    samples: &'a Selection,
    limit: usize,
    advance: &mut dyn FnMut(u64),
) -> io::Result<Trained<'a>> {
    if limit < SMALLEST_LIMIT {
        return Err(misuse("a dictionary's limit must be at least 512 bytes").into());
    }
    let mut step = || {
        advance(1);
        crate::hooks::go_on().map_err(|error| error.kind())
    };
    let trained = run(&Samples::new(samples)?, limit, &mut step).map_err(|kind| kind.at(0))?;
    if trained.dictionary.len() > limit {
        return Err(misuse("the codes for these samples need a limit of 1 KiB or more").into());
    }
    Ok(trained)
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
        parses.add(&content, &general_tariff(), samples.held_out().iter())?;
        Ok(Self { fit: parses.fit()?, content, parses })
    }
}

fn run<'a>(
    samples: &Samples<'a>,
    limit: usize,
    advance: &mut dyn FnMut() -> Result<(), ErrorKind>,
) -> Result<Trained<'a>, ErrorKind> {
    let (learnt, mut size) = (&samples.all[..samples.learnt], limit.min(MAX_CONTENT));
    let census = Census::new(learnt, TRIAL_LOG)?;
    advance()?;

    let longest = learnt.iter().map(|sample| sample.len()).max().unwrap_or(0);
    let try_length =
        |length| Trial::new(cover::choose(&census, learnt, length, size)?.content, samples);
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

    drop(census);
    let census = Census::new(&samples.all, FINAL_LOG)?;
    let Cover { content, sources } = cover::choose(&census, &samples.all, length, size)?;
    advance()?;

    let mut is_source = vec![false; samples.all.len()];
    sources.iter().for_each(|&sample| is_source[sample] = true);
    let others = || samples.all.iter().zip(&is_source).filter(|pair| !pair.1).map(|pair| *pair.0);
    let step = 1 + others().map(<[u8]>::len).sum::<usize>() / MOST_FITTED;
    // If most samples gave something, the rest are the dull ones, and the trial tells more.
    let is_enough = 2 * others().count() > samples.all.len();
    let mut parses = if is_enough { Parses::default() } else { best.parses };
    parses.add(&content, &best.fit.codes.tariff, others().step_by(step))?;
    advance()?;
    let trial = (samples.held_out().to_vec(), write(&best.fit, &best.content, limit));
    Ok(Trained { dictionary: write(&parses.fit()?, &content, limit), trial })
}

/// The file, without what does not fit `limit` of the start of the content.
fn write(fit: &Fit, content: &[u8], limit: usize) -> Vec<u8> {
    let room = limit.saturating_sub(Dictionary::write(&fit.ring, &fit.codes, &[]).len());
    Dictionary::write(&fit.ring, &fit.codes, &content[content.len().saturating_sub(room)..])
}
