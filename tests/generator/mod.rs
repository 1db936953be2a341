//! Seeded, valid files that use the format's freedom in ways that the encoder never does.
//!
//! It is written from `docs/format.md` alone. It makes up sequences and literals first, and the
//! content is whatever they produce, so no choice depends on what would compress well.

mod arrays;
mod bits;
mod block;
mod branches;
mod code;
mod columns;
mod commands;
mod contents;
mod coverage;
mod dictionary;
mod differences;
mod frame;
mod fse;
mod list;
mod planes;
mod prefix_map;
mod rng;
mod sequences;
mod short;
mod spread;
mod stream;
mod uneven;

pub use coverage::{Coverage, Feature};
pub use rng::Rng;
pub use uneven::{Fault, Uneven};

use dictionary::{Dictionary, MAX_CONTENT};
use prefix_map::{MAX_PAGES, PAGE, Place, PrefixSources};

/// What the caller decides about a file. The seed decides the rest.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// The most content that one frame may have.
    pub max_frame_content: usize,
    pub checksums: bool,
}

#[derive(Default)]
pub struct Generated {
    pub file: Vec<u8>,
    /// What a reader must be given. The frames need not all use it.
    pub dictionary: Option<Vec<u8>>,
    /// The same for a reference.
    pub reference: Option<Vec<u8>>,
    pub prefix_maps: Vec<Place>,
    pub content: Vec<u8>,
    pub coverage: Coverage,
}

/// One or more frames of any kind without prefixes, and perhaps padding.
pub fn generate(seed: u64, plan: Plan) -> Generated {
    let rng = &mut Rng::new(seed);
    let mut out = Generated::default();
    let most = rng.pick(&[30, 3000, plan.max_frame_content]);
    let dictionary = rng.one_in(3).then(|| Dictionary::any(rng, &mut out.coverage, most));
    let frames = if rng.one_in(4) { rng.range(2, 4) } else { 1 };
    out.coverage.insert(Feature::SeveralFrames(frames > 1));
    for _ in 0..frames {
        if rng.one_in(if frames > 1 { 3 } else { 50 }) {
            frame::skippable(rng, &mut out);
        } else {
            let needed = dictionary.as_ref().filter(|_| !rng.one_in(6));
            if dictionary.is_some() && needed.is_none() {
                out.coverage.insert(Feature::DictionaryIgnored);
            }
            contents::any(rng, plan, needed, &mut out);
        }
    }
    if rng.one_in(6) {
        out.file.resize(out.file.len() + 1 + rng.skewed(plan.max_frame_content.min(5000)), 0);
        out.coverage.insert(Feature::ZeroPadding);
    }
    out.dictionary = dictionary.map(|dictionary| dictionary.bytes);
    out
}

/// One or more frames, of which the last has prefixes.
pub fn generate_prefixes(seed: u64, plan: Plan) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    let dictionary = match rng.below(9) {
        0 => Some(Dictionary::with_far_ring(rng, &mut out.coverage)),
        1 | 2 => Some(Dictionary::any(rng, &mut out.coverage, 3000)),
        _ => None,
    };
    let most = rng.pick(&[3 * PAGE, 3 * PAGE + plan.max_frame_content]);
    out.reference = (!rng.one_in(3)).then(|| prefix_map::reference(rng, most));
    while rng.one_in(5) {
        match rng.below(4) {
            0 => frame::skippable(rng, &mut out),
            1 => contents::any(rng, plan, dictionary.as_ref(), &mut out),
            _ => contents::prefixing(rng, plan, dictionary.as_ref(), &mut out),
        }
    }
    contents::prefixing(rng, plan, dictionary.as_ref(), &mut out);
    out.dictionary = dictionary.map(|dictionary| dictionary.bytes);
    out
}

/// An uneven frame, perhaps among others. If a `fault` finds a place in it, the coverage says so.
pub fn generate_uneven(seed: u64, plan: Plan, fault: Option<Fault>) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    let dictionary = rng.one_in(2).then(|| Dictionary::any(rng, &mut out.coverage, 3000));
    let neighbours = |rng: &mut Rng, out: &mut Generated| {
        while rng.one_in(5) {
            match rng.below(4) {
                0 => frame::skippable(rng, out),
                1 => contents::any(rng, plan, dictionary.as_ref(), out),
                _ => contents::uneven(rng, plan, dictionary.as_ref(), None, out),
            }
        }
    };
    neighbours(rng, &mut out);
    contents::uneven(rng, plan, dictionary.as_ref(), fault, &mut out);
    // After a cut in place of the frame's end, the next frame could pass for a segment.
    if fault != Some(Fault::CutForLast) {
        neighbours(rng, &mut out);
    }
    out.dictionary = dictionary.map(|dictionary| dictionary.bytes);
    out
}

