//! Writing frames: cutting content into blocks and segments, with markers and an index.

use super::bits::varint;
use super::block::{self, Carried};
use super::branches::{self, ARM64, X86, X86_64};
use super::{Coverage, Feature, Generated, Plan, Rng, planes};
use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

const MAX_BLOCK: usize = 262_144;
const MAX_PAYLOAD: usize = 524_288;

const RAW: usize = 0;
const RUN: usize = 1;
const COMPRESSED: usize = 2;

const MORE: usize = 0;
const FLUSH: usize = 1;
const LAST: usize = 2;

/// The tags that a frame's compressed blocks pick from. `None` is no filter.
type Filters = &'static [Option<u8>];

const NO_FILTERS: Filters = &[None];
const PLANES: Filters = &[None, Some(planes::TAG), Some(planes::TAG)];
const BRANCHES: Filters = &[Some(X86), Some(X86_64), Some(ARM64)];
const MIXED: Filters = &[None, None, None, Some(planes::TAG), Some(X86), Some(X86_64), Some(ARM64)];

fn append_checked(file: &mut Vec<u8>, fields: &[&[u8]], seed: u64) {
    let bytes = fields.concat();
    file.extend(&bytes);
    file.extend((xxh3(&bytes, seed) as u32).to_le_bytes());
}

pub fn skippable(rng: &mut Rng, out: &mut Generated) {
    let length = rng.skewed(200);
    // A copy of the file so far, and zeros, are what a reader that starts at the end could take
    // for a frame or for padding.
    let data = match rng.below(3) {
        0 => out.file.clone(),
        1 => vec![0; length],
        _ => rng.bytes(length),
    };
    let length = (data.len() as u32).to_le_bytes();
    append_checked(&mut out.file, &[b"\xb6skp", &[rng.byte()], &length], 0);
    out.file.extend(data);
    out.coverage.insert(Feature::SkippableFrame);
}

pub fn content(rng: &mut Rng, plan: Plan, out: &mut Generated) {
    let most = plan.max_frame_content;
    let s = if most >= 1 << 16 { rng.pick(&[0, 0, 0, 1, 2, 3]) } else { rng.below(10) };
    let segment_size = 1 << (16 + s);
    let mut left = match rng.below(4) {
        0 => rng.skewed(most),
        1 if most >= segment_size => segment_size * rng.range(1, most / segment_size),
        _ => rng.range(0, most),
    };
    let empty_last_block = left == 0 || rng.one_in(3);
    let mut frame = Frame::start(out, s, plan.checksums);
    frame.filters = rng.pick(&[NO_FILTERS, NO_FILTERS, PLANES, BRANCHES, MIXED, MIXED]);
    while left > 0 {
        let most = left.min(MAX_BLOCK).min(segment_size - frame.segment.len() % segment_size);
        let size = match rng.below(3) {
            0 => most,
            1 => rng.range(1, most),
            _ => 1 + rng.skewed(most - 1),
        };
        left -= size;
        let ending = if left == 0 && !empty_last_block { LAST } else { rng.pick(&[MORE, FLUSH]) };
        let kind = if rng.one_in(4) { rng.pick(&[RAW, RUN]) } else { COMPRESSED };
        frame.block(rng, kind, size, ending);
    }
    if empty_last_block {
        frame.block(rng, RAW, 0, LAST);
    }
    frame.finish();
}

pub fn far(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(out, 9, true);
    // Runs make the distance cheaply. The other blocks let a wrong offset show in the content.
    for kind in [RAW, RUN, COMPRESSED] {
        frame.block(rng, kind, MAX_BLOCK, MORE);
    }
    for filters in [&[Some(planes::TAG)], &[Some(X86)], &[Some(X86_64)], &[Some(ARM64)]] {
        frame.filters = filters;
        frame.block(rng, COMPRESSED, MAX_BLOCK, MORE);
    }
    frame.filters = MIXED;
    for _ in 0..120 {
        frame.block(rng, RAW, 1024, MORE);
        frame.block(rng, COMPRESSED, 1024, MORE);
        frame.block(rng, RUN, MAX_BLOCK - 2048, MORE);
    }
    for left in (0..64).rev() {
        frame.block(rng, COMPRESSED, MAX_BLOCK / 64, if left == 0 { LAST } else { MORE });
    }
    frame.finish();
}

pub fn most_conversions(rng: &mut Rng, out: &mut Generated) {
    let mut frame = Frame::start(out, 0, true);
    for ending in [MORE, LAST] {
        frame.filters = BRANCHES;
        for _ in 0..branches::MAX_BLOCKS {
            let size = rng.range(1, 40);
            frame.block(rng, COMPRESSED, size, MORE);
        }
        // Planes do not count towards the limit.
        frame.filters = &[Some(planes::TAG)];
        frame.block(rng, COMPRESSED, 1000, MORE);
        frame.filters = NO_FILTERS;
        frame.block(rng, COMPRESSED, frame.segment_size - frame.segment.len(), ending);
    }
    frame.finish();
}

struct Frame<'a> {
    out: &'a mut Generated,
    descriptor: u8,
    segment_size: usize,
    checksums: bool,
    filters: Filters,
    /// Where the frame, and the segment's header or marker, start in the file.
    start: usize,
    segment_start: usize,
    entries: Vec<[u8; 8]>,
    /// The segment's content so far, and the same as matches see it.
    segment: Vec<u8>,
    seen: Vec<u8>,
    conversions: usize,
    carried: Carried,
    checksum: u32,
}

