//! Prices a recipe against no filter, on its sample.

use plz_cpu::Fallible;
use plz_lz::{Params, Ring, Streams};

use super::{
    pricer::Pricer,
    recipe::{PIECES, Recipe},
};
use crate::{block::Task, format::MAX_BLOCK, transform::Verdict};

/// Planes that take this many quarters of a plain parse's size, as plain streams, are not tried further.
const HOPELESS: u64 = 7;

/// Fewer far matches than this in a sample say nothing.
const FEWEST_FAR: u64 = 5;

/// About the bits of a match from far away.
const FAR_MATCH: u64 = 24;

/// The bits that 256 bytes take as planes, and in a plain parse.
#[derive(Clone, Copy, Default)]
pub(super) struct Rates {
    pub(super) own: u64,
    pub(super) plain: u64,
}

impl Rates {
    pub(super) fn of(own_bits: u64, plain_bits: u64, len: usize) -> Self {
        Self { own: 256 * own_bits / len as u64, plain: 256 * plain_bits / len as u64 }
    }
}

/// Makes the recipe for `segment[start..]`, and compares it with a plain parse of its sample.
pub(super) fn of(
    recipe: &mut Recipe,
    pricer: &mut Pricer<'_>,
    segment: &[u8],
    start: usize,
    stride: usize,
) -> Fallible<(Verdict, Rates)> {
    let len = segment.len();
    let (Recipe { sample, parser, .. }, Pricer { settings, trial, .. }) =
        (&mut *recipe, &mut *pricer);
    parser.reset(&Params::QUICK, sample.len())?;
    parser.parse(settings.cpu, sample, &mut trial.sequences)?;
    let (cpu, level) = (settings.cpu, &settings.level);
    trial.make_plan(Task { cpu, level, ring: &Ring::default(), segment: sample, start: 0 })?;
    let (size, streams) = (sample.len() as u64, trial.sequences.streams());
    let plain = trial.price().min(8 * size);
    let (matches, matched) = far_matches(&streams, sample.len() / PIECES);
    let (is_greedy, is_matchy) =
        (settings.level.parser.is_greedy(), streams.literal_count < sample.len() / 3);
    let price = recipe.make(pricer, &segment[start..], stride, HOPELESS * plain / 4)?;
    let rates = Rates::of(price, plain, size as usize);
    if price > plain - plain / 128 {
        return Ok((Verdict::Loses, rates));
    }

    // Values from a pool match each other the more often, the more of them have gone before.
    let mut hoped = plain;
    if matches >= FEWEST_FAR {
        let covered = (2 * matched * len as u64 / size).min(size);
        hoped =
            hoped.min(plain * (size - covered) / size + covered * matches * FAR_MATCH / matched);
    } else if plain > 6 * size {
        return Ok((Verdict::Wins, rates));
    }
    // A longer parse, and a better one, gain most where this one found much.
    let sixteenths = match (is_greedy, is_matchy) {
        (true, false) => 15,
        (true, true) if len < MAX_BLOCK => 13,
        (true, true) => 10,
        (false, _) => 4,
    };
    Ok((if 16 * price < sixteenths * hoped { Verdict::Wins } else { Verdict::Doubtful }, rates))
}

/// The verdict on planes which take `own` bytes where a plain parse of all the content takes `plain`.
pub(super) fn measured(own: u64, plain: u64) -> Verdict {
    if own + own / 8 < plain {
        Verdict::Wins
    } else if plain + plain / 8 < own {
        Verdict::Loses
    } else {
        Verdict::Doubtful
    }
}

/// How many short matches reach further than a `piece` of the sample, and their bytes. Of those in
/// a pool, that is about half.
fn far_matches(streams: &Streams<'_>, piece: usize) -> (u64, u64) {
    let far = streams.iter().filter(|&(_, length, offset)| offset > piece && length <= 64);
    far.fold((0, 0), |(count, bytes), (_, length, _)| (count + 1, bytes + length as u64))
}