/// A frame with this window, and a reference of 256 KiB if it is `needed`. Up to a logarithm of 21, the
/// content is long enough for its start to pass out of reach.
pub fn generate_window(seed: u64, reach: u8, needed: bool) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    out.reference = needed.then(|| rng.bytes(1 << 18));
    let (s, within_window) =
        if reach <= 21 { (reach.saturating_sub(19), 1 << reach) } else { (0, 0) };
    let size = within_window + (1 << (16 + s)) + 16 * PAGE;
    contents::greedy(
        rng,
        (s.into(), PrefixSources { reach, reference: needed }),
        size,
        None,
        &mut out,
    );
    out
}

/// A frame with a dictionary and a prefix map of 8,192 pages. Its `s` must be 8 or 9.
pub fn generate_largest_prefix(seed: u64, s: usize) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    // The period is a prime, so no two pages are the same.
    out.reference = Some(rng.bytes(65_537).repeat((MAX_PAGES * PAGE) >> 16));
    let dictionary = Dictionary::any(rng, &mut out.coverage, 3000);
    let sources = PrefixSources { reach: 0, reference: true };
    contents::greedy(rng, (s, sources), 200 * PAGE, Some(&dictionary), &mut out);
    out.dictionary = Some(dictionary.bytes);
    out
}

/// Two segments that each have as many blocks with converted branches as there can be.
pub fn generate_most_conversions(seed: u64) -> Generated {
    let mut out = Generated::default();
    contents::most_conversions(&mut Rng::new(seed), &mut out);
    out
}

/// Several segments with a raw dictionary, whose content is mostly in blocks of differences.
pub fn generate_many_differences(seed: u64) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    let dictionary = Dictionary::raw(&mut out.coverage, rng.bytes(1500));
    contents::many_differences(rng, &dictionary, &mut out);
    out.dictionary = Some(dictionary.bytes);
    out
}

/// Several segments with a trained dictionary, and many batches and arrays among their other blocks.
pub fn generate_many_lists(seed: u64) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    let content = rng.bytes(1500);
    let dictionary = Dictionary::trained(rng, &mut out.coverage, &content);
    contents::many_lists(rng, &dictionary, &mut out);
    out.dictionary = Some(dictionary.bytes);
    out
}

/// Several segments whose content is mostly in blocks of commands, perhaps with a trained dictionary.
pub fn generate_many_commands(seed: u64, with_dictionary: bool) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    let content = with_dictionary.then(|| rng.bytes(1500));
    let dictionary = content.map(|content| Dictionary::trained(rng, &mut out.coverage, &content));
    contents::many_commands(rng, dictionary.as_ref(), &mut out);
    out.dictionary = dictionary.map(|dictionary| dictionary.bytes);
    out
}

/// Filtered blocks with room for the longest gaps, texts and rows, which other files seldom have.
pub fn generate_large_blocks(seed: u64) -> Generated {
    let mut out = Generated::default();
    contents::large_blocks(&mut Rng::new(seed), &mut out);
    out
}

/// A batch of 2 MiB that fills its segment.
pub fn generate_largest_batch(seed: u64) -> Generated {
    let mut out = Generated::default();
    contents::largest_batch(&mut Rng::new(seed), &mut out);
    out
}

/// A full segment of 32 MiB whose last blocks have the longest offsets that there can be.
pub fn generate_far(seed: u64) -> Generated {
    let mut out = Generated::default();
    contents::far(&mut Rng::new(seed), &mut out);
    out
}

/// A frame after the largest prefix that there can be, with far offsets and with the codewords of
/// half the short blocks' predefined codes. The other value of `trained` gives the other half.
pub fn generate_far_prefix(seed: u64, trained: bool) -> Generated {
    let (rng, mut out) = (&mut Rng::new(seed), Generated::default());
    // The period is a prime, so a prefix that is cut at the wrong place shows in the content.
    let mut bytes = rng.bytes(65_537).repeat(MAX_CONTENT >> 16);
    let dictionary = if trained {
        bytes.truncate(MAX_CONTENT);
        Dictionary::trained(rng, &mut out.coverage, &bytes)
    } else {
        Dictionary::raw(&mut out.coverage, bytes)
    };
    contents::far_prefix(rng, &dictionary, &mut out);
    out.dictionary = Some(dictionary.bytes);
    out
}

/// Short blocks with counts of every width.
pub fn generate_every_count(seed: u64) -> Generated {
    let mut out = Generated::default();
    contents::every_count(&mut Rng::new(seed), &mut out);
    out
}

/// A dictionary alone, raw or trained.
pub fn generate_dictionary(rng: &mut Rng) -> Vec<u8> {
    Dictionary::any(rng, &mut Coverage::new(), 3000).bytes
}
