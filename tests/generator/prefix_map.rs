//! Making up references and prefix maps.

use super::bits::varint;
use super::{Coverage, Feature, Rng};
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

pub const PAGE: usize = 4096;
pub const MAX_PAGES: usize = 8192;
const PIECE: usize = 262_144;
const MAX_BODY: usize = 65_536;

#[derive(Clone, Copy, PartialEq)]
pub struct PrefixSources {
    pub reach: u8,
    pub reference: bool,
}

impl PrefixSources {
    /// The short reaches are the likeliest, since only they leave a small frame's content behind.
    pub fn any(rng: &mut Rng, reference: bool) -> Self {
        let reach = match rng.below(4) {
            0 if reference => 0,
            1 => rng.range(17, 31) as u8,
            _ => rng.pick(&[17, 17, 18]),
        };
        PrefixSources { reach, reference }
    }

    pub fn byte(self) -> u8 {
        self.reach | u8::from(self.reference) << 6
    }
}

/// Where a prefix map is in its file.
pub struct Place {
    pub sources: usize,
    pub body: Range<usize>,
    /// That of its segment in the frame's content.
    pub position: usize,
}

impl Place {
    /// Makes the check after the body right for whatever the prefix sources and the body now hold.
    pub fn seal(&self, file: &mut [u8]) {
        let seed = self.position as u64 + u64::from(file[self.sources]);
        let check = xxh3(&file[self.body.clone()], seed) as u32;
        file[self.body.end..][..4].copy_from_slice(&check.to_le_bytes());
    }
}

/// A reference of about `most` bytes at most.
pub fn reference(rng: &mut Rng, most: usize) -> Vec<u8> {
    let size = match rng.below(8) {
        0 => 0,
        1 => rng.skewed(most),
        2 | 3 => {
            let unit = if most > PIECE { rng.pick(&[PAGE, PIECE]) } else { PAGE };
            unit * rng.range(1, most.div_ceil(unit)) + rng.below(3) - 1
        }
        _ => rng.range(0, most),
    };
    rng.bytes(size)
}

/// Where a frame's prefixes come from, and how.
pub struct Source {
    pub sources: PrefixSources,
    /// Whether every prefix map has as many pages as it may, and the oldest once any are out of reach.
    greedy: bool,
    /// The places in the frame's content of the filtered blocks so far, and their tags. This field
    /// and the next serve only the coverage.
    pub filtered: Vec<(Range<usize>, u8)>,
    /// For each segment so far, the length of the longest chain of source segments behind it.
    chains: Vec<usize>,
}

impl Source {
    pub fn new(sources: PrefixSources, greedy: bool) -> Self {
        Source { sources, greedy, filtered: Vec::new(), chains: Vec::new() }
    }

    /// Returns the body of a prefix map for the segment after the frame's `content`, and its pages.
    pub fn compose(
        &mut self,
        rng: &mut Rng,
        coverage: &mut Coverage,
        segment_size: usize,
        reference: Option<&[u8]>,
        content: &[u8],
    ) -> (Vec<u8>, Vec<u8>) {
        let PrefixSources { reach, reference: needed } = self.sources;
        let reference = if needed { reference.expect("the sources need one") } else { &[] };
        let mut body = if needed { name(reference) } else { Vec::new() };
        let oldest = content.len().saturating_sub(if reach == 0 { 0 } else { 1 << reach });
        let seam = reference.len().div_ceil(PAGE);
        let row = seam + (content.len() - oldest) / PAGE;
        let most = (2 * segment_size / PAGE).min(MAX_PAGES);
        let pages = match rng.below(8) {
            _ if self.greedy => most.min(row),
            0 => 0,
            1..=3 => most.min(row),
            _ => rng.range(0, most.min(row)),
        };

        let (mut taken, mut at, mut chain) = (Vec::new(), 0, 0);
        let ranges = if self.greedy && oldest > 0 {
            [vec![(seam, 1)], ranges(rng, row - seam - 1, pages - 1)].concat()
        } else {
            ranges(rng, row, pages)
        };
        for (skip, count) in ranges {
            varint(&mut body, skip);
            varint(&mut body, count);
            let range = at + skip..at + skip + count;
            at = range.end;
            coverage.insert(Feature::Range { skips: skip > 0, takes_pages: count > 0 });
            coverage
                .extend((at == row).then_some(Feature::RangeEndsRow { takes_pages: count > 0 }));
            if range.start < seam && seam < range.end {
                let short_page = !reference.len().is_multiple_of(PAGE);
                coverage.insert(Feature::RangeLeavesReference { short_page });
            }
            for page in range {
                let Some(later) = page.checked_sub(seam) else {
                    taken.extend(&reference[page * PAGE..reference.len().min((page + 1) * PAGE)]);
                    continue;
                };
                let start = oldest + later * PAGE;
                taken.extend(&content[start..start + PAGE]);
                chain = chain.max(1 + self.chains[start / segment_size]);
                if later == 0 && oldest > 0 {
                    coverage.insert(Feature::OldestPageInWindow(reach));
                }
                let holder = self.filtered.iter().find(|(place, _)| place.contains(&start));
                coverage.extend(holder.map(|&(_, tag)| Feature::LentFromFiltered { tag }));
            }
        }
        self.chains.push(chain);
        // Two zeros are a range that does nothing.
        if rng.one_in(60) {
            body.resize(MAX_BODY - body.len() % 2, 0);
        }

        let features = [
            (true, Feature::PrefixSources { reach, reference: needed }),
            (true, Feature::Chain(chain.min(4))),
            (body.len() == 16 * usize::from(needed), Feature::NoRanges { reference: needed }),
            (body.len() == MAX_BODY, Feature::LargestBody),
            (pages == most, Feature::MostPages { segment_size }),
            (needed && reference.is_empty(), Feature::EmptyReference),
            (reference.len() == PIECE, Feature::ReferenceOfOnePiece),
            (reference.len() > PIECE, Feature::ReferenceOfSeveralPieces),
        ];
        coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
        (body, taken)
    }
}

/// The fields that name a reference: its size and its digest.
fn name(reference: &[u8]) -> Vec<u8> {
    let mut digest = 0;
    for piece in reference.chunks(PIECE) {
        digest = xxh3(&xxh3(piece, 0).to_le_bytes(), digest);
    }
    [reference.len() as u64, digest].map(u64::to_le_bytes).concat()
}

/// Skips and counts that take `pages` pages from a row of `row`.
fn ranges(rng: &mut Rng, row: usize, pages: usize) -> Vec<(usize, usize)> {
    let (mut ranges, mut spare, mut left) = (Vec::new(), row - pages, pages);
    while left > 0 || rng.one_in(3) {
        let mut share = |whole: usize| match rng.below(6) {
            0 => 0,
            1 => whole,
            2 => rng.range(0, whole),
            _ => rng.skewed(whole),
        };
        let (skip, count) = (share(spare), share(left));
        (spare, left) = (spare - skip, left - count);
        ranges.push((skip, count));
    }
    ranges
}
