//! Choosing what a content frame holds: its size, and the kinds and sizes of its blocks.

use super::branches::{self, ARM64, X86, X86_64};
use super::dictionary::Dictionary;
use super::frame::{
    COMPRESSED, CUT, FLUSH, Filters, Frame, Header, LAST, MAX_BLOCK, MAX_COMPACT, MORE, NO_FILTERS,
    RAW, RUN, SHORT,
};
use super::prefix_map::{PAGE, PrefixSources};
use super::uneven::Fault;
use super::{Feature, Generated, Plan, Rng, arrays, columns, commands, differences, planes, short};

const PLANES: Filters = &[None, Some(planes::TAG), Some(planes::TAG)];
const BRANCHES: Filters = &[Some(X86), Some(X86_64), Some(ARM64)];
const DIFFERENCES: Filters = &[None, Some(differences::TAG), Some(differences::TAG)];
const LISTS: Filters = &[None, Some(columns::TAG), Some(columns::TAG), Some(arrays::TAG)];
const COMMANDS: Filters = &[None, Some(commands::TAG), Some(commands::TAG)];
const MIXED: Filters = &[
    None,
    None,
    None,
    Some(planes::TAG),
    Some(X86),
    Some(X86_64),
    Some(ARM64),
    Some(differences::TAG),
    Some(columns::TAG),
    Some(arrays::TAG),
    Some(commands::TAG),
];

pub fn any(rng: &mut Rng, plan: Plan, dictionary: Option<&Dictionary>, out: &mut Generated) {
    let compact = rng.one_in(if plan.max_frame_content > MAX_COMPACT { 8 } else { 3 });
    let most = plan.max_frame_content.min(if compact { MAX_COMPACT } else { usize::MAX });
    let s = if most >= 1 << 16 { rng.pick(&[0, 0, 0, 1, 2, 3]) } else { rng.below(10) };
    let segment_size = 1 << (16 + s);
    let size = match rng.below(4) {
        0 => rng.skewed(most),
        1 if most >= segment_size => segment_size * rng.range(1, most / segment_size),
        1 if compact => most,
        _ => rng.range(0, most),
    };
    let empty_last_block = size == 0 || rng.one_in(3);
    let header = if compact { Header::Compact } else { Header::Full { s } };
    let frame = Frame::start(rng, out, header, plan.checksums, dictionary);
    fill(rng, frame, size, empty_last_block);
}

/// A frame with prefixes. It may use the reference of `out`.
pub fn prefixing(rng: &mut Rng, plan: Plan, dictionary: Option<&Dictionary>, out: &mut Generated) {
    let most = plan.max_frame_content;
    let s = if most >= 1 << 16 { rng.pick(&[0, 0, 0, 1]) } else { rng.below(10) };
    let segment_size = 1 << (16 + s);
    let size = match rng.below(3) {
        0 if most >= segment_size => segment_size * rng.range(1, most / segment_size),
        _ => rng.range(0, most),
    };
    let needed = out.reference.is_some() && !rng.one_in(6);
    out.coverage.extend((out.reference.is_some() && !needed).then_some(Feature::ReferenceIgnored));
    if size > segment_size && !out.content.is_empty() {
        out.coverage.insert(Feature::PrefixAfterOtherContent);
    }
    let header = Header::Prefixing { s, sources: PrefixSources::any(rng, needed), greedy: false };
    let empty_last_block = size == 0 || rng.one_in(2);
    let frame = Frame::start(rng, out, header, plan.checksums, dictionary);
    fill(rng, frame, size, empty_last_block);
}

/// An uneven frame of up to 5 pieces. Each ends with a cut, unless it is the last or fills its segment.
pub fn uneven(
    rng: &mut Rng,
    plan: Plan,
    dictionary: Option<&Dictionary>,
    fault: Option<Fault>,
    out: &mut Generated,
) {
    let mut room = plan.max_frame_content;
    let s = if room >= 1 << 16 { rng.pick(&[0, 0, 0, 1]) } else { rng.below(10) };
    let segment_size = 1 << (16 + s);
    let mut frame = Frame::start(rng, out, Header::Uneven { s, fault }, plan.checksums, dictionary);
    let empty_last_block = rng.one_in(3);
    let mut has_ended = false;
    for left in (0..rng.below(6)).rev() {
        let most = room.min(segment_size);
        let size = match rng.below(3) {
            _ if most == 0 => break,
            0 | 1 if most == segment_size => most,
            0 => rng.range(1, most.div_ceil(2)),
            _ => 1 + rng.skewed(most - 1),
        };
        room -= size;
        has_ended = left == 0 && !empty_last_block;
        let ending = match has_ended {
            true => LAST,
            false if left == 0 || size == segment_size => rng.pick(&[MORE, FLUSH, CUT]),
            false => CUT,
        };
        blocks(rng, &mut frame, size, Some(ending));
    }
    if !has_ended {
        frame.block(rng, RAW, 0, LAST);
    }
    frame.finish();
}