impl<'a> Frame<'a> {
    fn start(out: &'a mut Generated, s: usize, checksums: bool) -> Self {
        let start = out.file.len();
        let descriptor = s as u8 | u8::from(checksums) << 4;
        out.file.extend(b"\xb5plz");
        out.file.extend([1, descriptor, !descriptor]);
        out.coverage.insert(Feature::SegmentSize(s));
        Frame {
            out,
            descriptor,
            segment_size: 1 << (16 + s),
            checksums,
            filters: NO_FILTERS,
            start,
            segment_start: start,
            entries: Vec::new(),
            segment: Vec::new(),
            seen: Vec::new(),
            conversions: 0,
            carried: Carried::new(),
            checksum: 0,
        }
    }

    fn block(&mut self, rng: &mut Rng, kind: usize, size: usize, ending: usize) {
        if self.segment.len() == self.segment_size {
            self.end_segment();
            self.marker();
        }
        let before = self.segment.len();
        let payload = self.payload(rng, kind, size);
        let file = &mut self.out.file;
        varint(file, size * 16 + kind * 4 + ending);
        if kind == COMPRESSED {
            varint(file, payload.len());
        }
        let position = (self.entries.len() * self.segment_size + before) as u64;
        if self.checksums {
            let seed = (position * 2 + u64::from(ending == LAST)) ^ u64::from(self.checksum) << 32;
            self.checksum = xxh3(&self.segment[before..], seed) as u32;
            file.extend(self.checksum.to_le_bytes());
        }
        file.extend(&payload);

        let features = [
            (true, Feature::Block { kind, ending }),
            (size == MAX_BLOCK, Feature::LargestBlock { kind }),
            (payload.len() > size, Feature::PayloadLargerThanContent),
            (payload.len() > MAX_BLOCK, Feature::PayloadLargerThanAnyContent),
            (size == 0 && position == 0, Feature::EmptyFrame),
            (size == 0 && before > 0, Feature::EmptyLastBlock),
            (size == 0 && before == 0 && position > 0, Feature::EmptyLastSegment),
            (ending == LAST && before + size == self.segment_size, Feature::FullLastSegment),
        ];
        self.out.coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
    }

    /// Adds `size` bytes to the segment, and returns the payload that stands for them.
    fn payload(&mut self, rng: &mut Rng, kind: usize, size: usize) -> Vec<u8> {
        let (payload, content) = match kind {
            RAW => {
                let content = rng.bytes(size);
                (content.clone(), content)
            }
            RUN => {
                let byte = rng.byte();
                (vec![byte], vec![byte; size])
            }
            _ => return self.compressed(rng, size),
        };
        self.seen.extend(&content);
        self.segment.extend(content);
        payload
    }

    fn compressed(&mut self, rng: &mut Rng, size: usize) -> Vec<u8> {
        let filter = rng.pick(self.filters).filter(|&tag| match tag {
            planes::TAG => size >= 2,
            _ => self.conversions < branches::MAX_BLOCKS,
        });
        let before = self.seen.len();
        loop {
            let (mut carried, mut coverage) = (self.carried.clone(), Coverage::new());
            let (used, seen) = (&mut coverage, &mut self.seen);
            let (payload, content) = match filter {
                Some(planes::TAG) => planes::compose(rng, used, size, &mut carried, seen),
                Some(tag) => branches::compose(rng, used, tag, size, &mut carried, seen),
                None => {
                    let payload = block::compose(rng, used, size, &[], &mut carried, seen);
                    (payload, seen[before..].to_vec())
                }
            };
            if payload.len() <= MAX_PAYLOAD {
                self.carried = carried;
                self.segment.extend(content);
                self.out.coverage.extend(coverage);
                if let Some(tag) = filter {
                    self.count_filtered(tag, size);
                }
                return payload;
            }
            self.seen.truncate(before);
        }
    }

    fn count_filtered(&mut self, tag: u8, size: usize) {
        self.conversions += usize::from(tag != planes::TAG);
        let features = [
            (true, Feature::Filter { tag, checksums: self.checksums }),
            (size == MAX_BLOCK, Feature::LargestFiltered { tag }),
            (!self.entries.is_empty(), Feature::FilterInLaterSegment { tag }),
            (self.conversions == branches::MAX_BLOCKS, Feature::MostConversions),
        ];
        self.out.coverage.extend(features.iter().filter(|entry| entry.0).map(|entry| entry.1));
    }

    fn end_segment(&mut self) {
        let stored = (self.out.file.len() - self.segment_start) as u64;
        self.entries.push((stored | u64::from(self.checksum) << 32).to_le_bytes());
        self.out.content.append(&mut self.segment);
        self.segment_start = self.out.file.len();
        self.seen.clear();
        self.conversions = 0;
        self.carried = Carried::new();
        self.checksum = 0;
    }

    fn marker(&mut self) {
        let number = (self.entries.len() as u64).to_le_bytes();
        let distance = ((self.segment_start - self.start) as u64).to_le_bytes();
        append_checked(
            &mut self.out.file,
            &[b"\xb7seg", &[self.descriptor], &number, &distance],
            0,
        );
    }

    fn finish(mut self) {
        let last_size = (self.segment.len() as u32).to_le_bytes();
        self.end_segment();
        let index = self.entries.len() > 1;
        self.out.coverage.insert(Feature::Frame { checksums: self.checksums, index });
        if index {
            let file = &mut self.out.file;
            file.extend(self.entries.as_flattened());
            let digest = self.entries.iter().fold(0, |digest, entry| xxh3(entry, digest));
            let count = (self.entries.len() as u64).to_le_bytes();
            let frame_size = ((file.len() + 29 - self.start) as u64).to_le_bytes();
            append_checked(file, &[&[self.descriptor], &count, &last_size, &frame_size], digest);
            file.extend(b"\xb8idx");
        } else if self.checksums {
            self.out.file.extend(last_size);
        }
    }
}