/// Gives `frame` blocks with `size` bytes of content, and finishes it.
fn fill(rng: &mut Rng, mut frame: Frame, size: usize, empty_last_block: bool) {
    blocks(rng, &mut frame, size, (!empty_last_block).then_some(LAST));
    if empty_last_block {
        frame.block(rng, RAW, 0, LAST);
    }
    frame.finish();
}

/// Adds blocks of every kind with `left` bytes of content. The last of them has any `last_ending`.
fn blocks(rng: &mut Rng, frame: &mut Frame, mut left: usize, last_ending: Option<usize>) {
    // In eighths: how many of the blocks with sequences are short.
    let short_share = rng.pick(&[0, 0, 2, 2, 4, 8]);
    frame.filters = rng.pick(&[
        NO_FILTERS,
        NO_FILTERS,
        PLANES,
        BRANCHES,
        DIFFERENCES,
        LISTS,
        COMMANDS,
        MIXED,
        MIXED,
        MIXED,
    ]);
    while left > 0 {
        let most = left.min(MAX_BLOCK).min(frame.room());
        let size = match rng.below(3) {
            0 => most,
            1 => rng.range(1, most),
            _ => 1 + rng.skewed(most - 1),
        };
        left -= size;
        let ending = last_ending.filter(|_| left == 0).unwrap_or_else(|| rng.pick(&[MORE, FLUSH]));
        let kind = match rng.below(8) {
            _ if rng.one_in(4) => rng.pick(&[RAW, RUN]),
            eighth if eighth < short_share => SHORT,
            _ => COMPRESSED,
        };
        frame.block(rng, kind, size, ending);
    }
}

pub fn far(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 9 }, true, None);
    // Runs make the distance cheaply. The other blocks let a wrong offset show in the content.
    for kind in [RAW, RUN, COMPRESSED, SHORT] {
        frame.block(rng, kind, MAX_BLOCK, MORE);
    }
    for filters in [
        &[Some(planes::TAG)],
        &[Some(X86)],
        &[Some(X86_64)],
        &[Some(ARM64)],
        &[Some(differences::TAG)],
        &[Some(columns::TAG)],
        &[Some(arrays::TAG)],
        &[Some(commands::TAG)],
    ] {
        frame.filters = filters;
        frame.block(rng, COMPRESSED, MAX_BLOCK, MORE);
    }
    frame.filters = MIXED;
    for _ in 0..115 {
        frame.block(rng, RAW, 1024, MORE);
        frame.block(rng, COMPRESSED, 768, MORE);
        frame.block(rng, SHORT, 256, MORE);
        frame.block(rng, RUN, MAX_BLOCK - 2048, MORE);
    }
    for left in (0..64).rev() {
        let kind = if left % 4 == 1 { SHORT } else { COMPRESSED };
        frame.filters = if left % 8 == 2 { &[Some(commands::TAG)] } else { MIXED };
        frame.block(rng, kind, MAX_BLOCK / 64, if left == 0 { LAST } else { MORE });
    }
    frame.finish();
}

pub fn most_conversions(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 0 }, true, None);
    for ending in [MORE, LAST] {
        frame.filters = BRANCHES;
        for _ in 0..branches::MAX_BLOCKS {
            let size = rng.range(1, 40);
            frame.block(rng, COMPRESSED, size, MORE);
        }
        // The other filters do not count towards the limit.
        for filters in [
            &[Some(planes::TAG)],
            &[Some(differences::TAG)],
            &[Some(columns::TAG)],
            &[Some(arrays::TAG)],
            &[Some(commands::TAG)],
        ] {
            frame.filters = filters;
            frame.block(rng, COMPRESSED, 1000, MORE);
        }
        frame.filters = NO_FILTERS;
        frame.block(rng, COMPRESSED, frame.room(), ending);
    }
    frame.finish();
}

/// The dictionary must have 16 MiB of content.
pub fn far_prefix(rng: &mut Rng, dictionary: &Dictionary, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 5 }, true, Some(dictionary));
    frame.filters = MIXED;
    for _ in 0..30 {
        frame.block(rng, COMPRESSED, 500, MORE);
        frame.block(rng, SHORT, 500, MORE);
    }
    // The predefined codes are the same with either kind, so each takes half of them.
    let first = if dictionary.trained.is_some() { 0 } else { 8 };
    for index in first..first + 8 {
        frame.short_block(|used, segment_state, seen| {
            short::every_codeword(rng, used, index, segment_state, seen)
        });
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

/// A frame of `size` bytes whose prefix maps have as many pages as they may. Most of it is runs, which are
/// cheap to make, and each page has some other bytes, so that a wrong one shows in the content.
pub fn greedy(
    rng: &mut Rng,
    (s, sources): (usize, PrefixSources),
    size: usize,
    dictionary: Option<&Dictionary>,
    out: &mut Generated,
) {
    let header = Header::Prefixing { s, sources, greedy: true };
    let mut frame = Frame::start(rng, out, header, true, dictionary);
    frame.filters = MIXED;
    for page in 0..size / PAGE {
        let kind = rng.pick(&[COMPRESSED, SHORT]);
        frame.block(rng, if page % 8 == 0 { kind } else { RAW }, 200, MORE);
        frame.block(rng, RUN, PAGE - 200, MORE);
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

/// Segments with so many corrections that they meet in the tables, also across blocks and segments.
pub fn many_differences(rng: &mut Rng, dictionary: &Dictionary, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 0 }, true, Some(dictionary));
    frame.filters = DIFFERENCES;
    for _ in 0..8 * 16 {
        frame.block(rng, COMPRESSED, 4000, MORE);
        // The tables must outlast blocks of every other type.
        let kind = rng.pick(&[RAW, RUN, SHORT]);
        frame.block(rng, kind, 96, MORE);
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

pub fn largest_batch(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 5 }, true, None);
    frame.filters = &[Some(columns::TAG)];
    frame.block(rng, COMPRESSED, columns::MAX_SIZE, LAST);
    frame.finish();
}

pub fn large_blocks(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 9 }, true, None);
    for (filters, count, size) in [
        (&[Some(differences::TAG)], 40, 20_000),
        (&[Some(columns::TAG)], 100, 8000),
        (&[Some(arrays::TAG)], 6, MAX_BLOCK),
    ] {
        frame.filters = filters;
        for _ in 0..count {
            frame.block(rng, COMPRESSED, size, MORE);
        }
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

pub fn many_lists(rng: &mut Rng, dictionary: &Dictionary, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 0 }, true, Some(dictionary));
    for _ in 0..4 * 64 {
        frame.filters = LISTS;
        frame.block(rng, COMPRESSED, 764, MORE);
        // The kept texts must outlast blocks of every other type.
        frame.filters = rng.pick(&[PLANES, MIXED]);
        let kind = rng.pick(&[RAW, RUN, SHORT, COMPRESSED, COMPRESSED]);
        frame.block(rng, kind, 260, MORE);
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

pub fn many_commands(rng: &mut Rng, dictionary: Option<&Dictionary>, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 1 }, true, dictionary);
    for _ in 0..4 * 16 {
        for size in [200, 300, 800, 6000] {
            frame.filters = COMMANDS;
            frame.block(rng, COMPRESSED, size, MORE);
            // Commands must see blocks of every other type, and leave them their ring.
            frame.filters = MIXED;
            let kind = rng.pick(&[RAW, RUN, SHORT, COMPRESSED, COMPRESSED, COMPRESSED]);
            frame.block(rng, kind, 223, MORE);
        }
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}

pub fn every_count(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(rng, out, Header::Full { s: 5 }, true, None);
    let least = |z: usize| 255 + 16 * ((1 << z) - 1);
    let lengths = (0..14).flat_map(|z| [(least(z), 3), (20, 3 + least(z))]);
    for lengths in lengths.chain([(MAX_BLOCK, 0)]) {
        frame.short_block(|used, segment_state, seen| {
            short::plain(rng, used, lengths, segment_state, seen)
        });
    }
    frame.block(rng, RAW, 0, LAST);
    frame.finish();
}
